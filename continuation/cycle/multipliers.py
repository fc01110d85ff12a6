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

Where some states drive others that do not act back, M is block triangular, and each block is taken alone. The
frames would mix them, and a canard's passing growth would magnify that error beyond all bounds. The trivial
multiplier belongs to the first block that moves.
"""

from __future__ import annotations

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np

from continuation.numerics import lapack
from continuation.numerics.arrays import LARGEST_LOG, TINY, Array, identity

# Multipliers further apart than this in logarithm cannot come from one product in double precision.
_WIDEST_GROUP = math.log(1e7)
# The smallest multiplier is real, and is taken from the trace, if it is this far below the next in logarithm.
_SMALLEST_APART = 3
# Neighbouring factors are multiplied before the iteration while their condition and their size allow.
_WORST_CONDITION = 1e6
_LARGEST_FACTOR = 1e50
# Two groups are separate once the frame comes round with less than this coupling between them.
_DECOUPLED = 1e-11
_MOST_SWEEPS = 30
# States that swing by less than this share of the widest swing do not carry the cycle.
_STILL = 1e-6


def coupled_groups(jacobian: Array) -> list[Array]:
    """The groups of states that act on each other, each before those that it drives. Takes (N, m, n, n)."""
    size = jacobian.shape[-1]
    if size <= 2:
        return [np.arange(size)]
    return _groups_of_pattern(jacobian.reshape(-1, size * size).any(axis=0).tobytes(), size)


@lru_cache(maxsize=64)
def _groups_of_pattern(pattern: bytes, size: int) -> list[Array]:
    feels = np.frombuffer(pattern, bool).reshape(size, size) + identity(size)
    for _ in range(size.bit_length()):
        feels = np.sign(feels @ feels)
    leaders = (feels * feels.T).argmax(axis=1)
    # A driven state feels all that its driver does, and itself.
    ordered = sorted(set(leaders.tolist()), key=lambda leader: (feels[leader].sum(), leader))
    return [np.flatnonzero(leaders == leader) for leader in ordered]


def floquet_multipliers(
    transitions: Array, values: Array, velocities: Array, traces: Array, groups: list[Array]
) -> tuple[Array, float]:
    """The nontrivial multipliers from the largest down, and the error of the trivial one.

    `values` and `velocities`, (N, n), are the states and the flow at the start of each interval. `traces`,
    (n,), has the integrals of the Jacobian's diagonal.
    """
    if len(groups) == 1:
        return _of_coupled_states(transitions, velocities, sum(traces.tolist()))
    swings = np.ptp(values, axis=0)
    carrier = next(group for group in groups if not swings[group].max() < _STILL * swings.max())
    parts = []
    for group in groups:
        block = transitions[:, group[:, None], group]
        log_determinant = float(traces[group].sum())
        if group is carrier:
            part, error = _of_coupled_states(block, velocities[:, group], log_determinant)
        else:
            part = _eigenvalues(block, log_determinant)
        parts.append(part)
    multipliers = np.concatenate(parts)
    return multipliers[(-abs(multipliers)).argsort(kind="stable")], error


def _of_coupled_states(transitions: Array, velocities: Array, log_determinant: float) -> tuple[Array, float]:
    size = velocities.shape[1]
    if size == 1:  # a lone angle
        return np.zeros(0, complex), abs(math.expm1(min(log_determinant, 1.0)))
    # Householder reflections between the flow and the first axis.
    normals = velocities / np.sqrt(np.vecdot(velocities, velocities))[:, None]
    first = normals[:, :1]
    first += np.copysign(1.0, first)
    frames = identity(size) - normals[:, :, None] * (normals / abs(first))[:, None, :]
    blocks = np.concatenate([frames[1:], frames[:1]]) @ transitions @ frames
    along = blocks[:, :1, 0]
    sideways = blocks[:, 1:, 0]
    error = abs(math.prod(along.ravel().tolist()) - 1) + float(abs(sideways / along).max())
    return _eigenvalues(blocks[:, 1:, 1:], log_determinant), error


def _eigenvalues(factors: Array, log_determinant: float) -> Array:
    if factors.shape[-1] == 1:
        logs, phases = [log_determinant], [1.0 + 0j]
    else:
        logs, phases = product_eigenvalues(factors, log_determinant)
    return np.multiply(phases, [math.exp(min(max(log, -LARGEST_LOG), LARGEST_LOG)) for log in logs])


def product_eigenvalues(factors: Array, log_determinant: float) -> tuple[list[float], list[complex]]:
    """Log moduli (falling) and phases of the eigenvalues of factors[-1] @ ... @ factors[0].

    The determinant is positive, and its logarithm is known more accurately than the factors give it.
    """
    logs, phases, log_norm = _multiplied_out(factors)
    if logs[-2] < log_norm - _WIDEST_GROUP:
        logs, phases = _separated(factors)
    if logs[-1] < logs[-2] - _SMALLEST_APART:
        logs[-1] = min(log_determinant - sum(logs[:-1]), logs[-2])
        phases[-1] = 1.0 if math.prod(phases[:-1]).real > 0 else -1.0
    return logs, phases


def _paired(factors: Array) -> Array:
    pairs = factors[1::2] @ factors[:-1:2]
    return np.concatenate([pairs, factors[-1:]]) if len(factors) % 2 else pairs


def _multiplied_out(factors: Array) -> tuple[list[float], list[complex], float]:
    """As `product_eigenvalues`, from the product itself, and the logarithm of that product's size."""
    log_norm = 0.0
    level = 0
    while len(factors) > 1:
        factors = _paired(factors)
        level += 1
        if level % 3 == 0 and len(factors) > 1:  # eight factors cannot overflow
            norms = abs(factors).max(axis=(1, 2)) + TINY
            factors = factors / norms[:, None, None]
            log_norm += float(np.log(norms).sum())
    norm = float(abs(factors).max()) + TINY
    values = [value + TINY for value in lapack.eigenvalues(factors[0] / norm).tolist()]
    values.sort(key=abs, reverse=True)
    log_norm += math.log(norm)
    return [math.log(abs(v)) + log_norm for v in values], [v / abs(v) for v in values], log_norm


