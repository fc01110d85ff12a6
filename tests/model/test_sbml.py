"""SBML files, against closed forms."""

import codecs
import math
import subprocess
import sys

import libsbml
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from sbml_files import BRUSSELATOR, sbml, with_rate

import continuation as ct
from continuation.model.model import vector_field

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*not smooth")
TIMES = np.linspace(0, 2, 5)
COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true" level='


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("sbml") / "cell.xml"

    def loaded(text, **options):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return ct.load_model(path, **options)

    loaded.folder = path.parent
    return loaded


def rate_at_start(model):
    return vector_field(model).steady.rates(np.r_[model.start_vector, model.parameter_vector])[0]


@pytest.mark.parametrize("level", [(1, 2), (2, 1), (2, 4), (3, 1), (3, 2)])
def test_every_level_gives_the_brusselators_hopf_point(load, level):
    model = load(sbml(**BRUSSELATOR, level=level))
    assert (dict(model.start), model.nonnegative) == ({"X": 1, "Y": 1}, True)
    assert dict(model.parameters) == {"cell": 2, "A": 1, "b": 1, "R1_k": 1, "R4_k": 1}
    assert ct.diagram(model, {"b": (1, 3)}, cycles=False)["H1"].parameters["b"] == approx(2)


@settings(derandomize=True, max_examples=12, deadline=None)
@given(st.floats(0.1, 10), st.booleans(), st.integers(1, 3), st.floats(0.5, 2))
def test_amounts_stoichiometry_and_conversion(load, size, as_amount, count, factor):
    parts = [("S", 3, *["amount"] * as_amount)], {"c": factor}, [(f"{count} S ->", "0.2*S")]
    model = load(sbml(*parts, sizes=[("cell", size)], edit=lambda model: model.setConversionFactor("c")))
    volume = 1 if as_amount else size
    exact = 3 / volume * np.exp(-0.2 * count * factor / volume * TIMES)
    assert ct.simulate(model, times=TIMES)["S"] == approx(exact, rel=1e-6)


@pytest.mark.parametrize(
    "rules", [[("RateRule", "cell", "cell")], [("RateRule", "v", "v"), ("AssignmentRule", "cell", "v")]]
)
def test_a_growing_compartment_dilutes(load, rules):
    model = load(sbml([("S", 3), ("B", 2, "boundary")], {"v": 1}, [("-> S", "1")], rules))
    run = ct.simulate(model, times=TIMES)
    assert run["S"] == approx((3 + TIMES) * np.exp(-TIMES), rel=1e-6)
    assert run["B"] == approx(2 * np.exp(-TIMES), rel=1e-6)


def test_a_constant_follows_its_parameter_but_not_the_states(load):
    rules = [
        ("RateRule", "x", "k - x"),
        ("InitialAssignment", "k", "a*x"),
        ("InitialAssignment", "j", "2 + 1"),
    ]
    model = load(sbml(parameters={"x": 3, "a": 1, "k": None, "j": None}, rules=rules))
    assert (model.parameters["j"], "k" in model.parameters) == (3, False)
    assert ct.diagram(model, {"a": (0, 4)}).at(a=2)[0].state["x"] == approx(6)


def test_a_start_is_computed_from_the_parameters_that_are_given(load):
    text = sbml(
        parameters={"x": 0, "a": 1}, rules=[("RateRule", "x", "-x"), ("InitialAssignment", "x", "2*a")]
    )
    model = load(text, parameters={"a": 4})
    assert model.start["x"] == 8
    assert "computed once from a" in model.notes[0]


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("piecewise(1, x > 1, 2, 0 < x < 1, 3)", 2),
        ("piecewise(7, x < 1)", 7),
        ("log(2, x) + log10(x) + ln(x) + root(3, x)", -1 + math.log10(0.5) + math.log(0.5) + 0.5 ** (1 / 3)),
        ("factorial(4) + factorial(4*x + 1)", 30),
        ("quotient(-7, 4*x) + 10*rem(-7, 4*x)", -13),
        ("arccot(x) + arcsech(x) + csc(x)", math.atan(2) + math.acosh(2) + 1 / math.sin(0.5)),
        ("xor(x > 0, x < 1, x < 2) + 2*implies(x > 1, false) + 4*and(x > 1) + 8*or(x > 0, false)", 11),
        ("(-x)^2 - x^2^1 - (1 - x)/(2/x) + 2^-x", -0.125 + 2**-0.5),
        ("pi*exponentiale + avogadro/1e23", math.pi * math.e + 6.02214179),
        (" + ".join(["x"] * 300), 150),
    ],
    ids=lambda case: str(case)[:20],
)
def test_mathml(load, formula, value):
    assert rate_at_start(load(with_rate(formula))) == approx(value)


