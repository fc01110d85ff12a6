"""Linear delay equations with periodic coefficients, collocated on a mesh as sparse matrices.

On each of N intervals, in its own time, the equation is

    v' = A (v, v_(s_i)(t - tau_i)) + G (z, 1),        v(t + T) = mu v(t),

with A of shape (N, m, n, n + k) at the collocation points and G as in `cycle.solver`. A delayed value is read
from the polynomial of whichever interval it falls in, any number of periods back (Engelborghs, Luzyanina,
in 't Hout and Roose 2000). That couples distant intervals, so the whole matrix is factorised at once.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import SuperLU, splu

from continuation.cycle.mesh import Mesh
from continuation.cycle.solver import PeriodicProblem
from continuation.numerics.arrays import ROOT_TINY, Array
from continuation.numerics.polynomials import (
    DEGREE,
    NODES,
    RADAU_POINTS,
    RIGHT_END,
    basis,
    differentiation,
    interpolation,
)

# Conditions on the whole cycle are full rows. Scaled down by this, they are the last to be taken as pivots.
_LAST_RESORT = 1e-8
# A pivot stays on the diagonal unless it is below this share of its column.
_LEAST_PIVOT = 0.01
# An interpolation weight below this is the rounding of a zero, and is kept out of the sparse matrix.
_ZERO_WEIGHT = 1e-12


class Scheme:
    """Polynomials stored at `nodes`: the left end of an interval, and then its collocation points."""

    def __init__(self, nodes: Array) -> None:
        self.nodes = nodes
        self.differentiation = differentiation(nodes)
        self.from_stored = basis(nodes)
        self.to_stored = np.linalg.inv(self.from_stored)
        end = RIGHT_END @ self.to_stored
        self.right_end = np.where(abs(end) > _ZERO_WEIGHT, end, 0.0)


GAUSS = Scheme(NODES)
RADAU = Scheme(np.r_[0.0, RADAU_POINTS])
# Takes derivatives at the Radau points to the changes since the start of the interval.
RADAU_INTEGRATION = np.linalg.inv(RADAU.differentiation[1:, 1:])
# How much a defect in each of an interval's equations moves its right end.
_DRIFT_WEIGHTS = np.r_[1.0, RADAU_INTEGRATION[-1]]


class DelayInterpolation:
    """Where each delayed value of each node is found: so many `periods` away, in one of the `intervals`.

    `lags` are the delays as shares of the period. Arrays have the shape (N, nodes, k).
    """

    def __init__(self, mesh: Mesh, scheme: Scheme, slots: Array, lags: Array) -> None:
        self.mesh = mesh
        self.scheme = scheme
        self.slots = slots
        now = np.minimum(mesh.points[:-1, None] + mesh.widths[:, None] * scheme.nodes, 1.0)
        phases = now[:, :, None] - lags
        self.periods = np.ceil(phases).astype(int) - 1
        intervals, rows = interpolation(mesh.points, (phases - self.periods).ravel())
        self.intervals = intervals.reshape(phases.shape)
        self.rows = rows.reshape(*phases.shape, len(NODES))

    def delayed(self, values: Array, multiplier: complex = 1.0) -> Array:
        """The delayed values of stored ones that gain the factor `multiplier` in each period."""
        delayed = (self.rows * values[self.intervals, :, self.slots]).sum(axis=-1)
        return delayed if multiplier == 1 else delayed * multiplier**self.periods

    def extended(self, values: Array, multiplier: complex = 1.0) -> Array:
        """The values at the scheme's nodes, followed by their delayed values."""
        present = values if self.scheme is GAUSS else self.scheme.from_stored @ values
        return np.concatenate([present, self.delayed(values, multiplier)], axis=-1)


