"""The printed table, and its notebook and LaTeX forms."""

import re
from dataclasses import replace

import drawn_models as drawn
import pytest

import continuation as ct
from continuation.views.summary import located


def row(diagram, label):
    """The words of one row, however it was wrapped."""
    (found, *_) = re.findall(rf"^  {label} .*(?:\n   .*)*", str(diagram), re.MULTILINE)
    return " ".join(found.split())


@pytest.mark.parametrize("columns", [60, 80, 100, 120])
def test_every_width_holds_the_same_facts(monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    diagram = drawn.karim()
    assert max(map(len, str(diagram).splitlines())) <= max(columns, 70)
    assert re.match(
        r"H1 Hopf supercritical 1\.751101054 \de-\d+ x = 0\.943892, .* l1 = -0\.0566", row(diagram, "H1")
    )
    assert "period = 22.505" in row(diagram, "LPC1")
    assert "saddle (x = 0.12, y = 0, z = 0)" in row(diagram, "HOM1")
    assert row(diagram, "E1") == "E1 equilibria rho1 = 0 (end of range), H1, BP3 (z reaches zero)"
    assert re.search(r"cycle without z \(C\d\) from 1\.7553\d+ to 1\.7924\d+ only", row(diagram, "III"))
    assert "!" not in str(diagram)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.23456789012, 3e-5, "1.2346"),
        (1.23456789012, 0, "1.23456789"),
        (4e-17, 1e-15, "0"),
        (-1234.5678, 0.02, "-1234.6"),
    ],
)
def test_only_digits_that_the_error_allows_are_shown(value, error, text):
    point = replace(drawn.cubic()["LP1"], parameters={"mu": value, "c": 1}, error=error)
    assert located(point, "mu", 2) == text


def test_early_ends_and_doubts_stand_out():
    diagram = replace(drawn.cut_short(), doubts=("Something is amiss.",), notes=("By the way.",))
    lines = str(diagram).splitlines()
    early = [end for branch in diagram.branches for end in branch.ends if end.early]
    assert sum(line.startswith("  ! Ends early at mu = ") for line in lines) == len(early) > 0
    assert {"  ! Something is amiss.", "  - By the way."} <= set(lines)
    assert re.fullmatch(r"! Incomplete: \d+ branch(es)? ends? early, 1 doubt\.", lines[-1])
    assert diagram._repr_html_().count("Ends early") == len(early)


def test_a_hundred_states_take_a_few_lines(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    equations = {"x0": "a - x0^2"} | {f"x{i}": f"x{i - 1} + 1 - x{i}" for i in range(1, 100)}
    model = ct.Model(equations, {"a": 1}, start={f"x{i}": i + 1 for i in range(100)})
    branch = ct.continue_from(model, {"a": (-1, 1)})
    diagram = ct.Diagram(model=model, vary=branch.vary, branches=(branch,), points=branch.points)
    assert "x3 = 3, 96 more" in row(diagram, "LP1")
    assert len(str(diagram).splitlines()) < 25


def test_a_plane_gives_both_parameters_and_then_its_section():
    text = str(drawn.plane())
    assert row(drawn.plane(), "GH1").startswith("GH1 generalised Hopf 0 0 ")
    assert text.index("Curves") < text.index("The section: the diagram at b = 2") < text.index("Regions")


def test_names_stay_text():
    assert "\x1b" not in str(drawn.awkward())
    html = drawn.awkward()._repr_html_()
    assert "&lt;/script&gt;&lt;b&gt;" in html
    assert "<i>" not in html


def test_the_name_of_a_coefficient_from_a_file_stays_text_in_latex():
    point = replace(drawn.cubic()["LP1"], coefficients={"a": 1.0, r"\bad{x}": 2.0})
    table = replace(drawn.cubic(), points=(point,)).to_latex()
    assert r"$a = 1$, $\mbox{\textbackslash{}bad\{x\}} = 2$" in table
