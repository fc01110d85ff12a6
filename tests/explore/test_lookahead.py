"""Branches that other processes trace ahead give the diagram that one core gives, to the last bit."""

import warnings

import pytest

import continuation as ct
from continuation._util import parallel
from continuation.explore import lookahead

TWO_OSCILLATORS = ct.Model(
    {"x": "g*x - y", "y": "g*y + x", "u": "h*u - 1.7*v", "v": "h*v + 1.7*u"},
    {"a": -1, "b": 0.5},
    dict.fromkeys("xyuv", 0.0),
    definitions={
        "r": "x^2 + y^2",
        "s": "u^2 + v^2",
        "g": "a + b*r - r^2 - 9*s",
        "h": "a - 2 + b*s - s^2 - 9*r",
    },
)
DELAYED = ct.Model({"x": "-a*x(t - 1)/(1 + x^2)"}, {"a": 1}, {"x": 0})
FEEDBACK = ct.Model({"x": "y", "y": "z", "z": "-a*z - y - x + x^2"}, {"a": 1.5}, {"x": 0, "y": 0, "z": 0})
FROM_THE_ORIGIN = {"seeds": ct.equilibria(TWO_OSCILLATORS)}
CASES = {
    "two families": (TWO_OSCILLATORS, {"a": (-1, 3)}, FROM_THE_ORIGIN),
    "delays": (
        DELAYED,
        {"a": (1, 8)},
        {"settings": ct.Settings(max_work=100), "seeds": ct.equilibria(DELAYED)},
    ),
    "a plane": (TWO_OSCILLATORS, {"a": (-1, 3), "b": (0.2, 1)}, FROM_THE_ORIGIN),
    "cascades within a budget": (FEEDBACK, {"a": (-1.4, 1.8)}, {"settings": ct.Settings(max_work=9000)}),
}


def every_number(diagram):
    solutions = [
        (branch.label, branch.ends, s.parameters, s.state, s.stable, s.orbit and s.orbit.values.tobytes())
        for branch in diagram.branches
        for s in branch.solutions
    ]
    return solutions, [(p.label, p.error, p.coefficients) for p in diagram.points], str(diagram)


def computed(monkeypatch, case, spare_cores):
    """The diagram, and how many of its branches came from other processes."""
    contexts = []
    enter = lookahead.Lookahead.__enter__
    with monkeypatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore", ct.ContinuationWarning)
        patch.setattr(lookahead, "PATIENCE", 0.0)
        patch.setattr(lookahead, "_TICK", 1e-4)
        patch.setattr(parallel, "spare_cores", lambda: spare_cores)
        patch.setattr(lookahead.Lookahead, "__enter__", lambda self: contexts.append(self) or enter(self))
        model, vary, options = CASES[case]
        return ct.diagram(model, vary, **options), contexts[0].taken


@pytest.mark.parametrize("case", ["two families", "delays", "a plane"])
def test_more_cores_give_the_same_diagram(monkeypatch, case):
    alone, none = computed(monkeypatch, case, 0)
    helped, taken = computed(monkeypatch, case, 1)
    assert none == 0 < taken
    assert every_number(helped) == every_number(alone)


def test_a_branch_that_was_traced_with_more_work_to_spare_is_not_taken(monkeypatch):
    alone, _ = computed(monkeypatch, "cascades within a budget", 0)
    submit = lookahead.Lookahead._submit

    def with_all_the_time(self, task, work):
        submit(self, task, work)
        self._answers[-1].result()

    monkeypatch.setattr(lookahead.Lookahead, "_submit", with_all_the_time)
    helped, _ = computed(monkeypatch, "cascades within a budget", 1)
    assert not alone.complete
    assert every_number(helped) == every_number(alone)


def test_a_diagram_does_without_processes_that_cannot_be_started(monkeypatch):
    def refuse(workers):
        raise OSError("no semaphores")

    alone, _ = computed(monkeypatch, "two families", 0)
    monkeypatch.setattr(parallel, "process_pool", refuse)
    refused, taken = computed(monkeypatch, "two families", 1)
    assert (taken, every_number(refused)) == (0, every_number(alone))
