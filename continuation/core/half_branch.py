"""One direction of a branch, and whether a given solution lies on it.

Solutions are compared by their fingerprints, which do not depend on a mesh. A solution lies within a step
if its fingerprint is found again on the plane that cuts the step's chord there.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Generic, NamedTuple

from continuation._util.caching import computed_once
from continuation.core.curve import D, Doubt, Node, Point, Rejected, Termination
from continuation.core.kernels.steps import miss_of_cubic
from continuation.core.locate import zero_between
from continuation.solution import End, Reason

# Fingerprints nearer than this belong to one solution. Those of one cycle on two meshes differ by less.
_SAME_SOLUTION = 2e-6
# How far a curve can stray from the chord of a step, as a share of the step.
_BULGE = 0.2
# The square of the same for fingerprints, which bend more than the unknowns do.
_SQUARED_FINGERPRINT_BULGE = 1 / 8
# A solution whose squared distance from a step's cubic is below this share of the step's lies on it.
_ON_CUBIC = 1e-7
# On an asymptote, the parameters have less than this multiple of their slopes left to go, and what is to come
# lies straight ahead: the cosine is above the second number.
_SLOPES_TO_THE_POLE = 10
_AHEAD = 0.9


class Step(NamedTuple, Generic[D]):
    """A step from `a` to `b` on one mesh, of length `span`. The branch follows it as far as `last`, which
    is `b` unless the branch stops at a point in between."""

    a: Node[D]
    b: Node[D]
    span: float
    last: Node[D]

    def parameter_bounds(self) -> tuple[float, float]:
        """The values that the last parameter can take here. Testing it first spares most fingerprints."""
        first, last = self.a.u.item(-1), self.last.u.item(-1)
        margin = (_BULGE * self.span + _SAME_SOLUTION) / self.a.weights.item(-1)
        return min(first, last) - margin, max(first, last) + margin

    def meeting(self, wanted: Point[D]) -> Node[D] | None:
        """The node within the step that is the same solution as `wanted`."""
        low, high = self.parameter_bounds()
        if low <= wanted.u.item(-1) <= high and _is_beside(self, wanted):
            return _found_on(self, wanted)
        return None


@dataclass
class HalfBranch(Generic[D]):
    """`nodes` are the ends of the `steps`, with the located points between them."""

    nodes: list[Node[D]]
    termination: Termination = field(default_factory=lambda: Termination(End(Reason.INTERRUPTED)))
    steps: list[Step[D]] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)

    @property
    def length(self) -> float:
        return sum(step.span for step in self.steps)

    def passes_through(self, point: Point[D]) -> bool:
        """Whether the point's solution lies on the finished half branch."""
        if not self.steps:
            return _same(self.nodes[0], point)
        value = point.u.item(-1)
        near = [step for step, (low, high) in zip(self.steps, self._parameter_bounds) if low <= value <= high]
        if any(_same(step.a, point) or _same(step.last, point) for step in near):
            return True
        beside = (step for step in near if _is_beside(step, point))
        return any(_on_cubic(step, point) or _found_on(step, point) for step in beside)

    def plainly_passes_through(self, point: Point[D]) -> bool:
        """A quick test that most solutions on the half branch pass, and no other."""
        value = point.u.item(-1)
        return any(_on_cubic(step, point) for low, high, step in self._whole_steps if low <= value <= high)

    def leads_to(self, point: Point[D]) -> bool:
        """Whether the point lies further out on the asymptote on which the half branch ends."""
        last = self.nodes[-1]
        if self.termination.end.reason != Reason.UNBOUNDED or last.curve.discretised:
            return False
        slopes = abs(last.tangent * last.weights)[len(last.u) - len(last.parameters) :]
        distances = last.curve.problem.distances(last.parameters, point.parameters)
        if (distances > _SLOPES_TO_THE_POLE * slopes + _SAME_SOLUTION).any():
            return False
        offset = (point.u - last.u) * last.weights
        return bool(offset.dot(last.tangent * last.weights) > _AHEAD * math.hypot(*offset))

    @computed_once
    def _whole_steps(self) -> list[tuple[float, float, Step[D]]]:
        """Those that the branch follows to their end, after the values of the last parameter there."""
        ends = [(step.a.u.item(-1), step.b.u.item(-1), step) for step in self.steps if step.last is step.b]
        return [(min(first, last), max(first, last), step) for first, last, step in ends]

    @computed_once
    def _parameter_bounds(self) -> list[tuple[float, float]]:
        return [step.parameter_bounds() for step in self.steps]


def _same(a: Point[D], b: Point[D]) -> bool:
    difference = a.fingerprint - b.fingerprint
    return bool(difference.dot(difference) < _SAME_SOLUTION**2)


def _is_beside(step: Step[D], wanted: Point[D]) -> bool:
    """Whether a fingerprint lies near the chord between those of a step's ends."""
    chord = step.last.fingerprint - step.a.fingerprint
    offset = wanted.fingerprint - step.a.fingerprint
    along = chord.dot(offset)
    square = chord.dot(chord)
    if not 0 < along < square:
        return False
    return bool(offset.dot(offset) - along * along / square < _SQUARED_FINGERPRINT_BULGE * square)


def _on_cubic(step: Step[D], wanted: Point[D]) -> bool:
    """Whether the cubic through a step passes through the solution, which spares Newton's method."""
    a, b = step.a, step.b
    if a.curve.discretised and not (a.curve.is_exact and len(a.u) == len(b.u) == len(wanted.u)):
        return False  # the unknowns of two meshes cannot be compared
    miss = miss_of_cubic(a.u, a.tangent, a.weights, b.u, b.tangent, b.weights, wanted.u, len(a.u))
    return miss < _ON_CUBIC


def _found_on(step: Step[D], wanted: Point[D]) -> Node[D] | None:
    chord = step.last.fingerprint - step.a.fingerprint
    try:
        node = zero_between(
            step.a, step.b, lambda node: float(chord.dot(node.fingerprint - wanted.fingerprint))
        )
    except Rejected:
        return None
    return node if abs(node.fingerprint - wanted.fingerprint).max() < _SAME_SOLUTION else None
