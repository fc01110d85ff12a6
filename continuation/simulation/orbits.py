"""Orbit diagrams: the local maxima on the attractor, against one parameter.

At each value, the diagram holds x_i(t) at the last times where x_i' changes from positive to negative, as
`kernels.observers` locates them. Every run begins at the model's start. `maxima` is (values, states, keep).
A forced model is sampled once in each period of its forcing instead, and a map at every step.
"""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation._util.files import FilePath
from continuation._util.names import unknown_name, unused_name
from continuation._util.tables import Columns, data_frame, deliver_csv
from continuation.errors import UnknownNameError
from continuation.model.model import Model, Ranges
from continuation.numerics.angles import whole_turns
from continuation.numerics.arrays import Array
from continuation.simulation.kernels.state import TURN
from continuation.simulation.plan import KEEP, TOLERANCE, History, make_plan, whole_number
from continuation.simulation.run import Run
from continuation.simulation.settling import Outcome, settled_outcome
from continuation.simulation.sweep import Grid, sweep, tally

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class OrbitDiagram:
    """The result of `orbit_diagram`. Each array has one row for each of the `values` of the `parameter`.

    `maxima` has the shape (values, states, keep), oldest first and padded with NaN; indexing by a state's
    name gives that state's. A cycle has the maxima of one period, and a state with none has its last value.
    For a cycle, `periods` is its length and `loops` the least number of maxima that a state has in it.
    In their place a forced model has its states after each period of the forcing, and a map its iterates.

    >>> import continuation as ct
    >>> orbits = ct.orbit_diagram(ct.load_model("vinoth2021"), {"rho": (1, 2)}, points=2)
    >>> orbits.loops.tolist(), orbits["z"].shape
    ([1, 2], (2, 128))
    """

    model: Model
    parameter: str
    values: Array
    maxima: Array
    regimes: Array
    loops: Array
    periods: Array
    _strobes: bool = False

    def __getitem__(self, name: str) -> Array:
        if name not in self.model.states:
            raise UnknownNameError(unknown_name(name, self.model.states, "state"))
        return self.maxima[:, self.model.states.index(name)]

    __iter__ = None  # say `values` or `maxima`

    def plot(
        self,
        state: str | None = None,
        *,
        names: Mapping[str, str] | None = None,
        ax: Axes | None = None,
        **style: Any,
    ) -> Axes:
        """The maxima of one state, by default the first. `style` goes to matplotlib's `plot`.

        >>> import continuation as ct
        >>> ct.orbit_diagram(ct.load_model("vinoth2021"), {"rho": (1, 2)}, points=2).plot("z").get_ylabel()
        'maxima of $z$'
        """
        from continuation.drawing.typesetting import Names
        from continuation.views.simulation.sweeps import plot_orbits

        state = state or self.model.states[0]
        texts = Names(names, [self.parameter, *self.model.states])
        lead = "" if self.model.discrete else "stroboscopic " if self._strobes else "maxima of "
        return plot_orbits(
            self.parameter, self.values, state, self[state], self.regimes, texts, lead, ax, style
        )

    def to_csv(self, path: FilePath | None = None) -> str | None:
        """Row k of each value has every state's k-th maximum. Without a path, it returns the text.

        >>> import continuation as ct
        >>> ct.orbit_diagram(ct.Model({"x": "a - x"}, {"a": 1}), {"a": (2, 3)}, points=2).to_csv().split()[0]
        'a,regime,period,x'
        """
        return deliver_csv(self._table(), path)

    def to_pandas(self) -> Any:
        """The table of `to_csv` as a pandas DataFrame.

        >>> import continuation as ct
        >>> ct.orbit_diagram(ct.Model({"x": "a - x"}, {"a": 1}), {"a": (2, 3)}, points=2).to_pandas().shape
        (2, 4)
        """
        return data_frame(self._table())

    def _table(self) -> Columns:
        filled = np.asarray(np.isfinite(self.maxima).any(axis=1))
        filled[:, 0] = True  # a run without any still has its regime
        runs, ranks = filled.nonzero()
        taken = [self.parameter, *self.model.states]
        return {
            self.parameter: self.values[runs].tolist(),
            unused_name("regime", taken): self.regimes[runs].tolist(),
            unused_name("period", taken): self.periods[runs].tolist(),
            **dict(zip(self.model.states, self.maxima[runs, :, ranks].T.tolist())),
        }

    def __repr__(self) -> str:
        return f"<OrbitDiagram in {self.parameter}: {tally(self.regimes)}>"


def orbit_diagram(
    model: Model,
    vary: Ranges,
    *,
    points: int = 500,
    duration: float | None = None,
    transient: float | None = None,
    keep: int = KEEP,
    history: History = None,
    tolerance: float = TOLERANCE,
    executor: Executor | None = None,
) -> OrbitDiagram:
    """The last `keep` maxima of every state, from the model's start, at `points` values of one parameter.

    Each run goes on until it settles. Given a `duration`, it goes just that far, and the maxima before the
    time `transient`, by default half of it, are dropped.

    >>> import continuation as ct
    >>> ct.orbit_diagram(ct.load_model("vinoth2021"), {"rho": (0.2, 6)}, points=3)
    <OrbitDiagram in rho: 1 rest, 1 cycle, 1 irregular>
    """
    grid = Grid(model, vary, points, axes=1)
    keep = whole_number(keep, "keep", 16, 10_000)
    plan = make_plan(model, duration, transient, tolerance, history, grid.rows, keep)
    outcomes, maxima = sweep("Orbit diagram", _maxima, plan, grid, executor)
    return OrbitDiagram(
        model,
        grid.names[0],
        grid.values[0],
        grid.arrange(maxima),
        grid.arrange(end.regime for end in outcomes),
        grid.arrange(end.loops for end in outcomes),
        grid.arrange(end.period for end in outcomes),
        plan.period is not None,
    )


def _maxima(run: Run) -> tuple[Outcome, Array]:
    end = settled_outcome(run)
    arrays = run.arrays
    n = run.block.states
    keep = run.plan.keep
    maxima = np.full((keep, n), np.nan)
    if end.reason:
        maxima[0, end.extinct] = 0.0
        return end, maxima.T
    maxima[0] = arrays.state[:n]
    for state, (count, used) in enumerate(zip(arrays.counts.tolist(), arrays.described_by.tolist())):
        maxima[:used, state] = arrays.maxima[state, np.arange(count - used, count) % keep, state]
    maxima = run.in_units(maxima)
    rotating = (arrays.angle != 0) & (arrays.extent >= TURN)
    # The end of a turn is shown as π, whichever side of it rounding has put it.
    maxima[:, rotating] -= whole_turns(maxima[:, rotating] - run.block.noise)
    maxima[0, end.extinct] = 0.0
    return end, maxima.T
