"""Sparse LU factors of the complex matrices λ I - h J, for one λ in each of the `Lanes` at once.

The variables are eliminated in a fixed `order`, with the pivots on the diagonal, as is usual in chemical
kinetics. If that loses digits, Newton's iteration fails and the step shrinks until the diagonal dominates.

Row r of the factors has its entries from `row_starts[r]` to `row_starts[r + 1]`. Their `columns` rise, and
count in that order too. The entry `diagonals[r]` holds the reciprocal of the pivot. `jacobian` has the same
entries. A complex number is one `Lanes` of real parts, and then one of imaginary parts.
"""

from __future__ import annotations

from continuation.native.language import LANES, Lanes, Reals, kernel, load, repeated, store
from continuation.simulation.kernels.state import Block

COMPLEX = 2 * LANES


@kernel
def get(numbers: Reals, index: int) -> tuple[Lanes, Lanes]:
    return load(numbers, index * COMPLEX), load(numbers, index * COMPLEX + LANES)


@kernel
def put(numbers: Reals, index: int, real: Lanes, imaginary: Lanes) -> None:
    store(numbers, index * COMPLEX, real)
    store(numbers, index * COMPLEX + LANES, imaginary)


@kernel
def factorise(run: Block, step: float, eigenvalues: Reals) -> None:
    """Row by row, in `column` as its working row."""
    starts, columns, diagonals, factors, row = (
        run.row_starts,
        run.columns,
        run.diagonals,
        run.factors,
        run.column,
    )
    for r in range(run.dimension):
        for entry in range(starts[r], starts[r + 1]):
            put(row, columns[entry], repeated(-step * run.jacobian[entry]), repeated(0.0))
        x, y = get(eigenvalues, 0)
        put(row, r, x - step * run.jacobian[diagonals[r]], y)
        for entry in range(starts[r], diagonals[r]):
            k = columns[entry]
            a, b = get(row, k)
            x, y = get(factors, diagonals[k])
            a, b = a * x - b * y, a * y + b * x
            put(factors, entry, a, b)
            for other in range(diagonals[k] + 1, starts[k + 1]):
                x, y = get(factors, other)
                real, imaginary = get(row, columns[other])
                put(row, columns[other], real - a * x + b * y, imaginary - a * y - b * x)
        x, y = get(row, r)
        scale = 1 / (x * x + y * y)
        put(factors, diagonals[r], x * scale, y * scale * -1.0)
        for entry in range(diagonals[r] + 1, starts[r + 1]):
            x, y = get(row, columns[entry])
            put(factors, entry, x, y)


@kernel
def _remainder(run: Block, r: int, first: int, last: int) -> tuple[Lanes, Lanes]:
    """Number r of `column`, less these entries of the factors times theirs."""
    real, imaginary = get(run.column, r)
    for entry in range(first, last):
        a, b = get(run.factors, entry)
        x, y = get(run.column, run.columns[entry])
        real -= a * x - b * y
        imaginary -= a * y + b * x
    return real, imaginary


@kernel
def solve(run: Block) -> None:
    """Overwrite `column`, which is in the order of elimination, with the solutions."""
    for r in range(run.dimension):
        a, b = _remainder(run, r, run.row_starts[r], run.diagonals[r])
        put(run.column, r, a, b)
    for r in range(run.dimension - 1, -1, -1):
        a, b = _remainder(run, r, run.diagonals[r] + 1, run.row_starts[r + 1])
        x, y = get(run.factors, run.diagonals[r])
        put(run.column, r, a * x - b * y, a * y + b * x)
