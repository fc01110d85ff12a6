"""Loading a model from the catalogue or from a file."""

from __future__ import annotations

import math
import os
import re
import warnings
from collections.abc import Collection, Mapping
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from continuation._util.names import declared_names, unknown_name
from continuation.errors import ContinuationWarning, InputError, ModelError
from continuation.model import catalogue
from continuation.model.draft import EVENTS, NOISE, Reading
from continuation.model.model import Model, with_nonnegative
from continuation.model.toml.reader import read_entry
from continuation.model.values import parameter_values

if TYPE_CHECKING:
    from continuation._util.files import FilePath

MAX_FILE_BYTES = 2_000_000
_FORMATS = ".toml, .ode, .xml or .sbml"
_STUDY_OPTIONS = ("cycles", "max_doublings")


def load_model(
    name_or_path: FilePath,
    study: str | None = None,
    *,
    nonnegative: bool | Collection[str] | None = None,
    parameters: Mapping[str, float] | None = None,
    time: float | None = None,
    ignore: str | Collection[str] = (),
) -> Model:
    """A model from the catalogue, a `.toml` file, an XPPAUT `.ode` file or SBML (`.xml`, `.sbml`).

    `study` picks one of the model's named settings (in an `.ode` file, a `set`). `nonnegative` is as
    for `Model`. It and `parameters` replace what the file says. `time` holds t at a value, for a file with a
    step or a pulse; `inf` is the limit. `ignore` leaves out "events", "noise" or both.

    >>> import continuation as ct
    >>> dict(ct.load_model("karim2025").ranges)
    {'rho1': (0.0, 3.0)}
    >>> ct.load_model("vinoth2021", study="tau").parameters["rho"]
    3.0
    """
    model, others = read_model(name_or_path, study, parameters, time, ignore)
    model = model.with_parameters(**others) if others else model
    return model if nonnegative is None else with_nonnegative(model, nonnegative)


def read_model(
    name_or_path: FilePath, study: str | None, parameters: Any, time: Any, ignore: Any
) -> tuple[Model, dict[str, float]]:
    """With those of the parameters that the file's reader has not taken."""
    if not isinstance(name_or_path, str | os.PathLike):
        raise InputError(f"load_model takes a catalogue name or a path, not {name_or_path!r:.80}.")
    if not isinstance(study, str | None):
        raise InputError(f"study must be the name of a study, not {study!r:.80}.")
    reading = Reading(study, _checked_time(time), _checked_omissions(ignore), parameter_values(parameters))
    model, given = _as_written(name_or_path, reading)
    return model, {name: value for name, value in reading.parameters.items() if name not in given}


def _checked_time(time: Any) -> float | None:
    if time is not None and (
        isinstance(time, bool) or not isinstance(time, Real) or not float(time) > -math.inf
    ):
        raise InputError(f"time must be a number or inf, not {time!r:.80}.")
    return None if time is None else float(time)


def _checked_omissions(ignore: Any) -> list[str]:
    return declared_names([ignore or ()], (EVENTS, NOISE), "thing to ignore")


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


def _as_written(name_or_path: FilePath, reading: Reading) -> tuple[Model, set[str]]:
    if isinstance(name_or_path, str) and name_or_path in catalogue.names():
        return catalogue.entry(name_or_path).model(reading.study), set()
    from continuation._util.files import read_text

    path = Path(os.path.expanduser(name_or_path))
    if re.fullmatch(r"[^./\\]*", os.fspath(name_or_path)) and not os.path.isfile(path):
        message = unknown_name(os.fspath(name_or_path), catalogue.names(), "model")
        raise InputError(f"{message} Or give the path of a {_FORMATS} file.")
    named = _named(path)
    suffix = named.suffix.lower()
    try:
        if suffix in (".xml", ".sbml"):
            from continuation.model.sbml.document import MAX_BYTES
            from continuation.model.sbml.reader import sbml_model

            return sbml_model(read_text(path, MAX_BYTES, "model file"), path, named.stem, reading)
        text = read_text(path, MAX_FILE_BYTES, "model file")
        if suffix == ".toml":
            return read_entry(text, named.stem).model(reading.study), set()
        if suffix == ".ode":
            from continuation.model.xpp.reader import xpp_model

            return xpp_model(text, path, named.stem, reading)
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None
    raise InputError(f"The format of {path} is not known from its name. End the name in {_FORMATS}.")
