"""The first orbit of a curve that begins at a point of codimension 2, and the long cycle beside one.

Near a Bogdanov-Takens point, let the Hopf point at some place along the fold curve lie (dx, d(alpha)) from
the fold there, with the frequency omega. To leading order the homoclinic orbit at that place has

    alpha = fold + (7/5)^2 d(alpha),    saddle = fold - (7/5) dx,    rate^2 = (7/5) omega^2,
    x(t) = saddle + 3 (7/5) dx sech^2(rate t / 2),

with its velocity along the generalised eigenvector. The 7/5 is where Melnikov's integral for
x'' = beta_1 + beta_2 x' + a x^2 + b x x' vanishes. That holds while the damping b omega / a is small.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from continuation.connection import from_path
from continuation.connection.curve import ConnectionNode, curve_of
from continuation.connection.from_path import Guess
from continuation.connection.saddle import Saddle
from continuation.connection.space import ConnectionSpace, Itinerary
from continuation.connection.tails import Window, tails_of
from continuation.core.branch_switching import SWITCHING_DISTANCE
from continuation.core.corrector import correct_pseudo_arclength
from continuation.core.curve import Rejected, length
from continuation.core.problem import Problem
from continuation.cycle.curve import CycleCurve
from continuation.cycle.mesh import Mesh
from continuation.equilibrium.curve import EquilibriumCurve
from continuation.locus.base import N_PARAMETERS, Surfaces, first_side, shrinking_steps
from continuation.locus.connections.curve import ConnectionLocus
from continuation.locus.equilibria.fold import FoldLocus
from continuation.locus.equilibria.hopf import HopfLocus
from continuation.locus.equilibria.normal_forms import jordan_chain
from continuation.numerics.arrays import TINY, Array
from continuation.solution import SpecialPoint

_MELNIKOV = 7 / 5
# What the asymptotics take as small: the damping, and omega against the other eigenvalues.
_SMALL = 0.1
# The first orbit lies no further along the Hopf curve than this, in the units of a step.
_FURTHEST = 4e-3
# Its time, in units of its saddle's time scale, and its mesh, which is dense where the orbit is fast.
_SADDLE_TIMES = 32.0
_GRID = np.sinh(1.5 * np.linspace(-1, 1, 21))
# It may differ from its guess by this share of its extent.
_STRAY = 0.5
# Tails with this progress end about 2e-3 of the orbit's extent from the saddle, near enough to be closed.
_CLOSING_PROGRESS = 0.42
# The saddle may magnify the multiplier of that cycle by this exponent.
_MOST_EXPONENT = 18.0


def from_bogdanov_takens(equilibria: EquilibriumCurve, u: Array, a: float, b: float) -> list[ConnectionNode]:
    """`a` and `b` are the coefficients of the normal form."""
    if not a or not b:
        raise Rejected("a quadratic term of its normal form vanishes")
    problem = equilibria.problem
    start = np.append(0.0, u)
    hopf = HopfLocus(equilibria, start)
    tangent = hopf.kernel(start)[-1]
    tangent /= length(tangent, hopf.weights(start))
    others = np.sort(abs(equilibria.node_without_tangent(u).data.inner))[2:]
    omega = _SMALL * min([abs(a / b), *others.tolist()])
    chain = jordan_chain(equilibria.expansion(u))[:2]

    def first_orbit(distance: float) -> list[ConnectionNode]:
        for beside in first_side(hopf, start, tangent, distance):
            guess, direction = _small_loop(equilibria, u, beside.u, beside.tangent, *chain)
            node = ConnectionLocus.near(problem, guess, direction)
            extent = guess.space.extent(guess.u)
            if abs(curve_of(node).space.extent(node.u) - extent) > _STRAY * extent:
                raise Rejected("its first orbit is not of the expected shape")
            return [node] * problem.inside(node.parameters)
        return []

    return shrinking_steps(first_orbit, min(_FURTHEST, omega**2 / (abs(tangent[0]) + TINY)))


def _small_loop(
    equilibria: EquilibriumCurve, point: Array, hopf: Array, along: Array, q0: Array, q1: Array
) -> tuple[Guess, Array]:
    """The orbit that goes with a Hopf point, and the direction in the plane away from the point."""
    face = equilibria.face
    size = face.size
    away = np.append(np.zeros(size), along[-N_PARAMETERS:])
    fold = correct_pseudo_arclength(FoldLocus(equilibria, point), hopf[1:], away, damped=True).u
    offset = hopf[1:] - fold
    step = _MELNIKOV * offset[:size]
    saddle = np.concatenate([fold[:size] - step, fold[size:] + _MELNIKOV**2 * offset[size:]])
    rate = math.sqrt(_MELNIKOV * hopf[0])
    unstable = Saddle(face, face, saddle).unstable
    if not 0 < unstable < size:
        raise Rejected("no saddle lies beside the Hopf point")
    mesh = Mesh((1 + _GRID / _GRID[-1]) / 2)
    space = ConnectionSpace(face, Itinerary((face,), unstable, np.zeros(size)), mesh)
    half_times = _SADDLE_TIMES * (mesh.phases[..., None] - 0.5) / 2
    pulse = 3 / np.cosh(half_times) ** 2
    states = saddle[:size] + pulse * (step - rate * np.tanh(half_times) * step.dot(q0) / q0.dot(q0) * q1)
    u = space.pack(
        space.field.coordinates(states), [face.states(saddle)], _SADDLE_TIMES / rate, saddle[size:]
    )
    return Guess(space, u), np.append(np.zeros(len(u) - N_PARAMETERS), along[-N_PARAMETERS:])


def from_non_central(problem: Problem, point: SpecialPoint, saddle_node: bool) -> list[ConnectionNode]:
    """The orbit to the saddle-node along its centre direction or, if not `saddle_node`, that to a saddle."""
    space, u = from_path.guess_of(problem, point, saddle_node=True)
    if not saddle_node:
        (saddle,) = space.saddles(u)
        offsets = (space.active_states(space.ends(u)) - space.limits([saddle])) / saddle.scales
        start, end = abs(offsets @ saddle.mode(space.itinerary.unstable).left)
        unstable = space.itinerary.unstable + int(start > end)
        itinerary = space.itinerary._replace(unstable=unstable, saddle_node=False, closes=True)
        space = ConnectionSpace(space.face, itinerary, space.mesh)
    curve = ConnectionLocus(problem, space)
    tangent = curve.kernel(u)[-1]
    tangent /= length(tangent, curve.weights(u))

    def first_orbit(distance: float) -> list[ConnectionNode]:
        for direction in (tangent, -tangent):
            with suppress(Rejected):
                node = correct_pseudo_arclength(curve, u + distance * direction, direction)
                if curve.is_genuine(node):
                    return [node] * problem.inside(node.parameters)
        raise Rejected("no orbit was found on either side")

    return shrinking_steps(first_orbit, SWITCHING_DISTANCE / 10)


def long_cycle(system: Surfaces, point: SpecialPoint) -> tuple[CycleCurve, Array]:
    """A homoclinic orbit with short tails, taken for a cycle. Raises Rejected if even that one's multiplier
    is too sensitive to be computed."""
    space, u = from_path.guess_of(system.problem, point)
    tails = tails_of(space, u, space.saddles(u))
    gains = [tail.gain(_CLOSING_PROGRESS) for tail in tails]
    paused = sum(tail.duration + gain for tail, gain in zip(tails, gains))
    if abs(point.coefficients["saddle_quantity"]) * paused > _MOST_EXPONENT:
        raise Rejected("its cycles are too sensitive")
    window = Window(space, u, tails, gains)
    carried, shares = window.carried(np.ones(space.mesh.count))
    space = space.on(carried.equidistributed(shares, carried.count))
    (u,) = window.remeshing(space.mesh)(u[None])
    turns = np.rint(space.itinerary.shift / math.tau).astype(int)
    cycles = system.cycle_class.space_class(space.face, space.mesh, turns=turns)
    values = space.values(u) - space.mesh.phases[..., None] * cycles.drift
    return system.cycle_class(system.problem, cycles), cycles.pack(values, space.time(u), space.parameters(u))
