"""The reduced equations on the centre manifold of a critical cycle, to any order.

With a phase tau and amplitudes xi_j, one for each critical multiplier mu_j, the manifold and its flow are

    x = sum_m h_m(tau) xi^m,    tau' = sum_m a_m xi^m,    xi_j' = sum_m g_jm xi^m,    h_m(T) = mu^m h_m(0).

m is a tuple of powers, a complex amplitude and its conjugate count as two, and h_0 is the cycle. Each power
of xi in x' = f(x) gives a linear problem for h_m. It is singular where mu^m is 1 or some mu_j, and then a_m
or g_jm is the number that makes it solvable. That is the periodic normalisation of De Witte, Della Rossa,
Govaerts and Kuznetsov (2013), done by recursion in place of a formula for each point.

The Taylor coefficients of f on the manifold come from polynomials fitted along rays, so no derivative beyond
the first is needed. Functions along the cycle are stored values, of shape (N, nodes, n).
"""

from __future__ import annotations

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from continuation.cycle.normal_forms import CycleExpansion, applied
from continuation.numerics.arrays import TINY, Array
from continuation.numerics.sampling import spread

Powers = tuple[int, ...]

# Chebyshev's points on a ray, and the matrix that takes values there to the coefficients of the powers.
_ALONG_RAY = np.cos(np.pi * (np.arange(11) + 0.5) / 11)
_TO_POWERS = np.linalg.inv(np.vander(_ALONG_RAY, increasing=True))
# Products of multipliers that agree to this are in resonance.
_RESONANT = 1e-6


class Amplitude(NamedTuple):
    """Its multiplier and its mode. With `drives`, the amplitude before it has this one as its rate."""

    multiplier: complex
    mode: Array
    phase_rate: float = 0.0
    drives: bool = False


def real_amplitudes(expansion: CycleExpansion, multiplier: float, count: int = 1) -> list[Amplitude]:
    """The Jordan chain of the multiplier +-1. At 1 the flow itself lies before it."""
    column, row, _ = expansion.borders
    flow = expansion.cycle.flow * (multiplier == 1)
    values, numbers = expansion.solve(0 * row, [*flow, column], [*flow, row], multiplier)
    size = expansion.norm(values[..., 1])
    chain = [Amplitude(multiplier, values[..., 1] / size, numbers[0, 1] / size * len(flow))]
    while len(chain) < count:
        values, numbers = expansion.solve(
            -expansion.mass(chain[-1].mode, multiplier), [*flow, column], [*flow, chain[0].mode], multiplier
        )
        chain.append(Amplitude(multiplier, values[..., 0], numbers[0, 0] * len(flow), True))
    return chain


def complex_amplitudes(expansion: CycleExpansion, angle: float) -> list[Amplitude]:
    multiplier = complex(math.cos(angle), math.sin(angle))
    mode = expansion.mode(multiplier)
    return [Amplitude(multiplier, mode), Amplitude(multiplier.conjugate(), mode.conj())]