def _fewest_factors(factors: Array) -> Array:
    while len(factors) > 1:
        fewer = _paired(factors)
        singular_values = np.linalg.svd(fewer, compute_uv=False)
        largest = singular_values[:, 0]
        well_conditioned = (largest < _WORST_CONDITION * singular_values[:, -2]).all()
        if not well_conditioned or largest.max() > _LARGEST_FACTOR or largest.min() < 1 / _LARGEST_FACTOR:
            break
        factors = fewer
    return factors


def _householder(matrix: Array) -> tuple[Array, Array]:
    """Q and R, the latter with scraps beneath its diagonal. `numpy.linalg.qr` takes six times as long."""
    from scipy.linalg.lapack import dgeqrf, dorgqr

    packed, scales = dgeqrf(matrix)[:2]
    return dorgqr(packed, scales)[0], packed


def _separated(factors: Array) -> tuple[list[float], list[complex]]:
    """Orthogonal iteration round the cycle, until the product is block triangular with narrow blocks."""
    size = factors.shape[-1]
    factors = _fewest_factors(factors)
    generic = np.cos(np.arange(size * size).reshape(size, size) ** 2) + np.eye(size)
    frame = np.linalg.qr(generic)[0]
    triangles = np.empty((len(factors) + 1, size, size))
    upper = np.triu(np.ones((size, size)))
    for _ in range(_MOST_SWEEPS):
        first = frame
        for index, factor in enumerate(factors):
            frame, triangles[index] = _householder(factor @ frame)
        triangles[:-1] *= upper
        triangles[-1] = closing = first.T @ frame
        cuts = [0, *(k for k in range(1, size) if abs(closing[k:, :k]).max() < _DECOUPLED), size]
        log_diagonal = np.log(abs(np.diagonal(triangles[:-1], axis1=1, axis2=2)) + TINY).sum(axis=0)
        if all(np.ptp(log_diagonal[low:high]) < _WIDEST_GROUP for low, high in pairwise(cuts)):
            break
    groups = [_multiplied_out(triangles[:, low:high, low:high]) for low, high in pairwise(cuts)]
    pairs = sorted((pair for logs, phases, _ in groups for pair in zip(logs, phases)), key=lambda p: -p[0])
    return [log for log, _ in pairs], [phase for _, phase in pairs]
