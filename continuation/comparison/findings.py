"""The entries of a comparison: published quantities and points along curves, each beside ours."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from continuation.solution import Solution


@dataclass(frozen=True)
class Row:
    """One published quantity. `difference` is computed minus published.

    `agrees` is None where the diagram cannot tell. `match` labels the point or branch that was compared.
    `evidence` is what was computed to settle a disagreement; `note` is the reference's own remark.
    """

    subject: str
    quantity: str
    published: str
    computed: float | complex | str | None
    difference: float | complex | None = None
    agrees: bool | None = None
    match: str = ""
    evidence: str = ""
    note: str = ""


@dataclass(frozen=True)
class Distance:
    """A point along a reference's curve, and the `nearest` solution, which lies on the `branch` so labelled.

    `offsets` are that solution's values minus the point's. `size` is their length when each is a share of
    the diagram's extent. It is None if the point could not be measured, and `reason` says why.
    """

    place: str
    values: Mapping[str, float]
    size: float | None = None
    offsets: Mapping[str, float] = field(default_factory=dict)
    branch: str = ""
    nearest: Solution | None = None
    reason: str = ""


@dataclass(frozen=True)
class Finding:
    """The rows for one claim, and for the overlay its published `values` and the solution compared."""

    rows: list[Row]
    label: str = ""
    values: Mapping[str, float] = field(default_factory=dict)
    solution: Solution | None = None
    unmatched: bool = False
