"""A diagram's tables as HTML, for a notebook and for the interactive page."""

from __future__ import annotations

from html import escape

from continuation.views.summary import Summary, Table

_CELL = 'style="text-align:left;vertical-align:top;padding:2px 10px"'
_SHORT_CELL = 'style="text-align:left;vertical-align:top;padding:2px 10px;white-space:nowrap"'
_SHORT = 40
_ALERT = 'style="color:#d62728;font-weight:bold"'


def summary_html(summary: Summary) -> str:
    parts = [f"<p><b>{escape(summary.title)}</b></p>"]
    if summary.verdict:
        parts.append(f"<p {_ALERT}>{escape(summary.verdict)}</p>")
    parts += map(_table, summary.tables)
    for heading, style, texts in (("Notes", "", summary.notes), ("Doubts", _ALERT, summary.doubts)):
        if texts:
            items = "".join(f"<li>{escape(text)}</li>" for text in texts)
            parts.append(f"<p {style}><b>{heading}</b></p><ul>{items}</ul>")
    if summary.section:
        parts.append(summary_html(summary.section))
    # These classes stop a notebook from typesetting a name that holds dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _table(table: Table) -> str:
    rest = f"<p>{escape(table.rest)}</p>" if table.rest else ""
    if not table.rows:
        return f"<p><b>{table.title}:</b> {'' if rest else 'none'}</p>{rest}"
    lines = ["".join(f"<th {_CELL}>{escape(heading)}</th>" for heading in table.header)]
    for row in table.rows:
        alerts = "".join(f"<div {_ALERT}>{escape(alert)}</div>" for alert in row.alerts)
        cells = "".join(f"<td {_SHORT_CELL}>{escape(cell)}</td>" for cell in row.cells)
        lines.append(f"{cells}<td {_CELL}>{', '.join(map(_phrase, row.details))}{alerts}</td>")
    rows = "".join(f"<tr>{line}</tr>" for line in lines)
    return (
        f'<p><b>{table.title}</b></p><div style="max-height:34em;overflow:auto"><table>{rows}</table></div>'
        + rest
    )


def _phrase(text: str) -> str:
    """A short one, such as "x = 3e-14", is not broken at its minus sign."""
    return f'<span style="white-space:nowrap">{escape(text)}</span>' if len(text) <= _SHORT else escape(text)
