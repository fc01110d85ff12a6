"""Formulas written as text, with brackets only where they are needed."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from continuation.model.formula.syntax import STANDARD

SUM, PRODUCT, POWER = (STANDARD.ranks[sign] for sign in "+*^")
ATOM = POWER + 1


class Text(NamedTuple):
    """A formula, with the rank of its loosest operator."""

    text: str
    rank: int = ATOM

    def within(self, rank: int) -> str:
        return self.text if self.rank >= rank else f"({self.text})"


def numeral(value: float) -> Text:
    text = repr(float(value)).removesuffix(".0")
    return Text(text, PRODUCT if text.startswith("-") else ATOM)


def negative(operand: Text) -> Text:
    return Text("-" + operand.within(POWER), PRODUCT)


def operation(sign: str, *operands: Text) -> Text:
    """A chain of + - * or / reads from the left. Any other operator brackets all that is not tighter."""
    if len(operands) == 1:
        return operands[0]
    rank = STANDARD.ranks[sign]
    first = operands[0].within(rank if rank in (SUM, PRODUCT) else max(rank + 1, SUM))
    others = (operand.within(max(rank + 1, SUM)) for operand in operands[1:])
    return Text((f" {sign} " if rank <= SUM else sign).join([first, *others]), rank)


def signed_sum(terms: Iterable[tuple[float, Text]]) -> Text:
    """The sum of each number times its text."""
    text = ""
    for factor, term in terms:
        size = term if abs(factor) == 1 else operation("*", numeral(abs(factor)), term)
        sign = (" - " if factor < 0 else " + ") if text else "-" * (factor < 0)
        text += sign + size.within(PRODUCT)
    return Text(text, SUM) if text else Text("0")


def applied(function: str, *arguments: Text) -> Text:
    return Text(f"{function}({', '.join(argument.text for argument in arguments)})")
