"""XPPAUT's formulas rewritten in ours: its precedence made explicit, sums and shifts written out."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple, NoReturn

from continuation._util.names import canonical, unknown_name
from continuation.model.field.base import Expression
from continuation.model.formula.operations import FUNCTIONS, settled
from continuation.model.formula.syntax import (
    COMPARISONS,
    NAME,
    STANDARD,
    Formula,
    FormulaError,
    Grammar,
    Node,
    parse,
)
from continuation.model.formula.translation import MAX_SIZE, TOO_LARGE, Helper, Translator
from continuation.model.formula.writing import ATOM, PRODUCT, SUM, Text, applied, negative, numeral, operation
from continuation.model.xpp.declarations import Declarations, Symbol, key
from continuation.model.xpp.lines import MAX_ARRAY_LENGTH, Line
from continuation.model.xpp.tables import interpolation

_GRAMMAR = Grammar(
    {"+": 4, "-": 4, "|": 4, "*": 5, "/": 5, "&": 5, **dict.fromkeys(("^", *COMPARISONS), 6)}, True
)

_ARITY = {
    "sum": 3,
    "shift": 2,
    "delay": 2,
    "del_shft": 3,
    "if": 3,
    "mod": 2,
    "ran": 1,
    "normal": 2,
    "poisson": 1,
}
_REFUSED = ("set", "ishift", "hom_bcs")
# Each random number as its mean and a multiple of a noise.
_RANDOM = {"ran": "{0}*(0.5 + {noise})", "normal": "{0} + {1}*{noise}", "poisson": "{0}*(1 + {noise})"}
# shift counts along the symbols of one of these groups, in the order of the file.
_SHIFT_GROUPS = (("state",), ("fixed",), ("parameter", "number"), ("derived",))


class _Place(NamedTuple):
    symbol: Symbol
    arguments: Mapping[str, str]
    counter: int | None = None  # the value of i' in the innermost sum


class Rewriter:
    """Rewrites formulas on demand, so that only what the model uses has to be supported.

    `helpers` collects the definitions that were used, and `counts` the parameters that fix the length of a
    sum or a shift. `clock` is the name for the time. `forcings` has that and the names for noise, each with a
    line that uses it.

    A derived quantity is computed once, so in it the states have their starting values and t is 0.
    """

    def __init__(self, file: Declarations, holds_time: bool) -> None:
        self.helpers: dict[str, str] = {}
        self.forcings: dict[str, Line] = {}
        self._file = file
        self._copies: dict[str, Symbol] = {}
        self._taken = {*file.symbols, *(key(output.name) for output in file.outputs)}
        self._taken |= {key(name) for symbol in file.symbols.values() for name in symbol.arguments}
        self.clock = self._new_name("time") if holds_time else "t"
        self._noise = self._new_name("noise")
        self.counts: set[str] = set()
        self._symbols = file.symbols
        self._wanted: list[Symbol] = []
        self._work = 0
        groups = [file.with_role(*roles) for roles in _SHIFT_GROUPS]
        self._neighbours = {s.name: (group, index) for group in groups for index, s in enumerate(group)}
        self._values: dict[str, Helper] = {}
        self._functions: dict[str, Helper] = {}
        states, parameters = file.with_role("state"), file.with_role("parameter")
        self._translator = Translator(
            [s.name for s in states], [p.name for p in parameters], self._values, self._functions
        )
        self._parameters = dict(zip(self._translator.parameters, parameters))

    def rewrite(self, symbol: Symbol) -> str:
        """The symbol's formula. The helpers that it needs are added, or none is if any of them fails."""
        known = len(self.helpers)
        forcings = dict(self.forcings)
        try:
            text = self._formula(symbol)
            self._add_wanted()
        except ValueError:
            self._wanted.clear()
            self.forcings = forcings
            while len(self.helpers) > known:
                self.helpers.popitem()
            raise
        return text

    def definitions(self) -> dict[str, str]:
        """The helpers, in the order of the file."""
        symbols = {**self._symbols, **{key(copy.name): copy for copy in self._copies.values()}}
        return {_head(symbol): self.helpers[name] for name, symbol in symbols.items() if name in self.helpers}

    def starting_value(self, symbol: Symbol) -> float:
        """That of a formula, with the file's parameters."""
        text = self.rewrite(symbol)
        for noise in self.forcings:  # a random start has its mean
            self._values[canonical(noise)] = Helper(Formula(noise, noise, "0"))
        value = self._translator.translate(Formula(symbol.name, f"the start of {symbol.name}", text))
        return self._evaluated(value, symbol, f"The start of {symbol.name}")

    def _new_name(self, wish: str) -> str:
        while key(wish) in self._taken:
            wish += "_"
        self._taken.add(key(wish))
        return wish

    def _add_wanted(self) -> None:
        while self._wanted:
            symbol = self._wanted.pop()
            if key(symbol.name) not in self.helpers:
                self.helpers[key(symbol.name)] = ""  # a circular definition is reported when it is translated
                text = self.helpers[key(symbol.name)] = self._formula(symbol)
                helper = Helper(
                    Formula(symbol.name, symbol.name, text), tuple(map(canonical, symbol.arguments))
                )
                (self._functions if symbol.arguments else self._values)[canonical(symbol.name)] = helper

    def _formula(self, symbol: Symbol) -> str:
        if table := self._file.tables.get(key(symbol.name)):
            values = list(map(numeral, table.values))
            if table.formula:
                at = self._used(self._copy(symbol._replace(text=table.formula), "_value"))
                values = [Text(f"{at}({numeral(point).text})") for point in table.points]
            return interpolation(table.points, values, Text("t")).text
        try:
            tree = parse(Formula(symbol.name, f"the formula for {symbol.name}", symbol.text), _GRAMMAR)
            return self._text(tree, _Place(symbol, {key(name): name for name in symbol.arguments})).text
        except FormulaError as error:
            symbol.line.fail_with(error)

    def _text(self, node: Node, place: _Place) -> Text:
        self._work += 1
        _check_size(self._work, place)
        if node.kind == "number":
            return Text(node.text)
        if node.kind == "name":
            return self._name(node.text, place)
        if node.kind == "call":
            return self._call(node, place)
        if node.kind in ("+", "*"):
            direct, opposite, wrapper = (
                (" + ", " - ", "negative") if node.kind == "+" else ("*", "/", "inverse")
            )
            rank = STANDARD.ranks[node.kind]
            parts = [self._text(node.operands[0], place).within(rank)]
            for operand in node.operands[1:]:
                sign, inner = (
                    (opposite, operand.operands[0]) if operand.kind == wrapper else (direct, operand)
                )
                parts.append(sign + self._text(inner, place).within(rank + 1))
            return Text("".join(parts), rank)
        operands = [self._text(operand, place) for operand in node.operands]
        if node.kind == "negative":
            return negative(operands[0])
        rank = STANDARD.ranks[node.kind]
        return Text(node.kind.join(operand.within(max(rank + 1, SUM)) for operand in operands), rank)

    def _name(self, name: str, place: _Place) -> Text:
        if key(name) in place.arguments:
            return Text(place.arguments[key(name)])
        if key(name) in self._symbols:
            return self._symbol(self._symbols[key(name)], place)
        if key(name) == "i'" and place.counter is not None:
            return Text(str(place.counter), ATOM if place.counter >= 0 else PRODUCT)
        if key(name) == "t":
            return (
                Text("0") if place.symbol.role == "derived" else self._forcing(self.clock, place.symbol.line)
            )
        if key(name) != "pi":
            if name.endswith("'"):
                _fail(place, f"{name} cannot stand here: a derivative has no place on a right-hand side.")
            _fail(place, unknown_name(name, [symbol.name for symbol in self._symbols.values()], "name"))
        return Text(key(name))

    def _symbol(self, symbol: Symbol, place: _Place) -> Text:
        if symbol.role == "wiener":
            return self._forcing(symbol.name, symbol.line)
        if symbol.role == "markov":
            return operation("+", self._start(symbol), self._forcing(self._noise, symbol.line))
        if place.symbol.role == "derived" and symbol.role == "state":
            return self._start(symbol)
        if place.symbol.role == "derived" and symbol.role in ("fixed", "function"):
            symbol = self._copy(symbol, "_at_start")
        return Text(self._used(symbol))

    def _start(self, symbol: Symbol) -> Text:
        return numeral(self._file.start.get(key(symbol.name), 0.0))

    def _copy(self, symbol: Symbol, suffix: str) -> Symbol:
        """One that counts as derived."""
        if symbol.name not in self._copies:
            self._copies[symbol.name] = symbol._replace(
                role="derived", name=self._new_name(symbol.name + suffix)
            )
        return self._copies[symbol.name]

    def _forcing(self, name: str, line: Line) -> Text:
        self.forcings.setdefault(name, line)
        return Text(name)

    def _used(self, symbol: Symbol) -> str:
        if symbol.role not in ("state", "parameter"):
            self._wanted.append(symbol)
        return symbol.name

    def _call(self, node: Node, place: _Place) -> Text:
        name, operands = key(node.text), node.operands
        own = self._symbols.get(name)
        if own and (own.arguments or name not in (*FUNCTIONS, *_ARITY)):
            function = self._symbol(own, place).text if own.arguments else self._used(own)
            return self._applied(function, operands, place)
        if name in _REFUSED:
            _fail(place, f"{name} is not supported.")
        if name not in FUNCTIONS and name not in _ARITY:
            functions = [symbol.name for symbol in self._symbols.values() if symbol.role == "function"]
            _fail(place, unknown_name(node.text, [*functions, *_ARITY, *FUNCTIONS], "function"))
        if len(operands) != _ARITY.get(name, len(operands)):
            form = {"if": "if(test)then(a)else(b)", "sum": "sum(first,last)of(term)"}.get(name)
            _fail(place, f"Write {form}." if form else f"{name} takes {_ARITY[name]} arguments.")
        if name in _RANDOM:
            noise = self._forcing(self._noise, place.symbol.line).text
            return Text(
                _RANDOM[name].format(*(self._text(a, place).within(ATOM) for a in operands), noise=noise), SUM
            )
        if name == "sum":
            return self._sum(node, place)
        if name == "shift":
            return self._symbol(self._shifted(operands[0], operands[1], place), place)
        if name in ("delay", "del_shft"):
            state = self._shifted(operands[0], operands[1] if name == "del_shft" else None, place)
            if state.role != "state":
                _fail(place, f"Only a state can be delayed, and {state.name} is none.")
            if place.symbol.role == "derived":
                return self._symbol(state, place)
            return Text(f"{state.name}(t - {self._text(operands[-1], place).within(PRODUCT)})")
        if name == "if" and all(key(part.text) == "i'" for part in operands[0].walk() if part.kind == "name"):
            # At the end of an array, the branch not taken may name an entry that does not exist.
            return self._text(operands[1 if self._constant(operands[0], place) else 2], place)
        if name == "mod" and operands[1].kind != "number":
            # For a < 0 and b < 0, XPPAUT adds b to C's negative remainder.
            a, b = (self._text(operand, place).within(ATOM) for operand in operands)
            return Text(f"mod({a}, abs({b})) + if({a}<0 & {b}<0 & mod({a}, {b})!=0, 2*{b}, 0)", SUM)
        return self._applied(name, operands, place)

    def _applied(self, function: str, operands: tuple[Node, ...], place: _Place) -> Text:
        return applied(function, *[self._text(operand, place) for operand in operands])

    def _sum(self, node: Node, place: _Place) -> Text:
        first, last = (int(self._constant(end, place)) for end in node.operands[:2])
        if last - first >= MAX_ARRAY_LENGTH:
            _fail(place, f"This sum is longer than the limit of {MAX_ARRAY_LENGTH:,} terms.")
        terms = []
        for counter in range(first, last + 1):
            before = self._work
            terms.append(self._text(node.operands[2], place._replace(counter=counter)))
            # The terms to come are about as large, so a nested sum is refused without writing it out.
            _check_size(self._work + (self._work - before) * (last - counter), place)
        return Text(" + ".join(term.within(PRODUCT) for term in terms) or "0", SUM)

    def _shifted(self, origin: Node, distance: Node | None, place: _Place) -> Symbol:
        if origin.text.endswith("'"):
            _fail(place, "A delayed derivative (a neutral equation) is not supported.")
        known = self._symbols.get(key(origin.text)) if origin.kind == "name" else None
        name = known.name if known else ""
        if name not in self._neighbours or key(name) in place.arguments:
            _fail(place, "The first argument of shift or delay must be the name of a variable.")
        group, index = self._neighbours[name]
        steps = int(self._constant(distance, place)) if distance else 0
        if not 0 <= index + steps < len(group):
            _fail(place, f"shift({name}, {steps}) points outside the variables of its kind.")
        return group[index + steps]

    def _constant(self, node: Node, place: _Place) -> float:
        waiting, self._wanted = self._wanted, []
        text = self._text(node, place).text
        self._add_wanted()
        self._wanted = waiting
        if text.isdigit():
            return float(text)
        varying = (
            "The ends of a sum and the length of a shift must not depend on the state, t or an argument."
        )
        if any(key(part.text) in place.arguments for part in node.walk() if part.kind == "name"):
            _fail(place, varying)
        if self.forcings.keys() & set(NAME.findall(text)):
            _fail(place, varying)
        value = self._translator.translate(Formula(place.symbol.name, "a count", text))
        if not value.free_symbols <= self._parameters.keys():
            _fail(place, varying)
        self.counts.update(self._parameters[symbol].name for symbol in value.free_symbols)
        return self._evaluated(value, place.symbol, f"The count {text}")

    def _evaluated(self, value: Expression, symbol: Symbol, what: str) -> float:
        try:
            return float(
                settled(value.subs({s: float(self._parameters[s].text) for s in value.free_symbols}))
            )
        except ArithmeticError:
            symbol.line.fail(f"{what} is not a finite number.")


def _head(symbol: Symbol) -> str:
    return f"{symbol.name}({', '.join(symbol.arguments)})" if symbol.arguments else symbol.name


def _fail(place: _Place, message: str) -> NoReturn:
    place.symbol.line.fail(message)


def _check_size(size: int, place: _Place) -> None:
    if size > MAX_SIZE:
        _fail(place, TOO_LARGE)
