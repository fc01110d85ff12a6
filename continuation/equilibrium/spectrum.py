"""The eigenvalues of an equilibrium, and how each keeps its slot along a curve.

On a face the Jacobian is block triangular. Its eigenvalues are the n `inner` ones of the active states,
and one `transverse` one for each absent species: that species' invasion rate.

From node to node, the inner eigenvalues are put in the order that minimises

    sum_i |lambda_i - lambda_i(earlier)|^2.

Squared distances keep real eigenvalues in their order, however far they all move.

The QR algorithm leaves every eigenvalue an error of some roundings of the largest. In a stiff spectrum the
slow ones are sharpened with their left and right eigenvectors y and x, where y . x = 1:

    lambda = y . J x,    with an error of some roundings of |y| . |J| |x|.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from continuation.core.curve import AnyNode
from continuation.equilibrium.kernels.spectrum import fill_slots
from continuation.numerics.arrays import Array

# At a located point, a real part below this share of the imaginary part is zero.
_ON_IMAGINARY_AXIS = 1e-7
# Rounding splits a double zero into a pair of up to this share of the largest eigenvalue.
_SPLIT_ZERO = 1e-7
# It splits any other double eigenvalue by less than this share of itself.
_SPLIT_REAL = 1e-6
# A sum of products is trusted to this share of the margin that a derivative is given.
_SUM_SHARE = 0.02


@dataclass(slots=True)
class Spectrum:
    """`values` is what `Face.evaluate` gave. The methods are what differs where there are delays."""

    inner: Array
    transverse: Array
    values: Array

    @property
    def complete(self) -> bool:
        """Whether no unstable eigenvalue can be missing."""
        return True

    @property
    def dimension(self) -> float:
        """The number of eigenvalues, listed or not."""
        return len(self.inner) + len(self.transverse)

    def eigenvalues(self) -> Array:
        """All of them, from the rightmost."""
        eigenvalues = (
            np.concatenate([self.inner, self.transverse]) if len(self.transverse) else self.inner.copy()
        )
        eigenvalues.sort()
        return eigenvalues[::-1]

    def proves_instability(self) -> bool:
        """Whether an incomplete spectrum still has an eigenvalue that is clearly unstable."""
        return False

    def matched(self, roots: Array, earlier: Array) -> Array:
        """Some of the eigenvalues, in the slots that they had at an earlier node."""
        return matched(roots, earlier)

    def check_matching(self, earlier: Array, roots: Array) -> None:
        """Raise Rejected if the slots of two nodes may not hold the same eigenvalues."""

    def tests(self, roots: Array, margin: float) -> tuple[list[float], list[float]]:
        """A test function for each of these eigenvalues, and its noise."""
        return roots.real.tolist(), [margin] * len(roots)

    def longest_step(self, node: AnyNode) -> float:
        """The longest step over which the eigenvalues can be matched."""
        return math.inf


def matched(eigenvalues: Array, earlier: Array) -> Array:
    return eigenvalues if len(earlier) < 2 else eigenvalues.take(slots(eigenvalues, earlier))


def slots(eigenvalues: Array, earlier: Array) -> Array:
    """For each earlier eigenvalue, the index of the one that it has become."""
    assert len(eigenvalues) >= len(earlier)
    order = np.empty(len(earlier), np.int64)
    fill_slots(
        np.concatenate([earlier, eigenvalues], dtype=complex).view(float), len(order), len(eigenvalues), order
    )
    return order


def sharpened(jacobian: Array, variation: Array, error: float) -> tuple[Array, Array]:
    """The eigenvalues of a stiff Jacobian, and the margin within which each real part has no sign.

    `variation` is the Jacobian's change over a step of length 1, and `error` the relative error of a point.
    """
    # The QR algorithm keeps the small eigenvalues of a graded matrix if its large entries come first.
    order = np.ix_(*[np.argsort(-abs(jacobian).sum(axis=1), kind="stable")] * 2)
    jacobian = jacobian[order]
    rough, right = np.linalg.eig(jacobian)
    left = np.linalg.inv(right)

    def diagonal(rows: Array, columns: Array) -> Array:
        return np.asarray((rows * columns.T).sum(axis=1))

    corrections = diagonal(left, jacobian @ right - right * rough)
    corrections = np.where(rough.imag == 0, corrections.real, corrections)
    rounding = _SUM_SHARE * diagonal(abs(left), abs(jacobian) @ abs(right))
    margins = error * (rounding + abs(diagonal(left, variation[order] @ right))) + abs(corrections)
    return (rough + corrections).astype(complex), margins


def imaginary_pairs(eigenvalues: Array, omega: float = math.inf) -> Array:
    """The eigenvalues on the positive imaginary axis. `omega` is one that is known to be no split zero."""
    on_axis = abs(eigenvalues.real) < _ON_IMAGINARY_AXIS * eigenvalues.imag
    clear_of_zero = eigenvalues.imag > min(_SPLIT_ZERO * abs(eigenvalues).max(initial=0.0), omega / 2)
    return eigenvalues[on_axis & clear_of_zero]


def is_complex(eigenvalue: complex) -> bool:
    return abs(eigenvalue.imag) > _SPLIT_REAL * abs(eigenvalue)


def smallest(eigenvalues: Array) -> complex:
    return complex(min(eigenvalues.tolist(), key=abs, default=0.0))
