"""The regions of a plane: its pieces, each with the attractors that diagrams along lines through it show.

A line runs along the first parameter, and its diagram both continues and simulates. Every piece is crossed by
one, a thin one only while the work lasts, and a large one by several. If they show the attractors changing
inside a piece, a curve is lacking there. The piece is then divided by which line's findings lie nearest, and
a warning says so.
"""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from continuation.errors import ContinuationWarning
from continuation.explore.plane.cutting import Shape, Square, pieces
from continuation.explore.plane.lines import Lines
from continuation.results.branch import Branch
from continuation.results.diagram import Diagram
from continuation.results.plane_regions import Community, PlaneRegion
from continuation.results.regions import roman
from continuation.solution import CYCLE
from continuation.views.selection import APERIODIC, select

# Distances in the unit square. A piece whose inscribed circle has a smaller radius than the first is lost in
# the error of its curves. Findings within the second of a curve, or a third of that radius, are not used.
_THINNEST = 6e-5
_BORDER = 2e-3
# The lines that every plane gets, at no round numbers.
_LINES = (0.0913, 0.3017, 0.5171, 0.7219, 0.9133)
# Those for pieces that must be divided. Golden steps keep them evenly spread, however early the work runs
# out.
_FURTHER_LINES = [(0.0913 + 0.618034 * count) % 1 for count in range(1, 35)]
_SPACING = 0.005
# Beside chaos, a cascade has gaps and windows up to this distance away.
_BESIDE_CHAOS = 0.05


class _Finding(NamedTuple):
    """What a line shows from `left` to `right`. In chaos its cycles are windows, and not `sure`."""

    left: float
    right: float
    height: float
    attractors: tuple[Community, ...]
    irregular: frozenset[str]
    sure: bool


class _Part(NamedTuple):
    shape: Shape
    attractors: tuple[Community, ...]
    irregular: frozenset[str]
    exact: bool = True


def plane_regions(
    curves: Sequence[Branch], vary: Mapping[str, tuple[float, float]], lines: Lines
) -> list[PlaneRegion]:
    square = Square(vary)
    survey = _Survey(square, lines)
    cut = pieces(curves, square)
    cores = {piece: core for piece in cut if (core := _core(piece)) is not None}
    thin = {piece for piece in cores if piece.buffer(-_BORDER).is_empty}
    for piece in sorted(cores, key=lambda piece: (piece in thin, piece.bounds[3] - piece.bounds[1])):
        if not survey.findings_in(cores[piece]) and not (piece in thin and lines.spent):
            survey.add_line(_widest_place(piece)[1])
    unseen = {piece for piece in thin if not survey.findings_in(cores[piece])}
    cores = {piece: core for piece, core in cores.items() if piece not in unseen}
    parts = [part for piece, core in cores.items() for part in _parts(piece, core, survey)]
    merged = _merged(_with_slivers(parts, [piece for piece in cut if piece not in cores]))
    merged.sort(key=lambda part: _widest_place(part.shape).round(2).tolist())
    regions = [_region(roman(number), part, square, list(vary)) for number, part in enumerate(merged, 1)]
    _warn(regions, survey.troubles, len(unseen))
    return regions


def _widest_place(shape: Shape) -> np.ndarray:
    return np.array(shapely.maximum_inscribed_circle(shape, _THINNEST / 10).coords[0])


def _core(piece: Shape) -> Shape | None:
    """What is clear of the piece's curves; None for a sliver."""
    radius = shapely.maximum_inscribed_circle(piece, _THINNEST / 10).length
    return piece.buffer(-min(radius / 3, _BORDER)) if radius > _THINNEST else None


