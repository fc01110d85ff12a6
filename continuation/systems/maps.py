"""Maps, x -> F(x, alpha).

The search for equilibria finds their fixed points, as the zeros of F(x) - x. The curves take a fixed point
for a cycle of one step. Users see an equilibrium, and the names and coefficients of MatContM, in which a
cycle of k steps is a fixed point of F^k:

    LP:  xi -> xi + a xi^2        PD:  xi -> -xi + b xi^3        NS:  z -> exp(i theta) z (1 + d |z|^2).

CP, GPD and CH have the next term of these. Other points have the coefficients of `clocked.map_loci`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from continuation.clocked.map_equations import StepMesh
from continuation.clocked.maps import MapCurve, MapSpace
from continuation.core.corrector import uncorrected
from continuation.core.curve import AnyNode, Point, Rejected
from continuation.cycle.from_trajectory import Path
from continuation.equilibrium.face import Face
from continuation.equilibrium.seeds import equilibria_across_range, search_doubts
from continuation.errors import SolverError
from continuation.numerics.angles import whole_turns
from continuation.numerics.arrays import Array
from continuation.numerics.orbit import StepOrbit
from continuation.numerics.polynomials import NODE_COUNT
from continuation.solution import CYCLE, EQUILIBRIUM, Kind, Solution, SpecialPoint
from continuation.systems.clocked import ClockedCycles, ClockedSystem
from continuation.systems.solution_types import Switch

if TYPE_CHECKING:
    from continuation.locus.catalogue import Loci

S = TypeVar("S", bound=Solution)

_PUBLIC_KINDS: dict[str, str] = {Kind.LPC: Kind.LP, Kind.BPC: Kind.BP, Kind.CPC: Kind.CP}
_NATIVE_KINDS = {public: native for native, public in _PUBLIC_KINDS.items()} | {EQUILIBRIUM: CYCLE}
# By kind: the coefficient of one step, its public name, and the sign that it gains.
_COEFFICIENTS = {
    Kind.LPC: ("b", "a", 1),
    Kind.BPC: ("b", "b", 1),
    Kind.PD: ("c", "b", -1),
    Kind.NS: ("d", "d", 1),
    Kind.CPC: ("c", "c", 1),
    Kind.GPD: ("e", "e", -1),
    Kind.CH: ("e", "e", 1),
}


class MapCycles(ClockedCycles):
    def switches(self, point: SpecialPoint) -> Iterator[Switch]:
        yield from super().switches(point)
        if point.kind == Kind.BPC:
            curve, u = MapCurve.holding(self.problem, point)
            yield from (Switch(node, True) for node in curve.single_cohorts(u))


class MapSystem(ClockedSystem):
    cycle_class = MapCurve
    solution_type = MapCycles
    lacks_connections = "for a map"
    basic_noun = "fixed point"
    run_fineness = 8

    @property
    def loci(self) -> Loci:
        from continuation.clocked.map_loci import MapInvasionLocus, MapManifold

        return replace(super().loci, cycle_invasion=MapInvasionLocus, manifold=MapManifold)

    def public_kind(self, kind: str, period: float | None = None) -> str:
        return EQUILIBRIUM if kind == CYCLE and period == 1 else _PUBLIC_KINDS.get(kind, kind)

    def public(self, solution: S) -> S:
        assert solution.period is not None
        changes: dict[str, Any] = {"kind": self.public_kind(solution.kind, solution.period)}
        if solution.period == 1:
            changes["orbit"] = None
        if solution.kind in _COEFFICIENTS:
            name, public_name, sign = _COEFFICIENTS[Kind(solution.kind)]
            changes["coefficients"] = dict(
                (public_name, sign * solution.period * value + 0.0) if key == name else (key, value)
                for key, value in solution.coefficients.items()
            )
        return replace(solution, **changes)

    def native(self, solution: Solution) -> Solution:
        """Its coefficients stay as they are; no curve reads any but the angles."""
        orbit = solution.orbit or StepOrbit(
            np.arange(2.0), np.tile(solution(0.0), (1, NODE_COUNT, 1)), np.zeros(len(solution.state), bool)
        )
        return replace(solution, kind=_NATIVE_KINDS.get(solution.kind, solution.kind), orbit=orbit)

    def guess(self, face: Face, path: Path, times: Array, values: Array) -> tuple[MapCurve, Array]:
        steps = round(times[-1])
        space = MapSpace(face, StepMesh(steps))
        states = path(np.arange(float(steps)))[:, face.active]
        states -= face.angles * whole_turns(states)
        points = space.field.coordinates(states)[:, None].repeat(NODE_COUNT, 1)
        return MapCurve(self.problem, space), space.pack(points, steps, values)

    def seeds(self, doubts: list[str], is_known: Callable[[Point[Any]], object]) -> Iterator[AnyNode]:
        problem = self.problem
        findings = equilibria_across_range(problem)
        doubts += search_doubts(problem, findings)
        for face, unknowns in findings.equilibria:
            curve, u = self.constant_guess(face, face.states(unknowns), unknowns[face.size :])
            if not is_known(curve.place(u)):
                with suppress(Rejected):
                    yield curve.node_near(u)
        if not problem.inside(problem.varied(problem.model.parameters)):
            with suppress(SolverError):
                yield self.seed_node(self.start_solution())

    def _equilibrium(self, face: Face, u: Array) -> Solution | None:
        curve, unknowns = self.constant_guess(face, face.states(u), u[face.size :])
        with suppress(Rejected), np.errstate(all="ignore"):
            return self.public(uncorrected(curve, unknowns, np.ones(len(unknowns))).solution())
        return None
