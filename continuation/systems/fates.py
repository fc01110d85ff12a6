"""What a run settles on, found with the compiled integrators.

A run is judged in windows that double in length, counted in maxima and steps, so no time scale is assumed. It
stops as soon as it is on one of the attractors that the caller already knows. Those are given as outlines:
the least and the greatest value of each state, of shape (n,), and the period.

A run also stops once it joins an approach: the end of an earlier run, along which that closed in on a known
attractor. Beside a Hopf point or an invasion this spares all runs but one the slow way there.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from enum import Enum
from typing import NamedTuple

import numpy as np

from continuation.core.problem import Problem
from continuation.cycle.from_trajectory import Path
from continuation.numerics.arrays import Array
from continuation.simulation import pieces
from continuation.simulation.kernels import status
from continuation.simulation.plan import make_plan
from continuation.simulation.regime import Regime
from continuation.simulation.run import Halted, Run
from continuation.solution import Irregular
from continuation.systems.irregular import chaos_or_torus

# Newton's method does the rest, so the integrator's tolerance need only keep a run in its basin.
_TOLERANCE = 1e-7
# Unless the cycle magnifies errors, as in a slow passage through a Hopf point.
_PRECISE_TOLERANCE = 1e-12
# The maxima of the busiest state in each window. A burst may have a third as many as the ring keeps.
_WINDOWS = (3, 6, 12, 24, 48, 96, 192, 384, 768, 1536)
_MOST_KEPT = 1024
_FEWEST_KEPT = 128
_RING_NUMBERS = 2**21
# A window without maxima ends after this many steps for each that it waits for.
_STEPS_PER_MAXIMUM = 400
# A shorter window that does not repeat may be a transient. Beside known chaos, the second number will do.
_IRREGULAR_AFTER = 192
_KNOWN_IRREGULAR_AFTER = 96
# A run at rest stays so for this many steps.
_CONFIRMING_STEPS = 40
# A run is on an equilibrium once each state stays within this share of its value, and is still closing in.
# A state is zero within the second share of its size.
_NEAR_EQUILIBRIUM = 1e-2
_NEAR_ZERO = 1e-5
# It is on a cycle once it returns to within this share of each state's range, with its extremes and its
# period as near to the cycle's. Irregular motion is recognised by its extremes, to the second share.
_NEAR_CYCLE = 0.03
_NEAR_IRREGULAR = 0.15
# A run that has settled is on a known cycle if they are alike to this share.
_ON_CYCLE = 0.003
# A window with fewer maxima than this is over too soon to be worth keeping as an approach.
_APPROACH_FROM = 12
# A run that never settles is offered to Newton's method if it returns to within this share.
_NEARLY_PERIODIC = 0.05
_NOISY_RETURN = 3e-3
# One whose states are this many sizes large and still growing is unbounded.
_FAR_OUT = 1e8
# It is not followed beyond this many sizes, nor for longer than so many of its shortest time scale. The steps
# out there are held back by rounding.
_UNBOUNDED = 1e30
_ENDLESS = 1e30
# A trough below this share of its peak is beneath the integrator's error, unless the state is a logarithm.
_DEEP = 1e-6


class Outline(NamedTuple):
    """`period` is 0 for an equilibrium and nan for irregular motion. `slack` widens each of the three."""

    low: Array
    high: Array
    period: float
    slack: tuple[Array | float, Array | float, float] = (0.0, 0.0, 0.0)


class Turn(NamedTuple):
    """One period of a run: all states at times from 0 on, and the times of the integrator's steps."""

    path: Path
    times: Array


class Outcome(Enum):
    KNOWN = "known"
    EQUILIBRIUM = "equilibrium"
    CYCLE = "cycle"
    IRREGULAR = "irregular"
    LONG_CYCLE = "long cycle"  # by its exponents; it has not been seen to repeat
    UNDECIDED = "undecided"
    STOPPED = "stopped"  # it left the domain or the nonnegative states


