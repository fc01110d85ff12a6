"""Periodically forced equations, against closed forms, SciPy and their autonomous form."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import continuation as ct

LINEAR = ct.Model({"x": "a*cos(w*t) - x"}, {"a": 1, "w": 2}, outputs={"drive": "a*cos(w*t)"})
SEASONS = ct.Model(
    {"x": "x*((r + d)*heav(p - mod(t, 1)) - d - x)"}, {"r": 2, "d": 1, "p": 0.6}, {"x": 0.3}, nonnegative=True
)
INFECTION = "b*(1 + delta*cos(2*pi*t))*S*I"
MEASLES = ct.Model(
    {"S": f"m*(1 - S) - {INFECTION}", "E": f"{INFECTION} - (m + a)*E", "I": "a*E - (m + g)*I"},
    {"m": 0.02, "a": 35.842, "g": 100, "b": 1575, "delta": 0.05},
    {"S": 0.064, "E": 5e-4, "I": 2e-4},
    nonnegative=True,
)


def flow(rates, state, time):
    return solve_ivp(rates, (0, time), state, "DOP853", rtol=1e-11, atol=1e-15).y[:, -1]


def monodromy(matrix_at, period):
    return flow(lambda t, y: (matrix_at(t) @ y.reshape(2, 2)).ravel(), np.eye(2).ravel(), period).reshape(
        2, 2
    )


@pytest.mark.parametrize(
    ("term", "period"),
    [
        ("cos(w*t + 1)", math.pi),
        ("sin(t)^2", math.pi),
        ("sin(2*t) + cos(3*t)", math.tau),
        ("heav(1 - mod(t, 7))", 7),
        ("t - floor(t)", 1),
        ("0.5*t", None),
        ("sin(t) + sin(sqrt(2)*t)", None),
        ("off*sin(t)", None),
    ],
)
def test_the_period_is_read_from_the_equations(term, period):
    assert ct.Model({"x": f"{term} - x"}, {"w": 2, "off": 0}).forcing_period == approx(period)


def test_the_response_of_a_linear_equation_while_the_period_varies():
    diagram = ct.diagram(LINEAR, {"w": (0.5, 4)})
    (branch,) = diagram.branches
    w = branch["w"]
    assert (diagram.complete, branch.kind, branch.period_multiple) == (True, "cycle", 1)
    assert branch["period"] == approx(math.tau / w)
    assert branch["max(x)"] == approx(1 / np.sqrt(1 + w**2), rel=1e-5)
    assert branch["max(drive)"] == approx(1)
    assert branch.multipliers[:, 0] == approx(np.exp(-math.tau / w), rel=1e-5)
    (cycle,) = diagram.at(w=3)
    assert cycle.state["x"] == approx(0.1, rel=1e-8)


def test_a_range_may_end_at_zero_amplitude():
    diagram = ct.diagram(LINEAR.with_parameters(a=0), {"a": (0, 1)})
    (branch,) = diagram.branches
    assert (diagram.complete, branch["a"][[0, -1]].tolist()) == (True, [0, 1])
    assert branch["max(x)"] == approx(branch["a"] / math.sqrt(5), abs=1e-5)


@settings(derandomize=True, max_examples=6, deadline=None)
@given(st.floats(0.05, 0.6), st.floats(0.6, 3), st.floats(0.35, 0.6))
def test_a_forced_model_agrees_with_its_autonomous_form(amplitude, w, capacity):
    def equations(wave):
        return {"x": f"x*(1 - x/(K*(1 + e*{wave}))) - 2*x*y/(0.3 + x)", "y": "y*(2*x/(0.3 + x) - 1)"}

    parameters = {"e": amplitude, "w": w, "K": capacity + amplitude / 4}
    forced = ct.Model(equations("cos(w*t)"), parameters, {"x": 0.3, "y": 0.1}, nonnegative=True)
    cycle = ct.find_cycle(forced, period=math.tau / w)
    oscillator = {"u": "u*(1 - u^2 - v^2) - w*v", "v": "v*(1 - u^2 - v^2) + w*u"}
    start = {**cycle.state, "u": 1, "v": 0}
    twin = ct.find_cycle(ct.Model(equations("u") | oscillator, parameters, start), period=math.tau / w)
    u, v = twin(0.0)[2:]
    times = np.linspace(0, cycle.period, 9)
    assert twin(times - math.atan2(v, u) / w)[:, :2] == approx(cycle(times), rel=1e-5, abs=1e-9)
    expected = [*cycle.multipliers, 1, math.exp(-2 * cycle.period)]
    assert np.poly(twin.multipliers) == approx(np.poly(expected), abs=1e-5)


def test_folds_are_those_of_the_autonomous_form():
    def equations(wave):
        return {"x": "y", "y": f"0.3*{wave} - 0.2*y - x - x^3"}

    oscillator = {"u": "u*(1 - u^2 - v^2) - w*v", "v": "v*(1 - u^2 - v^2) + w*u"}
    forced = ct.diagram(ct.Model(equations("cos(w*t)"), {"w": 1}), {"w": (1, 2)})
    model = ct.Model(equations("u") | oscillator, {"w": 1}, {"x": 0, "y": 0, "u": 1, "v": 0})
    twin = ct.continue_from(ct.find_cycle(model), {"w": (1, 2)})
    assert [point.kind for point in forced.points] == ["LPC", "LPC"]
    folds = [sorted(point.parameters["w"] for point in result.points) for result in (forced, twin)]
    assert folds[0] == approx(folds[1], rel=1e-8)
    assert [len(region.attractors) for region in forced.regions()] == [1, 2, 1]


def test_parametric_resonance_doubles_the_period_where_floquet_theory_says():
    model = ct.Model({"x": "y", "y": "-0.1*y - (0.25 + e*cos(t))*x - x^3"}, {"e": 0}, {"x": 0.1, "y": 0})
    diagram = ct.diagram(model, {"e": (0, 0.2)})

    def test(e):
        matrix = monodromy(lambda t: np.array([[0, 1], [-0.25 - e * math.cos(t), -0.1]]), math.tau)
        return np.linalg.det(matrix + np.eye(2))

    (doubling,) = (point for point in diagram.points if point.kind == "PD")
    assert doubling.parameters["e"] == approx(brentq(test, 0, 0.2, xtol=1e-13), abs=1e-9)
    assert [str(span) for span in diagram.regions()[-1].attractors] == ["period-2 cycle (C2)"]


def test_a_species_invades_once_its_season_is_long_enough():
    diagram = ct.diagram(SEASONS, {"p": (0.1, 0.9)})
    assert (diagram.complete, diagram["BPC1"].parameters["p"]) == (True, approx(1 / 3, abs=1e-11))
    # 1/x obeys a linear equation in each season.
    growth, decay = math.exp(-2 * 0.75), math.exp(0.25)
    reciprocal = (decay * (1 - growth) / 2 + decay - 1) / (1 - growth * decay)
    assert [cycle.state["x"] for cycle in diagram.at(p=0.75) if cycle.stable] == [approx(1 / reciprocal)]
    curve = ct.continue_from(diagram["BPC1"], {"p": (0.1, 0.9), "r": (1, 3)})
    assert (curve.invaders, curve["p"]) == (("x",), approx(1 / (curve["r"] + 1), abs=1e-9))


def test_an_infection_with_two_stages_joins_the_state_without_it():
    diagram = ct.diagram(MEASLES.with_parameters(b=120, delta=0.5), {"b": (80, 130)})

    def test(b):
        def matrix_at(t):
            return np.array([[-35.862, b * (1 + 0.5 * math.cos(math.tau * t))], [35.842, -100.02]])

        return abs(np.linalg.eigvals(monodromy(matrix_at, 1))).max() - 1

    (point,) = diagram.points
    assert point.parameters["b"] == approx(brentq(test, 80, 130), abs=1e-6)
    assert [span.present for region in diagram.regions() for span in region.attractors] == [
        ("S",),
        ("S", "E", "I"),
    ]


def test_runs_find_the_three_year_cycle_of_measles():
    diagram = ct.diagram(MEASLES, {"delta": (0.04, 0.1)})
    (cycle,) = (cycle for cycle in diagram.at(delta=0.09) if cycle.stable and cycle.period == approx(3))

    def rates(t, state):
        s, e, i = state
        infection = 1575 * (1 + 0.09 * math.cos(math.tau * t)) * s * i
        return 0.02 * (1 - s) - infection, infection - 35.862 * e, 35.842 * e - 100.02 * i

    assert flow(rates, cycle(0.0), 3) == approx(cycle(0.0), rel=1e-5)
    assert [(point.kind, point.period) for point in diagram.points] == [("LPC", approx(3))]
    assert [span.period_multiple for span in diagram.regions()[-1].attractors] == [1, 3]


def test_the_edges_of_a_resonance_tongue():
    """In the frame that turns with the forcing this is Adler's equation, which locks for |1 - w| < e."""
    model = ct.Model({"a": "1 + e*sin(w*t - a)"}, {"w": 1, "e": 0.3})
    folds = ct.continue_from(ct.find_cycle(model), {"w": (0.5, 1.5)}).points
    assert sorted(fold.parameters["w"] for fold in folds) == approx([0.7, 1.3], abs=1e-9)
    edge = ct.continue_from(folds[0], {"w": (0.5, 1.5), "e": (0, 0.4)})
    assert abs(1 - edge["w"]) == approx(edge["e"], abs=1e-8)
    assert (edge["e"].min() < 1e-3, any(end.early for end in edge.ends)) == (True, False)


