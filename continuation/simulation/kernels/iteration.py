"""The loop that iterates a map, x(t + 1) = F(x(t)), in the place of `stepping`.

`rates` gives F_i, or F_i / x_i for a logarithm, and the images of the tangent vectors. A step is kept as the
chord between its two states.
"""

from __future__ import annotations

import math

from continuation.native.entries import long_entry
from continuation.native.language import kernel, part, repeated, store
from continuation.simulation.kernels import status
from continuation.simulation.kernels.observers import note_extremes, note_motion, note_sample, reason_to_stop
from continuation.simulation.kernels.rates import piece_at, rates
from continuation.simulation.kernels.state import HEADER, TERMS, Block
from continuation.simulation.kernels.tangents import orthonormalise

# The logarithm of a species that a step has taken to exactly zero, from which it cannot come back.
_GONE = -1e30
# Rounding takes a state below zero by less than this share of its size.
_ROUNDING = 1e-14


@kernel
def _fill_trial(run: Block) -> int:
    """Returns PAUSED, or else why there is no next state."""
    rates(run, run.time, run.state, run.trial)
    for i in range(run.states):
        image = run.trial[i]
        is_logarithm = run.logarithmic[i] != 0
        run.culprit = i
        if math.isnan(image):
            return status.STALLED
        if run.nonnegative[i] and image < (0.0 if is_logarithm else -_ROUNDING * run.sizes[i]):
            return status.NEGATIVE
        if is_logarithm:
            run.trial[i] = run.state[i] + math.log(image) if image > 0 else _GONE
            image = math.exp(run.trial[i])
        if abs(image) > run.blown_up * run.sizes[i]:
            return status.UNBOUNDED
    run.culprit = -1
    return status.PAUSED


@long_entry
def iterate(run: Block, end: float, attempts: int) -> int:
    """Step to the time `end` or just beyond, and return why it stopped."""
    for _ in range(attempts):
        if run.time >= end:
            return status.ARRIVED
        if run.pieces - run.oldest >= run.mask:
            return status.FULL
        reason = _fill_trial(run)
        if reason != status.PAUSED:
            return reason
        piece = piece_at(run, run.pieces)
        piece[0], piece[1] = run.time, 1.0
        for i in range(run.states):
            terms = part(piece, HEADER + i * TERMS)
            store(terms, 0, repeated(0.0))
            terms[0] = run.state[i]
            terms[1] = run.slope[i] = run.trial[i] - run.state[i]
        for i in range(run.dimension):
            run.state[i] = run.trial[i]
        run.time += 1
        run.steps += 1
        run.pieces += 1
        if run.memory == 0:
            run.oldest = run.pieces - 1
        note_motion(run)
        if run.dimension > run.states:
            orthonormalise(run)
        if run.recording:
            note_extremes(run, piece)
            if note_sample(run):
                return status.COUNTED
        reason = reason_to_stop(run)
        if reason != status.PAUSED:
            return reason
    return status.ARRIVED if run.time >= end else status.PAUSED
