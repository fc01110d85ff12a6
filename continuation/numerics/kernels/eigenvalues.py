"""The eigenvalues of a real matrix, by the steps that LAPACK takes.

    1. An index whose row or column is zero off the diagonal gives an exact eigenvalue, and is taken out.
    2. Rows and columns are scaled by powers of 2 until each row is as large as its column.
    3. Householder reflections make the matrix H upper Hessenberg.
    4. Francis's double-shift QR steps make subdiagonal entries vanish, until the blocks have order 1 or 2.

A subdiagonal entry counts as zero by Ahues and Tisseur's test, which keeps the small eigenvalues of a graded
matrix. Complex numbers are pairs of reals, as in NumPy. A conjugate pair has its upper member first.

Source: Golub and Van Loan, Matrix Computations, chapter 7; the scaling and the test as described
in LAPACK's dgebal and dlahqr.
"""

from __future__ import annotations

import math

from continuation.native.entries import entry
from continuation.native.language import Reals, kernel, part
from continuation.native.memory import in_use, reals, release
from continuation.numerics.arrays import EPSILON, TINY
from continuation.numerics.kernels.matrices import reflector
from continuation.numerics.kernels.vectors import add_multiple, all_finite, copy, dot, fill, rescale

_MOST_STEPS = 300  # for one eigenvalue; a few are usual
_EXCEPTIONAL_EVERY = 10  # steps, after which other shifts break a cycle
_WORTH_SCALING = 0.95
# Entries beyond these bounds are brought within them, so that their products have room.
_LEAST_ENTRY = 1e-50
_MOST_ENTRY = 1e50


@entry
def eigenvalues(matrix: Reals, stride: int, order: int, values: Reals) -> bool:
    """`values` is (order, 2). False if the matrix is not finite, or the steps do not converge."""
    mark = in_use()
    h = reals(order * (order + 2))
    work = part(h, order * order)
    for i in range(order):
        copy(part(h, i * order), part(matrix, i * stride), order)
    found = all_finite(h, order * order)
    if found:
        n = _isolate(h, order, values)
        largest = 0.0
        for i in range(n * n):
            largest = max(largest, abs(h[i]))
        scale = 1.0 if _LEAST_ENTRY < largest < _MOST_ENTRY else largest + TINY
        rescale(h, 1 / scale, n * n)
        _balance(h, n)
        _to_hessenberg(h, n, work, part(work, order))
        found = _iterate(h, n, values)
        rescale(values, scale, 2 * n)
    release(mark)
    return found


@kernel
def _isolate(h: Reals, n: int, values: Reals) -> int:
    """Put the exact eigenvalues last in `values`, and pack what is left of the matrix. Returns its order."""
    i = n - 1
    while i >= 0:
        row = column = 0.0
        for j in range(n):
            if j != i:
                row += abs(h[i * n + j])
                column += abs(h[j * n + i])
        if row == 0 or column == 0:
            values[2 * n - 2] = h[i * n + i]
            values[2 * n - 1] = 0.0
            kept = 0
            for k in range(n):
                for j in range(n):
                    if k != i and j != i:
                        h[kept] = h[k * n + j]
                        kept += 1
            n -= 1
            i = n
        i -= 1
    return n


@kernel
def _balance(h: Reals, n: int) -> None:
    changed = True
    while changed:
        changed = False
        for i in range(n):
            row = column = TINY  # squares of the norms
            for j in range(n):
                row += h[i * n + j] ** 2
                column += h[j * n + i] ** 2
            before = row + column
            factor = 1.0
            while 4 * column < row:
                factor *= 2
                column *= 4
                row /= 4
            while 4 * row < column:
                factor /= 2
                column /= 4
                row *= 4
            if row + column < _WORTH_SCALING**2 * before:
                changed = True
                for j in range(n):
                    h[i * n + j] /= factor
                    h[j * n + i] *= factor


@kernel
def _to_hessenberg(h: Reals, n: int, normal: Reals, along: Reals) -> None:
    for k in range(1, n - 1):
        count = n - k
        h[k * n + k - 1] = reflector(part(h, k * n + k - 1), n, count, normal)
        for i in range(k + 1, n):
            h[i * n + k - 1] = 0.0
        if normal[0] != 0:
            fill(along, 0.0, count)
            for i in range(count):
                add_multiple(along, normal[i], part(h, (k + i) * n + k), count)
            for i in range(count):
                add_multiple(part(h, (k + i) * n + k), -normal[i], along, count)
            for i in range(n):
                row = part(h, i * n + k)
                add_multiple(row, -dot(row, normal, count), normal, count)


