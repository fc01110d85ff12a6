"""The vector field of a Python function: traced if the trace proves right, otherwise differenced.

The traced expressions f̃ stand for the function f if, at the start and at points scattered round it,

    |f̃_i - f_i| ≤ _TRACE_AGREEMENT · (|f_i| + median over the points of |f_i|)

wherever f_i is finite. Points are (..., n + parameters) and rates (..., n).
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from continuation._util.names import own_spelling, unknown_name
from continuation.errors import ModelError, UnknownNameError
from continuation.model.field.base import VectorField
from continuation.model.field.differenced import DifferencedField
from continuation.model.field.probing import points_around
from continuation.model.field.symbolic import TIME, SymbolicField
from continuation.model.field.tracing import (
    Symbolic,
    Untraceable,
    accepting_symbols,
    expression_of,
    symbolic_array,
)
from continuation.model.formula.translation import symbols
from continuation.numerics.arrays import Array

# Of a rate's usual size: room for rounding in another order of operations, but not for another formula.
_TRACE_AGREEMENT = 1e-10
_TIME_NAMES = ("t", "time")
# The time at which a function is first tried; at 0 a sine would hide its term.
_FIRST_TIME = 0.37


class _Parameters(dict[str, Any]):
    """The parameters by name, as p["r"] or p.r."""

    def __init__(self, pairs: Any) -> None:
        super().__init__(pairs)
        # So that p.pop is the parameter of that name, not the method of a dict.
        vars(self).update(dict.items(self))

    def __missing__(self, name: str) -> Any:
        return self._respelt(str(name), UnknownNameError)

    def __getattr__(self, name: str) -> Any:
        return self._respelt(name, AttributeError)

    def _respelt(self, name: str, error: type[Exception]) -> Any:
        if (spelt := own_spelling(name, self)) not in self:
            raise error(unknown_name(name, self, "parameter"))
        return self[spelt]


@dataclass(frozen=True)
class _Rates:
    """The user's function on rows of states and parameters. Outside its domain the rates are NaN."""

    function: Callable[..., Any]
    size: int
    names: tuple[str, ...]
    time_place: int | None = None  # among its arguments

    def call(self, function: Callable[..., Any], state: Any, numbers: Any) -> Any:
        """`numbers` are the parameters, and then the time if it takes one."""
        arguments = [state, _Parameters(zip(self.names, numbers))]
        if self.time_place is not None:
            arguments.insert(self.time_place, numbers[-1])
        return function(*arguments)

    def __call__(self, points: Array) -> Array:
        rows = np.array(points, float).reshape(-1, points.shape[-1])  # a copy, which the function may alter
        values = np.empty((len(rows), self.size), complex)
        with np.errstate(all="ignore"):
            for index, (state, numbers) in enumerate(
                zip(rows[:, : self.size], rows[:, self.size :].tolist())
            ):
                try:
                    values[index] = self.call(self.function, state, numbers)
                except Exception as error:
                    if isinstance(error, ArithmeticError | ValueError | IndexError) and not isinstance(
                        error, UnknownNameError
                    ):
                        values[index] = np.nan
                        continue
                    place = f"x = {state}, p = {dict(zip(self.names, numbers))}"
                    raise ModelError(f"The model's function failed at {place}: {error!r}") from error
        return np.where(values.imag == 0, values.real, np.nan).reshape(*points.shape[:-1], self.size)


def function_field(
    function: Callable[..., Any], parameters: Mapping[str, float], start: Array
) -> VectorField:
    rates = _Rates(function, len(start), tuple(parameters), _time_place(function))
    timed = rates.time_place is not None
    numbers = [*parameters.values(), *[_FIRST_TIME] * timed]
    first, second = (_checked_call(rates, numbers, start) for _ in range(2))
    if not np.allclose(first, second, rtol=1e-6, atol=1e-9, equal_nan=True):
        raise ModelError("The function gave two different answers at the start. Noise cannot be continued.")
    origin = np.array([*start, *numbers])
    if (traced := _traced(rates, origin)) is not None:
        return traced
    field = DifferencedField(rates, len(start), origin, timed=timed)
    return field.with_rates(_AtFirstTime(rates), False) if timed and field.ignores_time() else field


@dataclass(frozen=True)
class _AtFirstTime:
    """For a function that takes the time, as SciPy's integrators ask, and has no use for it."""

    rates: _Rates

    def __call__(self, points: Array) -> Array:
        return self.rates(np.insert(points, points.shape[-1], _FIRST_TIME, axis=-1))


def _time_place(function: Callable[..., Any]) -> int | None:
    """Which of three arguments is the time. None for f(x, p)."""
    try:
        arguments = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    positional = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
    names = [each.name for each in arguments if each.kind in positional and each.default is each.empty]
    if len(names) != 3:
        return None
    for name in _TIME_NAMES:
        if name in names:
            return names.index(name)
    raise ModelError(
        f"The function takes ({', '.join(names)}). Write it as f(x, p) or, with the time, name that "
        "argument t, as in f(t, x, p)."
    )


def _checked_call(rates: _Rates, numbers: list[float], start: Array) -> Array:
    try:
        with np.errstate(all="ignore"):
            result = rates.call(rates.function, start.copy(), numbers)
    except Exception as error:
        raise ModelError(
            f"The function failed at the start. {type(error).__name__}: {str(error).rstrip('.')}. "
            f"In f(x, p), x holds the {len(start)} states of start and p['name'] is a parameter."
        ) from error
    try:
        values = np.asarray(result)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "fiub" or np.atleast_1d(values).shape != start.shape:
        raise ModelError(
            f"The function must return a list or flat array of {len(start)} real rates, one for each state "
            f"of start; it returned {result!r:.120}."
        )
    return values


def _traced(rates: _Rates, origin: Array) -> SymbolicField | None:
    states = symbols("state", rates.size)
    parameters = symbols("parameter", len(rates.names))
    points = np.vstack([origin, points_around(origin, np.where(origin == 0, 1, abs(origin)))])
    try:
        numbers = list(map(Symbolic, [*parameters, TIME]))
        result = rates.call(accepting_symbols(rates.function), symbolic_array(states), numbers)
        expressions = list(map(expression_of, np.asarray(result, object).flat))
        timed = any(TIME in expression.free_symbols for expression in expressions)
        field = SymbolicField(expressions, states, parameters, timed=timed)
        traced = field.rates(points[:, : len(field.inputs)])
    except (Untraceable, Exception):  # whatever went wrong, the function is known to work on numbers
        return None
    true = rates(points)
    defined = np.isfinite(true)
    if traced.shape != true.shape or not defined[1:].any(axis=0).all():
        return None
    true = np.where(defined, true, 0)
    # At the start a rate may be zero by cancellation, so each is judged by its usual size.
    allowed = _TRACE_AGREEMENT * (abs(true) + np.median(abs(true), axis=0))
    return field if (abs(traced - true) <= allowed)[defined].all() else None
