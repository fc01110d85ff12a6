"""From formulas to SymEngine expressions: what each name means, helpers expanded, delays collected."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple

import symengine as se

from continuation._util.names import canonical, unknown_name
from continuation.model.field.symbolic import TIME, Expression
from continuation.model.formula.operations import (
    FUNCTIONS,
    OPERATORS,
    UNDEFINED,
    ZERO,
    number,
    settled,
    truth,
)
from continuation.model.formula.syntax import DISTRIBUTED_DELAY, Formula, Node, parse

MAX_SIZE = 500_000
MAX_DEPTH = 200
TOO_LARGE = f"Written out in full, the model is larger than the limit of {MAX_SIZE:,} symbols."
_TOO_DEEP = f"Written out in full, it is nested deeper than the limit of {MAX_DEPTH} levels."

PI_NAMES = ("pi", "π")
_INTEGRALS = ("int", "integral", "integrate", "quad", "conv")
_DERIVATIVES = ("diff", "derivative", "Derivative")


def symbols(role: str, count: int) -> list[Expression]:
    """Users' names never reach SymEngine, which gives some of them meanings of its own."""
    return [se.Symbol(f"{role}_{index}") for index in range(count)]


class Helper(NamedTuple):
    """A named expression, or a function if it has `arguments`."""

    formula: Formula
    arguments: tuple[str, ...] = ()


class _Value(NamedTuple):
    """An expression with the size and depth that it has when written out."""

    expression: Expression
    size: int = 1
    depth: int = 1


class _Scope(NamedTuple):
    formula: Formula
    arguments: Mapping[str, _Value]
    delay: Expression  # how long ago the formula is evaluated


