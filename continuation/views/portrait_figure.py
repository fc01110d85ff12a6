"""A phase portrait as a matplotlib figure."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from continuation.drawing.axes import add_legend, label_axes, phase_axes
from continuation.drawing.canvas import figure_size, new_figure
from continuation.drawing.legends import Entries, add_legend_beneath, add_legend_to
from continuation.drawing.paths import draw_solution, joined, run_style
from continuation.drawing.theme import Theme
from continuation.drawing.typesetting import Names
from continuation.model.model import forcing
from continuation.numerics.arrays import Array
from continuation.solution import Solution, course
from continuation.views.protocols import PortraitLike

_ARROWS_ACROSS = 21
_ARROW_LENGTH = 0.026  # of the window
_NULLCLINES = ("#e69f00", (0, (5, 2))), ("#009e73", (0, (5, 1.5, 1, 1.5)))
# A path's arrow lies this far along it, as a share of the window.
_ARROW_AFTER = 0.12
# So that what lies on an axis can be seen.
_PADDING = 0.015


def plot_portrait(
    portrait: PortraitLike, ax: Any, field: bool, runs: bool, names: Names, legend: bool, theme: Theme
) -> Axes:
    states = list(portrait.ranges)
    is_ours = ax is None
    if is_ours and len(states) == 2:
        ax = new_figure(*figure_size(6.2, 5.8)).add_subplot()
    ax, _ = phase_axes(ax, states, states)
    box = np.array(list(portrait.ranges.values()))
    entries: Entries = {}
    for solution in [*portrait.equilibria, *portrait.cycles]:
        _, columns = course(solution)
        path = np.array([columns[name] for name in states])
        if _inside(path.T, box).any():
            line = draw_solution(
                ax, path, solution.stable, theme, portrait.model.discrete, _is_saddle(solution)
            )
            entries[line.get_label()] = line
    entries = dict(
        sorted(entries.items(), key=lambda entry: ("cycle" in entry[0], entry[0][:2] != "st", entry[0]))
    )
    for (name, curves), (colour, dashes) in zip(portrait.nullclines.items(), _NULLCLINES):
        style = {"color": colour, "linestyle": dashes, "linewidth": 1.4 * theme.scale, "zorder": 1.7}
        entries |= _draw_paths(ax, curves, f"{names(name)} nullcline", box, style, arrows=False)
    for stable, text, share, width in (
        (True, "into a saddle", 1.0, 1.5),
        (False, "out of a saddle", 0.7, 0.9),
    ):
        style = {"color": theme.tint(theme.ink, share), "linewidth": width * theme.scale, "zorder": 2}
        entries |= _draw_paths(
            ax, [each.path for each in portrait.separatrices if each.stable == stable], text, box, style
        )
    if runs:
        is_map = portrait.model.discrete
        style = run_style(is_map, theme, 0.4) | {"zorder": 1.6}
        paths = [np.transpose([run[name] for name in states]) for run in portrait.runs]
        entries |= _draw_paths(ax, paths, "runs", box, style, arrows=not is_map)
    if field and portrait.nullclines:
        _draw_field(ax, portrait, box, theme)
    for direction, (low, high) in zip("xyz", box.tolist()):
        getattr(ax, f"set_{direction}lim")(low - _PADDING * (high - low), high + _PADDING * (high - low))
    label_axes(ax, *states, names=names)
    if legend and entries:
        if is_ours:
            add_legend_beneath(ax.figure, entries)
        elif ax.name == "3d":
            add_legend(ax, list(entries.values()))
        else:
            add_legend_to(ax, entries)
    return ax


def _is_saddle(solution: Solution) -> bool:
    rates = solution.eigenvalues if solution.multipliers is None else abs(solution.multipliers) - 1
    return solution.orbit is None and rates is not None and bool(rates.real.min() < 0 < rates.real.max())


def _inside(path: Array, box: Array) -> Array:
    slack = _PADDING * np.ptp(box, axis=1)
    return np.asarray(((path >= box[:, 0] - slack) & (path <= box[:, 1] + slack)).all(axis=1))


def _draw_paths(
    ax: Any, paths: Sequence[Array], text: str, box: Array, style: dict[str, Any], arrows: bool = True
) -> Entries:
    if not paths:
        return {}
    vertices = joined(paths)
    # Flat axes clip for themselves, but a vertex that is all but infinite spoils the line.
    reach = np.c_[2 * box[:, 0] - box[:, 1], 2 * box[:, 1] - box[:, 0]] if len(box) == 2 else box
    (line,) = ax.plot(*np.where(_inside(vertices, reach)[:, None], vertices, np.nan).T, label=text, **style)
    for path in paths if arrows and len(box) == 2 else ():
        _draw_arrow(ax, path[::-1] if text == "into a saddle" else path, text == "into a saddle", box, style)
    return {text: line}


def _draw_arrow(ax: Axes, path: Array, backwards: bool, box: Array, style: dict[str, Any]) -> None:
    """A little way along the path, pointing on or `backwards`."""
    travel = np.append(0.0, np.linalg.norm(np.diff(path, axis=0) / np.ptp(box, axis=1), axis=1).cumsum())
    ends = np.transpose([np.interp(_ARROW_AFTER + np.array([0, 1e-3]), travel, column) for column in path.T])
    if travel[-1] > 1.5 * _ARROW_AFTER and _inside(ends, box).all():
        tail, head = ends[::-1] if backwards else ends
        options: dict[str, Any] = {
            "arrowstyle": "-|>",
            "mutation_scale": 9,
            "shrinkA": 0,
            "shrinkB": 0,
            "linewidth": 0,
        }
        ax.add_artist(FancyArrowPatch(tuple(tail), tuple(head), **style | options))


def _draw_field(ax: Axes, portrait: PortraitLike, box: Array, theme: Theme) -> None:
    model = portrait.model
    order = [model.states.index(name) for name in portrait.ranges]
    widths = np.ptp(box, axis=1)
    shares = (np.indices((_ARROWS_ACROSS, _ARROWS_ACROSS)).reshape(2, -1).T + 0.5) / _ARROWS_ACROSS
    places = box[:, 0] + widths * shares
    points = np.c_[places[:, np.argsort(order)], np.tile(model.parameter_vector, (len(places), 1))]
    with np.errstate(all="ignore"):
        rates = forcing(model).field.rates(points)[:, order] / widths
        arrows = _ARROW_LENGTH * widths * rates / np.linalg.norm(rates, axis=1, keepdims=True)
    options: dict[str, Any] = {
        "angles": "xy",
        "scale_units": "xy",
        "scale": 1,
        "pivot": "middle",
        "width": 0.002,
    }
    ax.quiver(*places.T, *arrows.T, color=theme.tint(theme.ink, 0.25), headwidth=4.5, zorder=1, **options)
