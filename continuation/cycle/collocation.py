"""The collocation equations of a cycle, linearised at one point.

With time scaled by the period T, a cycle solves the boundary value problem

    w' = T f(w, alpha),    w(1) = w(0) + drift.

The drift is zero unless an angle rotates. w is a continuous piecewise polynomial that satisfies the equation
at the m Gauss points of each of N intervals (de Boor and Swartz 1973). Its stored values have shape (N, m +
1, n), and the unknowns are those, T and the p parameters. The phase is fixed by keeping each update dw
orthogonal to a shift in time,

    integral of <dw, T f(w, alpha)> = 0.

That is AUTO's integral condition with the present cycle as the reference, so none has to be carried along.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cache, cached_property
from typing import NamedTuple, Protocol

import numpy as np

from continuation.core.curve import Linearisation
from continuation.cycle.mesh import EXPONENT_PER_INTERVAL, Mesh, intervals_for_modes, speed_monitor
from continuation.cycle.multipliers import coupled_groups, floquet_multipliers
from continuation.cycle.scaled_field import ScaledField
from continuation.cycle.solver import PeriodicProblem, PeriodicSystem, radau_transitions
from continuation.numerics import lapack
from continuation.numerics.arrays import ROOT_TINY, Array, peaks
from continuation.numerics.polynomials import DEGREE, DIFFERENTIATION, RADAU_POINTS, RIGHT_END, basis

# Exponents of decay over one interval. Beyond the first, the rates magnify any error in that direction.
# Beyond the second, Gauss collocation no longer damps it enough.
_FAST_DECAY = 2 * EXPONENT_PER_INTERVAL
_STIFF_DECAY = 25.0
# A cycle pauses where its speed is below this share of the greatest.
_PAUSE = 0.1
# A mode that fades by more than this exponent over a period cannot bend the family.
_FADED = 25.0
_AT_GAUSS_POINTS = DIFFERENTIATION[1:]
_AT_RADAU_POINTS = basis(RADAU_POINTS)


class Floquet(NamedTuple):
    """The nontrivial `multipliers` within the face, and the `error` of the trivial one.

    `invasion` has the integral of each absent species' invasion rate. `monitor` is the mesh that they need.
    """

    multipliers: Array
    error: float
    invasion: Array
    monitor: Array
    by_trace: bool = False  # the one multiplier is from Liouville's formula, so `error` does not affect it
    focus_frequency: float = 0.0  # that of a saddle-focus at which the cycle pauses

    def nearest(self, value: complex) -> complex:
        return complex(min(self.multipliers.tolist(), key=lambda mu: abs(mu - value), default=0.0))

    def distance_from_one(self) -> float:
        return abs(self.nearest(1.0) - 1)


class Collocation(ABC):
    """What the equations share, with delays or without.

    `rates` are f and its derivatives at the stored values. `jacobian` and `forcing` are the A and G of
    `solver`. The columns of G are the derivatives by T and by the parameters, and then the defect.
    """

    rates: Array
    jacobian: Array
    forcing: Array

    def __init__(
        self,
        field: ScaledField,
        mesh: Mesh,
        values: Array,
        period: float,
        parameters: Array,
        drift: Array | None,
    ) -> None:
        self.field = field
        self.mesh = mesh
        self.values = values
        self.period = period
        self.parameters = parameters
        self.drift = drift
        self.durations = (period * mesh.widths)[:, None, None, None]

    @property
    def cycle(self) -> Collocation:
        return self

    @abstractmethod
    def forced(self, forcing: Array, jumps: Array | None = None) -> PeriodicProblem:
        """The linearised equations with another G."""

    @abstractmethod
    def with_moving_break_points(self, column: Array, forcing: Array) -> PeriodicProblem:
        """`system` with one more unknown, which moves the break points by the times in `column`, (N,), and
        with their move by the times in `forcing`."""

    @abstractmethod
    def floquet(self) -> Floquet: ...

    @abstractmethod
    def rates_beside(self, shifts: Array) -> Array:
        """`rates`, with their variables moved by each of the shifts."""

    @abstractmethod
    def invader_profile(self, slot: int) -> Array:
        """The logarithm of an absent species' abundance along the cycle, were there a trace of it."""

    @cached_property
    def jumps(self) -> Array:
        """The continuity residuals, (N, n): how far each interval ends beyond the start of the next."""
        jumps = RIGHT_END @ self.values - self.values[:, 0].take(self.mesh.following, 0)
        if self.drift is not None:
            jumps[-1] -= self.drift
        return jumps

    @property
    @abstractmethod
    def system(self) -> PeriodicProblem:
        """The equations of Newton's update."""

    def phase_row(self) -> Array:
        row = self.rates[..., 0] * (self.period * self.mesh.quadrature)[:, :, None]
        if self.field.any_logarithms:
            # A species' peaks fix the phase; the long straight troughs of its logarithm would let them slide.
            row *= np.exp((self.values - peaks(self.values)) * self.field.face.species)
        return row.reshape(self.mesh.count, -1)

    def solve(self, border: Array) -> tuple[Array, Array]:
        # With no parameter free, the phase condition alone closes the system.
        both = self.solve_with(self.system, [border] if len(self.parameters) else [])
        return both[:, 0], both[:, 1]

    def solve_with(self, system: PeriodicProblem, conditions: list[Array]) -> Array:
        """The two answers of a system, as columns, under the phase condition and these rows of unknowns."""
        count = self.mesh.count
        numbers = 1 + len(conditions)
        tail = 1 + len(self.parameters)
        rows = np.empty((count, numbers, self.values[0].size))
        corner = np.zeros((numbers, numbers))
        rows[:, 0] = self.phase_row()
        for index, condition in enumerate(conditions, 1):
            rows[:, index] = condition[:-tail].reshape(count, -1)
            corner[index, :tail] = condition[-tail:]
        values, z = system.solve(rows, corner)
        return np.concatenate([values.reshape(-1, 2), z])

    def defect(self) -> float:
        return float(abs(self.forcing[..., -1]).max() / abs(self.forcing[..., 0] * self.period).max())


