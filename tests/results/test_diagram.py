"""Diagram, Branch, their queries, the expert settings and bad arguments."""

import math
import pickle
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from pytest import approx
from systems import karim, kinds, polar, quietly, reasons, rosenzweig_macarthur, values

import continuation as ct

RANGE = {"K": (0.5, 6)}


def test_karim_has_its_points_and_no_others():
    assert kinds(karim()) == ["BP"] * 4 + ["BPC", "H", "H", "HOM", "LPC"]
    assert karim().complete
    assert karim()["HOM1"].subtype == "heteroclinic"
    assert sorted(saddle.state["x"] for saddle in karim()["HOM1"].saddles) == approx([0.12, 1])


def test_errors_cover_the_change_under_a_tighter_tolerance():
    tight = ct.diagram(karim().model, settings=ct.Settings(tolerance=1e-12, max_step=0.03))
    for point in karim().points:
        assert abs(point.parameters["rho1"] - tight[point.label].parameters["rho1"]) <= point.error < 1e-6


def test_regions_list_a_window_without_splitting():
    regions = karim().regions()
    assert [region.low for region in regions] == approx([0, 1.4774896, 1.7511011, 2.6459668, 2.6961326])
    assert [len(region.attractors) for region in regions] == [1, 2, 2, 2, 2]
    (window,) = regions[2].windows
    assert (window.kind, window.present) == ("cycle", ("x", "y"))
    assert (window.low, window.high) == approx((1.7553987, 1.7924576))


def test_the_graph_joins_branches_at_their_points():
    graph = karim().graph
    assert isinstance(graph, nx.MultiGraph)
    assert {point.label for point in karim().points} <= set(graph)
    assert nx.has_path(graph, "BP4", "HOM1")
    (edge,) = graph["H1"]["LPC1"].values()
    assert (edge["kind"], edge["stable"]) == ("cycle", True)
    assert edge["columns"]["rho1"].min() == karim()["LPC1"].parameters["rho1"]
    assert [graph.degree(label) for label in ("H1", "LPC1", "BPC1", "BP3", "HOM1")] == [3, 2, 3, 3, 1]


@pytest.mark.parametrize("label", ["LPC1", "H1", "H2", "BPC1", "BP3", "BP1"])
@pytest.mark.parametrize("offset", [1e-4, 1e-8])
def test_at_works_right_beside_a_special_point(label, offset):
    value = karim()[label].parameters["rho1"]
    below, above = (karim().at(rho1=value + sign * offset) for sign in (-1, 1))
    assert abs(len(below) - len(above)) == (2 if label == "LPC1" else 1)
    assert {solution.parameters["rho1"] for solution in above} == {value + offset}
    assert karim()[label] in karim().at(rho1=value)


def test_columns():
    cycles = ct.diagram(polar("p - s", p=0), {"p": (-1, 1)})["C1"]
    assert cycles["max(x)"] == approx(np.sqrt(abs(cycles["p"])), abs=1e-6)
    assert cycles["min(y)"] == approx(-cycles["max(x)"], abs=1e-6)
    assert cycles["x"] == approx(0, abs=1e-9)
    assert cycles["period"] == approx(2 * math.pi)
    with pytest.raises(KeyError, match="max"):
        cycles["max x"]
    for rows in 0, slice(2), ["x"]:
        with pytest.raises(ct.InputError, match=r"branch\.solutions"):
            cycles[rows]


def test_names_that_read_alike_are_one_name():
    micro = "\xb5"  # as a keyword, Python turns it into the Greek letter
    diagram = ct.diagram(ct.Model({"x₁": f"{micro} - x₁"}, {micro: 1}), {micro: (0, 1)})
    assert [solution.state["x₁"] for solution in diagram.at(μ=0.25)] == approx([0.25])
    assert diagram["E1"]["x1"] == approx(diagram["E1"]["μ"])


def test_an_output_with_a_delay_has_columns():
    outputs = {"old": "x(t - 1)", "growth": "r*x*(1 - x(t - 1))", "clock": "t"}
    model = ct.Model({"x": outputs["growth"]}, {"r": 1}, {"x": 0.5}, nonnegative=True, outputs=outputs)
    diagram = ct.diagram(model, {"r": (1, 1.7)})
    for branch in diagram.branches:
        assert branch["old"] == approx(branch["x"], abs=1e-8)
        assert branch["growth"] == approx(0, abs=1e-8)  # x' averages to zero only if the delay is right
        assert np.isnan(branch["clock"]).all()
    assert diagram["C1"]["max(growth)"].max() > 0.5


