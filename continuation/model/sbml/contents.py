"""What a flat SBML model declares, by identifier. Formulas stay libsbml's trees."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from continuation._util.names import first_few, unknown_name, unused_name
from continuation.errors import ModelError


class Share(NamedTuple):
    """A species' part in a reaction: `factor` times any `stoichiometry`, an identifier or a tree."""

    reaction: str
    factor: float
    stoichiometry: Any = None


@dataclass
class Quantity:
    """A compartment, species, parameter or stoichiometry. `value` is None where the file has no finite one.

    A species that means a concentration has the `compartment` that divides it. Its value is to be multiplied
    by the size of `scaled_by` to the power `scaling` to give what it means.
    """

    title: str
    value: float | None
    is_species: bool = False
    compartment: str | None = None
    scaled_by: str = ""
    scaling: int = 0
    conversion: str = ""
    shares: list[Share] = field(default_factory=list)
    assignment: Any = None
    rate: Any = None
    initial: Any = None
    default: float | None = None  # what simulators take where there is no value


class Reaction(NamedTuple):
    """`locals` gives the quantity for each local parameter."""

    law: Any
    locals: dict[str, str]


class Contents:
    def __init__(self, model: Any) -> None:
        _refuse_what_is_no_rate(model)
        self.quantities: dict[str, Quantity] = {}
        self.reactions: dict[str, Reaction] = {}
        self.functions: dict[str, Any] = {}
        self.identifiers: set[str] = set()
        self.title: str = model.getName()
        # An event that assigns nothing changes nothing.
        self.events = _names(event for event in model.getListOfEvents() if event.getNumEventAssignments())
        self.has_constraints = model.getNumConstraints() > 0
        self._level = model.getLevel()
        for function in model.getListOfFunctionDefinitions():
            self.functions[self._new(function)] = function
        # Two conventions give a function a meaning that its formula lacks.
        notes = {name: function.getAnnotationString() for name, function in self.functions.items()}
        self.random = {name for name, note in notes.items() if "sbml.org/annotations/distribution" in note}
        self.rates_of = {
            name
            for name, function in self.functions.items()
            if "wiki/Derivative" in notes[name] or (name == "rateOf" and is_undefined(function))
        }
        for compartment in model.getListOfCompartments():
            size = compartment.getSize() if compartment.isSetSize() or self._level == 1 else None
            self._add(compartment, size).default = 1.0
        points = {c.getId() for c in model.getListOfCompartments() if c.getSpatialDimensionsAsDouble() == 0}
        for species in model.getListOfSpecies():
            self._add_species(species, points, model.getConversionFactor())
        for parameter in model.getListOfParameters():
            self._add(parameter, parameter.getValue() if parameter.isSetValue() else None)
        fixed = {s.getId() for s in model.getListOfSpecies() if s.getBoundaryCondition() or s.getConstant()}
        reactions = [(self._new(reaction), reaction) for reaction in model.getListOfReactions()]
        for identifier, reaction in reactions:
            self._add_shares(identifier, reaction, fixed)
        self._add_rules(model)
        for identifier, reaction in reactions:
            self._add_law(identifier, reaction.getKineticLaw())

    def quantity(self, identifier: str) -> Quantity:
        if identifier not in self.quantities:
            raise ModelError(unknown_name(identifier, self.quantities, "identifier"))
        return self.quantities[identifier]

    def _new(self, element: Any) -> str:
        identifier: str = element.getId()
        if identifier in self.identifiers:
            raise ModelError(f"The identifier {identifier[:80]} is used twice.")
        self.identifiers.add(identifier)
        return identifier

    def _add(self, element: Any, value: float | None) -> Quantity:
        quantity = self.quantities[self._new(element)] = Quantity(element.getName(), _finite(value))
        return quantity

    def _add_species(self, species: Any, points: set[str], conversion: str) -> None:
        compartment = species.getCompartment()
        is_point = compartment in points and self.quantity(compartment).value is None
        means_amount = species.getHasOnlySubstanceUnits() or is_point
        if species.isSetInitialAmount():
            value, scaling = species.getInitialAmount(), 0 if means_amount else -1
        elif species.isSetInitialConcentration():
            value, scaling = species.getInitialConcentration(), int(means_amount and not is_point)
        else:
            value, scaling = None, 0
        self.quantity(compartment)
        quantity = self._add(species, value)
        quantity.is_species, quantity.default = True, 0.0
        quantity.compartment = None if means_amount else compartment
        quantity.scaled_by, quantity.scaling = compartment, scaling
        quantity.conversion = species.getConversionFactor() or conversion

    def _add_shares(self, identifier: str, reaction: Any, fixed: set[str]) -> None:
        for sign, references in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for reference in references:
                share = self._share(identifier, sign, reference)
                if reference.getSpecies() not in fixed:
                    _merge(self.quantity(reference.getSpecies()).shares, share)

    def _share(self, reaction: str, sign: int, reference: Any) -> Share:
        value = _finite(reference.getStoichiometry())
        if self._level >= 3 and reference.isSetId():
            self._add(reference, value).default = 1.0
            return Share(reaction, sign, reference.getId())
        if reference.isSetStoichiometryMath() and reference.getStoichiometryMath().isSetMath():
            return Share(reaction, sign, reference.getStoichiometryMath().getMath())
        if value is None:
            raise ModelError(f"In the reaction {reaction}, {reference.getSpecies()} has no stoichiometry.")
        return Share(reaction, sign * value / (reference.getDenominator() or 1))

    def _add_rules(self, model: Any) -> None:
        """From Level 3 Version 2 on, one may lack its formula, and then has no effect."""
        for rule in model.getListOfRules():
            if rule.isSetMath():
                quantity = self.quantity(rule.getVariable())
                if quantity.shares or quantity.rate is not None or quantity.assignment is not None:
                    raise ModelError(f"{rule.getVariable()} has a rule, and also another rule or a reaction.")
                setattr(quantity, "rate" if rule.isRate() else "assignment", rule.getMath())
        for assignment in model.getListOfInitialAssignments():
            if assignment.isSetMath():
                quantity = self.quantity(assignment.getSymbol())
                if quantity.initial is not None:
                    raise ModelError(f"{assignment.getSymbol()} has two initial assignments.")
                quantity.initial = assignment.getMath()

    def _add_law(self, reaction: str, law: Any) -> None:
        names = {}
        if law is not None:
            for parameter in (
                law.getListOfLocalParameters() if self._level >= 3 else law.getListOfParameters()
            ):
                name = names[parameter.getId()] = unused_name(
                    f"{reaction}_{parameter.getId()}", self.identifiers
                )
                self.identifiers.add(name)
                value = parameter.getValue() if parameter.isSetValue() else None
                self.quantities[name] = Quantity(parameter.getName(), _finite(value))
        self.reactions[reaction] = Reaction(law and law.getMath(), names)


def _refuse_what_is_no_rate(model: Any) -> None:
    if any(rule.isAlgebraic() and rule.isSetMath() for rule in model.getListOfRules()):
        raise ModelError(
            "It has an algebraic rule, which is not supported. Solve that for its variable, as an "
            "assignment rule."
        )
    if fast := _names(reaction for reaction in model.getListOfReactions() if reaction.getFast()):
        raise ModelError(
            f"It has a fast reaction ({first_few(fast)}), which is not supported. "
            'Set fast="false", and give it large rate constants.'
        )


def is_undefined(function: Any) -> bool:
    return function.getBody() is None or bool(function.getBody().isNaN())


def _names(elements: Iterable[Any]) -> list[str]:
    return [element.getId() or "one without a name" for element in elements]


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _merge(shares: list[Share], new: Share) -> None:
    """A catalyst, which stands on both sides, ends up with no share."""
    if (
        shares
        and new.stoichiometry is shares[-1].stoichiometry is None
        and new.reaction == shares[-1].reaction
    ):
        new = new._replace(factor=new.factor + shares.pop().factor)
    if new.factor:
        shares.append(new)
