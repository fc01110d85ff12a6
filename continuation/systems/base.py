"""What a kind of system supplies: its curves, its seeds and its integrator.

Everything above this layer asks the `System`, and never what kind of equations the model has.
"""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from continuation.core.continue_to import continue_to, regular_neighbour
from continuation.core.curve import AnyNode, Node, Point, Rejected
from continuation.core.problem import Problem
from continuation.cycle.curve import CycleCurve
from continuation.cycle.from_trajectory import cycle_near, return_times
from continuation.cycle.space import Cycle
from continuation.equilibrium.curve import EquilibriumCurve
from continuation.equilibrium.face import Face
from continuation.equilibrium.search import search
from continuation.equilibrium.seeds import equilibria_across_range, equilibrium_at_start, search_doubts
from continuation.errors import ContinuationWarning, SolverError
from continuation.numerics.arrays import Array
from continuation.numerics.extremes import extremes
from continuation.numerics.sampling import spread
from continuation.solution import Kind, Solution
from continuation.systems.solution_types import Cycles, Equilibria, SolutionType

if TYPE_CHECKING:
    from continuation.locus.catalogue import Loci
    from continuation.simulation.trajectory import Trajectory
    from continuation.systems.fates import Fate, Runner

S = TypeVar("S", bound=Solution)

# A rough period may be off by this share, and its trajectory may miss its start by this share of its size.
PERIOD_SLACK = 0.4
ROUGH_RETURN = 0.5
# The rates at the edge of an orthant are sampled so often, within this factor of the states' sizes.
_SIGN_SAMPLES = 8
_SIGN_SPREAD = 10.0


