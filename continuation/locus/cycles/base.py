"""What the curves of special cycles share.

The defining system is the collocation of `cycle.collocation` with two parameters free, and one condition
G(u) = 0 on u = (stored values, T, alpha_1, alpha_2). Its linearisation G + G_u du = 0 is one more row for
the periodic solver. The tests are the two slopes and the lowest unguarded state.
"""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from continuation.core.curve import (
    UNKNOWN_STABILITY,
    Event,
    Node,
    Point,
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
from continuation.cycle.invasion import invaders
from continuation.cycle.normal_forms import subtype_of
from continuation.cycle.solver import PeriodicProblem
from continuation.cycle.space import Cycle
from continuation.equilibrium.subtypes import TRANSCRITICAL
from continuation.locus.base import N_PARAMETERS, Locus, Surfaces, slopes, steeper_slope, turning_points
from continuation.locus.cycles import ends
from continuation.locus.cycles.ends import PERIOD
from continuation.numerics.arrays import Array
from continuation.solution import End, Kind, Reason, Solution

_LOWEST_STATE = N_PARAMETERS
# A slope has no sign within this, nor within this multiple of the last update.
_SLOPE_NOISE = 1e-5
_SLOPE_PER_UPDATE = 10
# Nor has the logarithm of a multiplier within this.
_MULTIPLIER_NOISE = 1e-7
# A border in the period and the parameters that is in general position.
_GENERIC_BORDER = (0.37, 0.53, 0.79)
# Cycles repeat themselves beyond a turn if the cosine between their changes is below this; those changes
# are differences over this distance.
_RETRACING = -0.9
_DIFFERENCE = 1e-6
# A curve is given up when so many nodes in a row have no reliable multipliers.
_BLIND_NODES = 3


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

    def response(self, index: int, border: Array) -> Array:
        """The move within the plane normal to `border` that raises one condition by 1."""
        conditions = [*np.delete(self.gradients, index, 0), border, self.gradients[index]]
        return self.cycle.solve_with(self.system, conditions)[1]


class SpecialCycle(NamedTuple, Generic[S]):
    """The data of a node: that of a plain cycle, and the system that was solved there."""

    cycle: Cycle
    system: S


class CycleLocus(Locus[SpecialCycle[S], S]):
    """Stability leaves out the multipliers that define the curve."""

    discretised = True
    max_step = CycleCurve.max_step
    max_turn = CycleCurve.max_turn
    precision = CycleCurve.precision
    finest_step = CycleCurve.finest_step
    shrinks_to: tuple[Kind, ...] = ()  # the points of equilibria at which such a curve can end

    def __init__(self, cycles: CycleCurve, *tags: Hashable) -> None:
        super().__init__(cycles, *tags)
        self.cycles = cycles

    @abstractmethod
    def other_exponents(self, multipliers: Array, invasion: Array) -> list[float]:
        """The logarithms of the moduli of the multipliers that do not define the curve."""

    @abstractmethod
    def details(self, node: Node[SpecialCycle[S]]) -> tuple[str | None, dict[str, float]]:
        """The subtype and the coefficients."""

    def on(self, cycles: CycleCurve, node: Node[SpecialCycle[S]]) -> Self:
        """The same curve on another mesh, fitted to the node."""
        other = copy.copy(self)
        other.cycles = cycles
        return other

    def is_stale(self, node: Node[SpecialCycle[S]]) -> bool:
        """Whether the curve should be fitted to the node again, though its mesh still suits."""
        return False

    def weights(self, u: Array) -> Array:
        return self.cycles.weights(u)

    def kernel(self, u: Array) -> Array:
        border = np.zeros(len(u))
        border[PERIOD:] = self.weights(u)[PERIOD:] * _GENERIC_BORDER
        return self.linearise(u).solve(border)[1][None]

    def inspect(
        self,
        point: Point[SpecialCycle[S]],
        linearisation: S,
        update_norm: float,
        neighbour: Node[SpecialCycle[S]] | None,
    ) -> Node[SpecialCycle[S]]:
        cycle, stability = self.floquet_analysis(point, linearisation, update_norm)
        slope_noise = _SLOPE_NOISE + _SLOPE_PER_UPDATE * update_norm
        tests = [*slopes(point), cycle.space.lowest_level(point.u)]
        noise = [slope_noise, slope_noise, LOWEST_STATE_NOISE]
        return point.inspected(SpecialCycle(cycle, linearisation), tests, noise, stability)

    def floquet_analysis(
        self, point: Point[SpecialCycle[S]], linearisation: S, update_norm: float
    ) -> tuple[Cycle, Stability]:
        as_cycle = Point(self.cycles, point.u, point.tangent, point.weights)
        plain = self.cycles.inspect(as_cycle, linearisation.cycle, update_norm, None)
        space, floquet = plain.data
        if plain.unstable is None:
            return plain.data, UNKNOWN_STABILITY
        exponents = self.other_exponents(floquet.multipliers, floquet.invasion * space.face.linear_invaders)
        error = 0.0 if floquet.by_trace else floquet.error
        return plain.data, Stability.counted(
            exponents, ERROR_MARGIN * (error + update_norm) + _MULTIPLIER_NOISE
        )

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
        if both_turn and self.retraces(a, b):
            end = End(Reason.SPECIAL_POINT, "it joins the cycles that its own are born from; not located")
            return [Event(nth_test(steeper_slope(a)), singular=True, end=end)]
        found: list[Event[SpecialCycle[S]]] = turning_points(changed, both_turn)
        if _LOWEST_STATE in changed:
            found.append(Event(nth_test(_LOWEST_STATE), end=WOULD_TURN_NEGATIVE))
        return found

    def retraces(self, a: Node[SpecialCycle[S]], b: Node[SpecialCycle[S]]) -> bool:
        """Whether the cycles repeat themselves beyond a turn, as they do not beyond a cusp."""
        first, last = (
            (self.fingerprint(node.u + _DIFFERENCE * node.tangent) - self.fingerprint(node.u))[:-N_PARAMETERS]
            for node in (a, b)
        )
        return bool(first @ last < _RETRACING * np.linalg.norm(first) * np.linalg.norm(last))

    def longest_step(self, node: Node[SpecialCycle[S]]) -> float:
        return self.cycles.longest_step(self.as_cycle(node))

    def adapted(self, node: Node[SpecialCycle[S]]) -> tuple[Self, Remeshing] | None:
        if (adapted := self.cycles.adapted(self.as_cycle(node))) is not None:
            cycles, remeshing = adapted
            return self.on(cycles, node), remeshing
        if self.is_stale(node):
            return self.on(self.cycles, node), lambda rows: rows
        return None

    def refined(self, node: Node[SpecialCycle[S]]) -> tuple[Self, Remeshing]:
        cycles, remeshing = self.cycles.refined(self.as_cycle(node))
        return self.on(cycles, node), remeshing

    def carried(self, data: SpecialCycle[S]) -> SpecialCycle[S]:
        return SpecialCycle(self.cycles.carried(data.cycle), data.system)

    def termination(self, nodes: Sequence[Node[SpecialCycle[S]]]) -> Termination | None:
        node = self.as_cycle(nodes[-1])
        return (
            ends.at_equilibrium(self.cycles.neighbours().equilibria, node, self.shrinks_to)
            or ends.at_half_period(node)
            or ends.at_extinction(node)
            or ends.at_infinite_period(nodes)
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


class CriticalCycleLocus(CycleLocus[S]):
    """Cycles with multipliers on the unit circle within their own face."""

    @abstractmethod
    def critical(self, multipliers: Array) -> list[complex]:
        """The multipliers that define the curve."""

    def other_exponents(self, multipliers: Array, invasion: Array) -> list[float]:
        for target in self.critical(multipliers):
            multipliers = np.delete(multipliers, abs(multipliers - target).argmin())
        return [*np.log(abs(multipliers)), *invasion]

    def termination(self, nodes: Sequence[Node[SpecialCycle[S]]]) -> Termination | None:
        if all(node.unstable is None for node in nodes[-_BLIND_NODES:]) and nodes[-1].tangent[PERIOD] > 0:
            detail = "the cycle passes so near a saddle that its multipliers cannot be computed"
            return Termination(End(Reason.PERIOD_LIMIT, detail))
        return super().termination(nodes)

    def details(self, node: Node[SpecialCycle[S]]) -> tuple[str | None, dict[str, float]]:
        space, floquet = node.data.cycle
        coefficients = space.expansion(node.u).coefficients(self.kind, self.critical(floquet.multipliers)[0])
        return subtype_of(self.kind, coefficients), coefficients


class CycleInvasionLocus(CycleLocus[CycleSystem]):
    """G is the integral over a period of an absent species' invasion rate."""

    kind = Kind.BPC
    unfolds_to = Kind.LPC
    shrinks_to = (Kind.ZH,)

    def __init__(self, cycles: CycleCurve, species: int) -> None:
        super().__init__(cycles, species)
        self._slot = cycles.space.face.absent.index(species)

    @classmethod
    def from_point(cls, system: Surfaces, point: Solution) -> Iterator[Node[SpecialCycle[CycleSystem]]]:
        cycles, u = system.cycle_class.holding(system.problem, point)
        for species in invaders(cycles.space, u):
            yield cls(cycles, species).node_near(u)

    def linearise(self, u: Array) -> CycleSystem:
        space = self.cycles.space
        cycle = space.collocation(u)
        values = space.face.evaluate(space.field.unknowns(cycle.values, cycle.parameters))
        weighted = (
            values[:, :, space.face.size + self._slot] * (cycle.period * cycle.mesh.quadrature)[:, :, None]
        )
        integrals = weighted.sum(axis=(0, 1))
        by_values = weighted[..., 1:-N_PARAMETERS] * space.field.dx_dw(cycle.values)
        gradient = space.pack(by_values, 0.0, integrals[-N_PARAMETERS:])
        return CycleSystem(cycle, cycle.system, integrals[:1], gradient[None])

    def other_exponents(self, multipliers: Array, invasion: Array) -> list[float]:
        return [*np.log(abs(multipliers)), *np.delete(invasion, self._slot)]

    def details(self, node: Node[SpecialCycle[CycleSystem]]) -> tuple[str | None, dict[str, float]]:
        return TRANSCRITICAL, {}
