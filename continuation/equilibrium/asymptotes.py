"""Curves of equilibria that run to infinity: longer steps on the way, and an end.

A state's remoteness is |x_i| / size_i. A slope is the largest share of the unit tangent that lies in a
parameter. A size may be many decades too small, so remoteness alone ends no curve: the state must have kept
growing while the parameters came to a stand.
"""

from __future__ import annotations

from collections.abc import Iterator

from continuation.core.curve import Termination
from continuation.equilibrium.face import Face
from continuation.numerics.arrays import Array
from continuation.solution import End, Reason

# This remote, and with a slope below this, a curve is nearly straight in the logarithm of its states.
_FAR = 30.0
_STEEP = 0.2
_STEP_FACTOR = 5.0
# This remote, and with a slope below this, the parameters have all but reached the pole.
_INFINITE = 1e6
_VERTICAL = 1e-4
# The state must grow by this factor at such slopes. At a fold the slope is small only for a moment.
_GROWTH = 1.5
# Where the slope fades away exponentially, the pole is reached to rounding at a state that is only this
# remote. A slope below this has no sign, and nothing further on could be told from rounding.
_OUTSIDE = 2.0
_STANDING = 1e-9
# After growth by this factor, the terms that mattered before are lost in rounding whatever the slope.
_OVERFLOWING = 1e15


def step_factor(face: Face, u: Array, slope: float) -> float:
    return _STEP_FACTOR if slope < _STEEP and max(face.remoteness(u), default=0.0) > _FAR else 1.0


def unbounded(face: Face, way_back: Iterator[tuple[Array, float]]) -> Termination | None:
    """The end of a curve that is on its way to infinity, given its unknowns and slopes from the last on."""
    u, slope = next(way_back)
    least = _OUTSIDE if slope < _STANDING else _INFINITE
    multiples = face.remoteness(u)
    if not max(multiples, default=0.0) > least:
        return None
    remote = [(slot, multiple) for slot, multiple in enumerate(multiples) if multiple > least]
    history = [(u, slope), *way_back]
    for slot, remoteness in remote:
        if _runs_away(remoteness, [(abs(at[slot]), s) for at, s in history]):
            place = face.problem.place(u[face.size :])
            return Termination(End(Reason.UNBOUNDED, f"{face.name(slot)} grows without bound near {place}"))
    return None


def _runs_away(remoteness: float, history: list[tuple[float, float]]) -> bool:
    """`history` has the state's magnitude and the slope at each node, from the last to the first."""
    last = history[0][0]
    if remoteness > _OVERFLOWING and last > _OVERFLOWING * history[-1][0] and last > history[1][0]:
        return True
    steepest = 0.0
    for magnitude, slope in history:
        steepest = max(steepest, slope)
        if magnitude > last or steepest > _VERTICAL:
            return False
        if magnitude * _GROWTH < last:
            return remoteness > _INFINITE or history[1][1] < _STANDING < steepest
    return False
