"""The pieces into which the curves cut a plane. The plane is taken as the unit square."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely

from continuation.numerics.arrays import Array
from continuation.views.protocols import BranchLike
from continuation.views.tracing import View, traced

Shape = Any  # one of Shapely's

# A range whose ends differ by more than this factor is divided by its logarithm.
_DECADES = 100
# The curves are as true as in a picture of so many pixels, and so to about 2e-5.
_PIXELS = 10_000
_GRID = 1e-10
# A curve that ends within this distance of another, or of the frame, is taken to reach it.
_LOOSE_END = 0.01
_OVERSHOOT = 1e-8


class Square:
    """Takes rows of the two parameters to the unit square, and back."""

    def __init__(self, vary: Mapping[str, tuple[float, float]]) -> None:
        self._ends = np.array(list(vary.values())).T
        low, high = self._ends
        self.logarithmic = (low > 0) & (high > _DECADES * low)
        self._low, self._high = self._warped(self._ends)

    def _warped(self, values: Array) -> Array:
        return np.log(np.maximum(values, 1e-300), where=self.logarithmic, out=np.array(values, float))

    def place(self, values: Array) -> Array:
        return np.asarray((self._warped(values) - self._low) / (self._high - self._low))

    def values(self, places: Array) -> Array:
        warped = self._low + places * (self._high - self._low)
        values = np.exp(warped, where=self.logarithmic, out=warped)
        return np.where(places <= 0, self._ends[0], np.where(places >= 1, self._ends[1], values))


def pieces(curves: Sequence[BranchLike], square: Square) -> list[Shape]:
    """Polygons that fill the square."""
    logarithmic = bool(square.logarithmic[0]), bool(square.logarithmic[1])
    view = View(lambda rows: _PIXELS * square.place(rows), np.array([0, 0, _PIXELS, _PIXELS]), logarithmic)
    lines = [shapely.box(0, 0, 1, 1).exterior]
    for curve in (curve for curve in curves if len(curve) > 1):
        across, up = curve.vary
        trace = traced(curve, across, up, [(0, len(curve) - 1)], view)
        lines.append(shapely.LineString(square.place(np.c_[trace.x, trace.ys[0]]).clip(0, 1)))
    noded = shapely.union_all([*lines, *_bridges(lines)], grid_size=_GRID)
    return list(shapely.polygonize(shapely.get_parts(noded)).geoms)


def _bridges(lines: Sequence[Shape]) -> list[Shape]:
    """From each end of a curve to just beyond what it all but touches: at a tangency, that may be several."""
    bridges = []
    for line in lines[1:]:
        for end in shapely.points(np.array(line.coords)[[0, -1]]):
            others = [other for other in lines if other is not line]
            gaps = shapely.distance(end, others)
            for other, gap in zip(others, gaps.tolist()):
                if 0 < gap <= min(max(2 * gaps.min(), 1 / _PIXELS), _LOOSE_END):
                    start, reached = np.array(shapely.shortest_line(end, other).coords)
                    beyond = reached + (reached - start) * _OVERSHOOT / gap
                    bridges.append(shapely.LineString([start, beyond.clip(0, 1)]))
    return bridges
