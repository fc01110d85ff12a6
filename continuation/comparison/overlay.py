"""A diagram with its reference drawn over it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from continuation._util.names import own_spelling
from continuation.comparison.agreement import levels
from continuation.comparison.findings import Distance, Finding
from continuation.drawing.legends import add_legend_beneath, add_legend_to
from continuation.results.diagram import Diagram
from continuation.solution import SpecialPoint

_AGREES, _DIFFERS, _CURVE = "#00897b", "#e66100", "#333333"
_HOLLOW: dict[str, Any] = {"linestyle": "", "markerfacecolor": "none", "zorder": 5}
_STYLES: dict[str, dict[str, Any]] = {
    "reference curve": {"marker": "o", "markersize": 4, "markeredgewidth": 0.7, "color": _CURVE},
    "published, agrees": {"marker": "s", "markersize": 8, "markeredgewidth": 1.3, "color": _AGREES},
    "published, differs": {"marker": "D", "markersize": 7, "markeredgewidth": 1.5, "color": _DIFFERS},
    "published, not judged": {"marker": "^", "markersize": 7, "markeredgewidth": 1.3, "color": "0.45"},
}


def plot_overlay(
    diagram: Diagram, distances: Sequence[Distance], findings: Sequence[Finding], state: str | None, ax: Any
) -> Any:
    drawn = diagram.plot(state, ax=ax, maxima=False, regions=len(diagram.vary) == 1)
    panels = [drawn] if isinstance(drawn, Axes) else drawn.axes if ax is None else list(np.ravel(ax))
    handles: dict[str, Any] = {}
    for panel, name in zip(panels, _vertical_names(diagram, state)):
        handles |= _draw(panel, diagram, distances, findings, name)
    if handles and ax is None:
        add_legend_beneath(panels[0].figure, dict(sorted(handles.items())))
    elif handles:
        add_legend_to(panels[-1], dict(sorted(handles.items())))
    return drawn


def _vertical_names(diagram: Diagram, state: Any) -> Sequence[str]:
    if len(diagram.vary) == 2:
        return list(diagram.vary)[1:]
    if state is None:
        return diagram.model.states
    known = [*diagram.model.states, *diagram.model.outputs]
    return [own_spelling(name, known) for name in ([state] if isinstance(state, str) else state)]


def _draw(
    ax: Axes, diagram: Diagram, distances: Sequence[Distance], findings: Sequence[Finding], name: str
) -> dict[str, Any]:
    parameter = next(iter(diagram.vary))
    places: dict[str, list[tuple[float, float]]] = {label: [] for label in _STYLES}
    handles: dict[str, Any] = {}
    for distance in distances:
        keys = [key for key in (name, f"min({name})", f"max({name})") if key in distance.values]
        places["reference curve"] += [(distance.values[parameter], distance.values[key]) for key in keys[-2:]]
    for finding in findings:
        if parameter not in finding.values:
            continue
        x, verdicts = finding.values[parameter], {row.agrees for row in finding.rows}
        verdict = "differs" if False in verdicts else "agrees" if True in verdicts else "not judged"
        if (height := _height(finding, name)) is not None:
            places[f"published, {verdict}"].append((x, height))
            if verdict == "differs" and isinstance(finding.solution, SpecialPoint):
                ours = finding.solution.parameters
                ax.plot([x, ours[parameter]], [height, ours.get(name, height)], color=_DIFFERS, zorder=3)
        elif finding.unmatched and finding.label:
            label = "published, no counterpart"
            handles[label] = ax.axvline(x, color=_DIFFERS, linestyle="--", linewidth=1, label=label)
    for label, points in places.items():
        if points:
            (handles[label],) = ax.plot(*np.transpose(points), label=label, **_HOLLOW, **_STYLES[label])
    # What was published far from every branch matters most, so it must be in view.
    low, high = diagram.vary[parameter]
    heights = [y for points in places.values() for x, y in points if low <= x <= high]
    if heights and ax.get_yscale() == "linear":
        bottom, top = ax.get_ylim()
        margin = 0.04 * (top - bottom)
        ax.set_ylim(min(bottom, min(heights) - margin), max(top, max(heights) + margin))
    return handles


def _height(finding: Finding, name: str) -> float | None:
    """The published height or, for a special point published without one, that of its counterpart."""
    for key in (f"max({name})", f"min({name})", name):
        if key in finding.values:
            return finding.values[key]
    point = finding.solution
    if not isinstance(point, SpecialPoint):
        return None
    if name in point.state or name in point.model.outputs:
        return levels(point, name)[-1]
    return point.period if name == "period" else None
