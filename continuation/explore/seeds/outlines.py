"""Where the branches so far are stable, and the outlines by which a run is recognised as being on them."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from continuation.core.curve import AnyNode
from continuation.core.raw_branch import AnyBranch
from continuation.systems.base import System
from continuation.systems.fates import Outline


class Segment(NamedTuple):
    """Two neighbouring nodes of a branch, with the lower value of the parameter first."""

    low: float
    high: float
    first: AnyNode
    last: AnyNode
    stable: bool


class Outlines:
    def __init__(self, system: System) -> None:
        self._system = system
        self._segments: dict[AnyBranch, list[Segment]] = {}
        self._spans: dict[AnyBranch, list[tuple[float, float]]] = {}
        self._outlines: dict[AnyNode, Outline] = {}

    def across(self, branches: Sequence[AnyBranch], value: float) -> list[Segment]:
        """The segments that span a value of the parameter."""
        return [s for branch in branches for s in self._segments_of(branch) if s.low <= value <= s.high]

    def stable_spans(self, branches: Sequence[AnyBranch]) -> list[tuple[float, float]]:
        """The intervals over which one branch stays stable or neutral, up to the limit that it tends to."""
        for branch in branches:
            if branch not in self._spans:
                self._spans[branch] = self._spans_of(branch)
        return [span for branch in branches for span in self._spans[branch]]

    def _segments_of(self, branch: AnyBranch) -> list[Segment]:
        if branch not in self._segments:
            self._segments[branch] = [_segment(a, b) for a, b in pairwise(branch.nodes)]
        return self._segments[branch]

    def _spans_of(self, branch: AnyBranch) -> list[tuple[float, float]]:
        name = self._system.problem.names[0]
        segments = self._segments_of(branch)
        spans: list[tuple[float, float]] = []
        joined = False
        for index, (low, high, _, _, stable) in enumerate(segments):
            for end, limit in ((0, branch.head.limit), (len(segments) - 1, branch.tail.limit)):
                if index == end and limit is not None:
                    low = min(low, limit.parameters[name])
                    high = max(high, limit.parameters[name])
            if stable and joined:
                spans[-1] = min(low, spans[-1][0]), max(high, spans[-1][1])
            elif stable:
                spans.append((low, high))
            joined = stable
        return spans

    def of(self, node: AnyNode) -> Outline:
        if node not in self._outlines:
            self._outlines[node] = Outline(*self._system.extent(node))
        return self._outlines[node]

    def within(self, segment: Segment, value: float) -> Outline:
        """Interpolated linearly. A cycle's has a quarter of the change over the segment as slack."""
        share = (value - segment.low) / (segment.high - segment.low or 1.0)
        first = self.of(segment.first)
        last = self.of(segment.last)
        if not first.period:
            state = first.low + share * (last.low - first.low)
            return Outline(state, state, 0.0)
        changes = last.low - first.low, last.high - first.high, last.period - first.period
        return Outline(
            first.low + share * changes[0],
            first.high + share * changes[1],
            first.period + share * changes[2],
            (abs(changes[0]) / 4, abs(changes[1]) / 4, abs(changes[2]) / 4),
        )


def _segment(a: AnyNode, b: AnyNode) -> Segment:
    stable = (a.unstable == 0 and a.special is None) or (b.unstable == 0 and b.special is None)
    if a.u.item(-1) > b.u.item(-1):
        a, b = b, a
    return Segment(a.u.item(-1), b.u.item(-1), a, b, stable)
