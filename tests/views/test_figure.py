"""The matplotlib figures: what is drawn, where, and that it can be read."""

import io

import drawn_models as drawn
import numpy as np
import pytest
from looking import assert_apart_and_inside, colours, line, shown_texts, vertices
from matplotlib import pyplot

import continuation as ct
from continuation.drawing.canvas import write_figure
from continuation.drawing.styles import BLUE, RED


def test_equilibria_follow_the_closed_form_in_the_colour_of_their_stability():
    ax = drawn.cubic().plot("x")
    for label, colour, solid in (("stable equilibrium", BLUE, True), ("unstable equilibrium", RED, False)):
        mu, x = vertices(ax, label)
        assert abs(mu + x - x**3).max() < 5e-4
        assert ((3 * x**2 - 1) * (1 if solid else -1) > -1e-9).all()
        assert (line(ax, label).get_color(), line(ax, label).get_linestyle() == "-") == (colour, solid)
    boundaries = [line.get_xdata()[0] for line in ax.lines if line.get_label() == "_boundary"]
    assert boundaries == pytest.approx([-2 / 27**0.5, 2 / 27**0.5])
    assert set(shown_texts(ax)) == {"LP1", "LP2", "I", "II", "III"}


def test_cycles_are_a_band_from_minimum_to_maximum():
    ax = drawn.bautin().plot("x")
    mu, r = vertices(ax, "stable cycle")
    distance = abs(mu + 2 * r**2 - r**4) / np.hypot(1, 4 * r - 4 * r**3)
    assert distance.max() < 0.5 * np.ptp(ax.get_xlim()) / ax.bbox.width  # half a pixel
    assert (r.min(), r.max()) == pytest.approx((-((1 + 2**0.5) ** 0.5), (1 + 2**0.5) ** 0.5), abs=1e-5)
    assert colours(ax, [0.5], 0.8) == colours(ax, [0.5], -0.8) != colours(ax, [-1.5], 0.8) == {"#ffffff"}


def test_a_stable_stretch_lies_over_unstable_ones_that_coincide_with_it():
    ax = drawn.karim().plot("z")
    assert colours(ax, np.linspace(0.1, 0.4, 30), 0) == {BLUE}


def test_coinciding_dotted_lines_are_drawn_once():
    model = ct.Model({"x": "x - a", "y": "1 - y^2"}, parameters={"a": 0.5})
    diagram = ct.diagram(model, {"a": (0, 1)})
    assert len(diagram.branches) == 2
    steps = np.diff(line(diagram.plot("x"), "unstable equilibrium").get_xdata())
    assert np.nansum(abs(steps)) == pytest.approx(1, abs=0.02)


def test_labels_stay_apart_when_the_axes_shrink_or_zoom():
    diagram = drawn.karim()
    ax = diagram.plot("z")
    everything = {point.label for point in diagram.points} | {"I", "II", "III", "IV", "V"}
    for size in ((6.5, 4.6), (4, 3.6)):
        ax.figure.set_size_inches(size)
        boxes = shown_texts(ax)
        assert {name for text in boxes for name in text.split(", ")} == everything
        assert_apart_and_inside(ax, boxes)
    ax.set_xlim(1.7, 1.85)
    boxes = shown_texts(ax)
    assert set(boxes) == {"H1", "HOM1", "BPC1", "II", "III"}
    assert_apart_and_inside(ax, boxes)


def test_labels_that_do_not_fit_are_counted():
    settings = ct.Settings(tests={"tick": lambda s: np.sin(100 * s.state["x"])}, max_step=0.005)
    diagram = ct.diagram(ct.Model({"x": "a - x"}, {"a": 1}), {"a": (0.01, 2)}, settings=settings)
    ax = diagram.plot("x")
    boxes = shown_texts(ax)
    (note,) = [text for text in boxes if text.endswith("more not labelled")]
    assert int(note.split()[0]) + len(boxes) - 1 == len(diagram.points) == 63
    assert_apart_and_inside(ax, boxes)


@pytest.mark.parametrize("low", [0, 1e-5])
def test_a_branch_that_shoots_off_does_not_flatten_the_rest(low):
    model = ct.Model({"x": "(x - 2)*(1 - a*x)"}, parameters={"a": 1}, start={"x": 1})
    diagram = ct.diagram(model, {"a": (low, 1)})
    assert max(branch["x"].max() for branch in diagram.branches) > 1e4
    bottom, top = diagram.plot("x").get_ylim()
    assert 0 < bottom < 1
    assert 2 < top < 8


def test_neutral_stretches_and_early_ends_are_marked():
    centre = ct.Model({"x": "y", "y": "a - x"}, parameters={"a": 0.5})
    assert line(ct.diagram(centre, {"a": (0, 1)}).plot("x"), "neutral equilibrium").get_color() not in (
        BLUE,
        RED,
    )
    early = sum(end.early for branch in drawn.cut_short().branches for end in branch.ends)
    assert len(line(drawn.cut_short().plot("x"), "ends early").get_xdata()) == early > 0


