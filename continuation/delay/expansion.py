"""The Taylor expansion of delay equations about an equilibrium.

A vector holds the n active states and then their k delayed values, so B and C take vectors of shape (n + k,).
The formulas of `equilibrium.normal_forms` then hold with Delta(lambda)^-1 as the resolvent and with
p Delta'(lambda) q as the pairing, as in DDE-BIFTOOL (Janssens 2010). That program divides l1 by omega.
"""

from __future__ import annotations

import numpy as np

from continuation.delay.characteristic import Characteristic
from continuation.delay.face import DelayFace
from continuation.equilibrium.normal_forms import Expansion
from continuation.numerics.arrays import Array


class DelayExpansion(Expansion):
    """`equation` is the linearisation in states divided by `scales`."""

    def __init__(self, delayed: DelayFace, u: Array) -> None:
        self.delayed = delayed
        self.face = delayed.face
        self.u = u
        self.field = delayed.field
        self.inputs = delayed.inputs(u)
        self.lift = delayed.lift
        size = self.face.size
        self.scales = np.hypot(self.face.sizes, u[:size])
        self._derivatives = delayed.derivatives(u)
        self._jacobian = delayed.jacobian(self._derivatives)
        scaled = self._jacobian * np.r_[self.scales, self.scales[delayed.slots]] / self.scales[:, None]
        self.equation = Characteristic(
            scaled[:, :size], scaled[:, size:], delayed.slots, delayed.delays(u[size:])
        )

    def invader(self, species: int) -> Characteristic:
        """The equation of an absent species while it is rare."""
        columns, delays = self.delayed.own_history(species, self.u[self.face.size :])
        row = self._derivatives[species, None]
        return Characteristic(row[:, [species]], row[:, columns], np.zeros(len(columns), int), delays)

    def shifted(self, shift: complex) -> Array:
        return -self.equation.matrix(shift)

    def form(self, *vectors: Array) -> Array:
        """Padded with zeros for the delayed values, which have no rate."""
        rates = super().form(*vectors)
        return np.concatenate([rates, np.zeros((*rates.shape[:-1], len(self.delayed.slots)))], axis=-1)

    def eigenvectors(self, eigenvalue: complex) -> tuple[Array, Array]:
        """p is extended so that p @ q is the pairing."""
        q, p = super().eigenvectors(eigenvalue)
        by_delays = p @ self._jacobian[:, self.face.size :] * self.equation.delays
        return self.equation.extended(eigenvalue, q), np.r_[p, by_delays]

    def history(self, exponent: complex, polynomial: Array) -> Array:
        delays = self.equation.delays
        powers = (-delays) ** np.arange(len(polynomial))[:, None]
        delayed = (polynomial[:, self.equation.slots] * powers).sum(axis=0) * np.exp(-exponent * delays)
        return np.concatenate([polynomial[0], delayed])

    def delayed_rates(self, vector: Array) -> Array:
        return np.asarray(self._jacobian[:, self.face.size :] @ vector[self.face.size :])

    def resolvent(self, shift: complex, vector: Array) -> Array:
        return self.equation.extended(shift, super().resolvent(shift, vector[: self.face.size]))
