"""libsbml's trees of MathML as formulas in our text.

The meanings are those of SBML Level 3 Version 2 Core, as far as the SBML Test Suite checks them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cache, partial, reduce
from itertools import pairwise
from typing import Any, Protocol

from continuation.errors import ModelError
from continuation.model.formula.syntax import MAX_NESTING
from continuation.model.formula.writing import Text, applied, negative, numeral, operation
from continuation.model.sbml.document import library

_ZERO, _ONE = Text("0"), Text("1")
_AVOGADRO = 6.02214179e23  # as the specification fixes it
_LARGEST_FACTORIAL = 170
_SAME_NAME = ("abs", "exp", "floor", "ln", "sin", "cos", "tan", "sec", "csc", "cot")
_HYPERBOLIC = ("sinh", "cosh", "tanh", "sech", "csch", "coth")
_INVERSES = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
_RELATIONS = {"EQ": "==", "NEQ": "!=", "LT": "<", "LEQ": "<=", "GT": ">", "GEQ": ">="}


class Scope(Protocol):
    """What the names and symbols in one formula mean."""

    def name(self, identifier: str) -> Text: ...

    def call(self, identifier: str, arguments: list[Text]) -> Text: ...

    def constant(self, name: str) -> Text:
        """pi or nan."""

    def time(self) -> Text: ...

    def delayed(self, value: Text, delay: Text) -> Text: ...

    def rate_of(self, identifier: str) -> Text: ...

    def is_rate_of(self, function: str) -> bool:
        """Whether a function stands for that symbol, which files before Level 3 Version 2 lack."""


def written(node: Any, scope: Scope, depth: int = 0) -> Text:
    if depth > MAX_NESTING:
        raise ModelError(f"The formula is nested deeper than the limit of {MAX_NESTING} levels.")
    kind = _kinds().get(node.getType(), "")
    if kind in ("INTEGER", "REAL", "REAL_E", "RATIONAL"):
        return _number(node, kind, scope)
    if kind == "NAME":
        return scope.name(node.getName())
    if kind == "NAME_TIME":
        return scope.time()
    if kind == "CONSTANT_PI":
        return scope.constant("pi")
    children = list(_operands(node, kind in ("PLUS", "TIMES")))
    is_rate = kind == "FUNCTION_RATE_OF" or (kind == "FUNCTION" and scope.is_rate_of(node.getName()))
    if is_rate and len(children) == 1 and _kinds()[children[0].getType()] == "NAME":
        return scope.rate_of(children[0].getName())
    operands = [written(child, scope, depth + 1) for child in children]
    if kind == "FUNCTION":
        return scope.call(node.getName(), operands)
    if kind == "FUNCTION_PIECEWISE":
        otherwise = operands.pop() if len(operands) % 2 else scope.constant("nan")
        for value, test in reversed(list(zip(operands[::2], operands[1::2]))):
            otherwise = applied("if", test, value, otherwise)
        return otherwise
    title = node.getName() or kind.lower()
    write = scope.delayed if kind == "FUNCTION_DELAY" else _operators().get(kind)
    if write is None:
        raise ModelError(f"The MathML element {title[:40]} is not supported.")
    try:
        return write(*operands)
    except TypeError:
        raise ModelError(f"{title} cannot take {len(operands)} operands.") from None


def nodes(root: Any) -> Iterator[Any]:
    waiting = [root]
    while waiting:
        yield (node := waiting.pop())
        waiting += map(node.getChild, range(node.getNumChildren()))


def uses(root: Any, *kinds: str) -> bool:
    """Whether a tree holds any of these, by libsbml's names without AST_."""
    return any(_kinds().get(node.getType()) in kinds for node in nodes(root))


def _operands(node: Any, is_chain: bool) -> Iterator[Any]:
    """libsbml nests a long sum or product to the left, which is undone here."""
    kind = node.getType()
    later: list[Any] = []
    while True:
        children = list(map(node.getChild, range(node.getNumChildren())))
        if not (is_chain and children and children[0].getType() == kind):
            break
        later += reversed(children[1:])
        node = children[0]
    yield from children
    yield from reversed(later)


