"""A CSV file of digitised points: special points by label, and points along curves."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from pathlib import Path

from continuation._util.files import read_text
from continuation._util.names import spelled_out, unknown_name
from continuation.comparison.csv_cells import (
    Line,
    check_decimal_marks,
    is_empty,
    is_number,
    printed,
    split_table,
)
from continuation.comparison.reference import CurvePoint, Reference
from continuation.errors import InputError
from continuation.model.published import POINT_KINDS, Printed, Published
from continuation.results.diagram import Diagram
from continuation.solution import CYCLE, EQUILIBRIUM, Kind

MAX_FILE_BYTES = 5_000_000

# Not a valid name in a model, so it can stand among the columns. Of several such, the first here counts.
_LABEL = "<label>"
_LABEL_HEADINGS = ("kind", "type", "bifurcation", "label", "point", "name")
_CURVE_KINDS = POINT_KINDS[: POINT_KINDS.index("CP")]
_OTHER_NAMES = {
    "LP": "SN, saddle-node, limit point, turning point",
    "BP": "TC, TB, transcritical, pitchfork, PF, branching point",
    "H": "HB, Andronov-Hopf",
    "LPC": "limit point of cycles, limit point cycle, saddle-node of cycles, SNP, SNLC, cyclic fold",
    "PD": "flip",
    "NS": "TR, Neimark-Sacker",
    "HOM": "homoclinic, heteroclinic, HC",
    "GH": "Bautin, generalized Hopf",
    "ZH": "zero-Hopf",
    EQUILIBRIUM: "equilibria, steady state",
    CYCLE: "cycles, limit cycle, periodic",
    "": "EP, UZ, RG, MX",
}


def csv_reference(diagram: Diagram, path: Path) -> Reference:
    text = read_text(path, MAX_FILE_BYTES, "reference")
    try:
        return _reference(diagram, text, path.name)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _reference(diagram: Diagram, text: str, title: str) -> Reference:
    headings = _Headings(diagram)
    header, rows, delimiter = split_table(text, headings.score)
    if header is None:
        rows, columns, notes = _without_header(diagram, rows)
    else:
        columns, notes = headings.columns(header)
    used = [
        (row.number, cell)
        for row in rows
        for name, cell in zip(columns, row.cells)
        if name not in (None, _LABEL)
    ]
    check_decimal_marks(used, delimiter)
    claims, curve = [], []
    for row in rows:
        if _is_remark(row, columns):
            notes.append(f"Line {row.number} holds no point and was passed over: {' '.join(row.cells):.60}")
        elif isinstance(item := _item(diagram, row, columns), Published):
            claims.append(item)
        else:
            curve.append(item)
    if not claims and not curve:
        raise InputError("It holds no points. Give one a row, below the header.")
    return Reference(title, tuple(claims), tuple(curve), tuple(notes))


class _Headings:
    """Which column a heading means, however it is spelt."""

    def __init__(self, diagram: Diagram) -> None:
        self._diagram, model = diagram, diagram.model
        levels = [*model.states, *model.outputs]
        extremes = [f"{side}({name})" for name in levels for side in ("min", "max")]
        coefficients = [name for point in diagram.points for name in point.coefficients if len(name) > 1]
        self._known = dict.fromkeys([*model.parameters, *levels, *extremes, "period", *coefficients])
        self._alike: dict[str, list[str]] = {}
        for name in self._known:
            self._alike.setdefault(_key(name), []).append(name)
        for name in levels:
            for side in ("min", "max"):
                self._alike.setdefault(_key(name + side), [f"{side}({name})"])

    def score(self, cells: Sequence[str]) -> int:
        names = {self._meaning(cell) for cell in cells} - {None}
        return len(names) if len(cells) > 1 and names >= set(self._diagram.vary) else 0

    def columns(self, header: Line) -> tuple[list[str | None], list[str]]:
        """The meaning of each column, None where it has none, and a note on those."""
        names = [self._meaning(cell) for cell in header.cells]
        labels = [i for i, name in enumerate(names) if name == _LABEL]
        for index in sorted(labels, key=lambda i: _LABEL_HEADINGS.index(_key(header.cells[i])))[1:]:
            names[index] = None
        for name in names:
            if name is not None and names.count(name) > 1:
                raise InputError(f"Line {header.number}: two columns stand for {name}. Keep one.")
        unused = ", ".join(repr(cell[:30]) for cell, name in zip(header.cells, names) if cell and not name)
        return names, [f"Columns that name nothing in the model were not used: {unused}."] if unused else []

    def _meaning(self, cell: str) -> str | None:
        for text in (cell, re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", cell[:200])):  # the second without units
            if text in self._known:
                return text
            if len(alike := self._alike.get(_key(text), [])) == 1:
                return alike[0]
            if _key(text) in _LABEL_HEADINGS:
                return _LABEL
        return None


def _key(text: str) -> str:
    return re.sub(r"[\W_]", "", spelled_out(text[:200]))


_KINDS = {_key(name): kind for kind, names in _OTHER_NAMES.items() for name in [kind, *names.split(",")]}
_KINDS |= {_key(name): kind for kind in POINT_KINDS for name in (kind, Kind(kind).description)}


def _without_header(diagram: Diagram, rows: list[Line]) -> tuple[list[Line], list[str | None], list[str]]:
    """Rows can do without a header if they hold the parameters and then either no state or all."""
    vary, states = list(diagram.vary), list(diagram.model.states)
    first = next(
        (i for i, row in enumerate(rows) if len(row.cells) > 1 and any(map(is_number, row.cells))), None
    )
    if first is None:
        raise InputError(
            f"It holds no table. Give a header, such as label,{vary[0]}, and then one point a row."
        )
    above, rows = rows[first - 1] if first else None, rows[first:]
    width = max(len(row.cells) for row in rows)
    if above is not None and len(above.cells) >= len(rows[0].cells):
        raise InputError(
            f"The header in line {above.number} does not name the varied {' and '.join(vary)}: it has "
            f"{', '.join(above.cells):.200}. "
            f"Name the columns as in the model, such as {','.join(vary + states[:1])}."
        )
    worded = {i for row in rows if len(row.cells) > 1 for i, cell in enumerate(row.cells) if _is_word(cell)}
    if len(worded) > 1 or width - len(worded) not in (len(vary), len(vary) + len(states)):
        raise InputError(
            "It has no header, so what its columns hold is not clear. "
            f"Add a first line that names them, "
            f"such as {','.join(['label'] * bool(worded) + vary + states[:1])}."
        )
    numbers = iter(vary + states)
    columns: list[str | None] = [_LABEL if i in worded else next(numbers) for i in range(width)]
    taken = ", ".join(str(name).strip("<>") for name in columns)
    doubtful = width - len(worded) > 1
    return rows, columns, [f"The file has no header; its columns were taken as {taken}."] * doubtful


def _is_word(cell: str) -> bool:
    return not is_number(cell) and not is_empty(cell)


def _is_remark(row: Line, columns: Sequence[str | None]) -> bool:
    """A caption or a footnote: words in the first cell alone, which are no label or mistyped number."""
    text = row.cells[0]
    return (
        len(row.cells) == 1 and text[0].isalpha() and not (columns[0] == _LABEL and _kind(text) is not None)
    )


def _kind(label: str) -> str | None:
    if resonance := re.match(r"\s*(r[1-4])(-\d+)?\s*$", label.lower()):  # the digit is part of its kind
        return resonance[1].upper()
    words = re.sub(r"(un)?stable|su(per|b)critical|bifurcation|(?<=\D)\d+$", "", _key(label))
    return _KINDS.get(words, _KINDS.get(words.removesuffix("point")))


def _item(diagram: Diagram, row: Line, columns: Sequence[str | None]) -> Published | CurvePoint:
    model, where = diagram.model, f"Line {row.number}"
    if len(row.cells) > len(columns):
        raise InputError(
            f"{where} has {len(row.cells)} cells, but the header has {len(columns)}. "
            "Name every column, and with decimal commas put semicolons between the cells."
        )
    cells = {name: cell for name, cell in zip(columns, row.cells) if name and not is_empty(cell)}
    label = cells.pop(_LABEL, "")
    label = "" if is_number(label) else label  # a running number
    if (kind := _kind(label)) is None:
        raise InputError(f"{where}: {unknown_name(label, [*POINT_KINDS, EQUILIBRIUM, CYCLE], 'label')}")
    numbers = {name: printed(cell, row.number) for name, cell in cells.items()}
    if missing := [name for name in diagram.vary if name not in numbers]:
        raise InputError(f"{where} has no value of {missing[0]}. Give one, or remove the line.")
    for name in [name for name in numbers if name in model.parameters and name not in diagram.vary]:
        _check_fixed(where, name, numbers.pop(name), model.parameters[name])
    at = {name: numbers.pop(name) for name in diagram.vary}
    levels = {
        name: n for name, n in numbers.items() if name in (*model.states, *model.outputs) or "(" in name
    }
    others = {name: number for name, number in numbers.items() if name not in levels}
    if kind in POINT_KINDS and not (len(at) == 2 and kind in _CURVE_KINDS):
        return Published(kind, at=at, state=levels, coefficients=others, label=label, source=where.lower())
    values = at | levels | {name: number for name, number in others.items() if name == "period"}
    if len(values) < 2:
        raise InputError(
            f"{where} has neither a label nor a state. "
            f"Add a column named label or one of {', '.join(model.states):.200}."
        )
    return CurvePoint(where.lower(), {name: number.value for name, number in values.items()}, kind or None)


def _check_fixed(where: str, name: str, number: Printed, value: float) -> None:
    if not math.isclose(number.value, value, rel_tol=1e-3):
        raise InputError(
            f"{where} has {name} = {number}, but the diagram has {value:g}. Compute it at {number}."
        )
