"""Curves of folds of cycles and of tori, on which a function of the nontrivial multipliers vanishes:

    LPC:  G = prod_k (mu_k - 1),        NS:  G = log |mu_i mu_j|  for the critical pair.

MatCont borders the collocation equations instead. But along canards and near homoclinic orbits their smallest
singular value is exponentially small all around, while multipliers taken across the flow stay well
conditioned. `sensitivity` gives the gradient of each multiplier.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from continuation.core.corrector import FULL_ACCURACY
from continuation.core.curve import Event, Node, Point, Rejected, length
from continuation.cycle.collocation import OrdinaryCollocation
from continuation.cycle.curve import CycleCurve
from continuation.locus.base import Surfaces
from continuation.locus.cycles.base import CriticalCycleLocus, CycleSystem, SpecialCycle
from continuation.locus.cycles.sensitivity import log_gradient
from continuation.numerics.arrays import Array
from continuation.numerics.sampling import spread
from continuation.solution import End, Kind, Reason, Solution

# Multipliers beyond this size count only by their sign.
_HUGE = 1e4
# A second real multiplier counts in the gradient if it is this near to 1, and G feels it this share as much
# as the first.
_COLLIDING = 0.5
_FELT = 1e-3
# The critical pair is told from others by its cos(theta). That is renewed once it has moved by the first
# amount, and may move by the second in one step.
_STALE_COSINE = 0.02
_MOST_COSINE_CHANGE = 0.4
# A located resonance has |cos(theta)| within this of 1.
_AT_RESONANCE = 1e-8

Term = tuple[complex, complex]  # a multiplier, and the derivative of G by its logarithm


@dataclass
class FloquetSystem:
    """The collocation at u, and the curve that gives the condition."""

    cycle: OrdinaryCollocation
    u: Array
    locus: FloquetLocus

    def solve(self, border: Array) -> tuple[Array, Array]:
        """The multipliers are far from linear in a defect, so they are taken once that is gone."""
        cycle = self.cycle
        weights = self.locus.weights(self.u)
        onto_surface = self._shortest_update(border, weights)
        if length(onto_surface, weights) > FULL_ACCURACY:
            cycle = self.locus.linearise(self.u + onto_surface).cycle
        else:
            onto_surface[:] = 0.0
        monodromy = cycle.monodromy()[0]
        value, terms = self.locus.condition(monodromy.multipliers()[0])
        gradient = np.sum([log_gradient(cycle, monodromy, *term) for term in _folded(terms)], axis=0)
        update, tangent = CycleSystem(cycle, cycle.system, np.array([value]), gradient[None]).solve(border)
        return onto_surface + update, tangent

    def _shortest_update(self, border: Array, weights: Array) -> Array:
        """That of the collocation equations alone, within the border's plane."""
        generic = (spread(len(self.u), 1)[:, 0] - 0.3) * weights
        update, free = self.cycle.solve_with(self.cycle.system, [border, generic])
        return np.asarray(update - (free * weights**2).dot(update) / length(free, weights) ** 2 * free)


def _folded(terms: list[Term]) -> list[Term]:
    """The terms of a conjugate pair are equal."""
    multiplier, factor = terms[0]
    return [(multiplier, 2 * factor)] if multiplier.imag and len(terms) == 2 else terms


FloquetNode = Node[SpecialCycle[FloquetSystem]]


class FloquetLocus(CriticalCycleLocus[FloquetSystem]):
    @abstractmethod
    def condition(self, multipliers: Array) -> tuple[float, list[Term]]:
        """G, and the one or two terms of dG that do not vanish with it."""

    def linearise(self, u: Array) -> FloquetSystem:
        space = self.cycles.space
        return FloquetSystem(OrdinaryCollocation(space.field, *space.unpacked(u)), u, self)

    def inspect(
        self,
        point: Point[SpecialCycle[FloquetSystem]],
        linearisation: FloquetSystem,
        update_norm: float,
        neighbour: FloquetNode | None,
    ) -> FloquetNode:
        # At a sharp fold even the last small update changes the multipliers.
        return super().inspect(point, self.linearise(point.u), update_norm, neighbour)


