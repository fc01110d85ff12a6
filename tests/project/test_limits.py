"""Input beyond a limit is refused before the work, and odd settings break no export."""

import zipfile
from xml.etree import ElementTree

import numpy as np
import pytest

import continuation as ct
from continuation.results.archive import read_archive, write_archive


@pytest.mark.parametrize(("count", "message"), [(501, "limited to 500"), (2000, "limited to 1,000")])
def test_too_many_states_for_a_diagram(count, message):
    model = ct.Model({f"x{i}": f"a - x{i}" for i in range(count)}, {"a": 1})
    with pytest.raises(ct.InputError, match=message):
        ct.diagram(model, {"a": (0, 2)})


@pytest.mark.parametrize("form", ["{}a = 1", "[{}a]", "t = {{ {}a = 1 }}"])
@pytest.mark.parametrize("part", ["a.", '"a b" . '])
def test_a_toml_key_with_endless_dots(tmp_path, form, part):
    (tmp_path / "dots.toml").write_text(form.format(part * 200_000))
    with pytest.raises(ct.ModelError, match="limit of 20 dots"):
        ct.load_model(tmp_path / "dots.toml")


def test_a_saved_diagram_may_shrink_only_as_much_as_saving_shrinks_it(tmp_path):
    path = tmp_path / "zeros.diagram"
    write_archive(path, {}, bytes(20_000_000))
    assert len(read_archive(path)[1]) == 20_000_000
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("diagram.json", " " * 20_000_000)
    with pytest.raises(ct.InputError, match="the limit for its size"):
        ct.load_diagram(path)


def test_exports_under_strict_arithmetic_and_with_any_name():
    model = ct.Model.from_dict(ct.load_model("karim2025").to_dict() | {"name": "a\uffff\ud800b"})
    assert ElementTree.fromstring(ct.diagram(model, cycles=False).to_graphml().encode()).tag.endswith(
        "graphml"
    )
    diagram = ct.diagram(ct.load_model("karim2025"))
    with np.errstate(all="raise"):
        assert diagram.to_html().startswith("<!DOCTYPE html>")
