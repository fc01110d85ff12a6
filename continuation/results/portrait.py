"""A phase portrait."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from continuation.model.model import Model
from continuation.numerics.arrays import Array
from continuation.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from continuation.simulation.trajectory import Trajectory


class Separatrix(NamedTuple):
    """A `path` that leads into the `saddle` if it is `stable`, else out of it, in the order of time."""

    saddle: Solution
    stable: bool
    path: Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PhasePortrait:
    """The result of `phase_portrait`. `ranges` has the states that are drawn, each with its low and high end.

    `nullclines` has, for each of two states, the curves on which its rate is zero. Those and the paths of the
    `separatrices` have a row for each vertex, and a column for each of the `ranges`.

    >>> import continuation as ct
    >>> portrait = ct.phase_portrait(ct.Model({"x": "y", "y": "(1 - x^2)*y - x"}))
    >>> round(portrait.cycles[0].period, 4), portrait.plot().get_xlabel()
    (6.6633, 'x')
    """

    model: Model
    ranges: Mapping[str, tuple[float, float]]
    equilibria: tuple[Solution, ...]
    cycles: tuple[Solution, ...]
    runs: tuple[Trajectory, ...]
    nullclines: Mapping[str, tuple[Array, ...]]
    separatrices: tuple[Separatrix, ...]

    def plot(
        self,
        *,
        ax: Axes | None = None,
        field: bool = True,
        runs: bool = True,
        names: Mapping[str, str] | None = None,
        legend: bool = True,
        colors: Mapping[str, Any] | None = None,
        linewidth: float | None = None,
    ) -> Axes:
        """Draw it all, or without the direction `field` or the `runs`. The rest is as for `Diagram.plot`."""
        from continuation.drawing.theme import Theme
        from continuation.drawing.typesetting import Names
        from continuation.views.portrait_figure import plot_portrait

        return plot_portrait(
            self, ax, field, runs, Names(names, self.ranges), legend, Theme(colors, linewidth)
        )

    def __repr__(self) -> str:
        counts = f"equilibria: {len(self.equilibria)}, cycles: {len(self.cycles)}"
        return f"<PhasePortrait in {', '.join(self.ranges)}; {counts}>"
