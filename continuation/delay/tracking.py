"""Keep each characteristic root in its own slot, while far-left roots come and go."""

from __future__ import annotations

import numpy as np

from continuation.arrays import Array

# Roots further apart than this, in the measure of `separations`, are not the same root.
FAR = 2.0


def separations(first: Array, second: Array, time: float) -> Array:
    """Distances in units of 1 / time, in which neighbouring roots of one delay lie about 2 pi apart."""
    real = np.arcsinh(first.real * time) - np.arcsinh(second.real * time)
    return np.hypot(real, (first.imag - second.imag) * time)


def slotted(roots: Array, earlier: Array, time: float) -> Array:
    """The roots in the slots of the nearest `earlier` ones. An empty slot holds NaN; new roots fill those."""
    from scipy.optimize import linear_sum_assignment

    costs = np.fmin(separations(earlier[:, None], roots, time), FAR) ** 2
    # Among strangers, a root takes the slot of one on its own side of the axis.
    costs += 1e-6 * ((earlier.real[:, None] > 0) != (roots.real > 0))
    slots, taken = linear_sum_assignment(costs)
    ordered = np.full(len(earlier), np.nan, complex)
    ordered[slots] = roots[taken]
    return np.r_[ordered, np.delete(roots, taken)]
