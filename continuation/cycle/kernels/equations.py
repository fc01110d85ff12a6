"""The terms of the collocation equations, as `scaled_field` and `collocation` state them.

`values` are the stored values of a cycle, (N, NODE_COUNT, n), and `count` is N.
"""

from __future__ import annotations

import math

from continuation.equilibrium.kernels.face import FaceLayout, face_values, rows_at_once
from continuation.native.entries import entry, long_entry
from continuation.native.language import Flags, Integers, Reals, Record, kernel, part, record
from continuation.native.memory import reals
from continuation.numerics.kernels.piecewise import combined, differentiation, node_weights, right_end
from continuation.numerics.kernels.vectors import column_extremes, copy, fill
from continuation.numerics.polynomials import DEGREE, NODE_COUNT


@record
class Coordinates(Record):
    face: FaceLayout
    sizes: Reals  # of the active states, (n,), as the next two are
    logarithmic: Flags
    excess: Integers  # the face has divided a rate by x**power, and a logarithm divides it by x alone
    deepest: float  # a logarithm is evaluated no deeper
    stride: int  # from the parameters of one row to those of the next; 0 if all have the same


@entry
def fill_unknowns(
    field: Coordinates, w: Reals, parameters: Reals, rows: int, deepest: float, u: Reals
) -> None:
    """Rows of coordinates as rows of the face's unknowns."""
    size, free = field.face.size, field.face.free
    for row in range(rows):
        own = part(u, row * (size + free))
        for i in range(size):
            value = w[row * size + i]
            if field.logarithmic[i]:
                value = math.exp(deepest if value < deepest else value)
            own[i] = value * field.sizes[i]
        copy(part(own, size), part(parameters, row * field.stride), free)


@long_entry
def scaled_rates(
    field: Coordinates, w: Reals, parameters: Reals, rows: int, rates: Reals, invasion: Reals
) -> None:
    """`rates` is (rows, n, 1 + n + p), and `invasion` (rows, absent species)."""
    face = field.face
    size, absent = face.size, face.equations - face.size
    width = 1 + size + face.free
    at_once = rows_at_once(face, rows)
    u, values, factors = reals(at_once * width), reals(at_once * face.equations * width), reals(width)
    fill(factors, 1.0, width)
    first = 0
    while first < rows:
        count = min(at_once, rows - first)
        fill_unknowns(
            field, part(w, first * size), part(parameters, first * field.stride), count, field.deepest, u
        )
        face_values(face, u, count, values)
        for row in range(count):
            own = part(values, row * face.equations * width)
            _chain_rule(
                field, part(u, row * (width - 1)), own, factors, part(rates, (first + row) * size * width)
            )
            for i in range(absent):
                invasion[(first + row) * absent + i] = own[(size + i) * width]
        first += count


@kernel
def _chain_rule(field: Coordinates, u: Reals, values: Reals, factors: Reals, rates: Reals) -> None:
    size = field.face.size
    width = 1 + size + field.face.free
    for j in range(size):
        factors[1 + j] = u[j] if field.logarithmic[j] else field.sizes[j]
    for i in range(size):
        excess = field.excess[i]
        scale = 1 / factors[1 + i] if excess < 0 or not field.logarithmic[i] else 1.0
        for _ in range(excess):
            scale *= u[i]
        row = part(rates, i * width)
        for j in range(width):
            row[j] = values[i * width + j] * factors[j] * scale
        if excess:
            row[1 + i] += excess * row[0]


@long_entry
def linearise(
    rates: Reals,
    values: Reals,
    widths: Reals,
    period: float,
    count: int,
    size: int,
    free: int,
    jacobian: Reals,
    forcing: Reals,
) -> None:
    """A, (N, m, n, n), and G, (N, m, n, p + 2), from the rates at the stored values."""
    for interval in range(count):
        duration = period * widths[interval]
        own = part(values, interval * NODE_COUNT * size)
        for node in range(1, NODE_COUNT):
            for i in range(size):
                source = part(rates, ((interval * NODE_COUNT + node) * size + i) * (1 + size + free))
                row = (interval * DEGREE + node - 1) * size + i
                for j in range(size):
                    jacobian[row * size + j] = duration * source[1 + j]
                columns = part(forcing, row * (free + 2))
                columns[0] = widths[interval] * source[0]
                for j in range(free):
                    columns[1 + j] = duration * source[1 + size + j]
                slope = combined(part(differentiation(), node * NODE_COUNT), part(own, i), size)
                columns[1 + free] = duration * source[0] - slope


@entry
def fill_jumps(values: Reals, count: int, size: int, jumps: Reals) -> None:
    stride = NODE_COUNT * size
    for interval in range(count):
        following = part(values, (interval + 1) * stride if interval + 1 < count else 0)
        for i in range(size):
            end = combined(right_end(), part(values, interval * stride + i), size)
            jumps[interval * size + i] = end - following[i]


@entry
def fill_phase_row(
    rates: Reals,
    width: int,
    values: Reals,
    widths: Reals,
    period: float,
    count: int,
    size: int,
    species: Flags,
    conditions: int,
    rows: Reals,
) -> None:
    """The first of so many conditions in `rows`, (N, conditions, NODE_COUNT n). `rates` are `width` wide."""
    extremes = reals(2 * size)
    column_extremes(values, count * NODE_COUNT, size, extremes)
    for interval in range(count):
        for node in range(NODE_COUNT):
            for i in range(size):
                index = (interval * NODE_COUNT + node) * size + i
                weight = period * widths[interval] * node_weights()[node]
                # A species' peaks fix the phase; the long straight troughs of its logarithm would let them
                # slide.
                if species[i]:
                    weight *= math.exp(values[index] - extremes[size + i])
                rows[(interval * conditions * NODE_COUNT + node) * size + i] = weight * rates[index * width]
