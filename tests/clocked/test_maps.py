"""Maps, against closed forms and plain iteration."""

import math
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import continuation as ct

LOGISTIC = ct.Model({"x": "r*x*(1 - x)"}, {"r": 2}, {"x": 0.4}, nonnegative=True, discrete=True)
HENON = ct.Model(
    {"x": "1 - a*x^2 + y", "y": "b*x"}, {"a": 0.2, "b": 0.3}, {"x": 0.5, "y": 0.1}, discrete=True
)
PARASITOID = ct.Model(
    {"H": "H*exp(r*(1 - H/10) - a*P)", "P": "H*(1 - exp(-a*P))"},
    {"r": 1.5, "a": 0.2},
    {"H": 5, "P": 2},
    nonnegative=True,
    discrete=True,
)


def polished_doubling(x, r, steps):
    """Newton's method on F^k(x) = x with the multiplier -1, in 28 digits."""

    def misses(x, r):
        y, multiplier = x, 1
        for _ in range(steps):
            y, multiplier = r * y * (1 - y), multiplier * r * (1 - 2 * y)
        return y - x, multiplier + 1

    x, r, h = Decimal(x), Decimal(r), Decimal("1e-16")
    for _ in range(4):
        (f, g), (fx, gx), (fr, gr) = misses(x, r), misses(x + h, r), misses(x, r + h)
        a, b, c, d = (fx - f) / h, (fr - f) / h, (gx - g) / h, (gr - g) / h
        x, r = x - (d * f - b * g) / (a * d - b * c), r - (a * g - c * f) / (a * d - b * c)
    return float(r)


def test_the_first_six_doublings_of_the_logistic_map():
    points = ct.diagram(LOGISTIC, {"r": (2.9, 3.5698)}, max_doublings=6).points
    assert [(point.kind, point.period) for point in points] == [("PD", 2**k) for k in range(6)]
    values = [point.parameters["r"] for point in points]
    assert values[:2] == approx([3, 1 + math.sqrt(6)], abs=1e-12)
    for point, value in zip(points, values):
        assert abs(value - polished_doubling(point.state["x"], value, point.period)) <= point.error < 1e-10


def test_a_fixed_point_is_an_equilibrium_with_multipliers():
    empty, rest = sorted(ct.equilibria(LOGISTIC.with_parameters(r=2.5)), key=lambda rest: rest.state["x"])
    assert (rest.kind, rest.period, rest.stable, empty.stable) == ("equilibrium", 1, True, False)
    assert rest.minimum == rest.maximum == approx({"x": 0.6})
    assert (rest.multipliers, rest.jacobian[0], rest.eigenvectors[0]) == (approx([-0.5]), approx([-0.5]), 1)


def test_the_users_own_tests_see_an_equilibrium_too():
    settings = ct.Settings(tests={"level": lambda s: s.state["x"] - 0.6 if s.kind == "equilibrium" else 1})
    (point,) = ct.diagram(LOGISTIC, {"r": (2, 2.9)}, settings=settings).points
    assert (point.subtype, point.parameters["r"]) == ("level", approx(2.5))


def test_chaos_is_no_cycle():
    with pytest.raises(ct.SolverError, match="chaotic"):
        ct.find_cycle(LOGISTIC.with_parameters(r=3.9))


def test_iteration_finds_the_window_of_period_three():
    diagram = ct.diagram(LOGISTIC, {"r": (3.8, 3.86)}, max_doublings=0)
    (fold,) = (point for point in diagram.points if (point.kind, point.period) == ("LP", 3))
    assert fold.parameters["r"] == approx(1 + math.sqrt(8), abs=1e-12)
    assert diagram.regions()[0].irregular == ("chaos",)


def test_a_long_cycle_loses_no_accuracy():
    """At r = 4 the map doubles the angle in x = sin^2(angle), so shooting would lose 12 digits."""
    angle = math.pi * 123456789012 / (2**40 - 1)
    model = LOGISTIC.with_parameters(r=4).with_start(x=math.sin(angle) ** 2)
    cycle = ct.find_cycle(model, period=40)
    exact = [math.sin(math.pi * (123456789012 * 2**k % (2**40 - 1)) / (2**40 - 1)) ** 2 for k in range(40)]
    assert np.sort(cycle(np.arange(40))[:, 0]) == approx(sorted(exact), abs=1e-12)
    assert cycle.multipliers == approx([2.0**40], rel=1e-8)


