"""The result of a comparison."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from continuation.comparison.findings import Distance, Finding, Row
from continuation.results.diagram import Diagram
from continuation.solution import SpecialPoint


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison:
    """The result of `compare`. Print it for the table, or `plot` it for the overlay.

    `rows` set published quantities beside computed ones. `only_published` has a row for each point that the
    diagram lacks, and `only_computed` the special points that the reference lacks. `distances` has an
    entry for each point along the reference's curves.

    >>> import continuation as ct
    >>> comparison = ct.compare(ct.diagram(ct.load_model("karim2025")))
    >>> [(row.subject, row.published, round(row.computed, 4)) for row in comparison.rows if not row.agrees]
    [('LPC', '1.49', 1.4775)]
    >>> [point.label for point in comparison.only_computed]
    ['BP1', 'BP2', 'HOM1', 'BPC1', 'H2']
    """

    diagram: Diagram
    reference: str
    findings: tuple[Finding, ...]
    only_computed: tuple[SpecialPoint, ...]
    distances: tuple[Distance, ...]
    notes: tuple[str, ...]

    @property
    def rows(self) -> tuple[Row, ...]:
        """Each published quantity that has a computed counterpart."""
        return tuple(row for finding in self.findings if not finding.unmatched for row in finding.rows)

    @property
    def only_published(self) -> tuple[Row, ...]:
        """The published points that have none."""
        return tuple(row for finding in self.findings if finding.unmatched for row in finding.rows)

    @property
    def largest_offsets(self) -> dict[str, float]:
        """For each quantity, how far the worst of the `distances` is off, in the model's own units."""
        largest: dict[str, float] = {}
        for distance in self.distances:
            for name, offset in distance.offsets.items():
                largest[name] = max(largest.get(name, 0.0), abs(offset))
        return largest

    def plot(self, state: str | None = None, *, ax: Any = None) -> Any:
        """The diagram, as `Diagram.plot` draws it, with the reference laid over it.

        >>> import continuation as ct
        >>> ct.compare(ct.diagram(ct.load_model("satar2025"))).plot("u").get_ylabel()
        'u'
        """
        from continuation.comparison.overlay import plot_overlay

        return plot_overlay(self, state, ax)

    def __str__(self) -> str:
        from continuation.comparison.table import summarise
        from continuation.views.text import summary_text

        return summary_text(summarise(self))

    def _repr_html_(self) -> str:
        from continuation.comparison.table import summarise
        from continuation.views.notebook import summary_html

        return summary_html(summarise(self))

    def __repr__(self) -> str:
        from continuation.comparison.table import tally

        return f"<Comparison with {self.reference}: {tally(self)}>"
