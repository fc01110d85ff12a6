"""Equations pasted as MatCont or XPPAUT shows them, one to a line."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from continuation.errors import ModelError
from continuation.model.formula.syntax import (
    MAX_LENGTH,
    MIXED_TIMES,
    NAME,
    NEXT_HEAD,
    NUMBER,
    RATE_HEAD,
    Formula,
    parse,
    plain_signs,
)

_N = NAME.pattern
_START = re.compile(rf"({_N})\s*\(\s*0\s*\)")
_LIST = re.compile(r"(p|par|param|params|parameters?|num|number|i|init|aux)\s+(?![\s=('])(.*)", re.IGNORECASE)
_METHOD = re.compile(r"\bmeth\w*\s*=\s*(\w)", re.IGNORECASE)
_VALUE = re.compile(rf"[-+]?{NUMBER.pattern}")
_ELEMENTWISE = re.compile(r"\.(?=[*/^])")


@dataclass
class Pasted:
    """A name that is given a plain number is a parameter."""

    equations: dict[str, str] = field(default_factory=dict)
    definitions: dict[str, str] = field(default_factory=dict)
    outputs: dict[str, str] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)
    start: dict[str, float] = field(default_factory=dict)
    discrete: bool = False
    steps: int = 0  # how many equations are written as x(t+1)


def read_pasted(text: str) -> Pasted:
    if len(text) > MAX_LENGTH:
        raise ModelError(f"The equations are longer than the limit of {MAX_LENGTH:,} characters.")
    pasted = Pasted()
    for number, line in enumerate(plain_signs(text).splitlines(), 1):
        for statement in map(str.strip, re.split("[#%]", line)[0].split(";")):
            if statement.lower() == "done":
                return _settled(pasted)
            try:
                if statement.startswith("@"):
                    for initial in _METHOD.findall(statement):
                        pasted.discrete = initial in "dD"
                elif statement:
                    _read(statement, pasted)
            except ModelError as error:
                raise ModelError(f"Line {number}: {error}") from None
    return _settled(pasted)


def _settled(pasted: Pasted) -> Pasted:
    if not pasted.discrete and 0 < pasted.steps < len(pasted.equations):
        raise ModelError(f"{MIXED_TIMES} Write them all in one way.")
    pasted.discrete |= pasted.steps > 0
    return pasted


def _read(statement: str, pasted: Pasted) -> None:
    listed = _LIST.fullmatch(statement)
    head, equals, formula = (part.strip() for part in (listed[2] if listed else statement).partition("="))
    if not equals:
        raise ModelError(
            f"{statement[:40]!r} has no = sign. Write one equation to a line, as in x' = r*x; "
            "for a file or a catalogue name use load_model."
        )
    if listed and listed[1].lower() == "aux":
        _add(pasted.outputs, head, _formula(head, formula))
    elif listed:
        for item in "=".join(map(str.strip, listed[2].split("="))).replace(",", " ").split():
            name, _, value = item.partition("=")
            _add(pasted.start if listed[1][0] in "iI" else pasted.parameters, name, _value(name, value))
    elif match := RATE_HEAD.fullmatch(head):
        _add(pasted.equations, match[1] or match[2], _formula(head, formula))
    elif match := NEXT_HEAD.fullmatch(head):
        pasted.steps += 1
        _add(pasted.equations, match[1], _formula(head, formula))
    elif match := _START.fullmatch(head):
        _add(pasted.start, match[1], _value(head, formula))
    elif _VALUE.fullmatch(formula) and NAME.fullmatch(head):
        _add(pasted.parameters, head, float(formula))
    else:
        _add(pasted.definitions, head.removeprefix("!"), _formula(head, formula))


def _add(entries: dict[str, str] | dict[str, float], name: str, entry: str | float) -> None:
    if name in entries:
        raise ModelError(f"{name[:80]} is given twice. Leave one out.")
    entries[name] = entry  # type: ignore[assignment]


def _value(name: str, text: str) -> float:
    if not _VALUE.fullmatch(text):
        raise ModelError(f"{name[:40]} needs a plain number, with a point for decimals, not {text[:40]!r}.")
    return float(text)


def _formula(head: str, text: str) -> str:
    text = _ELEMENTWISE.sub(" ", text)
    formula = Formula(head, f"the formula for {head[:80]}", text)
    for node in parse(formula).walk():
        inner = node.operands[1] if node.kind == "^" else None
        if inner and inner.kind == "^" and not re.search(r"[(\[{]", text[node.position : inner.position]):
            formula.fail(
                "MatCont and XPPAUT read a^b^c from the left, and papers from the right. Add brackets."
            )
    return text
