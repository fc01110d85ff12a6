"""Where a family of cycles ends: at a Hopf point, on a face, or with an infinite period."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.arrays import Array
from continuation.core.corrector import across, carried, pinned
from continuation.core.curve import Finish, Node, Rejected
from continuation.core.errands import nudged, point_nearby
from continuation.cycle.births import TRACE, is_parabolic
from continuation.polynomials import SLOPES
from continuation.solution import (
    EQUILIBRIUM,
    End,
    Evidence,
    Kind,
    Reason,
    Solution,
    SpecialPoint,
    plain,
    special,
)

if TYPE_CHECKING:
    from continuation.cycle.curve import CycleCurve

_SMALL_CYCLE = 0.03
_PERIOD_GROWTH_LIMIT = 100
# The parameter has reached its limit when it moves less than this many tolerances while the period grows
# by this factor.
_SETTLED_TOLERANCES = 100
_SETTLED_GROWTH = 1.15
_ARRIVED = End(Reason.SPECIAL_POINT)


def finish(curve: CycleCurve, nodes: Sequence[Node]) -> Finish | None:
    node = nodes[-1]
    periods = [_period(other) for other in nodes]
    found = _shrinks_to_rest(curve, node) or _loses_species(curve, node)
    if found is None and periods[-1] > max(periods[-2], 1.3 * min(periods)):
        found = _meets_saddles(curve, nodes, periods) or _meets_fold(curve, node, min(periods))
    limit = curve.problem.settings.max_period or _PERIOD_GROWTH_LIMIT * min(periods)
    if found is None and periods[-1] > max(limit, periods[-2]):
        found = Finish(End(Reason.PERIOD_LIMIT, f"raise max_period above {limit:.4g} to go further"))
    if found is None and abs(curve.flow.relative(curve.values(node.u))).max() > 1e6:
        found = Finish(
            End(
                Reason.UNBOUNDED, f"the cycle grows without bound near {curve.problem.place(node.parameters)}"
            )
        )
    return found


def _period(node: Any) -> float:
    return float(node.curve.period(node.u))


def _shrinks_to_rest(curve: CycleCurve, node: Node) -> Finish | None:
    size, growth = curve.amplitude(node)
    if size > _SMALL_CYCLE or growth > -0.7:
        return None
    rest = curve.equilibria(curve.problem.between(), curve.face.absent)
    centre = curve.flow.unknowns(curve.mesh.mean(curve.values(node.u)), node.parameters)

    def is_birth(point: SpecialPoint) -> bool:
        return abs(point.coefficients.get("omega", 0.0) * _period(node) / (2 * math.pi) - 1) < 0.1

    with suppress(Rejected):
        hopf = point_nearby(nudged(rest.first_node(centre)), is_birth, 3 * size, size / 2)
        if hopf is not None and (
            size < 1e-4 or is_parabolic(node, hopf.parameters[curve.problem.names[-1]], size, growth)
        ):
            return Finish(_ARRIVED, hopf)
    if size < 1e-6:
        return Finish(End(Reason.STALLED, "the cycle shrinks to an equilibrium that is no plain Hopf point"))
    return None


def _loses_species(curve: CycleCurve, node: Node) -> Finish | None:
    values, face = curve.values(node.u), curve.face
    peaks = np.where(face.species, curve.flow.relative(values).max(axis=(0, 1)), math.inf)
    slot = int(peaks.argmin())
    if peaks[slot] > TRACE or curve.values(node.tangent)[..., slot].flat[values[..., slot].argmax()] >= 0:
        return None
    species = face.active[slot]
    end = End(Reason.EXTINCTION, curve.problem.model.states[species])
    smaller = type(curve)(curve.problem.between(), [*face.absent, species], curve.mesh)
    u = smaller.pack(np.delete(values, slot, axis=2), _period(node), node.parameters)

    def is_invasion(point: SpecialPoint) -> bool:
        return point.kind == Kind.BPC and abs((point.period or 0.0) / _period(node) - 1) < 0.05

    with suppress(Rejected):
        # Where the parameter hardly moves, the period is the better handle on the family.
        start = pinned(smaller, u, -1 if abs(node.slope()) > abs(node.slope(-2)) else -2)
        if smaller.amplitude(start)[0] > 1e-6 and (
            point := point_nearby(nudged(start), is_invasion, 0.01, 2e-3)
        ):
            return Finish(end, point)
    if peaks[slot] < TRACE**3:
        return Finish(End(Reason.STALLED, f"{end.detail} dies out, but no cycle without it was found there"))
    return None


def _meets_saddles(curve: CycleCurve, nodes: Sequence[Node], periods: list[float]) -> Finish | None:
    node, problem = nodes[-1], curve.problem
    first = max(i for i, period in enumerate(periods) if period < periods[-1] / _SETTLED_GROWTH)
    drift = float(np.ptp([other.u[-1] for other in nodes[first:]]))
    if (
        drift > _SETTLED_TOLERANCES * problem.settings.tolerance / node.weights[-1]
        or node.special is not None
    ):
        return None
    # Growth over a period is by now linear in the period. If it is heading for zero, a BPC is still to come.
    before, now = nodes[first].data.invasion, node.data.invasion
    if (now * (now + (now - before) * 2 * periods[-1] / (periods[-1] - periods[first])) < 0).any():
        return None
    saddles = _saddles(curve, node)
    if not saddles:
        return None
    change = 0.0
    with suppress(Rejected):
        finer = carried(node, *curve.refined(node))
        change = abs(float(across(finer.curve, finer.u, finer.tangent).u[-1] - node.u[-1]))
    node.special = special(
        curve.solution(node),
        Kind.HOM,
        Evidence(curve.residual(node), None, change),
        subtype="homoclinic" if len(saddles) == 1 else "heteroclinic",
        saddles=tuple(saddles),
        error=drift + change + 1e-14 / float(node.weights[-1]),
    )
    return Finish(_ARRIVED)


def _slow_places(curve: CycleCurve, node: Node) -> list[Array]:
    """The states at which the cycle all but stops, the slowest first."""
    states = curve.states(node.u)
    swings = np.ptp(states, axis=(0, 1)) + 1e-6 * curve.problem.sizes
    speeds = np.linalg.norm(SLOPES @ states / swings, axis=2) / curve.mesh.widths[:, None]
    least = speeds.min(axis=1)
    pauses = (least <= np.roll(least, 1)) & (least <= np.roll(least, -1)) & (least < 0.02 * speeds.max())
    places: list[Array] = []
    for interval in sorted(np.flatnonzero(pauses), key=lambda i: least[i]):
        place = states[interval, speeds[interval].argmin()]
        if all(abs((place - other) / swings).max() > 1e-3 for other in places):
            places.append(place)
    return places[:8]


def _rest_curves(curve: CycleCurve, node: Node, place: Array) -> list[tuple[Any, Array]]:
    """Curves of equilibria that may pass near a place, with the species that are rare there absent or not."""
    rare = np.flatnonzero((curve.face.powers > 0) & (place <= 1e-2 * curve.states(node.u).max(axis=(0, 1))))
    by_rarity = sorted(set(rare) - set(curve.face.absent), key=lambda i: place[i] / curve.problem.sizes[i])
    problem = curve.problem.between()
    rests = [
        curve.equilibria(problem, [*curve.face.absent, *by_rarity[:k]]) for k in range(len(by_rarity), -1, -1)
    ]
    return [(rest, rest.face.unknowns(place, node.parameters)) for rest in rests]


def _separation(curve: CycleCurve, node: Node, place: Array, equilibrium: Solution) -> float:
    swings = np.ptp(curve.states(node.u), axis=(0, 1)) + 1e-6 * curve.problem.sizes
    return float(abs((equilibrium(0.0) - place) / swings).max())


def _saddles(curve: CycleCurve, node: Node) -> list[Solution]:
    saddles: list[Solution] = []
    for place in _slow_places(curve, node):
        near = []
        for rest, guess in _rest_curves(curve, node, place):
            with suppress(Rejected):
                found = pinned(rest, guess)
                if (found.u[: rest.face.size][rest.face.species] > 0).all() and not found.stable:
                    near.append(rest.solution(found))
        saddle = min(near, key=lambda solution: _separation(curve, node, place, solution), default=None)
        if saddle is None or _separation(curve, node, place, saddle) > 1e-2:
            continue
        if all(_separation(curve, node, other(0.0), saddle) > 1e-6 for other in saddles):
            saddles.append(saddle)
    return saddles


def _meets_fold(curve: CycleCurve, node: Node, shortest: float) -> Finish | None:
    """A saddle-node on the cycle, known by a period that grows as the distance to a fold to the power -1/2."""
    period, name = _period(node), curve.problem.names[-1]
    remaining = node.tangent[-1] / node.tangent[-2] * period / 2
    if period < 4 * shortest or not 1e-9 < abs(remaining) * node.weights[-1] < 1e-3:
        return None
    if not (places := _slow_places(curve, node)):
        return None
    for rest, guess in _rest_curves(curve, node, places[0]):
        with suppress(Rejected):
            fold = point_nearby(
                nudged(rest.first_node(guess)), lambda point: point.kind == Kind.LP, 0.01, 5e-3
            )
            if fold is None or _separation(curve, node, places[0], fold) > 1e-2:
                continue
            if abs((fold.parameters[name] - node.u[-1]) / remaining - 1) < 0.03:
                solution = replace(curve.solution(node), parameters=fold.parameters)
                evidence = Evidence(curve.residual(node), fold.evidence.critical)
                saddle = plain(fold, EQUILIBRIUM)
                details = {"subtype": "saddle-node", "saddles": (saddle,), "error": fold.error}
                return Finish(_ARRIVED, special(solution, Kind.HOM, evidence, **details))
    return None
