"""Cycles, their multipliers and their special points against closed forms and plain integration."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from systems import karim, kinds, of_kind, polar, reasons, rosenzweig_macarthur, values

import continuation as ct
from continuation.core.corrector import correct_at_fixed, refine
from continuation.core.problem import Problem
from continuation.cycle.saddles import needs_another_saddle
from continuation.systems.choice import system_of

pytestmark = pytest.mark.filterwarnings("error")
TURN = 2 * math.pi


def around_circle(others, **parameters):
    """Further states, driven by the stable unit circle (x, y)."""
    model = polar("1 - s", others=others, start={"x": 1}, **parameters)
    return model, ct.find_cycle(model, period=6.2)


def half_twist(cubic):
    """A plane that turns half round per period, in which one mode has xi' = p*xi + cubic*xi^3."""
    # Reflection in the line at half the circle's angle, and the square of the coordinate along it.
    along_u, along_v = "(u + x*u + y*v)/2", "(v + y*u - x*v)/2"
    gain = f"(p + 1 + ({cubic})*(u*{along_u} + v*{along_v}))"
    return {"u": f"-v/2 - u + {gain}*{along_u}", "v": f"u/2 - v + {gain}*{along_v}"}


def test_fold_of_cycles():
    diagram = ct.diagram(polar("p + 2*s - s^2", p=0.5), {"p": (-2, 1)})
    (fold,) = of_kind(diagram, "LPC")
    assert abs(fold.parameters["p"] + 1) <= fold.error < 1e-9
    assert fold.evidence.mesh_change < 1e-9
    assert fold.evidence.critical == approx(1, abs=1e-6)
    small, large = sorted((s for s in diagram.at(p=-0.75) if s.period), key=lambda s: s.maximum["x"])
    assert (small.stable, large.stable) == (False, True)
    assert large.maximum["x"] == approx(math.sqrt(1.5), rel=1e-6)
    assert large.multipliers == approx([1, math.exp(-3 * TURN)], rel=1e-7)


def test_coefficient_of_a_fold_of_cycles():
    # Near r = 1: r' = -4 (r - 1)^2, and the phase speed 1 - xi is 1 + 0.5 (r - 1).
    diagram = ct.diagram(polar("p + 2*s - s^2", "0.75 + s/4", p=0.5), {"p": (-2, 1)})
    assert diagram["LPC1"].coefficients["b"] == approx(8, rel=1e-4)


@pytest.mark.parametrize("gap", [1e-3, 1e-6])
def test_a_fold_close_to_its_hopf_point(gap):
    diagram = ct.diagram(polar(f"p + {2 * math.sqrt(gap)}*s - s^2", start={"x": 1}, p=0.5), {"p": (-1, 1)})
    assert values(diagram, "LPC") == approx([-gap], abs=1e-10)


def test_a_family_between_two_hopf_points_is_traced_once():
    diagram = ct.diagram(polar("1 - p^2 - s", p=0), {"p": (-2, 2)})
    (family,) = (branch for branch in diagram.branches if branch.kind == "cycle")
    assert sorted(point.label for point in family.points) == ["H1", "H2"]
    assert family.at(p=0.999999)[0].maximum["x"] == approx(math.sqrt(1 - 0.999999**2), rel=1e-6)


@pytest.mark.parametrize("cubic", [-0.7, 0.7])
def test_period_doubling_and_its_coefficient(cubic):
    model, cycle = around_circle(half_twist(cubic), p=-0.1)
    diagram = ct.diagram(model, {"p": (-0.2, 0.2)}, seeds=[cycle], max_doublings=1)
    point = diagram["PD1"]
    assert abs(point.parameters["p"]) <= point.error < 1e-8
    assert point.coefficients["c"] == approx(cubic / TURN, rel=1e-4)
    assert point.subtype == ("supercritical" if cubic < 0 else "subcritical")
    (doubled,) = (s for s in diagram.at(p=-0.1 * cubic) if s.period > 7)
    assert (doubled.period, doubled.maximum["u"]) == approx((2 * TURN, math.sqrt(0.1)), rel=1e-5)


