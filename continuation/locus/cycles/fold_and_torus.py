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
from functools import partial
from typing import Self

import numpy as np

from continuation.core.corrector import FULL_ACCURACY
from continuation.core.curve import Event, Node, Point, Rejected, length
from continuation.cycle.collocation import Collocation, OrdinaryCollocation
from continuation.cycle.curve import CycleCurve
from continuation.locus.base import N_PARAMETERS, Surfaces, slopes
from continuation.locus.cycles import detection, surface
from continuation.locus.cycles.base import (
    OF_FOLDS,
    CycleLocus,
    CycleSystem,
    Meetings,
    SpecialCycle,
    codimension_2_point,
)
from continuation.locus.cycles.critical import CriticalCycleLocus
from continuation.locus.cycles.detection import COLLIDING, UNKNOWN_DEGENERACY, Degeneracy
from continuation.locus.cycles.ends import Catalogue
from continuation.locus.cycles.sensitivity import log_gradient
from continuation.numerics.arrays import Array
from continuation.solution import Kind, Solution, SpecialPoint

# The critical pair is told from others by its cos(theta). That is renewed once it has moved by the first
# amount, and may move by the second in one step.
_STALE_COSINE = 0.02
_MOST_COSINE_CHANGE = 0.4
# A located resonance has |cos(theta)| within this of 1.
_AT_RESONANCE = 1e-8
# At a cusp both slopes are below this share of those at the ends of the step. A hairpin bend keeps one.
_STANDING = 1e-3

Term = tuple[complex, complex]  # a multiplier, and the derivative of G by its logarithm


@dataclass
class FloquetSystem:
    """The collocation at u, and the curve that gives the condition."""

    cycle: Collocation
    u: Array
    locus: FloquetLocus

    def solve(self, border: Array) -> tuple[Array, Array]:
        """The multipliers are far from linear in a defect, so they are taken once that is gone."""
        cycle = self.cycle
        weights = self.locus.weights(self.u)
        onto_surface = surface.shortest_update(cycle, border, weights)
        if length(onto_surface, weights) > FULL_ACCURACY:
            cycle = self.locus.cycles.space.collocation(self.u + onto_surface)
        else:
            onto_surface[:] = 0.0
        update, tangent = self.locus.system(cycle, self.u + onto_surface).solve(border)
        return onto_surface + update, tangent


FloquetNode = Node[SpecialCycle[FloquetSystem]]


class FloquetLocus(CycleLocus[FloquetSystem]):
    @abstractmethod
    def condition(self, multipliers: Array) -> tuple[float, list[Term]]:
        """G, and the one or two terms of dG that do not vanish with it."""

    def value(self, cycle: Collocation) -> float:
        return self.condition(cycle.floquet().multipliers)[0]

    def system(self, cycle: Collocation, u: Array) -> CycleSystem:
        assert isinstance(cycle, OrdinaryCollocation)
        monodromy = cycle.monodromy()[0]
        value, terms = self.condition(monodromy.multipliers()[0])
        multiplier, factor = terms[0]
        if multiplier.imag and len(terms) == 2:  # the terms of a conjugate pair are equal
            terms = [(multiplier, 2 * factor)]
        gradient = np.sum([log_gradient(cycle, monodromy, *term) for term in terms], axis=0)
        return CycleSystem(cycle, cycle.system, np.array([value]), gradient[None])

    def differenced_system(self, cycle: Collocation, u: Array) -> CycleSystem:
        value = self.value(cycle)
        gradient = surface.differenced_gradient(self.cycles.space, cycle, u, value, self.value)
        return CycleSystem(cycle, cycle.system, np.array([value]), gradient[None])

    def linearise(self, u: Array) -> FloquetSystem:
        return FloquetSystem(self.collocation(u), u, self)

    def kernel(self, u: Array) -> Array:
        """Differences serve at a resonance too, where two multipliers collide."""
        system = self.differenced_system(self.collocation(u), u)
        return system.solve(self.generic_border(u))[1][None]

    def inspect(
        self,
        point: Point[SpecialCycle[FloquetSystem]],
        linearisation: FloquetSystem,
        update_norm: float,
        neighbour: FloquetNode | None,
    ) -> FloquetNode:
        # At a sharp fold even the last small update changes the multipliers.
        return super().inspect(point, self.linearise(point.u), update_norm, neighbour)


def characteristic(multipliers: Array, at: float) -> tuple[float, list[Term]]:
    """The factor of prod_k (mu_k - at) that changes most with its multiplier's logarithm.

    Across a sharp fold that stays linear, however large it is. Where two multipliers collide, only the
    product of their factors is smooth.
    """
    first, *rest = sorted(multipliers.tolist(), key=lambda mu: abs(1 - at / mu))[:2]
    for second in rest:
        if first.imag or (abs(second - at) < COLLIDING and not second.imag):
            terms = [(first, first * (second - at)), (second, second * (first - at))]
            return ((first - at) * (second - at)).real, terms
    return first.real - at, [(first, first)]


