"""Whatever happens to the compiled code on disk, it costs a compilation and nothing more."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from continuation.native import building, store

LIBRARIES = building.build_missing()
NUMERICS = LIBRARIES["numerics"]
HOPF = """import sys, continuation as ct
model = ct.Model({"x": "a*x - y - x^3", "y": "x - y^3"}, {"a": -1}, {"x": 0, "y": 0})
print(round(ct.diagram(model, {"a": (-0.3, 0.5)})["H1"].eigenvalues.imag.max(), 6), "numba" in sys.modules)"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """One that holds every library."""
    monkeypatch.setenv(store.FOLDER_VARIABLE, str(tmp_path / "cache"))
    for name, library in LIBRARIES.items():
        store.write(name, library)
    return tmp_path / "cache"


@pytest.fixture
def compiled(monkeypatch):
    """The names of the libraries that were asked for. They are handed over without the wait."""
    names = []

    def at_once(missing):
        names.extend(missing)
        return {name: LIBRARIES[name] for name in missing}

    monkeypatch.setattr(building, "_in_other_processes", at_once)
    return names


def started():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-W", "ignore", "-c", HOPF], text=True, **pipes)


def test_two_processes_mend_a_damaged_file_and_a_third_loads_it_without_numba(folder):
    (path,) = folder.glob("model-*")
    path.write_bytes(path.read_bytes()[:-100])
    outputs = [process.communicate() for process in [started(), started()]]
    assert [out for out, _ in outputs] == ["1.0 False\n"] * 2
    assert any("Compiling" in message for _, message in outputs)
    assert started().communicate() == ("1.0 False\n", "")
    assert len(list(folder.iterdir())) == len(LIBRARIES)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.floats(0, 1, exclude_max=True), st.integers(1, 255))
def test_no_changed_byte_and_no_lost_end_goes_unnoticed(place, change):
    data = bytearray(NUMERICS.packed("numerics"))
    assert store.unpacked("numerics", bytes(data)) == NUMERICS
    index = int(place * len(data))
    assert store.unpacked("numerics", bytes(data[:index])) is None
    data[index] ^= change
    assert store.unpacked("numerics", bytes(data)) is None


def test_code_for_another_processor_is_left_for_that_processor(folder, compiled, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(store, "processor", lambda: ("x86_64-unknown-linux-gnu", "another", "-avx"))
        assert store.unpacked("numerics", next(folder.glob("numerics-*")).read_bytes()) is None
        building.build_missing()
    assert building.build_missing() == LIBRARIES
    assert compiled == list(LIBRARIES)


def test_a_changed_source_outdates_the_libraries_that_read_it(folder, compiled, monkeypatch):
    checksum = store.source_checksum
    edited = "cycle/kernels/periodic.py"
    monkeypatch.setattr(store, "source_checksum", lambda path: b"" if path == edited else checksum(path))
    building.build_missing()
    assert compiled == ["cycle"]


def test_a_folder_that_cannot_be_written_to(tmp_path, compiled, monkeypatch, capsys):
    (tmp_path / "file").touch()
    monkeypatch.setenv(store.FOLDER_VARIABLE, str(tmp_path / "file" / "cache"))
    assert building.build_missing() == LIBRARIES
    assert "could not be kept" in capsys.readouterr().err


def test_a_full_disk_leaves_no_half_of_a_file(tmp_path, compiled, monkeypatch):
    def run_out(path, data):
        with path.open("wb") as file:
            file.write(data[:100])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setenv(store.FOLDER_VARIABLE, str(tmp_path))
    monkeypatch.setattr(Path, "write_bytes", run_out)
    assert building.build_missing() == LIBRARIES
    assert list(tmp_path.iterdir()) == []


def test_a_read_only_installation_keeps_its_code_in_the_users_cache(tmp_path, monkeypatch):
    (tmp_path / "site").touch()
    monkeypatch.setattr(store, "PACKAGE", tmp_path / "site" / "package")
    monkeypatch.delenv(store.FOLDER_VARIABLE, raising=False)
    for variable in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(variable, str(tmp_path))
    library = NUMERICS._replace(sources={})
    assert store.write("numerics", library)
    assert store.read("numerics") == library
    assert len(list((tmp_path / "continuation").iterdir())) == 1


def test_no_code_is_left_in_the_folder_of_a_package_that_is_removed(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "PACKAGE", tmp_path / "package")
    monkeypatch.delenv(store.FOLDER_VARIABLE, raising=False)
    assert store.write("numerics", NUMERICS._replace(sources={}))
    assert [path.name for path in tmp_path.iterdir()] == ["__pycache__"]


def test_without_other_processes_this_one_compiles(folder, monkeypatch):
    next(folder.glob("model-*")).unlink()
    monkeypatch.setattr(sys, "executable", "")
    assert building.build_missing()["model"].sources == LIBRARIES["model"].sources
    assert store.read("model") is not None
