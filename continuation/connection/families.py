"""Families of cycles of ordinary equations, which end at the connecting orbit that they tend to.

Once the parameter stands nearly still while the period grows, the last cycle is a guess at that orbit. The
boundary value problem then gives the limit alpha*. If it has no solution there, the family goes on. It also
goes on until it is so near to alpha* that no special point is left to be seen between them.

Distances in the parameter are measured as `core.axis` does.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from continuation.connection.curve import (
    ConnectionCurve,
    ConnectionNode,
    corrected,
    curve_of,
    loop_coefficients,
    settled,
)
from continuation.connection.from_path import (
    Guess,
    Leg,
    guess_along,
    guesses_along,
    legs_of,
    linearised,
    loops_near,
)
from continuation.connection.space import HETEROCLINIC, HOMOCLINIC
from continuation.core.corrector import remesh
from continuation.core.curve import Node, Rejected, Termination, length
from continuation.core.problem import Problem
from continuation.cycle import infinite_period, saddles
from continuation.cycle.curve import CycleCurve
from continuation.cycle.degeneration import period, stage
from continuation.cycle.space import Cycle
from continuation.numerics.arrays import EPSILON, TINY, Array
from continuation.numerics.orbit import Orbit
from continuation.solution import End, Evidence, Kind, Reason, SpecialPoint, special

# The family has arrived when it has stayed this near to alpha* while its period grew by the last tenth.
_ARRIVED = 5e-6
_LAST_GROWTH = 1.1
# Round a saddle-focus it folds without end, so this will do, or so many folds that close in on alpha*.
_ARRIVED_SPIRALLING = 3e-5
_ENOUGH_FOLDS = 8
# Towards a saddle, T d(alpha)/dT is about this multiple of the way that is left.
_SLOPE_PER_DISTANCE = 10
# An orbit further than this from its leg, in the units of a step, is another one.
_STRAY = 0.25
_REFINEMENTS = 4
_ROUNDINGS = 100


class Sharp(NamedTuple):
    """An orbit in one parameter, and how far the last finer mesh and longer tails moved that."""

    node: ConnectionNode
    change: float

    def point(self) -> SpecialPoint:
        node = self.node
        error = 2 * self.change + _ROUNDINGS * node.curve.problem.field.noise / node.weights.item(-1)
        evidence = Evidence(node.curve.residual(node), None, self.change)
        return special(node.solution(), Kind.HOM, evidence, error=error + EPSILON * abs(node.u.item(-1)))


def sharpened(problem: Problem, guess: Guess) -> Sharp:
    """The orbit near a guess, refined until the parameter stands still. Raises Rejected."""
    node = corrected(ConnectionCurve(problem, guess.space), guess.u)
    if length(node.u - guess.u, node.weights) > _STRAY:
        raise Rejected("Newton's method leaves the path")
    node = settled(node)
    for _ in range(_REFINEMENTS):
        finer = remesh(node, *curve_of(node).refined(node))
        before = node.u.item(-1)
        node = corrected(curve_of(finer), finer.u)
        change = abs(node.u.item(-1) - before)
        if change * node.weights[-1] < problem.settings.tolerance:
            break
    return Sharp(node, change)


class OrdinaryCycleCurve(CycleCurve):
    def at_infinite_period(self, nodes: Sequence[Node[Cycle]]) -> Termination | None:
        equilibria_in = self.neighbours().equilibria
        if found := _at_saddles(equilibria_in, nodes):
            return found
        if rest := infinite_period.saddle_node_ahead(equilibria_in, *nodes[-2:]):
            return _at_saddle_node(nodes[-1], rest)
        return infinite_period.extrapolated(equilibria_in, nodes, saddles.lacks_linearisation)


def _at_saddles(equilibria_in: saddles.EquilibriaIn, nodes: Sequence[Node[Cycle]]) -> Termination | None:
    node = nodes[-1]
    frequency = node.data.floquet.focus_frequency
    since = min(period(node) / _LAST_GROWTH, period(node) - math.pi / frequency if frequency else math.inf)
    first = max((i for i, other in enumerate(nodes) if period(other) < since), default=0)
    recent = np.array([other.u.item(-1) for other in nodes[first + 1 :]])
    scale = 1 / node.weights.item(-1)
    folds = _converging_folds(nodes) if frequency else []
    if frequency:
        is_due = bool(folds) or np.ptp(recent) < 2 * _ARRIVED_SPIRALLING * scale
    else:
        slope = abs(infinite_period.slope_by_period(node)) * period(node)
        is_due = slope < _SLOPE_PER_DISTANCE * _ARRIVED * scale
    # Along a canard the parameter stands still for hundreds of steps, so not every one is tried.
    if not is_due or stage(period(nodes[-2])) == stage(period(node)):
        return None
    for legs in loops_near(equilibria_in, node, saddles.REMOTE if folds else saddles.REACHED):
        solved = {}
        for index, guess in guesses_along(node.data.space.face, legs):
            with suppress(Rejected):
                sharp = sharpened(node.curve.problem.auxiliary(), guess)
                limit = sharp.node.u.item(-1)
                spirals = bool(sharp.node.solution().coefficients.get("shilnikov"))
                way = abs(recent - limit).max() if frequency else abs(recent[-1] - limit)
                is_between = bool(folds) and (folds[-1] - limit) * (folds[-2] - limit) < 0
                if is_between or way < (_ARRIVED_SPIRALLING if spirals else _ARRIVED) * scale:
                    solved[index] = sharp
        if solved:
            point = _loop_point(equilibria_in, node, legs, solved)
            if point.coefficients.get("shilnikov") or folds:
                return Termination(End(Reason.SPECIAL_POINT, infinite_period.ENDLESS), point)
            detail = infinite_period.last_change(nodes[first], node)
            return None if detail is None else Termination(End(Reason.SPECIAL_POINT, detail), point)
    return None


def _converging_folds(nodes: Sequence[Node[Cycle]]) -> list[float]:
    """The parameter at the last few folds, if each lies between the two before it."""
    folds = [node.u.item(-1) for node in nodes if node.special and node.special.kind == Kind.LPC]
    jumps = abs(np.diff(folds[-_ENOUGH_FOLDS:]))
    return folds if len(folds) >= _ENOUGH_FOLDS and (jumps[1:] < jumps[:-1]).all() else []


def _loop_point(
    equilibria_in: saddles.EquilibriaIn, node: Node[Cycle], legs: list[Leg], solved: dict[int, Sharp]
) -> SpecialPoint:
    """A leg that exists for all parameters nearby has no problem of its own, and is the cycle's."""
    first, sharp = next(iter(solved.items()))
    cycle = node.solution()
    point = replace(
        sharp.point(),
        cycle=cycle,
        multipliers=cycle.multipliers,
        multiplier_error=cycle.multiplier_error,
        stable=cycle.stable and None,
    )
    if len(legs) == 1:
        return point
    order = [(first + i) % len(legs) for i in range(len(legs))]
    loop = [
        saddles.nearest_saddle(equilibria_in, node, start(0.0), sharp.node.parameters) or start
        for start in dict.fromkeys(legs[index].saddles[0] for index in order)
    ]
    parts = []
    for index in order:
        leg = legs[index]
        if index in solved:
            exact = solved[index].node.solution()
            assert exact.orbit is not None
            leg = Leg(exact, exact.orbit.mesh * (exact.period or 0.0), leg.saddles)
        parts.append(leg)
    assert cycle.orbit is not None
    orbit, time = _joined(parts, cycle.orbit.logarithmic, np.array([saddle(0.0) for saddle in loop]))
    coefficients = loop_coefficients([linearised(node.data.space.face, saddle) for saddle in loop])
    return replace(
        point,
        orbit=orbit,
        period=time,
        saddles=tuple(loop),
        coefficients=coefficients,
        subtype=HOMOCLINIC if len(loop) == 1 else HETEROCLINIC,
    )


def _joined(legs: list[Leg], logarithmic: Array, limits: Array) -> tuple[Orbit, float]:
    """One orbit of them all, and its time."""
    times = np.concatenate([[0.0], *(np.diff(leg.times) for leg in legs)]).cumsum()
    values = np.concatenate([leg.states(leg.mesh) for leg in legs])
    values[..., logarithmic] = np.log(values[..., logarithmic] + TINY)
    return Orbit(times / times[-1], values, logarithmic, limits), float(times[-1])


def _at_saddle_node(node: Node[Cycle], rest: SpecialPoint) -> Termination | None:
    """At a branch point the period grows without bound though no orbit need return exactly."""
    point = infinite_period.at_saddle_node(node, rest)
    if rest.kind == Kind.LP:
        try:
            guess = guess_along(node.data.space.face, legs_of(node, [rest])[0], saddle_node=True)
            exact = settled(corrected(ConnectionCurve(node.curve.problem, guess.space), guess.u)).solution()
        except Rejected:
            return None
        point = replace(point, orbit=exact.orbit, period=exact.period, state=exact.state)
    return Termination(End(Reason.SPECIAL_POINT), point)
