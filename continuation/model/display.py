"""A model as text for the terminal, and as HTML for a notebook."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape
from typing import Any

_MOST_ENTRIES = 30
_WIDEST = 300


def model_text(data: Mapping[str, Any]) -> str:
    lines = [_title(data)]
    for heading, entries, as_lines in _sections(data):
        lines.append(
            f"  {heading}:" + ("\n    " + "\n    ".join(entries) if as_lines else " " + ", ".join(entries))
        )
    return "\n".join(lines)


def model_html(data: Mapping[str, Any]) -> str:
    cell = 'style="text-align:left;vertical-align:top"'
    rows = "".join(
        f"<tr><th {cell}>{heading}</th><td {cell}>"
        + ("<br>" if as_lines else ", ").join(f"<code>{escape(entry)}</code>" for entry in entries)
        + "</td></tr>"
        for heading, entries, as_lines in _sections(data)
    )
    # These classes stop a notebook from typesetting a name that holds dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(_title(data))}</b><table>{rows}</table></div>'
    )


def _title(data: Mapping[str, Any]) -> str:
    notes = ["from a Python function"] * (data["equations"] is None)
    notes += ["a map"] * data.get("discrete", False)
    if "forcing_period" in data:
        notes.append(one_line(f"forced with period {data['forcing_period']}"))
    if data["nonnegative"] is True:
        notes.append("nonnegative")
    elif data["nonnegative"]:
        notes.append(f"nonnegative in {', '.join(_shortened(data['nonnegative']))}")
    return one_line(f"Model {data['name']}") + (f" ({', '.join(notes)})" if notes else "")


def _sections(data: Mapping[str, Any]) -> list[tuple[str, list[str], bool]]:
    """Each heading with its entries, and whether they take a line each."""
    mark = "(t+1)" if data.get("discrete") else "'"
    sections = [
        ("equations", [f"{name}{mark} = {text}" for name, text in (data["equations"] or {}).items()], True),
        *(
            (key, [f"{name} = {text}" for name, text in data[key].items()], True)
            for key in ("definitions", "outputs")
        ),
        *(
            (key, [f"{name} = {x:.10g}" for name, x in data[key].items()], False)
            for key in ("parameters", "start")
        ),
        (
            "ranges",
            [f"{name} from {low:.10g} to {high:.10g}" for name, (low, high) in data["ranges"].items()],
            False,
        ),
    ]
    return [(heading, _shortened(entries), as_lines) for heading, entries, as_lines in sections if entries]


def _shortened(entries: list[str]) -> list[str]:
    shown = [one_line(entry) for entry in entries[:_MOST_ENTRIES]]
    return shown + [f"and {len(entries) - len(shown)} more"] * (len(entries) > len(shown))


def one_line(text: str, widest: int | None = _WIDEST) -> str:
    """The text cut to a readable length, and without control characters, which a terminal would obey."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return line if widest is None or len(line) <= widest else line[:widest] + " ..."
