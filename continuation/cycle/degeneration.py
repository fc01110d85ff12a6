"""How cycles degenerate, on a family in one parameter and on a curve in two alike.

    shrinking:   the oscillation vanishes, at a Hopf point
    halving:     the antiperiodic part vanishes, at a period doubling of the cycle of half the period
    extinction:  the peak of a species vanishes, at an invasion of the cycle without it
    outgrowing:  the cycle becomes too sharp for its mesh, too long, or too large

Amplitudes and steps are in the units of a step; a peak is a multiple of its species' size.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from continuation.core.curve import AnyNode, Node, Rejected, Termination, length
from continuation.cycle.space import Amplitude, Cycle, CycleSpace
from continuation.solution import End, Reason

# An amplitude is vanishing if it is below this, and makes up this much of the tangent as it falls. Close to
# the end that share tends to 1, since all else is quadratic in the amplitude.
SMALL_AMPLITUDE = 0.03
_FALLING = -0.6
# A declining species is rare below the first peak, and just arriving or just gone below the second.
RARE = 0.03
TRACE = 1e-4
# A step is taken again if it leaves a monitor above this. Towards an infinite period the parameters' last
# digits tell the limit, so the second bound holds where their slopes are below this share of the period's.
MOST_MONITOR = 1.55
_MOST_MONITOR_LENGTHENING = 1.25
_LENGTHENING = 1e-3
# Where the parameter turns, a part of the cycle has not passed through zero if it keeps this cosine.
_ALIKE = 0.3
# A step shorter than this is not to blame for the mesh.
SHORT_STEP = 3e-3
# Without max_period, a branch ends once its period is this multiple of its shortest, if its growth by the
# next factor moved the parameters by less than this distance; and at the last multiple in any case.
_LONG_PERIOD = 100
_STANDING_GROWTH = 1.5
_STANDING_STILL = 1e-8
_LONGEST_PERIOD = 1e7
# A cycle that reaches this many sizes is on its way to infinity.
UNBOUNDED = 1e6
# The parameter is quadratic in an amplitude if it is within this share of that, or within this distance.
_QUADRATIC_MISFIT = 0.25
_PARAMETER_NOISE = 1e-10


class Decline(NamedTuple):
    """A rare species: its slot among the active states, its peak, and how fast its coordinate falls there."""

    slot: int
    peak: float
    rate: float


def period(node: Node[Cycle]) -> float:
    return node.data.space.period(node.u)


def periods(node: Node[Cycle], nodes: Sequence[AnyNode]) -> list[float]:
    """Those of the nodes of its branch."""
    index = node.data.space.period_index
    return [other.u.item(index) for other in nodes]


def stage(period: float) -> int:
    """One more whenever a period has grown by a tenth. A costly search for its limit waits for that."""
    return math.floor(math.log(period, 1.1))


def shrinking(node: Node[Cycle]) -> Amplitude | None:
    return _if_vanishing(node.data.space.amplitudes(node).oscillation)


def halving(node: Node[Cycle]) -> Amplitude | None:
    return _if_vanishing(node.data.space.amplitudes(node).antiperiodic)


def _if_vanishing(amplitude: Amplitude | None) -> Amplitude | None:
    if amplitude is not None and amplitude.size <= SMALL_AMPLITUDE and amplitude.slope <= _FALLING:
        return amplitude
    return None


def declining_species(node: Node[Cycle]) -> Decline | None:
    """The rarest species, if it is rare and on its way out."""
    space = node.data.space
    if not (species := space.face.species_slots):
        return None
    tops = space.relative_extremes(node.u)[1].tolist()
    slot = min(species, key=tops.__getitem__)
    if tops[slot] > RARE:
        return None
    rate = -space.values(node.tangent)[..., slot].flat[space.values(node.u)[..., slot].argmax()]
    return Decline(slot, tops[slot], float(rate)) if rate > 0 else None


def is_quadratic(node: Node[Cycle], origin: float, amplitude: Amplitude) -> bool:
    """Whether alpha - origin is still proportional to the amplitude squared, so that no fold lies between."""
    offset = node.u[-1] - origin
    expected = node.tangent[-1] * amplitude.size / (2 * amplitude.slope)
    return bool(
        abs(offset - expected) <= _QUADRATIC_MISFIT * abs(offset) + _PARAMETER_NOISE / node.weights[-1]
    )


def check_step(a: Node[Cycle], b: Node[Cycle]) -> None:
    """Reject a step through which the cycle shrinks or halves, or in which it outgrows its mesh."""
    space = a.data.space
    step = length(b.u - a.u, a.weights)
    # On a moving mesh a short step may shift a spike by many times its width.
    turns_while_moving = space.moving and a.slope() * b.slope() < 0
    for part, amplitude in zip((CycleSpace.oscillation, CycleSpace.antiperiodic), space.amplitudes(a)):
        if amplitude is not None and (step >= amplitude.size or turns_while_moving):
            before, after = part(space, a.u) * a.weights, part(b.data.space, b.u) * a.weights
            least = _ALIKE * amplitude.size * math.sqrt(after.dot(after)) if turns_while_moving else 0.0
            if before.dot(after) <= least and not (space.rotates and part is CycleSpace.oscillation):
                raise Rejected("the cycle collapses onto an equilibrium or a shorter cycle")
    slope = max(abs(b.slope(index)) for index in range(space.period_index + 1, 0))
    lengthening = slope < _LENGTHENING * b.slope(space.period_index)
    most = _MOST_MONITOR_LENGTHENING if lengthening else MOST_MONITOR
    if step > SHORT_STEP and max(b.data.floquet.monitor.tolist()) > most:
        raise Rejected("the cycle outgrows its mesh")


def beyond_limits(node: Node[Cycle], nodes: Sequence[AnyNode], periods: list[float]) -> Termination | None:
    """The end of cycles that have grown too long or too large, given the nodes up to `node`."""
    problem = node.curve.problem
    space = node.data.space
    limit = problem.settings.max_period or _LONG_PERIOD * min(periods)
    if periods[-1] > limit and not problem.settings.max_period:
        shorter = periods[-1] / _STANDING_GROWTH
        earlier = next(other for other in reversed(nodes) if space.period(other.u) < shorter)
        if problem.distances(earlier.parameters, node.parameters).max() > _STANDING_STILL:
            limit = _LONGEST_PERIOD * min(periods)
    if periods[-1] > limit and periods[-1] > periods[-2:][0]:
        return Termination(
            End(
                Reason.PERIOD_LIMIT,
                f"raise max_period above {problem.settings.max_period or periods[-1]:.4g} to go further",
            )
        )
    if max(map(abs, space.relative_extremes(node.u).ravel().tolist()), default=0.0) > UNBOUNDED:
        place = problem.place(node.parameters)
        return Termination(End(Reason.UNBOUNDED, f"the solution grows without bound near {place}"))
    return None