def test_a_doubled_family_ends_where_it_halves_again():
    others = {name: text.replace("(p + 1", "(0.1 - p^2 + 1") for name, text in half_twist(-1).items()}
    model, cycle = around_circle(others, p=-0.5)
    diagram = ct.diagram(model, {"p": (-0.6, 0.6)}, seeds=[cycle])
    assert values(diagram, "PD") == approx([-(0.1**0.5), 0.1**0.5], abs=1e-9)
    assert [len(branch.points) for branch in diagram.branches] == [2, 2]


def test_torus_bifurcation_and_its_coefficient():
    gain = "(p - 0.4*(u^2 + v^2))"
    _, cycle = around_circle({"u": f"{gain}*u - 0.3*v", "v": f"{gain}*v + 0.3*u"}, p=-0.1)
    (point,) = ct.continue_from(cycle, {"p": (-0.2, 0.2)}).points
    assert (point.kind, point.subtype) == ("NS", "supercritical")
    assert abs(point.parameters["p"]) <= point.error < 1e-8
    assert point.coefficients == approx({"theta": 0.3 * TURN, "d": -0.8 / TURN}, rel=1e-4)


def test_torus_coefficient_includes_the_quadratic_terms():
    # w follows u^2, whose mean and second harmonic both feed back.
    model, cycle = around_circle({"u": "p*u - 0.3*v + u*w", "v": "p*v + 0.3*u", "w": "-w + u^2"}, p=-0.1)
    plain = ct.Model(
        {name: model.equations[name] for name in "uvw"}, parameters={"p": -0.1}, start=dict.fromkeys("uvw", 0)
    )
    l1 = ct.continue_from(plain, {"p": (-0.2, 0.2)}).points[0].coefficients["l1"]
    assert ct.continue_from(cycle, {"p": (-0.2, 0.2)}).points[0].coefficients["d"] == approx(
        l1 / TURN, rel=1e-4
    )


def test_a_neutral_saddle_cycle_is_no_torus_bifurcation():
    _, cycle = around_circle({"u": "(0.2 + p)*u", "v": "-0.2*v"}, p=-0.1)
    assert ct.continue_from(cycle, {"p": (-0.15, 0.15)}).points == ()


@pytest.mark.parametrize(("term", "subtype", "count"), [("z^2", "transcritical", 2), ("z^3", "pitchfork", 3)])
def test_branch_point_of_cycles(term, subtype, count):
    model, cycle = around_circle({"z": f"(p + x/2)*z - {term}"}, p=-0.1)
    diagram = ct.diagram(model, {"p": (-0.3, 0.3)}, seeds=[cycle])
    (point,) = diagram.points
    assert (point.kind, point.subtype) == ("BPC", subtype)
    assert abs(point.parameters["p"]) <= point.error < 1e-7
    assert len(diagram.at(p=0.2)) == count


def test_multipliers_spanning_hundreds_of_decades():
    # The drive mixes the directions, so that no product keeps them apart by luck.
    others = {"u": "30*u + x*v + w", "v": "-0.1*v + y*w + x", "w": "-12*w + y", "q": "2*q + u + v"}
    model = polar("1 - s", others=others, start={"x": 1})
    curve = system_of(Problem(model, {})).cycles_through(model.start_vector)
    space = curve.space
    circle = np.concatenate(
        [space.mesh.unit_circle.real, space.mesh.unit_circle.imag, np.zeros((6, 8, 4))], axis=2
    )
    guess = space.pack(circle / space.face.sizes, TURN, np.zeros(0))
    cycle = refine(correct_at_fixed(curve, guess, None), None).solution()
    assert np.log(abs(cycle.multipliers)) == approx(TURN * np.array([30, 2, 0, -0.1, -2, -12]), abs=1e-5)
    assert cycle.multiplier_error < 1e-6


