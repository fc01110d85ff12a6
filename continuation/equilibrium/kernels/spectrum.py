"""The eigenvalues of an equilibrium and their slots, as `equilibrium.spectrum` describes them.

Complex numbers are pairs of reals.
"""

from __future__ import annotations

import math

from continuation.native.entries import entry
from continuation.native.language import Integers, Reals, kernel, part
from continuation.native.memory import reals
from continuation.numerics.arrays import ROOT_TINY, TINY
from continuation.numerics.kernels.assignment import assign
from continuation.numerics.kernels.vectors import rescale

# A spectrum is stiff if its eigenvalues differ in size by more than this factor.
STIFF = 1e6


@kernel
def _modulus(roots: Reals, index: int) -> float:
    return math.hypot(roots[2 * index], roots[2 * index + 1])


@entry
def fill_slots(roots: Reals, count: int, choices: int, slots: Integers) -> None:
    """`roots` has `count` earlier eigenvalues, and then the present `choices`. It is spoilt.

    For each earlier one, `slots` gets the index of the one that it has become.
    """
    least = least_now = math.inf
    greatest = 0.0
    for i in range(count):
        least, greatest = min(least, _modulus(roots, i)), max(greatest, _modulus(roots, i))
    for i in range(count, count + choices):
        least_now = min(least_now, _modulus(roots, i))
    unit = max(max(least, least_now), ROOT_TINY) * math.sqrt(STIFF)
    # The moves of fast eigenvalues would drown those of slow ones, so they count by their logarithms.
    for i in range(count + choices if greatest > STIFF * least else 0):
        size = _modulus(roots, i) + TINY
        rescale(part(roots, 2 * i), math.asinh(size / unit) / size, 2)
    costs = reals(count * choices)
    for i in range(count):
        for j in range(choices):
            now = part(roots, 2 * (count + j))
            costs[i * choices + j] = (roots[2 * i] - now[0]) ** 2 + (roots[2 * i + 1] - now[1]) ** 2
    assign(costs, count, choices, slots)
