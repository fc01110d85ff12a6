"""From the text of a formula to its tree. Nothing here knows what a name means."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple, NoReturn

from continuation._util.names import canonical
from continuation.errors import ModelError

MAX_NESTING = 100
MAX_LENGTH = 1_000_000

_LOOKALIKES = str.maketrans(
    dict.fromkeys("−–—‐‑‒－", "-")
    | dict.fromkeys("×·⋅∙∗•＊", "*")
    | dict.fromkeys("÷∕⁄／", "/")
    | dict.fromkeys("\u200b\u200c\u200d\u2060\ufeff", " ")
    | dict.fromkeys("′’", "'")
    | {"＋": "+", "（": "(", "）": ")", "ˆ": "^"}
)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹ⁿ"
NAME = re.compile(rf"[^\W\d{_RAISED}¼-¾⅐-⅞₀-₉](?:[^\W{_RAISED}¼-¾⅐-⅞]|[\u0300-\u036f])*")
NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
RATE_HEAD = re.compile(rf"({NAME.pattern})\s*'|[dD]({NAME.pattern})\s*/\s*[dD][tT]")  # x' or dx/dt
NEXT_HEAD = re.compile(rf"({NAME.pattern})\s*\(\s*[tT]\s*\+\s*1\s*\)")  # x(t+1)
MIXED_TIMES = "Some equations give a rate, as x' does, and others the next state, as x(t+1) does."
_TOKEN = re.compile(
    rf"(?P<number>{NUMBER.pattern})|(?P<name>{NAME.pattern}'?)|(?P<raised>⁻?[{_RAISED}]+)"
    r"|(?P<sign>\*\*|[<>=!]=|&&|\|\||\S)"
)
_SYNONYMS = {"**": "^", "≤": "<=", "≥": ">=", "≠": "!=", "&&": "&", "||": "|"}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_CLAUSES = {"if": ("then", "else"), "sum": ("of",)}
LOST_LETTER = "A ? may be a letter lost in saving; retype it and save as UTF-8."
DISTRIBUTED_DELAY = "A distributed delay (an integral over the past) is not supported; use a chain of stages."
_REMEDIES = {
    "=": "Give only the right-hand side; to compare, write ==.",
    ",": "A decimal number takes a point, not a comma.",
    "?": LOST_LETTER,
    "√": "Write sqrt(...).",
    "|": "For an absolute value write abs(...).",
    "%": "For a remainder write mod(a, b).",
    ".": "Write functions without a prefix, as exp(x), and operators without a dot.",
    "∫": DISTRIBUTED_DELAY,
    "\\": "LaTeX is not read; write the formula as plain text.",
}
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


class Node(NamedTuple):
    """`kind` is "number", "name", "call", "negative", "inverse" or an operator.

    Sums and products are flat: a - b/c is +(a, negative(*(b, inverse(c)))).
    """

    kind: str
    text: str
    position: int
    operands: tuple[Node, ...] = ()

    def walk(self) -> Iterator[Node]:
        pending = [self]
        while pending:
            yield (node := pending.pop())
            pending += reversed(node.operands)


class Grammar(NamedTuple):
    """How tightly each operator binds. `as_xppaut`: a^b^c and a<b<c read from the left, and not is a sign."""

    ranks: Mapping[str, int]
    as_xppaut: bool


STANDARD = Grammar(
    {"|": 1, "&": 2, **dict.fromkeys(COMPARISONS, 3), "+": 4, "-": 4, "*": 5, "/": 5, "^": 6}, False
)


class FormulaError(ModelError):
    """A fault in one formula. `owner` is the name that the formula defines."""

    owner = ""


class Formula(NamedTuple):
    """The text that defines `owner`; `title` says where it is, such as "the equation for x"."""

    owner: str
    title: str
    text: str

    def fail(self, message: str, position: int | None = None) -> NoReturn:
        if position is None:
            error = FormulaError(f"In {self.title}: {message}")
        else:
            first = max(0, position - 50)
            excerpt = "".join(c if c.isprintable() else " " for c in self.text[first : position + 30])
            pointer = " " * (position - first) + "^"
            place = f"In {self.title}, at character {position + 1}"
            error = FormulaError(f"{place}: {message}\n    {excerpt}\n    {pointer}")
        error.owner = self.owner
        raise error


def plain_signs(text: str) -> str:
    """The text with typeset operators, such as the Unicode minus, in ASCII. No character moves."""
    return text if text.isascii() else text.translate(_LOOKALIKES)


def parse(formula: Formula, grammar: Grammar = STANDARD) -> Node:
    """The tree of a formula, or a `FormulaError` that points at the fault."""
    if len(formula.text) > MAX_LENGTH:
        formula.fail(f"The formula is longer than the limit of {MAX_LENGTH:,} characters.")
    parser = _Parser(formula, grammar)
    tree = parser.expression(0)
    parser.expect("end")
    return tree


def _tokens(text: str) -> Iterator[Node]:
    for match in _TOKEN.finditer(plain_signs(text)):
        kind, word, position = match.lastgroup, match.group(), match.start()
        if kind == "sign":
            yield Node(_SYNONYMS.get(word, word), word, position)
        elif kind == "raised":
            yield Node("^", word, position)
            yield from (token._replace(position=position) for token in _tokens(canonical(word)))
        else:
            yield Node(str(kind), canonical(word), position)


class _Parser:
    def __init__(self, formula: Formula, grammar: Grammar) -> None:
        self.formula, self.grammar = formula, grammar
        self.tokens = _tokens(formula.text)
        self.end = Node("end", "", len(formula.text))
        self.previous, self.next = self.end, next(self.tokens, self.end)
        self.depth = 0

    def take(self) -> Node:
        self.previous, self.next = self.next, next(self.tokens, self.end)
        return self.previous

    def deepen(self) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            message = f"The formula is nested deeper than the limit of {MAX_NESTING} levels."
            self.formula.fail(message, self.next.position)

    def expression(self, lowest: int) -> Node:
        """Operands joined by operators of rank `lowest` or higher."""
        depth, ranks = self.depth, self.grammar.ranks
        self.deepen()
        left = self.operand()
        while (rank := ranks.get(self.next.kind, -1)) >= lowest:
            if self.next.kind in ("+", "-"):
                left = self.chain(left, "+", "-", "negative")
            elif self.next.kind in ("*", "/"):
                left = self.chain(left, "*", "/", "inverse")
            else:
                sign, strict = self.take(), not self.grammar.as_xppaut
                right = self.expression(rank if strict and sign.kind == "^" else rank + 1)
                if strict and sign.kind in COMPARISONS and self.next.kind in COMPARISONS:
                    self.formula.fail("Write a < b < c as (a < b) & (b < c).", self.next.position)
                left = Node(sign.kind, "", sign.position, (left, right))
                self.deepen()
        self.depth = depth
        return left

    def chain(self, first: Node, direct: str, opposite: str, wrapper: str) -> Node:
        operands, rank = [first], self.grammar.ranks[direct]
        while self.next.kind in (direct, opposite):
            sign = self.take()
            operand = self.expression(rank + 1)
            operands.append(operand if sign.kind == direct else Node(wrapper, "", sign.position, (operand,)))
        return Node(direct, "", first.position, tuple(operands))

    def operand(self) -> Node:
        token = self.take()
        if self.grammar.as_xppaut and token.text.lower() == "not":
            return Node("call", "not", token.position, (self.expression(self.grammar.ranks["^"]),))
        if token.kind == "name":
            return self.call(token) if self.next.kind == "(" else token
        if token.kind == "number":
            if not math.isfinite(float(token.text)):
                self.formula.fail("This number is too large.", token.position)
            return token
        if token.kind in ("+", "-"):
            inner = self.expression(self.grammar.ranks["^"])
            return inner if token.kind == "+" else Node("negative", "", token.position, (inner,))
        if token.kind == "end":
            fault = "ends too soon" if self.formula.text.strip() else "is empty"
            self.formula.fail(f"The formula {fault}.", token.position)
        if token.kind not in _CLOSERS:
            remedy = _REMEDIES.get(token.kind, "A number, a name or a bracket should come here.")
            self.formula.fail(f"Unexpected {token.text!r}. {remedy}", token.position)
        inner = self.expression(0)
        self.expect(_CLOSERS[token.kind], token)
        return inner

    def call(self, name: Node) -> Node:
        arguments = self.arguments()
        if len(arguments) < 3:
            for word in _CLAUSES.get(name.text.lower(), ()):
                if self.next.text.lower() == word:
                    self.take()
                    arguments += self.arguments()
        return Node("call", name.text, name.position, tuple(arguments))

    def arguments(self) -> list[Node]:
        opener = self.take()
        if opener.kind != "(":
            self.formula.fail("A '(' should come here.", opener.position)
        arguments = [self.expression(0)]
        while self.next.kind == ",":
            self.take()
            arguments.append(self.expression(0))
        self.expect(")", opener)
        return arguments

    def expect(self, kind: str, opener: Node | None = None) -> None:
        before, found = self.previous, self.next
        if found.kind == kind:
            self.take()
        elif found.kind == "end" and opener:
            self.formula.fail(f"This {opener.text!r} is never closed.", opener.position)
        elif found.text.startswith(".") and before.kind == "number":
            self.formula.fail("This number has a decimal point too many.", found.position)
        elif found.kind in ("name", "number", *_CLOSERS):
            remedy = f"Did you mean {before.text}*{found.text}?"
            self.formula.fail(f"An operator is missing. {remedy}", found.position)
        elif found.kind in _CLOSERS.values():
            self.formula.fail(f"This {found.text!r} matches no opening bracket.", found.position)
        else:
            self.formula.fail(
                f"Unexpected {found.text!r}. {_REMEDIES.get(found.kind, '')}".strip(), found.position
            )
