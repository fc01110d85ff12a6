"""Curves of connecting orbits, their points and their ends."""

import math
from functools import cache

import numpy as np
import pytest
from plane_models import curves, regular
from pytest import approx
from scipy.linalg import expm

import continuation as ct


@cache
def pendulum():
    return ct.diagram(
        ct.Model({"p": "w", "w": "I - a*w - sin(p)"}, {"I": 0.3, "a": 0.5}), {"I": (0.05, 1.3), "a": (0.1, 2)}
    )


def loop_with(x_gain, y_gain, others=None, **parameters):
    """y^2 = x^2 (1 - x) is a loop while both gains vanish. Its saddle has the eigenvalues a +- 1."""
    equations = {"x": f"a*x + y - a*x^2 + {x_gain}", "y": f"x + a*y - 1.5*x^2 - 1.5*a*x*y + {y_gain}"}
    return ct.Model(
        equations | (others or {}), parameters, {"x": 0.6, "y": 0.1} | dict.fromkeys(others or (), 0.0)
    )


def test_a_curve_of_fronts_has_the_closed_form_within_its_error():
    model = ct.Model({"u": "v", "v": "-c*v - u*(1 - u)*(u - a)"}, {"c": 0.3, "a": 0.3})
    line = ct.diagram(model, {"c": (0.1, 0.6)}, cycles=False, connections=True)
    curve = ct.continue_from(line["HOM1"], {"c": (0.05, 0.7), "a": (0.1, 0.45)})
    for front in [*curve.solutions, *curve.at(a=0.2)]:
        miss = abs(front.parameters["c"] - math.sqrt(2) * (0.5 - front.parameters["a"]))
        assert front.subtype == "heteroclinic"
        assert miss <= 3 * front.coefficients["error"] + 1e-13 < 1e-8


def test_folds_of_cycles_leave_a_neutral_saddle():
    model = loop_with("nu*x*(2 - 3*x)", "-2*nu*y + y*(x^2*(1 - x) - y^2)", nu=-0.05, a=-0.15)
    diagram = ct.diagram(model, {"nu": (-0.06, 0.05), "a": (-0.3, 0.35)})
    point = diagram["NSS1"]
    assert [point.parameters["nu"], point.parameters["a"]] == approx([0, 0], abs=1e-9)
    assert sorted(curve.kind for curve in diagram.branches if point in curve.points) == ["HOM", "LPC"]
    assert ct.continue_from(point, diagram.vary)["nu"] == approx(0, abs=1e-8)


def test_the_loop_of_a_pendulum_goes_on_along_its_fold():
    diagram = pendulum()
    point = diagram["NCH1"]
    saddle, node = sorted(curves(diagram, "HOM"), key=lambda curve: regular(curve)[0].subtype)
    assert point in saddle.points and point in node.points
    assert (regular(node)[0].subtype, node["I"]) == ("saddle-node", approx(1, abs=1e-12))
    # With little damping, the drive must make up what is lost round the separatrix of the free pendulum.
    assert saddle.at(a=0.1)[0].parameters["I"] == approx(4 * 0.1 / math.pi, rel=3e-3)
    for offset, subtype in ((-1e-2, "homoclinic"), (1e-2, "saddle-node")):
        line = ct.diagram(diagram.model.with_parameters(a=point.parameters["a"] + offset), {"I": (0.8, 1.3)})
        assert line["HOM1"].subtype == subtype


def test_a_plane_of_loops_is_saved_drawn_and_cut_into_regions(tmp_path):
    pendulum().save(tmp_path / "plane.diagram")
    plane = ct.load_diagram(tmp_path / "plane.diagram")
    assert plane == pendulum()
    assert [solution.subtype for solution in plane.at(a=1.5) if solution.kind == "HOM"] == ["saddle-node"]
    attractors = [sorted(each.kind for each in region.attractors) for region in plane.regions()]
    assert sorted(attractors) == [["cycle"], ["cycle", "equilibrium"], ["equilibrium"]]
    assert {"homoclinic", "saddle-node loop"} <= {line.get_label() for line in plane.plot().lines}
    assert "NCH1" in plane.to_csv(what="points")


