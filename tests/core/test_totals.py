"""A conserved total as a parameter."""

import numpy as np
import pytest
from pytest import approx

import continuation as ct
from continuation.core.varied_totals import named_totals, start_with_totals

EPIDEMIC = ct.Model(
    {"S": "0.3*R - b*S*I", "I": "b*S*I - 2*I", "R": "2*I - 0.3*R"}, {"b": 0.5}, {"S": 1, "I": 1, "R": 8}, True
)
ENZYME = ct.Model(
    {"C": "E*S - 3*C", "E": "3*C - E*S", "S": "C - E*S + P", "P": "2*C - P"},
    start={"C": 5, "E": 1, "S": 1, "P": 0},
    nonnegative=True,
)


def test_totals_are_sums_with_positive_weights():
    texts = {name: total.text(ENZYME) for name, total in named_totals(ENZYME).items()}
    assert texts == {"total_E": "C + E", "total_S": "C + S + P"}


def test_a_total_with_a_counter_in_it_is_none():
    assert not named_totals(ct.Model({"x": "1 - x", "made": "1", "lost": "x"}))


def test_a_smaller_total_keeps_every_species():
    start = start_with_totals(EPIDEMIC, named_totals(EPIDEMIC), {"total_S": 2})
    assert start == approx([0.2, 0.2, 1.6])


def test_an_epidemic_needs_a_population_beyond_its_threshold():
    diagram = ct.diagram(EPIDEMIC, {"total_S": (0.5, 12)})
    assert [(point.kind, point.parameters["total_S"]) for point in diagram.points] == [("BP", approx(4))]
    assert [s.state["S"] for s in diagram.at(total_S=2)] == approx([2])  # and none with a negative state
    assert diagram.complete


@pytest.mark.parametrize("total", [0.4, 9])
def test_the_solutions_are_those_of_the_model_that_starts_with_the_total(total):
    (found,) = ct.diagram(ENZYME, {"total_E": (0.1, 10)}).at(total_E=total)
    plain = ENZYME.with_start(C=0, E=total, S=6)
    assert found.state == approx(ct.simulate(plain).final, rel=1e-6)
    (rest,) = ct.equilibria(plain)
    assert len(found.eigenvalues) == len(rest.eigenvalues) + 1
    assert abs(found.eigenvalues[:, None] - rest.eigenvalues).min(axis=0) == approx(np.zeros(2), abs=1e-8)


def test_a_total_and_a_parameter_make_a_plane():
    (curve,) = ct.diagram(EPIDEMIC, {"total_S": (1, 12), "b": (0.2, 1)}, cycles=False).branches
    assert curve["total_S"] * curve["b"] == approx(2)
