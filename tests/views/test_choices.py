"""What the user can choose about a figure, and that later edits stay."""

import io
from itertools import combinations

import drawn_models as drawn
import matplotlib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from looking import assert_apart_and_inside, legend_texts, line, shown_texts, vertices
from matplotlib import pyplot
from matplotlib.mathtext import MathTextParser

import continuation as ct
from continuation.drawing.styles import stability_style
from continuation.drawing.typesetting import formula


def label(ax, text):
    (found,) = [each for each in ax.texts if each.get_text() == text]
    return found


def test_chosen_branches_bring_only_their_own_lines_and_points():
    ax = drawn.bautin().plot("x", branches=["E1"], regions=False)
    assert not [each for each in ax.lines if "cycle" in each.get_label()]
    assert set(shown_texts(ax)) == {"H1"}


def test_labels_are_renamed_and_dropped():
    ax = drawn.cubic().plot("x", labels={"LP1": r"$\mathrm{SN}_1$", "LP2": None}, regions=False)
    assert set(shown_texts(ax)) == {r"$\mathrm{SN}_1$"}


def test_edits_to_labels_stay():
    ax = drawn.karim().plot("z")
    ax.figure.canvas.draw()
    label(ax, "H1").set_text("Hopf")
    label(ax, "BP1").set_visible(False)
    label(ax, "LPC1").set_position((-40, 25))
    label(ax, "BP2").remove()
    ax.figure.set_size_inches(5, 4)
    ax.figure.savefig(io.BytesIO())
    texts = shown_texts(ax)
    assert "Hopf" in texts
    assert not {"H1", "BP1", "BP2"} & set(texts)
    assert label(ax, "LPC1").get_position() == (-40, 25)


def test_edits_to_lines_stay():
    ax = drawn.cubic().plot("x")
    line(ax, "stable equilibrium").set(color="black", linewidth=4)
    line(ax, "unstable equilibrium").remove()
    ax.set_xlim(-0.5, 0.5)
    ax.figure.canvas.draw()
    assert (line(ax, "stable equilibrium").get_color(), line(ax, "stable equilibrium").get_lw()) == (
        "black",
        4,
    )
    assert "unstable equilibrium" not in [each.get_label() for each in ax.lines]


def test_an_output_on_the_horizontal_axis():
    model = ct.Model(
        {"i": "beta*i*(1 - i) - gamma*i"},
        {"beta": 1, "gamma": 0.5},
        outputs={"R0": "beta/gamma"},
        nonnegative=True,
    )
    ax = ct.diagram(model, {"beta": (0.1, 2)}).plot("i", x="R0")
    r0, infected = vertices(ax, "stable equilibrium")
    assert infected == pytest.approx(np.maximum(0, 1 - 1 / r0), abs=3e-4)
    assert (ax.get_xlabel(), ax.get_xlim()) == ("$R_{0}$", pytest.approx((0.2, 4)))


def test_one_state_against_another():
    model = ct.Model({"x": "a - x", "y": "x^2 - y"}, {"a": 0})
    x, y = vertices(ct.diagram(model, {"a": (-1, 1)}).plot("y", x="x"), "stable equilibrium")
    assert y == pytest.approx(x**2, abs=3e-4)


def test_colours_and_widths_come_from_arguments_and_then_from_rcparams():
    def stable(**options):
        found = line(drawn.cubic().plot("x", **options), "stable equilibrium")
        return found.get_color(), found.get_linewidth()

    _, usual = stable()
    with matplotlib.rc_context({"lines.linewidth": 3, "axes.prop_cycle": matplotlib.cycler(color="gm")}):
        assert stable() == ("g", 2 * usual)
        assert stable(colors={"stable": "navy"}, linewidth=0.75) == ("navy", usual / 2)


def test_no_two_sorts_of_line_differ_in_colour_alone():
    styles = [stability_style(cycle, stable) for cycle in (False, True) for stable in (True, False, None)]
    assert all((a.dash, a.width) != (b.dash, b.width) for a, b in combinations(styles, 2))
    ax = drawn.cubic().plot("x")
    boundary = next(each for each in ax.lines if each.get_label() == "_boundary")
    assert boundary.get_linestyle() != line(ax, "unstable equilibrium").get_linestyle()


@pytest.mark.parametrize("layout", ["constrained", None])
def test_in_a_journals_column_the_legend_covers_nothing(layout):
    figure, ax = pyplot.subplots(figsize=(84 / 25.4, 3.2), layout=layout)
    drawn.karim().plot("x", ax=ax)
    assert_apart_and_inside(ax, shown_texts(ax))
    box = ax.get_legend().get_window_extent()
    assert not box.overlaps(ax.bbox)
    assert all(figure.bbox.padded(1).contains(*corner) for corner in (box.min, box.max))


def test_with_large_type_or_a_narrow_figure_the_legend_is_whole():
    with matplotlib.rc_context({"font.size": 16}):
        figure = drawn.karim().plot()
        entries = len(legend_texts(figure))
        for width in (6.5, 3.3):
            figure.set_figwidth(width)
            figure.canvas.draw()
            box = figure.legends[0].get_window_extent()
            assert 0 <= box.x0 < box.x1 <= figure.bbox.x1
            assert len(legend_texts(figure)) == entries


def test_names_are_typeset_or_given():
    assert {formula(name) for name in ("rho1", "ρ1", "ρ₁", "rho_1")} == {r"$\rho_{1}$"}
    ax = drawn.karim().plot("z", names={"z": "top predator"})
    assert (ax.get_xlabel(), ax.get_ylabel()) == (r"$\rho_{1}$", "top predator")


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(st.sampled_from([*"xK_1$\\{}^%ρ ", "rho", "input", "Gamma"]), min_size=1, max_size=4))
def test_no_markup_in_a_name_reaches_the_typesetter(parts):
    name = "".join(parts)
    if set(name) & set("$\\{}^% "):
        assert formula(name) is None
    elif (text := formula(name)) is not None:
        assert MathTextParser("path").parse(text).width > 0


def test_diagrams_and_runs_take_names_in_either_way():
    assert len(drawn.bautin().plot("x", "y").axes) == len(drawn.bautin().plot(["x", "y"]).axes) == 2
    run = ct.simulate(drawn.BAUTIN, 1)
    assert len(run.plot("x", "y").lines) == len(run.plot(["x", "y"]).lines) == 2


def test_a_notebook_shows_the_figure_once(monkeypatch):
    figure = drawn.cubic().plot()
    monkeypatch.setattr(matplotlib, "get_backend", lambda: "module://matplotlib_inline.backend_inline")
    figure._repr_mimebundle_()
    assert pyplot.get_fignums() == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"branches": ["C7"]}, "C7"),
        ({"branches": []}, "empty"),
        ({"labels": {"H9": "a"}}, "H9"),
        ({"labels": ["H1"]}, "mapping"),
        ({"labels": {"H1": r"$\nonsense$"}}, "cannot be typeset"),
        ({"names": {"q": "a"}}, "'q'"),
        ({"colors": {"stable": "bleu"}}, "no colour"),
        ({"colors": {"stabel": "blue"}}, "Did you mean 'stable'"),
        ({"linewidth": -1}, "positive"),
        ({"x": "enrgy"}, "Did you mean 'energy'"),
    ],
)
def test_a_bad_choice_is_named_before_anything_is_drawn(options, message):
    with pytest.raises(ct.InputError, match=message):
        drawn.bautin().plot("x", **options)
    assert pyplot.get_fignums() == []
