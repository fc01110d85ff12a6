"""Linear algebra for small real matrices, on which a call of `numpy.linalg` costs far more than the work.

The functions behave as their namesakes there, and hand over to those what is complex or large.
"""

from __future__ import annotations

import numpy as np

from continuation.numerics.arrays import Array, identity
from continuation.numerics.kernels import eigenvalues as qr_algorithm
from continuation.numerics.kernels import matrices

# Beyond this order, LAPACK's blocked methods are the quicker.
_LARGEST = 120


def solve(matrix: Array, sides: Array) -> Array:
    """The solutions for each column of `sides`."""
    order, columns = sides.shape
    if order > _LARGEST or matrix.shape != (order, order) or "c" in (matrix.dtype.kind, sides.dtype.kind):
        return np.linalg.solve(matrix, sides)
    answer = np.empty((order, columns))
    if not matrices.solve(matrix, sides, order, columns, answer):
        raise np.linalg.LinAlgError("Singular matrix")
    return answer


def inverse(matrix: Array) -> Array:
    return solve(matrix, identity(len(matrix)))


def eigenvalues(rows: Array, first_column: int = 0) -> Array:
    """Those of the square part of a real matrix that begins at this column; always complex."""
    order, width = rows.shape
    if order > min(_LARGEST, width - first_column):
        return np.linalg.eigvals(rows[:, first_column : first_column + order]).astype(complex)
    values = np.empty(2 * order)
    if not qr_algorithm.eigenvalues(rows.ravel()[first_column:], width, order, values):
        raise np.linalg.LinAlgError("The matrix is not finite, or its eigenvalues did not converge")
    return values.view(complex)
