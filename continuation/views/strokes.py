"""Branches as lines in their styles, with their special points. The figures and the HTML page share them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from continuation.drawing.styles import Style, curve_style, faint, stability_style
from continuation.numerics.arrays import Array
from continuation.solution import CYCLE, Kind, Reason, SpecialPoint
from continuation.views.protocols import BranchLike, StretchLike
from continuation.views.selection import Selection
from continuation.views.titles import connection_name, is_on_cycles, kind_words
from continuation.views.tracing import View, straight, traced

SPECTRA = ("eigenvalues", "multipliers")

# An end shoots off if it lies this many spans beyond all the rest, once the first share of each branch's
# travel is set aside. The second share of it is then left out of view.
_FAR_SPANS = 4
_TIP = 0.05
_TAIL = 0.25
# What is left out is followed for this share of the span beyond the rest.
_ROOM = 0.25


@dataclass(frozen=True, eq=False)
class Stroke:
    """A part of a branch in one style. `ys` has a row for each line; a band has its maximum and its minimum.

    `rows` gives the place of each vertex on the branch; it is whole at the branch's own solutions.
    """

    branch: BranchLike
    style: Style
    rows: Array
    x: Array
    ys: Array
    is_band: bool


def curve_name(branch: BranchLike) -> str:
    """What a curve in two parameters consists of."""
    if branch.kind == Kind.HOM:
        return connection_name(branch)
    if branch.invaders:
        has_residents = len(branch.absent) < len(branch.model.states)
        return "invasion of a cycle" if has_residents and is_on_cycles(branch) else "invasion"
    return kind_words(branch.kind, branch.model)


def styled_parts(branch: BranchLike, stretches: Sequence[StretchLike]) -> Iterator[tuple[int, int, Style]]:
    """The first row, last row and style of each part of these stretches."""
    for stretch in stretches:
        if len(branch.vary) == 1:
            yield stretch.first, stretch.last, stability_style(branch.kind == CYCLE, stretch.stable)
        else:
            yield from _curve_parts(branch, stretch)


def _curve_parts(branch: BranchLike, stretch: StretchLike) -> Iterator[tuple[int, int, Style]]:
    regular = [
        (row, s) for row, s in enumerate(stretch.solutions, stretch.first) if not isinstance(s, SpecialPoint)
    ]
    groups = groupby(regular, lambda entry: (entry[1].subtype, entry[1].stable is False))
    starts = [(next(group)[0], *key) for key, group in groups] or [(0, None, False)]
    edges = [stretch.first, *(row for row, _, _ in starts[1:]), stretch.last]
    for first, last, (_, subtype, unstable) in zip(edges, edges[1:], starts):
        style = curve_style(branch.kind, curve_name(branch), subtype)
        yield first, last, faint(style) if unstable else style


def has_column(branch: BranchLike, name: str) -> bool:
    if name in SPECTRA and name not in branch.columns:
        return (branch.kind == CYCLE or branch.model.discrete) == (name == "multipliers")
    return name in branch.columns


def strokes(selection: Selection, across: str, up: str, view: View | None = None) -> list[Stroke]:
    """They are true to the `view`. Without one, they join the branches' own solutions."""
    found = []
    for branch, stretches in selection.stretches.items():
        if not (has_column(branch, up) and has_column(branch, across) and stretches):
            continue
        parts = list(styled_parts(branch, stretches))
        rows = [(first, last) for first, last, _ in parts]
        trace = straight(branch, across, up) if view is None else traced(branch, across, up, rows, view)
        is_band = branch.kind == CYCLE and branch._samples.is_band(up)
        found += [Stroke(branch, style, *trace.part(first, last), is_band) for first, last, style in parts]
    return found


