"""A curve of cycles that an absent species can just invade: G is the integral of its invasion rate.

A trace of the species, with the profile y, changes the cycle by h' = A h + (df/dy) y, and so changes its own
integral. That change decides whether the cycles with it lie where it can invade or where it cannot. Where it
vanishes, a curve of their folds begins.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from continuation.core.curve import Node
from continuation.cycle.collocation import Collocation
from continuation.cycle.curve import CycleCurve
from continuation.cycle.invasion import invaders, with_trace
from continuation.equilibrium.subtypes import TRANSCRITICAL
from continuation.locus.base import N_PARAMETERS, Surfaces
from continuation.locus.cycles import detection
from continuation.locus.cycles.base import OF_FOLDS, CycleLocus, CycleSystem, S, SpecialCycle
from continuation.locus.cycles.detection import Degeneracy
from continuation.locus.cycles.ends import Catalogue
from continuation.numerics.arrays import Array
from continuation.solution import Kind, Solution

# The change is the sum of two terms, and has no sign below this share of them.
_CANCELLED = 1e-7
# Beside a connecting orbit the response is huge, and the error of the mesh grows with it.
_PER_RESPONSE = 1e-8


class InvasionCycles(CycleLocus[S]):
    """What does not depend on how the condition is differentiated."""

    kind = Kind.BPC
    unfolds_to = Kind.LPC
    meetings = OF_FOLDS
    shrinks_to = (Kind.ZH,)
    halves_at = (Kind.LPPD,)
    dies_at = (Kind.BPC,)
    invader: int

    def __init__(self, cycles: CycleCurve, loci: Catalogue, species: int) -> None:
        super().__init__(cycles, loci, species)
        self.invader = species
        self.slot = cycles.space.face.absent.index(species)

    @classmethod
    def from_point(cls, system: Surfaces, point: Solution) -> Iterator[Node[SpecialCycle[S]]]:
        cycles, u = system.cycle_class.holding(system.problem, point)
        for species in invaders(cycles.space, u):
            yield cls(cycles, system.loci, species).node_near(u)

    def critical(self, multipliers: Array) -> list[complex]:
        return []

    def details(self, node: Node[SpecialCycle[S]]) -> tuple[str | None, dict[str, float]]:
        return TRANSCRITICAL, {}

    def subtype_of_points(self, node: Node[SpecialCycle[S]]) -> str | None:
        return TRANSCRITICAL


class CycleInvasionLocus(InvasionCycles[CycleSystem]):
    rare = 1e-30  # a peak at which a species is rare enough for its effects to be linear

    def invasion_rate(self, u: Array, cycle: Collocation) -> Array:
        """With its derivatives, at the stored values."""
        return cycle.field.invasion_rate(cycle.values, cycle.parameters, self.slot)

    def linearise(self, u: Array) -> CycleSystem:
        cycle = self.collocation(u)
        weighted = self.invasion_rate(u, cycle) * (cycle.period * cycle.mesh.quadrature)[:, :, None]
        integrals = weighted.sum(axis=(0, 1))
        gradient = self.cycles.space.pack(weighted[..., 1:-N_PARAMETERS], 0.0, integrals[-N_PARAMETERS:])
        return CycleSystem(cycle, cycle.system, integrals[:1], gradient[None])

    def normal_form(
        self, u: Array, system: CycleSystem, multipliers: Array, others: Array
    ) -> tuple[Degeneracy, dict[str, float]]:
        space = self.cycles.space
        if not space.face.linear_invaders[self.slot]:
            return Degeneracy(), {}
        cycle = system.cycle
        larger, rare, _ = with_trace(space, u, self.invader, self.rare)
        own = larger.face.active.index(self.invader)
        effects = larger.collocation(rare).rates[..., 1 + own] / self.rare
        forcing = np.stack(
            [cycle.forcing[..., 0], np.delete(effects, own, 2)[:, 1:] * cycle.durations[..., 0]], -1
        )
        response = cycle.forced(forcing).answers(cycle.conditions(1), cycle.corner(1))[0]
        direct = cycle.period * effects[..., own] * cycle.mesh.quadrature
        indirect = system.gradients[0, :-N_PARAMETERS] * response
        terms = abs(direct).sum() + abs(indirect).sum()
        change = float(direct.sum() + indirect.sum())
        noise = _CANCELLED + _PER_RESPONSE * float(abs(response[:-1]).max(initial=0.0))
        # The 1 keeps the test smooth where a single term passes through zero.
        return Degeneracy(change / (1.0 + terms), noise, detection.product(others, 1.0)), {}