def test_functions_delays_and_names_that_formulas_need(load):
    def define(model):
        function = model.createFunctionDefinition()
        function.setId("max")
        function.setMath(libsbml.parseL3Formula("lambda(t, a, t*a)"))
        call = libsbml.parseL3Formula("f(delay(x, t), -2)")
        call.setName("max")
        model.getRule(0).setMath(call)

    model = load(sbml(parameters={"x": 1, "t": 1}, rules=[("RateRule", "x", "0")], edit=define))
    assert ct.diagram(model, {"t_": (0.1, 1)}, cycles=False)["H1"].parameters["t_"] == approx(math.pi / 4)


def test_signs_are_those_that_the_rates_keep(load):
    reactions = [("-> A", "2 - A - B"), ("-> B", "B*(1 - B)"), ("-> C", "B*(2 - A)"), ("D ->", "0.1")]
    assert load(
        sbml([(name, 0.5) for name in "BCD"] + [("A", 0.5, "boundary")], {}, reactions)
    ).nonnegative == ("B", "C")
    pool = [("-> P", "k*(1 - P - Q)"), ("P -> Q", "P"), ("Q ->", "Q")]
    assert load(sbml([("P", 0.2), ("Q", 0.2)], {"k": 2}, pool)).nonnegative is True


def test_a_species_that_turns_negative_within_the_range_is_followed_there(load):
    diagram = ct.diagram(
        load(sbml([("S", 1)], {"a": 0.5}, [("-> S", "1 - a"), ("S ->", "S")])), {"a": (0, 3)}
    )
    assert diagram.at(a=2)[0].state["S"] == approx(-1)
    assert "turn negative: S" in diagram.notes[0]


def add_event(model):
    event = model.createEvent()
    event.setId("dose")
    event.setUseValuesFromTriggerTime(True)
    trigger = event.createTrigger()
    trigger.setMath(libsbml.parseL3Formula("X > 5"))
    trigger.setPersistent(True)
    trigger.setInitialValue(True)
    assignment = event.createEventAssignment()
    assignment.setVariable("X")
    assignment.setMath(libsbml.parseL3Formula("0"))


def test_events_are_left_out_only_when_asked_and_the_diagram_says_so(load):
    text = sbml(**BRUSSELATOR, edit=add_event)
    with pytest.raises(ct.ModelError, match=r"events \(dose\).*--ignore events"):
        load(text)
    with pytest.warns(ct.ContinuationWarning, match="left out: dose"):
        model = load(text, ignore="events")
    assert model == load(sbml(**BRUSSELATOR))
    assert "left out: dose" in ct.diagram(model, {"b": (1, 1.5)}).notes[0]


def test_a_step_in_time_can_be_held(load):
    text = with_rate("piecewise(a, time > 10, 0) - x", a=2)
    with pytest.raises(ct.InputError, match="--time"):
        ct.diagram(load(text), {"a": (1, 3)})
    with pytest.warns(ct.ContinuationWarning, match="time is held"):
        assert [rate_at_start(load(text, time=time)) for time in (0, 20, math.inf)] == [-0.5, 1.5, 1.5]


def with_parts(text, parts):
    return text.replace("level=", COMP, 1).replace("</sbml>", parts + "</sbml>")


def using(*references):
    submodels = "".join(
        f'<comp:submodel comp:id="s{i}" comp:modelRef="{r}"/>' for i, r in enumerate(references)
    )
    return f"<comp:listOfSubmodels>{submodels}</comp:listOfSubmodels></model>"


