"""Periodic normal forms, for equations with or without delays.

Near a critical cycle, a solution is a function of a phase and of an amplitude xi, which obeys

    LPC, BPC:  xi' = b xi^2        PD:  xi' = c xi^3        NS:  xi' = (i theta / T + d |xi|^2) xi.

Those at LPC, PD and NS are from Kuznetsov, Govaerts, Doedel and Dhooge (2005); at a BPC the same expansion
is applied here to the critical eigenfunction. With A, B and C the derivatives of f along the cycle:

    b:   v' = A v + s f,                     h' = A h + B(v, v)/2 + s A v - b v - (.) f
    c:   h2' = A h2 + B(v, v) - a f,         h' = A h + C(v, v, v)/6 + (B(v, h2) - a A v)/2 - c v
    d:   h11' = A h11 + B(v, v*) - a f,      h20' = A h20 + B(v, v),
                                             h' = A h + (C(v, v, v*) + B(v*, h20))/2 + B(v, h11) - a A v - d v

v returns multiplied by the critical multiplier, and each h by the matching power of it. Each coefficient is
the number that makes its problem solvable, so it is found as an unknown of that problem and no adjoint is
needed. At an LPC s = 1. Elsewhere |v|^2 has integral 1 over the period, in the user's units. Of d, the real
part is given. Functions along the cycle are stored values, of shape (N, nodes, n).

With a delay tau, the amplitude and the phase's rate were different one delay ago. Each v or f that stands
for a time derivative then becomes `mass` of it, and a change in the phase's rate moves the delayed values
along the cycle, by `lag_moment`. Without delays the first is the identity and the second zero.
"""

from __future__ import annotations

import copy
import math

import numpy as np

from continuation.cycle.collocation import Collocation
from continuation.equilibrium.subtypes import PITCHFORK, TRANSCRITICAL, branching_subtype, criticality
from continuation.numerics.arrays import Array
from continuation.numerics.sampling import spread
from continuation.solution import Kind

# The step for differences of the exact Jacobian, and the relative error that it and the mesh leave in b.
_STEP = 2e-4
_QUADRATIC_ERROR = 1e-6
# The same for c and d without their units, where the mode does not swell.
_CUBIC_ERROR = 1e-7
# Where the mode swells by more than this factor along the cycle, cancellation may even flip a coefficient.
_WIDEST_MODE = 3e3
# Beyond this factor it is computed twice, with other borders, and the two must agree to the share below.
_WIDE_MODE = 100.0
_AGREEMENT = 1e-4
# A normal form that holds only below this share of the states' sizes is lost in the error of the cycle.
_LEAST_REACH = 1e-6
# Keeps the step finite where a mode vanishes.
_LEAST_MODE = 1e-30
_NAMES = {Kind.LPC: "b", Kind.BPC: "b", Kind.PD: "c", Kind.NS: "d"}


