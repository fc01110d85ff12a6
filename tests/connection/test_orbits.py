"""Connecting orbits in one parameter, against closed forms and plain integration."""

import math
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import solve_ivp

import continuation as ct
from continuation.connection.saddle import Saddle
from continuation.core.problem import Problem
from continuation.equilibrium.face import Face

pytestmark = pytest.mark.filterwarnings("error::continuation.ContinuationWarning")

ENERGY = "(y^2/2 - x^2/2 + x^3/3)"
NAGUMO = ct.Model({"u": "v", "v": "-c*v - u*(1 - u)*(u - a)"}, {"c": 0.3, "a": 0.3})
LORENZ = ct.Model({"x": "10*(y - x)", "y": "rho*x - y - x*z", "z": "x*y - 8/3*z"}, {"rho": 10})


def loops(diagram):
    return [point for point in diagram.points if point.kind == "HOM"]


@cache
def fish():
    """The loop of zero energy is x = 1.5 sech^2(t/2), at p = 0."""
    model = ct.Model({"x": "y", "y": f"x - x^2 - y*({ENERGY} - p)"}, {"p": -0.3}, {"x": 1, "y": 0})
    return ct.diagram(model, {"p": (-0.3, 0.2)})


def test_a_homoclinic_point_has_the_exact_orbit():
    (point,) = loops(fish())
    assert abs(point.parameters["p"]) <= point.error < 1e-9
    times = np.linspace(0, point.period, 20001)
    x, y = point(times).T
    peak = np.interp(0, -y[x > 1], times[x > 1])
    assert x == approx(1.5 / np.cosh((times - peak) / 2) ** 2, abs=1e-6)
    assert (point.minimum["x"], point.maximum["x"]) == approx((0, 1.5), abs=1e-6)
    assert point.saddles[0].eigenvalues.real == approx([1, -1])
    assert point.coefficients == approx({"saddle_quantity": 0, "shilnikov": 0}, abs=1e-9)


def test_an_orbit_stays_at_its_ends_and_its_family_goes_on_from_its_last_cycle():
    (point,) = loops(fish())
    assert point([-5, point.period + 5]) == approx(np.zeros((2, 2)), abs=1e-4)
    assert point.cycle.kind == "cycle"
    assert [end.kind for end in ct.continue_from(point, fish().vary).points] == ["H", "HOM"]


def test_the_saddle_quantity_of_the_lorenz_loop_is_that_of_the_origin():
    for point in loops(ct.diagram(LORENZ, {"rho": (5, 26)})):
        unstable = (-11 + math.sqrt(81 + 40 * point.parameters["rho"])) / 2
        assert point.coefficients["saddle_quantity"] == approx(unstable - 8 / 3)
        assert point.parameters["rho"] == approx(13.9265574075, abs=1e-9)


@pytest.mark.parametrize(("a", "ends", "holds"), [(0.5, (0.5, 1.2), True), (1.5, (0.2, 0.6), False)])
def test_shilnikovs_condition_is_decided_by_the_nearest_eigenvalues(a, ends, holds):
    model = ct.Model(
        {"x": "y", "y": "z", "z": f"-{a}*z - b*y + x - x^2"}, {"b": 0.5}, {"x": 1.1, "y": 0, "z": 0}
    )
    diagram = ct.diagram(model, {"b": ends}, cycles=False, connections=True)
    point = min(loops(diagram), key=lambda point: point.period)
    unstable, stable, _ = point.saddles[0].eigenvalues
    assert stable.imag and (-stable.real < unstable.real) == holds == point.coefficients["shilnikov"]
    assert f"Shilnikov's condition {'holds' if holds else 'fails'}" in " ".join(str(diagram).split())


def test_a_loop_through_two_saddles_on_the_boundary_parts_the_fates_of_runs():
    model = ct.Model({"x": "x*(x - 0.2)*(1 - x) - x*y", "y": "y*(x - m)/2"}, {"m": 0.7}, nonnegative=True)
    (point,) = loops(ct.diagram(model, {"m": (0.3, 0.9)}))
    assert (point.subtype, [saddle.state["x"] for saddle in point.saddles]) == (
        "heteroclinic",
        approx([1, 0.2]),
    )

    def ends_extinct(m):
        def rates(t, u):
            return [u[0] * ((u[0] - 0.2) * (1 - u[0]) - math.exp(u[1])), (u[0] - m) / 2]

        run = solve_ivp(rates, (0, 400), [1, math.log(1e-12)], "DOP853", rtol=1e-12, atol=1e-14)
        return run.y[0].min() < 0.1

    assert [ends_extinct(point.parameters["m"] + offset) for offset in (-1e-8, 1e-8)] == [True, False]


