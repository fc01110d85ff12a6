"""Conserved totals: weighted sums of the states that the equations leave unchanged.

A row w is a conservation law if w . f(x, alpha) = 0 for all x and alpha. The laws are the null space of a
matrix of rates at sample points, of shape (samples, n), so they need no stoichiometry. With r laws,
Gauss-Jordan elimination expresses r dependent states by the others. Those are the largest of their totals,
since a difference keeps few digits of a small one.

A total of nonnegative states with positive weights bounds each of them. If it is zero, so are they.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from continuation.errors import InputError
from continuation.model.model import Model, nonnegative_mask, vector_field
from continuation.numerics.arrays import TINY, Array
from continuation.numerics.sampling import spread

# A law cancels the rates to rounding; a singular value above this share of the largest is a slow leak.
_CANCELLED = 1e-11
# A weight this far below the pivot's is the rounding of a zero.
_ZERO_WEIGHT = 1e-10
# A state with an invariant plane x_i = 0 becomes a pivot only if no other has this share of its weight.
# That keeps the plane usable as a face.
_INVARIANT_PIVOT = 1e-4
# A pivot has at least this share of the largest weight in its row, which limits the growth of rounding.
_LEAST_PIVOT = 1e-4
# A weight within this share of a fraction with such a denominator is that fraction, as in a stoichiometry.
_SAME_WEIGHT = 1e-10
_LARGEST_DENOMINATOR = 100
_SPARE_SAMPLES = 12
# Stands for the size of a rate that is zero at every sample.
_NO_RATE = 1e-100


@dataclass(frozen=True)
class Totals:
    """`weights @ x == values`, with weights (r, n). Row i gives the state `dependent[i]` from the others."""

    weights: Array
    values: Array
    dependent: list[int]


def conserved_totals(model: Model, sizes: Array, free: tuple[int, ...], low: Array, high: Array) -> Totals:
    """The totals that hold over the whole range, with their values at the model's start."""
    start = model.start_vector
    may_be_empty = nonnegative_mask(model) & (start == 0)
    empty = np.zeros(len(sizes), bool)
    # Without an enzyme its substrate is conserved too, so an empty total may bring further laws.
    while True:
        laws, norms = _laws(model, sizes * ~empty, free, low, high)
        if not len(laws):
            return Totals(laws, np.zeros(0), [])
        emptied = _in_empty_totals(laws, may_be_empty) & ~empty
        if not emptied.any():
            break
        empty |= emptied
    invariant = vector_field(model).steady.factored[0] > 0
    shares = np.minimum(sizes, _bounds(model, _reduced(laws, norms, np.ones(len(sizes)))[0])) / norms
    weights, dependent = _reduced(laws, norms, np.where(invariant, _INVARIANT_PIVOT, 1.0) * shares + TINY)
    return Totals(weights, weights @ start, dependent)


def all_laws(model: Model, sizes: Array) -> Array:
    """The weights of every total, (r, n), at the model's parameters and whatever its start."""
    laws, norms = _laws(model, sizes, (), np.zeros(0), np.zeros(0))
    return _reduced(laws, norms, np.ones(len(sizes)))[0] if len(laws) else laws


def upper_bounds(model: Model, totals: Totals) -> Array:
    """For each state, the most that the totals allow. Infinite if they set no limit, or hold it at zero."""
    return _bounds(model, totals.weights)


def _bounds(model: Model, weights: Array) -> Array:
    nonnegative = nonnegative_mask(model)
    bounds = np.full(len(nonnegative), np.inf)
    for row in weights:
        members = row != 0
        total = row @ model.start_vector
        if total > 0 and (row >= 0).all() and nonnegative[members].all():
            bounds[members] = np.minimum(bounds[members], total / row[members])
    return bounds


