"""Single axes that may be drawn on more than once, as those of runs and maps are."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.legend import Legend

from continuation.drawing.canvas import check_axes, figure_size, new_figure
from continuation.drawing.legends import legend_entries
from continuation.drawing.typesetting import Names
from continuation.errors import InputError
from continuation.numerics.arrays import Array

_OURS = "simulation-legend"
_FLAT = 1e-5


def axes_for(ax: Axes | None, three_dimensional: bool = False) -> Axes:
    if ax is not None:
        check_axes(ax)
        return ax
    made: Any = new_figure(*figure_size(7, 4.5)).add_subplot(projection="3d" if three_dimensional else None)
    if three_dimensional:
        made.set_box_aspect(None, zoom=0.88)  # or the third label falls off the figure
        made.locator_params(nbins=5)
    return made


def phase_axes(ax: Axes | None, names: Sequence[str], states: Sequence[str]) -> tuple[Axes, Sequence[str]]:
    """Axes for two or three names against each other, and those names; by default the first states."""
    if ax is not None:
        check_axes(ax)
    flat = ax is not None and ax.name != "3d"
    names = names or states[: 2 if flat else 3]
    if len(names) not in (2, 3):
        raise InputError(f"A phase portrait takes two or three states or outputs, not {len(names)}.")
    if ax is not None and flat == (len(names) == 3):
        raise InputError("Three names need axes made with projection='3d', and two names need flat axes.")
    return axes_for(ax, three_dimensional=len(names) == 3), names


def widen_if_flat(ax: Any, *columns: Array) -> None:
    """Keep a state at rest from filling its axis with the integrator's errors. There is a column an axis."""
    if not columns[0].size:
        return
    ends = np.array([(column.min(), column.max()) for column in columns])
    flat = np.ptp(ends, axis=1) < _FLAT * abs(ends).max(axis=1)
    if flat.any():
        ends[flat] *= [0.9, 1.1]
        if ax.name == "3d":
            ax.auto_scale_xyz(*ends, had_data=True)
        else:
            ax.update_datalim(ends.T)


def label_axes(ax: Axes, *labels: str, names: Names | None = None, lead: str = "") -> None:
    """Label the axes that have no label yet. `lead` goes before the last label."""
    for count, (direction, label) in enumerate(zip("xyz", labels), 1):
        if not getattr(ax, f"get_{direction}label")():
            (names or Names()).label(ax, direction, label, lead * (count == len(labels)))


def add_legend(ax: Axes, handles: Sequence[Any], texts: Mapping[str, str] | None = None) -> None:
    """Add entries to the legend beside the axes. A legend of another origin stays as it is.

    An entry's text is its handle's label, or what `texts` has for that.
    """
    entries: dict[str, Any] = {}
    for old in [artist for artist in ax.artists if isinstance(artist, Legend) and artist.get_gid() == _OURS]:
        entries = legend_entries(old)
        old.remove()
    for handle in handles:
        entries.setdefault((texts or {}).get(handle.get_label(), handle.get_label()), handle)
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False}
    if ax.name == "3d":
        place["bbox_to_anchor"] = (1.12, 1)  # clear of the third label
    legend = Legend(ax, list(entries.values()), list(entries), fontsize="small", **place)
    for text in legend.get_texts():
        text.set_usetex(False)
    # As a plain artist it survives a later call of `ax.legend`.
    ax.add_artist(legend).set(gid=_OURS, clip_on=False)
