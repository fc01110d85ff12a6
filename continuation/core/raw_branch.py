"""A whole branch as nodes, before its points are merged with those of others and labelled."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple

import numpy as np

from continuation.core.corrector import reverse
from continuation.core.curve import AnyNode, Curve, D, Node, Point, Termination
from continuation.core.half_branch import HalfBranch
from continuation.core.loop import NO_CUTOFFS, Cutoffs, follow
from continuation.solution import CYCLE, End, Reason, Solution, SpecialPoint

# A family that begins at a point could come round again only through that point.
_RETRACED = Termination(End(Reason.STALLED, "the family turns back along itself"))


@dataclass(eq=False)
class RawBranch(Generic[D]):
    """`head` ends it before the first of its `nodes`, and `tail` after the last."""

    nodes: list[Node[D]]
    head: Termination
    tail: Termination
    halves: list[HalfBranch[D]]

    @property
    def curve(self) -> Curve[D, Any]:
        return self.nodes[0].curve

    @property
    def kind(self) -> str:
        return self.curve.kind

    @property
    def ends(self) -> list[tuple[Termination, Node[D]]]:
        """Each termination, with the node next to it."""
        return [(self.head, self.nodes[0]), (self.tail, self.nodes[-1])]

    @property
    def points(self) -> list[SpecialPoint]:
        found = [self.head.limit, *(node.special for node in self.nodes), self.tail.limit]
        return [point for point in found if point is not None]

    def holds(self, point: Point[D]) -> bool:
        """Whether the point's solution lies on this branch."""
        if point.curve.family != self.curve.family:
            return False
        with np.errstate(all="ignore"):
            return any(half.passes_through(point) or half.leads_to(point) for half in self.halves)

    def solutions(self) -> list[Solution]:
        """A survey keeps only its special points, its ends and one solution between."""
        nodes = self.nodes
        if self.curve.problem.is_survey:
            regular = [node for node in nodes if not node.special] or nodes
            kept = nodes[0], regular[len(regular) // 2], nodes[-1]
            nodes = [node for node in nodes if node.special or node in kept]
        with np.errstate(all="ignore"):
            inner = [node.special or node.solution() for node in nodes]
        return [solution for solution in (self.head.limit, *inner, self.tail.limit) if solution is not None]


AnyBranch = RawBranch[Any]


class Task(NamedTuple):
    """A branch, as the call that traces it."""

    trace: Callable[[AnyNode, SpecialPoint | None, Cutoffs], AnyBranch]
    start: AnyNode
    origin: SpecialPoint | None
    cutoffs: Cutoffs

    def run(self) -> AnyBranch:
        return self.trace(self.start, self.origin, self.cutoffs)

    def arithmetic(self) -> bytes:
        """Newton's update at the start, which shows whether two processes round alike."""
        start = self.start
        return start.curve.linearise(start.u).solve(start.tangent * start.weights**2)[0].tobytes()


def holder(branches: Iterable[AnyBranch], point: Point[Any]) -> AnyBranch | None:
    """A branch on which the point's solution lies."""
    alike = [branch for branch in branches if branch.curve.family == point.curve.family]
    with np.errstate(all="ignore"):
        for branch in alike:
            if any(half.plainly_passes_through(point) for half in branch.halves):
                return branch
    return next((branch for branch in alike if branch.holds(point)), None)


def trace(start: Node[D], origin: SpecialPoint | None = None, cutoffs: Cutoffs = NO_CUTOFFS) -> RawBranch[D]:
    """The branch through a node both ways or, if it begins at `origin`, onward from there."""
    if origin is not None:
        onward = follow(start, cutoffs=cutoffs)
        tail = onward.termination
        if tail.end.reason == Reason.CLOSED and start.curve.kind == CYCLE:
            tail = _RETRACED
        return RawBranch(onward.nodes, Termination(End(Reason.SPECIAL_POINT), origin), tail, [onward])
    if start.slope() < 0:
        start = reverse(start)
    forward = follow(start, cutoffs=cutoffs)
    if forward.termination.end.reason == Reason.CLOSED:
        return RawBranch(forward.nodes, forward.termination, forward.termination, [forward])
    behind = reverse(forward.steps[0].b) if forward.steps else None
    backward = follow(replace(reverse(start), special=None), behind=behind, cutoffs=cutoffs)
    if backward.termination.end.reason == Reason.CLOSED:  # then it has been over the forward half too
        return RawBranch(backward.nodes, backward.termination, backward.termination, [backward])
    middle = forward.nodes[0] if forward.nodes[0].special else backward.nodes[0]
    nodes = [*backward.nodes[:0:-1], middle, *forward.nodes[1:]]
    return RawBranch(nodes, backward.termination, forward.termination, [forward, backward])
