"""Runs as a second witness: what they settle on is in the diagram, and what is no solution is named."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import solve_ivp
from systems import kinds, polar, quietly, values

import continuation as ct
from continuation.core.curve import Rejected
from continuation.core.problem import Problem
from continuation.systems.base import System
from continuation.systems.choice import system_of
from continuation.systems.fates import Outcome, Outline, Runner

TURN = 2 * math.pi


def stable_at(diagram, **place):
    return [solution for solution in diagram.at(**place) if solution.stable]


def irregular(diagram):
    return [region.irregular for region in diagram.regions()]


def ring_round_a_sink(inner=1.0, outer=4.0, start=0.1):
    """The origin is stable at every p, and so is the circle s = outer + p. No point leads to that."""
    return polar(f"-(s - {inner})*(s - {outer} - p)/{inner * outer}", start={"x": start}, p=0.0)


@settings(derandomize=True, deadline=None, max_examples=6)
@given(inner=st.floats(0.1, 2), ratio=st.floats(2, 6))
def test_a_stable_cycle_round_a_stable_equilibrium_is_found(inner, ratio):
    outer = inner * ratio
    diagram = ct.diagram(ring_round_a_sink(inner, outer), {"p": (0, 1)})
    rest, cycle = sorted(stable_at(diagram, p=0.5), key=lambda solution: solution.period or 0)
    assert (rest.period, cycle.period) == (None, approx(TURN))
    assert cycle.maximum["x"] == approx(math.sqrt(outer + 0.5), rel=1e-6)


def test_seeds_replace_the_runs():
    model = ring_round_a_sink(start=3.0)
    diagram = ct.diagram(model, {"p": (0, 1)}, seeds=ct.equilibria(model))
    assert [branch.kind for branch in diagram.branches] == ["equilibrium"]


def test_the_result_is_the_same_on_every_run():
    first, second = (ct.diagram(ring_round_a_sink(), {"p": (0, 1)}) for _ in range(2))
    assert first == second


def test_a_cycle_that_cannot_be_continued_is_a_doubt(monkeypatch):
    solve = System.node_of_fate

    def without_cycles(system, parameters, fate):
        if fate.turn is not None:
            raise Rejected("no luck")
        return solve(system, parameters, fate)

    monkeypatch.setattr(System, "node_of_fate", without_cycles)
    with pytest.warns(ct.ContinuationWarning, match="settles on a cycle of period 6.283.*no luck"):
        assert not ct.diagram(ring_round_a_sink(), {"p": (0, 1)}).complete


def test_closed_orbits_that_are_not_isolated_are_only_noted():
    model = ct.Model({"x": "x*(a - y)", "y": "y*(x - 1)"}, {"a": 1}, {"x": 2, "y": 1}, nonnegative=True)
    diagram = ct.diagram(model, {"a": (0.5, 2)})
    assert diagram.complete
    assert {branch.kind for branch in diagram.branches} == {"equilibrium"}
    assert any("not isolated" in note for note in diagram.notes)


def test_chaos_is_named_where_it_is():
    equations = {"x": "10*(y - x)", "y": "r*x - y - x*z", "z": "x*y - 8/3*z"}
    lorenz = ct.Model(equations, {"r": 28}, {"x": 1, "y": 1, "z": 1})
    assert irregular(ct.diagram(lorenz, {"r": (26, 30)})) == [("chaos",)]
    assert irregular(ct.diagram(lorenz, {"r": (2, 10)})) == [()]


def test_a_torus_is_told_from_chaos():
    second = {"u": "u*(p - u^2 - v^2) - sqrt(2)*v", "v": "v*(p - u^2 - v^2) + sqrt(2)*u"}
    model = polar("1 - s", others=second, start={"x": 1, "u": 0.1}, p=0.5)
    assert irregular(ct.diagram(model, {"p": (0.5, 0.51)})) == [("torus",)]


def test_unbounded_growth_is_named_beside_an_attractor():
    diagram = ct.diagram(ct.Model({"x": "x^2 - p"}, {"p": 1}, {"x": 0}), {"p": (1, 2)})
    (region,) = diagram.regions()
    assert (len(region.attractors), region.irregular) == (1, ("unbounded growth",))
    assert "unbounded growth" in str(diagram)


def test_an_attracting_heteroclinic_loop_is_named():
    rates = {a: f"{a}*(1 - {a} - 0.8*{b} - c*{d})" for a, b, d in ("xyz", "yzx", "zxy")}
    model = ct.Model(rates, {"c": 1.5}, {"x": 0.3, "y": 0.2, "z": 0.1}, nonnegative=True)
    assert irregular(ct.diagram(model, {"c": (1.4, 1.6)})) == [("heteroclinic loop",)]


def test_a_run_that_a_pole_holds_still_is_no_equilibrium():
    model = ct.Model({"x": "(p - x)/(1 + x)", "y": "1 - y"}, {"p": 1}, {"x": 0.5, "y": 1})
    held = ct.Model({"x": "(p - x)*(x + 0.5)/(1 + x)", "y": "1 - y"}, {"p": 1}, {"x": -0.8, "y": 0})
    for each in (model, held):
        diagram = ct.diagram(each, {"p": (1, 2)})
        assert diagram.complete
        assert [solution.state["x"] for solution in stable_at(diagram, p=1.5)] == approx([1.5])
        assert all(solution.state["x"] > -0.6 for solution in diagram.at(p=1.5))


def test_a_zero_of_the_users_test_right_beside_a_hopf_point_is_found():
    model = polar("1 - p^2 - s", p=0.0)
    tests = {"first": lambda s: s.parameters["p"] + 0.9999, "last": lambda s: s.parameters["p"] - 0.9999}
    diagram = ct.diagram(model, {"p": (-2, 2)}, settings=ct.Settings(tests=tests))
    assert values(diagram["C1"], "UZ") == approx([-0.9999, 0.9999], abs=1e-9)


def test_a_rotation_is_a_cycle_that_ends_in_a_loop():
    model = ct.Model({"d": "w", "w": "P - sin(d) - 0.3*w"}, {"P": 0.5}, {"d": 0.5, "w": 0})
    diagram = ct.diagram(model, {"P": (0, 1.5)})
    assert kinds(diagram) == ["HOM", "LP"]
    (rotation,) = stable_at(diagram, P=1.2)

    def pendulum(_, u):
        return [u[1], 1.2 - math.sin(u[0]) - 0.3 * u[1]]

    start = rotation(0.0)
    end = solve_ivp(pendulum, (0, rotation.period), start, "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
    assert end - start == approx([TURN, 0], abs=1e-7)


def test_a_lone_angle_turns_with_the_period_of_its_closed_form():
    diagram = ct.diagram(ct.Model({"a": "w - sin(a)"}, {"w": 2}, {"a": 0}), {"w": (0.5, 3)})
    (rotation,) = diagram.at(w=2)
    assert rotation.period == approx(TURN / math.sqrt(3), rel=1e-8)
    assert values(diagram, "HOM") == approx([1], abs=1e-9)


def test_each_burst_of_a_staircase_is_found_though_the_work_runs_out():
    equations = {"x": "y - x^3 + 3*x^2 - z + I", "y": "1 - 5*x^2 - y", "z": "0.005*(4*(x + 1.6) - z)"}
    model = ct.Model(equations, {"I": 2}, {"x": -1, "y": -5, "z": 2})
    diagram = quietly(ct.diagram, model, {"I": (1.5, 2.5)}, settings=ct.Settings(max_work=10_000))
    for drive in (1.63, 2.02, 2.41):

        def rates(_, u, drive=drive):
            x, y, z = u
            return [y - x**3 + 3 * x**2 - z + drive, 1 - 5 * x**2 - y, 0.005 * (4 * (x + 1.6) - z)]

        burst = max(stable_at(diagram, I=drive), key=lambda cycle: cycle.period)
        run = solve_ivp(rates, (0, burst.period), burst(0.0), "LSODA", rtol=1e-10, atol=1e-12)
        assert run.y[:, -1] == approx(burst(0.0), abs=1e-3)
        assert np.ptp(run.y[0]) > 3


def test_a_family_that_reaches_the_early_end_of_another_stops_there():
    settings = ct.Settings(max_steps=4)
    diagram = quietly(ct.diagram, polar("p - s", p=-0.1), {"p": (-0.1, 1)}, settings=settings)
    families = [branch for branch in diagram.branches if branch.kind == "cycle"]
    spans = sorted((family["p"].min(), family["p"].max()) for family in families)
    assert len(spans) > 2
    assert all(low >= high - 1e-7 for (_, high), (low, _) in pairwise(spans))


def test_trouble_among_negative_populations_is_noted_and_no_doubt():
    # On the branch y = -p, the invasion rate of x has a pole at p = 1.
    rates = {"x": "x*(y/(1 + y) - 0.2 - x)", "y": "y*(-p - y)"}
    diagram = ct.diagram(ct.Model(rates, {"p": 0.6}, {"x": 1, "y": 1}), {"p": (0.5, 1.6)})
    assert any("no run from the start reaches" in note for note in diagram.notes)
    assert not diagram.doubts


def test_such_trouble_is_a_note_also_on_a_branch_that_has_positive_populations():
    # The branch y = -p is positive below p = 0.
    rates = {"x": "x*(y/(1 + y) - 0.9 - x)", "y": "y*(-p - y)"}
    diagram = ct.diagram(ct.Model(rates, {"p": -0.3}, {"x": 1, "y": 1}), {"p": (-0.5, 1.6)})
    assert any("no run from the start reaches" in note for note in diagram.notes)
    assert not diagram.doubts


def test_a_slow_spiral_at_a_hopf_point_raises_no_alarm():
    assert ct.diagram(polar("p - s", p=0), {"p": (-1, 1)}).complete


def fates_of_two_starts(growth, first, second):
    """With the origin as the one known attractor, and the steps that each run took."""
    runner = Runner(Problem(polar(growth, p=0.0), {"p": (0, 1)}))
    origin = Outline(np.zeros(2), np.zeros(2), 0.0)
    for radius in (first, second):
        before = runner.steps
        yield runner.fate(np.zeros(1), np.array([radius, 0.0]), [origin], 1e6).outcome, runner.steps - before


def test_a_run_stops_where_it_joins_the_slow_approach_of_an_earlier_one():
    (first, long), (second, short) = fates_of_two_starts("-0.001 - s/100", 1.0, 0.8)
    assert (first, second) == (Outcome.KNOWN, Outcome.KNOWN)
    assert short < long / 10


def test_a_slow_approach_to_a_cycle_is_not_taken_for_one_to_the_origin():
    (first, _), (second, _) = fates_of_two_starts("-(s - 1)*(s - 1.5)/300", 0.95, 1.6)
    assert (first, second) == (Outcome.KNOWN, Outcome.CYCLE)


def test_weak_chaos_is_not_called_a_torus():
    """Over 400,000 time units the exponents here are 3e-4, 0 and -0.55; a short run cannot tell the first."""
    model = ct.load_model("abd2021").with_parameters(w2=0.8084177)
    runner = system_of(Problem(model, {})).runner()
    starts = ct.simulate(model, 6000, times=np.linspace(4000, 6000, 4)).states
    assert {runner._chaos_or_torus(model.parameter_vector, start) for start in starts} == {"chaos"}


def test_a_time_budget_that_ends_during_the_runs_is_a_doubt(monkeypatch):
    fate = Runner.fate
    runs = []

    def slow(self, *arguments):
        self.problem.clock._deadline = 0.0
        runs.append(fate(self, *arguments))
        return runs[-1]

    monkeypatch.setattr(Runner, "fate", slow)
    diagram = quietly(ct.diagram, ct.Model({"x": "a - x"}, {"a": 1}), {"a": (0, 2)})
    assert (len(runs), diagram.complete) == (1, False)
    assert "time budget" in diagram.doubts[0]