class CycleFoldLocus(FloquetLocus):
    kind = Kind.LPC
    shrinks_to = (Kind.GH,)

    @classmethod
    def from_point(cls, system: Surfaces, point: Solution) -> Iterator[FloquetNode]:
        cycles, u = system.cycle_class.holding(system.problem, point)
        yield cls(cycles).node_near(u)

    def critical(self, multipliers: Array) -> list[complex]:
        return [1.0]

    def condition(self, multipliers: Array) -> tuple[float, list[Term]]:
        """A product stays smooth where two multipliers collide, and linear across a sharp fold."""
        factors = (multipliers - 1) / np.hypot(1.0, abs(multipliers) / _HUGE)
        slopes = multipliers * np.where(np.eye(len(factors), dtype=bool), 1.0, factors).prod(axis=1)
        terms = [(multipliers.item(k), slopes.item(k)) for k in (-abs(slopes)).argsort()[:2]]
        (first, steepest), (second, slope) = terms[0], terms[-1]
        collide = not second.imag and abs(second - 1) < _COLLIDING and abs(slope) > _FELT * abs(steepest)
        return float(factors.prod().real), terms if first.imag or collide else terms[:1]


class TorusLocus(FloquetLocus):
    """Where the critical pair turns real, at a resonance, the curve ends."""

    kind = Kind.NS
    shrinks_to = (Kind.ZH, Kind.HH)

    def __init__(self, cycles: CycleCurve, angle: float) -> None:
        super().__init__(cycles)
        self._cosine = math.cos(angle)

    @classmethod
    def from_point(cls, system: Surfaces, point: Solution) -> Iterator[FloquetNode]:
        cycles, u = system.cycle_class.holding(system.problem, point)
        yield cls(cycles, point.coefficients["theta"]).node_near(u)

    def _pair(self, multipliers: Array) -> Array:
        first, second = np.triu_indices(len(multipliers), 1)
        if not len(first):
            raise Rejected("a cycle in the plane has no pair of multipliers")
        pairs = np.stack([multipliers[first], multipliers[second]], axis=1)
        misfits = abs(np.log(pairs.prod(axis=1))) + abs(pairs.mean(axis=1) - self._cosine)
        return pairs[np.nan_to_num(misfits, nan=np.inf).argmin()]

    def _cosine_at(self, node: FloquetNode) -> float:
        return float(self._pair(node.data.cycle.floquet.multipliers).mean().real)

    def critical(self, multipliers: Array) -> list[complex]:
        return sorted(self._pair(multipliers).tolist(), key=lambda value: -value.imag)

    def condition(self, multipliers: Array) -> tuple[float, list[Term]]:
        pair = self._pair(multipliers)
        return float(np.log(abs(pair)).sum()), [(multiplier, 1.0) for multiplier in pair.tolist()]

    def is_genuine(self, node: FloquetNode) -> bool:
        """Two real multipliers with product 1 make a neutral saddle cycle."""
        return abs(self._cosine_at(node)) < 1

    def is_stale(self, node: FloquetNode) -> bool:
        return abs(self._cosine_at(node) - self._cosine) > _STALE_COSINE

    def on(self, cycles: CycleCurve, node: FloquetNode) -> Self:
        other = super().on(cycles, node)
        other._cosine = self._cosine_at(node)
        return other

    def events(
        self, a: FloquetNode, b: FloquetNode, may_reject: bool
    ) -> list[Event[SpecialCycle[FloquetSystem]]]:
        found = super().events(a, b, may_reject)
        cosine = self._cosine_at(b)
        if may_reject and abs(cosine - self._cosine_at(a)) > _MOST_COSINE_CHANGE:
            raise Rejected("the multipliers turn too fast")
        if abs(cosine) > 1:
            ratio = "1:1" if cosine > 0 else "1:2"
            # Each multiplier's own gradient is infinite there, so Newton's method keeps away.
            end = End(Reason.SPECIAL_POINT, f"a {ratio} resonance, which has no label")
            found.append(Event(lambda node: abs(self._cosine_at(node)) - 1, singular=True, end=end))
        return found

    def details(self, node: FloquetNode) -> tuple[str | None, dict[str, float]]:
        cosine = self._cosine_at(node)
        theta = {"theta": math.acos(min(max(cosine, -1.0), 1.0))}
        if abs(cosine) >= 1 - _AT_RESONANCE:  # there the normal form is another one
            return None, theta
        subtype, coefficients = super().details(node)
        return subtype, theta | coefficients
