"""The whole bifurcation diagram."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from continuation._util.names import unknown_name
from continuation._util.tables import checked_path, data_frame, deliver, deliver_csv
from continuation.core.problem import Problem
from continuation.errors import InputError, UnknownNameError
from continuation.results.branch import Branch, asked_value
from continuation.results.regions import Sighting, find_regions
from continuation.results.tabular import table
from continuation.settings import Settings
from continuation.solution import Solution, SpecialPoint
from continuation.views.protocols import NO_MAXIMA, Maxima
from continuation.views.selection import ALL, select
from continuation.views.summary import summarise
from continuation.views.text import summary_text

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes

    from continuation._util.files import FilePath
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
    vary: Mapping[str, tuple[float, float]]
    branches: tuple[Branch, ...]
    points: tuple[SpecialPoint, ...]
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    settings: Settings = field(default_factory=Settings)
    section: Diagram | None = None
    _sightings: tuple[Sighting, ...] = ()
    _cycles: bool = True  # whether they were asked for

    def __getitem__(self, label: str) -> Any:
        if label not in self:
            raise UnknownNameError(unknown_name(label, self._labelled, "label"))
        return self._labelled[label]

    def __contains__(self, label: object) -> bool:
        return isinstance(label, str) and label in self._labelled

    __iter__ = None  # say `points` or `branches`

    @cached_property
    def _labelled(self) -> dict[str, SpecialPoint | Branch]:
        inherited = self.section.points if self.section else ()
        items: list[SpecialPoint | Branch] = [*inherited, *self.points, *self.branches]
        return {item.label: item for item in items}

    @property
    def complete(self) -> bool:
        """Whether there is no doubt, and no branch ended early.

        >>> import continuation as ct
        >>> diagram = ct.diagram(ct.Model({"x": "a - x^2"}, parameters={"a": 1}), {"a": (-1, 1)})
        >>> diagram.complete
        True
        """
        early = any(end.early for branch in self.branches for end in branch.ends)
        return not early and not self.doubts and (self.section is None or self.section.complete)

    def at(self, /, **value: float) -> list[Solution]:
        """Every solution at one value of a varied parameter, solved to full accuracy.

        In two parameters, one value gives where the curves cross it, and both give every solution at that
        point.

        >>> import continuation as ct
        >>> diagram = ct.diagram(ct.Model({"x": "a - x^2"}, parameters={"a": 1}), {"a": (-1, 1)})
        >>> [round(rest.state["x"], 12) for rest in diagram.at(a=0.25) if rest.stable]
        [0.5]
        """
        asked_value(self.vary, value)
        return list(dict.fromkeys(solution for branch in self.branches for solution in branch.at(**value)))

    def regions(self) -> list[Any]:
        """Each `Region` of one parameter, or each `PlaneRegion` of two, with its attractors.

        >>> import continuation as ct
        >>> diagram = ct.diagram(ct.Model({"x": "a - x^2"}, parameters={"a": 1}), {"a": (-1, 1)})
        >>> [[str(attractor) for attractor in region.attractors] for region in diagram.regions()]
        [[], ['equilibrium (E1)']]
        """
        if len(self.vary) != 1:
            raise InputError("A plane that was put together by hand has no regions. Compute it with diagram.")
        ((name, (low, high)),) = self.vary.items()
        return find_regions(self.branches, name, low, high, self._sightings)

    @cached_property
    def graph(self) -> nx.MultiGraph:
        """Nodes are special points and branch ends; an edge is a stretch of a branch with one stability.

        A node has `kind`, `parameters` and `solution`. An edge has `kind`, `stable`, `branch` (its label),
        `solutions` and `columns`.

        >>> import continuation as ct
        >>> diagram = ct.diagram(ct.Model({"x": "a - x^2"}, parameters={"a": 1}), {"a": (-1, 1)})
        >>> sorted(diagram.graph["LP1"])
        ['E1.end', 'E1.start']
        """
        from continuation.results.graph import build_graph

        return build_graph(self.branches, self.points, self.vary)

    def plot(
        self,
        state: str | Iterable[str] | None = None,
        *more: str,
        ax: Any = None,
        x: str | None = None,
        branches: str | Iterable[str] | None = None,
        labels: bool | Mapping[str, str | None] = True,
        names: Mapping[str, str] | None = None,
        legend: bool = True,
        regions: bool = True,
        maxima: bool = True,
        regimes: RegimeMap | None = None,
        colors: Mapping[str, Any] | None = None,
        linewidth: float | None = None,
    ) -> Any:
        """Draw a state, an output, "period", "eigenvalues" or "multipliers", and return the Axes.

        Several names give a Figure with a panel for each; no name gives the first eight states, or as many
        as there are axes in `ax`. Two parameters give the Axes of their plane, over `regimes` if given.

        `x` is what the horizontal axis shows in place of the parameter. `branches` are the labels of those
        to draw, or "all". By default a tangled diagram is cut down to what matters. Where it is chaotic, it
        has simulated `maxima`, and a map has its orbit diagram. `labels` may rename points, or drop them with
        None. `names` gives the text for an axis. `colors` are by "stable", "unstable", the kind of a curve or
        the label of a branch.

        >>> import continuation as ct
        >>> model = ct.Model({"x": "a - x^2"}, parameters={"a": 1})
        >>> ct.diagram(model, {"a": (-1, 1)}).plot("x", names={"a": "supply"}).get_xlabel()
        'supply'
        """
        from continuation.views.figure import plot_selection
        from continuation.views.plane_figure import plot_plane
        from continuation.views.request import Request

        request = Request(self, self.branches, state, more, ax, x, labels, names, legend, colors, linewidth)
        selection = select(self, branches)
        if request.is_plane:
            return plot_plane(
                selection, request, self.regions() if regions and regimes is None else (), regimes
            )
        if regimes is not None:
            raise InputError(
                "regimes must be a regime_map over the diagram's two parameters, and this has one."
            )
        with_maxima = maxima and (branches is None or branches == ALL)
        return plot_selection(selection, request, regions, self._maxima if with_maxima else NO_MAXIMA)

    @cached_property
    def _maxima(self) -> Maxima:
        zones = select(self, None).zones
        if not (self.model.discrete or any(zone.aperiodic for zone in zones)):
            return NO_MAXIMA
        from continuation.results.maxima import simulated_maxima

        return simulated_maxima(Problem(self.model, self.vary), self.branches, zones)

    def plot3d(
        self,
        state: str,
        other: str,
        *,
        ax: Axes | None = None,
        branches: str | Iterable[str] | None = None,
        labels: bool | Mapping[str, str | None] = True,
        names: Mapping[str, str] | None = None,
        legend: bool = True,
        colors: Mapping[str, Any] | None = None,
        linewidth: float | None = None,
    ) -> Axes:
        """Draw two states or outputs over the parameter: equilibria as lines, and families as their orbits.

        >>> import continuation as ct
        >>> ct.diagram(ct.load_model("karim2025")).plot3d("x", "z", branches=["E1", "C2"]).get_zlabel()
        'z'
        """
        from continuation.views.request import Request
        from continuation.views.solid_figure import plot_solid

        if len(self.vary) != 1:
            raise InputError("plot3d draws a diagram in one parameter: use diagram.section.plot3d.")
        request = Request(
            self, self.branches, state, [other], None, None, labels, names, legend, colors, linewidth
        )
        return plot_solid(select(self, branches), request, ax)

    def plot_graph(self, *, ax: Axes | None = None) -> Axes:
        """Draw which branches meet at which points: a lane for each branch, a column for each point.

        >>> import continuation as ct
        >>> model = ct.Model({"x": "a*x - x^2"}, parameters={"a": 1})
        >>> [lane.get_text() for lane in ct.diagram(model, {"a": (-1, 1)}).plot_graph().get_yticklabels()]
        ['E1', 'E2']
        """
        from continuation.views.graph_figure import plot_graph

        return plot_graph(self.branches, ax)

    def save(self, path: FilePath) -> None:
        """Write one file from which `load_diagram` rebuilds the diagram. Functions are not stored.

        >>> import os, tempfile
        >>> import continuation as ct
        >>> diagram = ct.diagram(ct.Model({"x": "a - x^2"}, parameters={"a": 1}), {"a": (-1, 1)})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     diagram.save(f"{folder}/fold.diagram")
        ...     os.listdir(folder)
        ['fold.diagram']
        """
        from continuation.results.archive import write_archive
        from continuation.results.encoding import encode

        write_archive(checked_path(path), *encode(self))

    def to_csv(self, path: FilePath | None = None, *, what: str = "points") -> str | None:
        """The "points" or the "branches" as CSV, or the "eigenvalues" or "multipliers" along them.

        Like the other exports, it writes to `path`, or without one returns the text.

        >>> import continuation as ct
        >>> diagram = ct.diagram(ct.Model({"x": "a - x^2"}, parameters={"a": 1}), {"a": (-1, 1)})
        >>> diagram.to_csv().splitlines()[0]
        'label,kind,subtype,a,error,period,x,coefficient(a)'
        """
        return deliver_csv(table(self, what), path)

    def to_pandas(self, *, what: str = "points") -> Any:
        """The table of `to_csv` as a pandas DataFrame.

        >>> import continuation as ct
        >>> diagram = ct.diagram(ct.Model({"x": "a - x^2"}, parameters={"a": 1}), {"a": (-1, 1)})
        >>> list(diagram.to_pandas()["label"])
        ['LP1']
        """
        return data_frame(table(self, what))

    def to_text(
        self, path: FilePath | None = None, *, branches: str | Iterable[str] | None = None
    ) -> str | None:
        """The table that `print` shows. `branches` is as for `plot`.

        >>> import continuation as ct
        >>> diagram = ct.diagram(ct.Model({"x": "a - x^2"}, parameters={"a": 1}), {"a": (-1, 1)})
        >>> diagram.to_text(branches="all") == str(diagram)
        True
        """
        return deliver(summary_text(summarise(self, branches)), path)

    def to_graphml(self, path: FilePath | None = None) -> str | None:
        """`graph` as GraphML.

        >>> import continuation as ct
        >>> diagram = ct.diagram(ct.Model({"x": "a - x^2"}, parameters={"a": 1}), {"a": (-1, 1)})
        >>> '<node id="LP1">' in diagram.to_graphml()
        True
        """
        from continuation.results.graphml import graphml_text

        return deliver(graphml_text(self.graph, self.model.name), path)

    def to_latex(self, path: FilePath | None = None) -> str | None:
        """The special points as a LaTeX tabular.

        >>> import continuation as ct
        >>> diagram = ct.diagram(ct.Model({"x": "a - x^2"}, parameters={"a": 1}), {"a": (-1, 1)})
        >>> "LP1 & fold & $0$" in diagram.to_latex()
        True
        """
        from continuation.views.latex import latex_table

        return deliver(latex_table(self), path)

    def to_html(self, path: FilePath | None = None) -> str | None:
        """One interactive page that works offline. It needs plotly.

        >>> import continuation as ct
        >>> diagram = ct.diagram(ct.Model({"x": "a - x^2"}, parameters={"a": 1}), {"a": (-1, 1)})
        >>> diagram.to_html()[:15]
        '<!DOCTYPE html>'
        """
        from continuation.views.page.document import page_html

        return deliver(
            page_html(self, NO_MAXIMA, self.regions())
            if len(self.vary) == 2
            else page_html(self, self._maxima, ()),
            path,
        )

    def __eq__(self, other: object) -> bool:
        """Whether all that `save` stores is the same, to the last bit."""
        from continuation.results.encoding import encode

        return encode(self) == encode(other) if isinstance(other, Diagram) else NotImplemented

    def __hash__(self) -> int:
        return hash((frozenset(self.vary), *(point.label for point in self.points)))

    def __str__(self) -> str:
        return summary_text(summarise(self))

    def _repr_html_(self) -> str:
        from continuation.views.notebook import summary_html

        return summary_html(summarise(self))

    def __repr__(self) -> str:
        branches, points = len(self.branches), len(self.points)
        counts = f"{branches} branch{'es' * (branches != 1)}, {points} special point{'s' * (points != 1)}"
        return f"<Diagram in {', '.join(self.vary)}: {counts}>"
