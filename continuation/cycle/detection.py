"""The test functions of a family of cycles, and what their sign changes mean.

With mu_k the nontrivial multipliers from the largest down, the tests are

    the slope of the parameter,
    asinh prod_k (mu_k - 1)    and    asinh prod_k (mu_k + 1),       smooth even where multipliers collide,
    the same products with each factor divided by sqrt(1 + |mu_k|^2),
    the lowest level of any unguarded state,
    the integral of each absent species' invasion rate,
    asinh log |mu_k|  for each k.

The normalised products vanish with the plain ones. They stay near 1 in size, and so show a dip towards zero
that the exponential growth of those hides.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import truediv

import numpy as np

from continuation.core.curve import Event, Node, Point, Rejected, Stability, nth_test, sign_changes
from continuation.cycle import points
from continuation.cycle.invasion import CurveOn
from continuation.cycle.space import Cycle
from continuation.numerics.arrays import LARGEST_LOG
from continuation.solution import End, Kind, Reason, SpecialPoint

SLOPE, PLUS_ONE, MINUS_ONE, NORMALISED_PLUS_ONE, NORMALISED_MINUS_ONE, LOWEST_STATE, FIRST_INVADER = range(7)

# With the trivial multiplier further from 1 than this, the others are not believed.
_TRUSTED_ERROR = 2e-3
# Unless they are all beyond this in logarithm, and the trivial one is still within this.
_REMOTE_LOG = 10
_REMOTE_ERROR = 0.1
# A test has no sign within this multiple of the last update and of the trivial multiplier's error.
ERROR_MARGIN = 5
# Nor within these, which are what the mesh leaves in the slope, a multiplier and an invasion integral.
_SLOPE_NOISE = 3e-7
_MULTIPLIER_NOISE = 1e-10
_INVASION_NOISE = 1e-8
# The derivatives' error grows by this much in the product round a cycle.
_NOISE_GROWTH = 1e3
# The shape of a cycle is good to this share of a state's size; ten times as far below zero is no error.
LOWEST_STATE_NOISE = 1e-5
# Two log moduli on either side of zero may have changed places if they come within the first distance, and
# their distance changes by more than the second or by this share of itself.
_EXCHANGE_DISTANCE = 2
_EXCHANGE_CHANGE = 0.2
_EXCHANGE_SHARE = 0.6
# Two multipliers whose moduli agree to this share cross together.
_EQUAL_MODULI = 1e-5
# A turn of the parameter is a pitchfork seen from its side only with a multiplier this near 1 at an end
# of the step. Without one it is rounding, if the slope is below this.
_PITCHFORK_MULTIPLIER = 0.7
_FLAT_SLOPE = 1e-4
# A product whose two ends differ by less than this factor is nearer to linear than its asinh is.
_NEARLY_LINEAR = 1e2
# Beyond this multiplier, and within this distance in the parameter, a change of its sign is a sliver.
_HUGE_MULTIPLIER = 1e8
_STANDING = 1e-8
# Beyond this and its reciprocal, a product is taken in logarithms.
_LEAST_PRODUCT = 1e-100
WOULD_TURN_NEGATIVE = End(Reason.EXTINCTION, "a state")


def characteristic(multipliers: list[complex], at: float) -> float:
    """The product of (multiplier - at), without overflow."""
    factors = [multiplier - at for multiplier in multipliers]
    if _LEAST_PRODUCT < abs(product := math.prod(factors).real) < 1 / _LEAST_PRODUCT:
        return product
    logarithm = 0.0
    phase = 1.0 + 0j
    for factor in factors:
        if not factor:
            return 0.0
        logarithm += math.log(abs(factor))
        phase *= factor / abs(factor)
    return math.copysign(math.exp(min(logarithm, LARGEST_LOG)), phase.real)


def remoteness(multipliers: list[complex]) -> float:
    """How far the nearest is from the unit circle. Beyond 1, a larger error of the trivial one is borne."""
    return min((abs(math.log(abs(mu))) for mu in multipliers), default=math.inf) / _REMOTE_LOG


def is_sliver(a: Node[Cycle], b: Node[Cycle]) -> bool:
    """Whether a huge multiplier changes sign, and so passes 1 and -1, while the parameter stands still.

    That happens along a canard, over a stretch that is shorter than rounding.
    """
    first, last = (complex(*node.data.floquet.multipliers[:1].tolist()) for node in (a, b))
    if min(abs(first), abs(last)) < _HUGE_MULTIPLIER or first.imag or last.imag:
        return False
    standing = a.curve.problem.distances(a.parameters, b.parameters).max() < _STANDING
    return bool(standing and (first.real > 0) != (last.real > 0) and a.unstable == b.unstable)


def inspected(point: Point[Cycle], cycle: Cycle, update_norm: float) -> Node[Cycle]:
    space, floquet = cycle
    error = 0.0 if floquet.by_trace else floquet.error
    derivative_noise = _NOISE_GROWTH * point.curve.problem.field.noise
    margin = ERROR_MARGIN * (error + update_norm) + _MULTIPLIER_NOISE + derivative_noise
    multipliers = floquet.multipliers.tolist()
    logs = [math.log(abs(multiplier)) for multiplier in multipliers]
    trusted = error < _TRUSTED_ERROR or (error < _REMOTE_ERROR and remoteness(multipliers) > 1)
    norms = [math.hypot(1.0, abs(multiplier)) for multiplier in multipliers]
    products, normalised, product_noise = [], [], []
    for at in (1.0, -1.0):
        products.append(math.asinh(characteristic(multipliers, at)))
        factors = [mu - at for mu in multipliers]
        normalised.append(math.prod(map(truediv, factors, norms)).real)
        has_sign = trusted and min(map(abs, factors), default=math.inf) > margin
        product_noise.append(0.0 if has_sign else math.inf)
    moduli = [math.asinh(log) for log in logs]
    invasion = floquet.invasion.tolist()
    tests = [point.slope(), *products, *normalised, space.lowest_level(point.u), *invasion, *moduli]
    noise = [_SLOPE_NOISE + ERROR_MARGIN * update_norm, *product_noise, *product_noise, LOWEST_STATE_NOISE]
    noise += [_INVASION_NOISE + ERROR_MARGIN * update_norm] * len(invasion)
    noise += [margin if trusted else math.inf] * len(moduli)
    transverse = (floquet.invasion * space.face.linear_invaders).tolist() if invasion else []
    stability = Stability.counted(moduli + transverse, margin)
    return point.inspected(cycle, tests, noise, stability if trusted else stability._replace(unstable=None))


def events(
    curve_on: CurveOn, a: Node[Cycle], b: Node[Cycle], may_reject: bool, signed: bool = False
) -> list[Event[Cycle]]:
    """If it is `signed`, any state may turn negative."""
    changed = [i for i in sign_changes(a, b) if not (signed and i == LOWEST_STATE)]
    first_modulus = FIRST_INVADER + len(a.data.space.face.absent)
    if b.tests[LOWEST_STATE] < -10 * LOWEST_STATE_NOISE and LOWEST_STATE not in changed and not signed:
        raise Rejected(WOULD_TURN_NEGATIVE.detail, Reason.EXTINCTION)
    found = [
        Event(nth_test(i), partial(points.invasion, curve_on, i - FIRST_INVADER), directions=1)
        for i in changed
        if FIRST_INVADER <= i < first_modulus
    ]
    if LOWEST_STATE in changed:
        found.append(Event(nth_test(LOWEST_STATE), singular=PLUS_ONE in changed, end=WOULD_TURN_NEGATIVE))
    if a.unstable is None or b.unstable is None or is_sliver(a, b):
        return found
    found += _exchange(a, b, first_modulus, may_reject)
    if (
        may_reject
        and not found
        and _may_exchange(a.tests[first_modulus:].tolist(), b.tests[first_modulus:].tolist())
    ):
        raise Rejected("two multipliers may cross in opposite directions within one step")
    moduli = [i for i in changed if i >= first_modulus]
    real = [i for i in (PLUS_ONE, MINUS_ONE) if i in changed]
    if may_reject and real and (len(moduli) not in (len(real), len(real) - 2) or _pair_may_cross(a, b)):
        raise Rejected("several multipliers cross within one step")
    if MINUS_ONE in changed:
        found.append(
            Event(_real_test(a, b, -1.0), partial(points.critical_point, Kind.PD, -1.0), directions=1)
        )
    found += _events_at_one(a, b, changed, may_reject)
    if not real:
        # Multipliers cross in twos here: a complex pair, or equal real ones in a symmetric model.
        for i in moduli[::2]:
            slot = i - first_modulus
            pairs = [node.data.floquet.multipliers[slot : slot + 2] for node in (a, b)]
            if may_reject and not all(abs(abs(pair[0] / pair[-1]) - 1) < _EQUAL_MODULI for pair in pairs):
                raise Rejected("two multipliers cross one after the other within one step")
            branching = all(abs(np.angle(pair[0])) < points.REAL_ANGLE for pair in pairs)
            found.append(Event(nth_test(i), partial(points.pair, slot), singular=branching, directions=2))
    return found


def _events_at_one(
    a: Node[Cycle], b: Node[Cycle], changed: list[int], may_reject: bool
) -> list[Event[Cycle]]:
    """A fold or a branch point. Rounding also turns the parameter, so only a multiplier proves a fold."""
    if PLUS_ONE in changed:
        test = _real_test(a, b, 1.0)
        if SLOPE not in changed and a.signs[SLOPE] and b.signs[SLOPE]:
            least_slope = min(abs(a.slope()), abs(b.slope()))
            return [Event(test, partial(points.branch_point, least_slope), singular=True, directions=1)]
        return [Event(test, partial(points.critical_point, Kind.LPC, 1.0), directions=1)]
    if SLOPE in changed and a.signs[PLUS_ONE] and b.signs[PLUS_ONE]:
        if min(node.data.floquet.distance_from_one() for node in (a, b)) < _PITCHFORK_MULTIPLIER:
            end = End(Reason.SPECIAL_POINT)
            return [
                Event(
                    nth_test(SLOPE), partial(points.branch_point, 0.0), singular=True, end=end, touching=True
                )
            ]
        if may_reject and min(abs(a.slope()), abs(b.slope())) > _FLAT_SLOPE:
            raise Rejected("the family turns with no multiplier near 1")
    return []


def _exchange(a: Node[Cycle], b: Node[Cycle], first_modulus: int, may_reject: bool) -> list[Event[Cycle]]:
    """One real multiplier enters the circle just where another leaves it, so that no test changes its sign.

    The gap between their log moduli is then V-shaped, which foretells where it vanishes.
    """
    slot = sum(modulus > 0 for modulus in a.tests[first_modulus:].tolist()) - 1
    if not 0 <= slot < min(len(a.tests), len(b.tests)) - first_modulus - 1:
        return []
    before, after = (node.data.floquet.multipliers[slot : slot + 2].tolist() for node in (a, b))
    signs = {0 if multiplier.imag else math.copysign(1, multiplier.real) for multiplier in before + after}
    if not abs(after[0]) > 1 > abs(after[1]) or signs not in ({1}, {-1}):
        return []
    first, last = (math.log(abs(outer)) - math.log(abs(inner)) for outer, inner in (before, after))
    if first + last > _EXCHANGE_CHANGE or not a.signs[SLOPE] * b.signs[SLOPE] > 0:
        return []
    value = a.u[-1] + (b.u[-1] - a.u[-1]) * first / (first + last)

    def describe(node: Node[Cycle]) -> SpecialPoint | None:
        outer, inner = np.log(abs(node.data.floquet.multipliers[slot : slot + 2]))
        if outer - inner > min(first, last) / 2:
            return None
        gap = 2 * max(abs(outer), abs(inner))  # if they meet off the circle, each crosses it on its own
        if may_reject and gap > _EQUAL_MODULI:
            raise Rejected("two multipliers may cross in opposite directions within one step")
        point = points.pair(slot, node)
        return replace(point, error=abs(b.u[-1] - a.u[-1]) * gap / (first + last))

    return [Event(lambda node: node.u.item(-1) - value, describe, singular=True)]


def _may_exchange(before: list[float], after: list[float]) -> bool:
    """Whether the moduli next outside and next inside the circle move enough to have changed places."""
    outside = sum(modulus > 0 for modulus in before)
    if not 0 < outside < min(len(before), len(after)):
        return False
    first, last = (moduli[outside - 1] - moduli[outside] for moduli in (before, after))
    nearest = min(first, last)
    return nearest < _EXCHANGE_DISTANCE and abs(first - last) > max(
        _EXCHANGE_CHANGE, _EXCHANGE_SHARE * nearest
    )


def _pair_may_cross(a: Node[Cycle], b: Node[Cycle]) -> bool:
    """Whether some product of two multipliers passes 1 while there is a complex pair."""
    both = a.data.floquet.multipliers, b.data.floquet.multipliers
    if not any(multipliers.imag.any() for multipliers in both):
        return False
    signs = []
    for multipliers in both:
        products = np.multiply.outer(multipliers, multipliers)[np.triu_indices(len(multipliers), 1)]
        signs.append(characteristic(products[np.isfinite(products)].tolist(), 1.0) > 0)
    return signs[0] != signs[1]


def _real_test(a: Node[Cycle], b: Node[Cycle], at: float) -> Callable[[Node[Cycle]], float]:
    """The plain product where it is near linear, and its compressed form where it grows exponentially."""

    def product(node: Node[Cycle]) -> float:
        return characteristic(node.data.floquet.multipliers.tolist(), at)

    if 1 / _NEARLY_LINEAR < abs(product(a) / product(b)) < _NEARLY_LINEAR:
        return product
    return nth_test(PLUS_ONE if at > 0 else MINUS_ONE)
