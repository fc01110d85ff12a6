"""Which curves pass through a point of codimension 2, and which begin there.

Those that pass through are corrected a little way along the kernel of their own defining system. Those that
begin have their predictors in `cycles.branch_switching` and `connections.branch_switching`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from continuation.connection.curve import curve_of
from continuation.core.branch_switching import SWITCHING_DISTANCE, rays
from continuation.core.curve import AnyNode, Rejected
from continuation.cycle.branch_switching import equilibrium_as_cycle
from continuation.cycle.invasion import invaders
from continuation.cycle.mesh import FEWEST_INTERVALS
from continuation.equilibrium.curve import EquilibriumCurve
from continuation.equilibrium.face import Face
from continuation.equilibrium.subtypes import MULTIPLE
from continuation.locus.base import N_PARAMETERS, Surfaces, first_side, locus_of
from continuation.locus.catalogue import Loci
from continuation.locus.connections import branch_switching as connections
from continuation.locus.cycles import branch_switching as births
from continuation.locus.cycles.base import cycle_locus_of
from continuation.locus.cycles.branch_switching import LocusOn, Parent
from continuation.locus.cycles.ends import PERIOD
from continuation.locus.equilibria.base import EquilibriumLocus
from continuation.locus.equilibria.branch_point import BranchPointLocus, InvasionLocus
from continuation.locus.equilibria.surface import Surface
from continuation.locus.joining import bears_cycles
from continuation.numerics.arrays import Array
from continuation.solution import Kind, SpecialPoint

# An eigenvalue within this share of i omega is that one.
_SAME_FREQUENCY = 1e-5
# The curves of one kind that begin at a point differ in their faces, or in their periods by this share.
_SAME_PERIOD = 0.05
# Or, for two curves of tori, in the cosines of their angles.
_SAME_COSINE = 1e-3


class Start(NamedTuple):
    """`nodes()` gives a node on each curve of one kind, or raises Rejected.

    If the curves `begin` at the point, a node faces away from there; otherwise it is followed both ways.
    `is_own` says whether the node of a known curve, at the point or last before it, is on one of them.
    """

    kind: Kind
    nodes: Callable[[], list[AnyNode]]
    is_own: Callable[[AnyNode], bool] | None = None
    begin: bool = False
    doublings: int = 0
    most: int = 1  # how many curves there may be
    hugs: bool = False  # whether they lie too close to another curve to be missed in a figure


def starts_at(system: Surfaces, point: SpecialPoint) -> Iterator[Start]:
    """The curves that pass through come first."""
    if point.orbit is None:
        return _AtEquilibrium(system, point).starts()
    if point.orbit.limits is None:
        return _AtCycle(system, point).starts()
    return _at_connection(system, point)


def _has(face: Face, period: float, node: AnyNode) -> bool:
    own = cycle_locus_of(node).cycles.space.face
    return own.absent == face.absent and abs(node.u.item(PERIOD) / period - 1) < _SAME_PERIOD


def _makers(loci: Loci, kind: Kind, detail: float = 0.0) -> LocusOn:
    """`detail` is the angle of a torus, or the species that invades."""
    if kind == Kind.PD:
        return loci.doublings
    if kind == Kind.LPC:
        return lambda cycles, u: loci.folds(cycles)
    if kind == Kind.NS:
        return lambda cycles, u: loci.tori(cycles, detail)
    return lambda cycles, u: loci.invasions(cycles, int(detail))


class _AtEquilibrium:
    def __init__(self, system: Surfaces, point: SpecialPoint) -> None:
        self.system = system
        self.loci: Loci = system.loci
        self.point = point
        self.equilibria, self.u = system.equilibrium_class.holding(system.problem, point)
        self.omegas = [value for name, value in point.coefficients.items() if name.startswith("omega")]
        self.invaders = self.equilibria.face.invaders(self.u)

    def starts(self) -> Iterator[Start]:
        face = self.equilibria.face
        for sheet in [face, *map(face.with_species, self.invaders)]:
            yield from self._of_equilibria(self.equilibria.in_face(sheet), sheet.unknowns_from(face, self.u))
        if self.point.subtype not in (None, MULTIPLE) and not self.invaders:
            yield Start(Kind.BP, self._branch_points)
        yield from self._of_cycles()

    def _of_equilibria(self, equilibria: EquilibriumCurve, u: Array) -> Iterator[Start]:
        for omega in [0.0] if self.point.kind == Kind.BT else self.omegas:
            if omega or self.loci.hopf.can_end_at(equilibria, u):
                yield Start(Kind.H, partial(_beside, self.loci.hopf, equilibria, np.append(omega**2, u)))
        if Surface(equilibria.face, u).is_singular(u):
            yield Start(Kind.LP, partial(_beside, self.loci.fold, equilibria, u))
        for species in set(self.invaders) & set(equilibria.face.absent):
            yield Start(Kind.BP, partial(_beside, partial(InvasionLocus, species=species), equilibria, u))

    def _branch_points(self) -> list[AnyNode]:
        node = BranchPointLocus.classified_node(self.equilibria, self.u)
        return first_side(locus_of(node), node.u, node.tangent, SWITCHING_DISTANCE)

    def _of_cycles(self) -> Iterator[Start]:
        point = self.point
        if point.kind == Kind.BT and point.subtype is None:
            yield Start(Kind.HOM, self._homoclinic, lambda node: True, begin=True)
        elif point.kind == Kind.GH:
            yield self._small(Kind.LPC, *self.omegas)
        elif point.kind == Kind.HH:
            for omega, other in (self.omegas, self.omegas[::-1]):
                yield self._small(Kind.NS, omega, math.tau * other / omega)
        elif point.kind == Kind.ZH and point.subtype is None:
            # With the other sign the two multipliers are real, and the cycles are neutral saddles.
            if point.coefficients.get("s", 1.0) * point.coefficients.get("theta", -1.0) < 0:
                yield self._small(Kind.NS, *self.omegas)
        elif point.kind == Kind.ZH and self._oscillates_within_face(*self.omegas):
            for species in self.invaders:
                yield self._small(Kind.BPC, self.omegas[0], species)

    def _oscillates_within_face(self, omega: float) -> bool:
        roots = self.equilibria.node_without_tangent(self.u).data.inner
        return bool((abs(roots - 1j * omega) < _SAME_FREQUENCY * omega).any())

    def _small(self, kind: Kind, omega: float, detail: float = 0.0) -> Start:
        nodes = partial(self._small_cycles, _makers(self.loci, kind, detail), omega)
        return Start(kind, nodes, partial(_has, self.equilibria.face, math.tau / omega), begin=True)

    def _small_cycles(self, locus_on: LocusOn, omega: float) -> list[AnyNode]:
        cycles, centre, (mode,) = equilibrium_as_cycle(
            self.system.cycle_class, self.equilibria, self.u, omega, 1, FEWEST_INTERVALS + 2
        )
        space = cycles.space
        hopf = np.append(omega**2, self.u)
        tangent = self.loci.hopf(self.equilibria, hopf).kernel(hopf)[-1]
        states = tangent[1:-N_PARAMETERS] / space.field.dx_dw(space.values(centre))
        parent = Parent(cycles, centre, space.pack(states, 0.0, tangent[-N_PARAMETERS:]))
        return births.born(locus_on, parent, (mode * space.mesh.unit_circle).real)

    def _homoclinic(self) -> list[AnyNode]:
        self.loci.require(Kind.HOM)
        a, b = (self.point.coefficients.get(name, 0.0) for name in "ab")
        return connections.from_bogdanov_takens(self.equilibria, self.u, a, b)


def _beside(
    locus: Callable[[EquilibriumCurve, Array], EquilibriumLocus], equilibria: EquilibriumCurve, u: Array
) -> list[AnyNode]:
    """Feasible nodes a little way from u, on the curves of one class through it."""
    curve = locus(equilibria, u)
    kernel = curve.kernel(u)
    found = rays(curve, u, kernel) if len(kernel) > 1 else first_side(curve, u, kernel[0], SWITCHING_DISTANCE)
    return [node for node in found if curve.admits(node.u) and curve.is_genuine(node)]


class _AtCycle:
    def __init__(self, system: Surfaces, point: SpecialPoint) -> None:
        self.system = system
        self.loci: Loci = system.loci
        self.point = point
        self.cycles, self.u = system.cycle_class.holding(system.problem, point)
        self.face = self.cycles.space.face
        self.period = self.cycles.space.period(self.u)
        self.angles = [value for name, value in point.coefficients.items() if name.startswith("theta")]
        self.invaders = invaders(self.cycles.space, self.u)

    def starts(self) -> Iterator[Start]:
        if self.invaders:
            yield from self._with_invaders()
        elif self.point.subtype is None:
            yield from self._generic()
        elif self.point.subtype != MULTIPLE:
            yield Start(
                Kind.BPC,
                partial(
                    self.loci.nodes_through, self.system, replace(self.point, kind=Kind.BPC, subtype=None)
                ),
            )

    def _generic(self) -> Iterator[Start]:
        kind = self.point.kind
        if kind in (Kind.CPC, Kind.R1, Kind.LPPD, Kind.LPNS):
            yield self._through(Kind.LPC)
        if kind in (Kind.GPD, Kind.R2, Kind.LPPD, Kind.PDNS):
            yield self._through(Kind.PD)
        yield from (self._through(Kind.NS, angle) for angle in self.angles)
        if kind in (Kind.R1, Kind.R2):
            start = self._through(Kind.NS, math.pi * (kind == Kind.R2))
            # Without coefficients the cycle is a canard, from whose curve no other can be told.
            hugs = self.loci.manifold is not None and not self.point.coefficients
            yield start._replace(begin=True, hugs=hugs)
        if kind == Kind.GPD:
            yield self._doubled(Kind.LPC)
        elif kind in (Kind.R2, Kind.LPPD, Kind.PDNS):
            yield self._doubled(Kind.NS, 2 * sum(self.angles))
        elif kind == Kind.R4:
            for born in (Kind.LPC, Kind.NS):
                nodes = partial(self._four_times, _makers(self.loci, born))
                yield Start(
                    born, nodes, partial(_has, self.face, 4 * self.period), begin=True, doublings=2, most=2
                )

    def _with_invaders(self) -> Iterator[Start]:
        """The residents' curve, that of each invasion, and those of the cycles with an invader."""
        kind = self.point.kind
        yield from (self._through(Kind.BPC, species) for species in self.invaders)
        angle = sum(self.angles)
        residents = {Kind.R1: Kind.LPC, Kind.LPPD: Kind.PD, Kind.LPNS: Kind.NS}
        if kind in residents:
            yield self._through(residents[kind], angle)
        for species in self.invaders:
            if kind == Kind.LPPD:
                yield self._doubled(Kind.BPC, species)
            born = [(Kind.BPC, float(other)) for other in self.invaders if other != species]
            if kind != Kind.BPC:
                born = [({Kind.CPC: Kind.LPC, Kind.LPPD: Kind.PD}.get(kind, Kind.NS), angle)]
            for each, detail in born:
                nodes = partial(
                    births.born_by_invasion, _makers(self.loci, each, detail), self.cycles, self.u, species
                )
                yield Start(
                    each, nodes, partial(_has, self.face.with_species(species), self.period), begin=True
                )

    def _through(self, kind: Kind, detail: float = 0.0) -> Start:
        def nodes() -> list[AnyNode]:
            curve = _makers(self.loci, kind, detail)(self.cycles, self.u)
            return first_side(curve, self.u, curve.kernel(self.u)[-1], SWITCHING_DISTANCE)

        def is_own(node: AnyNode) -> bool:
            curve = cycle_locus_of(node)
            if not _has(self.face, self.period, node) or (kind == Kind.BPC and curve.invader != detail):
                return False
            critical = curve.critical(node.data.cycle.floquet.multipliers)
            return kind != Kind.NS or abs(critical[0].real - math.cos(detail)) < _SAME_COSINE

        return Start(kind, nodes, is_own)

    def _doubled(self, kind: Kind, detail: float = 0.0) -> Start:
        def nodes() -> list[AnyNode]:
            along = self.loci.doublings(self.cycles, self.u).kernel(self.u)[-1]
            return births.born(
                _makers(self.loci, kind, detail), *births.several_times(self.cycles, self.u, along, -1.0)
            )

        return Start(kind, nodes, partial(_has, self.face, 2 * self.period), begin=True, doublings=1)

    def _four_times(self, locus_on: LocusOn) -> list[AnyNode]:
        return births.born_in_resonance(locus_on, *births.several_times(self.cycles, self.u, 0 * self.u, 1j))


