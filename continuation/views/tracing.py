"""Lines that lie on the true curve, as closely as the view at hand can show.

Between two samples of a branch, each coordinate is the quintic in the length s along the branch through them
and through four neighbours, in Newton's form:

    p(s) = sum_k c_k (s - s_0) ... (s - s_(k-1)),    k = 0, ..., 5.

On a logarithmic axis it is the logarithm that is interpolated. The last two terms, measured on the page,
estimate the error. Where a gap is in view and they exceed the tolerance, the branch is asked for a further
solution in it. So a fold, a corner between two peaks of a cycle and a zoom all get what they need, and a
straight line gets nothing. The quintics are then cut into straight pieces.

Values have shape (1 + lines, samples): the horizontal coordinate, and then each line's height.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from continuation.errors import ContinuationWarning
from continuation.numerics.arrays import TINY, Array
from continuation.views.protocols import BranchLike

# In pixels. Across a corner the last two terms are about a quarter of the error.
_ESTIMATED_ERROR = 0.1
_SAG = 0.08
_FAR = 1e7
# An error along the line changes little, unless the line turns back there.
_ALONG_WEIGHT = 0.2
_PROBES = np.array([0.25, 0.5, 0.75])
_NODES = 6
# A neighbour nearer than this share of the gap would magnify the errors of the solutions.
_CROWDED = 0.2
# The extremes of a branch's cycles are good to about this share of their swing.
_SHAPE_ERROR = 3e-5
_MOST_DIVISIONS = 24
_MOST_CUTS = 40
# The mesh intervals of the solutions that one branch may add for one view.
_MOST_WORK = 30_000


class View(NamedTuple):
    """`to_pixels` takes rows of (x, y). `box` is (left, bottom, right, top), in pixels."""

    to_pixels: Callable[[Array], Array]
    box: Array
    logarithmic: tuple[bool, bool] = (False, False)


def plain_view(across: Sequence[float], up: Sequence[float], pixels: float) -> View:
    """Of a rectangle with linear axes, so many pixels each way."""
    low = np.array([across[0], up[0]])
    spans = np.array([across[1], up[1]]) - low
    return View(lambda places: (places - low) / spans * pixels, np.array([0, 0, pixels, pixels]))


class Trace(NamedTuple):
    """`rows` gives the place of each vertex on the branch, and is whole at the branch's own solutions."""

    rows: Array
    x: Array
    ys: Array

    def part(self, first: int, last: int) -> Trace:
        kept = (self.rows >= first) & (self.rows <= last)
        return Trace(self.rows[kept], self.x[kept], self.ys[:, kept])


def straight(branch: BranchLike, across: str, up: str) -> Trace:
    """From each of the branch's own solutions to the next."""
    samples = branch._samples
    own = samples.rows % 1 == 0
    return Trace(samples.rows[own], samples.column(across)[own], samples.lines(up)[:, own])


def traced(branch: BranchLike, across: str, up: str, parts: Sequence[tuple[int, int]], view: View) -> Trace:
    """The column `across` against the lines of `up`. Only the `parts`, given by their end rows, are exact."""
    samples = branch._samples
    if len(branch) < 2 or not (samples.is_continuous(across) and samples.is_continuous(up)):
        return straight(branch, across, up)
    last_work = samples.work + _MOST_WORK
    with np.errstate(all="ignore"):
        for divisions in range(_MOST_DIVISIONS + 1):
            pieces = _Quintics(branch, across, up, parts, view)
            if (blurred := pieces.blurred()).size:
                samples.sharpen(blurred.tolist())
                pieces = _Quintics(branch, across, up, parts, view)
            rough = pieces.rough & samples.divisible
            if not rough.any() or divisions == _MOST_DIVISIONS:
                break
            if samples.work > last_work:
                message = f"{branch.label} has too much detail for this view. Part of it is drawn straight."
                warnings.warn(message, ContinuationWarning, stacklevel=2)
                break
            samples.divide(np.flatnonzero(rough).tolist())
        return pieces.flattened()


