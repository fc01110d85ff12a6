"""From a path that passes between saddles to a guess at the connecting orbit near it.

The path is a long cycle, a run along a saddle's manifold, or a stored orbit. A cycle *visits* a saddle at
which it pauses. It is cut into *legs* where it comes nearest to each, and a leg is a guess if its two saddles
have equally many unstable directions: with fewer at its end it would exist for all parameters nearby.

A *separation* is the largest difference in any state, as a share of that state's range on the path.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from continuation.connection.saddle import Saddle
from continuation.connection.space import SADDLE_NODE, ConnectionSpace, Itinerary
from continuation.core.curve import Node, Rejected
from continuation.core.problem import Problem
from continuation.cycle import saddles
from continuation.cycle.from_trajectory import Path
from continuation.cycle.mesh import FEWEST_INTERVALS, Mesh
from continuation.cycle.space import Cycle
from continuation.equilibrium.face import Face
from continuation.numerics.arrays import Array
from continuation.solution import Solution

# A species that cannot be on a leg must stay below this share of its size there.
_RARE = 0.03
# A leg is cut among so many phases of each mesh interval.
_PHASES_PER_INTERVAL = 16
# A break point within this share of its interval from a cut is dropped.
_SLIVER = 0.3
# A cycle visits a saddle again if it comes within this multiple of its least separation.
_AS_NEAR = 100


class Leg(NamedTuple):
    """A path over its `times`, which are the break points of a mesh, from the first saddle to the last."""

    path: Path
    times: Array
    saddles: list[Solution]

    def states(self, mesh: Mesh) -> Array:
        """All of them at the stored values of a mesh."""
        times = self.times[0] + (self.times[-1] - self.times[0]) * mesh.phases
        return self.path(times.ravel()).reshape(*times.shape, -1)

    @property
    def mesh(self) -> Mesh:
        return Mesh((self.times - self.times[0]) / (self.times[-1] - self.times[0]))


class Guess(NamedTuple):
    space: ConnectionSpace
    u: Array


def linearised(face: Face, equilibrium: Solution) -> Saddle:
    problem = face.problem
    own = Face.holding(problem, equilibrium.state)
    return Saddle(face, own, own.unknowns(equilibrium(0.0), problem.varied(equilibrium.parameters)))


def guess_along(face: Face, leg: Leg, closes: bool = True, saddle_node: bool = False) -> Guess:
    """Raises Rejected unless such an orbit would have codimension 1. `face` holds the whole path."""
    problem = face.problem
    mesh = leg.mesh
    if mesh.count < 2 * FEWEST_INTERVALS:
        mesh = mesh.equidistributed(np.ones(mesh.count), 2 * FEWEST_INTERVALS)
    states = leg.states(mesh)
    face = _face_of_leg(face, leg.saddles, states)
    ends = [linearised(face, saddle) for saddle in leg.saddles]
    unstable = ends[0].nearest_zero if saddle_node else ends[0].unstable
    if not saddle_node and not (0 < unstable < face.size and ends[-1].unstable == unstable):
        raise Rejected("its saddles have no connection of codimension 1")
    # Of the copies of an equilibrium, the orbit leaves the one that is given.
    turns = np.rint((states[[0, -1], [0, -1]][:, face.active] - [ends[0].state, ends[-1].state]) / math.tau)
    turns *= face.angles
    itinerary = Itinerary(
        tuple(end.own for end in ends), unstable, math.tau * (turns[1] - turns[0]), saddle_node, closes
    )
    space = ConnectionSpace(face, itinerary, mesh)
    values = space.field.coordinates(states[..., face.active] - math.tau * turns[0])
    parameters = problem.varied(leg.saddles[0].parameters)
    places = [saddle(0.0) for saddle in leg.saddles]
    return Guess(space, space.pack(values, places, leg.times[-1] - leg.times[0], parameters))


def _face_of_leg(face: Face, ends: list[Solution], states: Array) -> Face:
    """A species cannot leave a saddle at which it declines, nor vanish into one at which it grows."""
    problem = face.problem
    barred = set()
    for equilibrium, sign in ((ends[0], -1), (ends[-1], 1)):
        saddle = linearised(face, equilibrium)
        lacking = set(range(face.size)) - set(saddle.slots)
        barred |= {face.active[slot] for slot in lacking if sign * saddle.matrix[slot, slot] > 0}
    for species in barred:
        if (
            any(end(0.0)[species] for end in ends)
            or states[..., species].max() > _RARE * problem.sizes[species]
        ):
            raise Rejected(f"{problem.model.states[species]} cannot both leave and return")
    return Face.of(problem, {*face.absent, *barred})


def guess_of(problem: Problem, solution: Solution, saddle_node: bool = False) -> Guess:
    """The unknowns of a stored orbit that is a single leg."""
    orbit = solution.orbit
    assert orbit is not None
    assert solution.period is not None
    present = orbit.logarithmic | orbit.values.any(axis=(0, 1))
    face = Face.holding(problem, dict(zip(solution.state, present)))
    leg = Leg(solution, solution.period * orbit.mesh, list(solution.saddles))
    closes = "saddle_quantity" in solution.coefficients
    return guess_along(face, leg, closes, saddle_node or solution.subtype == SADDLE_NODE)


def visited(equilibria_in: saddles.EquilibriaIn, node: Node[Cycle]) -> list[tuple[float, Solution]]:
    """The saddles beside a cycle's pauses, each after its separation from the cycle; the nearest first."""
    ranges = saddles.state_ranges(node)
    found: list[tuple[float, Solution]] = []
    for place in saddles.pauses(node):
        saddle = saddles.nearest_saddle(equilibria_in, node, place, node.parameters)
        if saddle is None or saddles.separation(ranges, place, saddle) > saddles.REMOTE:
            continue
        if all(
            saddles.separation(ranges, other(0.0), saddle) > saddles.SAME_EQUILIBRIUM for _, other in found
        ):
            found.append((saddles.separation(ranges, saddles.states(node), saddle), saddle))
    return sorted(found, key=lambda pair: pair[0])


