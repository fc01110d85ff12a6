"""The local maxima that simulations show where a diagram has chaos, a torus, or the cascade that leads there.

Each run begins where the last one ended, so it stays on an attractor for as long as that exists. One that
falls onto an equilibrium or a plain cycle, which the branches show, is tried again from other starts.

For a map they are its iterates, over the whole range.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from continuation.core.problem import Problem
from continuation.numerics.angles import whole_turns
from continuation.numerics.arrays import Array
from continuation.simulation.kernels import status
from continuation.simulation.plan import make_plan
from continuation.simulation.regime import Regime
from continuation.simulation.run import Halted, Run
from continuation.solution import CYCLE, Kind
from continuation.views.protocols import BranchLike, Maxima
from continuation.views.selection import Zone, doublings

_VALUES = 720  # over the whole range; a model that is not compiled gets a tenth
_TOLERANCE = 1e-6
# Maxima of the busiest state: those that are dropped, and those that are kept.
_TRANSIENT = 80
_MAP_TRANSIENT = 1000
_KEPT = 128
_STEPS_PER_MAXIMUM = 150
_MOST_STARTS = 4
# A run is on a plain attractor if its extremes are within this share of the states' sizes and swings.
_PLAIN = 0.04
# A start on a solution is moved off it by this share.
_NUDGE = 0.02


def simulated_maxima(problem: Problem, branches: Sequence[BranchLike], zones: Sequence[Zone]) -> Maxima:
    """Of each state that is no angle of a flow."""
    (axis,) = problem.axes
    grid = np.linspace(axis.low, axis.high, _VALUES if problem.field.compiled else _VALUES // 10)
    loose = _unfollowed_doublings(branches, problem.names[0])
    is_map = problem.model.discrete
    wanted = [z for z in zones if is_map or z.aperiodic or z.cascade or {z.low, z.high} & loose]
    sweep = _Sweep(problem, branches)
    rows: list[list[Array]] = [[] for _ in problem.model.states]
    for value in grid.tolist():
        if any(zone.low <= value <= zone.high for zone in wanted):
            for own, maxima in zip(rows, sweep.maxima_at(value)):
                own.append(np.c_[np.full(len(maxima), value), maxima])
    states = zip(problem.model.states, rows, problem.angles)
    dots = {name: np.vstack(own) for name, own, is_angle in states if own and (is_map or not is_angle)}
    return Maxima(dots, sweep.irregular, f"{'iterates' if is_map else 'maxima'} in simulations")


def _unfollowed_doublings(branches: Sequence[BranchLike], name: str) -> set[float]:
    """Where they lie. The rest of their cascade is beside them, and no branch shows it."""
    counts = Counter(point for branch in branches for point in branch.solutions if point.kind == Kind.PD)
    return {point.parameters[name] for point, count in counts.items() if count == 1}


class _Sweep:
    def __init__(self, problem: Problem, branches: Sequence[BranchLike]) -> None:
        self._problem = problem
        self._branches = branches
        depths = doublings(branches)
        # A subharmonic may be a narrow window, which has no line.
        plain = [b for b in branches if not depths.get(b) and (b.period_multiple or 1) == 1]
        self._plain = [] if problem.model.discrete else plain
        self._transient = _MAP_TRANSIENT if problem.model.discrete else _TRANSIENT
        ends = problem.all_parameters(np.array([problem.low, problem.high]))
        self._run = Run(make_plan(problem.model, None, None, _TOLERANCE, parameters=ends, keep=_KEPT))
        self._last: Array | None = None
        self.irregular: list[float] = []

    def maxima_at(self, value: float) -> list[Array]:
        run = self._run
        for start in islice(self._starts(value), _MOST_STARTS):
            if self._wanders(value, start):
                if run.judge() is Regime.IRREGULAR:
                    self.irregular.append(value)
                rings = run.in_units(run.arrays.maxima[..., :-1])
                counts = np.where(run.arrays.extent > 0, run.arrays.counts, 0)
                rings -= self._problem.angles * whole_turns(rings)
                with suppress(Halted):
                    run.finish_period()
                self._last = run.in_units(run.arrays.state)
                return [rings[state, :count, state] for state, count in enumerate(counts.tolist())]
        self._last = None
        return []

    def _starts(self, value: float) -> Iterator[Array]:
        """The last run's end, the model's start, and then beside the solutions near this value."""
        problem = self._problem
        if self._last is not None:
            yield self._last
        yield problem.model.start_vector
        (name,) = problem.names
        for branch in sorted(self._branches, key=lambda branch: (len(branch.absent), branch.kind != CYCLE)):
            values = branch[name]
            if values.min() <= value <= values.max():
                state = branch.solutions[int(abs(values - value).argmin())](0.0)
                yield state + _NUDGE * np.where(state, state, problem.sizes)

    def _wanders(self, value: float, start: Array) -> bool:
        run = self._run
        run.begin(self._problem.all_parameters(np.array([value])), start)
        run.block.strobes = self._problem.model.discrete  # the branches of a forced model show its maxima too
        try:
            for maxima in (self._transient, _KEPT):
                run.open_window(maxima, stop_at_rest=True)
                reason = run.go(steps=_STEPS_PER_MAXIMUM * maxima)
                if run.judge(reason == status.RESTING) is Regime.REST:
                    return False
        except Halted:
            return False
        _, low, high = run.arrays.judged
        allowed = _PLAIN * (high - low + self._problem.sizes)
        return not any((abs(plain - [low, high]) <= allowed).all() for plain in self._plain_extremes(value))

    def _plain_extremes(self, value: float) -> Iterator[Array]:
        """The minima and the maxima, (2, states), of each stable solution that is no doubled cycle."""
        (name,) = self._problem.names
        for branch in self._plain:
            for stretch in (stretch for stretch in branch.stretches if stretch.stable):
                values = branch[name][stretch.first : stretch.last + 1]
                if values.min() <= value <= values.max():
                    order = stretch.first + values.argsort()
                    keys = ("min({})", "max({})") if branch.kind == CYCLE else ("{}", "{}")
                    columns = [
                        [branch[key.format(state)][order] for state in branch.model.states] for key in keys
                    ]
                    yield np.array(
                        [[np.interp(value, np.sort(values), column) for column in row] for row in columns]
                    )
