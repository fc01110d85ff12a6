"""The weights and the amplitude of a cycle, as `cycle.space` defines them. `count` is N."""

from __future__ import annotations

import math

from continuation.cycle.kernels.equations import Coordinates
from continuation.native.entries import entry
from continuation.native.language import Flags, Reals, part
from continuation.native.memory import reals
from continuation.numerics.kernels.piecewise import node_weights, nodes
from continuation.numerics.kernels.vectors import add_multiple, column_extremes
from continuation.numerics.polynomials import NODE_COUNT

# The weight in a step's length of a relative change in the depth of a trough, and in an interval's duration.
_TROUGH_WEIGHT = 0.1
_DURATION_WEIGHT = 0.25
# Break points have no quadrature weight, but no unknown may be weightless: they get this share.
_BREAK_POINT_WEIGHT = 1e-3


@entry
def fill_weights(
    field: Coordinates, angles: Flags, u: Reals, widths: Reals, count: int, moving: bool, weights: Reals
) -> None:
    """Those of the stored values and, on a moving mesh, of the durations."""
    size = field.face.size
    local = reals(2 * size)
    column_extremes(u, count * NODE_COUNT, size, local)
    for i in range(size):
        peak = math.exp(local[size + i]) if field.logarithmic[i] else max(-local[i], local[size + i])
        local[i] = field.sizes[i] / math.pi if angles[i] else 1 / math.hypot(1.0, 2 * peak)
    durations = count * NODE_COUNT * size
    for j in range(count):
        share = widths[j]
        if moving:  # a spike takes little time but many intervals, and counts by both
            share = (share + 1 / count) / 2
            weights[durations + j] = _DURATION_WEIGHT * math.sqrt(share) / u[durations + j]
        for node in range(NODE_COUNT):
            root = math.sqrt(share * (node_weights()[node] + _BREAK_POINT_WEIGHT))
            for i in range(size):
                index = (j * NODE_COUNT + node) * size + i
                weight = local[i]
                if field.logarithmic[i]:
                    weight = math.exp(u[index]) * weight + _TROUGH_WEIGHT / (1 + abs(u[index]))
                weights[index] = weight * root


@entry
def fill_mean(values: Reals, widths: Reals, count: int, width: int, mean: Reals) -> None:
    """The average over the cycle of values (N, NODE_COUNT, width). It is zero at first."""
    for j in range(count):
        for node in range(1, NODE_COUNT):
            own = part(values, (j * NODE_COUNT + node) * width)
            add_multiple(mean, widths[j] * node_weights()[node], own, width)


@entry
def measure_oscillation(
    values: Reals,
    changes: Reals,
    weights: Reals,
    mesh: Reals,
    widths: Reals,
    count: int,
    size: int,
    sums: Reals,
) -> None:
    """With o the weighted departure from the mean: |o|^2, half of its change, and |o's first harmonic|^2."""
    mean = reals(4 * size)
    mean_change, harmonic = part(mean, size), part(mean, 2 * size)
    fill_mean(values, widths, count, size, mean)
    fill_mean(changes, widths, count, size, mean_change)
    square = product = 0.0
    for j in range(count):
        for node in range(NODE_COUNT):
            angle = 2 * math.pi * (mesh[j] + widths[j] * nodes()[node])
            root = math.sqrt(widths[j] * node_weights()[node])
            cosine, sine = root * math.cos(angle), root * math.sin(angle)
            for i in range(size):
                index = (j * NODE_COUNT + node) * size + i
                departure = (values[index] - mean[i]) * weights[index]
                square += departure * departure
                product += departure * (changes[index] - mean_change[i]) * weights[index]
                harmonic[i] += cosine * departure
                harmonic[size + i] += sine * departure
    sums[0], sums[1], sums[2] = square, product, 0.0
    for i in range(2 * size):
        sums[2] += harmonic[i] ** 2
