"""The equilibria at which a long cycle all but stops.

A *separation* is the largest difference in any state, as a share of that state's range on the cycle.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from continuation.core.curve import Node, Rejected
from continuation.cycle.space import Cycle
from continuation.equilibrium.curve import EquilibriumCurve
from continuation.equilibrium.face import Face
from continuation.equilibrium.newton import converge
from continuation.equilibrium.spectrum import Spectrum
from continuation.model.model import vector_field
from continuation.numerics.arrays import Array
from continuation.numerics.extremes import peaks
from continuation.numerics.polynomials import DIFFERENTIATION
from continuation.numerics.sampling import spread
from continuation.solution import Solution

EquilibriaIn = Callable[[Face], EquilibriumCurve]

# A cycle pauses at a least speed that is below this share of the greatest.
_PAUSE = 0.02
_MOST_PAUSES = 8
# Separations. Within the first, two equilibria are one; within the second, two pauses are, and a pause is
# at an equilibrium. Within the third a cycle has reached one, and beyond the fourth it is not near it.
SAME_EQUILIBRIUM = 1e-6
_SAME_PLACE = 1e-3
REACHED = 1e-2
REMOTE = 0.3
# Within this it is as near as its own error lets it come.
TOUCHED = 1e-6
# A separation or a peak that falls below this share of its earlier value is on its way to zero.
_FALLING = 0.9
# A cycle that a saddle holds up lasts at least this many of its e-folding times.
_E_FOLDINGS = 2
# A species below this share of its peak may be absent from the equilibrium.
_RARE = 1e-2
# The range of a state that hardly moves, as a share of its size.
_LEAST_RANGE = 1e-6
# Between points this share of the sizes from a saddle, a Jacobian jumps if it changes by the second share.
_BESIDE = 1e-9
_JUMP = 1e-3
# A real part below this share of the largest is zero.
_ZERO_RATE = 1e-12


def states(node: Node[Cycle]) -> Array:
    return node.data.space.states(node.u)


def state_ranges(node: Node[Cycle]) -> Array:
    return np.ptp(states(node), axis=(0, 1)) + _LEAST_RANGE * node.curve.problem.sizes


def separation(ranges: Array, places: Array, equilibrium: Solution) -> float:
    """That of a place, or of the nearest of many."""
    return float(separations(ranges, places, equilibrium).min())


def separations(ranges: Array, places: Array, equilibrium: Solution) -> Array:
    offsets = equilibrium(0.0) - places
    offsets = np.where(
        vector_field(equilibrium.model).angles, (offsets + np.pi) % (2 * np.pi) - np.pi, offsets
    )
    return np.asarray(abs(offsets / ranges).max(axis=-1))


def pauses(node: Node[Cycle]) -> list[Array]:
    """The states at which the cycle all but stops, the slowest first."""
    along = states(node)
    ranges = state_ranges(node)
    speeds = np.linalg.norm(DIFFERENTIATION @ along / ranges, axis=2) / node.data.space.mesh.widths[:, None]
    least = speeds.min(axis=1)
    is_pause = (least <= np.roll(least, 1)) & (least <= np.roll(least, -1)) & (least < _PAUSE * speeds.max())
    places: list[Array] = []
    for interval in sorted(np.flatnonzero(is_pause), key=lambda i: least[i]):
        place = along[interval, speeds[interval].argmin()]
        if all(abs((place - other) / ranges).max() > _SAME_PLACE for other in places):
            places.append(place)
    return places[:_MOST_PAUSES]


def faces_near(node: Node[Cycle], place: Array) -> list[Face]:
    """Those that may hold an equilibrium near a place: without all its rare species first, then with more."""
    face = node.data.space.face
    problem = node.curve.problem
    rare = np.flatnonzero((face.powers > 0) & (place <= _RARE * peaks(states(node))))
    by_rarity = sorted(set(rare.tolist()) - set(face.absent), key=lambda i: place[i] / problem.sizes[i])
    return [Face.of(problem, [*face.absent, *by_rarity[:count]]) for count in range(len(by_rarity), -1, -1)]


def approached_saddles(
    equilibria_in: EquilibriaIn, earlier: Node[Cycle], node: Node[Cycle], limit: float, spiralling: bool
) -> list[Solution]:
    """The saddles, at the parameter value `limit`, that the cycles from `earlier` to `node` close in on."""
    saddles: list[Solution] = []
    ranges = state_ranges(node)
    for place in pauses(node):
        saddle = nearest_saddle(equilibria_in, node, place, np.array([limit]))
        if saddle is None or separation(ranges, place, saddle) > REMOTE:
            continue
        # A canard also lengthens at a fixed parameter, and passes by at a steady distance. So the cycles must
        # be near a saddle and still closing in. Either will do once their folds, or another saddle, show it.
        before, now = (separation(ranges, states(cycle), saddle) for cycle in (earlier, node))
        signs = now <= REACHED, now <= max(_FALLING * before, TOUCHED)
        if not (any(signs) if spiralling or saddles else all(signs) and has_time_for(node, saddle)):
            continue
        if all(separation(ranges, other(0.0), saddle) > SAME_EQUILIBRIUM for other in saddles):
            saddles.append(saddle)
    return saddles


def has_time_for(node: Node[Cycle], saddle: Solution) -> bool:
    """Whether a period is long enough to fall towards the saddle and to be driven away from it."""
    assert saddle.eigenvalues is not None
    rates = saddle.eigenvalues.real
    slower = min(rates.max(), -rates.min()) if rates.min() < 0 else rates.max()
    return bool(slower * node.data.space.period(node.u) > _E_FOLDINGS)


def nearest_saddle(
    equilibria_in: EquilibriaIn, node: Node[Cycle], place: Array, parameters: Array
) -> Solution | None:
    ranges = state_ranges(node)
    found = []
    for face in faces_near(node, place):
        with suppress(Rejected, np.linalg.LinAlgError):
            u = face.unknowns(place, parameters)[None]
            if not converge(face, u, np.ones((1, face.size), bool)).all():
                continue
            equilibrium = equilibria_in(face).node_without_tangent(u[0])
            present = (equilibrium.u[: face.size][face.species] > 0).all()
            if present and face.is_feasible(equilibrium.u) and _is_saddle(equilibrium):
                found.append(equilibrium.solution())
                if separation(ranges, place, found[-1]) < _SAME_PLACE:
                    break
    return min(found, key=lambda saddle: separation(ranges, place, saddle), default=None)


def _is_saddle(node: Node[Spectrum]) -> bool:
    """Whether orbits can both arrive and leave. A canard passes other equilibria."""
    return not node.stability.stable and node.unstable != node.data.dimension


def lacks_linearisation(node: Node[Cycle], saddle: Solution) -> bool:
    """Whether it has a zero eigenvalue, or a Jacobian that depends on the side, as at a rate of 0/0."""
    assert saddle.eigenvalues is not None
    rates = abs(saddle.eigenvalues.real)
    problem = node.curve.problem
    sides = saddle(0.0) + _BESIDE * problem.sizes * (0.1 + spread(2, len(problem.sizes)))
    points = np.hstack([sides, np.tile(list(saddle.parameters.values()), (2, 1))])
    first, second = problem.field.any_linearisation()(points)[..., 1 : 1 + len(problem.sizes)]
    scaling = problem.sizes / problem.sizes[:, None]
    is_smooth = abs((first - second) * scaling).max() < _JUMP * abs(first * scaling).max()
    return not (is_smooth and rates.min() > _ZERO_RATE * rates.max())


def needs_another_saddle(earlier: Node[Cycle], node: Node[Cycle], saddle: Solution) -> bool:
    """Whether a species that the saddle lacks keeps its peak on the cycles.

    Near the saddle that species only falls or only rises, so the loop needs another for the rest.
    """
    before, now = (peaks(states(cycle)) for cycle in (earlier, node))
    lacking = (node.data.space.face.powers > 0) & (saddle(0.0) == 0)
    return bool((lacking & (now > _FALLING * before)).any())
