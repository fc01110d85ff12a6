"""The second witness: what runs settle on, across the range and in every region of the diagram.

Continuation says what is connected, and simulation what attracts. Whatever a run settles on and the branches
lack becomes a seed, and its branch divides the range into new regions, which get runs of their own.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from continuation._util.names import first_few
from continuation.core.curve import AnyNode, Point, Rejected
from continuation.core.raw_branch import AnyBranch
from continuation.explore.seeds.outlines import Outlines
from continuation.explore.seeds.schedule import Interval, Schedule
from continuation.explore.seeds.starts import Starts
from continuation.numerics.arrays import Array
from continuation.results.regions import Sighting
from continuation.solution import Irregular
from continuation.systems.base import System
from continuation.systems.fates import Fate, Outcome, Outline, Runner, is_balanced

# The steps of one run from the model's own start, and from any other.
_MOST_OWN_STEPS = 300_000
_MOST_OTHER_STEPS = 40_000
# The steps of all runs, after which only the model's own start is run. A step costs more with more states:
# it counts once for each so many of them.
_STEP_BUDGET = 3_000_000
_STATES_PER_STEP = 4
# A model that is not compiled costs this many times as much for each step.
_UNCOMPILED_COST = 100
# The cycles that runs find may take this multiple of max_work, divided by the number of states or by the
# second number. Where nothing else is stable they may take the square of that, as bursts of many spikes need.
_WORK_SHARE = 9
_FEW_STATES = 3
# A cycle attracts if a run from beside it ends with its period to this share.
_SAME_PERIOD = 1e-4
# A period that is within this share of 2^k times another may be its k-th doubling.
_DOUBLED = 0.1
_MOST_DOUBTS = 3


class _Lost(NamedTuple):
    """An attractor that could not be continued."""

    value: float
    fate: Fate
    why: str


def _named(fate: Fate) -> str:
    if fate.outcome is Outcome.LONG_CYCLE:
        return "a long cycle"
    return "an equilibrium" if fate.turn is None else f"a cycle of period {fate.turn.times[-1]:.6g}"


class Witness:
    """`branches` is the explorer's own list, which grows as the seeds are followed.

    `last_doubled` are those with a period doubling that is beyond max_doublings.
    """

    def __init__(
        self,
        system: System,
        branches: Sequence[AnyBranch],
        holder: Callable[[Point[Any]], object],
        cycles: bool,
        last_doubled: Sequence[AnyBranch],
    ) -> None:
        self._system = system
        self._problem = problem = system.problem
        self._branches = branches
        self._holder = holder
        self._cycles = cycles
        self._runner: Runner = system.runner()
        self._outlines = Outlines(system)
        self._starts = Starts(problem)
        self._schedule = Schedule(problem, 1 if problem.is_survey else system.run_fineness)
        cost = max(1, len(problem.sizes) / _STATES_PER_STEP)
        self._budget = _STEP_BUDGET / (cost if problem.field.compiled else cost * _UNCOMPILED_COST)
        self.sightings: list[Sighting] = []
        self._lost: list[_Lost] = []
        self._neutral_cycles = False
        states = max(len(problem.sizes), _FEW_STATES)
        work = _WORK_SHARE / states / system.work_cost * problem.settings.max_work
        self._last_work = problem.clock.work + work
        self._last_work_where_empty = problem.clock.work + work * max(1, _WORK_SHARE / states)
        self._unfollowed: list[AnyNode] = []
        self._last_doubled = last_doubled

    def seeds(self) -> Iterator[AnyNode]:
        """Each must be followed before the next is asked for.

        Once a new cycle is left for lack of work, only the model's start is run: on the rest of the grid,
        and where nothing is stable while the work for that lasts.
        """
        for value in self._schedule.grid():
            yield from self._seeds_at(value, on_grid=True)
        yield from self._seeds_in_regions()
        if self._cycles and not self._problem.is_survey and self._system.further_values:
            yield from self._seeds_beside_attractors()
            yield from self._seeds_in_regions()

    def _seeds_beside_attractors(self) -> Iterator[AnyNode]:
        """A subharmonic may be stable over a tenth of the range, and draw a tenth of the runs there."""
        for value in self._schedule.evenly_spread(self._system.further_values):
            if any(low < value < high for low, high in self._stable_spans()):
                yield from self._seeds_at(value, on_grid=False, first=1)

    def _seeds_in_regions(self) -> Iterator[AnyNode]:
        clock = self._problem.clock
        while not (clock.halt() or (self._unfollowed and clock.work > self._last_work_where_empty)):
            lost = [lost.value for lost in self._lost]
            value_in_region = self._schedule.next_value(self._stable_spans(), lost, bool(self._unfollowed))
            if value_in_region is None:
                break
            yield from self._seeds_at(value_in_region, on_grid=False)

    def doubts(self) -> list[str]:
        """The attractors that could not be continued, unless another branch has reached them since."""
        doubts = []
        for value, fate, why in self._lost:
            values = np.array([value])
            if self._runner.fate(values, fate.state, self._known_at(value), 0).outcome is not Outcome.KNOWN:
                place = self._problem.place(values)
                doubts.append(
                    f"At {place} a run settles on {_named(fate)} that could not be continued: {why}."
                )
        if len(doubts) > _MOST_DOUBTS:
            doubts[_MOST_DOUBTS:] = [f"So do {len(doubts) - _MOST_DOUBTS} more runs."]
        if self._unfollowed:
            left = "Some runs were left out"
            if seed := next((seed for seed in self._unfollowed if not self._holder(seed)), None):
                place = self._problem.place(seed.parameters)
                left = f"At {place} a run settles on a further cycle, which was not followed. {left}"
            doubts.append(f"{left}; raise max_work to go further.")
        return doubts

    def notes(self) -> list[str]:
        notes = []
        name = self._problem.names[0]
        if self._cycles and (empty := self._schedule.empty_regions(self._stable_spans())):
            where = first_few([f"from {low:.6g} to {high:.6g}" for low, high in empty])
            seen = {kind for value, kind in self.sightings if any(low < value < high for low, high in empty)}
            runs = f"; runs there show {' and '.join(sorted(seen))}" if seen else ", and no run settled there"
            notes.append(f"Nothing stable was found for {name} {where}{runs}.")
        if self._neutral_cycles:
            notes.append("Runs go round closed orbits that are not isolated; those are not followed.")
        return notes

    def _stable_spans(self) -> list[Interval]:
        return self._outlines.stable_spans(self._branches)

    def _seeds_at(self, value: float, on_grid: bool, first: int = 0) -> Iterator[AnyNode]:
        """From the `first` of the starts on. The model's own is number 0."""
        self._schedule.visited += [value] * (not first)
        known = self._known_at(value)
        values = np.array([value])
        for index, start in islice(enumerate(self._starts_at(value)), first, None):
            if self._problem.clock.halt() or (
                index and (self._runner.steps > self._budget or self._unfollowed)
            ):
                return
            most_steps = min(_MOST_OTHER_STEPS if index else _MOST_OWN_STEPS, self._budget / 10)
            fate = self._runner.fate(values, start, known, most_steps)
            if fate.outcome is Outcome.LONG_CYCLE and self._cycles:
                fate = self._after_longer_run(value, fate, known)
            if fate.outcome not in (Outcome.KNOWN, Outcome.STOPPED) and not self._problem.clock.halt():
                for seed in self._seeds_of(value, fate, known):
                    if not self._is_basic(seed) and (index or not on_grid) and self._is_work_spent(value):
                        self._unfollowed.append(seed)
                    else:
                        yield seed

    def _is_work_spent(self, value: float) -> bool:
        """The cycles of a region with irregular motion are its windows, and have no end."""
        quiet = [
            (low, high)
            for low, high in self._schedule.empty_regions(self._stable_spans())
            if not any(low < sighting.value < high for sighting in self.sightings)
        ]
        is_empty = any(low < value < high for low, high in quiet)
        return self._problem.clock.work > (self._last_work_where_empty if is_empty else self._last_work)

    def _seeds_of(self, value: float, fate: Fate, known: list[Outline]) -> Iterator[AnyNode]:
        """Also records what the run did, and adds it to what later runs at this value know."""
        node = self._node(value, fate)
        # Only a verdict of rest or of a cycle vouches for a solution that is not stable.
        settled = fate.outcome in (Outcome.EQUILIBRIUM, Outcome.CYCLE)
        attracts = node is not None and node.unstable == 0 and (settled or not node.neutral)
        if node is not None and (settled or attracts or fate.turn is None) and self._is_wanted(node):
            yield node
            known += self._known_at(value)
        if node is not None and attracts:
            known.append(self._outlines.of(node))
            return
        if fate.outcome is Outcome.LONG_CYCLE and self._cycles:
            self._lost.append(_Lost(value, fate, "it does not repeat exactly"))
        elif fate.irregular is not None:
            self.sightings.append(Sighting(value, fate.irregular))
        if fate.outline is not None and fate.outcome in (Outcome.IRREGULAR, Outcome.CYCLE):
            known.append(fate.outline)

    def _after_longer_run(self, value: float, fate: Fate, known: list[Outline]) -> Fate:
        """A cycle that is reached slowly, or that magnifies errors, may repeat in a further, precise run."""
        again = self._precise_fate(value, fate, known)
        if again.outcome is not Outcome.LONG_CYCLE:
            return again
        assert again.outline is not None
        known.append(again.outline)
        return again

    def _precise_fate(self, value: float, fate: Fate, known: list[Outline]) -> Fate:
        runner = self._system.runner(precise=True)
        precise = runner.fate(np.array([value]), fate.state, known, self._budget / 10)
        self._runner.steps += runner.steps
        return precise

    def _is_wanted(self, node: AnyNode) -> bool:
        """Whether it is new, and not where the user has asked branches to stop."""
        stop = self._problem.settings.stop
        return not (stop and stop(node.curve.shown(node))) and not self._holder(node)

    def _known_at(self, value: float) -> list[Outline]:
        return [
            self._outlines.within(s, value) for s in self._outlines.across(self._branches, value) if s.stable
        ]

    def _starts_at(self, value: float) -> Iterator[Array]:
        starts = self._starts
        starts.move_to(value)
        yield starts.own
        yield starts.far()
        yield starts.near()
        yield starts.anywhere()
        # An unstable equilibrium leads to an attractor that need not be near any other start.
        segments = self._outlines.across(self._branches, value)
        if unstable := [s for s in segments if not s.stable and self._is_basic(s.first)]:
            segment = unstable[len(self._schedule.visited) % len(unstable)]
            yield starts.beside(self._outlines.within(segment, value).low)

    def _is_basic(self, node: AnyNode) -> bool:
        return self._system.is_basic(self._outlines.of(node).period, node.parameters)

    def _node(self, value: float, fate: Fate) -> AnyNode | None:
        """The equilibrium or cycle that a run has settled on or, if it is undecided, seems to approach."""
        if fate.outcome is Outcome.LONG_CYCLE and fate.turn is None:
            return None
        if fate.irregular is not None and (fate.turn is None or fate.irregular == Irregular.CHAOS):
            return None
        is_basic = fate.turn is None or self._system.is_basic(fate.turn.times[-1], np.array([value]))
        if not is_basic and (not self._cycles or self._is_deep_doubling(value, fate)):
            return None
        try:
            node = self._system.node_of_fate(np.array([value]), fate)
        except Rejected as why:
            if fate.outcome is Outcome.CYCLE:
                return self._after_precise_run(value, fate, str(why))
            if fate.far_out:
                self.sightings.append(Sighting(value, Irregular.UNBOUNDED))
            elif fate.outcome is Outcome.EQUILIBRIUM:
                self._lost.append(_Lost(value, fate, str(why)))
            return None
        parameters = self._problem.all_parameters(node.parameters)
        if fate.turn is None and not is_balanced(self._problem, parameters, self._outlines.of(node).low):
            return None
        if fate.outcome is Outcome.CYCLE and node.neutral and not self._attracts(value, fate):
            self._neutral_cycles = True
            return None
        return node

    def _after_precise_run(self, value: float, fate: Fate, why: str) -> AnyNode | None:
        """Newton's method fails on a cycle that a run's errors have shaped, and in a continuum."""
        precise = self._precise_fate(value, fate, [])
        if self._is_same_cycle(fate, precise) and not self._attracts(value, fate):
            self._neutral_cycles = True
            return None
        if precise.turn is not None or precise.outcome is Outcome.EQUILIBRIUM:
            with suppress(Rejected):
                return self._system.node_of_fate(np.array([value]), precise)
        # A slow spiral beside a Hopf point passes for a cycle too, but only in the first run.
        if precise.outcome in (Outcome.CYCLE, Outcome.LONG_CYCLE) or self._attracts(value, fate):
            self._lost.append(_Lost(value, fate, why))
        elif precise.irregular is not None:
            self.sightings.append(Sighting(value, precise.irregular))
        return None

    def _attracts(self, value: float, fate: Fate) -> bool:
        """Whether a cycle is reached from beside it too, as one in a continuum of them is not."""
        again = self._runner.fate(np.array([value]), self._starts.beside(fate.state), [], _MOST_OWN_STEPS)
        return self._is_same_cycle(fate, again)

    def _is_same_cycle(self, fate: Fate, other: Fate) -> bool:
        assert fate.outline is not None
        if other.outcome is not Outcome.CYCLE or other.outline is None:
            return False
        low, high, period, _ = fate.outline
        alike = abs(other.outline.high - high) <= _SAME_PERIOD * (high - low + abs(high))
        return abs(other.outline.period / period - 1) < _SAME_PERIOD and bool(
            (alike | self._problem.angles).all()
        )

    def _is_deep_doubling(self, value: float, fate: Fate) -> bool:
        """Whether a cycle doubles one whose doublings the user has asked not to follow."""
        assert fate.outline is not None
        for segment in self._outlines.across(self._last_doubled, value):
            if not segment.stable:
                period = self._outlines.within(segment, value).period or self._problem.beat(np.array([value]))
                doublings = np.log2(fate.outline.period / period)
                if doublings > 0.5 and abs(doublings - round(doublings)) < _DOUBLED:
                    return True
        return False
