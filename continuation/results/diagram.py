"""The whole bifurcation diagram."""

from __future__ import annotations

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

if TYPE_CHECKING:
    import networkx as nx

    from continuation.model.model import Model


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

    def __repr__(self) -> str:
        return f"<Diagram in {', '.join(self.vary)}: {len(self.branches)} branches, {len(self.points)} special points>"
