"""Bordered linear periodic boundary value problems, at a cost linear in the mesh.

On each of N intervals, in its own time from 0 to 1, the problem for v and for k unknown numbers z is

    v' = A v + G (z, 1)                     at the m Gauss points; A is (N, m, n, n), G is (N, m, n, k + 1),
    v_(j+1)(0) = v_j(1) + jump_j,           and mu v_0(0) in place of v_N(0),
    sum_j R_j v_j + C z = c,                k conditions; R is (N, k, (m + 1) n), C is (k, k).

The values inside each interval are eliminated first: the condensation of parameters of Doedel, Keller and
Kernévez (1991), in `kernels.condensation`. What is left links neighbouring mesh points by the transition
matrices, and `kernels.periodic` solves that by orthogonal transformations, as Wright (1992) does. A complex
problem is solved as a real one of twice the size.
"""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod

import numpy as np

from continuation.cycle.kernels.condensation import condense
from continuation.cycle.kernels.periodic import solve_periodic
from continuation.cycle.sparsity import Sparsity, sparsity_of
from continuation.native.language import padded
from continuation.numerics.arrays import Array
from continuation.numerics.polynomials import DEGREE, NODE_COUNT

_UNSTRETCHED = np.zeros(0)


class PeriodicProblem(ABC):
    @abstractmethod
    def answers(
        self, rows: Array, corner: Array, multiplier: complex = 1.0, sides: Array | None = None
    ) -> Array:
        """Two rows of (v, z), given R, C and the boundary multiplier mu.

        They are the forced answer with c = `sides`, and the one without forcing or jumps in which the last
        entry of c is 1.
        """

    def solve(self, rows: Array, corner: Array, multiplier: complex = 1.0) -> tuple[Array, Array]:
        """The `answers` as v, of shape (N, m + 1, n, 2), and z, of shape (k, 2)."""
        both = self.answers(rows, corner, multiplier).T
        return both[: -len(corner)].reshape(len(rows), NODE_COUNT, -1, 2), both[-len(corner) :]


class PeriodicSystem(PeriodicProblem):
    """The problem for an ordinary equation. `responses` are those of `kernels.condensation`."""

    def __init__(
        self, jacobian: Array, forcing: Array, jumps: Array | None = None, sparsity: Sparsity | None = None
    ) -> None:
        count, _, self._size, self._columns = forcing.shape
        self.sparsity = sparsity or sparsity_of(jacobian)
        self._jumps = np.zeros((count, self._size)) if jumps is None else jumps
        self._stretching = _UNSTRETCHED
        if forcing.dtype.kind == "c":
            self.responses = _responses(
                jacobian, np.ascontiguousarray(forcing).view(float), self.sparsity, radau=False
            )
            parts = self.responses[..., self._size : self._size + 2 * self._columns]
            starts = self.responses[..., : self._size]
            self.responses = np.concatenate([starts, parts[..., ::2] + 1j * parts[..., 1::2]], axis=-1)
        else:
            self.responses = _responses(jacobian, forcing, self.sparsity, radau=False)

    @property
    def transitions(self) -> Array:
        """A new array, (N, n, n), of the matrices that carry v across each interval."""
        return self.responses[:, 0, :, : self._size].copy()

    def answers(
        self, rows: Array, corner: Array, multiplier: complex = 1.0, sides: Array | None = None
    ) -> Array:
        assert len(corner) == self._columns - (not self._stretching.size)
        return solve_condensed(self.responses, self._jumps, rows, corner, multiplier, sides, self._stretching)

    def starting_at(self, start: Array) -> PeriodicSystem:
        """With v_0(0) = start @ (z, 1) in place of the periodic condition. The system itself is spoilt."""
        closing = self.responses[-1, 0]
        closing[:] = 0.0
        closing[:, self._size : self._size + self._columns] = start
        self._jumps = np.vstack([self._jumps[:-1], np.zeros(self._size)])
        return self

    def with_first_column_scaled(self, factors: Array) -> PeriodicSystem:
        """With one more z, and more forcing: G's first column times the two rows of factors, (2, N)."""
        other = copy.copy(self)
        other._stretching = factors
        return other


