"""The names of the curves in a plane, each set along its curve."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from continuation.drawing import page
from continuation.drawing.label import Label, Room
from continuation.numerics.arrays import Array

_CANDIDATES = 41
# In points: the gaps between a name and its curve, and what each place under ink costs beside them.
_GAPS = (1.5, 5.0)
_ON_INK = 6.0
_OFF_CENTRE = 4.0
_STEEP = 1.5


class CurveName(NamedTuple):
    """`path` has rows of (x, y)."""

    text: str
    path: Array
    colour: Any


def place_along(room: Room, label: Label, path: Array) -> None:
    """Beside the straightest and emptiest stretch of the path, which is in points."""
    if label.is_the_users:
        return
    label.set_rotation(0)
    half = room.half_size(label)
    places = np.nan_to_num(path @ [1, 1j])
    lengths = np.append(0.0, abs(np.diff(places)).cumsum())
    samples = np.linspace(0, lengths[-1], 50 * _CANDIDATES)
    along = np.interp(samples, lengths, places)
    seen = samples[room.holds(np.c_[along.real, along.imag])]
    if not len(seen):
        label.hide()
        return
    middles = np.tile(
        np.quantile(seen, np.linspace(0.02, 0.98, _CANDIDATES), method="nearest"), 2 * len(_GAPS)
    )
    before, anchors, after = (np.interp(middles + shift, lengths, places) for shift in (-half[0], 0, half[0]))
    # Text is read from the left, or from below.
    angles = (np.angle(after - before) + np.radians(88)) % np.pi - np.radians(88)
    directions = np.exp(1j * angles)
    gaps = np.repeat(np.outer(_GAPS, [1, -1]).ravel(), _CANDIDATES)
    offsets = 1j * directions * (gaps + np.sign(gaps) * half[1])
    # A slanting name takes up a row of squares.
    steps = np.linspace(-1, 1, int(half[0] / half[1]) + 2) * max(half[0] - half[1], 0)
    centres = (anchors + offsets)[:, None] + directions[:, None] * steps
    boxes = page.boxes_at(np.c_[centres.real.ravel(), centres.imag.ravel()], np.full(2, 0.8 * half[1]))
    free = room.is_free(boxes).reshape(centres.shape).all(axis=1)
    turned = ((room.ink @ [1, 1j]) - (anchors + offsets)[:, None]) / directions[:, None]
    covered = ((abs(turned.real) < half[0] + 1) & (abs(turned.imag) < half[1])).sum(axis=1)
    costs = (
        abs(gaps) + _ON_INK * np.sqrt(covered) + abs((before + after) / 2 - anchors) + _STEEP * abs(angles)
    )
    costs += _OFF_CENTRE * abs(np.tile(np.linspace(-1, 1, _CANDIDATES), 2 * len(_GAPS)))
    if not free.any():
        label.hide()
        return
    best = int(np.where(free, costs, np.inf).argmin())
    label.xy = tuple(room.in_data(np.array([anchors[best].real, anchors[best].imag])))
    label.set_rotation(np.degrees(angles[best]))
    label.move_to(np.array([offsets[best].real, offsets[best].imag]))
    room.taken += list(boxes.reshape(*centres.shape, 4)[best])
