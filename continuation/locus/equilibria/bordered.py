"""Minimally augmented systems (Griewank and Reddien 1984; Govaerts 2000), as MatCont uses them.

A matrix M(u) is singular where g(u) = 0 in

    [ M    b ] [ v ]   [ 0 ]                [ w  g ] [ M    b ]
    [ c^T  0 ] [ g ] = [ 1 ],    and with            [ c^T  0 ] = [ 0  1 ],    g_u = -w M_u v.

The borders b and c only have to be near the left and right null vectors. M has k = 1 or 2 blocks of size n,
shape (k n, k n), and loses one rank for each; the same borders serve each block, and g has k entries.
"""

from __future__ import annotations

import copy
from typing import NamedTuple, Self

import numpy as np

from continuation.numerics import linear
from continuation.numerics.arrays import Array

# Borders are renewed once the square of a null vector is this large. It is 1 along its border.
_STALE = 1.6


class NullVectors(NamedTuple):
    """g, (k,); v, (k n,); the rows w, (k, k n); and the whole inverse in scaled units."""

    residuals: Array
    right: Array
    left: Array
    inverse: Array


class Borders:
    def __init__(self, matrix: Array, rows: Array, columns: Array, size: int) -> None:
        """From a matrix that is nearly singular, the sizes of its rows and columns, and that of a block."""
        self._rows = rows
        self._columns = columns
        self._size = size
        self._blocks = len(rows) // size
        self._scaling = columns / rows[:, None]
        left, _, right = np.linalg.svd(matrix * self._scaling)
        spans = left[-size:, -self._blocks :], right[-self._blocks :, :size].T
        self._frame = self._framed(*(np.linalg.svd(span, full_matrices=False)[0][:, 0] for span in spans))

    def _framed(self, b: Array, c: Array) -> Array:
        """The bordered matrix with M left zero."""
        order = len(self._rows)
        frame = np.zeros((order + self._blocks,) * 2)
        for block in range(self._blocks):
            span = slice(block * self._size, (block + 1) * self._size)
            frame[span, order + block] = b
            frame[order + block, span] = c
        return frame

    def null_vectors(self, matrix: Array) -> NullVectors:
        order = len(self._rows)
        bordered = self._frame.copy()
        bordered[:order, :order] = matrix * self._scaling
        inverse = linear.inverse(bordered)
        right = inverse[:order, order] * self._columns
        left = inverse[order:, :order] / self._rows
        return NullVectors(inverse[order:, order], right, left, inverse)

    def renewed(self, null: NullVectors, shares: Array | float) -> Self | None:
        """Borders along these null vectors, if the present ones have drifted from them.

        `shares` are the factors with which the blocks of a scaled null vector enter the eigenvector.
        """
        order = len(self._rows)
        left = null.inverse[order:, : self._size] * shares
        right = null.inverse[:order, order].reshape(-1, self._size) * shares
        if max(np.vdot(left, left), np.vdot(right, right)) < _STALE * self._blocks:
            return None
        other = copy.copy(self)
        other._frame = self._framed(_leading_direction(left), _leading_direction(right))
        return other


def _leading_direction(rows: Array) -> Array:
    """With the sign of the first row, since those of the tests depend on it."""
    direction = np.linalg.svd(rows, full_matrices=False)[2][0]
    return -direction if direction @ rows[0] < 0 else direction