def test_continue_from_each_kind_of_origin():
    whole = {"rho1": (0, 3)}
    assert kinds(ct.continue_from(karim().model, whole)) == ["BP", "H"]
    assert kinds(ct.continue_from(karim()["H1"], whole)) == ["BPC", "H", "LPC"]
    assert kinds(ct.continue_from(karim()["LPC1"], whole)) == ["BPC", "H", "LPC"]
    assert kinds(ct.continue_from(karim()["BPC1"], whole)) == ["BPC", "H", "LPC"]
    assert ct.continue_from(karim()["BP4"], whole).absent == ("z",)
    (cycle,) = (s for s in karim().at(rho1=1.6) if s.period and s.stable)
    assert ct.continue_from(cycle, {"rho2": (0.1, 0.14)})["rho1"] == approx(1.6)


def test_the_models_own_value_need_not_lie_in_the_range():
    assert values(ct.continue_from(rosenzweig_macarthur(), {"K": (2.5, 9)}), "H") == approx([3])


def test_a_cycle_that_meets_no_point_of_the_range_is_found():
    diagram = ct.diagram(rosenzweig_macarthur(), {"K": (4, 6)})
    assert [[attractor.kind for attractor in region.attractors] for region in diagram.regions()] == [
        ["cycle"]
    ]


def test_a_range_with_nothing_stable_is_named():
    diagram = ct.diagram(ct.Model({"x": "p*x"}, parameters={"p": 1}, start={"x": 0}), {"p": (1, 2)})
    assert any("Nothing stable" in note for note in diagram.notes)


def test_a_diagram_pickles():
    assert pickle.loads(pickle.dumps(karim())) == karim()


def test_a_batch_equals_single_diagrams():
    sets = [{"d": 0.5}, {"d": 0.4}, {"d": 0.6}]
    batch = ct.diagrams(rosenzweig_macarthur(), RANGE, sets, cycles=False)
    assert [values(diagram, "H") for diagram in batch] == [
        approx([(1 + s["d"]) / (1 - s["d"])]) for s in sets
    ]


def test_own_test_functions_and_stop_conditions():
    settings = ct.Settings(
        tests={"long": lambda s: (s.period or 0) - 17}, stop=lambda s: s.period is not None and s.period > 18
    )
    diagram = ct.diagram(rosenzweig_macarthur(), {"K": (0.5, 9)}, settings=settings)
    assert (diagram["UZ1"].subtype, diagram["UZ1"].period) == ("long", approx(17, abs=1e-8))
    assert diagram["C1"].ends[1].reason == ct.Reason.STOP_CONDITION
    assert "C2" not in diagram


@pytest.mark.parametrize(
    ("limit", "reason"),
    [
        ({"max_period": 15}, ct.Reason.PERIOD_LIMIT),
        ({"max_steps": 5}, ct.Reason.STEP_LIMIT),
        ({"max_intervals": 8}, ct.Reason.MESH_LIMIT),
        ({"max_work": 50}, ct.Reason.WORK_LIMIT),
    ],
)
def test_each_limit_is_named_when_reached(limit, reason):
    hopf = ct.continue_from(rosenzweig_macarthur(), RANGE).points[-1]
    with pytest.warns(ct.ContinuationWarning, match=next(iter(limit))):
        branch = ct.continue_from(hopf, {"K": (0.5, 30)}, settings=ct.Settings(**limit))
    assert branch.ends[1].reason == reason


def test_ctrl_c_keeps_what_was_computed_and_says_what_is_left():
    def interrupt(solution):
        if solution.period and solution.period > 20:
            raise KeyboardInterrupt
        return False

    with pytest.warns(ct.ContinuationWarning, match="interrupted"):
        diagram = ct.diagram(karim().model, settings=ct.Settings(stop=interrupt))
    assert values(diagram, "BP") == values(karim(), "BP")
    assert ct.Reason.INTERRUPTED in reasons(diagram)
    assert any("H at rho1 = 1.75110" in doubt for doubt in diagram.doubts)


