"""The classes of curves that a kind of system has, and which of them pass through a given solution."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from continuation.core.curve import AnyNode, Node, Rejected
from continuation.cycle.curve import CycleCurve
from continuation.cycle.normal_forms import CycleExpansion
from continuation.cycle.space import Cycle
from continuation.equilibrium.subtypes import MULTIPLE
from continuation.locus.base import Locus, Surfaces, locus_of
from continuation.locus.connections.curve import ConnectionLocus
from continuation.locus.cycles import normal_forms
from continuation.locus.cycles.centre_manifold import CentreManifold
from continuation.locus.cycles.critical import DoublingCycles
from continuation.locus.cycles.doubling_and_branch import CycleBranchPointLocus, DoublingLocus
from continuation.locus.cycles.fold_and_torus import CycleFoldLocus, TorusLocus
from continuation.locus.cycles.invasion import CycleInvasionLocus, InvasionCycles
from continuation.locus.equilibria.branch_point import BranchPointLocus, InvasionLocus
from continuation.locus.equilibria.fold import FoldLocus
from continuation.locus.equilibria.hopf import HopfLocus
from continuation.numerics.arrays import Array
from continuation.solution import Kind, Solution

ON_EQUILIBRIA = (Kind.LP, Kind.H, Kind.BP)
ON_CYCLES = (Kind.LPC, Kind.PD, Kind.NS, Kind.BPC, Kind.HOM)


class NotFollowed(Rejected):
    """The system has no class for a kind of curve."""


@dataclass(frozen=True)
class Loci:
    """The defaults are those of ordinary equations. `limitation` ends the sentence that refuses a kind."""

    fold: type[FoldLocus] = FoldLocus
    hopf: type[HopfLocus] = HopfLocus
    cycle_fold: type[CycleFoldLocus] = CycleFoldLocus
    doubling: Any = DoublingLocus
    torus: type[TorusLocus] = TorusLocus
    cycle_invasion: type[InvasionCycles[Any]] = CycleInvasionLocus
    further: tuple[type[Locus[Any, Any]], ...] = (CycleBranchPointLocus, ConnectionLocus)
    manifold: type[CentreManifold] | None = CentreManifold  # for the points of codimension 2 of cycles
    limitation: str = ""

    def folds(self, cycles: CycleCurve) -> CycleFoldLocus:
        return self.cycle_fold(cycles, self)

    def doublings(self, cycles: CycleCurve, u: Array) -> DoublingCycles[Any]:
        curve: DoublingCycles[Any] = self.doubling(cycles, self, u)
        return curve

    def tori(self, cycles: CycleCurve, angle: float) -> TorusLocus:
        return self.torus(cycles, self, angle)

    def invasions(self, cycles: CycleCurve, species: int) -> InvasionCycles[Any]:
        return self.cycle_invasion(cycles, self, species)

    def loop_beside(self, node: Node[Cycle]) -> AnyNode | None:
        """The connecting orbit that a long cycle lies close to, if there is one."""
        return ConnectionLocus.beside(node) if ConnectionLocus in self.further else None

    def coefficients(self, expansion: CycleExpansion, kind: Kind, angles: list[float]) -> dict[str, float]:
        return normal_forms.coefficients(self.manifold, expansion, kind, angles) if self.manifold else {}

    def of_kind(self, kind: str) -> list[type[Locus[Any, Any]]]:
        classes: list[type[Locus[Any, Any]]] = [self.fold, self.hopf, InvasionLocus, BranchPointLocus]
        classes += [self.cycle_fold, self.doubling, self.torus, self.cycle_invasion, *self.further]
        return [locus for locus in classes if locus.kind == kind]

    def require(self, kind: str) -> None:
        if not self.of_kind(kind):
            raise NotFollowed(f"such {kind} curves are not followed {self.limitation}")

    def node_of(self, system: Surfaces, solution: Solution) -> AnyNode:
        """The solution as a node of the curve of its kind. Raises Rejected unless it is on just one."""
        several = solution.subtype == MULTIPLE and solution.kind != Kind.H
        if several or solution.kind not in (*ON_EQUILIBRIA, *ON_CYCLES):
            raise Rejected("several curves meet there")
        for node in self._nodes(system, solution):
            return node
        raise Rejected("no curve of its kind passes through it")

    def nodes_through(self, system: Surfaces, point: Solution) -> list[AnyNode]:
        """A node on each curve through a special point of a one-parameter diagram."""
        self.require(point.kind)
        try:
            nodes = list(self._nodes(system, point))
            if not nodes and point.kind == Kind.BPC:
                raise NotFollowed(f"such BPC curves are not followed {self.limitation}")
            return nodes
        except Rejected:
            unfolded = self.of_kind(point.kind)[0].unfolds_to
            if unfolded is not None:
                with suppress(Rejected):
                    node = next(self._nodes(system, replace(point, kind=unfolded)))
                    if locus_of(node).is_genuine(node):
                        return [node]
            raise

    def _nodes(self, system: Surfaces, solution: Solution) -> Iterator[AnyNode]:
        self.require(solution.kind)
        try:
            for locus in self.of_kind(solution.kind):
                yield from locus.from_point(system, solution)
        except np.linalg.LinAlgError:
            raise Rejected("its defining equations are singular there") from None
