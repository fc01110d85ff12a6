"""What the figures of one and of two parameters share: their axes, their special points and their legend."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from continuation.drawing.canvas import figure_size, make_room_for_legend, new_figure
from continuation.drawing.legends import Entries, add_legend_beneath, add_legend_to
from continuation.solution import Kind, SpecialPoint
from continuation.views.labels import Mark
from continuation.views.request import Request
from continuation.views.selection import Selection
from continuation.views.strokes import early_ends, marks
from continuation.views.titles import kind_words

_MOST_IN_ONE_COLUMN = 3
_MANY_POINTS = 40
# A point on the frame is drawn whole, as it would not be if it were clipped.
_POINT_SIZE = 4.0


def new_axes(request: Request) -> list[Axes]:
    count = len(request.panels)
    columns = 1 if count <= _MOST_IN_ONE_COLUMN else 2
    rows = -(-count // columns)
    height = 5.0 if request.is_plane else 4.1 if count == 1 else 0.5 + 2.4 * rows
    figure = new_figure(*figure_size(6.5 if columns == 1 else 10, height))
    axes = [figure.add_subplot(rows, columns, 1)]
    return axes + [figure.add_subplot(rows, columns, 1 + i, sharex=axes[0]) for i in range(1, count)]


def share_horizontal_axis(axes: list[Axes]) -> None:
    for panel in axes[: -1 if len(axes) <= _MOST_IN_ONE_COLUMN else -2]:
        panel.set_xlabel("")
        panel.tick_params(labelbottom=False)
    axes[0].figure.align_ylabels(axes)


def set_limits(ax: Axes, direction: str, low: float, high: float, keep: bool) -> None:
    """With `keep`, what the axes showed before stays in view."""
    before = getattr(ax, f"get_{direction}lim")() if keep else ()
    low, high = min([low, *before]), max([high, *before])
    has_low = low > 0 or getattr(ax, f"get_{direction}scale")() != "log"
    getattr(ax, f"set_{direction}lim")(low if has_low else None, high)


def draw_points(ax: Axes, selection: Selection, request: Request, up: str) -> tuple[list[Mark], Entries]:
    """Draw the special points and the early ends. Returns the labels, and entries for the legend."""
    places = marks(selection, request.across, up)
    dots = np.reshape([(x, y) for x, ys in places.values() for y in ys], (-1, 2))
    size = _POINT_SIZE * request.theme.scale**0.5 / (1 if len(places) <= _MANY_POINTS else 2)
    colour = request.theme.colours["points"]
    ax.plot(*dots.T, "o", color=colour, markersize=size, markeredgewidth=0, zorder=4)
    entries: Entries = {}
    if ends := early_ends(selection, request.across, up):
        (entries["ends early"],) = ax.plot(
            *np.transpose(ends), "x", color=colour, zorder=4, label="ends early"
        )
    texts = {point: request.label(point.label) for point in places}
    return [
        Mark(text, places[point][0], places[point][1].max()) for point, text in texts.items() if text
    ], entries


def key_to_labels(selection: Selection, request: Request) -> Entries:
    """What the letters of the labels stand for."""
    dot = Line2D([], [], linestyle="", marker="o", markersize=_POINT_SIZE, markeredgewidth=0)
    dot.set_color(request.theme.colours["points"])
    meanings: dict[str, set[str]] = {}
    for point in selection.points:
        if letters := re.fullmatch(r"(R\d(?=-)|[A-Z]+)-?\d*", request.label(point.label) or ""):
            meanings.setdefault(letters[1], set()).add(_meaning(point, selection))
    return {f"{letters}: {' or '.join(sorted(words))}": dot for letters, words in sorted(meanings.items())}


def _meaning(point: SpecialPoint, selection: Selection) -> str:
    if point.kind == Kind.CP and all(b.invaders for b in selection.branches if point in b.solutions):
        return "invasion changes direction"
    return kind_words(point.kind, point.model)


def finish(axes: list[Axes], request: Request, entries: Entries, key: Entries) -> Any:
    """Add the legend, and return what `plot` does. The `key` is added to a figure of our own only."""
    if request.legend and entries:
        if request.axes is None:
            add_legend_beneath(axes[0].figure, entries | key)
            make_room_for_legend(axes[0].figure)
        else:
            add_legend_to(axes[-1], entries)
    return axes[0] if request.returns_axes else axes[0].figure
