"""Trace the curve of every special point in two parameters, what begins on those, and nothing twice."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from continuation._util.names import first_few
from continuation.core.branch_switching import SWITCHING_DISTANCE
from continuation.core.curve import AnyNode, Rejected, Termination
from continuation.core.loop import NO_CUTOFFS, Cutoffs
from continuation.core.problem import Problem
from continuation.core.raw_branch import AnyBranch, Task
from continuation.equilibrium.subtypes import MULTIPLE, PITCHFORK
from continuation.errors import SolverError
from continuation.explore.assembly import displacement
from continuation.explore.explorer import Explorer, Job, Options, Rank, Tier
from continuation.explore.one_parameter import explore_line
from continuation.explore.plane.sections import Section
from continuation.locus.base import coordinates, halfway, length_in_plane, locus_of
from continuation.locus.branch_switching import Start, starts_at
from continuation.locus.catalogue import ON_CYCLES, ON_EQUILIBRIA
from continuation.locus.joining import name_loops, with_limit
from continuation.numerics.arrays import TINY
from continuation.results.diagram import Diagram
from continuation.solution import Kind, SpecialPoint
from continuation.views.selection import select

# The order among jobs that start at a point of codimension 2, or at one of equilibria; other curves of cycles
# go by their period. A curve of branch points is regular where the others cross it, and so places those
# points best.
_ORDER = {Kind.BP: -1.0, Kind.LP: 0.0, Kind.H: 0.0, Kind.HOM: 0.0}
# A curve of several steps that goes less far than this in the plane runs along a continuum of solutions.
_NO_LENGTH = 1e-10
# All curves together may take this multiple of max_work.
_CURVES_WORK = 2
# A curve replaces its twin if that has less than this share of its length.
_SHORTER = 0.999


@dataclass(eq=False)
class _Curves(Job):
    start: Start
    doublings: int  # how many lead to its curves from those that a section has
    links: int  # through how many points of longer cycles it was reached


class PlaneExplorer(Explorer[_Curves]):
    noun = "curve"

    def __init__(self, problem: Problem, options: Options) -> None:
        super().__init__(problem, options, _CURVES_WORK * problem.settings.max_work)
        self.loci = self.system.loci
        self._arrivals: dict[tuple[SpecialPoint, str], list[AnyNode]] = {}  # at a point, or last before it
        self._too_deep: list[_Curves] = []
        self._failed: list[tuple[_Curves, str]] = []
        self._searched: set[str] = set()

    def cut(self, section: Section, cycles: bool) -> Diagram | None:
        """Queue the special points of a section. None if it has no equilibrium, or the work has stopped."""
        clock = self.problem.clock
        line = None
        if not (clock.halt() and self._searched):
            with self.interruptible(), self.off_budget():
                line = self._explore_section(section, cycles)
        if halt := clock.halt():
            self.doubts.append(f"The work stopped ({halt}) before the whole plane was searched for curves.")
        wanted = ON_CYCLES if section.place in self._searched else (*ON_EQUILIBRIA, *ON_CYCLES)
        is_judged = self.system.has_isolated_cycles and not section.problem.is_survey
        shown = select(line, None).points if line and is_judged else ()
        for public in line.points if line else ():
            point = self.system.native(public)
            if isinstance(point, SpecialPoint) and point.kind in wanted:
                start = Start(point.kind, partial(self.loci.nodes_through, self.system, point))
                self._enqueue(point, start, point.period or _ORDER[point.kind], is_minor=public not in shown)
        self._searched.add(section.place)
        return line

    def _explore_section(self, section: Section, cycles: bool) -> Diagram | None:
        try:
            return explore_line(
                section.problem,
                section.seeds,
                self.options._replace(
                    cycles=cycles,
                    simulate=section.simulated and cycles == self.options.cycles,
                    connections=self.options.connections
                    and section.budget is None
                    and (cycles == self.options.cycles or section.problem.is_survey),
                ),
                section.budget,
            )
        except SolverError:
            if section.seeds is not None:
                raise
            return None

    def report(self, section: Section, line: Diagram | None) -> None:
        """Pass on the first trouble of a section that the user does not get to see."""
        if line is not None and not line.complete and not self.problem.clock.halt():
            ends = [f"A branch ends early ({end})." for b in line.branches for end in b.ends if end.early]
            trouble = [*line.doubts, *ends][0]
            self.doubts.append(f"A curve that crosses {section.place} may be missing. There: {trouble}")

    def follow_curves(self, last: Tier) -> None:
        with self.interruptible():
            self.work_off(Rank(last))

    def _enqueue(
        self,
        point: SpecialPoint,
        start: Start,
        order: float,
        parent: _Curves | None = None,
        is_minor: bool = False,
    ) -> None:
        """`parent` is the job on whose curve the point lies. No figure shows one that `is_minor`."""
        values = self.problem.varied(point.parameters)
        tier = Tier.PRIMARY if self._is_basic(point, start) else Tier.SECONDARY
        job = _Curves(Rank(tier, order), point, start, start.doublings, 0)
        if parent is not None:
            job.doublings += parent.doublings
            job.links = parent.links + (not self.system.is_basic(point.period, values))
        too_deep = start.doublings and job.doublings > self.options.max_doublings
        # With a clock there are windows of every period, and the curves of each lead on without end.
        if depth := self.system.doublings_to((point.period or 0) * 2**start.doublings, values):
            too_deep = depth + max(job.links, is_minor) >= self.options.max_doublings
        (self._too_deep if too_deep else self.waiting).append(job)

    def _is_basic(self, point: SpecialPoint, start: Start) -> bool:
        is_basic = self.system.is_basic(point.period, self.problem.varied(point.parameters))
        return is_basic and start.kind in self.system.basic_kinds and not start.doublings

    def _arrived(self, job: _Curves) -> list[AnyNode]:
        """A node of each known curve that is one of the job's own."""
        is_own = job.start.is_own
        return list(filter(is_own, self._arrivals.get((job.point, job.start.kind), []))) if is_own else []

    def has_arrived(self, job: _Curves) -> bool:
        return len(self._arrived(job)) >= job.start.most

    def run(self, job: _Curves) -> None:
        try:
            nodes = job.start.nodes()
            for node in nodes:
                if (task := self._task(node, nodes, job)) is not None:
                    self._pursue(task, job)
        except (Rejected, np.linalg.LinAlgError) as why:
            self._failed.append((job, str(why)))
        if job.point.subtype == MULTIPLE and job.start.kind == Kind.H:
            self.notes.append("Several modes are critical at once on a Hopf curve; more curves may meet it.")

    def first_task(self, job: _Curves) -> Task | None:
        nodes = job.start.nodes() if job.start.kind in ON_CYCLES else []
        return next(filter(None, (self._task(node, nodes, job) for node in nodes)), None)

    def _task(self, node: AnyNode, siblings: list[AnyNode], job: _Curves) -> Task | None:
        """None unless the node is on a new curve within the ranges."""
        if not self.problem.inside(node.parameters) or self._runs_along_edge(node):
            return None
        if any(self._nearest_in_bearing(job.point, last, siblings) is node for last in self._arrived(job)):
            return None
        if any(locus_of(node).lies_on(branch, node) for branch in self.branches):
            return None
        return Task(_curve_through, node, job.point if job.start.begin else None, NO_CUTOFFS)

    def _nearest_in_bearing(self, point: SpecialPoint, last: AnyNode, nodes: list[AnyNode]) -> AnyNode:
        """The node that lies in most nearly the same direction from the point."""
        offsets = coordinates([last, *nodes]) - self.problem.coordinates(
            self.problem.varied(point.parameters)
        )
        cosines = offsets[1:] @ offsets[0] / (np.linalg.norm(offsets[1:], axis=1) + TINY)
        return nodes[int(cosines.argmax())]

    def _pursue(self, task: Task, job: _Curves) -> None:
        node = task.start
        self.announce(node)
        branch = self.traced(task)
        if len(branch.nodes) > 3 and length_in_plane(branch) < _NO_LENGTH:
            self.notes.append(f"The solutions are not isolated at {self.problem.place(node.parameters)}.")
            return
        if locus_of(node).is_spurious(branch):
            return
        branch.head = self._with_located_limit(branch.head)
        branch.tail = self._with_located_limit(branch.tail)
        self._keep(branch)
        self._note_arrivals(branch, job)
        for point in branch.points:
            self._take_point(point, job)
        for loop in name_loops(self.system, branch):
            start = Start(Kind.HOM, partial(self.loci.nodes_through, self.system, loop))
            self._enqueue(loop, start, _ORDER[Kind.HOM], job)

    def _runs_along_edge(self, node: AnyNode) -> bool:
        """Whether the curve lies on the border of the ranges, where it parts nothing."""
        return any(
            at_end and not sign for at_end, sign in zip(self.problem.at_ends(node.parameters), node.signs)
        )

    def _with_located_limit(self, termination: Termination) -> Termination:
        """An end that was extrapolated to a pitchfork gives way to that point as it was located."""
        limit = termination.limit
        if limit is None or not _is_degenerate_pitchfork(limit):
            return termination
        for point in filter(_is_degenerate_pitchfork, self.register.ordered()):
            if abs(displacement(self.problem, limit, point)).max() < SWITCHING_DISTANCE:
                return termination._replace(limit=point)
        return termination

    def _keep(self, branch: AnyBranch) -> None:
        """A start just beyond the last node of a known curve gives that curve again. The longer one stays."""
        middles = {other: halfway(other) for other in self.branches}
        twins = [other for other, node in middles.items() if locus_of(node).lies_on(branch, node)]
        if len(twins) > 1 or all(
            length_in_plane(twin) < _SHORTER * length_in_plane(branch) for twin in twins
        ):
            self.branches = [other for other in self.branches if other not in twins]
            self.branches.append(branch)

    def _note_arrivals(self, branch: AnyBranch, job: _Curves) -> None:
        if branch.kind not in ON_CYCLES:
            return
        visits = [(limit, last) for (_, limit), last in branch.ends] + [
            (node.special, node) for node in branch.nodes
        ]
        for point, node in visits:
            if point is not None:
                self._take_point(point, job)
                self._arrivals.setdefault((self.register.first(point), branch.kind), []).append(node)

    def _take_point(self, point: SpecialPoint, job: _Curves) -> None:
        if not self.register.add(point) or point.kind == Kind.UZ:
            return
        for start in starts_at(self.system, point):
            if (
                self.options.cycles
                or self._is_basic(point, start)
                or (self.options.connections and start.kind == Kind.HOM)
            ):
                order = _ORDER.get(start.kind, (point.period or math.inf) * 2**start.doublings)
                self._enqueue(point, start, order, job)

    def join_ends(self) -> None:
        """Give each end that has only a name the point that lies there, if one is known by now."""
        points = self.register.ordered()
        for branch in self.branches:
            branch.head, branch.tail = (with_limit(end, last, points) for end, last in branch.ends)

    def say_what_is_left(self) -> None:
        if deep := [job for job in self._too_deep if not self.has_arrived(job)]:
            self.notes.append(
                f"Because of max_doublings = {self.options.max_doublings}, the longer cycles were not "
                f"followed on {self.names(deep)}. Raise it to go deeper."
            )
        for job, why in self._failed:
            if job.start.hugs:
                self.notes.append(
                    f"At its start, {self.names([job])} cannot be told from the curve that it leaves. "
                    "It is shown only "
                    "if a section crosses it further on."
                )
            elif not self.has_arrived(job):
                self.doubts.append(f"Could not start {self.names([job])}: {why}.")
        super().say_what_is_left()

    def names(self, jobs: list[_Curves]) -> str:
        names = (
            f"the {self.system.public_kind(job.start.kind)} curve from {self.describe(job.point)}"
            for job in jobs
        )
        return first_few(list(dict.fromkeys(names)))


def _curve_through(node: AnyNode, origin: SpecialPoint | None, _: Cutoffs) -> AnyBranch:
    return locus_of(node).trace(node, origin)


def _is_degenerate_pitchfork(point: SpecialPoint) -> bool:
    return point.kind == Kind.CP and point.subtype == PITCHFORK
