"""Where a connecting orbit is cut off.

A *tail* is the part of the orbit that stays near a saddle: within a tenth of each state's range. The
projection conditions miss the curved manifold by the square of the end's distance, and that error dies away
on the way out at the rate of the eigenvalues across the split. So a tail is long enough once it is either

    deep:   its end is 1e4 times nearer to the saddle than its entry,    or
    long:   it lasts 200 times 1 / (the gap at the split), and twice as long as the orbit between the tails.

Only the second is ever reached along a centre direction, where the distance falls as 1 / t. A tail's
*progress* is 1 when the first of them is reached. Times are counted from the entry.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from continuation.connection.saddle import Saddle
from continuation.connection.space import ConnectionSpace
from continuation.core.curve import Remeshing
from continuation.cycle.mesh import Mesh
from continuation.numerics import piecewise
from continuation.numerics.arrays import TINY, Array
from continuation.numerics.orbit import BEFORE_THE_END
from continuation.numerics.polynomials import DIFFERENTIATION, RIGHT_END

NEAR = 0.1
_DEPTH = math.log(1e4)
_GAP_TIMES = 200.0
_CORE_TIMES = 2.0
# A tail is kept while its progress lies between 1 and the first, and is otherwise given the second.
_MOST_PROGRESS = 1.8
_NEW_PROGRESS = 1.3
# This much more makes its error about twenty times smaller.
_REFINED_PROGRESS = 0.15
# The orbit between the tails has at least this share of the time.
_LEAST_CORE = 1e-3
# A state that hardly moves has this share of the widest range.
_STILL = 1e-3


class Tail(NamedTuple):
    """`times` run from the end inwards, and `depths` are the logarithms of how much nearer than its entry the
    orbit stays from there on. `rate` is the leading eigenvalue's, and `long` the time that is enough."""

    times: Array
    depths: Array
    duration: float
    rate: float
    long: float

    @property
    def progress(self) -> float:
        return max(self.depths.item(0) / _DEPTH, self.duration / self.long)

    def gain(self, progress: float) -> float:
        """The time to be added for that progress; negative if it is to be cut."""
        by_length = progress * self.long - self.duration
        missing = progress * _DEPTH - self.depths.item(0)
        if missing < 0:
            return min(by_length, -float(np.interp(-progress * _DEPTH, -self.depths, self.times)))
        return min(by_length, missing / self.rate) if self.rate > 0 else by_length


def tails_of(space: ConnectionSpace, u: Array, saddles: list[Saddle]) -> list[Tail]:
    """At the start and at the end."""
    total = space.time(u)
    size = space.face.size
    states = space.active_states(np.vstack([space.values(u).reshape(-1, size), space.ends(u)[1]]))
    times = total * np.append(space.mesh.phases, 1.0)
    limits = space.limits(saddles)
    ranges = np.ptp(np.vstack([states, limits]), axis=0) / space.face.sizes
    ranges = (ranges + _STILL * ranges.max() + TINY) * space.face.sizes
    courses = []
    for limit, inward, lapses in zip(limits, (states, states[::-1]), (times, total - times[::-1])):
        distances = np.maximum.accumulate(abs((inward - limit) / ranges).max(axis=1))
        depths = np.log(NEAR / (distances + TINY))
        courses.append((lapses, depths, float(np.interp(0.0, -depths, lapses))))
    core = max(total - courses[0][2] - courses[1][2], _LEAST_CORE * total)
    found = []
    for side, course in zip((0, -1), courses):
        rates = saddles[side].rates
        splits = space.itinerary.splits
        gap = min((rates[split - 1] - rates[split] for split in splits if 0 < split < size), default=math.inf)
        rate = rates[splits[0] - 1] if side == 0 else -rates[splits[1]]
        found.append(Tail(*course, rate, max(_GAP_TIMES / gap, _CORE_TIMES * core)))
    return found


def needed_gains(tails: list[Tail]) -> list[float]:
    """Zero for each, if both will do."""
    if all(1 <= tail.progress <= _MOST_PROGRESS for tail in tails):
        return [0.0, 0.0]
    return [tail.gain(_NEW_PROGRESS) for tail in tails]


def refining_gains(tails: list[Tail]) -> list[float]:
    return [tail.gain(tail.progress + _REFINED_PROGRESS) for tail in tails]


class Window:
    """The time from before 0 to beyond T that some `gains` give. No tail gains more than T at once."""

    def __init__(self, space: ConnectionSpace, u: Array, tails: list[Tail], gains: list[float]) -> None:
        self.space = space
        self.tails = tails
        self.before, self.beyond = np.minimum(np.array(gains) / space.time(u), 1.0).tolist()
        self.stretch = 1 + self.before + self.beyond

    def carried(self, monitor: Array) -> tuple[Mesh, Array]:
        """The old break points in the window, and their monitor. A new part is as dense as its neighbour."""
        old = self.space.mesh
        inner = old.points[(old.points > -self.before) & (old.points < 1 + self.beyond)]
        points = np.concatenate([[-self.before], inner, [1 + self.beyond]])
        middles = (points[1:] + points[:-1]) / 2
        density = (monitor / old.widths)[(old.points.searchsorted(middles) - 1).clip(0, old.count - 1)]
        phases = (points + self.before) / self.stretch
        phases[-1] = 1.0
        return Mesh(phases), density * np.diff(points)

    def remeshing(self, mesh: Mesh) -> Remeshing:
        """Directions stay constant in a new part, and the point goes on towards its saddle."""
        space = self.space
        phases = mesh.phases.ravel() * self.stretch - self.before

        def interpolate(rows: Array) -> Array:
            values = piecewise.evaluate(space.mesh.points, space.values(rows), phases.clip(0, BEFORE_THE_END))
            for side, lapses in ((0, -phases), (-1, phases - 1)):
                if (new := lapses > 0).any():
                    values[0, new] = self._beyond(rows[0], side, lapses[new] * space.time(rows[0]))
            others = rows[:, space.stored :].copy()
            others[:, space.time_index] *= self.stretch
            return np.hstack([values.reshape(len(rows), -1), others])

        return interpolate

    def _beyond(self, u: Array, side: int, lapses: Array) -> Array:
        """The distance d from the saddle follows d' = -a d - q d^2, with q from its slope at the end."""
        space = self.space
        field = space.field
        saddles = space.saddles(u)
        saddle = saddles[side]
        end = space.ends(u)[side]
        slopes = DIFFERENTIATION @ space.values(u)[side] / (space.mesh.widths[side] * space.time(u))
        outward = RIGHT_END @ slopes if side else -slopes[0]
        limit = space.limits(saddles)[side]
        offset = space.active_states(end) - limit
        scaled = offset / saddle.scales
        closing = -scaled.dot(outward * field.dx_dw(end) / saddle.scales) / (scaled.dot(scaled) + TINY)
        rate = max(self.tails[side].rate, 0.0)
        leading = saddle.eigenvalues[space.itinerary.splits[side] - (side == 0)]
        quadratic = 0.0 if leading.imag else max(closing - rate, 0.0)
        effective = -np.expm1(-rate * lapses) / rate if rate else lapses
        shares = np.exp(-rate * lapses) / (1 + quadratic * effective)
        values = field.coordinates(limit + shares[:, None] * offset)
        # A species that the saddle lacks falls at its own rate.
        return np.where(field.logarithmic & (limit == 0), end + lapses[:, None] * outward, values)