def _visits(separations: Array, repeated: bool) -> list[int]:
    """Where a cycle is nearest to a saddle and, if `repeated`, where it comes back about as near."""
    nearest = int(separations.argmin())
    found = [nearest]
    far = np.flatnonzero(np.roll(separations, -nearest) > saddles.REMOTE)
    for first, last in pairwise(far.tolist() if repeated else []):
        between = (nearest + np.arange(first, last + 1)) % len(separations)
        if separations[between].min() < min(_AS_NEAR * separations[nearest], saddles.REACHED):
            found.append(int(between[separations[between].argmin()]))
    return found


def legs_of(node: Node[Cycle], loop: list[Solution], repeated: bool = False) -> list[Leg]:
    """Those of a cycle between these equilibria, in their order in time. A figure of eight has its saddle
    `repeated`."""
    space = node.data.space
    orbit, _ = space.orbit(node.u)
    period = space.period(node.u)
    phases = orbit.phases(_PHASES_PER_INTERVAL * space.mesh.count + 1)[:-1]
    states = orbit(phases)
    ranges = saddles.state_ranges(node)
    cuts = [
        (phases[index], saddle)
        for saddle in loop
        for index in _visits(saddles.separations(ranges, states, saddle), repeated)
    ]
    cuts.sort(key=lambda cut: cut[0])
    points = np.concatenate([orbit.mesh[:-1], orbit.mesh + 1])
    room = _SLIVER * np.gradient(points)

    def path(times: Array) -> Array:
        return orbit(times / period) + math.tau * np.floor(times / period)[:, None] * orbit.turns

    legs = []
    for (first, start), (last, end) in zip(cuts, [*cuts[1:], (cuts[0][0] + 1, cuts[0][1])]):
        inner = points[(points - room > first) & (points + room < last)]
        legs.append(Leg(path, period * np.r_[first, inner, last], [start] if end is start else [start, end]))
    return legs


def loops_near(equilibria_in: saddles.EquilibriaIn, node: Node[Cycle], reach: float) -> Iterator[list[Leg]]:
    """The ways to read a cycle as a loop: through the saddles that it has reached, and then through more.

    There are none unless it comes within the separation `reach` of some saddle, and pauses there.
    """
    found = visited(equilibria_in, node)
    if any(separation <= reach and saddles.has_time_for(node, saddle) for separation, saddle in found):
        reached = max(sum(separation <= saddles.REACHED for separation, _ in found), 1)
        for count in [*range(reached, len(found) + 1), *range(reached - 1, 0, -1)]:
            yield from readings_of(node, [saddle for _, saddle in found[:count]])


def readings_of(node: Node[Cycle], loop: list[Solution]) -> Iterator[list[Leg]]:
    """A second visit to a saddle may be a true one, or a near miss of an orbit with several pulses."""
    legs = legs_of(node, loop, repeated=True)
    yield legs
    if len(legs) > len(loop):
        yield legs_of(node, loop)


def guesses_along(face: Face, legs: list[Leg]) -> Iterator[tuple[int, Guess]]:
    """For the legs of codimension 1, each after its index."""
    for index, leg in enumerate(legs):
        with suppress(Rejected):
            yield index, guess_along(face, leg, closes=len(leg.saddles) == 1 or len(legs) == 2)
