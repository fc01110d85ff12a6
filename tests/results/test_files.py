"""Saved diagrams: they reload equal, work goes on from them, and bad files are refused by name."""

import json
import math
import pickle
import zipfile
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import drawn_models as drawn
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import continuation as ct
from continuation.results import archive

FIXTURES = Path(__file__).parents[1] / "saved"


def assert_same(a, b):
    """Field by field, and so independent of `==`, which rests on the encoding that is under test."""
    if is_dataclass(a):
        assert type(a) is type(b)
        for entry in fields(a):
            assert_same(getattr(a, entry.name), getattr(b, entry.name))
    elif isinstance(a, Mapping):
        assert_same(list(a.items()), list(b.items()))
    elif isinstance(a, tuple | list):
        for pair in zip(a, b, strict=True):
            assert_same(*pair)
    elif isinstance(a, np.ndarray):
        np.testing.assert_array_equal(a, b, strict=True)
    else:
        assert a == b or (math.isnan(a) and math.isnan(b))


def reloaded(diagram, folder, **options):
    diagram.save(folder / "saved.diagram")
    return ct.load_diagram(folder / "saved.diagram", **options)


def rewritten(folder, change):
    drawn.cubic().save(folder / "good.diagram")
    with zipfile.ZipFile(folder / "good.diagram") as old, zipfile.ZipFile(folder / "bad.diagram", "w") as new:
        record = json.loads(old.read("diagram.json"))
        change(record)
        new.writestr("diagram.json", json.dumps(record))
        new.writestr("numbers.bin", old.read("numbers.bin"))
    return folder / "bad.diagram"


@pytest.mark.parametrize("make", [drawn.karim, drawn.plane, drawn.delayed, drawn.cut_short])
def test_a_diagram_of_each_kind_reloads_equal(tmp_path, make):
    loaded = reloaded(make(), tmp_path)
    assert_same(make(), loaded)
    assert loaded == make()
    assert hash(loaded) == hash(make())
    assert str(loaded) == str(make())
    assert all(point is loaded[point.label] for branch in loaded.branches for point in branch.points)


def test_equality_is_by_content():
    diagram = drawn.cubic()
    assert diagram == ct.diagram(drawn.CUBIC, {"mu": (-1, 1)}) == pickle.loads(pickle.dumps(diagram))
    nudged = replace(diagram.points[0], error=np.nextafter(diagram.points[0].error, 1))
    assert diagram != replace(diagram, points=(nudged, diagram.points[1]))
    assert diagram != replace(diagram, notes=("more",))
    assert diagram != "a diagram"


def go_on_from_cycles(diagram):
    radii = sorted(solution.maximum["x"] for solution in diagram.at(mu=-0.75))
    assert radii == pytest.approx([0, 0.5**0.5, 1.5**0.5], abs=1e-5)
    further = ct.continue_from(diagram["LPC1"], {"mu": (-1.1, -0.9)})
    assert further["max(x)"].max() == pytest.approx((1 + 0.1**0.5) ** 0.5, abs=1e-5)


def go_on_from_a_plane(diagram):
    (fold,) = [solution for solution in diagram.at(b=1.0) if solution.kind == "LPC"]
    assert fold.parameters["mu"] == pytest.approx(-0.25, abs=1e-7)
    curve = ct.continue_from(diagram["H1"], {"mu": (-1, 1), "b": (1, 3)})
    assert (abs(curve["mu"]).max(), curve["b"].max()) == pytest.approx((0, 3), abs=1e-9)


def go_on_from_a_delay(diagram):
    cycles = ct.continue_from(diagram["H1"], {"tau": (1.5, 1.572)})
    assert cycles["tau"][0] == pytest.approx(np.pi / 2, abs=1e-9)
    assert cycles["period"] == pytest.approx(4 * cycles["tau"], rel=1e-3)
    assert [solution.stable for solution in diagram.at(tau=1.6) if solution.period] == [True]


KINDS = {
    "cycles": (drawn.bautin, go_on_from_cycles),
    "plane": (drawn.plane, go_on_from_a_plane),
    "delay": (drawn.delayed, go_on_from_a_delay),
}


@pytest.mark.parametrize("kind", KINDS)
def test_work_goes_on_from_a_saved_diagram(tmp_path, kind):
    make, go_on = KINDS[kind]
    go_on(reloaded(make(), tmp_path))


@pytest.mark.parametrize("kind", KINDS)
def test_files_of_version_1_stay_usable(kind):
    """These files are never written again: they stand for what users have on their disks."""
    KINDS[kind][1](ct.load_diagram(FIXTURES / f"{kind}-version-1.diagram"))


def go_on_from_a_rotation(diagram):
    assert diagram.model.nonnegative == ("n",)
    assert [region.irregular for region in diagram.regions()] == [("unbounded growth",)]
    (rotation,) = (solution for solution in diagram.at(w=2) if solution.stable)
    assert rotation.period == pytest.approx(2 * math.pi / math.sqrt(3), rel=1e-8)


def test_rotations_and_what_runs_did_are_saved(tmp_path):
    rates = {"a": "w - sin(a)", "n": "(n - 1)*(n - 2)"}
    diagram = ct.diagram(ct.Model(rates, {"w": 2}, {"a": 0, "n": 1}, ["n"]), {"w": (1.5, 3)})
    assert_same(diagram, reloaded(diagram, tmp_path))
    go_on_from_a_rotation(reloaded(diagram, tmp_path))


