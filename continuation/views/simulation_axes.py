"""What the figures of simulations share: axes, labels and legends."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axes_for(ax: Axes | None, three_dimensional: bool = False) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=(7, 4.5), layout="constrained")
    made: Any = figure.add_subplot(projection="3d" if three_dimensional else None)
    if three_dimensional:
        made.set_box_aspect(None, zoom=0.88)  # or the third label falls off the figure
    return made


def plain(text: str) -> str:
    """Text that matplotlib shows as it is."""
    return text.replace("$", r"\$")


def label_axes(ax: Axes, *labels: str) -> None:
    """Label the axes that have no label yet."""
    for direction, label in zip("xyz", labels):
        if not getattr(ax, f"get_{direction}label")():
            getattr(ax, f"set_{direction}label")(plain(label))


def add_legend(ax: Axes, handles: Sequence[Any]) -> None:
    """Add entries to the legend, which goes beside the axes if there is none yet."""
    entries, old = {}, ax.get_legend()
    if old is not None:
        entries = {text.get_text(): handle for text, handle in zip(old.get_texts(), old.legend_handles)}
    for handle in handles:
        entries.setdefault(handle.get_label(), handle)
    ax.legend(
        entries.values(), entries, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small"
    )
