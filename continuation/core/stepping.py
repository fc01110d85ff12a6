"""One step along a curve: predict, correct, and judge how well the prediction held.

With t the unit tangent as a function of arclength, the prediction after a step h is

    u + h t + h^2/2 t[0, -1] + h^2 (h_last/2 + h/3) t[0, -1, -2],

the integral of the parabola through the last three tangents; brackets are divided differences. That is
the Adams-Bashforth formula. The next step is sized by the corrector's move and by the tangent's turn.
"""

from __future__ import annotations

import math
from typing import Generic, NamedTuple

import numpy as np

from continuation.core.corrector import correct, with_unknowns
from continuation.core.curve import AnyNode, Bound, D, Node, Rejected
from continuation.core.kernels import steps
from continuation.numerics.arrays import Array

# The miss is the corrector's move as a share of the step. This is aimed at, per radian of `max_turn`.
_AIMED_MISS = 0.15
# With a larger miss, or this multiple of `max_turn`, the corrector may have changed branch.
_WORST_MISS = 0.22
_WORST_TURN = 2.2
# The shortest steps are taken round corners, unless the corrector leaps this many of them away.
_WORST_MISS_AT_A_CORNER = 30
# The next step is between these multiples of the last. After a corner it doubles.
_LEAST_FACTOR = 0.5
_MOST_FACTOR = 3.0
# Below this length a step shows a sharp bend, and the corrector's accuracy shrinks with it.
_SHORT_STEP = 1e-5
# A bound within this multiple of the step is landed on at once, which leaves no sliver of a step.
_BOUND_REACH = 1.15
# A node this near to a bound, in the units of a step, stands on it.
_ON_BOUND = 1e-14
# A curve that runs along a bound strays less far beyond it than this.
_BEYOND = 1e-11
# A second bound within this share of a step from the first is reached together with it.
_SAME_LANDING = 1e-7
# On steps this long the highest term of the predictor overshoots; a share of it misses by a third less.
_HIGHEST_TERM_SHARE = 0.5
# Keeps the factor for the next step finite on a straight line.
_NO_ERROR = 1e-30


class Predictor(NamedTuple, Generic[D]):
    """`rows`, of shape (4, N + 1), are u, t, t[0, -1] and t[0, -1, -2]. `span` is the last step's length.

    A cubic through the last two nodes would be more accurate, but it amplifies whatever the corrector
    leaves free, such as the phase of a cycle, fivefold at every step.
    """

    node: Node[D]
    rows: Array
    span: float = 0.0

    def extended(self, b: Node[D], span: float) -> Predictor[D]:
        """The predictor after a step of this length to b, on the discretisation that suits b."""
        share = _HIGHEST_TERM_SHARE / (span + self.span) if self.span else 0.0
        rows = np.empty(self.rows.shape)
        steps.extend(self.rows, b.u, b.tangent, span, share, len(b.u), rows)
        adapted = b.curve.adapted(b)
        if adapted is not None:
            curve, remeshing = adapted
            rows = remeshing(rows)
            b = with_unknowns(b, curve, rows[0], rows[1])
            rows[1] = b.tangent
        return Predictor(b, rows, span)

    def ahead(self, step: float) -> tuple[Array, Array]:
        """The point expected after a step, and the border that is normal to the curve there."""
        count = self.rows.shape[1]
        both = np.empty((2, count))
        steps.predict(self.rows, step, self.span, self.node.weights, count, both)
        return both[0], both[1]


def tangent_predictor(node: Node[D]) -> Predictor[D]:
    """Euler's predictor, for a node with no past."""
    rows = np.zeros((4, len(node.u)))
    rows[0] = node.u
    rows[1] = node.tangent
    return Predictor(node, rows)


class Advance(NamedTuple, Generic[D]):
    """The node reached, how far away it is, the factor for the next step, and the bound that it is on."""

    node: Node[D]
    length: float
    step_factor: float
    bound: Bound | None


