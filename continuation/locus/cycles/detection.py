"""The test functions on a curve of special cycles, for the multipliers that it does not hold critical.

With mu_k those *others* from the largest down, the tests are

    the two slopes,    the lowest level of any unguarded state,
    prod_k (mu_k -+ 1) / sqrt(1 + |mu_k|^2),
    the normal form coefficient, times the factors at whose zeros it has poles,
    the curve's own resonances,    the integral of each further invasion rate,    asinh log |mu_k|.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from continuation.core.curve import AnyNode, Rejected, length, sign_changes
from continuation.numerics.arrays import Array

LOWEST_STATE, PLUS_ONE, MINUS_ONE, DEGENERACY, FIRST_RESONANCE = range(2, 7)

# Two multipliers this near to a real critical value may be a split double one.
COLLIDING = 0.5
# Two multipliers whose moduli agree to this share cross together.
_EQUAL_MODULI = 1e-5
# A step this short is taken to hold no other point beside one that hides it.
_SHORT_STEP = 5e-3


class Degeneracy(NamedTuple):
    """A normal form coefficient without units, its noise, and the product of the factors for its poles."""

    value: float = 1.0
    noise: float = 0.0
    poles: float = 1.0


UNKNOWN_DEGENERACY = Degeneracy(noise=math.inf)


class Changes(NamedTuple):
    """Of one step: the tests for +-1, the resonances, the invasions, and a slot of each pair that crosses."""

    real: list[int]
    resonances: list[int]
    invasions: list[int]
    pairs: list[int]


def distances(multipliers: Array, target: complex) -> Array:
    """In the complex logarithm, so that a tiny multiplier is far from 1."""
    return np.asarray(abs(np.log(multipliers / target)))


class Others(NamedTuple):
    """With the distance by which the critical one misses its value, and the error that this leaves."""

    multipliers: Array
    miss: float = 0.0
    error: float = 0.0


def without(multipliers: Array, critical: list[complex]) -> Others:
    """Rounding splits a double multiplier widely, and along a canard it throws the critical one far off. But
    it leaves the product with the next one as it was, so that gives the next one's value on the curve."""
    if len(critical) != 1:
        for target in critical:
            multipliers = np.delete(multipliers, abs(multipliers - target).argmin())
        return Others(multipliers, abs(math.log(abs(math.prod(critical)))))
    (target,) = critical
    first, *order = distances(multipliers, target).argsort(kind="stable").tolist()
    ratio = multipliers.item(first) / target
    miss = error = abs(cmath.log(ratio))
    multipliers = multipliers.copy()
    if order and bool(ratio.imag) == bool(multipliers[order[0]].imag):
        miss *= min(abs(multipliers[order[0]] - target), 1.0)
        multipliers[order[0]] = (multipliers[order[0]] * ratio).real
        error = 0.0
    others = np.delete(multipliers, first)
    return Others(others[(-abs(others)).argsort(kind="stable")], miss, error)


def product(multipliers: Array, at: float) -> float:
    return float(((multipliers - at) / np.hypot(1.0, abs(multipliers))).prod().real)


def is_short(a: AnyNode, b: AnyNode, may_reject: bool) -> bool:
    return not may_reject or length(b.u - a.u, a.weights) < _SHORT_STEP


def classify(a: AnyNode, b: AnyNode, first_invasion: int, first_modulus: int, may_reject: bool) -> Changes:
    changed = sign_changes(a, b)
    real = [test for test in (PLUS_ONE, MINUS_ONE) if test in changed]
    slots = [test - first_modulus for test in changed if test >= first_modulus]
    if may_reject and real and len(slots) != len(real):
        raise Rejected("several multipliers cross within one step")
    pairs = [] if real else slots[::2]
    for slot in pairs if may_reject else ():
        for node in (a, b):
            moduli = abs(node.data.others[slot : slot + 2])
            if not abs(moduli[0] / moduli[-1] - 1) < _EQUAL_MODULI:
                raise Rejected("two multipliers cross one after the other within one step")
    resonances = [test for test in changed if FIRST_RESONANCE <= test < first_invasion]
    return Changes(
        real, resonances, [test for test in changed if first_invasion <= test < first_modulus], pairs
    )


def degenerates(a: AnyNode, b: AnyNode, may_reject: bool) -> bool:
    """Whether the coefficient vanishes. Where a symmetry spares it its pole, the test has a false zero."""
    if not a.signs[DEGENERACY] * b.signs[DEGENERACY] < 0:
        return False
    if a.data.degeneracy.poles * b.data.degeneracy.poles > 0:
        return True
    if not is_short(a, b, may_reject):
        raise Rejected("a coefficient may vanish beside its pole")
    return False
