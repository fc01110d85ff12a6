"""Curves of period doublings and of branch points of cycles, by the minimally augmented systems of `modes`.

A period doubling has G = 0 for the multiplier -1. A branch point that a symmetry or an invariant subspace
keeps has G = 0 for the multiplier 1, and also for the response to a move of the parameters across the curve.
Those are two conditions, so z b is added to the cycle's equation with one more unknown z, which stays zero
while the families cross.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from continuation.core.curve import Node, Point, Rejected
from continuation.cycle.curve import CycleCurve
from continuation.cycle.invasion import invaders
from continuation.cycle.normal_forms import generic_functions
from continuation.equilibrium.subtypes import PITCHFORK
from continuation.locus.base import N_PARAMETERS, Surfaces, slopes
from continuation.locus.cycles.base import OF_FOLDS, CycleSystem, SpecialCycle
from continuation.locus.cycles.critical import CriticalCycleLocus, DoublingCycles
from continuation.locus.cycles.ends import Catalogue
from continuation.locus.cycles.modes import Borders, condition_gradient, fitted_borders, modes, norm
from continuation.numerics.arrays import Array
from continuation.solution import Kind, Solution

# Borders are renewed once a mode is this long, which is 1 when it lies along its border.
_STALE = 1.2
# The move across the curve is renewed once its cosine with the curve is above this.
_STALE_NORMAL = 0.5
# Before the curve's direction is known, one of two perpendicular moves is across it. Neither is along an
# axis.
_FIRST_NORMAL = np.array([1.0, 0.13])
_SECOND_NORMAL = np.array([0.13, -1.0])
# The families no longer cross where |z| is above this, which is what the mesh leaves of a zero.
_UNFOLDED = 1e-6


@dataclass
class ModeSystem(CycleSystem):
    mode: Array
    adjoint: Array


ModeNode = Node[SpecialCycle[ModeSystem]]


class ModeLocus(CriticalCycleLocus[ModeSystem]):
    multiplier: float

    def __init__(self, cycles: CycleCurve, loci: Catalogue, u: Array) -> None:
        """`u` is on the curve or near it, so that any borders give its modes."""
        super().__init__(cycles, loci)
        cycle = cycles.space.collocation(u)
        mode, _, adjoint = modes(cycle, Borders(*generic_functions(cycle, 2)), self.multiplier)
        self.borders = fitted_borders(cycle.mesh, mode.values, adjoint)

    def critical(self, multipliers: Array) -> list[complex]:
        return [self.multiplier]

    def is_stale(self, node: ModeNode) -> bool:
        system = node.data.system
        return max(norm(system.cycle.mesh, function) for function in (system.mode, system.adjoint)) > _STALE

    def on(self, cycles: CycleCurve, node: ModeNode) -> Self:
        other = super().on(cycles, node)
        system = node.data.system
        mesh = system.cycle.mesh
        other.borders = fitted_borders(mesh, system.mode, system.adjoint)
        if mesh is not cycles.space.mesh:
            other.borders = Borders(*mesh.resampled(np.array(other.borders), cycles.space.mesh))
        return other


class DoublingLocus(ModeLocus, DoublingCycles[ModeSystem]):
    multiplier = -1.0

    @classmethod
    def from_point(cls, system: Surfaces, point: Solution) -> Iterator[ModeNode]:
        cycles, u = system.cycle_class.holding(system.problem, point)
        yield cls(cycles, system.loci, u).node_near(u)

    def linearise(self, u: Array) -> ModeSystem:
        cycle = self.collocation(u)
        mode, _, adjoint = modes(cycle, self.borders, self.multiplier)
        gradient = condition_gradient(cycle, mode, adjoint)
        return ModeSystem(
            cycle, cycle.system, np.array([mode.condition]), gradient[None], mode.values, adjoint
        )


class CycleBranchPointLocus(ModeLocus):
    kind = Kind.BPC
    multiplier = 1.0
    unfolds_to = Kind.LPC
    meetings = OF_FOLDS
    shrinks_to = (Kind.ZH,)

    def __init__(self, cycles: CycleCurve, loci: Catalogue, u: Array, normal: Array) -> None:
        """`normal` is a move of the parameters across the curve, in the units of a step."""
        super().__init__(cycles, loci, u)
        self.normal = normal / np.linalg.norm(normal) / self.weights(u)[-N_PARAMETERS:]

    @classmethod
    def from_point(cls, system: Surfaces, point: Solution) -> Iterator[ModeNode]:
        cycles, u = system.cycle_class.holding(system.problem, point)
        if invaders(cycles.space, u):
            return
        try:
            node = cls(cycles, system.loci, u, _FIRST_NORMAL).node_near(u)
        except (Rejected, np.linalg.LinAlgError):
            node = cls(cycles, system.loci, u, _SECOND_NORMAL).node_near(u)
        yield node

    def linearise(self, u: Array) -> ModeSystem:
        cycle = self.collocation(u)
        forcing = cycle.period * cycle.rates[..., -N_PARAMETERS:] @ self.normal
        mode, response, adjoint = modes(cycle, self.borders, self.multiplier, forcing)
        conditions = np.array([mode.condition, response.condition])
        gradients = np.array(
            [
                condition_gradient(cycle, mode, adjoint),
                condition_gradient(cycle, response, adjoint, self.normal),
            ]
        )
        unfolding = self.borders.column[:, 1:] * cycle.mesh.widths[:, None, None]
        system = cycle.forced(np.insert(cycle.forcing, -1, unfolding, axis=-1), cycle.jumps)
        return ModeSystem(cycle, system, conditions, gradients, mode.values, adjoint)

    def inspect(
        self,
        point: Point[SpecialCycle[ModeSystem]],
        linearisation: ModeSystem,
        update_norm: float,
        neighbour: ModeNode | None,
    ) -> ModeNode:
        if (abs(linearisation.unfolding) > _UNFOLDED).any():
            raise Rejected("the two families no longer cross just beyond")
        return super().inspect(point, linearisation, update_norm, neighbour)

    def subtype_of_points(self, node: ModeNode) -> str | None:
        return self.details(node)[0] or PITCHFORK

    def is_stale(self, node: ModeNode) -> bool:
        along = np.array(slopes(node))
        cosine = along @ (self.normal * node.weights[-N_PARAMETERS:]) / np.linalg.norm(along)
        return super().is_stale(node) or abs(cosine) > _STALE_NORMAL

    def on(self, cycles: CycleCurve, node: ModeNode) -> Self:
        other = super().on(cycles, node)
        first, second = slopes(node)
        other.normal = np.array([second, -first]) / math.hypot(first, second) / node.weights[-N_PARAMETERS:]
        return other
