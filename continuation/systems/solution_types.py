"""Equilibria and cycles: how a stored one becomes a node again, and which branches meet at a special one."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from continuation.core.corrector import correct_at_fixed
from continuation.core.curve import AnyNode, Rejected
from continuation.core.problem import Problem
from continuation.cycle.branch_switching import from_branch_point, from_doubling, from_hopf
from continuation.cycle.curve import CycleCurve
from continuation.equilibrium.branch_switching import branches_through
from continuation.equilibrium.curve import EquilibriumCurve
from continuation.equilibrium.subtypes import TRANSVERSE
from continuation.solution import Kind, Solution, SpecialPoint


class Switch(NamedTuple):
    """A node on a branch through a special point. If the branch `begins` there, the node faces away."""

    node: AnyNode
    begins: bool


class SolutionType(ABC):
    @abstractmethod
    def node_of(self, solution: Solution) -> AnyNode:
        """The solution as a node of its own branch. Raises Rejected if Newton's method cannot confirm it."""

    @abstractmethod
    def switches(self, point: SpecialPoint) -> Iterator[Switch]:
        """Nodes on the branches that meet at a point."""


@dataclass(frozen=True)
class Equilibria(SolutionType):
    problem: Problem
    curve_class: type[EquilibriumCurve]
    cycle_class: type[CycleCurve]

    def node_of(self, solution: Solution) -> AnyNode:
        curve, u = self.curve_class.holding(self.problem, solution)
        return curve.first_node(u)

    def switches(self, point: SpecialPoint) -> Iterator[Switch]:
        curve, u = self.curve_class.holding(self.problem, point)
        if point.kind == Kind.BP:
            yield from (Switch(node, False) for node in branches_through(curve, u))
        elif starts_cycles(point):
            yield from (
                Switch(node, True)
                for node in from_hopf(self.cycle_class, curve, u, point.coefficients["omega"])
            )


@dataclass(frozen=True)
class Cycles(SolutionType):
    problem: Problem
    curve_class: type[CycleCurve]

    def node_of(self, solution: Solution) -> AnyNode:
        if solution.orbit is not None and solution.orbit.limits is not None:
            if not isinstance(solution, SpecialPoint) or solution.cycle is None:
                raise Rejected("no family of cycles is known to end at this connecting orbit")
            solution = replace(solution.cycle, kind=Kind.HOM)
        curve, u = self.curve_class.holding(self.problem, solution)
        held = [-1, curve.space.period_index]
        # At a fold or near an infinite period the parameter does not single out one cycle, but the period
        # does.
        if solution.kind in (Kind.LPC, Kind.HOM):
            held.reverse()
        try:
            return correct_at_fixed(curve, u, held[0])
        except Rejected:
            return correct_at_fixed(curve, u, held[1])

    def switches(self, point: SpecialPoint) -> Iterator[Switch]:
        curve, u = self.curve_class.holding(self.problem, point)
        if point.kind == Kind.PD:
            yield from (Switch(node, True) for node in from_doubling(curve, u))
        elif point.kind == Kind.BPC:
            yield from (Switch(node, begins) for node, begins in from_branch_point(curve, u))


def starts_cycles(point: SpecialPoint) -> bool:
    """Whether a new family of cycles leaves the point."""
    return point.subtype != TRANSVERSE and (
        "omega" in point.coefficients or point.kind in (Kind.PD, Kind.BPC)
    )


def first_period(point: SpecialPoint) -> float:
    """That of the family which leaves the point."""
    period = point.period or 2 * math.pi / point.coefficients["omega"]
    return 2 * period if point.kind == Kind.PD else period
