"""The checked arguments of an integration: all that a worker needs to make any run of it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from continuation.errors import InputError
from continuation.model.field.base import VectorField
from continuation.model.forcing import Period
from continuation.model.model import Model, field_as_written, forcing, nonnegative_mask, vector_field
from continuation.numerics.arrays import Array
from continuation.simulation import pieces

History = Mapping[str, float] | Callable[[float], Any] | None

TOLERANCE = 1e-8
KEEP = 128

_TIGHTEST = 1e-13
_LOOSEST = 1e-3
_FLOOR = 1e-2  # below this share of its size, a state's error is absolute and no longer relative
_SMALLEST_START = 1e-4  # of a state's size; a start below it lowers the floor no further


@dataclass(frozen=True, eq=False)
class Plan:
    """`before` is a constant history and `history` a fitted one; with neither, the start is the history.

    `field` gives the rates, or the next state of a map. `period` is that of a forcing which has one in all
    runs.
    """

    model: Model
    field: VectorField
    period: Period | None
    duration: float | None
    transient: float | None
    tolerance: float
    keep: int
    sizes: Array
    start: Array
    before: Array | None
    history: Array | None


def make_plan(
    model: Model,
    duration: float | None,
    transient: float | None,
    tolerance: float,
    history: History = None,
    parameters: Array | None = None,
    keep: int = KEEP,
) -> Plan:
    """`parameters` has one row for each run that will be made; by default, the model's own values."""
    check_model(model)
    if duration is not None and not _number(duration, "duration") > 0:
        raise InputError(f"duration must be positive, not {duration:g}. Leave it out to run until settled.")
    if transient is not None and not 0 <= _number(transient, "transient") < (duration or math.inf):
        raise InputError(f"transient must be 0 or more and less than the duration, not {transient:g}.")
    if not _TIGHTEST <= _number(tolerance, "tolerance") <= _LOOSEST:
        raise InputError(f"tolerance must lie between {_TIGHTEST:g} and {_LOOSEST:g}, not {tolerance:g}.")
    rows = np.array([model.parameter_vector]) if parameters is None else parameters
    delays = vector_field(model).delays(rows)
    if not (np.isfinite(delays) & (delays >= 0)).all():
        raise InputError("A delay is negative or not finite in part of the range. Narrow the range.")
    if history is not None and not vector_field(model).lags:
        raise InputError("This model has no delay, so it needs no history. Set its start with with_start.")

    start = model.start_vector.copy()
    before = fitted = None
    if callable(history):
        start = _history_at(model, history, 0.0)
    elif isinstance(history, Mapping):
        before = model.with_start(**history).start_vector
    elif history is not None:
        raise InputError(f"history must map states to values or be a function of time, not {history!r:.80}.")
    sizes = vector_field(model).natural_sizes(rows.mean(axis=0), start)
    if callable(history) and delays.max() > 0:
        fitted = pieces.fit(
            lambda time: _history_at(model, history, time), delays.max(), tolerance, floors(sizes, start)
        )
    times = [None if time is None else float(time) for time in (duration, transient)]
    if model.discrete and not all(time is None or time.is_integer() for time in times):
        raise InputError("A map takes whole steps, so duration and transient must be whole numbers.")
    field, period = _field_and_period(model, rows)
    return Plan(
        model, field, period, times[0], times[1], float(tolerance), keep, sizes, start, before, fitted
    )


def _field_and_period(model: Model, rows: Array) -> tuple[VectorField, Period | None]:
    field = field_as_written(model)
    if model.discrete or not field.timed:
        return field, None
    first = model.with_parameters(**dict(zip(model.parameters, rows[0].tolist())))
    found = forcing(first, np.flatnonzero(np.ptp(rows, axis=0)).tolist())
    return found.field, found.period


def floors(sizes: Array, start: Array) -> Array:
    """A small start, such as a nudge off an equilibrium, is resolved too, though not down to rounding."""
    scales = np.minimum(np.maximum(abs(start), _SMALLEST_START * sizes), sizes)
    return _FLOOR * np.where(start == 0, sizes, scales)


def check_model(model: Any) -> None:
    if not isinstance(model, Model):
        raise InputError(f"Expected a Model, not {model!r:.80}. Make one with Model(...) or load_model(...).")


def whole_number(value: Any, name: str, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r:.80}.")
    return int(value)


def _number(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r:.80}.")
    return float(value)


def _history_at(model: Model, history: Callable[[float], Any], time: float) -> Array:
    given = history(time)
    if isinstance(given, Mapping):
        return model.with_start(**given).start_vector.copy()
    try:
        values = np.array(given, float).reshape(len(model.states))
    except (TypeError, ValueError):
        raise InputError(
            f"history({time:g}) needs one number for each of {', '.join(model.states)}, not {given!r:.80}."
        ) from None
    if not np.isfinite(values).all() or (values[nonnegative_mask(model)] < 0).any():
        wanted = "finite and, in a nonnegative model, 0 or more"
        raise InputError(f"history({time:g}) is {values.tolist()}. Its values must be {wanted}.")
    return values
