"""A part of a plane of two parameters within which the attractors stay the same."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from continuation.numerics.arrays import Array
from continuation.results.branch import asked_values
from continuation.views.titles import attractor_noun


@dataclass(frozen=True, order=True)
class Community:
    """A stable equilibrium or cycle (`kind`). The rest is as for a `StableSpan`."""

    kind: str
    present: tuple[str, ...]
    absent: tuple[str, ...]
    period_multiple: int | None = None

    def __str__(self) -> str:
        if not self.present:
            return "extinction"
        return attractor_noun(self) + (f" of {', '.join(self.present)}" if self.absent else "")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PlaneRegion:
    """A connected part of the plane, and its `attractors`. `irregular` is as for a `Region`.

    `outline` and each of the `holes` have a row for each vertex, with the two parameters in their order, and
    end where they begin. `centre` is a point well inside. It is `exact` unless part of its border is no
    computed curve, and so is only estimated.

    >>> import continuation as ct
    >>> model = ct.Model({"n": "n*(b - d - n)"}, {"b": 2, "d": 1}, nonnegative=True)
    >>> low, high = ct.diagram(model, {"b": (0, 3), "d": (0.5, 2)}).regions()
    >>> [attractor.present for attractor in high.attractors], high.contains(b=2, d=1), low.contains(b=2, d=1)
    ([('n',)], True, False)
    """

    label: str
    attractors: tuple[Community, ...]
    irregular: tuple[str, ...]
    outline: Array
    holes: tuple[Array, ...]
    centre: Mapping[str, float]
    exact: bool
    _shape: Any = field(kw_only=True)

    def contains(self, /, **values: float) -> bool:
        """Whether the point with these values of both parameters lies in it, or on its border."""
        from shapely import intersects_xy

        return bool(intersects_xy(self._shape, *asked_values(self.centre, values)))

    def __repr__(self) -> str:
        words = "; ".join([*map(str, self.attractors), *self.irregular]) or "nothing stable"
        return f"<PlaneRegion {self.label}: {words}>"
