"""The integrators against closed forms and an independent solver."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm

import continuation as ct
from continuation.model.model import vector_field

OSCILLATOR = ct.Model({"x": "y", "y": "-x"}, start={"x": 0, "y": 1})
LINEAR_DELAY = ct.Model({"x": "-a*x(t - tau)"}, {"a": 1, "tau": 1})
HUTCHINSON = ct.Model({"x": "r*x*(1 - x(t - tau))"}, {"r": 1.8, "tau": 1}, {"x": 0.5}, nonnegative=True)


def test_error_follows_the_tolerance_at_order_eight():
    runs = [ct.simulate(OSCILLATOR, 20, tolerance=tolerance) for tolerance in (1e-5, 1e-9, 1e-13)]
    for run, tolerance in zip(runs, (1e-5, 1e-9, 1e-13)):
        assert abs(run["x"] - np.sin(run.times)).max() < 30 * tolerance
    assert runs[2].steps / runs[1].steps == pytest.approx(1e4 ** (1 / 8), rel=0.15)


def test_a_food_chain_agrees_with_scipy():
    model = ct.load_model("abd2021")
    times = np.linspace(0, 300, 31)

    def rates(_, state):
        return vector_field(model).rates(np.r_[state, model.parameter_vector])

    other = solve_ivp(rates, (0, 300), model.start_vector, "LSODA", times, rtol=1e-12, atol=1e-20)
    assert ct.simulate(model, times=times, tolerance=1e-11).states == pytest.approx(other.y.T, rel=1e-6)


@settings(derandomize=True, max_examples=15, deadline=None)
@given(st.integers(-9, 9), st.integers(-9, 9), st.booleans())
def test_units_do_not_matter(size_exponent, time_exponent, nonnegative):
    size, rate = 10.0**size_exponent, 10.0**time_exponent
    equations = {"n": "r*n*(1 - n/K)", "waste": "r*(n - waste)"}
    model = ct.Model(equations, {"r": rate, "K": size}, {"n": size / 10, "waste": 0}, nonnegative)
    run = ct.simulate(model)
    assert run.regime == "rest"
    assert 10 < run.span[1] * rate < 100
    assert run["n"] / size == pytest.approx(1 / (1 + 9 * np.exp(-rate * run.times)), rel=1e-6)
    assert run.steps < 150


def test_a_deep_trough_keeps_relative_accuracy():
    model = ct.Model({"x": "x*(1 - y)", "y": "y*(x - 1)"}, start={"x": 150, "y": 1}, nonnegative=True)
    run = ct.simulate(model, 400, tolerance=1e-10)
    x, y = run.states.T
    assert 0 < x.min() < 1e-60
    assert x - np.log(x) + y - np.log(y) == pytest.approx(151 - math.log(150), rel=1e-7)


def test_robertsons_reactions_take_few_steps():
    equations = {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}
    model = ct.Model(equations, start={"a": 1, "b": 0, "c": 0}, nonnegative=True)
    run = ct.simulate(model, 1e11)

    def rates(_, state):
        return vector_field(model).rates(state)

    other = solve_ivp(rates, (0, 40), [1, 0, 0], "LSODA", rtol=1e-11, atol=1e-16)
    assert run(40) == pytest.approx(other.y[:, -1], rel=1e-6)
    assert run.final["a"] == pytest.approx(1 / (4.8e-4 * 1e11), rel=1e-3)  # late on, a' = -4.8e-4 a^2
    assert run.steps < 500
    assert run.states.min() >= 0


@pytest.mark.parametrize("size", [3, 9, 40])
def test_stiff_diffusion_on_a_ring_follows_the_matrix_exponential(size):
    rates = {
        f"x{i}": f"1e5*(x{(i + 1) % size} + x{(i - 1) % size} - 2*x{i}) - {i}*x{i}/9" for i in range(size)
    }
    shift = np.roll(np.eye(size), 1, axis=0)
    matrix = 1e5 * (shift + shift.T - 2 * np.eye(size)) - np.diag(np.arange(size) / 9)
    start = 1.0 + np.arange(size) % 3
    run = ct.simulate(ct.Model(rates, start=dict(zip(rates, start))), times=[1e-5, 0.1, 2])
    assert run.states == pytest.approx(
        np.array([expm(time * matrix) @ start for time in run.times]), rel=1e-6
    )
    assert run.steps < 300


def test_a_stiff_variable_is_accurate_between_steps():
    model = ct.Model({"s": "1", "y": "-1e8*(y - cos(s)) - sin(s)"}, start={"s": 0, "y": 1})
    run = ct.simulate(model, 30)
    assert abs(run["y"] - np.cos(run.times)).max() < 1e-7
    assert run.steps < 600


def test_a_relaxation_oscillation_has_its_asymptotic_period():
    run = ct.simulate(ct.Model({"x": "y", "y": "1000*(1 - x^2)*y - x"}, start={"x": 2, "y": 0}))
    # Dorodnitsyn's expansion.
    period = (3 - 2 * math.log(2)) * 1000 + 7.014322 / 10 - (2 / 3 * math.log(1000) + 1.3232) / 1000
    assert run.period == pytest.approx(period, rel=1e-6)
    assert run.steps * period / run.span[1] < 500  # the explicit method alone needs half a million


def by_steps(time, a, tau):
    """x' = -a x(t - tau) with the history 1."""
    terms = range(min(int(time / tau) + 2, 60))
    return sum((-a * (time - (k - 1) * tau)) ** k / math.factorial(k) for k in terms)


