"""Text files as people save them, the TOML model format, and the catalogue."""

import codecs
import os
import re

import numpy as np
import pytest

import continuation as ct
from continuation._util.files import read_text, write_atomically
from continuation.model import catalogue
from continuation.model.model import vector_field

CLEAN = """\
# Café's "model"
nonnegative = true
[equations]
x = "f(x) - ρ1*x^2"
[definitions]
"f(u)" = "u + shift"
[parameters]
"ρ1" = 0.5
shift = -2.0
[start]
x = 1.0
[ranges]
"ρ1" = [-0.5, 3]
"""


@pytest.fixture
def load(tmp_path):
    def loaded(content, study=None, name="lake.toml"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return ct.load_model(tmp_path / name, study)

    return loaded


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", " \n\n")),
        CLEAN + "\x1a",
        CLEAN.encode() + b"# caf\xe9",
        CLEAN.replace('"ρ1"', "ρ1").replace('"f(u)"', "f(u)"),
        CLEAN.replace("-2.0", "−2.").replace("0.5", ".5").replace("true", "True"),
        CLEAN.replace(" = ", "\u00a0=\u00a0"),
        CLEAN.replace('"u + shift"', "“u + shift”"),
        CLEAN.replace("= 0.5", '= "1/2"'),
        "format = 1\n" + CLEAN,
    ],
    ids=lambda _: "",
)
def test_everyday_variants_give_the_same_model(load, content):
    assert load(content) == load(CLEAN)


def test_the_clean_file_is_read_rightly_under_any_usual_name(load):
    model = load(CLEAN, name="lake.TOML.txt")
    assert (model.name, dict(model.ranges), model.nonnegative) == ("lake", {"ρ1": (-0.5, 3)}, True)
    assert vector_field(model).rates(np.array([4, *model.parameter_vector])) == [-6]


def test_the_windows_code_page_is_read(load):
    assert load('[equations]\nté = "–µ*té²"\n[parameters]\nµ = 2'.encode("cp1252")).states == ("té",)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("= 0.5", "= 0,5"), "Line 8 is not valid TOML. A decimal number takes a point"),
        (CLEAN.replace("= 0.5", "="), "value is missing"),
        (CLEAN.replace("= 0.5", "= nan"), "NaN"),
        (CLEAN.replace("= 0.5", '= "2*shift"'), "[definitions]"),
        (CLEAN.replace('"u + shift"', "u + shift"), "in quotes"),
        (CLEAN.replace('x = "', "x' = \""), "by its state alone"),
        (CLEAN.replace("[start]", "[strat]"), "Did you mean 'start'?"),
        (CLEAN.replace("x = 1.0", "x = 1.0\nx = 2"), "given twice"),
        (CLEAN.replace("[-0.5, 3]", "[0,5, 3]"), "a pair"),
        (CLEAN.encode("cp1252", "replace"), "UTF-8"),
        ("My lake model\n" + CLEAN, "title with #"),
        ("format = 2\n" + CLEAN, "Upgrade"),
        (CLEAN + "nonnegative = true", "above the first section"),
        (CLEAN + "[studies.a]\nparameters.shft = 1", "Study 'a': Unknown parameter 'shft'"),
        (CLEAN + "[[studies.a.published]]\nkind = 'H'\nat.shift = 1.50", "keep its digits"),
        ("", "no equations"),
        ("a = " + "[" * 5000, "nested too deeply"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
        (CLEAN.encode("utf-16")[:-1], "damaged"),
        ("#" * 2_000_001, "limit of 2,000,000 bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_bad_file_is_refused_with_its_name_and_cause(load, content, message):
    with pytest.raises(ct.ContinuationError, match=rf"(?s)lake\.toml.*{re.escape(message)}"):
        load(content)


def test_a_wrong_name_or_path_is_explained(tmp_path, load):
    for name, message in ("karim", "'karim2025'"), (tmp_path, "directory"), (tmp_path / "a.ode", "not exist"):
        with pytest.raises(ct.InputError, match=message):
            ct.load_model(name)
    with pytest.raises(ct.InputError, match=r"\.toml, \.ode, \.xml or \.sbml"):
        load(CLEAN, name="lake.yaml")
    with pytest.raises(ct.InputError, match="Did you mean 'tau'"):
        ct.load_model("vinoth2021", "tua")


def test_a_study_changes_only_what_it_names(load):
    studies = (
        "[studies.a]\nparameters.shift = 1\nranges.shift = [0, 2]\n[studies.b]\nextends = 'a'\nstart.x = 5"
    )
    model = load(CLEAN + studies, "b")
    assert (dict(model.parameters), model.start["x"]) == ({"ρ1": 0.5, "shift": 1}, 5)
    assert dict(model.ranges) == {"shift": (0, 2)}


def test_every_study_in_the_catalogue_loads_and_the_first_is_the_default():
    assert catalogue.names() == ["abd2021", "ali2016", "karim2025", "satar2025", "vinoth2021"]
    for entry in catalogue.entries():
        models = [study.model() for study in entry.studies.values()]
        assert entry.citation
        assert [claim.kind for study in entry.studies.values() for claim in study.published]
        assert models[0] == ct.load_model(entry.name)
        assert [bool(vector_field(model).lags) for model in models] == [
            "tau" in name for name in entry.studies
        ]
        assert all(model.ranges and vector_field(model).steady.factored[0].all() for model in models)


def test_the_delayed_vinoth_model_without_its_delay_is_the_ordinary_one():
    delayed, ordinary = ct.load_model("vinoth2021", "tau"), ct.load_model("vinoth2021")
    point = np.array([0.3, 0.4, 0.5, *delayed.parameter_vector])
    assert vector_field(delayed).steady.rates(point) == pytest.approx(
        vector_field(ordinary).rates(point[:-1]), rel=1e-14
    )


def test_published_values_keep_their_digits():
    row = catalogue.entry("karim2025").study("rho1").published[6]
    assert (row.at["rho1"].text, row.state["y"].last_digit) == ("2.3", 0.01)
    assert [complex(re.value, im.value) for re, im in row.eigenvalues] == [-0.67, -0.03 + 0.2j, -0.03 - 0.2j]


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing_behind(tmp_path, monkeypatch):
    path = tmp_path / "result"
    write_atomically(path, b"old")

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(ct.InputError, match="No space left"):
        write_atomically(path, b"new")
    assert (read_text(path, 10, "file"), list(tmp_path.iterdir())) == ("old", [path])
    with pytest.raises(ct.InputError, match="does not exist"):
        write_atomically(tmp_path / "missing" / "result", b"new")
