"""The options that shape a figure, and the drawing of one with them."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from continuation._util.names import declared_names
from continuation.cli.values import parse_ranges, parse_texts, parse_words
from continuation.errors import InputError

if TYPE_CHECKING:
    from continuation.model.model import Model

_MILLIMETRES_PER_INCH = 25.4
# In millimetres. A figure narrower than the first is for one column of a journal, and gets smaller type and
# lines.
_ONE_COLUMN = 120
_SIZES = 30, 1000
_COLUMN_STYLE = {"font.size": 8.0, "lines.linewidth": 1.1}
_FONT_SIZES = 4, 40
# A narrow figure is this much taller than in proportion, since its type shrinks less.
_COLUMN_STRETCH = 1.3


def add_figure_options(command: argparse.ArgumentParser, of_diagram: bool) -> None:
    add = command.add_argument_group("how to draw it").add_argument
    if of_diagram:
        add(
            "--branches",
            metavar="LABELS",
            action="append",
            help="those to list and draw, as in E1,C2; or all",
        )
        add("--x", metavar="NAME", help="a state or an output for the horizontal axis")
        add(
            "--label",
            metavar="LABEL=TEXT",
            action="append",
            help="rename a point; with no text, drop its label",
        )
        for part, what in (
            ("labels", "labels"),
            ("regions", "regions"),
            ("maxima", "simulated maxima"),
            ("legend", "legend"),
        ):
            add(f"--no-{part}", action="store_true", help=f"draw no {what}")
        add(
            "--color",
            metavar="PART=COLOR",
            action="append",
            help="for stable, unstable, a branch or a kind of curve",
        )
    add("--name", metavar="NAME=TEXT", action="append", help="the text for an axis; $...$ is a formula")
    add("--log", metavar="NAME", action="append", help="give that axis a logarithmic scale")
    add("--limits", metavar="NAME=LOW:HIGH", action="append", help="the part of that axis to show")
    add("--width", metavar="MM", type=float, help="the figure's width; 84 is one column of a journal")
    add("--height", metavar="MM", type=float, help="the figure's height")
    add("--font-size", metavar="POINTS", type=float, help="default: 10, or 8 in a narrow figure")
    add("--linewidth", metavar="POINTS", type=float, help="default: 1.5, or 1.1 in a narrow figure")


def chosen_branches(options: argparse.Namespace) -> str | list[str] | None:
    if options.branches is None:
        return None
    labels = parse_words(options.branches, "--branches")
    return "all" if labels == ["all"] else labels


def diagram_arguments(options: argparse.Namespace) -> dict[str, Any]:
    """Those of `Diagram.plot`."""
    renamed = {
        label: text or None for label, text in parse_texts(options.label, "--label", "LABEL=TEXT").items()
    }
    return {
        "x": options.x,
        "branches": chosen_branches(options),
        "labels": not options.no_labels and (renamed or True),
        "regions": not options.no_regions,
        "maxima": not options.no_maxima,
        "legend": not options.no_legend,
        "colors": parse_texts(options.color, "--color", "PART=COLOR"),
    }


class Look:
    """What every figure takes. Names and numbers are checked here, before the work."""

    def __init__(self, options: argparse.Namespace, model: Model, further: Sequence[str]) -> None:
        """`further` are the names that the figure may show beside the model's own."""
        known = [*model.states, *model.outputs, *model.parameters, *further]

        def by_own_name(entries: dict[str, Any]) -> dict[str, Any]:
            return dict(zip(declared_names(entries, known, "name"), entries.values()))

        self.names = by_own_name(parse_texts(options.name, "--name", "NAME=TEXT"))
        self._limits = by_own_name(parse_ranges(options.limits, "--limits"))
        self._logarithmic = declared_names(parse_words(options.log or (), "--log"), known, "name")
        for name, (low, high) in self._limits.items():
            if low >= high or (name in self._logarithmic and low <= 0):
                raise InputError(
                    f"In --limits {name}: the low end must be below the high one, and with --log above 0."
                )
        self._width = _within(options.width, "--width", *_SIZES)
        self._height = _within(options.height, "--height", *_SIZES)
        self._is_narrow = (self._width or math.inf) < _ONE_COLUMN
        chosen = {
            "font.size": _within(options.font_size, "--font-size", *_FONT_SIZES),
            "lines.linewidth": _within(options.linewidth, "--linewidth", 0.1, 10),
        }
        self.style = (_COLUMN_STYLE if self._is_narrow else {}) | {key: x for key, x in chosen.items() if x}

    def applied(self, draw: Callable[[], Any], axes_show: Sequence[Sequence[str]]) -> Any:
        """The figure that `draw` makes. `axes_show` has, for each panel, the name on each of its axes."""
        from continuation.drawing.legends import legend_height

        figure = draw().figure
        for ax, names in zip(figure.axes, axes_show):
            for direction, name in zip("xyz", names):
                if name in self._logarithmic:
                    _make_logarithmic(ax, direction)
                if name in self._limits:
                    getattr(ax, f"set_{direction}lim")(self._limits[name])
        width, height = figure.get_size_inches()
        panels = height - legend_height(figure)
        if self._width:
            figure.set_figwidth(self._width / _MILLIMETRES_PER_INCH)
            panels *= figure.get_figwidth() / width * (_COLUMN_STRETCH if self._is_narrow else 1)
        figure.set_figheight(
            self._height / _MILLIMETRES_PER_INCH if self._height else panels + legend_height(figure)
        )
        return figure


def _make_logarithmic(ax: Any, direction: str) -> None:
    low, high = getattr(ax, f"get_{direction}lim")()
    if high <= 0:
        raise InputError("--log needs an axis with positive values.")
    if low <= 0:
        # Four decades, unless all that is positive takes fewer.
        least = getattr(ax.dataLim, f"minpos{direction}", 0.0) if ax.name != "3d" else 0.0
        low = max(least / 2, 1e-4 * high) if least < high else 1e-4 * high
    getattr(ax, f"set_{direction}lim")(low, high)
    getattr(ax, f"set_{direction}scale")("log")


def _within(value: float | None, option: str, low: float, high: float) -> float | None:
    if value is not None and not low <= value <= high:
        raise InputError(f"{option} must lie between {low:g} and {high:g}, not {value:g}.")
    return value
