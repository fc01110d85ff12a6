"""The least and the greatest entry for each index of an array's last axis."""

from __future__ import annotations

import numpy as np

from continuation.numerics.arrays import Array
from continuation.numerics.kernels.vectors import column_extremes


def extremes(values: Array) -> Array:
    """Of shape (2, last axis), for an array that is not empty."""
    width = values.shape[-1]
    found = np.empty((2, width))
    if width:
        column_extremes(values, values.size // width, width, found)
    return found


def peaks(values: Array) -> Array:
    return extremes(values)[1]
