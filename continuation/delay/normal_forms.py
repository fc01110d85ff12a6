"""The periodic normal forms of `cycle.normal_forms`, for delay equations.

Near the cycle, a solution is a function of an amplitude xi and a phase that runs at a rate depending on
xi. Both were different one delay ago. So wherever the ordinary formulas have the time derivative's
share v of a change in either, these have v + delay * (delayed Jacobian) @ (echo of v); and a change in
the phase's rate slides every echo along the cycle.
"""

from __future__ import annotations

import numpy as np

from continuation.arrays import Array
from continuation.core.sampling import spread
from continuation.delay.collocation import DelayCollocation
from continuation.delay.linear import PeriodicDelaySystem
from continuation.solution import Kind

# The step for differences of the exact Jacobian, which leaves about six digits in the coefficients.
_STEP = 2e-4


class _Expansion:
    """Functions along the cycle are stored values; *extended* ones are followed by their echoes."""

    def __init__(self, cycle: DelayCollocation) -> None:
        self.cycle, self.size = cycle, cycle.flow.size
        self.velocity = cycle.rates[..., 0]
        self.jacobian = cycle.rates[..., 1 : 1 + cycle.flow.past.width]
        self.weights = cycle.period * cycle.mesh.quadrature[:, :, None]
        self.extended = cycle.lookback.extended
        self.flow_inertia = self.inertia(self.velocity)
        self.general = list(spread(self.velocity.size, 3).T.reshape(3, *self.velocity.shape) - 0.3)

    def slid(self, v: Array, twist: complex = 1.0, power: int = 1) -> Array:
        """The extended function that is 0 in the states, and delay**power times the echo of v in the rest."""
        return self.extended(v, twist) * np.r_[np.zeros(self.size), self.cycle.delays**power]

    def inertia(self, v: Array, twist: complex = 1.0) -> Array:
        return v + _apply(self.jacobian, self.slid(v, twist))

    def solve(
        self, forcing: Array, columns: list[Array], rows: list[Array], twist: complex = 1.0
    ) -> tuple[Array, Array]:
        """v' = A v + forcing - columns @ z, with v orthogonal to the rows; see `PeriodicSystem.solve`."""
        sources = np.stack([*(-column for column in columns), forcing], axis=-1)[:, 1:] * self.cycle.spans
        conditions = (np.array(rows).conj() * self.weights).reshape(len(rows), len(sources), -1)
        system = PeriodicDelaySystem(self.cycle.equation, sources)
        return system.solve(conditions.swapaxes(0, 1), np.zeros((len(rows),) * 2), twist)

    def mode(self, multiplier: complex) -> Array:
        """The eigenfunction, with the integral of its square equal to 1 in the user's units."""
        column, row, _ = self.general
        v = self.solve(0 * row, [column], [row], multiplier)[0][..., 1]
        return v / self.norm(v)

    def norm(self, v: Array) -> float:
        flow = self.cycle.flow
        squares = abs(flow.face.lifted(v * flow.stretch(self.cycle.values))) ** 2
        return float((squares * self.weights).sum()) ** 0.5

    def derivatives(self, extended: Array) -> tuple[Array, Array]:
        """The matrices B(v, .) and C(v, conj v, .) of an extended function."""
        cycle, parts = self.cycle, np.array([extended.real, extended.imag])
        step = _STEP / (abs(extended).max(axis=-1, keepdims=True) + 1e-30)
        rates = cycle.flow.rates(cycle.extended + np.array([step * parts, -step * parts]), cycle.parameters)
        ahead, behind = rates[..., 1 : 1 + extended.shape[-1]]
        real, imaginary = (ahead - behind) / (2 * step[..., None])
        third = (ahead + behind - 2 * self.jacobian).sum(axis=0) / step[..., None] ** 2
        return real + 1j * imaginary if np.iscomplexobj(extended) else real, third


def _apply(matrices: Array, v: Array) -> Array:
    return np.einsum("...ab,...b->...a", matrices, v)


def eigenfunction(cycle: DelayCollocation, multiplier: complex) -> Array:
    return _Expansion(cycle).mode(multiplier)


