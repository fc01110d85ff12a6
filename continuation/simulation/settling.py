"""Follow a run until it is clear what it does, and say what that is.

The run is judged, by `kernels.verdict`, on windows that double in length. Rest or a cycle ends it at once;
an irregular run goes on until the window is long and every varying state has `keep` maxima.
Without a duration the windows are counted in maxima and steps, never in time, so no time scale is assumed.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from continuation.numerics.arrays import Array
from continuation.simulation.kernels import status
from continuation.simulation.regime import Regime
from continuation.simulation.run import Halted, Run

# Each window is as long as all before it, in maxima of the busiest state.
_WINDOWS = (16, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096)
_STEPS_PER_MAXIMUM = 500  # ends a window that has no maxima
_IRREGULAR_AFTER = 256  # a shorter window that does not repeat may be a transient or a long period


class Outcome(NamedTuple):
    """How a run ended. `loops` is the least number of maxima that a state has in one period, or 0."""

    regime: Regime
    reason: str
    loops: int
    period: float
    extinct: Array
    moved: bool


def settle(run: Run) -> Regime:
    """Go through the plan's transient and duration, or on until settled. Raises `Halted`."""
    duration = run.plan.duration
    transient = run.plan.transient
    if transient is None and duration is not None:
        transient = duration / 2
    if transient:
        run.go(transient, last=duration)
    if duration is None:
        if last_switch := run.last_switch():
            run.go(last_switch)
        return _until_settled(run)
    run.open_window()
    run.go(duration)
    return run.judge()


def _until_settled(run: Run) -> Regime:
    arrays = run.arrays
    keep = run.plan.keep
    windows = list(_WINDOWS)
    if 2 * keep > windows[-1]:
        windows.append(2 * keep)
    for maxima in windows:
        run.open_window(maxima, stop_at_rest=True)
        reason = run.go(steps=_STEPS_PER_MAXIMUM * maxima)
        regime = run.judge(reason == status.RESTING)
        if regime in (Regime.REST, Regime.CYCLE) or reason == status.ARRIVED:
            break
        full = (arrays.described_by[arrays.described_by > 0] == keep).all()
        if regime is Regime.IRREGULAR and maxima >= _IRREGULAR_AFTER and full:
            break
    return regime


def outcome(run: Run, result: Regime | Halted) -> Outcome:
    """The summary of a run that was just judged, or that halted."""
    block = run.block
    if isinstance(result, Halted):
        extinct = (np.arange(block.states) == block.culprit) & (result.regime is Regime.EXTINCTION)
        return Outcome(result.regime, str(result), 0, math.nan, extinct, True)
    period = block.period if result is Regime.CYCLE else math.nan
    return Outcome(result, "", block.loops, period, run.arrays.extinct != 0, block.moved_step > 0)


def settled_outcome(run: Run) -> Outcome:
    try:
        return outcome(run, settle(run))
    except Halted as halt:
        return outcome(run, halt)
