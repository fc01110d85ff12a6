"""Where a curve of special cycles ends, once `cycle.degeneration` sees its cycles degenerate.

Cycles that shrink, halve or lose a species end at a point of codimension 2. The curve is singular there, so
the point is located on the Hopf curve, the curve of doublings or the curve of invasions that passes through
it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Protocol

import numpy as np

from continuation.core.continue_to import point_nearby
from continuation.core.corrector import correct_pseudo_arclength
from continuation.core.curve import AnyNode, Node, Rejected, Termination, length
from continuation.core.locate import node_between, zero_between
from continuation.cycle import degeneration
from continuation.cycle.curve import CycleCurve
from continuation.cycle.degeneration import TRACE, period
from continuation.cycle.ends import Neighbours, one_turn, without_species
from continuation.cycle.normal_forms import CycleExpansion
from continuation.cycle.space import Cycle, CycleSpace
from continuation.equilibrium.subtypes import MULTIPLE, TRANSCRITICAL
from continuation.locus.base import N_PARAMETERS, Locus, coordinates
from continuation.locus.equilibria.hopf import HopfLocus
from continuation.numerics.arrays import Array
from continuation.solution import End, Kind, Reason, SpecialPoint

PERIOD = -1 - N_PARAMETERS  # its index among the unknowns
BLIND = End(
    Reason.PERIOD_LIMIT, "the multipliers are too sensitive to be computed, as beside a saddle or on a canard"
)
JOINS = End(Reason.SPECIAL_POINT, "it joins a curve of connecting orbits")
UNBOUNDED_PERIOD = End(Reason.SPECIAL_POINT, "the period grows while the parameters stand still")

# Amplitudes, in the units of a step. Below the first, no further point can be seen before the end. Below the
# second, the curve's conditions are lost in rounding.
_NEAR_ENOUGH = 0.015
_COLLAPSED = 3e-4
# How far along the cycles without a species the point is sought, once only a trace of it is left.
_INVASION_REACH = 0.01
# The period grows without bound if it is this multiple of its least, and its last doubling has moved the
# parameters by less than this distance.
_LENGTHENED = 4
ARRIVED = 2e-3
# Two curves this near in the parameters are one in any figure.
_JOINED = 1e-7
# Fingerprints turn back if the cosine between their changes, over this distance, is below the second number.
_DIFFERENCE = 1e-6
_OPPOSITE = -0.9
# Two cycles are one if their fingerprints agree to this share of how far those move nearby.
_TWINS = 1e-3

AnyLocus = Locus[Any, Any]


class Catalogue(Protocol):
    """Makes the curves of one kind of system."""

    @property
    def hopf(self) -> type[HopfLocus]: ...
    def folds(self, cycles: CycleCurve) -> AnyLocus: ...
    def doublings(self, cycles: CycleCurve, u: Array) -> AnyLocus: ...
    def tori(self, cycles: CycleCurve, angle: float) -> AnyLocus: ...
    def invasions(self, cycles: CycleCurve, species: int) -> AnyLocus: ...
    def loop_beside(self, node: Node[Cycle]) -> AnyNode | None: ...
    def coefficients(
        self, expansion: CycleExpansion, kind: Kind, angles: list[float]
    ) -> dict[str, float]: ...


def _point_near(
    make: Callable[[], AnyLocus], u: Array, wanted: Callable[[SpecialPoint], bool], reach: float
) -> SpecialPoint | None:
    """A wanted point on the curve that passes near u."""
    with suppress(Rejected, np.linalg.LinAlgError):
        curve = make()
        start = correct_pseudo_arclength(curve, u, curve.kernel(u)[-1], damped=True)
        if not curve.discretised or length(start.u - u, start.weights) < reach:
            # It may be so near to the point that its test has no sign.
            back = correct_pseudo_arclength(curve, start.u - reach / 7 * start.tangent, start.tangent)
            return point_nearby(back, wanted, reach, reach / 3)
    return None


def _arrival(point: SpecialPoint | None, amplitude: float, what: str) -> Termination | None:
    if point is not None:
        return Termination(End(Reason.SPECIAL_POINT), point)
    if amplitude < _COLLAPSED:
        return Termination(End(Reason.STALLED, f"{what} at a point of no known kind"))
    return None


def at_equilibrium(
    loci: Catalogue, neighbours: Neighbours, node: Node[Cycle], kinds: tuple[Kind, ...]
) -> Termination | None:
    amplitude = degeneration.shrinking(node)
    if amplitude is None:
        return None
    space = node.data.space
    u = np.append((2 * math.pi / period(node)) ** 2, space.centre(node.u))
    point = _point_near(
        lambda: loci.hopf(neighbours.equilibria(space.face), u),
        u,
        lambda point: point.kind in kinds,
        amplitude.size,
    )
    return _arrival(point, amplitude.size, "the cycle shrinks to an equilibrium")


def at_half_period(
    loci: Catalogue, neighbours: Neighbours, node: Node[Cycle], kinds: tuple[Kind, ...]
) -> Termination | None:
    """The cycle becomes two turns of a shorter one or, at a 1:4 resonance, four."""
    amplitude = degeneration.halving(node)
    if amplitude is None or amplitude.size > _NEAR_ENOUGH:
        return None
    space, u = one_turn(node.data.space, node.u)
    if length(space.antiperiodic(u), space.weights(u)) < amplitude.size and not (space.turns % 2).any():
        space, u = one_turn(space, u)
        cycles = _curve_on(neighbours, space)
        point = _point_near(
            lambda: loci.tori(cycles, math.pi / 2), u, lambda point: point.kind == Kind.R4, _NEAR_ENOUGH
        )
    else:
        cycles = _curve_on(neighbours, space)
        point = _point_near(
            lambda: loci.doublings(cycles, u), u, lambda point: point.kind in kinds, _NEAR_ENOUGH
        )
    return _arrival(point, amplitude.size, "the period halves")


def at_extinction(
    loci: Catalogue, neighbours: Neighbours, node: Node[Cycle], kinds: tuple[Kind, ...]
) -> Termination | None:
    decline = degeneration.declining_species(node)
    if decline is None or decline.peak >= TRACE:
        return None
    face = node.data.space.face
    space, u = without_species(node.data.space, node.u, decline.slot)
    point = _point_near(
        lambda: loci.invasions(_curve_on(neighbours, space), face.active[decline.slot]),
        u,
        lambda point: point.kind in kinds and point.subtype in (TRANSCRITICAL, MULTIPLE),
        _INVASION_REACH,
    )
    return Termination(End(Reason.EXTINCTION, face.name(decline.slot)), point)


def _curve_on(neighbours: Neighbours, space: CycleSpace) -> CycleCurve:
    cycles = neighbours.cycles(space)
    assert isinstance(cycles, CycleCurve)
    return cycles


def retraces(a: AnyNode, b: AnyNode) -> bool:
    """Whether the same cycles come again, shifted in time, beyond a turn of both parameters.

    That is so where the curve passes through cycles of a higher symmetry. Beyond a cusp they are only alike.
    """
    first, last = (
        (node.curve.fingerprint(node.u + _DIFFERENCE * node.tangent) - node.fingerprint) for node in (a, b)
    )
    if not first @ last < _OPPOSITE * np.linalg.norm(first) * np.linalg.norm(last):
        return False
    share = abs(first).sum() / (abs(first).sum() + abs(last).sum())  # of the step, before the turn
    near, far = (b, a) if share > 0.5 else (a, b)
    span = length(b.u - a.u, a.weights)
    # The probe lies between the turn and the nearer end, and its twin on the other side.
    probe = node_between(a, b, span * (share + (near is b)) / 2)
    inner = node_between(a, b, span * (share + ((far is b) - share) * min(share, 1 - share) / 4))
    ends = (inner, far) if far is b else (far, inner)
    twin = zero_between(*ends, lambda node: float(first @ (node.fingerprint - probe.fingerprint)))
    way = np.linalg.norm(near.fingerprint - probe.fingerprint)
    return bool(np.linalg.norm(twin.fingerprint - probe.fingerprint) < _TWINS * way)


def at_loop(loci: Catalogue, node: Node[Cycle], nodes: Sequence[AnyNode]) -> Termination | None:
    """The curve cannot be told from one of connecting orbits any more, and its multipliers will soon be
    noise.

    In the plane they come from the trace, which stays exact, so there it goes on to its limit.
    """
    before, now = (degeneration.stage(other.u.item(PERIOD)) for other in nodes[-2:])
    if node.data.floquet.by_trace or now <= before or (loop := loci.loop_beside(node)) is None:
        return None
    distance = node.curve.problem.distances(loop.parameters, node.parameters).max()
    return Termination(JOINS) if distance < _JOINED else None


def at_infinite_period(nodes: Sequence[AnyNode]) -> Termination | None:
    periods = np.array([node.u[PERIOD] for node in nodes])
    if periods[-1] <= max(periods[-2], _LENGTHENED * periods.min()):
        return None
    last_doubling = nodes[np.flatnonzero(periods < periods[-1] / 2)[-1] :]
    return (
        Termination(UNBOUNDED_PERIOD) if np.ptp(coordinates(last_doubling), axis=0).max() < ARRIVED else None
    )
