"""A diagram as plain text. Nothing slow is imported, since this is on the way to every first result."""

from __future__ import annotations

import os
import re
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from continuation.views.summary import Summary, Table

_GAP = "  "
_LEAST_FOR_DETAILS = 30


def summary_text(summary: Summary, width: int | None = None) -> str:
    width = width or terminal_width()
    blocks = [wrapped(summary.title, width)]
    blocks += [_table(table, width) for table in summary.tables]
    for heading, mark, texts in (("Notes", "- ", summary.notes), ("Doubts", "! ", summary.doubts)):
        if texts:
            blocks.append([heading, *(line for text in texts for line in wrapped(text, width, f"  {mark}"))])
    if summary.section:
        blocks.append([summary_text(summary.section, width)])
    if summary.verdict:
        blocks.append([f"! {summary.verdict}"])
    return "\n\n".join("\n".join(block) for block in blocks)


def terminal_width() -> int:
    """COLUMNS, or else the terminal's width, kept between 60 and 140; 110 where there is neither."""
    try:
        columns = int(os.environ.get("COLUMNS") or os.get_terminal_size().columns)
    except (OSError, ValueError):
        columns = 0
    return min(max(columns or 110, 60), 140)


def printable(text: str) -> str:
    """The text without control characters, which a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def wrapped(text: str, width: int, lead: str = "") -> list[str]:
    indent = " " * len(lead)
    return textwrap.wrap(
        printable(text), width, initial_indent=lead, subsequent_indent=indent, break_on_hyphens=False
    )


def _table(table: Table, width: int) -> list[str]:
    if not table.rows:
        return [table.title, *wrapped(table.rest, width, _GAP)] if table.rest else [f"{table.title}: none"]
    columns = []
    for index, heading in enumerate(table.header[:-1]):
        cells = [printable(row.cells[index]) for row in table.rows]
        if any(cells):
            column = [printable(heading), *(_on_points(cells) if index in table.numeric else cells)]
            columns.append([cell.ljust(max(map(len, column))) for cell in column])
    header, *leads = (_GAP + _GAP.join(cells) + _GAP for cells in zip(*columns))
    beside = width - len(header) >= _LEAST_FOR_DETAILS
    indent = len(header) if beside else len(columns[0][0]) + 3 * len(_GAP)
    lines = [table.title, header + table.header[-1] * beside]
    for lead, row in zip(leads, table.rows):
        details = _flowed(row.details, width - indent)
        lines.append(lead + (details.pop(0) if beside and details else ""))
        lines += [" " * indent + line for line in details]
        lines += [line for alert in row.alerts for line in wrapped(alert, width, "  ! ")]
    lines += wrapped(table.rest, width, _GAP)
    return [line.rstrip() for line in lines]


def _on_points(numbers: list[str]) -> list[str]:
    """Numbers lined up on their decimal points."""
    wholes = [len(re.split("[.e]", number)[0]) for number in numbers]
    most = max(wholes)
    return [" " * (most - whole) + number for whole, number in zip(wholes, numbers)]


def _flowed(phrases: Sequence[str], width: int) -> list[str]:
    """Phrases joined by commas. A line breaks inside one only if it is too long by itself."""
    lines: list[str] = []
    for count, phrase in enumerate(phrases, 1):
        phrase = printable(phrase) + "," * (count < len(phrases))
        if lines and len(lines[-1]) + 1 + len(phrase) <= width:
            lines[-1] += f" {phrase}"
        else:
            lines += wrapped(phrase, width)
    return lines
