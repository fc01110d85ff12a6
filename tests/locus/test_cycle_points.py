"""Points of codimension 2 of cycles. The models are normal forms round the unit circle, of period 2 pi."""

import math

import numpy as np
import pytest
from plane_models import R2, curves, regular, rotation
from pytest import approx

import continuation as ct
from continuation.core.problem import Problem
from continuation.cycle.mesh import Mesh
from continuation.cycle.space import CycleSpace
from continuation.equilibrium.face import Face
from continuation.locus.cycles.centre_manifold import CentreManifold
from continuation.locus.cycles.normal_forms import coefficients

# A real amplitude of size 1 has this size once its mode's square has integral 1; and a complex one.
REAL = math.sqrt(math.tau)
COMPLEX = math.sqrt(math.pi)


class Z:
    """A complex formula, as its two parts."""

    def __init__(self, real, imaginary="0"):
        self.parts = f"({real})", f"({imaginary})"

    def __add__(self, other):
        return Z(*(f"{a} + {b}" for a, b in zip(self.parts, other.parts)))

    def __mul__(self, other):
        (a, b), (c, d) = self.parts, other.parts
        return Z(f"{a}*{c} - {b}*{d}", f"{a}*{d} + {b}*{c}")

    @property
    def bar(self):
        return Z(self.parts[0], f"-{self.parts[1]}")

    def rates(self, names):
        return dict(zip(names, self.parts))


TURN, U, W = Z("x", "y"), Z("u", "v"), Z("p", "q")
UU, WW = "(u^2 + v^2)", "(p^2 + q^2)"


def on_band(z):
    """The part of z along a line that turns by half a turn in each period."""
    return Z(0.5) * (z + TURN * z.bar)


def flipping(z, rate):
    """The part across that line decays."""
    return Z(-1, 0.5) * z + on_band(z) + rate


BAND = f"({(on_band(U) * on_band(U).bar).parts[0]})"


def round_circle(equations, **parameters):
    equations = rotation(f"1 - {R2}") | equations
    return ct.Model(equations, {"a": 0, "b": 0} | parameters, dict.fromkeys(equations, 0.0) | {"x": 1})


# s is slaved to the square of an amplitude, so that the centre manifold is curved.
FORMS = {
    "CPC": ({"u": "0.3*u^3 - u*s", "s": "u^2 - 2*s"}, [], {"c": -0.2 / REAL**2}),
    "GPD": (
        flipping(U, Z(f"2*{BAND} - 4*s + 0.7*{BAND}^2") * on_band(U)).rates("uv") | {"s": f"{BAND} - 2*s"},
        [],
        {"e": 0.7 / REAL**4},
    ),
    "CH": ((Z(f"-0.4*{UU}^2", f"0.17 + {UU}") * U).rates("uv"), [0.17 * math.tau], {"e": -0.4 / COMPLEX**4}),
    "R1": ({"u": "v + 0.1*u^2", "v": "0.5*u^2 - u*v"}, [], {"a": 0.5 / REAL, "b": -0.8 / REAL}),
    "R2": (
        flipping(U, on_band(W)).rates("uv")
        | flipping(W, Z(BAND) * (Z(-0.6) * on_band(U) + Z(0.9) * on_band(W))).rates("pq"),
        [],
        {"a": -0.6 / REAL**2, "b": 0.9 / REAL**2},
    ),
    "R3": (
        (Z(f"-0.3*{UU}", "1/3") * U + Z(0.6, 0.8) * TURN * U.bar * U.bar).rates("uv"),
        [],
        {"b": 1 / COMPLEX, "c": -0.3 / COMPLEX**2},
    ),
    "R4": (
        (Z(f"-0.3*{UU}", f"0.25 + {UU}") * U + Z(0.3, 0.4) * TURN * U.bar * U.bar * U.bar).rates("uv"),
        [],
        {"re_A": -0.6, "im_A": 2},
    ),
    "LPPD": (
        flipping(U, Z("-0.7*s") * on_band(U)).rates("uv") | {"s": f"0.5*s^2 + 2*{BAND}"},
        [],
        {"a20": 0.5 / REAL, "a02": 2 / REAL, "b11": -0.7 / REAL},
    ),
    "LPNS": (
        (Z("0.7*s", 0.17) * U).rates("uv") | {"s": f"-0.5*s^2 + 2*{UU}"},
        [0.17 * math.tau],
        {"a20": 0.5 / REAL, "a02": -2 * REAL / COMPLEX**2, "b11": -0.7 / REAL},
    ),
    "PDNS": (
        flipping(U, Z(f"-{BAND} + 2*{WW}") * on_band(U)).rates("uv")
        | (Z(f"3*{BAND} - 4*{WW}", 0.17) * W).rates("pq"),
        [0.17 * math.tau],
        {"p11": -1 / REAL**2, "p12": 2 / COMPLEX**2, "p21": 3 / REAL**2, "p22": -4 / COMPLEX**2},
    ),
    "NSNS": (
        (Z(f"-{UU} + 2*{WW}", 0.41) * U).rates("uv") | (Z(f"3*{UU} - 4*{WW}", 0.17) * W).rates("pq"),
        [0.41 * math.tau, 0.17 * math.tau],
        {name: value / COMPLEX**2 for name, value in {"p11": -1, "p12": 2, "p21": 3, "p22": -4}.items()},
    ),
}


