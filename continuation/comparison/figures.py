"""Drawing the figure that a recipe describes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from continuation.comparison.recipes import Recipe
from continuation.comparison.result import Comparison
from continuation.model.model import Model
from continuation.results.diagram import Diagram
from continuation.simulation.lyapunov import lyapunov_exponents
from continuation.simulation.orbits import orbit_diagram
from continuation.simulation.regime_maps import regime_map
from continuation.simulation.trajectory import Trajectory, simulate
from continuation.views.canvas import PLAIN, legend_entries, new_figure

_PANELS_ACROSS = 4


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
    figure.suptitle(f"{results.model.name}: {recipe.title}", fontsize="medium", **PLAIN)
    return figure


def _diagram(recipe: Recipe, results: Results) -> Any:
    return results.diagram.plot(recipe.states or None)


def _overlay(recipe: Recipe, results: Results) -> Any:
    return results.comparison.plot(*recipe.states[:1])


def _orbits(recipe: Recipe, results: Results) -> Figure:
    model = recipe.started(results.model)[0]
    orbits = orbit_diagram(model, model.ranges, points=recipe.points, duration=recipe.duration)
    states = recipe.states or model.states
    figure = new_figure(7.5, 2.2 + 2.2 * len(states))
    for ax, state in zip(figure.subplots(len(states), sharex=True, squeeze=False).flat, states):
        orbits.plot(state, ax=ax)
        ax.set_xlim(*model.ranges[orbits.parameter])
        if recipe.solutions:
            results.diagram.plot(state, ax=ax, regions=False)
        ax.label_outer()
    _gather_legends(figure)
    return figure


def _exponents(recipe: Recipe, results: Results) -> Axes:
    model = recipe.started(results.model)[0]
    return lyapunov_exponents(model, model.ranges, points=recipe.points, duration=recipe.duration).plot()


def _plane(recipe: Recipe, results: Results) -> Figure:
    model = recipe.started(results.model)[0]
    regimes = regime_map(model, model.ranges, points=recipe.points, duration=recipe.duration)
    figure = new_figure(8.8, 7)
    results.diagram.plot(ax=figure.add_subplot(), regimes=regimes)
    _gather_legends(figure)
    return figure


def _runs(recipe: Recipe, results: Results) -> Figure:
    settings = [{name: value} for name, values in recipe.values.items() for value in values] or [{}]
    starts = recipe.started(results.model)
    # Several states in one panel need its colours, so then each start gets a panel of its own.
    alone = [[index] for index in range(len(starts))]
    together = [list(range(len(starts)))]
    panels = [
        (names, False, which) for names in recipe.series for which in (alone if len(names) > 1 else together)
    ]
    panels += [(names, True, together[0]) for names in recipe.portraits]
    count = len(panels) * len(settings)
    down = -(-count // _PANELS_ACROSS)
    across = -(-count // down)
    figure = new_figure(0.4 + 3.8 * across if count > 1 else 6.5, 0.8 + 3.3 * down if count > 1 else 5.5)
    for setting in settings:
        models = [start.with_parameters(**setting) for start in starts]
        runs = [simulate(model, recipe.duration, transient=recipe.transient) for model in models]
        (parameter, *_) = results.model.ranges
        solutions = (
            results.diagram.at(**{parameter: models[0].parameters[parameter]}) if recipe.solutions else []
        )
        for names, phase, which in panels:
            solid = phase and len(names) == 3
            ax: Any = figure.add_subplot(
                down, across, len(figure.axes) + 1, projection="3d" if solid else None
            )
            for index in which:
                runs[index].plot(*names, phase=phase, solutions=solutions if phase else (), ax=ax)
            if solid:
                ax.set_box_aspect(None, zoom=0.85)  # or the third label falls off the panel
                ax.locator_params(nbins=4)
            ax.set_title(
                _caption(setting, [runs[index] for index in which], len(which) < len(runs)), fontsize="medium"
            )
    _gather_legends(figure)
    return figure


def _caption(setting: dict[str, float], runs: Sequence[Trajectory], by_start: bool) -> str:
    words = [f"{name} = {value:.10g}" for name, value in setting.items()]
    if by_start:
        words.append(f"from ({', '.join(f'{x:g}' for x in runs[0].model.start.values())})")
    return ", ".join(words)


def _gather_legends(figure: Figure) -> None:
    """One legend beneath the figure, in place of one beside each panel."""
    entries: dict[str, Any] = {}
    for legend in [child for ax in figure.axes for child in ax.get_children() if isinstance(child, Legend)]:
        entries |= legend_entries(legend)
        legend.remove()
    if entries:
        columns = max(2, int(figure.get_figwidth() / (0.6 + 0.055 * max(map(len, entries)))))
        options: dict[str, Any] = {"loc": "outside lower center", "frameon": False, "fontsize": "small"}
        figure.legend(entries.values(), entries, ncols=min(columns, len(entries)), **options)


_DRAWERS: dict[str, Callable[[Recipe, Results], Any]] = {
    "diagram": _diagram,
    "overlay": _overlay,
    "orbits": _orbits,
    "exponents": _exponents,
    "plane": _plane,
    "runs": _runs,
}
