"""Periodic normal forms: xi' = b xi**2 at a fold or branch point, c xi**3 at a period doubling, and
(i theta / T + d |xi|**2) xi at a torus bifurcation, of which the real part of d is given.

Each coefficient is the number that makes a linear periodic problem solvable, so it is found as an
unknown of that problem and no adjoint is needed. xi multiplies an eigenfunction whose square has integral
1 over the period, in the user's units. At a fold that is replaced by the usual v' = A v + f.
"""

from __future__ import annotations

import math

import numpy as np

from continuation.arrays import Array
from continuation.core.sampling import spread
from continuation.cycle.collocation import Collocation
from continuation.cycle.solver import PeriodicSystem
from continuation.solution import Kind

# The step for differences of the exact Jacobian, which leaves about six digits in the coefficients.
_STEP = 2e-4
# Where the mode swells by more than this along the cycle, cancellation may even flip a coefficient.
_WIDEST_MODE = 3e3
# Beyond this it is computed twice, with other borders, and the two must agree to the share that follows.
_WIDE_MODE, _AGREEMENT = 100.0, 1e-4


class _Expansion:
    """Functions along the cycle are arrays of stored values, (intervals, nodes, n)."""

    def __init__(self, cycle: Collocation, draw: int = 0) -> None:
        self.cycle, self._draw = cycle, draw
        self.swelling = 1.0  # of the mode along the cycle, once its obstruction has been asked for
        self.velocity = cycle.rates[..., 0]
        self.jacobian = cycle.rates[..., 1 : 1 + cycle.flow.size]
        self.weights = cycle.period * cycle.mesh.quadrature[:, :, None]

    def arbitrary(self, count: int) -> list[Array]:
        """Functions in general position, to border a singular problem."""
        samples = spread(self.velocity.size, (self._draw + 1) * count).T[-count:] - 0.3
        return list(samples.reshape(count, *self.velocity.shape))

    def solve(
        self, forcing: Array, columns: list[Array], rows: list[Array], twist: complex = 1.0
    ) -> tuple[Array, Array]:
        """v' = A v + forcing - columns @ z, with v orthogonal to the rows; see `PeriodicSystem.solve`."""
        mesh = self.cycle.mesh
        spans = self.cycle.period * mesh.widths[:, None, None, None]
        sources = np.stack([*(-column for column in columns), forcing], axis=-1)[:, 1:] * spans
        conditions = np.stack([(row.conj() * self.weights).reshape(mesh.count, -1) for row in rows], axis=1)
        return PeriodicSystem(self.cycle.growth, sources).solve(conditions, np.zeros((len(rows),) * 2), twist)

    def mode(self, multiplier: complex) -> Array:
        column, row = self.arbitrary(2)
        return self.solve(0 * row, [column], [row], multiplier)[0][..., 1]

    def norm(self, v: Array) -> float:
        cycle = self.cycle
        in_user_units = cycle.flow.face.lifted(v * cycle.flow.stretch(cycle.values))
        return float(np.sqrt((abs(in_user_units) ** 2 * self.weights).sum()))

    def derivatives(self, v: Array) -> tuple[Array, Array]:
        """The matrices B(v, .) and C(v, conj v, .)."""
        if np.iscomplexobj(v):
            (b_real, c_real), (b_imaginary, c_imaginary) = self.derivatives(v.real), self.derivatives(v.imag)
            return b_real + 1j * b_imaginary, c_real + c_imaginary
        cycle = self.cycle
        step = _STEP / (abs(v).max(axis=-1, keepdims=True) + 1e-30)
        shifted = cycle.values + np.array([step * v, -step * v])
        ahead, behind = cycle.flow.evaluate(shifted, cycle.parameters)[0][..., 1 : 1 + cycle.flow.size]
        step = step[..., None]
        return (ahead - behind) / (2 * step), (ahead - 2 * self.jacobian + behind) / step**2

    def obstruction(self, forcing: Array, v: Array, multiplier: complex) -> complex:
        """The multiple of the mode v that must be taken from the forcing."""
        sizes = abs(v).max(axis=(1, 2))
        self.swelling = float(sizes.max() / sizes.min())
        if multiplier == 1:  # the flow is periodic too, and its column absorbs a change of period
            return complex(self.solve(forcing, [self.velocity, v], [self.velocity, v])[1][1, 0])
        return complex(self.solve(forcing, [v], [v], multiplier)[1][0, 0])