@kernel
def _is_negligible(h: Reals, n: int, k: int, last: int) -> bool:
    """Whether H[k, k - 1] is."""
    corner = part(h, (k - 1) * (n + 1))
    below = abs(corner[n])
    beside = abs(corner[0]) + abs(corner[n + 1])
    if beside == 0:
        beside = (abs(corner[-1]) if k > 1 else 0.0) + (abs(corner[2 * n + 1]) if k < last else 0.0)
    if below > EPSILON * beside:
        return below < TINY
    return below * abs(corner[1]) <= max(TINY, EPSILON * abs(corner[n + 1] * (corner[0] - corner[n + 1])))


@kernel
def _of_two(corner: Reals, n: int, values: Reals) -> None:
    """The eigenvalues of the block of order 2 at `corner`."""
    half_gap = (corner[0] - corner[n + 1]) / 2
    coupling = corner[1] * corner[n]
    discriminant = half_gap * half_gap + coupling
    root = math.sqrt(abs(discriminant))
    if discriminant < 0:
        values[0] = values[2] = (corner[0] + corner[n + 1]) / 2
        values[1] = root
        values[3] = -root
    else:
        wide = half_gap + math.copysign(root, half_gap)
        shift = coupling / wide if wide != 0 else 0.0
        values[0] = corner[0] + shift
        values[2] = corner[n + 1] - shift
        values[1] = values[3] = 0.0


@kernel
def _iterate(h: Reals, n: int, values: Reals) -> bool:
    last = n - 1
    steps = 0
    while last >= 0:
        first = last
        while first > 0 and not _is_negligible(h, n, first, last):
            first -= 1
        if first > 0:
            h[first * n + first - 1] = 0.0
        if first == last:
            values[2 * last] = h[last * n + last]
            values[2 * last + 1] = 0.0
        else:
            _of_two(part(h, (last - 1) * (n + 1)), n, part(values, 2 * last - 2))
        if first >= last - 1:
            last = first - 1
            steps = 0
            continue
        steps += 1
        if steps > _MOST_STEPS:
            return False
        # The shifts are real ± i imaginary: the last block's pair, or twice its nearer real eigenvalue.
        real = values[2 * last]
        imaginary = values[2 * last + 1]
        if steps % _EXCEPTIONAL_EVERY == 0:
            size = abs(h[last * n + last - 1]) + abs(h[(last - 1) * n + last - 2])
            real = h[last * n + last] + 0.75 * size
            imaginary = 0.66 * size
        _francis_step(h, n, first, last, real, imaginary)
    return True


@kernel
def _francis_step(h: Reals, n: int, first: int, last: int, real: float, imaginary: float) -> None:
    """Chase the bulge down the rows from `first` to `last`. (x, y, z) is the column that is reflected."""
    corner = part(h, first * (n + 1))
    gap = corner[0] - real
    x = gap * gap + imaginary * imaginary + corner[1] * corner[n]
    y = corner[n] * (gap + (corner[n + 1] - real))
    z = corner[n] * corner[2 * n + 1]
    for k in range(first, last):
        # The last reflection has two rows. Its third is the second again, with z = 0.
        third = min(k + 2, last)
        top, middle, bottom = part(h, k * n), part(h, (k + 1) * n), part(h, third * n)
        if k > first:
            x = top[k - 1]
            y = middle[k - 1]
            z = bottom[k - 1] if third > k + 1 else 0.0
        size = abs(x) + abs(y) + abs(z)
        if size == 0:
            continue
        if _LEAST_ENTRY < size < _MOST_ENTRY:
            length = math.sqrt(x * x + y * y + z * z)
        else:
            length = size * math.sqrt((x / size) ** 2 + (y / size) ** 2 + (z / size) ** 2)
        length = math.copysign(length, x)
        if k > first:
            top[k - 1] = -length
            middle[k - 1] = bottom[k - 1] = 0.0
        factor = (x + length) / length
        y /= x + length
        z /= x + length
        for j in range(k, last + 1):
            along = factor * (top[j] + y * middle[j] + z * bottom[j])
            top[j] -= along
            bottom[j] -= along * z
            middle[j] -= along * y
        for i in range(first, min(k + 3, last) + 1):
            row = part(h, i * n)
            along = factor * (row[k] + y * row[k + 1] + z * row[third])
            row[k] -= along
            row[third] -= along * z
            row[k + 1] -= along * y
