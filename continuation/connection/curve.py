"""Connecting orbits as a curve: the defining system of `equations`, with its mesh and its tails kept
suitable.

With one parameter free there is one orbit, and the curve is that of its truncations, along which only T
moves.
"""

from __future__ import annotations

import copy
import math
from typing import NamedTuple, Self

import numpy as np

from continuation.connection.equations import ConnectionSystem
from continuation.connection.saddle import Saddle
from continuation.connection.space import ConnectionSpace
from continuation.connection.tails import Tail, Window, needed_gains, refining_gains, tails_of
from continuation.core.corrector import correct_at_fixed, correct_pseudo_arclength, remesh
from continuation.core.curve import Curve, Event, Node, Point, Rejected, Remeshing, Stability
from continuation.core.problem import Problem
from continuation.cycle.curve import CycleCurve
from continuation.cycle.mesh import shape_monitor
from continuation.numerics.arrays import Array
from continuation.solution import Kind, Reason, Solution

# Each may double the time, and a tail along a centre direction can need a hundred times the orbit's own.
_ADAPTATIONS = 12
# A tail that stays below this progress, however it is lengthened, does not tend to its saddle.
LEAST_PROGRESS = 0.6


class Reading(NamedTuple):
    """A test function, the point that its zero is, and the saddle and the eigenvalue that it concerns."""

    kind: Kind
    subtype: str
    value: float
    noise: float
    saddle: int = 0
    slot: int = 0
    log_size: float = 0.0  # at a flip, that of the amplitude whose sign the value has


class Connection(NamedTuple):
    """The data of a node. The last two are kept only on a curve in two parameters, for its tests."""

    saddles: list[Saddle]
    tails: list[Tail]
    monitor: Array
    readings: list[Reading]
    bearings: dict[str, Array]


ConnectionNode = Node[Connection]


class ConnectionCurve(Curve[Connection, ConnectionSystem]):
    kind = Kind.HOM
    discretised = True
    max_step = CycleCurve.max_step
    max_turn = CycleCurve.max_turn
    accuracy = CycleCurve.accuracy
    precision = CycleCurve.precision
    finest_step = CycleCurve.finest_step

    def __init__(self, problem: Problem, space: ConnectionSpace) -> None:
        itinerary = space.itinerary
        faces = tuple(tuple(face.absent) for face in (space.face, *itinerary.faces))
        Curve.__init__(self, problem, (self.kind, itinerary.subtype, faces))
        self.space = space

    def on(self, space: ConnectionSpace) -> Self:
        other = copy.copy(self)
        other.space = space
        return other

    def weights(self, u: Array) -> Array:
        return self.space.weights(u)

    def linearise(self, u: Array) -> ConnectionSystem:
        self.problem.clock.work += self.space.work
        return ConnectionSystem(self.space, u)

    def connection(self, u: Array, linearisation: ConnectionSystem) -> Connection:
        space = self.space
        saddles = space.saddles(u)
        monitor = linearisation.collocation.monodromy()[1]
        # That monitor compares the last interval with the first, which here are far apart.
        monitor[-1] = monitor[-2] * space.mesh.widths[-1] / space.mesh.widths[-2]
        shape = shape_monitor(
            space.mesh, space.values(u), space.field.logarithmic, self.problem.settings.tolerance
        )
        return Connection(saddles, tails_of(space, u, saddles), np.maximum(monitor, shape), [], {})

    def inspect(
        self,
        point: Point[Connection],
        linearisation: ConnectionSystem,
        update_norm: float,
        neighbour: ConnectionNode | None,
    ) -> ConnectionNode:
        return point.inspected(self.connection(point.u, linearisation), (), (), Stability(unstable=0))

    def events(self, a: ConnectionNode, b: ConnectionNode, may_reject: bool) -> list[Event[Connection]]:
        return []

    def adapted(self, node: ConnectionNode) -> tuple[Self, Remeshing] | None:
        gains = needed_gains(node.data.tails)
        window = Window(self.space, node.u, node.data.tails, gains)
        carried, monitor = window.carried(node.data.monitor)
        mesh = carried.fitted(monitor)
        if mesh is None:
            if not any(gains):
                return None
            mesh = carried.equidistributed(monitor, carried.count)  # a cut may leave a sliver
        most = self.problem.settings.max_intervals
        if mesh.count > most:
            raise Rejected(f"raise max_intervals above {most} to go further", Reason.MESH_LIMIT)
        return self.on(self.space.on(mesh)), window.remeshing(mesh)

    def refined(self, node: ConnectionNode) -> tuple[Self, Remeshing]:
        """A finer mesh, and longer tails."""
        window = Window(self.space, node.u, node.data.tails, refining_gains(node.data.tails))
        carried, shares = window.carried(np.ones(self.space.mesh.count))
        mesh = carried.finer(shares)
        return self.on(self.space.on(mesh)), window.remeshing(mesh)

    def solution(self, node: ConnectionNode) -> Solution:
        model = self.problem.model
        orbit = self.space.orbit(node.u, node.data.saddles)
        itinerary = self.space.itinerary
        closed = itinerary.closes and not itinerary.saddle_node
        return Solution(
            model=model,
            kind=Kind.HOM,
            parameters=self.problem.parameters(node.parameters),
            state=dict(zip(model.states, orbit(np.zeros(1))[0].tolist())),
            stable=None,
            period=self.space.time(node.u),
            orbit=orbit,
            subtype=itinerary.subtype,
            coefficients=loop_coefficients(node.data.saddles, itinerary.unstable) if closed else {},
            saddles=tuple(saddle.solution() for saddle in node.data.saddles),
        )

    def residual(self, node: ConnectionNode) -> float:
        return self.space.collocation(node.u).defect()

    def fingerprint(self, u: Array) -> Array:
        return self.space.fingerprint(u)


