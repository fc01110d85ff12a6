"""The vertical range of a diagram in one parameter, and the words along its top."""

from __future__ import annotations

import numpy as np

from continuation.numerics.arrays import Array
from continuation.views.protocols import Maxima
from continuation.views.selection import Selection, aperiodic_stretches
from continuation.views.strokes import marks, range_round, span, strokes, value_range

# Maxima are left out of view if their span is this multiple of that at the second share of the values.
_FLATTENING = 3
_USUAL_VALUES = 0.7


def vertical_range(selection: Selection, parameter: str, up: str, dots: Array) -> tuple[float, float]:
    """In a tangle it is set by the attractors. `dots` has rows of (the parameter, a simulated maximum)."""
    drawn = strokes(selection, parameter, up)
    maxima = _heights_to_show(dots)
    if not selection.summarised:
        return span([np.array(value_range(drawn)), maxima])
    points = [ys for _, ys in marks(selection, parameter, up).values()]
    attractors = [stroke.ys for stroke in drawn if stroke.style.role == "stable"]
    return range_round([maxima, *attractors, *points], drawn)


def headings(selection: Selection, maxima: Maxima) -> list[tuple[str, float, float]]:
    """The regions by their numerals or, in a tangle, the stretches with chaos or tori by that word."""
    zones = selection.zones
    if selection.summarised:
        return aperiodic_stretches(zones, maxima.irregular)
    if len(zones) < 2:
        return []
    return [(", ".join([zone.label, *zone.aperiodic]), zone.low, zone.high) for zone in zones]


def _heights_to_show(dots: Array) -> Array:
    """All maxima, unless those at some of the values are so far out that they would flatten the rest."""
    if not len(dots):
        return np.zeros(0)
    starts = np.unique(dots[:, 0], return_index=True)[1]
    low = np.quantile(np.minimum.reduceat(dots[:, 1], starts), 1 - _USUAL_VALUES)
    high = np.quantile(np.maximum.reduceat(dots[:, 1], starts), _USUAL_VALUES)
    far_out = np.ptp(dots[:, 1]) > _FLATTENING * (high - low)
    return np.array([low, high]) if far_out else dots[:, 1]
