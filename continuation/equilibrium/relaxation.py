"""Let many starts relax towards rest: pseudo-transient continuation.

Each start takes linearly implicit Euler steps of the true rates f,

    (I / h - J) d = f,    x <- x + d,

with h as long as keeps the states from leaping. Short steps follow the flow, past poles and negative roots
and through any number of decades; long ones are Newton's. Rows of unknowns u have shape (starts, n + p).
"""

from __future__ import annotations

import numpy as np

from continuation.equilibrium.face import Face
from continuation.numerics import lapack
from continuation.numerics.arrays import TINY, Array, identity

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


def relax(whole: Face, u: Array, care: int = 1, reach: float = 0.0) -> Array:
    """Move every row of u towards rest, in place. Returns which states are still present in each.

    With more `care`, the steps are shorter by that factor and keep closer to the flow. A start that is
    wholly beyond `reach` sizes is there to find remote equilibria, and stops once it is wholly within.
    """
    size = whole.size
    nonnegative = whole.problem.nonnegative
    size_floors = _FLOOR * whole.problem.sizes
    floors = np.where(whole.powers > 0, TINY, size_floors)
    lowest = np.where(nonnegative, -_UNDERSHOOT * floors, -np.inf)
    # A nonnegative state may fall as fast as it likes, so long as it stays so.
    fall_weights = np.where(nonnegative, 0.0, -1.0)
    x = u[:, :size]
    present = ~whole.species | (x > 0)
    linearised = _linearised(whole, u)
    scales = abs(x) + whole.sizes
    steps = 1 / ((abs(linearised[..., 1:]) @ scales[..., None])[..., 0] / scales + TINY).max(axis=1)
    longest = _LONGEST_STEP * steps
    shortest = steps / _LONGEST_STEP
    going = np.isfinite(steps)
    within = np.where((abs(x) > reach * whole.sizes).all(axis=1, keepdims=True), reach * whole.sizes, -1.0)
    for _ in range(care * _STEPS):
        if not going.any():
            break
        moves = _implicit_moves(linearised, steps, abs(x) + whole.sizes)
        moves[whole.species & (x == 0)] = 0.0
        states = whole.states(u)
        shifts = moves.dot(whole.lift)
        magnitudes = abs(states)
        changes = shifts / (magnitudes + floors)
        leaps = care * np.maximum(changes, fall_weights * changes).max(axis=1)
        trial = u.copy()
        trial[:, :size] += moves
        there = _linearised(whole, trial)
        taken = going & np.isfinite(there.sum(axis=(1, 2))) & (leaps < _LARGEST_CHANGE)
        taken &= (states + shifts >= lowest).all(axis=1)
        np.copyto(present, ~(whole.species & (moves <= -_DYING * x)), where=taken[:, None])
        np.copyto(u, trial, where=taken[:, None])
        np.copyto(linearised, there, where=taken[:, None, None])
        steps *= np.where(taken, np.maximum(leaps, _MOST_FACTOR**-2) ** -0.5, _LEAST_FACTOR)
        going &= (steps < longest) & (steps > shortest) & (abs(x) > within).any(axis=1)
        if (still := taken & (leaps < care * _AT_REST)).any():
            going &= ~(still & (shifts > -_AT_REST * (magnitudes + size_floors)).all(axis=1))
    return present


def _linearised(whole: Face, u: Array) -> Array:
    """[f, J] of the true rates, of shape (starts, n, 1 + n), away from any equilibrium."""
    size = whole.size
    values = whole.evaluate(u)[:, :size, : 1 + size]
    if whole.species.any():
        powers = whole.active_powers
        own = powers * u[:, :size] ** np.maximum(powers - 1, 0) * values[..., 0]
        values = values * (u[:, :size] ** powers)[..., None]
        values[..., 1:] += own[..., None] * identity(size)
    return values


def _implicit_moves(linearised: Array, steps: Array, scales: Array) -> Array:
    matrices = (identity(scales.shape[1]) / steps[:, None, None] - linearised[..., 1:]) * scales[:, None]
    rows = abs(matrices).sum(axis=2, keepdims=True)
    return lapack.solve_each(matrices / rows, linearised[..., :1] / rows)[..., 0] * scales
