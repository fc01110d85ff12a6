"""Name a located zero on a family of cycles, with its subtype, coefficients and evidence.

LPC   a multiplier is 1, and the parameter turns        PD   a multiplier is -1
BPC   a multiplier is 1, and another family crosses     NS   a pair of multipliers is exp(+-i theta)
"""

from __future__ import annotations

import numpy as np

from continuation.core.curve import Node, Rejected
from continuation.cycle.invasion import CurveOn, invading_family
from continuation.cycle.normal_forms import subtype_of
from continuation.cycle.space import Cycle
from continuation.equilibrium.subtypes import MULTIPLE, TRANSCRITICAL, TRANSVERSE
from continuation.solution import Kind, SpecialPoint

# Rounding splits a double real multiplier by less than this angle.
REAL_ANGLE = 1e-6
# If the parameter's slope at a branch point is below this share of that at both ends of the step, the
# family turns there too.
_HIDDEN_FOLD = 0.1
# An interpolated point lies on a crossing if its multiplier is this near 1, and its defect below this.
_CROSSING_MULTIPLIER = 1e-2
_CROSSING_DEFECT = 1e-6


def critical_point(kind: Kind, multiplier: complex, node: Node[Cycle], **known: float) -> SpecialPoint:
    """A point with its normal form. `known` are the coefficients that the multiplier itself gives."""
    coefficients = node.data.space.expansion(node.u).coefficients(kind, multiplier)
    critical = node.data.floquet.nearest(multiplier)
    return node.as_special(
        kind, critical, subtype=subtype_of(kind, coefficients), coefficients=known | coefficients
    )


def branch_point(least_slope: float, node: Node[Cycle]) -> SpecialPoint:
    if abs(node.slope()) < _HIDDEN_FOLD * least_slope:
        raise Rejected("a fold and a branch point lie within one step")
    if (
        node.data.floquet.distance_from_one() > _CROSSING_MULTIPLIER
        or node.curve.residual(node) > _CROSSING_DEFECT
    ):
        raise Rejected("two families pass close by each other")
    return critical_point(Kind.BPC, 1.0, node)


def pair(slot: int, node: Node[Cycle]) -> SpecialPoint:
    """Two multipliers on the unit circle: a complex pair, or equal real ones in a symmetric model."""
    critical = complex(node.data.floquet.multipliers[slot])
    if abs(critical.imag) < REAL_ANGLE:
        return node.as_special(Kind.BPC if critical.real > 0 else Kind.PD, critical, subtype=MULTIPLE)
    upper = complex(critical.real, abs(critical.imag))
    return critical_point(Kind.NS, upper, node, theta=float(np.angle(upper)))


def invasion(curve_on: CurveOn, slot: int, node: Node[Cycle]) -> SpecialPoint:
    """An absent species can just grow. With xi its peak, the family that it joins has mu - 1 = b xi T."""
    space, floquet = node.data
    species = space.face.absent[slot]
    if slot in floquet.reversing:  # a trace of it would change its sign, so no family joins here
        return node.as_special(Kind.PD, -np.exp(floquet.invasion[slot]), subtype=TRANSVERSE)
    coefficients = {}
    if space.face.linear_invaders[slot] and (joined := invading_family(curve_on, space, node.u, species)):
        peak = joined.data.space.states(joined.u)[..., species].max()
        b = (joined.data.floquet.nearest(1).real - 1) / (peak * node.solution().period)
        coefficients["b"] = float(f"{b:.3g}")  # a one-sided difference has no more digits
    critical = np.exp(floquet.invasion[slot])
    return node.as_special(Kind.BPC, critical, subtype=TRANSCRITICAL, coefficients=coefficients)
