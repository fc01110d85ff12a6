"""XPPAUT's tables: values at evenly spaced points, joined by lines that go on beyond both ends."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from continuation.model.formula.syntax import NUMBER
from continuation.model.formula.writing import Text, applied, numeral, operation
from continuation.model.xpp.lines import Line, text_beside

MAX_POINTS = 5000
_FORM = "Write table NAME FILE, or table NAME % POINTS FIRST LAST FORMULA."


class Table(NamedTuple):
    """It has either `values`, or a `formula` in t that gives them."""

    points: list[float]
    values: list[float]
    formula: str = ""


def read_table(description: str, line: Line, path: Path) -> Table:
    """`description` is what follows the name."""
    if description.startswith("%"):
        *grid, formula = description[1:].split(maxsplit=3) or [""]
        return Table(_points(grid, line), [], formula)
    if not description:
        line.fail(_FORM)
    if description.startswith("@"):
        words = description[1:].replace(",", " ").split()
    else:
        rows = text_beside(path, description, line).split("\n")
        words = [row.split()[0] for row in rows if row.strip()]  # XPPAUT reads one number from each line
    if words and words[0][0].isalpha():
        line.fail("This table asks for steps or splines. Only linear interpolation is supported.")
    points = _points(words[:3], line)
    if len(words) - 3 < len(points):
        line.fail(f"The table should have {len(points)} values, one to a line, and has {len(words) - 3}.")
    return Table(points, [_number(word, line) for word in words[3 : 3 + len(points)]])


def interpolation(points: Sequence[float], values: Sequence[Text], x: Text) -> Text:
    """The formula finds its line by halving, so it is nested only as deep as the logarithm of the length."""
    if len(points) == 2:
        share = operation("/", operation("-", x, numeral(points[0])), numeral(points[1] - points[0]))
        return operation("+", values[0], operation("*", operation("-", values[1], values[0]), share))
    middle = len(points) // 2
    left = interpolation(points[: middle + 1], values[: middle + 1], x)
    right = interpolation(points[middle:], values[middle:], x)
    return applied("if", operation("<", x, numeral(points[middle])), left, right)


def _points(grid: list[str], line: Line) -> list[float]:
    if len(grid) < 3:
        line.fail(f"The table lacks its number of points or its ends. {_FORM}")
    count, first, last = (_number(word, line) for word in grid)
    if count > MAX_POINTS:
        line.fail(f"This table is longer than the limit of {MAX_POINTS:,} points.")
    if count < 2 or count % 1 or not first < last:
        line.fail("A table needs a whole number of points, at least 2, and its first end below its last.")
    return [first + (last - first) * index / (count - 1) for index in range(int(count))]


def _number(word: str, line: Line) -> float:
    if not NUMBER.fullmatch(word[1:] if word[0] in "+-" else word) or not math.isfinite(float(word)):
        line.fail(f"In the table, {word[:40]!r} is not a number. A decimal number takes a point.")
    return float(word)
