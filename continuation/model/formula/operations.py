"""The operators and functions of a formula, as expressions that can be differentiated to any order.

SymEngine cannot compile the derivatives of its own abs, max or sign, so these are written piecewise.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import symengine as se

from continuation.model.field.base import Expression
from continuation.model.field.special import BESSEL_NAMES, special

ZERO, ONE = se.Integer(0), se.Integer(1)
UNDEFINED = se.RealDouble(math.nan)

# Whole numbers and fractions stay exact up to here; beyond it exact arithmetic could run without bound.
_LARGEST_EXACT = 2**53
_LARGEST_EXACT_EXPONENT = 1000
_WHOLE_PART_BITS = 32
_FLOOR_REPEATS = 2 * _WHOLE_PART_BITS + 3
_FLOOR_BOUND = se.RealDouble(2.0**_WHOLE_PART_BITS - 0.5)  # no number that a model holds


class Function(NamedTuple):
    """`arity` is None for two or more arguments. The result holds each of them `repeats` times."""

    arity: int | None
    apply: Callable[..., Expression]
    repeats: int = 1


def number(value: float) -> Expression:
    """Whole numbers are exact, so that x^2.0 is seen to hold the factor x twice."""
    if not math.isfinite(value):
        raise ArithmeticError
    return (
        se.Integer(int(value))
        if value == int(value) and abs(value) < _LARGEST_EXACT
        else se.RealDouble(value)
    )


def settled(value: Expression) -> Expression:
    """A constant as one number, or ArithmeticError if it is not finite and real."""
    if value.is_Rational and max(abs(int(part)) for part in value.get_num_den()) < _LARGEST_EXACT:
        return value
    try:
        return number(float(value))
    except (TypeError, RuntimeError):
        raise ArithmeticError from None


def power(base: Expression, exponent: Expression) -> Expression:
    if exponent.is_Rational and abs(float(exponent)) > _LARGEST_EXACT_EXPONENT:
        exponent = se.RealDouble(float(exponent))
    if base.is_Number and float(base) <= 0 and not exponent.is_Number:
        if base != ZERO:
            raise ArithmeticError
        return choose(se.Gt(exponent, ZERO), ZERO, choose(se.Eq(exponent, ZERO), ONE, UNDEFINED))
    if isinstance(base, se.Piecewise) and ZERO in base.args[::2] and exponent.is_positive:
        # Taken branch by branch, sqrt(max(x, 0)) has slope 0 for x < 0, not infinity times 0.
        return choose(base.args[1], power(base.args[0], exponent), power(base.args[2], exponent))
    result = base**exponent
    if result.is_Mul and result.args[0].is_Number:
        return se.Mul(settled(result.args[0]), *result.args[1:])
    return result


def choose(condition: Expression, if_true: Expression, if_false: Expression) -> Expression:
    if condition == se.true or if_true == if_false:
        return if_true
    return if_false if condition == se.false else se.Piecewise((if_true, condition), (if_false, True))


def truth(value: Expression) -> Expression:
    """The condition that a value is not zero."""
    if isinstance(value, se.Piecewise) and value.args[::2] == (ONE, ZERO):
        return value.args[1]
    return se.Ne(value, ZERO)


def indicator(condition: Expression) -> Expression:
    return choose(condition, ONE, ZERO)


def _floor(value: Expression) -> Expression:
    """The floor, with derivative zero.

    SymEngine cannot differentiate its floor but leaves conditions alone, so the result is built from tests
    of its binary digits. That is exact up to 2**32 and not a number beyond.
    """
    if value.is_Number:
        return number(math.floor(float(value)))
    whole = se.floor(value)
    digits = [
        2**bit * indicator(se.Lt(2 * se.floor(whole / 2 ** (bit + 1)), se.floor(whole / 2**bit)))
        for bit in range(_WHOLE_PART_BITS)
    ]
    result = se.Add(*digits) - 2**_WHOLE_PART_BITS * indicator(se.Lt(value, ZERO))
    return choose(
        se.Lt(value, _FLOOR_BOUND), choose(se.Gt(value, -_FLOOR_BOUND), result, UNDEFINED), UNDEFINED
    )


def floor_argument(node: Expression) -> Expression | None:
    """That of which a node is the floor, if it is one."""
    if isinstance(node, se.Piecewise) and node.args[1].args[1:] == (_FLOOR_BOUND,):
        return node.args[1].args[0]
    return None


def _angle(y: Expression, x: Expression) -> Expression:
    """Where y/x is a number, SymEngine would answer with its sign function, or as if x were positive."""
    if x.is_Number and y.is_Number:
        return number(math.atan2(float(y), float(x)))
    if x == ZERO or not (slope := y / x).is_Number:
        return se.atan2(y, x)
    right, left = (number(math.atan2(side * float(slope) + 0.0, side)) for side in (1, -1))
    return choose(se.Gt(x, ZERO), right, choose(se.Lt(x, ZERO), left, ZERO))


def _larger(a: Expression, b: Expression) -> Expression:
    return choose(se.Ge(a, b), a, b)


def _smaller(a: Expression, b: Expression) -> Expression:
    return choose(se.Le(a, b), a, b)


OPERATORS: dict[str, Callable[..., Expression]] = {
    "+": se.Add,
    "*": se.Mul,
    "^": power,
    "negative": lambda a: -a,
    "inverse": lambda a: ONE / a,
    "<": lambda a, b: indicator(se.Lt(a, b)),
    "<=": lambda a, b: indicator(se.Le(a, b)),
    ">": lambda a, b: indicator(se.Gt(a, b)),
    ">=": lambda a, b: indicator(se.Ge(a, b)),
    "==": lambda a, b: indicator(se.Eq(a, b)),
    "!=": lambda a, b: indicator(se.Ne(a, b)),
    "&": lambda a, b: indicator(se.And(truth(a), truth(b))),
    "|": lambda a, b: indicator(se.Or(truth(a), truth(b))),
}

_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_AS_IN_SYMENGINE = ("exp", "log", "erf", "erfc", "sec", "csc", "cot", "sech", "csch", "coth")

FUNCTIONS: dict[str, Function] = {
    **{name: Function(1, getattr(se, name)) for name in (*_AS_IN_SYMENGINE, *_TRIGONOMETRIC)},
    **{arc + name: Function(1, getattr(se, "a" + name)) for name in _TRIGONOMETRIC for arc in ("a", "arc")},
    **dict.fromkeys(("atan2", "arctan2"), Function(2, _angle)),
    **{name: Function(2, partial(special, name)) for name in BESSEL_NAMES},
    "lgamma": Function(1, partial(special, "lgamma", ZERO)),
    "ln": Function(1, se.log),
    "log10": Function(1, lambda a: se.log(a) / math.log(10)),
    "log2": Function(1, lambda a: se.log(a) / math.log(2)),
    "sqrt": Function(1, lambda a: power(a, ONE / 2)),
    "pow": Function(2, power),
    "abs": Function(1, lambda a: choose(se.Ge(a, ZERO), a, -a), 3),
    "sign": Function(1, lambda a: choose(se.Gt(a, ZERO), ONE, -indicator(se.Lt(a, ZERO))), 2),
    **dict.fromkeys(("heav", "heaviside"), Function(1, lambda a: indicator(se.Ge(a, ZERO)))),
    "max": Function(None, _larger, 2),
    "min": Function(None, _smaller, 2),
    "if": Function(3, lambda test, a, b: choose(truth(test), a, b)),
    "not": Function(1, lambda a: indicator(se.Not(truth(a)))),
    **dict.fromkeys(("floor", "flr"), Function(1, _floor, _FLOOR_REPEATS)),
    "ceil": Function(1, lambda a: -_floor(-a), _FLOOR_REPEATS),
    "mod": Function(2, lambda a, b: a - b * _floor(a / b), _FLOOR_REPEATS),
}
