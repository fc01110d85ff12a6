"""LU factors of the complex matrices λ I - h J, of order d, and solutions with them.

Matrices are held by columns. A complex column is its real part and then its imaginary part, each of D
numbers. L and U are kept apart, each with zeros on its diagonal and beyond, so that whole `Lanes` can be
subtracted. For each system, `factors` has U and then L, `reciprocals` the inverse of each pivot, and `pivots`
the row that was exchanged at each step.
"""

from __future__ import annotations

from continuation.native.language import LANES, Reals, kernel, load, padded, part, repeated, store
from continuation.simulation.kernels.state import Block


@kernel
def _subtract(target: Reals, column: Reals, real: float, imaginary: float, width: int, span: range) -> None:
    """target -= (real + i imaginary) column, for the `Lanes` that begin in the span."""
    for first in span:
        x = load(column, first)
        y = load(column, width + first)
        store(target, first, load(target, first) - real * x + imaginary * y)
        store(target, width + first, load(target, width + first) - real * y - imaginary * x)


@kernel
def _eliminate(column: Reals, lower: Reals, k: int, pivot: int, width: int) -> None:
    """Step k of the elimination, on one column."""
    real = column[pivot]
    imaginary = column[width + pivot]
    if pivot != k:
        column[k], column[pivot] = real, column[k]
        column[width + k], column[width + pivot] = imaginary, column[width + k]
    if real != 0 or imaginary != 0:
        _subtract(column, lower, real, imaginary, width, range((k + 1) & -LANES, width, LANES))


@kernel
def factorise(run: Block, system: int, step: float, real: float, imaginary: float) -> None:
    """With λ = real + i imaginary."""
    d = run.dimension
    width = padded(d)
    upper = part(run.factors, 4 * system * d * width)
    for j in range(d):
        column = part(upper, 2 * j * width)
        for first in range(0, width, LANES):
            store(column, first, -step * load(run.jacobian, j * width + first))
            store(column, width + first, repeated(0.0))
        column[j] += real
        column[width + j] = imaginary
    for k in range(d):
        column = part(upper, 2 * k * width)
        lower = part(column, 2 * d * width)
        largest = 0.0
        pivot = k
        for i in range(k, d):
            square = column[i] ** 2 + column[width + i] ** 2
            if square > largest:
                largest = square
                pivot = i
        run.pivots[system * d + k] = pivot
        x = run.reciprocals[2 * (system * d + k)] = column[pivot] / largest
        y = run.reciprocals[2 * (system * d + k) + 1] = -column[width + pivot] / largest
        column[pivot] = column[k]
        column[width + pivot] = column[width + k]
        for i in range(k & -LANES, width):
            below = k < i < d
            lower[i] = x * column[i] - y * column[width + i] if below else 0.0
            lower[width + i] = x * column[width + i] + y * column[i] if below else 0.0
        for i in range(k, d):
            column[i] = column[width + i] = 0.0
        for j in range(k + 1, d):
            _eliminate(part(upper, 2 * j * width), lower, k, pivot, width)


@kernel
def solve(run: Block, system: int) -> Reals:
    """The solution for the first half of `column`, which is spoilt, in its second half."""
    d = run.dimension
    width = padded(d)
    upper = part(run.factors, 4 * system * d * width)
    side = run.column
    answer = part(side, 2 * width)
    for k in range(d - 1):
        _eliminate(side, part(upper, 2 * (d + k) * width), k, run.pivots[system * d + k], width)
    for k in range(d - 1, -1, -1):
        x = run.reciprocals[2 * (system * d + k)]
        y = run.reciprocals[2 * (system * d + k) + 1]
        real = answer[k] = x * side[k] - y * side[width + k]
        imaginary = answer[width + k] = x * side[width + k] + y * side[k]
        _subtract(side, part(upper, 2 * k * width), real, imaginary, width, range(0, k, LANES))
    return answer
