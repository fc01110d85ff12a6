"""One run from the model's start, kept whole.

`run` states the initial value problem. Its solution is the dense output of every step, as rows of `pieces`,
so any time can be asked for. States come as (times, states).
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation._util.files import FilePath
from continuation._util.names import declared_names, unknown_name
from continuation._util.tables import Columns, data_frame, deliver_csv, timed
from continuation.errors import ContinuationWarning, InputError, SolverError, UnknownNameError
from continuation.model.model import Model, nonnegative_mask
from continuation.numerics.arrays import Array
from continuation.simulation import pieces
from continuation.simulation.plan import TOLERANCE, History, Plan, make_plan
from continuation.simulation.regime import Regime
from continuation.simulation.run import Halted, Run, in_units
from continuation.simulation.settling import outcome, settle

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from continuation.solution import Solution

# Steps of order 8 are long, so a smooth plot needs several points in each.
_POINTS_PER_STEP = 6
_FEWEST_POINTS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """The result of `simulate`. Call it with any times in its `span`, or index it by a state or an output.

    `regime` is what it did in the end, and `period` the length of its cycle, if it reached one. `extinct`
    names the species that died out. `reason` says why it stopped early, and is empty if it did not.
    `steps` counts the integrator's steps, those of a dropped transient too.

    >>> import continuation as ct
    >>> run = ct.simulate(ct.Model({"x": "-x"}, start={"x": 1}), 2)
    >>> run(1.0).round(6), run["x"].shape == run.times.shape
    (array([0.367879]), True)
    """

    model: Model
    span: tuple[float, float]
    regime: Regime
    period: float | None
    extinct: tuple[str, ...]
    reason: str
    steps: int
    _plan: Plan = field(kw_only=True)
    _pieces: Array = field(kw_only=True)
    _logarithmic: Array = field(kw_only=True)
    _grid: Array | None = field(kw_only=True)

    @cached_property
    def times(self) -> Array:
        """The times asked for, or else enough of them to draw every turn; for a map, every step.

        >>> import continuation as ct
        >>> ct.simulate(ct.Model({"x": "-x"}), times=[0, 1, 2]).times
        array([0., 1., 2.])
        """
        first, last = self.span
        if self._grid is not None:
            return self._grid[self._grid <= last]
        if self.model.discrete:
            return np.arange(first, last + 1)
        inner = self._pieces[:, :1] + self._pieces[:, 1:2] * np.arange(_POINTS_PER_STEP) / _POINTS_PER_STEP
        return np.union1d(inner[(inner > first) & (inner < last)], np.linspace(first, last, _FEWEST_POINTS))

    @cached_property
    def states(self) -> Array:
        """One row of states for each of `times`.

        >>> import continuation as ct
        >>> ct.simulate(ct.Model({"x": "1", "y": "2"}), times=[0, 3]).states.round(6).tolist()
        [[1.0, 1.0], [4.0, 7.0]]
        """
        return self(self.times)

    @property
    def final(self) -> dict[str, float]:
        """The last state by name, as `Model.with_start` takes it.

        >>> import continuation as ct
        >>> model = ct.Model({"x": "2 - x"})
        >>> round(model.with_start(**ct.simulate(model, 30).final).start["x"], 6)
        2.0
        """
        return dict(zip(self.model.states, self(self.span[1]).tolist()))

    def __call__(self, times: Any) -> Array:
        times = _times_within(times, *self.span)
        times = np.floor(times) if self.model.discrete else times
        return self._at(times.ravel()).reshape(*times.shape, len(self.model.states))

    def __getitem__(self, name: str) -> Array:
        model = self.model
        if name not in (known := [*model.states, *model.outputs]):
            raise UnknownNameError(unknown_name(name, known, "state or output"))
        if name in model.states:
            return self.states[:, model.states.index(name)]
        return model.output_values(self.states, model.parameter_vector, self.times, self._past)[name]

    __iter__ = None  # say `times` or `states`

    def plot(
        self,
        *states: str | Iterable[str],
        phase: bool = False,
        solutions: Iterable[Solution] = (),
        names: Mapping[str, str] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """States or outputs against time or, with `phase`, two or three against each other.

        `solutions` are equilibria and cycles to draw in, such as those of `equilibria` or `Diagram.at`.

        >>> import continuation as ct
        >>> ct.simulate(ct.load_model("abd2021"), 500).plot("x", "y", phase=True).get_ylabel()
        'y'
        """
        from continuation.drawing.typesetting import Names
        from continuation.views.simulation.trajectory import plot_portrait, plot_series

        known = [*self.model.states, *self.model.outputs]
        chosen = declared_names(states, known, "state or output")
        if not isinstance(solutions, Iterable):
            raise InputError("solutions must be a list, such as equilibria(model) or diagram.at(...).")
        draw = plot_portrait if phase else plot_series
        return draw(self, chosen, list(solutions), Names(names, ["t", *known]), ax)

    def to_csv(self, path: FilePath | None = None) -> str | None:
        """A row for each of `times`, with the states and the outputs. Without a path, it returns the text.

        >>> import continuation as ct
        >>> ct.simulate(ct.Model({"x": "0"}), times=[0, 1]).to_csv().split()
        ['t,x', '0.0,1.0', '1.0,1.0']
        """
        return deliver_csv(self._table(), path)

    def to_pandas(self) -> Any:
        """The table of `to_csv` as a pandas DataFrame.

        >>> import continuation as ct
        >>> ct.simulate(ct.Model({"x": "-x"}), times=[0, 1, 2]).to_pandas().shape
        (3, 2)
        """
        return data_frame(self._table())

    def _table(self) -> Columns:
        return timed(self.times, {name: self[name] for name in [*self.model.states, *self.model.outputs]})

    def __repr__(self) -> str:
        notes = [str(self.regime) + (f" of period {self.period:.7g}" if self.period else "")]
        notes += [f"{', '.join(self.extinct)} extinct"] if self.extinct and not self.reason else []
        notes += [self.reason] if self.reason else []
        return f"<Trajectory from t = {self.span[0]:g} to {self.span[1]:g}: {'; '.join(notes)}>"

    def _at(self, times: Array) -> Array:
        return in_units(pieces.evaluate(self._pieces, times), self._logarithmic, nonnegative_mask(self.model))

    def _past(self, delay: Array) -> Array:
        """The states that long before `times`: from the history before time 0, NaN in a dropped transient."""
        plan = self._plan
        times = self.times - delay
        first = self._pieces[0, 0]
        states = self._at(times.clip(first))
        states[times < first] = np.nan
        if plan.history is None:
            states[times < 0] = plan.start if plan.before is None else plan.before
        else:
            known = (times < 0) & (times >= plan.history[0, 0])
            states[known] = pieces.evaluate(plan.history, times[known])
        return states


def simulate(
    model: Model,
    duration: float | None = None,
    *,
    times: Any = None,
    transient: float | None = None,
    history: History = None,
    tolerance: float = TOLERANCE,
) -> Trajectory:
    """Integrate from the model's start for `duration`, or up to the last of `times`, or until it settles.

    What comes before the time `transient` is dropped. `history` is what a delay equation did before time 0:
    constants by name, or a function of time, which then gives the start too. `tolerance` is the relative
    error of a step. A run that cannot go on is kept as far as it got, and warns.

    >>> import continuation as ct
    >>> run = ct.simulate(ct.Model({"x": "1.8*x*(1 - x(t - 1))"}, start={"x": 0.5}))
    >>> str(run.regime), round(run.period, 4)
    ('cycle', 4.1835)
    """
    if np.iterable(duration) and not isinstance(duration, str):
        raise InputError("duration must be one finite number. Give a list of times as times=.")
    if times is not None:
        times = _times_within(times, 0.0, math.inf)
        if times.ndim != 1 or not times.any() or (np.diff(times) <= 0).any():
            raise InputError(
                "times must be a list of increasing times that ends after 0. "
                "For a single time, give the duration."
            )
        duration = times[-1] if duration is None else duration
    plan = make_plan(model, duration, transient, tolerance, history)
    first = plan.transient or 0.0
    if times is not None:
        times = _times_within(times, first, plan.duration or math.inf)
    run = Run(plan)
    run.begin(model.parameter_vector, plan.start)
    try:
        if first:
            run.go(first, last=plan.duration)
        run.keep_pieces()
        end = outcome(run, settle(run))
    except Halted as halt:
        if run.block.time <= first:
            raise SolverError(f"The simulation gave nothing to keep: {halt}.") from None
        warnings.warn(f"The simulation stopped early: {halt}.", ContinuationWarning, stacklevel=2)
        end = outcome(run, halt)
    stored = run.stored_pieces()
    last = run.block.time
    if plan.duration is None and end.regime is Regime.REST:
        # Making sure of the rest took most of the time, and shows nothing.
        last = max(run.block.moved_at, (stored[:, 0] + stored[:, 1])[stored[:, 0] >= first][0])
    return Trajectory(
        model,
        (first, float(last)),
        end.regime,
        end.period if end.regime is Regime.CYCLE else None,
        tuple(name for name, gone, x in zip(model.states, end.extinct, plan.start) if gone and x > 0),
        end.reason,
        run.block.steps,
        _plan=plan,
        _pieces=stored,
        _logarithmic=run.arrays.logarithmic != 0,
        _grid=times,
    )


def _times_within(times: Any, first: float, last: float) -> Array:
    try:
        array = np.array(times, float)
    except (TypeError, ValueError):
        raise InputError(f"Times must be numbers, not {times!r:.80}.") from None
    slack = 1e-12 * (last if last < math.inf else 0.0)  # a sum of times may round to just outside
    outside = array[~(np.isfinite(array) & (array >= first - slack) & (array <= last + slack))]
    if outside.size:
        raise InputError(
            f"The time {outside[0]:g} is outside the simulation, which runs from {first:g} to {last:g}."
        )
    return array.clip(first, last)
