"""One self-contained HTML page: the data go in here, and page.js draws them with plotly."""

from __future__ import annotations

import base64
import json
import math
import re
from collections.abc import Sequence
from dataclasses import asdict
from html import escape
from importlib.resources import files
from typing import Any

import numpy as np

from continuation.drawing.styles import DASHES, FILLS, STABILITY
from continuation.errors import InputError
from continuation.numerics.arrays import Array
from continuation.numerics.orbit import Orbit
from continuation.solution import CYCLE, Solution, SpecialPoint
from continuation.views.framing import headings, vertical_range
from continuation.views.notebook import summary_html
from continuation.views.protocols import BranchLike, DiagramLike, Maxima, PlaneRegionLike
from continuation.views.selection import ALL, Selection, select
from continuation.views.strokes import Stroke, curve_name, early_ends, marks, strokes
from continuation.views.summary import summarise
from continuation.views.titles import (
    EXTINCTION_EVERYWHERE,
    by_title,
    curve_title,
    is_extinction_everywhere,
    kind_words,
)
from continuation.views.tracing import plain_view

# These keep the page of a very large diagram to some tens of megabytes.
_MOST_ORBIT_NUMBERS = 3_000_000
_MOST_SMOOTHED_ROWS = 50_000

_SAMPLES_PER_ORBIT = 160, 1600
# Lines are true to a picture of so many pixels.
_PIXELS = 1000


def page_html(diagram: DiagramLike, maxima: Maxima, regions: Sequence[PlaneRegionLike]) -> str:
    """`maxima` are of a diagram in one parameter, and `regions` of a plane."""
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        raise InputError("The HTML page needs plotly. Install it with: pip install plotly") from None
    summary = summarise(diagram)
    data = json.dumps(_Page(diagram, maxima, regions).data, allow_nan=False, separators=(",", ":"))
    parts = {
        "title": escape(summary.title),
        "tables": summary_html(summary),
        "data": data.replace("<", "\\u003c"),  # so that no name can close the script element
        "plotly": get_plotlyjs(),
        "style": _resource("page.css"),
        "script": _resource("page.js"),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda match: parts[match[1]], _resource("page.html"))


def _resource(name: str) -> str:
    return files("continuation.views.page").joinpath(name).read_text("utf-8")


class _Page:
    """A view is one choice of the vertical axis. Views name solutions by their index in one shared list."""

    def __init__(self, diagram: DiagramLike, maxima: Maxima, regions: Sequence[PlaneRegionLike]) -> None:
        self._maxima = maxima
        self._regions = regions
        parts = [part for part in (diagram, diagram.section) if part is not None]
        branches = [branch for part in parts for branch in part.branches]
        # A connecting orbit that no cycles approach lies on no branch.
        points = [point for part in parts for point in part.points]
        homes: dict[Solution, BranchLike | None] = dict.fromkeys(points)
        homes |= {solution: branch for branch in reversed(branches) for solution in branch.solutions}
        self._index = {solution: index for index, solution in enumerate(homes)}
        numbers = {solution: _orbit_numbers(solution) for solution in homes}
        stride = 1 + sum(numbers.values()) // _MOST_ORBIT_NUMBERS
        self._shown = {
            branch: [
                row
                for row, solution in enumerate(branch.solutions)
                if row % stride == 0 or numbers[solution] == 0 or isinstance(solution, SpecialPoint)
            ]
            for branch in branches
        }
        kept = {branch.solutions[row] for branch, rows in self._shown.items() for row in rows} | set(points)
        self._smooth = sum(map(len, branches)) * len(diagram.model.states) <= _MOST_SMOOTHED_ROWS
        self.data = {
            "states": diagram.model.states,
            "discrete": diagram.model.discrete,
            "varied": list(diagram.vary),
            "solutions": [_solution(s, home, diagram) if s in kept else None for s, home in homes.items()],
            "views": [self._view(part, name, part is not diagram) for part in parts for name in _axes(part)],
        }

    def _view(self, diagram: DiagramLike, name: str, is_section: bool) -> dict[str, Any]:
        """Its `extents` are what is shown by default and, if that is not all, everything."""
        parameter = next(iter(diagram.vary))
        plane = len(diagram.vary) == 2
        of_species = bool(diagram.model.nonnegative)
        usual, whole = select(diagram, None), select(diagram, ALL)
        dots = self._maxima.dots.get(name, np.zeros((0, 2)))
        return {
            "title": "parameter plane" if plane else f"{name} (section)" if is_section else name,
            "x": {"name": parameter, "range": diagram.vary[parameter], "fixed": True},
            "y": {"name": name, "fixed": plane},
            "branches": {branch.label: curve_title(branch) if plane else "" for branch in diagram.branches},
            "maxima": _packed(dots.T),
            "maximaName": self._maxima.name,
            "remark": EXTINCTION_EVERYWHERE * (plane and is_extinction_everywhere(self._regions, of_species)),
            "areas": _areas(self._regions, of_species) if plane else [],
            "extents": [
                self._extent(selection, diagram, name, dots)
                for selection in ([usual, whole] if usual.summarised else [whole])
            ],
        }

    def _extent(self, selection: Selection, diagram: DiagramLike, name: str, dots: Array) -> dict[str, Any]:
        parameter = next(iter(diagram.vary))
        plane = len(diagram.vary) == 2
        heights = diagram.vary[name] if plane else vertical_range(selection, parameter, name, dots)
        window = heights if heights[0] < heights[1] else (heights[0] - 1, heights[0] + 1)
        view = plain_view(diagram.vary[parameter], window, _PIXELS) if self._smooth else None
        drawn = strokes(selection, parameter, name, view)
        return {
            "range": heights,
            "summarised": selection.summarised,
            "styles": {
                stroke.style.name: asdict(stroke.style) | {"dash": DASHES[stroke.style.dash]}
                for stroke in drawn
            },
            "lines": [self._line(stroke, 7 + 3 * plane) for stroke in drawn],
            "points": [
                {
                    "solution": self._index[point],
                    "x": x,
                    "ys": _listed(ys),
                    "branches": [branch.label for branch in selection.branches if point in branch.solutions],
                }
                for point, (x, ys) in marks(selection, parameter, name).items()
            ],
            "earlyEnds": {
                branch.label: [
                    _listed(np.array(end))
                    for end in early_ends(Selection({branch: stretches}, ()), parameter, name)
                ]
                for branch, stretches in selection.stretches.items()
            },
            "regions": headings(selection, self._maxima),
        }

    def _line(self, stroke: Stroke, digits: int) -> dict[str, Any]:
        computed = np.isin(stroke.rows, self._shown[stroke.branch])
        return {
            "branch": stroke.branch.label,
            "style": stroke.style.name,
            "isBand": stroke.is_band,
            "x": _listed(stroke.x),
            "ys": [_listed(y, digits) for y in stroke.ys],
            "nodes": np.flatnonzero(computed).tolist(),
            "solutions": [self._index[stroke.branch.solutions[int(row)]] for row in stroke.rows[computed]],
        }