def test_stiff_relaxation_oscillation():
    model = ct.Model(
        {"x": "mu*(x - x^3/3 - y)", "y": "x/mu", "z": "1000*(x - z)"},
        parameters={"mu": 1},
        start={"x": 2, "y": 0, "z": 2},
    )
    branch = ct.continue_from(ct.find_cycle(model), {"mu": (1, 100)})
    assert branch.points == ()
    assert branch["stable"].all()
    # Dorodnitsyn's expansion of the period.
    assert branch["period"].max() == approx(
        (3 - 2 * math.log(2)) * 100 + 7.0143 * 100 ** (-1 / 3) - 0.044, rel=1e-4
    )


def test_a_canard_explosion_has_no_false_fold():
    model = ct.Model(
        {"x": "(y - x^3/3 + x)/0.02", "y": "a - x"}, parameters={"a": 1.2}, start={"x": 1.2, "y": -0.6}
    )
    diagram = ct.diagram(model, {"a": (0.5, 1.5)})
    assert (kinds(diagram), reasons(diagram)) == (["H"], {ct.Reason.RANGE, ct.Reason.SPECIAL_POINT})
    assert diagram["C1"]["max(x)"].max() > 1.9


def test_a_cycle_agrees_with_integration():
    (cycle,) = (s for s in ct.diagram(rosenzweig_macarthur(), {"K": (0.5, 12)}).at(K=11.0) if s.period)

    def rates(_, z):
        x, y = z
        return [x * (1 - x / 11) - x * y / (1 + x), x * y / (1 + x) - y / 2]

    times = np.linspace(0, cycle.period, 23)
    run = solve_ivp(rates, times[[0, -1]], cycle(0.0), "DOP853", times, rtol=1e-12, atol=1e-30)
    assert cycle(times) == approx(run.y.T, rel=3e-5)
    assert run.y[:, -1] == approx(list(cycle.state.values()), rel=1e-7)


def test_homoclinic_orbit():
    # The loop H = 0 is invariant for every p, but is a saddle's only at p = 0.
    energy = "(y^2/2 - x^2/2 + x^3/3)"
    model = ct.Model(
        {"x": "y", "y": f"x - x^2 - y*({energy} - p)"}, parameters={"p": -0.3}, start={"x": 1, "y": 0}
    )
    diagram = ct.diagram(model, {"p": (-0.3, 0.2)})
    point = diagram["HOM1"]
    assert (kinds(diagram), point.subtype) == (["H", "HOM"], "homoclinic")
    assert abs(point.parameters["p"]) <= point.error < 1e-7
    assert [saddle.state for saddle in point.saddles] == [approx({"x": 0, "y": 0}, abs=1e-12)]


def test_saddle_node_on_the_cycle():
    model = polar("1 - s", "p - x", start={"x": 1}, p=2)
    branch = ct.continue_from(ct.find_cycle(model), {"p": (0, 3)})
    (point,) = branch.points
    assert (point.kind, point.subtype, point.parameters["p"]) == ("HOM", "saddle-node", approx(1, abs=1e-12))
    for p in (1.5, 1.0001):
        assert branch.at(p=p)[0].period == approx(TURN / math.sqrt(p * p - 1), rel=1e-8)


def test_find_cycle_reaches_an_unstable_cycle_only_with_a_period():
    model = polar("s - 1", start={"x": 0.9999})
    cycle = ct.find_cycle(model, period=5.5)
    assert (cycle.period, cycle.stable) == (approx(TURN), False)
    with pytest.raises(ct.SolverError, match="equilibrium"):
        ct.find_cycle(model)
    with pytest.raises(ct.SolverError, match="infinity"):
        ct.find_cycle(model.with_start(x=1.5))


def test_two_multipliers_crossing_opposite_ways_are_both_found():
    _, cycle = around_circle({"u": "-p*u - u^3", "v": "(p - 0.002)*v - v^3"}, p=-0.5)
    assert values(ct.continue_from(cycle, {"p": (-0.6, 0.7)}), "BPC") == approx([0, 0.002], abs=1e-9)


