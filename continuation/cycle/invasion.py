"""An absent species on a cycle: whether it can just grow, and the family that it then joins.

A trace y of it obeys (log y)' = g(x(t), alpha), so its multiplier is the exponential of the integral of the
invasion rate g over a period. Where that integral vanishes, the family with y leaves along this profile.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from continuation.core.corrector import correct_pseudo_arclength
from continuation.core.curve import Curve, Node, Rejected
from continuation.cycle.degeneration import TRACE
from continuation.cycle.space import Cycle, CycleSpace
from continuation.numerics.arrays import Array

CurveOn = Callable[[CycleSpace], Curve[Cycle, Any]]

# At a located point the integral is below this, and a species that is not critical there is far above.
_NEUTRAL_INVASION = 1e-5
# A first cycle with a multiplier further from 1 than this has too much of the invader to be still linear.
_STILL_CRITICAL = 0.05


def invaders(space: CycleSpace, u: Array) -> list[int]:
    """The absent species that neither grow nor decline over a period."""
    integrals = space.collocation(u).floquet().invasion
    return [species for species, value in zip(space.face.absent, integrals) if abs(value) < _NEUTRAL_INVASION]


def with_trace(space: CycleSpace, u: Array, species: int, peak: float) -> tuple[CycleSpace, Array, Array]:
    """The space with a species added, the cycle with this peak of it, and the direction towards more."""
    larger = space.in_face(space.face.with_species(species))
    slot = larger.face.active.index(species)
    logarithmic = larger.field.logarithmic[slot]
    profile = space.collocation(u).invader_profile(space.face.absent.index(species))
    column = profile - profile.max() + math.log(peak)
    if not logarithmic:
        column = np.exp(column)
    guess = larger.pack(
        np.insert(space.values(u), slot, column, axis=2), space.period(u), space.parameters(u)
    )
    direction = np.zeros(len(guess))
    larger.values(direction)[..., slot] = 1.0 if logarithmic else column
    return larger, guess, direction


def invading_family(curve_on: CurveOn, space: CycleSpace, u: Array, species: int) -> Node[Cycle] | None:
    """The node with a trace of the species added, facing towards more of it."""
    for peak in (TRACE, TRACE / 100):
        larger, guess, direction = with_trace(space, u, species, peak)
        with suppress(Rejected):
            node = correct_pseudo_arclength(curve_on(larger), guess, direction, damped=True)
            if node.data.floquet.distance_from_one() < _STILL_CRITICAL or peak < TRACE:
                return node
    return None
