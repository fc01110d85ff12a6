"""Columns by name as CSV or as a pandas DataFrame, and the writing of any export."""

from __future__ import annotations

import csv
import io
import math
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from continuation._util.names import unused_name
from continuation.errors import InputError

if TYPE_CHECKING:
    from continuation._util.files import FilePath

Columns = Mapping[str, Sequence[Any]]  # with None where a row has no value

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def timed(times: Any, columns: Mapping[str, Any]) -> Columns:
    """Arrays over time as a table."""
    return {unused_name("t", columns): times.tolist()} | {
        name: values.tolist() for name, values in columns.items()
    }


def deliver_csv(columns: Columns, path: FilePath | None) -> str | None:
    text = io.StringIO()
    rows = [list(columns), *zip(*columns.values())]
    csv.writer(text, lineterminator="\n").writerows([_cell(value) for value in row] for row in rows)
    # Without a byte-order mark, Excel misreads Greek names.
    return deliver(text.getvalue(), path, "utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # A spreadsheet would run such a name as a formula.
        return f"'{value}" if value.lstrip(" ").startswith(_FORMULA_STARTS) else value
    if isinstance(value, float):
        return None if math.isnan(value) else float(value)
    return value


def data_frame(columns: Columns) -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("to_pandas needs pandas. Install it with: pip install pandas") from None
    return pandas.DataFrame(columns)


def deliver(text: str, path: FilePath | None, encoding: str = "utf-8") -> str | None:
    """Write the text to the path or, without one, return it."""
    if path is None:
        return text
    from continuation._util.files import write_atomically

    write_atomically(checked_path(path), text.encode(encoding, "replace"))
    return None


def checked_path(path: FilePath) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of a file to write, not {path!r:.80}.")
    return os.path.expanduser(path)
