"""Two states over the parameter, in three dimensions: equilibria as lines, and families as their orbits."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from continuation.drawing.axes import add_legend, axes_for, label_axes
from continuation.drawing.legends import add_legend_beneath
from continuation.drawing.paths import joined
from continuation.drawing.styles import Style
from continuation.errors import InputError
from continuation.numerics.arrays import Array
from continuation.solution import CYCLE, Solution, course
from continuation.views.labels import SolidLabels
from continuation.views.protocols import BranchLike
from continuation.views.request import Request
from continuation.views.selection import Selection
from continuation.views.strokes import strokes, styled_parts, value_range
from continuation.views.tracing import plain_view, traced

_PIXELS = 1000
# Orbits are drawn about this far apart, as a share of the box.
_ORBIT_SPACING = 0.025
_ORBIT_WIDTH = 0.55


def plot_solid(selection: Selection, request: Request, ax: Any) -> Axes:
    model = request.model
    if not set(request.panels) <= {*model.states, *model.outputs}:
        raise InputError(f"plot3d takes two states or outputs, not {' and '.join(request.panels)}.")
    is_ours = ax is None
    ax = axes_for(ax, three_dimensional=True)
    if ax.name != "3d":
        raise InputError("plot3d needs axes made with projection='3d'. Or leave them out.")
    ranges = [value_range(strokes(selection, request.across, name)) for name in request.panels]
    box = np.array([request.vary[request.across], *ranges])
    paths: dict[Style, list[Array]] = {}
    for branch, stretches in selection.stretches.items():
        draw = _orbits if branch.kind == CYCLE and not model.discrete else _lines
        for style, path in draw(branch, list(styled_parts(branch, stretches)), request, box):
            paths.setdefault(style, []).append(path)
    handles = [
        _draw(ax, style, paths[style], request, box)
        for style in sorted(paths, key=lambda s: (s.shade > 0, -s.layer))
    ]
    _draw_points(ax, selection, request)
    ax.set(xlim=box[0], ylim=box[1], zlim=box[2])
    label_axes(ax, request.across, *request.panels, names=request.names)
    if request.legend and is_ours:
        add_legend_beneath(ax.figure, {handle.get_label(): handle for handle in handles})
    elif request.legend:
        add_legend(ax, handles)
    return ax


Parts = list[tuple[int, int, Style]]


def _lines(branch: BranchLike, parts: Parts, request: Request, box: Array) -> list[tuple[Style, Array]]:
    """Each state is traced alone, and then both are read at all the places that either needed."""
    rows = [(first, last) for first, last, _ in parts]
    views = [plain_view(box[0], ends, _PIXELS) for ends in box[1:]]
    traces = (
        [traced(branch, request.across, name, rows, view) for name, view in zip(request.panels, views)]
        if rows
        else []
    )
    found = []
    for first, last, style in parts:
        one, other = (trace.part(first, last) for trace in traces)
        places = np.union1d(one.rows, other.rows)
        for ys, zs in zip(one.ys, other.ys):
            columns = [(one.rows, one.x), (one.rows, ys), (other.rows, zs)]
            found.append((style, np.array([np.interp(places, *column) for column in columns])))
    return found


def _orbits(branch: BranchLike, parts: Parts, request: Request, box: Array) -> list[tuple[Style, Array]]:
    """Evenly spaced ones, as far as the family's own steps allow them to be added."""
    samples = branch._samples
    sizes = np.ptp(box, axis=1)

    def steps() -> Array:
        places = [samples.column(request.across)[None] / sizes[0]]
        places += [samples.lines(name) / size for name, size in zip(request.panels, sizes[1:])]
        shown = np.any(
            [(samples.rows[:-1] >= first) & (samples.rows[1:] <= last) for first, last, _ in parts], axis=0
        )
        return np.asarray(np.nan_to_num(abs(np.diff(np.vstack(places))).max(axis=0)) * shown)

    for _ in range(4 * bool(parts)):
        samples.divide(np.flatnonzero((steps() > _ORBIT_SPACING) & samples.divisible).tolist())
    travel = np.append(0.0, steps().cumsum()) // (1.5 * _ORBIT_SPACING) if parts else np.zeros(0)
    chosen = np.flatnonzero(np.diff(travel, prepend=-1))
    return [
        (style, _path(samples.solutions[index], request))
        for first, last, style in parts
        for index in chosen.tolist()
        if first < samples.rows[index] <= last
    ]


def _path(solution: Solution, request: Request) -> Array:
    times, columns = course(solution)
    return np.array(
        [np.full(len(times), solution.parameters[request.across]), *map(columns.__getitem__, request.panels)]
    )


def _draw(ax: Any, style: Style, paths: list[Array], request: Request, box: Array) -> Any:
    path = joined([each.T for each in paths]).T
    slack = 0.02 * np.ptp(box, axis=1, keepdims=True)
    outside = ((path < box[:, :1] - slack) | (path > box[:, 1:] + slack)).any(axis=0)
    options = request.theme.line(style)
    options["linewidth"] *= _ORBIT_WIDTH if style.shade and not request.model.discrete else 1
    return ax.plot(*np.where(outside, np.nan, path), label=style.name, **options)[0]


def _draw_points(ax: Any, selection: Selection, request: Request) -> None:
    """One on a cycle is marked where the second state is highest."""
    colour = request.theme.colours["points"]
    labelled = {}
    for point in sorted(selection.points, key=lambda point: point.period or 0):
        path = _path(point, request)
        place = path[:, path[2].argmax()]
        if point.orbit is not None and not request.model.discrete:
            ax.plot(*path, color=colour, linewidth=0.7 * request.theme.scale, zorder=3)
        ax.plot(*place[:, None], "o", color=colour, markersize=3.5, zorder=4)
        if text := request.label(point.label):
            labelled[point] = text, place
    if labelled:
        texts, places = zip(*labelled.values())
        SolidLabels(ax, request.theme, texts, np.array(places))
