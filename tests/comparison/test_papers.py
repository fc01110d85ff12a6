"""What `compare` says of each paper, and what `reproduce` writes."""

import re
from types import SimpleNamespace

import pytest
from matplotlib import image, pyplot
from paper_diagrams import comparison_of, diagram_of
from pytest import approx

import continuation as ct
from continuation.comparison.figures import draw
from continuation.comparison.recipes import Recipe, recipes
from continuation.comparison.reproduce import reproduce
from continuation.model import catalogue
from continuation.views.selection import select

WRONG = {
    ("karim2025", "rho1"): ["1.49"],
    ("satar2025", "a1"): ["0.15", "none", "3.19", "0.59"],
    ("satar2025", "a2"): ["3.38", "3.19", "0.58"],
    ("satar2025", "a3"): ["6.81", "0.29", "6.71"],
    ("ali2016", "a1"): ["unstable equilibrium"],
    ("ali2016", "d1"): [],
    ("ali2016", "figure4"): ["stable cycle"],
    ("abd2021", "w2"): [],
    ("abd2021", "rest"): [],
    ("abd2021", "figure19"): ["stable equilibrium"],
    ("abd2021", "w8"): [],
    ("abd2021", "w11"): [],
    ("vinoth2021", "rho"): ["0.2868", "1.26868", "3.48813", "4.4239", "4.64036"],
    ("vinoth2021", "delta2"): ["1.04", "(0.19, 0, 0)"],
    ("vinoth2021", "tau"): ["2.95703", "0.102281"],
    ("vinoth2021", "tau-stable"): [],
}


def test_a_window_is_shown_whole_although_its_closed_family_begins_within_it():
    shown = select(diagram_of("abd2021", "w2"), None)
    (window,) = [zone for zone in shown.zones if zone.low < 0.7 < zone.high]
    assert [point.kind for point in shown.points if point.parameters["w2"] == window.low] == ["LPC"]


def row_of(paper, study, published):
    comparison = comparison_of(paper, study)
    return next(row for row in comparison.rows + comparison.only_published if row.published == published)


def test_every_study_with_published_values_is_checked_here():
    assert set(WRONG) == {
        (e.name, s.name) for e in catalogue.entries() for s in e.studies.values() if s.published
    }


@pytest.mark.parametrize(("paper", "study"), WRONG)
def test_exactly_the_wrong_values_disagree(paper, study):
    comparison = comparison_of(paper, study)
    rows = comparison.rows + comparison.only_published
    assert comparison.reference == f"{paper}:{study}"
    assert rows
    assert [row.published for row in rows if not row.agrees] == WRONG[paper, study]
    assert None not in [row.agrees for row in rows]


def test_a_row_holds_the_computed_value_and_the_difference():
    row = row_of("karim2025", "rho1", "1.49")
    assert (row.match, row.quantity) == ("LPC1", "rho1")
    assert (row.computed, row.difference) == approx((1.47748961, 1.47748961 - 1.49), abs=1e-8)
    only_ours = [point.kind for point in comparison_of("karim2025", "rho1").only_computed]
    assert sorted(only_ours) == ["BP", "BP", "BPC", "H", "HOM"]


@pytest.mark.parametrize(
    ("paper", "study", "published", "evidence"),
    [
        (
            "karim2025",
            "rho1",
            "1.49",
            r"stable cycle .* multiplier 0\.7.* at rho1 = 1\.48.* settles on a cycle",
        ),
        ("satar2025", "a1", "0.15", "no equilibrium .* dies out"),
        ("satar2025", "a1", "none", r"±1\.05101i cross there.* born there"),
        # The top predator's invasion rate is a3*v - a4, with v = (1 - 0.338)*(1 - 0.4/3.58).
        ("satar2025", "a2", "3.38", r"eigenvalue -0\.002992.* rest without w"),
        ("satar2025", "a2", "0.58", "cut off"),
        ("ali2016", "figure4", "stable cycle", r"comes to rest.* -0\.003\d+ ± 0\.5444i"),
        ("vinoth2021", "rho", "0.2868", r"eigenvalue -0\.00\d+ ± .* comes to rest"),
        ("vinoth2021", "rho", "1.26868", r"multiplier -0\.9.* period 20\.9"),
        # 0.19*(1 - 0.19 - 0.055/0.34)
        ("vinoth2021", "delta2", "(0.19, 0, 0)", r"rate of x is 0\.123.* only x = 0\.95"),
        ("vinoth2021", "tau", "2.95703", r"stable equilibrium .* eigenvalue -0\.000"),
    ],
)
def test_a_wrong_value_comes_with_evidence(paper, study, published, evidence):
    assert re.search(evidence, row_of(paper, study, published).evidence)


