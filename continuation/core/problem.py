"""What every curve of one computation shares: the model, what is varied, the settings and the clock."""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from itertools import product
from typing import Any, TypeVar

import numpy as np

from continuation._util.names import own_spelling, unknown_name
from continuation.core.axis import Axis
from continuation.core.conservation import conserved_totals, upper_bounds
from continuation.errors import InputError
from continuation.model.field.base import VectorField
from continuation.model.forcing import Period
from continuation.model.model import Model, Ranges, forcing, nonnegative_mask
from continuation.numerics.arrays import Array
from continuation.settings import Settings
from continuation.solution import End, Reason, SpecialPoint

T = TypeVar("T")

# A range narrower than this share of its ends leaves too few digits for a step.
_NARROWEST_RANGE = 1e-10
# Distances in the parameter. Within the first, a value lies exactly on an end of its range. Within the
# second it is as near as a branch gets to an end at which the equations are singular.
_ROUNDING = 1e-14
_AT_END = 1e-7
# Where in the range the terms of the equations are balanced, counted from the end of least magnitude.
_BALANCE_SHARES = (0.5, 0.02)
# A state's size lies between these multiples of that balance.
_LEAST_SIZE = 0.1
_MOST_SIZE = 3.0


# The matrices of equilibria are dense, and a step takes seconds at this size.
MAX_CONTINUED_STATES = 1000


class Clock:
    """Tells every loop when the time budget is spent or the user has pressed Ctrl-C."""

    def __init__(self, budget: float | None) -> None:
        self._deadline = time.monotonic() + (math.inf if budget is None else budget)
        self.interrupted = False
        self.work = 0  # mesh intervals of all cycles computed: a cost that is the same on every machine
        self._alarm = math.inf
        self._on_alarm: Callable[[], None] | None = None

    def call_at(self, when: float, function: Callable[[], None] | None) -> None:
        """Have `halt` call the function once, when `time.monotonic` has passed that time."""
        self._alarm = when
        self._on_alarm = function

    def fresh(self) -> Clock:
        """One with the same deadline, and a count of work of its own."""
        other = Clock(None)
        other._deadline = self._deadline
        other.interrupted = self.interrupted
        return other

    def halt(self) -> End | None:
        if self.interrupted:
            return End(Reason.INTERRUPTED)
        now = time.monotonic()
        if now > self._alarm and (function := self._on_alarm) is not None:
            self.call_at(math.inf, None)
            function()
        if now > self._deadline:
            return End(Reason.TIME_BUDGET, "raise time_budget to go further")
        return None


