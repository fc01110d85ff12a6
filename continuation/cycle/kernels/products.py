"""The multipliers of one group of coupled states, as `cycle.multipliers` describes them.

`factors` are matrices of some `order`, one for each interval. Their rows are `stride` apart, and the matrices
`spacing` apart. An eigenvalue is kept as three numbers: the logarithm of its modulus, and its phase as a
complex number.
"""

from __future__ import annotations

import math

from continuation.native.entries import long_entry
from continuation.native.language import LANES, Integers, Reals, kernel, load, padded, part, repeated, total
from continuation.native.memory import integers, reals
from continuation.numerics.arrays import LARGEST_LOG, TINY
from continuation.numerics.kernels.eigenvalues import eigenvalues
from continuation.numerics.kernels.matrices import multiply, reflect, reflector
from continuation.numerics.kernels.vectors import add_multiple, copy, dot, fill, rescale

# Multipliers further apart than this in logarithm cannot come from one product in double precision.
_WIDEST_GROUP = math.log(1e7)
# The smallest multiplier is real, and is taken from the trace, if it is this far below the next in logarithm.
SMALLEST_APART = 3
# A multiplier below this logarithm bears on nothing. A few more than the others are computed all the same.
NEGLIGIBLE = math.log(1e-12)
_SPARE = 4
# Two groups are separate once the frame comes round with less than this coupling between them.
_DECOUPLED = 1e-11
_MOST_SWEEPS = 30
# A product is brought back to size 1 once it is beyond this factor from there.
_DRIFT = 1e30


@kernel
def _across_flow(factors: Reals, velocities: Reals, count: int, size: int, width: int) -> float:
    """Turn each M_j into S_j, in its upper left corner. Returns the error of the trivial multiplier."""
    normals = reals(count * size)
    for j in range(count):
        reflector(part(velocities, j * size), 1, size, part(normals, j * size))
    trivial = 1.0
    sideways = 0.0
    for j in range(count):
        matrix = part(factors, j * size * width)
        normal = part(normals, j * size)
        reflect(matrix, size, width, part(normals, (j + 1) * size if j + 1 < count else 0), 0)
        for i in range(size):
            row = part(matrix, i * width)
            add_multiple(row, -dot(row, normal, size), normal, size)
        along = matrix[0]
        trivial *= along
        for i in range(1, size):
            sideways = max(sideways, abs(matrix[i * width] / along))
            copy(part(matrix, (i - 1) * width), part(matrix, i * width + 1), size - 1)
    return abs(trivial - 1) + sideways


@kernel
def _multiplied_out(factors: Reals, count: int, spacing: int, stride: int, order: int, found: Reals) -> float:
    """The eigenvalues of the product itself. Returns the logarithm of its size."""
    width = padded(order)
    product, spare, values = reals(order * width), reals(order * width), reals(2 * order)
    for i in range(order):
        product[i * width + i] = 1.0
    log_norm = 0.0
    for j in range(count):
        multiply(spare, part(factors, j * spacing), stride, product, order, order, width)
        product, spare = spare, product
        sums = repeated(TINY)
        for first in range(0, order * width, LANES):
            sums += abs(load(product, first))
        norm = total(sums) / order
        if j == count - 1 or not 1 / _DRIFT < norm < _DRIFT:
            rescale(product, 1 / norm, order * width)
            log_norm += math.log(norm)
    if not eigenvalues(product, width, order, values):
        fill(values, math.nan, 2 * order)
    for i in range(order):
        modulus = math.hypot(values[2 * i] + TINY, values[2 * i + 1])
        found[3 * i] = math.log(modulus) + log_norm
        found[3 * i + 1] = (values[2 * i] + TINY) / modulus
        found[3 * i + 2] = values[2 * i + 1] / modulus
    return log_norm


@kernel
def _sort(found: Reals, order: int) -> None:
    for i in range(1, order):
        place = 3 * i
        while place > 0 and found[place] > found[place - 3]:
            for k in range(place, place + 3):
                found[k], found[k - 3] = found[k - 3], found[k]
            place -= 3


@kernel
def _orthonormalise(matrix: Reals, order: int, columns: int, normals: Reals, frame: Reals) -> None:
    """The QR factors of a padded matrix (order, columns): R in its place, and Q in `frame`."""
    width = padded(columns)
    fill(frame, 0.0, order * width)
    for k in range(columns):
        normal = part(normals, k * order)
        diagonal = reflector(part(matrix, k * width + k), width, order - k, normal)
        reflect(part(matrix, k * width), order - k, width, normal, k + 1)
        fill(part(matrix, k * width), 0.0, k)
        matrix[k * width + k] = diagonal
        frame[k * width + k] = 1.0
    for k in range(columns - 1, -1, -1):
        reflect(part(frame, k * width), order - k, width, part(normals, k * order), k)