class LinearDelay:
    """The homogeneous equation as the `entries` of a matrix.

    Rows and columns count (interval, node, state); the row of a left end joins it to the interval before.
    Each entry's column lies so many `periods` from its row.
    """

    def __init__(self, interpolation: DelayInterpolation, jacobian: Array) -> None:
        count, _, size, _ = jacobian.shape
        scheme = interpolation.scheme
        index = np.arange(count * len(NODES) * size).reshape(count, len(NODES), size)
        self.shape = index.shape
        self.total = index.size
        self._damping = np.maximum(-np.einsum("jkaa->jka", jacobian[..., :size]).max(axis=1), 1.0)
        starts = index[:, :1]
        inner = index[:, 1:]
        states, delayed = np.nonzero(jacobian[..., size:].any(axis=(0, 1)))
        weights = interpolation.rows[:, 1:, delayed] @ scheme.to_stored
        wraps = -(np.arange(count) == 0).astype(int)[:, None, None]
        # Each part is (rows, columns, periods, entries).
        own_start = starts, starts, 0, 1.0
        end_before = starts, np.roll(index, 1, axis=0), wraps, -scheme.right_end[:, None]
        derivative = inner[:, :, None], index[:, None], 0, scheme.differentiation[1:, :, None]
        present_terms = inner[..., None], inner[:, :, None], 0, -jacobian[..., :size]
        delayed_terms = (
            inner[:, :, states, None],
            index[interpolation.intervals[:, 1:, delayed], :, interpolation.slots[delayed]],
            interpolation.periods[:, 1:, delayed, None],
            -jacobian[:, :, states, size + delayed, None] * weights,
        )
        parts: list[tuple[Array | float, ...]] = [
            own_start,
            end_before,
            derivative,
            present_terms,
            delayed_terms,
        ]
        flat = [
            np.concatenate(column, axis=None) for column in zip(*(np.broadcast_arrays(*p) for p in parts))
        ]
        nonzero = np.flatnonzero(flat[-1])
        self.rows, self.columns, self.periods, self.entries = (column[nonzero] for column in flat)

    def make_exact(self, solution: Array) -> float:
        """Change the equation so that periodic values that nearly solve it do, and return what that took.

        Each interval is changed in proportion to the solution's size there. Otherwise the small error of
        the flow's direction would be blown up wherever a cycle lingers near a saddle.
        """
        count, nodes, size = self.shape
        own = solution.reshape(count, -1)
        lengths = np.sqrt((own * own).sum(axis=1, keepdims=True)) + ROOT_TINY
        own = own / lengths
        defects = (
            np.bincount(self.rows, self.entries * solution.ravel()[self.columns]).reshape(count, -1) / lengths
        )
        drifts = _DRIFT_WEIGHTS @ defects.reshape(self.shape) / self._damping
        index = np.arange(self.total).reshape(count, nodes * size)
        changes = np.broadcast_arrays(index[..., None], index[:, None], 0, -defects[..., None] * own[:, None])
        self.rows, self.columns, self.periods, self.entries = (
            np.concatenate(pair, axis=None)
            for pair in zip((self.rows, self.columns, self.periods, self.entries), changes)
        )
        return float(np.linalg.norm(drifts, axis=1).sum()) * nodes**0.5


class PeriodicDelaySystem(PeriodicProblem):
    """The `PeriodicProblem` of `cycle.solver`, for an equation with delays."""

    def __init__(self, equation: LinearDelay, forcing: Array, jumps: Array | None = None) -> None:
        self.equation = equation
        self._sources = np.zeros((*equation.shape, forcing.shape[-1]), forcing.dtype)
        self._sources[:, -DEGREE:] = forcing
        if jumps is not None:
            self._sources[:, 0, :, -1] = np.roll(jumps, 1, axis=0)

    def answers(
        self, rows: Array, corner: Array, multiplier: complex = 1.0, sides: Array | None = None
    ) -> Array:
        equation = self.equation
        total = equation.total
        numbers = len(corner)
        sources = self._sources.reshape(total, -1)
        # Each z and each condition is brought to size 1, whatever its units.
        sizes = abs(sources[:, :-1]).max(axis=0)
        units = 1 / np.where(sizes > ROOT_TINY, sizes, 1.0)
        conditions = np.hstack([rows.swapaxes(0, 1).reshape(numbers, -1), corner * units])
        scales = _LAST_RESORT / np.maximum(abs(conditions).max(axis=1), ROOT_TINY)
        every = np.arange(total + numbers)
        extra = every[total:]
        entries = equation.entries if multiplier == 1 else equation.entries * multiplier**equation.periods
        factors = factorised(
            np.concatenate([entries, -sources[:, :-1] * units, conditions * scales[:, None]], axis=None),
            np.concatenate([equation.rows, every[:total].repeat(numbers), extra.repeat(len(every))]),
            np.concatenate([equation.columns, np.tile(extra, total), np.tile(every, numbers)]),
            len(every),
        )
        right = np.zeros((len(every), 2), np.result_type(entries, sources, conditions))
        right[:total, 0] = sources[:, -1]
        if sides is not None:
            right[total:, 0] = sides * scales
        right[-1, 1] = scales[-1]
        answer = factors.solve(right)
        answer[total:] *= units[:, None]
        return np.ascontiguousarray(answer.T)


def factorised(entries: Array, rows: Array, columns: Array, size: int, causal: bool = False) -> SuperLU:
    """A `causal` matrix links each interval only to earlier ones, and fills in least in its own order."""
    if not np.isfinite(entries).all():
        raise np.linalg.LinAlgError("the matrix is not finite")
    matrix = csc_array((entries, (rows.astype(np.intc), columns.astype(np.intc))), (size, size))
    try:
        if causal:
            return splu(matrix, "NATURAL", diag_pivot_thresh=_LEAST_PIVOT)
        return splu(matrix, relax=1, panel_size=1)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from None
