"""The periodic problem of `cycle.solver`, once the insides of its intervals are eliminated.

What is left are the links x_(j+1) = M_j x_j + G_j (z, 1) between the starts, x_N = mu x_0, and k conditions.

Neighbouring links are multiplied out for as long as that cannot magnify an error much, which a probe shows:
a vector that is carried along, and disturbed at every link. Between those *stretches*, the starts are
eliminated one after another by Householder reflections, so very unstable cycles lose no accuracy. A small
dense system for x_0 and z remains.

A link is (n + k, width): the next start and the interval's part of the conditions, with the columns (x, z,
1). During the elimination, a row has the columns

    this start (n) | the next (n) | x_0 (n) | z (k) | 1 | c | the conditions' sums over all later starts (k).
"""

from __future__ import annotations

from continuation.native.entries import long_entry
from continuation.native.language import (
    LANES,
    Integers,
    Reals,
    kernel,
    load,
    padded,
    part,
    repeated,
    store,
    total,
)
from continuation.native.memory import integers, reals
from continuation.numerics.kernels.matrices import eliminate, multiply, reflect, reflector
from continuation.numerics.kernels.vectors import add_multiple, copy, dot, fill, rescale

_MOST_GROWTH = 300.0


@kernel
def _padded_dot(first: Reals, second: Reals, width: int) -> float:
    lanes = repeated(0.0)
    for i in range(0, width, LANES):
        lanes += load(first, i) * load(second, i)
    return total(lanes)


@kernel
def _find_stretches(
    responses: Reals, count: int, stride: int, size: int, width: int, firsts: Integers
) -> int:
    """`firsts` gets the first interval of each, and then N. Returns how many there are."""
    probe, image = reals(width), reals(width)
    stretches = 0
    largest = 0.0
    noise = 1
    for interval in range(count):
        for attempt in range(2):
            if attempt or interval == 0:
                firsts[stretches] = interval
                stretches += 1
                fill(probe, 0.0, size)
            for i in range(size):
                noise = (noise * 69069 + 1) & 0xFFFF
                probe[i] += noise / 0x8000 - 1
            largest = 0.0
            for i in range(size):
                image[i] = _padded_dot(part(responses, interval * stride + i * width), probe, width)
                largest = max(largest, abs(image[i]))
            if largest < _MOST_GROWTH or interval == 0:
                break
        probe, image = image, probe
    firsts[stretches] = count
    return stretches


@kernel
def _fill_link(
    responses: Reals, rows: Reals, nodes: int, size: int, numbers: int, width: int, link: Reals
) -> None:
    copy(link, responses, size * width)
    conditions = part(link, size * width)
    inner = part(responses, size * width)
    multiply(conditions, part(rows, size), nodes * size, inner, numbers, (nodes - 1) * size, width)
    for row in range(numbers):
        add_multiple(part(conditions, row * width), 1.0, part(rows, row * nodes * size), size)


@kernel
def _append(stretch: Reals, link: Reals, size: int, numbers: int, width: int, work: Reals) -> None:
    """The stretch followed by the link, whose columns for x are spoilt."""
    multiply(work, link, width, stretch, size + numbers, size, width)
    for row in range(size + numbers):
        fill(part(link, row * width), 0.0, size)
    for first in range(0, (size + numbers) * width, LANES):
        lanes = load(work, first) + load(link, first)
        store(stretch, first, lanes if first < size * width else lanes + load(stretch, first))


@kernel
def _begin(links: Reals, stretches: int, size: int, numbers: int, width: int, rows: Reals, full: int) -> None:
    """The first link in the top n rows, and the conditions in the last k, which hold C and c."""
    stride = (size + numbers) * width
    for i in range(size):
        copy(part(rows, i * full + 2 * size), part(links, i * width), size + numbers + 1)
        rows[i * full + i] = -1.0
    for i in range(numbers):
        row = part(rows, (2 * size + i) * full)
        copy(part(row, 2 * size), part(links, (size + i) * width), size)
        row[3 * size + numbers + 2 + i] = 1.0
        largest = 1.0
        for stretch in range(stretches):
            own = part(links, stretch * stride + (size + i) * width)
            add_multiple(part(row, 3 * size), 1.0, part(own, size), numbers + 1)
            for j in range(size):
                largest = max(largest, abs(own[j]))
        rescale(row, 1 / largest, full)


@kernel
def _pass(link: Reals, size: int, numbers: int, width: int, rows: Reals, full: int, pivots: Reals) -> None:
    """Eliminate the start of the link. `pivots` gets the n rows that will give it."""
    height = 2 * size + numbers
    fill(part(rows, size * full), 0.0, size * full)
    for i in range(height):
        row = part(rows, i * full)
        for j in range(numbers):
            add_multiple(row, row[3 * size + numbers + 2 + j], part(link, (size + j) * width), size)
    for i in range(size):
        row = part(rows, (size + i) * full)
        copy(row, part(link, i * width), size)
        row[size + i] = -1.0
        copy(part(row, 3 * size), part(link, i * width + size), numbers + 1)
    for k in range(size):
        diagonal = reflector(part(rows, k * full + k), full, height - k, pivots)
        reflect(part(rows, k * full), height - k, full, pivots, k + 1)
        rows[k * full + k] = diagonal
    copy(pivots, rows, size * full)
    copy(rows, part(rows, size * full), size * full)
    for i in range(height):
        copy(part(rows, i * full), part(rows, i * full + size), size)
        fill(part(rows, i * full + size), 0.0, size)


