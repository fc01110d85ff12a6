"""The limit alpha* of a family whose period T grows without bound, from the cycles alone.

That finds a saddle-node, and serves for saddles where `connection` can pose no boundary value problem: with
delays, and where the equilibrium has no linearisation. It extrapolates the law that the time spent near the
equilibrium gives, with leading eigenvalues -r and -r +- i omega:

    saddle          alpha - alpha* ~ exp(-r T)
    saddle-focus    alpha - alpha* ~ exp(-r T) cos(omega T + phase),    so a fold every pi / omega
    saddle-node     alpha - alpha* ~ 1 / T^2  at a fold,  and about 1 / T  at a branch point

Errors and distances in the parameter are measured as `core.axis` does.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from continuation.core.continue_to import point_nearby, regular_neighbour
from continuation.core.corrector import correct_remeshed
from continuation.core.curve import Node, Rejected, Termination
from continuation.cycle import degeneration, saddles
from continuation.cycle.degeneration import period
from continuation.cycle.saddles import EquilibriaIn
from continuation.cycle.space import Cycle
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

# The limit is reached when it is known to this many tolerances, judged over this growth of the period,
# and lies no further ahead than this.
_SETTLED_TOLERANCES = 100
_SETTLED_GROWTH = 1.15
_MOST_EXTRAPOLATED = 5e-6
# Two extrapolations may agree by chance, so this share of the way that is left counts as error too.
_EXTRAPOLATION_ERROR = 5e-2
# A second exponential, still dying away, can leave the limit twice as far off as it seems.
_SAFETY = 3
_ROUNDING = 1e-14
# Every further turn round a saddle-focus costs four special points, so less is asked of that limit.
_SPIRAL_TOLERANCES = 3000
# Its folds are equally spaced in the period to this share, and each is nearer than this share of the last.
_EQUAL_SPACING = 0.2
_SLOWEST_CONVERGENCE = 0.95
# A change of stability that is more than this many periods away is taken never to come. One that is nearer
# than this to the limit cannot be told from it.
_NEVER = 100
_INDISTINCT = 1e-10
# A saddle-node is looked for between these distances from it. Towards any other limit, the power of T that
# the distance falls with would go to 0 or to infinity. So it must be steady to this share between two nodes,
# and within these bounds. They allow for a tenth of the period being spent away from the saddle-node.
_NEAREST_TO_SADDLE_NODE = 1e-9
_FURTHEST_FROM_SADDLE_NODE = 1e-3
_STEADY_POWER = 0.05
_POWERS = {Kind.LP: (1.94, 2.3), Kind.BP: (0.9, 1.25)}
# How far along the equilibria from the pause that point is sought.
_FOLD_REACH = 0.01

_LAST_CHANGE = "stability changes once more, too near the limit to be located"
_FURTHER_SADDLES = "only one saddle of the loop was identified"
ENDLESS = "folds and period doublings accumulate without end at a saddle-focus; not all are listed"


class _Limit(NamedTuple):
    """alpha*, its error, an earlier cycle to compare the last one with, and what the user must be told."""

    value: float
    error: float
    earlier: Node[Cycle]
    detail: str = ""


def extrapolated(
    equilibria_in: EquilibriaIn,
    nodes: Sequence[Node[Cycle]],
    allowed: Callable[[Node[Cycle], Solution], bool],
) -> Termination | None:
    """The end at saddles, if one of them is `allowed`."""
    for limit in (_exponential_limit(nodes), _limit_of_folds(nodes)):
        if limit is not None and (found := _at_saddles(equilibria_in, nodes[-1], limit, allowed)):
            return found
    return None


def slope_by_period(node: Node[Cycle]) -> float:
    """d(alpha) / dT."""
    return node.tangent[-1] / node.tangent[node.data.space.period_index]


def _tolerance(node: Node[Cycle]) -> float:
    return node.curve.problem.settings.tolerance / node.weights.item(-1)


def _exponential_limit(nodes: Sequence[Node[Cycle]]) -> _Limit | None:
    node = nodes[-1]
    periods = degeneration.periods(node, nodes)
    first = max(i for i, other in enumerate(periods) if other < periods[-1] / _SETTLED_GROWTH)
    limit = node.u.item(-1)
    values = [other.u.item(-1) for other in nodes[first:]]
    error = drift = max(values) - min(values)
    if len(nodes) > 2:
        # The first estimate lies well back, or short steps would make the two agree whatever the truth.
        back = min(first, len(nodes) - 3)
        earlier = _extrapolated(*nodes[back : back + 2])
        latest = _extrapolated(*nodes[-2:])
        left = abs(latest - limit)
        if left * node.weights[-1] < _MOST_EXTRAPOLATED and 2 * abs(latest - earlier) < drift:
            limit = latest
            error = 3 * abs(latest - earlier) + _EXTRAPOLATION_ERROR * left
    if error > _SETTLED_TOLERANCES * _tolerance(node):
        return None
    error *= _SAFETY
    if frequency := node.data.floquet.focus_frequency:
        # At each fold round a saddle-focus the parameter only seems to settle; its last half turn tells.
        since = periods[-1] - math.pi / frequency
        recent = [other.u[-1] for other in nodes if period(other) > since]
        error = max(error, float(np.ptp([*recent, limit])))
        if error > _SPIRAL_TOLERANCES * _tolerance(node):
            return None
    detail = last_change(nodes[first], node)
    return None if detail is None else _Limit(limit, error, nodes[first], detail)


def last_change(earlier: Node[Cycle], node: Node[Cycle]) -> str | None:
    """What users must be told of a further change of stability. None if that can still be located."""
    distance = _distance_of_last_change(earlier, node)
    if distance is None:
        return ""
    return None if distance > _INDISTINCT else _LAST_CHANGE


def _extrapolated(a: Node[Cycle], b: Node[Cycle]) -> float:
    """alpha* if d(alpha) / dT decays exponentially from a to b; else nan."""
    first = slope_by_period(a)
    last = slope_by_period(b)
    if not 0 < last / first < 1:
        return math.nan
    return float(b.u[-1] + last * (period(b) - period(a)) / math.log(first / last))


def _distance_of_last_change(earlier: Node[Cycle], node: Node[Cycle]) -> float | None:
    """How far from the limit the stability will change again, if it will.

    The logarithms of the multipliers are by now linear in the period, so one that heads for zero gets there.
    """
    before, now = (
        np.r_[floquet.invasion, np.log(abs(floquet.multipliers[:1]))]
        for floquet in (earlier.data.floquet, node.data.floquet)
    )
    growth_of_period = period(node) - period(earlier)
    waits = now / (before - now) * growth_of_period
    waits = waits[(waits > 0) & (waits < _NEVER * period(node))]
    if not len(waits):
        return None
    slope = abs(slope_by_period(node))
    decay = min(slope / abs(slope_by_period(earlier)), 0.5) ** (waits.min() / growth_of_period)
    return float(slope * decay * growth_of_period * node.weights[-1])


def _limit_of_folds(nodes: Sequence[Node[Cycle]]) -> _Limit | None:
    """Aitken's extrapolation of the last four folds, which alternate about the limit of a saddle-focus."""
    folds = [node for node in nodes if node.special is not None and node.special.kind == Kind.LPC][-4:]
    if len(folds) < 4:
        return None
    values = np.array([fold.u[-1] for fold in folds])
    spacings = np.diff([period(fold) for fold in folds])
    jumps = np.diff(values)
    ratios = jumps[1:] / jumps[:-1]
    converging = (ratios < 0).all() and (ratios > -_SLOWEST_CONVERGENCE).all()
    if not (converging and np.ptp(spacings) < _EQUAL_SPACING * spacings.min()):
        return None
    earlier, limit = values[2:] + jumps[1:] * ratios / (1 - ratios)
    error = 2 * abs(limit - earlier)
    if error > _SPIRAL_TOLERANCES * _tolerance(nodes[-1]):
        return None
    return _Limit(float(limit), float(error), folds[0], ENDLESS)


