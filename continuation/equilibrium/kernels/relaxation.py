"""Let a start relax towards rest: pseudo-transient continuation.

It takes linearly implicit Euler steps of the true rates f,

    (I / h - J) d = f,    x <- x + d,

with h as long as keeps the states from leaping. Short steps follow the flow, past poles and negative roots
and through any number of decades; long ones are Newton's.
The unknowns u have shape (n + p,), and `rates` is [f, J, scraps], of shape (n, 1 + n + p).
"""

from __future__ import annotations

import math

from continuation.equilibrium.kernels.face import FaceLayout, face_values, fill_inputs
from continuation.native.entries import entry
from continuation.native.language import Flags, Reals, kernel, part
from continuation.native.memory import reals
from continuation.numerics.arrays import TINY
from continuation.numerics.kernels.matrices import eliminate
from continuation.numerics.kernels.vectors import all_finite, copy, dot, rescale

# A state that doubles with each step crosses twenty decades in half of these.
_STEPS = 130
# A change is measured against the state plus this share of its size; that of a species against itself.
_FLOOR = 1e-3
# A step aims at a change of 1, and is taken again if it is above this.
_LARGEST_CHANGE = 3.0
_LEAST_FACTOR = 0.3
_MOST_FACTOR = 10.0
# A nonnegative state may fall this share of its floor below zero. Further on there may be a pole.
_UNDERSHOOT = 1e-3
# A start is at rest once its change is below this, or its step is this many of its first.
_AT_REST = 1e-11
_LONGEST_STEP = 1e30
# A species is dying out if its last step took this share of it.
_DYING = 0.5


@entry
def relax(face: FaceLayout, u: Reals, care: int, reach: float, present: Flags) -> None:
    """Move u towards rest on the whole face. `present` gets which states are still there.

    With more `care`, the steps are shorter by that factor and keep closer to the flow. A start that is
    wholly beyond `reach` sizes is there to find remote equilibria, and stops once it is wholly within.
    """
    size = face.size
    width = 1 + size + face.free
    rates, there = reals(size * width), reals(size * width)
    system, moves, trial, states = reals(size * (size + 1)), reals(size), reals(width), reals(face.states)
    _true_rates(face, u, rates)
    fastest = TINY
    for i in range(size):
        present[i] = u[i] > 0 or not face.powers[face.places[i]]
        rate = 0.0
        for j in range(size):
            rate += abs(rates[i * width + 1 + j]) * _scale(face, u, j)
        fastest = max(fastest, rate / _scale(face, u, i)) if math.isfinite(rate) else math.inf
    step = 1 / fastest
    is_remote = _count_beyond(face, u, reach) == size
    for _ in range(care * _STEPS):
        if not 1 / _LONGEST_STEP < step * fastest < _LONGEST_STEP:
            break
        _implicit_moves(face, u, rates, step, system, moves)
        copy(trial, u, width - 1)
        for i in range(size):
            trial[i] += moves[i]
        leap, falls = _change(face, u, moves, states)
        leap *= care
        if leap < _LARGEST_CHANGE and _true_rates(face, trial, there):
            for i in range(size):
                present[i] = moves[i] > -_DYING * u[i] or not face.powers[face.places[i]]
            copy(u, trial, size)
            rates, there = there, rates
            step /= math.sqrt(max(leap, 1 / _MOST_FACTOR**2))
            if (leap < care * _AT_REST and not falls) or (is_remote and not _count_beyond(face, u, reach)):
                break
        else:
            step *= _LEAST_FACTOR


@kernel
def _scale(face: FaceLayout, u: Reals, slot: int) -> float:
    return abs(u[slot]) + face.sizes[face.places[slot]]


@kernel
def _count_beyond(face: FaceLayout, u: Reals, reach: float) -> int:
    count = 0
    for i in range(face.size):
        count += abs(u[i]) > reach * face.sizes[face.places[i]]
    return count


@kernel
def _true_rates(face: FaceLayout, u: Reals, rates: Reals) -> bool:
    """From the per-capita ones, away from any equilibrium. Returns whether they are finite."""
    face_values(face, u, 1, rates)
    finite = True
    for i in range(face.size):
        row = part(rates, i * (1 + face.size + face.free))
        for _ in range(face.powers[face.places[i]]):
            rate = row[0]
            rescale(row, u[i], 1 + face.size)
            row[1 + i] += rate
        finite = finite and all_finite(row, 1 + face.size)
    return finite


@kernel
def _implicit_moves(
    face: FaceLayout, u: Reals, rates: Reals, step: float, system: Reals, moves: Reals
) -> None:
    size = face.size
    for i in range(size):
        source = part(rates, i * (1 + size + face.free))
        row = part(system, i * (size + 1))
        norm = 0.0
        for j in range(size):
            row[j] = ((i == j) / step - source[1 + j]) * _scale(face, u, j)
            norm += abs(row[j])
        row[size] = source[0]
        rescale(row, 1 / norm, size + 1)
    regular = eliminate(system, size, size + 1)
    for i in range(size):
        moves[i] = system[i * (size + 1) + size] * _scale(face, u, i) if regular else math.nan
        if face.powers[face.places[i]] and u[i] == 0:
            moves[i] = 0.0


@kernel
def _change(face: FaceLayout, u: Reals, moves: Reals, states: Reals) -> tuple[float, bool]:
    """The largest among all states, infinite if one would go too low; and whether any falls noticeably."""
    fill_inputs(face, u, 1, face.states, states)
    largest = 0.0
    falls = False
    for index in range(face.size + face.totals):
        total = index - face.size
        state = face.places[index] if total < 0 else face.dependent[total]
        shift = moves[index] if total < 0 else dot(part(face.through, total * face.size), moves, face.size)
        size_floor = _FLOOR * face.sizes[state]
        floor = TINY if face.powers[state] else size_floor
        change = shift / (abs(states[state]) + floor)
        if math.isnan(change) or (face.nonnegative[state] and states[state] + shift < -_UNDERSHOOT * floor):
            return math.inf, True
        # A nonnegative state may fall as fast as it likes, so long as it stays so.
        largest = max(largest, change if face.nonnegative[state] else abs(change))
        falls = falls or shift <= -_AT_REST * (abs(states[state]) + size_floor)
    return largest, falls