@kernel
def _find_cuts(
    first: Reals, frame: Reals, order: int, columns: int, closing: Reals, is_cut: Integers
) -> None:
    """`closing` gets first^T frame. There is a cut at k if the first k columns span what they did."""
    width = padded(columns)
    fill(closing, 0.0, columns * width)
    for i in range(order):
        for k in range(columns):
            add_multiple(part(closing, k * width), first[i * width + k], part(frame, i * width), columns)
    reach = 0
    for column in range(columns):
        for k in range(reach, columns):
            if abs(closing[k * width + column]) > _DECOUPLED:
                reach = k
        for i in range(order if columns < order else 0):
            leak = frame[i * width + column]
            for k in range(columns):
                leak -= first[i * width + k] * closing[k * width + column]
            if abs(leak) > _DECOUPLED:
                reach = columns
        is_cut[column + 1] = reach <= column


@kernel
def _separated(
    factors: Reals, count: int, spacing: int, stride: int, order: int, columns: int, found: Reals
) -> bool:
    """Orthogonal iteration with so many columns, until the product is block triangular with narrow blocks.

    A negligible block need not be narrow or separate, unless all columns are carried. Returns whether it
    ended so.
    """
    width = padded(columns)
    block = columns * width
    frame, first, work = reals(order * width), reals(order * width), reals(order * width)
    triangles, normals = reals((count + 1) * block), reals(columns * order)
    logs, is_cut = reals(columns), integers(columns + 1)
    for i in range(order):
        for k in range(columns):
            work[i * width + k] = math.cos((i * order + k) ** 2 + 0.0) + (i == k)
    _orthonormalise(work, order, columns, normals, frame)
    settled = False
    for sweep in range(_MOST_SWEEPS):
        copy(first, frame, order * width)
        fill(logs, 0.0, columns)
        for j in range(count):
            multiply(work, part(factors, j * spacing), stride, frame, order, order, width)
            _orthonormalise(work, order, columns, normals, frame)
            copy(part(triangles, j * block), work, block)
            for k in range(columns):
                logs[k] += math.log(abs(work[k * width + k]) + TINY)
        _find_cuts(first, frame, order, columns, part(triangles, count * block), is_cut)
        settled = True
        high, low = -math.inf, math.inf
        for k in range(columns):
            high, low = max(high, logs[k]), min(low, logs[k])
            if is_cut[k + 1] or k == columns - 1:
                negligible = columns < order and sweep > 0 and high < NEGLIGIBLE
                settled = settled and (negligible or (is_cut[k + 1] != 0 and high - low < _WIDEST_GROUP))
                high, low = -math.inf, math.inf
        if settled:
            break
    begin = 0
    for k in range(columns):
        found[3 * k], found[3 * k + 1], found[3 * k + 2] = logs[k], 1.0, 0.0
        if is_cut[k + 1]:
            corner = part(triangles, begin * (width + 1))
            _multiplied_out(corner, count + 1, block, width, k + 1 - begin, part(found, 3 * begin))
            begin = k + 1
    _sort(found, columns)
    return settled


@kernel
def _of_product(
    factors: Reals,
    count: int,
    spacing: int,
    stride: int,
    order: int,
    log_determinant: float,
    sign: float,
    found: Reals,
) -> None:
    """From the largest down. The determinant has this sign, and is more accurate than the factors."""
    log_norm = _multiplied_out(factors, count, spacing, stride, order, found)
    _sort(found, order)
    columns = order
    if found[3 * order - 6] < log_norm - _WIDEST_GROUP:
        mattering = 0
        for i in range(order):
            mattering += found[3 * i] > NEGLIGIBLE
        columns = padded(mattering + _SPARE) if padded(mattering + _SPARE) < order - 1 else order
        while not _separated(factors, count, spacing, stride, order, columns, found) and columns < order:
            columns = order
    known = min(columns, order - 1)
    rest = log_determinant
    for i in range(known):
        rest -= found[3 * i]
        sign *= found[3 * i + 1] if found[3 * i + 2] == 0 else 1.0
    least = found[3 * known - 3]
    if columns < order or found[3 * known] < least - SMALLEST_APART:
        for i in range(known, order):
            found[3 * i] = min(rest / (order - known), least)
            found[3 * i + 1] = -1.0 if sign < 0 and i == order - 1 else 1.0
            found[3 * i + 2] = 0.0


@long_entry
def group_multipliers(
    transitions: Reals,
    velocities: Reals,
    count: int,
    states: int,
    members: Integers,
    size: int,
    carries: bool,
    log_determinant: float,
    sign: float,
    multipliers: Reals,
) -> float:
    """Those of the `size` states in `members`, without the trivial one if the group `carries` the cycle.

    `transitions` is (N, states, states) and `velocities` (N, states). Returns the error of the trivial one.
    """
    width = padded(size)
    factors, flow, found = reals(count * size * width), reals(count * size), reals(3 * size)
    for j in range(count):
        for i in range(size):
            flow[j * size + i] = velocities[j * states + members[i]]
            row = part(transitions, (j * states + members[i]) * states)
            for k in range(size):
                factors[(j * size + i) * width + k] = row[members[k]]
    error = _across_flow(factors, flow, count, size, width) if carries else 0.0
    order = size - carries
    found[0], found[1] = log_determinant, sign
    if order > 1:
        _of_product(factors, count, size * width, width, order, log_determinant, sign, found)
    for i in range(order):
        modulus = math.exp(min(max(found[3 * i], -LARGEST_LOG), LARGEST_LOG))
        multipliers[2 * i] = modulus * found[3 * i + 1]
        multipliers[2 * i + 1] = modulus * found[3 * i + 2]
    return error
