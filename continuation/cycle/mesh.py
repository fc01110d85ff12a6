"""The mesh of a cycle, and how fine it should be where.

A mesh is N + 1 break points from 0 to 1. A *monitor*, of shape (N,), gives for each interval how many are
needed in its place, so a suitable mesh has none above 1. A new mesh equidistributes the monitor, as
Russell and Christiansen (1978) do the local error. The monitors themselves are this package's own:

    shape:  (|highest Legendre coefficient| / tolerance^0.55)^(1/m),    for polynomials of degree m
    modes:  |eigenvalue of the Jacobian| * duration of the interval / 3.
"""

from __future__ import annotations

import math

import numpy as np

from continuation._util.caching import computed_once
from continuation.cycle.kernels import monitors
from continuation.cycle.kernels.measures import fill_mean
from continuation.numerics import piecewise, polynomials
from continuation.numerics.arrays import Array
from continuation.numerics.polynomials import GAUSS_WEIGHTS, NODE_COUNT

FEWEST_INTERVALS = 6
# A mesh is kept while its monitor is below this, and a new one would have over this share of its intervals.
_STILL_FINE = 1.05
_STILL_LEAN = 0.8
# A new mesh is this much finer than needed, so that it lasts for a few steps.
_MARGIN = 1.2
# Half as many intervals again cut the error of a parameter about 300-fold.
_REFINEMENT = 1.5
# Parameters and periods are accurate to about the square of the shape, with a little to spare.
_SHAPE_POWER = 0.55
# A stretch between two given points gets no further interval for this share of one.
_SPARE_INTERVAL = 0.1
_NODE_WEIGHTS = np.append(0.0, GAUSS_WEIGHTS)


class Mesh:
    def __init__(self, points: Array) -> None:
        self.points = points
        self.widths = points[1:] - points[:-1]
        self.count = len(self.widths)

    @computed_once
    def quadrature(self) -> Array:
        """The weights of the stored values, (N, nodes)."""
        return self.widths[:, None] * _NODE_WEIGHTS

    @computed_once
    def phases(self) -> Array:
        """Those of the stored values, (N, nodes)."""
        return polynomials.node_phases(self.points)

    @computed_once
    def following(self) -> Array:
        """The index of each interval's successor."""
        return np.arange(1, self.count + 1) % self.count

    @classmethod
    def uniform(cls, count: int) -> Mesh:
        return cls(np.linspace(0, 1, count + 1))

    @computed_once
    def unit_circle(self) -> Array:
        """exp(2 pi i phase) at the stored values, of shape (N, nodes, 1)."""
        return np.exp(2j * math.pi * self.phases)[:, :, None]

    def later(self, values: Array, share: float) -> Array:
        """Values (..., N, nodes, n), after this share of a period."""
        return piecewise.evaluate(self.points, values, self.phases.ravel() + share).reshape(values.shape)

    def rotated(self, first: int) -> Array:
        """The break points, with the phase counted from the start of interval `first`."""
        points = np.concatenate([self.points[first:-1], self.points[: first + 1] + 1]) - self.points[first]
        points[-1] = 1.0
        return points

    def finer(self, shares: Array | None = None) -> Mesh:
        """`shares` say how many intervals each one stands for, if not one."""
        shares = np.ones(self.count) if shares is None else shares
        return self.equidistributed(shares, math.ceil(_REFINEMENT * shares.sum()))

    def equidistributed(self, monitor: Array, count: int) -> Mesh:
        """A mesh of `count` intervals that share the monitor equally."""
        running = np.zeros(self.count + 1)
        monitor.cumsum(out=running[1:])
        points = np.interp(np.arange(count + 1) * (running[-1] / count), running, self.points)
        points[-1] = 1.0
        return Mesh(points)

    def fitted(self, monitor: Array, even: bool = False) -> Mesh | None:
        """A mesh that suits the monitor, or None if this one does.

        An `even` one has two equal halves if the cycle has, so that it leaves a period doubling perfect.
        """
        assert len(monitor) == self.count
        padded = np.empty(self.count)
        count = math.ceil(_MARGIN * monitors.add_shoulders(monitor, self.widths, self.count, padded))
        if count > _STILL_LEAN * self.count and max(monitor.tolist()) < _STILL_FINE:
            return None
        return self.equidistributed(padded, count + count % 2 * even)

    def has_points(self, points: Array, tolerance: float) -> bool:
        following = self.points[self.points.searchsorted(points - tolerance)]
        return bool((following <= points + tolerance).all())

    def through(self, points: Array, tolerance: float) -> Mesh:
        """One that is at least as fine, and has these inner points among its break points."""
        if self.has_points(points, tolerance):
            return self
        edges = np.r_[0.0, points, 1.0]
        ranks = np.array(np.interp(edges, self.points, np.arange(self.count + 1)))
        counts = np.ceil(np.diff(ranks) - _SPARE_INTERVAL).clip(1).astype(int)
        inner = [np.linspace(a, b, count + 1)[1:-1] for a, b, count in zip(ranks, ranks[1:], counts)]
        between = np.interp(np.concatenate(inner), np.arange(self.count + 1), self.points)
        return Mesh(np.sort(np.r_[edges, between]))

    def mean(self, values: Array) -> Array:
        """The average over the cycle of values (N, nodes, k)."""
        width = values.shape[-1]
        assert values.size == self.count * NODE_COUNT * width
        mean = np.zeros(width)
        fill_mean(values, self.widths, self.count, width, mean)
        return mean

    def resampled(self, values: Array, other: Mesh, periods: float = 1.0) -> Array:
        """Values (..., N, nodes, n) on another mesh, which spans so many `periods` of this one."""
        phases = other.phases
        moved = piecewise.evaluate(self.points, values, periods * phases.ravel())
        return moved.reshape(*values.shape[:-3], *phases.shape, -1)


def shape_monitor(mesh: Mesh, values: Array, logarithmic: Array, tolerance: float) -> Array:
    count, _, size = values.shape
    monitor = np.empty(count)
    goal = tolerance**_SHAPE_POWER
    least = FEWEST_INTERVALS / _MARGIN
    monitors.fill_shape_monitor(values, mesh.widths, count, size, logarithmic, goal, least, monitor)
    return monitor


def intervals_for_modes(exponents: Array, leading: int = monitors.LEADING_MODES) -> float:
    """The intervals per period that the linearised equations need, given their eigenvalues * period."""
    return monitors.intervals_for_modes(np.array(exponents, complex).view(float), len(exponents), leading)


def speed_monitor(log_speeds: Array) -> Array:
    monitor = np.empty(len(log_speeds))
    monitors.fill_speed_monitor(log_speeds, len(log_speeds), monitor)
    return monitor
