"""A newcomer's way from a file to its diagram."""

import shlex
from pathlib import Path

import pytest
from sbml_files import sbml

from continuation.cli.main import main

CYCLE = sbml([("A", 2), ("B", 1)], {"k": 2, "spare": 1}, [("A -> B", "k*A"), ("B -> A", "B")])


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("my cycle.xml").write_text(CYCLE.replace("the spare", "\u009b31m"), "utf-8")
    Path("step.ode").write_text("par amp=1, g=3\nx'=amp*heav(t-10)+1-g*x\n")

    def command(line):
        return main(shlex.split(line)), *capsys.readouterr()

    return command


def test_info_lists_what_a_file_holds_and_a_command_that_works(run):
    status, out, _ = run("info 'my cycle.xml'")
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert (status, "\x9b" in out) == (0, False)
    assert {"A 2 nonnegative", "k 2 the k", "spare 1 in no rate 31m", "total_A 3 = A + B"} <= set(lines)
    status, out, err = run(lines[-1].removeprefix("continuation") + " --no-plot")
    assert (status, "k from 0.5 to 8" in out, "Varying k from 0.5 to 8" in err) == (0, True, True)


def test_a_total_can_be_set_and_varied(run):
    assert "A = 0.1, B = 0.2" in run("simulate 'my cycle.xml' --set total_A=0.3 --duration 50 --no-plot")[1]
    assert "total_A from 0.75 to 12" in run("diagram 'my cycle.xml' --vary total_A --no-plot")[1]
    orbits = run("simulate 'my cycle.xml' --vary total_A=0.01:0.1 --points 5 --no-plot")[1]
    assert "5 rest" in orbits
    assert "unless a state is negative" in run("info 'my cycle.xml' --set total_A=-1")[2]


@pytest.mark.parametrize(("option", "note"), [("--set amp=0", "amp  0"), ("--time inf", "limit")])
def test_a_stimulus_is_only_simulated_until_an_option_settles_it(run, option, note):
    status, out, _ = run("info step.ode")
    assert (status, "--time" in out, out.endswith("continuation simulate step.ode\n")) == (0, True, True)
    status, out, _ = run(f"info step.ode {option}")
    assert (status, note in out, out.endswith(f"step.ode {option} --vary g\n")) == (0, True, True)
