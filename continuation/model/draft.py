"""What a reader has found in a file, and the last steps to a model: stimuli and noise are settled here."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import NamedTuple, NoReturn

import numpy as np
import symengine as se

from continuation.errors import ContinuationWarning
from continuation.model.field.rewriting import evaluable
from continuation.model.field.symbolic import TIME, Expression, Interpreted
from continuation.model.formula.syntax import FormulaError
from continuation.model.formula.translation import Translator
from continuation.model.model import Model, with_remarks
from continuation.model.system import translate_equations
from continuation.numerics.sampling import spread

EVENTS = "events"
NOISE = "noise"
PAST_EVENTS = 'To leave them out, pass ignore="events" (--ignore events).'
PAST_NOISE = 'To put its mean in its place, pass ignore="noise" (--ignore noise).'

_NO_LIMIT = "The rates have no limit as the time grows, or none that was found. Hold it at a finite time."
# The last stands for infinity. A limit exists if the rates agree at all three, to this share.
_LATE_TIMES = (math.pi * 1e20, math.e * 1e25, 1e30)
_SAME_RATE = 1e-9
_SAMPLES = 8
# Parameters at 0. Trying one translates the model again, so with more, all are held.
_MOST_TRIED = 100

Refusal = Callable[[str], NoReturn]


class Reading(NamedTuple):
    """What the user asks of a reader. `parameters` replace the file's values."""

    study: str | None = None
    time: float | None = None
    ignore: Collection[str] = ()
    parameters: Mapping[str, float] = MappingProxyType({})