def _apply(matrices: Array, v: Array) -> Array:
    return (matrices @ v[..., None])[..., 0]


def eigenfunction(cycle: Collocation, multiplier: complex) -> Array:
    return _Expansion(cycle).mode(multiplier)


def branching_plane(cycle: Collocation) -> Array:
    """Two solutions of the linearised equations in (values, period, parameter), at a branch point."""
    expansion = _Expansion(cycle)
    extra, first, second = expansion.arbitrary(3)
    columns = [-expansion.velocity / cycle.period, -cycle.rates[..., -1], extra]
    mesh = cycle.mesh
    sources = np.stack([*(-c for c in columns), 0 * extra], axis=-1)[:, 1:]
    system = PeriodicSystem(cycle.growth, sources * cycle.period * mesh.widths[:, None, None, None])
    scale = abs(cycle.rates[..., -1]).max() / abs(expansion.velocity).max() or 1.0
    plane = []
    for order in ((0, 1, 2), (0, 2, 1)):
        rows = [
            cycle.phase_row(),
            *((f * mesh.quadrature[:, :, None]).reshape(mesh.count, -1) for f in (first, second)),
        ]
        corner = np.array([[0, 0, 0], [0, 0.37 * scale, 0], [0, -0.61 * scale, 0]])
        values, numbers = system.solve(np.stack([rows[i] for i in order], axis=1), corner[list(order)])
        plane.append(np.r_[values[..., 1].ravel(), numbers[:2, 1]])
    return np.array(plane)


def coefficients(cycle: Collocation, kind: Kind, multiplier: complex) -> dict[str, float]:
    """The coefficient by its name; none where rounding would spoil it."""
    name = {Kind.PD: "c", Kind.NS: "d"}.get(kind, "b")

    def value(expansion: _Expansion) -> float:
        return _quadratic(expansion, kind) if name == "b" else _cubic(expansion, multiplier)

    try:
        found = value(expansion := _Expansion(cycle))
        if not expansion.swelling < _WIDEST_MODE:
            return {}
        if expansion.swelling > _WIDE_MODE:
            # Only the sizes, since at a branch point the sign is that of the mode, which is arbitrary.
            again = abs(value(_Expansion(cycle, draw=1)))
            return {name: found} if math.isclose(again, abs(found), rel_tol=_AGREEMENT) else {}
    except np.linalg.LinAlgError:
        return {}
    return {name: found}


def _quadratic(expansion: _Expansion, kind: Kind) -> float:
    flow = expansion.velocity
    column, row = expansion.arbitrary(2)
    values, numbers = expansion.solve(0 * row, [-flow, column], [flow, row])
    v, drift = values[..., 1], numbers[0, 1]  # v' = A v + drift * f
    size = drift if kind == Kind.LPC else expansion.norm(v)
    v, drift = v / size, drift / size
    second, third = expansion.derivatives(v)
    forcing = _apply(second, v) / 2 + drift * _apply(expansion.jacobian, v)
    b = expansion.obstruction(forcing, v, 1.0).real
    # At a pitchfork symmetry cancels b, down to the error of the differences.
    terms = abs(forcing).max() + 1e-2 * abs(_apply(third, v)).max() / abs(v).max()
    return 0.0 if kind == Kind.BPC and abs(b) * abs(v).max() < 1e-3 * terms else b


def _cubic(expansion: _Expansion, multiplier: complex) -> float:
    v = expansion.mode(multiplier)
    v = v / expansion.norm(v)
    flow, (second, third) = expansion.velocity, expansion.derivatives(v)
    mixed, drift = expansion.solve(_apply(second, v.conj()).real, [flow], [flow])
    forcing = _apply(third, v) + 3 * (
        _apply(second, mixed[..., 0]) - drift[0, 0] * _apply(expansion.jacobian, v)
    )
    if not np.iscomplexobj(v):
        return expansion.obstruction(forcing, v, multiplier).real / 6
    square = _apply(second, v)
    column, row = expansion.arbitrary(2)
    # The solver always has a border; two bordered answers combine into the unbordered one.
    values, numbers = expansion.solve(square, [column], [row], multiplier**2)
    harmonic = values[..., 0] - values[..., 1] * (numbers[0, 0] / numbers[0, 1])
    forcing = (2 * forcing + _apply(third, v)) / 3 + _apply(second.conj(), harmonic)
    return expansion.obstruction(forcing, v, multiplier).real / 2
