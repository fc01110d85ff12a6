"""The fixed points and cycles of a map, as cycles of `map_equations`, and their normal forms.

With v_j the critical mode, a step takes x_j + xi v_j to x_(j+1) + (xi + c xi^3) v_(j+1), and likewise for b
and d. So the formulas of `cycle.normal_forms` hold, with the next value of v wherever v stands for a time
derivative. v has length 1 at the cycle's first point.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from continuation.clocked.cycles import ClockedCurve, ClockedExpansion, ClockedSpace
from continuation.clocked.map_equations import MapEquations, MapField, StepMesh
from continuation.core.curve import Node, Point
from continuation.cycle.branch_switching import first_cycle, repeated
from continuation.cycle.collocation import CycleLinearisation
from continuation.cycle.mesh import Mesh
from continuation.cycle.space import Cycle
from continuation.equilibrium.face import Face
from continuation.numerics.arrays import Array, identity
from continuation.numerics.orbit import Orbit, StepOrbit
from continuation.numerics.polynomials import NODE_COUNT
from continuation.solution import EQUILIBRIUM, Solution

# What a Newton iteration costs beside its steps, in mesh intervals; and the steps that cost as much as one.
_STEPS_PER_INTERVAL = 8
_OVERHEAD = 10
# No mesh blurs the coefficients, so differences of an exact Jacobian are worth taking more finely.
_EXACT_STEP = 4e-5
# A slope of the parameter.
_STANDING = 1e-5
# A cohort of size 1 has come back once it is this near to where it began.
_RETURNED = 1e-5


class MapExpansion(ClockedExpansion):
    def __init__(self, cycle: MapEquations, first: int) -> None:
        super().__init__(cycle)
        self._first = first
        if cycle.field.face.problem.field.compiled:
            self.step = _EXACT_STEP

    def mass(self, v: Array, multiplier: complex = 1.0) -> Array:
        return np.concatenate([v[1:], multiplier * v[:1]])

    def norm(self, v: Array) -> float:
        field = self.cycle.field
        return float(np.linalg.norm((v * field.dx_dw(self.cycle.values))[self._first, 0] @ field.face.lift))


class MapSpace(ClockedSpace):
    field: MapField

    def _use(self, mesh: Mesh, moving: bool) -> None:
        super()._use(StepMesh(mesh.count), False)

    def make_field(self, face: Face, deep: frozenset[int]) -> MapField:
        return MapField(face)

    def collocation(self, u: Array) -> MapEquations:
        return MapEquations(self.field, self.mesh, self.values(u), self.parameters(u))

    def expansion(self, u: Array) -> MapExpansion:
        return MapExpansion(self.collocation(u), self.first_interval(u))

    @property
    def work(self) -> int:
        return super().work // _STEPS_PER_INTERVAL + _OVERHEAD

    def shape_monitor(self, u: Array) -> Array:
        return np.zeros(self.mesh.count)

    def fingerprint(self, u: Array) -> Array:
        """With a point that goes round once as the angles of the k steps each move on to the next."""
        angles = (self.values(u)[:, 0] * self.face.sizes)[:, self.angles]
        return np.r_[np.exp(1j * len(angles) * angles).mean(axis=0).view(float), super().fingerprint(u)]

    def first_interval(self, u: Array) -> int:
        """That of the point with the highest first state."""
        return int(self.values(u)[:, 0, 0].argmax()) if self.face.size else 0

    def orbit(self, u: Array) -> tuple[Orbit, Array]:
        orbit, start = super().orbit(u)
        return StepOrbit(self.mesh.points, orbit.values, orbit.logarithmic), start


class MapCurve(ClockedCurve):
    """Its unknowns are exact, so it is followed as closely as a branch of equilibria."""

    space_class = MapSpace
    space: MapSpace
    is_exact = True
    accuracy = 5e-8
    precision = 1e-13
    finest_step = 1e-5

    def inspect(
        self,
        point: Point[Cycle],
        linearisation: CycleLinearisation,
        update_norm: float,
        neighbour: Node[Cycle] | None,
    ) -> Node[Cycle]:
        """Where the parameter stands still, a multiplier is nearer to 1 than Newton's last update shows."""
        if abs(point.slope()) < _STANDING:
            linearisation = self.linearise(point.u)
        return super().inspect(point, linearisation, update_norm, neighbour)

    def shown(self, node: Node[Cycle]) -> Solution:
        solution = node.solution()
        return replace(solution, kind=EQUILIBRIUM, orbit=None) if solution.period == 1 else solution

    def single_cohorts(self, u: Array) -> Iterator[Node[Cycle]]:
        """At a branch point where stages vanish: the cycles on which only one of them is present at a time.

        A species that breeds once has them, since a cohort that is alone stays so.
        """
        space = self.space
        stages = np.flatnonzero(space.vanishing(u))
        transitions = space.collocation(u).transitions
        for stage in stages.tolist():
            path = _lone_cohort(transitions, stage, stages)
            if (generations := len(path) // len(transitions)) < 2:
                continue
            longer, (rounds,) = repeated(space, u[None], generations)
            # At the point itself, a cohort that never meets this one is neutral too.
            rounds[-1] += _RETURNED / space.weights(u)[-1]
            mode = np.array(path)[:, None].repeat(NODE_COUNT, 1)
            if (node := first_cycle(self.on(longer), rounds, mode)) is not None:
                yield node

    def adapted(self, node: Node[Cycle]) -> None:
        return None

    def refined(self, node: Node[Cycle]) -> None:
        return None

    def solution(self, node: Node[Cycle]) -> Solution:
        return replace(super().solution(node), period=self.space.beats(node.u))


def _lone_cohort(transitions: Array, stage: int, stages: Array) -> list[Array]:
    """A trace of one stage at each step, until it is back in that stage alone. Empty if it never is."""
    path = [identity(transitions.shape[-1])[stage]]
    for _ in stages:
        for transition in transitions:
            path.append(transition @ path[-1])
        if abs(path[-1] - path[0])[stages].max() < _RETURNED:
            return path[:-1]
    return []