@pytest.mark.parametrize("kind", FORMS)
def test_the_coefficients_are_those_of_the_normal_form(kind):
    equations, angles, expected = FORMS[kind]
    model = round_circle(equations)
    space = CycleSpace(Face.of(Problem(model, {})), Mesh.uniform(24))
    states = 0 * space.mesh.phases[..., None] * space.face.sizes
    states[..., 0], states[..., 1] = space.mesh.unit_circle[..., 0].real, space.mesh.unit_circle[..., 0].imag
    u = space.pack(space.field.coordinates(states), math.tau, np.zeros(0))
    found = coefficients(CentreManifold, space.expansion(u), ct.Kind(kind), angles)
    assert found == approx(expected, rel=1e-5)


def plane_of(equations, vary, **parameters):
    model = round_circle(equations, **parameters)
    return ct.diagram(model, vary, seeds=[ct.find_cycle(model, period=math.tau)])


def place(point):
    return [point.parameters["a"], point.parameters["b"]]


def test_two_folds_meet_in_a_cusp():
    diagram = plane_of({"u": "a + b*u - u^3"}, {"a": (-1, 1), "b": (-0.5, 1)}, a=0.01, b=0.5)
    (curve,) = curves(diagram, "LPC")
    assert ([point.label for point in curve.points], diagram.complete) == (["CPC1"], True)
    assert place(diagram["CPC1"]) == approx([0, 0], abs=1e-10)


def test_folds_of_doubled_cycles_leave_a_generalised_doubling():
    equations = flipping(U, Z(f"a + b*{BAND} - {BAND}^2") * on_band(U)).rates("uv")
    diagram = plane_of(equations, {"a": (-0.3, 0.2), "b": (-0.5, 0.8)}, a=-0.1, b=-0.3)
    point = diagram["GPD1"]
    (fold,) = curves(diagram, "LPC")
    assert abs(point.parameters["b"]) <= point.error < 1e-6
    assert (fold.points, regular(fold)[0].period) == ((point,), approx(2 * math.tau))
    assert fold["a"] == approx(-(fold["b"] ** 2) / 4, abs=1e-9)
    back = ct.continue_from(fold.at(b=0.5)[0], diagram.vary)
    assert [end.kind for end in back.points] == ["GPD"]


def test_tori_leave_a_one_to_one_resonance_and_are_traced_once():
    diagram = plane_of(
        {"u": "v", "v": "a + b*u + u^2 - u*v"}, {"a": (-0.01, 0.01), "b": (-0.15, 0.1)}, a=0, b=-0.1
    )
    (torus,) = curves(diagram, "NS")
    assert [point.kind for point in torus.points] == ["R1", "R4", "R3"]
    assert (place(diagram["R1-1"]), torus["a"]) == (approx([0, 0], abs=1e-8), approx(0, abs=1e-8))


def test_a_tongue_opens_at_a_one_to_four_resonance():
    """With z' = (a + ib) z + c z|z|^2 + d conj(z)^3, its edges touch the circle of radius d about -c."""
    equations = (Z(f"a - {UU}", "0.25 + b") * U + Z(0.5) * TURN * U.bar * U.bar * U.bar).rates("uv")
    diagram = plane_of(equations, {"a": (-0.02, 0.03), "b": (-0.05, 0.06)}, a=-0.01, b=0.04)
    edges = curves(diagram, "LPC")
    assert [edge.points for edge in edges] == [(diagram["R4-1"],)] * 2
    slopes = sorted(edge.at(a=0.02)[0].parameters["b"] / 0.02 for edge in edges)
    assert slopes == approx([-math.tan(math.pi / 6), math.tan(math.pi / 6)], abs=1e-7)
    assert [point.kind for point in ct.continue_from(regular(edges[0])[-2], diagram.vary).points] == ["R4"]


def test_two_curves_of_tori_cross():
    equations = (Z(f"a - {UU}", 0.41) * U).rates("uv") | (Z(f"b - a/2 - {WW}", 0.17) * W).rates("pq")
    diagram = plane_of(equations, {"a": (-0.1, 0.1), "b": (-0.1, 0.1)}, a=-0.05, b=-0.08)
    (point,) = diagram.points
    assert (point.kind, place(point), diagram.complete) == ("NSNS", approx([0, 0], abs=1e-8), True)
    assert [curve.points for curve in diagram.branches] == [(point,)] * 2


def test_folds_begin_where_an_invasion_turns_backward():
    model = ct.Model(
        rotation(f"1 - {R2}") | {"n": "n*(a + b*n - n^2)"},
        {"a": -0.1, "b": -0.3},
        {"x": 1, "y": 0, "n": 0},
        ["n"],
    )
    diagram = ct.diagram(model, {"a": (-0.3, 0.2), "b": (-0.5, 0.8)}, seeds=[ct.find_cycle(model)])
    (point,), (fold,) = diagram.points, curves(diagram, "LPC")
    assert (point.kind, point.subtype, place(point)) == ("CPC", "transcritical", approx([0, 0], abs=1e-7))
    assert fold["a"] == approx(-(fold["b"] ** 2) / 4, abs=1e-9)
    assert [end.kind for end in ct.continue_from(fold.at(b=0.5)[0], diagram.vary).points] == ["CPC"]
