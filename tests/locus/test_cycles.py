"""Curves of special cycles in two parameters, and how they start and end."""

from functools import cache

import numpy as np
import pytest
from plane_models import CASES, R2, SQUARE, curves, normal_form, plane, population, regular, rotation

import continuation as ct


def test_the_fold_of_cycles_is_born_at_the_generalised_hopf_point():
    diagram = plane("bautin")
    (fold,) = curves(diagram, "LPC")
    assert fold["a"] == pytest.approx(-(fold["b"] ** 2) / 4, abs=1e-9)
    assert (fold.points, fold["b"].max(), diagram.complete) == (diagram.points, 1, True)


def test_a_fold_of_cycles_from_a_section_ends_at_the_generalised_hopf_point():
    line = ct.diagram(CASES["bautin"][0].with_parameters(b=0.6), {"a": (-1, 1)})
    fold = ct.continue_from(line["LPC1"], SQUARE)
    assert [point.kind for point in fold.points] == ["GH"]
    assert fold.at(b=1e-3)[0].parameters["a"] == pytest.approx(-0.25e-6, rel=1e-4)


def test_the_homoclinic_curve_is_born_at_the_bogdanov_takens_point():
    diagram = plane("takens")
    (curve,) = curves(diagram, "HOM")
    assert curve.points == diagram.points
    assert curve.at(b=-0.04)[0].parameters["a"] == pytest.approx(-6 / 25 * 0.04**2, rel=0.01)
    assert {solution.subtype for solution in regular(curve)} == {"homoclinic"}
    assert max(solution.coefficients["error"] for solution in regular(curve)) < 1e-8


def test_two_tori_are_born_at_a_double_hopf_point():
    slopes = []
    for torus in curves(plane("double Hopf"), "NS"):
        ratios = [s.parameters["b"] / s.parameters["a"] for s in regular(torus)]
        assert ratios == pytest.approx([ratios[0]] * len(ratios), abs=1e-6)
        slopes.append(ratios[-1])
    assert sorted(slopes) == pytest.approx([-0.3, 0.5])


def test_a_torus_is_born_at_a_zero_hopf_point():
    (torus,) = curves(plane("zero-Hopf"), "NS")
    assert torus["b"] == pytest.approx(0, abs=1e-8)
    # Across the cycle, the frequency is sqrt(-2 a).
    for solution in regular(torus):
        angle = (-2 * solution.parameters["a"]) ** 0.5 * solution.period
        assert solution.coefficients["theta"] == pytest.approx(angle, abs=1e-5)


def test_a_torus_curve_ends_at_a_resonance():
    equations = {**rotation(f"1 - {R2}"), "u": "v", "v": "a*v - b*u - u^2*v"}
    model = normal_form(equations, 0.05, -0.1).with_start(x=1)
    line = ct.continue_from(ct.find_cycle(model), {"a": (-1, 1)})
    torus = ct.continue_from(line.points[0], {"a": (-0.2, 0.3), "b": (-0.1, 0.2)})
    assert (torus.kind, torus["b"].min()) == ("NS", pytest.approx(0, abs=1e-7))
    assert "R1" in (torus.solutions[0].kind, torus.solutions[-1].kind)


def test_a_symmetry_keeps_a_branch_point_of_cycles():
    (curve,) = curves(plane("symmetric cycles"), "BPC")
    solutions = regular(curve)
    assert [s.parameters["a"] for s in solutions] == pytest.approx(
        [s.parameters["b"] / 2 for s in solutions], abs=1e-8
    )


@cache
def rossler():
    equations = {"x": "-y - z", "y": "x + a*y", "z": "0.2 + z*(x - c)"}
    model = ct.Model(equations, parameters={"a": 0.2, "c": 2.3}, start={"x": 3, "y": 0, "z": 0.1})
    return model, {"c": (2, 3.6), "a": (0.17, 0.23)}


def test_a_doubling_curve_agrees_with_a_run_in_one_parameter():
    model, vary = rossler()
    diagram = ct.diagram(model, vary, seeds=[ct.find_cycle(model)], max_doublings=0)
    (found,) = diagram.at(a=0.18)
    (point,) = ct.continue_from(ct.find_cycle(model.with_parameters(a=0.18)), {"c": vary["c"]}).points
    assert (found.kind, found.subtype) == (point.kind, point.subtype) == ("PD", "supercritical")
    assert found.parameters["c"] == pytest.approx(point.parameters["c"], abs=1e-7)
    assert abs(found.multipliers + 1).min() < 1e-6


@pytest.mark.parametrize(
    ("name", "kind", "value"),
    [
        ("epidemic", "LPC", 0.25),
        ("epidemic", "HOM", 0.25),
        ("double Hopf", "NS", -0.15),
        ("symmetric cycles", "BPC", 0.37),
    ],
)
def test_a_point_of_each_curve_agrees_with_a_run_in_one_parameter(name, kind, value):
    model, vary = CASES[name]
    first, second = vary
    line = ct.diagram(model.with_parameters(**{second: value}), {first: vary[first]})
    (found,) = [s for s in plane(name).at(**{second: value}) if s.kind == kind]
    (point,) = [point for point in line.points if point.kind == kind]
    assert found.parameters[first] == pytest.approx(point.parameters[first], rel=1e-7, abs=1e-7)


def test_the_invasion_of_a_cycle_starts_at_a_transcritical_zero_hopf_point():
    equations = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.5 - z)", "z": "z*(y - d - z)"}
    model = population(equations, K=2.0, d=1.5)
    vary = {"K": (2, 4), "d": (1, 1.8)}
    (point,) = ct.diagram(model, vary, cycles=False).points
    assert (point.kind, point.subtype) == ("ZH", "transcritical")
    assert [point.parameters["K"], point.parameters["d"]] == pytest.approx([3, 4 / 3])
    (curve,) = curves(ct.diagram(model, vary, seeds=ct.equilibria(model)), "BPC")
    (found,) = curve.at(K=3.5)
    line = ct.diagram(model.with_parameters(d=found.parameters["d"]), {"K": vary["K"]})
    assert line["BPC1"].parameters["K"] == pytest.approx(3.5, abs=1e-6)
    assert found.mean["y"] == pytest.approx(found.parameters["d"], abs=1e-8)


def test_a_fold_of_cycles_is_followed_along_canards():
    equations = {"v": "v - v^3/3 - w + I", "w": "0.08*(v + 0.7 - b*w)"}
    model = ct.Model(equations, parameters={"I": 0.0, "b": 0.8}, start={"v": -1.2, "w": -0.6})
    line = ct.diagram(model, {"I": (0.2, 0.4)})
    fold = ct.continue_from(line["LPC1"], {"I": (0.2, 0.4), "b": (0.78, 0.82)})
    assert [end.reason for end in fold.ends] == [ct.Reason.RANGE] * 2
    assert max(abs(np.log(abs(s.multipliers))).max() for s in fold.solutions) < 1e-5