class _Quintics:
    """One for each gap. A gap that is `rough` has no trustworthy one, and is drawn straight."""

    def __init__(
        self, branch: BranchLike, across: str, up: str, parts: Sequence[tuple[int, int]], view: View
    ) -> None:
        samples = branch._samples
        self._view = view
        self._rows = rows = samples.rows
        self._values = np.vstack([samples.column(across), samples.lines(up)])
        self._is_band = samples.is_band(up)
        self._gaps = np.arange(len(rows) - 1)
        stencils, self._nodes, usable = _stencils(samples.lengths, samples.smooth)
        values = self._values[:, stencils]
        logarithmic = np.array([view.logarithmic[0], *[view.logarithmic[1]] * (len(values) - 1)])
        self._in_logs = logarithmic[:, None] & (values > 0).all(axis=2)
        self._coefficients = _divided_differences(
            self._nodes, np.where(self._in_logs[..., None], np.log(values), values)
        )
        counts = usable.sum(axis=1)
        self._coefficients[:, ~usable] = 0.0
        self._coefficients[..., 2:][~np.isfinite(self._coefficients[..., 2:])] = 0.0
        errors, in_view = self._errors(counts)
        self._shown = in_view & np.any(
            [(rows[:-1] >= first) & (rows[1:] <= last) for first, last in parts], axis=0
        )
        on_curve = (self._gaps >= samples.smooth.start) & (self._gaps < samples.smooth.stop - 1)
        self.rough = self._shown & on_curve & (errors > _ESTIMATED_ERROR)
        # With too few neighbours to judge by, the estimate is of the straight line's error.
        self._coefficients[:, self.rough & (errors > 1) | ~on_curve, 2:] = 0.0

    def _at(self, gaps: Array, shares: Array, terms: int = _NODES) -> Array:
        """The values, (1 + lines, gaps, shares), at shares of these gaps given as (gaps, shares)."""
        total = np.zeros((len(self._values), *shares.shape))
        for k in reversed(range(terms)):
            total = total * (shares - self._nodes[gaps, k, None]) + self._coefficients[:, gaps, k, None]
        total = np.where(self._in_logs[:, gaps, None], np.exp(total), total)
        total = np.where(shares == 0, self._values[:, gaps, None], total)
        return np.where(shares == 1, self._values[:, gaps + 1, None], total)

    def _pixels(self, values: Array) -> Array:
        """Each line's places on the page, as complex numbers."""
        places = np.stack(np.broadcast_arrays(values[0], values[1:]), axis=-1)
        pixels = self._view.to_pixels(places.reshape(-1, 2)).clip(-_FAR, _FAR)
        return np.asarray((pixels @ [1, 1j]).reshape(places.shape[:-1]))

    def _meets_view(self, pixels: Array, margin: Array | float) -> Array:
        """For each line and gap, whether the box round its places does."""
        left, bottom, right, top = self._view.box
        meets = (pixels.real.max(axis=-1) + margin >= left) & (pixels.real.min(axis=-1) - margin <= right)
        return np.asarray(
            meets & (pixels.imag.max(axis=-1) + margin >= bottom) & (pixels.imag.min(axis=-1) - margin <= top)
        )

    def _errors(self, counts: Array) -> tuple[Array, Array]:
        """For each gap, the largest error of a line that is in view, and whether there is such a line."""
        shares = np.tile([0, *_PROBES, 1], (len(self._gaps), 1))
        linear, cubic, quartic, quintic = (
            self._pixels(self._at(self._gaps, shares, k)) for k in (2, 4, 5, 6)
        )
        chords = quintic[..., -1:] - quintic[..., :1]
        directions = np.where(chords == 0, 1, chords / (abs(chords) + TINY))

        def size(change: Array) -> Array:
            turned = change / directions
            return np.asarray(np.hypot(_ALONG_WEIGHT * turned.real, turned.imag).max(axis=-1))

        errors = size(quartic - cubic) + size(quintic - quartic)
        errors = np.where(counts < _NODES, size(quintic - linear), errors)
        errors = np.where(counts == 2, abs(chords[..., 0]), errors)
        bulges = abs(np.diff(quintic, 2)).max(axis=-1)
        in_view = self._meets_view(quintic, 1 + bulges + 4 * errors)
        return np.where(in_view, errors, 0.0).max(axis=0), np.asarray(in_view.any(axis=0))

    def blurred(self) -> Array:
        """The samples in or beside the view whose own errors it would show."""
        if not self._is_band:
            return np.zeros(0, int)
        moved = self._values.copy()
        moved[1:] += _SHAPE_ERROR * (moved[1] - moved[2])
        # A deep trough is a logarithm, whose error is relative.
        moved[2] = np.minimum(moved[2], np.where(self._values[2] > 0, 1.001 * self._values[2], np.inf))
        visible = abs(self._pixels(moved) - self._pixels(self._values)).max(axis=0) > 2 * _ESTIMATED_ERROR
        near = np.convolve(self._shown, np.ones(_NODES))[2 : 2 + len(visible)] > 0
        return np.flatnonzero(visible & near)

    def flattened(self) -> Trace:
        """Halve each piece that is in view until it is straight."""
        gaps = self._gaps
        ends = np.tile([0.0, 1.0], (len(gaps), 1))
        for _ in range(_MOST_CUTS):
            pixels = self._pixels(self._at(gaps, ends[:, :1] + np.diff(ends) * np.array([0, *_PROBES, 1])))
            chords = pixels[..., -1:] - pixels[..., :1]
            offsets = pixels - pixels[..., :1]
            along = np.nan_to_num((offsets / chords).real).clip(0, 1)
            sags = abs(offsets - along * chords).max(axis=-1)
            bent = ((sags > _SAG) & self._meets_view(pixels, 1 + sags)).any(axis=0) & self._shown[gaps]
            if not bent.any():
                break
            middles = ends[bent].mean(axis=1)
            second_halves = np.c_[middles, ends[bent, 1]]
            ends[bent, 1] = middles
            gaps = np.append(gaps, gaps[bent])
            ends = np.vstack([ends, second_halves])
        order = np.lexsort((ends[:, 0], gaps))
        gaps, starts = gaps[order], ends[order, :1]
        values = np.c_[self._at(gaps, starts)[..., 0], self._values[:, -1]]
        # No line dips below zero between solutions that do not.
        values = np.where((self._values >= 0).all(axis=1, keepdims=True), np.maximum(values, 0), values)
        rows = np.append(self._rows[gaps] + starts[:, 0] * np.diff(self._rows)[gaps], self._rows[-1])
        return Trace(rows, values[0], np.asarray(values[1:]))


