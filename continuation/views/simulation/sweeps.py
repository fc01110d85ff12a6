"""Figures against one parameter: orbit diagrams and Lyapunov exponents."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.drawing.axes import add_legend, axes_for, label_axes, widen_if_flat
from continuation.drawing.typesetting import Names
from continuation.numerics.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_UNSETTLED_COLOUR = "darkorange"


def plot_orbits(
    parameter: str,
    values: Array,
    state: str,
    maxima: Array,
    regimes: Array,
    names: Names,
    lead: str,
    ax: Axes | None,
    style: Mapping[str, Any],
) -> Axes:
    """`maxima` has a row for each of the `values`, padded with NaN. `lead` says what they are."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    places = np.broadcast_to(values[:, None], maxima.shape)
    known = np.isfinite(maxima)
    unsettled = (regimes == "unsettled")[:, None]
    ax = axes_for(ax)
    size = np.clip(800 / len(values), 1.6, 4)  # few columns need larger dots to be seen
    dots: dict[str, Any] = {"linestyle": "", "marker": ".", "markersize": size, "markeredgewidth": 0}
    dots |= {"color": "black", "zorder": 1.8, "rasterized": known.sum() > 5000}
    dots |= normalize_kwargs(dict(style), Line2D)
    lines = ax.plot(places[known & ~unsettled], maxima[known & ~unsettled], **dots)
    handles = lines * ("label" in style) + _mark_missing(ax, values, regimes, known.sum(axis=1) == 0)
    if (doubtful := known & unsettled).any():
        dots |= {"color": _UNSETTLED_COLOUR, "label": None}
        ax.plot(places[doubtful], maxima[doubtful], **dots)
        handles.append(Line2D([], [], linestyle="", marker=".", color=_UNSETTLED_COLOUR, label="unsettled"))
    if known.any() and not ax.get_autoscaley_on():  # a diagram fixes its limits, which may hide maxima
        (bottom, top), low, high = ax.get_ylim(), np.nanmin(maxima), np.nanmax(maxima)
        margin = 0.05 * (max(top, high) - min(bottom, low))
        ax.set_ylim(low - margin if low < bottom else bottom, high + margin if high > top else top)
    widen_if_flat(ax, places[known], maxima[known])
    label_axes(ax, parameter, state, names=names, lead=lead)
    if handles:
        add_legend(ax, handles)
    return ax


def plot_exponents(
    parameter: str | None,
    values: Array | None,
    exponents: Array,
    errors: Array,
    regimes: Array,
    ax: Axes | None,
) -> Axes:
    """With `values` of a parameter, `exponents` and `errors` have a row for each."""
    ax = axes_for(ax)
    ax.axhline(0, color="0.6", linewidth=0.8)
    if values is None:
        ranks = np.arange(1, len(exponents) + 1)
        ax.errorbar(ranks, exponents, errors, fmt="o", capsize=3)
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
        label_axes(ax, "rank", "Lyapunov exponent")
        return ax
    for exponent, error in zip(exponents.T, errors.T):
        (line,) = ax.plot(values, exponent, linewidth=1)
        ax.fill_between(values, exponent - error, exponent + error, color=line.get_color(), alpha=0.25, lw=0)
    missing = np.isnan(exponents[:, 0])
    handles = _mark_missing(ax, values, regimes, missing)
    if (unsettled := (regimes == "unsettled") & ~missing).any():
        largest = exponents[unsettled, 0]
        handles += ax.plot(values[unsettled], largest, ".", color=_UNSETTLED_COLOUR, label="unsettled")
    several = exponents.shape[1] > 1
    label_axes(ax, parameter or "", "Lyapunov exponents" if several else "largest Lyapunov exponent")
    if handles:
        add_legend(ax, handles)
    return ax


def _mark_missing(ax: Axes, values: Array, regimes: Array, missing: Array) -> list[Any]:
    """Marks along the top edge for the runs that have nothing to show."""
    handles: list[Any] = []
    for regime, marker in zip(np.unique(regimes[missing]), "^xv+"):
        places = values[missing & (regimes == regime)]
        edge = ax.get_xaxis_transform()
        style: dict[str, Any] = {"color": "red", "markersize": 4, "label": f"stopped: {regime}"}
        handles += ax.plot(places, np.full(len(places), 0.98), marker, transform=edge, **style)
    return handles
