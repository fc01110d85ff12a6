"""Checks on the names, numbers and ranges that a model is given."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence, Set
from numbers import Real
from typing import Any

import numpy as np

from continuation._util.names import own_spelling, unknown_name
from continuation.errors import InputError, ModelError
from continuation.model.system import Formulation, Texts
from continuation.numerics.arrays import Array

Nonnegative = bool | tuple[str, ...]

# float() would take each of these.
_NOT_NUMBERS = (str, bytes, bool, np.bool_, np.complexfloating)


def named(values: Any, what: str) -> Mapping[str, Any]:
    """`values` as a mapping by name; None is an empty one."""
    if values is None:
        return {}
    if not isinstance(values, Mapping) or not all(isinstance(name, str) and name for name in values):
        raise ModelError(f"{what} must map names to values, as in {{'x': ...}}; got {values!r:.80}.")
    return values


def finite(value: Any, what: str) -> float:
    if value is None:
        raise ModelError(f"{what} has no value. Give it a number.")
    try:
        if isinstance(value, _NOT_NUMBERS) or getattr(value, "shape", None):
            raise TypeError
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"{what} must be a real number, not {value!r:.80}.") from None
    if not math.isfinite(result):
        raise ModelError(f"{what} is {'NaN' if math.isnan(result) else 'infinite'}. Give it a finite number.")
    return result


def declared(name: str, known: Collection[str], what: str) -> str:
    """The model's own spelling of `name`."""
    if (spelt := own_spelling(name, known)) not in known:
        raise ModelError(unknown_name(name, known, what))
    return spelt


def formulas(values: Any, what: str) -> Texts:
    texts = []
    for name, text in named(values, what).items():
        if not isinstance(text, str | Real) or isinstance(text, bool):
            remedy = " For a Python function use Model.from_function." if callable(text) else ""
            raise ModelError(f"The formula for {name} must be text, not {text!r:.80}.{remedy}")
        texts.append((name, text if isinstance(text, str) else repr(finite(text, f"The formula for {name}"))))
    return tuple(texts)


def timing(discrete: Any, forcing_period: Any) -> tuple[bool, str | None]:
    """Whether the model is a map, and its period as a formula."""
    if not isinstance(discrete, bool | np.bool_):
        raise ModelError(f"discrete must be true or false, not {discrete!r:.80}.")
    if forcing_period is not None and not isinstance(forcing_period, str):
        forcing_period = repr(finite(forcing_period, "forcing_period"))
    return bool(discrete), forcing_period


def parameter_values(parameters: Any) -> dict[str, float]:
    return {
        name: finite(value, f"The parameter {name}")
        for name, value in named(parameters, "parameters").items()
    }


def nonnegative_states(value: Any, states: Sequence[str]) -> Nonnegative:
    """True for all states, False for none, and otherwise their names in the model's order."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    listed = np.iterable(value) and not isinstance(value, str | bytes | Mapping)
    names = list(value) if listed else []
    if not listed or not all(isinstance(name, str) for name in names):
        example = value if isinstance(value, str) and value in states else states[0]
        raise ModelError(
            f"nonnegative must be true or false, or a list of states such as [{example!r}], "
            f"not {value!r:.80}."
        )
    known = dict.fromkeys(states)
    try:
        chosen = {declared(name, known, "state") for name in names}
    except ModelError as error:
        raise ModelError(f"In nonnegative: {error}") from None
    if len(chosen) in (0, len(states)):
        return bool(chosen)
    return tuple(state for state in states if state in chosen)


def start_values(
    values: Mapping[str, Any], states: Collection[str], nonnegative: Nonnegative
) -> dict[str, float]:
    start = {declared(k, states, "state"): finite(x, f"The start of {k}") for k, x in values.items()}
    for state, value in start.items():
        if value < 0 and (state in nonnegative if isinstance(nonnegative, tuple) else nonnegative):
            subject = "the model" if nonnegative is True else state
            raise ModelError(
                f"The start of {state} is {value:g}, but {subject} is nonnegative. "
                "Use 0 or more, or list only the other states as nonnegative."
            )
    return start


def check_delays(system: Formulation, parameters: Mapping[str, float]) -> None:
    if not any(system.delay_parameters):
        return
    delays = system.field.delays(np.array(list(parameters.values()), float))
    for delay, names in zip(delays, system.delay_parameters):
        if not 0 <= delay < np.inf:
            values = ", ".join(f"{name} = {parameters[name]:g}" for name in names)
            fault = "A negative delay" if delay < 0 else "A delay that is not finite"
            raise ModelError(
                f"{fault} is not supported: with {values} a delay is {delay:g}. Make it 0 or more."
            )


def rows_of(values: Any, width: int, what: str) -> Array:
    """The compiled code reads `width` numbers from each row, however many there are."""
    try:
        rows = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of numbers, not {values!r:.80}.") from None
    if rows.shape[-1:] != (width,):
        raise InputError(
            f"The last axis of {what} must hold the model's {width} {what}, but the shape is {rows.shape}."
        )
    return rows


def parameter_ranges(values: Any, parameters: Collection[str]) -> dict[str, tuple[float, float]]:
    ranges = {}
    for name, ends in named(values, "ranges").items():
        try:
            if isinstance(ends, str | Mapping | Set):
                raise TypeError
            low, high = ends
        except (TypeError, ValueError):
            raise ModelError(
                f"The range of {name} must be a pair, low then high; got {ends!r:.80}."
            ) from None
        low, high = finite(low, f"The low end of {name}"), finite(high, f"The high end of {name}")
        if low >= high:
            fault = "empty" if low == high else "reversed"
            raise ModelError(f"The range of {name}, {low:g} to {high:g}, is {fault}. Give low, then high.")
        ranges[declared(name, parameters, "parameter")] = (low, high)
    return ranges


def check_entries(table: Mapping[str, Any], types: Mapping[str, type | tuple[type, ...]], where: str) -> None:
    """Refuse an entry of a file that is misspelt or of the wrong sort, so that none is ignored."""
    sorts = {
        str: "text in quotes",
        dict: "a table",
        list: "a list",
        bool: "true or false",
        int: "a whole number",
        float: "any number",
    }
    for key, value in table.items():
        if key not in types:
            raise ModelError(f"In {where}: {unknown_name(key, types, 'entry')}")
        wanted = types[key]
        allowed = wanted if isinstance(wanted, tuple) else (wanted,)
        if type(value) not in allowed:
            choices = ", or ".join(sorts[sort] for sort in allowed)
            raise ModelError(f"In {where}: {key} must be {choices}, not {value!r:.80}.")
