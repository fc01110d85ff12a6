"""Find the zero of a test function between two nodes.

The curve is parametrised by s = <c, u - u_a>, the distance along the step's unit chord c, and the test
becomes a function psi(s) of one variable. Each value of it costs a correction in the plane s = constant.

A regular zero is found by polynomial interpolation of psi, safeguarded by bisection. At a singular zero
another curve crosses and Newton's method fails, so psi and u are sampled on both sides and interpolated.
On a mesh, the zero is located again on finer ones until the parameters stand still.

Lengths are in the units of a step. Values of psi are judged against its `change` over the step.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Generic

import numpy as np

from continuation.core.corrector import (
    FULL_ACCURACY,
    correct,
    correct_remeshed,
    remesh,
    uncorrected,
)
from continuation.core.curve import D, Event, Node, Rejected, length
from continuation.numerics.arrays import EPSILON, Array
from continuation.numerics.polynomials import hermite

# A test that is still above this share of its change where its sign flips has a jump or a pole, no zero.
_JUMP = 1e-3
# How near Newton's method goes to a singular zero: this far, or this share of a short step.
_KEEP_AWAY = 1e-3
_KEEP_AWAY_SHARE = 1 / 30
# On a sharply bent branch it goes nearer, by this factor at a time, down to this distance.
_CLOSING_FACTOR = 5
_NEAREST_APPROACH = _KEEP_AWAY / 50
# Interpolation to a singular zero is content with this multiple of the curve's precision.
_SINGULAR_PRECISION = 1e4
# Two orders of interpolation that differ by this share of the samples' distance show a kink: the samples
# lie on two branches that pass each other without crossing.
_KINK = 1e-2
# While the zero moves by more than this, samples need only the curve's ordinary accuracy.
_FAR = 1e-6
# Moves this short that no longer shrink, with the test below this share of its change, follow its noise.
_NOISY_MOVE = 1e-10
_NOISY_VALUE = 1e-6
# On a mesh that is about to be refined, a move and a share of the test's change that are close enough.
_SKETCH_MOVE = 2e-8
_SKETCH_VALUE = 1e-4
# On a finer mesh, a steep test is followed until it is below this too; a last move above that is no zero.
_POLISHED_VALUE = 1e-6
_POLISHED_MOVE = 1e-5
# At a sharp fold the parameters settle long before the cycle, on which the coefficients depend. That has
# settled once a finer mesh changes the test by less than this.
_SETTLED_TEST = 1e-2
# The parameters hardly move if they stay within this distance.
_SHORT_SPREAD = 1e-6
# A test is the same on a finer mesh if it is so to this share.
_REPRODUCED = 0.02
# Samples further apart than this give a test's slope clear of its noise.
_SLOPE_BASE = 1e-8
# An error estimate counts this many roundings of the derivatives and of the unknowns.
_ROUNDINGS = 30

_REFINEMENTS = 3
_REGULAR_ITERATIONS = 60
_SINGULAR_ITERATIONS = 14
_POLISHING_ITERATIONS = 8
_ROOT_ITERATIONS = 12
_MOST_INTERPOLATED = 6


@dataclass(frozen=True)
class Located(Generic[D]):
    """A zero, its distance from the step's start, the error of its parameters, and the part of that
    error which is due to the mesh. If only the parameters have settled, `sharper` refines it further."""

    node: Node[D]
    distance: float
    error: float
    mesh_change: float | None = None
    sharper: Callable[[], Located[D]] | None = None


class _Samples(Generic[D]):
    """Nodes along a step and the test's values there, by s."""

    def __init__(self, a: Node[D], b: Node[D] | None, test: Callable[[Node[D]], float]) -> None:
        direction = a.tangent if b is None else b.u - a.u
        self.border = direction * a.weights**2 / length(direction, a.weights)
        self.origin = a
        self.test = test
        self.nodes: dict[float, Node[D]] = {}
        self.values: dict[float, float] = {}
        self._keep(a)
        if b is not None:
            self._keep(b)
        self.change = sum(map(abs, self.values.values()))

    def _keep(self, node: Node[D]) -> float:
        s = float(self.border.dot(node.u - self.origin.u))
        self.nodes[s] = node
        self.values[s] = self.test(node)
        if not math.isfinite(self.values[s]):
            raise Rejected("a test function has no value")
        return s

    def nearest(self, s: float, count: int) -> list[float]:
        return sorted(self.nodes, key=lambda other: abs(other - s))[:count]

    def add(self, s: float, accuracy: float | None = FULL_ACCURACY) -> float:
        """Correct a node near s, and return its own s."""
        below = max((other for other in self.nodes if other <= s), default=None)
        above = min((other for other in self.nodes if other > s), default=None)
        (closest,) = self.nearest(s, 1)
        neighbour = self.nodes[closest]
        if below is None or above is None:
            guess = neighbour.u + (s - closest) * self.velocity(closest)
        else:
            width = above - below
            start = self.nodes[below].u, width * self.velocity(below)
            end = self.nodes[above].u, width * self.velocity(above)
            guess = hermite(*start, *end, (s - below) / width)
        return self._keep(correct(self.origin.curve, guess, self.border, neighbour, accuracy=accuracy))

    def add_around(self, s: float, radius: float) -> None:
        self.add(s - radius)
        self.add(s + radius)

    def forget_origin(self) -> None:
        """Drop a first node that was only interpolated onto this mesh."""
        if self.nodes.get(0.0) is self.origin:
            del self.nodes[0.0]
            del self.values[0.0]

    def velocity(self, s: float) -> Array:
        """du/ds."""
        tangent = self.nodes[s].tangent
        return tangent / self.border.dot(tangent)

    def root(self, s: float, count: int) -> float:
        """The zero, near s, of the polynomial through the closest samples; nan if there is none."""
        places = self.nearest(s, count)
        divided = [self.values[place] for place in places]
        for order in range(1, len(places)):
            for i in range(len(places) - 1, order - 1, -1):
                divided[i] = (divided[i] - divided[i - 1]) / (places[i] - places[i - order])
        for _ in range(_ROOT_ITERATIONS):
            value = slope = 0.0
            for place, coefficient in zip(places[::-1], divided[::-1]):
                slope = slope * (s - place) + value
                value = value * (s - place) + coefficient
            if not slope:
                return math.nan
            previous = s
            s -= value / slope
            if s == previous:
                break
        return s

    def bracket(self) -> tuple[float, float]:
        places = sorted(self.nodes)
        pairs = [(s, t) for s, t in pairwise(places) if (self.values[s] > 0) != (self.values[t] > 0)]
        if len(pairs) != 1:
            raise Rejected("a test function changes sign erratically")
        return pairs[0]

    def estimate(self) -> float:
        """The zero of a cubic through the samples, or of the secant where that leaves the bracket."""
        low, high = self.bracket()
        secant = low + (high - low) * self.values[low] / (self.values[low] - self.values[high])
        cubic = self.root(secant, 4)
        return cubic if low <= cubic <= high else secant

    def slope(self, at: Located[D]) -> float:
        """The test's derivative by arclength, from the nearest sample that is clear of the noise."""
        by_distance = self.nearest(at.distance, len(self.nodes))
        place = next((s for s in by_distance if abs(s - at.distance) > _SLOPE_BASE), max(self.nodes))
        return self.values[place] / (place - at.distance or 1.0) * float(self.border.dot(at.node.tangent))

    def interpolated(self, s: float, count: int) -> Node[D]:
        places = self.nearest(s, count)
        lagrange = [math.prod((s - t) / (place - t) for t in places if t != place) for place in places]
        u = np.dot(lagrange, [self.nodes[place].u for place in places])
        tangent = np.dot(lagrange, [self.velocity(place) for place in places])
        return uncorrected(self.origin.curve, u, tangent, self.nodes[places[0]])


