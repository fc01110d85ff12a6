"""G, the change of a cycle's unknowns when only its break points move, as `cycle.moving_mesh` defines it.

A *full* vector is (values, durations, T, alpha), and a *fixed* one lacks the N durations.
"""

from __future__ import annotations

from continuation.native.entries import entry
from continuation.native.language import Reals, Record, kernel, part, record
from continuation.numerics.kernels.piecewise import combined, differentiation, nodes
from continuation.numerics.kernels.vectors import copy, fill
from continuation.numerics.polynomials import NODE_COUNT


@record
class Gauge(Record):
    count: int  # N
    size: int  # n
    widths: Reals
    weights: Reals  # of a full vector
    velocity: Reals  # w' at the stored values
    factors: Reals  # of G^T W^2 G = L D L^T, (3, N): D, and L beneath its diagonal and in its last row


@entry
def fill_velocity(
    values: Reals, widths: Reals, period: float, count: int, size: int, velocity: Reals
) -> None:
    for j in range(count):
        scale = 1 / (period * widths[j])
        for node in range(NODE_COUNT):
            row = part(differentiation(), node * NODE_COUNT)
            for i in range(size):
                own = part(values, j * NODE_COUNT * size + i)
                velocity[(j * NODE_COUNT + node) * size + i] = combined(row, own, size) * scale


@entry
def factorise(gauge: Gauge) -> None:
    """`factors` is zero at first."""
    count, size, last = gauge.count, gauge.size, gauge.count - 1
    diagonal, beside, bottom = gauge.factors, part(gauge.factors, count), part(gauge.factors, 2 * count)
    for j in range(count):
        left = right = gauge.weights[count * NODE_COUNT * size + j] ** 2
        beside[j] = -left
        for node in range(NODE_COUNT):
            first = (j * NODE_COUNT + node) * size
            square = 0.0
            for index in range(first, first + size):
                square += (gauge.weights[index] * gauge.velocity[index]) ** 2
            share = nodes()[node]
            left += (1 - share) ** 2 * square
            beside[j] += (1 - share) * share * square
            right += share**2 * square
        diagonal[j] += left
        diagonal[j + 1 if j < last else 0] += right
    bottom[0] = beside[last]
    bottom[last - 1] += beside[last - 1]
    beside[last - 1] = 0.0
    for j in range(last):
        diagonal[last] -= bottom[j] ** 2 / diagonal[j]
        diagonal[j + 1] -= beside[j] ** 2 / diagonal[j]
        beside[j] /= diagonal[j]
        bottom[j + 1] -= beside[j] * bottom[j]
        bottom[j] /= diagonal[j]


@kernel
def _part_along(gauge: Gauge, full: Reals, is_border: bool, sigma: Reals) -> None:
    """sigma = (G^T W^2 G)^-1 G^T W^2 v. A border has the factor W^2 already."""
    count, size, last = gauge.count, gauge.size, gauge.count - 1
    weights, velocity = gauge.weights, gauge.velocity
    fill(sigma, 0.0, count)
    for j in range(count):
        index = count * NODE_COUNT * size + j
        right = full[index] * (1.0 if is_border else weights[index] ** 2)
        left = -right
        for node in range(NODE_COUNT):
            first = (j * NODE_COUNT + node) * size
            along = 0.0
            for index in range(first, first + size):
                along += full[index] * velocity[index] * (1.0 if is_border else weights[index] ** 2)
            left += (1 - nodes()[node]) * along
            right += nodes()[node] * along
        sigma[j] += left
        sigma[j + 1 if j < last else 0] += right
    diagonal, beside, bottom = gauge.factors, part(gauge.factors, count), part(gauge.factors, 2 * count)
    for j in range(last):
        sigma[j + 1] -= beside[j] * sigma[j]
        sigma[last] -= bottom[j] * sigma[j]
    sigma[last] /= diagonal[last]
    for j in range(last - 1, -1, -1):
        sigma[j] = sigma[j] / diagonal[j] - beside[j] * sigma[j + 1] - bottom[j] * sigma[last]


@entry
def shorten(gauge: Gauge, full: Reals, is_border: bool, sigma: Reals) -> None:
    """Take from a full vector its part G sigma. From a border, take what would see such a part."""
    count, size = gauge.count, gauge.size
    weights, velocity = gauge.weights, gauge.velocity
    _part_along(gauge, full, is_border, sigma)
    for j in range(count):
        growth = sigma[j + 1 if j + 1 < count else 0] - sigma[j]
        index = count * NODE_COUNT * size + j
        full[index] -= growth * (weights[index] ** 2 if is_border else 1.0)
        for node in range(NODE_COUNT):
            shift = sigma[j] + nodes()[node] * growth
            first = (j * NODE_COUNT + node) * size
            for index in range(first, first + size):
                full[index] -= shift * velocity[index] * (weights[index] ** 2 if is_border else 1.0)


@entry
def fill_full(gauge: Gauge, fixed: Reals, moves: Reals, full: Reals) -> None:
    """The vector whose durations change by `moves` beside what T does to them."""
    stored = gauge.count * NODE_COUNT * gauge.size
    copy(full, fixed, stored)
    for j in range(gauge.count):
        full[stored + j] = fixed[stored] * gauge.widths[j] + moves[j]
    copy(part(full, stored + gauge.count), part(fixed, stored), 2)
