"""Labels that keep clear of each other and of the curves.

They are placed each time the axes are drawn, so they stay apart after a zoom, a resize or a change of scale.
Whatever the user has done to a label stays: its text, its position, its hiding and its removal.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.path import Path
from mpl_toolkits.mplot3d.proj3d import proj_transform

from continuation.drawing import page
from continuation.drawing.label import Label, Room
from continuation.drawing.theme import Theme
from continuation.numerics.arrays import Array
from continuation.views.curve_names import CurveName, place_along

# Lengths are in printer's points.
_GAPS = (3.0, 9.0, 17.0, 27.0, 39.0, 54.0)
_ANGLES = np.radians([45, 135, 90, -45, -135, -90, 0, 180, 68, 112, -68, -112, 22, 158, -22, -158])
_SHIFTS = np.arange(-30, 31, 3.0)  # of a numeral within its area
_SAME_SPOT = 1.5
_AREA_PER_LABEL = 8000  # in square points; more labels than that hide the curves
_FEW = 12  # so many labels or numerals are always tried
_MARKER = 2.5
_MOST_IN_ONE = 3
_ROWS_OF_NUMERALS = 3
# What a place costs, beside its gap: for any ink under it, for being nearer to another point, and for a
# leader that crosses a label.
_ON_INK = 24
_MISLEADING = 16
_CROSSING = 30


class Mark(NamedTuple):
    """The label of a point."""

    text: str
    x: float
    y: float


class Area(NamedTuple):
    """The label of the area within `rings`, best placed at its `centre`."""

    text: str
    centre: Sequence[float]
    rings: Sequence[Array]


class Interval(NamedTuple):
    """A label at the top, between two values of x."""

    text: str
    low: float
    high: float


class Labels(Artist):
    """Draws nothing itself: it comes first, and moves the texts that are drawn after it.

    In all texts a dollar sign begins a formula. The most important `points` come first.
    """

    zorder = -100

    def __init__(
        self,
        ax: Axes,
        theme: Theme,
        points: Sequence[Mark],
        intervals: Sequence[Interval] = (),
        areas: Sequence[Area] = (),
        curves: Sequence[CurveName] = (),
    ) -> None:
        super().__init__()
        self._ax = ax
        grey = theme.tint(theme.ink, 0.55)
        leader = {"arrowstyle": "-", "color": grey, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 2.5}
        self._points = [(mark, Label(ax, mark.text, mark[1:], arrowprops=leader)) for mark in points]
        for _, label in self._points:
            label.add_backing(theme.paper)
        numeral: dict[str, Any] = {"color": theme.tint(theme.ink, 0.7), "fontweight": "bold"}
        self._areas = [
            (area, Label(ax, area.text, area.centre, arrowprops=leader | {"shrinkB": 0}, **numeral))
            for area in areas
        ]
        # Over its boundaries, and under the branches.
        numeral |= {"xycoords": ax.get_xaxis_transform(), "zorder": 1.9}
        numeral["bbox"] = {"facecolor": theme.paper, "edgecolor": "none", "pad": 0.5, "alpha": 0.85}
        self._intervals = [
            (each, Label(ax, each.text, (np.mean(each[1:]), 1), **numeral)) for each in intervals
        ]
        self._curves = [(each, Label(ax, each.text, each.path[0], color=each.colour)) for each in curves]
        self._omitted = Label(ax, "", (1, 0), xycoords="axes fraction", color=grey, fontstyle="italic")
        self.set_in_layout(False)
        ax.add_artist(self)

    def draw(self, renderer: Any) -> None:
        labels = [
            label
            for group in (self._points, self._areas, self._intervals, self._curves)
            for _, label in group
        ]
        room = Room(self._ax, renderer, labels)
        self._place_intervals(room)
        anchors = page.on_page(self._ax, [mark[1:] for mark, _ in self._points])
        room.taken += list(page.boxes_at(anchors, np.full(2, _MARKER)))
        room.first_label = len(room.taken)
        outside = [(area, label) for area, label in self._areas if not self._place_within(room, area, label)]
        self._place_points(room, anchors)
        for area, label in outside:
            anchor = page.on_page(self._ax, area.centre)[0]
            if not room.holds(anchor[None])[0] or not _place_beside(
                room, label, anchor, anchors, leader=True
            ):
                label.hide()
        for curve, label in self._curves:
            place_along(room, label, page.on_page(self._ax, curve.path))

    def _place_intervals(self, room: Room) -> None:
        ax = self._ax
        left, _, right, top = room.frame
        height = ax.get_ylim()[1]
        spans = [
            np.sort(page.on_page(ax, [(low, height), (high, height)])[:, 0]).clip(left, right)
            for (_, low, high), _ in self._intervals
        ]
        widest_first = sorted(zip(self._intervals, spans), key=lambda pair: pair[1][0] - pair[1][1])
        for (_, label), (start, end) in widest_first:
            if label.is_the_users:
                continue
            anchor = np.array([(start + end) / 2, top])
            label.xy = (room.in_data(anchor)[0], 1)
            half = room.half_size(label)
            inward = np.clip(anchor[0], left + half[0], right - half[0]) - anchor[0]
            offsets = np.array([(inward, -2 - half[1] * (1 + 2.1 * row)) for row in range(_ROWS_OF_NUMERALS)])
            wide = end - start > (0 if len(spans) <= _FEW else half[0])
            costs = np.arange(float(_ROWS_OF_NUMERALS)) + (0 if wide else np.inf)
            room.settle(label, offsets, page.boxes_at(anchor + offsets, half), costs)

    def _place_within(self, room: Room, area: Area, label: Label) -> bool:
        """Put an area's label as near to its centre as it can be with no line under it."""
        if label.is_the_users:
            return True
        centre = page.on_page(self._ax, area.centre)
        offsets = np.stack(np.meshgrid(_SHIFTS, _SHIFTS), axis=-1).reshape(-1, 2)
        boxes = page.boxes_at(centre + offsets, room.half_size(label) + 1)
        near = room.ink[abs(room.ink - centre).max(axis=1) < 2 * _SHIFTS[-1]]
        corners = boxes[:, [[0, 1], [0, 3], [2, 1], [2, 3]]].reshape(-1, 2)
        rings_round = sum(Path(page.on_page(self._ax, ring)).contains_points(corners) for ring in area.rings)
        fits = (np.reshape(rings_round, (-1, 4)) == 1).all(axis=1) & ~page.within(boxes, near).any(axis=1)
        label.show_leader(False)
        return room.settle(label, offsets, boxes, np.where(fits, np.hypot(*offsets.T), np.inf)) is not None

    def _place_points(self, room: Room, anchors: Array) -> None:
        inside = room.holds(anchors)
        most = max(int(np.prod(room.frame[2:] - room.frame[:2]) / _AREA_PER_LABEL), _FEW)
        crowded = inside.sum() > 2 * _FEW
        spots: list[list[int]] = []
        while inside.any():
            together = inside & (abs(anchors - anchors[inside.argmax()]).max(axis=1) < _SAME_SPOT)
            spots.append(np.flatnonzero(together).tolist())
            inside &= ~together
        tried = spots[:most] if crowded else spots
        omitted = sum(map(len, spots[len(tried) :]))
        if omitted:
            right, bottom = room.frame[2], room.frame[1]
            room.taken.append(np.array([right - 110, bottom, right, bottom + 12]))
        leaders = {spot[0] for spot in tried}
        for index, (_, label) in enumerate(self._points):
            if index not in leaders:
                label.hide()
        for spot in tried:
            label = self._points[spot[0]][1]
            texts = [self._points[index][0].text for index in spot]
            label.offer_text(
                ", ".join(texts) if len(texts) <= _MOST_IN_ONE else f"{texts[0]} +{len(texts) - 1}"
            )
            if not _place_beside(room, label, anchors[spot[0]], anchors):
                omitted += len(spot)
        self._omitted.offer_text(f"{omitted} more not labelled" if omitted else "")
        if not self._omitted.is_the_users:
            self._omitted.move_to(room.half_size(self._omitted) * [-1, 1] + [-2, 1])


