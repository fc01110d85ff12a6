"""Damped Newton iterations from many starts at once.

Each start solves the equations of the whole face, with its own absent species held at zero:

    x <- x - min(1, 1.5 / |d|) d,    J d = g,

where d is measured against |x_i| + size_i. With the parameter free, d is the shortest solution of
[J, g_alpha] d = g. That leads to the nearest branch, also to a closed one that spans no value that was tried.
"""

from __future__ import annotations

import numpy as np

from continuation.equilibrium.face import Face
from continuation.equilibrium.kernels import newton as kernels
from continuation.numerics.arrays import Array
from continuation.numerics.sampling import spread

# An update this short ends the iteration.
_CONVERGED = 1e-12
# At a pole, a rate is this many times what it is this share of the states away.
_POLE_RATIO = 10
_BESIDE = 1e-5


def converge(whole: Face, u: Array, present: Array, free: bool = False) -> Array:
    """Move every row of u towards a root with the `present` states, in place. Returns which got there.

    If `free`, the one varied parameter moves too, within its range.
    """
    problem = whole.problem
    converged = np.ones(len(u), bool)
    if whole.size:
        ends = np.concatenate([problem.low, problem.high])
        goal = max(_CONVERGED, problem.field.noise)
        kernels.converge(whole.layout, u, present, len(u), free, ends, goal, converged)
    return converged


def at_pole(whole: Face, u: Array, present: Array) -> Array:
    """Newton's update is short at a pole too. There a rate and its slopes are far higher than beside it."""
    size = whole.size
    if not size:
        return np.zeros(len(u), bool)
    beside = u.copy()
    beside[:, :size] += _BESIDE * (1 + spread(1, size)) * (abs(u[:, :size]) + whole.sizes) * present
    here, there = (abs(whole.evaluate(points)[:, :size, : 1 + size]) for points in (u, beside))
    higher = here[..., 0] > _POLE_RATIO * there[..., 0]
    steeper = here[..., 1:].max(axis=-1) > _POLE_RATIO * there[..., 1:].max(axis=-1)
    return np.asarray((higher & steeper & present).any(axis=1))


def scaled_systems(whole: Face, u: Array, present: Array) -> tuple[Array, Array, Array]:
    """For each row of u: J and g in the `present` states, with rows of size 1; and the states' scales."""
    size = whole.size
    systems = np.empty((len(u), size, size + 2))
    scales = np.empty((len(u), size + 1))
    for row in zip(u, whole.evaluate(u), present, scales, systems):
        kernels.scale_system(whole.layout, *row[:3], False, *row[3:])
    if not np.isfinite(systems).all():
        systems = np.nan_to_num(systems)
    return systems[..., :size], systems[..., size : size + 1], scales[:, :size]
