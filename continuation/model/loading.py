"""Loading a model from the catalogue or from a file."""

from __future__ import annotations

import tomllib
from importlib.resources import files

from continuation.model.model import Model


def load_model(name_or_path: str, study: str | None = None) -> Model:
    """The catalogue's model of this name."""
    text = files("continuation.catalogue").joinpath(f"{name_or_path}.toml").read_text("utf-8")
    return Model(**tomllib.loads(text), name=name_or_path)
