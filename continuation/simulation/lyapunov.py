"""Lyapunov exponents of the attractor that a model's start reaches, alone or against a parameter.

    λ_1 + ... + λ_j = lim (1/t) log vol(v_1(t), ..., v_j(t)),    v' = (∂f/∂x) v,

for tangent vectors in general position. `kernels.tangents` has the method and its source, and `exponents`
the estimate and its error. Results are (count,), or (values, count) against a parameter.
"""

from __future__ import annotations

import warnings
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from continuation._util.progress import Progress
from continuation.errors import ContinuationWarning, InputError, SolverError
from continuation.model.model import Model, Ranges, vector_field
from continuation.numerics.arrays import Array
from continuation.simulation.exponents import FEWEST_BATCHES, UNDECIDED, align_tangents, estimates, is_chaotic
from continuation.simulation.plan import TOLERANCE, History, make_plan, whole_number
from continuation.simulation.regime import Regime
from continuation.simulation.run import Halted, Run
from continuation.simulation.settling import Outcome, outcome, settle
from continuation.simulation.sweep import Grid, sweep, tally

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BATCHES_ALONE = 256
_BATCHES_IN_SWEEP = 32
_BATCHES_IN_DURATION = 32


@dataclass(frozen=True, eq=False, repr=False)
class LyapunovExponents:
    """The result of `lyapunov_exponents`: `exponents` per unit of time, largest first, and their `errors`.

    An error is about three standard deviations. Against a `parameter`, the arrays have one row for each
    of its `values`, and a run that could not go on has NaN. `regimes` says what each run did; for one
    run it is an array of no dimension, which compares and prints as its text.

    >>> import continuation as ct
    >>> ct.lyapunov_exponents(ct.Model({"x": "-x", "y": "x - 3*y"})).exponents.round(4)
    array([-1., -3.])
    """

    model: Model
    exponents: Array
    errors: Array
    regimes: Array
    parameter: str | None = None
    values: Array | None = None

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """The exponents with their errors, against the parameter if there is one.

        >>> import continuation as ct
        >>> ct.lyapunov_exponents(ct.Model({"x": "-x"})).plot().get_ylabel()
        'Lyapunov exponent'
        """
        from continuation.views.simulation.sweeps import plot_exponents

        return plot_exponents(self.parameter, self.values, self.exponents, self.errors, self.regimes, ax)

    def __repr__(self) -> str:
        if self.parameter is not None:
            return f"<LyapunovExponents in {self.parameter}: {tally(self.regimes)}>"
        pairs = ", ".join(f"{value:.5g} ± {error:.2g}" for value, error in zip(self.exponents, self.errors))
        return f"<LyapunovExponents ({self.regimes}): {pairs}>"


def lyapunov_exponents(
    model: Model,
    vary: Ranges | None = None,
    *,
    count: int | None = None,
    points: int = 200,
    duration: float | None = None,
    transient: float | None = None,
    history: History = None,
    tolerance: float = TOLERANCE,
    executor: Executor | None = None,
) -> LyapunovExponents:
    """The `count` largest exponents: by default all, but only the largest with `vary` or with a delay.

    They are averaged once the run has settled. Given a `duration`, they are averaged up to it from the
    time `transient`, by default a tenth of it; the error falls as the root of that length.

    >>> import continuation as ct
    >>> result = ct.lyapunov_exponents(ct.load_model("abd2021"), count=1)
    >>> bool(result.exponents[0] > result.errors[0])
    True
    """
    grid = None if vary is None else Grid(model, vary, points, axes=1)
    plan = make_plan(model, duration, transient, tolerance, history, grid.rows if grid else None)
    if vector_field(model).lags and count not in (None, 1):
        raise InputError("For a model with a delay, only the largest exponent is computed. Leave out count.")
    if count is None:
        count = 1 if grid or vector_field(model).lags else len(model.states)
    count = whole_number(count, "count", 1, len(model.states))
    if grid:
        measure = partial(_exponents, _BATCHES_IN_SWEEP)
        outcomes, pairs = sweep("Lyapunov exponents", measure, plan, grid, executor, count)
        found = grid.arrange(pairs)
        regimes = grid.arrange(end.regime for end in outcomes)
        return LyapunovExponents(model, found[:, 0], found[:, 1], regimes, grid.names[0], grid.values[0])

    run = Run(plan, count)
    run.begin(model.parameter_vector, plan.start)
    with Progress("Lyapunov exponents"):
        end, (exponents, errors) = _exponents(_BATCHES_ALONE, run)
    if end.reason:
        raise SolverError(f"There are no exponents, because the run stopped: {end.reason}.")
    if end.regime is Regime.UNSETTLED:
        warnings.warn(
            "The run had not settled, so these exponents may not be the attractor's. "
            "Give a longer transient and duration.",
            ContinuationWarning,
            stacklevel=2,
        )
    return LyapunovExponents(model, exponents, errors, np.array(end.regime))


def _exponents(batches: int, run: Run) -> tuple[Outcome, Array]:
    duration = run.plan.duration
    transient = run.plan.transient
    try:
        if duration is None:
            settle(run)
            pilot, length = align_tangents(run)
            if not vector_field(run.plan.model).compiled:  # a step costs a thousand times as much
                batches = FEWEST_BATCHES
            batches = max(FEWEST_BATCHES, round(batches * pilot / length))
        else:
            transient = duration / 10 if transient is None else transient
            run.go(transient / 2, last=duration)
            run.add_tangents()
            run.go(run.block.time + transient / 2)
            batches = _BATCHES_IN_DURATION
            length = (duration - transient) / batches
        *_, (exponents, errors) = estimates(run, length, batches)
    except Halted as halt:
        return outcome(run, halt), np.full((2, run.tangents), np.nan)
    order = np.argsort(-exponents)
    regime = run.judge()
    if regime in UNDECIDED and is_chaotic(run, exponents[order[0]], errors[order[0]]):
        regime = Regime.CHAOS
    return outcome(run, regime), np.array([exponents[order], errors[order]])
