"""Whether a root that Newton's method reports is an isolated equilibrium, one of a continuum, or none.

A regular root is isolated. A singular one is an equilibrium only if the terms of each equation cancel,

    |f_i| << sum_j |df_i/dx_j| |x_j|,

and do not merely vanish, as in the tail of an exponential. It lies on a continuum if Newton's method, started
a little way along the Jacobian's kernel, does not come back. Rows of unknowns u have shape (roots, n + p).
"""

from __future__ import annotations

import numpy as np

from continuation.equilibrium import newton
from continuation.equilibrium.face import Face
from continuation.numerics.arrays import TINY, Array
from continuation.numerics.rank import is_singular_throughout

# Below these shares of its size a state may be what Newton's method leaves of a simple zero, or a double one.
_REMNANTS = (1e-13, 1e-6)
# Terms cancel if their sum is below this share of them.
_CANCELLED = 1e-8
# Along a continuum they cancel to so many roundings. Any more is a slow drift, as beside a fast exchange.
_ROUNDINGS = 10
# How far along the kernel the new start lies, in sizes. In so many iterations an isolated root draws it in to
# this share of that, even one of order five.
_PROBE = 1e-2
_ITERATIONS = 16
_CAME_BACK = 0.05
# With rows of size 1, a direction with a singular value below this belongs to the kernel.
_RANK = 1e-9
# A state this many sizes out that no equation feels has driven its terms to saturation, or to underflow.
_REMOTE = 30.0


def classify(whole: Face, u: Array, present: Array) -> tuple[Array, Array]:
    """Which rows of u are isolated equilibria, and which lie on a continuum."""
    if not whole.size:
        return np.ones(len(u), bool), np.zeros(len(u), bool)
    # A factor that is all but zero would hide that its equation says nothing.
    clean = _without_remnants(whole, u, _REMNANTS[0])
    clean = np.where(balances(whole, clean, present)[:, None], clean, u)
    matrices, _, scales = newton.scaled_systems(whole, clean, present)
    singular = is_singular_throughout(matrices)
    spread_out = np.zeros(len(u), bool)
    if not singular.any():
        return ~singular, spread_out
    remote = (abs(u[:, : whole.size]) > _REMOTE * whole.sizes) & ~whole.angles
    saturated = (remote & (abs(matrices).max(axis=1) < _RANK)).any(axis=1)
    balanced = _is_root(whole, u, present) & ~saturated
    rows = np.flatnonzero(singular & balanced)
    _, values, directions = np.linalg.svd(matrices[rows])
    kernels = directions[:, -1] * scales[rows] * present[rows]
    # A line may touch the feasible states only at its end. In a larger kernel that is not seen so easily.
    is_line = (values < _RANK).sum(axis=1) < 2
    for side in (_PROBE, -_PROBE):
        probes = clean[rows]
        probes[:, : whole.size] += side * kernels
        on_roots = _settle(whole, probes, present[rows]) & (whole.is_feasible(probes) | ~is_line)
        distances = np.linalg.norm((probes - u[rows])[:, : whole.size] / scales[rows], axis=1)
        spread_out[rows] |= on_roots & (distances > _CAME_BACK * _PROBE)
    return ~singular | (balanced & ~spread_out), spread_out


def lies_on_sheet(face: Face, u: Array) -> bool:
    """Whether the equilibria near u fill more than a curve, even with the parameter free."""
    present = np.ones((1, face.size), bool)
    clean = _without_remnants(face, u[None], _REMNANTS[1])
    if not face.size or not balances(face, clean, present)[0]:
        clean = u[None]
    derivative = np.nan_to_num(face.derivative(clean[0]) / face.weights(u))
    rows = abs(derivative).sum(axis=1, keepdims=True) + TINY
    return bool(
        face.size and is_singular_throughout(derivative / rows) and classify(face, clean, present)[1][0]
    )


def _settle(whole: Face, u: Array, present: Array) -> Array:
    """Take the shortest updates, which do not slide along a continuum. Returns which rows are roots."""
    for _ in range(_ITERATIONS):
        matrices, residuals, scales = newton.scaled_systems(whole, u, present)
        updates = (np.linalg.pinv(matrices, _RANK) @ residuals)[..., 0] * present
        u[:, : whole.size] -= updates * scales
        if abs(updates).max(initial=0.0) < _REMNANTS[0]:
            break
    return _is_root(whole, u, present, _ROUNDINGS * whole.problem.field.noise)


def _is_root(whole: Face, u: Array, present: Array, share: float = _CANCELLED) -> Array:
    versions = [_without_remnants(whole, u, remnant) for remnant in (0.0, *_REMNANTS)]
    return np.asarray(np.any([balances(whole, version, present, share) for version in versions], axis=0))


def _without_remnants(whole: Face, u: Array, share: float) -> Array:
    clean = u.copy()
    states = clean[:, : whole.size]
    states[(abs(states) < share * whole.sizes) & ~whole.species] = 0.0
    return clean


def balances(whole: Face, u: Array, present: Array, share: float = _CANCELLED) -> Array:
    """Whether the terms of every present state's equation cancel to this share."""
    defects, terms = whole.defects_and_terms(u)
    return np.asarray(((defects <= share * terms) | ~present).all(axis=-1))
