"""A diagram in two parameters. What lies between its curves takes further diagrams, made when asked for."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from continuation.explore.assembly import warn_if_incomplete
from continuation.explore.plane.lines import Lines
from continuation.results.branch import asked_value, asked_values
from continuation.results.diagram import Diagram
from continuation.results.plane_regions import PlaneRegion
from continuation.solution import Solution

# A line that only has to show the attractors of the regions gets this share of max_work.
_SURVEY_WORK = 0.25


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plane(Diagram):
    @classmethod
    def of(cls, diagram: Diagram, **changes: Any) -> Plane:
        return cls(**{entry.name: getattr(diagram, entry.name) for entry in fields(Diagram)} | changes)

    def at(self, /, **value: float) -> list[Solution]:
        if len(value) != 2:
            return super().at(**value)
        values = dict(zip(self.vary, asked_values(self.vary, value)))
        for name in values:
            asked_value(self.vary, {name: values[name]})
        first, second = values
        if values[second] not in self._lines:
            self._lines[values[second]] = Lines(self, self._cycles, 1.0).at(values[second])
        if (line := self._lines[values[second]]) is None:
            return []
        warn_if_incomplete(line)
        return line.at(**{first: values[first]})

    at.__doc__ = Diagram.at.__doc__

    def regions(self) -> list[Any]:
        return list(self._regions)

    regions.__doc__ = Diagram.regions.__doc__

    @cached_property
    def _regions(self) -> list[PlaneRegion]:
        from continuation.explore.plane.regions import plane_regions  # it loads Shapely

        return plane_regions(self.branches, self.vary, Lines(self, self._cycles, _SURVEY_WORK))

    @cached_property
    def _lines(self) -> dict[float, Diagram | None]:
        return {}
