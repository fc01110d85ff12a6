"""What a diagram is compared with, whatever it was read from."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from continuation.model.published import Published


def split_extreme(column: str) -> tuple[str, str]:
    """The side and the name in a column such as "max(x)". The side is empty for a bare name."""
    return (column[:3], column[4:-1]) if column.startswith(("min(", "max(")) else ("", column)


def names_an_extreme(columns: Iterable[str]) -> bool:
    """Beside an extreme, a bare name is a cycle's average. Alone it is an extreme, as figures draw them."""
    return any(split_extreme(column)[0] for column in columns)


@dataclass(frozen=True)
class CurvePoint:
    """A point that should lie on a branch. `values` are named as the columns of a branch are.

    `place` says where in its file it stands. `kind` is that of its branch, where the file tells.
    """

    place: str
    values: Mapping[str, float]
    kind: str | None = None


@dataclass(frozen=True)
class Reference:
    """`claims` are checked one by one; each point of `curve` gets its distance from the diagram.

    `start` is where the reference's own simulations began. A `partial` reference is one stretch of one
    branch, and says nothing of the rest. Numbers that were computed, not printed, have no last digit to
    judge by, so they agree within the relative `tolerance`.
    """

    title: str
    claims: tuple[Published, ...] = ()
    curve: tuple[CurvePoint, ...] = ()
    notes: tuple[str, ...] = ()
    start: Mapping[str, float] = field(default_factory=dict)
    partial: bool = False
    tolerance: float = 0.0
