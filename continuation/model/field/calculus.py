"""Derivatives of expressions in which symbols stand for `primitives`, and the formulas to compile for them.

With inputs w_j, a direction v, and symbols s_l for primitives, the derivative of a scalar expression e is

    D e = Σ_j v_j ∂e/∂w_j + Σ_l (D s_l) ∂e/∂s_l.

SymEngine takes the partial derivatives, and each primitive gives its own D s_l.
"""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from dataclasses import replace

import symengine as se

from continuation.model.field.base import Expression
from continuation.model.field.primitives import Change, Primitive, Product


class Calculus:
    """Names primitives, and remembers what each name stands for. Threads may share it."""

    def __init__(self) -> None:
        self._symbols: dict[Primitive, Expression] = {}
        self._primitives: dict[Expression, Primitive] = {}
        self._inputs: dict[Expression, set[Expression]] = {}
        self._formulas: dict[Expression, Expression] = {}

    def symbol(self, primitive: Primitive) -> Expression:
        """What stands for the primitive in an expression."""
        if isinstance(primitive, Product) and 0 in primitive.arguments:
            return se.Integer(0)
        if primitive not in self._symbols:
            # Not a running number: names order the sums, so rounding would depend on earlier calls.
            number = hash(primitive.arguments) ^ zlib.crc32(repr(replace(primitive, arguments=())).encode())
            while (
                self._primitives.setdefault(symbol := se.Symbol(f"primitive_{number}"), primitive)
                != primitive
            ):
                number += 1
            self._inputs[symbol] = set().union(*map(self.inputs, primitive.arguments))
            self._symbols[primitive] = symbol
        return self._symbols[primitive]

    def inputs(self, expression: Expression) -> set[Expression]:
        """The symbols that an expression depends on, through its primitives too."""
        return set().union(*(self._inputs.get(symbol, (symbol,)) for symbol in expression.free_symbols))

    def along(self, direction: Mapping[Expression, Expression]) -> Change:
        """The derivative in a direction, which gives the change of each input that has one."""
        changes = dict(direction)

        def derivative(expression: Expression) -> Expression:
            terms = []
            # In a fixed order, so that numbers are added up alike on every run.
            for symbol in sorted(expression.free_symbols, key=str):
                if symbol not in changes and not direction.keys().isdisjoint(self._inputs.get(symbol, ())):
                    changes[symbol] = self._primitives[symbol].derivative(derivative, self.symbol)
                if changes.get(symbol, 0) != 0:
                    terms.append(expression.diff(symbol) * changes[symbol])
            return se.Add(*terms)

        return derivative

    def partial(self, variable: Expression) -> Change:
        """The derivative by one input."""
        if not any(variable in inputs for inputs in list(self._inputs.values())):
            return lambda expression: expression.diff(variable)
        return self.along({variable: se.Integer(1)})

    def meaning(self, symbol: Expression) -> Expression:
        """The formula of a primitive, in the symbols of others."""
        primitive = self._primitives[symbol]
        return primitive.formula(*primitive.arguments)

    def formula(self, expression: Expression) -> Expression:
        """The expression with each primitive written out. It is for evaluation, not for differentiation."""
        if not self._primitives or not expression.free_symbols:
            return expression
        symbols = [symbol for symbol in expression.free_symbols if symbol in self._primitives]
        for symbol in symbols:
            if symbol not in self._formulas:
                primitive = self._primitives[symbol]
                self._formulas[symbol] = primitive.formula(*map(self.formula, primitive.arguments))
        return expression.xreplace({symbol: self._formulas[symbol] for symbol in symbols})
