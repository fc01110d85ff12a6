"""Curves of cycles with a multiplier on the unit circle: folds, period doublings, tori and branch points."""

from __future__ import annotations

import cmath
import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from continuation.arrays import Array
from continuation.core.curve import Node, Rejected, Wall
from continuation.cycle.collocation import Collocation
from continuation.cycle.curve import CycleCurve
from continuation.cycle.solver import RIGHT_END, PeriodicSystem
from continuation.equilibrium.normal_forms import criticality
from continuation.locus.curve import SLOPES
from continuation.locus.cycle_ends import point_at_centre
from continuation.locus.cycles import CycleLocus, CycleSystem
from continuation.locus.modes import Borders, arbitrary_borders, fitted_borders, modes, norm, weight_gradient
from continuation.solution import End, Kind, Reason

# Borders are renewed once a mode is this long, which is 1 when it lies along its border.
_STALE = 1.2
# A torus curve stops at this angle from a real multiplier, where its equations become singular.
RESONANCE_GAP = 0.02


class MultiplierLocus(CycleLocus):
    """The condition is that the weight of the border in the mode of one multiplier vanishes."""

    def __init__(self, cycles: CycleCurve, u: Array) -> None:
        """`u` is on the curve or near it, so that any borders give its modes."""
        super().__init__(cycles)
        cycle = cycles.linearise(u[self.extra :])
        mode, _, adjoint = modes(cycle, arbitrary_borders(cycle), self.multiplier(u))
        self.borders = fitted_borders(cycles.mesh, mode.values, adjoint)

    @abstractmethod
    def multiplier(self, u: Array) -> complex: ...

    def linearise(self, u: Array) -> Any:
        cycle = self.cycles.linearise(u)
        mode, _, adjoint = modes(cycle, self.borders, self.multiplier(u))
        gradient = weight_gradient(cycle, mode, adjoint)
        return CycleSystem(
            cycle, cycle.system, np.array([mode.weight]), gradient[None], (mode.values, adjoint)
        )

    def is_stale(self, node: Node) -> bool:
        return max(norm(self.cycles.mesh, function) for function in node.data.system.details) > _STALE

    def on(self, cycles: CycleCurve, node: Node) -> Self:
        other, system = super().on(cycles, node), node.data.system
        mesh = system.cycle.mesh
        borders = fitted_borders(mesh, *system.details)
        other.borders = (
            borders if mesh is cycles.mesh else Borders(*mesh.resampled(np.array(borders), cycles.mesh))
        )
        return other

    def other_growth(self, node: Node, multipliers: Array, invasion: Array) -> list[float]:
        critical = self.multiplier(node.u)
        for target in {critical, critical.conjugate()}:
            multipliers = np.delete(multipliers, abs(multipliers - target).argmin())
        return [*np.log(abs(multipliers)), *invasion]

    def details(self, node: Node) -> tuple[str | None, dict[str, float]]:
        found = self.cycles.coefficients(self.plain(node), self.kind, self.multiplier(node.u))
        cubic = found.get("c", found.get("d"))
        return None if cubic is None else criticality(cubic), found


class CycleFoldLocus(MultiplierLocus):
    kind = Kind.LPC
    arrivals = (Kind.GH,)

    def multiplier(self, u: Array) -> complex:
        return 1.0


class DoublingLocus(MultiplierLocus):
    kind = Kind.PD

    def multiplier(self, u: Array) -> complex:
        return -1.0


@dataclass
class _TorusSystem:
    """A complex condition. One real part of it gives the angle, and the other is left for the cycle."""

    cycle: Collocation
    weight: complex
    gradient: Array  # both are divided by the weight's derivative by the angle
    details: tuple[Array, Array]

    def solve(self, border: Array) -> tuple[Array, Array]:
        angle = -self.gradient.real
        reduced = CycleSystem(
            self.cycle, self.cycle.system, np.array([self.weight.imag]), self.gradient.imag[None]
        )
        update, tangent = reduced.solve(border[1:] + border[0] * angle)
        update = update + border[0] * self.weight.real * tangent
        return np.append(angle @ update - self.weight.real, update), np.append(angle @ tangent, tangent)


