"""The whole bifurcation diagram."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from continuation.core.problem import Ranges
from continuation.errors import InputError, UnknownNameError
from continuation.names import unknown_name
from continuation.results.branch import Branch, asked_value
from continuation.results.regions import Region, find_regions
from continuation.settings import Settings
from continuation.solution import Solution, SpecialPoint
from continuation.views.summary import summarise
from continuation.views.text import summary_text

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes

    from continuation.model.model import Model
    from continuation.simulation.regime_maps import RegimeMap


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Diagram:
    """Every branch and special point found. `diagram[label]` is the point or the branch of that label.

    `doubts` say where the diagram may be wrong or incomplete, apart from branches whose ends say so
    themselves; `notes` say what else is worth knowing. In two parameters, `branches` are the curves of
    special points, `points` the points on them, and `section` the one-parameter diagram they start from.

    >>> import continuation as ct
    >>> diagram = ct.diagram(ct.load_model("karim2025"), {"rho1": (0, 3)})
    >>> round(diagram["LPC1"].parameters["rho1"], 7), diagram.complete
    (1.4774896, True)
    >>> [solution.kind for solution in diagram.at(rho1=1.6) if solution.stable]
    ['equilibrium', 'cycle']
    """

    model: Model
    vary: Ranges
    branches: tuple[Branch, ...]
    points: tuple[SpecialPoint, ...]
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    settings: Settings = field(default_factory=Settings)
    section: Diagram | None = None

    def __getitem__(self, label: str) -> Any:
        if label not in self._labelled:
            raise UnknownNameError(unknown_name(str(label), self._labelled, "label"))
        return self._labelled[label]

    def __contains__(self, label: object) -> bool:
        return label in self._labelled

    __iter__ = None  # say `points` or `branches`

    @cached_property
    def _labelled(self) -> dict[str, SpecialPoint | Branch]:
        inherited = self.section.points if self.section else ()
        items: list[SpecialPoint | Branch] = [*inherited, *self.points, *self.branches]
        return {item.label: item for item in items}

    @property
    def complete(self) -> bool:
        """Whether there is no doubt, and no branch ended early."""
        early = any(end.early for branch in self.branches for end in branch.ends)
        return not early and not self.doubts and (self.section is None or self.section.complete)

    def at(self, /, **value: float) -> list[Solution]:
        """Every solution at one value of a varied parameter, solved to full accuracy."""
        asked_value(self.vary, value)
        return list(dict.fromkeys(solution for branch in self.branches for solution in branch.at(**value)))

    def regions(self) -> list[Region]:
        """The intervals of the parameter, and the attractors in each."""
        if len(self.vary) != 1:
            raise InputError("Regions are intervals of one parameter: use diagram.section.regions().")
        ((name, (low, high)),) = self.vary.items()
        return find_regions(self.branches, name, low, high)

    @cached_property
    def graph(self) -> nx.MultiGraph:
        """Nodes are special points and branch ends; an edge is a stretch of a branch with one stability.

        A node has `kind`, `parameters` and `solution`. An edge has `kind`, `stable`, `branch` (its label),
        `solutions` and `columns`.
        """
        from continuation.results.graph import build_graph

        return build_graph(self.branches)

    def plot(
        self,
        state: str | Iterable[str] | None = None,
        *,
        ax: Any = None,
        labels: bool = True,
        legend: bool = True,
        regions: bool = True,
        regimes: RegimeMap | None = None,
    ) -> Any:
        """Draw a state, an output or "period" against the parameter, and return the Axes.

        Several names give a Figure with a panel for each; no name gives the first eight states, or as many
        as there are axes in `ax`. In two parameters the figure is their plane, over `regimes` if given.

        >>> import continuation as ct
        >>> model = ct.Model({"x": "a - x^2"}, parameters={"a": 1})
        >>> ct.diagram(model, {"a": (-1, 1)}).plot("x").get_xlabel()
        'a'
        """
        from continuation.views.figure import plot_branches

        shown = self.regions() if regions and len(self.vary) == 1 else []
        return plot_branches(
            self.branches, state, ax=ax, labels=labels, legend=legend, regions=shown, regimes=regimes
        )

    def plot_graph(self, ax: Axes | None = None) -> Axes:
        """Draw which branches meet at which points: a lane for each branch, a column for each point.

        >>> import continuation as ct
        >>> model = ct.Model({"x": "a*x - x^2"}, parameters={"a": 1})
        >>> [lane.get_text() for lane in ct.diagram(model, {"a": (-1, 1)}).plot_graph().get_yticklabels()]
        ['E1', 'E2']
        """
        from continuation.views.graph_figure import plot_graph

        return plot_graph(self.branches, ax)

    def __str__(self) -> str:
        return summary_text(summarise(self))

    def _repr_html_(self) -> str:
        from continuation.views.notebook import summary_html

        return summary_html(summarise(self))

    def __repr__(self) -> str:
        return f"<Diagram in {', '.join(self.vary)}: {len(self.branches)} branches, {len(self.points)} special points>"
