"""Running a Python function on symbols, to get the expressions that it computes."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce
from numbers import Real
from types import FunctionType, ModuleType
from typing import Any, NoReturn

import numpy as np
import symengine as se

from continuation.model.field.symbolic import Expression
from continuation.model.formula.operations import FUNCTIONS, OPERATORS, number, settled
from continuation.numerics.arrays import Array


class Untraceable(BaseException):
    """The function needs a symbol's value. Not an Exception, so that the function cannot swallow it."""


_BY_NUMPY_NAME: dict[str, Callable[..., Expression]] = {
    **{name: function.apply for name, function in FUNCTIONS.items() if name != "heaviside"},
    **{
        name: OPERATORS[sign]
        for sign, names in {
            "+": "add",
            "*": "multiply",
            "^": "power float_power",
            "negative": "negative",
            "inverse": "reciprocal",
            "<": "less",
            "<=": "less_equal",
            ">": "greater",
            ">=": "greater_equal",
            "==": "equal",
            "!=": "not_equal",
            "&": "logical_and bitwise_and",
            "|": "logical_or bitwise_or",
        }.items()
        for name in names.split()
    },
    "subtract": lambda a, b: a - b,
    "divide": lambda a, b: a / b,
    "remainder": FUNCTIONS["mod"].apply,
    "square": lambda a: a**2,
    "hypot": lambda a, b: se.sqrt(a**2 + b**2),
    **dict.fromkeys(("positive", "conjugate"), lambda a: a),
    **dict.fromkeys(("absolute", "fabs"), FUNCTIONS["abs"].apply),
    "maximum": FUNCTIONS["max"].apply,
    "minimum": FUNCTIONS["min"].apply,
    "clip": lambda a, low, high: FUNCTIONS["min"].apply(FUNCTIONS["max"].apply(a, low), high),
    "expm1": lambda a: 2 * se.exp(a / 2) * se.sinh(a / 2),  # as accurate near 0 as expm1 itself
    "log1p": lambda a: 2 * se.atanh(a / (2 + a)),
}


def expression_of(value: Any) -> Expression:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, Symbolic):
        return value.expression
    if isinstance(value, Real | np.bool_):
        return number(float(value))
    raise Untraceable


def _applied(name: str, *operands: Any) -> Any:
    """The NumPy function `name`, element by element."""

    def on_scalars(*scalars: Any) -> Symbolic:
        expressions = [expression_of(scalar) for scalar in scalars]
        result = _BY_NUMPY_NAME[name](*expressions)
        return Symbolic(settled(result) if all(e.is_Number for e in expressions) else result)

    return _marked(np.frompyfunc(on_scalars, len(operands), 1)(*map(_plain, operands)))


def _plain(value: Any) -> Array:
    return np.asarray(value, object)


def _marked(value: Any) -> Any:
    return value.view(SymbolicArray) if isinstance(value, np.ndarray) and value.dtype == object else value


def _ufunc(_: Any, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **options: Any) -> Any:
    name = ufunc.__name__
    if method == "__call__" and name in _BY_NUMPY_NAME and not options:
        result = _applied(name, *inputs)
    else:  # sums and matrix products, which NumPy can do with the operators alone
        result = _marked(getattr(ufunc, method)(*map(_plain, inputs), **options))
    if out is None:
        return result
    out[0][...] = result
    return out[0]


def _operator(name: str, reflected: bool = False) -> Any:
    return lambda *operands: _applied(name, *(operands[::-1] if reflected else operands))


