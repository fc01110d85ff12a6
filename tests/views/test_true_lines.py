"""Every line and band is within half a pixel of what `at` gives, in any view."""

import drawn_models as drawn
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from looking import line, pixels_from
from matplotlib import pyplot

import continuation as ct

STABILITY = {True: "stable", False: "unstable", None: "neutral"}


def errors(diagram, ax, state, count=13):
    """In pixels, for every solution in view at some values of the parameter."""
    ax.figure.canvas.draw()
    (name,) = diagram.vary
    found = []
    for share in (np.arange(count) + 0.37) / count:
        value = (ax.transAxes - ax.transData).transform((share, 0.5))[0]
        for solution in diagram.at(**{name: value}):
            label = f"{STABILITY[solution.stable]} {solution.kind}"
            heights = {solution.minimum[state], solution.maximum[state]}
            found += [pixels_from(ax, label, (value, y)) for y in heights if ax.viewLim.contains(value, y)]
    assert len(found) >= count / 3
    return np.array(found)


def zoom(ax, point, name, state, factor):
    x, y = point.parameters[name], point.maximum[state]
    across, up = np.ptp(ax.get_xlim()) / factor, np.ptp(ax.get_ylim()) / factor**0.5
    ax.set(xlim=(x - across, x + across), ylim=(y - up, y + up))


def predator_and_prey(a, b, d):
    return ct.Model(
        {"x": "x*(1 - x/K) - a*x*y/(b + x^2)", "y": "a*x*y/(b + x^2) - d*y"},
        {"K": 1, "a": a, "b": b, "d": d},
        {"x": 0.5, "y": 0.5},
        nonnegative=True,
    )


@settings(derandomize=True, deadline=None, max_examples=4, phases=[Phase.generate])
@given(st.floats(1.2, 2), st.floats(0.6, 1.5), st.floats(0.2, 0.4), st.sampled_from("xy"))
def test_random_models_on_linear_and_logarithmic_axes_and_after_a_zoom(a, b, d, state):
    diagram = ct.diagram(predator_and_prey(a, b, d), {"K": (0.05, 3)})
    ax = diagram.plot(state)
    assert errors(diagram, ax, state).max() < 0.5
    ax.set(xscale="log", yscale="log")
    assert errors(diagram, ax, state).max() < 0.5
    ax = diagram.plot(state)
    zoom(ax, diagram.points[-1], "K", state, 300)
    assert errors(diagram, ax, state).max() < 0.5
    pyplot.close("all")


@pytest.mark.parametrize("factor", [5, 100, 10_000])
def test_a_fold_at_which_cycles_are_born(factor):
    diagram = ct.diagram(ct.load_model("satar2025"), {"a1": (0, 0.25)})
    ax = diagram.plot("w")
    zoom(ax, diagram["LP1"], "a1", "w", factor)
    assert errors(diagram, ax, "w").max() < 0.5


def test_straight_pieces_would_fail_this_check():
    diagram = drawn.bautin()
    ax = diagram.plot("x")
    zoom(ax, diagram["LPC1"], "mu", "x", 100)
    assert errors(diagram, ax, "x").max() < 0.5
    for label in ("stable cycle", "unstable cycle"):
        line(ax, label).set_data(diagram["C1"]["mu"], diagram["C1"]["max(x)"])
    assert errors(diagram, ax, "x").max() > 2


def test_a_curve_in_the_plane_after_a_zoom():
    ax = drawn.plane().plot(regions=False)
    ax.set(xlim=(-0.01, 0.001), ylim=(-0.02, 0.2))
    ax.figure.canvas.draw()
    assert (
        max(pixels_from(ax, "fold of cycles", (-(b**2) / 4, b)) for b in np.linspace(0.001, 0.19, 30)) < 0.5
    )


def test_a_homoclinic_curve_gains_solutions_on_meshes_of_their_own():
    model = ct.Model({"x": "y", "y": "a + b*x + x^2 - x*y"}, {"a": 0.1, "b": -0.5}, {"x": 0, "y": 0})
    plane = ct.diagram(model, {"a": (-1, 1), "b": (-1, 1)})
    ax = plane.plot(regions=False)
    ax.set(xlim=(-0.02, 0.005), ylim=(-0.3, 0.02))
    ax.figure.canvas.draw()
    for b in (-0.07, -0.16, -0.25):
        (orbit,) = plane["HOM-curve1"].at(b=b)
        assert pixels_from(ax, "homoclinic", (orbit.parameters["a"], b)) < 0.5


def test_drawing_leaves_the_diagram_as_it_was(tmp_path):
    diagram = ct.diagram(drawn.BAUTIN, {"mu": (-2, 1)})
    diagram.save(tmp_path / "before.diagram")
    diagram.plot().canvas.draw()
    assert diagram == ct.load_diagram(tmp_path / "before.diagram")