def _at_saddles(
    equilibria_in: EquilibriaIn,
    node: Node[Cycle],
    limit: _Limit,
    allowed: Callable[[Node[Cycle], Solution], bool],
) -> Termination | None:
    found = saddles.approached_saddles(
        equilibria_in, limit.earlier, node, limit.value, limit.detail == ENDLESS
    )
    if not any(allowed(node, saddle) for saddle in found):
        return None
    subtype = "heteroclinic"
    detail = limit.detail
    if len(found) == 1 and saddles.needs_another_saddle(limit.earlier, node, found[0]):
        # Nothing closes the loop, so this may yet be a canard that runs along the face and passes the saddle.
        if saddles.separation(saddles.state_ranges(node), saddles.states(node), found[0]) > saddles.TOUCHED:
            return None
        detail = "; ".join(filter(None, [detail, _FURTHER_SADDLES]))
    elif len(found) == 1:
        subtype = "homoclinic"
        if _is_shilnikov(found[0]):
            detail = ENDLESS
    mesh_change = _mesh_change(node)
    point = special(
        replace(node.solution(), parameters=node.curve.problem.parameters(np.array([limit.value]))),
        Kind.HOM,
        Evidence(node.curve.residual(node), None, mesh_change),
        subtype=subtype,
        saddles=tuple(found),
        cycle=node.solution(),
        error=limit.error + mesh_change + _ROUNDING / node.weights.item(-1),
    )
    return Termination(End(Reason.SPECIAL_POINT, detail), point)


