"""Name a located zero on a branch of equilibria, with its subtype, coefficients and evidence.

LP   a real eigenvalue is zero, and the parameter turns
H    a pair of eigenvalues is +-i omega
BP   an invasion rate is zero; or the derivative [f_x, f_alpha], of shape (n, n + 1), loses rank
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from continuation.core.corrector import correct_pseudo_arclength
from continuation.core.curve import Curve, Node, Rejected, length
from continuation.equilibrium.face import Face
from continuation.equilibrium.normal_forms import (
    Expansion,
    branch_point_subtype,
    fold_coefficient,
    lyapunov_coefficient,
    quadratic_error,
)
from continuation.equilibrium.spectrum import Spectrum, imaginary_pairs, smallest
from continuation.equilibrium.subtypes import (
    DEGENERATE,
    FOLD_HOPF,
    MULTIPLE,
    TRANSCRITICAL,
    branching_subtype,
    criticality,
)
from continuation.numerics.arrays import Array
from continuation.numerics.rank import NEARBY, point_beside, rank_loss
from continuation.solution import Evidence, Kind, SpecialPoint, special

Expand = Callable[[Array], Expansion]

# The parameter turns at a located point if its slope is below this; an interpolated one gets ten times it.
_TURNING = 1e-7
# A branch is vertical if its slope is still below this, this far from its branch point.
_VERTICAL = 1e-12
_FURTHER_OUT = 0.05
# An invasion is located to this many roundings of its rate.
_INVASION_ROUNDINGS = 50
# A Hopf point is located to this many roundings of the derivatives, in the units of a step.
_HOPF_ROUNDINGS = 1e3
# Two branches cross if the equations miss the crossing by less than this share of their second derivative,
# or this share of the corrector's accuracy. A miss of d parts them by sqrt(d).
_IMPERFECTION = 1e-11
_IMPERFECTION_OF_ACCURACY = 1e-5


def row_sizes(face: Face, node: Node[Spectrum]) -> Array:
    """How much each equation changes over a step of length 1."""
    return abs(node.data.values[: face.size, 1:]).dot(1 / node.weights)


def fold(expand: Expand, node: Node[Spectrum]) -> SpecialPoint:
    coefficients = {} if node.curve.problem.is_survey else {"a": fold_coefficient(expand(node.u))}
    subtype = None
    if len(pairs := imaginary_pairs(node.data.inner)):
        coefficients["omega"] = float(pairs[0].imag)
        subtype = FOLD_HOPF
    return node.as_special(Kind.LP, smallest(node.data.inner), subtype=subtype, coefficients=coefficients)


def hopf(expand: Expand, slot: int, turning: bool, node: Node[Spectrum]) -> SpecialPoint:
    """`turning` says that the parameter turns within the same step."""
    if turning and abs(node.slope()) < _TURNING:
        return fold(expand, node)
    root = complex(node.data.inner[slot])
    omega = abs(root.imag)
    if not omega:
        raise Rejected("two eigenvalues collide as they cross")
    if len(imaginary_pairs(node.data.inner, omega)) > 1:
        return node.as_special(Kind.H, root, subtype=MULTIPLE, coefficients={"omega": omega})
    if node.curve.problem.is_survey:
        return node.as_special(Kind.H, root, coefficients={"omega": omega})
    l1 = _sure_lyapunov_coefficient(expand, node, omega)
    return node.as_special(Kind.H, root, subtype=criticality(l1), coefficients={"omega": omega, "l1": l1})


def _sure_lyapunov_coefficient(expand: Expand, node: Node[Spectrum], omega: float) -> float:
    """l1; exactly 0 if it changes by more than itself within the error of the point."""
    l1 = lyapunov_coefficient(expand(node.u), omega)
    beside = lyapunov_coefficient(expand(point_beside(node.u, 1 / node.weights)), omega)
    error = _HOPF_ROUNDINGS * node.curve.problem.field.noise
    return 0.0 if abs(l1) < error * abs(beside - l1) / NEARBY else l1


def invasion(
    curve_in: Callable[[Face], Curve[Spectrum, Any]], face: Face, species: int, node: Node[Spectrum]
) -> SpecialPoint:
    """The branch point at which a species that is absent from the face can just grow."""
    larger = face.with_species(species)
    subtype = _invasion_subtype(curve_in, larger, larger.unknowns_from(face, node.u))
    rate = node.data.values[face.size + face.absent.index(species), 0]
    error = _INVASION_ROUNDINGS * face.problem.field.noise / node.weights.item(-1)
    return node.as_special(Kind.BP, rate, subtype=subtype, error=error)


def _invasion_subtype(curve_in: Callable[[Face], Curve[Spectrum, Any]], face: Face, u: Array) -> str:
    """On the invader's own branch sigma alpha + b xi = 0, so its slope is b relative to both."""
    try:
        tangent = face.tangent(u)
    except Rejected:
        return TRANSCRITICAL
    subtype = branching_subtype(tangent[-1] * face.weights(u)[-1], 1.0, quadratic_error(face))
    if subtype == TRANSCRITICAL:
        return subtype
    # A vertical branch is flat to every order, so a pitchfork is told from it further out.
    further = u + _FURTHER_OUT * tangent
    try:
        node = correct_pseudo_arclength(curve_in(face), further, face.tangent(further), damped=True)
    except Rejected:
        return DEGENERATE
    return subtype if abs(node.slope()) > _VERTICAL else DEGENERATE


def branch_point(
    expand: Expand, face: Face, a: Node[Spectrum], b: Node[Spectrum], node: Node[Spectrum]
) -> SpecialPoint:
    """A zero between a and b at which the equations should lose rank."""
    rows = row_sizes(face, a) + row_sizes(face, b)
    here, *ends = (at.data.values[: face.size, 1:] / node.weights for at in (node, a, b))
    least_at_ends = np.linalg.svd(np.array(ends) / rows[:, None], compute_uv=False)[:, -1]
    lost = rank_loss(here, ends[least_at_ends.argmax()], rows)
    if not lost:
        if abs(node.slope()) < 10 * _TURNING:
            return fold(expand, node)
        raise Rejected("an eigenvalue passes zero where the branch neither turns nor meets another")
    defects = node.data.values[: face.size, 0] / rows
    span = length(b.u - a.u, node.weights)
    imperfection = abs(np.linalg.svd(here / rows[:, None])[0][:, -1] @ defects)
    second_derivative = least_at_ends.max() / span
    if imperfection > _IMPERFECTION * second_derivative + _IMPERFECTION_OF_ACCURACY * node.curve.accuracy:
        raise Rejected("two branches pass close by each other")
    subtype = MULTIPLE if lost > 1 else branch_point_subtype(face, node.u, 1 / node.weights, rows)
    evidence = Evidence(float(abs(defects).max()) * min(1.0, span), smallest(node.data.inner))
    return special(node.solution(), Kind.BP, evidence, subtype=subtype)