@dataclass
class Draft:
    """The arguments of `Model`, which may still hold the time and noise.

    `clock` is the name that the formulas have for the time: "t" unless it is to be held. `noises` are names
    for terms with mean 0. `refusals` has, for each of those that is used, how to blame its place in the file.
    `titles` are the file's own names for things, and `given` the keys of `Reading.parameters` that were used.
    """

    name: str
    clock: str = "t"
    discrete: bool = False
    equations: dict[str, str] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)
    start: dict[str, float] = field(default_factory=dict)
    definitions: dict[str, str] = field(default_factory=dict)
    outputs: dict[str, str] = field(default_factory=dict)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    noises: list[str] = field(default_factory=list)
    refusals: dict[str, Refusal] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)
    given: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)

    def warn(self, note: str) -> None:
        """A note on something that makes the model differ from the file."""
        self.notes.append(note)
        warnings.warn(note, ContinuationWarning, stacklevel=2)

    def hold(self, parameter: str, reason: str) -> None:
        value = self.parameters.pop(parameter)
        self.definitions = {parameter: repr(value)} | self.definitions
        self.ranges.pop(parameter, None)
        self.warn(f"{parameter} = {value:g} {reason}, so it is held at that value and cannot be varied.")

    def used_by_rates(self) -> set[str]:
        """The states and parameters on which any rate depends."""
        translator, rates = self._translated(())
        used = set().union(*(rate.free_symbols for rate in rates))
        for (state, delay), symbol in translator.lagged.items():
            if symbol in used:
                used |= {translator.states[state], *delay.free_symbols}
        symbols = zip([*self.equations, *self._inputs(())], [*translator.states, *translator.parameters])
        return {name for name, symbol in symbols if symbol in used}

    def model(self, reading: Reading) -> Model:
        self._settle_noise(NOISE in reading.ignore)
        if self.clock in self.refusals and reading.time is not None:
            self._hold_time(reading.time)
        model = Model(
            self.equations,
            self.parameters,
            self.start,
            definitions=self.definitions,
            outputs=self.outputs,
            ranges=self.ranges,
            name=self.name,
            discrete=self.discrete,
        )
        return with_remarks(model, self.notes, self.titles)

    def _settle_noise(self, ignored: bool) -> None:
        if self.noises and not ignored:
            self._switch_off(self.noises)
        elif self.noises and self._felt(self.noises, ()):
            self.warn("The noise is left out: each random term has its mean.")
        self.definitions |= dict.fromkeys(self.noises, "0")
        self.noises = []

    def _switch_off(self, forcings: list[str]) -> None:
        """Hold some of the parameters at 0 that together remove the forcings, none of them needlessly."""
        if not (felt := self._felt(forcings, ())):
            return

        def is_forced(held: list[str]) -> bool | None:
            try:
                return bool(self._felt(forcings, held))
            except FormulaError:  # one of them is a divisor
                return None

        held = self._zeros_beside(felt)
        are_few = len(held) <= _MOST_TRIED
        if are_few and is_forced(held) is None:
            held = [name for name in held if is_forced([name]) is not None]
        if is_forced(held) is not False:
            self.refusals[felt[0]](f"Noise cannot be continued. {PAST_NOISE}")
        for name in tuple(held) if are_few else ():
            if is_forced(fewer := [other for other in held if other != name]) is False:
                held = fewer
        for name in held:
            self.hold(name, "switches off noise")

    def _zeros_beside(self, forcings: list[str]) -> list[str]:
        """The parameters at 0 in the rates that feel these."""
        translator, rates = self._translated(())
        symbols = self._symbols(translator, ())
        wanted = {symbols[name] for name in forcings}
        beside = set().union(*(rate.free_symbols for rate in rates if wanted & rate.free_symbols))
        return [name for name, value in self.parameters.items() if value == 0 and symbols[name] in beside]

    def _hold_time(self, time: float) -> None:
        if not self._felt([self.clock], ()):
            time = min(time, _LATE_TIMES[-1])
        elif math.isinf(time):
            self._check_limit()
            time = _LATE_TIMES[-1]
            self.warn(f"The time is held at its limit, for which {self.clock} = {time:g} stands.")
        else:
            self.warn(f"The time is held at {time:g}.")
        self.parameters[self.clock] = time
        self.refusals.clear()
        try:
            self._translated([self.clock])
        except FormulaError:  # exp(t) is no number, though 1/(1 + exp(t)) can be evaluated
            return
        self.definitions[self.clock] = repr(self.parameters.pop(self.clock))

    def _check_limit(self) -> None:
        translator, rates = self._translated(())
        clock = self._symbols(translator, ())[self.clock]
        variables = [*translator.states, *translator.lagged.values()]
        rates = [rate for rate in rates if clock in rate.free_symbols]
        start = np.array(list(self.start.values()))
        start = np.r_[start, start[[state for state, _ in translator.lagged]]]
        states = (start + (start == 0)) * (0.5 + spread(_SAMPLES, len(start)))
        function = Interpreted([*variables, *translator.parameters], evaluable(rates, variables))
        values = [np.tile([*self.parameters.values(), time], (_SAMPLES, 1)) for time in _LATE_TIMES]
        late = np.array([function(np.c_[states, rows]) for rows in values])
        with np.errstate(all="ignore"):
            agree = np.ptp(late, axis=0) <= _SAME_RATE * (abs(late[-1]) + _SAME_RATE)
        settles = agree.any(axis=0) & (agree | np.isnan(late).all(axis=0)).all(axis=0)
        if not settles.all() or any(_switches_for_ever(rate, clock) for rate in rates):
            self.refusals[self.clock](_NO_LIMIT)

    def _inputs(self, held: Collection[str]) -> list[str]:
        """The parameters but those, and then the forcings."""
        clock = [self.clock] if self.clock != "t" and self.clock in self.refusals else []
        return [name for name in self.parameters if name not in held] + self.noises + clock

    def _symbols(self, translator: Translator, held: Collection[str]) -> dict[str, Expression]:
        return {"t": TIME} | dict(zip(self._inputs(held), translator.parameters))

    def _translated(self, held: Collection[str]) -> tuple[Translator, list[Expression]]:
        definitions = {name: repr(self.parameters[name]) for name in held} | self.definitions
        translator, _, rates = translate_equations(
            tuple(self.equations.items()), self._inputs(held), tuple(definitions.items())
        )
        return translator, rates

    def _felt(self, forcings: list[str], held: Collection[str]) -> list[str]:
        translator, rates = self._translated(held)
        used = set().union(*(rate.free_symbols for rate in rates))
        symbols = self._symbols(translator, held)
        return [name for name in forcings if symbols[name] in used]


def _switches_for_ever(rate: Expression, clock: Expression) -> bool:
    """A train of pulses is off at almost any sample, so it is looked for in the formula."""
    conditions = [test for choice in rate.atoms(se.Piecewise) for test in choice.args[1::2]]
    periodic = (se.floor, se.sin, se.cos, se.tan)
    return any(clock in part.free_symbols for test in conditions for part in test.atoms(*periodic))
