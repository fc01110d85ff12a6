"""Angles that differ by whole turns."""

from __future__ import annotations

import math

import numpy as np

from continuation.numerics.arrays import Array


def whole_turns(angles: Array) -> Array:
    """The multiples of 2π to subtract, so that the angles lie between -π and π."""
    return math.tau * np.rint(angles / math.tau)