class _Survey:
    """The findings along all lines so far. `troubles` are those of the diagrams that were incomplete."""

    def __init__(self, square: Square, lines: Lines) -> None:
        self._square = square
        self._source = lines
        self._lines: dict[float, list[_Finding]] = {}
        self.troubles: list[str] = []
        for height in _LINES:
            self.add_line(height)

    def add_line(self, height: float) -> None:
        value = self._square.values(np.array([0.0, height])).item(1)
        line = self._source.at(value)
        self._lines[height] = (
            list(self._findings(line, height, value))
            if line
            else [_Finding(0, 1, height, (), frozenset(), True)]
        )
        if line is not None and (trouble := _trouble(line)):
            self.troubles.append(trouble)

    def refine(self, low: float, high: float) -> None:
        for height in _FURTHER_LINES:
            if low < height < high and height not in self._lines and not self._source.spent:
                self.add_line(height)

    def _findings(self, line: Diagram, height: float, value: float) -> Iterator[_Finding]:
        def place(first: float) -> float:
            return self._square.place(np.array([first, value])).item(0)

        zones = select(line, None).zones
        chaos = [(place(zone.low), place(zone.high)) for zone in zones if zone.aperiodic]
        for zone in zones:
            windows = [window for region in zone.regions for window in region.windows]
            edges = sorted(
                {zone.low, zone.high, *(edge for span in windows for edge in (span.low, span.high))}
            )
            for low, high in pairwise(edges):
                spans = [
                    *zone.attractors,
                    *(span for span in windows if span.low <= low and high <= span.high),
                ]
                left, right = place(low), place(high)
                sure = not any(
                    left > start - _BESIDE_CHAOS and right < end + _BESIDE_CHAOS for start, end in chaos
                )
                found = sorted(
                    Community(str(span.kind), tuple(span.present), tuple(span.absent), span.period_multiple)
                    for span in spans
                )
                yield _Finding(left, right, height, tuple(found), frozenset(zone.irregular), sure)

    def findings_in(self, shape: Shape) -> list[_Finding]:
        found = []
        for height, findings in self._lines.items():
            for chord in shapely.get_parts(
                shape.intersection(shapely.LineString([(0, height), (1, height)]))
            ):
                if chord.is_empty:
                    continue
                start, _, end, _ = chord.bounds
                clipped = [
                    each._replace(left=max(each.left, start), right=min(each.right, end)) for each in findings
                ]
                found += [each for each in clipped if each.left < each.right]
        return found


def _trouble(line: Diagram) -> str | None:
    """Why the line may lack an attractor: a doubt, or a stable branch that ends early. Chaos always does."""
    if any(APERIODIC & set(region.irregular) for region in line.regions()):
        return None
    ends = [
        f"A stable branch ends early ({end})."
        for branch in line.branches
        for end, solution in zip(branch.ends, (branch.solutions[0], branch.solutions[-1]))
        if end.early and solution.stable
    ]
    return next(iter([*line.doubts, *ends]), None)


def _sort_of(finding: _Finding, usual: tuple[Community, ...]) -> tuple[Community, ...]:
    """In chaos, the cycles are taken to be those that are `usual` in the piece."""
    if finding.sure:
        return finding.attractors
    return tuple(
        sorted([*(a for a in finding.attractors if a.kind != CYCLE), *(a for a in usual if a.kind == CYCLE)])
    )


def _without_periods(attractors: tuple[Community, ...]) -> tuple[Community, ...]:
    return tuple(replace(each, period_multiple=None) if each.kind == CYCLE else each for each in attractors)