def test_a_narrow_or_cycleless_diagram_passes_no_judgement_on_what_it_cannot_see():
    model = ct.load_model("karim2025")
    for diagram in (ct.diagram(model, {"rho1": (2.2, 3)}), ct.diagram(model, cycles=False)):
        comparison = ct.compare(diagram)
        assert all(row.agrees for row in comparison.rows)
        assert {row.agrees for row in comparison.only_published} == {None}
        assert comparison.only_published[0].published == "1.49"


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("satar2025:a2", "varies a2, not a1"),
        ("satar2025:a4", "Unknown study"),
        ("satar2025:simulation", "no published values"),
        ("satar2052", "Did you mean 'satar2025'"),
        ("karim2025", "has the states x, y, z"),
        (3, "catalogue name or a path"),
    ],
)
def test_a_reference_that_does_not_fit_is_refused(reference, message):
    with pytest.raises(ct.InputError, match=message):
        ct.compare(diagram_of("satar2025", "a1"), reference)


def test_other_parameter_values_are_refused():
    diagram = ct.diagram(ct.load_model("satar2025").with_parameters(a4=0.16), cycles=False)
    with pytest.raises(ct.InputError, match=r"a4 = 0\.15, not 0\.16"):
        ct.compare(diagram)


def test_the_table_and_the_overlay_show_the_disagreement():
    comparison = comparison_of("vinoth2021", "delta2")
    assert re.search(r"x +1\.04 +0\.95 +-0\.09 +NO", str(comparison))
    assert "(0.19, 0, 0)" in comparison._repr_html_()
    ax = comparison.plot("x")
    (marks,) = [line for line in ax.lines if line.get_label() == "published, differs"]
    assert marks.get_xydata().tolist() == [[0.4, 1.04], [0.4, 0.19]]
    assert ax.get_ylim()[1] > 1.04
    pyplot.close(ax.figure)


@pytest.mark.parametrize(
    ("paper", "count"),
    [("karim2025", 8), ("satar2025", 10), ("ali2016", 4), ("abd2021", 20), ("vinoth2021", 6)],
)
def test_every_figure_of_each_paper_has_a_recipe(paper, count):
    numbers = [
        recipe.number for study in catalogue.entry(paper).studies.values() for recipe in recipes(study)
    ]
    assert {int(number.rstrip("abcdef")) for number in numbers if number} == set(range(1, count + 1))


def test_every_figure_of_the_catalogue_names_what_its_model_has():
    for entry in catalogue.entries():
        figures = [(study, recipe) for study in entry.studies.values() for recipe in recipes(study)]
        assert (
            len({recipe.number or (study.name, recipe.name) for study, recipe in figures}) == len(figures) > 4
        )
        for study, recipe in figures:
            model = recipe.started(study.model())[0]
            drawn = {name for names in (recipe.states, *recipe.series, *recipe.portraits) for name in names}
            assert drawn <= set(model.states)
            assert {name for case in recipe.cases for name in case} <= set(model.parameters)
            assert len(model.ranges) == (2 if recipe.kind == "plane" else 1)


@pytest.mark.parametrize(
    ("kind", "ranges", "height"),
    [
        ("orbits", {"a": (1, 4)}, "maxima of x"),
        ("exponents", {"a": (1, 4)}, "largest Lyapunov exponent"),
        ("plane", {"a": (-1, 4), "b": (0, 1)}, "b"),
    ],
)
def test_figures_of_sweeps(kind, ranges, height):
    model = ct.Model({"x": "a - b - x^2"}, {"a": 1, "b": 0}, {"x": 3}, ranges=ranges)
    results = SimpleNamespace(model=model, diagram=ct.diagram(model))
    figure = draw(Recipe(kind, kind, points=4, solutions=True), results)
    (ax,) = figure.axes
    drawn = [tuple(point) for line in ax.lines for point in line.get_xydata()]
    # At a = 4 the rest is x = 2 with exponent -4; the fold lies at a = b.
    assert approx({"orbits": (4, 2), "exponents": (4, -4), "plane": (1, 1)}[kind], abs=1e-3) in drawn
    assert ax.get_ylabel() in (height, "x")
    pyplot.close(figure)


def test_reproduce_writes_figures_and_the_table(tmp_path):
    said, open_before = [], pyplot.get_fignums()
    written = reproduce("satar2025:a1", tmp_path / "new", said.append)
    assert [path.name for path in written] == [
        "a1-overlay.png",
        "figure1.png",
        "figure2.png",
        "a1-comparison.txt",
    ]
    assert sorted(written) == sorted((tmp_path / "new" / "satar2025").iterdir())
    assert all(image.imread(path)[..., :3].std() > 0.05 for path in written[:-1])
    assert "0.14359353" in written[-1].read_text("utf-8")
    assert len(said) == 4
    assert pyplot.get_fignums() == open_before


def test_reproduce_refuses_before_it_computes(tmp_path):
    (tmp_path / "file").write_text("kept")
    with pytest.raises(ct.InputError, match="Cannot make the directory"):
        reproduce(None, tmp_path / "file")
    with pytest.raises(ct.InputError, match="Did you mean 'karim2025'"):
        reproduce("karim", tmp_path)