def branching_plane(cycle: DelayCollocation) -> Array:
    """Two solutions of the linearised equations in (values, period, parameter), at a branch point."""
    expansion = _Expansion(cycle)
    extra, *general = expansion.general
    sources = np.concatenate([cycle.forcing[..., :2], extra[:, 1:, :, None] * cycle.spans * [1, 0]], axis=-1)
    system = PeriodicDelaySystem(cycle.equation, sources)
    first, second = ((f * cycle.mesh.quadrature[:, :, None]).reshape(len(f), -1) for f in general)
    rows = np.stack([cycle.phase_row(), first, second], axis=1)
    corner = np.outer([0, 0.37, -0.61], [0, 1 / cycle.flow.face.problem.widths[0], 0])
    answers = (system.solve(rows[:, order], corner[order]) for order in ([0, 1, 2], [0, 2, 1]))
    return np.array([np.r_[values[..., 1].ravel(), numbers[:2, 1]] for values, numbers in answers])


def coefficients(cycle: DelayCollocation, kind: Kind, multiplier: complex) -> dict[str, float]:
    expansion = _Expansion(cycle)
    name = {Kind.PD: "c", Kind.NS: "d"}.get(kind, "b")
    try:
        return {name: _quadratic(expansion, kind) if name == "b" else _cubic(expansion, multiplier)}
    except np.linalg.LinAlgError:
        return {}


def _quadratic(expansion: _Expansion, kind: Kind) -> float:
    flow, slopes, (column, row, _) = expansion.velocity, expansion.cycle.slopes, expansion.general
    values, numbers = expansion.solve(0 * row, [-expansion.flow_inertia, column], [flow, row])
    size = numbers[0, 1] if kind == Kind.LPC else expansion.norm(values[..., 1])
    v, drift = values[..., 1] / size, numbers[0, 1] / size  # the phase runs at the rate 1 - drift * xi
    extended = expansion.extended(v) + drift * expansion.slid(flow)
    second, third = expansion.derivatives(extended)
    forcing = _apply(second, extended) / 2 + drift * expansion.inertia(slopes(v))
    forcing += drift**2 / 2 * _apply(expansion.jacobian, expansion.slid(slopes(flow), power=2))
    response = expansion.inertia(v) + drift / 2 * _apply(expansion.jacobian, expansion.slid(flow, power=2))
    b = float(expansion.solve(forcing, [expansion.flow_inertia, response], [flow, v])[1][1, 0])
    # At a pitchfork symmetry cancels b, down to the error of the differences.
    terms = abs(forcing).max() + abs(_apply(third, extended)).max() / abs(v).max()
    return 0.0 if kind == Kind.BPC and abs(b) * abs(response).max() < 1e-5 * terms else b


def _cubic(expansion: _Expansion, multiplier: complex) -> float:
    flow, v = expansion.velocity, expansion.mode(multiplier)
    extended = expansion.extended(v, multiplier)
    second, third = expansion.derivatives(extended)
    values, numbers = expansion.solve(_apply(second, extended.conj()).real, [expansion.flow_inertia], [flow])
    hurry = numbers[0, 0]  # the phase's rate gains this times |xi|**2, or half of it where xi is real
    mixed = _apply(second, expansion.extended(values[..., 0]) - hurry * expansion.slid(flow))
    mixed -= hurry * expansion.inertia(expansion.cycle.slopes(v), multiplier)
    if np.iscomplexobj(v):
        column, row, _ = expansion.general
        # The solver always has a border; two bordered answers combine into the unbordered one.
        values, numbers = expansion.solve(_apply(second, extended), [column], [row], multiplier**2)
        harmonic = expansion.extended(values @ [1, -numbers[0, 0] / numbers[0, 1]], multiplier**2)
        forcing = mixed + (_apply(third, extended) + _apply(second.conj(), harmonic)) / 2
    else:
        forcing = mixed / 2 + _apply(third, extended) / 6
    return float(expansion.solve(forcing, [expansion.inertia(v, multiplier)], [v], multiplier)[1][0, 0].real)
