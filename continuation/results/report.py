"""What `--json` prints: the findings, for a script to read."""

from __future__ import annotations

import json
import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.solution import SpecialPoint

if TYPE_CHECKING:
    from continuation.results.branch import Branch
    from continuation.results.diagram import Diagram

VERSION = 1


def report_json(diagram: Diagram) -> str:
    head = {"format": "continuation report", "version": VERSION, "model": diagram.model.to_dict()}
    return json.dumps(_strict(head | _findings(diagram)), allow_nan=False)


def _findings(diagram: Diagram) -> dict[str, Any]:
    return {
        "vary": dict(diagram.vary),
        "complete": diagram.complete,
        "points": [_point(point) for point in diagram.points],
        "branches": [_branch(branch) for branch in diagram.branches],
        "regions": [asdict(region) for region in diagram.regions()] if len(diagram.vary) == 1 else None,
        "notes": diagram.notes,
        "doubts": diagram.doubts,
        "section": diagram.section and _findings(diagram.section),
    }


def _point(point: SpecialPoint) -> dict[str, Any]:
    names = ("label", "kind", "subtype", "error", "period")
    mappings = ("parameters", "state", "minimum", "maximum", "coefficients")
    spectra = {"eigenvalues": point.eigenvalues, "multipliers": point.multipliers}
    return {
        **{name: getattr(point, name) for name in names},
        **{name: None if z is None else np.c_[z.real, z.imag] for name, z in spectra.items()},
        **{name: dict(getattr(point, name)) for name in mappings},
        "saddles": [dict(saddle.state) for saddle in point.saddles],
        "saddle_eigenvalues": [
            np.c_[z.real, z.imag] for saddle in point.saddles if (z := saddle.eigenvalues) is not None
        ],
    }


def _branch(branch: Branch) -> dict[str, Any]:
    return {
        "label": branch.label,
        "kind": branch.kind,
        "absent": branch.absent,
        "points": [point.label for point in branch.points],
        "ends": [{**asdict(end), "early": end.early} for end in branch.ends],
        "stable": [solution.stable for solution in branch.solutions],
        "columns": {name: column for name, column in branch.columns.items() if column.dtype != bool},
    }


def _strict(value: Any) -> Any:
    """Only what JSON has: an array becomes a list, and a number that is not finite becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
