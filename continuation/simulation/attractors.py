"""Basins of attraction: which attractor each start in a plane of states reaches.

Two runs reach one attractor if they have the same regime and the same extinct species, their periods agree,
and the minimum and the maximum of each state i agree within

    _SAME_EXTENT · (max_i - min_i) + _SAME_PLACE · scale_i.

Angles agree up to whole turns; one that rotates has the extremes -π and π.
Each group is formed round the first run that has none yet. `extents` is (runs, 3, states): the last state,
the minima and the maxima. The rule is the project's own.
"""

from __future__ import annotations

import warnings
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from continuation.errors import ContinuationWarning, InputError
from continuation.model.model import Model, Ranges, nonnegative_mask, vector_field
from continuation.numerics.angles import whole_turns
from continuation.numerics.arrays import Array
from continuation.simulation.kernels.state import TURN
from continuation.simulation.plan import TOLERANCE, make_plan
from continuation.simulation.regime import Regime
from continuation.simulation.run import Halted, Run
from continuation.simulation.settling import Outcome, outcome, settle
from continuation.simulation.sweep import Grid, Points, sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Extremes may differ by this share of the attractor's extent. One period shows all of a cycle, but a finite
# run samples the extremes of an irregular attractor poorly.
_SAME_EXTENT = {Regime.REST: 0.0, Regime.CYCLE: 0.01, Regime.IRREGULAR: 0.25}
# They may also differ by this share of the plane, or of the state's size: less than a figure would show.
_SAME_PLACE = 1e-3
_SAME_PERIOD = 1e-3  # of the period; a run is called a cycle while it still closes in on it
_MOST_ATTRACTORS = 24


@dataclass(frozen=True)
class Attractor:
    """Where some starts of `basins` end: a `state` on it, its extremes, and the `share` of starts.

    `regime` is rest, cycle or irregular, and `period` is None unless it is a cycle.

    >>> import continuation as ct
    >>> found = ct.basins(ct.Model({"x": "x - x^3", "y": "-y"}), {"x": (-1, 2), "y": (0, 1)}, points=3)
    >>> [(round(attractor.state["x"], 6), round(attractor.share, 2)) for attractor in found.attractors]
    [(1.0, 0.67), (-1.0, 0.33)]
    """

    regime: Regime
    state: dict[str, float]
    minimum: dict[str, float]
    maximum: dict[str, float]
    period: float | None
    share: float


@dataclass(frozen=True, eq=False, repr=False)
class Basins:
    """The result of `basins`. Entry [i, j] of an array is for the start `values[0][i]`, `values[1][j]`.

    `states` names the two states. `labels` indexes `attractors`, which run from the largest basin down.
    It is -1 where the run reached none, and `regimes` then says why.

    >>> import continuation as ct
    >>> model = ct.Model({"x": "x - x^3", "y": "-y"})
    >>> ct.basins(model, {"x": (-1, 2), "y": (0, 1)}, points=3).labels[:, 0].tolist()
    [1, 0, 0]
    """

    model: Model
    states: tuple[str, ...]
    values: tuple[Array, ...]
    labels: Array
    regimes: Array
    attractors: tuple[Attractor, ...]

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """The basins, the first state across. They lie beneath whatever else the axes hold.

        >>> import continuation as ct
        >>> model = ct.Model({"x": "x - x^3", "y": "-y"})
        >>> ct.basins(model, {"x": (-1, 2), "y": (0, 1)}, points=3).plot().get_xlabel()
        'x'
        """
        from continuation.views.simulation.maps import plot_basins

        return plot_basins(self.states, self.values, self.labels, self.regimes, self.attractors, ax)

    def __repr__(self) -> str:
        shares = [f"{attractor.share:.1%} {attractor.regime}" for attractor in self.attractors]
        lost, counts = np.unique(self.regimes[self.labels < 0], return_counts=True)
        shares += [f"{count / self.labels.size:.1%} {regime}" for regime, count in zip(lost, counts)]
        return f"<Basins in {' and '.join(self.states)}: {', '.join(shares)}>"


