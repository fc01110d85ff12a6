"""Where the rates of a forced system switch within a period, and a time in which they do so at fixed places.

A cycle is smooth only between the m switches, so each is a break point of its mesh. If a varied parameter
moves them, as the length of a season does, the cycle is computed in a time s in which they stay at
j / (m + 1). The forcing's own time t(s, alpha) is linear between them, and

    dx/ds = t_s f(x, t(s, alpha), alpha).

Both times count periods. With p varied parameters, derivatives by them have a last axis of length p.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from continuation.core.curve import Rejected
from continuation.core.problem import Problem
from continuation.cycle.mesh import Mesh
from continuation.model.switches import switches_of
from continuation.numerics.arrays import Array

# Switches nearer than this share of a period are one, and so are a switch and a break point.
COINCIDENT = 1e-11
_MOST_SWITCHES = 4000
# The switches are known to rounding, so this step, in the units of a step, leaves 1e-10 in their slopes.
_DIFFERENCE = 2e-6
_MOVED = "a switch of the forcing meets another, or the start of the period"


class Timetable(NamedTuple):
    """The start of a period, its switches and its end: at `places` in s, and at `times` in t, both (m + 2,).

    `slopes` are the derivatives of the times, or None if s is t.
    """

    places: Array
    times: Array
    slopes: Array | None = None

    def time_at(self, places: Array) -> Array:
        return places if self.slopes is None else _mapped(places, self.places, self.times)

    def place_at(self, times: Array) -> Array:
        return times if self.slopes is None else _mapped(times, self.times, self.places)

    def stretching(self, places: Array) -> tuple[Array, Array, Array]:
        """t_s, and the derivatives of t and of t_s."""
        assert self.slopes is not None
        within = places % 1
        piece = (self.places.searchsorted(within, "right") - 1).clip(0, len(self.places) - 2)
        widths = np.diff(self.places)
        changes = (np.diff(self.slopes, axis=0) / widths[:, None])[piece]
        moves = self.slopes[piece] + changes * (within - self.places[piece])[..., None]
        return (np.diff(self.times) / widths)[piece], moves, changes

    def breaks(self, beats: int) -> Array:
        """The phases of the switches in a cycle of so many periods, without its ends."""
        if len(self.places) == 2:
            return np.arange(1, beats) / beats
        return (np.arange(beats)[:, None] + self.places[:-1]).ravel()[1:] / beats

    def check(self, mesh: Mesh, beats: int) -> None:
        if self.slopes is not None and not mesh.has_points(self.breaks(beats), COINCIDENT):
            raise Rejected(_MOVED)


_SMOOTH = Timetable(np.array([0.0, 1.0]), np.array([0.0, 1.0]))


class Timetables:
    """Those of one problem, by the values of its varied parameters."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._switches = switches = switches_of(problem.field)
        self.has_switches = switches is not None
        self._moving = [] if switches is None else [index in switches.parameters for index in problem.free]
        self._at = lru_cache(maxsize=16)(self._computed)

    def at(self, values: Array) -> Timetable:
        if self._switches is None:
            return _SMOOTH
        # Any value will do for a parameter that moves no switch.
        return self._at(tuple(np.where(self._moving, values, self._problem.low).tolist()))

    def _computed(self, varied: tuple[float, ...]) -> Timetable:
        values = np.array(varied)
        times = self._times(values)
        if not any(self._moving):
            return Timetable(times, times)
        slopes = np.zeros((len(times), len(values)))
        for index, step in enumerate(_DIFFERENCE * np.diag(self._problem.parameter_scales(varied))):
            if self._moving[index]:
                ahead, behind = self._times(values + step), self._times(values - step)
                if not len(ahead) == len(behind) == len(times):
                    raise Rejected(_MOVED)
                slopes[:, index] = (ahead - behind) / (2 * step[index])
        return Timetable(np.linspace(0, 1, len(times)), times, slopes)

    def _times(self, values: Array) -> Array:
        assert self._switches is not None
        parameters = self._problem.all_parameters(values)
        jumps = self._switches.jumps(parameters, COINCIDENT, 1 - COINCIDENT, _MOST_SWITCHES)
        return np.r_[0.0, jumps[np.diff(jumps, prepend=0.0) > COINCIDENT], 1.0]


def _mapped(values: Array, sources: Array, targets: Array) -> Array:
    whole = np.floor(values)
    return np.asarray(whole + np.interp(values - whole, sources, targets))