class Fate(NamedTuple):
    """`state` is the last one, with extinct species at zero. Any run that nearly repeats has a `turn`."""

    outcome: Outcome
    state: Array
    outline: Outline | None = None
    turn: Turn | None = None
    irregular: Irregular | None = None
    far_out: bool = False  # so far that a run which grows for ever would seem to rest as well


def is_balanced(problem: Problem, parameters: Array, state: Array) -> bool:
    """Whether the rates are far lower at a state than beside it. A pole also holds a run still."""
    moves = np.diag(_NEAR_EQUILIBRIUM * state)
    present = abs(state) > _NEAR_ZERO * problem.sizes
    states = np.vstack([state, state * present, state + moves, state - moves])
    rates = abs(problem.field.steady_rates(np.hstack([states, np.tile(parameters, (len(states), 1))])))
    return not ((np.fmin(*rates[:2]) > np.fmax.reduce(rates[2:]) / 2) & present).any()


class Runner:
    """Runs of one problem's model. `steps` counts those of the integrator in all of them."""

    def __init__(self, problem: Problem, precise: bool = False) -> None:
        self.problem = problem
        self.steps = 0
        count = len(problem.sizes)
        keep = min(max(_RING_NUMBERS // count**2, _FEWEST_KEPT), _MOST_KEPT)
        ends = problem.all_parameters(np.array([problem.low, problem.high]))
        tolerance = _PRECISE_TOLERANCE if precise else _TOLERANCE
        self._plan = make_plan(problem.model, None, None, tolerance, parameters=ends, keep=keep)
        self._runs: dict[tuple[frozenset[str], int], Run] = {}
        self._positive: frozenset[str] = frozenset()  # further logarithms of the last run
        self._run = self._run_with(self._positive, 0)
        self._values: list[float] | None = None  # the varied parameters of the last run
        self._parameters = ends[0]
        self._zero = _NEAR_ZERO * problem.sizes
        self._known: list[Outline] = []
        self._targets = self._targets_of([])
        self._approaches: list[Array] = []  # at those parameters; each has the states at a window's maxima

    def fate(self, values: Array, start: Array, known: Sequence[Outline], most_steps: float) -> Fate:
        """That of one start, at these values of the varied parameters. It is void if the clock has halted."""
        if values.tolist() != self._values:
            self._values = values.tolist()
            self._parameters = self.problem.all_parameters(values)
            self._approaches = []
        parameters = self._parameters
        fate = self._attempt(frozenset(), parameters, start, known, most_steps)
        if deep := self._deep_states(fate):
            lifted = np.where(
                np.isin(self.problem.model.states, list(deep)), abs(fate.state) + self._zero, fate.state
            )
            again = self._attempt(deep, parameters, lifted, known, most_steps)
            # If one of them does cross zero, its logarithm halts the run.
            if again.outline is not None or again.outcome is Outcome.KNOWN:
                fate = again
        if fate.outcome is Outcome.IRREGULAR and fate.irregular is None:
            fate = fate._replace(irregular=self._chaos_or_torus(parameters, fate.state))
            if fate.irregular is None:
                fate = self._long_cycle(parameters, fate, known)
        return fate

    def _long_cycle(self, parameters: Array, fate: Fate, known: Sequence[Outline]) -> Fate:
        """With a clock it may just have more beats than the last window could show three times."""
        run = self._run
        if run.block.beat:
            run.begin(parameters, fate.state)
            with suppress(Halted):
                for _ in range(2):  # the first is for what is left of the transient
                    run.open_window(run.plan.keep)
                    run.go(steps=_STEPS_PER_MAXIMUM * run.plan.keep)
                    run.finish_period()
                self.steps += run.block.steps
                if run.judge() is Regime.CYCLE:
                    return self._known_or_new(self._cycle(Outcome.CYCLE, run.block.period), known)
        return fate._replace(outcome=Outcome.LONG_CYCLE)

    def _attempt(
        self,
        positive: frozenset[str],
        parameters: Array,
        start: Array,
        known: Sequence[Outline],
        most_steps: float,
    ) -> Fate:
        self._run = run = self._run_with(positive, 0)
        self._positive = positive
        run.begin(parameters, start)
        try:
            return self._settle(known, most_steps)
        except Halted as halt:
            return self._halted(halt)
        finally:
            self.steps += run.block.steps

    def _run_with(self, positive: frozenset[str], tangents: int) -> Run:
        if (positive, tangents) not in self._runs:
            self._runs[positive, tangents] = Run(self._plan, tangents, positive=positive)
            self._runs[positive, tangents].block.blown_up = _UNBOUNDED
        return self._runs[positive, tangents]

    def _deep_states(self, fate: Fate) -> frozenset[str]:
        """Those that keep falling so near to zero that the run's errors there may have decided its fate."""
        if self.problem.model.discrete:  # its errors are relative anyway
            return frozenset()
        if fate.outline is None or fate.outcome is Outcome.EQUILIBRIUM or self._run.arrays.counts.max() < 1:
            return frozenset()
        low, high, _, _ = fate.outline
        deep = (abs(low) < _DEEP * high) & (high > self._zero) & (self._run.arrays.logarithmic == 0)
        return frozenset(name for name, is_deep in zip(self.problem.model.states, deep) if is_deep)

    def _settle(self, known: Sequence[Outline], most_steps: float) -> Fate:
        run = self._run
        last_range = np.zeros(len(self._zero))
        closing_in = False
        approach: list[Array] = []
        if list(map(id, known)) != list(map(id, self._known)):
            self._known = list(known)
            self._targets = self._targets_of(known)
        run.stop_near(self._targets)
        for maxima in _WINDOWS:
            run.open_window(maxima, stop_at_rest=True)
            reason = run.go(steps=_STEPS_PER_MAXIMUM * maxima)
            if reason == status.ARRESTED:
                self._approaches += approach
                return Fate(Outcome.KNOWN, run.in_units(run.arrays.state))
            run.finish_period()
            regime = run.judge(reason == status.RESTING)
            state, low, high = run.arrays.judged.copy()
            window = Outline(low, high, math.nan)
            if regime is Regime.REST:
                rest = Outline(state, state, 0.0)
                if any(other.period == 0 and self._is_near_equilibrium(rest, other) for other in known):
                    self._approaches += approach
                    return Fate(Outcome.KNOWN, state)
                if not self._stays_near(rest):
                    continue
                balanced = is_balanced(self.problem, self._parameters, run.in_units(run.arrays.state))
                outcome = Outcome.EQUILIBRIUM if balanced else Outcome.UNDECIDED
                far_out = (abs(state) > _FAR_OUT * self.problem.sizes).any()
                return Fate(outcome, state, rest, far_out=bool(far_out))
            ranges = high - low
            closing_in = bool((ranges <= last_range + self._zero).all())
            last_range = ranges
            is_approach = closing_in and maxima >= _APPROACH_FROM and regime is Regime.UNSETTLED
            approach = [*approach, run.in_units(self._last_maxima()[:, :-1])] if is_approach else []
            irregular = regime is Regime.IRREGULAR and maxima >= _KNOWN_IRREGULAR_AFTER
            if any(self._is_on(window, other, closing_in, irregular) for other in known) or (
                known and closing_in and regime is not Regime.CYCLE and self._joins_approach(ranges)
            ):
                self._approaches += approach
                return Fate(Outcome.KNOWN, state)
            if regime is Regime.CYCLE:
                return self._known_or_new(self._cycle(Outcome.CYCLE, run.block.period), known)
            if irregular and maxima >= _IRREGULAR_AFTER and not self._may_be_long_cycle():
                return self._irregular(window)
            block = run.block
            endless = block.time * block.stiffness > _ENDLESS * block.step
            if reason == status.ARRIVED or block.steps > most_steps or endless or self.problem.clock.halt():
                break
        return self._unsettled(regime, window, closing_in)

    def _known_or_new(self, cycle: Fate, known: Sequence[Outline]) -> Fate:
        """The extremes of one last turn are free of the transient that a window may hold."""
        turn = cycle.outline
        assert turn is not None
        for other in known:
            if abs(turn.period - other.period) <= _ON_CYCLE * other.period and self._has_extremes(
                turn, other._replace(slack=turn.slack), _ON_CYCLE
            ):
                return Fate(Outcome.KNOWN, cycle.state)
        return cycle

    def _targets_of(self, known: Sequence[Outline]) -> Array:
        """The known equilibria, each with the distance within which a run is near it."""
        states = np.array([other.low for other in known if other.period == 0]).reshape(-1, 1, len(self._zero))
        return np.concatenate([states, _NEAR_EQUILIBRIUM * abs(states) + self._zero], axis=1)

    def _stays_near(self, rest: Outline) -> bool:
        """After a very fast transient a run only seems to rest. Its steps grow quickly, and soon show it."""
        self._run.open_window()
        self._run.go(steps=_CONFIRMING_STEPS)
        return self._is_near_equilibrium(self._window(0.0), rest)

    def _joins_approach(self, ranges: Array) -> bool:
        """Whether the last maximum is as near to one of an approach as it would have to be to a cycle."""
        if not self._approaches or not len(maxima := self._last_maxima()):
            return False
        misses = abs(np.concatenate(self._approaches) - self._run.in_units(maxima[0, :-1]))
        return bool((misses <= _NEAR_CYCLE * ranges + self._zero).all(axis=1).any())

    def _unsettled(self, regime: Regime, window: Outline, closing_in: bool) -> Fate:
        state = self._state()
        if not closing_in and (abs(state) > _FAR_OUT * self.problem.sizes).any():
            return Fate(Outcome.IRREGULAR, state, irregular=Irregular.UNBOUNDED)
        if regime is Regime.IRREGULAR and self._run.arrays.counts.max() >= _IRREGULAR_AFTER:
            return self._irregular(window)
        if periods := self._return_times(_NEARLY_PERIODIC):
            return self._cycle(Outcome.UNDECIDED, periods[0])
        return Fate(Outcome.UNDECIDED, state, window)

    def _irregular(self, window: Outline) -> Fate:
        """With a close return, since a cycle that is sensitive to the errors of a run looks the same."""
        if periods := self._return_times(_NOISY_RETURN):
            return self._cycle(Outcome.IRREGULAR, periods[0])._replace(outline=window)
        return Fate(Outcome.IRREGULAR, self._state(), window)

    def _halted(self, halt: Halted) -> Fate:
        kinds = {Regime.BLOW_UP: Irregular.UNBOUNDED, Regime.UNSETTLED: Irregular.HETEROCLINIC_LOOP}
        irregular = kinds.get(halt.regime)
        return Fate(Outcome.IRREGULAR if irregular else Outcome.STOPPED, self._state(), irregular=irregular)

    def _state(self) -> Array:
        run = self._run
        return np.where(run.arrays.faded, 0.0, run.in_units(run.arrays.state))

    def _window(self, period: float) -> Outline:
        run = self._run
        low, high = run.in_units(np.array([run.arrays.low, run.arrays.high]))
        return Outline(low, high, period)

    def _is_on(self, window: Outline, other: Outline, closing_in: bool, irregular: bool) -> bool:
        if other.period == 0:
            return closing_in and self._is_near_equilibrium(window, other)
        if math.isnan(other.period):
            return irregular and self._has_extremes(window, other, _NEAR_IRREGULAR)
        if not self._has_extremes(window, other, _NEAR_CYCLE):
            return False
        allowed = _NEAR_CYCLE * other.period + other.slack[2]
        return any(abs(period - other.period) <= allowed for period in self._return_times(_NEAR_CYCLE))

    def _is_near_equilibrium(self, window: Outline, other: Outline) -> bool:
        bounds = zip(window.low.tolist(), window.high.tolist(), other.low.tolist(), self._zero.tolist())
        return all(
            max(high - value, value - low) <= _NEAR_EQUILIBRIUM * abs(value) + zero
            for low, high, value, zero in bounds
        )

    def _has_extremes(self, window: Outline, other: Outline, share: float) -> bool:
        allowed = share * (other.high - other.low) + self._zero
        misses = (abs(window.low - other.low) > allowed + other.slack[0]) | (
            abs(window.high - other.high) > allowed + other.slack[1]
        )
        return not (misses & ~self.problem.field.angles).any()

    def _last_maxima(self) -> Array:
        """The integrator's variables and the time at the liveliest state's maxima, from the last back."""
        arrays = self._run.arrays
        keep = self._run.plan.keep
        ranges = arrays.high - arrays.low
        liveliness = ranges / np.maximum(arrays.floor, arrays.weight * abs(arrays.high)) * (arrays.counts > 1)
        state = int(liveliness.argmax())
        count = int(arrays.counts[state])
        return np.asarray(arrays.maxima[state, np.arange(count - 1, max(count - keep, 0) - 1, -1) % keep])

    def _return_times(self, share: float) -> list[float]:
        """How long before its last maximum the run was as near to that as this share."""
        arrays = self._run.arrays
        rows = self._last_maxima()
        if len(rows) < 2:
            return []
        # The logarithm of a species that is dying out never returns.
        gone = (arrays.logarithmic != 0) & (self._run.in_units(arrays.high) < self._zero)
        varying = (arrays.extent > 0) & ~(self.problem.field.angles | gone)
        near = abs(rows[1:, :-1] - rows[0, :-1]) <= share * (arrays.high - arrays.low)
        return list((rows[0, -1] - rows[1:, -1])[near[:, varying].all(axis=1)].tolist())

    def _may_be_long_cycle(self) -> bool:
        """Whether the slowest state has had too few maxima for three periods to show, as in a long burst."""
        counts = self._run.arrays.counts[self._run.arrays.extent > 0]
        return bool(counts.min() < _KNOWN_IRREGULAR_AFTER / 2)

    def _cycle(self, outcome: Outcome, period: float) -> Fate:
        """Go round once more, keeping every step."""
        run = self._run
        began = run.block.time
        run.block.targets = 0
        run.keep_pieces()
        run.open_window()
        run.go(began + period)
        stored = run.stored_pieces()
        logarithmic = run.arrays.logarithmic != 0
        extinct = run.arrays.faded != 0

        def path(times: Array) -> Array:
            values = pieces.evaluate(stored, began + times)
            return np.where(extinct, 0.0, np.exp(values, where=logarithmic, out=values))

        times = np.r_[0.0, stored[stored[:, 0] > began, 0] - began, period]
        return Fate(outcome, self._state(), self._window(period), Turn(path, times))

    def _chaos_or_torus(self, parameters: Array, start: Array) -> Irregular | None:
        """Of a further run from this start, with tangents. A survey wants only cycles."""
        if self.problem.is_survey and self._run.block.beat:
            return Irregular.CHAOS
        run = self._run_with(self._positive, 1 if self._run.block.beat else 2)
        run.begin(parameters, start)
        try:
            run.open_window(_WINDOWS[3])
            run.go(steps=_STEPS_PER_MAXIMUM * _WINDOWS[3])
            run.judge()
            found = chaos_or_torus(run, self.problem.clock)
            # On a line there is no room for a torus.
            is_line = len(start) - len(self.problem.totals.dependent) == 1 and not self.problem.angles.any()
            return Irregular.CHAOS if found and is_line and self.problem.model.discrete else found
        except Halted:
            return Irregular.CHAOS  # it left what it had stayed on for long, as only a chaotic transient does
        finally:
            self.steps += run.block.steps
