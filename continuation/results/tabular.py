"""Points and branches as flat tables, for CSV and pandas."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from continuation._util.names import unknown_name, unused_name
from continuation._util.tables import Columns
from continuation.errors import InputError
from continuation.solution import Solution, SpecialPoint
from continuation.views.protocols import BranchLike, DiagramLike

Row = dict[str, Any]
Result = DiagramLike | BranchLike

_LEADING = {
    "points": ("label", "kind", "subtype"),
    "branches": ("branch", "kind", "label", "subtype"),
    "eigenvalues": ("branch", "label"),
    "multipliers": ("branch", "label"),
}


def table(diagram: DiagramLike, what: str) -> Columns:
    _check(what, list(_LEADING))
    rows = _point_rows(diagram) if what == "points" else _rows_along(diagram, diagram.branches, what)
    return _columns(diagram, list(rows), what)


def branch_table(branch: BranchLike, what: str) -> Columns:
    _check(what, list(_LEADING)[1:])
    return _columns(branch, list(_rows_along(branch, [branch], what)), what)


def _check(what: str, tables: list[str]) -> None:
    if what not in tables:
        raise InputError(unknown_name(what, tables, "table"))


def _columns(result: Result, rows: list[Row], what: str) -> Columns:
    leading = [*(_own(result, name) for name in _LEADING[what]), *result.vary]
    names = dict.fromkeys([*leading, *(name for row in rows for name in row)])
    return {name: [row.get(name) for row in rows] for name in names}


def _own(result: Result, name: str) -> str:
    return unused_name(name, {*result.vary, *result.model.states, *result.model.outputs})


def _rows_along(result: Result, branches: Sequence[BranchLike], what: str) -> Iterator[Row]:
    return _branch_rows(result, branches) if what == "branches" else _spectrum_rows(result, branches, what)


def _spectrum_rows(result: Result, branches: Sequence[BranchLike], what: str) -> Iterator[Row]:
    for branch in branches:
        for solution in branch.solutions:
            if (spectrum := getattr(solution, what)) is None:
                continue
            row = {
                _own(result, "branch"): branch.label,
                _own(result, "label"): getattr(solution, "label", None),
            }
            row |= {name: solution.parameters[name] for name in result.vary}
            for rank, value in enumerate(spectrum.tolist(), 1):
                row |= {f"re({what[:-1]}{rank})": value.real, f"im({what[:-1]}{rank})": value.imag}
            yield row


def _described(diagram: Result, solution: Solution, **more: Any) -> Row:
    label = solution.label if isinstance(solution, SpecialPoint) else None
    ours = {"label": label, "subtype": solution.subtype, **more}
    return {_own(diagram, name): value for name, value in ours.items()}


def _coefficients(solution: Solution) -> dict[str, float]:
    return {f"coefficient({name})": float(value) for name, value in solution.coefficients.items()}


def _point_rows(diagram: DiagramLike) -> Iterator[Row]:
    for point in diagram.points:
        row = _described(diagram, point, kind=str(point.kind), error=float(point.error), period=point.period)
        row |= {name: point.parameters[name] for name in diagram.vary} | point.mean
        if point.period is not None:
            for (name, least), most in zip(point.minimum.items(), point.maximum.values()):
                row |= {f"min({name})": least, f"max({name})": most}
        yield row | _coefficients(point)


def _branch_rows(diagram: Result, branches: Sequence[BranchLike]) -> Iterator[Row]:
    for branch in branches:
        columns = {name: column.tolist() for name, column in branch.columns.items()}
        for index, solution in enumerate(branch.solutions):
            row = {name: column[index] for name, column in columns.items()}
            row |= _described(
                diagram, solution, branch=branch.label, kind=str(branch.kind), stable=solution.stable
            )
            if solution.period is not None:
                row[_own(diagram, "period")] = solution.period
            yield row | (_coefficients(solution) if len(diagram.vary) == 2 else {})
