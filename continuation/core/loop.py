"""The one pseudo-arclength loop, for every kind of curve."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from continuation.arrays import Array
from continuation.core.corrector import across
from continuation.core.curve import Finish, Node, Rejected, length
from continuation.core.events import resolve, user_crossings
from continuation.core.locate import hermite, zero_between
from continuation.core.stepping import Predictor, Step, advance, facing_wall, hides_zeros
from continuation.solution import End, Reason

# No round number, so that steps from a round value do not land on a bifurcation at another.
FIRST_STEP = 0.0113
# Fingerprints nearer than this belong to one solution.
SAME_SOLUTION = 2e-6


@dataclass
class Run:
    """One direction of a branch. Each entry of `steps` is a pair of nodes on one mesh."""

    nodes: list[Node]
    finish: Finish = field(default_factory=lambda: Finish(End(Reason.INTERRUPTED)))
    steps: list[tuple[Node, Node]] = field(default_factory=list)
    marks: list[Array] = field(default_factory=list)  # the fingerprints at the ends of the steps
    doubts: list[str] = field(default_factory=list)

    @property
    def length(self) -> float:
        return sum(length(b.u - a.u, a.weights) for a, b in self.steps)

    def passes_through(self, mark: Array) -> bool:
        """Whether the solution with this fingerprint lies on the run."""
        offsets = self._mark_rows - mark
        distances = np.sqrt((offsets * offsets).sum(axis=1))
        if distances.min() < SAME_SOLUTION:
            return True
        for i in np.flatnonzero(distances[:-1] + distances[1:] < 1.3 * self._chord_lengths):
            first, last = self.marks[i], self.marks[i + 1]
            if _on_cubic(*self.steps[i], first, last, mark) or _meeting(*self.steps[i], first, last, mark):
                return True
        return False

    @cached_property
    def _mark_rows(self) -> Array:
        return np.array(self.marks)

    @cached_property
    def _chord_lengths(self) -> Array:
        return np.linalg.norm(np.diff(self._mark_rows, axis=0), axis=1)


def follow(
    start: Node,
    step: float = FIRST_STEP,
    until: Callable[[Run], bool] | None = None,
    watchful: bool = True,
    behind: Node | None = None,
) -> Run:
    """Follow a curve from `start` along its tangent, until it ends or `until` says so.

    Unless `watchful`, special points and natural ends are passed over: only walls and limits count.
    `behind` is a node on the other side of the start, which lets the first step be checked for dips.
    """
    run = Run([start], marks=[start.curve.fingerprint(start.u)])
    try:
        with np.errstate(all="ignore"):
            run.finish = _Walker(run, step, watchful, behind).walk(until)
    except KeyboardInterrupt:
        start.curve.problem.clock.interrupted = True
        del run.marks[len(run.steps) + 1 :]
    return run


class _Walker:
    def __init__(self, run: Run, step: float, watchful: bool, behind: Node | None) -> None:
        self.run, self.step, self.watchful = run, step, watchful
        self.predictor = Predictor.straight(run.nodes[0])
        self.problem = run.nodes[0].curve.problem
        start = run.nodes[0]
        self.before = behind and (
            behind,
            length(behind.u - start.u, start.weights),
        )  # a step back, and how far
        self.retried = False
        self.anchored: Node | None = None

    def walk(self, until: Callable[[Run], bool] | None) -> Finish:
        run, settings = self.run, self.problem.settings
        if (wall := facing_wall(run.nodes[0])) is not None:
            return Finish(run.nodes[0].curve.landed(run.nodes[0], wall))
        most_work = self.problem.clock.work + settings.max_work
        while len(run.steps) < settings.max_steps:
            if self.problem.clock.work > most_work:
                return Finish(
                    End(Reason.WORK_LIMIT, f"raise max_work above {settings.max_work} to go further")
                )
            if (halt := self.problem.clock.halt()) is not None:
                return Finish(halt)
            a = self.predictor.node
            self.step = min(self.step, a.curve.longest_step(a))
            try:
                finish = self._take_step(a)
            except Rejected as why:
                self.step *= 0.45
                if self.retried:
                    self._anchor()
                self.retried = True
                if self.step < max(settings.min_step, a.curve.finest_step * 1e-4):
                    return Finish(_stall(a, why))
                continue
            if finish is not None:
                return finish
            if (until and until(run)) or (settings.stop and settings.stop(a.curve.solution(run.nodes[-1]))):
                return Finish(End(Reason.STOP_CONDITION))
        return Finish(End(Reason.STEP_LIMIT, f"raise max_steps above {settings.max_steps} to go further"))

    def _anchor(self) -> None:
        """Put a node that was interpolated onto a new mesh back on the curve; short steps need that."""
        a = self.predictor.node
        if a.curve is not self.run.nodes[-1].curve and a is not self.anchored:
            with suppress(Rejected):
                exact = across(a.curve, a.u, a.tangent)
                self.predictor = Predictor.straight(replace(a, u=exact.u, tangent=exact.tangent))
            self.anchored = self.predictor.node

    def _take_step(self, a: Node) -> Finish | None:
        run, curve = self.run, a.curve
        careful = self.step > curve.finest_step
        step = advance(self.predictor, self.step, careful)
        b, mark, end = step.node, curve.fingerprint(step.node.u), None
        if len(run.steps) > 2 and (home := _meeting(a, b, run.marks[-1], mark, run.marks[0])):
            b, mark, end = home, run.marks[0], End(Reason.CLOSED)
        nodes, stop = self._inspect(a, replace(step, node=b) if end else step, careful)
        if stop is not None:
            end, b = stop, nodes[-1] if nodes else a
            mark = b.curve.fingerprint(b.u)
        elif end is None and step.wall is not None:
            end = curve.landed(b, step.wall)
        run.nodes += nodes
        run.marks.append(mark)
        # A located point may be on a finer mesh, so a run that stops at one keeps the whole step.
        run.steps.append((a, b if b.curve is curve else step.node))
        if end is not None:
            return Finish(end)
        if self.watchful and (finish := curve.finish(run.nodes)) is not None:
            return finish
        try:
            self.predictor = self.predictor.extended(b)
        except Rejected as why:
            return Finish(End(why.reason, str(why)))
        self.before = a, self.predictor.span
        self.step = step.length * (min(step.growth, 1.2) if self.retried else step.growth)
        self.retried = False
        return None

    def _inspect(self, a: Node, step: Step, careful: bool) -> tuple[list[Node], End | None]:
        b = step.node
        if not self.watchful:
            return [b], None
        crossings = a.curve.crossings(a, b, careful) + user_crossings(a, b)
        if careful and not any(crossing.singular for crossing in crossings):
            if self.before and hides_zeros(*self.before, a, b, length(b.u - a.u, a.weights)):
                raise Rejected("two special points may lie within one step")
            if step.wall is None and not self.retried and b.clear.sum() < a.clear.sum():
                raise Rejected("the step may have landed on a special point")
        nodes, end = resolve(a, b, crossings, None if careful else self.run.doubts)
        comparable = None not in (a.unstable, b.unstable) and a.neutral == b.neutral
        if careful and comparable and a.unstable != b.unstable and nodes == [b]:
            raise Rejected("stability changes and no special point explains it")
        return nodes, end


def _on_cubic(a: Node, b: Node, first: Array, last: Array, mark: Array) -> bool:
    """Whether the cubic through a step passes through `mark`, which spares Newton's method."""
    if len(mark) != len(a.u):
        return False  # a fingerprint that only sums up a solution must match closely
    chord, span = last - first, length(b.u - a.u, a.weights)
    square = chord.dot(chord)
    share = wanted = chord.dot(mark - first) / square
    for _ in range(3):
        offset = a.curve.fingerprint(hermite(a.u, span * a.tangent, b.u, span * b.tangent, share)) - mark
        share -= chord.dot(offset) / square
        if offset.dot(offset) < 1e-7 * square:
            return bool(0 <= wanted <= 1)
    return False


def _meeting(a: Node, b: Node, first: Array, last: Array, mark: Array) -> Node | None:
    """The node with fingerprint `mark` between a and b, whose own are `first` and `last`."""
    chord, offset = last - first, mark - first
    along, square = chord.dot(offset), chord.dot(chord)
    if not 0 < along < square or offset.dot(offset) - along * along / square > square / 8:
        return None
    try:
        node = zero_between(a, b, lambda node: float(chord.dot(node.curve.fingerprint(node.u) - mark)))
    except Rejected:
        return None
    return node if abs(node.curve.fingerprint(node.u) - mark).max() < SAME_SOLUTION else None


def _stall(node: Node, why: Rejected) -> End:
    problem = node.curve.problem
    room = np.minimum(node.parameters - problem.low, problem.high - node.parameters)
    if (room < 1e-7 * problem.widths).any():
        return End(Reason.RANGE, "the equations are singular at the very end")
    return End(why.reason, str(why))
