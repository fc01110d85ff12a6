"""Simulations with the time in their rates, and iterations of maps."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import continuation as ct

LOGISTIC = ct.Model({"x": "r*x*(1 - x)"}, {"r": 3.2}, {"x": 0.4}, nonnegative=True, discrete=True)
PULSE = ct.Model({"x": "heav(t - on)*heav(on + width - t)/width"}, {"on": 1, "width": 1}, {"x": 0})


@settings(derandomize=True, max_examples=15, deadline=None)
@given(st.floats(0.1, 900), st.floats(1e-4, 10))
def test_no_pulse_is_stepped_over(on, width):
    assert ct.simulate(PULSE.with_parameters(on=on, width=width), 1000).final["x"] == approx(1, rel=1e-7)


def test_a_run_does_not_settle_before_its_last_switch():
    run = ct.simulate(ct.Model({"x": "2*heav(t - 5000) - x"}, start={"x": 0}))
    assert (run.regime, run.final["x"]) == ("rest", approx(2))


def test_forcing_with_a_delay():
    """x = sin(t) solves it."""
    model = ct.Model({"x": "cos(t) + sin(t - 1) - x(t - 1)"})
    run = ct.simulate(model, times=[5, 20], history=lambda t: [math.sin(t)])
    assert run["x"] == approx(np.sin([5, 20]), abs=1e-6)


def test_the_orbit_diagram_of_a_forced_model_is_stroboscopic():
    orbits = ct.orbit_diagram(ct.Model({"x": "cos(w*t) - x"}, {"w": 1}), {"w": (1, 3)}, points=3)
    assert orbits["x"][:, 0] == approx(1 / (1 + orbits.values**2), rel=1e-5)
    assert (orbits.loops.tolist(), orbits.periods) == ([1, 1, 1], approx(math.tau / orbits.values))
    assert orbits.plot().get_ylabel() == "stroboscopic $x$"


def test_a_forced_model_has_no_exponent_for_the_time():
    found = ct.lyapunov_exponents(ct.Model({"x": "1 - (2 + cos(t))*x", "y": "x - 3*y"}))
    assert found.exponents == approx([-2, -3], abs=0.01)


def test_a_run_of_a_map_is_its_iterates():
    run = ct.simulate(LOGISTIC, 3)
    assert (run.times.tolist(), run["x"][:2]) == ([0, 1, 2, 3], approx([0.4, 0.768]))
    settled = ct.simulate(LOGISTIC)
    assert (settled.regime, settled.period) == ("cycle", 2)


def test_the_orbit_diagram_of_a_map_holds_the_points_of_its_cycles():
    orbits = ct.orbit_diagram(LOGISTIC, {"r": (2.5, 3.9)}, points=3)
    assert orbits.regimes.tolist() == ["rest", "cycle", "irregular"]
    assert np.sort(orbits["x"][1, :2]) == approx((4.2 + np.array([-1, 1]) * math.sqrt(0.84)) / 6.4, rel=1e-5)


@pytest.mark.parametrize(
    ("r", "exponent"), [(2.5, -math.log(2)), (3.2, math.log(0.16) / 2), (4, math.log(2))]
)
def test_the_exponent_of_a_map_is_per_step(r, exponent):
    assert ct.lyapunov_exponents(LOGISTIC.with_parameters(r=r)).exponents == approx([exponent], abs=0.01)


def test_a_map_that_settles_at_once_is_at_rest():
    henon = ct.Model(
        {"x": "1 - a*x^2 + y", "y": "b*x"}, {"a": 0, "b": 0}, {"x": 0.1, "y": 0.1}, discrete=True
    )
    assert (ct.regime_map(henon, {"a": (0, 0.2), "b": (0, 0.1)}, points=20).regimes == "rest").all()


def test_the_basins_of_a_map():
    model = ct.Model({"x": "2*tanh(x)", "y": "y/2"}, start={"x": 1, "y": 1}, discrete=True)
    found = ct.basins(model, {"x": (-1, 1), "y": (-1, 1)}, points=4)
    assert sorted(attractor.state["x"] for attractor in found.attractors) == approx([-1.915008, 1.915008])
