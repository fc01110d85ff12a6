"""The branch graph, drawn like a transit map: a lane for each branch, a column for each special point."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from continuation.drawing.canvas import check_axes, new_figure
from continuation.drawing.styles import GREY, Style
from continuation.drawing.theme import Theme
from continuation.drawing.typesetting import PLAIN, Names
from continuation.errors import InputError
from continuation.solution import Solution, SpecialPoint
from continuation.views.protocols import BranchLike
from continuation.views.strokes import styled_parts

_MOST_TICKS = 60

Column = tuple[tuple[float, ...], str]  # the varied parameters, and the label of a special point


def plot_graph(branches: Sequence[BranchLike], ax: Axes | None = None) -> Axes:
    if not branches:
        raise InputError("There is no branch to draw. The printed diagram says why.")
    lanes, edges = _lay_out(branches)
    columns = {key: i for i, key in enumerate(sorted({key for _, *ends, _ in edges for key in ends}))}
    if ax is None:
        size = min(max(6.5, 2 + 0.3 * len(columns)), 16), min(2.4 + 0.3 * len(lanes), 16)
        ax = new_figure(*size).add_subplot()
    check_axes(ax)
    theme = Theme()
    handles = {}
    stops: dict[Column, set[int]] = {}
    for lane, start, end, style in edges:
        (handles[style.name],) = ax.plot([columns[start], columns[end]], [lane, lane], **theme.line(style))
        for key in (start, end):
            stops.setdefault(key, set()).add(lane)
    for key, met in stops.items():
        x, ys = [columns[key]] * len(met), sorted(met)
        if key[1]:
            ax.plot(x, ys, "o-", color=GREY, linewidth=1, markersize=5, mfc="black", mec="none", zorder=3)
        else:
            ax.plot(x, ys, "o", color=GREY, markersize=4, mfc="white", zorder=3)
    shown = list(columns)[:: 1 + len(columns) // _MOST_TICKS]
    texts = [f"{label}  {', '.join(f'{x:.5g}' for x in place)}".strip() for place, label in shown]
    ax.set_xticks([columns[key] for key in shown], texts, rotation=90, fontsize="small", **PLAIN)
    named = [lane for lane, text in enumerate(lanes) if text]
    ax.set_yticks(named, [lanes[lane] for lane in named], fontsize="small", **PLAIN)
    ax.set_ylim(len(lanes) - 0.4, -0.6)
    ax.set_xlabel(f"{Names().listed(branches[0].vary)}: in order but not to scale", usetex=False)
    ax.grid(axis="x", color="#f0f0f0")
    ax.set_axisbelow(True)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 2, "frameon": False}
    ax.legend(handles.values(), handles, fontsize="small", **place)
    return ax


def _lay_out(branches: Sequence[BranchLike]) -> tuple[list[str], list[tuple[int, Column, Column, Style]]]:
    """The name of each lane, and the edges. A branch takes a further lane each time it turns back."""

    def column(solution: Solution) -> Column:
        place = tuple(solution.parameters[name] for name in branches[0].vary)
        return place, solution.label if isinstance(solution, SpecialPoint) else ""

    lanes, edges = [], []
    for branch in branches:
        absent = f" (no {', '.join(branch.absent)})" if 0 < len(branch.absent) <= 4 else ""
        lanes.append(branch.label + absent)
        heading = None
        for first, last, style in styled_parts(branch, branch.stretches):
            start, end = column(branch.solutions[first]), column(branch.solutions[last])
            if heading not in (None, start < end):
                lanes.append("")
            heading = start < end
            edges.append((len(lanes) - 1, start, end, style))
    return lanes, edges
