"""Bordered linear periodic boundary value problems, at a cost linear in the mesh.

On each of N intervals, in its own time from 0 to 1, the problem for v and for k unknown numbers z is

    v' = A v + G (z, 1)                     at the m Gauss points; A is (N, m, n, n), G is (N, m, n, k + 1),
    v_(j+1)(0) = v_j(1) + jump_j,           and mu v_0(0) in place of v_N(0),
    sum_j R_j v_j + C z = c,                k conditions; R is (N, k, (m + 1) n), C is (k, k).

The values inside each interval are eliminated first, all intervals at once: the condensation of parameters
of Doedel, Keller and Kernévez (1991). What is left links neighbouring mesh points by the transition
matrices. Cyclic reduction with orthogonal transformations, a structured factorisation like Wright's (1992),
halves that until it is small enough to solve directly. Nothing is multiplied out along the cycle, so very
unstable cycles lose no accuracy.
"""

from __future__ import annotations

import copy
from functools import cache, lru_cache
from typing import Protocol

import numpy as np

from continuation.numerics import lapack
from continuation.numerics.arrays import Array, identity
from continuation.numerics.polynomials import (
    DEGREE,
    DIFFERENTIATION,
    NODES,
    RADAU_POINTS,
    RIGHT_END,
    differentiation,
)

# Below this many unknowns one dense solve is quicker than another halving.
_DENSE_SIZE = 100
# The matrices of the intervals are built so many entries at a time, which the processor's cache holds.
_MOST_ENTRIES = 2**16


class PeriodicProblem(Protocol):
    def solve(
        self, rows: Array, corner: Array, multiplier: complex = 1.0, sides: Array | float = 0.0
    ) -> tuple[Array, Array]:
        """v, of shape (N, m + 1, n, 2), and z, of shape (k, 2), given R, C and the boundary multiplier mu.

        There are two answers in the last axis: the forced one with c = `sides`, and the one without forcing
        or jumps in which the last entry of c is 1.
        """


class PeriodicSystem:
    """The problem for an ordinary equation. `transitions`, (N, n, n), carry v across each interval."""

    def __init__(self, jacobian: Array, forcing: Array, jumps: Array | None = None) -> None:
        count, _, size, _ = jacobian.shape
        inner = _inner_values(jacobian, forcing, radau=False)
        # Every stored value, as a linear function of (the interval's start, z, 1).
        self._values = np.empty((count, len(NODES) * size, inner.shape[-1]), inner.dtype)
        self._values[:, :size] = identity(size, inner.shape[-1])
        self._values[:, size:] = inner
        self._ends = (RIGHT_END @ self._values.reshape(count, len(NODES), -1)).reshape(count, size, -1)
        if jumps is not None:
            self._ends[:, :, -1] += jumps
        self.transitions = self._ends[:, :, :size]

    def solve(
        self, rows: Array, corner: Array, multiplier: complex = 1.0, sides: Array | float = 0.0
    ) -> tuple[Array, Array]:
        count, size, width = self._ends.shape
        numbers = width - size - 1
        conditions = rows @ self._values
        dtype = complex if isinstance(multiplier, complex) else conditions.dtype
        totals = np.zeros((numbers, numbers + 2), dtype)  # the conditions' columns for (z, 1, c)
        totals[:, :-1] = np.add.reduce(conditions)[:, size:]
        totals[:, :numbers] += corner
        totals[:, -2] -= sides
        totals[-1, -1] = -1.0
        links = np.zeros((count, size, size + width + 1), dtype)  # on (this start, the next, z, 1, c)
        links[:, :, :size] = self.transitions
        links[:, :, size : 2 * size] = -identity(size)
        links[:, :, 2 * size : -1] = self._ends[:, :, size:]
        if multiplier != 1:
            links[-1, :, size : 2 * size] *= multiplier
        starts, z = _solve_cyclic(links, conditions[:, :, :size], totals)
        known = np.empty((count, width, 2), dtype)
        known[:, :size] = starts
        known[:, size:-1] = z
        known[:, -1] = identity(1, 2)
        return (self._values @ known).reshape(count, len(NODES), size, 2), z

    def with_first_column_scaled(self, column: Array, forcing: Array) -> PeriodicSystem:
        """With one more z, and more forcing: G's first column times these factors, one for each interval."""
        other = copy.copy(self)
        first = self.transitions.shape[-1]

        def extended(responses: Array) -> Array:
            to_first = responses[:, :, first, None]
            forced = responses[:, :, -1:] + to_first * forcing[:, None, None]
            return np.concatenate([responses[:, :, :-1], to_first * column[:, None, None], forced], axis=-1)

        other._values = extended(self._values)
        other._ends = extended(self._ends)
        return other


