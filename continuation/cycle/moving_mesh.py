"""A mesh that moves with the cycle.

Where a spike or a front shifts along the period, its values at a fixed phase change far more than its shape
does, and a step can move it by no more than its width. So the durations d_j = T h_j of the N intervals join
the unknowns, u = (values, d, T, alpha), and the intervals stay with the features that they resolve.

Moving break point j by the time sigma_j changes u, and not the cycle:

    G sigma:    dw = (sigma_j (1 - theta) + sigma_(j+1) theta) w',    dd_j = sigma_(j+1) - sigma_j.

Newton's update and the tangent are computed on the fixed mesh, and then lose their part along G, so that they
are as short as the step's weights W allow. G^T W^2 G, of shape (N, N), is cyclic and tridiagonal.

G is only as exact as the mesh, and a spike may have to move by a thousand times its width. So the first sigma
serves only to choose the new durations. The equations are solved again with those, which is exact. Only
the tangent then loses what little is left along G: Newton's method would no longer converge quadratically if
the update did. The method is this package's own.
"""

from __future__ import annotations

import numpy as np

from continuation.cycle.collocation import Collocation
from continuation.cycle.kernels import gauge
from continuation.cycle.mesh import Mesh
from continuation.numerics.arrays import Array
from continuation.numerics.polynomials import NODES

_FROM_ENDS = np.array([1 - NODES, NODES])


class Reparametrisation:
    """G at one cycle. It acts on rows of k vectors: values (k, N, nodes, n), durations and sigma (k, N)."""

    def __init__(self, mesh: Mesh, values: Array, period: float) -> None:
        self.mesh = mesh
        self.velocity = np.empty(values.shape)
        gauge.fill_velocity(values, mesh.widths, period, mesh.count, values.shape[-1], self.velocity)

    def along(self, left: Array, right: Array) -> Array:
        """The change in the values when the two ends of each interval move by these times."""
        return (np.stack([left, right], axis=-1) @ _FROM_ENDS)[..., None] * self.velocity

    def shifts(self, durations: Array) -> Array:
        """How far each of the N + 1 break points moves from its phase, given the changes in the durations."""
        excess = durations - durations.sum(axis=-1, keepdims=True) * self.mesh.widths
        return np.concatenate([np.zeros((*excess.shape[:-1], 1)), excess.cumsum(axis=-1)], axis=-1)


class MovingCollocation:
    """The linearisation in the unknowns of a moving mesh. `cycle` is that on the mesh as it stands."""

    def __init__(self, cycle: Collocation, weights: Array) -> None:
        self.cycle = cycle
        count, _, size = cycle.values.shape
        self._length = len(weights)
        self._gauge = gauge.Gauge(
            count=count,
            size=size,
            widths=cycle.mesh.widths,
            weights=weights,
            velocity=Reparametrisation(cycle.mesh, cycle.values, cycle.period).velocity,
            factors=np.zeros((3, count)),
        )
        gauge.factorise(self._gauge)

    def solve(self, border: Array) -> tuple[Array, Array]:
        cycle = self.cycle
        mesh = cycle.mesh
        stored = cycle.values.size
        # The border for vectors that are still to be shortened.
        border = border.copy()
        gauge.shorten(self._gauge, border, True, np.empty(mesh.count))
        on_durations = border[stored:-2]
        rows = cycle.conditions(3)
        rows[:, 1] = border[:stored].reshape(mesh.count, -1)
        rows[:, 2] = 0.0
        corner = np.zeros((3, 3))
        corner[1, :2] = border[-2] + mesh.widths.dot(on_durations), border[-1]
        first = cycle.system.answers(rows[:, :2].copy(), corner[:2, :2].copy())
        shifts = -np.array([self._shorten(self._full(row, np.zeros(mesh.count))) for row in first])
        moves = shifts.take(mesh.following, 1) - shifts
        # The further unknown is 1 in the tangent and 0 in the update, and so is their product with the
        # border.
        of_update, of_tangent = moves.dot(on_durations).tolist()
        corner[1, 2] = of_tangent - 1
        corner[2, 2] = 1.0
        sides = np.array([0.0, -of_update, 0.0])
        update, tangent = cycle.with_moving_break_points(shifts).answers(rows, corner, sides=sides)
        tangent = self._full(tangent, moves[1])
        self._shorten(tangent)
        return self._full(update, moves[0]), tangent

    def _full(self, fixed: Array, moves: Array) -> Array:
        """The unknowns for (values, T, alpha), whose durations change by `moves` beside what T does."""
        full = np.empty(self._length)
        gauge.fill_full(self._gauge, fixed, moves, full)
        return full

    def _shorten(self, full: Array) -> Array:
        """In place. Returns the sigma that it has lost."""
        sigma = np.empty(self.cycle.mesh.count)
        gauge.shorten(self._gauge, full, False, sigma)
        return sigma
