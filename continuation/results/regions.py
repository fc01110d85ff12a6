"""Intervals of the parameter within which the attractors stay the same."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from continuation.core.axis import Axis
from continuation.results.branch import Branch, Stretch
from continuation.solution import Kind, Reason, SpecialPoint
from continuation.views.titles import attractor_noun

# Boundaries nearer than this distance in the parameter are one; mirror images share theirs.
_SAME_BOUNDARY = 1e-8
# A branch is cut off on its way to a pole, within this distance of the pole's parameter value.
_NEAR_A_POLE = 1e-5
_NUMERALS = {"C": 100, "XC": 90, "L": 50, "XL": 40, "X": 10, "IX": 9, "V": 5, "IV": 4, "I": 1}


class Sighting(NamedTuple):
    """A run at this value of the parameter did something that is no equilibrium and no cycle."""

    value: float
    kind: str


@dataclass(frozen=True)
class StableSpan:
    """A stable equilibrium or cycle (`kind`) on the branch labelled `branch`, from `low` to `high`.

    `present` names the states that are not zero on it. `period_multiple` is its branch's.
    """

    kind: str
    branch: str
    present: tuple[str, ...]
    absent: tuple[str, ...]
    low: float
    high: float
    period_multiple: int | None = None

    def __str__(self) -> str:
        if not self.present:
            return f"extinction ({self.branch})"
        members = f" of {', '.join(self.present)}" if self.absent else ""
        return f"{attractor_noun(self)}{members} ({self.branch})"


@dataclass(frozen=True)
class Region:
    """The interval from `low` to `high`, and the `attractors` that are stable throughout it.

    `windows` are further attractors over only a part of it: states in which one of the region's own
    attractors has lost species. `irregular` names what else runs did somewhere in it: "chaos", "torus",
    "heteroclinic loop" or "unbounded growth".

    >>> import continuation as ct
    >>> model = ct.Model({"x": "mu + x - x^3"}, parameters={"mu": 0}, start={"x": 1})
    >>> [(region.label, len(region.attractors)) for region in ct.diagram(model, {"mu": (-1, 1)}).regions()]
    [('I', 1), ('II', 2), ('III', 1)]
    """

    label: str
    low: float
    high: float
    attractors: tuple[StableSpan, ...]
    windows: tuple[StableSpan, ...] = ()
    irregular: tuple[str, ...] = ()


def find_regions(
    branches: Sequence[Branch], name: str, low: float, high: float, sightings: Sequence[Sighting]
) -> list[Region]:
    axis = Axis(low, high)
    spans = [span for branch in branches for span in _attractors(branch, name, axis)]
    spans = [span for span in spans if _clearly_below(axis, span.low, span.high)]
    windows = [span for span in spans if _is_window(span, spans, axis)]
    spans = [span for span in spans if span not in windows]
    edges = [low]
    for edge in sorted(edge for span in spans for edge in (span.low, span.high)):
        if _clearly_below(axis, edges[-1], edge) and _clearly_below(axis, edge, high):
            edges.append(edge)
    return [
        Region(
            roman(number),
            left,
            right,
            tuple(span for span in spans if span.low < (left + right) / 2 < span.high),
            tuple(span for span in windows if left < span.low < right),
            tuple(sorted({str(kind) for value, kind in sightings if left <= value <= right})),
        )
        for number, (left, right) in enumerate(pairwise([*edges, high]), 1)
    ]


def _clearly_below(axis: Axis, first: float, second: float) -> bool:
    return first < second and axis.distance(first, second) > _SAME_BOUNDARY


def _attractors(branch: Branch, name: str, axis: Axis) -> list[StableSpan]:
    """The stable stretches of a branch. The zero of a user's test does not divide one."""
    runs: list[list[Stretch]] = []
    for stretch in (stretch for stretch in branch.stretches if stretch.stable):
        joint = branch.solutions[stretch.first]
        if (
            runs
            and runs[-1][-1].last == stretch.first
            and isinstance(joint, SpecialPoint)
            and joint.kind == Kind.UZ
        ):
            runs[-1].append(stretch)
        else:
            runs.append([stretch])
    seam = branch.ends[0].reason == Reason.CLOSED and not isinstance(branch.solutions[0], SpecialPoint)
    if seam and len(runs) > 1 and runs[0][0].first == 0 and runs[-1][-1].last == len(branch) - 1:
        runs[0] += runs.pop()  # a closed branch begins anywhere
    present = tuple(state for state in branch.model.states if state not in branch.absent)
    values = branch[name].copy()
    for row, end in zip((0, -1), branch.ends):
        for edge in branch.vary[name] if end.reason == Reason.UNBOUNDED else ():
            if axis.distance(values[row], edge) < _NEAR_A_POLE:
                values[row] = edge
    columns = [np.concatenate([values[stretch.rows] for stretch in run]) for run in runs]
    ends = [(float(column.min()), float(column.max())) for column in columns]
    return [
        StableSpan(branch.kind, branch.label, present, branch.absent, low, high, branch.period_multiple)
        for low, high in ends
    ]


def _is_window(span: StableSpan, spans: list[StableSpan], axis: Axis) -> bool:
    others = [other for other in spans if other is not span]
    edges = [edge for other in others for edge in (other.low, other.high)]
    if not all(
        _clearly_below(axis, edge, span.low) or _clearly_below(axis, span.high, edge) for edge in edges
    ):
        return False
    return any(
        set(span.present) < set(other.present) and other.low < span.low < other.high for other in others
    )


def roman(number: int) -> str:
    text = ""
    for letters, value in _NUMERALS.items():
        count, number = divmod(number, value)
        text += letters * count
    return text
