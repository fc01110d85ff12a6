"""Where a family of cycles ends: at a Hopf point, at a period doubling, on a face, or with infinite period.

The family is singular at each of the first three. So it stops short, once `degeneration` sees one coming,
and the point is located on the other branch through it, on which it is regular. No fold may lie between:
the parameter must already be quadratic in the vanishing amplitude, or linear in the vanishing peak.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from continuation.core.continue_to import point_nearby, regular_neighbour
from continuation.core.corrector import correct_at_fixed
from continuation.core.curve import Curve, Node, Rejected, Termination, length
from continuation.cycle import degeneration
from continuation.cycle.degeneration import RARE, TRACE, Decline, period
from continuation.cycle.invasion import CurveOn
from continuation.cycle.mesh import Mesh
from continuation.cycle.saddles import EquilibriaIn
from continuation.cycle.space import Amplitude, Cycle, CycleSpace
from continuation.numerics.arrays import Array
from continuation.solution import End, Kind, Reason, SpecialPoint

# Amplitudes. Below the first, the parameter is within 1e-8 of its end, and a fold could not be seen. Below
# the second, the cycle is lost in Newton's accuracy.
_ARRIVED = 1e-4
_COLLAPSED = 1e-6
# Where a spike shifts, the amplitude is large though the parameter is already this near to its end.
_SAME_PARAMETER = 1e-7
# A Hopf point and an invasion are the family's own if their periods are within these shares of its.
_HOPF_PERIOD = 0.1
_INVASION_PERIOD = 0.05
# An invasion is the family's own if it lies within this share of the distance that the peak foretells.
_FORETOLD = 0.1
# A family has a multiplier this near 1 as it halves, and as it nears an invasion that is not yet reached.
_HALVING_MULTIPLIER = 0.5
_INVASION_MULTIPLIER = 0.2
# A multiplier is outside the unit circle if it is beyond this, which the critical ones are not.
_OUTSIDE = 1 + 1e-6
# A known point must lie within this many steps ahead, and within this multiple of the expected distance.
_AHEAD = 0.2
_REACH_MARGIN = 5
# How far along the cycles without a species its invasion is sought, once only a trace of it is left.
_INVASION_REACH = 0.01
# An infinite period is considered once the period is rising, and this multiple of its least.
_LENGTHENED = 1.3


class Neighbours(NamedTuple):
    """Makes the curves on which a family's ends are located."""

    cycles: CurveOn
    equilibria: EquilibriaIn


def termination(
    neighbours: Neighbours,
    nodes: Sequence[Node[Cycle]],
    infinite_period: Callable[[Sequence[Node[Cycle]]], Termination | None],
) -> Termination | None:
    node = nodes[-1]
    periods = degeneration.periods(node, nodes)
    found = (
        _at_hopf_point(neighbours.equilibria, node)
        or _at_doubling(neighbours.cycles, node)
        or _at_invasion(neighbours.cycles, node)
    )
    if found is None and periods[-1] > max(periods[-2], _LENGTHENED * min(periods)):
        found = infinite_period(nodes)
    return found or degeneration.beyond_limits(node, nodes, periods)


def _at_hopf_point(equilibria_in: EquilibriaIn, node: Node[Cycle]) -> Termination | None:
    amplitude = degeneration.shrinking(node)
    if amplitude is None:
        return None
    space = node.data.space
    centre = space.centre(node.u)

    def has_the_period(point: SpecialPoint) -> bool:
        return abs(point.coefficients.get("omega", 0.0) * period(node) / (2 * math.pi) - 1) < _HOPF_PERIOD

    hopf = _known_point(node, space.face.states(centre), 2 * amplitude.size**2, has_the_period)
    if hopf is None:
        with suppress(Rejected):
            start = regular_neighbour(equilibria_in(space.face).first_node(centre))
            hopf = point_nearby(start, has_the_period, 3 * amplitude.size, amplitude.size / 2)
    return _arrival(node, amplitude, hopf, "Hopf point")


def _at_doubling(curve_on: CurveOn, node: Node[Cycle]) -> Termination | None:
    amplitude = degeneration.halving(node)
    if amplitude is None:
        return None
    space, floquet = node.data
    if amplitude.size > _ARRIVED and floquet.distance_from_one() > _HALVING_MULTIPLIER:
        return None
    parent, u = one_turn(space, node.u)
    doubling = _point_near(curve_on(parent), u, Kind.PD, amplitude.size)
    return _arrival(node, amplitude, doubling, "period doubling")


def one_turn(space: CycleSpace, u: Array) -> tuple[CycleSpace, Array]:
    """The mean of a cycle's two halves, as a cycle of half the period."""
    parent, values = first_part(space, space.values(u - space.antiperiodic(u)), 2)
    return parent, parent.pack(values, space.period(u) / 2, space.parameters(u))


