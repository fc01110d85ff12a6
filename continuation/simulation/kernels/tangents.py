"""Orthonormalisation of the tangent vectors, from which the Lyapunov exponents follow.

The k vectors are the columns of V (n, k), stored one after another in `state[n:]`. Each call factorises

    V = Q R,    then sets    V ← Q,    log_norms_j ← log_norms_j + log R_jj.

Over a time T, log_norms_j / T tends to the j-th exponent. With a delay there is one vector, a function on
[t - τ, t]; its norm is the largest |v| at the stored steps, and its past is scaled with it.

Source: Benettin et al., Meccanica 15 (1980) 9-20 and 21-30, as given in the documentation of
`lyapunovspectrum` in ChaosTools.jl.
"""

from __future__ import annotations

import math

from continuation.native.language import kernel, part
from continuation.numerics.arrays import ROOT_TINY
from continuation.simulation.kernels.rates import piece_at
from continuation.simulation.kernels.state import HEADER, TERMS, Block

_LOWEST_FLOOR = 1e-100


@kernel
def orthonormalise(run: Block) -> None:
    """Modified Gram-Schmidt. It leaves the slopes out of date."""
    n = run.states
    for number in range(1, run.dimension // n):
        first = number * n
        vector = part(run.state, first)
        for earlier in range(1, number):
            projection = 0.0
            for i in range(n):
                projection += vector[i] * run.state[earlier * n + i]
            for i in range(n):
                vector[i] -= projection * run.state[earlier * n + i]
        square = 0.0
        for i in range(n):
            square += vector[i] ** 2
        # With a delay the vector is a function on the last delay, and its length is its largest value.
        since = run.oldest if run.lags else run.pieces
        for index in range(since, run.pieces):
            terms = part(piece_at(run, index), HEADER + first * TERMS)
            past = 0.0
            for i in range(n):
                past += terms[i * TERMS] ** 2
            square = max(square, past)
        if square == 0:  # a map may annul a vector
            for i in range(n):
                vector[i] = ROOT_TINY * math.cos(first * first + i * i + 0.0)
                square += vector[i] ** 2
        scale = 1 / math.sqrt(square)
        run.log_norms[number - 1] -= math.log(scale)
        for i in range(n):
            vector[i] *= scale
            if run.time < run.longest_delay:
                run.constant_history[first + i] *= scale
        for index in range(since, run.pieces):
            terms = part(piece_at(run, index), HEADER + first * TERMS)
            for i in range(n * TERMS):
                terms[i] *= scale
    # A species in a deep trough has a tangent as small as itself, which matters again when it recovers.
    for i in range(n):
        if run.logarithmic[i]:
            floor = min(1.0, max(_LOWEST_FLOOR, run.inputs[i] / run.sizes[i]))
            for number in range(1, run.dimension // n):
                run.floor[number * n + i] = floor
    run.scaled_step = run.steps
