"""The special points within one step."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from continuation.core.curve import Crossing, Node, Rejected
from continuation.core.locate import Located, locate, node_between
from continuation.solution import End, Evidence, Kind, Solution, SpecialPoint, special

# Zeros nearer than this along a curve are one point.
_COINCIDENT = 1e-7


def user_crossings(a: Node, b: Node) -> list[Crossing]:
    """Sign changes of the user's own test functions."""
    crossings = []
    for name, function in a.curve.problem.settings.tests.items():
        test = partial(_user_test, function)
        if test(a) * test(b) < 0:
            crossings.append(Crossing(test, partial(_user_point, name)))
    return crossings


def _user_test(function: Callable[[Solution], float], node: Node) -> float:
    return float(function(node.curve.solution(node)))


def _user_point(name: str, node: Node) -> SpecialPoint:
    return special(node.curve.solution(node), Kind.UZ, Evidence(node.curve.residual(node)), subtype=name)


def resolve(
    a: Node, b: Node, crossings: list[Crossing], doubts: list[str] | None
) -> tuple[list[Node], End | None]:
    """The nodes that follow a, up to b or to a crossing that ends the branch.

    A crossing that cannot be located rejects the step or, given `doubts`, is recorded there.
    """
    if not crossings:
        return [b], None
    problem = a.curve.problem
    found: list[tuple[Located, Crossing]] = []
    for crossing in crossings:
        try:
            located = locate(a, b, crossing)
            if not problem.inside(located.node.parameters):
                raise Rejected("the branch leaves the range and returns")
            point = crossing.describe(located.node)
        except Rejected as why:
            if doubts is None:
                raise
            doubts.append(f"a special point near {problem.place(b.parameters)} could not be located: {why}")
            if crossing.end is not None:
                return [], crossing.end
            continue
        if point is not None:
            evidence = replace(point.evidence, mesh_change=located.mesh_change)
            located.node.special = replace(point, error=point.error + located.error, evidence=evidence)
        found.append((located, crossing))
    nodes, end = _in_order(a, b, found)
    for located, crossing in found:
        if crossing.directions and not _explains(located.node, crossing.directions, [a, *nodes]):
            if doubts is None:
                raise Rejected("a further special point lies beside another")
            doubts.append(f"a further special point lies beside {problem.place(located.node.parameters)}")
    return nodes, end


def _in_order(a: Node, b: Node, found: list[tuple[Located, Crossing]]) -> tuple[list[Node], End | None]:
    nodes: list[Node] = []
    end, last = None, -1.0
    for located, crossing in sorted(found, key=lambda pair: pair[0].distance):
        coincident = located.distance - last < _COINCIDENT
        if end is not None and not coincident:
            break
        point = located.node.special
        if nodes and not coincident:
            # Every stretch between special points gets a node of its own, which shows its stability.
            with suppress(Rejected):
                nodes.append(node_between(a, b, (last + located.distance) / 2))
        if coincident and nodes[-1].special is None:
            nodes[-1] = located.node
        elif not coincident or (point is not None and not _same_kind(point, nodes[-1].special)):
            nodes.append(located.node)
        end, last = end or crossing.end, located.distance
    return (nodes, end) if end else ([*nodes, b], None)


def _explains(point: Node, directions: int, nodes: list[Node]) -> bool:
    """Whether the point's neighbours among the nodes differ from it in its critical directions alone."""
    if point not in nodes or point.unstable is None:
        return True
    growth, index = sorted(point.growth, key=abs), nodes.index(point)
    margin = 1e-6 + 10 * abs(growth[directions - 1])
    fewest = sum(rate > margin for rate in growth)
    most = sum(rate > -margin for rate in growth)
    neighbours = [node for node in nodes[index - 1 : index + 2] if node.special is None]
    return all(node.unstable is None or fewest <= node.unstable <= most for node in neighbours)


def _same_kind(point: SpecialPoint, other: SpecialPoint | None) -> bool:
    return (
        other is not None
        and point.kind == other.kind
        and (point.kind != Kind.UZ or point.subtype == other.subtype)
    )