def test_panels_outputs_periods_and_given_axes():
    diagram = drawn.bautin()
    assert [ax.get_ylabel() for ax in diagram.plot().axes] == ["x", "y"]
    energy, period = diagram.plot(["energy", "period"]).axes
    assert vertices(energy, "stable cycle")[1].max() == pytest.approx(1 + 2**0.5)
    assert vertices(period, "stable cycle")[1] == pytest.approx(2 * np.pi)
    _, ax = pyplot.subplots()
    assert diagram["C1"].plot("y", ax=ax, labels=False, legend=False) is ax
    assert (shown_texts(ax), ax.get_legend()) == ({}, None)


def test_the_axes_can_be_given_a_logarithmic_scale_and_a_formula_afterwards():
    ax = drawn.karim().plot("period")
    ax.set(yscale="log", xlabel=r"$\rho_1$")
    assert 8 < ax.get_ylim()[0] < 2 * np.pi / drawn.karim()["H2"].coefficients["omega"]
    assert ax.xaxis.label.get_parse_math()


def test_what_the_axes_held_stays_in_view():
    _, ax = pyplot.subplots()
    ax.plot([0, 4], [0, 9], label="mine")
    ax.legend()
    for _ in range(2):
        drawn.cubic().plot("x", ax=ax)
    assert [text.get_text() for text in ax.get_legend().texts] == [
        "stable equilibrium",
        "unstable equilibrium",
        "mine",
    ]
    assert all(ax.viewLim.contains(*place) for place in ((4, 9), (-1, -1.3)))


def test_many_states_give_eight_panels_and_say_so():
    model = ct.Model({f"x{i}": f"a - x{i}" for i in range(11)}, parameters={"a": 1})
    figure = ct.continue_from(model, {"a": (0, 2)}).plot()
    assert len(figure.axes) == 8
    assert "8 of 11 states" in figure.get_suptitle()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: drawn.bautin().plot("enrgy"), "Did you mean 'energy'"),
        (lambda: drawn.bautin().plot(["x", "y"], ax=pyplot.gca()), "one matplotlib Axes for each"),
        (lambda: drawn.bautin().plot("x", regimes=object()), "two parameters"),
        (lambda: drawn.bautin().plot_graph(ax=pyplot.figure()), "one matplotlib Axes, not Figure"),
        (lambda: drawn.plane().plot("x"), "section.plot"),
    ],
)
def test_bad_arguments_name_the_remedy(call, message):
    with pytest.raises(ct.InputError, match=message):
        call()


def test_names_are_not_typeset():
    for ax in (drawn.awkward().plot(drawn.AWKWARD[0]), drawn.awkward().plot_graph()):
        ax.figure.savefig(io.BytesIO(), format="svg")
        assert ax.get_xlabel().replace(r"\$", "$").startswith(drawn.AWKWARD[1])


@pytest.mark.parametrize(("suffix", "mark"), [("png", b"\x89PNG"), ("pdf", b"/FontFile2"), ("svg", b"<svg")])
def test_files_for_a_paper(tmp_path, suffix, mark):
    write_figure(drawn.cubic().plot("x").figure, tmp_path / f"figure.{suffix}", dpi=50)
    assert mark in (tmp_path / f"figure.{suffix}").read_bytes()


def test_the_plane_tells_supercritical_from_subcritical():
    ax = drawn.plane().plot()
    assert (ax.get_xlim(), ax.get_ylim(), ax.get_ylabel()) == ((-2, 1), (-1, 2.5), "b")
    assert vertices(ax, "Hopf, supercritical")[1].max() == pytest.approx(0, abs=1e-8)
    assert vertices(ax, "Hopf, subcritical")[1].min() == pytest.approx(0, abs=1e-8)
    assert line(ax, "Hopf, supercritical").get_linestyle() != line(ax, "Hopf, subcritical").get_linestyle()
    mu, b = vertices(ax, "fold of cycles")
    assert mu == pytest.approx(-(b**2) / 4, abs=1e-3)
    assert "GH1" in shown_texts(ax)


def test_the_graph_has_a_line_for_each_edge_and_joins_branches_at_their_points():
    diagram = drawn.bautin()
    ax = diagram.plot_graph()
    assert sum(line.get_marker() == "None" for line in ax.lines) == diagram.graph.number_of_edges()
    names = [tick.get_text().split()[0] for tick in ax.get_xticklabels()]
    assert names == ["-2", "LPC1", "H1", "1"]
    joined = {
        names[line.get_xdata()[0]]: list(line.get_ydata()) for line in ax.lines if line.get_marker() == "o"
    }
    assert (joined["H1"], joined["LPC1"]) == ([0, 1], [1, 2])
