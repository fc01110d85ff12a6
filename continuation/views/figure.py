"""The bifurcation diagram as a matplotlib figure: a panel for each state, against one parameter."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from continuation.drawing.legends import Entries
from continuation.numerics.arrays import Array
from continuation.views import panels
from continuation.views.framing import headings, vertical_range
from continuation.views.labels import Interval, Labels
from continuation.views.plane_figure import plot_plane
from continuation.views.protocols import NO_MAXIMA, Maxima
from continuation.views.request import Request
from continuation.views.selection import Selection
from continuation.views.strokes import SPECTRA, Stroke, span, strokes, value_range
from continuation.views.true_lines import TrueLines

Abscissa = Callable[[Array], Array]  # from values of the parameter to places on the horizontal axis

# Shares of the vertical range: round the data, and above it for the numerals.
_MARGIN = 0.06
_HEADROOM = 0.13
_MANY_REGIONS = 12
_SPECTRUM_NAMES = {"eigenvalues": "real parts of the eigenvalues", "multipliers": "moduli of the multipliers"}
# Eigenvalues are shown down to this multiple of the largest size of the rightmost, and multipliers within
# these.
_LEFTMOST = 5
_MULTIPLIERS = 1e-4, 1e3


def plot_selection(
    selection: Selection, request: Request, regions: bool = False, maxima: Maxima = NO_MAXIMA
) -> Any:
    """As `Diagram.plot` describes."""
    if request.is_plane:
        return plot_plane(selection, request)
    axes = request.axes or panels.new_axes(request)
    entries: Entries = {}
    drawn = []
    for ax, up in zip(axes, request.panels):
        drawn.append(_Panel(ax, selection, request, up, regions, maxima))
        entries |= drawn[-1].entries
    if request.axes is None:
        panels.share_horizontal_axis(axes)
    _say_what_is_left_out(axes[0], selection, request)
    for panel in drawn:
        panel.lines.trace()
    key = panels.key_to_labels(selection, request)
    return panels.finish(axes, request, entries, drawn[0].key | key)


class _Panel:
    """`entries` and `key` are what it adds to the legend."""

    def __init__(
        self, ax: Axes, selection: Selection, request: Request, up: str, regions: bool, maxima: Maxima
    ) -> None:
        self._ax = ax
        self._selection = selection
        self._request = request
        self._up = up
        self._was_used = bool(ax.lines or ax.collections)
        self._abscissa = _abscissa(request)
        self.key: Entries = {}
        dots = maxima.dots.get(up, np.zeros((0, 2))) if self._abscissa else np.zeros((0, 2))
        intervals = self._intervals(maxima) if regions else []
        self._set_horizontal_range()
        earlier = self._earlier_heights()
        self.lines = TrueLines(ax, selection, request.across, up, request.theme)
        self.entries = dict(self.lines.handles)
        self._draw_maxima(dots, maxima.name)
        self._draw_intervals(intervals)
        labels, entries = panels.draw_points(ax, selection, request, up)
        self.entries |= entries
        self._set_vertical_range(dots, bool(intervals), earlier)
        Labels(ax, request.theme, labels, intervals)
        request.names.label(ax, "x", request.across)
        request.names.label(ax, "y", up, usual=_SPECTRUM_NAMES.get(up) if self._is_spectrum else None)

    @property
    def _is_spectrum(self) -> bool:
        return self._up in SPECTRA and self._up not in self._selection.branches[0].columns

    def _over_parameter(self, name: str) -> list[Stroke]:
        return strokes(self._selection, next(iter(self._request.vary)), name)

    def _set_horizontal_range(self) -> None:
        if self._abscissa:
            (ends,) = self._request.vary.values()
            low, high = sorted(self._abscissa(np.array(ends)).tolist())
        else:
            low, high = value_range(self._over_parameter(self._request.across))
            low, high = low - _MARGIN * (high - low), high + _MARGIN * (high - low)
        panels.set_limits(self._ax, "x", low, high, keep=self._was_used)

    def _earlier_heights(self) -> list[float]:
        """What the user's axes hold, which stays in view."""
        if not self._was_used:
            return []
        heights = self._ax.dataLim.intervaly if self._ax.get_autoscaley_on() else self._ax.get_ylim()
        return [float(height) for height in heights if np.isfinite(height)]

    def _set_vertical_range(self, dots: Array, headroom: bool, earlier: list[float]) -> None:
        ax = self._ax
        if self._is_spectrum:
            self._set_spectrum_range(self._over_parameter(self._up), headroom)
            return
        low, high = vertical_range(self._selection, next(iter(self._request.vary)), self._up, dots)
        top = high + (high - low) * (_HEADROOM if headroom else 0.02)
        if ax.get_autoscaley_on():
            # Given as the extent of the data, the limits still follow a change to a logarithmic scale.
            ax.dataLim.intervaly = min([low, *earlier]), max([top, *earlier])
            ax.set_ymargin(_MARGIN)
        else:
            margin = _MARGIN * (top - low)
            panels.set_limits(ax, "y", low - margin, top + margin, keep=self._was_used)

    def _set_spectrum_range(self, drawn: list[Stroke], headroom: bool) -> None:
        """It is set by what lies near the line at which stability changes."""
        ax = self._ax
        critical = float(self._up == "multipliers")
        low, high = span([np.array([critical]), *(stroke.ys for stroke in drawn)])
        if critical:
            ax.set_yscale("log")
            low, high = max(low, _MULTIPLIERS[0]) / 2, min(high, _MULTIPLIERS[1]) * (6 if headroom else 2)
        else:
            low = max(low, -_LEFTMOST * max(map(abs, span([stroke.ys[0] for stroke in drawn]))))
            size = high - low or 1.0
            low, high = low - _MARGIN * size, high + (_MARGIN + _HEADROOM * headroom) * size
        panels.set_limits(ax, "y", low, high, keep=self._was_used)
        ax.axhline(critical, color=self._request.theme.colours["regions"], linewidth=0.6, zorder=1.5)

    def _draw_maxima(self, dots: Array, name: str) -> None:
        if not len(dots) or not self._abscissa:
            return
        colour = self._request.theme.colours["maxima"]
        style: dict[str, Any] = {"linestyle": "", "marker": ".", "markeredgewidth": 0, "color": colour}
        x = self._abscissa(dots[:, 0])
        self._ax.plot(
            x, dots[:, 1], markersize=1.2, alpha=0.55, zorder=1.8, rasterized=True, label=name, **style
        )
        self.entries[name] = Line2D([], [], markersize=3, **style)

    def _intervals(self, maxima: Maxima) -> list[Interval]:
        if not self._abscissa:
            return []
        found = headings(self._selection, maxima)
        return [Interval(text, *self._abscissa(np.array(ends)).tolist()) for text, *ends in found]

    def _draw_intervals(self, intervals: list[Interval]) -> None:
        ax = self._ax
        style: dict[str, Any] = {"color": self._request.theme.colours["regions"], "zorder": 1.5}
        style["linewidth"] = 0.6 if len(intervals) <= _MANY_REGIONS else 0.3
        if self._selection.summarised:
            for _, low, high in intervals:
                ax.plot(
                    [low, low, high, high],
                    [0.9, 0.93, 0.93, 0.9],
                    transform=ax.get_xaxis_transform(),
                    **style,
                )
            return
        for _, edge, _ in intervals[1:]:
            self.key["the attractors change"] = ax.axvline(edge, label="_boundary", **style)