def locate(a: Node[D], b: Node[D], event: Event[D]) -> Located[D]:
    """The zero between a and b, on a mesh refined until the parameters no longer move."""
    samples = _Samples(a, b, event.test)
    width = max(samples.nodes)
    keep_away = min(_KEEP_AWAY, width * _KEEP_AWAY_SHARE)
    if event.singular:
        found = _locate_singular(samples, width / 4, keep_away)
    else:
        found = _locate_regular(samples, sketch=a.curve.discretised and not a.curve.is_exact)
    if abs(event.test(found.node)) > _JUMP * samples.change:
        raise Rejected("a test function jumps across zero")
    counts = {node.unstable for node in samples.nodes.values()}
    if event.touching and not counts <= {a.unstable, b.unstable}:
        raise Rejected("a fold and another special point lie within one step")
    try:
        return _on_finer_meshes(found, event, samples.slope(found), keep_away)
    except Rejected:
        return _within_short_step(found, [a, b], event)


def _within_short_step(found: Located[D], ends: list[Node[D]], event: Event[D]) -> Located[D]:
    """For a test too steep to be polished: a step over which the parameters hardly move locates it too.

    The test must be the same at both ends on a finer mesh, or its change of sign may be noise.
    """
    node = found.node
    offsets = np.array([end.parameters for end in ends]) - node.parameters
    change = 0.0
    reproduced = (abs(offsets) * node.weights[-len(node.parameters) :]).max() < _SHORT_SPREAD
    for end in ends:
        if not reproduced or (finer := end.curve.refined(end)) is None:
            reproduced = False
            break
        again = correct_remeshed(end, *finer)
        reproduced = math.isclose(event.test(again), event.test(end), rel_tol=_REPRODUCED)
        change = max(change, float(abs(again.parameters - end.parameters).max()))
    if not reproduced:
        raise Rejected("a test function has no clear zero on a finer mesh")
    return Located(node, found.distance, found.error + float(abs(offsets).max()) + 2 * change, change)


