"""A family of cycles within one face, on one mesh.

The defining system is that of `collocation`, in the unknowns of `space`. This module joins them to the
tests of `detection` and to `ends`, and decides the length of a step and when the mesh changes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Self

import numpy as np

from continuation.core.curve import Curve, Event, Node, Point, Rejected, Remeshing, Termination
from continuation.core.problem import Problem
from continuation.cycle import degeneration, detection, ends, infinite_period
from continuation.cycle.collocation import CycleLinearisation, Floquet
from continuation.cycle.mesh import Mesh
from continuation.cycle.moving_mesh import MovingCollocation
from continuation.cycle.space import Cycle, CycleSpace
from continuation.equilibrium.curve import EquilibriumCurve
from continuation.equilibrium.face import Face
from continuation.numerics.arrays import LARGEST_LOG, Array
from continuation.numerics.polynomials import DEGREE
from continuation.solution import CYCLE, End, Reason, Solution

# Stiffness magnifies the orbit's error in the multipliers. The mesh aims at this error of the trivial one,
# once that is above a tenth of it and above this multiple of the last update.
_MULTIPLIER_GOAL = 3e-4
_ERROR_PER_UPDATE = 300
# Multipliers that are all far from the unit circle need only the first; further off, the second.
_REMOTE_GOAL = 1.5e-3
_REMOTEST_GOAL = 2e-2
# For that the monitor rises by at most this factor and to at most this, since a finer mesh may not help.
_MOST_FACTOR_FOR_MULTIPLIERS = 2.5
_MOST_MONITOR_FOR_MULTIPLIERS = 1.5
# No step moves further than this in the parameter or the period.
_LONGEST_IN_PARAMETER = 0.11
# A step takes at most this share of a falling amplitude; one through zero would come back along the family.
_SHARE_OF_AMPLITUDE = 0.85
# Near a saddle-focus the family folds whenever the period gains half a turn. A step takes this share of it.
_SHARE_OF_HALF_TURN = 0.6
_LEAST_SLOPE = 1e-9
# A mesh moves once it has this many intervals. It stands still, so that `degeneration` can measure them,
# while the cycle has less than this amplitude, or its two halves differ by less than this share of it.
_MOVING_INTERVALS = 24
_MOVING_AMPLITUDE = 0.06
_MOVING_ASYMMETRY = 0.2


class CycleCurve(Curve[Cycle, CycleLinearisation]):
    kind = CYCLE
    discretised = True
    max_step = 0.2
    max_turn = 0.4
    accuracy = 1e-6
    precision = 1e-10
    finest_step = 1e-4
    space_class: type[CycleSpace] = CycleSpace
    equilibrium_class: type[EquilibriumCurve] = EquilibriumCurve
    trivial_multipliers: tuple[float, ...] = (1.0,)
    has_moving_mesh = True

    def __init__(self, problem: Problem, space: CycleSpace) -> None:
        super().__init__(problem, (CYCLE, *space.face.absent))
        self.space = space

    @classmethod
    def holding(cls, problem: Problem, solution: Solution) -> tuple[Self, Array]:
        """The curve on which a cycle lies, and its unknowns there."""
        orbit = solution.orbit
        assert orbit is not None
        assert solution.period is not None
        present = orbit.logarithmic | orbit.values.any(axis=(0, 1))
        face = Face.holding(problem, dict(zip(solution.state, present)))
        usual = cls.space_class(face).field.logarithmic
        deep = frozenset(np.array(face.active)[orbit.logarithmic[face.active] & ~usual].tolist())
        space = cls.space_class(face, Mesh(orbit.mesh), deep, orbit.turns[face.active])
        u = space.pack(space.values_of(orbit), solution.period, problem.varied(solution.parameters))
        return cls(problem, space), u

    def on(self, space: CycleSpace) -> Self:
        return type(self)(self.problem, space)

    def neighbours(self) -> ends.Neighbours:
        """The curves of the same system, without the user's tests."""
        problem = self.problem.auxiliary()
        return ends.Neighbours(partial(type(self), problem), partial(self.equilibrium_class, problem))

    def weights(self, u: Array) -> Array:
        return self.space.at(u).weights(u)

    def linearise(self, u: Array) -> CycleLinearisation:
        space = self.space.at(u)
        cycle = space.collocation(u)
        self.problem.clock.work += space.work
        return MovingCollocation(cycle, space.weights(u)) if space.moving else cycle

    def inspect(
        self,
        point: Point[Cycle],
        linearisation: CycleLinearisation,
        update_norm: float,
        neighbour: Node[Cycle] | None,
    ) -> Node[Cycle]:
        floquet = linearisation.cycle.floquet()
        space = self.space.at(point.u)
        floquet = floquet._replace(monitor=self._monitor(space, point.u, floquet, update_norm))
        return detection.inspected(point, Cycle(space, floquet), update_norm)

    def _monitor(self, space: CycleSpace, u: Array, floquet: Floquet, update_norm: float) -> Array:
        monitor = np.maximum(floquet.monitor, space.shape_monitor(u))
        if floquet.by_trace or not floquet.error > _MULTIPLIER_GOAL / 10 + _ERROR_PER_UPDATE * update_norm:
            return monitor
        remoteness = detection.remoteness(floquet.multipliers.tolist())
        if remoteness > 1 and floquet.error < min(_REMOTE_GOAL * remoteness**2, _REMOTEST_GOAL):
            return monitor
        needed = min((floquet.error / _MULTIPLIER_GOAL) ** (1 / DEGREE), _MOST_MONITOR_FOR_MULTIPLIERS)
        return np.maximum(monitor, np.minimum(needed, _MOST_FACTOR_FOR_MULTIPLIERS * monitor))

    def events(self, a: Node[Cycle], b: Node[Cycle], may_reject: bool) -> list[Event[Cycle]]:
        degeneration.check_step(a, b)
        return detection.events(self.on, a, b, may_reject)

    def passed_over(self, a: Node[Cycle], b: Node[Cycle]) -> str | None:
        return (
            "a fold and a period doubling too close to be told apart" if detection.is_sliver(a, b) else None
        )

    def termination(self, nodes: Sequence[Node[Cycle]]) -> Termination | None:
        return ends.termination(self.neighbours(), nodes, self.at_infinite_period)

    def at_infinite_period(self, nodes: Sequence[Node[Cycle]]) -> Termination | None:
        """The end of a family whose period is rising, if its limit is known by now."""
        equilibria_in = self.neighbours().equilibria
        if found := infinite_period.extrapolated(equilibria_in, nodes, lambda node, saddle: True):
            return found
        if rest := infinite_period.saddle_node_ahead(equilibria_in, *nodes[-2:]):
            return Termination(End(Reason.SPECIAL_POINT), infinite_period.at_saddle_node(nodes[-1], rest))
        return None

    def longest_step(self, node: Node[Cycle]) -> float:
        period_index = self.space.period_index
        limits = [super().longest_step(node)]
        for amplitude in node.data.space.amplitudes(node):
            if amplitude is not None and amplitude.slope < 0:
                # The fall may steepen threefold within the step.
                limits.append(
                    _SHARE_OF_AMPLITUDE
                    * amplitude.size
                    / max(min(1.0, -3 * amplitude.slope), -amplitude.slope)
                )
        limits += [_LONGEST_IN_PARAMETER / (abs(node.slope(i)) + _LEAST_SLOPE) for i in (-1, period_index)]
        turning_rate = node.data.floquet.focus_frequency * abs(node.tangent.item(period_index))
        limits.append(_SHARE_OF_HALF_TURN * math.pi / (turning_rate + _LEAST_SLOPE))
        return min(limits)

    def adapted(self, node: Node[Cycle]) -> tuple[Self, Remeshing] | None:
        space = self.space.at(node.u)
        monitor = node.data.floquet.monitor
        recoordinated = space.with_suitable_logarithms(node.u)
        if recoordinated is not space:
            (u,) = space.recoordinated(recoordinated, node.u[None])
            monitor = np.maximum(monitor, recoordinated.shape_monitor(u))
        mesh = space.mesh.fitted(monitor, even=node.data.space.amplitudes(node).antiperiodic is not None)
        most = self.problem.settings.max_intervals
        if mesh is not None and mesh.count > most:
            raise Rejected(f"raise max_intervals above {most} to go further", Reason.MESH_LIMIT)
        moving = self._should_move(node)
        if mesh is None and recoordinated is space and moving == space.moving:
            return None
        mesh = space.aligned(mesh or space.mesh, space.period(node.u), node.parameters)
        target = recoordinated.on(mesh, moving)
        remeshing = recoordinated.remeshing(target)
        if recoordinated is space:
            return self.on(target), remeshing
        return self.on(target), lambda rows: remeshing(space.recoordinated(recoordinated, rows))

    def _should_move(self, node: Node[Cycle]) -> bool:
        """Only a family in one parameter has a moving mesh; a locus builds on the fixed one."""
        space = node.data.space
        leeway = 0.7 if space.moving else 1.0
        if (
            not self.has_moving_mesh
            or len(self.problem.names) != 1
            or space.mesh.count < leeway * _MOVING_INTERVALS
        ):
            return False
        oscillation, antiperiodic = space.amplitudes(node)
        if antiperiodic is not None and antiperiodic.size < leeway * _MOVING_ASYMMETRY * oscillation.size:
            return False
        return oscillation.size > leeway * _MOVING_AMPLITUDE

    def refined(self, node: Node[Cycle]) -> tuple[Self, Remeshing] | None:
        space = self.space.at(node.u)
        target = space.on(
            space.aligned(space.mesh.finer(), space.period(node.u), node.parameters), space.moving
        )
        return self.on(target), space.remeshing(target)

    def carried(self, data: Cycle) -> Cycle:
        return Cycle(self.space, data.floquet)

    def solution(self, node: Node[Cycle]) -> Solution:
        model = self.problem.model
        floquet = node.data.floquet
        orbit, start = self.space.at(node.u).orbit(node.u)
        invasion = (floquet.invasion * self.space.face.linear_invaders).tolist()
        transverse = [math.exp(min(log, LARGEST_LOG)) for log in invasion]
        for slot in floquet.reversing:
            transverse[slot] *= -1
        multipliers = [*self.trivial_multipliers, *floquet.multipliers.tolist(), *transverse]
        return Solution(
            model=model,
            kind=CYCLE,
            parameters=self.problem.parameters(node.parameters),
            state=dict(zip(model.states, start.tolist())),
            stable=node.stability.stable,
            period=self.space.period(node.u),
            multipliers=np.array(sorted(multipliers, key=abs, reverse=True), complex),
            multiplier_error=floquet.error if self.trivial_multipliers else None,
            orbit=orbit,
        )

    def residual(self, node: Node[Cycle]) -> float:
        return self.space.at(node.u).collocation(node.u).defect()

    def fingerprint(self, u: Array) -> Array:
        return self.space.at(u).fingerprint(u)