def _abscissa(request: Request) -> Abscissa | None:
    """None unless what is on the horizontal axis rises or falls with the parameter, whatever the states."""
    ((name, ends),) = request.vary.items()
    model = request.model
    if request.across == name:
        return np.asarray
    if request.across not in model.outputs:
        return None

    def at(values: Array, states: Array = model.start_vector) -> Array:
        parameters = np.tile(model.parameter_vector, (len(values), 1))
        parameters[:, list(model.parameters).index(name)] = values
        with np.errstate(all="ignore"):
            return model.output_values(np.tile(states, (len(values), 1)), parameters)[request.across]

    grid = np.linspace(*ends, 64)
    steps = np.diff(at(grid))
    elsewhere = model.start_vector * 1.37 + np.linspace(0.3, 0.7, len(model.states))
    monotone = np.isfinite(steps).all() and ((steps > 0).all() or (steps < 0).all())
    return at if monotone and np.array_equal(at(grid), at(grid, elsewhere)) else None


def _say_what_is_left_out(ax: Axes, selection: Selection, request: Request) -> None:
    states = request.model.states
    if request.axes is None and request.has_default_panels and len(states) > len(request.panels):
        note = f"The first {len(request.panels)} of {len(states)} states; name others to draw them"
        ax.figure.suptitle(note, fontsize="medium")
    if selection.summarised:
        counts = (
            (len(selection.left_branches), "further families of cycles"),
            (len(selection.left_points), "points"),
        )
        what = " and ".join(f"{count} {things}" for count, things in counts if count)
        style: dict[str, Any] = {"fontsize": "x-small", "color": request.theme.tint(request.theme.ink, 0.6)}
        ax.set_title(f"Not shown: {what}", loc="right", pad=3, **style)
