"""Bordered solutions of the equations linearised about a cycle, and the gradient of their condition.

With the phase as time, a multiplier mu = +-1, and borders b and c, the mode v and the number G solve

    v' = T A v + G b,    v(1) = mu v(0),    integral of <c, v> = 1.

G vanishes just where mu is a multiplier (Doedel, Govaerts and Kuznetsov 2003). With the adjoint mode w,
dG = -integral of <w, d(T A) v>. Gauss collocation of the adjoint equation is the adjoint of Gauss
collocation, so that is the gradient of the discrete problem. Functions are stored values, (N, nodes, n).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from continuation.cycle.collocation import Collocation
from continuation.cycle.mesh import Mesh
from continuation.cycle.normal_forms import pointwise_steps
from continuation.cycle.solver import PeriodicProblem
from continuation.equilibrium.normal_forms import difference_step
from continuation.numerics.arrays import Array


class Borders(NamedTuple):
    """b and c."""

    column: Array
    row: Array


class Mode(NamedTuple):
    """v, the change of period that goes with it, and G."""

    values: Array
    period_change: float
    condition: float


def norm(mesh: Mesh, function: Array) -> float:
    return float(mesh.mean(abs(function) ** 2).sum()) ** 0.5


def fitted_borders(mesh: Mesh, mode: Array, adjoint: Array) -> Borders:
    return Borders(adjoint / norm(mesh, adjoint), mode / norm(mesh, mode))


def modes(
    cycle: Collocation, borders: Borders, multiplier: float, forcing: Array | None = None
) -> tuple[Mode, Mode, Array]:
    """The mode, the response to a forcing, and the adjoint mode.

    With the multiplier 1 the flow is a solution too. It is then split off, and the period may change.
    """
    flow = [f / norm(cycle.mesh, f) for f in cycle.flow if multiplier == 1]
    columns = [*flow, borders.column]
    rows = [*flow, borders.row]
    nothing = np.zeros(cycle.values.shape)
    sources = [*columns, nothing if forcing is None else forcing]
    values, numbers = _solve(cycle.mesh, cycle.forced, sources, rows, multiplier)
    adjoint, _ = _solve(cycle.mesh, cycle.adjoint, [*rows, nothing], columns, multiplier)
    period_changes = numbers[0] / norm(cycle.mesh, *cycle.flow) if flow else np.zeros(2)
    forced, free = (Mode(values[..., k], period_changes[k], numbers[-1, k]) for k in (0, 1))
    return free, forced, adjoint[..., 1]


def _solve(
    mesh: Mesh,
    equations: Callable[[Array], PeriodicProblem],
    sources: list[Array],
    rows: list[Array],
    multiplier: float,
) -> tuple[Array, Array]:
    forcing = np.stack(sources, axis=-1)[:, 1:] * mesh.widths[:, None, None, None]
    conditions = np.stack([(row * mesh.quadrature[:, :, None]).reshape(mesh.count, -1) for row in rows], 1)
    return equations(forcing).solve(conditions, np.zeros((len(rows),) * 2), multiplier)


def condition_gradient(cycle: Collocation, mode: Mode, adjoint: Array, shift: Array | None = None) -> Array:
    """The derivative of a mode's G by (values, period, parameters).

    `shift` is the change of the parameters that forces the mode, if one does.
    """
    size = cycle.field.size
    step = difference_step(cycle.field.face)
    steps = pointwise_steps(mode.values, step)
    ahead, behind = cycle.rates_beside(np.array([steps * mode.values, -steps * mode.values]))
    change = (ahead - behind) / (2 * steps[..., None])  # of the rates and their derivatives, along the mode
    if shift is not None:
        ahead, behind = (
            cycle.field.evaluate(cycle.values, cycle.parameters + s * shift)[0] for s in (step, -step)
        )
        change = change + (ahead - behind) / (2 * step)
    weighted = (-adjoint * cycle.mesh.quadrature[:, :, None])[:, :, None, :]
    derivatives = (weighted @ (cycle.period * change + mode.period_change * cycle.rates))[:, :, 0]
    by_values = derivatives[..., 1 : 1 + size].ravel()
    by_period = (weighted @ change[..., :1]).sum()
    by_parameters = derivatives[..., 1 + size :].sum(axis=(0, 1))
    return np.concatenate([by_values, [by_period], by_parameters])
