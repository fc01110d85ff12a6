"""Figures of one run: time series and phase portraits."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from continuation.drawing.axes import add_legend, axes_for, label_axes, phase_axes, widen_if_flat
from continuation.drawing.paths import draw_series, draw_solution, name_series, run_style
from continuation.drawing.theme import Theme
from continuation.drawing.typesetting import Names
from continuation.errors import InputError
from continuation.solution import Solution, course
from continuation.views.protocols import TrajectoryLike


def plot_series(
    run: TrajectoryLike, chosen: Sequence[str], solutions: Sequence[Solution], names: Names, ax: Axes | None
) -> Axes:
    if solutions:
        raise InputError("Equilibria and cycles are drawn in a phase portrait. Add phase=True.")
    ax = axes_for(ax)
    lines = draw_series(
        ax, run.times, {name: run[name] for name in chosen or run.model.states}, names, run.model.discrete
    )
    if run.reason:
        lines.append(ax.axvline(run.span[1], color="red", linestyle=":", label=f"stopped: {run.regime}"))
    name_series(ax, lines, names)
    return ax


def plot_portrait(
    run: TrajectoryLike, chosen: Sequence[str], solutions: Sequence[Solution], names: Names, ax: Axes | None
) -> Axes:
    for solution in solutions:
        if tuple(getattr(solution, "state", ())) != run.model.states:
            raise InputError(f"solutions must be equilibria or cycles of this model, not {solution!r:.80}.")
    ax, chosen = phase_axes(ax, chosen, run.model.states)
    theme = Theme()
    colour = theme.tint(theme.ink, 0.75)
    path = np.array([run[name] for name in chosen])
    ax.plot(*path, **run_style(run.model.discrete, theme, 0.75))
    handles = ax.plot(*path[:, :1], "s", color=colour, markersize=4, label="start")
    if run.reason:
        handles += ax.plot(*path[:, -1:], "x", color="red", label=f"stopped: {run.regime}")
    for solution in solutions:
        _, columns = course(solution)
        handles.append(
            draw_solution(
                ax, np.array([columns[name] for name in chosen]), solution.stable, theme, run.model.discrete
            )
        )
    widen_if_flat(ax, *path)
    label_axes(ax, *chosen, names=names)
    if len(handles) > 1:
        add_legend(ax, handles)
    return ax
