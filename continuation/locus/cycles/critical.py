"""Curves of cycles with multipliers on the unit circle within their own face."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from continuation.core.curve import Node, Termination
from continuation.cycle.normal_forms import subtype_of
from continuation.locus.cycles import detection
from continuation.locus.cycles.base import CycleLocus, Meetings, S, SpecialCycle
from continuation.locus.cycles.detection import UNKNOWN_DEGENERACY, Degeneracy
from continuation.locus.cycles.ends import BLIND, PERIOD
from continuation.numerics.arrays import Array
from continuation.solution import Kind, Solution

# A curve is given up when so many nodes in a row have no reliable multipliers.
_BLIND_NODES = 3


class CriticalCycleLocus(CycleLocus[S]):
    def termination(self, nodes: Sequence[Node[SpecialCycle[S]]]) -> Termination | None:
        if all(node.unstable is None for node in nodes[-_BLIND_NODES:]) and nodes[-1].tangent[PERIOD] > 0:
            return Termination(BLIND)
        return super().termination(nodes)

    def details(self, node: Node[SpecialCycle[S]]) -> tuple[str | None, dict[str, float]]:
        space, floquet = node.data.cycle
        coefficients = node.data.coefficients
        if self.kind not in (Kind.PD, Kind.NS):
            coefficients = space.expansion(node.u).coefficients(
                self.kind, self.critical(floquet.multipliers)[0]
            )
        return subtype_of(self.kind, coefficients), coefficients

    def cubic_form(self, u: Array, multiplier: complex, poles: float) -> tuple[Degeneracy, dict[str, float]]:
        expansion = self.cycles.space.expansion(u)
        try:
            value, noise = expansion.cubic_strength(multiplier)
        except np.linalg.LinAlgError:
            return UNKNOWN_DEGENERACY, {}
        if not math.isfinite(value):
            return UNKNOWN_DEGENERACY, {}
        return Degeneracy(value, noise, poles), expansion.coefficients(self.kind, multiplier)

    def remarks(self, label: str, solutions: Sequence[Solution]) -> list[str]:
        if self.kind in (Kind.PD, Kind.NS) and any(solution.subtype is None for solution in solutions):
            return [
                f"Where {label} has no subtype, its coefficient could not be computed, and a "
                f"{self.meetings.degenerate} point would go unseen."
            ]
        return []


class DoublingCycles(CriticalCycleLocus[S]):
    """What does not depend on how the condition is written. c has poles at R2 and at LPPD."""

    kind = Kind.PD
    meetings = Meetings(Kind.LPPD, Kind.R2, Kind.PDNS, Kind.GPD)
    dies_at = (Kind.LPPD,)

    def critical(self, multipliers: Array) -> list[complex]:
        return [-1.0]

    def normal_form(
        self, u: Array, system: S, multipliers: Array, others: Array
    ) -> tuple[Degeneracy, dict[str, float]]:
        return self.cubic_form(u, -1.0, detection.product(others, 1.0) * detection.product(others, -1.0))
