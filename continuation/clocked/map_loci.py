"""What differs on the curves of special cycles of a map: the centre manifold, and an invader's growth.

The manifold of `locus.cycles.centre_manifold` is invariant under a step if

    h_(j+1)(Phi(xi)) = F(h_j(xi)),

where Phi is the flow of xi' = g(xi) for the time 1. So the coefficients are those of the flow that one step
follows, and mean what they do for cycles of differential equations. A power of Phi is the Lie series
exp(g . grad) of that power of xi, which ends at each order because the linear part of g is nilpotent.
"""

from __future__ import annotations

import math
from collections import defaultdict
from itertools import count

import numpy as np

from continuation.cycle.collocation import Collocation
from continuation.cycle.invasion import with_trace
from continuation.locus.cycles.centre_manifold import CentreManifold, Powers
from continuation.locus.cycles.invasion import CycleInvasionLocus
from continuation.numerics.arrays import Array

# A peak at which an invader has no effect on its own growth.
_ABSENT = 1e-30


class MapManifold(CentreManifold):
    def known_motion(self, powers: Powers) -> Array | float:
        return sum(
            self._flowed(lower, powers) * self.expansion.mass(shape, self.multiplier_of(lower))
            for lower, shape in self.shapes.items()
        )

    def column(self, index: int) -> Array:
        amplitude = self.amplitudes[index]
        mode = amplitude.mode + self.amplitudes[index - 1].mode / 2 if amplitude.drives else amplitude.mode
        return self.expansion.mass(mode, amplitude.multiplier)

    def _flowed(self, lower: Powers, powers: Powers) -> complex:
        """The coefficient of xi^powers in Phi^lower, from the terms of g that are known."""
        term: dict[Powers, complex] = {lower: 1.0}
        total = 0j
        for order in count(1):
            derivative: dict[Powers, complex] = defaultdict(complex)
            for monomial, factor in term.items():
                for index, rates in enumerate(self.rates):
                    for raised, rate in rates.items() if monomial[index] else ():
                        product = np.add(monomial, raised) - self.unit(index)
                        if product.sum() <= sum(powers):
                            derivative[tuple(product.tolist())] += factor * monomial[index] * rate
            if not (term := derivative):
                break
            total += term.get(powers, 0.0) / math.factorial(order)
        return total


class MapInvasionLocus(CycleInvasionLocus):
    rare = 1e-8  # its effect on itself is a difference from 1

    def invasion_rate(self, u: Array, cycle: Collocation) -> Array:
        larger, with_invader, _ = with_trace(self.cycles.space, u, self.invader, _ABSENT)
        own = larger.face.active.index(self.invader)
        return np.delete(larger.collocation(with_invader).rates[:, :, own], 1 + own, axis=-1)