def radau_transitions(jacobian: Array, sparsity: Sparsity) -> Array:
    """From A at the Radau points. That rule damps the stiff decay that Gauss's lets through."""
    count, _, size, _ = jacobian.shape
    return _responses(jacobian, np.zeros((count, DEGREE, size, 0)), sparsity, radau=True)[:, 0, :, :size]


def _responses(jacobian: Array, forcing: Array, sparsity: Sparsity, radau: bool) -> Array:
    count, _, size, columns = forcing.shape
    assert jacobian.shape == (count, DEGREE, size, size)
    width = padded(size + columns + 1)  # with room for one more z
    responses = np.empty((count, NODE_COUNT, size, width))
    order, slots, blocks, _ = sparsity
    condense(jacobian, forcing, count, size, columns, radau, order, slots, blocks, width, responses)
    return responses


def solve_condensed(
    responses: Array,
    jumps: Array,
    rows: Array,
    corner: Array,
    multiplier: complex,
    sides: Array | None = None,
    stretching: Array = _UNSTRETCHED,
) -> Array:
    """The `answers`, from responses (N, nodes, n, width) at any number of nodes; real ones must be padded."""
    count, nodes, size, _ = responses.shape
    numbers = len(corner)
    assert rows.shape == (count, numbers, nodes * size)
    sides = np.zeros(numbers) if sides is None else sides
    if isinstance(multiplier, complex) or "c" in (responses.dtype.kind, rows.dtype.kind):
        real = _as_real(responses[..., : size + numbers + 1], jumps, rows, corner, sides)
        both = _solve_real(*real, multiplier, _UNSTRETCHED)
        values = both[:, : -2 * numbers].reshape(2, -1, 2, size)
        z = both[:, -2 * numbers :]
        return np.hstack(
            [(values[:, :, 0] + 1j * values[:, :, 1]).reshape(2, -1), z[:, 1::2] + 1j * z[:, ::2]]
        )
    return _solve_real(responses, jumps, rows, corner, sides, multiplier, stretching)


def _solve_real(
    responses: Array,
    jumps: Array,
    rows: Array,
    corner: Array,
    sides: Array,
    multiplier: complex,
    stretching: Array,
) -> Array:
    count, nodes, size, width = responses.shape
    numbers = len(corner)
    both = np.empty((2, count * nodes * size + numbers))
    conditions = rows, corner, sides, numbers, multiplier.real, multiplier.imag
    is_stretched = stretching.size > 0
    if not solve_periodic(
        responses, count, nodes, size, width, jumps, *conditions, stretching, is_stretched, both
    ):
        raise np.linalg.LinAlgError("Singular matrix")
    return both


def _as_real(
    responses: Array, jumps: Array, rows: Array, corner: Array, sides: Array
) -> tuple[Array, Array, Array, Array, Array]:
    """v has its real part first. Each z and each condition has it second, so the last c stays real."""
    count, nodes, size, _ = responses.shape
    numbers = len(corner)

    def stacked(array: Array, axis: int) -> Array:
        return np.concatenate([array.real, array.imag], axis)

    def interleaved(array: Array, axis: int) -> Array:
        shape = [*array.shape[:axis], -1, *array.shape[axis + 1 :]]
        return np.stack([array.imag, array.real], axis + 1).reshape(shape)

    def by_parts_of_z(columns: Array) -> Array:
        return np.stack([1j * columns, columns], -1).reshape(*columns.shape[:-1], -1)

    starts = responses[..., :size]
    columns = np.concatenate(
        [starts, 1j * starts, by_parts_of_z(responses[..., size:-1]), responses[..., -1:]], -1
    )
    real = np.zeros((count, nodes, 2 * size, padded(columns.shape[-1])))
    real[..., : columns.shape[-1]] = stacked(columns, 2)
    rows = rows.reshape(count, numbers, nodes, size)
    rows = interleaved(np.concatenate([rows, 1j * rows], -1), 1).reshape(count, 2 * numbers, -1)
    return real, stacked(jumps, 1), rows, interleaved(by_parts_of_z(corner), 0), interleaved(sides, 0)
