"""Formulas as machine code: `void function(double *outputs, double *inputs)`, through LLVM's assembly.

Each distinct operation is done once, and LLVM regroups nothing, so terms that cancel exactly in the formula
do so here. Both sides of a condition are computed, and one is chosen.

SymEngine has such a compiler too, but its optimised code is wrong for about 1% of polynomial models, and its
plain code takes up to twice as long.
"""

from __future__ import annotations

import ctypes
import math
import struct
from collections.abc import Callable, Sequence
from functools import reduce

import symengine as se

from continuation.model.field.base import Expression
from continuation.model.field.pointers import PointFunction
from continuation.model.field.special import callback

_IN_C = {"log", "erf", "erfc", "atan2", "floor"} | {
    arc + name + h for arc in ("", "a") for name in ("sin", "cos", "tan") for h in ("", "h")
}
_RENAMED = {"Abs": "llvm.fabs.f64", "ceiling": "ceil", "Max": "llvm.maxnum.f64", "Min": "llvm.minnum.f64"}
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
_COMPARISONS = {"StrictLessThan": "olt", "LessThan": "ole", "Equality": "oeq", "Unequality": "one"}
_CHAINS = {"Add": "fadd double", "Mul": "fmul double", "And": "and i1", "Or": "or i1", "Xor": "xor i1"}
# A whole power up to this is a product.
_LARGEST_PRODUCT = 2**16
# Beyond so many instructions, choosing them well takes LLVM longer than it is likely to save.
_MOST_OPTIMISED = 1500
# Beyond so many outputs that are zero, all are cleared at once.
_FEW_ZEROS = 32
# An exponent that is a parameter is most often a small whole number. Products are then five times as quick.
_POWER = """define internal double @power(double %x, double %y) nounwind {
start:
  %small = fcmp ole double %y, 16.0
  br i1 %small, label %loop, label %general
loop:
  %left = phi double [%y, %start], [%fewer, %loop]
  %product = phi double [1.0, %start], [%more, %loop]
  %fewer = fsub double %left, 1.0
  %more = fmul double %product, %x
  %goes_on = fcmp ogt double %left, 0.0
  br i1 %goes_on, label %loop, label %ended
ended:
  %whole = fcmp oeq double %left, 0.0
  br i1 %whole, label %exact, label %general
exact:
  ret double %product
general:
  %value = call double @pow(double %x, double %y)
  ret double %value
}"""


def compiled(
    inputs: Sequence[Expression],
    outputs: Sequence[Expression],
    shape: tuple[int, ...],
    meaning: Callable[[Expression], Expression],
    worth_optimising: bool = True,
) -> PointFunction:
    """`meaning` gives the formula of any symbol that is no input."""
    from continuation.native.machine import engine_with

    listing = _Listing(inputs, meaning)
    entries = [(index, output) for index, output in enumerate(outputs) if output != 0]
    if len(outputs) - len(entries) > _FEW_ZEROS:
        listing.clear(len(outputs))
    else:
        entries = list(enumerate(outputs))
    for index, output in entries:
        listing.store(index, output)
    engine = engine_with(
        listing.text(), effort=int(worth_optimising and len(listing.lines) < _MOST_OPTIMISED)
    )
    return PointFunction(len(inputs), shape, engine, engine.get_function_address("function"))


def _number(value: float) -> str:
    return "0x" + struct.pack(">d", value).hex()


_ONE = _number(1.0)
_MINUS_ONE = _number(-1.0)