def _mesh_change(node: Node[Cycle]) -> float:
    with suppress(Rejected):
        if (finer := node.curve.refined(node)) is not None:
            return abs(float(correct_remeshed(node, *finer).u[-1] - node.u[-1]))
    return 0.0


def _is_shilnikov(saddle: Solution) -> bool:
    """Whether the eigenvalue nearest to the imaginary axis is complex, in three dimensions or more."""
    eigenvalues = saddle.eigenvalues
    assert eigenvalues is not None
    return len(eigenvalues) > 2 and bool(eigenvalues[abs(eigenvalues.real).argmin()].imag)


def saddle_node_ahead(
    equilibria_in: EquilibriaIn, before: Node[Cycle], node: Node[Cycle]
) -> SpecialPoint | None:
    """The fold or the branch point of equilibria at which the cycles pause ever longer."""
    first, last = (slope_by_period(cycle) * period(cycle) for cycle in (before, node))
    if not _NEAREST_TO_SADDLE_NODE < abs(last) * node.weights[-1] / 2 < _FURTHEST_FROM_SADDLE_NODE:
        return None
    # If alpha* - alpha ~ T^-power, then T d(alpha)/dT = power (alpha* - alpha).
    power = (first - last) / (node.u[-1] - before.u[-1])
    kinds = [kind for kind, (least, most) in _POWERS.items() if least < power < most]
    if not kinds or not (places := saddles.pauses(node)):
        return None
    name = node.curve.problem.names[-1]
    for face in saddles.faces_near(node, places[0]):
        with suppress(Rejected):
            start = regular_neighbour(
                equilibria_in(face).first_node(face.unknowns(places[0], node.parameters))
            )
            point = point_nearby(start, lambda point: point.kind in kinds, _FOLD_REACH, _FOLD_REACH / 2)
            if (
                point is None
                or saddles.separation(saddles.state_ranges(node), places[0], point) > saddles.REACHED
            ):
                continue
            if abs(power * (point.parameters[name] - node.u[-1]) / last - 1) < _STEADY_POWER:
                return point
    return None


def at_saddle_node(node: Node[Cycle], rest: SpecialPoint) -> SpecialPoint:
    cycle = node.solution()
    return special(
        replace(cycle, parameters=rest.parameters),
        Kind.HOM,
        Evidence(node.curve.residual(node), rest.evidence.critical),
        subtype="saddle-node",
        saddles=(plain(rest, EQUILIBRIUM),),
        cycle=cycle,
        error=rest.error,
    )
