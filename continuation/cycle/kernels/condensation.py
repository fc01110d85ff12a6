"""The values inside each interval, as linear functions of its start and of the forcing.

With D the differentiation at the m collocation points, the equations of an interval are

    (I ⊗ D - [diag_i A_i(a, b)]) V = -(I ⊗ D_0) v(0) + G (z, 1).

Taken state by state, the matrix has a block of order m for each pair of states (a, b), which is zero unless
a = b or the Jacobian has that entry. So it is factorised by blocks, in an `order` of the states that keeps
most of them zero, with pivoting inside the diagonal blocks only. The mesh resolves every growing mode, which
keeps the whole matrix far from singular. A chain of n states takes n block products, and not n^3.

`slots`, (n, n) in that order, gives each block that is or becomes nonzero its place, and the others -1.
A block has one `Lanes` for each row.

`responses` is (N, NODE_COUNT, n, width), with the columns (v(0), z, 1) and padding. In place of the first
node, which is v(0) itself, it has the start of the next interval.
"""

from __future__ import annotations

import numpy as np

from continuation.native.entries import entry, long_entry
from continuation.native.language import (
    LANES,
    Flags,
    Integers,
    Reals,
    kernel,
    load,
    part,
    repeated,
    store,
    table,
)
from continuation.native.memory import reals
from continuation.numerics import polynomials
from continuation.numerics.kernels.piecewise import differentiation, right_end
from continuation.numerics.kernels.vectors import copy, fill
from continuation.numerics.polynomials import DEGREE, NODE_COUNT

_BLOCK = DEGREE * LANES

_radau_differentiation = table(lambda: polynomials.differentiation(np.r_[0.0, polynomials.RADAU_POINTS]))
_identity = table(lambda: np.eye(LANES))


@entry
def fill_pattern(matrices: Reals, count: int, entries: int, pattern: Flags) -> None:
    """Which entries are not zero in all of the matrices."""
    sums = reals(entries)
    for index in range(count):
        for i in range(entries):
            sums[i] += abs(matrices[index * entries + i])
    for i in range(entries):
        pattern[i] = sums[i] != 0


@kernel
def _product(target: Reals, block: Reals, source: Reals, stride: int, width: int, subtract: bool) -> None:
    """Set the target to block @ source, or subtract that from it. Both have m rows, `stride` apart."""
    for first in range(0, width, LANES):
        # Loaded by name, they stay in registers.
        x0, x1, x2 = load(source, first), load(source, first + stride), load(source, first + 2 * stride)
        x3, x4 = load(source, first + 3 * stride), load(source, first + 4 * stride)
        x5, x6 = load(source, first + 5 * stride), load(source, first + 6 * stride)
        for i in range(DEGREE):
            b = part(block, i * LANES)
            lanes = (b[0] * x0 + b[1] * x1 + b[2] * x2 + b[3] * x3) + (b[4] * x4 + b[5] * x5 + b[6] * x6)
            place = i * stride + first
            store(target, place, load(target, place) - lanes if subtract else lanes)


@kernel
def _invert(block: Reals, inverse: Reals) -> None:
    """Gauss-Jordan elimination with partial pivoting. The block is spoilt."""
    copy(inverse, _identity(), _BLOCK)
    for k in range(DEGREE):
        best = k
        for i in range(k + 1, DEGREE):
            if abs(block[i * LANES + k]) > abs(block[best * LANES + k]):
                best = i
        scale = 1 / block[best * LANES + k]
        left, right = scale * load(block, best * LANES), scale * load(inverse, best * LANES)
        store(block, best * LANES, load(block, k * LANES))
        store(inverse, best * LANES, load(inverse, k * LANES))
        for i in range(DEGREE):
            factor = block[i * LANES + k]
            store(block, i * LANES, load(block, i * LANES) - factor * left)
            store(inverse, i * LANES, load(inverse, i * LANES) - factor * right)
        store(block, k * LANES, left)
        store(inverse, k * LANES, right)


