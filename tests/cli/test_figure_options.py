"""Figures, simulations and settings from the command line."""

import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib import image

from continuation.cli.main import main

MODEL = """
[equations]
x = "x*(mu - x^2 - y^2) - y"
y = "y*(mu - x^2 - y^2) + x"
[outputs]
twice = "2*mu"
[parameters]
mu = 0.25
[ranges]
mu = [-1, 1]
[studies.rest]
diagram = { cycles = false }
[studies.quoted]
diagram = { cycles = "false" }
[studies.slip]
diagram = { cylces = false }
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("hopf.toml").write_text(MODEL)

    def command(line):
        status = main(line.split())
        return status, *capsys.readouterr()

    return command


def test_a_figure_for_one_column(run):
    status, *_ = run("diagram hopf.toml --state x --width 84 --height 70")
    assert status == 0
    assert image.imread("hopf.png").shape[:2] == pytest.approx((70 / 25.4 * 300, 84 / 25.4 * 300), abs=1)


def test_every_choice_reaches_the_figure(run):
    options = "--x twice --label H1=onset --name x=prey --color stable=#123456 --branches E1 --limits x=-7:7"
    status, out, _ = run(f"diagram hopf.toml --state x --plot a.svg {options}")
    picture = Path("a.svg").read_text()
    assert status == 0
    assert all(text in picture for text in ("onset", "prey", "twice", "#123456", "<!-- 6 -->"))
    assert "stable cycle" not in picture
    assert "  C1 " not in out
    assert "I -1 0 equilibrium" in " ".join(run("diagram hopf.toml --no-plot")[1].split())


def test_a_studys_options_are_honoured(run):
    def kinds(line):
        _, out, err = run(line)
        return {branch["kind"] for branch in json.loads(out)["branches"]}, err

    assert kinds("diagram hopf.toml --json --study rest") == ({"equilibrium"}, "")
    found, err = kinds("diagram hopf.toml --json --study slip")
    assert "cycle" in found
    assert "Did you mean 'cycles'" in err


def test_the_setting_that_a_remedy_names_is_an_option(run):
    assert "raise max_work" in run("diagram hopf.toml --no-plot --max-work 10")[1]
    assert "raise max_steps" in run("diagram hopf.toml --no-plot --max-steps 2")[1]


def test_simulate(run):
    status, out, _ = run("simulate hopf.toml --duration 200 --transient 150 --csv run.csv --phase")
    _, x, y, _ = np.loadtxt("run.csv", delimiter=",", skiprows=1).T
    assert (status, np.hypot(x, y)) == (0, pytest.approx(0.5, rel=1e-6))
    assert "At the end: x = " in out
    assert run("simulate hopf.toml --vary mu=0.25:1 --points 2 --csv orbits.csv")[0] == 0
    assert np.genfromtxt("orbits.csv", delimiter=",", names=True)["x"] == pytest.approx([0.5, 1], rel=1e-5)
    assert {path.name for path in Path().glob("*.png")} == {"hopf-run.png", "hopf-orbits.png"}


def test_portrait(run):
    status, out, _ = run("portrait hopf.toml --plot portrait.svg")
    assert status == 0
    assert "stable cycle" in out
    assert "nullcline" in Path("portrait.svg").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("diagram hopf.toml --width 3", "--width must lie between"),
        ("diagram hopf.toml --study quoted", "without quotes"),
        ("diagram hopf.toml --log q", "'q'"),
        ("diagram hopf.toml --label H1", "LABEL=TEXT"),
        ("simulate hopf.toml --points 5", "Add --vary"),
        ("simulate hopf.toml --state q", "'q'"),
    ],
)
def test_bad_options_are_refused_before_the_work(run, line, message):
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert message in err


def test_an_unknown_branch_does_not_cost_the_work(run):
    status, out, err = run("diagram hopf.toml --branches C9 --save kept.diagram")
    assert (status, "H1" in out, "C9" in err, Path("kept.diagram").exists()) == (1, True, True, True)
