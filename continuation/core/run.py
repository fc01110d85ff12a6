"""One direction of a branch, and whether a given solution lies on it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from continuation.core.curve import Finish, Node, Rejected, length
from continuation.core.locate import hermite, zero_between
from continuation.solution import End, Reason

# Fingerprints nearer than this belong to one solution.
_SAME_SOLUTION = 2e-6
# How far a curve can stray from the chord of a step, as a share of the step.
_BULGE = 0.2


class Arc(NamedTuple):
    """A step from `a` to `b` on one mesh, of length `span`. The run follows it as far as `last`, which is
    `b` unless the run stops at a point in between."""

    a: Node
    b: Node
    span: float
    last: Node

    def parameter_bounds(self) -> tuple[float, float]:
        """The values that the last parameter can take here. Testing it first spares most fingerprints."""
        a = self.a
        low, high = sorted((a.u.item(-1), self.last.u.item(-1)))
        margin = _BULGE * self.span / a.weights.item(-1) + _SAME_SOLUTION * a.curve.problem.widths.item(-1)
        return low - margin, high + margin

    def meeting(self, wanted: Node) -> Node | None:
        """The node within the arc that is the same solution as `wanted`."""
        low, high = self.parameter_bounds()
        if low <= wanted.u.item(-1) <= high and _is_beside(self, wanted):
            return _found_on(self, wanted)
        return None


@dataclass
class Run:
    nodes: list[Node]
    finish: Finish = field(default_factory=lambda: Finish(End(Reason.INTERRUPTED)))
    arcs: list[Arc] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @property
    def length(self) -> float:
        return sum(arc.span for arc in self.arcs)

    def passes_through(self, node: Node) -> bool:
        """Whether the node's solution lies on the finished run."""
        if not self.arcs:
            return _same(self.nodes[0], node)
        value = node.u.item(-1)
        near = [arc for arc, (low, high) in zip(self.arcs, self._bounds) if low <= value <= high]
        if any(_same(arc.a, node) or _same(arc.last, node) for arc in near):
            return True
        return any(_on_cubic(arc, node) or _found_on(arc, node) for arc in near if _is_beside(arc, node))

    @cached_property
    def _bounds(self) -> list[tuple[float, float]]:
        return [arc.parameter_bounds() for arc in self.arcs]


def _same(a: Node, b: Node) -> bool:
    gap = a.fingerprint - b.fingerprint
    return bool(gap.dot(gap) < _SAME_SOLUTION**2)


def _is_beside(arc: Arc, wanted: Node) -> bool:
    """Whether a fingerprint lies near the chord between those of an arc's ends."""
    chord, offset = arc.last.fingerprint - arc.a.fingerprint, wanted.fingerprint - arc.a.fingerprint
    along, square = chord.dot(offset), chord.dot(chord)
    return bool(0 < along < square and offset.dot(offset) - along * along / square < square / 8)


def _on_cubic(arc: Arc, wanted: Node) -> bool:
    """Whether the cubic through a step passes through the solution, which spares Newton's method."""
    a, b = arc.a, arc.b
    if a.curve.discretised:
        return False  # the unknowns of two meshes cannot be compared
    chord = b.u - a.u
    border = chord * a.weights * b.weights
    square = border.dot(chord)
    first, last = (node.tangent * (square / border.dot(node.tangent)) for node in (a, b))
    offset = hermite(a.u, first, b.u, last, border.dot(wanted.u - a.u) / square) - wanted.u
    return length(offset, a.weights) ** 2 < 1e-7 * square


def _found_on(arc: Arc, wanted: Node) -> Node | None:
    chord, mark = arc.last.fingerprint - arc.a.fingerprint, wanted.fingerprint
    try:
        node = zero_between(arc.a, arc.b, lambda node: float(chord.dot(node.fingerprint - mark)))
    except Rejected:
        return None
    return node if abs(node.fingerprint - mark).max() < _SAME_SOLUTION else None
