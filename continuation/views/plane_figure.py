"""The plane of two parameters as a matplotlib figure: its curves by name, and its regions shaded."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from continuation.drawing.legends import Entries
from continuation.drawing.typesetting import escaped
from continuation.errors import InputError
from continuation.numerics.arrays import Array
from continuation.views import panels
from continuation.views.curve_names import CurveName
from continuation.views.labels import Area, Labels
from continuation.views.protocols import PlaneRegionLike, RegimeMapLike
from continuation.views.request import Request
from continuation.views.selection import Selection
from continuation.views.strokes import strokes
from continuation.views.titles import EXTINCTION_EVERYWHERE, by_title, curve_title, is_extinction_everywhere
from continuation.views.tracing import plain_view
from continuation.views.true_lines import TrueLines

_FAINT = "only unstable states change"
# Names are set along a path that is true to a picture of so many pixels.
_NAME_PIXELS = 300


def plot_plane(
    selection: Selection,
    request: Request,
    regions: Sequence[PlaneRegionLike] = (),
    regimes: RegimeMapLike | None = None,
) -> Any:
    across, (up,) = request.across, request.panels
    if regimes is not None and getattr(regimes, "parameters", None) != (across, up):
        raise InputError("regimes must be a regime_map over the diagram's two parameters, in the same order.")
    (ax,) = request.axes or panels.new_axes(request)
    if regimes is not None:
        regimes.plot(ax=ax)
    was_used = bool(ax.lines or ax.collections)
    for direction, name in zip("xy", (across, up)):
        panels.set_limits(ax, direction, *request.vary[name], keep=was_used)
        request.names.label(ax, direction, name)
    lines = TrueLines(ax, selection, across, up, request.theme)
    entries = _curve_entries(lines.handles, request)
    numerals, shades = _shade(ax, regions, request)
    labels, ends = panels.draw_points(ax, selection, request, up)
    Labels(ax, request.theme, labels, areas=numerals, curves=_curve_names(selection, request))
    lines.trace()
    key = panels.key_to_labels(selection, request)
    return panels.finish([ax], request, shades | entries | ends, key)


def _curve_entries(handles: Entries, request: Request) -> Entries:
    """One entry stands for all faint parts."""
    entries = {name: handle for name, handle in handles.items() if not name.endswith(", unstable")}
    if faint := [handle for name, handle in handles.items() if name not in entries]:
        entries[_FAINT] = Line2D(
            [], [], color=request.theme.tint(request.theme.ink, 0.6), linewidth=faint[0].get_linewidth()
        )
    return entries


def _shade(ax: Axes, regions: Sequence[PlaneRegionLike], request: Request) -> tuple[list[Area], Entries]:
    """Regions with the same attractors get the same shade, and share a line of the legend."""
    order = slice(None, None, 1 if request.across == next(iter(request.vary)) else -1)

    def rings_of(region: PlaneRegionLike) -> list[Array]:
        return [ring[:, order] for ring in (region.outline, *region.holes)]

    alike = by_title(regions, bool(request.model.nonnegative), request.names.listed)
    entries: Entries = {}
    for index, (words, group) in enumerate(alike.items()):
        colour = request.theme.fill(index)
        for region in group:
            rings = [Path(ring, closed=True) for ring in rings_of(region)]
            ax.add_artist(PathPatch(Path.make_compound_path(*rings), color=colour, linewidth=0.2, zorder=0.1))
        numerals = escaped(", ".join(region.label for region in group))
        entries[f"{numerals}: {words}"] = Patch(
            facecolor=colour, edgecolor=request.theme.colours["regions"], linewidth=0.5
        )
    if is_extinction_everywhere(regions, bool(request.model.nonnegative)):
        entries[EXTINCTION_EVERYWHERE] = Line2D([], [], linestyle="")
    areas = [
        Area(escaped(region.label), list(region.centre.values())[order], rings_of(region))
        for region in regions
    ]
    return areas, entries


def _curve_names(selection: Selection, request: Request) -> list[CurveName]:
    """Those of the curves that bound an attractor come first, and lie along where they do."""
    across, (up,) = request.across, request.panels
    drawn = strokes(selection, across, up, plain_view(request.vary[across], request.vary[up], _NAME_PIXELS))
    named: dict[object, tuple[bool, CurveName]] = {}
    for branch in selection.branches:
        own = [stroke for stroke in drawn if stroke.branch is branch]
        text = request.label(branch.label, curve_title(branch, request.names.listed))
        if not own or text is None:
            continue
        bold = [index for index, stroke in enumerate(own) if stroke.style.layer]
        chosen = own[bold[0] : bold[-1] + 1] if bold else own
        path = np.vstack([np.c_[stroke.x, stroke.ys[0]] for stroke in chosen])
        colour = request.theme.colours.get(branch.label, request.theme.colour(own[0].style))
        # Curves that coincide, as those of mirror images do, are named once.
        ends = path[[0, -1]] / np.ptp([request.vary[across], request.vary[up]], axis=1)
        key = text, frozenset(map(tuple, ends.round(3).tolist()))
        name = CurveName(text, path, request.theme.legible(colour))
        named[key] = min(named.get(key, (True, name)), (not bold, name), key=lambda pair: pair[0])
    return [name for _, name in sorted(named.values(), key=lambda pair: pair[0])]