def test_ctrl_c_ends_a_whole_batch_of_diagrams():
    def interrupt(solution):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ct.diagrams(rosenzweig_macarthur(), RANGE, [{"a": 1}, {"a": 2}], settings=ct.Settings(stop=interrupt))


def test_a_range_may_spell_its_parameter_in_any_way_that_reads_alike():
    model = ct.Model({"x₁": "ρ₁ - x₁^2"}, {"ρ₁": 1}, {"x₁": 1})
    diagram = ct.diagram(model, {"ρ1": (-1, 2)})
    assert list(diagram.vary) == list(model.parameters)
    assert diagram.plot("x1").lines
    with pytest.raises(ct.InputError, match="given twice"):
        ct.diagram(model, {"ρ1": (-1, 2), "ρ₁": (0, 1)})


def test_a_spent_budget_returns_a_diagram_that_says_so():
    diagram = quietly(ct.diagram, karim().model, settings=ct.Settings(time_budget=1e-9))
    assert not diagram.complete
    assert "time budget" in str(diagram)


def test_the_audit_flags_a_change_that_detection_misses(monkeypatch):
    monkeypatch.setattr("continuation.equilibrium.curve.EquilibriumCurve.events", lambda *_: [])
    with pytest.warns(ct.ContinuationWarning, match="from 0 to 2 .* no special point explains it"):
        ct.continue_from(rosenzweig_macarthur(), RANGE)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {"k": (0, 1)}}, "Did you mean 'K'"),
        ({"vary": {"x": (0, 1)}}, "is a state"),
        ({"vary": {"K": (2, 1)}}, "reversed"),
        ({"vary": {"K": (1, 1)}}, "empty"),
        ({"vary": {"K": (1, math.nan)}}, "finite"),
        ({"vary": {"K": 3}}, "two numbers"),
        ({"vary": {"K": "12"}}, "two numbers"),
        ({"vary": {}}, "one or two"),
        ({"vary": RANGE, "seeds": []}, "list of solutions"),
        ({"vary": RANGE, "max_doublings": -1}, "whole number"),
        ({"vary": RANGE, "settings": {"max_step": 1}}, "Settings object"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, message):
    with pytest.raises(ct.InputError, match=message):
        ct.diagram(rosenzweig_macarthur(), **arguments)


def test_other_bad_input():
    model = rosenzweig_macarthur()
    with pytest.raises(ct.InputError, match="not varied"):
        ct.diagram(model, RANGE, seeds=ct.equilibria(model.with_parameters(d=0.4)))
    with pytest.raises(ct.InputError, match="computed range"):
        karim().at(rho1=4)
    with pytest.raises(ct.InputError, match="Did you mean 'LPC1'"):
        karim()["LPC"]
    with pytest.raises(ct.InputError, match="max_step"):
        ct.Settings(max_step=-1)
    with pytest.raises(ct.SolverError, match="No equilibrium"):
        ct.diagram(ct.Model({"x": "p + x^2"}, parameters={"p": 1}, start={"x": 0}), {"p": (1, 2)})


def imported_by(call):
    script = (
        "import sys, numpy, symengine; before = set(sys.modules); import continuation as ct;"
        f"model = ct.load_model('karim2025'); str({call}); print(*sys.modules.keys() - before)"
    )
    return subprocess.check_output([sys.executable, "-c", script], text=True).split()


def test_a_diagram_imports_nothing_for_figures_or_other_processes():
    imported = imported_by("ct.diagram(model)")
    assert "continuation.simulation.run" in imported
    assert {"numba", "scipy", "matplotlib", "networkx", "rich", "loky", "psutil"} & set(imported) == set()


def test_a_diagram_from_seeds_imports_only_what_it_needs():
    imported = imported_by("ct.diagram(model, seeds=ct.equilibria(model), cycles=False)")
    assert "continuation.results.diagram" in imported
    libraries = {"matplotlib", "networkx", "scipy", "numba", "rich", "loky", "psutil"}
    standard = {"difflib", "unicodedata", "decimal", "json", "subprocess"}
    unneeded = ("_util.files", "_util.parallel", "model.published", "model.toml.syntax")
    own = {f"continuation.{name}" for name in unneeded}
    assert (libraries | standard | own) & set(imported) == set()
