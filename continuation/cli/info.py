"""The command `info`: what a model holds, for someone who has not seen its file."""

from __future__ import annotations

import re
import shlex
from argparse import Namespace
from collections.abc import Mapping, Sequence

from continuation.core.sinks import without_sinks
from continuation.core.varied_totals import named_totals
from continuation.model.display import one_line
from continuation.model.model import Model, forcing, nonnegative_mask, titles_of
from continuation.model.uses import parameters_in_rates
from continuation.views.text import terminal_width, wrapped

# Options that are repeated in the command to try, since the model may not load without them.
_REPEATED = ("study", "time", "ignore", "set", "start")


def summary(options: Namespace, model: Model, remarks: Sequence[str]) -> str:
    """`remarks` are the warnings that reading it gave."""
    titles = titles_of(model)
    used = parameters_in_rates(model)
    totals = named_totals(model)
    signs = dict(zip(model.states, nonnegative_mask(model)))
    sections = {
        "States, with their start": _table(
            {
                name: [f"{value:.8g}", "nonnegative" * bool(signs[name])]
                for name, value in model.start.items()
            },
            titles,
        ),
        "Parameters": _table(
            {
                name: [f"{value:.8g}", "in no rate" * (name not in used)]
                for name, value in model.parameters.items()
            },
            titles,
        ),
        "Conserved totals, which can be set and varied like parameters": _table(
            {
                name: [f"{t.weights @ model.start_vector:.8g}", f"= {t.text(model)}"]
                for name, t in totals.items()
            },
            {},
        ),
        "Outputs": _table({name: [] for name in model.outputs}, titles),
        "Left out, or changed": [
            line
            for note in dict.fromkeys([*remarks, *model.notes, *without_sinks(model)[1]])
            for line in wrapped(one_line(note, None), terminal_width(), "  - ")
        ],
        "Try": ["  " + _command(options, model, [*used, *totals])],
    }
    lines = [one_line(": ".join(filter(None, [f"Model {model.name}", titles.get("")])))]
    lines += wrapped(_use_of_time(model), terminal_width(), "")
    for heading, rows in sections.items():
        lines += ["", heading, *rows] if rows else []
    return "\n".join(lines)


def _use_of_time(model: Model) -> str:
    found = forcing(model)
    if model.discrete and not found.lacks:
        return "A map: its equations give the next state."
    return found.lacks or (f"Forced, with the period {model.forcing_period:.10g}." if found.period else "")


def _table(rows: Mapping[str, list[str]], titles: Mapping[str, str]) -> list[str]:
    """The last column is the file's own name, where that says more than the identifier."""
    cells = [
        [name, *row, one_line(titles.get(name, "")) * (titles.get(name) != name)]
        for name, row in rows.items()
    ]
    columns = [column for column in zip(*cells) if any(column)]
    widths = [max(map(len, column)) for column in columns]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in zip(*columns)]


def _command(options: Namespace, model: Model, choices: Sequence[str]) -> str:
    choices = [] if forcing(model).lacks else choices
    words = ["continuation", "diagram" if choices else "simulate", options.source]
    for option in _REPEATED:
        given = getattr(options, option)
        for value in given if isinstance(given, list) else [given] * (given is not None):
            words += [f"--{option}={value}"] if str(value).startswith("-") else [f"--{option}", str(value)]
    if choices and not model.ranges:
        words += ["--vary", min(choices, key=lambda name: model.parameters.get(name) in (0, 1))]
    return one_line(re.sub(r"\s", " ", shlex.join(words)), None)
