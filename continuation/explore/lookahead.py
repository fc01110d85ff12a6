"""Trace waiting branches of cycles on the other cores, with the result that one core would give.

The explorer still takes its jobs in their order. Once a diagram has lasted a while, other processes begin the
next ones. When the explorer gets to such a branch, it takes it only if nothing that the tracing could see has
changed meanwhile: the known points, the loose ends of its family, and whether the work is ample. Otherwise it
traces the branch itself.
"""

from __future__ import annotations

import math
import pickle
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from continuation.core.curve import AnyNode, Rejected
from continuation.core.loop import Cutoffs
from continuation.core.problem import Problem
from continuation.core.raw_branch import AnyBranch, Task

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

    from continuation.explore.parcels import Answer

# Seconds. Another process needs about half of the first to start.
PATIENCE = 1.0
_TICK = 0.05
_MOST_PROCESSES = 4

# Gives the first new branch of each waiting job, in their order, and none twice.
Source = Callable[[], Iterator[Task]]


class _Sent(NamedTuple):
    answer: Future[Answer]
    task: Task
    known: int
    was_ample: bool


class Lookahead:
    """A context for one diagram. Each of its explorers is among the `sources` while it works.

    `taken` counts the branches that came from other processes.
    """

    def __init__(self, problem: Problem) -> None:
        self.sources: list[Source] = []
        self.taken = 0
        self._clock = problem.clock
        self._sent: dict[Hashable, _Sent] = {}
        self._answers: list[Future[Answer]] = []
        self._cleanup = ExitStack()
        self._pool: Executor | None = None
        self._processes = 0
        settings = problem.settings
        # Python functions may not survive the trip, and a time budget would end a branch elsewhere.
        if problem.model.equations is not None and not (
            settings.tests or settings.stop or settings.time_budget
        ):
            self._clock.call_at(time.monotonic() + PATIENCE, self._begin)

    def __enter__(self) -> Lookahead:
        return self

    def __exit__(self, *_: object) -> None:
        self._clock.call_at(math.inf, None)
        self._cleanup.close()

    def branch(self, task: Task) -> AnyBranch:
        sent = self._sent.pop(_key(task.start), None) if self._sent else None
        if sent is not None and (branch := self._adopted(sent, task)) is not None:
            self.taken += 1
            return branch
        return task.run()

    def _begin(self) -> None:
        from continuation._util.parallel import spare_cores

        if spare := spare_cores():
            self._processes = min(1 + spare, _MOST_PROCESSES)
            self._tick()

    def _tick(self) -> None:
        self._send(self._processes - 1)
        self._clock.call_at(time.monotonic() + _TICK, self._tick)

    def _send(self, most_busy: int) -> None:
        """What this costs does not count as work, since the explorer does it again when it gets there."""
        self._clock.call_at(math.inf, None)
        self._answers = [answer for answer in self._answers if not answer.done()]
        work = self._clock.work
        try:
            for source in reversed(self.sources):
                tasks = source()
                while len(self._answers) < min(most_busy, self._processes) and (task := next(tasks, None)):
                    self._submit(task, work)
        finally:
            self._clock.work = work

    def _submit(self, task: Task, work: int) -> None:
        from continuation._util.parallel import process_pool
        from continuation.explore import parcels

        problem = task.start.curve.problem
        own = task._replace(cutoffs=Cutoffs(task.cutoffs.ample_work - work, _loose_ends(task)))
        try:
            parcel = parcels.packed(problem, own)
            self._pool = self._pool or self._cleanup.enter_context(process_pool(self._processes))
            answer = self._pool.submit(parcels.answered, parcel)
        except pickle.PicklingError:
            return
        except (OSError, NotImplementedError, RuntimeError):  # no process can be started, or one has died
            self._processes = 0
            return
        self._answers.append(answer)
        self._sent[_key(task.start)] = _Sent(
            answer, task, len(problem.known), work <= task.cutoffs.ample_work
        )

    def _adopted(self, sent: _Sent, task: Task) -> Any:
        from continuation.explore import parcels

        problem = task.start.curve.problem
        work = self._clock.work
        is_ample = work <= task.cutoffs.ample_work
        if (
            problem is not sent.task.start.curve.problem
            or task.origin is not sent.task.origin
            or (len(problem.known), is_ample) != (sent.known, sent.was_ample)
            or [node for node, _ in _loose_ends(task)] != [node for node, _ in _loose_ends(sent.task)]
        ):
            return None
        if is_ample and task.cutoffs.ample_work < math.inf and not sent.answer.done():
            return None  # it may yet take more work than is left, and the wait would be in vain
        answer = self._awaited(sent.answer)
        if answer is None or (is_ample and work + answer.work > task.cutoffs.ample_work):
            return None
        with suppress(Rejected, np.linalg.LinAlgError):
            if task.arithmetic() == answer.arithmetic:
                self._clock.work = work + answer.work
                return parcels.branch_of(answer, problem, task)
        self._clock.work = work
        return None

    def _awaited(self, answer: Future[Answer]) -> Answer | None:
        """None if the other process failed. Whatever it met, the explorer will meet too if it matters."""
        from concurrent.futures import wait

        while not wait([answer], _TICK).done:
            self._send(self._processes)
        self._clock.call_at(0.0, self._tick)
        return None if answer.exception() else answer.result()


def _key(start: AnyNode) -> Hashable:
    return type(start.curve), start.curve.family, start.u.tobytes(), start.tangent.tobytes()


def _loose_ends(task: Task) -> list[Any]:
    return [end for end in task.cutoffs.loose_ends if end[0].curve.family == task.start.curve.family]
