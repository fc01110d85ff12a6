"""What a kind of curve must supply to the continuation loop.

A curve is the solution set of a defining system

    F(u) = 0,    F: R^(N+1) -> R^N,

whose unknowns u, of shape (N + 1,), end with the varied parameters. Lengths and angles are taken in the
inner product <a, b> = sum(w**2 * a * b), whose weights w(u) make the unknowns dimensionless. A special point
is a zero of a test function along the curve. docs/methods.md has the full citations for all modules.
"""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from continuation._util.caching import computed_once
from continuation.core.problem import Problem
from continuation.numerics.arrays import Array
from continuation.numerics.kernels.vectors import weighted_length
from continuation.solution import End, Evidence, Kind, Reason, Solution, SpecialPoint, special

# The linear map that carries rows of unknowns from one discretisation to another.
Remeshing = Callable[[Array], Array]


class Rejected(Exception):
    """A step cannot be trusted, though a shorter one may be. `reason` names the end if none is."""

    def __init__(self, why: str, reason: Reason = Reason.STALLED) -> None:
        super().__init__(why)
        self.reason = reason


class Linearisation(Protocol):
    """F and its derivative F_u at one point."""

    def solve(self, border: Array) -> tuple[Array, Array]:
        """Newton's update d and the tangent t, each of shape (N + 1,), from the bordered system

        [ F_u    ] [d  t]  =  [ -F  0 ]
        [ border ]            [  0  1 ].
        """


D = TypeVar("D")  # what a kind of curve keeps at each node, such as a spectrum
L = TypeVar("L", bound=Linearisation)


class Stability(NamedTuple):
    """`exponents` has one entry for each direction, positive where it is unstable: the real part of an
    eigenvalue, or a rising function of a multiplier's modulus. `unstable` is None where it is unknown."""

    exponents: Sequence[float] = ()
    unstable: int | None = None
    neutral: int = 0

    @classmethod
    def counted(cls, exponents: list[float], margin: float) -> Stability:
        """From exponents that have no sign within `margin`."""
        unstable = len([exponent for exponent in exponents if exponent > margin])
        neutral = len([exponent for exponent in exponents if not abs(exponent) > margin])
        return cls(exponents, unstable, neutral)

    @property
    def stable(self) -> bool | None:
        if self.unstable:
            return False
        if self.unstable is None or self.neutral:
            return None
        return True


UNKNOWN_STABILITY = Stability()


@dataclass(eq=False)
class Point(Generic[D]):
    """A point of a curve. The tangent has length 1 under the weights; all three have shape (N + 1,)."""

    curve: Curve[D, Any]
    u: Array
    tangent: Array
    weights: Array

    @property
    def parameters(self) -> Array:
        return self.u[len(self.u) - len(self.curve.problem.names) :]

    @computed_once
    def fingerprint(self) -> Array:
        return self.curve.fingerprint(self.u)

    def slope(self, index: int = -1) -> float:
        """The share of the tangent that lies in one unknown, between -1 and 1."""
        return self.tangent.item(index) * self.weights.item(index)

    def inspected(
        self,
        data: D,
        tests: Sequence[float],
        noise: Sequence[float],
        stability: Stability = UNKNOWN_STABILITY,
    ) -> Node[D]:
        geometry = self.curve, self.u, self.tangent, self.weights
        return Node(*geometry, data, np.array(tests, float), np.array(noise, float), stability)


@dataclass(eq=False)
class Node(Point[D]):
    """A point with what its curve found there.

    `tests` are continuous along the curve, and have no sign within `noise`. The first are the `slope` of
    each varied parameter.
    """

    data: D
    tests: Array
    noise: Array
    stability: Stability
    special: SpecialPoint | None = None

    @computed_once
    def signs(self) -> list[int]:
        """The sign of each test, or 0 within its noise."""
        pairs = zip(self.tests.tolist(), self.noise.tolist())
        return [(test > noise) - (test < -noise) for test, noise in pairs]

    @property
    def unstable(self) -> int | None:
        return self.stability.unstable

    @property
    def neutral(self) -> int:
        return self.stability.neutral

    def solution(self) -> Solution:
        return self.curve.solution(self)

    def as_special(self, kind: Kind, critical: complex | None = None, **details: Any) -> SpecialPoint:
        """The node as a special point, whose `critical` eigenvalue or multiplier makes it one."""
        evidence = Evidence(self.curve.residual(self), None if critical is None else complex(critical))
        return special(self.solution(), kind, evidence, **details)


def no_point(node: Node[Any]) -> None:
    """Describes a zero that is located only to give the branch a node, or an end."""


@dataclass(frozen=True)
class Event(Generic[D]):
    """A zero of `test` within a step, to be located.

    `describe` names the located point, returns None if it is nothing special, or raises Rejected.
    `singular` says that another curve passes through it, so that Newton's method must keep away.
    With `end`, the branch stops there. `touching` says that stability must be the same on both sides.
    `directions`, where given, is how many change their stability there; no other may beside the point.
    """

    test: Callable[[Node[D]], float]
    describe: Callable[[Node[D]], SpecialPoint | None] = no_point
    singular: bool = False
    end: End | None = None
    touching: bool = False
    directions: int | None = None


class Doubt(NamedTuple):
    """What may be wrong beside a node, in words."""

    node: AnyNode
    text: str


