"""The ends at which a curve runs into another without a point that could be located from its own side.

Folds and doublings of ever longer cycles close in on a curve of connecting orbits, exponentially in the
period. They run along it to their limit, a neutral saddle or a flip, long after the two can be told apart.
"""

from __future__ import annotations

from collections.abc import Sequence

from continuation.core.curve import AnyNode, Termination
from continuation.core.raw_branch import AnyBranch
from continuation.locus.base import Surfaces
from continuation.locus.connections.curve import SHRINKS
from continuation.locus.connections.detection import STABLE
from continuation.locus.cycles.base import cycle_locus_of
from continuation.locus.cycles.ends import ARRIVED, BLIND, JOINS, UNBOUNDED_PERIOD
from continuation.solution import End, Evidence, Kind, Reason, SpecialPoint, special

# Two curves this near in the parameters cannot be told apart.
_TOUCHING = 1e-5
# The limit lies within this distance of the last node. It is approached as 1 / period, so a few times as far
# as the last doubling of the period took it.
_REACH = 3 * ARRIVED


def bears_cycles(point: SpecialPoint) -> bool:
    """Whether folds or doublings begin at a point of a loop.

    The cycles beside it have a multiplier A exp(sigma T), with sigma the saddle quantity. At a neutral saddle
    that passes 1 or -1. At a flip A vanishes, so it passes both, unless it is small anyway.
    """
    if point.kind in (Kind.OF, Kind.IF) and "saddle_quantity" in point.coefficients:
        return (point.coefficients["saddle_quantity"] > 0) == (point.subtype == STABLE)
    return point.kind == Kind.NSS and point.subtype == "saddle"


def name_loops(system: Surfaces, branch: AnyBranch) -> list[SpecialPoint]:
    """Name the ends at which the last cycle is all but a connecting orbit, and return those orbits."""
    loops = []
    ends = []
    for termination, last in branch.ends:
        if termination.end in (JOINS, BLIND, UNBOUNDED_PERIOD) and (loop := _loop_beside(system, last)):
            loops.append(loop)
            termination = Termination(JOINS)
        ends.append(termination)
    branch.head, branch.tail = ends
    return loops


def _loop_beside(system: Surfaces, last: AnyNode) -> SpecialPoint | None:
    node = system.loci.loop_beside(cycle_locus_of(last).as_cycle(last))
    if node is None or system.problem.distances(node.parameters, last.parameters).max() > _TOUCHING:
        return None
    return special(node.solution(), Kind.HOM, Evidence(node.curve.residual(node)))


def with_limit(termination: Termination, last: AnyNode, points: Sequence[SpecialPoint]) -> Termination:
    """The end with the nearest of the points that can be its limit, if one is near."""
    if termination.end in (JOINS, UNBOUNDED_PERIOD):
        candidates = [
            point for point in points if bears_cycles(point) or (point.kind == Kind.BT and point.subtype)
        ]
    elif termination.end.detail == SHRINKS:
        candidates = [point for point in points if point.kind == Kind.BT]
    else:
        return termination
    problem = last.curve.problem

    def distance(point: SpecialPoint) -> float:
        return float(problem.distances(problem.varied(point.parameters), last.parameters).max())

    nearest = min(candidates, key=distance, default=None)
    if nearest is None or distance(nearest) > _REACH:
        return termination
    return Termination(End(Reason.SPECIAL_POINT), nearest)
