"""What follows from the zeros of a cycle's Jacobian: how to eliminate its states, and which drive which."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from continuation.cycle.kernels.condensation import fill_pattern
from continuation.numerics.arrays import Array, identity
from continuation.numerics.elimination import elimination_order


class Sparsity(NamedTuple):
    """The first three are as `kernels.condensation` takes them. `groups` are the states that act on each
    other, each before those that it drives."""

    order: Array
    slots: Array
    blocks: int
    groups: list[Array]


def sparsity_of(jacobian: Array) -> Sparsity:
    """For matrices of shape (N, m, n, n)."""
    count, points, size, _ = jacobian.shape
    pattern = np.ones(size * size, bool)
    if size > 2:
        fill_pattern(jacobian, count * points, size * size, pattern)
    return _of_pattern(pattern.tobytes(), size)


@lru_cache(maxsize=64)
def _of_pattern(pattern: bytes, size: int) -> Sparsity:
    feels = np.frombuffer(pattern, bool).reshape(size, size) | (identity(size) > 0)
    order, filled = elimination_order(feels)
    slots = np.where(filled, filled.cumsum().reshape(size, size) - 1, -1)
    return Sparsity(order, slots, int(filled.sum()), _groups(feels.astype(float)))


def _groups(feels: Array) -> list[Array]:
    if not len(feels):  # every species is absent
        return []
    for _ in range(len(feels).bit_length()):
        feels = np.sign(feels @ feels)
    leaders = (feels * feels.T).argmax(axis=1)
    # A driven state feels all that its driver does, and itself.
    ordered = sorted(set(leaders.tolist()), key=lambda leader: (feels[leader].sum(), leader))
    return [np.flatnonzero(leaders == leader) for leader in ordered]
