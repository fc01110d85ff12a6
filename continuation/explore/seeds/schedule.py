"""The values of the parameter at which runs are made: a grid first, and then the regions that it left out."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from continuation.core.problem import Problem
from continuation.equilibrium.seeds import MIDDLE, values_across_range
from continuation.numerics.sampling import spread

Interval = tuple[float, float]

# Shares of the logarithm of a range whose ends differ by more than the factor below.
_GEOMETRIC_SHARES = (0.1171, 0.2543, 0.4013, 0.5519)
_WIDE = 4
# Distances in the parameter. A region narrower than the first gets no runs of its own, unless it has no
# attractor and is wider than the second.
_NARROWEST_REGION = 2e-3
_NARROWEST_EMPTY_REGION = 5e-4
# An empty region is run again wherever this distance of it has had no run.
_EMPTY_SPACING = 0.04
# Or this, if an attractor there could not be continued: at another value it may be.
_LOST_SPACING = 0.012
_MOST_VALUES = 120


class Schedule:
    """`stable` are always the intervals over which the diagram has a stable or a neutral solution."""

    def __init__(self, problem: Problem, fineness: int) -> None:
        """`fineness` multiplies the runs in the empty regions."""
        self._fineness = fineness
        self._problem = problem
        (self._axis,) = problem.axes
        self.visited: list[float] = []

    def grid(self) -> list[float]:
        return [*values_across_range(self._problem, _WIDE, _GEOMETRIC_SHARES), *self._problem.run_values]

    def evenly_spread(self, count: int) -> list[float]:
        """In an order that covers the range evenly, however early it is broken off."""
        return [self._axis.linear(share) for share in spread(count, 1)[:, 0].tolist()]

    def next_value(self, stable: Sequence[Interval], lost: Sequence[float], only_empty: bool) -> float | None:
        """Empty regions come first, and among regions of one sort the widest."""
        parts = self._parts_of_empty_regions(stable, lost)
        if not parts and not only_empty:
            parts = self._unvisited_regions(stable)
        if not parts or len(self.visited) >= _MOST_VALUES * self._fineness:
            return None
        low, high = max(parts, key=lambda ends: self._axis.distance(*ends))
        return low * (high / low) ** MIDDLE if self._axis.one_signed else low + MIDDLE * (high - low)

    def empty_regions(self, stable: Sequence[Interval]) -> list[Interval]:
        axis = self._axis
        found = []
        reached = axis.low
        for low, high in [*sorted(stable), (axis.high, axis.high)]:
            if low > reached and axis.distance(reached, low) > _NARROWEST_EMPTY_REGION:
                found.append((reached, low))
            reached = max(reached, high)
        return found

    def _parts_of_empty_regions(self, stable: Sequence[Interval], lost: Sequence[float]) -> list[Interval]:
        parts = []
        for low, high in self.empty_regions(stable):
            visited = sorted(value for value in self.visited if low < value < high)
            spacing = _LOST_SPACING if any(low < value < high for value in lost) else _EMPTY_SPACING
            spacing /= self._fineness
            gaps = pairwise([low, *visited, high])
            parts += [ends for ends in gaps if not visited or self._axis.distance(*ends) > spacing]
        return parts

    def _unvisited_regions(self, stable: Sequence[Interval]) -> list[Interval]:
        axis = self._axis
        edges = sorted({axis.low, axis.high, *(edge for span in stable for edge in span)})
        return [
            (low, high)
            for low, high in pairwise(edges)
            if axis.distance(low, high) > _NARROWEST_REGION
            and not any(low < value < high for value in self.visited)
        ]
