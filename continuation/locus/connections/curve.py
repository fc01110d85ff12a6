"""A curve of homoclinic or heteroclinic orbits, or of orbits to a saddle-node, with its points and its ends.

The defining system is that of `connection.equations`. The tests are the two slopes and those of `detection`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from continuation.connection import from_path
from continuation.connection.curve import (
    LEAST_PROGRESS,
    Connection,
    ConnectionCurve,
    ConnectionNode,
    Reading,
    corrected,
    curve_of,
    settled,
)
from continuation.connection.equations import ConnectionSystem
from continuation.connection.from_path import Guess
from continuation.connection.space import SADDLE_NODE
from continuation.core.continue_to import point_nearby
from continuation.core.corrector import correct_pseudo_arclength, remesh
from continuation.core.curve import (
    Event,
    Node,
    Point,
    Rejected,
    Stability,
    Termination,
    length,
    no_point,
    nth_test,
    sign_changes,
)
from continuation.core.problem import Problem
from continuation.cycle import saddles
from continuation.cycle.collocation import Floquet
from continuation.cycle.curve import CycleCurve
from continuation.cycle.degeneration import MOST_MONITOR, SHORT_STEP, TRACE, UNBOUNDED
from continuation.cycle.detection import LOWEST_STATE_NOISE
from continuation.cycle.space import Cycle
from continuation.equilibrium.curve import EquilibriumCurve
from continuation.equilibrium.face import Face
from continuation.equilibrium.spectrum import is_complex
from continuation.equilibrium.subtypes import TRANSCRITICAL
from continuation.locus.base import (
    N_PARAMETERS,
    Locus,
    Surfaces,
    coordinates,
    slope_noise,
    slopes,
    turning_points,
)
from continuation.locus.connections.detection import CENTRAL, Readings
from continuation.locus.equilibria.fold import FoldLocus
from continuation.locus.equilibria.surface import Surface
from continuation.numerics.arrays import EPSILON, LARGEST_LOG, Array
from continuation.solution import End, Evidence, Kind, Reason, Solution, SpecialPoint, special

SHRINKS = "the orbit shrinks to an equilibrium"
# An orbit further than this from its guess, in the units of a step, is another one.
_STRAY = 0.1
# A leg that moves the parameters further than this is none of its loop's own.
_OTHER_PARAMETERS = 1e-4
# Extents, as multiples of the states' sizes. Below the first, a Bogdanov-Takens point is sought within the
# reach; below the last, the orbit has vanished.
_SMALL_ORBIT = 5e-3
_BT_REACH = 0.02
_VANISHED = 2e-4
# The orbit meets a further equilibrium if its time between the tails doubles within this distance.
_STANDING = 2e-4
# Unless its extent has meanwhile fallen below this share.
_SHRINKING = 0.75
# An eigenvector is the same one at both ends of a step if it keeps this cosine.
_SAME_VECTOR = 0.7
# The two leading eigenvalues are a double one if they are this near, as a share of their size.
_DOUBLE = 1e-3


class ConnectionLocus(ConnectionCurve, Locus[Connection, ConnectionSystem]):
    @classmethod
    def from_point(cls, system: Surfaces, point: Solution) -> Iterator[ConnectionNode]:
        problem = system.problem
        if point.subtype == SADDLE_NODE and not _is_fold(problem, point.saddles[0]):
            return  # its curve is that of the branch points
        yield cls._first_near(problem, _guesses(system, point), problem.varied(point.parameters))

    @classmethod
    def beside(cls, cycle: Node[Cycle]) -> ConnectionNode | None:
        problem = cycle.curve.problem
        with suppress(Rejected):
            return cls._first_near(problem, _along_cycle(cycle), cycle.parameters)
        return None

    @classmethod
    def _first_near(cls, problem: Problem, guesses: Iterator[Guess], parameters: Array) -> ConnectionNode:
        failure = "no saddles were found for its orbit"
        for guess in guesses:
            try:
                node = cls.near(problem, guess)
                if problem.distances(node.parameters, parameters).max() < _OTHER_PARAMETERS:
                    return node
                failure = "Newton's method leaves the point"
            except (Rejected, np.linalg.LinAlgError) as why:
                failure = str(why)
        raise Rejected(failure)

    @classmethod
    def near(cls, problem: Problem, guess: Guess, direction: Array | None = None) -> ConnectionNode:
        curve = cls(problem, guess.space)
        if direction is None:  # across the curve in the plane, which leaves the parameters nearest
            direction = curve.kernel(guess.u)[-1]
            direction[:-N_PARAMETERS] = 0.0
        node = corrected(curve, guess.u, direction)
        if length(node.u - guess.u, node.weights) > _STRAY:
            raise Rejected("Newton's method leaves the orbit")
        return settled(node)

    def kernel(self, u: Array) -> Array:
        return self.linearise(u).solve(self.generic_border(u))[1][None]

    def inspect(
        self,
        point: Point[Connection],
        linearisation: ConnectionSystem,
        update_norm: float,
        neighbour: ConnectionNode | None,
    ) -> ConnectionNode:
        data = self.connection(point.u, linearisation)
        tests = Readings(
            linearisation, point.u, data, update_norm, neighbour.data.bearings if neighbour else {}
        )
        readings = tests.all()
        return point.inspected(
            data._replace(readings=readings, bearings=tests.bearings),
            [*slopes(point), *(reading.value for reading in readings)],
            [*[slope_noise(update_norm)] * N_PARAMETERS, *(reading.noise for reading in readings)],
            Stability(unstable=0),
        )

    def is_genuine(self, node: ConnectionNode) -> bool:
        return all(reading.value > 0 for reading in node.data.readings if reading.kind == Kind.NCH)

    def events(self, a: ConnectionNode, b: ConnectionNode, may_reject: bool) -> list[Event[Connection]]:
        changed = sign_changes(a, b)
        found: list[Event[Connection]] = turning_points(changed)
        for test in changed[len(found) :]:
            index = test - N_PARAMETERS
            reading = b.data.readings[index]
            if reading.kind == Kind.NCH:
                end = self._end_at(b, reading)
                describe = partial(self._point, index) if not end.detail else no_point
                found.append(Event(nth_test(test), describe, end=end))
            elif reading.kind not in (Kind.OF, Kind.IF):
                found.append(Event(nth_test(test), partial(self._point, index)))
            elif _keeps_its_vector(a, b, reading, may_reject):
                unit = min(reading.log_size, a.data.readings[index].log_size)
                found.append(Event(partial(_amplitude, index, unit), partial(self._point, index)))
        if length(b.u - a.u, a.weights) > SHORT_STEP:
            if b.data.monitor.max() > MOST_MONITOR:
                raise Rejected("the orbit outgrows its mesh")
            if min(tail.progress for tail in b.data.tails) < LEAST_PROGRESS:
                raise Rejected("the orbit outgrows its time")
        return found

    def _end_at(self, node: ConnectionNode, reading: Reading) -> End:
        if is_complex(node.data.saddles[reading.saddle].eigenvalues.item(reading.slot)):
            return End(Reason.SPECIAL_POINT, "its saddle reaches a curve of Hopf points")
        if self.space.itinerary.saddle_node and reading.subtype != CENTRAL:
            return End(Reason.SPECIAL_POINT, "its saddle-node gains a second zero eigenvalue")
        return End(Reason.SPECIAL_POINT)

    def _point(self, index: int, node: ConnectionNode) -> SpecialPoint:
        reading = node.data.readings[index]
        saddle = node.data.saddles[reading.saddle]
        subtype: str | None = reading.subtype
        critical = None
        if reading.kind == Kind.NCH:
            critical = saddle.eigenvalues.item(reading.slot)
            surface = Surface(saddle.own, saddle.u)
            subtype = None
            if not saddle.own.size or not surface.is_singular(saddle.u):
                subtype = TRANSCRITICAL
            elif surface.is_branch_point(saddle.u):
                subtype = surface.branching_subtype(saddle.u)
        elif reading.kind == Kind.BEL:
            split = self.space.itinerary.unstable
            critical, second = (
                saddle.eigenvalues[split:][:2] if reading.saddle else saddle.eigenvalues[split - 2 : split]
            )
            subtype = "double" if abs(critical - second) < _DOUBLE * abs(critical) else "three leading"
        solution = ConnectionCurve.solution(node.curve, node)  # type: ignore[arg-type]
        evidence = Evidence(node.curve.residual(node), None if critical is None else complex(critical))
        return special(solution, reading.kind, evidence, subtype=subtype)

    def solution(self, node: ConnectionNode) -> Solution:
        solution = super().solution(node)
        return replace(solution, coefficients={**solution.coefficients, "error": self._error(node)})

    def _error(self, node: ConnectionNode) -> float:
        """How far one Newton step on a finer mesh with longer tails moves the parameters across the curve."""
        try:
            finer = remesh(node, *self.refined(node))
            assert isinstance(finer.curve, ConnectionCurve)
            update, tangent = ConnectionSystem(finer.curve.space, finer.u).solve(
                finer.tangent * finer.weights**2
            )
        except (Rejected, np.linalg.LinAlgError):
            return math.inf
        move, along = (vector[-N_PARAMETERS:] * finer.weights[-N_PARAMETERS:] for vector in (update, tangent))
        across = abs(move[0] * along[1] - move[1] * along[0]) / math.hypot(*along)
        return float(2 * across + 10 * EPSILON)

    def termination(self, nodes: Sequence[ConnectionNode]) -> Termination | None:
        node = nodes[-1]
        space = self.space
        extent = space.extent(node.u)
        if extent > UNBOUNDED:
            place = self.problem.place(node.parameters)
            return Termination(End(Reason.UNBOUNDED, f"the orbit grows without bound near {place}"))
        if space.lowest_level(node.u) < -10 * LOWEST_STATE_NOISE:
            return Termination(End(Reason.EXTINCTION, "the orbit would turn negative"))
        if space.extent(node.u + SHORT_STEP * node.tangent) < extent < _SMALL_ORBIT:
            if (point := self._bogdanov_takens(node)) is not None:
                return Termination(End(Reason.SPECIAL_POINT), point)
            if extent < _VANISHED:
                return Termination(End(Reason.SPECIAL_POINT, SHRINKS))
        peaks = space.field.relative(space.values(node.u).max(axis=(0, 1)))
        for slot in space.face.species_slots:
            if peaks[slot] < TRACE and space.values(node.tangent)[..., slot].mean() < 0:
                return Termination(End(Reason.EXTINCTION, space.face.name(slot)))
        return _at_further_equilibrium(nodes)

    def _bogdanov_takens(self, node: ConnectionNode) -> SpecialPoint | None:
        saddle = node.data.saddles[0]
        with suppress(Rejected, np.linalg.LinAlgError):
            folds = FoldLocus(EquilibriumCurve(self.problem.auxiliary(), saddle.own), saddle.u)
            start = correct_pseudo_arclength(folds, saddle.u, folds.kernel(saddle.u)[-1], damped=True)
            if length(start.u - saddle.u, start.weights) < _BT_REACH:
                return point_nearby(start, lambda point: point.kind == Kind.BT, _BT_REACH, _BT_REACH / 3)
        return None


def _amplitude(index: int, log_unit: float, node: ConnectionNode) -> float:
    reading = node.data.readings[index]
    return math.copysign(math.asinh(math.exp(min(reading.log_size - log_unit, LARGEST_LOG))), reading.value)


def _keeps_its_vector(a: ConnectionNode, b: ConnectionNode, reading: Reading, may_reject: bool) -> bool:
    """Where another eigenvalue takes the lead, the test of a flip jumps."""
    name = f"{reading.kind} {reading.subtype}"
    if a.data.bearings[name].dot(b.data.bearings[name]) > _SAME_VECTOR:
        return True
    if may_reject and length(b.u - a.u, a.weights) > SHORT_STEP:
        raise Rejected("the leading eigenvector turns too fast")
    return False


def _at_further_equilibrium(nodes: Sequence[ConnectionNode]) -> Termination | None:
    cores = [
        node.u.item(-1 - N_PARAMETERS) - sum(tail.duration for tail in node.data.tails) for node in nodes
    ]
    shorter = [index for index, core in enumerate(cores) if core < cores[-1] / 2]
    if shorter and np.ptp(coordinates(nodes[shorter[-1] :]), axis=0).max() < _STANDING:
        before, now = (curve_of(node).space.extent(node.u) for node in (nodes[shorter[-1]], nodes[-1]))
        if now < _SHRINKING * before:
            return Termination(End(Reason.SPECIAL_POINT, SHRINKS))
        detail = f"the orbit meets a further equilibrium or cycle, within about {_STANDING:g} of the range"
        return Termination(End(Reason.SPECIAL_POINT, detail))
    return None


def _is_fold(problem: Problem, equilibrium: Solution) -> bool:
    saddle = from_path.linearised(Face.of(problem), equilibrium)
    surface = Surface(saddle.own, saddle.u)
    return bool(saddle.own.size) and surface.is_singular(saddle.u) and not surface.is_branch_point(saddle.u)


def _guesses(system: Surfaces, point: Solution) -> Iterator[Guess]:
    """From its own orbit if that is one leg, and otherwise from a long cycle."""
    problem = system.problem
    assert point.orbit is not None
    cycle = point.cycle if isinstance(point, SpecialPoint) else None
    if point.orbit.limits is not None and (cycle is None or point.subtype == SADDLE_NODE):
        yield from_path.guess_of(problem, point)
        return
    node = _as_node(system.cycle_class, problem, cycle or point)
    face = node.data.space.face
    if not point.saddles:
        yield from _along_cycle(node)
    elif point.subtype == SADDLE_NODE:
        yield from_path.guess_along(face, from_path.legs_of(node, [*point.saddles])[0], saddle_node=True)
    else:
        for legs in from_path.readings_of(node, [*point.saddles]):
            if len(legs) == 1 and point.orbit.limits is not None:
                yield from_path.guess_of(problem, point)
            else:
                yield from (guess for _, guess in from_path.guesses_along(face, legs))


def _along_cycle(node: Node[Cycle]) -> Iterator[Guess]:
    for legs in from_path.loops_near(partial(EquilibriumCurve, node.curve.problem), node, saddles.REMOTE):
        yield from (guess for _, guess in from_path.guesses_along(node.data.space.face, legs))


def _as_node(cycle_class: type[CycleCurve], problem: Problem, cycle: Solution) -> Node[Cycle]:
    """Without its multipliers, which may be beyond any floating-point range."""
    curve, u = cycle_class.holding(problem, cycle)
    nothing = np.zeros(0)
    return curve.place(u).inspected(Cycle(curve.space, Floquet(nothing, math.nan, nothing, nothing)), (), ())