def first_part(space: CycleSpace, values: Array, parts: int) -> tuple[CycleSpace, Array]:
    """The space and the stored values of the first of so many equal parts of a cycle."""
    points = space.mesh.points
    first = points[points < 1 / parts - space.mesh.widths.min() / 5]  # leaves no sliver of an interval
    shorter = space.on(Mesh(np.r_[parts * first, 1.0])).with_turns(space.turns // parts)
    return shorter, space.mesh.resampled(values, shorter.mesh, 1 / parts)


def without_species(space: CycleSpace, u: Array, slot: int) -> tuple[CycleSpace, Array]:
    smaller = space.in_face(space.face.without_species(space.face.active[slot]))
    return smaller, smaller.pack(
        np.delete(space.values(u), slot, axis=2), space.period(u), space.parameters(u)
    )


def _arrival(
    node: Node[Cycle], amplitude: Amplitude, point: SpecialPoint | None, what: str
) -> Termination | None:
    """The end at the point, once the family is near enough to it that no fold can lie between."""
    if point is not None:
        origin = point.parameters[node.curve.problem.names[-1]]
        reached = amplitude.size < _ARRIVED or abs(origin - node.u[-1]) * node.weights[-1] < _SAME_PARAMETER
        # A zero of the user's own tests may lie anywhere before the end.
        untested = not node.curve.problem.settings.tests
        if reached or (untested and degeneration.is_quadratic(node, origin, amplitude)):
            return Termination(End(Reason.SPECIAL_POINT), point)
    if amplitude.size < _COLLAPSED:
        return Termination(End(Reason.STALLED, f"the cycle collapses, but no {what} was found there"))
    return None


def _at_invasion(curve_on: CurveOn, node: Node[Cycle]) -> Termination | None:
    decline = degeneration.declining_species(node)
    if decline is None:
        return None
    space = node.data.space
    name = space.face.name(decline.slot)
    point = _known_invasion(node, decline)
    if point is None and decline.peak <= TRACE:
        smaller, u = without_species(space, node.u, decline.slot)
        point = _point_near(curve_on(smaller), u, Kind.BPC, _INVASION_REACH)
        if point is None and decline.peak < TRACE**2:  # so near to it, its test may have no sign
            u[-1] += _INVASION_REACH / 10 / node.weights[-1]
            point = _point_near(curve_on(smaller), u, Kind.BPC, _INVASION_REACH)
    if point is not None:
        return Termination(End(Reason.EXTINCTION, name), point)
    if decline.peak < TRACE**3:
        return Termination(End(Reason.STALLED, f"{name} dies out, but no cycle without it was found there"))
    return None


def _known_invasion(node: Node[Cycle], decline: Decline) -> SpecialPoint | None:
    """Near the face the parameter is linear in the species' peak, which foretells where it arrives."""
    space, floquet = node.data
    if floquet.distance_from_one() >= _INVASION_MULTIPLIER:
        return None
    remaining = node.tangent[-1] / decline.rate
    if not space.field.logarithmic[decline.slot]:
        remaining *= decline.peak

    def is_foretold(point: SpecialPoint) -> bool:
        if point.kind != Kind.BPC or point.state[space.face.name(decline.slot)]:
            return False
        miss = point.parameters[node.curve.problem.names[-1]] - node.u[-1] - remaining
        same_period = abs((point.period or 0) / period(node) - 1) <= _INVASION_PERIOD
        return same_period and bool(abs(miss) < _FORETOLD * abs(remaining))

    known = _known_point(node, space.mesh.mean(space.states(node.u)), RARE, is_foretold)
    if known is None or known.multipliers is None:
        return None
    # Apart from the multiplier nearest to 1, as many must be outside the circle there as here.
    unstable = (abs(known.multipliers) > _OUTSIDE).sum() + (abs(floquet.nearest(1.0)) > 1)
    return known if unstable == node.unstable else None


def _known_point(
    node: Node[Cycle], mean: Array, reach: float, wanted: Callable[[SpecialPoint], bool]
) -> SpecialPoint | None:
    """The one wanted point found before that has about these mean states, and lies ahead of the node."""
    problem = node.curve.problem
    near = []
    for point in filter(wanted, problem.known):
        steps_ahead = (point.parameters[problem.names[-1]] - node.u[-1]) / node.tangent[-1]
        offsets = (np.array(list(point.mean.values())) - mean) / np.hypot(problem.sizes, mean)
        if 0 <= steps_ahead < _AHEAD and abs(offsets).max() < _REACH_MARGIN * reach:
            near.append(point)
    return near[0] if len(near) == 1 else None


def _point_near(curve: Curve[Cycle, Any], u: Array, kind: Kind, reach: float) -> SpecialPoint | None:
    """A special point on the family that passes near u."""
    # Near a fold, or where the parameter hardly moves, the period is the better one to hold.
    for held in (-1, -2):
        with suppress(Rejected):
            start = correct_at_fixed(curve, u, held)
            oscillates = start.data.space.amplitudes(start).oscillation.size > _COLLAPSED
            if oscillates and length(start.u - u, start.weights) < reach:
                return point_nearby(start, lambda point: point.kind == kind, reach, reach / 4)
    return None
