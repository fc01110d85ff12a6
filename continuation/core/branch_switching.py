"""Start the branches that cross at a point where F_u loses rank.

Their tangents lie in the kernel of F_u, given as rows of shape (k, N + 1); k = 2 at a simple branch point.
There they are the roots of a quadratic, the algebraic branching equation. That equation is not formed
here: Newton's method starts from a ring of directions in the kernel, which also serves where k > 2.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from continuation.core.corrector import correct_pseudo_arclength
from continuation.core.curve import Curve, D, Node, Rejected, length
from continuation.core.loop import follow
from continuation.numerics.arrays import Array
from continuation.numerics.rank import NEARBY
from continuation.numerics.sampling import spread

# How far from a special point its branches are picked up, in the units of a step.
SWITCHING_DISTANCE = NEARBY
# Sharply bent branches are straight only nearer in.
_DISTANCES = SWITCHING_DISTANCE / 10.0 ** np.arange(4)
# Two branches, each way.
_RAYS_OF_A_CROSSING = 4
# Eight directions, turned off the axes of the kernel, along which symmetric branches often leave.
_ANGLES = 0.2 + np.arange(8) * np.pi / 4
_DIRECTIONS_PER_DIMENSION = 20
# On a branch through the point, the tangent points straight away from it: the cosine is above this.
_RADIAL = 0.97
# A node further off than this multiple of the distance tried is on some other branch.
_STRAY = 10
# Nodes whose bearings from the point differ by less than this many radians are on one ray.
_SAME_BEARING = 0.03


def crossing_branches(curve: Curve[D, Any], u: Array, kernel: Array) -> Iterator[Node[D]]:
    """As `rays`, and then raises Rejected if fewer were found than the two branches that must cross."""
    nodes = rays(curve, u, kernel)
    for node in nodes:
        distance = length(node.u - u, node.weights)
        if distance < SWITCHING_DISTANCE / 2:  # so near the crossing, one branch could be taken for the other
            half = follow(node, distance, lambda half: half.length > SWITCHING_DISTANCE, detect_events=False)
            node = half.nodes[-1]
        yield node
    # On the end of a range, some of them lie beyond it.
    if len(nodes) < _RAYS_OF_A_CROSSING and not any(curve.problem.at_ends(curve.place(u).parameters)):
        raise Rejected("the branches that cross could not be told apart")


def rays(curve: Curve[D, Any], u: Array, kernel: Array) -> list[Node[D]]:
    """Nodes on the branches that cross at u, facing away from it."""
    weights = curve.weights(u)
    orthonormal = np.linalg.qr((kernel * weights).T)[0].T
    if len(kernel) == 2:
        shares = np.c_[np.cos(_ANGLES), np.sin(_ANGLES)]
    else:
        shares = 2 * spread(_DIRECTIONS_PER_DIMENSION * len(kernel), len(kernel)) - 1
    directions = shares @ orthonormal / np.linalg.norm(shares, axis=1, keepdims=True) / weights
    best: list[Node[D]] = []
    for distance in _DISTANCES:
        best = max(best, _rays_at(curve, u, directions, distance), key=len)
        if len(best) >= _RAYS_OF_A_CROSSING:
            break
    return best


def _rays_at(curve: Curve[D, Any], u: Array, directions: Array, distance: float) -> list[Node[D]]:
    """The distinct nodes that Newton's method reaches from `distance` away along each direction."""
    weights = curve.weights(u)
    nodes = []
    bearings: list[Array] = []
    for direction in directions:
        with suppress(Rejected):
            node = correct_pseudo_arclength(curve, u + distance * direction, direction, damped=True)
            reached = length(node.u - u, weights)
            bearing = (node.u - u) * weights / reached
            on_a_ray = bearing.dot(node.tangent * weights) > _RADIAL and reached < _STRAY * distance
            new = all(np.linalg.norm(bearing - other) > _SAME_BEARING for other in bearings)
            if on_a_ray and new and curve.problem.inside(node.parameters):
                nodes.append(node)
                bearings.append(bearing)
    return nodes
