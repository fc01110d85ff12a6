"""A model: equations, the values of their parameters, and a state to start from."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NoReturn

import numpy as np

from continuation._util.names import own_spelling
from continuation.errors import ContinuationWarning, ModelError
from continuation.model.field.base import VectorField
from continuation.model.field.symbolic import SymbolicField
from continuation.model.forcing import Forcing, check_given_period, forcing_of
from continuation.model.system import Formulation, Past, function_system, text_system
from continuation.model.values import (
    Nonnegative,
    check_delays,
    declared,
    finite,
    formulas,
    named,
    nonnegative_states,
    parameter_ranges,
    parameter_values,
    rows_of,
    start_values,
    timing,
)
from continuation.numerics.arrays import Array

Ranges = Mapping[str, Sequence[float]]


class Model:
    """Differential equations or a map, with parameter values and a start. It never changes.

    `equations` gives the rate of each state as text, or is one text with a line `x' = ...` for each. A
    delayed value is written `x(t - tau)`, and a forcing as any function of `t`. With `discrete`, the
    formulas give the next state. `forcing_period` is a number or a formula, for a period that cannot be read
    from the equations. Without `start`, every state starts at 1. With `nonnegative`,
    branches end where a state would turn negative; it is True for all states, or a list of some.
    `definitions` names helper expressions and functions, `outputs` further quantities to plot, and `ranges`
    the parameters to vary when none is asked for.

    >>> import continuation as ct
    >>> model = ct.Model(
    ...     {"x": "x*(1 - x/K) - f(x)*y", "y": "f(x)*y - d*y"},
    ...     parameters={"K": 2, "d": 0.5},
    ...     start={"x": 1, "y": 1},
    ...     nonnegative=True,
    ...     definitions={"f(u)": "u/(1 + u)"},
    ... )
    >>> model.states, model.with_parameters(K=4).parameters["K"]
    (('x', 'y'), 4.0)
    """

    _system: Formulation
    _parameters: dict[str, float]
    _start: dict[str, float]
    _ranges: dict[str, tuple[float, float]]
    nonnegative: Nonnegative
    name: str
    _notes: tuple[str, ...] = ()
    _titles: Mapping[str, str] = MappingProxyType({})
    _species: frozenset[str] = frozenset()  # if there are any, `nonnegative` was inferred for these values
    _varied_totals: Mapping[str, Any] = MappingProxyType({})  # see core.varied_totals

    def __init__(
        self,
        equations: Mapping[str, str] | str,
        parameters: Mapping[str, float] | None = None,
        start: Mapping[str, float] | None = None,
        nonnegative: bool | Collection[str] = False,
        *,
        definitions: Mapping[str, str] | None = None,
        outputs: Mapping[str, str] | None = None,
        ranges: Ranges | None = None,
        name: str = "",
        discrete: bool = False,
        forcing_period: float | str | None = None,
    ) -> None:
        if callable(equations):
            raise ModelError("Model takes equations as text. For a Python function use Model.from_function.")
        if isinstance(equations, str):
            from continuation.model.pasted import read_pasted

            pasted = read_pasted(equations)
            equations = pasted.equations
            discrete = discrete or pasted.discrete
            parameters = pasted.parameters | dict(named(parameters, "parameters"))
            definitions = pasted.definitions | dict(named(definitions, "definitions"))
            outputs = pasted.outputs | dict(named(outputs, "outputs"))
            if pasted.start:  # as in XPPAUT, the others start at 0
                start = dict.fromkeys(equations, 0.0) | pasted.start | dict(named(start, "start"))
        texts = formulas(equations, "equations")
        if not texts:
            raise ModelError("The model has no equations. Give one for each state, as in {'x': 'r*x'}.")
        values = parameter_values(parameters)
        system = text_system(
            texts,
            tuple(values),
            formulas(definitions, "definitions"),
            formulas(outputs, "outputs"),
            *timing(discrete, forcing_period),
        )
        self._fill(system, values, start, nonnegative, ranges, name)

    @classmethod
    def from_function(
        cls,
        f: Callable[..., Any],
        parameters: Mapping[str, float] | None = None,
        start: Mapping[str, float] | None = None,
        nonnegative: bool | Collection[str] = False,
        *,
        outputs: Mapping[str, str] | None = None,
        ranges: Ranges | None = None,
        name: str = "",
        discrete: bool = False,
        forcing_period: float | str | None = None,
    ) -> Model:
        """The model x' = f(x, p): `x` holds the states in the order of `start`, `p` the parameters by name.

        With the time it is f(t, x, p); the argument named t may stand anywhere. With `discrete` it gives the
        next state. The function is traced for exact derivatives where it can be; otherwise it is differenced.

        >>> import continuation as ct
        >>> model = ct.Model.from_function(lambda x, p: p["r"] * x * (1 - x), {"r": 2}, {"n": 0.5})
        >>> model.states
        ('n',)
        """
        from continuation.model.field.function import function_field

        if not callable(f):
            raise ModelError(f"Model.from_function needs a function f(x, p), not {f!r:.80}.")
        values = parameter_values(parameters)
        state = {key: finite(x, f"The start of {key}") for key, x in named(start, "start").items()}
        if not state:
            raise ModelError("A function model takes its states from start. Give it, as in start={'x': 1}.")
        field = function_field(f, values, np.array(list(state.values())))
        model = object.__new__(cls)
        system = function_system(
            tuple(state),
            tuple(values),
            field,
            formulas(outputs, "outputs"),
            *timing(discrete, forcing_period),
        )
        model._fill(system, values, state, nonnegative, ranges, name)
        return model

    def _fill(
        self,
        system: Formulation,
        parameters: dict[str, float],
        start: Any,
        nonnegative: Any,
        ranges: Any,
        name: Any,
    ) -> None:
        nonnegative = nonnegative_states(nonnegative, system.states)
        if not isinstance(name, str):
            raise ModelError(f"The name of a model must be text, not {name!r:.80}.")
        vars(self).update(_system=system, _parameters=parameters, nonnegative=nonnegative, name=name)
        start = dict.fromkeys(system.states, 1.0) if start is None else named(start, "start")
        given = start_values(start, system.states, self.nonnegative)
        if missing := [state for state in system.states if state not in given]:
            raise ModelError(f"The start has no value for {', '.join(missing)}. Give one for every state.")
        vars(self).update(
            _start={state: given[state] for state in system.states},
            _ranges=parameter_ranges(ranges, parameters),
        )
        check_delays(system, parameters)
        check_given_period(system, self.start_vector, self.parameter_vector)
        if system.kinked:
            warnings.warn(
                f"The rate of {', '.join(system.kinked[:10])} is not smooth (it uses abs, min, max, a step "
                "or a condition). A branch may stop at a switch, and a bifurcation there is not classified.",
                ContinuationWarning,
                stacklevel=3,
            )

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states, in order.

        >>> import continuation as ct
        >>> ct.load_model("karim2025").states
        ('x', 'y', 'z')
        """
        return self._system.states

    @property
    def parameters(self) -> Mapping[str, float]:
        """The value of each parameter.

        >>> import continuation as ct
        >>> ct.Model({"x": "r*x"}, {"r": 2}).parameters["r"]
        2.0
        """
        return MappingProxyType(self._parameters)

    @property
    def start(self) -> Mapping[str, float]:
        """The value of each state at which searches and simulations begin.

        >>> import continuation as ct
        >>> dict(ct.Model({"x": "-x"}).start)
        {'x': 1.0}
        """
        return MappingProxyType(self._start)

    @property
    def ranges(self) -> Mapping[str, tuple[float, float]]:
        """The parameters to vary by default, each with its low and high end.

        >>> import continuation as ct
        >>> ct.load_model("karim2025").ranges["rho1"]
        (0.0, 3.0)
        """
        return MappingProxyType(self._ranges)

    @property
    def equations(self) -> Mapping[str, str] | None:
        """The rate of each state as text, or None for a model made from a function.

        >>> import continuation as ct
        >>> ct.Model({"x": "1 - x"}).equations["x"]
        '1 - x'
        """
        texts = self._system.equations
        return None if texts is None else MappingProxyType(dict(texts))

    @property
    def definitions(self) -> Mapping[str, str]:
        """The helper expressions and functions.

        >>> import continuation as ct
        >>> dict(ct.Model({"x": "f(x)"}, definitions={"f(u)": "1 - u"}).definitions)
        {'f(u)': '1 - u'}
        """
        return MappingProxyType(dict(self._system.definitions))

    @property
    def outputs(self) -> Mapping[str, str]:
        """The formulas of further quantities to plot.

        >>> import continuation as ct
        >>> list(ct.Model({"x": "-x"}, outputs={"decades": "log10(x)"}).outputs)
        ['decades']
        """
        return MappingProxyType(dict(self._system.outputs))

    @property
    def discrete(self) -> bool:
        """Whether it is a map.

        >>> import continuation as ct
        >>> ct.Model("x(t+1) = 3*x*(1 - x)").discrete
        True
        """
        return self._system.next_state is not None

    @property
    def forcing_period(self) -> float | None:
        """The least period of its forcing at these parameter values. None if it has no periodic forcing.

        >>> import continuation as ct
        >>> ct.Model({"x": "cos(2*pi*t/T) - x"}, {"T": 12}).forcing_period
        12.0
        """
        period = forcing(self).period
        return None if period is None else float(period(self.parameter_vector))

    @property
    def notes(self) -> tuple[str, ...]:
        """What was left out or changed in reading the model's file. Its diagrams repeat them.

        >>> import continuation as ct
        >>> ct.load_model("karim2025").notes
        ()
        """
        return self._notes

    @property
    def parameter_vector(self) -> Array:
        """`parameters` as a read-only array.

        >>> import continuation as ct
        >>> ct.Model({"x": "a - b*x"}, {"b": 2, "a": 3}).parameter_vector
        array([2., 3.])
        """
        return _frozen(self._parameters)

    @property
    def start_vector(self) -> Array:
        """`start` as a read-only array.

        >>> import continuation as ct
        >>> ct.Model({"x": "y", "y": "-x"}, start={"y": 2, "x": 3}).start_vector
        array([3., 2.])
        """
        return _frozen(self._start)

    def with_parameters(self, /, **values: float) -> Model:
        """A copy with other parameter values.

        >>> import continuation as ct
        >>> ct.load_model("karim2025").with_parameters(rho1=1.6).parameters["rho1"]
        1.6
        """
        known = self._parameters
        for name in values.keys() - known.keys():
            if formula := self.definitions.get(own_spelling(name, self.definitions)):
                raise ModelError(f"{name} is not a parameter: the model defines it as {formula:.80}.")
            if own_spelling(name, self.states) in self.states:
                raise ModelError(f"{name} is a state, not a parameter. Set it with with_start.")
        changed = {
            declared(k, known, "parameter"): finite(v, f"The parameter {k}") for k, v in values.items()
        }
        check_delays(self._system, known | changed)
        return self._with(_parameters=known | changed)

    def with_start(self, /, **values: float) -> Model:
        """A copy that starts elsewhere.

        >>> import continuation as ct
        >>> ct.load_model("karim2025").with_start(z=0).start["z"]
        0.0
        """
        for name in values.keys() - self._start.keys():
            if own_spelling(name, self._parameters) in self._parameters:
                raise ModelError(f"{name} is a parameter, not a state. Set it with with_parameters.")
        return self._with(_start=self._start | start_values(values, self.states, self.nonnegative))

    def output_values(
        self, states: Array, parameters: Array, times: Array | None = None, past: Past | None = None
    ) -> dict[str, Array]:
        """Each output at `states` (..., states) and `parameters` (..., parameters).

        An output that uses t needs `times`. One that uses a delayed value needs `past`, where `past(delay)`
        gives the states that long ago. Without them such an output is NaN.

        >>> import continuation as ct
        >>> model = ct.Model({"x": "-x", "y": "x"}, outputs={"total": "x + y"})
        >>> float(model.output_values(model.start_vector, model.parameter_vector)["total"])
        2.0
        """
        states = rows_of(states, len(self._start), "states")
        parameters = rows_of(parameters, len(self._parameters), "parameters")
        evaluate = self._system.evaluate_outputs
        return evaluate(states, parameters, times, past) if evaluate else {}

    def to_dict(self) -> dict[str, Any]:
        """Plain data, fit for JSON, from which `from_dict` rebuilds the model.

        >>> import continuation as ct
        >>> ct.Model({"x": "-x"}).to_dict()["equations"]
        {'x': '-x'}
        """
        further = {"discrete": self.discrete, "forcing_period": self._system.forcing_period}
        return {
            "name": self.name,
            "equations": None if self.equations is None else dict(self.equations),
            "definitions": dict(self.definitions),
            "outputs": dict(self.outputs),
            "parameters": dict(self._parameters),
            "start": dict(self._start),
            "nonnegative": list(self.nonnegative)
            if isinstance(self.nonnegative, tuple)
            else self.nonnegative,
            "ranges": {name: list(ends) for name, ends in self._ranges.items()},
            **{key: value for key, value in further.items() if value},
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], function: Callable[..., Any] | None = None) -> Model:
        """The model that `to_dict` described. One made from a function needs that `function` again.

        >>> import continuation as ct
        >>> model = ct.load_model("karim2025")
        >>> ct.Model.from_dict(model.to_dict()) == model
        True
        """
        if "equations" not in named(data, "A model's data"):
            raise ModelError("These data describe no model: they have no entry 'equations'.")
        keys = (
            "parameters",
            "start",
            "nonnegative",
            "outputs",
            "ranges",
            "name",
            "discrete",
            "forcing_period",
        )
        for key in data:
            declared(key, ("equations", "definitions", *keys), "entry")
        shared = {key: data[key] for key in keys if key in data}
        if data["equations"] is not None:
            if function is not None:
                raise ModelError("This model holds its own equations. Leave out the function.")
            return cls(data["equations"], definitions=data.get("definitions"), **shared)
        if function is None:
            raise ModelError(
                "This model was made from a Python function, which is not stored. Pass it again as function=."
            )
        return cls.from_function(function, **shared)

    def _with(self, **changes: Any) -> Model:
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), **changes)
        return copy

    def _content(self) -> tuple[Any, ...]:
        system, field = self._system, self._system.as_written
        rates = system.equations or (field.expressions if isinstance(field, SymbolicField) else field)
        values = (tuple(mapping.items()) for mapping in (self._parameters, self._start, self._ranges))
        return (
            rates,
            system.definitions,
            system.outputs,
            self.nonnegative,
            self.name,
            self.discrete,
            system.forcing_period,
            *values,
        )

    def __eq__(self, other: object) -> bool:
        return self._content() == other._content() if isinstance(other, Model) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._content())

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError("A Model never changes. with_parameters and with_start return changed copies.")

    __delattr__ = __setattr__

    def __repr__(self) -> str:
        from continuation.model.display import model_text

        return model_text(self.to_dict())

    def _repr_html_(self) -> str:
        from continuation.model.display import model_html

        return model_html(self.to_dict())


