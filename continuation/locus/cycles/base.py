"""What the curves of special cycles share.

The defining system is the collocation of `cycle.collocation` with two parameters free, and one condition
G(u) = 0 on u = (stored values, T, alpha_1, alpha_2). Its linearisation G + G_u du = 0 is one more row for
the periodic solver. The tests are those of `detection`, and a zero of one is a point of codimension 2.
"""

from __future__ import annotations

import copy
import math
from abc import abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from continuation.core.curve import (
    UNKNOWN_STABILITY,
    Event,
    Node,
    Point,
    Rejected,
    Remeshing,
    Stability,
    Termination,
    nth_test,
    sign_changes,
)
from continuation.cycle import degeneration
from continuation.cycle.collocation import Collocation, CycleLinearisation
from continuation.cycle.curve import CycleCurve
from continuation.cycle.detection import ERROR_MARGIN, LOWEST_STATE_NOISE, WOULD_TURN_NEGATIVE
from continuation.cycle.solver import PeriodicProblem
from continuation.cycle.space import Cycle
from continuation.equilibrium.subtypes import MULTIPLE, PITCHFORK, TRANSCRITICAL
from continuation.locus.base import N_PARAMETERS, Locus, slope_noise, slopes, steeper_slope, turning_points
from continuation.locus.cycles import detection, ends, surface
from continuation.locus.cycles.detection import (
    DEGENERACY,
    FIRST_RESONANCE,
    LOWEST_STATE,
    PLUS_ONE,
    UNKNOWN_DEGENERACY,
    Degeneracy,
)
from continuation.locus.cycles.ends import Catalogue
from continuation.numerics.arrays import Array
from continuation.solution import End, Evidence, Kind, Reason, Solution, SpecialPoint, special

# The logarithm of a multiplier has no sign within this.
_MULTIPLIER_NOISE = 1e-7
# On a canard the critical multiplier misses its value. Beyond the first distance in its logarithm the normal
# form is not believed, and beyond the second nor are the other multipliers.
_SHARP_MISS = 0.02
_WORST_MISS = 12.0
# At a fold, the surface's area in the parameters is below this share of that at an end of the step.
_FOLDED = 0.05
# The error that rounding leaves in a coefficient without units.
_ROUNDED_COEFFICIENT = 1e-8
# Rounding splits a double real multiplier by less than this angle.
_REAL_ANGLE = 1e-5

S = TypeVar("S", bound=CycleLinearisation)


@dataclass
class CycleSystem:
    """The collocation equations, and k conditions `residuals + gradients @ update = 0`.

    `system` has one further unknown number for each condition after the first. `unfolding` holds those
    numbers, as last solved for.
    """

    cycle: Collocation
    system: PeriodicProblem
    residuals: Array
    gradients: Array
    unfolding: Array = field(init=False, default_factory=lambda: np.zeros(0))

    def solve(self, border: Array) -> tuple[Array, Array]:
        sides = np.concatenate([[0.0], -self.residuals, [0.0]])
        update, tangent = self.cycle.solve_with(self.system, [*self.gradients, border], sides)
        size = self.gradients.shape[1]
        self.unfolding = update[size:]
        return update[:size], tangent[:size]


class SpecialCycle(NamedTuple, Generic[S]):
    """The data of a node: that of a plain cycle, the system that was solved there, the multipliers that the
    curve does not hold critical, and its normal form where a test needs that."""

    cycle: Cycle
    system: S
    others: Array
    degeneracy: Degeneracy
    coefficients: dict[str, float]


class Meetings(NamedTuple):
    """The kinds of point at which a further multiplier is 1, is -1, or two more are on the unit circle; and
    at which the curve's own coefficient vanishes."""

    plus_one: Kind
    minus_one: Kind
    pair: Kind
    degenerate: Kind


OF_FOLDS = Meetings(Kind.R1, Kind.LPPD, Kind.LPNS, Kind.CPC)


