"""Forced models and maps in files, figures, tables and commands."""

import json
import math
import pickle
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from sbml_files import sbml

import continuation as ct
from continuation.cli.main import main

SAVED = Path(__file__).parents[1] / "saved"
MAP = 'discrete = true\n[equations]\nx = "r*x*(1 - x)"\n[parameters]\nr = 2.5\n[start]\nx = 0.4\n'
FILES = {
    "map.toml": MAP,
    "next.ode": "x(t+1)=r*x*(1-x)\npar r=2.5\ninit x=0.4\n",
    "method.ode": "x'=r*x*(1-x)\npar r=2.5\ninit x=0.4\n@ meth=discrete\n",
    "forced.toml": '[equations]\nx = "2 + cos(w*t) - x"\n[parameters]\nw = 2\n',
    "forced.ode": "x'=2+cos(w*t)-x\npar w=2\n",
    "forced.xml": sbml([("x", 1)], {"w": 2}, [(" -> x", "2 + cos(w*time)"), ("x -> ", "x")]),
}


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text, "utf-8")


@cache
def logistic():
    model = ct.Model({"x": "r*x*(1 - x)"}, {"r": 2}, {"x": 0.4}, True, outputs={"y": "x^2"}, discrete=True)
    return ct.diagram(model, {"r": (0.5, 3.5)})


@cache
def seasons():
    model = ct.Model({"x": "x*(3*heav(p - mod(t, 1)) - 1 - x)"}, {"p": 0.6}, {"x": 0.3}, nonnegative=True)
    return ct.diagram(model, {"p": (0.1, 0.9)})


@pytest.mark.parametrize("name", ["map.toml", "next.ode", "method.ode"])
def test_a_map_is_read_from_a_file(files, name):
    assert ct.simulate(ct.load_model(name), 2)["x"] == approx([0.4, 0.6, 0.6])


def test_the_last_method_counts(files):
    text = FILES["method.ode"] + "@ meth=rk4\n"
    Path("flow.ode").write_text(text)
    assert (ct.load_model("flow.ode").discrete, ct.Model(text).discrete) == (False, False)


@pytest.mark.parametrize("name", ["forced.toml", "forced.ode", "forced.xml"])
def test_forcing_is_read_from_a_file(files, name):
    cycle = ct.find_cycle(ct.load_model(name))
    assert (cycle.period, cycle.state["x"]) == approx((math.pi, 2.2))


def test_functions_give_the_same_as_text():
    steps = ct.Model.from_function(lambda x, p: p["r"] * x * (1 - x), {"r": 3.2}, {"x": 0.4}, discrete=True)
    assert ct.find_cycle(steps, period=2).multipliers == approx([0.16])
    forced = ct.Model.from_function(lambda t, x, p: np.cos(p["w"] * t) - x, {"w": 2}, {"x": 0})
    assert ct.find_cycle(forced).state["x"] == approx(0.2)


def go_on_from_the_map(diagram):
    (cycle,) = (solution for solution in diagram.at(r=3.2) if solution.stable)
    assert (repr(cycle.period), cycle.multipliers) == ("2", approx([0.16]))
    assert diagram["PD2"]([0, 1, 2]).ravel().round(4).tolist() == [0.8499, 0.44, 0.8499]
    assert ct.continue_from(diagram["PD1"], diagram.vary).period_multiple == 2


def go_on_from_the_seasons(diagram):
    assert [cycle.multipliers[0] for cycle in diagram.at(p=0.5)] == approx(np.exp([-0.5, 0.5]))
    assert diagram["BPC1"].parameters["p"] == approx(1 / 3)


KINDS = {"map": (logistic, go_on_from_the_map), "forced": (seasons, go_on_from_the_seasons)}


@pytest.mark.parametrize("kind", KINDS)
def test_a_diagram_is_saved_whole(kind, tmp_path):
    compute, go_on = KINDS[kind]
    compute().save(tmp_path / "saved.diagram")
    for copy in (ct.load_diagram(tmp_path / "saved.diagram"), pickle.loads(pickle.dumps(compute()))):
        assert (copy, str(copy)) == (compute(), str(compute()))
        go_on(copy)


