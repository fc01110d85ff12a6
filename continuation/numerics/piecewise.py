"""Values and summaries of the periodic piecewise polynomials of `polynomials`."""

from __future__ import annotations

import math

import numpy as np

from continuation.numerics.arrays import Array
from continuation.numerics.kernels import piecewise
from continuation.numerics.polynomials import NODE_COUNT


def evaluate(mesh: Array, values: Array, phases: Array) -> Array:
    """Values (..., intervals, nodes, n) at phases, (k,): of shape (..., k, n)."""
    *stack, count, size = _shape(mesh, values)
    found = np.empty((*stack, phases.size, size))
    values = np.ascontiguousarray(values)
    piecewise.interpolate(mesh, count, values, math.prod(stack), size, phases, phases.size, found)
    return found


def moments(mesh: Array, values: Array, logarithmic: Array, radians: Array | None = None) -> Array:
    """3 n numbers that tell cycles apart whatever their mesh and phase.

    With b a fixed blend of all states, they are asinh of the integrals of x, x b and x b' / (2 pi) over
    the phase. The last tells a state that leads from one that lags. An angle has its `radians` in a unit
    of its values, and a sine of it stands for it; the other states have 0.
    """
    count, size = _shape(mesh, values)
    found = np.zeros(3 * size)
    piecewise.moments(
        mesh, count, values, size, logarithmic, np.zeros(size) if radians is None else radians, found
    )
    return np.arcsinh(found)


def _shape(mesh: Array, values: Array) -> tuple[int, ...]:
    """Without the nodes. A saved file could give any, and the kernels would read past the end."""
    *stack, count, nodes, size = values.shape
    if count != len(mesh) - 1 or count < 1 or nodes != NODE_COUNT:
        raise ValueError(f"Values of shape {values.shape} do not fit a mesh of {len(mesh)} points.")
    return *stack, count, size
