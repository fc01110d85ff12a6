"""The collocation equations of a cycle of delay equations, linearised at one point.

With the phase t as time, they are those of `cycle.collocation` for

    w'(t) = T f(w(t), w_(s_i)(t - tau_i / T), alpha),    w(t + 1) = w(t).

The history of a cycle is the cycle itself, so a delay may be any number of periods long. A change in T or in
a delay moves the delayed values along the cycle, which adds to the derivatives by T and by alpha.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from continuation.core.curve import Rejected
from continuation.cycle.collocation import Collocation, Floquet
from continuation.cycle.mesh import Mesh, intervals_for_modes, shape_monitor, speed_monitor
from continuation.delay.linear import (
    GAUSS,
    RADAU,
    RADAU_INTEGRATION,
    DelayInterpolation,
    LinearDelay,
    PeriodicDelaySystem,
)
from continuation.delay.multipliers import Monodromy, leading_mode, nontrivial_multipliers
from continuation.delay.scaled_field import DelayScaledField, Invader
from continuation.numerics.arrays import TINY, Array
from continuation.numerics.polynomials import DEGREE, DIFFERENTIATION, node_phases

# A mode is followed if it keeps this share of its size over the period or the delay, whichever is longer.
_FLOOR = 0.1
# Multipliers come in multiples of this even number, made up with the filler, so that products over them keep
# their sign as small ones come and go.
_BATCH = 8
FILLER = 2.0**-10
# Delayed values are read between the mesh points, where collocation does not double its order. So the
# tolerance is raised to this power, though not beyond what rounding lets the shape show.
_TOLERANCE_POWER = 1.35
_LEAST_TOLERANCE = 1e-18
# A state that decays by more than this exponent over an interval has a rate that magnifies its error.
_STIFF_DECAY = 30.0
_MOST_PERIODS = 200
# The phases, as shares of the widest, in which a delayed value is let return when the mesh is sized.
_PHASES = np.array([0.0, 0.5, 1.0])[:, None, None, None]


class DelayCollocation(Collocation):
    """`extended` has the stored values and their delayed values, of shape (N, nodes, n + k)."""

    field: DelayScaledField

    def __init__(
        self,
        field: DelayScaledField,
        mesh: Mesh,
        values: Array,
        period: float,
        parameters: Array,
        drift: Array | None,
    ) -> None:
        super().__init__(field, mesh, values, period, parameters, drift)
        size = field.size
        delayed = field.delayed
        self.delays = delayed.delays(parameters)
        if not (abs(self.delays) < _MOST_PERIODS * period).all():
            raise Rejected(f"a delay is more than {_MOST_PERIODS} periods long, or has no value")
        self.interpolation = DelayInterpolation(mesh, GAUSS, delayed.slots, self.delays / period)
        self.extended = self._extended(self.interpolation)
        self.rates = field.rates(self.extended, parameters)
        inner = self.rates[:, 1:] * self.durations
        self.jacobian = inner[..., 1 : 1 + delayed.width]
        # Minus the derivative of the rates by each delay.
        by_delays = (
            self.jacobian[..., size:] * self.interpolation.delayed(self.time_derivative(values))[:, 1:, None]
        )
        self._by_delays = by_delays
        self.forcing = np.empty((mesh.count, DEGREE, size, len(parameters) + 2))
        self.forcing[..., 0] = (inner[..., 0] + by_delays @ self.delays) / period
        self.forcing[..., 1:-1] = inner[..., 1 + delayed.width :] - by_delays @ delayed.delay_derivatives(
            parameters
        )
        self.forcing[..., -1] = inner[..., 0] - DIFFERENTIATION[1:] @ values
        self._equation = LinearDelay(self.interpolation, self.jacobian)

    def _extended(self, interpolation: DelayInterpolation, first: int = 0) -> Array:
        """The cycle and its delayed values, with the period cut at the start of interval `first`."""
        values = np.roll(self.values, -first, 0) if first else self.values
        if self.drift is None:
            return interpolation.extended(values)
        if first:
            values[-first:] += self.drift
        extended = interpolation.extended(values)
        extended[..., self.field.size :] += interpolation.periods * self.drift[interpolation.slots]
        return extended

    def forced(self, forcing: Array, jumps: Array | None = None) -> PeriodicDelaySystem:
        return PeriodicDelaySystem(self._equation, forcing, jumps)

    @cached_property
    def system(self) -> PeriodicDelaySystem:
        return self.forced(self.forcing, self.jumps)

    def with_moving_break_points(self, shifts: Array) -> PeriodicDelaySystem:
        mesh = self.mesh
        phases = node_phases(mesh.points)[:, 1:, None]

        def derivative(times: Array) -> Array:
            """An interval lasts longer, and a delayed value is read where the shift is another."""
            closed = np.append(times, times[0])
            now = np.interp(phases, mesh.points, closed)
            then = np.interp((phases - self.delays / self.period) % 1.0, mesh.points, closed)
            longer = self.rates[:, 1:, :, 0] * np.diff(closed)[:, None, None]
            return longer + np.vecdot(self._by_delays, (now - then)[:, :, None])

        columns = np.insert(self.forcing, -1, derivative(shifts[1]), axis=-1)
        columns[..., -1] += derivative(shifts[0])
        return self.forced(columns, self.jumps)

    def rates_beside(self, shifts: Array) -> Array:
        return self.field.rates(self.extended + shifts, self.parameters)

    def time_derivative(self, values: Array) -> Array:
        return DIFFERENTIATION @ values / self.durations[..., 0]

    def floquet(self) -> Floquet:
        log_speeds = np.log((self.rates[..., 0] ** 2).sum(axis=(1, 2)) + TINY) / 2
        multipliers, error = self._multipliers(int(log_speeds.argmax()))
        fillers = np.full(_BATCH - len(multipliers) % _BATCH, FILLER)
        invasion = np.array([self.invader_mode(slot)[0].real for slot in range(len(self._invaders))])
        return Floquet(np.r_[multipliers, fillers], error, invasion, self._monitor(log_speeds))

    def _multipliers(self, first: int) -> tuple[Array, float]:
        """The period is cut where the cycle is fast. Radau's rule damps what is too stiff to resolve."""
        field = self.field
        interpolation = self._radau_interpolation(
            Mesh(self.mesh.rotated(first)), field.delayed.slots, self.delays
        )
        durations = np.roll(self.durations, -first, 0)
        extended = self._extended(interpolation, first)
        rates = field.rates(extended, self.parameters)
        jacobian = rates[:, 1:, :, 1 : 1 + field.delayed.width] * durations
        # For a stiff state, the polynomial's own derivative is the better velocity.
        stiff = np.einsum("jkaa->jka", jacobian[..., : field.size]).max(axis=1, keepdims=True) < -_STIFF_DECAY
        differentiated = RADAU.differentiation @ extended[..., : field.size] / durations[..., 0]
        velocities = np.where(stiff, differentiated, rates[..., 0])
        floor = _FLOOR ** (self.period / self.delays.max(initial=self.period))
        return nontrivial_multipliers(LinearDelay(interpolation, jacobian), velocities, floor, field.size + 1)

    def _monitor(self, log_speeds: Array) -> Array:
        tolerance = max(self.field.face.problem.settings.tolerance**_TOLERANCE_POWER, _LEAST_TOLERANCE)
        monitors = [
            shape_monitor(self.mesh, self.values, self.field.logarithmic, tolerance),
            speed_monitor(log_speeds),
            self._mode_monitor(self.jacobian, self.field.delayed.slots, self.delays),
        ]
        for invader in self._invaders:
            if len(invader.delays):
                monitors.append(
                    self._mode_monitor(self._jacobian_of(invader), _own_slots(invader), invader.delays)
                )
        return np.max(monitors, axis=0)

    def invader_mode(self, slot: int) -> tuple[complex, Array]:
        """The logarithms of an absent species' largest multiplier, and of its stored values meanwhile."""
        invader = self._invaders[slot]
        jacobian = self._jacobian_of(invader)
        if len(invader.delays):
            interpolation = self._radau_interpolation(self.mesh, _own_slots(invader), invader.delays)
            monodromy = Monodromy(LinearDelay(interpolation, jacobian))
            multiplier, history = leading_mode(monodromy)
            mode = monodromy.following((history / history[abs(history).argmax()]).real)
            profile = np.log(abs(mode) + TINY).reshape(self.mesh.count, -1) @ RADAU.to_stored.T
            return complex(np.log(multiplier + TINY)), profile
        within = jacobian[..., 0, 0] @ RADAU_INTEGRATION.T
        totals = np.r_[0.0, within[:, -1].cumsum()]
        return totals[-1], totals[:-1, None] + within @ RADAU.to_stored[:, 1:].T

    def invader_profile(self, slot: int) -> Array:
        return self.invader_mode(slot)[1] * self.field.face.linear_invaders[slot]

    @cached_property
    def _invaders(self) -> list[Invader]:
        if not self.field.face.absent:
            return []
        interpolation = self._radau_interpolation(self.mesh, self.field.delayed.slots, self.delays)
        return self.field.invaders(self._extended(interpolation), self.parameters)

    def _jacobian_of(self, invader: Invader) -> Array:
        row = np.concatenate([invader.present[..., None], invader.lagged], axis=-1)
        return row[:, 1:, None] * self.durations

    def _radau_interpolation(self, mesh: Mesh, slots: Array, delays: Array) -> DelayInterpolation:
        # Newton's method may overshoot a delay that ends at 0.
        return DelayInterpolation(mesh, RADAU, slots, np.maximum(delays, 0.0) / self.period)

    def _mode_monitor(self, jacobian: Array, slots: Array, delays: Array) -> Array:
        """The intervals that the linearised equations need, in whatever phase their delayed values return."""
        size = jacobian.shape[2]
        middles = jacobian[:, DEGREE // 2]
        fastest = abs(middles).sum(axis=2).max(axis=1)
        widest = np.minimum(fastest[:, None, None] / self.durations[..., 0] * delays, np.pi)
        frozen = (
            middles[..., :size] + (middles[..., size:] * np.exp(-1j * widest * _PHASES)) @ np.eye(size)[slots]
        )
        widths = self.mesh.widths
        exponents = np.concatenate(np.linalg.eigvals(frozen), axis=-1) / widths[:, None]
        return widths * [intervals_for_modes(row, leading=len(row)) for row in exponents]


def _own_slots(invader: Invader) -> Array:
    return np.zeros(len(invader.delays), int)
