"""The times on which the steps of a forced run land: the switches of its rates, and parts of its period.

Between two switches the rates get a time that is kept just inside, so each step sees one smooth piece.
"""

from __future__ import annotations

import math

from continuation.model.kernels.switches import MARGIN, first_switch
from continuation.native.language import kernel, part
from continuation.simulation.kernels.state import Block

# A step through a whole period could miss a narrow season.
TICKS = 4


@kernel
def next_landing(run: Block, until: float) -> float:
    """The next tick, or a switch before that and before `until`."""
    tick = (run.ticks + 1) * run.beat / TICKS if run.beat > 0 else math.inf
    if run.has_switches and run.switch_time == math.inf:
        inputs = part(run.inputs, run.states + run.lags)
        last = min(until, tick) * (1 + MARGIN)
        first = max(run.time, run.earliest)
        run.switch_time = first_switch(run.switches, inputs, first, last, run.switch_work)
    return min(tick, run.switch_time)


@kernel
def passes_switch(run: Block) -> bool:
    """After a step: whether it has landed on one, which is then left behind."""
    if not run.switch_time <= run.time * (1 + MARGIN):
        return False
    run.earliest = run.switch_time * (1 + MARGIN)
    run.switch_time = math.inf
    return True


@kernel
def passes_beat(run: Block) -> bool:
    """After a step: whether it has completed a period."""
    if not 0 < (run.ticks + 1) * run.beat / TICKS <= run.time * (1 + MARGIN):
        return False
    run.ticks += 1
    return run.ticks % TICKS == 0
