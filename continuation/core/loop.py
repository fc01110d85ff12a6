"""The one pseudo-arclength loop, for every kind of curve.

Each step predicts and corrects (`stepping`), asks the curve for the events between its two nodes, and
locates them (`events`). Any part may raise Rejected, which shortens the step. If no step is short enough,
its message becomes the reason for the end.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Generic, NamedTuple

import numpy as np

from continuation.core.corrector import correct_pseudo_arclength
from continuation.core.curve import AnyNode, Bound, D, Node, Rejected, Termination, length
from continuation.core.events import resolve, user_events
from continuation.core.half_branch import HalfBranch, Step
from continuation.core.stepping import Predictor, advance, facing_bound, hides_zeros, tangent_predictor
from continuation.solution import End, Reason

# No round number, so that steps from a round value do not land on a bifurcation at another.
FIRST_STEP = 0.0113
# The factor for a rejected step; not 1/2, so that two of the shorter ones do not end where it did.
_RETRY_FACTOR = 0.45
# The step after a rejected one grows by no more than this.
_FACTOR_AFTER_RETRY = 1.2
# A branch stalls at this share of its curve's `finest_step`, or at `min_step` if that is longer.
_STALLING_SHARE = 1e-4
# A step is taken again only if it is this many times the `finest_step`.
_WORTH_RETAKING = 10
# A closed curve takes more steps than this to come round.
_FEWEST_STEPS_TO_CLOSE = 2
# The parameters stand still if so many steps move them by less than this distance.
_STANDSTILL_STEPS = 3
_STANDSTILL = 3e-5


class Cutoffs(NamedTuple):
    """Where a branch of a diagram ends for the sake of the others.

    Once the clock has counted `ample_work`, it ends where it is unstable or its parameters stand still.
    `loose_ends` are the nodes at which other branches ended early, each with that end. It ends there too.
    """

    ample_work: float = math.inf
    loose_ends: Sequence[tuple[AnyNode, End]] = ()


NO_CUTOFFS = Cutoffs()


def follow(
    start: Node[D],
    step: float = FIRST_STEP,
    until: Callable[[HalfBranch[D]], bool] | None = None,
    detect_events: bool = True,
    behind: Node[D] | None = None,
    cutoffs: Cutoffs = NO_CUTOFFS,
) -> HalfBranch[D]:
    """Follow a curve from `start` along its tangent, until it ends or `until` says so.

    Without `detect_events`, special points and natural ends are passed over: only bounds and limits count.
    `behind` is a node on the other side of the start, which lets the first step be checked for dips.
    """
    half = HalfBranch([start])
    try:
        with np.errstate(all="ignore"):
            half.termination = _Continuation(half, step, detect_events, behind, cutoffs).run(until)
    except KeyboardInterrupt:
        start.curve.problem.clock.interrupted = True
    return half


class _Checkpoint(NamedTuple, Generic[D]):
    """The state before a step: enough to take that step again."""

    predictor: Predictor[D]
    before: tuple[Node[D], float] | None
    node_count: int
    doubt_count: int


class _Continuation(Generic[D]):
    def __init__(
        self, half: HalfBranch[D], step: float, detect_events: bool, behind: Node[D] | None, cutoffs: Cutoffs
    ) -> None:
        start = half.nodes[0]
        self.half = half
        self.step = step
        self.detect_events = detect_events
        self.cutoffs = cutoffs
        self.home_and_loose_ends = [(start, End(Reason.CLOSED)), *cutoffs.loose_ends]
        self.problem = start.curve.problem
        self.predictor = tangent_predictor(start)
        # The node one step back, and how far that is.
        self.before = (behind, length(behind.u - start.u, start.weights)) if behind else None
        self.checkpoint: _Checkpoint[D] | None = None
        self.retried = False
        self.has_turned = False  # in the first parameter, as a curve must before it can close
        self.recorrected: Node[D] | None = None

    def run(self, until: Callable[[HalfBranch[D]], bool] | None) -> Termination:
        half = self.half
        settings = self.problem.settings
        clock = self.problem.clock
        start = half.nodes[0]
        if (bound := facing_bound(start)) is not None:
            return Termination(start.curve.end_at_bound(start, bound))
        most_work = clock.work + settings.max_work
        while len(half.steps) < settings.max_steps:
            if clock.work > most_work or (
                clock.work > self.cutoffs.ample_work and not _shows_attractors(half.nodes)
            ):
                remedy = f"raise max_work above {settings.max_work} to go further"
                return Termination(End(Reason.WORK_LIMIT, remedy))
            if (halt := clock.halt()) is not None:
                return Termination(halt)
            a = self.predictor.node
            self.step = min(self.step, a.curve.longest_step(a))
            try:
                termination = self._take_step(a)
            except Rejected as why:
                self._shorten_step()
                if self.step < max(settings.min_step, a.curve.finest_step * _STALLING_SHARE):
                    return Termination(_stall(a, why))
                continue
            if termination is not None:
                return termination
            last = half.nodes[-1]
            if (until and until(half)) or (settings.stop and settings.stop(last.curve.shown(last))):
                return Termination(End(Reason.STOP_CONDITION))
        remedy = f"raise max_steps above {settings.max_steps} to go further"
        return Termination(End(Reason.STEP_LIMIT, remedy))

    def _shorten_step(self) -> None:
        self.step *= _RETRY_FACTOR
        if self.retried:
            self._recorrect()
        self.retried = True

    def _recorrect(self) -> None:
        """Put a node that was interpolated onto a new mesh back on the curve; short steps need that."""
        a = self.predictor.node
        if a.curve is not self.half.nodes[-1].curve and a is not self.recorrected:
            with suppress(Rejected):
                exact = correct_pseudo_arclength(a.curve, a.u, a.tangent, damped=True)
                self.predictor = tangent_predictor(replace(a, u=exact.u, tangent=exact.tangent))
            self.recorrected = self.predictor.node

    def _may_retreat(self) -> bool:
        """Not over a special point, beside which a test may touch zero by right."""
        if self.checkpoint is None:
            return False
        if any(node.special for node in self.half.nodes[self.checkpoint.node_count :]):
            return False
        last = self.half.steps[-1]
        return last.span > _WORTH_RETAKING * last.a.curve.finest_step

    def _retreat(self) -> None:
        """Undo the last step, which the one after it has made suspect."""
        assert self.checkpoint is not None
        self.predictor = self.checkpoint.predictor
        self.before = self.checkpoint.before
        del self.half.nodes[self.checkpoint.node_count :]
        del self.half.doubts[self.checkpoint.doubt_count :]
        self.step = self.half.steps.pop().span
        self.checkpoint = None

    def _take_step(self, a: Node[D]) -> Termination | None:
        half = self.half
        may_reject = self.step > a.curve.finest_step
        reached = advance(self.predictor, self.step, may_reject)
        step = Step(a, reached.node, reached.length, reached.node)
        end = None
        self.has_turned |= step.b.signs[0] * half.nodes[0].signs[0] <= 0
        may_close = self.has_turned and len(half.steps) > _FEWEST_STEPS_TO_CLOSE
        for known, end_there in self.home_and_loose_ends if may_close else self.cutoffs.loose_ends:
            if known.curve.family == a.curve.family and (met := step.meeting(known)):
                step = Step(a, met, length(met.u - a.u, a.weights), met)
                end = end_there
                break
        nodes, end_within = self._nodes_within(step, reached.bound, may_reject)
        if end_within is not None:
            step = step._replace(last=nodes[-1] if nodes else a)
            end = end_within
        elif end is None and reached.bound is not None:
            end = a.curve.end_at_bound(step.b, reached.bound)
        self.checkpoint = _Checkpoint(self.predictor, self.before, len(half.nodes), len(half.doubts))
        half.nodes += nodes
        half.steps.append(step)
        if end is not None:
            return Termination(end)
        if self.detect_events and (termination := a.curve.termination(half.nodes)) is not None:
            return termination
        try:
            self.predictor = self.predictor.extended(step.b, step.span)
        except Rejected as why:
            return Termination(End(why.reason, str(why)))
        self.before = a, step.span
        self.step *= min(reached.step_factor, _FACTOR_AFTER_RETRY) if self.retried else reached.step_factor
        self.retried = False
        return None

    def _nodes_within(
        self, step: Step[D], bound: Bound | None, may_reject: bool
    ) -> tuple[list[Node[D]], End | None]:
        """The nodes that a step adds, and the end if one of its events is that."""
        a, b = step.a, step.b
        if not self.detect_events:
            return [b], None
        events = a.curve.events(a, b, may_reject) + user_events(a, b)
        if may_reject and not any(event.singular for event in events):
            self._refuse_hidden_zeros(step)
            if bound is None and not self.retried and _signed_tests(b) < _signed_tests(a):
                raise Rejected("the step may have landed on a special point")
        nodes, end = resolve(a, b, events, None if may_reject else self.half.doubts)
        comparable = None not in (a.unstable, b.unstable) and a.neutral == b.neutral
        if may_reject and comparable and a.unstable != b.unstable and nodes == [b]:
            raise Rejected("stability changes and no special point explains it")
        return nodes, end

    def _refuse_hidden_zeros(self, step: Step[D]) -> None:
        if self.before is None:
            return
        before, span_before = self.before
        if hides_zeros(before, span_before, step.a, step.b, step.span):
            raise Rejected("two special points may lie within one step")
        if hides_zeros(step.b, step.span, step.a, before, span_before) and self._may_retreat():
            self._retreat()
            raise Rejected("two special points may lie within the step before")


def _shows_attractors(nodes: Sequence[AnyNode]) -> bool:
    """Whether the last nodes are stable over a stretch of the parameters that can be seen."""
    last = nodes[-1]
    if last.unstable or len(nodes) <= _STANDSTILL_STEPS:
        return not last.unstable
    recent = np.array([node.parameters for node in nodes[-1 - _STANDSTILL_STEPS :]])
    return bool(last.curve.problem.distances(recent.min(axis=0), recent.max(axis=0)).max() > _STANDSTILL)


def _signed_tests(node: AnyNode) -> int:
    return len(node.signs) - node.signs.count(0)


def _stall(node: AnyNode, why: Rejected) -> End:
    if any(node.curve.problem.at_ends(node.parameters)):
        return End(Reason.RANGE, "the equations are singular at the very end")
    return End(why.reason, str(why))
