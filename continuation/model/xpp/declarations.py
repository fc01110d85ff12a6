"""What the statements of an XPPAUT file declare. Names ignore case, so they are kept under a key."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from continuation._util.names import canonical, unknown_name
from continuation.model.formula.syntax import MIXED_TIMES, NAME, NUMBER, RATE_HEAD
from continuation.model.xpp.lines import Line, is_done, statements, with_plain_names
from continuation.model.xpp.tables import Table, read_table

_N = NAME.pattern
_KEYWORD = re.compile(r"([A-Za-z]+)\s+(?![\s=('/])(.*)", re.DOTALL)
_FUNCTION = re.compile(rf"({_N})\s*\(([^()]*)\)")
_LEADING_NUMBER = re.compile(rf"[-+]?{NUMBER.pattern}")

_ALGEBRAIC = "An algebraic constraint is not supported. Solve it for its variable, or make that a fast state."
# A keyword counts by its first letter or two.
_REFUSED = {
    ("v", "volterra"): "A Volterra equation (a distributed delay) is not supported.",
    ("so", "solve"): _ALGEBRAIC,
    ("sp", "special"): "A special (network) sum is not supported. Write it with sum(...)of(...).",
    ("ex", "export"): "Code in a library (export) is not supported. Write its formulas in the file.",
}
_BY_FIRST_LETTER = {"g": "global", "w": "wiener", "m": "markov", "t": "table"}
_WITHOUT_EFFECT = ("b", "o")  # boundary conditions, and options for XPPAUT's own output
_RESERVED = ("t", "pi")
_MOST_TABLE_POINTS = 20_000


def key(name: str) -> str:
    return canonical(name).lower()


class Symbol(NamedTuple):
    """`text` is its formula or value.

    `role` is state, parameter, number, fixed, derived, function, table, wiener, markov or output.
    """

    role: str
    name: str
    text: str
    line: Line
    arguments: tuple[str, ...] = ()


class Declarations:
    """The contents of a file, in its order.

    `array_starts` have formulas that win over `start`, and `resets` the names that each global assigns.
    """

    def __init__(self, text: str, path: Path) -> None:
        self._path = path
        self.tables: dict[str, Table] = {}
        self.array_starts: list[Symbol] = []
        self.resets: list[tuple[Line, list[str]]] = []
        self._is_in_chain = False
        self.discrete = False
        self._steps: list[Line] = []  # the equations that are written as x(t+1)
        self.symbols: dict[str, Symbol] = {}
        self.outputs: list[Symbol] = []
        self.options: dict[str, float] = {}
        self.sets: dict[str, Line] = {}
        self.start: dict[str, float] = {}
        self._initial: list[tuple[str, float, Line]] = []
        for line in with_plain_names(list(statements(text, path))):
            if not is_done(line):
                self._read(line)
            elif not self.with_role("state"):
                line.fail("XPPAUT reads this as done, before any equation. Start a comment with #.")
            elif " " in line.text.rstrip(" .;") and not line.text.lower().startswith("done"):
                line.warn(f"{line.text[:40]!r} is read as done, as in XPPAUT. Start a comment with #.")
        if not self.discrete and 0 < len(self._steps) < len(self.with_role("state")):
            self._steps[0].fail(f"{MIXED_TIMES} Write them all in one way, or add @ meth=discrete.")
        self.discrete |= bool(self._steps)
        outputs = {key(output.name) for output in self.outputs}
        for name, value, line in self._initial:
            if self._role(name) in ("state", "markov"):
                self.start[key(name)] = value
            elif key(name) not in outputs:
                line.fail(unknown_name(name, [state.name for state in self.with_role("state")], "state"))

    def with_role(self, *roles: str) -> list[Symbol]:
        return [symbol for symbol in self.symbols.values() if symbol.role in roles]

    def apply_set(self, line: Line) -> None:
        for name, text in _pairs(line.text):
            if self._role(name) == "parameter":
                self.set_parameter(name, _number(name, text, line))
            elif self._role(name) == "state":
                self.start[key(name)] = _number(name, text, line)
                self.array_starts = [symbol for symbol in self.array_starts if key(symbol.name) != key(name)]
            else:
                self._option(name, text, line)

    def set_parameter(self, name: str, value: float) -> bool:
        """Returns whether there is such a parameter."""
        if is_parameter := self._role(name) == "parameter":
            self.symbols[key(name)] = self.symbols[key(name)]._replace(text=repr(value))
        return is_parameter

    def _role(self, name: str) -> str | None:
        return self.symbols[key(name)].role if key(name) in self.symbols else None

    def _read(self, line: Line) -> None:
        self._is_in_chain &= line.text.startswith("{")  # the rates of its transitions
        if self._is_in_chain:
            return
        if line.text.startswith("@"):
            for name, text in _pairs(line.text[1:]):
                self._option(name, text, line)
        elif match := _KEYWORD.fullmatch(line.text):
            self._command(match[1].lower(), match[2], line)
        elif "=" in line.text:
            head, _, formula = line.text.partition("=")
            self._definition(head.strip(), formula.strip(), line)
        elif "'" in line.text or "/d" in line.text.lower():
            line.fail("This equation has no = sign.")
        else:
            line.warn(f"{line.text[:40]!r} is no statement and is skipped.")

    def _command(self, word: str, rest: str, line: Line) -> None:
        for (prefix, keyword), reason in _REFUSED.items():
            if word.startswith(prefix):
                _check_meant(word, keyword, line)
                line.fail(reason)
        if keyword := _BY_FIRST_LETTER.get(word[0], ""):
            _check_meant(word, keyword, line)
            self._beyond_equations(keyword, rest, line)
        elif word[0] in "pn":
            for name, text in _pairs(rest):
                if _FUNCTION.fullmatch(name):
                    line.warn(
                        f"{name[:40]} is a parameter that nothing can use, as in XPPAUT. For a start "
                        "use init."
                    )
                    continue
                role = "parameter" if word[0] == "p" else "number"
                self._declare(Symbol(role, name, repr(_number(name, text, line)), line))
        elif word[0] == "i":
            self._initial += [(name, _number(name, text, line), line) for name, text in _pairs(rest)]
        elif word.startswith("au"):
            name, _, formula = rest.partition("=")
            self.outputs.append(Symbol("output", name.strip(), formula.strip(), line))
        elif word.startswith("se"):
            name, _, body = rest.partition("{")
            self.sets[name.strip()] = line._replace(text=body.partition("}")[0].replace(";", ","))
        elif not word.startswith(_WITHOUT_EFFECT):
            if "=" in rest:
                line.fail(unknown_name(word, ("par", "number", "init", "aux", "set", "done"), "keyword"))
            line.warn(f"{line.text[:40]!r} is no statement and is skipped.")

    def _beyond_equations(self, keyword: str, rest: str, line: Line) -> None:
        name, description = [*rest.split(maxsplit=1), "", ""][:2]
        if keyword == "global":
            assignments = rest.rpartition("{")[2].split(";")
            self.resets.append(
                (line, [part.partition("=")[0].strip() for part in assignments if "=" in part])
            )
        elif keyword == "wiener":
            for name, _ in _pairs(rest):
                self._declare(Symbol("wiener", name, "", line))
        else:
            self._declare(Symbol(keyword, name, "", line, ("t",) * (keyword == "table")))
            self._is_in_chain = keyword == "markov"
            if keyword == "table":
                self.tables[key(name)] = read_table(description, line, self._path)
                if sum(len(table.points) for table in self.tables.values()) > _MOST_TABLE_POINTS:
                    line.fail(f"The tables have more than the limit of {_MOST_TABLE_POINTS:,} points in all.")

    def _definition(self, head: str, formula: str, line: Line) -> None:
        if head == "0":
            line.fail(_ALGEBRAIC)
        if match := RATE_HEAD.fullmatch(head):
            self._declare(Symbol("state", match[1] or match[2], formula, line))
        elif match := _FUNCTION.fullmatch(head):
            name, inside = match[1], "".join(match[2].split())
            if inside == "0" and line.is_array:
                self._initial.append((name, 0.0, line))
                self.array_starts.append(Symbol("derived", name, formula, line))
            elif inside == "0":
                self._initial.append((name, _number(name, formula, line), line))
            elif inside.lower() == "t+1":
                self._steps.append(line)
                self._declare(Symbol("state", name, formula, line))
            else:
                self._declare(Symbol("function", name, formula, line, tuple(inside.split(","))))
        else:
            self._declare(
                Symbol("derived" if head.startswith("!") else "fixed", head.lstrip("! "), formula, line)
            )

    def _declare(self, symbol: Symbol) -> None:
        for name in (symbol.name, *symbol.arguments):
            if not NAME.fullmatch(name):
                symbol.line.fail(f"{name[:40]!r} cannot be a name.")
        if len(set(map(key, symbol.arguments))) < len(symbol.arguments):
            symbol.line.fail(f"Two arguments of {symbol.name} have the same name (names ignore case).")
        if key(symbol.name) in _RESERVED:
            symbol.line.fail(f"XPPAUT keeps the name {symbol.name} for itself. Choose another.")
        if earlier := self.symbols.get(key(symbol.name)):
            symbol.line.fail(
                f"{symbol.name} is already declared on line {earlier.line.number} (names ignore case)."
            )
        self.symbols[key(symbol.name)] = symbol

    def _option(self, name: str, text: str, line: Line) -> None:
        if key(name).startswith("meth"):
            self.discrete = text.lower().startswith("d")
        if key(name) in ("parmin", "parmax") and (match := _LEADING_NUMBER.match(text)):
            self.options[key(name)] = float(match[0])


def _check_meant(word: str, keyword: str, line: Line) -> None:
    if not keyword.startswith(word[:3]):
        line.fail(f"XPPAUT reads {word!r} as {keyword}. Start a comment with #.")


def _pairs(text: str) -> Iterator[tuple[str, str]]:
    """The names and values of a list. A name without a value has an empty one."""
    for item in "=".join(part.strip() for part in text.split("=")).replace(",", " ").split():
        if item.strip(";"):
            name, _, value = item.partition("=")
            yield name, value


def _number(name: str, text: str, line: Line) -> float:
    """As in XPPAUT, a number ends at the first character that cannot belong to it."""
    if name[:1].isdigit():
        line.fail(f"{name[:40]!r} cannot be a name. A decimal number takes a point, not a comma.")
    match = _LEADING_NUMBER.match(text)
    value = float(match[0]) if match else 0.0
    if not math.isfinite(value) or text.lower().lstrip("+-") in ("nan", "inf"):
        line.fail(f"The value of {name} is not a finite number.")
    if re.search(r"\w", text[match.end() if match else 0 :]):
        line.warn(
            f"{name}={text[:40]} is read as {value:g}, as in XPPAUT, which takes only a plain number here."
        )
    return value
