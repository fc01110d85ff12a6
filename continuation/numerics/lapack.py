"""LAPACK for small matrices, on which the checks of `numpy.linalg` cost more than the work itself.

The functions behave as their namesakes in `numpy.linalg`, and hand over to those where anything is amiss.
"""

from __future__ import annotations

import cmath
from typing import Any

import numpy as np

from continuation.numerics.arrays import Array

# NumPy does not promise to keep these, so each has its public counterpart to fall back on.
_UNCHECKED: Any = getattr(np.linalg, "_umath_linalg", None)
_solve = getattr(_UNCHECKED, "solve", np.linalg.solve)
_inverse = getattr(_UNCHECKED, "inv", np.linalg.inv)
_eigenvalues = getattr(_UNCHECKED, "eigvals", np.linalg.eigvals)


def solve(matrix: Array, sides: Array) -> Array:
    """The solutions of one system or a stack of them, for each column of `sides`."""
    answer = _solve(matrix, sides)
    return answer if is_finite(answer) else np.linalg.solve(matrix, sides)


def solve_each(matrices: Array, sides: Array) -> Array:
    """As `solve` for a stack, but a singular matrix gives NaN and does not fail the others."""
    try:
        return np.asarray(_solve(matrices, sides))
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full(sides.shape, np.nan)
        return np.concatenate([solve_each(matrix[None], side[None]) for matrix, side in zip(matrices, sides)])


def inverse(matrix: Array) -> Array:
    answer = _inverse(matrix)
    return answer if is_finite(answer) else np.linalg.inv(matrix)


def eigenvalues(matrices: Array) -> Array:
    """Those of one matrix or a stack of them; always complex."""
    # LAPACK prints a complaint of its own if it is given a number that is not finite.
    if is_finite(matrices):
        if matrices.shape[-1] <= 1:
            return matrices.reshape(matrices.shape[:-1]).astype(complex)
        if is_finite(answer := _eigenvalues(matrices)):
            return answer.astype(complex, copy=False)
    return np.linalg.eigvals(matrices).astype(complex)


def is_finite(array: Array) -> bool:
    """Also False where a square overflows, so False calls for a closer look."""
    entries = array.ravel()
    return cmath.isfinite(entries.dot(entries))
