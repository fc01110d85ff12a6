"""The figures of simulations show what the results hold."""

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import continuation as ct

matplotlib.use("Agg")

HOPF = ct.Model(
    {"x": "x*(mu - x^2 - y^2) - y", "y": "y*(mu - x^2 - y^2) + x", "z": "a*x - z"},
    {"mu": 1, "a": 1},
    outputs={"square": "x^2 + y^2"},
)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def legend(ax):
    return [text.get_text() for artist in ax.artists for text in artist.get_texts()]


def test_a_time_series():
    run = ct.simulate(HOPF, 10)
    ax = run.plot("x", "square")
    assert (ax.lines[1].get_ydata() == run["square"]).all()
    assert legend(ax) == ["$x$", "square"]


def test_a_portrait_with_its_equilibrium_and_cycle():
    run, solutions = ct.simulate(HOPF, 10), [*ct.equilibria(HOPF), ct.find_cycle(HOPF)]
    ax = run.plot("x", "square", phase=True, solutions=solutions)
    assert legend(ax) == ["start", "unstable equilibrium", "stable cycle"]
    assert ax.lines[-1].get_ydata() == pytest.approx(1, abs=1e-5)
    solid = run.plot(phase=True, solutions=solutions)
    solid.figure.canvas.draw()
    assert (solid.name, solid.get_zlabel()) == ("3d", "z")
    with pytest.raises(ct.InputError, match="projection='3d'"):
        run.plot("x", "y", "z", phase=True, ax=ax)
    with pytest.raises(ct.InputError, match="phase=True"):
        run.plot(solutions=solutions)


def test_an_orbit_diagram_marks_doubtful_runs_and_keeps_what_the_axes_hold():
    model = ct.Model({"x": "x^2 - a"}, {"a": 1}, {"x": 0})
    orbits = ct.orbit_diagram(model, {"a": (-0.99, 1.01)}, points=3, duration=40)
    _, ax = pyplot.subplots()
    ax.plot([0, 1], label="branch")
    ax.set(ylabel="mine", ylim=(0, 1))
    own = ax.legend()
    assert orbits.plot(ax=ax, c="green") is ax
    assert legend(ax) == ["stopped: blow-up", "unsettled"]
    assert ax.lines[1].get_xydata() == pytest.approx(np.array([[1.01, -(1.01**0.5)]]))
    assert (ax.get_legend(), ax.get_ylabel()) == (own, "mine")
    assert ax.get_ylim()[0] < -(1.01**0.5) < 1 == ax.get_ylim()[1]


def test_maps_put_the_first_name_across():
    ax = ct.regime_map(HOPF, {"mu": (-1, 2), "a": (1, 2)}, points=2).plot()
    colours = ax.collections[0].get_array()
    assert (colours[0] == colours[1]).all()
    assert (colours[:, 0] != colours[:, 1]).any()
    assert (legend(ax), ax.get_xlim()) == (["rest", "period 1"], (-1, 2))
    ax = ct.basins(ct.Model({"x": "x - x^3", "y": "-y"}), {"x": (-1, 2), "y": (0, 1)}, points=3).plot()
    assert legend(ax) == ["0: rest at (1, 0)", "1: rest at (-1, 0)"]


def test_exponents_against_a_parameter():
    result = ct.lyapunov_exponents(HOPF, {"mu": (-0.5, 1)}, points=2, duration=200)
    assert result.plot().lines[1].get_ydata() == pytest.approx([-0.5, 0], abs=0.01)


def test_a_rest_at_zero_is_named_without_the_noise_of_the_integration():
    wells = ct.Model({"x": "y", "y": "x - x^3 - 0.3*y"})
    found = ct.basins(wells, {"x": (-1.2, 1.1), "y": (0.1, 0.2)}, points=(3, 2))
    assert {text[3:] for text in legend(found.plot())} == {"rest at (1, 0)", "rest at (-1, 0)"}


@pytest.mark.parametrize(
    "draw",
    [
        lambda ax: ct.simulate(HOPF, 1).plot(ax=ax),
        lambda ax: ct.simulate(HOPF, 1).plot(phase=True, ax=ax),
        lambda ax: ct.orbit_diagram(HOPF, {"mu": (1, 2)}, points=2).plot(ax=ax),
        lambda ax: ct.lyapunov_exponents(HOPF, duration=100).plot(ax=ax),
        lambda ax: ct.regime_map(HOPF, {"mu": (1, 2), "a": (1, 2)}, points=2).plot(ax=ax),
        lambda ax: ct.basins(HOPF, {"x": (1, 2), "y": (1, 2)}, points=2).plot(ax=ax),
    ],
)
def test_what_is_no_axes_is_refused(draw):
    for wrong in pyplot.subplots(2):
        with pytest.raises(ct.InputError, match="one matplotlib Axes"):
            draw(wrong)


def test_rest_does_not_fill_the_axes_with_the_integrators_errors():
    model = ct.Model({"x": "2 - x", "y": "a*(x - y)"}, {"a": 1})
    assert np.ptp(ct.orbit_diagram(model, {"a": (1, 2)}, points=5).plot("y").get_ylim()) > 0.2
    assert np.ptp(ct.simulate(model, 40, transient=20).plot(phase=True).get_xlim()) > 0.2


def test_lists_in_the_wrong_place_are_named():
    run = ct.simulate(HOPF, 1)
    with pytest.raises(ct.InputError, match="solutions must be a list"):
        run.plot(phase=True, solutions=ct.equilibria(HOPF)[0])
