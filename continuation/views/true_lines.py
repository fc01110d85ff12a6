"""The branches in one Axes, traced again whenever a zoom, a resize or a change of scale calls for it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from continuation.drawing.paths import joined
from continuation.drawing.styles import Style
from continuation.drawing.theme import Theme
from continuation.drawing.typesetting import escaped
from continuation.numerics.arrays import Array
from continuation.views.selection import Selection
from continuation.views.strokes import Stroke, strokes
from continuation.views.tracing import View

# A PDF or SVG file has no pixels. It is as true as a picture of so many to the inch.
_PRINT_DPI = 300
_VECTOR_DPI = 72
# In points: lines nearer than this coincide.
_COINCIDING = 0.3


class TrueLines(Artist):
    """Draws nothing itself: it comes first, and gives the lines their vertices. There is one for each style.

    A line whose data the user has set is left alone.
    """

    zorder = -101

    def __init__(self, ax: Axes, selection: Selection, across: str, up: str, theme: Theme) -> None:
        super().__init__()
        self._ax = ax
        self._selection = selection
        self._columns = across, up
        self._theme = theme
        self._view_key: tuple[object, ...] = ()
        self._lines: dict[Style, Line2D] = {}
        self._bands: dict[Style, PolyCollection] = {}
        self._vertices: dict[Style, Array] = {}
        self.handles: dict[str, Any] = {}
        groups = self._groups(None)
        for style in sorted(groups, key=_legend_order):
            self._add(style, groups[style])
        self.set_in_layout(False)
        ax.add_artist(self)

    def _groups(self, view: View | None) -> dict[Style, list[Stroke]]:
        groups: dict[Style, list[Stroke]] = {}
        for stroke in strokes(self._selection, *self._columns, view):
            style = stroke.style
            if (label := stroke.branch.label) in self._theme.colours:
                style = replace(style, name=f"{escaped(label)}: {style.name}", role=label)
            groups.setdefault(style, []).append(stroke)
        return {style: sorted(group, key=self._narrowness) for style, group in groups.items()}

    def _narrowness(self, stroke: Stroke) -> float:
        """Wide bands are drawn first. Taken from the branch's own rows, it is the same in every view."""
        if not stroke.is_band:
            return 0.0
        rows = slice(int(stroke.rows[0]), int(stroke.rows[-1]) + 1)
        top, bottom = (stroke.branch[f"{end}({self._columns[1]})"][rows] for end in ("max", "min"))
        return float((bottom - top).mean())

    def _add(self, style: Style, group: list[Stroke]) -> None:
        options = self._theme.line(style)
        self._vertices[style] = joined(_lines(group))
        (self._lines[style],) = self._ax.plot(*self._vertices[style].T, label=style.name, **options)
        self.handles[style.name] = self._lines[style]
        # In a tangle, the bands of unstable cycles would cover everything.
        if group[0].is_band and not (self._selection.summarised and group[0].style.role == "unstable"):
            band = self._theme.band(style)
            shades = [self._theme.band(style, inner) for inner in _are_inner(group)]
            self._bands[style] = PolyCollection(
                _bands(group), color=shades, linewidth=0.3, zorder=0.2 + style.layer / 10
            )
            self._ax.add_collection(self._bands[style])
            self.handles[style.name] = Patch(
                facecolor=band, edgecolor=options["color"], linestyle=options["linestyle"]
            )

    def trace(self) -> None:
        ax = self._ax
        scales = ax.get_xscale(), ax.get_yscale()
        dpi = ax.figure.dpi
        key = (*ax.get_xlim(), *ax.get_ylim(), *scales, *np.round(ax.bbox.size).tolist(), dpi)
        if key == self._view_key:
            return
        self._view_key = key
        zoom = _PRINT_DPI / dpi if dpi == _VECTOR_DPI else 1.0
        logarithmic = scales[0] == "log", scales[1] == "log"
        view = View(
            lambda places: zoom * ax.transData.transform(places),
            zoom * np.asarray(ax.bbox.extents),
            logarithmic,
        )
        for style, group in self._groups(view).items():
            if not np.array_equal(self._lines[style].get_xydata(), self._vertices[style], equal_nan=True):
                continue
            lines = _lines(group)
            if style.dash != "solid":
                lines = _without_repeats(lines, [ax.transData.transform(line) * 72 / dpi for line in lines])
            self._vertices[style] = joined(lines)
            self._lines[style].set_data(*self._vertices[style].T)
            if style in self._bands:
                self._bands[style].set_verts(_bands(group))

    def draw(self, renderer: Any) -> None:
        self.trace()


def _legend_order(style: Style) -> tuple[Any, ...]:
    if style.name.endswith(("equilibrium", "cycle")) and style.name.split()[-2] != "a":
        return style.shade > 0, ("solid", "dot", "dashdot").index(style.dash), style.name
    return True, 3, style.name.lower()


def _lines(group: Sequence[Stroke]) -> list[Array]:
    return [np.c_[stroke.x, y] for stroke in group for y in stroke.ys]


def _are_inner(group: Sequence[Stroke]) -> list[bool]:
    """For each band of stable cycles, whether its middle lies in an earlier one, which is wider."""

    def holds(outer: Stroke, x: float, y: float) -> bool:
        order = outer.x.argsort()
        top, bottom = (np.interp(x, outer.x[order], ys[order], left=np.nan, right=np.nan) for ys in outer.ys)
        return bool(bottom < y < top)

    middles = [(stroke.x[len(stroke.x) // 2], stroke.ys[:, len(stroke.x) // 2].mean()) for stroke in group]
    return [
        stroke.style.role == "stable" and any(holds(outer, *middle) for outer in group[:index])
        for index, (stroke, middle) in enumerate(zip(group, middles))
    ]


def _bands(group: Sequence[Stroke]) -> list[Array]:
    return [np.c_[np.r_[s.x, s.x[::-1]], np.r_[s.ys[0], s.ys[1, ::-1]]] for s in group]


def _without_repeats(lines: list[Array], on_page: list[Array]) -> list[Array]:
    """Blank what retraces an earlier line: dots laid over dots would pass for a solid line."""
    kept = []
    earlier: list[Array] = []
    for line, places in zip(lines, on_page):
        x, y = places.T
        covered = np.zeros(len(x), bool)
        with np.errstate(invalid="ignore"):
            for other in earlier:
                covered |= (
                    abs(np.interp(x, other[:, 0], other[:, 1], left=np.inf, right=np.inf) - y) < _COINCIDING
                )
        inner = covered & np.r_[True, covered[:-1]] & np.r_[covered[1:], True]
        # A short run is a crossing or a tangency.
        retraced = abs(np.diff(x))[inner[1:] & inner[:-1]].sum() > np.ptp(x) / 4
        kept.append(np.where(inner[:, None], np.nan, line) if retraced else line)
        earlier.append(places[x.argsort()])
    return kept
