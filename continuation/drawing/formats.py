"""The formats of figures. The command line checks them before matplotlib is imported."""

from __future__ import annotations

from pathlib import Path

from continuation._util.files import FilePath
from continuation.errors import InputError

# A PNG file names its maker, by which the command line knows a figure that it may replace.
MAKER = "numerical-continuation"

_FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff")


def figure_format(path: FilePath) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise InputError(f"The format of the figure {path} is not known. End its name in .png, .pdf or .svg.")
    return suffix
