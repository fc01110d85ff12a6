"""The type of NumPy arrays, the limits of floating point, and shared identity matrices."""

from functools import lru_cache
from typing import Any

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]

EPSILON = float(np.finfo(float).eps)
# Added to a divisor that may be zero. The second is for divisors that are squared afterwards.
TINY = 1e-300
ROOT_TINY = 1e-150
# The largest logarithm whose exponential leaves room for a few more factors.
LARGEST_LOG = 690.0


@lru_cache(maxsize=32)
def identity(rows: int, columns: int | None = None) -> Array:
    """As `numpy.eye`, but shared and so read-only."""
    matrix = np.eye(rows, columns)
    matrix.flags.writeable = False
    return matrix
