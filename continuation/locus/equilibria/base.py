"""What the curves of folds, Hopf points and branch points share.

The defining system is the n equations of a face, followed by the curve's own conditions. The unknowns are
`extra` ones of the curve's own, the n states and the two parameters. The tests are the two slopes, one that
vanishes with the normal form coefficient, and those of `equilibrium.detection` for the eigenvalues that the
curve does not hold critical. A zero of any of these is a point of codimension 2.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from continuation.core.corrector import correct_at_fixed
from continuation.core.curve import (
    Bound,
    Event,
    Node,
    Point,
    Rejected,
    Termination,
    length,
    nth_test,
    sign_changes,
)
from continuation.equilibrium import asymptotes
from continuation.equilibrium.curve import NOISE_IN_UPDATES, UNMOVED, EquilibriumCurve, FaceSystem
from continuation.equilibrium.detection import EquilibriumTests
from continuation.equilibrium.spectrum import Spectrum, imaginary_pairs
from continuation.equilibrium.subtypes import PITCHFORK, TRANSCRITICAL
from continuation.locus.base import N_PARAMETERS, Locus, slopes, steeper_slope, turning_points
from continuation.locus.equilibria import normal_forms
from continuation.locus.equilibria.bordered import NullVectors
from continuation.locus.equilibria.boundary import grazes, vanished
from continuation.locus.equilibria.surface import Surface
from continuation.numerics.arrays import TINY, Array
from continuation.numerics.rank import null_space, point_beside
from continuation.solution import End, Evidence, Kind, Reason, Solution, SpecialPoint, special

DEGENERACY = N_PARAMETERS  # the index of the test that vanishes with the normal form coefficient
# A sign is believed when the value is this many times the error of the derivatives. The conditions hold
# differences of those, so this is more than on a branch of equilibria.
_SIGN_MARGIN = 1e4
# A slope has no sign within this, nor within this multiple of the last update.
_SLOPE_NOISE = 1e-7
_SLOPE_PER_UPDATE = 10
# The error left after the last update is at most this multiple of its square.
_ERROR_PER_SQUARED_UPDATE = 100
# A step this short is taken to hold no other point beside one that hides it.
_SHORT_STEP = 1e-3


@dataclass(slots=True)
class LocusSystem(FaceSystem):
    """The equations of the face, then the conditions, with the null vectors behind those if there are any."""

    null: NullVectors | None


class Degeneracy(NamedTuple):
    """A test that vanishes with the normal form coefficient, its noise, and that coefficient."""

    test: float
    noise: float
    coefficient: float


NO_DEGENERACY = Degeneracy(math.nan, math.nan, math.nan)


class Critical(NamedTuple):
    """The data of a node. `others` are the eigenvalues that the curve does not hold critical."""

    spectrum: Spectrum
    others: Array
    system: LocusSystem
    coefficient: float


LocusNode = Node[Critical]


class EquilibriumLocus(Locus[Critical, LocusSystem]):
    """Stability leaves out the critical eigenvalues. The spectrum is that of `equilibria`, so it may come
    from a delay equation."""

    extra = 0  # unknowns of the curve's own, which come first and must stay positive
    turns_at_degeneracy = False  # whether both parameters turn where the coefficient vanishes
    max_step = 0.1
    max_turn = 0.3

    def __init__(self, equilibria: EquilibriumCurve, u: Array, invader: int | None = None) -> None:
        """`u` is a point of the curve, from which it takes its scales."""
        face = equilibria.face
        bounds = face.species_bounds(self.extra) + [Bound(i, 0.0, -1) for i in range(self.extra)]
        tags: list[Hashable] = [] if invader is None else [invader]
        super().__init__(equilibria, *tags, bounds=bounds)
        self.equilibria = equilibria
        self.face = face
        self.surface = Surface(face, u[self.extra :])
        self.scales = self.surface.scales
        self.accuracy = max(self.accuracy, NOISE_IN_UPDATES * self.problem.field.noise)
        self.noise = _SIGN_MARGIN * self.problem.field.noise
        self._tests = EquilibriumTests(face, DEGENERACY + 1, invader)

    @abstractmethod
    def conditions(self, u: Array, values: Array) -> tuple[Array, Array, NullVectors | None]:
        """The residuals that define the curve, (k,), and their derivatives, (k, len(u))."""

    @abstractmethod
    def degeneracy(
        self, point: Point[Critical], system: LocusSystem, values: Array, others: Array, slope_noise: float
    ) -> Degeneracy: ...

    @abstractmethod
    def without_critical(self, roots: Array, u: Array) -> Array:
        """The eigenvalues apart from those that define the curve."""

    @abstractmethod
    def details(self, node: LocusNode) -> tuple[str | None, dict[str, float]]:
        """The subtype and the coefficients of a regular node."""

    @abstractmethod
    def degenerate_point(self, node: LocusNode) -> SpecialPoint | None:
        """The point at which the degeneracy test vanishes."""

    @abstractmethod
    def zero_point(self, subtype: str | None, node: LocusNode) -> SpecialPoint:
        """The point at which a further real eigenvalue is zero; with a subtype, two sheets cross there."""

    @abstractmethod
    def pair_point(self, omega: float, node: LocusNode) -> SpecialPoint:
        """The point at which a further pair of eigenvalues is imaginary."""

    @abstractmethod
    def boundary_point(self, node: LocusNode) -> SpecialPoint:
        """The point at which a species, or one of the curve's own unknowns, has reached zero."""

    def weights(self, u: Array) -> Array:
        return self.face.weights(u)

    def linearise(self, u: Array) -> LocusSystem:
        size = self.face.size
        values = self.face.evaluate(u[self.extra :])
        residuals, gradients, null = self.conditions(u, values)
        matrix = np.zeros((size + len(residuals), 1 + len(u)))
        matrix[:size, 0] = values[:size, 0]
        matrix[:size, 1 + self.extra :] = values[:size, 1:]
        matrix[size:, 0] = residuals
        matrix[size:, 1:] = gradients
        return LocusSystem(matrix, self.scales, values, null)

    def kernel(self, u: Array) -> Array:
        scales = 1 / self.weights(u)
        here, nearby = (self.linearise(at).matrix[:, 1:] * scales for at in (u, point_beside(u, scales)))
        return null_space(here, nearby) * scales

    def inspect(
        self,
        point: Point[Critical],
        linearisation: LocusSystem,
        update_norm: float,
        neighbour: LocusNode | None,
    ) -> LocusNode:
        in_face = point.u[self.extra :]
        values = self.face.evaluate(in_face) if update_norm > UNMOVED else linearisation.values
        spectrum = self.equilibria.spectrum(in_face, values)
        others = self.without_critical(spectrum.inner, point.u)
        if neighbour is not None:
            others = spectrum.matched(others, neighbour.data.others)
        slope_noise = _SLOPE_NOISE + self.noise + _SLOPE_PER_UPDATE * update_norm
        test, test_noise, coefficient = self.degeneracy(point, linearisation, values, others, slope_noise)
        if not math.isfinite(test):
            test, test_noise = 1.0, math.inf
        error = self.noise + _ERROR_PER_SQUARED_UPDATE * update_norm**2
        tests, noise, stability = self._tests.evaluate(
            in_face, point.weights[self.extra :], spectrum, others, error
        )
        return point.inspected(
            Critical(spectrum, others, linearisation, coefficient),
            [*slopes(point), test, *tests],
            [slope_noise, slope_noise, test_noise, *noise],
            stability,
        )

    def events(self, a: LocusNode, b: LocusNode, may_reject: bool) -> list[Event[Critical]]:
        if may_reject and a.data.spectrum.complete:
            b.data.spectrum.check_matching(a.data.others, b.data.others)
        changed = sign_changes(a, b)
        self._tests.refuse_negative(b, changed)
        for unknown, _, _ in self.state_bounds:
            if grazes(a, b, unknown):
                test = partial(Point.slope, index=unknown)
                return [Event(test, partial(self._grazing_point, unknown), True, End(Reason.SPECIAL_POINT))]
        if not changed:
            return []
        short = not may_reject or length(b.u - a.u, a.weights) < _SHORT_STEP
        if vanished(b) and self.is_branch_point(b):
            # Two curves end at such a node, so it has no tangent of its own.
            if not short:
                raise Rejected("a special point may lie just before the end")
            return []
        singular = self.meets_another(a, b)
        changes = self._tests.classify(changed, a.data.others, b.data.others, may_reject)
        found = [
            Event(nth_test(i), partial(self.zero_point, TRANSCRITICAL), singular)
            for i, _ in changes.invasions
        ]
        found += [Event(nth_test(i), self._real_root, singular) for i, _ in changes.real]
        found += [
            Event(nth_test(i), partial(self._complex_root, slot), singular) for i, slot in changes.pairs
        ]
        turns: list[Event[Critical]] = turning_points(changed, singular)
        if singular and turns and not found and turns_back(a, b):
            # Between the side branches of a pitchfork the curve turns back, and no test has a simple zero.
            return [Event(nth_test(steeper_slope(a)), self.pitchfork_point, singular)]
        if self.degenerates(DEGENERACY in changed, bool(changes.real), singular, short):
            found.append(Event(nth_test(DEGENERACY), self.degenerate_point, singular))
            if self.turns_at_degeneracy and not singular:
                turns = []
        if may_reject and found and vanished(b):
            raise Rejected("two special points lie within the last step")
        return found + self._tests.extinctions(changed, singular) + turns

    def _grazing_point(self, unknown: int, node: LocusNode) -> SpecialPoint:
        if unknown not in (zeros := vanished(node)):
            raise Rejected("the curve passes close by the boundary")
        node.u[zeros] = 0.0
        return self.boundary_point(node)

    def _real_root(self, node: LocusNode) -> SpecialPoint:
        return self.zero_point(self.branching_subtype(node) if self.is_branch_point(node) else None, node)

    def _complex_root(self, slot: int, node: LocusNode) -> SpecialPoint:
        return self.pair_point(abs(float(node.data.others[slot].imag)), node)

    def degenerates(self, flipped: bool, zero_root: bool, singular: bool, short: bool) -> bool:
        """Whether the coefficient vanishes in a step, given whether its test and a real root change sign."""
        return flipped

    def meets_another(self, a: LocusNode, b: LocusNode) -> bool:
        """Whether the defining system loses rank between two nodes: det [F_u; tangent] changes sign."""
        signs = []
        for node in (a, b):
            square = np.vstack([node.data.system.matrix[:, 1:] / node.weights, node.tangent * node.weights])
            signs.append(np.linalg.slogdet(square / (abs(square).max(axis=1, keepdims=True) + TINY))[0])
        return bool(signs[0] * signs[1] < 0)

    def is_branch_point(self, node: LocusNode) -> bool:
        return self.surface.is_branch_point(node.u[self.extra :])

    def branching_subtype(self, node: LocusNode) -> str:
        return self.surface.branching_subtype(node.u[self.extra :])

    def pitchfork_point(self, node: LocusNode) -> SpecialPoint | None:
        """The point at which the curve passes from one side branch of a pitchfork to the other."""
        return self.zero_point(PITCHFORK, node) if self.is_branch_point(node) else None

    def end_at_bound(self, node: LocusNode, bound: Bound) -> End:
        if not (zeros := vanished(node)):
            return super().end_at_bound(node, bound)
        node.u[zeros] = 0.0
        # A range often ends where a rate is zero, and the equations degenerate there. No kind would be true.
        if any(self.problem.at_ends(node.parameters)):
            node.u[-N_PARAMETERS:] = node.parameters.clip(self.problem.low, self.problem.high)
            return End(Reason.RANGE, "the point is degenerate there")
        error = self.accuracy
        if bound.unknown in zeros:
            with suppress(Rejected):
                exact = correct_at_fixed(self, node.u, bound.unknown)
                error = min(length(exact.u - node.u, node.weights), error)
                node.u = exact.u
                node.data = exact.data
                node.u[zeros] = 0.0
        point = self.boundary_point(node)
        node.special = replace(point, error=point.error + _in_parameters(error, node))
        names = [self.face.name(i - self.extra) for i in zeros if i >= self.extra]
        return End(Reason.EXTINCTION, ", ".join(names)) if names else End(Reason.SPECIAL_POINT)

    def as_equilibrium(self, node: LocusNode) -> Solution:
        own = self.extra
        plain = Point(self.equilibria, node.u[own:], node.tangent[own:], node.weights[own:])
        return plain.inspected(node.data.spectrum, (), (), node.stability._replace(neutral=1)).solution()

    def coefficients(self, kind: Kind, node: LocusNode, *omegas: float) -> dict[str, float]:
        """Those of a point of codimension 2."""
        return normal_forms.coefficients(self.equilibria.expansion(node.u[self.extra :]), kind, *omegas)

    def point(self, node: LocusNode, kind: Kind, critical: complex, **details: Any) -> SpecialPoint:
        """A point of codimension 2 at the node."""
        # A cusp's test is a difference. At an ordinary cusp the parameters stand still, which hides that.
        noise = 10 * self.surface.step**2 if kind == Kind.CP and "subtype" in details else self.noise
        evidence = Evidence(self.residual(node), complex(critical))
        return special(
            self.as_equilibrium(node), kind, evidence, error=_in_parameters(noise, node), **details
        )

    def transcritical_cusp(self, node: LocusNode) -> SpecialPoint:
        """Where folds meet invasions. A further eigenvalue on the imaginary axis decides the kind."""
        if len(pairs := imaginary_pairs(node.data.others)):
            coefficients = {"omega": float(pairs[0].imag)}
            return self.point(node, Kind.ZH, pairs[0], subtype=TRANSCRITICAL, coefficients=coefficients)
        residents = np.where(self.face.species, node.u[:-N_PARAMETERS] != 0, True)
        kind = Kind.BT if self.surface.is_singular(node.u, residents) else Kind.CP
        return self.point(node, kind, 0.0, subtype=TRANSCRITICAL)

    def solution(self, node: LocusNode) -> Solution:
        subtype, coefficients = self.details(node)
        return replace(self.as_equilibrium(node), kind=self.kind, subtype=subtype, coefficients=coefficients)

    def residual(self, node: LocusNode) -> float:
        defects = abs(node.data.spectrum.values[: self.face.size, 0])
        return float((defects / self.surface.row_sizes).max(initial=0.0))

    def fingerprint(self, u: Array) -> Array:
        return self.face.fingerprint(u[self.extra :])

    def longest_step(self, node: LocusNode) -> float:
        factor = asymptotes.step_factor(self.face, node.u[self.extra :], max(map(abs, slopes(node))))
        for_matching = node.data.spectrum.longest_step(node)
        return min(super().longest_step(node) * factor, for_matching)

    def termination(self, nodes: Sequence[LocusNode]) -> Termination | None:
        way_back = ((node.u[self.extra :], max(map(abs, slopes(node)))) for node in reversed(nodes))
        return asymptotes.unbounded(self.face, way_back)


def turns_back(a: LocusNode, b: LocusNode) -> bool:
    """Whether the curve runs in opposite directions of the plane at two nodes."""
    return bool(a.tests[:N_PARAMETERS] @ b.tests[:N_PARAMETERS] < 0)


def _in_parameters(error: float, node: LocusNode) -> float:
    """An error in the units of a step, in those of the parameter with the larger scale."""
    return error / float(node.weights[-N_PARAMETERS:].min())
