"""Canards, deep troughs, corners and fast modes: families go through them, and invent nothing."""

import cmath
import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from systems import kinds, of_kind, polar, quietly, values

import continuation as ct
from continuation.core.corrector import correct_pseudo_arclength, remesh
from continuation.core.problem import Problem
from continuation.systems.choice import system_of


def van_der_pol(eps):
    return ct.Model({"x": "(y - x^3/3 + x)/eps", "y": "a - x"}, {"a": 0.5, "eps": eps}, {"x": 2, "y": 0})


def test_a_canard_explodes_where_its_series_says():
    eps = 0.002
    diagram = ct.diagram(van_der_pol(eps), {"a": (0.9, 1.1)})
    assert (kinds(diagram), diagram.complete) == (["H"], True)
    family = diagram["C1"]
    canards = family["a"][(family["min(x)"] < 0) & (family["min(x)"] > -0.9)]
    assert len(canards) > 0
    assert canards == approx(1 - eps / 8 - 3 * eps**2 / 32, abs=eps**3)
    assert len(family) < 300  # a mesh that stands still takes several times as many steps


def test_a_moving_mesh_has_the_same_family_as_a_fixed_one():
    model = van_der_pol(0.01)
    fixed = system_of(Problem(model, {"a": (0, 1)})).node_of(ct.find_cycle(model))
    space = fixed.data.space
    target = space.on(space.mesh, moving=True)
    moving = remesh(fixed, fixed.curve.on(target), space.remeshing(target))
    there = correct_pseudo_arclength(moving.curve, moving.u + 0.02 * moving.tangent, moving.tangent)
    assert abs(there.data.space.mesh.points - space.mesh.points).max() > 1e-4
    assert there.u[-2] == approx(ct.find_cycle(model.with_parameters(a=there.u[-1])).period, rel=1e-9)


def test_an_undeclared_trough_of_many_decades_keeps_its_sign():
    equations = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "x*y/(1 + x) - 0.5*y"}
    diagram = ct.diagram(ct.Model(equations, {"K": 4}, {"x": 1, "y": 1}), {"K": (2, 30)})
    (cycle,) = (solution for solution in diagram.at(K=30) if solution.period)

    def in_logarithms(_, u):
        x, y = np.exp(u)
        return [1 - x / 30 - y / (1 + x), x / (1 + x) - 0.5]

    times = np.linspace(0, cycle.period, 20001)
    run = solve_ivp(
        in_logarithms, times[[0, -1]], np.log(cycle(0.0)), "DOP853", times, rtol=1e-11, atol=1e-11
    )
    assert run.y[0].min() < -30
    assert math.log(cycle.minimum["x"]) == approx(run.y[0].min(), abs=1e-3)
    assert (kinds(diagram), diagram.complete) == (["H"], True)


def test_the_period_of_a_cycle_across_a_corner_is_refined():
    # theta' = 1 + |sin theta| on the unit circle, and the integral of its inverse over a turn is 4.
    model = quietly(polar, "1 - s", turning="1 + abs(y)", start={"x": 1})
    assert ct.find_cycle(model).period == approx(4, rel=1e-6)


def test_cycles_start_beside_a_very_fast_mode():
    diagram = ct.diagram(polar("p - s", others={"z": "1e8*(x - z)"}, p=-1.0), {"p": (-1, 1)})
    assert diagram.complete
    assert diagram["C1"].solutions[0] is diagram["H1"]


@pytest.mark.parametrize("gap", [0.0, 0.002])
def test_multipliers_that_cross_opposite_ways_are_one_point_only_if_they_do_so_together(gap):
    others = {"u": "-p*u - u^3", "v": f"(p - {gap})*v - v^3"}
    cycle = ct.find_cycle(polar("1 - s", others=others, start={"x": 1}, p=-0.5), period=6.3)
    branch = ct.continue_from(cycle, {"p": (-0.6, 0.7)})
    assert values(branch, "BPC") == approx(sorted({0, gap}), abs=1e-6)


def test_doublings_that_reversing_time_exchanges_have_opposite_subtypes_or_none():
    model = ct.Model({"x": "y", "y": "z", "z": "-a*z - y - x + x^2"}, {"a": 1.5}, {"x": 0, "y": 0, "z": 0})
    diagram = ct.diagram(model, {"a": (-1.4, 1.8)}, seeds=ct.equilibria(model))
    doublings = sorted(of_kind(diagram, "PD"), key=lambda point: point.parameters["a"])
    pairs = [{a.subtype, b.subtype} for a, b in zip(doublings, reversed(doublings))]
    assert pairs.count({"subcritical", "supercritical"}) >= 10
    assert all(None in pair or len(pair) == 2 for pair in pairs)


@pytest.mark.parametrize("order", ["xyuv", "uvxy"])
def test_a_driven_group_of_states_adds_no_point_to_a_canard(order):
    # The pair's own exponents are -0.5 +- 2i, whatever drives it.
    rates = {"x": "(y - x^3/3 + x)/0.001", "y": "a - x", "u": "x - u/2 - 2*v", "v": "2*u - v/2"}
    model = ct.Model({name: rates[name] for name in order}, {"a": 0.5}, {"x": 2, "y": 0, "u": 0, "v": 0})
    diagram = ct.diagram(model, {"a": (0.9, 1.1)})
    assert (kinds(diagram), diagram.complete, len(diagram.branches)) == (["H"], True, 2)
    for cycle in diagram["C1"].solutions[1:]:
        assert abs(cycle.multipliers - cmath.exp((-0.5 + 2j) * cycle.period)).min() < 1e-5


def test_a_resting_group_that_drives_a_canard_adds_no_point():
    rates = {"u": "1 - u/2 - 2*v", "v": "2*u - v/2", "x": "(y - x^3/3 + x)/0.001", "y": "a - x + 17*u/2 - 1"}
    diagram = ct.diagram(ct.Model(rates, {"a": 0.5}, {"x": 2, "y": 0, "u": 0, "v": 0}), {"a": (0.9, 1.1)})
    assert (kinds(diagram), diagram.complete, len(diagram.branches)) == (["H"], True, 2)


def test_a_driven_state_adds_no_point_to_a_canard():
    # It makes the focus a weak saddle, which the canards pass close by.
    equations = {"x": "(y - x^3/3 + x)/0.001", "y": "a - x", "z": "x - z"}
    diagram = ct.diagram(ct.Model(equations, {"a": 0.5}, {"x": 2, "y": 0, "z": 0}), {"a": (0.9, 1.1)})
    assert (kinds(diagram), diagram.complete, len(diagram.branches)) == (["H"], True, 2)
    for cycle in diagram["C1"].solutions[1:]:
        # A step computes them before its last update, which is below 1e-6.
        assert abs(cycle.multipliers - math.exp(-cycle.period)).min() < 1e-6


def test_a_saddle_node_loop_is_recognised_though_the_rest_of_the_way_round_is_slow():
    # The period is the integral of 1/rate, of which the ghost at d = 0 takes little until p is below 1e-7.
    model = ct.Model({"d": "(p + 1 - cos(d))/(1e-3 + 1 - cos(d))"}, {"p": 0.5}, {"d": 1})
    diagram = ct.diagram(model, {"p": (-4e-4, 1)})
    (loop,) = of_kind(diagram, "HOM")
    assert (loop.subtype, loop.parameters["p"], diagram.complete) == (
        "saddle-node",
        approx(0, abs=1e-12),
        True,
    )
