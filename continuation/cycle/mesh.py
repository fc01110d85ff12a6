"""The mesh of a cycle, and how fine it should be where.

A mesh is N + 1 break points from 0 to 1. A *monitor*, of shape (N,), gives for each interval how many are
needed in its place, so a suitable mesh has none above 1. A new mesh equidistributes the monitor, as
Russell and Christiansen (1978) do the local error. The monitors themselves are this package's own:

    shape:  (|highest Legendre coefficient| / tolerance^0.55)^(1/m),    for polynomials of degree m
    modes:  |eigenvalue of the Jacobian| * duration of the interval / 3.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from continuation.numerics import polynomials
from continuation.numerics.arrays import Array
from continuation.numerics.polynomials import DEGREE, GAUSS_WEIGHTS, TO_LEGENDRE

FEWEST_INTERVALS = 6
# How far a linear mode may grow or turn on one interval. At 3 the error per interval is about 3e-9.
EXPONENT_PER_INTERVAL = 3.0
# Decay is resolved only up to this many intervals; beyond, a multiplier is simply known to be tiny.
_MOST_FOR_DECAY = 40
# A mode whose decay is below this share of its modulus rings for long enough to need resolving.
_LIGHT_DAMPING = 0.3
# A mesh is kept while its monitor is below this, and a new one would have over this share of its intervals.
_STILL_FINE = 1.05
_STILL_LEAN = 0.8
# A new mesh is this much finer than needed, so that it lasts for a few steps.
_MARGIN = 1.2
# Features move along the cycle from step to step. So an interval gets this share of its neighbours'
# density, as far as that adds no more than half an interval.
_SHOULDER = 0.6
# Half as many intervals again cut the error of a parameter about 300-fold.
_REFINEMENT = 1.5
# Parameters and periods are accurate to about the square of the shape, with a little to spare.
_SHAPE_POWER = 0.55
# A logarithm is resolved relative to at most this range, however deep its troughs.
_LOGARITHMIC_RANGE = 2.0
# A state that hardly moves is resolved only to this share of the largest range, or to this absolutely.
_STILL_SHARE = 1e-3
_STILL_RANGE = 1e-9
# Break points have no quadrature weight, but no unknown may be weightless: they get this share.
_BREAK_POINT_WEIGHT = 1e-3
_NODE_WEIGHTS = np.append(0.0, GAUSS_WEIGHTS)


class Mesh:
    """`quadrature` has the weights of the stored values, (N, nodes); `following` indexes successors."""

    def __init__(self, points: Array) -> None:
        self.points = points
        self.widths = points[1:] - points[:-1]
        self.count = len(self.widths)
        self.quadrature = self.widths[:, None] * _NODE_WEIGHTS
        self.following = np.arange(1, self.count + 1) % self.count

    @classmethod
    def uniform(cls, count: int) -> Mesh:
        return cls(np.linspace(0, 1, count + 1))

    @cached_property
    def unit_circle(self) -> Array:
        """exp(2 pi i phase) at the stored values, of shape (N, nodes, 1)."""
        return np.exp(2j * math.pi * polynomials.node_phases(self.points))[:, :, None]

    @cached_property
    def first_harmonic(self) -> Array:
        """Takes the first Fourier coefficient of values that carry the root of their quadrature weight."""
        return (self.unit_circle[:, :, 0] * np.sqrt(self.quadrature)).ravel()

    @cached_property
    def root_weights(self) -> Array:
        """The roots of the quadrature weights, of shape (N, nodes, 1)."""
        return np.sqrt(self.quadrature + _BREAK_POINT_WEIGHT * self.widths[:, None])[:, :, None]

    @cached_property
    def _opposite(self) -> tuple[Array, Array]:
        phases = (polynomials.node_phases(self.points).ravel() + 0.5) % 1.0
        intervals, rows = polynomials.interpolation(self.points, phases)
        return intervals, rows[:, None, :]

    def half_a_period_later(self, values: Array) -> Array:
        intervals, rows = self._opposite
        return (rows @ values.take(intervals, 0)).reshape(values.shape)

    def rotated(self, first: int) -> Array:
        """The break points, with the phase counted from the start of interval `first`."""
        points = np.concatenate([self.points[first:-1], self.points[: first + 1] + 1]) - self.points[first]
        points[-1] = 1.0
        return points

    def finer(self) -> Mesh:
        return self.equidistributed(np.ones(self.count), math.ceil(_REFINEMENT * self.count))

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
        density = monitor / self.widths
        beside = np.maximum(density[self.following], density[self.following - 2])
        padded = np.maximum(monitor, np.minimum(_SHOULDER * beside * self.widths, monitor + 0.5))
        count = math.ceil(_MARGIN * padded.sum())
        if monitor.max() < _STILL_FINE and count > _STILL_LEAN * self.count:
            return None
        return self.equidistributed(padded, count + count % 2 * even)

    def mean(self, values: Array) -> Array:
        """The average over the cycle of values (N, nodes, k)."""
        return self.quadrature.ravel().dot(values.reshape(self.quadrature.size, values.shape[-1]))

    def resampled(self, values: Array, other: Mesh, periods: float = 1.0) -> Array:
        """Values (..., N, nodes, n) on another mesh, which spans so many `periods` of this one."""
        phases = polynomials.node_phases(other.points)
        moved = polynomials.evaluate(self.points, values, periods * phases.ravel())
        return moved.reshape(*values.shape[:-3], *phases.shape, -1)


def shape_monitor(mesh: Mesh, values: Array, logarithmic: Array, tolerance: float) -> Array:
    """From the two highest Legendre coefficients, since symmetry can cancel either."""
    by_state = values.reshape(-1, values.shape[-1]).T.copy()
    ranges = (by_state.max(axis=1) - by_state.min(axis=1)).tolist()
    ranges = [
        min(span, _LOGARITHMIC_RANGE) if log else span for span, log in zip(ranges, logarithmic.tolist())
    ]
    floor = _STILL_SHARE * max(ranges) + _STILL_RANGE
    tails = abs(TO_LEGENDRE[-2:] @ values.T) / np.array([span + floor for span in ranges])[:, None, None]
    second_highest, highest = tails.max(axis=0)
    highest = np.maximum(highest, 0.5 * second_highest ** (DEGREE / (DEGREE - 1)))
    needed = (highest / tolerance**_SHAPE_POWER) ** (1 / DEGREE)
    return np.maximum(needed, FEWEST_INTERVALS / _MARGIN * mesh.widths)


def intervals_for_modes(exponents: Array) -> Array:
    """The intervals per period that the linearised equations need, given rows of eigenvalue * period.

    The fastest decay needs none: its multiplier follows from the trace.
    """
    moduli = abs(exponents)
    lasting = (moduli * (exponents.real > -_LIGHT_DAMPING * moduli)).max(axis=-1)
    second_fastest_decay = -np.sort(exponents.real)[..., min(1, exponents.shape[-1] - 1)]
    decay = np.minimum(second_fastest_decay, _MOST_FOR_DECAY * EXPONENT_PER_INTERVAL)
    return np.maximum(lasting, decay) / EXPONENT_PER_INTERVAL


def speed_monitor(mesh: Mesh, log_speeds: Array) -> Array:
    """The flow's own direction must be resolved as it dwindles near a saddle; at most 1.5 at a time."""
    return np.minimum(abs(log_speeds.take(mesh.following) - log_speeds) / EXPONENT_PER_INTERVAL, 1.5)
