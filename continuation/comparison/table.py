"""What is said about a comparison, as tables that the text and notebook views lay out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Protocol

from continuation.comparison.evidence import number_text
from continuation.comparison.findings import Distance, Row
from continuation.solution import SpecialPoint
from continuation.views import summary
from continuation.views.protocols import DiagramLike
from continuation.views.summary import Summary, Table
from continuation.views.titles import kind_words

_VERDICTS = {True: "yes", False: "NO", None: "?"}
_MOST_DISTANCES = 10
_MOST_POINTS = 30


class Compared(Protocol):
    """What the tables read of a `Comparison`."""

    @property
    def diagram(self) -> DiagramLike: ...
    @property
    def reference(self) -> str: ...
    @property
    def rows(self) -> Sequence[Row]: ...
    @property
    def only_published(self) -> Sequence[Row]: ...
    @property
    def only_computed(self) -> Sequence[SpecialPoint]: ...
    @property
    def distances(self) -> Sequence[Distance]: ...
    @property
    def largest_offsets(self) -> Mapping[str, float]: ...
    @property
    def notes(self) -> Sequence[str]: ...


def summarise(comparison: Compared) -> Summary:
    diagram, tables = comparison.diagram, []
    if comparison.rows:
        tables.append(_rows(comparison.rows))
    if comparison.rows or comparison.only_published or comparison.only_computed:
        tables += [_only_published(comparison.only_published), _only_computed(comparison)]
    notes = list(comparison.notes)
    if measured := [distance for distance in comparison.distances if distance.size is not None]:
        tables += [_offsets(comparison, measured), _farthest(comparison, measured)]
    for reason, count in Counter(d.reason for d in comparison.distances if d.size is None).items():
        first = next(d.place for d in comparison.distances if d.reason == reason)
        notes.append(f"{count} of the points along curves could not be measured, from {first} on: {reason}.")
    incomplete = summary.verdict(diagram)
    doubts = (
        [f"The diagram itself may lack points; print it to see where. {incomplete}"] if incomplete else []
    )
    subject = f"{diagram.model.name or 'The diagram'} in {' and '.join(diagram.vary)}"
    return Summary(f"{subject} against {comparison.reference}: {tally(comparison)}", tables, notes, doubts)


def tally(comparison: Compared) -> str:
    rows, parts = comparison.rows, []
    if rows:
        parts.append(f"{sum(row.agrees is True for row in rows)} of {len(rows)} values agree")
    if comparison.only_published:
        parts.append(f"{len(comparison.only_published)} only published")
    if comparison.only_computed:
        parts.append(f"{len(comparison.only_computed)} only computed")
    if comparison.distances:
        sizes = [distance.size for distance in comparison.distances if distance.size is not None]
        within = f" within {max(sizes):.1e} of the diagram's extent" if sizes else " measured"
        parts.append(f"{len(sizes)} of {len(comparison.distances)} points{within}")
    return ", ".join(parts)


def _rows(rows: Sequence[Row]) -> Table:
    lines = []
    for _, group in groupby(rows, lambda row: (row.subject, row.match)):
        alike = list(group)
        for index, row in enumerate(alike):
            subject, match = (row.subject, row.match) if index == 0 else ("", "")
            cells = [subject, match, row.quantity, row.published, _computed(row), _difference(row)]
            remarks = " ".join(filter(None, [row.evidence, row.note]))
            repeated = any(later.evidence.startswith(remarks) for later in alike[index + 1 :])
            shown = [remarks] if remarks and not repeated else []
            details, alerts = ([], shown) if row.agrees is False else (shown, [])
            lines.append(summary.Row([*cells, _VERDICTS[row.agrees]], details, alerts))
    header = ["reference", "ours", "quantity", "published", "computed", "difference", "agrees", ""]
    return Table("Published and computed", header, lines)


def _computed(row: Row) -> str:
    if row.computed is None or isinstance(row.computed, str):
        return row.computed or "none"
    return number_text(row.computed + 0.0, 4 if row.quantity == "eigenvalue" else 9)


def _difference(row: Row) -> str:
    if row.difference is None:
        return ""
    size = abs(row.difference) if isinstance(row.difference, complex) else row.difference
    return f"{size:.2g}" if isinstance(row.difference, complex) else f"{size:+.2g}" if size else "0"


def _only_published(rows: Sequence[Row]) -> Table:
    lines = [
        summary.Row(
            [row.subject, row.quantity, row.published], [" ".join(filter(None, [row.evidence, row.note]))]
        )
        for row in rows
    ]
    return Table("Only in the reference", ["reference", "quantity", "published", "what is there"], lines)


def _only_computed(comparison: Compared) -> Table:
    vary, points = comparison.diagram.vary, comparison.only_computed
    lines = [
        summary.Row(
            [
                point.label,
                kind_words(point.kind, point.model),
                point.subtype or "",
                *(summary.located(point, name, high - low) for name, (low, high) in vary.items()),
            ],
            summary.point_details(point),
        )
        for point in points[:_MOST_POINTS]
    ]
    title = "Only in the diagram" + (
        f" (the first {len(lines)} of {len(points)})" if len(points) > len(lines) else ""
    )
    header = ["point", "kind", "subtype", *vary, "state or period, coefficients"]
    return Table(title, header, lines, range(3, 3 + len(vary)))


def _offsets(comparison: Compared, measured: Sequence[Distance]) -> Table:
    lines = []
    for name, largest in comparison.largest_offsets.items():
        offsets = sorted((abs(d.offsets[name]), d.place) for d in measured if name in d.offsets)
        median = offsets[len(offsets) // 2][0]
        lines.append(summary.Row([name, f"{median:.1e}", f"{largest:.1e}"], [offsets[-1][1]]))
    return Table("Offsets from the nearest solution", ["quantity", "median", "largest", "at"], lines)


def _farthest(comparison: Compared, measured: Sequence[Distance]) -> Table:
    vary = comparison.diagram.vary
    shown = sorted(measured, key=lambda distance: -(distance.size or 0))[:_MOST_DISTANCES]
    lines = [
        summary.Row(
            [distance.place, *(f"{distance.values[name]:.7g}" for name in vary), distance.branch],
            [f"{distance.size:.1e}"],
        )
        for distance in shown
    ]
    title = "Distances" + (
        f" (the largest {len(shown)} of {len(measured)})" if len(measured) > len(shown) else ""
    )
    header = ["reference", *vary, "branch", "distance, as a share of the diagram's extent"]
    return Table(title, header, lines, range(1, 1 + len(vary)))