def _parts(piece: Shape, core: Shape, survey: _Survey) -> list[_Part]:
    findings = survey.findings_in(core)
    usual = max(findings, key=lambda each: (each.sure, each.right - each.left)).attractors
    if len({_sort_of(each, usual) for each in findings}) == 1:
        attractors = _sort_of(findings[0], usual)
        if any(each.attractors != attractors for each in findings):  # windows, of several periods
            attractors = _without_periods(attractors)
        return [_Part(piece, attractors, frozenset().union(*(each.irregular for each in findings)))]
    survey.refine(core.bounds[1], core.bounds[3])
    findings = survey.findings_in(core)
    counts = [int((each.right - each.left) / _SPACING) + 1 for each in findings]
    sites = [
        (x, each.height)
        for each, count in zip(findings, counts)
        for x in each.left + (each.right - each.left) * (np.arange(count) + 0.5) / count
    ]
    cells = shapely.voronoi_polygons(
        shapely.multipoints(sites), extend_to=shapely.box(0, 0, 1, 1), ordered=True
    )
    cells = shapely.get_parts(cells)
    owners = np.repeat(np.arange(len(findings)), counts)
    shapes = [shapely.union_all(cells[owners == index]) & piece for index in range(len(findings))]
    return [
        _Part(shape, _sort_of(each, usual), each.irregular, False) for shape, each in zip(shapes, findings)
    ]


def _with_slivers(parts: list[_Part], slivers: list[Shape]) -> list[_Part]:
    """Each sliver goes to the part that it shares most of its border with."""
    shapes = [part.shape for part in parts]
    for sliver in slivers:
        shared = shapely.length(shapely.intersection(sliver.exterior, shapes))
        index = int(shared.argmax() if shared.any() else shapely.distance(sliver, shapes).argmin())
        parts.append(parts[index]._replace(shape=sliver))
    return parts


def _merged(parts: list[_Part]) -> list[_Part]:
    alike: dict[tuple[tuple[Community, ...], frozenset[str]], list[_Part]] = defaultdict(list)
    for part in parts:
        alike[part.attractors, part.irregular & APERIODIC].append(part)
    merged = []
    for (attractors, _), group in alike.items():
        for shape in shapely.get_parts(shapely.union_all([part.shape for part in group], grid_size=1e-10)):
            members = [part for part in group if shape.intersects(part.shape.representative_point())]
            if shape.geom_type == "Polygon" and _core(shape) is not None:
                irregular = frozenset().union(*(part.irregular for part in members))
                merged.append(_Part(shape, attractors, irregular, all(part.exact for part in members)))
    return merged


def _region(label: str, part: _Part, square: Square, names: list[str]) -> PlaneRegion:
    shape = shapely.orient_polygons(shapely.transform(part.shape, square.values))
    # The centre is where a figure with linear axes has the most room, unless the region is too thin for that.
    low, high = square.values(np.array([[0.0, 0.0], [1.0, 1.0]]))
    linear = shapely.transform(shape, lambda rows: (rows - low) / (high - low))
    centre = (
        low + (high - low) * _widest_place(linear)
        if _core(linear)
        else square.values(_widest_place(part.shape))
    )
    return PlaneRegion(
        label=label,
        attractors=tuple(
            sorted(part.attractors, key=lambda each: (len(each.present), each.kind == CYCLE, each))
        ),
        irregular=tuple(sorted(part.irregular)),
        outline=np.array(shape.exterior.coords),
        holes=tuple(np.array(hole.coords) for hole in shape.interiors),
        centre=dict(zip(names, centre.tolist())),
        exact=part.exact,
        _shape=shape,
    )


def _warn(regions: Sequence[PlaneRegion], troubles: Sequence[str], unseen: int) -> None:
    lines = []
    if unseen:
        lines.append(
            f"Pieces between the curves that are narrower than {2 * _BORDER:.1%} of the ranges "
            f"({unseen} here) were "
            "joined to a neighbour without a look at their attractors. Raise max_work, or narrow the ranges."
        )
    if inexact := [region.label for region in regions if not region.exact]:
        lines.append(
            "The attractors change where no curve was computed, so part of the border of "
            f"{', '.join(inexact)} is only estimated."
        )
    if troubles:
        lines.append(
            "A region may lack an attractor, since a diagram across the plane is incomplete. There: "
            f"{troubles[0]}"
        )
    if lines:
        warnings.warn(" ".join(lines), ContinuationWarning, stacklevel=2)
