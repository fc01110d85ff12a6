"""Curves of folds, Hopf points and branch points, and the points of codimension 2 on them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plane_models import CASES, R2, SQUARE, curves, normal_form, place, plane, population, regular, rotation

import continuation as ct

ORIGIN = pytest.approx([0, 0], abs=1e-8)


def test_the_cusp_and_its_fold_curve():
    diagram = plane("cusp")
    ((fold,), (cusp,)) = diagram.branches, diagram.points
    assert 27 * fold["a"] ** 2 == pytest.approx(4 * fold["b"] ** 3, abs=1e-10)
    assert (cusp.kind, place(cusp), cusp.coefficients) == ("CP", ORIGIN, {"c": pytest.approx(-1)})
    assert [abs(s.coefficients["a"]) for s in regular(fold)] == pytest.approx(
        [3 * abs(s.state["x"]) for s in regular(fold)], abs=1e-4
    )
    assert sorted(s.parameters["a"] for s in diagram.at(b=0.75)) == pytest.approx([-0.25, 0.25], abs=1e-10)
    assert diagram.complete
    assert [point.kind for point in diagram.section.points] == ["LP", "LP"]


def test_the_hopf_curve_ends_at_the_bogdanov_takens_point():
    diagram = plane("takens")
    (hopf,), (point,) = curves(diagram, "H"), diagram.points
    assert (point.kind, place(point)) == ("BT", ORIGIN)
    assert point.coefficients == pytest.approx({"a": 1, "b": -1})
    assert hopf["b"].max() <= 1e-12  # beyond lie neutral saddles
    assert {end.reason for end in hopf.ends} == {ct.Reason.RANGE, ct.Reason.SPECIAL_POINT}
    assert {solution.subtype for solution in regular(hopf)} == {"supercritical"}
    assert diagram.graph.degree(point.label) == 4


def test_the_generalised_hopf_point_parts_the_two_criticalities():
    diagram = plane("bautin")
    (hopf,), (point,) = curves(diagram, "H"), diagram.points
    # With a unit eigenvector the squared radius is 2 |w|^2.
    assert (point.kind, place(point), point.coefficients["l2"]) == ("GH", ORIGIN, pytest.approx(-4))
    for solution in regular(hopf):
        assert solution.coefficients["l1"] == pytest.approx(2 * solution.parameters["b"], abs=1e-9)
        assert solution.subtype == ("subcritical" if solution.parameters["b"] > 0 else "supercritical")


def test_double_hopf_and_zero_hopf_coefficients():
    double, zero = plane("double Hopf")["HH1"], plane("zero-Hopf")["ZH1"]
    assert (double.kind, place(double), zero.kind, place(zero)) == ("HH", ORIGIN, "ZH", ORIGIN)
    assert double.coefficients == pytest.approx({"omega1": 1.37, "omega2": 1, "theta": -0.3, "delta": 2})
    assert zero.coefficients == pytest.approx({"omega": 3, "s": 1, "theta": -0.5})
    (first,) = [s for s in plane("double Hopf").at(b=0.3) if s.kind == "H"]
    (second,) = [s for s in plane("double Hopf").at(b=-0.3) if s.kind == "H"]
    assert (first.stable, second.stable) == (False, None)


@pytest.mark.parametrize("subtype", ["pitchfork", "transcritical"])
def test_a_fold_curve_is_born_where_a_branch_point_degenerates(subtype):
    diagram = plane(subtype)
    (crossing,), folds, (point,) = curves(diagram, "BP"), curves(diagram, "LP"), diagram.points
    assert (point.kind, point.subtype, place(point)) == ("CP", subtype, ORIGIN)
    assert crossing["a"] == pytest.approx(0, abs=1e-10)
    assert {solution.subtype for solution in regular(crossing)} == {subtype}
    assert len(folds) == (2 if subtype == "pitchfork" else 1)  # one on each side branch
    for fold in folds:
        assert fold["a"] == pytest.approx(-(fold["b"] ** 2) / 4, abs=1e-8)
        assert fold.points == (point,)
    assert diagram.complete


def test_a_branch_point_that_the_second_parameter_breaks_gives_a_fold_curve():
    model = normal_form({"x": "b + a*x - x^3"}, 0.0)
    (point,) = ct.diagram(model, {"a": (-1, 1)}).points
    branch = ct.continue_from(point, SQUARE)
    assert (point.kind, branch.kind, [p.kind for p in branch.points]) == ("BP", "LP", ["CP"])


def test_both_hopf_curves_leave_a_symmetric_bogdanov_takens_point():
    model = normal_form({"x": "y", "y": "a*x + b*y - x^3 - x^2*y"}, 0.5)
    diagram = ct.diagram(model, SQUARE, cycles=False)
    assert [(p.kind, p.subtype, place(p)) for p in diagram.points] == [("BT", "pitchfork", ORIGIN)]
    assert sorted(round(branch["x"].max() + branch["x"].min(), 6) for branch in curves(diagram, "H")) == [
        -1,
        0,
        1,
    ]
    assert diagram.complete


def test_an_invasion_is_not_passed_off_as_a_fold():
    diagram = plane("harvest", cycles=False)
    (point,), (hopf,), (fold,) = diagram.points, curves(diagram, "H"), curves(diagram, "LP")
    assert (point.kind, point.subtype) == ("BT", "transcritical")
    assert place(point, "dh") == pytest.approx([0.35, 0.65**2], abs=1e-9)
    assert hopf["h"] == pytest.approx((0.3 + hopf["d"]) ** 2, abs=1e-9)
    assert (point in hopf.points, fold.absent, diagram.complete) == (True, ("y",), True)


def test_a_fold_curve_ends_where_its_species_vanishes():
    model = population({"x": "x*(a + b*x - x^2)"}, a=0.1, b=0.5)
    diagram = ct.diagram(model, SQUARE)
    (point,), (fold,) = diagram.points, curves(diagram, "LP")
    assert (point.kind, point.subtype, place(point)) == ("CP", "transcritical", ORIGIN)
    assert {end.reason for end in fold.ends} == {ct.Reason.RANGE, ct.Reason.EXTINCTION}


def test_invasion_curves_meet_where_two_species_can_just_grow():
    model = population({"x": "x*(a - x - y/2)", "y": "y*(b - y - x/2)"}, a=0.5, b=0.5)
    diagram = ct.diagram(model, SQUARE)
    (point,) = diagram.points
    assert (point.kind, point.subtype, place(point), len(diagram.branches)) == ("BP", "multiple", ORIGIN, 4)
    assert point.label not in diagram.section
    assert sorted(s.parameters["a"] for s in diagram.at(b=0.001)) == pytest.approx(
        [0, 0.0005, 0.002], abs=1e-12
    )


def test_a_curve_of_fold_hopf_points_is_mentioned_once():
    diagram = ct.diagram(ct.load_model("satar2025"), {"a1": (0.01, 0.25), "a2": (0.1, 4)}, cycles=False)
    (fold,) = curves(diagram, "LP")
    assert {solution.subtype for solution in regular(fold)} == {"fold-Hopf"}
    assert [(p.kind, p.subtype) for p in diagram.points] == [("ZH", "transcritical")]
    assert [branch.absent for branch in curves(diagram, "H")] == [("w",)]
    assert (len(diagram.notes), "fold-Hopf" in diagram.notes[0], diagram.complete) == (1, True, True)


def test_a_closed_curve_that_misses_the_section_is_found():
    diagram = ct.diagram(normal_form({"x": "x^2 + (a - 0.3)^2 + b^2 - 0.09"}, 0.9), SQUARE)
    (fold,) = diagram.branches
    assert (diagram.section, fold.ends[0].reason) == (None, ct.Reason.CLOSED)
    # The turning points are nodes, so no value is lost between two of them.
    assert [fold["a"].min(), fold["a"].max(), fold["b"].max()] == pytest.approx([0, 0.6, 0.3], abs=1e-10)
    assert len(diagram.at(b=0.29999)) == len(diagram.at(a=0.59999)) == 2


@pytest.mark.parametrize(("name", "kind"), [("epidemic", "LP"), ("epidemic", "H"), ("harvest", "BP")])
def test_a_point_of_each_curve_agrees_with_a_run_in_one_parameter(name, kind):
    model, vary = CASES[name]
    (first, second), value = vary, 0.37
    line = ct.diagram(model.with_parameters(**{second: value}), {first: vary[first]}, cycles=False)
    found = [s for s in plane(name, name == "epidemic").at(**{second: value}) if s.kind == kind]
    expected = [point for point in line.points if point.kind == kind]
    assert len(found) == len(expected) > 0
    for got, want in zip(sorted(found, key=lambda s: s.parameters[first]), expected):
        assert got.parameters[first] == pytest.approx(want.parameters[first], abs=1e-8)
        for key, value in want.coefficients.items():
            sign = abs if key == "a" else float  # a fold's sign is arbitrary
            assert sign(got.coefficients[key]) == pytest.approx(sign(value), rel=1e-6)


@settings(derandomize=True, max_examples=4, deadline=None)
@given(st.lists(st.sampled_from([1e-6, 1e6]), min_size=5, max_size=5))
def test_units_do_not_matter(units):
    x, y, a, b, time = units
    rates = rotation(f"(a/{a}) + (b/{b})*{R2} - {R2}^2 + 0.3*x")
    scaled = {
        state: f"{time * unit}*({rate.replace('x', f'(x/{x})').replace('y', f'(y/{y})')})"
        for (state, rate), unit in zip(rates.items(), (x, y))
    }
    model = ct.Model(scaled, parameters={"a": -0.1 * a, "b": -0.5 * b}, start={"x": 0.0, "y": 0.0})
    (hopf,) = ct.continue_from(model, {"a": (-a, a)}).points
    (point,) = ct.continue_from(hopf, {"a": (-a, a), "b": (-b, b)}).points
    assert (point.kind, np.divide(place(point), (a, b))) == ("GH", ORIGIN)
    assert point.coefficients["omega"] == pytest.approx(time)


@pytest.mark.filterwarnings("ignore:A curve that crosses")
def test_a_range_that_starts_at_a_zero_rate_gives_no_false_points():
    diagram = ct.diagram(CASES["harvest"][0], {"d": (0, 1), "h": (0, 0.6)}, cycles=False)
    assert [place(point, "dh") for point in diagram.points] == [pytest.approx([0.35, 0.65**2])]
    assert all(branch["d"].max() > 0.3 for branch in diagram.branches)


@pytest.mark.parametrize("lean", [-0.7, -0.2, 0.3, 0.9])
def test_both_solutions_beside_a_turn_of_a_curve_are_given(lean):
    growth = f"(b - (a - {lean})^2 - x^2 - y^2)"
    model = ct.Model({"x": f"{growth}*x - y", "y": f"{growth}*y + x"}, {"a": 0, "b": 1}, {"x": 0, "y": 0})
    diagram = ct.diagram(model, {"a": (-2, 2), "b": (-1, 2)}, cycles=False)
    found = sorted(solution.parameters["a"] for solution in diagram.at(b=1e-6))
    assert found == pytest.approx([lean - 1e-3, lean + 1e-3], abs=1e-9)
