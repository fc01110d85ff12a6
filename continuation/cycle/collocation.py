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

import math
from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import numpy as np

from continuation._util.caching import computed_once
from continuation.core.curve import Linearisation
from continuation.cycle.kernels import equations
from continuation.cycle.kernels.monitors import EXPONENT_PER_INTERVAL, fill_mode_monitor
from continuation.cycle.mesh import Mesh
from continuation.cycle.multipliers import Monodromy, carrier_of
from continuation.cycle.scaled_field import ScaledField
from continuation.cycle.solver import PeriodicProblem, PeriodicSystem, radau_transitions
from continuation.cycle.sparsity import Sparsity, sparsity_of
from continuation.numerics.arrays import Array
from continuation.numerics.polynomials import DEGREE, DIFFERENTIATION, NODE_COUNT, RADAU_POINTS, basis

# Exponents of decay over one interval. Beyond the first, the rates magnify any error in that direction.
# Beyond the second, Gauss collocation no longer damps it enough.
_FAST_DECAY = 2 * EXPONENT_PER_INTERVAL
_STIFF_DECAY = 25.0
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
    reversing: tuple[int, ...] = ()  # the slots of the absent species whose multipliers are negative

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
    is_clocked = False  # whether the period is held in the place of the phase; see `clocked.cycles`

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

    @computed_once
    def durations(self) -> Array:
        """Those of the intervals, of shape (N, 1, 1, 1)."""
        return (self.period * self.mesh.widths)[:, None, None, None]

    @property
    def cycle(self) -> Collocation:
        return self

    @property
    def flow(self) -> list[Array]:
        """The solutions of the linearised equations that a shift in time gives: one, or none."""
        return [] if self.is_clocked else [self.rates[..., 0]]

    def adjoint(self, forcing: Array) -> PeriodicProblem:
        """The equations w' = -A^T w + G (z, 1)."""
        return PeriodicSystem(-self.jacobian.mT.copy(), forcing)

    @abstractmethod
    def forced(self, forcing: Array, jumps: Array | None = None) -> PeriodicProblem:
        """The linearised equations with another G."""

    @abstractmethod
    def with_moving_break_points(self, shifts: Array) -> PeriodicProblem:
        """`system` with one more unknown, which moves the break points by the times in the second row of
        `shifts`, (2, N), and with their move by those in the first."""

    @abstractmethod
    def floquet(self) -> Floquet: ...

    @abstractmethod
    def rates_beside(self, shifts: Array) -> Array:
        """`rates`, with their variables moved by each of the shifts."""

    @abstractmethod
    def invader_profile(self, slot: int) -> Array:
        """The logarithm of an absent species' abundance along the cycle, were there a trace of it."""

    @computed_once
    def jumps(self) -> Array:
        """The continuity residuals, (N, n): how far each interval ends beyond the start of the next."""
        jumps = np.empty((self.mesh.count, self.field.size))
        equations.fill_jumps(self.values, self.mesh.count, self.field.size, jumps)
        if self.drift is not None:
            jumps[-1] -= self.drift
        return jumps

    @property
    @abstractmethod
    def system(self) -> PeriodicProblem:
        """The equations of Newton's update."""

    def conditions(self, numbers: int) -> Array:
        """R for so many conditions, of which only the first is filled in: that on the phase."""
        count, _, size, width = self.rates.shape
        rows = np.empty((count, numbers, NODE_COUNT * size))
        cycle = self.values, self.mesh.widths, self.period, count, size
        equations.fill_phase_row(self.rates, width, *cycle, self.field.logarithmic_species, numbers, rows)
        return rows

    def corner(self, numbers: int) -> Array:
        """The C that goes with `conditions`."""
        corner = np.zeros((numbers, numbers))
        corner[0, 0] = self.is_clocked
        return corner

    def solve(self, border: Array) -> tuple[Array, Array]:
        # With no parameter free, the phase condition alone closes the system.
        both = self.solve_with(self.system, [border] if len(self.parameters) else [])
        return both[0], both[1]

    def solve_with(
        self, system: PeriodicProblem, conditions: list[Array], sides: Array | None = None
    ) -> Array:
        """The two `answers` of a system, under the phase condition and then these rows of unknowns."""
        numbers = 1 + len(conditions)
        tail = 1 + len(self.parameters)
        rows = self.conditions(numbers)
        corner = self.corner(numbers)
        for index, condition in enumerate(conditions, 1):
            rows[:, index] = condition[:-tail].reshape(len(rows), -1)
            corner[index, :tail] = condition[-tail:]
        return system.answers(rows, corner, sides=sides)

    def defect(self) -> float:
        return float(abs(self.forcing[..., -1]).max() / abs(self.forcing[..., 0] * self.period).max())


class CycleLinearisation(Linearisation, Protocol):
    """A linearisation that is built on a collocation."""

    @property
    def cycle(self) -> Collocation: ...


