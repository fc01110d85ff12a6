"""The equations of a face, as `equilibrium.face` states them, for rows of unknowns u of shape (rows, n + p).

With M states in all, the field gives (M, 1 + M + p) numbers for each row. The face picks its own from those,
and adds what passes through the conserved totals.
"""

from __future__ import annotations

import math

from continuation.core.axis import scale_at
from continuation.model.kernels.evaluation import Pointer, evaluate
from continuation.native.entries import entry
from continuation.native.language import Flags, Integers, Reals, Record, kernel, part, record
from continuation.native.memory import in_use, reals, release
from continuation.numerics.arrays import EPSILON
from continuation.numerics.kernels.vectors import add_multiple, all_finite, copy

# A state within this share of its size from zero has no sign. Newton's method leaves less.
ZERO_LEVEL = 1e-10
# A formula such as (x/K)**n has no derivative at x = 0, and no value a rounding below. Its limit is taken at
# these shares of the sizes, along two rays. It exists if they agree to the share of an equation below.
JUST_INSIDE = 1e-60, 1e-30
_SAME_LIMIT = 1e-9
# States are measured against their size, or against this multiple of themselves once that is larger.
_RELATIVE_SCALE = 2.0
# An equation holds as well as it can if it misses by less than this many roundings of its terms.
_ROUNDINGS = 8
# A state that is a total minus others has no sign within this share of them.
_LOST_IN_TOTAL = 500 * EPSILON
# Rows are evaluated so many numbers at a time, which the processor's cache holds.
_AT_ONCE = 1024


@record
class FaceLayout(Record):
    field: Pointer  # the per-capita rates and their derivatives
    states: int  # M
    size: int  # n
    free: int  # p
    equations: int  # n + m
    totals: int  # r
    offset: Reals  # the field's inputs at u = 0
    places: Integers  # of the unknowns among those inputs, (n + p,)
    equation_states: Integers  # the active states and then the absent ones
    dependent: Integers  # (r,)
    through: Reals  # the derivatives of those by the active states, (r, n)
    sizes: Reals  # (M,), and so are the next four
    powers: Integers
    nonnegative: Flags
    unguarded: Flags
    angles: Flags
    any_unguarded: bool
    rays: Reals  # the states just inside, (2, M)
    widths: Reals  # of the parameters' axes, (p,)
    floors: Reals


@entry
def fill_inputs(face: FaceLayout, u: Reals, rows: int, width: int, inputs: Reals) -> None:
    """The first `width` of the field's inputs: the states, or all."""
    unknowns = face.size + face.free
    for row in range(rows):
        own = part(u, row * unknowns)
        point = part(inputs, row * width)
        copy(point, face.offset, width)
        for i in range(unknowns if width > face.states else face.size):
            point[face.places[i]] = own[i]
        for total in range(face.totals):
            for i in range(face.size):
                if face.through[total * face.size + i] != 0:
                    point[face.dependent[total]] += face.through[total * face.size + i] * own[i]


@kernel
def _fill_magnitudes(face: FaceLayout, u: Reals, magnitudes: Reals) -> None:
    """The size of what is added up to give each state, then each varied parameter; 0 at first."""
    for i in range(face.size + face.free):
        magnitudes[face.places[i] if i < face.size else face.states + i - face.size] = abs(u[i])
    for total in range(face.totals):
        magnitude = abs(face.offset[face.dependent[total]])
        for i in range(face.size):
            magnitude += abs(face.through[total * face.size + i] * u[i])
        magnitudes[face.dependent[total]] = magnitude


@entry
def fill_levels(face: FaceLayout, u: Reals, rows: int, levels: Reals) -> None:
    """All states, in units in which they have no sign within ZERO_LEVEL."""
    fill_inputs(face, u, rows, face.states, levels)
    magnitudes = reals(face.states + face.free)
    for row in range(rows):
        if face.totals:
            _fill_magnitudes(face, part(u, row * (face.size + face.free)), magnitudes)
        for i in range(face.states):
            levels[row * face.states + i] /= face.sizes[i] + _LOST_IN_TOTAL / ZERO_LEVEL * magnitudes[i]