def curve_of(node: ConnectionNode) -> ConnectionCurve:
    assert isinstance(node.curve, ConnectionCurve)
    return node.curve


def corrected(curve: ConnectionCurve, guess: Array, direction: Array | None = None) -> ConnectionNode:
    """With two parameters free it is sought across `direction`, and with one at the same T."""
    if len(curve.problem.names) == 1:
        return correct_at_fixed(curve, guess, curve.space.time_index)
    assert direction is not None
    return correct_pseudo_arclength(curve, guess, direction, damped=True)


def settled(node: ConnectionNode) -> ConnectionNode:
    """The orbit with a mesh and tails that suit it. Raises Rejected unless it tends to its saddles."""
    for _ in range(_ADAPTATIONS):
        if (adapted := node.curve.adapted(node)) is None:
            break
        guess = remesh(node, *adapted)
        node = corrected(curve_of(guess), guess.u, guess.tangent)
    if min(tail.progress for tail in node.data.tails) < LEAST_PROGRESS:
        raise Rejected("the orbit does not tend to its saddle")
    return node


def saddle_quantity(leaving: list[complex], arriving: list[complex]) -> float:
    """From the leading eigenvalues of a loop's saddles. The loop attracts if it is negative."""
    return math.prod(value.real for value in leaving) - math.prod(-value.real for value in arriving)


def loop_coefficients(saddles: list[Saddle], unstable: int | None = None) -> dict[str, float]:
    """Shilnikov's condition holds if the eigenvalues nearest to the imaginary axis are a complex pair."""
    splits = [saddle.unstable if unstable is None else unstable for saddle in saddles]
    leaving = [saddle.eigenvalues.item(split - 1) for saddle, split in zip(saddles, splits)]
    arriving = [saddle.eigenvalues.item(split) for saddle, split in zip(saddles, splits)]
    quantity = saddle_quantity(leaving, arriving)
    if len(saddles) > 1:
        return {"saddle_quantity": quantity}
    (nearest,) = arriving if quantity > 0 else leaving
    return {"saddle_quantity": quantity, "shilnikov": float(bool(nearest.imag))}
