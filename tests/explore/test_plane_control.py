"""Starting, limiting and interrupting the work in two parameters."""

import pytest
from plane_models import CASES, SQUARE, curves, normal_form, plane

import continuation as ct


@pytest.mark.parametrize(
    ("name", "kind"), [("cusp", "LP"), ("takens", "HOM"), ("bautin", "LPC"), ("zero-Hopf", "H")]
)
def test_work_goes_on_from_a_point_of_codimension_2(name, kind):
    (point,) = [point for point in plane(name).points if point.orbit is None]
    branch = ct.continue_from(point, CASES[name][1])
    assert (branch.kind, [p.kind for p in branch.points]) == (kind, [point.kind])


def test_work_goes_on_from_any_solution_of_a_saved_curve(tmp_path):
    plane("takens").save(tmp_path / "plane.diagram")
    for curve in ct.load_diagram(tmp_path / "plane.diagram").branches:
        (solution,) = curve.at(b=-0.7)
        again = ct.continue_from(solution, {"a": (-1, 1), "b": (-0.8, -0.6)})
        assert again.kind == curve.kind
        assert again.at(b=-0.65)[0].parameters == pytest.approx(curve.at(b=-0.65)[0].parameters, abs=1e-8)


def test_starts_that_lie_on_no_curve_are_refused():
    model = CASES["cusp"][0]
    with pytest.raises(ct.InputError, match="start from a special point"):
        ct.continue_from(model, SQUARE)
    with pytest.raises(ct.InputError, match="must contain"):
        ct.continue_from(plane("cusp")["CP1"], {"a": (-1, 1), "b": (0.5, 1)})
    with pytest.raises(ct.InputError, match="outside its range"):
        ct.diagram(model, {"a": (-1, 1), "b": (0.6, 1)}, seeds=ct.equilibria(model))
    with pytest.raises(ct.SolverError, match="along any of the lines"):
        ct.diagram(normal_form({"x": "3 + a + b + x^2"}, 0.0), SQUARE)


def test_the_section_moves_into_the_range():
    diagram = ct.diagram(CASES["cusp"][0], {"a": (-1, 1), "b": (0.6, 1)})
    assert 0.6 < diagram.section.model.parameters["b"] < 1
    assert len(curves(diagram, "LP")) == 2


def test_ctrl_c_keeps_the_curves_and_names_what_is_left():
    def press(text):
        if text.startswith("curve 2"):
            raise KeyboardInterrupt

    with pytest.warns(ct.ContinuationWarning):
        diagram = ct.diagram(*CASES["takens"], progress=press)
    assert (len(diagram.branches), diagram.section is None, diagram.complete) == (1, False, False)
    assert any(doubt.startswith("Not followed (interrupted)") for doubt in diagram.doubts)


def test_a_spent_budget_is_mentioned():
    with pytest.warns(ct.ContinuationWarning, match="time budget"):
        diagram = ct.diagram(*CASES["takens"], settings=ct.Settings(time_budget=1e-9))
    assert not diagram.complete


def test_a_curve_that_cannot_be_started_is_a_doubt():
    # The fold exists at b = 0 alone, since the root has no value for b < 0 and no slope at 0.
    model = normal_form({"x": "a - x^2 + sqrt(-b^2)"}, 0.0).with_start(x=0.3)
    with pytest.warns(ct.ContinuationWarning, match="Could not start the LP curve"):
        assert not ct.diagram(model, SQUARE, seeds=ct.equilibria(model)).branches


def test_the_users_own_test_is_located_on_a_curve():
    own = ct.Settings(tests={"level": lambda solution: solution.parameters["b"] - 0.75})
    branch = ct.continue_from(plane("cusp")["LP1"], SQUARE, settings=own)
    found = sorted(point.parameters["a"] for point in branch.points if point.kind == "UZ")
    assert found == pytest.approx([-0.25, 0.25])


def test_a_function_that_must_be_differenced():
    def rates(x, p):
        x, y = map(float, x)
        return [y, p["a"] + p["b"] * x + x * x - x * y]

    model = ct.Model.from_function(rates, parameters={"a": -0.1, "b": -0.5}, start={"x": -0.2, "y": 0.0})
    diagram = ct.diagram(model, SQUARE, cycles=False, seeds=ct.equilibria(model))
    (point,) = diagram.points
    assert abs(point.parameters["a"]) + abs(point.parameters["b"]) <= point.error < 1e-4
    assert (point.kind, len(diagram.branches), diagram.complete) == ("BT", 2, True)
