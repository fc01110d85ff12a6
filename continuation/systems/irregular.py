"""What a run that does not repeat is on, by its two largest Lyapunov exponents."""

from __future__ import annotations

from continuation.core.problem import Clock
from continuation.simulation import exponents
from continuation.simulation.run import Run
from continuation.solution import Irregular

# Batches are short, so that strong chaos is known early.
_EXPONENT_BATCHES = 160
_STEPS_PER_BATCH = 200
# A direction contracts or grows if it does so by this many e-foldings over all batches.
_E_FOLDINGS = 15
# If the errors could hide as much, weak chaos may pass for a torus. It is then watched so many times as long,
# if its growth so far would show in that time.
_SECOND_LOOK = 8


def chaos_or_torus(run: Run, clock: Clock) -> Irregular | None:
    """For a judged run with room for a tangent along its flow, if it has one, and for one more. None for a
    very long cycle, where the last exponent is negative, or once the clock has halted."""
    _, batch = exponents.align_tangents(run, _STEPS_PER_BATCH)
    for length in (batch, _SECOND_LOOK * batch):
        for estimate, error in exponents.estimates(run, length, _EXPONENT_BATCHES, for_chaos=True):
            if exponents.is_chaotic(run, estimate[0], error[0]):
                return Irregular.CHAOS
            if clock.halt():
                return None
        time = length * _EXPONENT_BATCHES
        # With a clock the one tangent can only swell and shrink again on a torus, however much it scatters.
        if (run.block.beat or estimate[-1] < -error[-1]) and estimate[-1] * time < -_E_FOLDINGS:
            return None
        if estimate[0] * time > _E_FOLDINGS:  # on a torus, runs part only in proportion to the time
            return Irregular.CHAOS
        change = abs(estimate[0]) if run.block.beat else estimate[0]
        if min(error[0], _SECOND_LOOK * change) * time < _E_FOLDINGS:
            break
    return Irregular.TORUS