def _laws(model: Model, sizes: Array, free: tuple[int, ...], low: Array, high: Array) -> tuple[Array, Array]:
    """As `_null_space`, for states of these sizes."""
    field = vector_field(model)
    count = len(sizes)
    variable_sizes = np.r_[sizes, sizes[[lag.state for lag in field.lags]]]
    samples = spread(2 * count + _SPARE_SAMPLES, len(variable_sizes) + len(free))
    # Each state is between an eighth of its size and twice it.
    variables = variable_sizes * 4.0 ** (2 * samples[:, : len(variable_sizes)] - 1.5)
    parameters = np.ones((len(samples), 1)) * model.parameter_vector
    parameters[:, free] = low + (high - low) * samples[:, len(variable_sizes) :]
    frozen = np.tile(parameters[0], (len(samples), 1))
    laws, norms = _null_space(field.steady_rates(np.hstack([variables[:, :count], frozen])))
    points = field.at_any_times(np.hstack([variables, parameters]))
    if len(laws) and len(_null_space(field.rates(points))[0]) < len(laws):
        raise InputError(
            "The equilibria are not isolated: the model conserves a total that depends on the varied "
            "parameter or on the past. Replace one state by that total minus the others."
        )
    return laws, norms


def _reduced(laws: Array, norms: Array, preference: Array) -> tuple[Array, list[int]]:
    """The laws in the states' own units, each with weight 1 for a pivot that no other has, and the pivots."""
    laws = laws.copy()
    pivots = _eliminate(laws, preference)
    laws[abs(laws) < _ZERO_WEIGHT * abs(laws).max(axis=1, keepdims=True)] = 0.0
    weights = laws * norms[pivots, None] / norms
    weights[weights != 0] = [as_fraction(weight) for weight in weights[weights != 0].tolist()]
    return weights, pivots


def as_fraction(weight: float) -> float:
    from fractions import Fraction  # few models need it

    fraction = float(Fraction(weight).limit_denominator(_LARGEST_DENOMINATOR))
    return fraction if abs(fraction - weight) < _SAME_WEIGHT * abs(weight) else weight


def _in_empty_totals(laws: Array, may_be_empty: Array) -> Array:
    """The states of every law that has no negative weight, and weights only on the states in this mask."""
    if not may_be_empty.any():
        return may_be_empty
    combinations, values, _ = np.linalg.svd(laws * ~may_be_empty, full_matrices=False)
    within = combinations.T[values < _ZERO_WEIGHT] @ laws
    _eliminate(within, np.ones(len(may_be_empty)))
    within[abs(within) < _ZERO_WEIGHT] = 0.0
    if (within >= 0).all():
        return np.asarray(within.any(axis=0))
    from scipy.optimize import linprog

    # Maximise the sum of s, where 0 <= s <= 1 and s <= c @ within. It is 1 for each such state.
    rows, count = within.shape
    costs = np.r_[np.zeros(rows), -np.ones(count)]
    limits = [(None, None)] * rows + [(0, 1)] * count
    best = linprog(costs, np.c_[-within.T, np.eye(count)], np.zeros(count), bounds=limits)
    return np.asarray(best.x[rows:] > 0.5) if best.success else np.zeros(count, bool)


def _eliminate(laws: Array, preference: Array) -> list[int]:
    """Gauss-Jordan elimination in place. Returns the pivot of each row."""
    pivots = []
    for row in range(len(laws)):
        weights = abs(laws[row])
        pivot = int((weights * preference * (weights > _LEAST_PIVOT * weights.max())).argmax())
        laws[row] /= laws[row, pivot]
        others = np.arange(len(laws)) != row
        laws[others] -= np.outer(laws[others, pivot], laws[row])
        pivots.append(pivot)
    return pivots


def _null_space(rates: Array) -> tuple[Array, Array]:
    """Rows that annihilate every sample of the rates, once those are divided by the norms returned."""
    count = rates.shape[1]
    rates = rates[np.isfinite(rates).all(axis=1)]
    if len(rates) <= count:
        return np.zeros((0, count)), np.ones(count)
    medians = np.sort(abs(rates), axis=0)[len(rates) // 2]
    norms = np.where(medians > 0, medians, np.maximum(abs(rates).max(axis=0), _NO_RATE))
    scaled = rates / norms
    scaled /= np.maximum(abs(scaled).max(axis=1, keepdims=True), TINY)
    _, values, rows = np.linalg.svd(scaled, full_matrices=False)
    return rows[values <= _CANCELLED * values[0]], norms
