"""The special points within one step: located, described, and put in their order along it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from continuation.core.curve import AnyNode, D, Doubt, Event, Node, Rejected, length
from continuation.core.locate import Located, locate, node_between
from continuation.solution import End, Kind, Solution, SpecialPoint

# Zeros nearer than this along a curve, in the units of a step, are one point. It is well above the error
# with which a singular zero is located.
_COINCIDENT = 1e-7
# Where the equations are singular on the end of a range, Newton's method cannot tell the end from a point
# this near to it, in the units of a step.
_AT_THE_END = 1e-6
# At a located point, an exponent counts as critical below this, or within this multiple of those that are
# known to be: their size shows the error of all.
_CRITICAL_EXPONENT = 1e-6
_CRITICAL_MULTIPLE = 10


def user_events(a: Node[D], b: Node[D]) -> list[Event[D]]:
    """Sign changes of the user's own test functions."""
    events: list[Event[D]] = []
    for name, function in a.curve.problem.settings.tests.items():
        test = partial(_user_test, function)
        if test(a) * test(b) < 0:
            events.append(Event(test, partial(Node.as_special, kind=Kind.UZ, subtype=name)))
    return events


def _user_test(function: Callable[[Solution], float], node: AnyNode) -> float:
    return float(function(node.curve.shown(node)))


def resolve(
    a: Node[D], b: Node[D], events: list[Event[D]], doubts: list[Doubt] | None
) -> tuple[list[Node[D]], End | None]:
    """The nodes that follow a, up to b or to an event that ends the branch.

    An event that cannot be located rejects the step or, given `doubts`, is recorded there.
    """
    if not events:
        return [b], None
    problem = a.curve.problem
    found: list[tuple[Located[D], Event[D]]] = []
    for event in events:
        try:
            located = locate(a, b, event)
            if event.singular and (last := _end_of_range(a, b, located.node)):
                _make_neutral(last, a, b)
            else:
                found.append((_described(located, event), event))
        except Rejected as why:
            if doubts is None:
                raise
            if last := _end_of_range(a, b, a) or _end_of_range(a, b, b):
                _make_neutral(last, a, b)
                continue
            place = problem.place(b.parameters)
            doubts.append(Doubt(b, f"a special point near {place} could not be located: {why}"))
            if event.end is not None:
                return [], event.end
    nodes, end = _in_order(a, b, found)
    for located, event in found:
        if event.directions and not _explains(located.node, event.directions, [a, *nodes]):
            if doubts is None:
                raise Rejected("a further special point lies beside another")
            place = problem.place(located.node.parameters)
            doubts.append(Doubt(located.node, f"a further special point lies beside {place}"))
    return nodes, end


def _end_of_range(a: Node[D], b: Node[D], near: Node[D]) -> Node[D] | None:
    """The node of the step that is at an end of the range, if it cannot be told from `near`."""
    for node in (b, a):
        at_end = any(node.curve.problem.at_ends(node.parameters))
        if at_end and node.curve is near.curve and length(node.u - near.u, node.weights) < _AT_THE_END:
            return node
    return None


def _make_neutral(last: Node[D], a: Node[D], b: Node[D]) -> None:
    """A point on the end of the range changes nothing inside it. Its critical directions have no sign."""
    if a.unstable is not None and b.unstable is not None:
        critical = abs(a.unstable - b.unstable)
        unstable = min(a.unstable, b.unstable)
        last.stability = last.stability._replace(unstable=unstable, neutral=last.neutral + max(critical, 1))


def _described(located: Located[D], event: Event[D]) -> Located[D]:
    """Mark the located node as special, if it is."""
    node = located.node
    if not node.curve.problem.inside(node.parameters):
        raise Rejected("the branch leaves the range and returns")
    point = event.describe(node)
    if point is not None and point.coefficients and located.sharper is not None:
        with suppress(Rejected):
            return _described(replace(located.sharper(), sharper=None), event)
    if point is not None:
        evidence = replace(point.evidence, mesh_change=located.mesh_change)
        node.special = replace(point, error=point.error + located.error, evidence=evidence)
    return located


def _in_order(
    a: Node[D], b: Node[D], found: list[tuple[Located[D], Event[D]]]
) -> tuple[list[Node[D]], End | None]:
    nodes: list[Node[D]] = []
    end = None
    last_distance = -1.0
    for located, event in sorted(found, key=lambda pair: pair[0].distance):
        point = located.node.special
        if located.distance - last_distance >= _COINCIDENT:
            if end is not None:
                break
            if nodes:
                # Every stretch between special points gets a node of its own, which shows its stability.
                with suppress(Rejected):
                    nodes.append(node_between(a, b, (last_distance + located.distance) / 2))
            nodes.append(located.node)
        elif nodes[-1].special is None:
            nodes[-1] = located.node
        elif point is not None and not same_kind(point, nodes[-1].special):
            nodes.append(located.node)
        end = end or event.end
        last_distance = located.distance
    if end is None:
        nodes.append(b)
    return nodes, end


def _explains(point: AnyNode, directions: int, nodes: list[AnyNode]) -> bool:
    """Whether the point's neighbours among the nodes differ from it in its critical directions alone."""
    if point not in nodes or point.unstable is None:
        return True
    exponents = sorted(point.stability.exponents, key=abs)
    margin = _CRITICAL_EXPONENT + _CRITICAL_MULTIPLE * abs(exponents[directions - 1])
    fewest = sum(exponent > margin for exponent in exponents)
    most = sum(exponent > -margin for exponent in exponents)
    index = nodes.index(point)
    neighbours = [node for node in nodes[index - 1 : index + 2] if node.special is None]
    return all(node.unstable is None or fewest <= node.unstable <= most for node in neighbours)


def same_kind(point: SpecialPoint, other: SpecialPoint) -> bool:
    """Each of the user's tests is a kind of its own."""
    return point.kind == other.kind and (point.kind != Kind.UZ or point.subtype == other.subtype)