class Symbolic:
    """Stands in for a number and records what is done to it."""

    __array_ufunc__ = _ufunc
    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __pow__, __rpow__ = _operator("power"), _operator("power", True)
    __mod__, __rmod__ = _operator("remainder"), _operator("remainder", True)
    __neg__, __pos__, __abs__ = _operator("negative"), _operator("positive"), _operator("absolute")
    __lt__, __le__ = _operator("less"), _operator("less_equal")
    __gt__, __ge__ = _operator("greater"), _operator("greater_equal")
    __eq__, __ne__ = _operator("equal"), _operator("not_equal")
    __and__, __or__ = _operator("logical_and"), _operator("logical_or")

    def __init__(self, expression: Expression) -> None:
        self.expression = expression

    def __bool__(self) -> NoReturn:
        raise Untraceable

    __float__ = __bool__

    def __getattr__(self, name: str) -> Callable[..., Any]:
        # On a plain array of objects, np.exp calls each element's method exp.
        if name not in _BY_NUMPY_NAME:
            raise AttributeError(name)
        return lambda *others: _applied(name, self, *others)


class SymbolicArray(np.ndarray[Any, Any]):
    """An array of `Symbolic`s, on which np.maximum and comparisons are recorded too."""

    __array_ufunc__ = _ufunc


def symbolic_array(expressions: list[Expression]) -> Array:
    return _marked(_plain([Symbolic(expression) for expression in expressions]))


class _StandIn:
    """A module with some of its functions replaced."""

    def __init__(self, module: ModuleType, replacements: dict[str, Any]) -> None:
        vars(self).update(replacements, _module=module)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._module, name)


def _holding_symbols(create: Callable[..., Array]) -> Callable[..., Array]:
    def created(first: Any, dtype: Any = None, **options: Any) -> Array:
        if dtype not in (None, float):
            return create(first, dtype, **options)
        return _marked(create(first, object, **options))

    return created


def _converting(convert: Callable[..., Array]) -> Callable[..., Array]:
    def converted(values: Any, *arguments: Any, **options: Any) -> Array:
        if any(isinstance(value, Symbolic) for value in _plain(values).flat):
            return _marked(convert(values, object))
        return convert(values, *arguments, **options)

    return converted


def _on_symbols(original: Callable[..., Any], traced: Callable[..., Any]) -> Callable[..., Any]:
    def either(*values: Any, **options: Any) -> Any:
        symbolic = not options and any(isinstance(value, Symbolic | SymbolicArray) for value in values)
        return traced(*values) if symbolic else original(*values, **options)

    return either


def _extreme(name: str) -> Callable[..., Any]:
    return lambda *values: reduce(_operator(name), values if len(values) > 1 else values[0])


_MATH = {
    name: _on_symbols(getattr(math, name), _operator(name)) for name in _BY_NUMPY_NAME if hasattr(math, name)
}
_NUMPY = {
    **{name: _holding_symbols(getattr(np, name)) for name in ("zeros", "ones")},
    **{name: _converting(getattr(np, name)) for name in ("array", "asarray")},
    "empty": _holding_symbols(np.zeros),
    "where": _on_symbols(np.where, _operator("if")),
}
_BUILTINS = {"max": _on_symbols(max, _extreme("max")), "min": _on_symbols(min, _extreme("min"))}
_REPLACEMENTS = {
    id(math): _StandIn(math, _MATH),
    id(np): _StandIn(np, _NUMPY),
    **{id(getattr(math, name)): function for name, function in _MATH.items()},
    **{id(getattr(np, name)): function for name, function in _NUMPY.items()},
}


def accepting_symbols(function: Callable[..., Any]) -> Callable[..., Any]:
    """A copy of the function in which math.exp(x), max(x, 0) and filling np.zeros(n) work on symbols.

    The copy, and the helpers from the same module, get their own global names. Nothing shared is changed.
    """
    if not isinstance(function, FunctionType):
        return function
    original = function.__globals__
    names = dict[str, Any](_BUILTINS)

    def copied(value: Any) -> Any:
        if not isinstance(value, FunctionType) or value.__globals__ is not original:
            return _REPLACEMENTS.get(id(value), value)
        copy = FunctionType(value.__code__, names, value.__name__, value.__defaults__, value.__closure__)
        copy.__kwdefaults__ = value.__kwdefaults__
        return copy

    names.update({name: copied(value) for name, value in original.items()})
    return copied(function)