class CentreManifold:
    """`reach` is how far the rays go, in the scaled states."""

    def __init__(self, expansion: CycleExpansion, amplitudes: list[Amplitude], reach: float) -> None:
        self.expansion = expansion
        self.amplitudes = amplitudes
        self._reach = reach
        self.shapes: dict[Powers, Array] = {}
        self._slopes: dict[Powers, Array] = {}  # their derivatives by tau
        self._phase_rates: dict[Powers, complex] = {}
        self.rates: list[dict[Powers, complex]] = [{} for _ in amplitudes]
        for index, (_, mode, phase_rate, drives) in enumerate(amplitudes):
            powers = self.unit(index)
            self.shapes[powers] = mode
            self._phase_rates[powers] = phase_rate
            self._slopes[powers] = applied(expansion.jacobian, mode) - phase_rate * expansion.velocity
            if drives:
                self.rates[index - 1][powers] = 1.0
                self._slopes[powers] = self._slopes[powers] - amplitudes[index - 1].mode
        self._order = 1

    def rate(self, amplitude: int, *powers: int) -> complex:
        """The coefficient g of these powers in the rate of one amplitude."""
        while self._order < sum(powers):
            self._order += 1
            for each, forcing in self._taylor_coefficients().items():
                self._solve(each, forcing)
        return complex(self.rates[amplitude].get(powers, 0.0))

    def unit(self, index: int) -> Powers:
        return tuple(int(other == index) for other in range(len(self.amplitudes)))

    def _taylor_coefficients(self) -> dict[Powers, Array]:
        """Those of the present order in f, from the lower terms of the manifold; the first power falls."""
        order = self._order
        cycle = self.expansion.cycle
        count = len(self.amplitudes)
        wanted = [powers for powers in product(range(order, -1, -1), repeat=count) if sum(powers) == order]
        rays = (2 * spread(2 * len(wanted), count) - 1).astype(complex)
        for index, amplitude in enumerate(self.amplitudes):
            if amplitude.multiplier.imag < 0:
                rays[:, index - 1] += 1j * rays[:, index]
                rays[:, index] = rays[:, index - 1].conj()
        rays = (rays + 0.01) / abs(rays + 0.01).max(axis=1, keepdims=True)
        degrees = np.arange(1, order).reshape(-1, 1, 1, 1)
        along = []
        for ray in rays:
            terms = np.zeros((order - 1, *cycle.values.shape))
            for powers, shape in self.shapes.items():
                terms[sum(powers) - 1] += (np.prod(ray**powers) * shape).real
            # A mode may span decades, so each stored value has a radius of its own.
            radius = self._reach / (
                (abs(terms).max(axis=-1, keepdims=True) + TINY**0.1) ** (1 / degrees)
            ).max(axis=0)
            shifts = np.tensordot(_ALONG_RAY[:, None] ** degrees.ravel(), terms * radius**degrees, 1)
            along.append(
                np.tensordot(_TO_POWERS[order], cycle.rates_beside(shifts)[..., 0], 1) / radius**order
            )
        monomials = np.prod(rays[:, None] ** np.array(wanted), axis=-1)
        return dict(zip(wanted, np.tensordot(np.linalg.pinv(monomials), np.array(along), 1)))

    def multiplier_of(self, powers: Powers) -> complex:
        return complex(math.prod(each.multiplier**power for each, power in zip(self.amplitudes, powers)))

    def known_motion(self, powers: Powers) -> Array | float:
        """The coefficient of these powers in the rate of x that the terms found so far give."""
        motion: Array | float = 0.0
        for lower, shape in self.shapes.items():
            rest = tuple(np.subtract(powers, lower).tolist())
            motion = motion + self._phase_rates.get(rest, 0.0) * self._slopes[lower]
            for index, rates in enumerate(self.rates):
                raised = tuple(np.add(rest, self.unit(index)).tolist())
                motion = motion + lower[index] * rates.get(raised, 0.0) * shape
        return motion

    def column(self, index: int) -> Array:
        """What a further term in the rate of one amplitude adds to that."""
        return self.amplitudes[index].mode

    def _solve(self, powers: Powers, forcing: Array) -> None:
        expansion = self.expansion
        forcing = forcing - self.known_motion(powers)
        multiplier = self.multiplier_of(powers)
        resonant = [(self._phase_rates, f) for f in expansion.cycle.flow if abs(multiplier - 1) < _RESONANT]
        resonant += [
            (self.rates[index], self.column(index))
            for index, amplitude in enumerate(self.amplitudes)
            if abs(multiplier - amplitude.multiplier) < _RESONANT
        ]
        if resonant:
            columns = [column for _, column in resonant]
            values, numbers = expansion.solve(forcing, columns, columns, multiplier)
            shape = values[..., 0]
            for (rates, column), number in zip(resonant, numbers[:, 0].tolist()):
                rates[powers] = number
                forcing = forcing - number * column
        else:
            shape = expansion.solve_regular(forcing, multiplier)
        self.shapes[powers] = shape
        self._slopes[powers] = applied(expansion.jacobian, shape) + forcing
