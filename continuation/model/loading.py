"""Loading a model from the catalogue or from a file."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

from continuation._util.names import unknown_name
from continuation.errors import ContinuationWarning, InputError, ModelError
from continuation.model import catalogue
from continuation.model.model import Model, with_nonnegative
from continuation.model.toml.reader import read_entry

if TYPE_CHECKING:
    from continuation._util.files import FilePath

MAX_FILE_BYTES = 2_000_000
_STUDY_OPTIONS = ("cycles", "max_doublings")


def load_model(
    name_or_path: FilePath, study: str | None = None, *, nonnegative: bool | Collection[str] | None = None
) -> Model:
    """A model from the catalogue, a `.toml` file or an XPPAUT `.ode` file.

    `study` picks one of the model's named settings (in an `.ode` file, a `set`). `nonnegative` is as
    for `Model`, and replaces what the file says.

    >>> import continuation as ct
    >>> dict(ct.load_model("karim2025").ranges)
    {'rho1': (0.0, 3.0)}
    >>> ct.load_model("vinoth2021", study="tau").parameters["rho"]
    3.0
    """
    model = _as_written(name_or_path, study)
    return model if nonnegative is None else with_nonnegative(model, nonnegative)


def study_options(name_or_path: str, study: str | None) -> dict[str, Any]:
    """The arguments for `diagram` that a study gives. The model must have been loaded, and so checked."""
    path = Path(os.path.expanduser(name_or_path))
    if study is None:
        return {}
    if name_or_path in catalogue.names():
        entry = catalogue.entry(name_or_path)
    elif _named(path).suffix.lower() == ".toml":
        from continuation._util.files import read_text

        entry = read_entry(read_text(path, MAX_FILE_BYTES, "model file"), path.stem)
    else:
        return {}
    options = entry.study(study).diagram
    for name in options.keys() - set(_STUDY_OPTIONS):
        message = f"Study {study!r}: {unknown_name(name, _STUDY_OPTIONS, 'option of diagram')} It is ignored."
        warnings.warn(message, ContinuationWarning, stacklevel=2)
    if not isinstance(cycles := options.get("cycles", True), bool):
        raise ModelError(
            f"Study {study!r}: cycles must be true or false, without quotes, not {cycles!r:.80}."
        )
    return {name: options[name] for name in _STUDY_OPTIONS if name in options}


def _named(path: Path) -> Path:
    """Windows editors add .txt to the name that they are given."""
    return Path(re.sub(r"(?i)\.txt$", "", path.name))


def _as_written(name_or_path: FilePath, study: str | None) -> Model:
    if not isinstance(name_or_path, str | os.PathLike):
        raise InputError(f"load_model takes a catalogue name or a path, not {name_or_path!r:.80}.")
    if not isinstance(study, str | None):
        raise InputError(f"study must be the name of a study, not {study!r:.80}.")
    if isinstance(name_or_path, str) and name_or_path in catalogue.names():
        return catalogue.entry(name_or_path).model(study)
    from continuation._util.files import read_text

    path = Path(os.path.expanduser(name_or_path))
    if re.fullmatch(r"[^./\\]*", os.fspath(name_or_path)) and not os.path.isfile(path):
        message = unknown_name(os.fspath(name_or_path), catalogue.names(), "model")
        raise InputError(f"{message} Or give the path of a .toml or .ode file.")
    text = read_text(path, MAX_FILE_BYTES, "model file")
    named = _named(path)
    try:
        if named.suffix.lower() == ".toml":
            return read_entry(text, named.stem).model(study)
        if named.suffix.lower() == ".ode":
            from continuation.model.xpp.reader import xpp_model

            return xpp_model(text, named.stem, study)
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None
    raise InputError(f"The format of {path} is not known from its name. End the name in .toml or .ode.")
