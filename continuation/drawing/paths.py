"""A path in time: against time, or in the space of its states."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes

from continuation.drawing.axes import add_legend, axes_for, label_axes, phase_axes
from continuation.drawing.styles import stability_style
from continuation.drawing.theme import Theme
from continuation.drawing.typesetting import Names
from continuation.model.model import Model
from continuation.numerics.arrays import Array

# Series differ in their dashes too, for print in grey.
_SERIES_DASHES = ("-", (0, (4, 1.2)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)))
# With more steps of a map than this, the lines between them would hide them.
_MOST_JOINED = 300


def plot_solution(
    times: Array,
    columns: Mapping[str, Array],
    model: Model,
    chosen: Sequence[str],
    stable: bool | None,
    phase: bool,
    given_names: Mapping[str, str] | None,
    ax: Axes | None,
) -> Axes:
    """As `Solution.plot` describes."""
    names = Names(given_names, ["t", *columns])
    if not phase:
        ax = axes_for(ax)
        series = {name: columns[name] for name in chosen or model.states}
        name_series(ax, draw_series(ax, times, series, names, model.discrete), names)
        return ax
    ax, chosen = phase_axes(ax, chosen, model.states)
    path = np.array([columns[name] for name in chosen])
    add_legend(ax, [draw_solution(ax, path, stable, Theme(), model.discrete)])
    label_axes(ax, *chosen, names=names)
    return ax


def name_series(ax: Axes, lines: Sequence[Any], names: Names) -> None:
    if len(lines) > 1:
        add_legend(ax, lines, {line.get_label(): names(line.get_label()) for line in lines})


def draw_series(
    ax: Axes, times: Array, columns: Mapping[str, Array], names: Names, discrete: bool
) -> list[Any]:
    """Returns the lines, each labelled with its name."""
    steps: dict[str, Any] = {"linewidth": 0.8 * rcParams["lines.linewidth"]}
    if discrete:
        is_joined = len(times) <= _MOST_JOINED
        steps = {"marker": ".", "markersize": 5 if is_joined else 1.5, "linewidth": 0.5 * is_joined}
        ax.locator_params(axis="x", integer=True)
    lines = [
        ax.plot(
            times,
            column,
            linestyle=_SERIES_DASHES[index % len(_SERIES_DASHES)],
            label=name,
            **steps,
        )[0]
        for index, (name, column) in enumerate(columns.items())
    ]
    label_axes(ax, "t", *(columns if len(columns) == 1 else ()), names=names)
    ax.margins(x=0.01)
    return lines


def run_style(discrete: bool, theme: Theme, share: float) -> dict[str, Any]:
    """For a run among its states, in that share of the ink. A map's is dots."""
    style: dict[str, Any] = {"color": theme.tint(theme.ink, share), "linewidth": 0.6 * theme.scale}
    dots = {"linestyle": "", "marker": ".", "markersize": 2.5 * theme.scale, "markeredgewidth": 0}
    return style | dots if discrete else style


def joined(paths: Sequence[Array]) -> Array:
    """Paths with a row for each vertex as one, which a row of NaN breaks after each."""
    return np.vstack([part for path in paths for part in (path, np.full(path.shape[1], np.nan))])


def draw_solution(
    ax: Axes, path: Array, stable: bool | None, theme: Theme, discrete: bool, saddle: bool = False
) -> Any:
    """A cycle, or with one column an equilibrium. `path` has a row for each axis. Returns the line."""
    style = stability_style(path.shape[1] > 1, stable)
    options: dict[str, Any] = theme.line(style) | {
        "linewidth": 1.8 * theme.scale,
        "zorder": 3,
        "label": style.name,
    }
    if path.shape[1] == 1 or discrete:
        face = theme.colour(style) if stable else theme.paper
        options |= {"linestyle": "", "marker": "o", "markerfacecolor": face, "zorder": 4}
        if path.shape[1] > 1:
            options |= {"marker": "D", "markersize": 4.5}
        if saddle:
            options |= {"marker": "X", "markerfacecolor": theme.colour(style), "markeredgewidth": 0}
            options |= {"markersize": 8, "label": "saddle"}
        if ax.name != "3d":
            options["clip_on"] = False  # many lie on an axis
    return ax.plot(*path, **options)[0]
