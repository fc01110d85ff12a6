"""Small SBML files, written by libsbml from formulas as text."""

import libsbml


def sbml(species=(), parameters=(), reactions=(), rules=(), sizes=(("cell", 1),), level=(3, 2), edit=None):
    """`species` are (name, amount, and any of "amount" and "boundary"), all in the first compartment.

    `reactions` are ("2 A + B -> C", law, local values...). `rules` are (kind, name, formula), where the kind
    is AssignmentRule, RateRule or InitialAssignment. `edit` gets libsbml's model last.
    """
    document = libsbml.SBMLDocument(*level)
    model = document.createModel()

    def made(element, identifier, **attributes):
        element.setId(identifier)
        for name, value in attributes.items():
            if value is not None:
                getattr(element, "set" + name)(value)
        return element

    for name, size in sizes:
        made(model.createCompartment(), name, Size=size, Constant=False)
    for name, amount, *flags in species:
        kinds = {"HasOnlySubstanceUnits": "amount" in flags, "BoundaryCondition": "boundary" in flags}
        made(
            model.createSpecies(),
            name,
            Compartment=sizes[0][0],
            InitialAmount=amount,
            Constant=False,
            **kinds,
        )
    for name, value in dict(parameters).items():
        made(model.createParameter(), name, Value=value, Constant=False, Name=f"the {name}")
    for number, (scheme, formula, *values) in enumerate(reactions, 1):
        reaction = made(model.createReaction(), f"R{number}", Reversible=False, Fast=False)
        for side, create in zip(scheme.split("->"), (reaction.createReactant, reaction.createProduct)):
            for *count, name in filter(None, map(str.split, side.split("+"))):
                reference = create()
                reference.setSpecies(name)
                reference.setStoichiometry(float(*count or [1]))
                reference.setConstant(True)
        law = reaction.createKineticLaw()
        law.setMath(libsbml.parseL3Formula(formula))
        for name, value in values:
            made(law.createLocalParameter() if level[0] == 3 else law.createParameter(), name, Value=value)
    for kind, name, formula in rules:
        rule = getattr(model, "create" + kind)()
        (rule.setSymbol if kind == "InitialAssignment" else rule.setVariable)(name)
        rule.setMath(libsbml.parseL3Formula(formula))
    if edit:
        edit(model)
    return libsbml.writeSBMLToString(document)


def with_rate(formula, **parameters):
    """x' = formula, from x = 0.5."""
    return sbml(parameters={"x": 0.5} | parameters, rules=[("RateRule", "x", formula)])


BRUSSELATOR = {
    "species": [("A", 2, "boundary"), ("X", 2), ("Y", 2)],
    "parameters": {"b": 1},
    "reactions": [
        ("A -> X", "cell*k*A", ("k", 1)),
        ("2 X + Y -> 3 X", "cell*X^2*Y"),
        ("X -> Y", "cell*b*X"),
        ("X ->", "cell*k*X", ("k", 1)),
    ],
    "sizes": [("cell", 2)],
}