class TorusLocus(MultiplierLocus):
    """The first unknown is the angle of the multiplier."""

    kind = Kind.NS
    extra = 1
    arrivals = (Kind.ZH, Kind.HH)

    def __init__(self, cycles: CycleCurve, u: Array) -> None:
        super().__init__(cycles, u)
        self.walls += [Wall(0, RESONANCE_GAP, -1), Wall(0, math.pi - RESONANCE_GAP, 1)]

    def multiplier(self, u: Array) -> complex:
        return cmath.exp(1j * u[0])

    def weights(self, u: Array) -> Array:
        return np.append(0.3, self.cycles.weights(u[1:]))

    def linearise(self, u: Array) -> _TorusSystem:
        cycle = self.cycles.linearise(u[1:])
        mode, _, adjoint = modes(cycle, self.borders, self.multiplier(u))
        by_angle = 1j * adjoint[0, 0] @ mode.values[0, 0]
        gradient = weight_gradient(cycle, mode, adjoint)
        return _TorusSystem(cycle, mode.weight / by_angle, gradient / by_angle, (mode.values, adjoint))

    def details(self, node: Node) -> tuple[str | None, dict[str, float]]:
        subtype, coefficients = super().details(node)
        return subtype, {"theta": float(node.u[0]), **coefficients}

    def landed(self, node: Node, wall: Wall) -> End:
        if wall.unknown < 0:
            return super().landed(node, wall)
        size = self.cycles.amplitude(self.plain(node))[0]
        # The angle also vanishes with the cycle, at a fold-Hopf point.
        node.special = point_at_centre(self.plain(node), (Kind.ZH,), size) if size < 0.05 else None
        ratio = "1:1" if wall.outward < 0 else "1:2"
        return End(Reason.SPECIAL_POINT, "" if node.special else f"a {ratio} resonance, which is not located")


class CycleCrossingLocus(CycleFoldLocus):
    """Branch points of cycles that a symmetry or an invariant subspace preserves.

    Beside the condition of a fold, a move of the parameters `across` the curve must need no border either.
    A multiple of the border added to the equations makes this regular, and stays zero while the families cross.
    """

    kind = Kind.BPC
    arrivals = (Kind.ZH,)

    def __init__(self, cycles: CycleCurve, u: Array, across: Array) -> None:
        super().__init__(cycles, u)
        self.across = across / np.linalg.norm(across) / self.weights(u)[-SLOPES:]

    def linearise(self, u: Array) -> CycleSystem:
        cycle = self.cycles.linearise(u)
        pushed = cycle.period * cycle.rates[..., -SLOPES:] @ self.across
        mode, forced, adjoint = modes(cycle, self.borders, 1.0, pushed)
        gradients = [
            weight_gradient(cycle, mode, adjoint),
            weight_gradient(cycle, forced, adjoint, self.across),
        ]
        unfolding = self.borders.column[:, 1:] * cycle.mesh.widths[:, None, None]
        gaps = RIGHT_END @ cycle.values - cycle.values[cycle.mesh.following, 0]
        system = PeriodicSystem(cycle.growth, np.insert(cycle.forcing, -1, unfolding, axis=-1), gaps)
        weights = np.array([mode.weight, forced.weight])
        return CycleSystem(cycle, system, weights, np.array(gradients), (mode.values, adjoint))

    def inspect(self, node: Node, linearisation: Any, slack: float, neighbour: Node | None) -> None:
        unfolding = linearisation.slack_numbers
        if unfolding is not None and abs(unfolding[0]) > 1e-6:
            raise Rejected("the two families no longer cross just beyond")
        super().inspect(node, linearisation, slack, neighbour)

    def is_stale(self, node: Node) -> bool:
        along = node.tests[:SLOPES] / np.linalg.norm(node.tests[:SLOPES])
        return super().is_stale(node) or abs(along @ (self.across * node.weights[-SLOPES:])) > 0.5

    def on(self, cycles: CycleCurve, node: Node) -> Self:
        other, (first, second) = super().on(cycles, node), node.tests[:SLOPES]
        other.across = np.array([second, -first]) / math.hypot(first, second) / node.weights[-SLOPES:]
        return other

    def details(self, node: Node) -> tuple[str | None, dict[str, float]]:
        found = super().details(node)[1]
        return None if "b" not in found else "transcritical" if found["b"] else "pitchfork", found