def radau_transitions(jacobian: Array) -> Array:
    """From A at the Radau points. That rule damps the stiff decay that Gauss's lets through."""
    size = jacobian.shape[-1]
    return _inner_values(jacobian, np.zeros((*jacobian.shape[:-1], 0)), radau=True)[:, -size:]


def _inner_values(jacobian: Array, forcing: Array, radau: bool) -> Array:
    """v at the collocation points of every interval, for each unit start and each column of forcing."""
    count, _, size, columns = forcing.shape
    at_once = max(_MOST_ENTRIES // (DEGREE * size) ** 2, 1)
    if count > at_once:
        parts = [slice(first, first + at_once) for first in range(0, count, at_once)]
        return np.concatenate([_inner_values(jacobian[part], forcing[part], radau) for part in parts])
    derivative, from_start = _derivative_blocks(size, radau)
    matrices = derivative[None].repeat(count, 0)
    entries = matrices.ravel()
    entries[_jacobian_places(count, size)] -= jacobian
    sides = np.empty((count, DEGREE * size, size + columns), forcing.dtype)
    sides[:, :, :size] = from_start
    sides[:, :, size:] = forcing.reshape(count, DEGREE * size, columns)
    return lapack.solve(matrices, sides)


@cache
def _derivative_blocks(size: int, radau: bool) -> tuple[Array, Array]:
    """v' at the collocation points is the first times v there, minus the second times v(0)."""
    matrix = differentiation(np.r_[0.0, RADAU_POINTS]) if radau else DIFFERENTIATION
    return np.kron(matrix[1:, 1:], np.eye(size)), -np.kron(matrix[1:, :1], np.eye(size))


@lru_cache(maxsize=16)
def _jacobian_places(count: int, size: int) -> Array:
    """Where the entries of A lie in the flattened matrices of the intervals: on the block diagonal."""
    interval, point, row, column = np.indices((count, DEGREE, size, size), sparse=True)
    return ((interval * DEGREE + point) * size + row) * DEGREE * size + point * size + column


def _solve_cyclic(links: Array, conditions: Array, totals: Array) -> tuple[Array, Array]:
    """v at the mesh points, and z. Each pair of links is joined by eliminating the point between them."""
    count, size, width = links.shape
    if count * size <= _DENSE_SIZE or count < 4:
        return _solve_dense(links, conditions, totals)
    pairs = count // 2
    first = links[: 2 * pairs : 2]
    second = links[1::2]
    joined = np.zeros((pairs, 2 * size, size + width), links.dtype)  # on (middle, left, right, z, 1, c)
    joined[:, :size, :size] = first[:, :, size : 2 * size]
    joined[:, :size, size : 2 * size] = first[:, :, :size]
    joined[:, :size, 3 * size :] = first[:, :, 2 * size :]
    joined[:, size:, :size] = second[:, :, :size]
    joined[:, size:, 2 * size :] = second[:, :, size:]
    triangles = np.asarray(np.linalg.qr(joined, mode="r"))
    middles = -lapack.solve(triangles[:, :size, :size], triangles[:, :size, size:])
    # The conditions on the middle points pass to their neighbours.
    passed = conditions[1::2] @ middles
    kept = conditions[::2].astype(links.dtype)
    following = (np.arange(pairs) + 1) % len(kept)
    kept[:pairs] += passed[:, :, :size]
    kept[following] += passed[:, :, size : 2 * size]
    fewer = np.concatenate([triangles[:, size:, size:], links[2 * pairs :]])
    outer, z = _solve_cyclic(fewer, kept, totals + passed[:, :, 2 * size :].sum(axis=0))
    shared = np.concatenate([z, identity(2)])[None].repeat(pairs, 0)
    starts = np.empty((count, size, 2), links.dtype)
    starts[::2] = outer
    starts[1::2] = middles @ np.concatenate([outer[:pairs], outer[following], shared], axis=1)
    return starts, z


def _solve_dense(links: Array, conditions: Array, totals: Array) -> tuple[Array, Array]:
    count, size, _ = links.shape
    numbers = len(totals)
    total = count * size
    dense = np.zeros((total + numbers, total + numbers + 2), links.dtype)
    dense.put(_link_places(count, size, numbers), links)
    dense[total:, :total] = conditions.swapaxes(0, 1).reshape(numbers, -1)
    dense[total:, total:] = totals
    answer = -lapack.solve(dense[:, :-2], dense[:, -2:])
    return answer[:total].reshape(count, size, 2), answer[total:]


@lru_cache(maxsize=64)
def _link_places(count: int, size: int, numbers: int) -> Array:
    """Where the links' entries go in the flattened dense system with its two right-hand sides."""
    total = count * size
    own = np.arange(total).reshape(count, size)
    shared = np.tile(total + np.arange(numbers + 2), (count, 1))
    columns = np.hstack([own, np.roll(own, -1, axis=0), shared])
    return own[:, :, None] * (total + numbers + 2) + columns[:, None, :]