def _on_finer_meshes(found: Located[D], event: Event[D], slope: float, keep_away: float) -> Located[D]:
    problem = found.node.curve.problem
    for _ in range(_REFINEMENTS):
        finer = found.node.curve.refined(found.node)
        if finer is None:
            break
        again = _located_again(remesh(found.node, *finer), event, slope, keep_away)
        moved = problem.distances(again.node.parameters, found.node.parameters).max()
        change = float(abs(again.node.parameters - found.node.parameters).max())
        found = Located(again.node, found.distance, again.error + 2 * change, change)
        if moved <= problem.settings.tolerance:
            if not event.singular and abs(again.distance * slope) > _SETTLED_TEST:
                return replace(found, sharper=partial(_on_finer_meshes, found, event, slope, keep_away))
            break
    return found


def _located_again(guess: Node[D], event: Event[D], slope: float, keep_away: float) -> Located[D]:
    samples = _Samples(guess, None, event.test)
    if not event.singular:
        return _polish(samples, slope)
    samples.add_around(0.0, keep_away)
    samples.forget_origin()
    return _locate_singular(samples, 3 * keep_away, 3 * keep_away)


def zero_between(a: Node[D], b: Node[D], test: Callable[[Node[D]], float]) -> Node[D]:
    """A regular zero, on the mesh of the two nodes."""
    return _locate_regular(_Samples(a, b, test), sketch=False).node


def node_between(a: Node[D], b: Node[D], distance: float) -> Node[D]:
    samples = _Samples(a, b, lambda node: 0.0)
    return samples.nodes[samples.add(distance)]