def advance(predictor: Predictor[D], step: float, may_reject: bool) -> Advance[D]:
    """The next node, or the one on the first bound in the way. Unless `may_reject`, corners are taken."""
    a = predictor.node
    curve = a.curve
    if not may_reject:
        predictor = tangent_predictor(a)
    accuracy = curve.accuracy * min(1.0, step / _SHORT_STEP)
    guess, border = predictor.ahead(step)
    bound, share = _first_bound(a, guess, _BOUND_REACH)
    if bound is None:
        b = correct(curve, guess, border, a, accuracy=accuracy)
        if not curve.admits(b.u):
            bound, share = _first_bound(a, b.u, 1.0)
            if bound is None and _slips_out(a, b):
                raise Rejected("the branch leaves a limit along which it runs")
    if bound is not None:
        step *= share
        guess = predictor.ahead(step)[0]
        guess[bound.unknown] = bound.value
        b = _land(a, guess, bound)
    # Interpolation onto a new mesh leaves a node slightly off the curve.
    miss = max(steps.distance(b.u, guess, a.weights, len(guess)) - 10 * accuracy, _NO_ERROR) / step
    turn = _turn(a, b)
    if may_reject:
        too_sharp = miss > _WORST_MISS or turn > _WORST_TURN * curve.max_turn
    else:
        too_sharp = miss > _WORST_MISS_AT_A_CORNER
    if too_sharp:
        raise Rejected("the branch turns too sharply; the equations may not be smooth here")
    step_factor = min(_MOST_FACTOR, curve.max_turn / turn)
    # The first step is straight, and its miss says little about the curved ones that follow.
    if predictor.span:
        step_factor = min(step_factor, (_AIMED_MISS * curve.max_turn / miss) ** (1 / 3))
    step_factor = max(step_factor, _LEAST_FACTOR) if may_reject else 2.0
    return Advance(b, step * math.hypot(1.0, miss), step_factor, bound)


def _slips_out(a: AnyNode, b: AnyNode) -> bool:
    """Whether a step goes beyond a bound on which it begins, and so has no way to land on it."""
    return any(
        bound.excess(a.u) <= _BEYOND / a.weights.item(bound.unknown) < bound.excess(b.u)
        for bound in a.curve.bounds
    )


def _land(a: Node[D], guess: Array, bound: Bound) -> Node[D]:
    border = np.zeros(len(guess))
    border[bound.unknown] = bound.outward
    b = correct(a.curve, guess, border, a, accuracy=a.curve.accuracy / 100)
    b.u[bound.unknown] = bound.value
    if _first_bound(a, b.u, 1 - _SAME_LANDING)[0] is not None:
        raise Rejected("two limits are reached at once")
    return b


def _turn(a: AnyNode, b: AnyNode) -> float:
    """The chord between two unit tangents, which is their angle while that is small."""
    cosine = steps.cosine(a.tangent, b.tangent, a.weights, len(a.u))
    return math.sqrt(max(2 - 2 * cosine, _NO_ERROR))


def facing_bound(node: AnyNode) -> Bound | None:
    """The bound that the node stands on and faces."""
    for bound in node.curve.bounds:
        stands = bound.excess(node.u) * node.weights[bound.unknown] > -_ON_BOUND
        if stands and node.slope(bound.unknown) * bound.outward > 0:
            return bound
    return None


def _first_bound(a: AnyNode, target: Array, reach: float) -> tuple[Bound | None, float]:
    """The first bound within `reach` times the way from a to the target, and its share of that way."""
    first = None
    for bound in a.curve.bounds:
        unknown, value, outward = bound
        start = a.u.item(unknown)
        move = (target.item(unknown) - start) * outward
        if move > 0 and 0 < (room := (value - start) * outward) < reach * move:
            first = bound
            reach = room / move
    return first, reach


def hides_zeros(before: AnyNode, span_before: float, a: AnyNode, b: AnyNode, span: float) -> bool:
    """Whether a test may dip through zero and back between a and b.

    Relative to its value at a, a test follows about 1 - s + r s - k s (1 - s) for s from 0 to 1. That has
    a zero if sqrt(k) > 1 + sqrt(r). For safety k is twice what the last three values show, or four times
    where the test has just turned back from zero, since its dip then lies within the two steps.
    """
    count = min(len(before.tests), len(a.tests), len(b.tests))
    return steps.dips(before.tests, a.tests, b.tests, a.noise, b.noise, count, span_before, span)