def value_range(drawn: Sequence[Stroke]) -> tuple[float, float]:
    """The heights of strokes over the parameter, but for ends that would flatten the rest."""
    calm = span([stroke.ys[:, ~_tail(stroke, 0, _TIP) & ~_tail(stroke, 1, _TIP)] for stroke in drawn])
    reach = _FAR_SPANS * (calm[1] - calm[0])
    kept = []
    for stroke in drawn:
        keep = np.ones(len(stroke.x), bool)
        for side, tip in enumerate((stroke.ys[:, 0], stroke.ys[:, -1])):
            far = reach > 0 and (tip.max() > calm[1] + reach or tip.min() < calm[0] - reach)
            if far or stroke.branch.ends[side].reason == Reason.UNBOUNDED:
                keep &= ~_tail(stroke, side, _TAIL)
        kept.append(stroke.ys[:, keep])
    return range_round(kept, drawn)


def range_round(heights: Sequence[Array], drawn: Sequence[Stroke]) -> tuple[float, float]:
    """Their span, and a little more where the strokes go further."""
    everything = span([*heights, *(stroke.ys for stroke in drawn)])
    low, high = span(heights)
    room = _ROOM * (high - low) or abs(high) or 1.0
    low, high = max(low - room, everything[0]), min(high + room, everything[1])
    if high - low <= 1e-9 * abs(high):
        return low - (0.1 * abs(low) or 1.0), high + (0.1 * abs(high) or 1.0)
    return low, high


def _tail(stroke: Stroke, side: int, share: float) -> Array:
    """Which vertices lie near one end of the branch: within `share` of its travel in the parameter."""
    branch = stroke.branch
    end = (0, len(branch) - 1)[side]
    if stroke.rows[-side] != end or isinstance(branch.solutions[end], SpecialPoint):
        return np.zeros(len(stroke.x), bool)
    travel = np.r_[0, abs(np.diff(stroke.x)).cumsum()]
    near = abs(travel - travel[-side]) <= share * abs(np.diff(branch[next(iter(branch.vary))])).sum()
    near[side - 1] &= not isinstance(branch.solutions[int(stroke.rows[side - 1])], SpecialPoint)
    return np.asarray(near)


def span(arrays: Sequence[Array]) -> tuple[float, float]:
    values = np.concatenate([np.zeros(0), *(array[np.isfinite(array)] for array in arrays)])
    return (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)


def marks(selection: Selection, across: str, up: str) -> dict[SpecialPoint, tuple[float, Array]]:
    """Where each special point is drawn. Equilibria come first, then what borders an attractor."""
    places: dict[SpecialPoint, tuple[float, Array]] = {}
    shown = set(selection.points)
    beside_stable = set()
    for stroke in strokes(selection, across, up):
        for end in (0, -1):
            solution = stroke.branch.solutions[int(stroke.rows[end])]
            heights = stroke.ys[:, end]
            if up not in stroke.branch.columns:  # where a spectrum is critical
                heights = np.array([float(up == "multipliers")])
            if isinstance(solution, SpecialPoint) and solution in shown and np.isfinite(heights).any():
                places.setdefault(solution, (float(stroke.x[end]), heights[np.isfinite(heights)]))
            if stroke.style.role == "stable":
                beside_stable.add(solution)
    for point in selection.points:
        # A connecting orbit that no cycles approach lies on no branch.
        is_alone = point.saddles and point.cycle is None and point not in places
        if is_alone and across in point.parameters and up in point.maximum:
            places[point] = point.parameters[across], np.array([point.maximum[up], point.minimum[up]])
    order = sorted(places, key=lambda p: (p.orbit is not None, p not in beside_stable, p.period or 0))
    return {point: places[point] for point in order}


def early_ends(selection: Selection, across: str, up: str) -> list[tuple[float, float]]:
    """Where a branch stops although it may go on."""
    found = []
    for branch, stretches in selection.stretches.items():
        if has_column(branch, up) and has_column(branch, across):
            trace = straight(branch, across, up)
            reached = (
                (stretches[0].first == 0, stretches[-1].last == len(branch) - 1)
                if stretches
                else (True, False)
            )
            for side in (side for side in (0, 1) if reached[side] and branch.ends[side].early):
                found += [(float(trace.x[-side]), float(y)) for y in trace.ys[:, -side]]
    return found