def _number(node: Any, kind: str, scope: Scope) -> Text:
    if kind == "RATIONAL":
        return operation("/", numeral(node.getNumerator()), numeral(node.getDenominator()))
    value = node.getValue()
    if kind == "REAL_E" and math.isfinite(value):
        value = float(f"{node.getMantissa():.17f}e{node.getExponent()}") or value
    if math.isinf(value):
        raise ModelError("It uses an infinite number, which is not supported.")
    return scope.constant("nan") if math.isnan(value) else numeral(value)


@cache
def _kinds() -> dict[int, str]:
    constants = vars(library())
    return {
        value: name[4:]
        for name, value in constants.items()
        if name.startswith("AST_") and "TYPECODE" not in name
    }


@cache
def _operators() -> dict[str, Callable[..., Text]]:
    table: dict[str, Callable[..., Text]] = {
        "CONSTANT_E": lambda: Text("exp(1)"),
        "CONSTANT_TRUE": lambda: _ONE,
        "CONSTANT_FALSE": lambda: _ZERO,
        "NAME_AVOGADRO": lambda: numeral(_AVOGADRO),
        "PLUS": lambda *terms: operation("+", *terms or [_ZERO]),
        "TIMES": lambda *factors: operation("*", *factors or [_ONE]),
        "MINUS": lambda a, b=None: negative(a) if b is None else operation("-", a, b),
        "DIVIDE": lambda a, b: operation("/", a, b),
        **dict.fromkeys(("POWER", "FUNCTION_POWER"), lambda a, b: operation("^", a, b)),
        "FUNCTION_ROOT": _root,
        "FUNCTION_LOG": _logarithm,
        "FUNCTION_CEILING": partial(_unary, "ceil"),
        "FUNCTION_FACTORIAL": _factorial,
        "FUNCTION_QUOTIENT": _quotient,
        "FUNCTION_REM": lambda a, b: operation("-", a, operation("*", b, _quotient(a, b))),
        "FUNCTION_MAX": lambda a, *others: applied("max", a, *others) if others else a,
        "FUNCTION_MIN": lambda a, *others: applied("min", a, *others) if others else a,
        "LOGICAL_NOT": partial(_unary, "not"),
        "LOGICAL_AND": lambda *tests: operation("&", *tests, *[_ONE] * (2 - len(tests))),
        "LOGICAL_OR": lambda *tests: operation("|", *tests, *[_ZERO] * (2 - len(tests))),
        "LOGICAL_XOR": lambda *tests: reduce(_exactly_one, tests, _ZERO),
        "LOGICAL_IMPLIES": lambda a, b: operation("|", applied("not", a), b),
    }
    table |= {f"RELATIONAL_{name}": partial(_related, sign) for name, sign in _RELATIONS.items()}
    table |= {f"FUNCTION_{name.upper()}": partial(_unary, name) for name in (*_SAME_NAME, *_HYPERBOLIC)}
    for name, reciprocal in _INVERSES.items():
        table[f"FUNCTION_ARC{reciprocal.upper()}"] = partial(_unary, "a" + reciprocal)
        table[f"FUNCTION_ARC{name.upper()}"] = partial(_of_reciprocal, "a" + reciprocal)
    return table


def _unary(function: str, argument: Text) -> Text:
    return applied(function, argument)


def _of_reciprocal(function: str, argument: Text) -> Text:
    return applied(function, operation("/", _ONE, argument))


def _root(first: Text, second: Text | None = None) -> Text:
    if second is None or first.text == "2":
        return applied("sqrt", second or first)
    return operation("^", second, operation("/", _ONE, first))


def _logarithm(first: Text, second: Text | None = None) -> Text:
    if second is None or first.text == "10":
        return applied("log10", second or first)
    return operation("/", applied("ln", second), applied("ln", first))


def _factorial(n: Text) -> Text:
    if n.text.isdigit() and int(n.text) <= _LARGEST_FACTORIAL:
        return numeral(math.factorial(int(n.text)))
    return applied("exp", applied("lgamma", operation("+", n, _ONE)))


def _quotient(a: Text, b: Text) -> Text:
    """Rounded towards zero."""
    ratio = operation("/", a, b)
    return operation("*", applied("sign", ratio), applied("floor", applied("abs", ratio)))


def _exactly_one(a: Text, b: Text) -> Text:
    return operation("!=", applied("not", a), applied("not", b))


def _related(sign: str, *operands: Text) -> Text:
    return operation("&", *[operation(sign, a, b) for a, b in pairwise(operands)] or [_ONE])
