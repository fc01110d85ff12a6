"""The part of a model that its copies share: names, formulas and compiled code, but no values."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import symengine as se

from continuation._util.names import canonical
from continuation.errors import ModelError
from continuation.model.field.base import Lag, VectorField
from continuation.model.field.increments import increments
from continuation.model.field.rewriting import evaluable
from continuation.model.field.symbolic import TIME, Expression, Interpreted, SymbolicField
from continuation.model.formula.syntax import LOST_LETTER, NAME, Formula
from continuation.model.formula.translation import Helper, Translator
from continuation.numerics.arrays import Array

MAX_STATES = 2000

Texts = tuple[tuple[str, str], ...]
Past = Callable[[Array], Array]

_FUNCTION_HEAD = re.compile(r"([^()]*)\(([^()]*)\)\s*")


class Outputs:
    """Auxiliary quantities as a function of the states, the parameters, the time and the past."""

    def __init__(self, expressions: Mapping[str, Expression], translator: Translator) -> None:
        self._expressions, self._parameters = expressions, translator.parameters
        self._lagged = _used_lags(translator, expressions.values())
        self._variables = [*translator.states, *self._lagged.values()]
        self._inputs = [*translator.states, *translator.parameters, TIME, *self._lagged.values()]

    @cached_property
    def _compiled(self) -> Interpreted:
        return Interpreted(self._inputs, evaluable(list(self._expressions.values()), self._variables))

    @cached_property
    def _delays(self) -> Interpreted:
        return Interpreted([TIME, *self._parameters], [delay for _, delay in self._lagged])

    def __call__(
        self, states: Array, parameters: Array, times: Array | None, past: Past | None
    ) -> dict[str, Array]:
        clock = np.asarray(0.0 if times is None else times, float)[..., None]
        columns = [states, parameters, clock]
        unknown = {TIME} if times is None else set()
        if past is None:
            unknown.update(self._lagged.values())
            columns.append(np.zeros(len(self._lagged)))
        elif self._lagged:
            delays = self._delays(np.insert(parameters, 0, 0.0, axis=-1))
            columns += [past(delays[..., i])[..., [state]] for i, (state, _) in enumerate(self._lagged)]
        shape = np.broadcast_shapes(*(column.shape[:-1] for column in columns))
        values = self._compiled(
            np.concatenate([np.broadcast_to(c, (*shape, c.shape[-1])) for c in columns], -1)
        )
        return {
            name: values[..., i] if unknown.isdisjoint(expression.free_symbols) else np.full(shape, np.nan)
            for i, (name, expression) in enumerate(self._expressions.items())
        }


@dataclass(frozen=True, eq=False)
class Formulation:
    """`equations` is None for a function model. `kinked` lists the states whose rates are not smooth.

    A map has its `next_state`, and the increments of that as its `field`. `period` is the translation of
    `forcing_period`.
    """

    states: tuple[str, ...]
    parameters: tuple[str, ...]
    field: VectorField
    equations: Texts | None = None
    definitions: Texts = ()
    outputs: Texts = ()
    evaluate_outputs: Outputs | None = None
    kinked: tuple[str, ...] = ()
    delay_parameters: tuple[tuple[str, ...], ...] = ()
    next_state: VectorField | None = None
    forcing_period: str | None = None
    period: Expression | None = None

    @property
    def as_written(self) -> VectorField:
        return self.next_state or self.field

    def __reduce__(self) -> tuple[Any, ...]:
        timing = self.next_state is not None, self.forcing_period
        if self.equations is None:
            return function_system, (self.states, self.parameters, self.as_written, self.outputs, *timing)
        return text_system, (self.equations, self.parameters, self.definitions, self.outputs, *timing)


# A worker that receives the same model many times compiles it once.
@lru_cache(maxsize=16)
def text_system(
    equations: Texts,
    parameters: tuple[str, ...],
    definitions: Texts,
    outputs: Texts,
    discrete: bool,
    forcing_period: str | None,
) -> Formulation:
    states = tuple(name for name, _ in equations)
    translator, formulas, rates = translate_equations(equations, parameters, definitions, outputs)
    for formula, rate in zip(formulas, rates):
        if discrete and _used_lags(translator, [rate]):
            formula.fail(
                "A map takes no earlier values such as x(t - 1). Add a state whose next value is x, and "
                "use that."
            )
    lagged = _used_lags(translator, rates)
    delays = list(dict.fromkeys(delay for _, delay in lagged))
    lags = [Lag(state, delays.index(delay)) for state, delay in lagged]
    names = dict(zip(translator.parameters, parameters))
    timed = any(TIME in rate.free_symbols for rate in rates)
    field = SymbolicField(
        rates, translator.states, translator.parameters, list(lagged.values()), lags, delays, timed
    )
    system = Formulation(
        states,
        parameters,
        field,
        equations,
        definitions,
        outputs,
        _outputs(outputs, translator),
        kinked_states(states, field),
        tuple(tuple(sorted(names[symbol] for symbol in delay.free_symbols)) for delay in delays),
    )
    return _with_timing(system, translator, discrete, forcing_period)


def function_system(
    states: tuple[str, ...],
    parameters: tuple[str, ...],
    field: VectorField,
    outputs: Texts,
    discrete: bool,
    forcing_period: str | None,
) -> Formulation:
    _check_distinct({"state": states, "parameter": parameters, "output": [name for name, _ in outputs]})
    translator = Translator(states, parameters, {}, {})
    evaluate = _outputs(outputs, translator)
    kinked = kinked_states(states, field) if isinstance(field, SymbolicField) else ()
    system = Formulation(states, parameters, field, outputs=outputs, evaluate_outputs=evaluate, kinked=kinked)
    return _with_timing(system, translator, discrete, forcing_period)


def _with_timing(
    system: Formulation, translator: Translator, discrete: bool, forcing_period: str | None
) -> Formulation:
    if discrete and forcing_period is not None:
        raise ModelError("A map has no forcing_period. Leave out that, or discrete.")
    if discrete:
        return replace(system, field=increments(system.field), next_state=system.field)
    if forcing_period is None:
        return system
    if not system.field.timed:
        raise ModelError("forcing_period is given, but no rate depends on the time t. Leave it out.")
    formula = Formula("forcing_period", "forcing_period", forcing_period)
    period = translator.translate(formula)
    if not period.free_symbols <= set(translator.parameters):
        formula.fail("It may hold only numbers and parameters.")
    return replace(system, forcing_period=forcing_period, period=period)


def translate_equations(
    equations: Texts, parameters: Sequence[str], definitions: Texts, outputs: Texts = ()
) -> tuple[Translator, list[Formula], list[Expression]]:
    """The right-hand sides, which may still hold the time, once every name has been checked."""
    states = [name for name, _ in equations]
    check_state_count(len(states))
    heads = [_head(key) for key, _ in definitions]
    plain = [name for name, arguments in heads if not arguments]
    plotted = [name for name, _ in outputs]
    _check_spelling([*states, *parameters, *plotted])
    _check_distinct({"state": states, "parameter": parameters, "definition": plain})
    _check_distinct({"state": states, "parameter": parameters, "output": plotted})
    _check_distinct({"function": [name for name, arguments in heads if arguments]})
    helpers: dict[str, Helper] = {}
    functions: dict[str, Helper] = {}
    for (name, arguments), (key, text) in zip(heads, definitions):
        helper = Helper(Formula(key, f"the definition of {key}", text), arguments)
        (functions if arguments else helpers)[canonical(name)] = helper
    translator = Translator(states, parameters, helpers, functions)
    translator.check_helpers()
    formulas = [Formula(name, f"the equation for {name}", text) for name, text in equations]
    return translator, formulas, [translator.translate(formula) for formula in formulas]


def check_state_count(count: int) -> None:
    if count > MAX_STATES:
        raise ModelError(f"The model has {count:,} states, more than the limit of {MAX_STATES:,}.")


def constant_values(texts: Mapping[str, str], definitions: Mapping[str, str]) -> dict[str, float]:
    """The value of each formula, whose names must all be among the definitions."""
    translator = translate_equations((), (), tuple(definitions.items()))[0]
    values = {}
    for name, text in texts.items():
        formula = Formula(name, f"the value of {name}", text)
        value = translator.translate(formula)
        if not value.is_Number or not np.isfinite(float(value)):
            formula.fail("It is not a finite number.")
        values[name] = float(value)
    return values


def kinked_states(states: Sequence[str], field: SymbolicField) -> tuple[str, ...]:
    """A switch on the parameters and the time alone leaves the rates smooth in the states."""
    constants = {*field.parameters, TIME}

    def is_kinked(rate: Expression) -> bool:
        return any(
            test.free_symbols - constants for part in rate.atoms(se.Piecewise) for test in part.args[1::2]
        )

    return tuple(state for state, rate in zip(states, field.expressions) if is_kinked(rate))


def _outputs(outputs: Texts, translator: Translator) -> Outputs | None:
    expressions = {
        name: translator.translate(Formula(name, f"the output {name}", text)) for name, text in outputs
    }
    return Outputs(expressions, translator) if expressions else None


def _used_lags(
    translator: Translator, expressions: Iterable[Expression]
) -> dict[tuple[int, Expression], Expression]:
    if not translator.lagged:
        return {}
    used = set().union(*(expression.free_symbols for expression in expressions))
    return {key: symbol for key, symbol in translator.lagged.items() if symbol in used}


def _head(key: str) -> tuple[str, tuple[str, ...]]:
    """The name and the arguments in a key of `definitions`, such as "f(u, v)"."""
    match = _FUNCTION_HEAD.fullmatch(key)
    name, arguments = (match[1].strip(), [a.strip() for a in match[2].split(",")]) if match else (key, [])
    _check_spelling([name, *arguments])
    _check_distinct({f"argument of {name}": arguments})
    return name, tuple(map(canonical, arguments))


def _check_spelling(names: Iterable[str]) -> None:
    for name in names:
        if not NAME.fullmatch(name):
            remedy = "A name is a letter or _, then any letters, digits or _."
            if name.endswith(("'", "/dt")):
                remedy = "Name an equation by its state alone, as in x, not x' or dx/dt."
            elif "?" in name:
                remedy = LOST_LETTER
            raise ModelError(f"{name[:80]!r} cannot be a name. {remedy}")


def _check_distinct(names_by_role: Mapping[str, Iterable[str]]) -> None:
    roles: dict[str, str] = {}
    for role, names in names_by_role.items():
        for name in names:
            if (key := canonical(name)) in roles:
                raise ModelError(f"The name {name!r} is used twice ({roles[key]} and {role}). Rename one.")
            roles[key] = role