def _locate_regular(samples: _Samples[D], sketch: bool) -> Located[D]:
    """Interpolate and correct in turn, bisecting whenever that is slow.

    In a `sketch` the last short move is made along the tangent, and leaves the node's tests as they were.
    """
    precision = samples.origin.curve.precision
    s = samples.estimate()
    last_move = move_before = math.inf
    for _ in range(_REGULAR_ITERATIONS):
        far = last_move > _FAR
        latest = samples.add(s, None if far else FULL_ACCURACY)
        node = samples.nodes[latest]
        value = abs(samples.values[latest])
        try:
            s = samples.estimate()
        except Rejected:
            if far:
                raise
            return _located(node, latest, 3 * last_move)  # the test's noise is reached
        move = abs(s - latest)
        if (move < precision and value < _JUMP * samples.change) or not move:
            return _located(node, latest, 2 * move + precision)
        if sketch and move < _SKETCH_MOVE and value < _SKETCH_VALUE * samples.change:
            return _located(replace(node, u=node.u + (s - latest) * samples.velocity(latest)), s, move)
        stagnant = move > 0.3 * last_move
        if stagnant and move < _NOISY_MOVE and value < _NOISY_VALUE * samples.change:
            return _located(node, latest, 3 * max(move, last_move))
        if move > move_before / 2:
            s = sum(samples.bracket()) / 2
        move_before = last_move
        last_move = move
    raise Rejected("a test function has no clear zero")


def _polish(samples: _Samples[D], slope: float) -> Located[D]:
    """The zero that was at the origin, on a finer mesh, by Newton's method with the known slope."""
    s = 0.0
    last_move = math.inf
    for _ in range(_POLISHING_ITERATIONS):
        s = samples.add(s)
        samples.forget_origin()
        value = samples.values[s]
        move = -value / slope if slope else math.inf
        converged = abs(move) < samples.origin.curve.precision and abs(value) < _POLISHED_VALUE
        if converged or abs(move) > last_move / 2:
            break
        s += move
        last_move = abs(move)
    (s,) = samples.nearest(s, 1)
    if abs(move) > _POLISHED_MOVE:
        raise Rejected("a test function has no clear zero on a finer mesh")
    return _located(samples.nodes[s], s, 2 * abs(move))


def _locate_singular(samples: _Samples[D], radius: float, keep_away: float) -> Located[D]:
    """Sample ever nearer on both sides of the zero, but not within `keep_away`, and interpolate."""
    goal = _SINGULAR_PRECISION * samples.origin.curve.precision
    s = samples.estimate()
    found = None
    for _ in range(_SINGULAR_ITERATIONS):
        samples.add_around(s, radius)
        previous = s
        s = samples.estimate()
        if abs(s - previous) > radius / 2:
            continue
        if radius <= keep_away:
            latest = _interpolated_zero(samples, s, radius)
            if found is not None and found.error < latest.error:
                return found  # nearer samples no longer help
            found = latest
            if found.error * found.node.weights[-1] < goal or radius < _NEAREST_APPROACH:
                return found
            keep_away /= _CLOSING_FACTOR
        radius = max(radius / _CLOSING_FACTOR, keep_away)
    if found is None:
        raise Rejected("a test function has no clear zero")
    return found


def _interpolated_zero(samples: _Samples[D], near: float, radius: float) -> Located[D]:
    """Its error is judged against an interpolation of one order less."""
    count = min(_MOST_INTERPOLATED, len(samples.nodes))
    best = samples.root(near, count)
    rough = samples.root(near, count - 1)
    if not abs(best - rough) < _KINK * radius:
        raise Rejected("two branches pass close by each other")
    node = samples.interpolated(best, count)
    rough_node = samples.interpolated(rough, count - 1)
    # Rounding is amplified by the nearness of the other curve.
    found = _located(node, best, 100 * EPSILON / radius)
    truncation = 2 * float(abs(node.parameters - rough_node.parameters).max())
    return replace(found, error=found.error + truncation)


def _located(node: Node[D], s: float, uncertainty: float) -> Located[D]:
    """Turn an uncertainty in s into an error of the parameters."""
    count = len(node.parameters)
    along = abs(node.tangent[-count:]) * (uncertainty + _ROUNDINGS * node.curve.problem.field.noise)
    across = _ROUNDINGS * EPSILON / node.weights[-count:]
    representation = 4 * EPSILON * abs(node.parameters)
    return Located(node, s, float((along + across + representation).max()))