class System(ABC):
    """One kind of system, for one problem."""

    equilibrium_class: type[EquilibriumCurve]
    cycle_class: type[CycleCurve]
    lacks_connections = ""  # ends the sentence that refuses to look for connecting orbits
    work_cost = 1.0  # the time that a mesh interval takes, over that of ordinary equations
    # Its *basic* solutions are those that the search finds, and that a diagram without cycles has.
    basic_noun = "equilibrium"
    basic_kinds: tuple[Kind, ...] = (Kind.LP, Kind.H, Kind.BP)  # of their special points
    has_isolated_cycles = False  # whether cycles on no branch of those are so usual that each section runs
    further_values = 0  # at which to run for isolated cycles, beside whatever else is stable
    run_fineness = 1  # how many times as closely the range is covered with runs, where those are cheap

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.equilibria = Equilibria(problem, self.equilibrium_class, self.cycle_class)
        self.cycles = Cycles(problem, self.cycle_class)

    # Its curves.

    @property
    @abstractmethod
    def loci(self) -> Loci:
        """Its curves in two parameters. They are imported on first use, since most diagrams need none."""

    @cached_property
    def kept_signs(self) -> Array:
        """For each state the sign that it keeps on any run from the model's start, or 0 if it may change.

        A state keeps its sign if its rate is zero wherever it is. All do if no rate points out of their
        orthant.
        """
        problem = self.problem
        count = len(problem.sizes)
        signs = np.where(problem.model.start_vector < 0, -1.0, 1.0)
        states = signs * problem.sizes * _SIGN_SPREAD ** (2 * spread(_SIGN_SAMPLES, count) - 1)
        points = np.hstack([states, np.tile(problem.model.parameter_vector, (_SIGN_SAMPLES, 1))])
        points = points[:, None].repeat(count, axis=1)
        points[:, np.arange(count), np.arange(count)] = 0.0
        rates = problem.field.steady_rates(points.reshape(-1, points.shape[-1]))
        inward = signs * np.diagonal(rates.reshape(_SIGN_SAMPLES, count, count), axis1=1, axis2=2)
        return signs * ((inward == 0).all(axis=0) | (inward >= 0).all())

    def is_basic(self, period: float | None, values: Array) -> bool:
        """Of a solution with this period, at these values of the varied parameters."""
        return not period

    def doublings_to(self, period: float | None, values: Array) -> int:
        """How many doublings lead at least to this period, where a clock tells."""
        return 0

    def public(self, solution: S) -> S:
        """A solution that a curve gave, as users see it."""
        return solution

    def native(self, solution: Solution) -> Solution:
        """A solution that users hold, as its curve would give it."""
        return solution

    def public_kind(self, kind: str, period: float | None = None) -> str:
        """That of a point or a curve, or of a branch with this period."""
        return kind

    def type_of(self, solution: Solution) -> SolutionType:
        return self.equilibria if solution.orbit is None else self.cycles

    def node_of(self, solution: Solution) -> AnyNode:
        """The solution as a node of its own curve. Raises Rejected if Newton's method cannot confirm it."""
        solution = self.native(solution)
        if len(self.problem.names) == 2:
            return self.loci.node_of(self, solution)
        return self.type_of(solution).node_of(solution)

    # Its seeds.

    def seed_node(self, solution: Solution) -> AnyNode:
        """A node of the solution's curve inside the range, clear of any special point."""
        try:
            with np.errstate(all="ignore"):
                node = self.node_of(solution)
                for index, axis in enumerate(self.problem.axes, -len(self.problem.axes)):
                    entered = continue_to(node, index, min(max(node.u[index], axis.low), axis.high))
                    if entered is None:
                        raise SolverError(
                            f"The branch through {solution!r} turns back or ends before it reaches the "
                            "range. "
                            "Widen the range, or start inside it."
                        )
                    node = entered
                return regular_neighbour(node)
        except Rejected as why:
            raise SolverError(f"No branch could be started from {solution!r}: {why}.") from None

    def seeds(self, doubts: list[str], is_known: Callable[[Point[Any]], object]) -> Iterator[AnyNode]:
        """Nodes at the equilibria found across the range that are not yet known, the start's own first."""
        problem = self.problem
        findings = equilibria_across_range(problem)
        doubts += search_doubts(problem, findings)
        curve_in = cache(lambda face: self.equilibrium_class(problem, face))
        for face, u in findings.equilibria:
            if not is_known(curve_in(face).place(u)):
                with suppress(Rejected):
                    yield curve_in(face).first_node(u)
        if not problem.inside(problem.varied(problem.model.parameters)):
            with suppress(SolverError):
                yield self.seed_node(self.start_solution())

    def start_solution(self) -> Solution:
        """The equilibrium near the model's start."""
        face, u = equilibrium_at_start(self.problem)
        if (solution := self._equilibrium(face, u)) is None:
            place = self.problem.place(u[face.size :])
            raise SolverError(f"The equations have no derivative at the start's equilibrium at {place}.")
        return solution

    def all_equilibria(self) -> tuple[list[Solution], list[str]]:
        """Those found where no parameter is varied, and the doubts about the search."""
        findings = search(self.problem, np.zeros((1, 0)))
        found = [self._equilibrium(face, u) for face, u in findings.equilibria]
        return [solution for solution in found if solution is not None], search_doubts(self.problem, findings)

    def _equilibrium(self, face: Face, u: Array) -> Solution | None:
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            return self.equilibrium_class(self.problem, face).node_without_tangent(u).solution()
        return None

    # Its integrator.

    def runner(self, precise: bool = False) -> Runner:
        from continuation.systems.fates import Runner

        return Runner(self.problem, precise)

    def extent(self, node: AnyNode) -> tuple[Array, Array, float]:
        """The least and the greatest value of each state, and the period, which is 0 at an equilibrium."""
        if isinstance(node.curve, CycleCurve):
            low, high = extremes(node.curve.space.states(node.u))
            return low, high, node.curve.space.period(node.u)
        assert isinstance(node.curve, EquilibriumCurve)
        state = node.curve.face.states(node.u)
        return state, state, 0.0

    def node_of_fate(self, values: Array, fate: Fate) -> AnyNode:
        """The cycle near a run's last turn or, without one, the equilibrium near its end. Raises Rejected."""
        if fate.turn is not None:
            return cycle_near(self.cycles_through(fate.state), *fate.turn, values)
        assert fate.outline is not None
        state = np.where(fate.state, (fate.outline.low + fate.outline.high) / 2, 0.0)
        face = self._face_of(state)
        while True:
            node = self.equilibrium_class(self.problem, face).first_node(
                face.nearest_turn(face.unknowns(state, values))
            )
            # A species that dies out slowly is still there when the run seems to rest.
            gone = np.flatnonzero(face.species & (node.u[: face.size] <= 0))
            if not len(gone):
                return node
            face = Face.of(self.problem, [*face.absent, *(face.active[slot] for slot in gone)])

    def cycles_through(self, state: Array) -> CycleCurve:
        return self.cycle_class(self.problem, self.cycle_class.space_class(self._face_of(state)))

    def _face_of(self, state: Array) -> Face:
        return Face.holding(self.problem, dict(zip(self.problem.model.states, state)))

    @abstractmethod
    def cycle_of_period(self, period: float) -> Node[Cycle]:
        """The cycle of about this period that the model's start lies near. Raises SolverError."""

    def _cycles_along(self, run: Trajectory, first: float, period: float) -> Iterator[Node[Cycle]]:
        """The cycles near those turns of a run that begin at the time `first` and last about this long."""
        curve = self.cycles_through(self.problem.model.start_vector)
        last = min(first + (1 + PERIOD_SLACK) * period, run.span[1])
        if first >= last:
            return
        returns = return_times(run, self.problem.sizes, first, last, ROUGH_RETURN, period)
        for guess in [*returns[:3], period]:
            if first + guess <= last:
                steps = max(2, round(run.steps * guess / run.span[1]))
                with suppress(Rejected):
                    yield cycle_near(curve, run, np.linspace(first, first + guess, steps), np.zeros(0))

    def _run_from_start(self, duration: float, start: Array | None = None) -> Trajectory:
        from continuation.simulation.trajectory import simulate

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ContinuationWarning)
            model = self.problem.model
            if start is not None:
                model = model.with_start(**dict(zip(model.states, start.tolist())))
            return simulate(model, duration)