def test_a_file_of_version_2_stays_usable():
    go_on_from_a_rotation(ct.load_diagram(FIXTURES / "rotation-version-2.diagram"))


def test_a_file_of_version_3_remembers_that_cycles_were_not_asked_for():
    plane = ct.load_diagram(FIXTURES / "plane-version-3.diagram")
    assert plane["H-curve1"]["mu"] == pytest.approx(0, abs=1e-9)
    assert [solution.kind for solution in plane.at(mu=0.5, b=0)] == ["equilibrium"]


def test_a_file_of_version_4_keeps_its_connecting_orbits():
    plane = ct.load_diagram(FIXTURES / "loops-version-4.diagram")
    assert plane["NCH1"].saddles[0].state["w"] == pytest.approx(0, abs=1e-12)
    assert [solution.subtype for solution in plane.at(a=0.8) if solution.kind == "HOM"] == ["homoclinic"]
    assert ct.continue_from(plane.section["HOM1"], plane.section.vary).kind == "cycle"


def test_a_curve_of_long_cycles_from_version_3_gives_exact_orbits():
    plane = ct.load_diagram(FIXTURES / "long-cycles-version-3.diagram")
    curve = plane["HOM-curve1"]
    assert curve.solutions[2].subtype == "long-period approximation"
    (loop,) = curve.at(b=-0.04)
    assert (loop.subtype, loop.parameters["a"]) == ("homoclinic", pytest.approx(-6 / 25 * 0.04**2, rel=0.01))
    assert "homoclinic (fixed period)" in {line.get_label() for line in plane.plot(regions=False).lines}
    assert ct.continue_from(plane.section["HOM1"], plane.vary).kind == "HOM"


def test_numbers_that_json_lacks_survive(tmp_path):
    point = replace(drawn.cubic()["LP1"], error=math.inf, coefficients={"a": math.nan})
    diagram = replace(drawn.cubic(), points=(point,))
    assert_same(diagram, reloaded(diagram, tmp_path))
    assert reloaded(diagram, tmp_path) == diagram


def test_a_function_is_asked_for_again_and_recognised(tmp_path):
    diagram = drawn.awkward()
    assert reloaded(diagram, tmp_path, function=drawn.awkward_rates) == diagram
    with pytest.raises(ct.InputError, match="function=f"):
        reloaded(diagram, tmp_path)
    with pytest.raises(ct.InputError, match="other values"):
        reloaded(diagram, tmp_path, function=lambda x, p: [drawn.awkward_rates(x, p)[0], x[1]])


def test_settings_are_kept_but_not_their_functions(tmp_path):
    chosen = ct.Settings(tolerance=1e-7, max_steps=500, tests={"half": lambda s: s.state["x"] - 0.5})
    loaded = reloaded(ct.diagram(drawn.CUBIC, {"mu": (-1, 1)}, settings=chosen), tmp_path)
    assert loaded.settings == replace(chosen, tests={})
    assert loaded["UZ1"].subtype == "half"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda record: record.update(version=6), "version 6.*Upgrade"),
        (lambda record: record.pop("version"), "damaged"),
        (lambda record: record.update(format="other"), "not a saved diagram"),
        (lambda record: record.pop("solutions"), "damaged.*'solutions' is missing"),
        (lambda record: record["solutions"][0].update(state=[1, 2]), "damaged"),
        (lambda record: record["solutions"][0]["eigenvalues"].update(at=10**9), "damaged"),
        (lambda record: record["diagram"].update(points=[0]), "damaged"),
        (lambda record: record["diagram"].update(vary={"other": [0, 1]}), "damaged"),
    ],
)
def test_a_newer_or_altered_file_is_refused(tmp_path, change, message):
    with pytest.raises(ct.InputError, match=message):
        ct.load_diagram(rewritten(tmp_path, change))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(place=st.floats(0, 1, exclude_max=True), cut=st.booleans())
def test_damage_is_never_read_as_another_diagram(tmp_path_factory, place, cut):
    path = tmp_path_factory.getbasetemp() / "damaged.diagram"
    drawn.cubic().save(path)
    data = bytearray(path.read_bytes())
    index = int(place * len(data))
    data[index] ^= 0xFF
    path.write_bytes(data[:index] if cut else data)
    try:
        assert ct.load_diagram(path) == drawn.cubic()  # the byte was a date, say
    except ct.InputError as error:
        assert "damaged" in str(error) or "not a saved diagram" in str(error)


def test_other_paths_and_oversized_files_are_refused(tmp_path, monkeypatch):
    drawn.cubic().to_csv(tmp_path / "points.csv")
    for name, message in (
        ("absent", "does not exist"),
        (".", "cannot be read"),
        ("points.csv", "not a saved"),
    ):
        with pytest.raises(ct.InputError, match=message):
            ct.load_diagram(tmp_path / name)
    drawn.cubic().save(tmp_path / "kept.diagram")
    monkeypatch.setattr(archive, "MAX_BYTES", 1000)
    for attempt in (ct.load_diagram, drawn.bautin().save):
        with pytest.raises(ct.InputError, match="1,000 bytes"):
            attempt(tmp_path / "kept.diagram")
    monkeypatch.undo()
    assert ct.load_diagram(tmp_path / "kept.diagram") == drawn.cubic()