@pytest.mark.parametrize("tau", [1, 0.37, 0.01, 1e-7])
def test_a_delay_longer_or_shorter_than_the_step(tau):
    times = np.linspace(0, 6, 50)
    run = ct.simulate(LINEAR_DELAY.with_parameters(tau=tau), times=times)
    assert run["x"] == pytest.approx([by_steps(time, 1, tau) for time in times], abs=3e-8)
    assert run.steps < 100


def test_a_zero_delay_gives_the_ordinary_equation():
    ordinary = ct.Model({"x": "1.8*x*(1 - x)"}, start={"x": 0.5}, nonnegative=True)
    delayed = HUTCHINSON.with_parameters(tau=0)
    assert ct.simulate(delayed, 5).states == pytest.approx(ct.simulate(ordinary, 5).states, rel=1e-12)


def test_two_delays_with_a_given_history():
    # sin(t) solves it: each delayed term is half of cos(t).
    model = ct.Model({"x": "-x(t - pi/2)/2 + x(t - 3*pi/2)/2"})
    run = ct.simulate(model, 12, history=math.sin, tolerance=1e-10)
    assert run["x"] == pytest.approx(np.sin(run.times), abs=1e-8)


def test_a_history_that_jumps():
    run = ct.simulate(LINEAR_DELAY, 3, history={"x": 0})
    assert run([0.5, 1, 1.5, 2, 3])[:, 0] == pytest.approx([1, 1, 0.5, 0, -0.5], abs=1e-12)
    run = ct.simulate(LINEAR_DELAY, 1, history=lambda t: {"x": 2.0 if t < -0.3 else 1.0})
    assert run.final["x"] == pytest.approx(1 - 2 * 0.7 - 0.3, abs=1e-6)


def test_a_run_serves_as_the_history_of_the_next():
    first = ct.simulate(HUTCHINSON, 10)
    second = ct.simulate(HUTCHINSON, 10, history=lambda t: first(10 + t))
    assert second(10) == pytest.approx(ct.simulate(HUTCHINSON, 20)(20), rel=1e-6)


def test_a_stiff_delay_equation():
    model = ct.Model({"x": "1.8*x*(1 - y)", "y": "1e8*(x(t - 1) - y)"}, start={"x": 0.5, "y": 0.5})
    run = ct.simulate(model)
    assert run.period == pytest.approx(4.18353385, rel=1e-6)
    assert run.steps < 5000


def test_outputs_see_the_time_and_the_history():
    model = ct.Model({"x": "-x(t - 1)"}, outputs={"lagged": "x(t - 1) + t"})
    run = ct.simulate(model, times=[0.5, 1.5], history={"x": 2})
    assert run["lagged"] == pytest.approx([2.5, 1.5])


def test_a_function_that_cannot_be_traced():
    def rates(x, p):
        return [float(np.interp(float(x[0]), [0, 10], [0, -10 * p["k"]]))]

    model = ct.Model.from_function(rates, {"k": 2}, {"x": 1})
    assert ct.simulate(model, 2).final["x"] == pytest.approx(math.exp(-4), rel=1e-7)
    assert ct.lyapunov_exponents(model, duration=20).exponents == pytest.approx([-2], rel=1e-5)


@pytest.mark.parametrize("nonnegative", [False, True])
def test_a_blow_up_is_kept_as_far_as_it_got(nonnegative):
    with pytest.warns(ct.ContinuationWarning, match="x grows without bound"):
        run = ct.simulate(ct.Model({"x": "x^2"}, nonnegative=nonnegative), 2)
    assert run.regime == "blow-up"
    assert run.span[1] == pytest.approx(1, abs=1e-7)
    assert run(0.9) == pytest.approx([10], rel=1e-6)
    assert np.isfinite(run.states).all()


