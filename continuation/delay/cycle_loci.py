"""Curves of special cycles of delay equations.

Their conditions are those of `locus.cycles.fold_and_torus`, with prod_k (mu_k + 1) for a period doubling and
the logarithm of its own multiplier for an invader. The gradient is taken by differences within the surface of
cycles.
"""

from __future__ import annotations

from collections.abc import Iterator

from continuation.cycle.collocation import Collocation
from continuation.cycle.curve import CycleCurve
from continuation.locus.base import Surfaces
from continuation.locus.cycles.base import CycleSystem
from continuation.locus.cycles.critical import DoublingCycles
from continuation.locus.cycles.ends import Catalogue
from continuation.locus.cycles.fold_and_torus import (
    CycleFoldLocus,
    FloquetLocus,
    FloquetNode,
    FloquetSystem,
    Term,
    TorusLocus,
    characteristic,
)
from continuation.locus.cycles.invasion import InvasionCycles
from continuation.numerics.arrays import Array
from continuation.solution import Solution


class _Differenced(FloquetLocus):
    def system(self, cycle: Collocation, u: Array) -> CycleSystem:
        return self.differenced_system(cycle, u)


class DelayCycleFoldLocus(_Differenced, CycleFoldLocus):
    pass


class DelayDoublingLocus(_Differenced, DoublingCycles[FloquetSystem]):
    def __init__(self, cycles: CycleCurve, loci: Catalogue, u: Array) -> None:
        super().__init__(cycles, loci)

    @classmethod
    def from_point(cls, system: Surfaces, point: Solution) -> Iterator[FloquetNode]:
        cycles, u = system.cycle_class.holding(system.problem, point)
        yield cls(cycles, system.loci, u).node_near(u)

    def condition(self, multipliers: Array) -> tuple[float, list[Term]]:
        return characteristic(multipliers, -1.0)


class DelayTorusLocus(_Differenced, TorusLocus):
    pass


class DelayCycleInvasionLocus(_Differenced, InvasionCycles[FloquetSystem]):
    def condition(self, multipliers: Array) -> tuple[float, list[Term]]:
        """No multiplier within the face enters it."""
        return 0.0, []

    def value(self, cycle: Collocation) -> float:
        return float(cycle.floquet().invasion[self.slot])
