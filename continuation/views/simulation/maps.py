"""Figures over a plane: regime maps and basins."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from continuation.drawing.axes import add_legend, axes_for, label_axes
from continuation.numerics.arrays import Array
from continuation.views.protocols import AttractorLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes


Area = tuple[str, "_Fill", Array]  # its label, its fill, and which cells it covers


class _Fill(NamedTuple):
    colour: Any
    hatch: str = ""


# Light enough for curves to be drawn on top. Any two differ clearly in grey, or else in their hatching.
_FILLS = {
    "rest": _Fill("#e3eefa"),
    "cycle": _Fill("#a98fce", "++"),
    "chaos": _Fill("#d9574a"),
    "irregular": _Fill("#f3b9d3", "xx"),
    "extinction": _Fill("#c9c9c9", "||"),
    "unsettled": _Fill("#ffffff", ".."),
    "blow-up": _Fill("#8c6d5a", "**"),
    "failed": _Fill("#3b3b3b"),
}
_PERIOD_FILLS = [
    _Fill("#8fc7a4"),
    _Fill("#f8ec9c", "//"),
    _Fill("#7cc7bd", "--"),
    _Fill("#f2b25c", "\\\\"),
    _Fill("#86a9d9", "oo"),
    _Fill("#a9b86a", "////"),
    _Fill("#d8c3a5", "\\\\\\\\"),
    _Fill("#ee9c4d", "----"),
]
_HATCHES = ("", "//", "\\\\", "..", "--", "||", "xx")
_HATCH_COLOUR = "#00000055"
_MOST_SHOWN_STATES = 4


def plot_regimes(
    parameters: Sequence[str], values: Sequence[Array], regimes: Array, loops: Array, ax: Axes | None
) -> Axes:
    """Entry [i, j] of `regimes` and `loops` is for `values[0][i]` and `values[1][j]`."""
    cycles = regimes == "cycle"
    longest = len(_PERIOD_FILLS)
    areas: list[Area] = []
    for regime, fill in _FILLS.items():
        if regime == "cycle":
            areas += [(f"period {k}", c, cycles & (loops == k)) for k, c in enumerate(_PERIOD_FILLS, 1)]
            areas.append((f"period > {longest}", fill, cycles & (loops > longest)))
        else:
            areas.append((regime, fill, regimes == regime))
    return _paint(axes_for(ax), parameters, values, areas)


def plot_basins(
    states: Sequence[str],
    values: Sequence[Array],
    labels: Array,
    regimes: Array,
    attractors: Sequence[AttractorLike],
    ax: Axes | None,
) -> Axes:
    """`labels` indexes `attractors`; where it is negative, `regimes` says why."""
    from matplotlib import colormaps

    palette = [*map(colormaps["Pastel1"], (1, 0, 2, 4, 3, 5, 6, 7)), *map(colormaps["tab20"], range(20))]
    areas: list[Area] = [
        (
            f"{label}: {_describe(attractor)}",
            _Fill(palette[label], _HATCHES[label % len(_HATCHES)]),
            labels == label,
        )
        for label, attractor in enumerate(attractors)
    ]
    lost = labels < 0
    for regime in ("extinction", "unsettled", "blow-up", "failed"):
        areas.append((regime, _FILLS[regime], lost & (regimes == regime)))
    areas.append(("other attractors", _Fill("0.55"), lost & np.isin(regimes, ["rest", "cycle", "irregular"])))
    return _paint(axes_for(ax), states, values, areas)


def _describe(attractor: AttractorLike) -> str:
    if attractor.regime != "rest":
        return attractor.regime + (f", period {attractor.period:.4g}" if attractor.period else "")
    values = list(attractor.state.values())
    shown = ", ".join(f"{value:.3g}" for value in values[:_MOST_SHOWN_STATES])
    return f"rest at ({shown}{', …' if len(values) > _MOST_SHOWN_STATES else ''})"


def _paint(ax: Axes, names: Sequence[str], values: Sequence[Array], areas: Sequence[Area]) -> Axes:
    from matplotlib.colors import to_rgba
    from matplotlib.patches import Patch, PathPatch

    # Cells are centred on their values, and the outer ones end with the range.
    edges = [np.concatenate([v[:1], (v[1:] + v[:-1]) / 2, v[-1:]]) for v in values]
    image = np.zeros((len(values[0]), len(values[1]), 4))
    handles = []
    for label, (colour, hatch), cells in areas:
        if not cells.any():
            continue
        image[cells] = to_rgba(colour)
        lines: dict[str, Any] = {"hatch": hatch, "edgecolor": _HATCH_COLOUR}
        handles.append(Patch(facecolor=colour, linewidth=0.5, label=label, **lines))
        if hatch:
            ax.add_artist(PathPatch(_outline(edges, cells), fill=False, linewidth=0, zorder=0.1, **lines))
    ax.pcolormesh(*edges, image.transpose(1, 0, 2), zorder=0, rasterized=True)
    label_axes(ax, *names)
    add_legend(ax, handles)
    return ax


def _outline(edges: Sequence[Array], cells: Array) -> Any:
    """One path round all these cells: a rectangle for each run of them in a column."""
    from matplotlib.path import Path

    columns, changes = np.diff(cells, axis=1, prepend=False, append=False).nonzero()
    left, right = edges[0][columns[::2]], edges[0][columns[::2] + 1]
    bottom, top = edges[1][changes[::2]], edges[1][changes[1::2]]
    corners = np.array([(left, bottom), (right, bottom), (right, top), (left, top)])
    return Path.make_compound_path_from_polys(corners.transpose(2, 0, 1))
