"""Further diagrams across a finished plane, each along its first parameter."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from itertools import pairwise

import numpy as np

from continuation.core.problem import Problem
from continuation.errors import SolverError
from continuation.explore.explorer import Options
from continuation.explore.one_parameter import explore_line
from continuation.results.diagram import Diagram
from continuation.systems.choice import system_of

_DOUBLINGS = 4


class Lines:
    """Each gets a `share` of the plane's max_work."""

    def __init__(self, plane: Diagram, cycles: bool, share: float) -> None:
        self._plane = plane
        self._options = Options(cycles, _DOUBLINGS)
        self._settings = replace(
            plane.settings, tests={}, max_work=math.ceil(share * plane.settings.max_work)
        )
        self._work = 0.0
        self._began = time.monotonic()

    @property
    def spent(self) -> bool:
        """Whether together they have taken the plane's own max_work or time_budget."""
        settings = self._plane.settings
        late = time.monotonic() - self._began > (settings.time_budget or math.inf)
        return late or self._work > settings.max_work

    def at(self, value: float) -> Diagram | None:
        """The diagram at this value of the second parameter; None if it has no solution."""
        (first, ends), (second, _) = self._plane.vary.items()
        problem = Problem(self._plane.model.with_parameters(**{second: value}), {first: ends}, self._settings)
        if system_of(problem).has_isolated_cycles:
            problem.run_values = self._between_curves(value)
        try:
            line = explore_line(problem, None, self._options)
        except SolverError:
            return None
        if problem.clock.interrupted:
            raise KeyboardInterrupt
        self._work += problem.clock.work
        return line

    def _between_curves(self, value: float) -> list[float]:
        """A value of the first parameter in each piece on the line, since a tongue may be narrow there."""
        first, second = self._plane.vary
        crossings = []
        for curve in self._plane.branches:
            across, gaps = curve[first], curve[second] - value
            for row in np.flatnonzero(gaps[:-1] * gaps[1:] < 0).tolist():
                share = gaps[row] / (gaps[row] - gaps[row + 1])
                crossings.append(float(across[row] + share * (across[row + 1] - across[row])))
        return [(low + high) / 2 for low, high in pairwise(sorted(crossings))]