def test_a_figure_of_eight_is_one_loop_through_one_saddle():
    model = ct.Model({"x": "y", "y": "x/2 + b*y - x^3 - x^2*y"}, {"b": 0.3}, {"x": 0.5, "y": 0})
    diagram = ct.diagram(model, {"b": (0.1, 0.7)})
    left, eight, right = sorted(loops(diagram), key=lambda point: point.minimum["x"] + point.maximum["x"])
    assert (eight.minimum["x"], eight.maximum["x"]) == approx(
        (left.minimum["x"], right.maximum["x"]), abs=1e-5
    )
    assert (eight.subtype, len(eight.saddles)) == ("homoclinic", 1)
    assert eight.parameters["b"] == approx(left.parameters["b"], abs=1e-9)


def test_an_orbit_to_a_saddle_node_goes_once_round():
    (point,) = loops(ct.diagram(ct.Model({"a": "w - sin(a)"}, {"w": 2}, {"a": 0}), {"w": (0.5, 3)}))
    assert point.maximum["a"] - point.minimum["a"] == approx(math.tau)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.floats(0.05, 0.45))
def test_a_front_is_found_without_cycles(a):
    diagram = ct.diagram(NAGUMO.with_parameters(a=a), {"c": (0.02, 0.8)}, cycles=False, connections=True)
    (front,) = diagram.points
    assert abs(front.parameters["c"] - math.sqrt(2) * (0.5 - a)) <= front.error < 1e-9
    u, v = front(np.linspace(0, front.period, 200)).T
    assert v == approx(-u * (1 - u) / math.sqrt(2), abs=1e-7)


def test_a_front_is_in_the_graph_the_figure_and_the_file(tmp_path):
    diagram = ct.diagram(NAGUMO, {"c": (0.1, 0.6)}, cycles=False, connections=True)
    assert diagram.graph.nodes["HOM1"]["subtype"] == "heteroclinic"
    assert any("HOM" in text.get_text() for text in diagram.plot("u").texts)
    diagram.to_html(tmp_path / "front.html")
    assert "HOM1: infinite period, heteroclinic" in (tmp_path / "front.html").read_text("utf-8")
    assert "HOM1" in diagram.to_csv(what="points")
    diagram.save(tmp_path / "front.diagram")
    assert ct.load_diagram(tmp_path / "front.diagram") == diagram
    with pytest.raises(ct.SolverError, match="no family of cycles"):
        ct.continue_from(diagram["HOM1"], diagram.vary)


def test_an_orbit_that_cycles_and_shots_both_reach_is_listed_once():
    diagram = ct.diagram(ct.load_model("karim2025"), {"rho1": (1.6, 2)}, connections=True)
    assert [point.cycle is not None for point in loops(diagram)] == [True]


def test_a_pulse_that_shooting_cannot_reach_is_noted():
    model = ct.Model({"u": "v", "v": "c*v - u*(1 - u)*(u - 0.1) + w", "w": "0.0025*u/c"}, {"c": 0.5})
    diagram = ct.diagram(model, {"c": (0.4, 0.7)}, cycles=False, connections=True)
    assert loops(diagram) or any("c = 0.5437" in note for note in diagram.notes)


def test_connections_with_delays_are_refused():
    with pytest.raises(ct.InputError, match="with delays"):
        ct.diagram(ct.Model({"x": "-a*x(t - 1)"}, {"a": 1}), {"a": (0.5, 1)}, connections=True)


def test_the_projection_is_exact_where_eigenvalues_collide():
    model = ct.Model({"x": "2*x + y + z", "y": "-y + z", "z": "-a*z"}, {"a": 1})
    face = Face.of(Problem(model, {"a": (0.5, 2)}))
    saddle = Saddle(face, face, np.array([0.0, 0.0, 0.0, 1.0]))
    for leaving, count in ((True, 2), (False, 1)):
        rows = saddle.rows_across(1, leaving)
        images = rows @ saddle.matrix
        assert len(rows) == count
        assert images @ rows.T @ rows == approx(images, abs=1e-13)
        assert np.trace(images @ rows.T) == approx(-2 if leaving else 2)
