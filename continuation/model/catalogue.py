"""The models that ship with the package, one for each paper.

>>> paper = entry("karim2025")
>>> [str(claim.at["rho1"]) for claim in paper.study("rho1").published if claim.kind == "H"]
['1.75']
"""

from __future__ import annotations

from importlib.resources import files

from continuation.errors import InputError
from continuation.model.toml_file import Entry, read_entry
from continuation.names import unknown_name

_PACKAGE = "continuation.catalogue"


def names() -> list[str]:
    """The names of the catalogue's models, in alphabetical order."""
    return sorted(
        file.name.removesuffix(".toml") for file in files(_PACKAGE).iterdir() if file.name.endswith(".toml")
    )


def entry(name: str) -> Entry:
    """One paper: its model, citation, studies and published values."""
    if name not in names():
        raise InputError(unknown_name(name, names(), "model"))
    return read_entry(files(_PACKAGE).joinpath(f"{name}.toml").read_text("utf-8"), name)


def entries() -> list[Entry]:
    return [entry(name) for name in names()]
