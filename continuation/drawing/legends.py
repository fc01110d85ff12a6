"""Legends that cover no data and are not cut off, however narrow the figure or large the type."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.transforms import ScaledTranslation

from continuation.drawing import page

Entries = dict[str, Any]  # the handles by their texts, in which a dollar sign begins a formula

_OPTIONS: dict[str, Any] = {"fontsize": "small", "frameon": False, "handlelength": 2.2, "columnspacing": 1.2}
_MOST_COLUMNS = 4
_CORNERS = ("upper right", "upper left", "lower right", "lower left", "center right", "center left")
# The top of the axes is kept for the numerals of regions.
_INSIDE = (0, 0, 1, 0.93)
_MOST_WRAPS = 4


def legend_entries(legend: Legend | None) -> Entries:
    if legend is None:
        return {}
    return {text.get_text(): handle for text, handle in zip(legend.get_texts(), legend.legend_handles)}


class FittingLayout(ConstrainedLayoutEngine):
    """Matplotlib's constrained layout, with one legend beneath the panels that follows the figure's width."""

    def __init__(self) -> None:
        super().__init__()
        self._entries: Entries = {}
        self._legend: Legend | None = None
        self._width = 0.0
        self._texts: list[str] = []

    def add_entries(self, figure: Any, entries: Mapping[str, Any]) -> None:
        self._entries |= entries
        if self._legend and self._legend in figure.legends:
            self._legend.remove()
        self._width = figure.get_figwidth()
        make = partial(figure.legend, loc="outside lower center")
        self._legend = _fitted(make, self._entries, 0.97 * figure.bbox.width)
        self._texts = [text.get_text() for text in self._legend.get_texts()]

    def execute(self, fig: Any) -> Any:
        self.refit(fig)
        return super().execute(fig)

    def refit(self, fig: Any) -> None:
        legend = self._legend
        if legend and legend in fig.legends and legend.get_visible() and fig.get_figwidth() != self._width:
            now = [text.get_text() for text in legend.get_texts()]
            self._entries = {
                text if after == before else after: handle
                for (text, handle), before, after in zip(self._entries.items(), self._texts, now)
            }
            self.add_entries(fig, {})


def add_legend_beneath(figure: Any, entries: Mapping[str, Any]) -> None:
    """For a figure from `new_figure`."""
    figure.get_layout_engine().add_entries(figure, entries)


def legend_height(figure: Any) -> float:
    """Of the legend beneath the panels, in inches, at the figure's present width."""
    if isinstance(layout := figure.get_layout_engine(), FittingLayout):
        layout.refit(figure)
    return float(sum(legend.get_window_extent().height for legend in figure.legends) / figure.dpi)


def add_legend_to(ax: Axes, entries: Mapping[str, Any]) -> None:
    """In an empty corner of the user's axes, or else beneath them. Earlier entries stay."""
    entries = dict(entries)
    entries |= {
        text: handle for text, handle in legend_entries(ax.get_legend()).items() if text not in entries
    }
    ax.get_ylim()  # brings the automatic limits up to date
    ink = page.ink(ax)
    frame = page.frame(ax)
    for corner in _CORNERS:
        legend = _legend(partial(ax.legend, loc=corner, bbox_to_anchor=_INSIDE), entries, 1)
        box = page.box_of(ax, legend.get_window_extent())
        fits = (box[:2] >= frame[:2]).all() and (box[2:] <= frame[2:]).all()
        if fits and not page.within(box[None], ink).any() and not _covers_area(ax, legend):
            return
    _put_beneath(ax, entries)


def _covers_area(ax: Axes, legend: Legend) -> bool:
    box = legend.get_window_extent()
    areas = [(area.get_transform(), path) for area in ax.collections for path in area.get_paths()]
    areas += [(patch.get_transform(), patch.get_path()) for patch in ax.patches]
    return any(transform.transform_path(path).intersects_bbox(box) for transform, path in areas)


def _put_beneath(ax: Axes, entries: Entries) -> None:
    figure: Any = ax.figure
    ticks_and_name = ax.xaxis.get_tightbbox()
    drop = max(ax.bbox.y0 - ticks_and_name.y0, 0.0) if ticks_and_name else 0.0
    anchor = ax.transAxes + ScaledTranslation(0, -drop / figure.dpi, figure.dpi_scale_trans)
    make = partial(
        ax.legend, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=anchor, borderaxespad=0.1
    )
    legend = _fitted(make, entries, ax.bbox.width)
    if figure.get_layout_engine() is not None:
        return
    # With no layout to make room, the axes give some up, as they do for a colour bar.
    box = legend.get_window_extent()
    beneath = [other.bbox for other in figure.axes if other.bbox.y1 <= ax.bbox.y0]
    floor = max([other.y1 for other in beneath if other.x0 < box.x1 and other.x1 > box.x0], default=0.0)
    lift = np.clip(floor - box.y0, 0, ax.bbox.height / 2) / figure.bbox.height
    left, bottom, width, height = ax.get_position().bounds
    ax.set_position((left, bottom + lift, width, height - lift))


def _legend(make: Callable[..., Legend], entries: Entries, columns: int) -> Legend:
    legend = make(handles=list(entries.values()), labels=list(entries), ncols=columns, **_OPTIONS)
    for text in legend.get_texts():
        text.set_usetex(False)
    return legend


def _fitted(make: Callable[..., Legend], entries: Entries, width: float) -> Legend:
    """With as few rows as that many pixels allow. If even one column is too wide, long texts are broken."""
    layouts = [(entries, columns) for columns in range(min(len(entries), _MOST_COLUMNS), 0, -1)]
    longest = max(map(len, entries))
    layouts += [
        ({_broken(text, longest // lines): handle for text, handle in entries.items()}, 1)
        for lines in range(2, _MOST_WRAPS + 1)
    ]
    for shown, columns in layouts[:-1]:
        legend = _legend(make, shown, _balanced(len(shown), columns))
        if legend.get_window_extent().width <= width:
            return legend
        legend.remove()
    return _legend(make, *layouts[-1])


def _balanced(count: int, columns: int) -> int:
    rows = -(-count // columns)
    return -(-count // rows)


def _broken(text: str, length: int) -> str:
    """Into lines of a little more than that length, and never within a formula."""
    lines = [""]
    for word in text.split(" "):
        in_formula = lines[-1].replace(r"\$", "").count("$") % 2
        if len(lines[-1]) > length and not in_formula:
            lines.append("")
        lines[-1] += f"{word} "
    return "\n".join(line.rstrip() for line in lines)
