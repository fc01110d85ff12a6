"""Gaussian elimination, products and Householder reflections, on matrices in row order.

A *stride* is the distance between two rows. A *padded* matrix has a whole number of `Lanes` in each row, and
all of them are worked on.

Source: Golub and Van Loan, Matrix Computations, sections 3.4 and 5.1.
"""

from __future__ import annotations

import math

from continuation.native.entries import entry
from continuation.native.language import LANES, Reals, kernel, load, part, repeated, store
from continuation.native.memory import reals
from continuation.numerics.kernels.vectors import add_multiple, copy, rescale

# The squares of entries between these bounds are neither lost nor infinite.
_LEAST_SQUARE = 1e-280
_MOST_SQUARE = 1e280


@kernel
def eliminate(system: Reals, order: int, width: int) -> bool:
    """Turn [A | B], of shape (order, width), into [scraps | A^-1 B]. False if a pivot is exactly zero."""
    for k in range(order):
        best = k
        for i in range(k + 1, order):
            if abs(system[i * width + k]) > abs(system[best * width + k]):
                best = i
        row = part(system, k * width)
        if best != k:
            other = part(system, best * width)
            for j in range(k, width):
                row[j], other[j] = other[j], row[j]
        if row[k] == 0:
            return False
        rest = width - k - 1
        rescale(part(row, k + 1), 1 / row[k], rest)
        for i in range(k + 1, order):
            if system[i * width + k] != 0:
                add_multiple(part(system, i * width + k + 1), -system[i * width + k], part(row, k + 1), rest)
    for k in range(order - 2, -1, -1):
        row = part(system, k * width)
        for column in range(order, width):
            value = row[column]
            for j in range(k + 1, order):
                value -= row[j] * system[j * width + column]
            row[column] = value
    return True


@entry
def solve(matrix: Reals, sides: Reals, order: int, columns: int, answer: Reals) -> bool:
    """`sides` and `answer` are (order, columns). False if the matrix is singular."""
    width = order + columns
    system = reals(order * width)
    for i in range(order):
        copy(part(system, i * width), part(matrix, i * order), order)
        copy(part(system, i * width + order), part(sides, i * columns), columns)
    regular = eliminate(system, order, width)
    for i in range(order):
        copy(part(answer, i * columns), part(system, i * width + order), columns)
    return regular


@kernel
def multiply(
    product: Reals, left: Reals, left_stride: int, right: Reals, rows: int, inner: int, width: int
) -> None:
    """`product` (rows, width) becomes `left` (rows, inner) times `right` (inner, width); width is padded."""
    last = rows - 1
    for first in range(0, width, LANES):
        # Two rows at a time share each load; an odd last one is done twice.
        for i in range(0, rows, 2):
            upper_row = part(left, i * left_stride)
            lower_row = part(left, min(i + 1, last) * left_stride)
            upper = lower = repeated(0.0)
            for k in range(inner):
                lanes = load(right, k * width + first)
                upper += upper_row[k] * lanes
                lower += lower_row[k] * lanes
            store(product, i * width + first, upper)
            store(product, min(i + 1, last) * width + first, lower)


@kernel
def reflector(column: Reals, stride: int, count: int, normal: Reals) -> float:
    """Fill `normal` so that I - normal normal^T takes the column to a multiple of the first axis.

    Returns that multiple. A column that is on the axis already gets the normal 0.
    """
    scale = 1.0
    square = 0.0
    for i in range(1, count):
        normal[i] = column[i * stride]
        square += normal[i] ** 2
    first = column[0]
    if not _LEAST_SQUARE < square + first * first < _MOST_SQUARE:
        scale = abs(first) + 1e-300
        for i in range(1, count):
            scale += abs(normal[i])
        first /= scale
        square = 0.0
        for i in range(1, count):
            normal[i] /= scale
            square += normal[i] ** 2
    if square == 0:
        normal[0] = 0.0
        rescale(normal, 0.0, count)
        return column[0]
    length = math.copysign(math.sqrt(square + first * first), first)
    normal[0] = first + length
    rescale(normal, 1 / math.sqrt(length * normal[0]), count)
    return -length * scale


@kernel
def reflect(rows: Reals, count: int, width: int, normal: Reals, first_column: int) -> None:
    """Apply I - normal normal^T to padded rows, from the `Lanes` that hold `first_column` on."""
    for first in range(first_column & -LANES, width, LANES):
        along = repeated(0.0)
        for i in range(count):
            along += normal[i] * load(rows, i * width + first)
        for i in range(count):
            store(rows, i * width + first, load(rows, i * width + first) - normal[i] * along)
