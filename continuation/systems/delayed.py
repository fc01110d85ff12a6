"""Delay differential equations, x' = f(x(t), x(t - tau_1), ..., alpha), with constant delays."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from continuation.core.curve import Node
from continuation.cycle.degeneration import period as period_of
from continuation.cycle.space import Cycle
from continuation.delay.cycles import DelayCycleCurve
from continuation.delay.equilibria import DelayEquilibriumCurve
from continuation.errors import SolverError
from continuation.systems.base import PERIOD_SLACK, System

if TYPE_CHECKING:
    from continuation.locus.catalogue import Loci

# A constant history lies on no cycle, so each of the first turns is tried, and then ever later ones.
_MOST_TURNS = 200
_TURNS_TRIED = np.r_[np.arange(0, 8, 0.7), np.geomspace(8, _MOST_TURNS - 2, 10)]


class DelaySystem(System):
    equilibrium_class = DelayEquilibriumCurve
    cycle_class = DelayCycleCurve
    lacks_connections = "with delays"
    work_cost = 6.0

    @property
    def loci(self) -> Loci:
        from continuation.delay import cycle_loci
        from continuation.delay.loci import DelayFoldLocus, DelayHopfLocus
        from continuation.locus.catalogue import Loci

        return Loci(
            fold=DelayFoldLocus,
            hopf=DelayHopfLocus,
            cycle_fold=cycle_loci.DelayCycleFoldLocus,
            doubling=cycle_loci.DelayDoublingLocus,
            torus=cycle_loci.DelayTorusLocus,
            cycle_invasion=cycle_loci.DelayCycleInvasionLocus,
            further=(),
            manifold=None,
            limitation="with delays",
        )

    def cycle_of_period(self, period: float) -> Node[Cycle]:
        longest_delay = self.problem.field.delays(self.problem.model.parameter_vector).max()
        run = self._run_from_start(_MOST_TURNS * period + longest_delay)
        for first in period * _TURNS_TRIED + longest_delay:
            for node in self._cycles_along(run, first, period):
                if abs(period_of(node) / period - 1) < PERIOD_SLACK:
                    return node
        raise SolverError(
            f"The solution from the start passes no cycle with a period near {period:g}. Give a better "
            "start or period, or follow the cycles from their Hopf point with diagram."
        )
