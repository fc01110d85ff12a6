"""New figures, and their files."""

from __future__ import annotations

import io
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from continuation._util.files import FilePath, write_atomically
from continuation.drawing.formats import MAKER, figure_format
from continuation.drawing.legends import FittingLayout, legend_height
from continuation.errors import InputError


class _Figure(Figure):
    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        """A notebook shows a cell's value, and then the figures that pyplot holds. One of the two will do."""
        if "inline" in matplotlib.get_backend():
            from matplotlib import pyplot

            pyplot.close(self)
        return {}


def new_figure(width: float, height: float) -> Figure:
    """A figure of that size in inches, known to pyplot so that `show` and notebooks display it."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout=FittingLayout(), FigureClass=_Figure)


def figure_size(width: float, height: float) -> tuple[float, float]:
    """This size, unless the user has set one in rcParams."""
    return _users_size() or (width, height)


def make_room_for_legend(figure: Any) -> None:
    """Let the figure grow by the legend beneath it, unless the user has set the size."""
    if not _users_size():
        figure.set_figheight(figure.get_figheight() + legend_height(figure))


def _users_size() -> tuple[float, float] | None:
    width, height = matplotlib.rcParams["figure.figsize"]
    # Some notebooks set the last for themselves.
    is_usual = [width, height] in (matplotlib.rcParamsDefault["figure.figsize"], [6.0, 4.0])
    return None if is_usual else (width, height)


def check_axes(ax: object) -> None:
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}. Or leave it out.")


def write_figure(figure: Figure, path: FilePath, dpi: int = 300) -> None:
    """Write the figure in the format that its name says, and close it."""
    from matplotlib import pyplot

    data, suffix = io.BytesIO(), figure_format(path)
    stamp: dict[str, Any] = {"metadata": {"Software": MAKER}} if suffix == "png" else {}
    # Journals refuse the Type 3 fonts that matplotlib embeds by default.
    with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
        figure.savefig(data, format=suffix, dpi=dpi, **stamp)
    pyplot.close(figure)
    write_atomically(path, data.getvalue())