class OrdinaryCollocation(Collocation):
    has_trace_formula = True  # Liouville's, for the product of the multipliers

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
        count, _, size = values.shape
        free = len(parameters)
        self.rates, self.invasion_rates = field.evaluate(values, parameters)
        self.jacobian = np.empty((count, DEGREE, size, size))
        self.forcing = np.empty((count, DEGREE, size, free + 2))
        cycle = values, mesh.widths, period, count, size, free
        equations.linearise(self.rates, *cycle, self.jacobian, self.forcing)

    @computed_once
    def sparsity(self) -> Sparsity:
        return sparsity_of(self.jacobian)

    def forced(self, forcing: Array, jumps: Array | None = None) -> PeriodicProblem:
        return PeriodicSystem(self.jacobian, forcing, jumps, self.sparsity)

    @computed_once
    def system(self) -> PeriodicProblem:
        return self.forced(self.forcing, self.jumps)

    @property
    def _condensed(self) -> PeriodicSystem:
        assert isinstance(self.system, PeriodicSystem)
        return self.system

    def within_intervals(self, group: Array, right: Array, left: Array) -> tuple[Array, Array]:
        """At the Gauss points, for some states: the modes that begin each interval as `right`, and the
        adjoint modes that end it as `left`."""
        count, points, size, _ = self.jacobian.shape
        # Gauss's points are symmetric, so the adjoint is collocated backwards, in which direction it is
        # stable.
        backwards = PeriodicSystem(self.jacobian[:, ::-1].mT.copy(), np.zeros((count, points, size, 0)))
        mode = self._condensed.responses[:, 1:, group[:, None], group] @ right[:, None, :, None]
        adjoint = backwards.responses[:, :0:-1, group[:, None], group] @ left[:, None, :, None]
        return mode[..., 0], adjoint[..., 0]

    def with_moving_break_points(self, shifts: Array) -> PeriodicSystem:
        # An interval that lasts longer does what a longer period does to it.
        moves = shifts.take(self.mesh.following, 1) - shifts
        return self._condensed.with_first_column_scaled(moves[::-1] / self.mesh.widths)

    def rates_beside(self, shifts: Array) -> Array:
        return self.field.evaluate(self.values + shifts, self.parameters)[0]

    def invader_profile(self, slot: int) -> Array:
        mesh = self.mesh
        rate = self.invasion_rates[:, 1:, slot] * self.period * self.field.face.linear_invaders[slot]
        within = mesh.widths[:, None] * rate @ np.linalg.inv(DIFFERENTIATION[1:, 1:]).T
        totals = (mesh.quadrature[:, 1:] * rate).sum(axis=1)
        return (totals.cumsum() - totals)[:, None] + np.c_[np.zeros(mesh.count), within]

    def floquet(self) -> Floquet:
        monodromy, monitor, rotation = self.monodromy()
        invasion = (
            self.period * self.mesh.mean(self.invasion_rates) if self.field.face.absent else np.zeros(0)
        )
        return Floquet(
            *monodromy.multipliers(),
            invasion,
            monitor,
            self.field.size + self.is_clocked <= 2,
            rotation / self.period,
        )

    def monodromy(self) -> tuple[Monodromy, Array, float]:
        """With its monitor, and the rotation in a period at a saddle-focus where the cycle pauses."""
        mesh = self.mesh
        size = self.field.size
        transitions = self._condensed.transitions
        velocities = np.ones((mesh.count, size)) if self.is_clocked else self.rates[:, 0, :, 0].copy()
        monitor, decay = np.zeros(mesh.count), np.zeros(mesh.count)
        is_planar = size + self.is_clocked <= 2
        cycle = self.jacobian, velocities, mesh.widths, mesh.count, size
        rotation = fill_mode_monitor(*cycle, is_planar, monitor, decay) if size else 0.0
        if math.isnan(rotation):
            raise np.linalg.LinAlgError("The Jacobian is not finite")
        if max(decay.tolist()) > _FAST_DECAY:
            self._damp(transitions, velocities, decay)
        traces = self.period * mesh.mean(self.rates.diagonal(1, 2, 3).copy())
        groups = self.sparsity.groups
        carrier = None if self.is_clocked else carrier_of(groups, self.values)
        return Monodromy(transitions, velocities, traces, groups, carrier), monitor, rotation

    def field_at_radau_points(self, intervals: Array) -> ScaledField:
        return self.field

    def damped_transitions(self, intervals: Array) -> Array:
        """By Radau's rule, under which a decay that the mesh does not resolve keeps its sign."""
        field = self.field_at_radau_points(intervals)
        rates = field.evaluate(_AT_RADAU_POINTS @ self.values.take(intervals, 0), self.parameters)[0]
        jacobian = rates[..., 1 : 1 + self.field.size] * self.durations.take(intervals, 0)
        return radau_transitions(jacobian, self.sparsity)

    def _damp(self, transitions: Array, velocities: Array, decay: Array) -> None:
        """Mend the transitions and velocities on the intervals over which a direction decays quickly."""
        if len(stiff := (decay > _STIFF_DECAY).nonzero()[0]):
            transitions[stiff] = self.damped_transitions(stiff)
        # Carried across the interval before, a velocity loses the error that the rates magnify.
        fast = (decay > _FAST_DECAY).nonzero()[0]
        carried = transitions.take(fast, 0) @ velocities.take(fast, 0)[:, :, None]
        velocities[fast + 1 - len(decay)] = carried[:, :, 0]