@settings(derandomize=True, max_examples=8, deadline=None)
@given(st.floats(-0.6, 0.6).filter(lambda b: abs(b) > 0.01))
def test_the_henon_map_has_its_closed_forms(b):
    fold, first, second = -((1 - b) ** 2) / 4, 3 * (1 - b) ** 2 / 4, (1 - b) ** 2 + (1 + b) ** 2 / 4
    diagram = ct.diagram(HENON.with_parameters(b=b), {"a": (fold - 0.1, second + 0.005)}, max_doublings=1)
    found = [(point.kind, point.parameters["a"]) for point in diagram.points if point.period < 3]
    assert found == [("LP", approx(fold)), ("PD", approx(first)), ("PD", approx(second))]
    for cycle in diagram.at(a=(first + second) / 2):
        x, y = cycle(np.arange(cycle.period + 1)).T
        assert x[1:] == approx(1 - cycle.parameters["a"] * x[:-1] ** 2 + y[:-1], abs=1e-11)
        assert cycle.multipliers.prod() == approx((-b) ** cycle.period)


ROTATION = {"x": "g*(x*cos(1) - y*sin(1))", "y": "g*(x*sin(1) + y*cos(1))"}


def origin_of(equations, parameters, **definitions):
    start = dict.fromkeys(equations, 0)
    return ct.Model(equations, parameters, start, definitions=definitions, discrete=True)


@pytest.mark.parametrize(
    ("equations", "kind", "coefficients"),
    [
        ({"x": "x + p + 3*(x - 0.1)^2"}, "LP", {"a": 3}),
        ({"x": "-(1 + p)*x + 2*x^2 + 3*x^3"}, "PD", {"b": 7}),
        (ROTATION, "NS", {"theta": 1, "d": -6}),
    ],
)
def test_the_coefficients_are_those_of_the_normal_form(equations, kind, coefficients):
    """With a critical eigenvector of length 1, x^2 + y^2 = 2 |z|^2."""
    definitions = {"g": "1 + p - 3*(x^2 + y^2)"} if kind == "NS" else {}
    (point,) = ct.continue_from(origin_of(equations, {"p": -0.03}, **definitions), {"p": (-0.1, 0.1)}).points
    assert (point.kind, point.parameters["p"]) == (kind, approx(0, abs=1e-12))
    assert point.coefficients == approx(coefficients, rel=1e-6)


@pytest.mark.parametrize(
    ("equations", "kind", "coefficients"),
    [
        ({"x": "x + p + q*x - 2*x^3"}, "CP", {"c": -2}),
        ({"x": "-(1 + p)*x + q*x^3 + 3*x^5"}, "GPD", {"e": 3}),
        (ROTATION, "CH", {"theta": 1, "e": -12}),
    ],
)
def test_so_are_those_in_two_parameters(equations, kind, coefficients):
    definitions = {"g": "1 + p + q*(x^2 + y^2) - 3*(x^2 + y^2)^2"} if kind == "CH" else {}
    model = origin_of(equations, {"p": -0.001, "q": 0.1}, **definitions)
    first = ct.continue_from(model, {"p": (-0.1, 0.1)}).points[0]
    (point,) = ct.continue_from(first, {"p": (-0.1, 0.1), "q": (-0.2, 0.2)}).points
    assert (point.kind, list(point.parameters.values())) == (kind, approx([0, 0], abs=1e-7))
    assert point.coefficients == approx(coefficients, rel=1e-3)


def test_the_curves_of_a_plane_meet_at_its_resonances():
    model = ct.Model({"x": "y", "y": "a - b*x - y^2"}, {"a": 0.3, "b": 0.5}, discrete=True)
    plane = ct.diagram(model, {"a": (-1.5, 3.5), "b": (0.4, 1.2)}, cycles=False)
    curves = {curve.kind: curve for curve in plane.branches}
    assert curves["NS"]["b"] == approx(1)
    assert curves["LP"]["a"] == approx(-((1 + curves["LP"]["b"]) ** 2) / 4)
    assert curves["PD"]["a"] == approx(3 * (1 + curves["PD"]["b"]) ** 2 / 4)
    found = {point.kind: point.parameters["a"] for point in plane.points}
    assert found == approx({"R1": -1, "R4": 0, "R3": 1.25, "R2": 3}, abs=1e-7)