@pytest.mark.parametrize("kind", KINDS)
def test_files_of_version_5_stay_usable(kind):
    KINDS[kind][1](ct.load_diagram(SAVED / f"{kind}-version-5.diagram"))


def test_a_figure_has_every_point_of_a_cycle_over_the_orbit_diagram():
    lines = {line.get_label(): line.get_xydata().T for line in logistic().plot("x").lines}
    r, x = lines["stable cycle"]
    r, x = r[r > 0], x[r > 0]
    images = [x]
    for _ in range(4):
        images.append(r * images[-1] * (1 - images[-1]))
    assert images[4] == approx(x, abs=2e-3)
    assert len(np.unique(x[r == 3.5].round(3))) == 4
    r, x = lines["iterates in simulations"]
    assert np.unique(x[r == 3.5].round(3)).tolist() == [0.383, 0.501, 0.827, 0.875]


def test_an_output_of_a_map_is_taken_at_its_steps():
    cycles = logistic()["C1"]
    assert cycles["max(y)"] == approx(cycles["max(x)"] ** 2)
    assert cycles.solutions[-1].to_pandas()["t"].tolist() == [0, 1]


def test_regions_and_the_graph_tell_the_periods_apart():
    assert [str(region.attractors[0]) for region in logistic().regions()] == [
        "extinction (E2)",
        "equilibrium (E1)",
        "period-2 cycle (C1)",
        "period-4 cycle (C2)",
    ]
    assert sorted(edge["branch"] for *_, edge in logistic().graph.edges("PD2", data=True)) == [
        "C1",
        "C1",
        "C2",
    ]


def test_the_page_of_a_map_has_lines_and_no_bands():
    data = json.loads(
        re.search(r'type="application/json"[^>]*>(.*?)</script>', logistic().to_html(), re.S)[1]
    )
    lines = data["views"][0]["extents"][0]["lines"]
    assert {(len(line["ys"]), line["isBand"]) for line in lines} == {(1, False), (2, False), (4, False)}


def test_a_portrait_of_a_map_and_of_a_forced_model():
    henon = ct.Model({"x": "1 - 0.5*x^2 + y", "y": "0.3*x"}, start={"x": 0.5, "y": 0}, discrete=True)
    portrait = ct.phase_portrait(henon)
    assert (len(portrait.equilibria), [cycle.period for cycle in portrait.cycles]) == (2, [2])
    (dots,) = (line for line in portrait.plot().lines if line.get_label() == "stable cycle")
    assert (len(dots.get_xdata()), dots.get_linestyle()) == (2, "None")
    forced = ct.phase_portrait(ct.Model({"x": "y", "y": "cos(t) - x - y"}))
    assert (forced.equilibria, [cycle.maximum["x"] for cycle in forced.cycles]) == ((), [approx(1)])


def test_a_comparison_speaks_of_multipliers(files):
    claims = [
        'kind = "PD"\nat = { r = "3.1" }',
        'kind = "equilibrium"\nat = { r = "2.5" }\nstate = { x = "0.6" }\nstable = true',
        'kind = "cycle"\nat = { r = "3.48" }\nmaxima = 4\nstable = true',
    ]
    study = "[studies.r]\nranges = { r = [2, 3.5] }\n"
    Path("paper.toml").write_text(MAP + study + "".join(f"[[studies.r.published]]\n{c}\n" for c in claims))
    diagram = ct.diagram(ct.load_model("paper.toml"), {"r": (2, 3.5)})
    wrong, *right = ct.compare(diagram, "paper.toml").rows
    assert (wrong.agrees, "the multiplier -1.1, where PD needs -1" in wrong.evidence) == (False, True)
    assert [row.agrees for row in right] == [True] * 3


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("info next.ode", "A map"),
        ("info forced.ode", "Forced, with the period 3.14159"),
        ("diagram next.ode --vary r=2:3.3 --no-plot", "period-2 cycle"),
        ("diagram forced.ode --vary w=1:2 --no-plot", "period-1 cycle"),
        ("simulate map.toml --set r=3.2 --no-plot", "period 2"),
    ],
)
def test_the_command_line(files, capsys, command, expected):
    assert (main(command.split()), expected in capsys.readouterr().out) == (0, True)
