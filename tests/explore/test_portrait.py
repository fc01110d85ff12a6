"""Phase portraits against closed forms."""

import drawn_models as drawn
import numpy as np
import pytest
from looking import legend_texts
from matplotlib import pyplot

import continuation as ct


def test_nullclines_and_separatrices_of_two_competitors():
    model = ct.Model({"x": "x*(1 - x - 2*y)", "y": "y*(1 - y - 2*x)"}, {}, {"x": 0.3, "y": 0.1}, True)
    portrait = ct.phase_portrait(model, {"x": (0, 1.2), "y": (0, 1.2)})
    assert sorted(rest.stable for rest in portrait.equilibria) == [False, False, True, True]
    inner, axis = portrait.nullclines["x"]
    assert inner @ [1, 2] == pytest.approx(1, abs=1e-9)
    assert (axis[:, 0] == 0).all()
    # By symmetry the diagonal divides the basins.
    into = [each.path for each in portrait.separatrices if each.stable]
    assert len(into) == 2
    for path in into:
        shown = path[(path < 1.2).all(axis=1)]
        assert shown[:, 0] == pytest.approx(shown[:, 1], abs=1e-4)
        assert path[-1] == pytest.approx(1 / 3)
    ends = sorted(tuple(each.path[-1].round(3)) for each in portrait.separatrices if not each.stable)
    assert ends == [(0, 1), (1, 0)]

    ax = portrait.plot()
    (arrows,) = ax.collections
    x, y = arrows.X, arrows.Y
    assert np.arctan2(arrows.V, arrows.U) == pytest.approx(
        np.arctan2(y * (1 - y - 2 * x), x * (1 - x - 2 * y))
    )
    assert {"saddle", "$x$ nullcline", "into a saddle"} <= set(legend_texts(ax.figure))
    pyplot.close("all")


def test_an_unstable_cycle_is_found_too():
    cycles = ct.phase_portrait(drawn.BAUTIN.with_parameters(mu=-0.75)).cycles
    found = sorted((cycle.maximum["x"] ** 2, cycle.stable) for cycle in cycles)
    assert found == [(pytest.approx(0.5, rel=1e-5), False), (pytest.approx(1.5, rel=1e-5), True)]


def test_a_slow_decay_beside_fast_turns_gives_runs_of_a_drawable_length():
    model = ct.Model({"x": "-y - 1e-4*x", "y": "x - 1e-4*y", "z": "-1e-4*z"})
    assert all(2000 < run.steps < 20_000 for run in ct.phase_portrait(model).runs)


def test_a_pole_is_no_nullcline():
    model = ct.Model({"x": "1/(y - 0.5037) - 4", "y": "x - y"}, start={"x": 0.8, "y": 0.8})
    (curve,) = ct.phase_portrait(model, {"x": (0, 1), "y": (0, 1)}).nullclines["x"]
    assert curve[:, 1] == pytest.approx(0.7537, abs=1e-4)


def test_three_states_have_no_nullclines():
    portrait = ct.phase_portrait(ct.load_model("karim2025").with_parameters(rho1=1.6))
    (expected,) = [each for each in drawn.karim().at(rho1=1.6) if each.period and each.stable]
    assert [cycle.period for cycle in portrait.cycles] == [pytest.approx(expected.period, rel=1e-6)]
    assert (portrait.nullclines, portrait.plot().name) == ({}, "3d")
    pyplot.close("all")


@pytest.mark.parametrize(
    ("model", "plane", "message"),
    [
        (drawn.CUBIC, None, "two states or more"),
        (drawn.BAUTIN, ["x", "x"], "two or three"),
        (drawn.BAUTIN, ["x", "q"], "'q'"),
        (drawn.BAUTIN, {"x": (0, 0), "y": (0, 1)}, "range"),
    ],
)
def test_bad_planes(model, plane, message):
    with pytest.raises(ct.InputError, match=message):
        ct.phase_portrait(model, plane)