def test_a_parasitoid_invades_a_host_at_rest_and_on_its_cycle():
    """The factor by which a trace of it grows in a step is a H."""
    diagram = ct.diagram(PARASITOID, {"a": (0.05, 0.2)})
    assert [[span.present for span in region.attractors] for region in diagram.regions()] == [
        [("H",)],
        [("H", "P")],
    ]
    line = ct.continue_from(diagram["BP1"], {"a": (0.05, 0.2), "r": (1, 2.3)})
    assert (line.invaders, line["a"]) == (("P",), approx(0.1))
    cycling = ct.diagram(PARASITOID.with_parameters(r=2.2), {"a": (0.05, 0.2)})
    (invasion,) = (point for point in cycling.points if (point.kind, point.period) == ("BP", 2))
    assert (invasion.parameters["a"] * invasion([0, 1])[:, 0]).prod() == approx(1)


def test_the_stages_of_a_population_die_out_together():
    stages = {"J": "b*A*exp(-A)", "A": "0.5*J + 0.3*A"}
    model = ct.Model(stages, {"b": 3}, {"J": 1, "A": 1}, nonnegative=True, discrete=True)
    diagram = ct.diagram(model, {"b": (0.5, 2.2)})
    (point,) = diagram.points
    assert (point.kind, point.parameters["b"], point.state) == ("BP", approx(1.4), {"J": 0, "A": 0})
    assert [[span.present for span in region.attractors] for region in diagram.regions()] == [
        [()],
        [("J", "A")],
    ]


@pytest.mark.parametrize("stages", [2, 3])
def test_a_species_that_breeds_once_has_a_cycle_of_one_cohort(stages):
    """Alone, the first stage obeys u -> R u exp(-u) from one generation to the next."""
    equations = {"u": "R*w", "v": "u*exp(-u - w/3)", "w": "v"}
    if stages == 2:
        equations = {"u": "R*w", "w": equations["v"]}
    diagram = ct.diagram(ct.Model(equations, {"R": 2}, nonnegative=True, discrete=True), {"R": (0.5, 2.5)})
    (cohort,) = (branch for branch in diagram.branches if branch.period_multiple == stages)
    assert cohort["max(u)"] == approx(np.log(cohort["R"]), abs=1e-7)
    assert (cohort["R"].min(), diagram.complete) == (approx(1), True)
    assert len(diagram.plot("u").lines) > 2


def test_no_cycle_is_born_at_a_doubling_among_absent_stages():
    stages = {"J": "0.45*J + f*A*exp(-J - A)", "A": "0.05*J + 0.1*A"}
    diagram = ct.diagram(ct.Model(stages, {"f": 20}, nonnegative=True, discrete=True), {"f": (20, 40)})
    (point,) = diagram.points
    assert (point.subtype, point.parameters["f"], diagram.complete) == ("transverse", approx(31.9), True)


def test_a_conserved_total_is_held():
    equations = {"S": "S*exp(-b*I) + 0.4*I", "I": "S*(1 - exp(-b*I)) + 0.6*I"}
    model = ct.Model(equations, {"b": 1}, {"S": 1.9, "I": 0.1}, nonnegative=True, discrete=True)
    assert [point.parameters["b"] for point in ct.diagram(model, {"b": (0.1, 1)}).points] == [approx(0.2)]


@pytest.mark.parametrize(("w", "period"), [(0.11, 1), (0.3517, 3), (0.595, 5)])
def test_a_locked_cycle_of_the_circle_map_goes_round_once(w, period):
    model = ct.Model({"a": "a + 2*pi*w - 0.9*sin(a)"}, {"w": w}, {"a": 0.1}, discrete=True)
    branch = ct.continue_from(ct.find_cycle(model, period=period), {"w": (-0.5, 0.8)})
    kinds = [solution.kind for solution in branch.solutions if isinstance(solution, ct.SpecialPoint)]
    assert (kinds, branch.ends[0].reason) == (["LP", "LP"], "closed curve")
    assert [point.multipliers[0] for point in branch.points] == approx([1, 1])


def test_a_line_of_fixed_points_has_no_folds():
    model = ct.Model({"x": "x*exp(r*(1 - x))"}, {"r": 1}, {"x": 0.5}, nonnegative=True, discrete=True)
    diagram = ct.diagram(model, {"r": (-0.5, 1)})
    assert ({point.kind for point in diagram.points}, diagram.complete) == ({"BP"}, True)


def test_a_map_that_depends_on_the_time_is_only_simulated():
    model = ct.Model({"x": "a*x + t"}, {"a": 1}, {"x": 0}, discrete=True)
    assert ct.simulate(model, 4)["x"].tolist() == [0, 0, 1, 3, 6]
    with pytest.raises(ct.InputError, match="map depends on the time"):
        ct.diagram(model, {"a": (0, 1)})
    with pytest.raises(ct.InputError, match="whole steps"):
        ct.simulate(model, 2.5)
