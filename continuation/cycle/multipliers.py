"""Floquet multipliers: the eigenvalues of the monodromy matrix M = M_(N-1) ... M_1 M_0.

The transition matrices M_j of the mesh intervals have shape (N, n, n). In orthogonal frames Q_j whose first
column is the direction of the flow,

    Q_(j+1)^T M_j Q_j = [ a_j   *  ]
                        [ e_j  S_j ],

the product of the a_j is the trivial multiplier, and the e_j vanish. Their departures from 1 and 0 show how
accurate the matrices are. The other multipliers are the eigenvalues of the product of the S_j. It is
multiplied out only within groups of similar size, which orthogonal iteration round the cycle separates, as
in the periodic Schur method (Lust 2001). The smallest follows from Liouville's formula,
log det M = the integral of the Jacobian's trace.

With many states the iteration carries only the multipliers above 1e-12 and a few more. The others share
equally what is left of the determinant.

Where some states drive others that do not act back, M is block triangular, and each block is taken alone. The
frames would mix them, and a canard's passing growth would magnify that error beyond all bounds. The trivial
multiplier belongs to the first block that moves.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from continuation.cycle.kernels.products import group_multipliers
from continuation.numerics.arrays import Array
from continuation.numerics.extremes import extremes

# States that swing by less than this share of the widest swing do not carry the cycle.
_STILL = 1e-6


class Monodromy(NamedTuple):
    """`velocities`, (N, n), are the flow at the start of each interval, and `traces`, (n,), the integrals of
    the Jacobian's diagonal. `groups` are the blocks, of which the `carrier` has the trivial multiplier, if
    there is one. `sign` is that of the determinant, which only a map can have negative."""

    transitions: Array
    velocities: Array
    traces: Array
    groups: list[Array]
    carrier: Array | None
    sign: float = 1.0

    def multipliers(self) -> tuple[Array, float]:
        """The nontrivial ones from the largest down, and the error of the trivial one."""
        if len(self.groups) <= 1:
            return self.of_group(*self.groups) if self.groups else (np.zeros(0, complex), 0.0)
        parts, errors = zip(*map(self.of_group, self.groups))
        multipliers = np.concatenate(parts)
        return multipliers[(-abs(multipliers)).argsort(kind="stable")], sum(errors)

    def of_group(self, group: Array) -> tuple[Array, float]:
        transitions, velocities, traces, _, carrier, sign = self
        carries = group is carrier
        log_determinant = sum(traces.take(group).tolist())
        if carries and len(group) == 1:  # a lone angle
            return np.zeros(0, complex), abs(math.expm1(min(log_determinant, 1.0)))
        count, states = velocities.shape
        found = np.empty(2 * (len(group) - carries))
        error = group_multipliers(
            transitions, velocities, count, states, group, len(group), carries, log_determinant, sign, found
        )
        if math.isnan(found.item(0)):
            raise np.linalg.LinAlgError("The transition matrices are not finite")
        return found.view(complex), error


def carrier_of(groups: list[Array], values: Array) -> Array:
    """The first group that moves, given the stored values."""
    if len(groups) == 1:
        return groups[0]
    low, high = extremes(values)
    swings = high - low
    return next(group for group in groups if not swings[group].max() < _STILL * swings.max())