@kernel
def _limits_from_inside(face: FaceLayout, u: Reals, inputs: Reals, values: Reals) -> None:
    """Put their limits in place of the field's values that are lacking where a state is zero."""
    states = face.states
    width = 1 + states + face.free
    mark = in_use()
    levels = reals(states + 2 * (face.field.inputs + face.field.outputs))
    inside = part(levels, states)
    limits = part(inside, 2 * face.field.inputs)
    fill_levels(face, u, 1, levels)
    at_zero = False
    for ray in range(2):
        point = part(inside, ray * face.field.inputs)
        copy(point, inputs, face.field.inputs)
        for i in range(states):
            if face.unguarded[i] and levels[i] < JUST_INSIDE[1]:
                point[i] = face.rays[ray * states + i]
                at_zero = True
    evaluate(face.field, inside, 2 if at_zero else 0, limits)
    for i in range(states if at_zero else 0):
        row = part(limits, i * width)
        change = size = 0.0
        for j in range(width):
            scale = 1.0 if j == 0 else face.sizes[j - 1] if j <= states else face.widths[j - 1 - states]
            change += abs(row[j] - row[states * width + j]) * scale
            size += abs(row[j]) * scale
        if change <= _SAME_LIMIT * size and not all_finite(part(values, i * width), width):
            # Below zero the equations go on along their tangents, so that a branch can be seen to cross.
            for j in range(states):
                row[0] += row[1 + j] * (inputs[j] - inside[j])
            copy(part(values, i * width), row, width)
    release(mark)


@kernel
def _field_values(face: FaceLayout, u: Reals, rows: int, inputs: Reals, values: Reals) -> None:
    field = face.field
    fill_inputs(face, u, rows, field.inputs, inputs)
    evaluate(field, inputs, rows, values)
    for row in range(rows if face.any_unguarded else 0):
        own = part(values, row * field.outputs)
        if not all_finite(own, field.outputs):
            unknowns = part(u, row * (face.size + face.free))
            _limits_from_inside(face, unknowns, part(inputs, row * field.inputs), own)


@kernel
def rows_at_once(face: FaceLayout, rows: int) -> int:
    """A Python function gets all of them."""
    return max(1, min(rows, _AT_ONCE // face.field.outputs) if face.field.code else rows)


@entry
def face_values(face: FaceLayout, u: Reals, rows: int, values: Reals) -> None:
    """`values` is (rows, n + m, 1 + n + p)."""
    size = face.size
    width = 1 + size + face.free
    is_whole = size == face.states
    at_once = rows_at_once(face, rows)
    mark = in_use()
    inputs = reals(at_once * (face.field.inputs + (0 if is_whole else face.field.outputs)))
    first = 0
    while first < rows:
        count = min(at_once, rows - first)
        own = part(values, first * face.equations * width)
        raw = own if is_whole else part(inputs, at_once * face.field.inputs)
        _field_values(face, part(u, first * (width - 1)), count, inputs, raw)
        for row in range(0 if is_whole else count):
            _pick(face, part(raw, row * face.field.outputs), part(own, row * face.equations * width))
        first += count
    release(mark)


@kernel
def _pick(face: FaceLayout, raw: Reals, values: Reals) -> None:
    size, free, states, places = face.size, face.free, face.states, face.places
    for equation in range(face.equations):
        source = part(raw, face.equation_states[equation] * (1 + states + free))
        row = part(values, equation * (1 + size + free))
        row[0] = source[0]
        for j in range(size):
            row[1 + j] = source[1 + places[j]]
        for j in range(free):
            row[1 + size + j] = source[1 + states + j]
        for total in range(face.totals):
            slope = source[1 + face.dependent[total]]
            if slope != 0:
                add_multiple(part(row, 1), slope, part(face.through, total * size), size)


@entry
def defects_and_terms(face: FaceLayout, u: Reals, rows: int, both: Reals) -> None:
    """`both` is (2, rows, n)."""
    width = 1 + face.states + face.free
    magnitudes = reals(width + rows * (face.field.inputs + face.field.outputs))
    values = part(magnitudes, width + rows * face.field.inputs)
    _field_values(face, u, rows, part(magnitudes, width), values)
    for row in range(rows):
        _fill_magnitudes(face, part(u, row * (face.size + face.free)), magnitudes)
        for i in range(face.size):
            own = part(values, row * face.field.outputs + face.places[i] * width)
            terms = 0.0
            for j in range(1, width):
                terms += abs(own[j]) * magnitudes[j - 1]
            both[row * face.size + i] = abs(own[0])
            both[(rows + row) * face.size + i] = terms


@entry
def is_within_rounding(face: FaceLayout, u: Reals, present: Flags) -> bool:
    """Whether the equations of the `present` states hold as well as the size of their terms allows."""
    mark = in_use()
    both = reals(2 * face.size)
    defects_and_terms(face, u, 1, both)
    holds = True
    for i in range(face.size):
        if present[i] and not both[i] <= _ROUNDINGS * EPSILON * both[face.size + i] < math.inf:
            holds = False
    release(mark)
    return holds


@entry
def fill_weights(face: FaceLayout, u: Reals, weights: Reals) -> None:
    for i in range(face.size):
        state = face.places[i]
        weights[i] = 1 / math.hypot(face.sizes[state], 0.0 if face.angles[state] else _RELATIVE_SCALE * u[i])
    for i in range(face.free):
        weights[face.size + i] = 1 / scale_at(u[face.size + i], face.widths[i], face.floors[i])