class CycleLocus(Locus[SpecialCycle[S], S]):
    """Stability leaves out the multipliers that define the curve."""

    discretised = True
    max_step = CycleCurve.max_step
    max_turn = CycleCurve.max_turn
    precision = CycleCurve.precision
    finest_step = CycleCurve.finest_step
    meetings: Meetings
    resonances: tuple[Kind, ...] = ()
    invader: int | None = None  # the species whose invasion the curve is
    # The points at which such a curve can end: as its cycles shrink, as they halve, and as they lose a
    # species.
    shrinks_to: tuple[Kind, ...] = ()
    halves_at: tuple[Kind, ...] = ()
    dies_at: tuple[Kind, ...] = ()

    def __init__(self, cycles: CycleCurve, loci: Catalogue, *tags: Hashable) -> None:
        super().__init__(cycles, *tags)
        self.cycles = cycles
        self.loci = loci
        self.is_exact = cycles.is_exact

    @abstractmethod
    def critical(self, multipliers: Array) -> list[complex]:
        """The multipliers within the face that define the curve."""

    @abstractmethod
    def details(self, node: Node[SpecialCycle[S]]) -> tuple[str | None, dict[str, float]]:
        """The subtype and the coefficients."""

    def normal_form(
        self, u: Array, system: S, multipliers: Array, others: Array
    ) -> tuple[Degeneracy, dict[str, float]]:
        """The test of its coefficient, if that has one, and the coefficients that were found with it."""
        return Degeneracy(), {}

    def resonance_tests(self, multipliers: Array) -> list[float]:
        return []

    def subtype_of_points(self, node: Node[SpecialCycle[S]]) -> str | None:
        """That which all its points share."""
        return None

    def on(self, cycles: CycleCurve, node: Node[SpecialCycle[S]]) -> Self:
        """The same curve on another mesh, fitted to the node."""
        other = copy.copy(self)
        other.cycles = cycles
        return other

    def is_stale(self, node: Node[SpecialCycle[S]]) -> bool:
        """Whether the curve should be fitted to the node again, though its mesh still suits."""
        return False

    def collocation(self, u: Array) -> Collocation:
        self.problem.clock.work += self.cycles.space.work
        return self.cycles.space.collocation(u)

    def weights(self, u: Array) -> Array:
        return self.cycles.weights(u)

    def kernel(self, u: Array) -> Array:
        return self.linearise(u).solve(self.generic_border(u))[1][None]

    def _further_invaders(self) -> list[int]:
        """Their slots among the absent species."""
        return [slot for slot, species in enumerate(self.cycles.space.face.absent) if species != self.invader]

    def inspect(
        self,
        point: Point[SpecialCycle[S]],
        linearisation: S,
        update_norm: float,
        neighbour: Node[SpecialCycle[S]] | None,
    ) -> Node[SpecialCycle[S]]:
        as_cycle = Point(self.cycles, point.u, point.tangent, point.weights)
        plain = self.cycles.inspect(as_cycle, linearisation.cycle, update_norm, None)
        space, floquet = plain.data
        others, miss, doubt = detection.without(floquet.multipliers, self.critical(floquet.multipliers))
        slots = self._further_invaders()
        invasion = floquet.invasion[slots]
        exponents = np.log(abs(others))
        margin = (
            ERROR_MARGIN * (update_norm + (0.0 if floquet.by_trace else floquet.error)) + _MULTIPLIER_NOISE
        )
        margin += 2 * doubt
        stability = Stability.counted([*exponents, *invasion * space.face.linear_invaders[slots]], margin)
        degeneracy = UNKNOWN_DEGENERACY
        coefficients: dict[str, float] = {}
        if plain.unstable is None or miss > _WORST_MISS:
            stability, margin = UNKNOWN_STABILITY, math.inf
        elif miss < _SHARP_MISS:
            degeneracy, coefficients = self.normal_form(point.u, linearisation, floquet.multipliers, others)
        tests = [*slopes(point), space.lowest_level(point.u)]
        noise = [*[slope_noise(update_norm)] * N_PARAMETERS, LOWEST_STATE_NOISE]
        for at in (1.0, -1.0):
            tests.append(detection.product(others, at))
            noise.append(0.0 if detection.distances(others, at).min(initial=math.inf) > margin else math.inf)
        tests.append(math.asinh(degeneracy.value * degeneracy.poles))
        noise.append(degeneracy.noise * abs(degeneracy.poles))
        rest = [*self.resonance_tests(floquet.multipliers), *invasion, *np.arcsinh(exponents)]
        data = SpecialCycle(plain.data, linearisation, others, degeneracy, coefficients)
        return point.inspected(data, tests + rest, noise + [margin] * len(rest), stability)

    def as_cycle(self, node: Node[SpecialCycle[S]]) -> Node[Cycle]:
        """A node on this mesh as a plain cycle, which is neutral in the critical direction."""
        point = Point(self.cycles, node.u, node.tangent, node.weights)
        return point.inspected(node.data.cycle, (), (), node.stability._replace(neutral=1))

    def events(
        self, a: Node[SpecialCycle[S]], b: Node[SpecialCycle[S]], may_reject: bool
    ) -> list[Event[SpecialCycle[S]]]:
        degeneration.check_step(self.as_cycle(a), self.as_cycle(b))
        changed = sign_changes(a, b)
        both_turn = changed[:N_PARAMETERS] == [0, 1]
        if both_turn and ends.retraces(a, b):
            kind = Kind.CPC if self.kind == Kind.LPC else self.meetings.plus_one
            describe = partial(codimension_2_point, kind, PITCHFORK)
            return [Event(nth_test(steeper_slope(a)), describe, True, End(Reason.SPECIAL_POINT))]
        found = self.turns(a, b, changed) + self._of_multipliers(a, b, may_reject)
        if detection.degenerates(a, b, may_reject):
            found.append(Event(nth_test(DEGENERACY), partial(_degenerate_point, a, b)))
        if LOWEST_STATE in changed:
            found.append(Event(nth_test(LOWEST_STATE), end=WOULD_TURN_NEGATIVE))
        return found

    def turns(
        self, a: Node[SpecialCycle[S]], b: Node[SpecialCycle[S]], changed: list[int]
    ) -> list[Event[SpecialCycle[S]]]:
        return turning_points(changed, changed[:N_PARAMETERS] == [0, 1])

    def _of_multipliers(
        self, a: Node[SpecialCycle[S]], b: Node[SpecialCycle[S]], may_reject: bool
    ) -> list[Event[SpecialCycle[S]]]:
        first_invasion = FIRST_RESONANCE + len(self.resonances)
        first_modulus = first_invasion + len(self._further_invaders())
        changes = detection.classify(a, b, first_invasion, first_modulus, may_reject)
        found: list[Event[SpecialCycle[S]]] = []
        for test in changes.real:
            if test == PLUS_ONE:  # another curve of this kind may cross there
                found.append(Event(nth_test(test), partial(_point_at_one, a, b), singular=True))
            else:
                describe = partial(codimension_2_point, self.meetings.minus_one, None)
                found.append(Event(nth_test(test), describe, singular=self.kind == Kind.PD))
        for test in changes.resonances:
            kind = self.resonances[test - FIRST_RESONANCE]
            describe = partial(codimension_2_point, kind, None)
            if kind not in (Kind.R1, Kind.R2):
                found.append(Event(nth_test(test), describe))
            elif not detection.is_short(a, b, may_reject):
                raise Rejected("a special point may lie just before the end")
            else:  # each multiplier's own gradient is infinite there, so Newton's method keeps away
                found.append(Event(nth_test(test), describe, True, End(Reason.SPECIAL_POINT)))
        kind, subtype = (
            (self.meetings.plus_one, TRANSCRITICAL) if self.invader is None else (Kind.BPC, MULTIPLE)
        )
        found += [
            Event(nth_test(test), partial(codimension_2_point, kind, subtype)) for test in changes.invasions
        ]
        return found + [
            Event(nth_test(first_modulus + slot), partial(_pair_point, slot)) for slot in changes.pairs
        ]

    def longest_step(self, node: Node[SpecialCycle[S]]) -> float:
        return self.cycles.longest_step(self.as_cycle(node))

    def adapted(self, node: Node[SpecialCycle[S]]) -> tuple[Self, Remeshing] | None:
        if (adapted := self.cycles.adapted(self.as_cycle(node))) is not None:
            cycles, remeshing = adapted
            return self.on(cycles, node), remeshing
        if self.is_stale(node):
            return self.on(self.cycles, node), lambda rows: rows
        return None

    def refined(self, node: Node[SpecialCycle[S]]) -> tuple[Self, Remeshing] | None:
        if (finer := self.cycles.refined(self.as_cycle(node))) is None:
            return None
        cycles, remeshing = finer
        return self.on(cycles, node), remeshing

    def carried(self, data: SpecialCycle[S]) -> SpecialCycle[S]:
        return data._replace(cycle=self.cycles.carried(data.cycle))

    def termination(self, nodes: Sequence[Node[SpecialCycle[S]]]) -> Termination | None:
        node = self.as_cycle(nodes[-1])
        neighbours = self.cycles.neighbours()
        return (
            ends.at_equilibrium(self.loci, neighbours, node, self.shrinks_to)
            or ends.at_half_period(self.loci, neighbours, node, self.halves_at)
            or ends.at_extinction(self.loci, neighbours, node, self.dies_at)
            or ends.at_infinite_period(nodes)
            or ends.at_loop(self.loci, node, nodes)
            or degeneration.beyond_limits(node, nodes, degeneration.periods(node, nodes))
        )

    def solution(self, node: Node[SpecialCycle[S]]) -> Solution:
        subtype, coefficients = self.details(node)
        return replace(
            self.as_cycle(node).solution(), kind=self.kind, subtype=subtype, coefficients=coefficients
        )

    def residual(self, node: Node[SpecialCycle[S]]) -> float:
        return self.cycles.residual(self.as_cycle(node))

    def fingerprint(self, u: Array) -> Array:
        return self.cycles.fingerprint(u)