def test_a_belyakov_point_has_a_double_eigenvalue():
    model = ct.Model(
        {"x": "y", "y": "z", "z": "-a*z - b*y + x - x^2"}, {"b": 0.5, "a": 2.5}, {"x": 1.1, "y": 0, "z": 0}
    )
    line = ct.diagram(model, {"b": (0.1, 0.9)})
    (point,) = ct.continue_from(line["HOM1"], {"b": (0.1, 0.9), "a": (1.5, 3)}).points
    a, b = point.parameters["a"], point.parameters["b"]
    assert (point.kind, point.subtype) == ("BEL", "double")
    assert a * a * b * b - 4 * b**3 + 4 * a**3 - 18 * a * b - 27 == approx(0, abs=1e-7)  # the discriminant


@pytest.mark.parametrize(("sign", "subtype"), [(1, "stable"), (-1, "unstable")])
def test_an_orbit_flips_where_it_lies_in_the_strong_manifold(sign, subtype):
    forwards = loop_with(
        "(nu - z)*x*(2 - 3*x)", "-2*(nu - z)*y", {"z": "-z + mu*x"}, nu=0.03, mu=0.04, a=-0.25
    )
    equations = {name: f"{sign}*({rate})" for name, rate in forwards.equations.items()}
    model = ct.Model(equations, forwards.parameters, forwards.start)
    line = ct.diagram(model, {"nu": (-0.1, 0.13)})
    (point,) = ct.continue_from(line["HOM1"], {"nu": (-0.1, 0.13), "mu": (-0.1, 0.1)}).points
    assert (point.kind, point.subtype) == ("OF", subtype)
    assert [point.parameters["nu"], point.parameters["mu"]] == approx([0, 0], abs=1e-8)


def test_a_loop_is_twisted_on_one_side_of_an_inclination_flip():
    koper = ct.Model(
        {"x": "(k*y - x^3 + 3*x - lam)/0.1", "y": "x - 2*y + z", "z": "y - z"}, {"lam": -1.7, "k": -0.25}
    )
    line = ct.diagram(koper, {"lam": (-1.9, -1.6)})
    curve = ct.continue_from(line["HOM1"], {"lam": (-1.9, -1.6), "k": (-0.3, -0.12)})
    (flip,) = curve.points
    assert (flip.kind, flip.subtype) == ("IF", "stable")
    assert twist(curve.at(k=flip.parameters["k"] - 1e-4)[0]) == -twist(
        curve.at(k=flip.parameters["k"] + 1e-4)[0]
    )


def twist(loop):
    """The side of the leading stable direction to which the adjoint returns, by a product of exponentials."""
    k = loop.parameters["k"]

    def jacobian(x):
        return np.array([[30 - 30 * x * x, 10 * k, 0], [1, -2, 1], [0, 1, -1]])

    values, vectors = np.linalg.eig(jacobian(loop.saddles[0].state["x"]))
    order = values.argsort()
    adjoint = np.linalg.inv(vectors)[order[2]]
    adjoint *= np.sign(adjoint[0])
    times = loop.period * loop.orbit.phases(6001)
    states = loop((times[1:] + times[:-1]) / 2)
    for (x, y, z), step in zip(states[::-1], np.diff(times)[::-1]):
        half = expm(jacobian(x) * step / 2)
        adjoint = adjoint @ half
        flow = np.array([10 * (k * y - x**3 + 3 * x - loop.parameters["lam"]), x - 2 * y + z, y - z])
        adjoint = (adjoint - adjoint @ flow / (flow @ flow) * flow) @ half
        adjoint /= np.linalg.norm(adjoint)
    leading = vectors[:, order[1]]
    return np.sign(adjoint @ leading * leading[1])


def test_loops_end_at_a_pitchfork_bogdanov_takens_point_on_the_lines_of_its_unfolding():
    model = ct.Model({"x": "y", "y": "a*x + b*y + x^3 - x^2*y"}, {"a": -0.5, "b": 0.05}, {"x": 0.1, "y": 0})
    diagram = ct.diagram(model, {"b": (-0.5, 0.7), "a": (-1, 1)})
    for curve in curves(diagram, "HOM"):
        assert [point.kind for point in curve.points] == ["BT"]
        assert curve.at(a=-0.01)[0].parameters["b"] == approx(0.01 / 5, rel=1e-3)
    assert len(curves(diagram, "HOM")) == 2
