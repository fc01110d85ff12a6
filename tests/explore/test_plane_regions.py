"""The regions of a plane, against closed forms and against SciPy's simulations."""

from dataclasses import replace
from functools import cache

import drawn_models as drawn
import numpy as np
import pytest
import shapely
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from looking import legend_texts, shown_texts
from matplotlib import pyplot
from scipy.integrate import solve_ivp

import continuation as ct

INTRAGUILD = ct.Model(
    {
        "R": "R*(1 - R/K - N - P/2)",
        "N": "N*(R/2 - alpha*P - 1/2)",
        "P": "P*(R/4 + alpha*N/2 - 1/2)",
    },
    {"K": 3, "alpha": 0.5},
    {"R": 1, "N": 0.5, "P": 0.5},
    nonnegative=True,
)


@cache
def intraguild():
    return ct.diagram(INTRAGUILD, {"K": (0.1, 10), "alpha": (0.01, 2)})


def region_at(plane, **values):
    (region,) = [region for region in plane.regions() if region.contains(**values)]
    return region


def survivors(K, alpha, start):
    def rates(_, logarithms):
        R, N, P = np.exp(logarithms)
        return [1 - R / K - N - P / 2, R / 2 - alpha * P - 1 / 2, R / 4 + alpha * N / 2 - 1 / 2]

    end = solve_ivp(rates, (0, 3000), np.log(start), "LSODA", rtol=1e-8).y[:, -1]
    return tuple(name for name, logarithm in zip("RNP", end) if logarithm > -12)


def test_each_region_has_the_communities_that_simulations_reach():
    regions = intraguild().regions()
    assert [region.label for region in regions] == ["I", "II", "III", "IV", "V"]
    for region in regions:
        reached = {survivors(**region.centre, start=start) for start in ([1, 0.5, 1e-4], [1, 1e-4, 0.5])}
        assert {attractor.present for attractor in region.attractors} == reached
        assert region.exact
    assert sum(shapely.Polygon(r.outline, r.holes).area for r in regions) == pytest.approx(9.9 * 1.99)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.floats(-2, 1), st.floats(-1, 2.5))
def test_the_regions_of_the_bautin_form(mu, b):
    fold = -(max(b, 0) ** 2) / 4
    assume(min(abs(mu), abs(mu - fold)) > 3e-4)
    kinds = [attractor.kind for attractor in region_at(drawn.plane(), mu=mu, b=b).attractors]
    assert kinds == ["equilibrium"] * (mu < 0) + ["cycle"] * (mu > fold)


def test_at_takes_both_parameters():
    solutions = drawn.plane().at(mu=-0.5, b=1.5)
    found = sorted((solution.maximum["x"] ** 2, solution.stable) for solution in solutions)
    assert found == [
        (pytest.approx(r, abs=1e-6), stable) for r, stable in ((0, True), (0.5, False), (1, True))
    ]
    with pytest.raises(ct.InputError, match="computed range"):
        drawn.plane().at(mu=0, b=9)


def test_a_missing_curve_is_not_passed_over():
    plane = drawn.plane()
    lacking = replace(plane, branches=tuple(curve for curve in plane.branches if curve.kind != "LPC"))
    with pytest.warns(ct.ContinuationWarning, match="no curve was computed"):
        region = region_at(lacking, mu=-0.3, b=2)
    assert ([attractor.kind for attractor in region.attractors], region.exact) == (
        ["equilibrium", "cycle"],
        False,
    )


def test_a_plane_without_curves_is_one_region():
    plane = ct.diagram(ct.Model({"x": "a - b*x"}, {"a": 1, "b": 1}), {"a": (0, 2), "b": (0.5, 2)})
    assert legend_texts(plane.plot().figure) == ["I: equilibrium"]
    assert "I: equilibrium" in plane.to_html()
    pyplot.close("all")


def test_a_saved_plane_has_the_same_regions(tmp_path):
    drawn.plane().save(tmp_path / "plane.diagram")
    loaded = ct.load_diagram(tmp_path / "plane.diagram")
    assert [r.attractors for r in loaded.regions()] == [r.attractors for r in drawn.plane().regions()]


def test_the_figure_says_who_invades_and_who_persists():
    ax = intraguild().plot()
    names = {"$N$ invades $R$", "$P$ invades $R$", "$P$ invades $R$, $N$", "$N$ invades $R$, $P$"}
    assert names | {"I", "II", "III", "IV", "V"} <= set(shown_texts(ax))
    assert "V: equilibrium of $R$, $N$ or equilibrium of $R$, $P$" in legend_texts(ax.figure)
    assert len({patch.get_facecolor() for patch in ax.patches}) == 5
    pyplot.close("all")


def test_a_thin_piece_is_surveyed_while_the_work_lasts_and_warned_of_after(monkeypatch):
    model = ct.Model({"x": "x*((b - 0.4)*(0.402 - b) - a*x)"}, {"a": 1, "b": 0.2}, nonnegative=True)
    plane = ct.diagram(model, {"a": (1, 2), "b": (0, 1)}, cycles=False)
    assert [each.present for each in region_at(replace(plane), a=1.5, b=0.401).attractors] == [("x",)]
    monkeypatch.setattr("continuation.explore.plane.lines.Lines.spent", True)
    with pytest.warns(ct.ContinuationWarning, match=r"narrower than 0.4% of the ranges \(1 here\)"):
        replace(plane).regions()