def cycle_locus_of(node: Node[SpecialCycle[S]]) -> CycleLocus[S]:
    assert isinstance(node.curve, CycleLocus)
    return node.curve


def codimension_2_point(
    kind: Kind, subtype: str | None, node: Node[SpecialCycle[S]], pair: complex | None = None
) -> SpecialPoint:
    """`pair` is a further complex multiplier on the unit circle."""
    curve = cycle_locus_of(node)
    subtype = subtype or curve.subtype_of_points(node)
    space, floquet = node.data.cycle
    critical = [*curve.critical(floquet.multipliers)[:1], *([pair] if pair else [])]
    angles = sorted((abs(float(np.angle(value))) for value in critical if value.imag), reverse=True)
    if kind in (Kind.R1, Kind.R2):
        angles = []
    coefficients = dict(zip(["theta"] if len(angles) == 1 else ["theta1", "theta2"], angles))
    if subtype is None:
        coefficients |= curve.loci.coefficients(space.expansion(node.u), kind, angles)
    evidence = Evidence(curve.residual(node), floquet.nearest(critical[-1]) if critical else None)
    return special(
        curve.as_cycle(node).solution(), kind, evidence, subtype=subtype, coefficients=coefficients
    )


def _point_at_one(
    a: Node[SpecialCycle[S]], b: Node[SpecialCycle[S]], node: Node[SpecialCycle[S]]
) -> SpecialPoint:
    """The cycles fold there, unless a symmetry lets others branch off."""
    curve = cycle_locus_of(node)
    subtype = None
    if curve.kind in (Kind.PD, Kind.NS):
        here, *ends = (
            surface.projected_area(each.data.cycle.space.collocation(each.u), each.weights)
            for each in (node, a, b)
        )
        if here > _FOLDED * max(ends):
            space = node.data.cycle.space
            subtype = (
                TRANSCRITICAL if space.expansion(node.u).coefficients(Kind.BPC, 1.0).get("b") else PITCHFORK
            )
    return codimension_2_point(curve.meetings.plus_one, subtype, node)


