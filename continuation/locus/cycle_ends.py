"""Where a curve of special cycles ends: at a point of equilibria, on a face, or with an infinite period."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from continuation.core.corrector import across
from continuation.core.curve import Finish, Node, Rejected
from continuation.core.errands import point_nearby
from continuation.cycle.births import TRACE
from continuation.locus.curve import PERIOD
from continuation.locus.hopf import HopfLocus
from continuation.solution import End, Kind, Reason, SpecialPoint

_SMALL_CYCLE = 0.02
# The parameters have arrived when a doubling of the period moves them by less than this share of the range.
_ARRIVED = 2e-3


def point_at_centre(node: Any, kinds: tuple[Kind, ...], reach: float) -> SpecialPoint | None:
    """A point of one of these kinds on the Hopf curve that passes near a small cycle."""
    cycles = node.curve
    rest = cycles.equilibria(cycles.problem.between(), cycles.face.absent)
    centre = cycles.flow.unknowns(cycles.mesh.mean(cycles.values(node.u)), node.parameters)
    u = np.append((2 * math.pi / cycles.period(node.u)) ** 2, centre)
    with suppress(Rejected, np.linalg.LinAlgError):
        curve = HopfLocus(rest, u)
        start = across(curve, u, curve.kernel(u)[-1], patient=True)
        return point_nearby(start, lambda point: point.kind in kinds, reach, reach / 3)
    return None


def shrinks_to_rest(node: Any, kinds: tuple[Kind, ...]) -> Finish | None:
    size, growth = node.curve.extents(node)[0]
    if size > _SMALL_CYCLE or growth > -0.5:
        return None
    if (point := point_at_centre(node, kinds, size)) is not None:
        return Finish(End(Reason.SPECIAL_POINT), point)
    if size < 3e-4:
        return Finish(End(Reason.STALLED, "the cycle shrinks to an equilibrium of no known kind"))
    return None


def halves(node: Any) -> Finish | None:
    """The cycle becomes two turns of a shorter one, on the curve of that one's period doublings."""
    for size, growth in node.curve.extents(node)[1:]:
        if size < _SMALL_CYCLE / 4 and growth < -0.5:
            return Finish(End(Reason.SPECIAL_POINT, "the period halves; the point is not located"))
    return None


def loses_species(node: Any) -> Finish | None:
    cycles = node.curve
    values, face = cycles.values(node.u), cycles.face
    peaks = abs(cycles.flow.relative(values)).max(axis=(0, 1))
    for slot in np.flatnonzero(face.species & (peaks < TRACE)):
        if cycles.values(node.tangent)[..., slot].flat[values[..., slot].argmax()] < 0:
            return Finish(End(Reason.EXTINCTION, cycles.problem.model.states[face.active[slot]]))
    return None


def slows_down(nodes: Sequence[Node]) -> Finish | None:
    problem, periods = nodes[-1].curve.problem, np.array([node.u[PERIOD] for node in nodes])
    period, shortest = periods[-1], periods.min()
    if period <= periods[-2]:
        return None
    if period > 4 * shortest:
        recent = nodes[np.flatnonzero(periods < period / 2)[-1] :]
        drift = (np.ptp([node.parameters for node in recent], axis=0) / problem.widths).max()
        if drift < _ARRIVED:
            detail = f"the period grows without bound, about {drift:.0e} of the range further on"
            return Finish(End(Reason.SPECIAL_POINT, detail))
    return None
