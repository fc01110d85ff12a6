"""Regime maps: rest, cycles, chaos and extinction over two parameters.

Each run has the verdict of `settling`. One that is irregular or unsettled is chaos if its largest Lyapunov
exponent passes `exponents.is_chaotic`. The loss of a species that was present at the start overrides both.
Arrays are (first parameter, second parameter); `extinct` has a last axis of states.
"""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING

from continuation.model.model import Model, Ranges
from continuation.numerics.arrays import Array
from continuation.simulation.exponents import UNDECIDED, align_tangents, estimates, is_chaotic
from continuation.simulation.plan import TOLERANCE, History, make_plan
from continuation.simulation.regime import Regime
from continuation.simulation.run import Halted, Run
from continuation.simulation.settling import Outcome, outcome, settle
from continuation.simulation.sweep import Grid, Points, sweep, tally

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BATCHES = 64  # spent on telling weak chaos from none


@dataclass(frozen=True, eq=False, repr=False)
class RegimeMap:
    """The result of `regime_map`. Entry [i, j] of an array is for `values[0][i]` and `values[1][j]`.

    For a cycle, `periods` is its length and `loops` the k of "period k": the least number of maxima that
    a state has in it. `extinct[i, j]` marks the species that died out; the survivors may still cycle.

    >>> import continuation as ct
    >>> plane = {"rho": (0.2, 2), "delta2": (0.29, 0.3)}
    >>> found = ct.regime_map(ct.load_model("vinoth2021"), plane, points=2)
    >>> found.regimes[:, 1].tolist(), found.loops[:, 1].tolist()
    (['rest', 'cycle'], [0, 2])
    """

    model: Model
    parameters: tuple[str, ...]
    values: tuple[Array, ...]
    regimes: Array
    loops: Array
    periods: Array
    extinct: Array

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """The map, the first parameter across. It lies beneath whatever else the axes hold.

        >>> import continuation as ct
        >>> plane = {"rho": (0.2, 2), "delta2": (0.29, 0.3)}
        >>> ct.regime_map(ct.load_model("vinoth2021"), plane, points=2).plot().get_ylabel()
        '$\\\\delta_{2}$'
        """
        from continuation.views.simulation.maps import plot_regimes

        return plot_regimes(self.parameters, self.values, self.regimes, self.loops, ax)

    def __repr__(self) -> str:
        return f"<RegimeMap in {' and '.join(self.parameters)}: {tally(self.regimes)}>"


def regime_map(
    model: Model,
    vary: Ranges,
    *,
    points: Points = 60,
    duration: float | None = None,
    transient: float | None = None,
    history: History = None,
    tolerance: float = TOLERANCE,
    executor: Executor | None = None,
) -> RegimeMap:
    """What the model's start settles on, over a grid of two parameters with `points` values each way.

    `duration` and `transient` are as for `orbit_diagram`. A run that neither rests nor repeats by then
    goes on until its largest Lyapunov exponent tells whether it is chaotic.

    >>> import continuation as ct
    >>> model = ct.Model({"n": "n*(b - d - n)"}, {"b": 1, "d": 1}, nonnegative=True)
    >>> ct.regime_map(model, {"b": (1, 4), "d": (2, 3)}, points=2).regimes.tolist()
    [['extinction', 'extinction'], ['rest', 'rest']]
    """
    grid = Grid(model, vary, points, axes=2)
    plan = make_plan(model, duration, transient, tolerance, history, grid.rows)
    outcomes, _ = sweep("Regime map", _classify, plan, grid, executor, tangents=1)
    return RegimeMap(
        model,
        grid.names,
        grid.values,
        grid.arrange(end.regime for end in outcomes),
        grid.arrange(end.loops for end in outcomes),
        grid.arrange(end.period for end in outcomes),
        grid.arrange(end.extinct for end in outcomes),
    )


def _classify(run: Run) -> tuple[Outcome, None]:
    present = run.plan.start > 0
    try:
        regime = settle(run)
        if regime in UNDECIDED and run.block.moved_step and not run.arrays.extinct[present].any():
            regime = _test_for_chaos(run)
    except Halted as halt:
        return outcome(run, halt), None
    end = outcome(run, regime)
    extinct = end.extinct & present
    return end._replace(regime=Regime.EXTINCTION if extinct.any() else regime, extinct=extinct), None


def _test_for_chaos(run: Run) -> Regime:
    _, length = align_tangents(run)
    for exponents, errors in estimates(run, length, _MOST_BATCHES):
        regime = run.judge()
        if regime not in UNDECIDED:
            break
        if is_chaotic(run, exponents[0], errors[0]):
            return Regime.CHAOS
    return regime