def _areas(regions: Sequence[PlaneRegionLike], of_species: bool) -> list[dict[str, Any]]:
    """One for each set of attractors. Its rings are outlines and holes, which run opposite ways."""
    return [
        {
            "name": f"{', '.join(region.label for region in group)}: {words}",
            "colour": FILLS[index % len(FILLS)],
            "rings": [
                [_listed(column) for column in ring.T]
                for region in group
                for ring in (region.outline, *region.holes)
            ],
            "numerals": [[region.label, *region.centre.values()] for region in group],
        }
        for index, (words, group) in enumerate(by_title(regions, of_species).items())
    ]


def _axes(diagram: DiagramLike) -> list[str]:
    if len(diagram.vary) == 2:
        return list(diagram.vary)[1:]
    period = ["period"] * any(branch.kind == CYCLE for branch in diagram.branches)
    return list(dict.fromkeys([*diagram.model.states, *diagram.model.outputs, *period]))


def _solution(solution: Solution, branch: BranchLike | None, diagram: DiagramLike) -> dict[str, Any]:
    title = ""
    if isinstance(solution, SpecialPoint):
        title = f"{solution.label}: {kind_words(solution.kind, solution.model)}"
    elif branch is not None:
        what = (
            curve_name(branch) if len(branch.vary) == 2 else f"{STABILITY[solution.stable]} {solution.kind}"
        )
        title = f"{branch.label}: {what}"
    spectrum = solution.eigenvalues if solution.period is None else solution.multipliers
    spectrum = np.zeros(0) if spectrum is None else spectrum
    record = {
        "title": ", ".join(filter(None, [title, solution.subtype])),
        "label": solution.label if isinstance(solution, SpecialPoint) else "",
        "parameters": _listed(np.array([solution.parameters[name] for name in diagram.vary])),
        "state": _listed(solution(0.0), 7),
        "coefficients": {name: f"{value:.6g}" for name, value in solution.coefficients.items()},
        "spectrum": [_listed(spectrum.real, 7), _listed(spectrum.imag, 7)],
    }
    if solution.orbit is None:
        return record
    phases = _phases(solution.orbit)
    samples = np.vstack([phases, solution.orbit(phases).T])
    return record | {"period": solution.period, "orbit": _packed(samples)}


def _orbit_numbers(solution: Solution) -> int:
    """How many numbers the page would hold for the solution's orbit."""
    if solution.orbit is None:
        return 0
    return len(_phases(solution.orbit)) * (1 + len(solution.state))


def _phases(orbit: Orbit) -> Array:
    """Phases that crowd where the mesh does, so that fast parts of the orbit are drawn too."""
    return orbit.phases(int(np.clip(6 * len(orbit.mesh), *_SAMPLES_PER_ORBIT)))


def _packed(values: Array) -> str:
    with np.errstate(all="ignore"):
        return base64.b64encode(values.astype("<f4").tobytes()).decode()


def _listed(values: Array, digits: int = 11) -> list[float | None]:
    return [float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in values.tolist()]