class CycleExpansion:
    """The expansion of the equations about a cycle. The three `borders` close its singular problems."""

    def __init__(self, cycle: Collocation) -> None:
        self.cycle = cycle
        self.step = _STEP
        self.velocity = cycle.rates[..., 0]
        self.jacobian = cycle.rates[..., 1 : 1 + cycle.jacobian.shape[-1]]
        self.quadrature = cycle.period * cycle.mesh.quadrature[:, :, None]
        self.borders = generic_functions(cycle, 3)
        self._cubics: dict[complex, tuple[float, Array]] = {}

    def extended(self, v: Array, multiplier: complex = 1.0) -> Array:
        """v in all the variables of f: followed by its delayed values, if there are any."""
        return v

    def lag_moment(self, v: Array, multiplier: complex = 1.0, power: int = 1) -> Array:
        """The extended function that is 0 in the states, and tau**power v(t - tau) in the delayed values."""
        return np.zeros(v.shape)

    def time_derivative(self, v: Array) -> Array:
        """That of a solution of the linearised equations, up to a multiple of f."""
        return applied(self.jacobian, v)

    def mass(self, v: Array, multiplier: complex = 1.0) -> Array:
        """v + the sum over the delays of tau A_tau v(t - tau)."""
        return v + applied(self.jacobian, self.lag_moment(v, multiplier))

    def coefficients(self, kind: Kind, multiplier: complex) -> dict[str, float]:
        """The coefficient by its name; none where rounding would spoil it."""
        try:
            value, mode = self._coefficient(kind, multiplier)
            sizes = abs(mode).max(axis=(1, 2))
            if not sizes.max() < _WIDEST_MODE * sizes.min():
                return {}
            # The amplitude at which the term has moved the multiplier by about 1.
            reach = sizes.max() / (abs(value) * self.cycle.period + _LEAST_MODE) ** (
                1 if _NAMES[kind] == "b" else 0.5
            )
            if kind != Kind.LPC and reach < _LEAST_REACH:
                return {}
            if sizes.max() > _WIDE_MODE * sizes.min():
                other = copy.copy(self)
                other.borders = self.borders[::-1]
                other._cubics = {}
                again, _ = other._coefficient(kind, multiplier)
                # At a branch point the sign is that of the mode, which is arbitrary.
                if not math.isclose(abs(again), abs(value), rel_tol=_AGREEMENT):
                    return {}
        except np.linalg.LinAlgError:
            return {}
        return {_NAMES[kind]: value + 0.0}

    def _coefficient(self, kind: Kind, multiplier: complex) -> tuple[float, Array]:
        if _NAMES[kind] == "b":
            return self.quadratic(kind)
        if multiplier not in self._cubics:
            self._cubics[multiplier] = self._cubic(multiplier)
        return self._cubics[multiplier]

    def cubic_strength(self, multiplier: complex) -> tuple[float, float]:
        """c or d as its effect in a period, at an amplitude of the states' sizes; and its error."""
        value, mode = self._coefficient(Kind.PD, multiplier)
        sizes = abs(mode).max(axis=(1, 2))
        swell = sizes.max() / (sizes.min() + _LEAST_MODE)
        error = _CUBIC_ERROR * swell**2 if swell < _WIDEST_MODE else math.inf
        return float(value * self.cycle.period / sizes.max() ** 2), float(error)

    def quadratic(self, kind: Kind) -> tuple[float, Array]:
        """The coefficient b, and its mode."""
        f = self.velocity
        mass_f = self.mass(f)
        column, row, _ = self.borders
        values, numbers = self.solve(0 * row, [-mass_f, column], [f, row])
        size = numbers[0, 1] if kind == Kind.LPC else self.norm(values[..., 1])
        v = values[..., 1] / size
        s = numbers[0, 1] / size  # the phase runs at the rate 1 - s xi
        extended = self.extended(v) + s * self.lag_moment(f)
        second, third = self.derivatives(extended)
        forcing = applied(second, extended) / 2 + s * self.mass(self.time_derivative(v))
        forcing += s**2 / 2 * applied(self.jacobian, self.lag_moment(self.time_derivative(f), power=2))
        response = self.mass(v) + s / 2 * applied(self.jacobian, self.lag_moment(f, power=2))
        b = float(self.solve(forcing, [mass_f, response], [f, v])[1][1, 0])
        return self.unless_pitchfork(kind, b, forcing, applied(third, extended), v, response), v

    def unless_pitchfork(
        self, kind: Kind, b: float, square: Array, cube: Array, v: Array, column: Array
    ) -> float:
        """b, or 0 at a branch point where b times its column is lost among the quadratic and cubic terms."""
        terms = abs(square).max() + abs(cube).max() / abs(v).max()
        subtype = branching_subtype(b * abs(column).max(), terms, _QUADRATIC_ERROR)
        return 0.0 if kind == Kind.BPC and subtype == PITCHFORK else b

    def static_response(self, forcing: Array) -> tuple[Array, float]:
        """h11, and a: the phase's rate gains a |xi|^2, or half of that where xi is real."""
        values, numbers = self.solve(forcing, [self.mass(self.velocity)], [self.velocity])
        return values[..., 0], numbers[0, 0]

    def _cubic(self, multiplier: complex) -> tuple[float, Array]:
        """The coefficient c or d, and its mode."""
        f = self.velocity
        v = self.mode(multiplier)
        extended = self.extended(v, multiplier)
        second, third = self.derivatives(extended)
        h11, a = self.static_response(applied(second, extended.conj()).real)
        mixed = applied(second, self.extended(h11) - a * self.lag_moment(f))
        mixed -= a * self.mass(self.time_derivative(v), multiplier)
        if np.iscomplexobj(v):
            h20 = self.extended(self.solve_regular(applied(second, extended), multiplier**2), multiplier**2)
            forcing = mixed + (applied(third, extended) + applied(second.conj(), h20)) / 2
        else:
            forcing = mixed / 2 + applied(third, extended) / 6
        return float(self.solve(forcing, [self.mass(v, multiplier)], [v], multiplier)[1][0, 0].real), v

    def mode(self, multiplier: complex) -> Array:
        """The eigenfunction, with the integral of its square equal to 1 in the user's units."""
        column, row, _ = self.borders
        v = self.solve(0 * row, [column], [row], multiplier)[0][..., 1]
        return v / self.norm(v)

    def branching_plane(self) -> Array:
        """Two rows of unknowns that span the tangents of the families through a branch point."""
        cycle = self.cycle
        column, *general = self.borders
        unfolding = column[:, 1:, :, None] * cycle.durations * [1, 0]  # one more unknown, and no defect
        system = cycle.forced(np.concatenate([cycle.forcing[..., :2], unfolding], axis=-1))
        first, second = ((g * cycle.mesh.quadrature[:, :, None]).reshape(len(g), -1) for g in general)
        rows = np.stack([cycle.conditions(1)[:, 0], first, second], axis=1)
        (scale,) = cycle.field.face.problem.parameter_scales(cycle.parameters)
        corner = cycle.corner(3)
        corner[1:, 1] = 0.37 / scale, -0.61 / scale  # in general position, as the rows are
        answers = (system.solve(rows[:, order], corner[order]) for order in ([0, 1, 2], [0, 2, 1]))
        return np.array([np.r_[values[..., 1].ravel(), numbers[:2, 1]] for values, numbers in answers])

    def solve(
        self, forcing: Array, columns: list[Array], rows: list[Array], multiplier: complex = 1.0
    ) -> tuple[Array, Array]:
        """h' = A h + forcing - columns @ z, with h orthogonal to the rows; see `PeriodicProblem.solve`."""
        sources = np.stack([*(-column for column in columns), forcing], axis=-1)[:, 1:] * self.cycle.durations
        conditions = np.stack([(row.conj() * self.quadrature).reshape(len(row), -1) for row in rows], axis=1)
        return self.cycle.forced(sources).solve(conditions, np.zeros((len(rows),) * 2), multiplier)

    def solve_regular(self, forcing: Array, multiplier: complex) -> Array:
        """The solver needs a border even here, so its two answers are combined to have z = 0."""
        column, row, _ = self.borders
        values, numbers = self.solve(forcing, [column], [row], multiplier)
        return values[..., 0] - values[..., 1] * (numbers[0, 0] / numbers[0, 1])

    def norm(self, v: Array) -> float:
        """The root of the integral of its square, in the user's units."""
        field = self.cycle.field
        squares = abs((v * field.dx_dw(self.cycle.values)) @ field.face.lift) ** 2
        return math.sqrt((squares * self.quadrature).sum())

    def derivatives(self, v: Array) -> tuple[Array, Array]:
        """The matrices B(v, .) and C(v, v*, .), for an extended v."""
        if np.iscomplexobj(v):
            b_real, c_real = self.derivatives(v.real)
            b_imaginary, c_imaginary = self.derivatives(v.imag)
            return b_real + 1j * b_imaginary, c_real + c_imaginary
        step = pointwise_steps(v, self.step)
        ahead, behind = self.cycle.rates_beside(np.array([step * v, -step * v]))[..., 1 : 1 + v.shape[-1]]
        step = step[..., None]
        return (ahead - behind) / (2 * step), (ahead - 2 * self.jacobian + behind) / step**2


def subtype_of(kind: Kind, coefficients: dict[str, float]) -> str | None:
    """None at a fold, and where the coefficient could not be had."""
    value = coefficients.get(_NAMES[kind])
    if value is None or kind == Kind.LPC:
        return None
    if kind == Kind.BPC:
        return TRANSCRITICAL if value else PITCHFORK
    return criticality(value)


def pointwise_steps(v: Array, step: float) -> Array:
    """For differences along v. A mode may span decades, so each stored value gets its own multiple of it."""
    return step / (abs(v).max(axis=-1, keepdims=True) + _LEAST_MODE)


def generic_functions(cycle: Collocation, count: int) -> list[Array]:
    """Stored values that are in general position, and the same on every run."""
    return list((spread(cycle.values.size, count).T - 0.3).reshape(count, *cycle.values.shape))


def applied(matrices: Array, v: Array) -> Array:
    return (matrices @ v[..., None])[..., 0]
