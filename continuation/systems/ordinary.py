"""Ordinary differential equations, x' = f(x, alpha)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from continuation.connection.families import OrdinaryCycleCurve
from continuation.core.curve import Node
from continuation.cycle.space import Cycle
from continuation.equilibrium.curve import EquilibriumCurve
from continuation.errors import SolverError
from continuation.systems.base import PERIOD_SLACK, System

if TYPE_CHECKING:
    from continuation.locus.catalogue import Loci


class OrdinarySystem(System):
    equilibrium_class = EquilibriumCurve
    cycle_class = OrdinaryCycleCurve

    @property
    def loci(self) -> Loci:
        from continuation.locus.catalogue import Loci

        return Loci()

    def cycle_of_period(self, period: float) -> Node[Cycle]:
        run = self._run_from_start((1 + PERIOD_SLACK) * period)
        for node in self._cycles_along(run, 0.0, period):
            return node
        raise SolverError(
            f"No cycle with a period near {period:g} passes near the start. Give a better start or period."
        )