def _at_connection(system: Surfaces, point: SpecialPoint) -> Iterator[Start]:
    if len(point.saddles) > 1:
        return
    if point.kind == Kind.NCH and point.subtype is None:
        for central in (True, False):
            nodes = partial(connections.from_non_central, system.problem, point, central)
            yield Start(Kind.HOM, nodes, partial(_is_central, central), begin=True)
    for kind in _kinds_beside_loop(system, point):
        yield Start(kind, partial(_beside_loop, system, point, kind), hugs=True)


def _is_central(central: bool, node: AnyNode) -> bool:
    return curve_of(node).space.itinerary.saddle_node == central


def _kinds_beside_loop(system: Surfaces, point: SpecialPoint) -> list[Kind]:
    if not bears_cycles(point):
        return []
    if point.kind != Kind.NSS:
        return [Kind.LPC, Kind.PD]
    with suppress(Rejected, np.linalg.LinAlgError):
        cycles, u = connections.long_cycle(system, point)
        multipliers = cycles.space.collocation(u).floquet().multipliers
        if multipliers[abs(np.log(abs(multipliers))).argmin()].real < 0:
            return [Kind.PD]
    return [Kind.LPC]


def _beside_loop(system: Surfaces, point: SpecialPoint, kind: Kind) -> list[AnyNode]:
    cycles, u = connections.long_cycle(system, point)
    return births.beside_loop(_makers(system.loci, kind), cycles, u)