class Problem:
    """`names`, `free` (indices) and `axes` describe the varied parameters; `sizes`, of shape (n,), the
    states. `nonnegative` and `angles` are masks of the states; equilibria that differ by whole turns of the
    angles are one. A `field` that is timed has the period 1, and `beat` gives the model's own.

    Branches end at `low` and `high`, which are the ends of the axes unless the problem is `auxiliary`.
    """

    def __init__(self, model: Model, vary: Ranges, settings: Settings | None = None) -> None:
        if not isinstance(settings, Settings | None):
            raise InputError(f"settings must be a Settings object, not {type(settings).__name__}.")
        if len(model.states) > MAX_CONTINUED_STATES:
            raise InputError(
                f"The model has {len(model.states):,} states, and continuation is limited to "
                f"{MAX_CONTINUED_STATES:,}. It can still be simulated."
            )
        self.model = model
        self.settings = settings or Settings()
        names = [own_spelling(str(name), [*model.parameters, *model.states]) for name in vary]
        self.vary = {name: _checked_range(model, name, ends) for name, ends in zip(names, vary.values())}
        if len(self.vary) < len(vary):
            raise InputError(f"{names[0]} is given twice, in two spellings. Give it one range.")
        self.names = tuple(self.vary)
        self.free = tuple(list(model.parameters).index(name) for name in self.names)
        self.field, self._period = _field_over(model, self.free, self.vary)
        self.axes = [Axis(*ends) for ends in self.vary.values()]
        self.low = np.array([axis.low for axis in self.axes])
        self.high = np.array([axis.high for axis in self.axes])
        # The Hopf points and invasions of cycles so far, so that a family arriving at one need not locate it.
        self.known: list[SpecialPoint] = []
        # A survey only finds where other curves start. It is never drawn, and its points need no
        # coefficients.
        self.is_survey = False
        self.run_values: list[float] = []  # of the one parameter, at which the caller wants runs too
        self._shared: dict[Hashable, Any] = {}
        self.clock = Clock(self.settings.time_budget)
        self.nonnegative = nonnegative_mask(model)
        self.sizes = self._sizes()
        with np.errstate(all="ignore"):
            self.totals = conserved_totals(model, self.sizes, self.free, self.low, self.high)
        self.sizes = np.minimum(self.sizes, upper_bounds(model, self.totals))
        self.angles = self._angles()

    def _angles(self) -> Array:
        """A turn of an angle counts only if it takes the states that depend on it through whole turns too."""
        angles = self.field.angles & ~self.nonnegative
        weights = self.totals.weights
        whole_turns = (weights % 1 == 0) & angles[self.totals.dependent, None]
        return np.asarray(angles & (whole_turns | (weights == 0)).all(axis=0))

    def _sizes(self) -> Array:
        """The start's sizes, kept near the balance of the equations: it may be an inoculum or a wild guess.

        A size that is too small costs a few steps, but one too large hides detail. So the balance is the
        smaller of those in the middle of the range and near its end of least magnitude.
        """
        start = abs(self.model.start_vector) * ~self.field.angles  # an angle's value says nothing of its size
        balances = []
        for share in _BALANCE_SHARES if self.names else _BALANCE_SHARES[:1]:
            shares = np.where(-self.low < self.high, share, 1 - share)
            balances.append(self.field.natural_sizes(self.all_parameters(self.at_shares(shares)), start))
        natural = np.min(balances, axis=0)
        return np.where(start > 0, start.clip(_LEAST_SIZE * natural, _MOST_SIZE * natural), natural)

    def auxiliary(self, low: Array | None = None, high: Array | None = None) -> Problem:
        """The same problem for a side computation: without the user's tests, and perhaps with other ends."""
        if low is None and high is None and not (self.settings.tests or self.settings.stop):
            return self
        other = copy.copy(self)
        other.low = self.low if low is None else low
        other.high = self.high if high is None else high
        other.settings = replace(self.settings, tests={}, stop=None)
        return other

    def shared(self, key: Hashable, build: Callable[[], T]) -> T:
        """Something that many curves need, built once for this problem and its auxiliaries."""
        if key not in self._shared:
            self._shared[key] = build()
        return self._shared[key]

    def parameter_scales(self, values: Iterable[float]) -> list[float]:
        """The change in each varied parameter that has length 1."""
        return list(map(Axis.scale, self.axes, values))

    def coordinates(self, values: Array) -> list[float]:
        """The varied parameters, in coordinates whose differences are distances."""
        return list(map(Axis.coordinate, self.axes, values.tolist()))

    def distances(self, first: Array, second: Array) -> Array:
        """How far apart two sets of values are, in each varied parameter."""
        return abs(np.subtract(self.coordinates(first), self.coordinates(second)))

    def at_shares(self, shares: Array) -> Array:
        """The values that divide the ranges in these proportions; both are (..., varied parameters)."""
        return np.array([axis.low for axis in self.axes]) + [axis.width for axis in self.axes] * shares

    def inside(self, values: Array) -> bool:
        rounding = _ROUNDING * np.array(self.parameter_scales(values.tolist()))
        return bool(((values >= self.low - rounding) & (values <= self.high + rounding)).all())

    def at_ends(self, values: Array) -> list[bool]:
        """For each varied parameter, whether it is at an end of its range."""
        room = np.minimum(values - self.low, self.high - values)
        return list(room < _AT_END * np.array(self.parameter_scales(values.tolist())))

    def parameters(self, values: Array) -> dict[str, float]:
        """All parameters by name, given the varied ones."""
        return {**self.model.parameters, **dict(zip(self.names, values.tolist()))}

    def all_parameters(self, values: Array) -> Array:
        """Rows of all parameters, given rows of the varied ones."""
        parameters = self.model.parameter_vector + np.zeros((*values.shape[:-1], 1))
        parameters[..., self.free] = values
        return parameters

    def beat(self, values: Array) -> float:
        """The period of the forcing at these values of the varied parameters; 1 without one."""
        return 1.0 if self._period is None else float(self._period(self.all_parameters(values)))

    def beats(self, period: float | None, parameters: Mapping[str, float]) -> int | None:
        """How many periods of the forcing, or steps of a map, that is. None for other systems."""
        if not period or (self._period is None and not self.model.discrete):
            return None
        return round(period / self.beat(self.varied(parameters)))

    def varied(self, parameters: Mapping[str, float]) -> Array:
        return np.array([parameters[name] for name in self.names])

    def place(self, values: Array) -> str:
        """The varied parameters in words."""
        return ", ".join(f"{name} = {value:.8g}" for name, value in zip(self.names, values))


def _field_over(model: Model, free: tuple[int, ...], vary: Ranges) -> tuple[VectorField, Period | None]:
    """A forced field counts its time in periods."""
    found = forcing(model, free)
    if not found.field.timed:
        return found.field, None
    if found.field.lags:
        raise InputError(
            "The model has both forcing and delays. It can be simulated, but its solutions cannot be "
            "continued."
        )
    if found.period is None:
        raise InputError(found.lacks)
    corners = np.tile(model.parameter_vector, (2 ** len(free), 1))
    corners[:, free] = list(product(*vary.values()))
    for values, period in zip(corners[:, free], found.period(corners).tolist()):
        if not 0 < period < math.inf:
            place = ", ".join(f"{name} = {value:g}" for name, value in zip(vary, values))
            raise InputError(
                f"At {place} the forcing has the period {period:g}. Keep the range to where it is positive."
            )
    return found.in_periods(), found.period


def _checked_range(model: Model, name: str, bounds: Any) -> tuple[float, float]:
    if name not in model.parameters:
        if name in model.states:
            raise InputError(f"{name!r} is a state; only a parameter can be varied.")
        raise InputError(unknown_name(name, model.parameters, "parameter"))
    try:
        low, high = map(float, () if isinstance(bounds, str) else bounds)
    except (TypeError, ValueError):
        raise InputError(f"The range of {name} must be two numbers (low, high), not {bounds!r}.") from None
    if not math.isfinite(high - low):
        raise InputError(f"The range of {name} must be finite numbers, not ({low:g}, {high:g}).")
    if low > high:
        raise InputError(f"The range of {name} is reversed: write ({high:g}, {low:g}).")
    if high - low <= _NARROWEST_RANGE * abs(high):
        raise InputError(f"The range of {name} is empty: ({low:g}, {high:g}). Give two different ends.")
    for end in (low, high):
        model.with_parameters(**{name: end})  # refuses a range that makes a delay negative
    return low, high
