"""The rightmost characteristic roots as a spectrum, in which far-left roots come and go along a curve.

Roots keep their slots by the optimal assignment, as eigenvalues do. With T the longest delay, the distance is

    |asinh(T Re a) - asinh(T Re b)  +  i T (Im a - Im b)|,

in which the neighbouring roots of a delay lie about 2 pi apart, and far-left ones may rush about.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from continuation.core.curve import AnyNode, Rejected
from continuation.delay.face import DelayFace
from continuation.equilibrium.spectrum import Spectrum
from continuation.numerics.arrays import TINY, Array
from continuation.numerics.assignment import optimal_assignment

# Roots further apart than this, a third of the way to the next, are not the same root.
_FAR = 2.0
# Among such strangers, this small extra cost gives a root the slot of one on its own side of the axis.
_OTHER_SIDE = 1e-6
# A root with T Re(lambda) above this is unstable beyond any rounding.
_CLEARLY_UNSTABLE = 1e-6


@dataclass(slots=True)
class DelaySpectrum(Spectrum):
    """`transverse` has only the rightmost root of each absent species, and `roots` has all that were found.

    `filler` is minus the fastest rate. It stands in empty slots, and once more in `inner`, where it sets the
    scale of rounding. `time` is the longest delay, or else the shortest time scale.
    """

    roots: Array
    filler: float
    time: float
    all_found: bool
    delayed: DelayFace

    @property
    def complete(self) -> bool:
        return self.all_found

    @property
    def dimension(self) -> float:
        return math.inf

    def eigenvalues(self) -> Array:
        return self.roots

    def proves_instability(self) -> bool:
        return not self.all_found and bool((self.roots.real * self.time > _CLEARLY_UNSTABLE).any())

    def matched(self, roots: Array, earlier: Array) -> Array:
        return slotted(roots, earlier, self.time, self.filler)

    def check_matching(self, earlier: Array, roots: Array) -> None:
        """A root that is unstable at one end of a step must have a clear counterpart at the other."""
        if not self.all_found:
            return
        shared = min(len(earlier), len(roots))
        unmatched = np.r_[earlier[shared:], roots[shared:]]
        crossed = (earlier[:shared].real > 0) != (roots[:shared].real > 0)
        far = _distances(earlier[:shared], roots[:shared], self.time) >= _FAR
        if (crossed & far).any() or (unmatched.real > 0).any():
            raise Rejected("a characteristic root crosses from too far away")

    def tests(self, roots: Array, margin: float) -> tuple[list[float], list[float]]:
        # Far-left roots rush off as a delay shrinks, which says nothing about the axis.
        tests = np.maximum(roots.real, self.filler)
        noise = np.where(self.all_found | (roots.imag == 0), margin, np.inf)
        return tests.tolist(), noise.tolist()

    def longest_step(self, node: AnyNode) -> float:
        """Roots pass the axis each time a delay grows by their period, so a step turns them by 1 radian."""
        if not self.all_found:
            return math.inf
        frequency = self.roots.imag[self.roots.real * self.time > -1].max(initial=0.0)
        delay_rates = self.delayed.delay_derivatives(node.parameters) @ node.tangent[-len(node.parameters) :]
        return 1 / (float(frequency * abs(delay_rates).max(initial=0.0)) + TINY)


def slotted(roots: Array, earlier: Array, time: float, filler: float) -> Array:
    """The roots in the slots of the nearest `earlier` ones. New ones take empty slots, or else follow."""
    costs = np.minimum(_distances(earlier[:, None], roots, time), _FAR) ** 2
    costs += _OTHER_SIDE * (costs == _FAR**2) * ((earlier.real[:, None] > 0) != (roots.real > 0))
    slots, taken = optimal_assignment(costs)
    ordered = np.full(len(earlier), filler, complex)
    ordered[slots] = roots[taken]
    return np.r_[ordered, np.delete(roots, taken)]


def _distances(first: Array, second: Array, time: float) -> Array:
    real = np.arcsinh(first.real * time) - np.arcsinh(second.real * time)
    return np.hypot(real, (first.imag - second.imag) * time)