class Bound(NamedTuple):
    """A limit on one unknown, on which a branch lands exactly. `outward` is +1 for an upper one."""

    unknown: int
    value: float
    outward: int

    def excess(self, u: Array) -> float:
        """How far u lies beyond; negative inside."""
        return (u.item(self.unknown) - self.value) * self.outward


class Termination(NamedTuple):
    """The end of a branch, with the special point that it tends to if that lies beyond its last node."""

    end: End
    limit: SpecialPoint | None = None


class Curve(ABC, Generic[D, L]):
    """One kind of curve, with node data D and linearisations L. Following it does not change it."""

    kind: str
    discretised = False  # whether the unknowns are values on a mesh, which `refined` makes finer
    is_exact = False  # whether that mesh is the steps of a map, and so leaves no error
    expected_neutral = 0  # directions that are neutral by the curve's own definition
    max_step = 0.08
    max_turn = 0.2  # radians between successive tangents
    accuracy = 5e-8  # the length of the last Newton update; the error left is about its square
    precision = 1e-14  # how closely a zero is located along the curve
    finest_step = 1e-5  # below this a doubt is recorded, and not refined further

    def __init__(self, problem: Problem, family: Hashable, bounds: Sequence[Bound] = ()) -> None:
        """Curves of different `family` never coincide. `bounds` are those beside the range's own."""
        self.problem = problem
        self.family = family
        self.state_bounds = list(bounds)
        self.bounds = _range_bounds(problem) + self.state_bounds

    def auxiliary(self, low: Array | None = None, high: Array | None = None) -> Self:
        """The same curve on `Problem.auxiliary`."""
        other = copy.copy(self)
        other.problem = self.problem.auxiliary(low, high)
        other.bounds = _range_bounds(other.problem) + self.state_bounds
        return other

    def place(self, u: Array) -> Point[D]:
        """The point at u, without a tangent."""
        return Point(self, u, np.zeros(len(u)), self.weights(u))

    def admits(self, u: Array) -> bool:
        return all((u.item(unknown) - value) * outward <= 0 for unknown, value, outward in self.bounds)

    @abstractmethod
    def weights(self, u: Array) -> Array:
        """w(u), of the shape of u."""

    @abstractmethod
    def linearise(self, u: Array) -> L:
        """F(u) and F_u(u), in whatever form makes the bordered solve cheap. May raise Rejected."""

    @abstractmethod
    def inspect(
        self, point: Point[D], linearisation: L, update_norm: float, neighbour: Node[D] | None
    ) -> Node[D]:
        """The point with its tests, stability and data: see `Point.inspected`.

        The linearisation was taken before the last Newton update, `update_norm` away from the point.
        Tests keep the order of the neighbour's.
        """

    @abstractmethod
    def events(self, a: Node[D], b: Node[D], may_reject: bool) -> list[Event[D]]:
        """What happens between two nodes. If `may_reject`, raise Rejected where a shorter step tells more."""

    @abstractmethod
    def solution(self, node: Node[D]) -> Solution:
        """The node as users see it."""

    @abstractmethod
    def residual(self, node: Node[D]) -> float:
        """The defect of the equations, relative to the size of their terms."""

    @abstractmethod
    def fingerprint(self, u: Array) -> Array:
        """A few dimensionless numbers that tell solutions apart, whatever their mesh or phase."""

    def passed_over(self, a: Node[D], b: Node[D]) -> str | None:
        """Special points between two nodes that `events` leaves out by rule, in words."""
        return None

    def is_within_rounding(self, u: Array) -> bool:
        """Whether the equations hold at u as well as they can, however long Newton's update is."""
        return False

    def adapted(self, node: Node[D]) -> tuple[Self, Remeshing] | None:
        """A discretisation that suits the node better, or None if this one will do."""
        return None

    def refined(self, node: Node[D]) -> tuple[Self, Remeshing] | None:
        """A clearly finer discretisation. None if there is no discretisation error."""
        return None

    def carried(self, data: D) -> D:
        """The data of a node that is interpolated onto this discretisation from another."""
        return data

    def longest_step(self, node: Node[D]) -> float:
        return self.problem.settings.max_step or self.max_step

    def shown(self, node: Node[D]) -> Solution:
        """The node as the user's own functions get it."""
        return node.solution()

    def end_at_bound(self, node: Node[D], bound: Bound) -> End:
        """The end of a branch that has landed on a bound. May mark the node as special."""
        return End(Reason.RANGE)

    def termination(self, nodes: Sequence[Node[D]]) -> Termination | None:
        """Whether the branch ends of itself after the last of the nodes."""
        return None


AnyCurve = Curve[Any, Any]
AnyNode = Node[Any]


def _range_bounds(problem: Problem) -> list[Bound]:
    bounds = []
    for unknown in range(-len(problem.names), 0):
        bounds.append(Bound(unknown, problem.low.item(unknown), -1))
        bounds.append(Bound(unknown, problem.high.item(unknown), 1))
    return bounds


def sign_changes(a: AnyNode, b: AnyNode) -> list[int]:
    """The tests with opposite signs at two nodes, both clear of the noise."""
    if a.signs == b.signs:
        return []
    return [i for i, (first, last) in enumerate(zip(a.signs, b.signs)) if first * last < 0]


def nth_test(index: int) -> Callable[[AnyNode], float]:
    return lambda node: node.tests.item(index)


def length(vector: Array, weights: Array) -> float:
    assert len(vector) == len(weights)
    return weighted_length(vector, weights, len(vector))
