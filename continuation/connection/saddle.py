"""An equilibrium at one end of a connecting orbit, linearised within the face of that orbit.

Its Jacobian A, of shape (n, n), is taken in the states divided by `scales`. The eigenvalues run from the
rightmost, and a *split* after so many of them parts the directions that leave from those that arrive. With
sigma between the real parts on its two sides, the projections onto the two invariant subspaces are

    (I + S) / 2  and  (I - S) / 2,    S = sign(A - sigma).

S is the limit of Newton's iteration S <- (S + S^-1) / 2. Unlike eigenvectors, it stays well conditioned where
eigenvalues on one side collide.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from continuation._util.caching import computed_once
from continuation.core.curve import Rejected
from continuation.equilibrium.curve import EquilibriumCurve
from continuation.equilibrium.face import Face
from continuation.equilibrium.normal_forms import difference_step
from continuation.numerics import linear
from continuation.numerics.arrays import Array, identity
from continuation.solution import Reason, Solution

_SIGN_ITERATIONS = 60
# The iteration converges quadratically, so after a relative change this small the error is rounding.
_SIGN_CHANGE = 1e-8


class Mode(NamedTuple):
    """The left and the right eigenvector of a real eigenvalue, each of length 1."""

    left: Array
    right: Array


class Saddle:
    """It lies in the face `own`, with the unknowns `u` there, and the orbit in the larger `face`."""

    def __init__(self, face: Face, own: Face, u: Array) -> None:
        self.own = own
        self.u = u
        self.slots = [face.active.index(state) for state in own.active]
        self.state = np.zeros(face.size)
        self.state[self.slots] = u[: own.size]
        self.scales = np.where(face.angles, face.sizes, np.hypot(face.sizes, self.state))
        values = face.evaluate(np.concatenate([self.state, u[own.size :]]))[: face.size]
        if not np.isfinite(values).all():
            raise Rejected("the derivatives at the saddle are not finite", Reason.DOMAIN)
        self.equations = values if own is face else own.evaluate(u)[: own.size]
        # The product rule, for f = x**k g.
        powers = face.active_powers
        jacobian = values[:, 1 : 1 + face.size] * (self.state**powers)[:, None]
        jacobian += np.diag(powers * self.state ** np.maximum(powers - 1, 0) * values[:, 0])
        self.matrix = jacobian * self.scales / self.scales[:, None]
        self.eigenvalues = np.sort(linear.eigenvalues(self.matrix))[::-1]

    @computed_once
    def rates(self) -> list[float]:
        """The real parts of the eigenvalues."""
        return list(self.eigenvalues.real.tolist())

    @property
    def unstable(self) -> int:
        return sum(rate > 0 for rate in self.rates)

    @property
    def nearest_zero(self) -> int:
        return int(abs(self.eigenvalues).argmin())

    def rows_across(self, split: int, leaving: bool) -> Array:
        """Orthonormal rows that vanish on the subspace before the split if `leaving`, else on the other."""
        size = len(self.matrix)
        count = size - split if leaving else split
        if count in (0, size):
            return identity(size)[:count]
        above, below = self.rates[split - 1 : split + 1]
        if not above > below:
            raise Rejected("the saddle's eigenvalues no longer part into leaving and arriving ones")
        sign = _matrix_sign(self.matrix - (above + below) / 2 * identity(size))
        return np.linalg.svd(identity(size) - sign if leaving else identity(size) + sign)[2][:count]

    def mode(self, index: int) -> Mode:
        left, _, right = np.linalg.svd(self.matrix - self.rates[index] * identity(len(self.matrix)))
        return Mode(left[:, -1], right[-1])

    def fold_condition(self) -> Array:
        """The least singular value of its own equations, and then the gradient of that by `u`."""
        own = self.own
        scales = 1 / own.weights(self.u)
        scaled = self.equations[:, 1:] * scales
        rows = abs(scaled).sum(axis=1)
        left, values, right = np.linalg.svd(scaled[:, : own.size] / rows[:, None])
        step = difference_step(own)
        shift = np.zeros(len(self.u))
        shift[: own.size] = step * right[-1] * scales[: own.size]
        ahead, behind = own.derivative(self.u + np.array([shift, -shift]))
        return np.append(values[-1], left[:, -1] / rows @ (ahead - behind) / (2 * step))

    def solution(self) -> Solution:
        return EquilibriumCurve(self.own.problem, self.own).node_without_tangent(self.u).solution()


def _matrix_sign(matrix: Array) -> Array:
    for _ in range(_SIGN_ITERATIONS):
        inverse = linear.inverse(matrix)
        size = abs(matrix).max()
        balance = math.sqrt(abs(inverse).max() / size)  # brings a stiff spectrum to size 1 in a few steps
        previous = matrix
        matrix = (balance * matrix + inverse / balance) / 2
        if abs(matrix - previous).max() < _SIGN_CHANGE * size:
            break
    return matrix