class SolidLabels(Labels):
    """For points in three dimensions, whose `places` are rows of (x, y, z). They follow as the axes turn."""

    def __init__(self, ax: Axes, theme: Theme, texts: Sequence[str], places: Array) -> None:
        super().__init__(ax, theme, [Mark(text, 0.0, 0.0) for text in texts])
        self._places = places

    def draw(self, renderer: Any) -> None:
        ax: Any = self._ax
        projection = ax.get_proj()
        for line in ax.lines:  # each would do so itself, but later
            line.set_data(*proj_transform(*map(np.asarray, line.get_data_3d()), projection)[:2])
        across, up, _ = proj_transform(*self._places.T, projection)
        for index, (mark, label) in enumerate(self._points):
            label.xy = across[index], up[index]
            self._points[index] = Mark(mark.text, *label.xy), label
        super().draw(renderer)


def _place_beside(room: Room, label: Label, anchor: Array, points: Array, leader: bool = False) -> bool:
    """Returns whether it found a place. With `leader` there is a line to the anchor, however near that is."""
    if label.is_the_users:
        label.show_leader(bool(np.hypot(*label.get_position()) > 2 * _GAPS[1]))
        return True
    directions = np.c_[np.cos(_ANGLES), np.sin(_ANGLES)]
    outline = directions / abs(directions).max(axis=1, keepdims=True)
    gaps = np.repeat(_GAPS, len(directions))
    half = room.half_size(label)
    offsets = np.vstack([outline * half + directions * (gap + 0.8) for gap in _GAPS])
    boxes = page.boxes_at(anchor + offsets, half)
    near = room.ink[abs(room.ink - anchor).max(axis=1) < _GAPS[-1] + 2 * half[0]]
    covered = page.within(boxes, near).sum(axis=1)
    # A label that is nearer to another point would be read as that point's.
    others = points[abs(points - anchor).max(axis=1) >= _SAME_SPOT]
    misleading = (page.distances(boxes, others) < page.distances(boxes, anchor[None])).any(axis=1)
    leaders = anchor + offsets[:, None] * np.linspace(0, 1, 12)[:, None]
    crossing = page.within(np.reshape(room.taken[room.first_label :], (-1, 4)), leaders.reshape(-1, 2))
    crosses = crossing.any(axis=0).reshape(len(offsets), -1).any(axis=1)
    costs = (
        gaps + 4 * np.sqrt(covered) + _ON_INK * (covered > 0) + _MISLEADING * misleading + _CROSSING * crosses
    )
    best = room.settle(label, offsets, boxes, np.where(leader & (gaps < _GAPS[1]), np.inf, costs))
    if best is not None:
        label.show_leader(bool(gaps[best] > _GAPS[0]))
        label.show_backing(bool(covered[best]))
        room.ink = np.vstack([room.ink, leaders[best]])
    return best is not None