@kernel
def _factorise(
    jacobian: Reals,
    derivative: Reals,
    size: int,
    order: Integers,
    slots: Integers,
    lower: Reals,
    upper: Reals,
) -> None:
    """`lower` gets the blocks of L; `upper` the inverses of its diagonal ones, and those of U."""
    for i in range(size):
        for j in range(size):
            if slots[i * size + j] >= 0:
                block = part(lower, slots[i * size + j] * _BLOCK)
                entries = part(jacobian, order[i] * size + order[j])
                for point in range(DEGREE):
                    lanes = -entries[point * size * size] * load(_identity(), point * LANES)
                    store(block, point * LANES, lanes + load(derivative, point * LANES) if i == j else lanes)
    for k in range(size):
        inverse = part(upper, slots[k * size + k] * _BLOCK)
        _invert(part(lower, slots[k * size + k] * _BLOCK), inverse)
        for j in range(k + 1, size):
            if slots[k * size + j] >= 0:
                right = part(upper, slots[k * size + j] * _BLOCK)
                _product(right, inverse, part(lower, slots[k * size + j] * _BLOCK), LANES, LANES, False)
                for i in range(k + 1, size):
                    if slots[i * size + k] >= 0:
                        target = part(lower, slots[i * size + j] * _BLOCK)
                        _product(target, part(lower, slots[i * size + k] * _BLOCK), right, LANES, LANES, True)


@kernel
def _substitute(
    size: int,
    width: int,
    order: Integers,
    slots: Integers,
    lower: Reals,
    upper: Reals,
    sides: Reals,
    found: Reals,
) -> None:
    """`sides`, which is spoilt, and `found` are (m, n, width)."""
    stride = size * width
    for k in range(size):
        own = part(found, order[k] * width)
        inverse = part(upper, slots[k * size + k] * _BLOCK)
        _product(own, inverse, part(sides, order[k] * width), stride, width, False)
        for i in range(k + 1, size):
            if slots[i * size + k] >= 0:
                block = part(lower, slots[i * size + k] * _BLOCK)
                _product(part(sides, order[i] * width), block, own, stride, width, True)
    for k in range(size - 2, -1, -1):
        for j in range(k + 1, size):
            if slots[k * size + j] >= 0:
                block = part(upper, slots[k * size + j] * _BLOCK)
                _product(
                    part(found, order[k] * width), block, part(found, order[j] * width), stride, width, True
                )


@long_entry
def condense(
    jacobian: Reals,
    forcing: Reals,
    count: int,
    size: int,
    columns: int,
    radau: bool,
    order: Integers,
    slots: Integers,
    blocks: int,
    width: int,
    responses: Reals,
) -> None:
    """A is (N, m, n, n) and G (N, m, n, columns), at Gauss's points or Radau's. `blocks` counts slots."""
    full = _radau_differentiation() if radau else differentiation()
    end = part(_identity(), DEGREE * LANES) if radau else right_end()
    stride = size * width
    derivative, sides = reals(_BLOCK), reals(DEGREE * stride)
    lower, upper = reals(blocks * _BLOCK), reals(blocks * _BLOCK)
    for point in range(DEGREE):
        copy(part(derivative, point * LANES), part(full, (point + 1) * NODE_COUNT + 1), DEGREE)
    for interval in range(count):
        _factorise(
            part(jacobian, interval * DEGREE * size * size), derivative, size, order, slots, lower, upper
        )
        fill(sides, 0.0, DEGREE * stride)
        for point in range(DEGREE):
            for i in range(size):
                row = part(sides, point * stride + i * width)
                row[i] = -full[(point + 1) * NODE_COUNT]
                copy(
                    part(row, size),
                    part(forcing, ((interval * DEGREE + point) * size + i) * columns),
                    columns,
                )
        own = part(responses, interval * NODE_COUNT * stride)
        _substitute(size, width, order, slots, lower, upper, sides, part(own, stride))
        for first in range(0, stride, LANES):
            lanes = repeated(0.0)
            for node in range(1, NODE_COUNT):
                lanes += end[node] * load(own, node * stride + first)
            store(own, first, lanes)
        for i in range(size):
            own[i * width + i] += end[0]
