"""One step along a curve: predict, correct, and judge how well the prediction held."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from continuation.arrays import Array
from continuation.core.corrector import correct, moved
from continuation.core.curve import Node, Rejected, Wall, length

# The corrector's move as a share of the step: what is aimed at, per radian that the curve may turn in a
# step, and where it may have changed branch.
_AIMED_MISS = 0.15
_WORST_MISS = 0.22
# A wall just beyond the step is landed on at once, which leaves no sliver of a step.
_WALL_REACH = 1.15


@dataclass(frozen=True, slots=True)
class Predictor:
    """Integrates the parabola through the last three tangents, as Adams and Bashforth do.

    A cubic through the last two nodes would be more accurate, but it amplifies whatever the corrector
    leaves free, such as the phase of a cycle, fivefold at every step.
    """

    node: Node
    differences: Array  # the first and second divided differences of the tangents
    span: float = 0.0  # the length of the last step

    @classmethod
    def straight(cls, node: Node) -> Predictor:
        return cls(node, np.zeros((2, len(node.u))))

    def extended(self, b: Node) -> Predictor:
        """The predictor after a step to b, on the discretisation that suits b."""
        a, weights = self.node, (self.node.weights + b.weights) / 2
        turn = b.tangent - a.tangent
        span = length(b.u - a.u, weights) * (1 + length(turn, weights) ** 2 / 24)  # an arc, not a chord
        differences = np.zeros_like(self.differences)
        differences[0] = turn / span
        if self.span:
            differences[1] = (differences[0] - self.differences[0]) / (span + self.span)
        if (adapted := b.curve.adapted(b)) is None:
            return Predictor(b, differences, span)
        rows = adapted[1](np.array([b.u, b.tangent, *differences]))
        return Predictor(moved(b, adapted[0], rows[0], rows[1]), rows[2:], span)

    def point(self, step: float) -> Array:
        shares = step * step / 2, step * step * (self.span / 2 + step / 3)
        return self.node.u + step * self.node.tangent + np.dot(shares, self.differences)

    def direction(self, step: float) -> Array:
        return self.node.tangent + np.dot((step, step * (step + self.span)), self.differences)


@dataclass(frozen=True, slots=True)
class Step:
    node: Node
    length: float
    growth: float  # the factor for the next step
    wall: Wall | None


def advance(predictor: Predictor, step: float, careful: bool) -> Step:
    """The next node, or the one on the first wall in the way. Without care, corners are taken too."""
    a = predictor.node
    curve = a.curve
    if not careful:
        predictor = Predictor.straight(a)
    guess = predictor.point(step)
    wall, share = _first_wall(a, guess, _WALL_REACH)
    if wall is None:
        b = correct(curve, guess, predictor.direction(step) * a.weights**2, a)
        wall, share = _first_wall(a, b.u, 1.0)
    if wall is not None:
        step *= share
        guess, border = predictor.point(step), np.zeros(len(a.u))
        guess[wall.unknown], border[wall.unknown] = wall.value, wall.outward
        b = correct(curve, guess, border, a, accuracy=curve.accuracy / 100)
        b.u[wall.unknown] = wall.value
        if _first_wall(a, b.u, 1 - 1e-7)[0] is not None:
            raise Rejected("two limits are reached at once")
    # Interpolation onto a new mesh leaves a node slightly off the curve.
    miss = max(length(b.u - guess, a.weights) - 10 * curve.accuracy, 1e-30) / step
    turn = length(b.tangent / length(b.tangent, a.weights) - a.tangent, a.weights) + 1e-30
    if (miss > _WORST_MISS or turn > 2.2 * curve.max_turn) if careful else miss > 30:
        raise Rejected("the branch turns too sharply; the equations may not be smooth here")
    # The first step of a run is straight, and its miss says little about the curved ones that follow.
    fit = (_AIMED_MISS * curve.max_turn / miss) ** (1 / 3) if predictor.span else math.inf
    growth = min(3.0, fit, curve.max_turn / turn)
    return Step(b, step, max(growth, 0.5) if careful else 2.0, wall)


def facing_wall(node: Node) -> Wall | None:
    """The wall that the node stands on and faces."""
    for wall in node.curve.walls:
        beyond = (node.u[wall.unknown] - wall.value) * wall.outward * node.weights[wall.unknown]
        if beyond > -1e-14 and node.slope(wall.unknown) * wall.outward > 0:
            return wall
    return None


def _first_wall(a: Node, target: Array, reach: float) -> tuple[Wall | None, float]:
    first = None
    for wall in a.curve.walls:
        start = a.u.item(wall.unknown)
        room, move = (wall.value - start) * wall.outward, (target.item(wall.unknown) - start) * wall.outward
        if 0 < room < reach * move:
            first, reach = wall, room / move
    return first, reach


def hides_zeros(before: Node, gap: float, a: Node, b: Node, step: float) -> bool:
    """Whether a test may dip through zero and back between a and b.

    It may if the parabola through the last three values would, with twice its curvature.
    """
    if not len(before.tests) == len(a.tests) == len(b.tests):
        shared = min(len(before.tests), len(a.tests), len(b.tests))
        before, a, b = (
            replace(node, tests=(node.tests * node.clear)[:shared], noise=0.0) for node in (before, a, b)
        )
    bend = ((b.tests - a.tests) / step - (a.tests - before.tests) / gap) * (2 * step * step / (step + gap))
    suspects = np.flatnonzero(bend / a.tests > 1)
    if not len(suspects):
        return False
    clear = a.clear & b.clear
    return any(
        clear[i]
        and b.tests[i] / a.tests[i] > 0
        and 1 + math.sqrt(b.tests[i] / a.tests[i]) < math.sqrt(bend[i] / a.tests[i])
        for i in suspects
    )
