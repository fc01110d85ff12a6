"""Two-parameter diagrams of delay equations, against closed forms and one-parameter runs."""

import numpy as np
import pytest

import continuation as ct

pytestmark = pytest.mark.filterwarnings("error::continuation.ContinuationWarning")


def regular(diagram, kind):
    curves = [branch for branch in diagram.branches if branch.kind == kind]
    return [s for curve in curves for s in curve.solutions if not isinstance(s, ct.SpecialPoint)]


def test_a_hopf_curve_leaves_the_fold_curve_at_a_bogdanov_takens_point():
    model = ct.Model({"x": "a + x - x(t - tau) + x^2"}, parameters={"a": -0.1, "tau": 0.5}, start={"x": 0})
    diagram = ct.diagram(model, {"a": (-1, 1), "tau": (0, 3)}, cycles=False)
    (point,) = diagram.points
    assert (point.kind, point.parameters) == ("BT", pytest.approx({"a": 0, "tau": 1}, abs=1e-10))
    # Expanding the delay gives x'' = 2 x^2 + 4/3 x x'.
    assert point.coefficients == pytest.approx({"a": 2, "b": 4 / 3})
    folds, hopfs = regular(diagram, "LP"), regular(diagram, "H")
    assert min(len(folds), len(hopfs)) > 10
    for fold in folds:
        assert fold.coefficients["a"] == pytest.approx(1 / (1 - fold.parameters["tau"]))
    for hopf in hopfs:
        omega = hopf.coefficients["omega"]
        turn = np.exp(1j * omega * hopf.parameters["tau"])
        assert turn == pytest.approx(1 + 2 * hopf.state["x"] + 1j * omega, abs=1e-9)


def test_a_delay_changes_the_cusp_coefficient_by_the_speed_alone():
    model = ct.Model({"x": "a + b*x - x(t - 0.5) - x^3"}, parameters={"a": 0, "b": 2}, start={"x": 0})
    (cusp,) = ct.diagram(model, {"a": (-1, 1), "b": (0.5, 2.5)}, cycles=False).points
    assert (cusp.kind, cusp.parameters) == ("CP", pytest.approx({"a": 0, "b": 1}, abs=1e-10))
    assert cusp.coefficients["c"] == pytest.approx(-2)


def test_a_generalised_hopf_point_lies_where_the_cubic_term_vanishes():
    model = ct.Model({"x": "-a*x(t-1) + (c - 0.1)*x(t-1)^3"}, parameters={"a": 1, "c": 0.3}, start={"x": 0})
    origin = ct.continue_from(model, {"a": (1, 2)}).points[0]
    (point,) = ct.continue_from(origin, {"a": (1, 2), "c": (-0.5, 0.7)}).points
    assert (point.kind, point.parameters) == ("GH", pytest.approx({"a": np.pi / 2, "c": 0.1}, abs=1e-10))


def test_two_hopf_curves_cross_at_a_double_hopf_point():
    equations = {"x": "y", "y": "-x - 0.1*y - k*x(t - tau) - x^2*y"}
    model = ct.Model(equations, parameters={"tau": 1, "k": 0.3}, start={"x": 0, "y": 0})
    (point,) = ct.diagram(model, {"tau": (8, 13), "k": (0.2, 0.6)}, cycles=False).points
    roots = 1j * np.array([point.coefficients["omega1"], point.coefficients["omega2"]])
    delayed = point.parameters["k"] * np.exp(-roots * point.parameters["tau"])
    assert roots**2 + 0.1 * roots + 1 + delayed == pytest.approx([0, 0], abs=1e-10)
    # Averaging x^2 y gives each mode twice the other's square; the norm of a mode is 1 + omega^2.
    assert point.coefficients["theta"] * point.coefficients["delta"] == pytest.approx(4)


def test_curves_of_a_population_model_agree_with_one_parameter_runs():
    equations = {
        "x": "x*(1 - x) - x*y/(0.4 + x)",
        "y": "b*exp(-0.1*tau)*x(t - tau)*y(t - tau)/(0.4 + x(t - tau)) - 0.5*y",
    }
    model = ct.Model(equations, parameters={"tau": 1, "b": 2}, start={"x": 0.5, "y": 0.4}, nonnegative=True)
    diagram = ct.diagram(model, {"tau": (0, 12), "b": (0.5, 3)}, cycles=False)
    invasions = np.array([[s.parameters["tau"], s.parameters["b"]] for s in regular(diagram, "BP")])
    assert invasions[:, 1] == pytest.approx(0.7 * np.exp(0.1 * invasions[:, 0]), abs=1e-9)
    (ordinary,) = [s for s in diagram.at(tau=0) if s.kind == "H"]
    assert ordinary.parameters["b"] == pytest.approx(0.5 * 1.4 / 0.6, abs=1e-9)
    hopf = regular(diagram, "H")[8]
    line = ct.diagram(model.with_parameters(**hopf.parameters), {"b": (0.5, 3.1)}, cycles=False)
    assert line["H1"].parameters == pytest.approx(hopf.parameters, abs=1e-9)
    assert line["H1"].coefficients == pytest.approx(hopf.coefficients, rel=1e-7)


