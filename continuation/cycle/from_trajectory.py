"""From a stretch of a trajectory to the cycle near it.

A guess at the period is a time at which the trajectory returns near its first point. One such turn is sampled
on a mesh that suits it, closed by subtracting a linear drift, and corrected by Newton's method.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from continuation.core.corrector import correct_at_fixed, remesh
from continuation.core.curve import Node, Rejected, length
from continuation.cycle.curve import CycleCurve
from continuation.cycle.mesh import FEWEST_INTERVALS, Mesh, shape_monitor
from continuation.cycle.space import Cycle
from continuation.numerics.arrays import Array
from continuation.numerics.orbit import Orbit
from continuation.numerics.piecewise import evaluate
from continuation.numerics.polynomials import node_phases

# Takes times, (k,), to all states of the model there, (k, n).
Path = Callable[[Array], Array]
C = TypeVar("C", bound=CycleCurve)

_SAMPLES = 4000
# A state that moves by less than this share of its size counts as still.
_STILL = 1e-9
# The first mesh has a break point at every so many steps of the integrator.
_STEPS_PER_INTERVAL = 2
_ADAPTATIONS = 6
# The mesh need resolve the trajectory only to the integrator's tolerance.
_TRAJECTORY_TOLERANCE = 1e-8
# A cycle further from its guess than this share of the guess's amplitude is another one.
_STRAY = 0.7
# A cycle that repeats to this share of its amplitude after a part of its period has that part as its period.
_REPEATS = 1e-4
_PARTS = (2, 3, 5, 7)


def return_times(
    path: Path, sizes: Array, start: float, end: float, closeness: float, near: float
) -> list[float]:
    """How long after `start` the path is back near that point, the nearest to `near` first.

    A return is within the share `closeness` of how far the path has been.
    """
    lags = np.linspace(0, end - start, _SAMPLES)
    points = path(start + lags)
    distances = np.linalg.norm((points - points[0]) / (np.ptp(points, axis=0) + _STILL * sizes), axis=1)
    found = []
    for i in np.flatnonzero((distances[1:-1] < distances[:-2]) & (distances[1:-1] <= distances[2:])) + 1:
        # The vertex of the parabola through three squared distances.
        before, here, after = distances[i - 1 : i + 2] ** 2
        shift = (before - after) / (2 * (before - 2 * here + after))
        if here - (before - after) * shift / 4 < (closeness * distances[:i].max()) ** 2:
            found.append(float(lags[i] + shift * lags[1]))
    return sorted(found, key=lambda lag: abs(lag - near))


def cycle_near(curve: CycleCurve, path: Path, times: Array, parameters: Array) -> Node[Cycle]:
    """The cycle near one turn of the path, at these values of the varied parameters. Raises Rejected.

    `times` are those of the integrator's steps, from the first to the last of the turn.
    """
    curve, guess = sampled_turn(curve, path, times, parameters)
    held = -1 if len(parameters) else None
    node = correct_at_fixed(curve, guess, held)
    if length(node.u - guess, node.weights) > _STRAY * curve.space.amplitude(guess, node.weights):
        raise Rejected("Newton's method leaves the run")
    return _with_least_period(curve, adapted_to(node, held))


def sampled_turn(curve: C, path: Path, times: Array, parameters: Array) -> tuple[C, Array]:
    """The curve on a mesh that suits the turn, and the turn as its unknowns."""
    start = times[0]
    period = times[-1] - start
    mesh = Mesh(np.append(times[:-1:_STEPS_PER_INTERVAL] - start, period) / period)
    if mesh.count < 2 * FEWEST_INTERVALS:
        mesh = mesh.equidistributed(np.ones(mesh.count), 2 * FEWEST_INTERVALS)

    def states_on(mesh: Mesh) -> Array:
        phases = node_phases(mesh.points)
        return path(start + period * phases.ravel()).reshape(*phases.shape, -1)[..., curve.space.face.active]

    ends = path(np.array([start, start + period]))[:, curve.space.face.active]
    space = curve.space.suited_to(states_on(mesh), ends, parameters)
    mesh = space.aligned(mesh, period, parameters)
    first, last = space.field.coordinates(ends)

    def sampled(mesh: Mesh) -> Array:
        return space.field.coordinates(states_on(mesh)) - node_phases(mesh.points)[..., None] * (last - first)

    for _ in range(_ADAPTATIONS):
        monitor = shape_monitor(mesh, sampled(mesh), space.field.logarithmic, _TRAJECTORY_TOLERANCE)
        fitted = mesh.fitted(monitor)
        if fitted is None or fitted.count > curve.problem.settings.max_intervals:
            break
        mesh = space.aligned(fitted, period, parameters)
    space = space.on(mesh)
    return curve.on(space), space.pack(sampled(mesh), period, parameters)


def adapted_to(node: Node[Cycle], held: int | None) -> Node[Cycle]:
    """The cycle on a mesh that suits it, with one unknown held."""
    for _ in range(_ADAPTATIONS):
        if (adapted := node.curve.adapted(node)) is None:
            break
        moved = remesh(node, *adapted)
        node = correct_at_fixed(moved.curve, moved.u, held)
    return node


def _with_least_period(curve: CycleCurve, node: Node[Cycle]) -> Node[Cycle]:
    """A path that alternates as it settles returns best after two turns."""
    space = node.data.space
    values = space.values(node.u)
    phases = node_phases(space.mesh.points).ravel()
    amplitude = abs(space.oscillation(node.u)).max()
    for parts in _PARTS:
        shifted = evaluate(space.mesh.points, values, phases + 1 / parts).reshape(values.shape)
        if abs(shifted - values).max() <= _REPEATS * amplitude and not (space.turns % parts).any():
            period = space.period(node.u)
            orbit, _ = space.orbit(node.u)
            times = period * np.append(orbit.mesh[orbit.mesh < 1 / parts], 1 / parts)
            return cycle_near(curve, partial(_along, orbit, period), times, node.parameters)
    return node


def _along(orbit: Orbit, period: float, times: Array) -> Array:
    return orbit(times / period)