def _stencils(lengths: Array, smooth: slice) -> tuple[Array, Array, Array]:
    """For each gap: its two samples and the four nearest others, their places, and which of them exist.

    Places are shares of the gap, and all three have shape (gaps, 6).
    """
    gaps = np.arange(len(lengths) - 1)
    widths = np.diff(lengths) + TINY
    least = _CROWDED * widths
    candidates = []
    before, after = gaps, gaps + 1
    for _ in range(_NODES - 2):
        before = np.minimum(lengths.searchsorted(lengths[before.clip(0)] - least, "right"), before) - 1
        after = np.maximum(lengths.searchsorted(lengths[after.clip(0, len(gaps))] + least), after + 1)
        candidates += [before, after]
    others = np.transpose(candidates)
    exist = (others >= smooth.start) & (others < smooth.stop)
    others = others.clip(0, len(gaps))
    distances = np.where(exist, abs(lengths[others] - (lengths[:-1] + widths / 2)[:, None]), np.inf)
    nearest = distances.argsort(axis=1, kind="stable")[:, : _NODES - 2]
    stencils = np.c_[gaps, gaps + 1, np.take_along_axis(others, nearest, 1)]
    places = (lengths[stencils] - lengths[:-1, None]) / widths[:, None]
    places[:, 1] = 1.0
    usable = np.c_[np.ones((len(gaps), 2), bool), np.take_along_axis(exist, nearest, 1)]
    return np.where(usable, stencils, gaps[:, None]), np.where(usable, places, 0.0), usable


def _divided_differences(nodes: Array, values: Array) -> Array:
    table = values.copy()
    for order in range(1, _NODES):
        table[..., order:] = (table[..., order:] - table[..., order - 1 : -1]) / (
            nodes[:, order:] - nodes[:, :-order]
        )
    return table
