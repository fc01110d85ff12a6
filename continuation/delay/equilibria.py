"""A branch of equilibria of delay equations. Only its stability differs from that without the delays."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.core.curve import Crossing, Node, Rejected
from continuation.core.problem import Problem
from continuation.delay.expansion import DelayExpansion
from continuation.delay.face import DelayFace
from continuation.delay.roots import rightmost_roots
from continuation.delay.tracking import FAR, separations, slotted
from continuation.equilibrium.curve import EquilibriumCurve
from continuation.equilibrium.normal_forms import fold_coefficient, lyapunov_coefficient
from continuation.solution import Evidence, Kind, Solution, SpecialPoint, special

TRANSVERSE = "transverse"


@dataclass(frozen=True)
class DelaySpectrum:
    """As `Spectrum`. `transverse` has only the rightmost root of each absent species, and `roots` has all.

    `slots` is `inner` with NaN where no root is; there `inner` has minus the fastest rate, which also sets
    the scale of rounding. `time` is the longest delay, or else the shortest time scale.
    """

    inner: Array
    transverse: Array
    values: Array
    slots: Array
    roots: Array
    time: float
    complete: bool


class DelayEquilibriumCurve(EquilibriumCurve):
    def __init__(self, problem: Problem, absent: Iterable[int] = ()) -> None:
        super().__init__(problem, absent)
        self.past = DelayFace(self.face)

    def spectrum(self, u: Array, values: Array, neighbour: Node | None) -> Any:
        expansion = DelayExpansion(self.past, u)
        equation = expansion.equation
        within = rightmost_roots(equation)
        invaders = [rightmost_roots(expansion.invader(species)) for species in self.face.absent]
        rate = equation.rate if equation.size else 0.0
        time = max(equation.delays.max(initial=0.0), 1 / rate if rate else 0.0)
        slots = within.values if neighbour is None else slotted(within.values, neighbour.data.slots[1:], time)
        slots = np.r_[np.nan, slots] if equation.size else slots
        transverse = np.array([found.values[0] for found in invaders], complex)
        # A species that stays positive grows or dies along a real root, and has no unseen one to its right.
        seen = [found.complete or self.past.positive[s] for s, found in zip(self.face.absent, invaders)]
        return DelaySpectrum(
            np.where(np.isnan(slots), -(rate or 1e-300), slots),
            transverse,
            values,
            slots,
            np.sort(np.concatenate([found.values for found in (within, *invaders)]))[::-1],
            time,
            within.complete and all(seen),
        )

    def inspect(self, node: Node, linearisation: Any, slack: float, neighbour: Node | None) -> None:
        super().inspect(node, linearisation, slack, neighbour)
        inner, first = node.data.inner, len(node.tests) - len(node.data.inner)
        # Far-left roots rush off as a delay shrinks, which says nothing about the axis.
        node.tests[first:] = np.maximum(inner.real, inner.real[:1])
        if not node.data.complete:
            node.unstable = None
            node.noise = np.where(np.r_[np.zeros(first), inner.imag] != 0, np.inf, node.noise)

    def crossings(self, a: Node, b: Node, careful: bool) -> list[Crossing]:
        if careful and a.data.complete and b.data.complete and _lost_track(a.data, b.data):
            raise Rejected("a characteristic root crosses from too far away")
        found = super().crossings(a, b, careful)
        for index, roots in enumerate(zip(a.data.transverse, b.data.transverse)):
            if roots[0].real * roots[1].real < 0 and (roots[0].imag or roots[1].imag):
                if careful and not (roots[0].imag and roots[1].imag):
                    raise Rejected("two characteristic roots collide as they cross")
                found.append(Crossing(partial(_transverse_growth, index), partial(_transverse_hopf, index)))
        return found

    def longest_step(self, node: Node) -> float:
        """Roots pass the axis again each time a delay grows by their period, so a step turns none far."""
        roots = node.data.roots
        frequency = roots.imag[roots.real * node.data.time > -1].max(initial=0.0) if node.data.complete else 0
        slopes = self.past.delay_slopes(node.parameters) @ node.tangent[self.face.size :]
        turning = frequency * abs(slopes).max(initial=0.0)
        longest = super().longest_step(node)
        return 1 / turning if turning * longest > 1 else longest

    def fold_coefficient(self, u: Array) -> float:
        return fold_coefficient(DelayExpansion(self.past, u))

    def lyapunov_coefficient(self, u: Array, omega: float) -> float:
        return lyapunov_coefficient(DelayExpansion(self.past, u), omega)

    def eigenspace(self, u: Array, eigenvalue: complex, dimension: int) -> Array:
        return DelayExpansion(self.past, u).eigenspace(eigenvalue, dimension)

    def solution(self, node: Node) -> Solution:
        return replace(super().solution(node), eigenvalues=node.data.roots)


def _lost_track(a: DelaySpectrum, b: DelaySpectrum) -> bool:
    """Whether an unstable root at one end of a step has no clear counterpart at the other."""
    shared = min(len(a.slots), len(b.slots))
    first, second = a.slots[:shared], b.slots[:shared]
    crossed = (first.real > 0) != (second.real > 0)
    followed = separations(first, second, max(a.time, b.time)) < FAR
    return bool((crossed & ~followed).any() or (np.r_[a.slots[shared:], b.slots[shared:]].real > 0).any())


def _transverse_growth(index: int, node: Node) -> float:
    return float(node.data.transverse[index].real)


def _transverse_hopf(index: int, node: Node) -> SpecialPoint:
    """A rare species starts to oscillate about zero. The cycles born here are negative half of the time."""
    root, curve = complex(node.data.transverse[index]), node.curve
    evidence = Evidence(curve.residual(node), root)
    return special(
        curve.solution(node), Kind.H, evidence, subtype=TRANSVERSE, coefficients={"omega": root.imag}
    )