class CycleFoldLocus(FloquetLocus, CriticalCycleLocus[FloquetSystem]):
    """At a cusp the parameters stand still and turn back. So it needs no coefficient."""

    kind = Kind.LPC
    meetings = OF_FOLDS
    shrinks_to = (Kind.GH,)
    halves_at = (Kind.GPD,)
    dies_at = (Kind.CPC,)

    @classmethod
    def from_point(cls, system: Surfaces, point: Solution) -> Iterator[FloquetNode]:
        cycles, u = system.cycle_class.holding(system.problem, point)
        yield cls(cycles, system.loci).node_near(u)

    def critical(self, multipliers: Array) -> list[complex]:
        return [1.0]

    def condition(self, multipliers: Array) -> tuple[float, list[Term]]:
        return characteristic(multipliers, 1.0)

    def turns(
        self, a: FloquetNode, b: FloquetNode, changed: list[int]
    ) -> list[Event[SpecialCycle[FloquetSystem]]]:
        before, after = a.tests[:N_PARAMETERS], b.tests[:N_PARAMETERS]
        if not (changed and changed[0] < N_PARAMETERS and before.dot(after) < 0):
            return super().turns(a, b, changed)
        speed = max(math.hypot(*before), math.hypot(*after))
        return [Event(lambda node: float((before - after).dot(slopes(node))), partial(_cusp, speed))]


def _cusp(speed: float, node: FloquetNode) -> SpecialPoint | None:
    if math.hypot(*slopes(node)) > _STANDING * speed + 10 * node.noise[0]:
        raise Rejected("the curve bends sharply")
    return codimension_2_point(Kind.CPC, None, node)


class TorusLocus(FloquetLocus, CriticalCycleLocus[FloquetSystem]):
    """Where the critical pair turns real, at R1 or R2, the curve ends. d has poles at R3 and at LPNS."""

    kind = Kind.NS
    meetings = Meetings(Kind.LPNS, Kind.PDNS, Kind.NSNS, Kind.CH)
    resonances = Kind.R1, Kind.R2, Kind.R3, Kind.R4
    shrinks_to = (Kind.ZH, Kind.HH)
    halves_at = (Kind.R2, Kind.LPPD, Kind.PDNS)
    dies_at = (Kind.LPNS, Kind.R1)

    def __init__(self, cycles: CycleCurve, loci: Catalogue, angle: float) -> None:
        super().__init__(cycles, loci)
        self._cosine = math.cos(angle)

    @classmethod
    def from_point(cls, system: Surfaces, point: Solution) -> Iterator[FloquetNode]:
        cycles, u = system.cycle_class.holding(system.problem, point)
        yield cls(cycles, system.loci, point.coefficients["theta"]).node_near(u)

    def _pair(self, multipliers: Array) -> Array:
        first, second = np.triu_indices(len(multipliers), 1)
        if not len(first):
            raise Rejected("a cycle in the plane has no pair of multipliers")
        pairs = np.stack([multipliers[first], multipliers[second]], axis=1)
        misfits = abs(np.log(pairs.prod(axis=1))) + abs(pairs.mean(axis=1) - self._cosine)
        return pairs[np.nan_to_num(misfits, nan=np.inf).argmin()]

    def _cosine_of(self, multipliers: Array) -> float:
        return float(self._pair(multipliers).mean().real)

    def _cosine_at(self, node: FloquetNode) -> float:
        return self._cosine_of(node.data.cycle.floquet.multipliers)

    def critical(self, multipliers: Array) -> list[complex]:
        return sorted(self._pair(multipliers).tolist(), key=lambda value: -value.imag)

    def condition(self, multipliers: Array) -> tuple[float, list[Term]]:
        pair = self._pair(multipliers)
        return float(np.log(abs(pair)).sum()), [(multiplier, 1.0) for multiplier in pair.tolist()]

    def resonance_tests(self, multipliers: Array) -> list[float]:
        cosine = self._cosine_of(multipliers)
        return [1 - cosine, 1 + cosine, cosine + 0.5, cosine]

    def normal_form(
        self, u: Array, system: FloquetSystem, multipliers: Array, others: Array
    ) -> tuple[Degeneracy, dict[str, float]]:
        cosine = self._cosine_of(multipliers)
        if abs(cosine) >= 1 - _AT_RESONANCE:  # there the normal form is another one
            return UNKNOWN_DEGENERACY, {}
        poles = (cosine + 0.5) * detection.product(others, 1.0)
        return self.cubic_form(u, self.critical(multipliers)[0], poles)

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
        if may_reject and abs(self._cosine_at(b) - self._cosine_at(a)) > _MOST_COSINE_CHANGE:
            raise Rejected("the multipliers turn too fast")
        return super().events(a, b, may_reject)

    def details(self, node: FloquetNode) -> tuple[str | None, dict[str, float]]:
        subtype, coefficients = super().details(node)
        return subtype, {"theta": math.acos(min(max(self._cosine_at(node), -1.0), 1.0))} | coefficients
