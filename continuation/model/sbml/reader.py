"""An SBML file as a model."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import NoReturn

from continuation._util.names import first_few
from continuation.errors import InputError, ModelError
from continuation.model.draft import EVENTS, NOISE, PAST_EVENTS, PAST_NOISE, Draft, Reading
from continuation.model.formula.reach import Reach
from continuation.model.formula.writing import operation
from continuation.model.model import Model
from continuation.model.sbml import mathml
from continuation.model.sbml.contents import Contents
from continuation.model.sbml.document import flat_document
from continuation.model.sbml.formulas import Formulas, within
from continuation.model.signs import with_inferred_signs
from continuation.model.system import check_state_count, constant_values


def sbml_model(text: str, path: Path, name: str, reading: Reading) -> tuple[Model, set[str]]:
    """With the keys of `reading.parameters` that it has used."""
    if reading.study is not None:
        raise InputError("An SBML file has no studies. Leave out the study.")
    document = flat_document(text, path)
    assembly = _Assembly(Contents(document.getModel()), name, reading)
    model = assembly.draft.model(reading)
    return with_inferred_signs(model, assembly.species), assembly.draft.given


class _Assembly:
    """Fills a `draft`. `species` are the states and outputs that are species."""

    def __init__(self, contents: Contents, name: str, reading: Reading) -> None:
        self._contents = contents
        self._formulas = formulas = Formulas(contents, reading.time is not None)
        self.draft = Draft(name, formulas.clock, titles={"": contents.title})
        self.species: set[str] = set()
        self._quantities = {formulas.own_name(name): q for name, q in contents.quantities.items()}
        # Constants by name, each with its formula at the start.
        self._parameters: dict[str, str] = {}
        self._derived: dict[str, str] = {}
        self._starts: dict[str, str] = {}
        self._unknown: dict[str, ModelError] = {}
        check_state_count(sum(map(formulas.is_state, contents.quantities)))
        self._note_omissions(reading)
        for identifier, quantity in contents.quantities.items():
            self.draft.titles[formulas.own_name(identifier)] = quantity.title
            if quantity.assignment is not None or identifier in formulas.amounts:
                self.draft.outputs[formulas.own_name(identifier)] = formulas.value(identifier, False).text
                self.species |= {formulas.own_name(identifier)} if quantity.is_species else set()
            if formulas.is_state(identifier):
                if quantity.value is quantity.default is None and identifier in reading.parameters:
                    quantity.value = reading.parameters[identifier]
                    self.draft.given.add(identifier)
                self._add_state(identifier)
            elif quantity.assignment is None:
                self._add_constant(identifier, reading.parameters)
        formulas.flush()
        self._sort_constants()
        self._fill_draft()

    def _note_omissions(self, reading: Reading) -> None:
        if events := self._contents.events:
            if EVENTS not in reading.ignore:
                raise ModelError(
                    f"It has events ({first_few(events)}), which make values jump and cannot be continued. "
                    + PAST_EVENTS
                )
            self.draft.warn(f"The events are left out: {first_few(events)}.")
        if random := sorted(self._contents.random):
            if NOISE not in reading.ignore:
                raise ModelError(
                    f"It draws random numbers ({first_few(random)}), which is noise. {PAST_NOISE}"
                )
            self.draft.warn(f"The noise is left out: the file's own formula stands for {first_few(random)}.")
        if self._contents.has_constraints:
            self.draft.notes.append("The file's constraints are not checked.")
        for old, new in self._formulas.renamed.items():
            self.draft.notes.append(f"The file's {old} is called {new}, since formulas need that name.")

    def _add_state(self, identifier: str) -> None:
        formulas = self._formulas
        quantity = self._contents.quantities[identifier]
        name = formulas.amounts.get(identifier) or formulas.own_name(identifier)
        start = formulas.value(identifier, True)
        if identifier in formulas.amounts:
            start = operation("*", start, formulas.value(str(quantity.compartment), True))
            self.draft.notes.append(
                f"A rule changes the compartment of {identifier}, so {name} is its amount."
            )
            if not quantity.shares:
                self._parameters[name] = start.text
                return
        self._starts[name] = start.text
        self.draft.equations[name] = within(f"the rate of {identifier}", partial(formulas.rate, identifier))
        if quantity.is_species:
            self.species.add(name)

    def _add_constant(self, identifier: str, given: Mapping[str, float]) -> None:
        name = self._formulas.own_name(identifier)
        if name in given:
            self.draft.given.add(name)
            self._parameters[name] = repr(given[name])
            return
        is_assigned = self._contents.quantities[identifier].initial is not None
        try:
            text = within(f"the constant {identifier}", partial(self._formulas.start, identifier))
        except ModelError as error:
            self._unknown[name] = error
        else:
            (self._derived if is_assigned else self._parameters)[name] = text

    def _sort_constants(self) -> None:
        """One that is assigned from numbers alone is a parameter. Any other follows what it is made of."""
        constants = {*self._parameters, *self._derived, *self._unknown}
        following = Reach(self._formulas.definitions | self._derived).users(constants)
        for name in [name for name in self._derived if name not in following]:
            self._parameters[name] = self._derived.pop(name)

    def _fill_draft(self) -> None:
        draft, formulas = self.draft, self._formulas
        definitions = self._derived | formulas.definitions
        everything = Reach(self._parameters | definitions)
        needed = everything.names([*draft.equations.values(), *self._starts.values()])
        for name in sorted(needed & self._unknown.keys()):
            raise self._unknown[name]
        draft.outputs |= {name: name for name in self._derived}
        if self._unknown:
            lacking = sorted(everything.users(self._unknown) & {*draft.outputs, *self._parameters})
            for name in lacking:
                draft.outputs.pop(name, None)
                self._parameters.pop(name, None)
            unknown = first_few([*self._unknown, *lacking])
            draft.notes.append(f"Left out, since they have no finite value and no rate uses them: {unknown}.")
        reach = Reach(definitions)
        self._note_starts(needed, reach)
        self._check_histories(reach)
        computed = self._parameters | self._starts
        values = constant_values(computed, everything.definitions(computed.values()))
        draft.parameters = {name: values[name] for name in self._parameters}
        draft.start = {name: values[name] for name in self._starts}
        draft.definitions = reach.definitions([*draft.equations.values(), *draft.outputs.values()])
        if not draft.equations:
            clock = formulas.new_name("clock")
            draft.equations[clock], draft.start[clock] = "1", 0.0
            draft.notes.append(f"Nothing in the file has a rate, so the one state is a {clock}.")
        if formulas.is_timed:
            draft.refusals[draft.clock] = _refuse

    def _check_histories(self, reach: Reach) -> None:
        formulas, quantities = self._formulas, self._quantities
        past = reach.names(formulas.delayed_values)
        starts = [quantities[name].initial for name in past if name in quantities]
        if any(tree is not None and mathml.uses(tree, "NAME_TIME") for tree in starts):
            raise ModelError(
                "A delayed value has a history that varies with the time, which is not supported."
            )
        if past & formulas.names_of_rates():
            raise ModelError("A delayed rateOf (a neutral equation) is not supported.")

    def _note_starts(self, needed: set[str], reach: Reach) -> None:
        quantities = self._quantities
        guessed = [
            f"{name} = {q.default:g}"
            for name, q in quantities.items()
            if q.value is None and q.initial is None and q.assignment is None and name not in self.draft.given
            if name in needed or name in self._starts
        ]
        if guessed:
            self.draft.warn(f"The file gives no value, so these are taken: {first_few(guessed)}.")
        assigned = [
            name for name in self._starts if name in quantities and quantities[name].initial is not None
        ]
        sources = reach.names(self._starts[name] for name in assigned) & self._parameters.keys()
        if sources:
            self.draft.notes.append(
                "Starting values, and any total that they set, were computed once from "
                f"{first_few(sorted(sources))}. "
                "They stay when those are varied."
            )


def _refuse(message: str) -> NoReturn:
    raise ModelError(message)