def test_a_pitchfork_curve_meets_the_hopf_curves_of_two_neurons():
    equations = {
        "x": "-0.5*x - tanh(x(t - s)) + tanh(y(t - 0.2))",
        "y": "-0.5*y - tanh(y(t - s)) + a*tanh(x(t - 0.2))",
    }
    model = ct.Model(equations, parameters={"a": 2.34, "s": 1.5}, start={"x": 0, "y": 0})
    (point,) = ct.diagram(model, {"a": (2, 2.5), "s": (1, 1.6)}, cycles=False).points
    assert (point.kind, point.subtype) == ("BT", "pitchfork")
    assert point.parameters == pytest.approx({"a": 2.25, "s": 1.3}, abs=1e-9)


def test_a_curve_of_doublings_agrees_with_a_run_in_one_parameter():
    model = ct.Model({"x": "b*x(t - 2)/(1 + x(t - 2)^n) - x"}, parameters={"b": 2, "n": 7}, start={"x": 0.9})
    (doubling,) = ct.continue_from(ct.find_cycle(model), {"n": (7, 7.6)}).points
    (found,) = ct.continue_from(doubling, {"n": (7, 7.6), "b": (1.9, 2.1)}).at(b=2.03)
    (point,) = ct.continue_from(ct.find_cycle(model.with_parameters(b=2.03)), {"n": (7, 7.6)}).points
    assert (found.subtype, found.parameters["n"]) == (
        point.subtype,
        pytest.approx(point.parameters["n"], abs=1e-7),
    )


def test_a_curve_of_tori_has_its_closed_form_and_its_resonance():
    """On the circle of radius sqrt(b), u has the roots +- i pi/2 where a b = pi/2."""
    equations = {
        "x": "x*(b - x^2 - y^2) - 4*b*y",
        "y": "y*(b - x^2 - y^2) + 4*b*x",
        "u": "-a*(x^2 + y^2)*u(t - 1) - u^3",
    }
    model = ct.Model(equations, {"a": 0.8, "b": 1.5}, {"x": 1, "y": 0, "u": 0})
    (torus,) = ct.continue_from(ct.find_cycle(model), {"a": (0.8, 1.3)}).points
    curve = ct.continue_from(torus, {"a": (0.8, 1.3), "b": (1.3, 1.7)})
    assert curve["a"] * curve["b"] == pytest.approx(np.pi / 2, abs=1e-7)
    assert [(point.kind, point.parameters["b"]) for point in curve.points] == [
        ("R4", pytest.approx(np.pi / 2))
    ]


def test_l2_gives_the_folds_of_cycles_that_leave_a_generalised_hopf_point():
    """r' = r (growth + l1 r^2 + l2 r^4) folds where 4 growth l2 = l1^2."""
    model = ct.Model(
        {"x": "-a*x(t - 1) + 0.4*x*x(t - 1) + b*x(t - 1)^3 - x^5"}, {"a": 1, "b": -0.3}, {"x": 0}
    )
    vary = {"a": (1.4, 1.8), "b": (-0.5, 0.5)}
    hopf = ct.continue_from(ct.continue_from(model, {"a": vary["a"]}).points[0], vary)
    (point,) = hopf.points
    folds = ct.continue_from(point, vary)
    side = np.sign(folds["b"] - point.parameters["b"]).sum()
    estimates = []
    for offset in np.sign(side) * np.array([0.02, 0.01]):
        (fold,), (cubic,) = (curve.at(b=point.parameters["b"] + offset) for curve in (folds, hopf))
        growth = (fold.parameters["a"] - np.pi / 2) * (np.pi / 2) / (1 + np.pi**2 / 4)
        estimates.append(cubic.coefficients["l1"] ** 2 / (4 * growth))
    assert point.coefficients["l2"] == pytest.approx(2 * estimates[1] - estimates[0], rel=2e-3)
