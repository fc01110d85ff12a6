"""The formulas of an SBML model, written on demand, so that only what is used has to be supported.

A species S in a compartment of size V, with the conversion factor c, the stoichiometries s_r and the rates
v_r:

    as an amount:          S' = c Σ s_r v_r,
    as a concentration:    S' = c Σ s_r v_r / V - S V' / V.

Where a rule assigns a size that changes, V' is not at hand. The state is then the amount, and S that over V.
Each formula has a second form for the start, in which only constants keep their names.

These are the meanings of SBML Level 3 Version 2 Core, as far as the SBML Test Suite checks them.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from continuation._util.names import unknown_name, unused_name
from continuation.errors import ModelError
from continuation.model.formula.operations import FUNCTIONS
from continuation.model.formula.syntax import NAME
from continuation.model.formula.writing import (
    PRODUCT,
    Text,
    applied,
    numeral,
    operation,
    signed_sum,
)
from continuation.model.sbml import mathml
from continuation.model.sbml.contents import Contents, Quantity, is_undefined

_WITH_TIME = ("NAME_TIME", "FUNCTION_DELAY")


class Formulas:
    """`definitions` collects what the formulas so far refer to, once `flush` has been called.

    `constants` are the identifiers that keep their first value, and `amounts` has the name of the amount for
    each species that goes by that. `clock` is the name for the time.
    """

    def __init__(self, contents: Contents, holds_time: bool) -> None:
        self.contents = contents
        self.definitions: dict[str, str] = {}
        self.is_timed = False
        self.delayed_values: list[str] = []
        self._taken = set(contents.identifiers)
        self._waiting: list[tuple[str, str, Callable[[], Text]]] = []
        self._names: dict[tuple[str, str], str] = {}
        self._has_timed_functions = any(mathml.uses(f.getMath(), *_WITH_TIME) for f in self._bodies())
        self.clock = self.new_name("time") if holds_time else "t"
        # Where the time is used, t cannot be anything else, and exp(t) would be a delay of a quantity exp.
        is_timed = self._has_timed_functions or any(mathml.uses(tree, *_WITH_TIME) for tree in self._trees())
        reserved = {"t", *FUNCTIONS} if is_timed else FUNCTIONS.keys() & contents.functions.keys()
        self.renamed = {name: self.new_name(name + "_") for name in sorted(reserved & contents.identifiers)}
        self._taken |= {"t", "pi", "nan"}
        changing = self._changing()
        quantities = contents.quantities
        self.constants = {name for name in quantities if name not in changing}
        self.amounts = {
            name: self.new_name(f"{name}_amount")
            for name, quantity in quantities.items()
            if self._is_diluted(quantity, changing) and quantities[str(quantity.compartment)].rate is None
        }

    def new_name(self, wish: str) -> str:
        self._taken.add(name := unused_name(wish, self._taken))
        return name

    def own_name(self, identifier: str) -> str:
        return self.renamed.get(identifier, identifier)

    def is_state(self, identifier: str) -> bool:
        return identifier not in self.constants and self.contents.quantities[identifier].assignment is None

    def names_of_rates(self) -> set[str]:
        """The definitions that stand for rateOf."""
        return {name for (_, form), name in self._names.items() if form == "rate"}

    def flush(self) -> None:
        while self._waiting:
            head, title, write = self._waiting.pop()
            self.definitions[head] = within(title, write)

    def value(self, identifier: str, at_start: bool) -> Text:
        """What an identifier stands for."""
        if identifier in self.contents.reactions:
            write = partial(self._law, identifier, at_start)
            return self._defined(identifier, "initial" * at_start, f"the reaction {identifier}", write)
        quantity = self.contents.quantity(identifier)
        if quantity.assignment is not None:
            write = partial(self.written, quantity.assignment, at_start)
            return self._defined(identifier, "initial" * at_start, f"the rule for {identifier}", write)
        if at_start and identifier not in self.constants:
            return self._defined(
                identifier, "initial", f"the start of {identifier}", partial(self.start, identifier)
            )
        if identifier in self.amounts:
            write = partial(self._concentration, identifier)
            return self._defined(identifier, "", f"the species {identifier}", write)
        return Text(self.own_name(identifier))

    def start(self, identifier: str) -> Text:
        quantity = self.contents.quantities[identifier]
        if quantity.initial is not None:
            return self.written(quantity.initial, True)
        value = quantity.default if quantity.value is None else quantity.value
        if value is None:
            raise ModelError(
                f"It has no finite value. Give it one with parameters= (--set {identifier}=...)."
            )
        if not (quantity.scaling and value):
            return numeral(value)
        return operation(
            "*" if quantity.scaling > 0 else "/", numeral(value), self.value(quantity.scaled_by, True)
        )

    def rate(self, identifier: str, at_start: bool = False) -> Text:
        """That of a state, which for some species is the amount."""
        quantity = self.contents.quantities[identifier]
        if quantity.rate is not None:
            return self.written(quantity.rate, at_start)
        terms = []
        for reaction, factor, stoichiometry in quantity.shares:
            term = self.value(reaction, at_start)
            if isinstance(stoichiometry, str):
                term = operation("*", self.value(stoichiometry, at_start), term)
            elif stoichiometry is not None:
                term = operation("*", self.written(stoichiometry, at_start), term)
            terms.append((factor, term))
        rate = signed_sum(terms)
        if quantity.conversion:
            rate = operation("*", self.value(quantity.conversion, at_start), rate)
        if quantity.compartment is None or identifier in self.amounts:
            return rate
        if quantity.compartment not in self.constants and self.is_state(quantity.compartment):
            growth = self.rate_of(quantity.compartment, at_start)
            rate = operation("-", rate, operation("*", self.value(identifier, at_start), growth))
        return operation("/", rate, self.value(quantity.compartment, at_start))

    def rate_of(self, identifier: str, at_start: bool) -> Text:
        self.contents.quantity(identifier)
        if identifier in self.constants:
            return Text("0")
        if not self.is_state(identifier) or identifier in self.amounts:
            raise ModelError(
                f"rateOf({identifier}) is not supported, since a rule assigns it or its compartment."
            )
        write = partial(self.rate, identifier, at_start)
        return self._defined(identifier, "rate" + "_initial" * at_start, f"the rate of {identifier}", write)

    def written(self, tree: Any, at_start: bool, names: Mapping[str, str] | None = None) -> Text:
        """`names` gives the quantity for each local parameter."""
        return mathml.written(tree, _Scope(self, at_start, names or {}))

    def function(self, identifier: str, arguments: list[Text], at_start: bool) -> Text:
        if identifier not in self.contents.functions:
            raise ModelError(unknown_name(identifier, self.contents.functions, "function"))
        function = self.contents.functions[identifier]
        if is_undefined(function):
            raise ModelError(f"The function {identifier} has no formula.")
        given = [function.getArgument(i).getName() for i in range(function.getNumArguments())]
        if len(given) != len(arguments):
            raise ModelError(f"{identifier} takes {len(given)} arguments, not {len(arguments)}.")
        special = {"t", "pi", "nan", self.clock, *self.contents.functions}
        names = {name: unused_name(name, {*special, *given} - {name} | special) for name in given}
        at_start &= self._has_timed_functions
        write = partial(mathml.written, function.getBody(), _Body(self, at_start, names))
        head = f"({', '.join(names.values())})" if names else ""
        name = self._defined(identifier, "initial" * at_start, f"the function {identifier}", write, head)
        return applied(name.text, *arguments) if arguments else name

    def delayed(self, value: Text, delay: Text) -> Text:
        self.delayed_values.append(value.text)
        if (
            not NAME.fullmatch(value.text)
            or value.text not in self.contents.quantities
            or value.text in self.constants
        ):
            name = self._names.get((value.text, "delayed")) or self.new_name("delayed")
            self._names[value.text, "delayed"] = name
            self.definitions[name] = value.text
            value = Text(name)
        return Text(f"{value.text}(t - {delay.within(PRODUCT)})")

    def _defined(
        self, identifier: str, form: str, title: str, write: Callable[[], Text], head: str = ""
    ) -> Text:
        if (identifier, form) not in self._names:
            name = self.new_name(f"{identifier}_{form}") if form else self.own_name(identifier)
            self._names[identifier, form] = name
            self._waiting.append((name + head, title, write))
        return Text(self._names[identifier, form])

    def _law(self, identifier: str, at_start: bool) -> Text:
        law, names = self.contents.reactions[identifier]
        if law is None:
            raise ModelError("It has no kinetic law, so its rate is not known.")
        return self.written(law, at_start, names)

    def _concentration(self, identifier: str) -> Text:
        size = self.value(str(self.contents.quantities[identifier].compartment), False)
        return operation("/", Text(self.amounts[identifier]), size)

    def _bodies(self) -> list[Any]:
        return [function for function in self.contents.functions.values() if function.isSetMath()]

    def _trees(self) -> list[Any]:
        trees = [reaction.law for reaction in self.contents.reactions.values()]
        for quantity in self.contents.quantities.values():
            trees += [quantity.assignment, quantity.rate]
            trees += [share.stoichiometry for share in quantity.shares]
        return [tree for tree in trees if tree is not None and not isinstance(tree, str)]

    def _is_diluted(self, quantity: Quantity, changing: set[str]) -> bool:
        return quantity.compartment in changing and quantity.assignment is None and quantity.rate is None

    def _changing(self) -> set[str]:
        """The quantities and reactions that may change in time. So do species whose compartment does."""
        quantities = self.contents.quantities
        formulas = {name: q.assignment for name, q in quantities.items() if q.assignment is not None}
        formulas |= {name: r.law for name, r in self.contents.reactions.items() if r.law is not None}
        users: dict[str, list[str]] = {}
        waiting = [name for name, q in quantities.items() if q.shares or q.rate is not None]
        hides_time = self._has_timed_functions or bool(self.contents.rates_of)
        timed = (*_WITH_TIME, "FUNCTION_RATE_OF", *["FUNCTION"] * hides_time)
        for name, tree in formulas.items():
            waiting += [name] * mathml.uses(tree, *timed)
            for node in mathml.nodes(tree):
                users.setdefault(node.getName(), []).append(name)
        for name, quantity in quantities.items():
            if quantity.compartment is not None and quantity.assignment is None:
                users.setdefault(quantity.compartment, []).append(name)
        changing = set()
        while waiting:
            if (name := waiting.pop()) not in changing:
                changing.add(name)
                waiting += users.get(name, ())
        return changing


def within(title: str, write: Callable[[], Text]) -> str:
    """The text, or its fault with the place."""
    try:
        return write().text
    except ModelError as error:
        raise ModelError(f"In {title}: {error}") from None


class _Scope:
    def __init__(self, formulas: Formulas, at_start: bool, names: Mapping[str, str]) -> None:
        self._formulas, self._at_start, self._names = formulas, at_start, names

    def name(self, identifier: str) -> Text:
        return self._formulas.value(self._names.get(identifier, identifier), self._at_start)

    def call(self, identifier: str, arguments: list[Text]) -> Text:
        return self._formulas.function(identifier, arguments, self._at_start)

    def constant(self, name: str) -> Text:
        if name not in self._formulas.contents.identifiers:
            return Text(name)
        if name == "pi":
            return Text("acos(-1)")
        raise ModelError("It has an undefined value, and nan is one of the model's own names. Rename that.")

    def time(self) -> Text:
        self._formulas.is_timed |= not self._at_start
        return Text("0" if self._at_start else self._formulas.clock)

    def delayed(self, value: Text, delay: Text) -> Text:
        return value if self._at_start else self._formulas.delayed(value, delay)

    def rate_of(self, identifier: str) -> Text:
        return self._formulas.rate_of(self._names.get(identifier, identifier), self._at_start)

    def is_rate_of(self, function: str) -> bool:
        return function in self._formulas.contents.rates_of


class _Body(_Scope):
    """That of a function, which sees only its arguments."""

    def name(self, identifier: str) -> Text:
        if identifier not in self._names:
            raise ModelError(unknown_name(identifier, self._names, "argument"))
        return Text(self._names[identifier])

    def delayed(self, value: Text, delay: Text) -> Text:
        raise ModelError(
            "A delay inside a function definition is not supported. Move it to where that is called."
        )

    def rate_of(self, identifier: str) -> Text:
        raise ModelError(
            "rateOf inside a function definition is not supported. Move it to where that is called."
        )
