"""Curves of folds that border a resonance tongue, and the two ways in which those end.

Within a tongue, a cycle is locked on a torus, whose phase obeys  phi' = delta + epsilon sin(q phi).  The
tongue is as wide as epsilon, and the fold's coefficient is in proportion to it. Towards the tip, epsilon
vanishes with a power of the forcing's amplitude, or of the torus' own. In the second case the cycle shrinks
onto one of a q-th of its period, at a weak resonance (q > 4) on a curve of tori. The equations are singular
at either tip.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from continuation.clocked.cycles import ClockedSpace
from continuation.core.curve import Termination
from continuation.cycle.space import Amplitude
from continuation.locus.cycles.fold_and_torus import CycleFoldLocus, FloquetNode
from continuation.solution import End, Kind, Reason

_WEAK = 5
# In the units of a step. The parameters are quadratic in the torus' amplitude, so below this the tip is
# within about 1e-4. A step takes at most the share below of a falling amplitude.
_AT_TIP = 0.01
_SHARE_OF_AMPLITUDE = 0.6
# Below this change of the multiplier over the states' sizes, the error of the multipliers hides the fold.
_TOO_FLAT = 1e-4

NARROW_TONGUE = End(Reason.SPECIAL_POINT, "the tongue narrows to a line")


class TongueLocus(CycleFoldLocus):
    def longest_step(self, node: FloquetNode) -> float:
        _, (size, slope) = _torus(node)
        return min(super().longest_step(node), _SHARE_OF_AMPLITUDE * size / -slope if slope < 0 else math.inf)

    def termination(self, nodes: Sequence[FloquetNode]) -> Termination | None:
        parts, (size, slope) = _torus(nodes[-1])
        if size < _AT_TIP and slope < 0:
            return Termination(End(Reason.SPECIAL_POINT, f"the tip of a tongue of order {parts}"))
        # The coefficient is also small beside a cusp, but only for a step or two.
        if (last := strength(nodes[-1])) < _TOO_FLAT and last < strength(nodes[-2]) < 10 * _TOO_FLAT:
            return Termination(NARROW_TONGUE)
        return super().termination(nodes)


def strength(node: FloquetNode) -> float:
    """The fold's coefficient without units."""
    expansion = node.data.cycle.space.expansion(node.u)
    try:
        b, mode = expansion.quadratic(Kind.LPC)
    except np.linalg.LinAlgError:
        return 0.0
    return float(abs(b) * expansion.cycle.period / abs(mode).max())


def _torus(node: FloquetNode) -> tuple[int, Amplitude]:
    """The q after whose share of its period the cycle is nearest to itself, and that distance."""
    space = node.data.cycle.space
    assert isinstance(space, ClockedSpace)
    found = [(1, Amplitude(math.inf, 0.0))]
    for parts in range(_WEAK, space.beats(node.u) + 1):
        if space.divides(node.u, parts):
            gap, change = space.change_within(np.array([node.u, node.tangent]), parts) * node.weights
            size = float(np.linalg.norm(gap))
            found.append((parts, Amplitude(size, float(gap.dot(change)) / size)))
    # A cycle that repeats after a q-th does so after any multiple of that.
    least = min(amplitude.size for _, amplitude in found)
    return max((pair for pair in found if pair[1].size <= max(least, 3 * _AT_TIP)), key=lambda pair: pair[0])
