"""The cycles with two parameters free form a surface. These are moves onto it and within it.

Its tangent plane comes from two solves of the collocation equations. A function of the multipliers needs a
gradient only within that plane, so two differences give one where no formula is at hand.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from continuation.core.curve import length
from continuation.cycle.collocation import Collocation
from continuation.cycle.space import CycleSpace
from continuation.locus.base import N_PARAMETERS
from continuation.numerics.arrays import Array
from continuation.numerics.sampling import spread

# In the units of a step. It balances the curvature against an error of 1e-11 in a multiplier.
_DIFFERENCE = 2e-6
_ITERATIONS = 5


def _generic_rows(weights: Array, count: int) -> Array:
    return np.asarray((spread(len(weights), count).T - 0.3) * weights)


def shortest_update(cycle: Collocation, border: Array, weights: Array) -> Array:
    """That of the collocation equations alone, within the border's plane."""
    update, free = cycle.solve_with(cycle.system, [border, *_generic_rows(weights, 1)])
    return np.asarray(update - (free * weights**2).dot(update) / length(free, weights) ** 2 * free)


def onto_surface(space: CycleSpace, u: Array, held: list[Array]) -> Array:
    """The cycle that is reached from u without moving along either of two directions."""
    rows = [direction * space.weights(u) ** 2 for direction in held]
    for _ in range(_ITERATIONS):
        cycle = space.collocation(u)
        u = u + cycle.solve_with(cycle.system, rows)[0]
    return u


def tangent_plane(cycle: Collocation, weights: Array) -> Array:
    """Two rows of unknowns, orthonormal under the weights."""
    first, second = _generic_rows(weights, 2)
    tangents = np.array(
        [cycle.solve_with(cycle.system, rows)[1] for rows in ([first, second], [second, first])]
    )
    return np.linalg.qr((tangents * weights).T)[0].T / weights


def projected_area(cycle: Collocation, weights: Array) -> float:
    """That in the parameters of a unit square of the surface. It vanishes at a fold."""
    return abs(float(np.linalg.det((tangent_plane(cycle, weights) * weights)[:, -N_PARAMETERS:])))


def differenced_gradient(
    space: CycleSpace, cycle: Collocation, u: Array, value: float, function: Callable[[Collocation], float]
) -> Array:
    """A row that gives the change within the surface of a function, which has this value at u."""
    weights = space.weights(u)
    plane = tangent_plane(cycle, weights)
    changes = np.array([function(space.collocation(u + _DIFFERENCE * tangent)) for tangent in plane]) - value
    return np.asarray(changes / _DIFFERENCE @ plane * weights**2)
