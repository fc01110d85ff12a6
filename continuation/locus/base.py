"""What all curves of special points share.

With two parameters free, the equilibria or the cycles of one face form a surface F(u) = 0. A locus adds one
condition G(u) = 0 to that. Its unknowns end with the two parameters, and its first two tests are their
slopes.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np

from continuation.core.continue_to import regular_neighbour
from continuation.core.corrector import correct_pseudo_arclength
from continuation.core.curve import (
    AnyCurve,
    AnyNode,
    Bound,
    Curve,
    D,
    Event,
    L,
    Node,
    Point,
    Rejected,
    length,
    nth_test,
)
from continuation.core.problem import Problem
from continuation.core.raw_branch import AnyBranch, RawBranch, trace
from continuation.cycle.curve import CycleCurve
from continuation.equilibrium.curve import EquilibriumCurve
from continuation.numerics.arrays import Array
from continuation.solution import Kind, Solution, SpecialPoint

N_PARAMETERS = 2
# A special point is located far better than this, in the units of a step. A node further off is another.
_LEAVES_THE_POINT = 0.01
_GENERIC_BORDER = (0.37, 0.53, 0.79)
# On a mesh, a slope has no sign within this, nor within this multiple of the last update.
_SLOPE_NOISE = 1e-5
_SLOPE_PER_UPDATE = 10
# A first node further off than this multiple of its step is on another curve.
_STRAY = 1.2
# A first step that fails is taken again this much shorter, so often.
_RETRY_FACTOR = 0.3
_RETRIES = 4

T = TypeVar("T")


class Surfaces(Protocol):
    """The equilibria and the cycles of one system."""

    problem: Problem
    equilibrium_class: type[EquilibriumCurve]
    cycle_class: type[CycleCurve]

    @property
    def loci(self) -> Any:
        """Its `catalogue.Loci`."""


class Locus(Curve[D, L]):
    """A curve within the `surface` of equilibria or cycles. `tags` tell apart several of one kind."""

    kind: Kind
    accuracy = 1e-6
    # What is left of such points where the second parameter breaks them apart.
    unfolds_to: Kind | None = None

    def __init__(self, surface: AnyCurve, *tags: Hashable, bounds: Sequence[Bound] = ()) -> None:
        super().__init__(surface.problem, (self.kind, surface.family, *tags), bounds)

    @classmethod
    @abstractmethod
    def from_point(cls, system: Surfaces, point: Solution) -> Iterator[Node[D]]:
        """A node on each curve of this class through a point of its kind. May raise Rejected."""

    @abstractmethod
    def kernel(self, u: Array) -> Array:
        """Rows that span the tangents of the curves through u; the last is the best."""

    def generic_border(self, u: Array) -> Array:
        """One in the last three unknowns that no curve is normal to."""
        border = np.zeros(len(u))
        border[-3:] = self.weights(u)[-3:] * _GENERIC_BORDER
        return border

    def node_near(self, u: Array) -> Node[D]:
        node = correct_pseudo_arclength(self, u, self.kernel(u)[-1], damped=True)
        if length(node.u - u, node.weights) > _LEAVES_THE_POINT:
            raise Rejected("Newton's method leaves the point")
        return node

    def trace(self, node: Node[D], origin: SpecialPoint | None) -> RawBranch[D]:
        """The curve through a node both ways or, if it begins at `origin`, onward from there."""
        return trace(regular_neighbour(node) if origin is None else node, origin)

    def lies_on(self, branch: RawBranch[D], node: Node[D]) -> bool:
        return branch.holds(node)

    def is_genuine(self, node: Node[D]) -> bool:
        """Whether a node is not merely on a curve of another kind, which meets the same conditions."""
        return True

    def is_spurious(self, branch: RawBranch[D]) -> bool:
        """Whether a whole branch has slid along such a curve."""
        return False

    def remarks(self, label: str, solutions: Sequence[Solution]) -> list[str]:
        """What users should know of a finished curve, given its regular solutions."""
        return []


def locus_of(node: Node[D]) -> Locus[D, Any]:
    assert isinstance(node.curve, Locus)
    return node.curve


def slopes(point: Point[D]) -> list[float]:
    """The first two tests."""
    return [point.slope(-2), point.slope(-1)]


def slope_noise(update_norm: float) -> float:
    return _SLOPE_NOISE + _SLOPE_PER_UPDATE * update_norm


def shrinking_steps(attempt: Callable[[float], T], step: float) -> T:
    """What a first step of this length gives. If it is rejected it is shortened, as any other is."""
    for _ in range(_RETRIES):
        with suppress(Rejected, np.linalg.LinAlgError):
            return attempt(step)
        step *= _RETRY_FACTOR
    return attempt(step)


def first_side(curve: Locus[D, Any], u: Array, tangent: Array, distance: float) -> list[Node[D]]:
    """A genuine node on the first side of u that has one within the bounds; none if neither does."""
    tangent = tangent / length(tangent, curve.weights(u))

    def towards(direction: Array, step: float) -> list[Node[D]]:
        while not curve.admits(u + step * direction):
            step *= _RETRY_FACTOR
            if step < distance * _RETRY_FACTOR**_RETRIES:
                return []
        node = correct_pseudo_arclength(curve, u + step * direction, direction)
        if length(node.u - u, node.weights) > _STRAY * step:
            raise Rejected("Newton's method leaves the point")
        return [node] * (curve.admits(node.u) and curve.is_genuine(node))

    failure = None
    for direction in (tangent, -tangent):
        try:
            if nodes := shrinking_steps(partial(towards, direction), distance):
                return nodes
        except Rejected as why:
            failure = why
    if failure is not None:
        raise failure
    return []


def turning_points(changed: list[int], singular: bool = False) -> list[Event[D]]:
    """Plain nodes where a parameter turns, so that both are monotone between neighbouring nodes."""
    return [Event(nth_test(i), singular=singular) for i in changed if i < N_PARAMETERS]


def steeper_slope(node: AnyNode) -> int:
    """Where both parameters turn at once, the test that shows it best."""
    return int(abs(node.tests[:N_PARAMETERS]).argmax())


def coordinates(nodes: Sequence[AnyNode]) -> Array:
    """The nodes in the plane of the parameters, of shape (nodes, 2), where differences are distances."""
    return np.array([node.curve.problem.coordinates(node.parameters) for node in nodes])


def _distances_along(branch: AnyBranch) -> Array:
    places = coordinates(branch.nodes)
    return np.linalg.norm(np.diff(places, axis=0, prepend=places[:1]), axis=1).cumsum()


def length_in_plane(branch: AnyBranch) -> float:
    return float(_distances_along(branch)[-1])


def halfway(branch: RawBranch[D]) -> Node[D]:
    """No special point, through which another curve may pass."""
    distances = _distances_along(branch)
    special = np.array([node.special is not None for node in branch.nodes])
    return branch.nodes[int(np.where(special, np.inf, abs(distances - distances[-1] / 2)).argmin())]
