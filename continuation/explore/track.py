"""A traced branch, before its points are merged and labelled."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from continuation.core.corrector import turned
from continuation.core.curve import Finish, Node
from continuation.core.loop import follow
from continuation.core.run import Run
from continuation.solution import End, Reason, Solution, SpecialPoint


@dataclass(eq=False)
class Track:
    kind: str
    nodes: list[Node]
    head: Finish
    tail: Finish
    runs: list[Run]

    @property
    def family(self) -> object:
        return self.nodes[0].curve.family

    @property
    def points(self) -> list[SpecialPoint]:
        found = [self.head.limit, *(node.special for node in self.nodes), self.tail.limit]
        return [point for point in found if point is not None]

    def holds(self, node: Node) -> bool:
        """Whether the node's solution lies on this track."""
        if node.curve.family != self.family:
            return False
        with np.errstate(all="ignore"):
            return any(run.passes_through(node) for run in self.runs)

    def solutions(self) -> list[Solution]:
        with np.errstate(all="ignore"):
            inner = [node.special or node.curve.solution(node) for node in self.nodes]
        return [solution for solution in (self.head.limit, *inner, self.tail.limit) if solution is not None]


def trace(start: Node, origin: SpecialPoint | None = None) -> Track:
    """The branch through a node both ways or, if it is born at `origin`, onward from there."""
    kind = start.curve.kind
    if origin is not None:
        run = follow(start)
        return Track(kind, run.nodes, Finish(End(Reason.SPECIAL_POINT), origin), run.finish, [run])
    if start.slope() < 0:
        start = turned(start)
    ahead = follow(start)
    if ahead.finish.end.reason == Reason.CLOSED:
        return Track(kind, ahead.nodes, ahead.finish, ahead.finish, [ahead])
    behind = follow(
        replace(turned(start), special=None), behind=turned(ahead.arcs[0].b) if ahead.arcs else None
    )
    middle = ahead.nodes[0] if ahead.nodes[0].special else behind.nodes[0]
    return Track(
        kind, [*behind.nodes[:0:-1], middle, *ahead.nodes[1:]], behind.finish, ahead.finish, [ahead, behind]
    )