def external(source):
    definition = f'<comp:externalModelDefinition comp:id="part" comp:source="{source}"/>'
    parts = f"<comp:listOfExternalModelDefinitions>{definition}</comp:listOfExternalModelDefinitions>"
    return with_parts(sbml(level=(3, 1)), parts).replace("</model>", using("part", "part"))


def doubling(depth):
    models = "".join(
        f'<comp:modelDefinition id="m{i}">{using(f"m{i + 1}", f"m{i + 1}")}'.replace(
            "model>", "comp:modelDefinition>"
        )
        for i in range(depth)
    )
    parts = f"<comp:listOfModelDefinitions>{models}</comp:listOfModelDefinitions>"
    return with_parts(sbml(level=(3, 1)), parts).replace("</model>", using("m0"))


def test_submodels_from_a_file_beside_are_flattened(load):
    (load.folder / "part.xml").write_text(
        sbml(**BRUSSELATOR, level=(3, 1), edit=lambda model: model.setId("m"))
    )
    assert load(external("part.xml")).states == ("s0__X", "s0__Y", "s1__X", "s1__Y")


CLEAN = sbml(**BRUSSELATOR)
REFUSED = {
    "algebraic rule": sbml(
        edit=lambda model: model.createAlgebraicRule().setMath(libsbml.parseL3Formula("cell"))
    ),
    "fast reaction": sbml(**BRUSSELATOR, level=(2, 4), edit=lambda model: model.getReaction(0).setFast(True)),
    "no kinetic law": sbml(**BRUSSELATOR, edit=lambda model: model.getReaction(0).unsetKineticLaw()),
    "--set k=": with_rate("k*x", k=None),
    "Unknown identifier 'y'": with_rate("y"),
    "state-dependent delay": with_rate("delay(x, x)"),
    "defined through itself": sbml(
        parameters={"x": 1, "a": 1}, rules=[("RateRule", "x", "a"), ("AssignmentRule", "a", "a")]
    ),
    "package qual": CLEAN.replace("level=", COMP.replace("comp", "qual"), 1),
    "DOCTYPE": CLEAN.replace("<sbml", '<!DOCTYPE sbml [<!ENTITY e SYSTEM "part.xml">]><sbml', 1),
    "Only a file beside it": external("../part.xml"),
    "not well-formed": CLEAN[:-40],
    "not SBML": "<html/>",
    "not valid SBML": CLEAN.replace('hasOnlySubstanceUnits="false"', "", 1),
    "limit of 400 levels": CLEAN.replace(
        "<ci> b </ci>", "<apply><minus/>" * 5000 + "<cn>1</cn>" + "</apply>" * 5000
    ),
    "limit of 2,000 operands": CLEAN.replace("<ci> b </ci>", "<ci> b </ci>" * 50_000),
    "limit of 30,000 elements": doubling(40),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_what_cannot_be_honoured_is_refused_by_name(load, reason):
    with pytest.raises(ct.ModelError, match=reason):
        load(REFUSED[reason])


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "iso-8859-1", "shift_jis"]
)
@pytest.mark.parametrize("is_declared", [True, False])
def test_a_file_as_saved_gives_the_clean_model(load, encoding, ending, is_declared):
    text = CLEAN.replace("the b", "§ b").replace("\n", ending)
    text = text.replace("UTF-8", codecs.lookup(encoding).name) if is_declared else text
    assert load(text.encode(encoding)) == load(CLEAN)


def test_a_saved_diagram_reopens_without_the_file_and_without_libsbml(load, tmp_path):
    ct.diagram(load(CLEAN), {"b": (1, 3)}).save(tmp_path / "saved.diagram")
    script = """import sys; sys.modules["libsbml"] = None
import continuation as ct
print(len(ct.load_diagram("saved.diagram").at(b=2.5)))
open("other.xml", "w").close()
ct.load_model("other.xml")"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "2\n"
    assert "InputError: Reading SBML needs python-libsbml. Install it with: pip install" in done.stderr