def _pair_point(slot: int, node: Node[SpecialCycle[S]]) -> SpecialPoint:
    """A complex pair, or equal real multipliers in a symmetric model."""
    meetings = cycle_locus_of(node).meetings
    value = node.data.others.item(slot)
    if abs(value.imag) < _REAL_ANGLE:
        return codimension_2_point(
            meetings.plus_one if value.real > 0 else meetings.minus_one, MULTIPLE, node
        )
    return codimension_2_point(meetings.pair, None, node, value)


def _degenerate_point(
    a: Node[SpecialCycle[S]], b: Node[SpecialCycle[S]], node: Node[SpecialCycle[S]]
) -> SpecialPoint:
    """The error of the coefficient passes into that of the parameters."""
    point = codimension_2_point(cycle_locus_of(node).meetings.degenerate, None, node)
    curve = cycle_locus_of(node)
    space, floquet = node.data.cycle
    coarser = space.expansion(node.u)
    coarser.step *= 2
    change = (
        coarser.cubic_strength(curve.critical(floquet.multipliers)[0])[0] if curve.invader is None else 0.0
    )
    first, here, last = (each.data.degeneracy.value for each in (a, node, b))
    share = (abs(change - here) + _ROUNDED_COEFFICIENT) / abs(last - first)
    return replace(point, error=share * float(abs(b.parameters - a.parameters).max()))
