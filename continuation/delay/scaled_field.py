"""Delay equations in the coordinates of `cycle.scaled_field`.

An *extended* vector, of shape (..., n + k), holds the coordinates and then their delayed values. With p
parameters, the rates and their derivatives have shape (..., n, 1 + n + k + p). A species is a logarithm
wherever it stays positive, also if its rate has no per-capita form, as in x' = b x(t - tau) - d x.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from continuation.cycle.scaled_field import ScaledField
from continuation.delay.face import DelayFace
from continuation.model.model import nonnegative_mask
from continuation.numerics.arrays import Array

# The share of its size at which a species is rare enough for its lowest order term to be exact.
_RARE = 1e-30


class Invader(NamedTuple):
    """A rare species along a cycle: v' = present * v + lagged @ (v at each of the delays before)."""

    present: Array
    lagged: Array
    delays: Array


class DelayScaledField(ScaledField):
    def __init__(self, delayed: DelayFace, deep: frozenset[int]) -> None:
        face = delayed.face
        super().__init__(face, deep, delayed.positive[face.active])
        self.delayed = delayed
        field = delayed.field
        self._powers = 0 * face.powers
        if (nonnegative := nonnegative_mask(face.problem.model)).any():
            self._powers, field = field.factored
            # A delayed loss can take a species below zero on a cycle, though never at rest.
            self.unguarded = sorted(
                set(np.flatnonzero(nonnegative & ~delayed.positive).tolist()) - set(face.absent)
            )
        self._kernel = field.linearisation(face.problem.free)
        self._powers_left = np.where(self.logarithmic, self._powers[face.active] - 1, 0)
        variables = np.r_[: face.size, delayed.slots].astype(int)
        self._logs = self.logarithmic[variables]
        self._sizes = face.sizes[variables]

    def rates(self, extended: Array, parameters: Array) -> Array:
        face = self.face
        states, inputs = self._inputs(extended, parameters)
        values = self._kernel(inputs)[..., face.active, :]
        rates = np.concatenate([values[..., :1], values[..., 1:] @ self.delayed.embedding.T], axis=-1)
        dx_dw = np.where(self._logs, states, self._sizes)
        rates[..., 1 : 1 + self.delayed.width] *= dx_dw[..., None, :]
        row_factors = np.where(
            self.logarithmic, states[..., : self.size] ** self._powers_left, 1 / face.sizes
        )
        rates *= row_factors[..., None]
        for i in np.flatnonzero(self._powers_left):
            rates[..., i, 1 + i] += self._powers_left[i] * rates[..., i, 0]
        return rates

    def invaders(self, extended: Array, parameters: Array) -> list[Invader]:
        """The equation of each absent species. Where it starts with a higher power, that power's factor."""
        _, inputs = self._inputs(extended, parameters)
        values = self._kernel(inputs)
        found = []
        for species in self.face.absent:
            columns, delays = self.delayed.own_history(species, parameters)
            row = values[..., species, :]
            unfactored = self.face.powers[species] - self._powers[species]
            if unfactored and self.face.powers[species] == 1:
                found.append(Invader(row[..., 1 + species], row[..., 1 + columns], delays))
                continue
            if unfactored:
                amount = _RARE * self.face.problem.sizes[species]
                rare = inputs.copy()
                rare[..., [species, *columns]] = amount
                row = self._kernel(rare)[..., species, :] / amount**unfactored
            found.append(Invader(row[..., 0], row[..., :0], delays[:0]))
        return found

    def _inputs(self, extended: Array, parameters: Array) -> tuple[Array, Array]:
        """The extended vector in the user's units, and the field's inputs."""
        relative = np.where(self._logs, np.exp(np.where(self._logs, extended, 0.0)), extended)
        states = self._sizes * relative
        varied = np.broadcast_to(parameters, (*states.shape[:-1], len(parameters)))
        u = np.concatenate([states[..., : self.size], varied], axis=-1)
        return states, self.delayed.inputs(u, states[..., self.size :])
