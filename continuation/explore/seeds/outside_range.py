"""Cycles that are born outside the range and reach into it, as when a user narrows the range.

The sign of one is an unstable focus: an equilibrium with a complex pair in the right half plane, and no Hopf
point for that pair inside the range. A side is 0 for the low end of the range and 1 for the high end.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from continuation.core.corrector import reverse
from continuation.core.curve import AnyNode, Node
from continuation.core.half_branch import HalfBranch
from continuation.core.loop import follow
from continuation.core.problem import Problem
from continuation.core.raw_branch import AnyBranch
from continuation.equilibrium.face import Face
from continuation.equilibrium.spectrum import Spectrum
from continuation.results.diagram import Diagram
from continuation.solution import CYCLE, Kind, Reason, Solution
from continuation.systems.base import System
from continuation.systems.solution_types import starts_cycles

# A family that enters on the low side may leave on the high one and fold back, so that side comes twice.
SIDES = (1, 0, 1)
# The share of max_work that a family, or the diagram, may take outside the range.
_WORK_SHARE = 0.06
# How far to look: away from zero, in multiples of the range's size; towards zero, to this share of the end.
_OUTWARD = 3.0
_INWARD = 0.02
# How far the stretch outside overlaps the range, as a distance in the parameter.
_OVERLAP = 1e-3
# A long delay makes hundreds of pairs unstable, and each would bring a Hopf point and a family.
_MOST_PAIRS = 4
# A pair is unstable if its real part is above this share of its imaginary part, which rounding is not.
_UNSTABLE = 1e-9


class Leaving(NamedTuple):
    """The last nodes of the branches that are worth following out of one side.

    `cycles` end there too and may fold back; there are none without `foci`. Doubled ones cost much and seldom
    do.
    """

    foci: list[Node[Spectrum]]
    cycles: list[AnyNode]


def leaving(problem: Problem, branches: Sequence[AnyBranch], side: int) -> Leaving:
    (ends,) = problem.vary.values()
    if not ends[side]:
        return Leaving([], [])  # a parameter whose range ends at zero may have no meaning beyond
    from_the_end = [
        nodes
        for branch in branches
        if not _is_doubled(branch)
        for termination, nodes in ((branch.head, branch.nodes), (branch.tail, branch.nodes[::-1]))
        if termination.end.reason == Reason.RANGE and nodes[0].u[-1] == ends[side]
    ]
    foci = [nodes[0] for nodes in from_the_end if nodes[0].curve.kind != CYCLE and _lacks_hopf(nodes)]
    cycles = [nodes[0] for nodes in from_the_end if nodes[0].curve.kind == CYCLE]
    if not foci:
        unrooted = [branch.ends[i][1] for branch in branches if _has_no_origin(branch) for i in (0, 1)]
        cycles = [node for node in cycles if node in unrooted]
    return Leaving(foci, cycles)


def _has_no_origin(branch: AnyBranch) -> bool:
    """Whether a family, which a run must then have found, comes from outside at both ends."""
    return branch.head.end.reason == branch.tail.end.reason == Reason.RANGE


def _is_doubled(branch: AnyBranch) -> bool:
    return any(end.limit is not None and end.limit.kind == Kind.PD for end in (branch.head, branch.tail))


def _lacks_hopf(nodes: Sequence[Node[Spectrum]]) -> bool:
    if not (pairs := _unstable_pairs(nodes[0])):
        return False
    for node in nodes:
        if node.special is not None and starts_cycles(node.special):
            return False
        if _unstable_pairs(node) < pairs:
            break
    return True


def _unstable_pairs(node: Node[Spectrum]) -> int:
    return sum(root.imag > 0 and root.real > _UNSTABLE * root.imag for root in node.data.inner.tolist())


def loses_unstable_pair(start: Node[Spectrum]) -> bool:
    """Whether an equilibrium does so on its way. If not, its Hopf point lies elsewhere."""
    pairs = _unstable_pairs(start)

    def has_fewer(half: HalfBranch[Spectrum]) -> bool:
        return _unstable_pairs(half.nodes[-1]) < pairs

    return any(
        has_fewer(follow(node, until=has_fewer, detect_events=False)) for node in (start, reverse(start))
    )


def lacks_cycles(problem: Problem, branches: Sequence[AnyBranch]) -> bool:
    """Whether an unstable focus is left in a face in which no cycle is known."""
    faces = [branch.nodes[0].data.space.face for branch in branches if branch.kind == CYCLE]
    foci = [node for side in (0, 1) for node in leaving(problem, branches, side).foci]
    return any(Face.holding(problem, focus.solution().state) not in faces for focus in foci)


def affordable(foci: Sequence[Node[Spectrum]]) -> bool:
    return all(node.unstable is not None and _unstable_pairs(node) <= _MOST_PAIRS for node in foci)


def problem_outside(problem: Problem, side: int) -> Problem:
    """The problem on the stretch outside one side, on which the parameter keeps its sign."""
    (axis,) = problem.axes
    end = (axis.low, axis.high)[side]
    outward = 2 * side - 1
    away_from_zero = end * outward > 0
    far = end + outward * _OUTWARD * max(axis.width, abs(end)) if away_from_zero else _INWARD * end
    near = end - outward * _OVERLAP * axis.scale(end)
    work = math.ceil(_WORK_SHARE * problem.settings.max_work)
    settings = replace(problem.settings, tests={}, stop=None, max_work=work)
    other = Problem(problem.model, {problem.names[0]: sorted((far, near))}, settings)
    other.clock = problem.clock.fresh()
    other.is_survey = True
    return other


def entering(system: System, outside: Diagram) -> Iterator[Solution]:
    """The last cycle of each family that reaches from outside into the range."""
    problem = system.problem
    for branch in outside.branches:
        for end, last in zip(branch.ends, (branch.solutions[0], branch.solutions[-1])):
            inside = problem.inside(problem.varied(last.parameters))
            if last.period and end.reason == Reason.RANGE and inside:
                yield last
