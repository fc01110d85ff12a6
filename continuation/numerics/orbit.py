"""An orbit, as collocation gives it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from continuation.numerics import piecewise, polynomials
from continuation.numerics.arrays import Array

# The last phase that does not wrap round to the first.
BEFORE_THE_END = 1 - 1e-15
# A time this near to a whole number of steps is that number.
_WHOLE_STEP = 1e-9


@dataclass(frozen=True, eq=False)
class Orbit:
    """A cycle as a piecewise polynomial of its phase, which runs from 0 to 1.

    `values` has shape (intervals, nodes, states). States marked `logarithmic` are stored as logarithms. An
    angle that rotates ends whole `turns` beyond where it began.

    A connecting orbit has `limits`: the states of its saddles, as rows. It does not repeat, and stays at its
    ends beyond them.
    """

    mesh: Array
    values: Array
    logarithmic: Array
    limits: Array | None = None

    def __call__(self, phases: Array) -> Array:
        return self._states(self._stored(phases))

    def _stored(self, phases: Array) -> Array:
        if self.limits is not None:
            phases = phases.clip(0, BEFORE_THE_END)
        return piecewise.evaluate(self.mesh, self.values, phases)

    @cached_property
    def turns(self) -> Array:
        if self.limits is not None:
            return np.zeros(self.values.shape[-1], int)
        gains = polynomials.RIGHT_END @ self.values[-1] - self.values[0, 0]
        # Any other state closes to far less than this share of its range.
        rotates = abs(gains) > np.maximum(np.ptp(self.values, axis=(0, 1)) / 100, np.pi)
        return np.where(rotates, np.rint(gains / (2 * np.pi)), 0).astype(int)

    @cached_property
    def extremes(self) -> Array:
        """The minimum and the maximum of each state, of shape (2, states)."""
        grid = np.linspace(0, 1, 17)
        samples = polynomials.basis(grid) @ self.values
        states = np.arange(samples.shape[-1])
        rows = []
        for sign in (-1, 1):
            interval, place = np.divmod((sign * samples).reshape(-1, len(states)).argmax(axis=0), len(grid))
            reach = np.diff(self.mesh)[interval] * grid[1]
            phases = (self.mesh[interval] + reach * place)[:, None] + reach[:, None] * np.linspace(-1, 1, 65)
            near = self._stored(phases.ravel()).reshape(*phases.shape, -1)
            highest = polynomials.parabolic_maxima(sign * near[states, :, states])
            # No parabola fits at an end, and there the highest sample is the maximum.
            at_end = (phases[:, 0] < 0) | (phases[:, -1] > 1) if self.limits is not None else self.turns
            rows.append(sign * np.where(at_end, (sign * samples).max(axis=(0, 1)), highest))
        found = self._states(np.array(rows))
        if self.limits is None:
            return found
        return np.array([np.minimum(found[0], self.limits.min(0)), np.maximum(found[1], self.limits.max(0))])

    @cached_property
    def samples(self) -> tuple[Array, Array]:
        """Weights that sum to 1, and rows of states: a quadrature rule for averages over the cycle."""
        weights = np.outer(np.diff(self.mesh), polynomials.GAUSS_WEIGHTS).ravel()
        return weights, self._states(self.values[:, 1:].reshape(len(weights), -1).copy())

    def phases(self, count: int) -> Array:
        """So many from 0 to 1. They crowd where the mesh does, so that fast parts are drawn too."""
        return np.interp(np.linspace(0, len(self.mesh) - 1, count), np.arange(len(self.mesh)), self.mesh)

    def _states(self, values: Array) -> Array:
        values[..., self.logarithmic] = np.exp(values[..., self.logarithmic])
        return values


class StepOrbit(Orbit):
    """The cycle of a map, which stays at each of its points for one of the equal intervals."""

    def _stored(self, phases: Array) -> Array:
        count = len(self.values)
        return self.values[np.floor(phases * count + _WHOLE_STEP).astype(int) % count, 0]

    @cached_property
    def turns(self) -> Array:
        return np.zeros(self.values.shape[-1], int)

    @cached_property
    def extremes(self) -> Array:
        points = self.samples[1]
        return np.array([points.min(axis=0), points.max(axis=0)])

    @cached_property
    def samples(self) -> tuple[Array, Array]:
        return np.diff(self.mesh), self._states(self.values[:, 0].copy())

    def phases(self, count: int) -> Array:
        """Those of its points and of the first again, however many are asked for."""
        return self.mesh