def test_a_harvested_population_stops_at_zero():
    with pytest.warns(ct.ContinuationWarning, match="x reaches zero"):
        run = ct.simulate(ct.Model({"x": "x*(1 - x) - 0.3"}, nonnegative=True), 100)
    assert (run.regime, run.extinct) == ("extinction", ("x",))
    assert run.span[1] == pytest.approx(quad(lambda x: 1 / (0.3 - x * (1 - x)), 0, 1)[0], rel=1e-6)
    assert run.states.min() >= 0


def test_a_tank_that_empties_stays_empty():
    run = ct.simulate(ct.Model({"h": "-sqrt(h)"}, nonnegative=True), 4)
    assert run["h"] == pytest.approx(np.maximum(1 - run.times / 2, 0) ** 2, abs=1e-7)


def test_undefined_rates_are_named():
    with pytest.warns(ct.ContinuationWarning, match="infinite or undefined at t = 1"):
        assert ct.simulate(ct.Model({"s": "-1", "x": "log(s)"}), 4).regime == "failed"
    with pytest.raises(ct.SolverError, match="undefined at t = 0"):
        ct.simulate(ct.Model({"x": "log(x - 2)"}), 1)


def test_a_hopeless_run_is_given_up():
    with pytest.warns(ct.ContinuationWarning, match="would need more than"):
        assert ct.simulate(OSCILLATOR, 1e12).regime == "failed"


def test_a_dying_spiral_is_never_a_cycle():
    # The spiral's centre falls from 1000 to 0, beside which the spiral itself looks steady.
    model = ct.Model(
        {"x": "-d*(x - z) - (y - z) - z", "y": "(x - z) - d*(y - z) - z", "z": "-z"},
        {"d": 0.1},
        {"x": 1000.001, "y": 1000, "z": 1000},
    )
    orbits = ct.orbit_diagram(model, {"d": (0.001, 0.1)}, points=20, duration=100, transient=0)
    assert set(orbits.regimes) <= {"rest", "unsettled"}


def test_a_food_chain_that_spirals_in_after_a_long_transient_is_at_rest():
    model = ct.load_model("vinoth2021", "simulation").with_parameters(rho=2)
    assert set(ct.orbit_diagram(model, {"nu": (0.17, 0.25)}, points=17).regimes) == {"rest"}


def test_a_dropped_transient_changes_nothing_else():
    for model in (OSCILLATOR, HUTCHINSON):
        late = ct.simulate(model, 30, transient=20)
        assert (late.times[0], late.times[-1]) == (20, 30)
        assert late.states == pytest.approx(ct.simulate(model, 30)(late.times), abs=1e-6)


@pytest.mark.parametrize(
    ("model", "arguments", "words"),
    [
        ("abd2021", {}, "Expected a Model"),
        (OSCILLATOR, {"duration": -1}, "duration must be positive"),
        (OSCILLATOR, {"duration": math.nan}, "finite number"),
        (OSCILLATOR, {"duration": (0, 10)}, "finite number"),
        (OSCILLATOR, {"duration": np.arange(3.0)}, "as times="),
        (OSCILLATOR, {"times": [0]}, "ends after 0"),
        (OSCILLATOR, {"duration": 1, "transient": 1}, "less than the duration"),
        (OSCILLATOR, {"tolerance": 0}, "tolerance must lie between"),
        (OSCILLATOR, {"times": [2, 1]}, "increasing"),
        (OSCILLATOR, {"duration": 1, "times": [0, 2]}, "outside the simulation"),
        (OSCILLATOR, {"history": {"x": 1}}, "has no delay"),
        (HUTCHINSON, {"history": 3}, "history must map"),
        (HUTCHINSON, {"history": {"xx": 3}}, "Did you mean 'x'"),
        (HUTCHINSON, {"history": lambda t: [1, 2]}, "one number for each"),
        (HUTCHINSON, {"history": lambda t: t}, "0 or more"),
    ],
)
def test_bad_arguments_are_named(model, arguments, words):
    with pytest.raises(ct.ContinuationError, match=words):
        ct.simulate(model, **arguments)


def test_a_trajectory_does_not_extrapolate_or_guess_names():
    run = ct.simulate(OSCILLATOR, 1)
    with pytest.raises(ct.InputError, match="outside the simulation"):
        run(1.1)
    with pytest.raises(ct.InputError, match="Did you mean 'x'"):
        run["X"]
    with pytest.raises(ct.InputError, match="Unknown state or output"):
        run[["x", "y"]]


def test_results_that_are_indexed_by_name_cannot_be_unpacked():
    for result in (ct.simulate(OSCILLATOR, 1), ct.orbit_diagram(HUTCHINSON, {"r": (1, 2)}, points=2)):
        with pytest.raises(TypeError, match="not iterable"):
            list(result)
