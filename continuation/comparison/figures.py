"""Drawing the figure that a recipe describes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from continuation.comparison.recipes import Recipe
from continuation.comparison.result import Comparison
from continuation.drawing.axes import add_legend
from continuation.drawing.canvas import new_figure
from continuation.drawing.legends import add_legend_beneath, legend_entries
from continuation.drawing.typesetting import PLAIN, Names
from continuation.explore.api import equilibria
from continuation.model.model import Model
from continuation.results.diagram import Diagram
from continuation.simulation.lyapunov import lyapunov_exponents
from continuation.simulation.orbits import orbit_diagram
from continuation.simulation.regime_maps import regime_map
from continuation.simulation.trajectory import Trajectory, simulate

_PANELS_ACROSS = 4
_OVER_BRANCHES: dict[str, Any] = {"zorder": 3, "label": "simulated"}


class Results(Protocol):
    """A study's model, and what is computed from it at most once."""

    @property
    def model(self) -> Model: ...

    @property
    def diagram(self) -> Diagram: ...

    @property
    def comparison(self) -> Comparison: ...


def draw(recipe: Recipe, results: Results) -> Figure:
    figure = _DRAWERS[recipe.kind](recipe, results).figure
    number = f", figure {recipe.number}" if recipe.number else ""
    figure.suptitle(f"{results.model.name}{number}: {recipe.title}", fontsize="medium", wrap=True, **PLAIN)
    return figure


def _diagram(recipe: Recipe, results: Results) -> Any:
    return results.diagram.plot(recipe.states or None, labels=recipe.labels or True)


def _overlay(recipe: Recipe, results: Results) -> Any:
    return results.comparison.plot(*recipe.states[:1])


def _orbits(recipe: Recipe, results: Results) -> Figure:
    model = recipe.started(results.model)[0]
    ((name, (low, high)),) = model.ranges.items()
    ranges = list(pairwise([low, high] if recipe.split is None else [low, recipe.split, high]))
    states = recipe.states or model.states
    figure = new_figure(7.5, 2.2 + 2.2 * len(states))
    axes = figure.subplots(len(states), len(ranges), sharex="col", squeeze=False)
    for column, ends in zip(axes.T, ranges):
        orbits = orbit_diagram(
            model, {name: ends}, points=recipe.points // len(ranges), duration=recipe.duration
        )
        for ax, state in zip(column, states):
            if recipe.solutions:
                results.diagram.plot(state, ax=ax, regions=False, maxima=False, legend=ax is column[-1])
            limits = ax.get_ylim()
            # A lone maximum must show on the line beneath it.
            style: dict[str, Any] = _OVER_BRANCHES | {
                "markersize": 5 if np.isnan(orbits[state][:, 1:]).all() else 2
            }
            orbits.plot(state, ax=ax, **style if recipe.solutions else {})
            ax.set(xlim=ends, **{"ylim": limits} if recipe.solutions else {})
        for ax in column[:-1]:
            ax.set_xlabel("")
    _gather_legends(figure)
    return figure


def _exponents(recipe: Recipe, results: Results) -> Axes:
    model = recipe.started(results.model)[0]
    return lyapunov_exponents(model, model.ranges, points=recipe.points, duration=recipe.duration).plot()


def _plane(recipe: Recipe, results: Results) -> Figure:
    model = recipe.started(results.model)[0]
    regimes = regime_map(model, model.ranges, points=recipe.points, duration=recipe.duration)
    figure = new_figure(7.5, 7)
    results.diagram.plot(ax=figure.add_subplot(), regimes=regimes)
    _gather_legends(figure)
    return figure


def _runs(recipe: Recipe, results: Results) -> Figure:
    groups = [recipe.cases] if recipe.together else [[case] for case in recipe.cases]
    panels = [(names, False) for names in recipe.series] + [(names, True) for names in recipe.portraits]
    count = len(panels) * len(groups)
    down = len(groups) if min(len(panels), len(groups)) > 1 else -(-count // _PANELS_ACROSS)
    across = -(-count // down)
    down, across = (2, 2) if count == _PANELS_ACROSS and len(groups) == 1 else (down, across)
    figure = new_figure(0.4 + 3.8 * across if count > 1 else 6.5, 0.9 + 3.1 * down if count > 1 else 5.5)
    for cases in groups:
        runs = {
            _start_words(start) if len(cases) == 1 else _case_words(case): simulate(
                start.with_parameters(**case), recipe.duration, transient=recipe.transient
            )
            for case in cases
            for start in recipe.started(results.model)
        }
        for names, phase in panels:
            solid = phase and len(names) == 3
            ax: Any = figure.add_subplot(
                down, across, len(figure.axes) + 1, projection="3d" if solid else None
            )
            _draw_runs(ax, runs, names, phase, recipe)
            if solid:
                ax.set_box_aspect(None, zoom=0.85)  # or the third label falls off the panel
                ax.locator_params(nbins=4)
            if len(groups) > 1:
                ax.set_title(_case_words(cases[0]), fontsize="medium")
    _gather_legends(figure)
    return figure


def _draw_runs(
    ax: Axes, runs: dict[str, Trajectory], names: Sequence[str], phase: bool, recipe: Recipe
) -> None:
    """Several runs are told apart by their colours, and named in the legend."""
    for index, (words, run) in enumerate(runs.items()):
        before = len(ax.lines)
        solutions = equilibria(run.model) if phase and recipe.solutions and not index else ()
        run.plot(names, phase=phase, solutions=solutions, ax=ax)
        if len(runs) > 1:
            line, *marks = ax.lines[before : before + 1 + phase]
            line.set(color=f"C{index}", label=words, linewidth=0.9)
            for start in marks:
                start.set_color(f"C{index}")
            add_legend(ax, [line])


def _case_words(case: Mapping[str, float]) -> str:
    return ", ".join(f"{Names()(name)} = {value:.10g}" for name, value in case.items())


def _start_words(model: Model) -> str:
    return f"from ({', '.join(f'{x:g}' for x in model.start.values())})"


def _gather_legends(figure: Figure) -> None:
    """One legend beneath the figure, in place of one beside each panel."""
    entries: dict[str, Any] = {}
    for legend in [child for ax in figure.axes for child in ax.get_children() if isinstance(child, Legend)]:
        entries |= legend_entries(legend)
        legend.remove()
    if entries:
        add_legend_beneath(figure, entries)


_DRAWERS: dict[str, Callable[[Recipe, Results], Any]] = {
    "diagram": _diagram,
    "overlay": _overlay,
    "orbits": _orbits,
    "exponents": _exponents,
    "plane": _plane,
    "runs": _runs,
}