def test_a_nutrient_keeps_its_relative_accuracy_when_it_is_drawn_down():
    model = ct.Model(
        {
            "S": "(1 - S)/10 - S/(1e-5 + S)*B",
            "B": "S/(1e-5 + S)*B - B/10 - B*P/(h + B)",
            "P": "B*P/(h + B) - P/10",
        },
        parameters={"h": 0.5},
        start={"S": 0.5, "B": 0.1, "P": 0.4},
        nonnegative=True,
    )
    cycle = ct.find_cycle(model)
    times = np.linspace(0, cycle.period, 40)
    assert cycle.minimum["S"] < 1e-5
    assert cycle(times).sum(axis=1) == approx(1, abs=1e-5)


def test_either_saddle_of_a_loop_through_a_face_shows_that_there_is_another():
    branch = next(b for b in karim().branches if of_kind(b, "HOM"))
    (loop,) = of_kind(branch, "HOM")
    system = system_of(Problem(branch.model, branch.vary))
    cycles = sorted((s for s in branch.solutions if s.kind == "cycle"), key=lambda s: s.period)
    earlier, last = system.node_of(cycles[-3]), system.node_of(cycles[-1])
    assert [needs_another_saddle(earlier, last, saddle) for saddle in loop.saddles] == [True, True]
    (inner,) = (s for s in karim().at(rho1=1.76) if s.period is None and s.state["y"] and not s.state["z"])
    assert not needs_another_saddle(earlier, last, inner)


def test_at_gives_the_long_cycles_on_one_side_of_an_infinite_period_and_no_error_beside_it():
    branch = next(b for b in karim().branches if of_kind(b, "HOM"))
    (limit,) = of_kind(branch, "HOM")
    offsets = [-1e-6, -1e-8, 0, 1e-8, 1e-7, 1e-5]
    found = [branch.at(rho1=limit.parameters["rho1"] + offset) for offset in offsets]
    assert [len(cycles) for cycles in found] == [0, 0, 1, 1, 1, 1]
    assert min(cycle.period for cycles in found for cycle in cycles) > 50


@pytest.mark.parametrize("ends", [(0.3, 0.31), (4, 4.2)])
def test_cycles_born_beyond_the_range_are_shown_beside_another_attractor(ends):
    """The plane z = 1 has the cycles r^2 = p - 0.1, and the origin of the plane z = -1 is stable."""
    model = polar("z*(p - 0.1) - s", others={"z": "z - z^3"}, start={"z": 1}, p=1)
    diagram = ct.diagram(model, {"p": ends})
    middle = sum(ends) / 2
    (cycle,) = (solution for solution in diagram.at(p=middle) if solution.period and solution.stable)
    assert cycle.maximum["x"] ** 2 == approx(middle - 0.1, abs=1e-7)


def test_an_unstable_family_that_folds_back_from_beyond_the_range_is_shown():
    model = ct.load_model("karim2025")
    whole, narrow = (ct.diagram(model, {"rho1": ends}).at(rho1=1.6) for ends in ((0, 3), (1.5, 1.7)))
    periods = sorted(solution.period for solution in whole if solution.period)
    assert len(periods) == 2
    assert sorted(solution.period for solution in narrow if solution.period) == approx(periods, rel=1e-8)


def test_cycles_whose_birth_is_out_of_reach_are_shown_or_said_to_be_missing():
    model = polar("z*(p + 1) - s", others={"z": "z - z^3"}, start={"z": -1}, p=1)
    narrow, wide = (ct.diagram(model, {"p": (low, 2)}) for low in (1, -1.5))
    shown = any(solution.period for solution in narrow.at(p=1.5))
    assert shown != any("born beyond the range" in note for note in narrow.notes)
    assert any(solution.period for solution in wide.at(p=1.5))