class CycleLinearisation(Linearisation, Protocol):
    """A linearisation that is built on a collocation."""

    @property
    def cycle(self) -> Collocation: ...


class OrdinaryCollocation(Collocation):
    def __init__(
        self,
        field: ScaledField,
        mesh: Mesh,
        values: Array,
        period: float,
        parameters: Array,
        drift: Array | None,
    ) -> None:
        super().__init__(field, mesh, values, period, parameters, drift)
        size = field.size
        self.rates, self.invasion_rates = field.evaluate(values, parameters)
        inner = self.rates[:, 1:] * self.durations
        self.jacobian = inner[..., 1 : 1 + size]
        self.forcing = inner.take(_forcing_columns(size, inner.shape[-1]), -1)
        self.forcing[..., 0] /= period
        self.forcing[..., -1] -= _AT_GAUSS_POINTS @ values

    def forced(self, forcing: Array, jumps: Array | None = None) -> PeriodicSystem:
        return PeriodicSystem(self.jacobian, forcing, jumps)

    @cached_property
    def system(self) -> PeriodicSystem:
        return self.forced(self.forcing, self.jumps)

    def with_moving_break_points(self, column: Array, forcing: Array) -> PeriodicSystem:
        # An interval that lasts longer does what a longer period does to it.
        factors = ((shifts[self.mesh.following] - shifts) / self.mesh.widths for shifts in (column, forcing))
        return self.system.with_first_column_scaled(*factors)

    def rates_beside(self, shifts: Array) -> Array:
        return self.field.evaluate(self.values + shifts, self.parameters)[0]

    def invader_profile(self, slot: int) -> Array:
        mesh = self.mesh
        rate = self.invasion_rates[:, 1:, slot] * self.period * self.field.face.linear_invaders[slot]
        within = mesh.widths[:, None] * rate @ np.linalg.inv(DIFFERENTIATION[1:, 1:]).T
        totals = (mesh.quadrature[:, 1:] * rate).sum(axis=1)
        return (totals.cumsum() - totals)[:, None] + np.c_[np.zeros(mesh.count), within]

    def floquet(self) -> Floquet:
        mesh = self.mesh
        size = self.field.size
        planar = size <= 2
        transitions = self.system.transitions
        velocities = self.rates[:, 0, :, 0]
        speeds = np.sqrt(np.vecdot(velocities, velocities)) + ROOT_TINY
        exponents = lapack.eigenvalues(self.jacobian[:, DEGREE // 2])
        if planar:  # the trace gives the one multiplier, so the modes need only half the mesh
            modes = exponents.real.max(axis=1) / (2 * EXPONENT_PER_INTERVAL)
        else:
            modes = mesh.widths * intervals_for_modes(exponents / mesh.widths[:, None])
        monitor = np.maximum(speed_monitor(mesh, np.log(speeds)), modes)
        if exponents.real.min() < -_FAST_DECAY:
            transitions, velocities = self._damped(transitions, velocities, -exponents.real.min(axis=1))
        mean_rates = mesh.mean(self.rates.reshape(mesh.count, DEGREE + 1, -1)).reshape(size, -1)
        traces = self.period * mean_rates.diagonal(1)
        groups = coupled_groups(self.jacobian)
        multipliers, error = floquet_multipliers(transitions, self.values[:, 0], velocities, traces, groups)
        slowest = speeds.argmin()
        frequency = 0.0
        if not planar and speeds[slowest] < _PAUSE * speeds.max():
            frequency = _leading_rotation((exponents[slowest] / mesh.widths[slowest]).tolist()) / self.period
        invasion = self.period * mesh.mean(self.invasion_rates)
        return Floquet(multipliers, error, invasion, monitor, planar, frequency)

    def _damped(self, transitions: Array, velocities: Array, decay: Array) -> tuple[Array, Array]:
        """The transitions and velocities, mended on the intervals over which a direction decays quickly."""
        transitions = transitions.copy()
        velocities = velocities.copy()
        if (stiff := decay > _STIFF_DECAY).any():
            rates = self.field.evaluate(_AT_RADAU_POINTS @ self.values[stiff], self.parameters)[0]
            transitions[stiff] = radau_transitions(
                rates[..., 1 : 1 + self.field.size] * self.durations[stiff]
            )
        # Carried across the interval before, a velocity loses the error that the rates magnify.
        fast = decay > _FAST_DECAY
        velocities[self.mesh.following[fast]] = (transitions[fast] @ velocities[fast, :, None])[:, :, 0]
        return transitions, velocities


@cache
def _forcing_columns(size: int, width: int) -> Array:
    """Among a rate and its derivatives: the rate, those by the parameters, and the rate again."""
    return np.array([0, *range(1 + size, width), 0])


def _leading_rotation(exponents: list[complex]) -> float:
    """The fastest rotation, over one period, among the modes that fade less than twice as fast as any."""
    fading = min(2 * min(abs(exponent.real) for exponent in exponents), _FADED)
    return max((exponent.imag for exponent in exponents if abs(exponent.real) <= fading), default=0.0)
