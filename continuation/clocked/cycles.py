"""What the cycles of forced equations and of maps share.

Time is counted in beats: the periods of the forcing, or the steps of the map. A cycle lasts a whole number k
of them, so the period T among its unknowns stays at k. That condition takes the place of the one on the
phase, which the clock fixes. No multiplier is trivial, and a constant solution is a cycle like any other.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from continuation.core.corrector import correct_at_fixed
from continuation.core.curve import AnyNode, Event, Node, Rejected, length, sign_changes
from continuation.cycle import detection
from continuation.cycle.collocation import OrdinaryCollocation
from continuation.cycle.curve import CycleCurve
from continuation.cycle.detection import LOWEST_STATE, LOWEST_STATE_NOISE, PLUS_ONE
from continuation.cycle.ends import first_part
from continuation.cycle.from_trajectory import adapted_to
from continuation.cycle.normal_forms import CycleExpansion, applied
from continuation.cycle.space import Amplitude, Cycle, CycleSpace
from continuation.equilibrium.subtypes import MULTIPLE, TRANSVERSE
from continuation.numerics.arrays import Array
from continuation.numerics.piecewise import evaluate
from continuation.numerics.polynomials import NODE_COUNT
from continuation.solution import End, Kind, Reason, Solution, SpecialPoint

Describe = Callable[[Node[Cycle]], SpecialPoint | None]

# A cycle that is this near to itself some beats later, in the units of a step, repeats after those.
_REPEATS = 1e-6
# Shares of its size below which an unguarded state is zero: on any cycle, and at a located point.
_ROUNDING = 1e-15
_LOCATED = 1e-9
# A state takes no part in a mode below this share of its largest entry.
_AT_REST = 1e-6
# A multiplier this near to the unit circle is critical.
_CRITICAL = 1e-5
# A closed branch leads from a cycle to the same one some beats later. It gets at least so many steps.
_STEPS_PER_LAP = 14


class ClockedCollocation(OrdinaryCollocation):
    is_clocked = True

    def conditions(self, numbers: int) -> Array:
        return np.zeros((self.mesh.count, numbers, NODE_COUNT * self.field.size))

    def defect(self) -> float:
        """Relative to the terms of the rates, which cancel on a constant solution."""
        terms = abs(self.forcing[..., 0]).max(initial=0.0) * self.period + abs(self.jacobian).max(initial=0.0)
        return float(abs(self.residuals()).max(initial=0.0) / (terms or 1.0))

    def residuals(self) -> Array:
        return self.forcing[..., -1]


class ClockedExpansion(CycleExpansion):
    """The formulas of `cycle.normal_forms` with s = a = 0, and |v| = 1 at a fold too."""

    def static_response(self, forcing: Array) -> tuple[Array, float]:
        return self.solve_regular(forcing, 1.0), 0.0

    def quadratic(self, kind: Kind) -> tuple[float, Array]:
        v = self.mode(1.0)
        second, third = self.derivatives(v)
        forcing = applied(second, v) / 2
        b = float(self.solve(forcing, [self.mass(v)], [v])[1][0, 0])
        return self.unless_pitchfork(kind, b, forcing, applied(third, v), v, v), v


class ClockedSpace(CycleSpace):
    def beats(self, u: Array) -> int:
        return round(self.period(u))

    def amplitude(self, u: Array, weights: Array) -> float:
        return math.hypot(super().amplitude(u, weights), 1.0)

    def oscillation_of(self, node: AnyNode, tangent: Array) -> tuple[Amplitude, bool]:
        """The clock counts for 1, so that the cycle never shrinks to a point."""
        return Amplitude(1.0, 0.0), self.divides(node.u, 2)

    def divides(self, u: Array, parts: int) -> bool:
        """Whether the cycle could consist of so many equal parts."""
        return not (self.beats(u) % parts or (self.turns % parts).any())

    def vanishing(self, u: Array, level: float = LOWEST_STATE_NOISE) -> Array:
        """A mask of the active states that are unguarded, and stay below this share of their size."""
        is_zero = (abs(self.values(u)).max(axis=(0, 1)) < level) & ~self.field.logarithmic
        return np.asarray(is_zero & np.isin(self.face.active, self.field.unguarded))

    def lap(self, u: Array, weights: Array) -> float:
        """The distance to the nearest copy of the cycle: one that is beats later, or turns further.

        The copy half a period later does not count, since it coincides at a period doubling.
        """
        beats = self.beats(u)
        scales = np.sqrt((self.values(weights) ** 2).sum(axis=(0, 1)))
        turn = math.tau / self.face.sizes
        nearest = float((turn * scales)[self.angles].min(initial=math.inf))
        if beats > 2:
            steps = np.arange(beats)
            points = evaluate(self.mesh.points, self.unwound(u), (steps + 0.5) / beats)
            gaps = points[(steps[1 : (beats + 1) // 2, None] + steps) % beats] - points
            gaps -= self.angles * turn * np.rint(gaps / turn)
            nearest = min(nearest, math.sqrt(((gaps * scales) ** 2).sum(axis=2).mean(axis=1).min()))
        return nearest

    def change_within(self, u: Array, parts: int) -> Array:
        """That of the stored values over one of so many parts of the period, for one vector or for rows."""
        change = np.zeros(u.shape)
        self.values(change)[...] = self.mesh.later(self.values(u), 1 / parts) - self.values(u)
        return change


class ClockedCurve(CycleCurve):
    trivial_multipliers = ()
    has_moving_mesh = False
    space: ClockedSpace

    def events(self, a: Node[Cycle], b: Node[Cycle], may_reject: bool) -> list[Event[Cycle]]:
        """The stages of a species or of an infection vanish together, at a branch point."""
        if a.tests[LOWEST_STATE] > 0 > b.tests[LOWEST_STATE] and PLUS_ONE in sign_changes(a, b):
            found = detection.events(self.on, a, b, may_reject, signed=True)
            if any(event.singular for event in found):
                if may_reject and len(found) > 1:
                    raise Rejected("a further special point lies beside the edge of the nonnegative states")
                found.sort(key=lambda event: not event.singular)
                lowest = (self.space.states(b.u) / self.problem.sizes).min(axis=(0, 1))
                name = self.problem.model.states[min(self.space.field.unguarded, key=lowest.item)]
                describe = partial(self._at_edge, found[0].describe)
                return [replace(found[0], describe=describe, end=End(Reason.EXTINCTION, name))]
        found = super().events(a, b, may_reject)
        return [replace(event, describe=partial(_within_the_edge, event.describe)) for event in found]

    def _at_edge(self, describe: Describe, node: Node[Cycle]) -> SpecialPoint | None:
        if not (is_zero := self.space.vanishing(node.u)).any():
            raise Rejected("a branch point lies just inside the nonnegative states")
        self.space.values(node.u)[..., is_zero] = 0.0
        return _within_the_edge(describe, node)

    def solution(self, node: Node[Cycle]) -> Solution:
        if self.space.field.unguarded:
            self.space.values(node.u)[..., self.space.vanishing(node.u, _ROUNDING)] = 0.0
        return super().solution(node)

    def longest_step(self, node: Node[Cycle]) -> float:
        """A locked cycle slides round its torus while the parameter all but stands still."""
        return min(super().longest_step(node), self.space.lap(node.u, node.weights) / _STEPS_PER_LAP)

    def node_near(self, u: Array) -> Node[Cycle]:
        """The cycle at the parameters of u, with its least period and a fitting mesh. Raises Rejected."""
        held = -1 if self.problem.names else None
        node = adapted_to(correct_at_fixed(self, u, held), held)
        space = node.data.space
        assert isinstance(space, ClockedSpace)
        for parts in range(2, space.beats(u) + 1):
            if (
                space.divides(u, parts)
                and length(space.change_within(node.u, parts), node.weights) < _REPEATS
            ):
                shorter, values = first_part(space, space.values(node.u), parts)
                part = shorter.pack(values, space.beats(node.u) // parts, space.parameters(node.u))
                return self.on(shorter).node_near(part)
        return node


def _within_the_edge(describe: Describe, node: Node[Cycle]) -> SpecialPoint | None:
    """The point, with the subtype that it has where stages are absent.

    No doubled cycle is born at a PD whose mode would take one of them below zero. At a branch point,
    further critical modes may combine with its own into ones that do not.
    """
    space = node.data.space
    assert isinstance(space, ClockedSpace)
    space.values(node.u)[..., space.vanishing(node.u, _LOCATED)] = 0.0
    point = describe(node)
    if (
        point is None
        or point.kind not in (Kind.PD, Kind.BPC)
        or not (is_zero := space.vanishing(node.u)).any()
    ):
        return point
    if point.kind == Kind.BPC:
        critical = abs(abs(node.data.floquet.multipliers) - 1) < _CRITICAL
        return replace(point, subtype=MULTIPLE) if critical.sum() > 1 else point
    sizes = abs(space.expansion(node.u).mode(-1.0)).max(axis=(0, 1))
    is_transverse = sizes[is_zero].max() > _AT_REST * sizes.max()
    return replace(point, subtype=TRANSVERSE, coefficients={}) if is_transverse else point
