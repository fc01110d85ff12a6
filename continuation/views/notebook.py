"""A diagram's tables as HTML, for a notebook and for the interactive page."""

from __future__ import annotations

from html import escape

from continuation.views.summary import Summary, Table

_CELL = 'style="text-align:left;vertical-align:top;padding:2px 10px"'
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
    if not table.rows:
        return f"<p><b>{table.title}:</b> none</p>"
    lines = ["".join(f"<th {_CELL}>{escape(heading)}</th>" for heading in table.header)]
    for row in table.rows:
        alerts = "".join(f"<div {_ALERT}>{escape(alert)}</div>" for alert in row.alerts)
        cells = [*map(escape, row.cells), escape(", ".join(row.details)) + alerts]
        lines.append("".join(f"<td {_CELL}>{cell}</td>" for cell in cells))
    rows = "".join(f"<tr>{line}</tr>" for line in lines)
    return (
        f'<p><b>{table.title}</b></p><div style="max-height:34em;overflow:auto"><table>{rows}</table></div>'
    )