@kernel
def _close(
    rows: Reals, size: int, numbers: int, full: int, real: float, imaginary: float, system: Reals
) -> bool:
    """Put mu x_0 for the last start, and solve for x_0 and z. `system` is (n + k, n + k + 2)."""
    order = size + numbers
    half = size >> 1
    for i in range(order):
        row = part(rows, (i if i < size else size + i) * full)
        target = part(system, i * (order + 2))
        copy(target, part(row, 2 * size), order + 2)
        add_multiple(target, real, row, size)
        if imaginary != 0:
            add_multiple(target, imaginary, part(row, half), half)
            add_multiple(part(target, half), -imaginary, row, half)
    return eliminate(system, order, order + 2)


@long_entry
def solve_periodic(
    responses: Reals,
    count: int,
    nodes: int,
    size: int,
    width: int,
    jumps: Reals,
    rows: Reals,
    corner: Reals,
    sides: Reals,
    numbers: int,
    real: float,
    imaginary: float,
    stretching: Reals,
    is_stretched: bool,
    answers: Reals,
) -> bool:
    """`answers` is (2, N nodes n + k). False if the problem is singular.

    With one of `nodes`, there are only the links. With an `imaginary` part of mu, the second half of x is the
    imaginary part of the first. If `is_stretched`, the responses lack the last z. Its column, and a further
    forcing, are then those of the first z times the two rows of `stretching`, (2, N).
    """
    stride = nodes * size * width
    order = size + numbers
    firsts = integers(count + 1)
    stretches = _find_stretches(responses, count, stride, size, width, firsts)
    links, link, work = reals(stretches * order * width), reals(order * width), reals(order * width)
    for stretch in range(stretches):
        whole = part(links, stretch * order * width)
        for j in range(firsts[stretch], firsts[stretch + 1]):
            own = whole if j == firsts[stretch] else link
            conditions = part(rows, j * numbers * nodes * size)
            _fill_link(part(responses, j * stride), conditions, nodes, size, numbers, width, own)
            for i in range(order):
                z = part(own, i * width + size)
                if is_stretched:
                    z[numbers] = z[numbers - 1] + z[0] * stretching[count + j]
                    z[numbers - 1] = z[0] * stretching[j]
                if i < size:
                    z[numbers] += jumps[j * size + i]
            if j > firsts[stretch]:
                _append(whole, link, size, numbers, width, work)

    full = padded(3 * size + 2 * numbers + 2)
    active, pivots = reals((size + order) * full), reals(stretches * size * full)
    for i in range(numbers):
        row = part(active, (2 * size + i) * full + 3 * size)
        copy(row, part(corner, i * numbers), numbers)
        row[numbers] = -sides[i]
        row[numbers + 1] = -1.0 if i == numbers - 1 else 0.0
    _begin(links, stretches, size, numbers, width, active, full)
    for stretch in range(1, stretches):
        own = part(links, stretch * order * width)
        _pass(own, size, numbers, width, active, full, part(pivots, stretch * size * full))
    system = reals(order * (order + 2))
    regular = _close(active, size, numbers, full, real, imaginary, system)

    length = count * nodes * size
    for which in range(2):
        answer = part(answers, which * (length + numbers))
        known = reals(full)
        for i in range(order):
            known[2 * size + i] = -system[i * (order + 2) + order + which]
        known[2 * size + order + which] = 1.0
        copy(answer, part(known, 2 * size), size)
        copy(part(answer, length), part(known, 3 * size), numbers)
        _fill_starts(
            links, pivots, firsts, stretches, nodes, size, numbers, width, real, imaginary, known, answer
        )
        local = reals(width)
        copy(part(local, size), part(answer, length), numbers)
        local[order - is_stretched] = 1 - which
        for stretch in range(stretches):
            for j in range(firsts[stretch], firsts[stretch + 1]):
                own = part(answer, j * nodes * size)
                copy(local, own, size)
                if is_stretched:
                    extra = answer[length + numbers - 1] * stretching[j] + (1 - which) * stretching[count + j]
                    local[size] = answer[length] + extra
                for i in range(size, nodes * size):
                    own[i] = _padded_dot(part(responses, j * stride + i * width), local, width)
                for i in range(size if j + 1 < firsts[stretch + 1] else 0):
                    end = _padded_dot(part(responses, j * stride + i * width), local, width)
                    own[nodes * size + i] = end + (1 - which) * jumps[j * size + i]
    return regular


@kernel
def _fill_starts(
    links: Reals,
    pivots: Reals,
    firsts: Integers,
    stretches: int,
    nodes: int,
    size: int,
    numbers: int,
    width: int,
    real: float,
    imaginary: float,
    known: Reals,
    answer: Reals,
) -> None:
    """Those of the stretches, from the last back. `known` has a value for each column from x_0 to c."""
    used = 3 * size + 2 * numbers + 2
    half = size >> 1
    add_multiple(known, real, answer, size)
    if imaginary != 0:
        add_multiple(known, -imaginary, part(answer, half), half)
        add_multiple(part(known, half), imaginary, answer, half)
    for stretch in range(stretches - 1, 0, -1):
        copy(part(known, size), known, size)
        for k in range(size - 1, -1, -1):
            row = part(pivots, (stretch * size + k) * padded(used))
            known[k] = -dot(part(row, k + 1), part(known, k + 1), used - k - 1) / row[k]
        copy(part(answer, firsts[stretch] * nodes * size), known, size)
        for i in range(numbers):
            own = part(links, (stretch * (size + numbers) + size + i) * width)
            known[used - numbers + i] += dot(own, known, size)
