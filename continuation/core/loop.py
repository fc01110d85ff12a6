"""The one pseudo-arclength loop, for every kind of curve."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from continuation.core.corrector import across
from continuation.core.curve import Finish, Node, Rejected, Wall, length
from continuation.core.events import resolve, user_crossings
from continuation.core.run import Arc, Run
from continuation.core.stepping import Predictor, advance, facing_wall, hides_zeros
from continuation.solution import End, Reason

# No round number, so that steps from a round value do not land on a bifurcation at another.
FIRST_STEP = 0.0113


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
    run = Run([start])
    try:
        with np.errstate(all="ignore"):
            run.finish = _Walker(run, step, watchful, behind).walk(until)
    except KeyboardInterrupt:
        start.curve.problem.clock.interrupted = True
    return run


class _Stand(NamedTuple):
    """Where a walk stood before a step: enough to take that step again."""

    predictor: Predictor
    before: tuple[Node, float] | None
    nodes: int
    doubts: int


class _Walker:
    def __init__(self, run: Run, step: float, watchful: bool, behind: Node | None) -> None:
        self.run, self.step, self.watchful = run, step, watchful
        self.predictor = Predictor.straight(run.nodes[0])
        self.problem = run.nodes[0].curve.problem
        start = run.nodes[0]
        # The node one step back, and how far that is.
        self.before = (behind, length(behind.u - start.u, start.weights)) if behind else None
        self.last_stand: _Stand | None = None
        self.retried = False
        self.anchored: Node | None = None

    def walk(self, until: Callable[[Run], bool] | None) -> Finish:
        run, settings = self.run, self.problem.settings
        if (wall := facing_wall(run.nodes[0])) is not None:
            return Finish(run.nodes[0].curve.landed(run.nodes[0], wall))
        most_work = self.problem.clock.work + settings.max_work
        while len(run.arcs) < settings.max_steps:
            if self.problem.clock.work > most_work:
                remedy = f"raise max_work above {settings.max_work} to go further"
                return Finish(End(Reason.WORK_LIMIT, remedy))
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

    def _may_retreat(self) -> bool:
        """Not over a special point, beside which a test may touch zero by right."""
        if self.last_stand is None or any(node.special for node in self.run.nodes[self.last_stand.nodes :]):
            return False
        last = self.run.arcs[-1]
        return last.span > 10 * last.a.curve.finest_step

    def _retreat(self) -> None:
        """Undo the last step, which the one after it has made suspect."""
        assert self.last_stand is not None
        self.predictor, self.before, nodes, doubts = self.last_stand
        del self.run.nodes[nodes:], self.run.doubts[doubts:]
        self.step, self.last_stand = self.run.arcs.pop().span, None

    def _take_step(self, a: Node) -> Finish | None:
        run, curve = self.run, a.curve
        careful = self.step > curve.finest_step
        step = advance(self.predictor, self.step, careful)
        arc, end = Arc(a, step.node, step.length, step.node), None
        if len(run.arcs) > 2 and (home := arc.meeting(run.nodes[0])):
            arc, end = Arc(a, home, length(home.u - a.u, a.weights), home), End(Reason.CLOSED)
        nodes, stop = self._inspect(arc, step.wall, careful)
        if stop is not None:
            arc, end = arc._replace(last=nodes[-1] if nodes else a), stop
        elif end is None and step.wall is not None:
            end = curve.landed(arc.b, step.wall)
        self.last_stand = _Stand(self.predictor, self.before, len(run.nodes), len(run.doubts))
        run.nodes += nodes
        run.arcs.append(arc)
        if end is not None:
            return Finish(end)
        if self.watchful and (finish := curve.finish(run.nodes)) is not None:
            return finish
        try:
            self.predictor = self.predictor.extended(arc.b, arc.span)
        except Rejected as why:
            return Finish(End(why.reason, str(why)))
        self.before = a, arc.span
        self.step *= min(step.growth, 1.2) if self.retried else step.growth
        self.retried = False
        return None

    def _inspect(self, arc: Arc, wall: Wall | None, careful: bool) -> tuple[list[Node], End | None]:
        a, b = arc.a, arc.b
        if not self.watchful:
            return [b], None
        crossings = a.curve.crossings(a, b, careful) + user_crossings(a, b)
        if careful and not any(crossing.singular for crossing in crossings):
            if self.before and hides_zeros(*self.before, a, b, arc.span):
                raise Rejected("two special points may lie within one step")
            if self.before and self._may_retreat() and hides_zeros(b, arc.span, a, *self.before):
                self._retreat()
                raise Rejected("two special points may lie within the step before")
            if wall is None and not self.retried and _signed(b) < _signed(a):
                raise Rejected("the step may have landed on a special point")
        nodes, end = resolve(a, b, crossings, None if careful else self.run.doubts)
        comparable = None not in (a.unstable, b.unstable) and a.neutral == b.neutral
        if careful and comparable and a.unstable != b.unstable and nodes == [b]:
            raise Rejected("stability changes and no special point explains it")
        return nodes, end


def _signed(node: Node) -> int:
    return sum(map(abs, node.signs))


def _stall(node: Node, why: Rejected) -> End:
    problem = node.curve.problem
    room = np.minimum(node.parameters - problem.low, problem.high - node.parameters)
    if (room < 1e-7 * problem.widths).any():
        return End(Reason.RANGE, "the equations are singular at the very end")
    return End(why.reason, str(why))
