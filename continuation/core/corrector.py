"""Newton's method across a curve.

From a guess u0, the corrector solves

    F(u) = 0,    b . (u - u0) = 0,

where u, u0 and the border b have shape (N + 1,). With b = w**2 t for a direction t, that is Keller's (1977)
pseudo-arclength condition, which stays regular at a fold. With b a unit vector, one unknown is held.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from continuation.core.curve import Curve, D, L, Node, Point, Rejected, Remeshing, length
from continuation.core.kernels.steps import bordered_solve
from continuation.numerics.arrays import Array
from continuation.solution import Reason

# All lengths are in the units of a step. After an update this short, the error left is rounding.
FULL_ACCURACY = 1e-10
# An update this short that no longer shrinks is rounding, not divergence.
_ROUNDING = 1e-7
# So is one this short, if the curve finds that its equations cancel to the rounding of their terms.
_CANCELLATION = 1e-3
# An update must be below this share of the last. At a singular root the share is 1/2.
_CONTRACTION = 0.6
_LONGEST_DAMPED_UPDATE = 0.3
_ITERATIONS = 8
_DAMPED_ITERATIONS = 30
_ADAPTATIONS = 6
_REFINEMENTS = 4
_SETTLED_TOLERANCES = 100


@dataclass(slots=True)
class DenseSystem:
    """A linearisation held as one `matrix` [F, F_u] of shape (N, N + 2). `scales` size the unknowns."""

    matrix: Array
    scales: Array

    def solve(self, border: Array) -> tuple[Array, Array]:
        count = len(border)
        assert self.matrix.shape == (count - 1, count + 1)
        both = np.empty((2, count))
        if not bordered_solve(self.matrix, self.scales, border, count, both):
            raise np.linalg.LinAlgError("Singular matrix")
        return both[0], both[1]


def correct(
    curve: Curve[D, Any],
    guess: Array,
    border: Array,
    neighbour: Node[D] | None = None,
    *,
    accuracy: float | None = None,
    damped: bool = False,
) -> Node[D]:
    """The point of the curve in the plane through `guess` that is normal to `border`.

    Each update must be well below the last, which keeps the result on the nearest branch. A `damped`
    corrector gives that up, for guesses that are rough.
    """
    accuracy = accuracy or curve.accuracy
    u = guess
    weights = curve.weights(guess)
    previous_norm = math.inf
    for _ in range(_DAMPED_ITERATIONS if damped else _ITERATIONS):
        try:
            linearisation = curve.linearise(u)
            update, tangent = linearisation.solve(border)
        except np.linalg.LinAlgError:
            raise Rejected("the Jacobian is singular") from None
        norm = length(update, weights)
        if not math.isfinite(norm):
            raise Rejected("the equations or their derivatives are not finite just beyond", Reason.DOMAIN)
        if damped and norm > _LONGEST_DAMPED_UPDATE:
            update = update * (_LONGEST_DAMPED_UPDATE / norm)
        u = u + update
        stagnant = norm > _CONTRACTION * previous_norm
        rounded = stagnant and (norm < _ROUNDING or (norm < _CANCELLATION and curve.is_within_rounding(u)))
        if norm < accuracy or rounded:
            node = node_at(curve, u, tangent, linearisation, norm, neighbour, weights)
            if norm < FULL_ACCURACY or stagnant or accuracy <= _ROUNDING or all(node.signs):
                return node
            accuracy = FULL_ACCURACY  # a test without a sign may gain one
        elif stagnant and not damped:
            break
        previous_norm = norm
    raise Rejected("Newton's method does not converge")


def node_at(
    curve: Curve[D, L],
    u: Array,
    tangent: Array,
    linearisation: L,
    update_norm: float,
    neighbour: Node[D] | None,
    weights: Array,
) -> Node[D]:
    point = Point(curve, u, tangent / length(tangent, weights), weights)
    try:
        return curve.inspect(point, linearisation, update_norm, neighbour)
    except np.linalg.LinAlgError:
        raise Rejected("the derivatives are not finite just beyond", Reason.DOMAIN) from None


def uncorrected(curve: Curve[D, Any], u: Array, tangent: Array, neighbour: Node[D] | None = None) -> Node[D]:
    """The node at a point that is accurate already, and at which Newton's method may be singular."""
    return node_at(curve, u, tangent, curve.linearise(u), 0.0, neighbour, curve.weights(u))


def correct_pseudo_arclength(
    curve: Curve[D, Any], guess: Array, direction: Array, *, damped: bool = False
) -> Node[D]:
    """The point of the curve near `guess`, with its tangent on the side of `direction`."""
    border = direction * curve.weights(guess) ** 2
    return correct(curve, guess, border, accuracy=FULL_ACCURACY, damped=damped)


def correct_at_fixed(curve: Curve[D, Any], guess: Array, unknown: int | None = -1) -> Node[D]:
    """The point of the curve at which one unknown has its value in `guess`. The tangent raises it.

    Where no parameter is varied there is nothing to hold, and `unknown` is None.
    """
    border = np.zeros(len(guess))
    if unknown is not None:
        border[unknown] = 1.0
    node = correct(curve, guess, border, accuracy=FULL_ACCURACY, damped=True)
    node.u[border > 0] = guess[border > 0]
    return node


def refine(node: Node[D], unknown: int | None = -1) -> Node[D]:
    """The node to full accuracy with one unknown held, on a discretisation adapted until it suits it."""
    node = correct_at_fixed(node.curve, node.u, unknown)
    for _ in range(_ADAPTATIONS):
        adapted = node.curve.adapted(node)
        if adapted is None:
            break
        guess = remesh(node, *adapted)
        node = correct_at_fixed(guess.curve, guess.u, unknown)
    # That suits the period and the parameters. The shape converges more slowly, and gains from one more.
    # Across a corner of the equations all of them converge slowly, and need several.
    with suppress(Rejected):
        for _ in range(_REFINEMENTS):
            finer = node.curve.refined(node)
            if finer is None:
                break
            before = node.curve.fingerprint(node.u)
            guess = remesh(node, *finer)
            node = correct_at_fixed(guess.curve, guess.u, unknown)
            change = abs(node.curve.fingerprint(node.u) - before).max()
            if change < _SETTLED_TOLERANCES * node.curve.problem.settings.tolerance:
                break
    return node


def remesh(node: Node[D], curve: Curve[D, Any], remeshing: Remeshing) -> Node[D]:
    """The node in the unknowns of another discretisation, with the tests that it had."""
    u, tangent = remeshing(np.array([node.u, node.tangent]))
    return with_unknowns(node, curve, u, tangent)


def correct_remeshed(node: Node[D], curve: Curve[D, Any], remeshing: Remeshing) -> Node[D]:
    """The solution of another discretisation, in the plane through the node that is normal to the curve."""
    guess = remesh(node, curve, remeshing)
    return correct_pseudo_arclength(guess.curve, guess.u, guess.tangent)


def with_unknowns(node: Node[D], curve: Curve[D, Any], u: Array, tangent: Array) -> Node[D]:
    weights = curve.weights(u)
    tangent = tangent / length(tangent, weights)
    return replace(node, curve=curve, u=u, tangent=tangent, weights=weights, data=curve.carried(node.data))


def reverse(node: Node[D]) -> Node[D]:
    """The node facing the other way."""
    tests = node.tests.copy()
    tests[: len(node.parameters)] *= -1
    return replace(node, tangent=-node.tangent, tests=tests)