class _Listing:
    """An operand is the name of an instruction's result, or a number."""

    def __init__(self, inputs: Sequence[Expression], meaning: Callable[[Expression], Expression]) -> None:
        self._meaning = meaning
        self.lines: list[str] = []
        self._slots = {symbol: index for index, symbol in enumerate(inputs)}
        self._operands: dict[Expression, str] = {se.true: "true", se.false: "false"}
        self._results: dict[str, str] = {}
        self._declarations: dict[str, str] = {}

    def text(self) -> str:
        head = "define void @function(double* noalias %outputs, double* noalias %inputs) nounwind {"
        return "\n".join([*self._declarations.values(), head, *self.lines, "ret void", "}"])

    def clear(self, count: int) -> None:
        self._declarations["memset"] = "declare double* @memset(double*, i32, i64)"
        self._result(f"call double* @memset(double* %outputs, i32 0, i64 {8 * count})")

    def store(self, index: int, expression: Expression) -> None:
        value = self._operand(expression)
        self.lines.append(f"store double {value}, double* {self._place('%outputs', index)}")

    def _place(self, array: str, index: int) -> str:
        return self._result(f"getelementptr double, double* {array}, i64 {index}")

    def _result(self, instruction: str) -> str:
        name = self._results.get(instruction)
        if name is None:
            name = self._results[instruction] = f"%v{len(self._results)}"
            self.lines.append(f"{name} = {instruction}")
        return name

    def _operand(self, expression: Expression) -> str:
        """Without recursion, since formulas may be nested deeply."""
        operands = self._operands
        waiting: list[tuple[Expression, tuple[Expression, ...] | None]] = [(expression, None)]
        while waiting:
            node, arguments = waiting.pop()
            if arguments is not None:
                operands[node] = self._operation(node, arguments, [operands[part] for part in arguments])
            elif node not in operands:
                arguments = self._arguments(node)
                waiting.append((node, arguments))
                waiting += [(part, None) for part in arguments]
        return operands[expression]

    def _arguments(self, node: Expression) -> tuple[Expression, ...]:
        if node.is_Symbol:
            return () if node in self._slots else (self._meaning(node),)
        return tuple(sorted(node.args, key=_rank)) if node.is_Add else node.args

    def _operation(self, node: Expression, arguments: tuple[Expression, ...], values: list[str]) -> str:
        kind = type(node).__name__
        if node.is_Symbol and arguments:
            return values[0]
        if node.is_Symbol:
            return self._result(f"load double, double* {self._place('%inputs', self._slots[node])}")
        if not arguments:
            return _number(_value(node))
        if kind == "Mul" and values[0] == _MINUS_ONE:
            return self._result(f"fneg double {self._chain('fmul double', values[1:])}")
        if kind in _CHAINS:
            return self._chain(_CHAINS[kind], values)
        if kind == "Pow":
            return self._power(*arguments, *values)
        if kind in _COMPARISONS:
            return self._result(f"fcmp {_COMPARISONS[kind]} double {values[0]}, {values[1]}")
        if kind == "Not":
            return self._result(f"xor i1 {values[0]}, true")
        if kind == "Piecewise":
            chosen = _number(math.nan)
            for piece, test in zip(values[-2::-2], values[::-2]):
                choice = f"select i1 {test}, double {piece}, double {chosen}"
                chosen = piece if test == "true" else self._result(choice)
            return chosen
        if isinstance(node, se.FunctionSymbol):
            address = ctypes.cast(callback(node.get_name()), ctypes.c_void_p).value
            function = self._result(f"inttoptr i64 {address} to double (double, double, double)*")
            return self._result(f"call double {function}({', '.join(f'double {value}' for value in values)})")
        if kind in _RECIPROCALS:
            return self._reciprocal(self._call(_RECIPROCALS[kind], *values))
        if kind in ("Max", "Min"):
            return reduce(lambda first, second: self._call(_RENAMED[kind], first, second), values)
        if kind in _IN_C or kind in _RENAMED:
            return self._call(_RENAMED.get(kind, kind), *values)
        raise NotImplementedError(f"There is no machine code for {kind}.")

    def _chain(self, instruction: str, values: list[str]) -> str:
        return reduce(lambda first, second: self._result(f"{instruction} {first}, {second}"), values)

    def _reciprocal(self, value: str) -> str:
        return self._result(f"fdiv double {_ONE}, {value}")

    def _call(self, name: str, *values: str) -> str:
        self._declarations[name] = f"declare double @{name}({', '.join(['double'] * len(values))}) nounwind"
        return self._result(f"call double @{name}({', '.join(f'double {value}' for value in values)})")

    def _power(self, base: Expression, exponent: Expression, x: str, y: str) -> str:
        if base == se.E:
            return self._call("exp", y)
        number = _value(exponent) if exponent.is_Number else math.nan
        if abs(number) == 0.5:
            x = self._call("llvm.sqrt.f64", x)
            number *= 2
        if not (number.is_integer() and abs(number) <= _LARGEST_PRODUCT):
            if exponent.is_Number:
                return self._call("pow", x, y)
            self._declarations |= {"pow": "declare double @pow(double, double) nounwind", "power": _POWER}
            return self._result(f"call double @power(double {x}, double {y})")
        if number < 0:
            x = self._reciprocal(x)
        result = x if number else _ONE
        for bit in f"{abs(int(number)):b}"[1:]:
            result = self._chain("fmul double", [result, result, x] if bit == "1" else [result, result])
        return result


def _rank(term: Expression) -> int:
    """Plain terms come first in a sum. They are the ones that may cancel exactly, as in 1 - x + s y."""
    if term.is_Mul and len(factors := term.args) == 2 and factors[0] == -1:
        term = factors[1]
    return 0 if term.is_Number else 1 if term.is_Symbol else 2


def _value(number: Expression) -> float:
    """NaN if it is not real."""
    try:
        return float(number)
    except (TypeError, RuntimeError):
        return math.nan