def basins(
    model: Model,
    plane: Ranges,
    *,
    points: Points = 80,
    duration: float | None = None,
    transient: float | None = None,
    tolerance: float = TOLERANCE,
    executor: Executor | None = None,
) -> Basins:
    """The attractor reached from each start on a grid of two states; the others start as in the model.

    `duration` and `transient` are as for `orbit_diagram`. With a delay, each start is its own history.

    >>> import continuation as ct
    >>> ct.basins(ct.Model({"x": "x - x^3", "y": "-y"}), {"x": (-1, 1), "y": (0, 1)}, points=4)
    <Basins in x and y: 50.0% rest, 50.0% rest>
    """
    grid = Grid(model, plane, points, axes=2, kind="state")
    if (negative := nonnegative_mask(model) & (grid.rows.min(axis=0) < 0)).any():
        name = model.states[negative.argmax()]
        raise InputError(f"The plane has negative starts, but {name} is nonnegative. Begin its range at 0.")
    typical = model.with_start(**{name: abs(v).max() for name, v in zip(grid.names, grid.values)})
    plan = make_plan(typical, duration, transient, tolerance)
    outcomes, extents = sweep("Basins", _destination, plan, grid, executor)
    widths = np.ptp(grid.rows, axis=0)
    scales = np.where(widths > 0, np.minimum(widths, plan.sizes), plan.sizes)
    labels, attractors = _group(model, outcomes, np.array(extents), scales)
    regimes = grid.arrange(end.regime for end in outcomes)
    return Basins(model, grid.names, grid.values, grid.arrange(labels), regimes, attractors)


def _destination(run: Run) -> tuple[Outcome, Array]:
    """The outcome, and as rows the last state, the minima and the maxima."""
    arrays = run.arrays
    n = run.block.states
    try:
        end = outcome(run, settle(run))
        if end.regime is Regime.CYCLE:  # the window may hold the approach too
            run.open_window()
            run.go(run.block.time + end.period)
    except Halted as halt:
        return outcome(run, halt), np.full((3, n), np.nan)
    state = arrays.state[:n]
    rows = [state] * 3 if end.regime is Regime.REST else [state, arrays.low, arrays.high]
    extent = run.in_units(np.array(rows))
    extent[:, arrays.faded != 0] = 0.0
    for angle in np.flatnonzero(arrays.angle):
        extent[:, angle] = _within_a_turn(extent[:, angle])
    if end.regime is Regime.REST:  # what a step's error could account for is not told from zero
        extent[:, (arrays.logarithmic == 0) & (abs(extent[0]) < run.plan.tolerance * arrays.floor[:n])] = 0.0
    return end, extent


def _within_a_turn(extent: Array) -> Array:
    """An angle's last value, minimum and maximum, for the copy that lies nearest to 0."""
    last, low, high = extent
    if high - low > (1 - _SAME_PERIOD) * TURN:
        return np.array([last - whole_turns(last), -np.pi, np.pi])
    return extent - whole_turns((low + high) / 2)


def _group(
    model: Model, outcomes: list[Outcome], extents: Array, scales: Array
) -> tuple[Array, tuple[Attractor, ...]]:
    regimes = np.array([end.regime for end in outcomes])
    periods = np.nan_to_num([end.period for end in outcomes])
    extinct = np.array([end.extinct for end in outcomes])
    waiting = np.isin(regimes, list(_SAME_EXTENT))
    angles = vector_field(model).angles
    groups: list[Array] = []
    while waiting.any() and len(groups) < _MOST_ATTRACTORS:
        first = int(waiting.argmax())
        low, high = extents[first, 1:]
        allowed = _SAME_EXTENT[outcomes[first].regime] * (high - low) + _SAME_PLACE * scales
        members = waiting & (regimes == regimes[first]) & (extinct == extinct[first]).all(axis=1)
        members &= abs(periods - periods[first]) <= _SAME_PERIOD * periods[first]
        gaps = extents[:, 1:] - extents[first, 1:]
        gaps[..., angles] -= whole_turns(gaps[..., angles])
        members &= (abs(gaps) <= allowed).all(axis=(1, 2))
        groups.append(np.flatnonzero(members))
        waiting &= ~members
    if waiting.any():
        warnings.warn(
            f"The starts end in more than {_MOST_ATTRACTORS} different places, as they do with a conserved "
            f"quantity or a line of equilibria. {waiting.sum()} starts are left without a label.",
            ContinuationWarning,
            stacklevel=3,
        )
    labels = np.full(len(outcomes), -1)
    attractors = []
    for label, members in enumerate(sorted(groups, key=len, reverse=True)):
        labels[members] = label
        end = outcomes[members[0]]
        state, low, high = (dict(zip(model.states, row)) for row in extents[members[0]].tolist())
        period = end.period if end.regime is Regime.CYCLE else None
        attractors.append(Attractor(end.regime, state, low, high, period, len(members) / len(outcomes)))
    return labels, tuple(attractors)
