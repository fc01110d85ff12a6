"""The colours and widths of one figure: from the arguments, else from matplotlib's rcParams, else our own."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np
from matplotlib import rcParams, rcParamsDefault
from matplotlib.colors import is_color_like, to_hex, to_rgb

from continuation._util.names import unknown_name
from continuation.drawing.styles import CURVES, DASHES, FILLS, Style
from continuation.errors import InputError

_ROLES = ("stable", "unstable", "neutral", "points", "regions", "maxima", *CURVES)
_USUAL_WIDTH = 1.5


class Theme:
    """`colors` may also name the `branches`. Every width is in proportion to `linewidth`."""

    def __init__(
        self,
        colors: Mapping[str, Any] | None = None,
        linewidth: float | None = None,
        branches: Collection[str] = (),
    ) -> None:
        if linewidth is not None and not (isinstance(linewidth, Real) and 0 < linewidth < math.inf):
            raise InputError(f"linewidth must be a positive number of points, not {linewidth!r:.80}.")
        self.scale = float(linewidth or rcParams["lines.linewidth"]) / _USUAL_WIDTH
        self.ink = to_hex(rcParams["text.color"])
        self.paper = to_hex(rcParams["axes.facecolor"]) if rcParams["axes.facecolor"] != "none" else "#ffffff"
        self.colours = {"points": self.ink, "maxima": self.ink, "LP": self.ink}
        self.colours["regions"] = self.tint(self.ink, 0.45)
        if rcParams["axes.prop_cycle"] != rcParamsDefault["axes.prop_cycle"]:
            self.colours |= dict(
                zip(("stable", "unstable"), rcParams["axes.prop_cycle"].by_key().get("color", ()))
            )
        self.colours |= _checked(colors or {}, [*_ROLES, *branches])

    def tint(self, colour: Any, share: float) -> str:
        """An opaque mixture with the background, so that overlaps add up to no darker shade."""
        return _mixed(colour, self.paper, share)

    def legible(self, colour: Any) -> str:
        """Nearer to the ink, for text on a shaded area."""
        return _mixed(colour, self.ink, 0.7)

    def colour(self, style: Style) -> Any:
        return self.colours.get(style.role, style.colour)

    def band(self, style: Style, inner: bool = False) -> str:
        """One that is `inner` lies on another, and is darker."""
        return self.tint(self.colour(style), style.shade * (1.8 if inner else 1))

    def fill(self, index: int) -> str:
        on_dark = sum(to_rgb(self.paper)) < sum(to_rgb(self.ink))
        return self.tint(FILLS[index % len(FILLS)], 0.35 if on_dark else 1.0)

    def line(self, style: Style) -> dict[str, Any]:
        """Options for `Axes.plot`."""
        return {
            "color": self.colour(style),
            "linestyle": (0, DASHES[style.dash]) if DASHES[style.dash] else "-",
            "linewidth": style.width * self.scale,
            "zorder": 2 + style.layer / 10,
            "solid_capstyle": "butt",
            "snap": False,
        }


def _mixed(colour: Any, other: Any, share: float) -> str:
    red, green, blue = (share * np.array(to_rgb(colour)) + (1 - share) * np.array(to_rgb(other))).tolist()
    return to_hex((red, green, blue))


def _checked(colors: Any, roles: list[str]) -> dict[str, Any]:
    if not isinstance(colors, Mapping):
        raise InputError(f"colors must be a mapping, such as {{'stable': 'black'}}, not {colors!r:.80}.")
    for role, colour in colors.items():
        if role not in roles:
            raise InputError(unknown_name(role, roles, "part of the figure"))
        if not is_color_like(colour):
            raise InputError(f"{colour!r:.80} is no colour. Give a name such as 'navy', or '#1446c8'.")
    return dict(colors)