@pytest.mark.parametrize(
    ("rate", "vary", "message"),
    [
        ("sin(t) + sin(sqrt(2)*t) - a*x", (1, 2), "no common period"),
        ("sin(t) + sin(a*t) - x", (1, 2), "no common period as a varies"),
        ("sin(t) - a*x(t - 1)", (1, 2), "both forcing and delays"),
        ("t - a*x", (1, 2), "do not repeat"),
        ("sin(a*t) - x", (0, 2), "At a = 0 the forcing has the period"),
    ],
)
def test_what_has_no_diagram_is_refused_by_name_and_can_be_simulated(rate, vary, message):
    model = ct.Model({"x": rate}, {"a": 1})
    with pytest.raises(ct.InputError, match=message):
        ct.diagram(model, {"a": vary})
    assert ct.simulate(model, 5).span == (0, 5)


def test_a_function_that_cannot_be_traced_needs_its_period():
    def rates(t, x, p):
        return [np.interp(t % 2, [0, 1, 2], [0, 1, 0]) - p["k"] * x[0]]

    with pytest.raises(ct.InputError, match="Give forcing_period"):
        ct.find_cycle(ct.Model.from_function(rates, {"k": 1}, {"x": 0}), period=2)
    with pytest.raises(ct.ModelError, match="do not repeat after forcing_period = 3"):
        ct.Model.from_function(rates, {"k": 1}, {"x": 0}, forcing_period=3)
    model = ct.Model.from_function(rates, {"k": 1}, {"x": 0.4}, forcing_period=2)
    assert ct.find_cycle(model, period=2).state["x"] == approx(math.tanh(0.5), rel=1e-5)
