"""Evenly spread points that are the same on every run.

Point k has the coordinates (1/2 + k sqrt(p_j)) mod 1, where p_j is the j-th prime: Richtmyer's sequence.
"""

from functools import lru_cache

import numpy as np

from continuation.numerics.arrays import Array


@lru_cache(maxsize=64)
def spread(count: int, dimension: int) -> Array:
    """Points in the unit cube, of shape (count, dimension). They are shared, and so read-only."""
    primes: list[int] = []
    candidate = 2
    while len(primes) < dimension:
        if all(candidate % prime for prime in primes):
            primes.append(candidate)
        candidate += 1
    points = (0.5 + np.arange(1, count + 1)[:, None] * np.sqrt(primes)) % 1.0
    points.flags.writeable = False
    return points
