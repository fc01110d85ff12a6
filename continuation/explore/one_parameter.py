"""The diagram in one parameter: trace everything that is connected to the seeds, and nothing twice."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from continuation._util.names import first_few
from continuation.core.continue_to import regular_neighbour
from continuation.core.curve import AnyNode, Point, Rejected
from continuation.core.loop import Cutoffs
from continuation.core.problem import Problem
from continuation.core.raw_branch import AnyBranch, Task, holder, trace
from continuation.equilibrium.face import ZERO_LEVEL
from continuation.equilibrium.subtypes import MULTIPLE, PITCHFORK
from continuation.errors import ContinuationError, SolverError
from continuation.explore.assembly import assemble, displacement
from continuation.explore.explorer import Explorer, Job, Options, Rank, Tier
from continuation.explore.register import PointRegister
from continuation.explore.seeds import outside_range
from continuation.model.model import nonnegative_mask
from continuation.results.diagram import Diagram
from continuation.results.regions import Sighting
from continuation.solution import CYCLE, EQUILIBRIUM, Kind, Reason, Solution, SpecialPoint
from continuation.systems.solution_types import first_period, starts_cycles

_BORN_OUTSIDE = (
    "An equilibrium spirals outward with no Hopf point in the range, so cycles that are born beyond the "
    "range may be missing. Widen it, or give a seed."
)
# Saddles nearer than this in the states and the parameter, in the units of a step, are one.
_SAME_SADDLE = 1e-6
# A period doubling nearer to a fold than this distance in the parameter opens a window too narrow to see.
_NARROW = 1e-4
# The share of max_work that is kept for remote families, so that the unstable end of one cascade cannot take
# all.
_RESERVE = 0.1
_BRANCH_POINTS = Rank(Tier.PRIMARY, 0.0)


def explore_line(
    problem: Problem, seeds: list[Solution] | None, options: Options, budget: int | None = None
) -> Diagram:
    explorer = LineExplorer(problem, options, budget)
    explorer.notes += _conservation_notes(problem)
    if seeds is None:
        diagram = explorer.explore(explorer.system.seeds(explorer.doubts, explorer.holder), searching=True)
        if not diagram.branches and not problem.clock.halt():
            raise SolverError(_nothing_found(problem, explorer.system.basic_noun, diagram))
        return diagram
    return explorer.explore([explorer.system.seed_node(seed) for seed in seeds])


def _nothing_found(problem: Problem, noun: str, diagram: Diagram) -> str:
    (axis,) = problem.axes
    lines = [
        f"No {noun} was found for {problem.names[0]} from {axis.low:g} to {axis.high:g}.",
        *diagram.doubts,
    ]
    if kinds := diagram.regions()[0].irregular:
        lines.append(f"Runs show {' and '.join(kinds)}.")
    return " ".join([*lines, "Give a start nearer to one, or another range."])


def _conservation_notes(problem: Problem) -> list[str]:
    notes = []
    for weights, total in zip(problem.totals.weights.round(12), problem.totals.values):
        terms = [name if w == 1 else f"{w:.6g}*{name}" for name, w in zip(problem.model.states, weights) if w]
        notes.append(f"{' + '.join(terms)} is conserved, and is held at its starting value {total:.8g}.")
    return notes


@dataclass(eq=False)
class _Switching(Job):
    doublings: int  # how many period doublings lead to its branches


class LineExplorer(Explorer[_Switching]):
    """Branch points come first. Within each tier, families of cycles follow by their first period."""

    noun = "branch"

    def __init__(self, problem: Problem, options: Options, budget: int | None = None) -> None:
        super().__init__(problem, options, budget)
        self._arrivals: set[SpecialPoint] = set()
        self._too_deep: list[SpecialPoint] = []
        self._too_narrow: list[SpecialPoint] = []
        self._other_signs: list[SpecialPoint] = []
        self._last_doubled: list[AnyBranch] = []
        self._sightings: tuple[Sighting, ...] = ()

    def explore(self, seeds: Iterable[AnyNode], searching: bool = False) -> Diagram:
        clock = self.problem.clock
        seeds_done = False
        with self.interruptible():
            for seed in seeds:
                if clock.halt():
                    break
                self._pursue(seed, None, 0, may_be_special=True)
                self.work_off(_BRANCH_POINTS)
            seeds_done = not clock.halt()
            self.work_off(Rank(Tier.SECONDARY))
            if searching and self.options.simulate and not clock.halt():
                self._simulate()
            self.work_off(Rank(Tier.REMOTE))
            if searching and self.options.cycles and not clock.halt():
                went_well = self._look_outside()
                if not went_well or outside_range.lacks_cycles(self.problem, self.branches):
                    self.notes.append(_BORN_OUTSIDE)
            if self.options.connections and not clock.halt():
                self._shoot()
        if not seeds_done:
            self.doubts.append(
                f"The work stopped ({clock.halt()}) before a branch was followed from every solution found."
            )
        elif searching and (halt := clock.halt()):
            self.doubts.append(f"The work stopped ({halt}) before the search for further branches was over.")
        self.say_what_is_left()
        return replace(self.diagram(), _sightings=self._sightings, _cycles=self.options.cycles)

    def _look_outside(self) -> bool:
        """Add the cycles that are born outside the range. Returns whether all went well."""
        followed: set[AnyNode] = set()
        went_well = True
        for side in outside_range.SIDES:
            leaving = outside_range.leaving(self.problem, self.branches, side)
            foci, cycles = ([node for node in nodes if node not in followed] for nodes in leaving)
            if (foci or cycles) and not self.problem.clock.halt():
                went_well &= outside_range.affordable(foci) and self._follow_outside(side, foci, cycles)
                followed.update(*outside_range.leaving(self.problem, self.branches, side))
        return went_well

    def _follow_outside(self, side: int, foci: list[AnyNode], cycles: list[AnyNode]) -> bool:
        try:
            problem = outside_range.problem_outside(self.problem, side)
            system = type(self.system)(problem)
            foci = [system.seed_node(node.solution()) for node in foci]
            foci = list(filter(outside_range.loses_unstable_pair, foci))
            explorer = LineExplorer(problem, Options(True, self.options.max_doublings if foci else 0))
            outside = explorer.explore(foci + [system.seed_node(node.solution()) for node in cycles])
            self.problem.clock.interrupted |= problem.clock.interrupted
            for cycle in outside_range.entering(self.system, outside):
                self._pursue(self.system.seed_node(cycle), None, 0)
                self.work_off(Rank(Tier.REMOTE))
        except ContinuationError:
            return not foci
        return outside.complete or not foci

    def _simulate(self) -> None:
        from continuation.explore.seeds.by_simulation import Witness

        witness = Witness(self.system, self.branches, self.holder, self.options.cycles, self._last_doubled)
        try:
            for seed in witness.seeds():
                self._pursue(seed, None, 0, may_be_special=True)
                self.work_off(Rank(Tier.SECONDARY))
            self.work_off(Rank(Tier.REMOTE))
        finally:
            self._sightings = tuple(witness.sightings)
            self.doubts += witness.doubts()
        self.notes += witness.notes()

    def _shoot(self) -> None:
        from continuation.explore.seeds.manifolds import ManifoldSearch

        of_equilibria = [branch for branch in self.branches if branch.kind == EQUILIBRIUM]
        so_far = assemble(self.problem, of_equilibria, PointRegister(self.problem), [], [])
        search = ManifoldSearch(self.problem, so_far.branches)
        for point in search.points():
            if not any(self._is_leg_of(point, loop) for loop in self.register.ordered()):
                self.register.add(point)
        self.doubts += search.doubts
        self.notes += search.notes(self.register.ordered())

    def _is_leg_of(self, leg: SpecialPoint, loop: SpecialPoint) -> bool:
        """Whether a heteroclinic orbit is part of a loop at which cycles end."""
        if len(leg.saddles) < 2 or loop.cycle is None:
            return False
        return all(
            any(abs(displacement(self.problem, saddle, other)).max() < _SAME_SADDLE for other in loop.saddles)
            for saddle in leg.saddles
        )

    def has_arrived(self, job: _Switching) -> bool:
        return job.point in self._arrivals

    def run(self, job: _Switching) -> None:
        point = job.point
        through: set[AnyBranch | None] = set()
        try:
            for node, begins in self.system.type_of(point).switches(point):
                through.add(self._pursue(node, point if begins else None, job.doublings))
            started = bool(through) and not self._lacks_second_branch(point, through)
        except (Rejected, np.linalg.LinAlgError):
            started = False
        if not started:
            self.doubts.append(f"A branch that is born at {self.describe(point)} could not be started.")
        elif point.subtype == MULTIPLE:
            self.notes.append(
                f"Several modes are critical at once at {self.describe(point)}; more branches may be "
                "born there."
            )

    def first_task(self, job: _Switching) -> Task | None:
        if job.point.kind == Kind.BP:
            return None
        for node, begins in self.system.type_of(job.point).switches(job.point):
            if self.problem.inside(node.parameters) and not self.holder(node):
                origin = job.point if begins else None
                return Task(trace, node, origin, self._cutoffs(node, origin))
        return None

    def _lacks_second_branch(self, point: SpecialPoint, through: set[AnyBranch | None]) -> bool:
        """At a branch point two branches cross, or one passes twice."""
        # At the edge of the positive states, the second branch may lie wholly outside them.
        at_edge = (
            nonnegative_mask(self.problem.model) & (point(0.0) < ZERO_LEVEL * self.problem.sizes)
        ).any()
        if not (point.kind == Kind.BPC or (point.kind == Kind.BP and not at_edge)):
            return False
        visits = [
            branch for branch in self.branches for p in branch.points if self.register.first(p) is point
        ]
        return max(len(visits), len({*visits, *through})) < 2

    def holder(self, point: Point[Any]) -> AnyBranch | None:
        return holder(self.branches, point)

    def _pursue(
        self, node: AnyNode, origin: SpecialPoint | None, doublings: int, may_be_special: bool = False
    ) -> AnyBranch | None:
        """The branch through a node, traced now if it is new; None outside the range."""
        if not self.problem.inside(node.parameters):
            return None
        if known := self.holder(node):
            return known
        self.announce(node)
        start = regular_neighbour(node) if may_be_special else node
        branch = self.traced(Task(trace, start, origin, self._cutoffs(node, origin)))
        # Right beside a branch point a known branch is hard to recognise, so its middle is checked as well.
        steps = max((half.steps for half in branch.halves), key=len)
        if len(steps) > 2 and (known := self.holder(steps[len(steps) // 2].last)):
            return known
        if (
            origin is not None
            and branch.tail.end.reason == Reason.WORK_LIMIT
            and self._has_other_signs(origin)
        ):
            self._other_signs.append(origin)
            return branch
        self.branches.append(branch)
        self._take_points(branch, origin, doublings)
        return branch

    def _cutoffs(self, node: AnyNode, origin: SpecialPoint | None) -> Cutoffs:
        """Beyond the budget, only primary families are followed where they are unstable."""
        if not node.curve.discretised:
            return Cutoffs()
        tier = None if origin is None else self._tier(origin)
        ends = [(last, end) for branch in self.branches for (end, _), last in branch.ends if end.early]
        if tier is Tier.SECONDARY and any(job.rank.tier is Tier.REMOTE for job in self.waiting):
            return Cutoffs(self.last_work - _RESERVE * self.problem.settings.max_work, ends)
        return Cutoffs(math.inf if tier is Tier.PRIMARY else self.last_work, ends)

    def _take_points(self, branch: AnyBranch, origin: SpecialPoint | None, doublings: int) -> None:
        far_ends = branch.ends if origin is None else branch.ends[1:]
        arrivals = [
            termination.limit or last.special
            for termination, last in far_ends
            if branch.kind == CYCLE and termination.end.reason in (Reason.SPECIAL_POINT, Reason.EXTINCTION)
        ]
        for point in branch.points:
            new = self.register.add(point)
            # A pitchfork has a second side, and a multiple point many; every other point starts one family.
            if point in arrivals and starts_cycles(point) and point.subtype not in (MULTIPLE, PITCHFORK):
                self._arrivals.add(self.register.first(point))
                if new:
                    self._pursue_parent(point, doublings)
            elif new:
                self._enqueue(point, branch, doublings)

    def _pursue_parent(self, point: SpecialPoint, doublings: int) -> None:
        """The branch on which the end of a family is a regular point."""
        if point.kind == Kind.PD:
            doublings = max(doublings - 1, 0)
        with suppress(Rejected):
            self._pursue(self.system.node_of(point), None, doublings, may_be_special=True)

    def _enqueue(self, point: SpecialPoint, branch: AnyBranch, doublings: int) -> None:
        if point.kind in (Kind.BP, Kind.BPC) and self._is_basic(point):
            self.waiting.append(_Switching(_BRANCH_POINTS, point, doublings))
            return
        if not (self.options.cycles and starts_cycles(point)):
            return
        if point.kind == Kind.PD:
            if self._is_beside_fold(point, branch):
                self._too_narrow.append(point)
                return
            if doublings >= self.options.max_doublings:
                self._too_deep.append(point)
                self._last_doubled.append(branch)
                return
            doublings += 1
        self.waiting.append(_Switching(Rank(self._tier(point), first_period(point)), point, doublings))

    def _tier(self, point: SpecialPoint) -> Tier:
        if self._has_other_signs(point):
            return Tier.REMOTE
        if self._is_basic(point):
            return Tier.PRIMARY
        return Tier.REMOTE if point.stable is False else Tier.SECONDARY

    def _is_basic(self, point: SpecialPoint) -> bool:
        return self.system.is_basic(point.period, self.problem.varied(point.parameters))

    def _has_other_signs(self, solution: Solution) -> bool:
        """Whether its states have signs that no run from the model's start can reach."""
        means = np.array(list(solution.mean.values()))
        return bool((self.system.kept_signs * means < -ZERO_LEVEL * self.problem.sizes).any())

    def is_out_of_reach(self, node: AnyNode) -> bool:
        with np.errstate(all="ignore"):
            return self._has_other_signs(node.solution())

    def _is_beside_fold(self, point: SpecialPoint, branch: AnyBranch) -> bool:
        (name,) = self.problem.names
        (axis,) = self.problem.axes
        index = branch.points.index(point)
        return any(
            other.kind == Kind.LPC and axis.distance(other.parameters[name], point.parameters[name]) < _NARROW
            for other in branch.points[max(index - 1, 0) : index + 2]
        )

    def names(self, jobs: list[_Switching]) -> str:
        return f"the branches born at {self._few([job.point for job in jobs])}"

    def say_what_is_left(self) -> None:
        if not self.problem.clock.halt():
            remote = [
                job
                for job in self.waiting
                if job.rank.tier is Tier.REMOTE and self._has_other_signs(job.point)
            ]
            self._other_signs += [job.point for job in remote if not self.has_arrived(job)]
            self.waiting = [job for job in self.waiting if job not in remote]
        super().say_what_is_left()
        if self._other_signs:
            self.notes.append(
                f"The cycles born at {self._few(self._other_signs)} were not followed. Some of their states "
                "have a sign that no simulation from the start reaches, so they came last, and the limit on "
                "work was reached. Raise max_work to follow them."
            )
        if narrow := [point for point in self._too_narrow if point not in self._arrivals]:
            self.notes.append(
                f"The doubled cycles born at {self._few(narrow)} were not followed. Each such point is "
                "closer "
                f"to a fold than {100 * _NARROW:g}% of the range, so its window is too narrow to see. "
                "To follow one, pass the point to continue_from."
            )
        if deep := [point for point in self._too_deep if point not in self._arrivals]:
            self.notes.append(
                f"The doubled cycles born at {self._few(deep)} were not followed, because of "
                f"max_doublings = {self.options.max_doublings}. Raise it to go deeper into the cascade."
            )

    def _few(self, points: list[SpecialPoint]) -> str:
        return first_few([self.describe(point) for point in points])
