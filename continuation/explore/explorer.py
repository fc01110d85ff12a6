"""What diagrams in one and in two parameters share: the branches so far, a queue of jobs, and a budget."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from enum import IntEnum
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from continuation.core.curve import AnyNode, Rejected
from continuation.core.problem import Problem
from continuation.core.raw_branch import AnyBranch, Task
from continuation.explore.assembly import assemble
from continuation.explore.lookahead import Lookahead
from continuation.explore.register import PointRegister
from continuation.results.diagram import Diagram
from continuation.solution import SpecialPoint
from continuation.systems.choice import system_of

Reporter = Callable[[str], None]  # is told of each branch as it begins

_OUT_OF_WORK = "the limit on work was reached; raise max_work to go further"
_MOST_BRANCHES = 1000


class Options(NamedTuple):
    """The arguments of `diagram` that steer the exploration."""

    cycles: bool
    max_doublings: int
    progress: Reporter | None = None
    simulate: bool = True
    lookahead: Lookahead | None = None
    connections: bool = False


class Tier(IntEnum):
    """Work goes first to what users look for. Only the first tier is started beyond the budget."""

    PRIMARY = 0  # branches of equilibria, and the cycles that begin on them
    SECONDARY = 1  # what begins at a stable cycle; in two parameters, curves of cycles
    REMOTE = 2  # what begins at an unstable cycle, or where states have other signs than the start's


class Rank(NamedTuple):
    """Jobs run from the lowest."""

    tier: Tier
    order: float = math.inf


@dataclass(eq=False)
class Job:
    """Branches to be started at a point."""

    rank: Rank
    point: SpecialPoint


J = TypeVar("J", bound=Job)


class Explorer(ABC, Generic[J]):
    """Only primary jobs are started once the explorer has done `budget` work; by default that is max_work."""

    noun: str  # what it traces, for the progress line

    def __init__(self, problem: Problem, options: Options, budget: int | None = None) -> None:
        self.problem = problem
        self.system = system_of(problem)
        self.options = options
        self.branches: list[AnyBranch] = []
        self.register = PointRegister(problem)
        self.notes: list[str] = []
        self.doubts: list[str] = []
        self.waiting: list[J] = []
        self.last_work = problem.clock.work + (budget or problem.settings.max_work)
        self._begun: set[J] = set()
        if options.lookahead is not None:
            options.lookahead.sources.append(self._next_tasks)

    @abstractmethod
    def run(self, job: J) -> None: ...

    @abstractmethod
    def first_task(self, job: J) -> Task | None:
        """The first new branch of cycles that the job would trace now. It changes nothing."""

    @abstractmethod
    def has_arrived(self, job: J) -> bool:
        """Whether the job's branch has already come in from its other end."""

    @abstractmethod
    def names(self, jobs: list[J]) -> str:
        """The branches of these jobs, in words."""

    def is_out_of_reach(self, node: AnyNode) -> bool:
        """Whether it has no bearing on any run from the model's start. Doubts there are only notes."""
        return False

    def has_room(self, tier: Tier) -> bool:
        if self.problem.clock.halt() or len(self.branches) >= _MOST_BRANCHES:
            return False
        return tier is Tier.PRIMARY or self.problem.clock.work < self.last_work

    def work_off(self, last: Rank) -> None:
        """Run the waiting jobs up to a rank, and those that they add."""
        while self.waiting:
            job = min(self.waiting, key=lambda job: job.rank)
            if job.rank > last or not self.has_room(job.rank.tier):
                break
            self._begun.add(job)
            if not self.has_arrived(job):
                self.run(job)
            self.waiting.remove(job)  # only now, so that an interruption still lists it

    def traced(self, task: Task) -> AnyBranch:
        return task.run() if self.options.lookahead is None else self.options.lookahead.branch(task)

    def _next_tasks(self) -> Iterator[Task]:
        for job in sorted(self.waiting, key=lambda job: job.rank):
            if job not in self._begun and self.has_room(job.rank.tier) and not self.has_arrived(job):
                self._begun.add(job)
                task = None
                with suppress(Rejected, np.linalg.LinAlgError):
                    task = self.first_task(job)
                if task is not None:
                    yield task

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Ctrl-C within ends the work, and keeps what was computed."""
        try:
            with np.errstate(all="ignore"):
                yield
        except KeyboardInterrupt:
            self.problem.clock.interrupted = True

    @contextmanager
    def off_budget(self) -> Iterator[None]:
        """For work that has a budget of its own."""
        before = self.problem.clock.work
        try:
            yield
        finally:
            self.last_work += self.problem.clock.work - before

    def announce(self, node: AnyNode) -> None:
        if self.options.progress:
            what = f"{self.system.public_kind(node.curve.kind)} at {self.problem.place(node.parameters)}"
            self.options.progress(
                f"{self.noun} {len(self.branches) + 1}, {what}; {len(self.waiting)} waiting"
            )

    def say_what_is_left(self) -> None:
        left = sorted((job for job in self.waiting if not self.has_arrived(job)), key=lambda job: job.rank)
        if left:
            self.doubts.append(
                f"Not followed ({self.problem.clock.halt() or _OUT_OF_WORK}): {self.names(left)}."
            )

    def describe(self, point: SpecialPoint) -> str:
        place = self.problem.place(self.problem.varied(point.parameters))
        return f"the {self.system.public_kind(point.kind)} at {place}"

    def diagram(self, section: Diagram | None = None) -> Diagram:
        if self.options.lookahead is not None:
            self.options.lookahead.sources.remove(self._next_tasks)
        return assemble(
            self.problem, self.branches, self.register, self.notes, self.doubts, self.is_out_of_reach, section
        )
