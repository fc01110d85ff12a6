"""What the sign changes along a curve of folds, Hopf points or branch points mean."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from continuation.core.curve import Crossing, Node, Rejected, length, nth_test, sign_changes
from continuation.equilibrium.points import TRANSCRITICAL
from continuation.equilibrium.watching import oscillates
from continuation.locus.curve import SLOPES, turning_points
from continuation.solution import End, Kind, Reason, SpecialPoint

if TYPE_CHECKING:
    from continuation.locus.equilibria import EquilibriumLocus

# The test that vanishes with the normal form coefficient. The invasion rates follow it.
DEGENERACY = SLOPES
# A step this short is taken to hold no other point beside one that hides it.
_SHORT_STEP = 1e-3


def crossings(curve: EquilibriumLocus, a: Node, b: Node, careful: bool) -> list[Crossing]:
    changed = sign_changes(a, b)
    curve.levels.refuse_negative(b, changed)
    for wall in curve.walls[2 * SLOPES :]:
        if _grazes(a, b, i := wall.unknown):
            describe = partial(_grazing_point, curve, i)
            return [Crossing(partial(Node.slope, index=i), describe, True, End(Reason.SPECIAL_POINT))]
    if not changed:
        return []
    short = not careful or length(b.u - a.u, a.weights) < _SHORT_STEP
    if curve.vanished(b) and curve.is_branch_point(b):
        # Two curves end at such a node, so it has no tangent of its own.
        if not short:
            raise Rejected("a special point may lie just before the end")
        return []
    singular, found, real = curve.meets_another(a, b), [], False
    for i in changed:
        if DEGENERACY < i < curve.levels.first:
            found.append(Crossing(nth_test(i), partial(curve.zero_point, TRANSCRITICAL), singular))
        elif (slot := i - curve.first_root) >= 0:
            if not oscillates(a.data.others[slot], b.data.others[slot], careful):
                real = True
                found.append(Crossing(nth_test(i), partial(_real_root, curve), singular))
            elif b.data.others[slot].imag > 0:
                found.append(Crossing(nth_test(i), partial(_complex_root, curve, slot), singular))
    turns = turning_points(changed, singular)
    if singular and turns and not found and a.tests[:SLOPES] @ b.tests[:SLOPES] < 0:
        # Between the side branches of a pitchfork the curve turns back, and no test has a simple zero.
        steepest = nth_test(int(abs(a.tests[:SLOPES]).argmax()))
        return [Crossing(steepest, curve.pitchfork_point, singular)]
    if curve.degenerates(DEGENERACY in changed, real, singular, short):
        found.append(Crossing(nth_test(DEGENERACY), curve.degenerate_point, singular))
        if curve.kind == Kind.LP and not singular:
            turns = []  # the parameters turn at the cusp itself
    if careful and found and curve.vanished(b):
        raise Rejected("two special points lie within the last step")
    return found + curve.levels.extinctions(changed, singular) + turns


def _grazes(a: Node, b: Node, unknown: int) -> bool:
    """Whether an unknown falls to zero and rises again: its square root is then about linear."""
    if not a.tangent.item(unknown) < 0 < b.tangent.item(unknown) or not min(a.u[unknown], b.u[unknown]) > 0:
        return False
    distances = 2 * b.u[unknown] / b.tangent[unknown] - 2 * a.u[unknown] / a.tangent[unknown]
    return bool(distances < 1.03 * length(b.u - a.u, a.weights))


def _grazing_point(curve: EquilibriumLocus, unknown: int, node: Node) -> SpecialPoint:
    if unknown not in (vanished := curve.vanished(node)):
        raise Rejected("the curve passes close by a wall")
    node.u[vanished] = 0.0
    return curve.wall_point(node)


def _real_root(curve: EquilibriumLocus, node: Node) -> SpecialPoint:
    return curve.zero_point(curve.branching_subtype(node) if curve.is_branch_point(node) else None, node)


def _complex_root(curve: EquilibriumLocus, slot: int, node: Node) -> SpecialPoint:
    return curve.pair_point(abs(float(node.data.others[slot].imag)), node)
