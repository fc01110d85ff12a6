"""Where things lie on the page. Lengths are in printer's points, and a box is (left, bottom, right, top)."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import BboxBase

from continuation.numerics.arrays import Array

_INK_SPACING = 2.0
_BEYOND_FRAME = 50.0


def pixels_per_point(ax: Axes) -> float:
    return ax.figure.dpi / 72


def box_of(ax: Axes, pixels: BboxBase) -> Array:
    return np.asarray(pixels.extents) / pixels_per_point(ax)


def frame(ax: Axes) -> Array:
    return box_of(ax, ax.bbox)


def on_page(ax: Axes, places: Any) -> Array:
    """Rows of (x, y) in the data."""
    return np.asarray(ax.transData.transform(np.reshape(places, (-1, 2))) / pixels_per_point(ax))


def ink(ax: Axes) -> Array:
    """Places that the axes' lines and dots cover, about two points apart."""
    box = frame(ax)
    cells = [np.zeros(0, complex)]
    for line in ax.lines:
        if not line.get_visible():
            continue
        path = line.get_transform().transform(np.asarray(line.get_xydata())) / pixels_per_point(ax)
        path = path.clip(box[:2] - _BEYOND_FRAME, box[2:] + _BEYOND_FRAME) @ [1, 1j]
        if line.get_linestyle() != "None" and len(path) > 1:
            length = np.r_[0, np.nan_to_num(abs(np.diff(path))).cumsum()]
            path = np.interp(np.arange(0, length[-1], _INK_SPACING), length, path)
        cells.append((path[np.isfinite(path)] / _INK_SPACING).round() * _INK_SPACING)
    unique = np.unique(np.concatenate(cells))
    return np.c_[unique.real, unique.imag]


def boxes_at(centres: Array, half: Array) -> Array:
    return np.hstack([centres - half, centres + half])


def distances(boxes: Array, places: Array) -> Array:
    """From each box (rows) to each place (columns)."""
    return np.asarray(np.linalg.norm(places - places.clip(boxes[:, None, :2], boxes[:, None, 2:]), axis=2))


def within(boxes: Array, places: Array) -> Array:
    """For each box (rows) and place (columns), whether the box holds it."""
    return np.asarray(((places > boxes[:, None, :2]) & (places < boxes[:, None, 2:])).all(axis=2))


def overlapping(boxes: Array, others: Array) -> Array:
    """For each box, whether it overlaps any of the others."""
    apart = (boxes[:, None, :2] >= others[:, 2:]) | (boxes[:, None, 2:] <= others[:, :2])
    return np.asarray(~np.asarray(apart.any(axis=2)).all(axis=1))