def _frozen(values: dict[str, float]) -> Array:
    vector = np.array(list(values.values()), float)
    vector.flags.writeable = False
    return vector


def vector_field(model: Model) -> VectorField:
    """The compiled right-hand side, which copies of a model share. It is no attribute, and so not public."""
    return model._system.field


def field_as_written(model: Model) -> VectorField:
    """For a map it gives the next state, where `vector_field` gives the increments."""
    return model._system.as_written


def forcing(model: Model, varied: Collection[int] = ()) -> Forcing:
    """`varied` are the indices of the parameters that will take other values."""
    if not model._system.field.timed:
        return Forcing(model._system.field)
    return forcing_of(model._system, model.start_vector, model.parameter_vector, varied)


def nonnegative_mask(model: Model) -> Array:
    """For each state, whether it must not turn negative."""
    if isinstance(model.nonnegative, tuple):
        chosen = set(model.nonnegative)
        return np.array([state in chosen for state in model.states])
    return np.full(len(model.states), model.nonnegative)


def with_remarks(model: Model, notes: Sequence[str], titles: Mapping[str, str]) -> Model:
    """`titles` are a file's own names for the states and parameters, and under "" for the model."""
    return model._with(_notes=tuple(notes), _titles={name: text for name, text in titles.items() if text})


def titles_of(model: Model) -> Mapping[str, str]:
    return model._titles


def with_nonnegative(model: Model, nonnegative: bool | Collection[str]) -> Model:
    """A copy in which these states, and no others, are nonnegative."""
    chosen = nonnegative_states(nonnegative, model.states)
    start_values(model.start, model.start, chosen)
    return model._with(nonnegative=chosen, _species=frozenset())
