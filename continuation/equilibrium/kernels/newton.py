"""Damped Newton iterations from many starts, as `equilibrium.newton` states them.

The starts go in step, a batch at a time, so that a model in Python is called once for all of them. `u` is
(rows, n + p) and `present` (rows, n). A *system* is [J | g | g_alpha], (n, n + 2), with rows of size 1.
"""

from __future__ import annotations

import math

from continuation.core.axis import scale_at
from continuation.equilibrium.kernels.face import FaceLayout, face_values, is_within_rounding, rows_at_once
from continuation.native.entries import entry
from continuation.native.language import Flags, Integers, Reals, kernel, part
from continuation.native.memory import integers, reals
from continuation.numerics.arrays import TINY
from continuation.numerics.kernels.matrices import eliminate
from continuation.numerics.kernels.vectors import copy

# At a double root each iteration only halves the error.
_ITERATIONS = 40
_LONGEST_UPDATE = 1.5
# A residual this small ends the iteration: at a singular root the update means nothing.
_EXACT_RESIDUAL = 1e-15
# An update this short, and above this share of the last, may be the rounding of large terms.
_MAY_BE_ROUNDING = 1e-3
_STAGNANT = 0.7
# An update this long comes from a singular matrix.
_DIVERGED = 1e11
# A species that an update would send negative falls by this factor instead.
_CLAMP_FACTOR = 10
# A start that is clamped this often has its root outside the face.
_MOST_CLAMPS = 7
# The least slope of the parameter at a root that is found with it free.
_VERTICAL = 1e-4
# The size of a fixed irregular term, which gives a singular matrix a solution.
_REGULARISATION = 1e-13
_MOST_FILLED = 100  # states; beyond, the term keeps to the diagonal, so that elimination can skip zeros
_GOLDEN_SHARE = (math.sqrt(5) - 1) / 2

_GOING, _CONVERGED, _LOST = range(3)


@entry
def scale_system(
    face: FaceLayout, u: Reals, values: Reals, present: Flags, free: bool, scales: Reals, system: Reals
) -> None:
    """From `face_values` at one row. `scales` gets those of the states and of the parameter, (n + 1,)."""
    size = face.size
    for i in range(size):
        scales[i] = face.sizes[face.places[i]] + (0.0 if face.angles[face.places[i]] else abs(u[i]))
    scales[size] = scale_at(u[size], face.widths[0], face.floors[0]) if free else 0.0
    for i in range(size):
        source = part(values, i * (1 + size + face.free))
        row = part(system, i * (size + 2))
        row[size] = source[0] if present[i] else 0.0
        row[size + 1] = source[1 + size] * scales[size] if present[i] and free else 0.0
        norm = abs(row[size]) + abs(row[size + 1]) + TINY
        for j in range(size):
            row[j] = source[1 + j] * scales[j] if present[i] and present[j] else 1.0 if i == j else 0.0
            norm += abs(row[j])
        norm = 1 / norm
        for j in range(size + 2):
            row[j] *= norm


@kernel
def _update(system: Reals, size: int, present: Flags, update: Reals) -> float:
    """The shortest d, (n + 1,). Returns the squared change of the states with the parameter."""
    width = size + 2
    irregular = 0.5
    for i in range(size):
        system[i * width + i] += _REGULARISATION
        for j in range(size):
            irregular += _GOLDEN_SHARE - (irregular + _GOLDEN_SHARE >= 1)
            if size <= _MOST_FILLED or i == j:
                system[i * width + j] += _REGULARISATION * irregular
    along = square = 0.0 if eliminate(system, size, width) else math.nan
    for i in range(size):
        if present[i]:
            along += system[i * width + size] * system[i * width + size + 1]
            square += system[i * width + size + 1] ** 2
    update[size] = along = along / (1 + square)
    for i in range(size):
        update[i] = system[i * width + size] - along * system[i * width + size + 1] if present[i] else 0.0
    return square


@kernel
def _iterate(
    face: FaceLayout, u: Reals, present: Flags, ends: Reals, goal: float, work: Reals, history: Reals
) -> int:
    """`work` begins with the scales, the update and the system. `history` is the last norm and the clamps."""
    size = face.size
    update = part(work, size + 1)
    system = part(update, size + 1)
    residual = 0.0
    for i in range(size):
        residual += abs(system[i * (size + 2) + size])
    steep = _update(system, size, present, update) > 1 / _VERTICAL**2
    norm = 0.0
    for i in range(size + 1):
        norm += update[i] ** 2
    norm = math.sqrt(norm)
    exact = residual < _EXACT_RESIDUAL and norm >= goal
    if _STAGNANT * history[0] < norm < _MAY_BE_ROUNDING:
        exact = exact or is_within_rounding(face, u, present)
    history[0] = norm
    damping = 0.0 if exact else _LONGEST_UPDATE / max(norm, _LONGEST_UPDATE)
    clamped = False
    for i in range(size):
        moved = u[i] - update[i] * work[i] * damping
        if face.powers[face.places[i]]:
            clamped = clamped or moved < 0
            moved = max(moved, u[i] / _CLAMP_FACTOR)
        u[i] = moved
    history[1] += clamped
    if work[size] != 0:
        moved = u[size] - update[size] * work[size] * damping
        u[size] = min(max(moved, ends[0]), ends[1])
        history[1] += u[size] != moved
    if history[1] >= _MOST_CLAMPS:
        return _LOST
    if exact or norm < goal:
        return _LOST if steep else _CONVERGED  # a branch this steep is an asymptote or a line
    return _GOING if norm < _DIVERGED else _LOST


@entry
def converge(
    face: FaceLayout, u: Reals, present: Flags, rows: int, free: bool, ends: Reals, goal: float, found: Flags
) -> None:
    """An update below `goal` ends an iteration. If `free`, the parameter moves too, between its `ends`."""
    size = face.size
    unknowns = size + face.free
    block = face.equations * (1 + unknowns)
    at_once = rows_at_once(face, rows)
    alive = integers(at_once)
    histories = reals(2 * rows)
    points = reals(at_once * unknowns)
    values = reals(at_once * block)
    work = reals((size + 2) ** 2)
    begun = 0
    while begun < rows:
        count = min(at_once, rows - begun)
        for slot in range(count):
            alive[slot] = begun + slot
            histories[2 * (begun + slot)] = math.inf
        begun += count
        for _ in range(_ITERATIONS):
            for slot in range(count):
                copy(part(points, slot * unknowns), part(u, alive[slot] * unknowns), unknowns)
            face_values(face, points, count, values)
            going = 0
            for slot in range(count):
                row = alive[slot]
                own, has = part(u, row * unknowns), part(present, row * size)
                scale_system(face, own, part(values, slot * block), has, free, work, part(work, 2 * size + 2))
                status = _iterate(face, own, has, ends, goal, work, part(histories, 2 * row))
                found[row] = status == _CONVERGED
                alive[going] = row
                going += status == _GOING
            count = going
            if count == 0:
                break


@entry
def first_of_each(levels: Reals, keys: Integers, rows: int, width: int, same: float, chosen: Integers) -> int:
    """How many rows are further than `same` from all earlier ones with their key. `chosen` lists them."""
    count = 0
    for row in range(rows):
        new = True
        for index in range(count):
            other = chosen[index]
            if new and keys[other] == keys[row]:
                square = 0.0
                for i in range(width):
                    square += (levels[row * width + i] - levels[other * width + i]) ** 2
                new = square > same * same
        chosen[count] = row
        count += new
    return count
