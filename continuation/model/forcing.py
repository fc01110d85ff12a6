"""Whether a model is forced, and with which period P, over the values that some of its parameters will take.

A term in t that parameters at zero switch off does not count, unless one of those is varied. The periods of
the other terms must be in ratios of whole numbers, and P is their least common multiple. It is divided
further while the rates still repeat, as sin(t)^2 does after π.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import symengine as se

from continuation._util.names import first_few
from continuation.errors import ModelError
from continuation.model.field.base import ArrayFunction, Expression, VectorField
from continuation.model.field.differenced import DifferencedField
from continuation.model.field.factoring import is_finite
from continuation.model.field.symbolic import TIME, Interpreted, SymbolicField
from continuation.model.field.timing import periods_within, without_idle_choices
from continuation.model.formula.translation import symbols
from continuation.model.switches import switches_of
from continuation.model.system import Formulation
from continuation.numerics.arrays import Array
from continuation.numerics.sampling import spread

if TYPE_CHECKING:
    from fractions import Fraction

# A common period holds at most so many of the shortest, and their ratios are whole to this share.
_MOST_TURNS = 1000
_SAME_RATIO = 1e-12
# Rates repeat if they do so to this share of their swing in time, or to this share of their size.
_REPEATS = 1e-8
_ROUNDING = 1e-12
_DIVISORS = (2, 2, 2, 3, 3, 5)
_SAMPLE_STATES = 4
_SAMPLE_TIMES = 97
_MOST_SWITCHES = 2000
# Parameters at 0. Each is tried by itself, in case it is a divisor.
_MOST_TRIED = 100

_APERIODIC = (
    "The rates depend on the time t and do not repeat, so no solution can be continued. Such a model can be "
    "simulated. For a file, hold the time at a value with time= (--time), where inf is the state after "
    "every step and pulse. If the rates do repeat, give forcing_period."
)
_TIMED_MAP = (
    "The map depends on the time t. It can be simulated, but has no diagram. If it repeats after some "
    "steps, write those steps together as one map."
)
_OUTDATED = (
    "The rates do not repeat after forcing_period once the parameters change. Give it as a formula in "
    "them, as in '2*pi/w'."
)
_UNREADABLE = (
    "The function depends on the time t, and its period cannot be read, since it cannot be traced. "
    "Give forcing_period."
)


class Period:
    """P as a formula in the parameters."""

    def __init__(self, expression: Expression, count: int) -> None:
        self.expression = expression
        self._parameters = symbols("parameter", count)
        self._used = [i for i, symbol in enumerate(self._parameters) if symbol in expression.free_symbols]

    def __call__(self, parameters: Array) -> Array:
        """For rows of all parameters."""
        with np.errstate(all="ignore"):
            return self._evaluate(parameters[..., self._used])[..., 0]

    def __reduce__(self) -> tuple[object, ...]:
        return _period, (self.expression, len(self._parameters))

    @cached_property
    def _evaluate(self) -> Interpreted:
        return Interpreted([self._parameters[i] for i in self._used], [self.expression])


_period = lru_cache(maxsize=64)(Period)


@dataclass(frozen=True)
class Forcing:
    """`field` is the model's own, unless its terms in t are all switched off.

    If it is timed, there is a `period`, or else a sentence on why it `lacks` one.
    """

    field: VectorField
    period: Period | None = None
    lacks: str = ""

    def in_periods(self) -> VectorField:
        """The field P f(x, P t), whose period is 1."""
        assert self.period is not None
        return _in_periods(self.field, self.period)


def forcing_of(system: Formulation, start: Array, parameters: Array, varied: Collection[int] = ()) -> Forcing:
    """For a timed field. `varied` are the indices of the parameters that will take other values."""
    if system.next_state is not None:
        return Forcing(system.field, lacks=_TIMED_MAP)
    return _forcing(system, tuple(start.tolist()), tuple(parameters.tolist()), frozenset(varied))


@lru_cache(maxsize=64)
def _forcing(
    system: Formulation, start: tuple[float, ...], values: tuple[float, ...], varied: frozenset[int]
) -> Forcing:
    field = reduced = system.field
    if isinstance(field, SymbolicField):
        zeros = frozenset(i for i, value in enumerate(values) if value == 0) - varied
        reduced = _switched_off(field, zeros)
        if not reduced.timed:
            return Forcing(reduced)
    # A varied amplitude may be at zero, and a varied frequency at some resonance.
    generic = np.array([1.137 * (value or 0.37) if i in varied else value for i, value in enumerate(values)])
    sampler = _Sampler(field, np.array(start), generic)
    if system.period is not None:
        given = _period(system.period, len(values))
        if sampler.misses(float(given(generic)), float(given(generic))).any():
            return Forcing(field, lacks=_OUTDATED)
        return Forcing(field, given)
    if not isinstance(reduced, SymbolicField):
        return Forcing(field, lacks=_UNREADABLE)
    if (periods := periods_within(reduced.expressions, reduced.states + reduced.lagged)) is None:
        return Forcing(field, lacks=_APERIODIC)
    lengths = [float(_period(period, len(values))(generic)) for period in periods]
    moving = {reduced.parameters[i]: system.parameters[i] for i in varied}
    if why := _why_no_common_period(periods, lengths, moving):
        return Forcing(field, lacks=why)
    factor = _common_multiple(lengths)
    assert factor is not None
    for divisor in _DIVISORS:
        if sampler.repeats_after(abs(lengths[0]) * factor / divisor, abs(lengths[0]) * factor):
            factor /= divisor
    factor *= 1 if lengths[0] > 0 else -1
    return Forcing(field, _period(periods[0] * factor.numerator / factor.denominator, len(values)))


def check_given_period(system: Formulation, start: Array, parameters: Array) -> None:
    if system.period is None:
        return
    period = float(_period(system.period, len(parameters))(parameters))
    if not 0 < period < math.inf:
        raise ModelError(f"forcing_period must be a positive number, not {period:g}.")
    if _Sampler(system.field, start, parameters).misses(period, period).any():
        raise ModelError(
            f"The rates do not repeat after forcing_period = {period:.10g}. Give it exactly, as in '2*pi/w'."
        )


@lru_cache(maxsize=32)
def _switched_off(field: SymbolicField, zeros: frozenset[int]) -> SymbolicField:
    """With those parameters at zero in each rate that holds the time."""
    rates = list(field.expressions)
    timed = [index for index, rate in enumerate(rates) if TIME in rate.free_symbols]
    beside = set().union(*(rates[index].free_symbols for index in timed))
    candidates = [field.parameters[i] for i in sorted(zeros) if field.parameters[i] in beside]
    for symbol in candidates[:_MOST_TRIED]:
        try:
            tried = [without_idle_choices(rates[index].subs({symbol: 0})) for index in timed]
        except RuntimeError:
            continue
        if all(map(is_finite, tried)):
            for index, rate in zip(timed, tried):
                rates[index] = rate
    return field.with_rates(rates, any(TIME in rate.free_symbols for rate in rates))


def _why_no_common_period(
    periods: list[Expression], lengths: list[float], varied: dict[Expression, str]
) -> str:
    if not periods or not all(0 < abs(length) < math.inf for length in lengths):
        return _APERIODIC
    listed = first_few([f"{length:.10g}" for length in sorted({abs(length) for length in lengths})])
    used = set().union(*((period / periods[0]).free_symbols for period in periods))
    if names := [name for symbol, name in varied.items() if symbol in used]:
        return (
            f"The forcing has several frequencies, which have no common period as {names[0]} varies. "
            "Write them as multiples of one, or simulate the model."
        )
    if _common_multiple(lengths) is None:
        return (
            f"The forcing has frequencies with no common period: its terms repeat after {listed}. Such "
            "quasi-periodic forcing can be simulated, but has no diagram. Make their ratio exact."
        )
    return ""


def _common_multiple(lengths: list[float]) -> Fraction | None:
    """The least, as a multiple of the first length."""
    from fractions import Fraction  # few models need it

    multiple = 1
    for length in lengths:
        exact = abs(length / lengths[0])
        ratio = Fraction(exact).limit_denominator(_MOST_TURNS)
        if not abs(ratio - exact) <= _SAME_RATIO * exact:
            return None
        multiple = math.lcm(multiple, ratio.numerator)
    too_long = multiple * abs(lengths[0]) > (_MOST_TURNS + 0.5) * min(map(abs, lengths))
    return None if too_long else Fraction(multiple)


class _Sampler:
    """Compares the rates at a few states round the start, at times that include one between any switches."""

    def __init__(self, field: VectorField, start: Array, parameters: Array) -> None:
        self._field = field
        self._parameters = parameters
        start = np.r_[start, start[[lag.state for lag in field.lags]]]
        states = np.where(start == 0, 1.0, start) * 4.0 ** (2 * spread(_SAMPLE_STATES, len(start)) - 1)
        self._points = np.c_[states, np.tile(parameters, (len(states), 1))]

    def repeats_after(self, shift: float, period: float) -> bool:
        return not self.misses(shift, period).any() and bool(self.misses(shift / math.pi, period).any())

    def misses(self, shift: float, period: float) -> Array:
        """For each sample and rate, whether it differs so much later."""
        times = (period * spread(_SAMPLE_TIMES, 1)[:, 0]).tolist()
        if (switches := switches_of(self._field)) is not None:
            landings = switches.landings(self._parameters, 0.0, period, _MOST_SWITCHES).tolist()
            times += [(a + b) / 2 for a, b in pairwise([0.0, *landings, period]) if b - a > _REPEATS * period]
        now, later = (self._rates(np.add(times, move)) for move in (0.0, shift))
        with np.errstate(all="ignore"):
            return np.asarray(abs(later - now) > _REPEATS * np.ptp(now, axis=0) + _ROUNDING * abs(now))

    def _rates(self, times: Array) -> Array:
        points = np.tile(np.c_[self._points, np.zeros(len(self._points))], (len(times), 1, 1))
        points[..., -1] = times[:, None]
        with np.errstate(all="ignore"):
            return self._field.rates(points)


@dataclass(frozen=True)
class _InPeriods:
    rates: ArrayFunction
    size: int
    period: Period

    def __call__(self, points: Array) -> Array:
        period = self.period(points[..., self.size : -1])[..., None]
        return period * self.rates(np.concatenate([points[..., :-1], points[..., -1:] * period], axis=-1))


@lru_cache(maxsize=32)
def _in_periods(field: VectorField, period: Period) -> VectorField:
    if isinstance(field, DifferencedField):
        return field.with_rates(_InPeriods(field.rates, field.size, period))
    assert isinstance(field, SymbolicField)
    rates = [rate.subs({TIME: TIME * period.expression}) for rate in field.expressions]
    terms = [rate.args if rate.is_Add else [rate] for rate in rates]
    return field.with_rates([se.Add(*(period.expression * term for term in each)) for each in terms])
