"""The polynomial that stands for a cycle on one mesh interval, rescaled to [0, 1].

It has degree m = DEGREE and is stored as its values at `NODES`: the left end, then the m Gauss points.
A piecewise polynomial is a `mesh` of N + 1 break points from 0 to 1, and `values` of shape (N, m + 1, n).

Quadrature points are the eigenvalues of the Jacobi matrix (Golub and Welsch 1969), with its last entry
changed for Radau's rule (Golub 1973). Derivatives are those of the Lagrange polynomials.
"""

from __future__ import annotations

import numpy as np

from continuation.native.language import kernel
from continuation.numerics.arrays import Array

# The order at mesh points is 14, and the kernels hold a state's values on an interval in one register.
DEGREE = 7
NODE_COUNT = DEGREE + 1


def _legendre(x: Array) -> Array:
    """The Legendre polynomials of [0, 1] up to DEGREE, along a new last axis."""
    z = 2 * x - 1
    rows = [np.ones_like(z), z]
    for k in range(1, DEGREE):
        rows.append(((2 * k + 1) * z * rows[k] - k * rows[k - 1]) / (k + 1))
    return np.stack(rows, axis=-1)


def gauss_rule(radau: bool = False) -> tuple[Array, Array]:
    """DEGREE points and weights on [0, 1]. Radau's rule has 1 as its last point."""
    k = np.arange(1, DEGREE)
    jacobi = np.diag(k / np.sqrt(4 * k * k - 1), -1)
    if radau:
        jacobi[-1, -1] = DEGREE / (2 * DEGREE - 1)
    points, vectors = np.linalg.eigh(jacobi)
    return (points + 1) / 2, vectors[0] ** 2


def differentiation(nodes: Array) -> Array:
    """The matrix that takes a polynomial's values at `nodes` to its derivative there."""
    differences = nodes[:, None] - nodes + np.eye(len(nodes))
    products = differences.prod(axis=1)
    matrix = products[:, None] / products / differences
    return matrix - np.diag(matrix.sum(axis=1))


GAUSS_POINTS, GAUSS_WEIGHTS = gauss_rule()
RADAU_POINTS = gauss_rule(radau=True)[0]
NODES = np.r_[0.0, GAUSS_POINTS]
DIFFERENTIATION = differentiation(NODES)
TO_LEGENDRE = np.linalg.inv(_legendre(NODES))
TO_POWERS = np.linalg.inv(np.vander(2 * NODES - 1))


def basis(x: Array) -> Array:
    """The Lagrange polynomials of `NODES` at x, of shape (len(x), DEGREE + 1)."""
    return np.vander(2 * x - 1, DEGREE + 1) @ TO_POWERS


RIGHT_END = basis(np.ones(1))[0]


def interpolation(mesh: Array, phases: Array) -> tuple[Array, Array]:
    """For each phase in [0, 1], its interval and its row of `basis`."""
    intervals = np.minimum(mesh.searchsorted(phases, "right"), len(mesh) - 1) - 1
    left = mesh[intervals]
    return intervals, basis((phases - left) / (mesh[intervals + 1] - left))


def parabolic_maxima(samples: Array) -> Array:
    """The greatest value of each row of even samples, by the parabola through its highest three."""
    highest = samples.argmax(axis=1)
    neighbours = (highest[:, None] + [-1, 0, 1]).clip(0, samples.shape[1] - 1)
    left, top, right = np.take_along_axis(samples, neighbours, axis=1).T
    curvature = (top - left) + (top - right)
    return top + (right - left) ** 2 / (8 * np.where(curvature > 0, curvature, 1.0))


def node_phases(mesh: Array) -> Array:
    """The phase of every stored value, of shape (intervals, nodes)."""
    return mesh[:-1, None] + (mesh[1:] - mesh[:-1])[:, None] * NODES


@kernel
def hermite_shares(t: float) -> tuple[float, float, float, float]:
    s = 1 - t
    return s * s * (1 + 2 * t), s * s * t, t * t * (1 + 2 * s), -t * t * s


def hermite(start: Array, start_slope: Array, end: Array, end_slope: Array, t: float) -> Array:
    """At t, the cubic with these values and derivatives at 0 and 1."""
    return np.dot(hermite_shares(t), (start, start_slope, end, end_slope))
