"""Cycles that are born beyond the range and reach into it, as when a user narrows the range.

A side is 0 for the low end of the range and 1 for the high end.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from continuation.core.corrector import turned
from continuation.core.curve import Node
from continuation.core.loop import follow
from continuation.core.problem import Problem
from continuation.core.run import Run
from continuation.curves import bears_cycles, seed_node
from continuation.explore.track import Track
from continuation.results.diagram import Diagram
from continuation.solution import CYCLE, Kind, Reason, Solution

# The share of max_work that a family, or the diagram, may take beyond the range.
_WORK_SHARE = 0.06
# How far to look: away from zero, in multiples of the range's size; towards zero, to this share of the end.
_OUTWARD, _INWARD = 3.0, 0.02
# The share of the range that the stretch beyond it overlaps.
_OVERLAP = 1e-3
# A long delay makes hundreds of pairs unstable, and each would bring a Hopf point and a family.
_MOST_PAIRS = 4


def leaving(problem: Problem, tracks: Sequence[Track], side: int) -> tuple[list[Node], list[Node]]:
    """The last nodes of the branches that are worth following beyond one side.

    Those are equilibria that spiral outward through no Hopf point within the range and, if there are
    any, the cycles that end there too and may fold back. Doubled ones cost much and seldom do.
    """
    (bounds,) = problem.vary.values()
    if not bounds[side]:
        return [], []  # a parameter whose range ends at zero may have no meaning beyond
    ending = [
        nodes
        for track in tracks
        if not _is_doubled(track)
        for finish, nodes in ((track.head, track.nodes), (track.tail, track.nodes[::-1]))
        if finish.end.reason == Reason.RANGE and nodes[0].u[-1] == bounds[side]
    ]
    spirals = [nodes[0] for nodes in ending if nodes[0].curve.kind != CYCLE and _lacks_hopf(nodes)]
    cycles = [nodes[0] for nodes in ending if nodes[0].curve.kind == CYCLE]
    return spirals, cycles if spirals else []


def _is_doubled(track: Track) -> bool:
    return any(end.limit is not None and end.limit.kind == Kind.PD for end in (track.head, track.tail))


def calms(start: Node) -> bool:
    """Whether an equilibrium loses an unstable pair on its way. If not, its Hopf point lies elsewhere."""
    pairs = _unstable_pairs(start)

    def has_fewer(run: Run) -> bool:
        return _unstable_pairs(run.nodes[-1]) < pairs

    return any(has_fewer(follow(node, until=has_fewer, watchful=False)) for node in (start, turned(start)))


def lacks_cycles(problem: Problem, tracks: Sequence[Track]) -> bool:
    """Whether an equilibrium that is worth following is left in a face in which no cycle is known."""
    faces = [_absent(track.nodes[0]) for track in tracks if track.kind == CYCLE]
    spirals = [node for side in (0, 1) for node in leaving(problem, tracks, side)[0]]
    return any(_absent(node) not in faces for node in spirals)


def _absent(node: Any) -> list[int]:
    return node.curve.face.absent


def affordable(spirals: Sequence[Node]) -> bool:
    return all(node.unstable is not None and _unstable_pairs(node) <= _MOST_PAIRS for node in spirals)


def _lacks_hopf(nodes: Sequence[Node]) -> bool:
    if not (pairs := _unstable_pairs(nodes[0])):
        return False
    for node in nodes:
        if node.special is not None and bears_cycles(node.special):
            return False
        if _unstable_pairs(node) < pairs:
            break
    return True


def _unstable_pairs(node: Node) -> int:
    return sum(root.imag > 0 and root.real > 1e-9 * root.imag for root in node.data.inner.tolist())


def outside(problem: Problem, side: int) -> Problem:
    """The problem on the stretch beyond one side, on which the parameter keeps its sign."""
    ((name, (low, high)),) = problem.vary.items()
    end, outward = (low, high)[side], 2 * side - 1
    far = end + outward * _OUTWARD * max(high - low, abs(end)) if end * outward > 0 else _INWARD * end
    work = math.ceil(_WORK_SHARE * problem.settings.max_work)
    settings = replace(problem.settings, tests={}, stop=None, max_work=work)
    other = Problem(problem.model, {name: sorted((far, end - outward * _OVERLAP * (high - low)))}, settings)
    other.clock = copy.copy(problem.clock)  # the same deadline, and a count of work of its own
    other.clock.work = 0
    return other


def starts(outside: Problem, nodes: Sequence[Node]) -> list[Node]:
    """The same solutions, as nodes of the problem outside."""
    return [seed_node(outside, node.curve.solution(node)) for node in nodes]


def entering(problem: Problem, beyond: Diagram) -> Iterator[Solution]:
    """The last cycle of each family that reaches from beyond into the range."""
    for branch in beyond.branches:
        for end, last in zip(branch.ends, (branch.solutions[0], branch.solutions[-1])):
            inside = problem.inside(problem.varied(last.parameters))
            if branch.kind == CYCLE and end.reason == Reason.RANGE and inside:
                yield last
