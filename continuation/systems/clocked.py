"""What forced equations and maps share: every solution is a cycle of whole beats, as in `clocked.cycles`.

Those of one beat take the place that equilibria have in other systems.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from continuation.clocked.cycles import ClockedCurve
from continuation.core.corrector import correct_at_fixed, correct_pseudo_arclength
from continuation.core.curve import AnyNode, Node, Rejected
from continuation.core.problem import Problem
from continuation.cycle.degeneration import RARE
from continuation.cycle.detection import LOWEST_STATE, LOWEST_STATE_NOISE
from continuation.cycle.from_trajectory import Path
from continuation.cycle.space import Cycle
from continuation.equilibrium.curve import EquilibriumCurve
from continuation.equilibrium.face import Face
from continuation.errors import SolverError
from continuation.numerics.arrays import Array
from continuation.numerics.sampling import spread
from continuation.solution import Kind, Solution, SpecialPoint
from continuation.systems.base import System
from continuation.systems.solution_types import Cycles, SolutionType, Switch

if TYPE_CHECKING:
    from continuation.locus.catalogue import Loci
    from continuation.systems.fates import Fate

# A cycle is constant if it swings by less than this share of the states' sizes.
_CONSTANT = 1e-9
# A cycle of a given period is sought from so many starts, within this factor of the model's own. Each run
# lasts so many beats more, and offers its beginning and so many of its nearest returns.
_STARTS = 12
_START_SPREAD = 3.0
_RUN_BEATS = 300
_RETURNS = 6


class ClockedCycles(Cycles):
    def node_of(self, solution: Solution) -> AnyNode:
        curve, u = self.curve_class.holding(self.problem, solution)
        if solution.kind != Kind.LPC:
            return correct_at_fixed(curve, u)
        try:
            tangent = curve.linearise(u).solve((spread(len(u), 1)[:, 0] - 0.3) * curve.weights(u))[1]
        except np.linalg.LinAlgError:
            raise Rejected("the Jacobian is singular") from None
        return correct_pseudo_arclength(curve, u, tangent)

    def switches(self, point: SpecialPoint) -> Iterator[Switch]:
        """At the edge of the nonnegative states, the branch that leaves that edge begins at the point."""
        switches = list(super().switches(point))
        levels = [switch.node.tests.item(LOWEST_STATE) for switch in switches]
        is_at_edge = min(levels, default=0.0) < -LOWEST_STATE_NOISE / 100
        for switch, level in zip(switches, levels):
            if level >= -LOWEST_STATE_NOISE / 100:
                yield switch._replace(
                    begins=switch.begins or (is_at_edge and level > LOWEST_STATE_NOISE / 100)
                )


class ClockedSystem(System):
    equilibrium_class = EquilibriumCurve
    cycle_class: type[ClockedCurve]
    solution_type = ClockedCycles
    basic_kinds = (Kind.LPC, Kind.PD, Kind.NS, Kind.BPC)
    has_isolated_cycles = True
    further_values = 60

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.cycles = self.solution_type(problem, self.cycle_class)

    @property
    def loci(self) -> Loci:
        from continuation.clocked.tongues import TongueLocus
        from continuation.locus.catalogue import Loci
        from continuation.locus.cycles.doubling_and_branch import CycleBranchPointLocus

        return Loci(
            cycle_fold=TongueLocus, further=(CycleBranchPointLocus,), limitation=self.lacks_connections
        )

    def doublings_to(self, period: float | None, values: Array) -> int:
        return math.ceil(math.log2(max(round((period or 0) / self.problem.beat(values)), 1)))

    def type_of(self, solution: Solution) -> SolutionType:
        return self.cycles

    def is_basic(self, period: float | None, values: Array) -> bool:
        return not period or round(period / self.problem.beat(values)) == 1

    def extent(self, node: AnyNode) -> tuple[Array, Array, float]:
        low, high, beats = super().extent(node)
        is_constant = (high - low <= _CONSTANT * self.problem.sizes).all() and round(beats) == 1
        return low, high, 0.0 if is_constant else round(beats) * self.problem.beat(node.parameters)

    @abstractmethod
    def guess(self, face: Face, path: Path, times: Array, values: Array) -> tuple[ClockedCurve, Array]:
        """A path over whole beats from the time 0, as a curve and its unknowns. `times` are a run's steps."""

    def constant_guess(self, face: Face, state: Array, values: Array) -> tuple[ClockedCurve, Array]:
        times = np.array([0.0, self.problem.beat(values)])
        return self.guess(face, lambda times: np.tile(state, (len(times), 1)), times, values)

    def node_of_fate(self, values: Array, fate: Fate) -> AnyNode:
        """A species that dies out slowly is still there when the run seems to repeat."""
        assert fate.outline is not None
        face = self._face_of(fate.state)
        peaks = fate.outline.high / self.problem.sizes
        while True:
            if fate.turn is None:
                curve, u = self.constant_guess(face, (fate.outline.low + fate.outline.high) / 2, values)
            else:
                curve, u = self.guess(face, *fate.turn, values)
            try:
                return curve.node_near(u)
            except Rejected:
                rare = [face.active[slot] for slot in face.species_slots if peaks[face.active[slot]] < RARE]
                if not rare:
                    raise
                face = face.without_species(min(rare, key=peaks.item))

    def cycle_of_period(self, period: float) -> Node[Cycle]:
        problem = self.problem
        no_values = np.zeros(0)
        beat = problem.beat(no_values)
        beats = max(round(period / beat), 1)
        for path, times in self._turns(beats, beat):
            with suppress(Rejected):
                curve, u = self.guess(self._face_of(problem.model.start_vector), path, times, no_values)
                node = curve.node_near(u)
                if round(node.data.space.period(node.u)) == beats:
                    return node
        raise SolverError(
            f"No cycle with the least period {beats * beat:g} was found near the start, or near the "
            "runs from it. Give a better start or period."
        )

    def _turns(self, beats: int, beat: float) -> Iterator[tuple[Path, Array]]:
        """Stretches of so many beats: the first of a run, and those after which it has best come back."""
        problem = self.problem
        own = problem.model.start_vector
        others = np.where(own == 0, problem.sizes * ~problem.nonnegative, own) * _START_SPREAD ** (
            2 * spread(_STARTS, len(own)) - 1
        )
        for start in (own, *(others if not problem.totals.dependent else ())):
            with suppress(SolverError):
                run = self._run_from_start((_RUN_BEATS + beats) * beat, start)
                samples = run(beat * np.arange(int(run.span[1] / beat + _CONSTANT) + 1))
                misses = (abs(samples[beats:] - samples[:-beats]) / problem.sizes).sum(axis=1)
                for first in dict.fromkeys([0, *misses.argsort()[:_RETURNS].tolist()] if len(misses) else []):
                    steps = max(2, round(run.steps * beats * beat / run.span[1]))
                    yield _from_then_on(run, first * beat), np.linspace(0, beats * beat, steps)


def _from_then_on(path: Path, first: float) -> Path:
    return lambda times: path(first + times)