class Translator:
    """Translates the formulas of one model. `lagged` gathers a symbol for each (state, delay) met."""

    def __init__(
        self,
        states: Sequence[str],
        parameters: Sequence[str],
        helpers: Mapping[str, Helper],
        functions: Mapping[str, Helper],
    ) -> None:
        self.states, self.parameters = symbols("state", len(states)), symbols("parameter", len(parameters))
        self.lagged: dict[tuple[int, Expression], Expression] = {}
        self._state_index = {canonical(name): index for index, name in enumerate(states)}
        self._parameters = {canonical(name): _Value(s) for name, s in zip(parameters, self.parameters)}
        self._helpers, self._functions = helpers, functions
        self._names = dict.fromkeys([*self._state_index, *self._parameters, *helpers])
        self._trees: dict[Formula, Node] = {}
        self._expanded: dict[Hashable, _Value] = {}
        self._open: list[Helper] = []
        self._depth = self._work = self._total_size = 0

    def translate(self, formula: Formula) -> Expression:
        value = self._value(self._tree(formula), _Scope(formula, {}, ZERO))
        self._total_size += value.size
        if self._total_size > MAX_SIZE:
            formula.fail(TOO_LARGE)
        return value.expression

    def check_helpers(self) -> None:
        """Find the faults of every helper, even one that nothing uses."""
        sizes: dict[str, int] = {}
        for name in self._functions:
            self._least_size(name, sizes, 0)
        for helper in (*self._helpers.values(), *self._functions.values()):
            self._expand(helper, tuple(map(_Value, symbols("argument", len(helper.arguments)))), ZERO)

    def _least_size(self, name: str, sizes: dict[str, int], depth: int) -> int:
        """Functions that call each other twice over grow so fast that they are measured before expanding."""
        if name not in sizes:
            formula, sizes[name] = self._functions[name].formula, 0
            if depth > MAX_DEPTH:
                formula.fail(_TOO_DEEP)
            for node in self._tree(formula).walk():
                calls = node.kind == "call" and node.text in self._functions
                sizes[name] += self._least_size(node.text, sizes, depth + 1) if calls else 1
            if sizes[name] > MAX_SIZE:
                formula.fail(TOO_LARGE)
        return sizes[name]

    def _tree(self, formula: Formula) -> Node:
        if formula not in self._trees:
            self._trees[formula] = parse(formula)
        return self._trees[formula]

    def _value(self, node: Node, scope: _Scope) -> _Value:
        self._work += 1
        if self._work > MAX_SIZE:
            scope.formula.fail(TOO_LARGE)
        if node.kind == "number":
            return _Value(number(float(node.text)))
        self._depth += 1
        if self._depth > MAX_DEPTH:
            scope.formula.fail(_TOO_DEEP)
        if node.kind == "name":
            value = self._named(node, scope)
        elif node.kind == "call":
            value = self._called(node, scope)
        else:
            operands = [self._value(operand, scope) for operand in node.operands]
            value = _applied(OPERATORS[node.kind], operands, node, scope.formula)
        self._depth -= 1
        return value

    def _named(self, node: Node, scope: _Scope) -> _Value:
        name = node.text
        if name in scope.arguments:
            return scope.arguments[name]
        if name in self._parameters:
            return self._parameters[name]
        if name in self._state_index:
            index = self._state_index[name]
            if scope.delay == ZERO:
                return _Value(self.states[index])
            return _Value(self.lagged.setdefault((index, scope.delay), se.Symbol(f"lag_{len(self.lagged)}")))
        if name in self._helpers:
            return self._expand(self._helpers[name], (), scope.delay)
        if name == "t":
            return _Value(TIME - scope.delay)
        if name == "nan":
            return _Value(UNDEFINED)
        if name not in PI_NAMES:
            scope.formula.fail(self._why_unknown(name, scope), node.position)
        return _Value(number(math.pi))

    def _why_unknown(self, name: str, scope: _Scope) -> str:
        if name.endswith("'"):
            return f"The derivative {name} cannot stand on a right-hand side. Put its formula there."
        if name in self._functions or name in FUNCTIONS:
            return f"{name} is a function; write {name}(...), or give it a value if it is a parameter."
        message = unknown_name(name, [*scope.arguments, *self._names], "name")
        for cut in range(1, min(len(name), 40)):
            if name[:cut] in self._names and name[cut:] in self._names:
                message += f" For a product write {name[:cut]}*{name[cut:]}."
                break
        message += " If it is a parameter, give it a value."
        return message + (" For the exponential write exp(...)." if name == "e" else "")

    def _called(self, node: Node, scope: _Scope) -> _Value:
        name, formula = node.text, scope.formula
        if name in self._functions:
            helper = self._functions[name]
            _check_arity(node, len(helper.arguments), formula)
            arguments = tuple([self._value(operand, scope) for operand in node.operands])
            return self._expand(helper, arguments, scope.delay)
        if (name in self._state_index or name in self._helpers) and name not in scope.arguments:
            timed = any(part.kind == "name" and part.text == "t" for part in node.walk())
            if timed and (name not in FUNCTIONS or "t" not in self._names):
                return self._named(node, scope._replace(delay=self._delay(node, scope)))
        if name not in FUNCTIONS:
            formula.fail(self._why_not_callable(name, scope), node.position)
        _check_arity(node, FUNCTIONS[name].arity, formula)
        first = self._value(node.operands[0], scope)
        if name == "if" and first.expression.is_Number:
            # The branch not taken may have no value, as in if(0 > 0, 1/0, 1).
            return self._value(node.operands[1 if truth(first.expression) == se.true else 2], scope)
        operands = [first, *[self._value(operand, scope) for operand in node.operands[1:]]]
        arity, apply, repeats = FUNCTIONS[name]
        # Each min or max repeats both its sides, so many arguments meet in rounds, not one after another.
        while True:
            group = [operand._replace(size=repeats * operand.size) for operand in operands[: arity or 2]]
            operands = [*operands[len(group) :], _applied(apply, group, node, formula)]
            if len(operands) == 1:
                return operands[0]

    def _why_not_callable(self, name: str, scope: _Scope) -> str:
        if name in self._names or name in scope.arguments:
            delayed = f", or {name}(t - tau) for a delayed value" if name in self._state_index else ""
            return f"{name} is not a function. Write {name}*(...) for a product{delayed}."
        if name.endswith("'") or name in _DERIVATIVES or (name[0] == "d" and name[1:] in self._state_index):
            return "A delayed derivative (a neutral equation) is not supported; only states can be delayed."
        if name.lower() in _INTEGRALS:
            return DISTRIBUTED_DELAY
        if name == "delay":
            return "Write a delayed value as x(t - tau)."
        return unknown_name(name, [*self._functions, *FUNCTIONS], "function")

    def _delay(self, node: Node, scope: _Scope) -> Expression:
        """The delay in x(t - delay), added to that of the formula it stands in."""
        formula = scope.formula
        if "t" in self._names or "t" in scope.arguments:
            formula.fail(
                f"{node.text}(...) is ambiguous, because t is one of this model's own names. "
                f"Write {node.text}*(...) for a product, or rename t to use a delay.",
                node.position,
            )
        _check_arity(node, 1, formula)
        moment = self._value(node.operands[0], scope).expression
        delay = se.Add(TIME, *(-term for term in (moment.args if moment.is_Add else [moment])))
        if TIME in delay.free_symbols:
            message = "A time-dependent delay is not supported. Write x(t - tau) with a constant tau."
            formula.fail(message, node.position)
        if not delay.free_symbols.isdisjoint([*self.states, *self.lagged.values()]):
            message = "A state-dependent delay is not supported. A delay may hold numbers and parameters."
            formula.fail(message, node.position)
        if delay.is_Number and float(delay) < 0:
            message = "A negative delay (a value from the future) is not supported. Write x(t - tau)."
            formula.fail(message, node.position)
        return number(float(delay)) if delay.is_Number else delay

    def _expand(self, helper: Helper, arguments: tuple[_Value, ...], delay: Expression) -> _Value:
        key = (helper, arguments, delay)
        if key not in self._expanded:
            if helper in self._open:
                loop = [h.formula.owner for h in (*self._open[self._open.index(helper) :], helper)]
                helper.formula.fail(f"It is defined through itself: {' -> '.join(loop)}.")
            self._open.append(helper)
            scope = _Scope(helper.formula, dict(zip(helper.arguments, arguments)), delay)
            self._expanded[key] = self._value(self._tree(helper.formula), scope)
            self._open.pop()
        return self._expanded[key]


def _applied(
    apply: Callable[..., Expression], operands: list[_Value], node: Node, formula: Formula
) -> _Value:
    expressions, sizes, depths = zip(*operands)
    size, depth = 1 + sum(sizes), 1 + max(depths)
    if size > MAX_SIZE:
        formula.fail(TOO_LARGE)
    if depth > MAX_DEPTH:
        formula.fail(_TOO_DEEP)
    try:
        result = apply(*expressions)
        if result.is_Number or all(expression.is_Number for expression in expressions):
            return _Value(settled(result))
    except (ArithmeticError, RuntimeError):
        message = "This divides by zero." if node.kind == "inverse" else "This is not a finite real number."
        formula.fail(message, node.position)
    return _Value(result, size, depth)


def _check_arity(call: Node, arity: int | None, formula: Formula) -> None:
    given = len(call.operands)
    if given != arity and (arity is not None or given < 2):
        wanted = "1 argument" if arity == 1 else f"{arity or '2 or more'} arguments"
        formula.fail(f"{call.text} takes {wanted}, not {given}.", call.position)
