"""A paper's figures as its catalogue entry describes them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from continuation.model.model import Model
from continuation.model.toml.reader import Study
from continuation.model.values import check_entries, declared

KINDS = ("diagram", "overlay", "orbits", "exponents", "plane", "runs")

_TYPES = {
    **dict.fromkeys(("name", "number", "kind", "title"), str),
    **dict.fromkeys(("states", "starts", "series", "portraits", "cases"), list),
    **dict.fromkeys(("points", "duration", "transient"), int),
    "labels": dict,
    "split": float,
    "solutions": bool,
    "together": bool,
}


@dataclass(frozen=True)
class Recipe:
    """One figure. Its `kind` is one of `KINDS`, and `number` is the paper's for it, if the paper has it.

    `states` are drawn one a panel, `points` is the size of a sweep each way, and `solutions` adds what
    continuation finds to a figure made by simulation. A figure of runs has, for each of the `cases` of
    parameter values, a panel for each entry of `series` and `portraits`, with a run from each of the
    `starts`. With `together`, the cases share their panels. An orbit diagram may be `split` at a value into
    two ranges.
    """

    name: str
    kind: str
    number: str = ""
    title: str = ""
    states: Sequence[str] = ()
    starts: Sequence[Sequence[float]] = ()
    series: Sequence[Sequence[str]] = ()
    portraits: Sequence[Sequence[str]] = ()
    cases: Sequence[Mapping[str, float]] = ({},)
    together: bool = False
    labels: Mapping[str, str] = field(default_factory=dict)
    split: float | None = None
    points: int = 400
    duration: int | None = None
    transient: int | None = None
    solutions: bool = False

    def started(self, model: Model) -> list[Model]:
        """The model from each of the starts; from its own, if none is given."""
        return [model.with_start(**dict(zip(model.states, x, strict=True))) for x in self.starts] or [model]


def recipes(study: Study) -> list[Recipe]:
    for table in study.figures:
        check_entries(table, _TYPES, f"a figure of the study {study.name}")
        declared(table.get("kind", ""), KINDS, "kind of figure")
    return [Recipe(**{"name": table["kind"], "title": study.description, **table}) for table in study.figures]
