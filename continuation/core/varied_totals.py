"""Conserved totals by name, and the model in which one of them is a parameter.

A total is w . x with w . f = 0. To make its value T a parameter, the rates gain a term that vanishes where
the total has that value, and that draws every other state there:

    x' = f(x) + λ d (T - w . x),    with  w . d = 1,  and  v . d = 0  for each other total v.

The solutions and their stability are then those of the model with that total, and every state keeps its name
and its bounds. Each spectrum gains the eigenvalue -λ. The method is this package's own.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from continuation._util.names import unused_name
from continuation.core.conservation import all_laws, as_fraction
from continuation.core.sinks import without_sinks
from continuation.errors import ContinuationWarning, InputError
from continuation.model.formula.writing import Text, numeral, operation, signed_sum
from continuation.model.linearisation import jacobian
from continuation.model.model import Model, nonnegative_mask, vector_field, with_remarks
from continuation.numerics.arrays import Array

PREFIX = "total_"
_ZERO = 1e-9
# With more totals than this, no combinations with positive weights are looked for.
_MOST_TIDIED = 50


class Total(NamedTuple):
    """`weights` are w, and `direction` is d; both are (n,)."""

    weights: Array
    direction: Array

    def among(self, states: Array) -> Total:
        """For the model that has only the states in this mask."""
        return Total(self.weights[states], self.direction[states])

    def text(self, model: Model) -> str:
        return signed_sum((w, Text(name)) for w, name in zip(self.weights.tolist(), model.states) if w).text


@lru_cache(maxsize=4)  # a sweep asks for them at each of its starts
def named_totals(model: Model) -> Mapping[str, Total]:
    """Each is named after its first state, if it can be after one that is in no other total."""
    steady, _ = without_sinks(model)  # a total with a counter in it fixes nothing
    field = vector_field(steady)
    sizes = np.maximum(
        field.natural_sizes(steady.parameter_vector, steady.start_vector), abs(steady.start_vector)
    )
    with np.errstate(all="ignore"):
        found = _tidied(all_laws(steady, sizes))
    laws = np.zeros((len(found), len(model.states)))
    laws[:, np.isin(model.states, steady.states)] = found
    taken = {*model.states, *model.parameters, *model.definitions, *model.outputs}
    is_species = vector_field(model).steady.factored[0] > 0
    is_own = np.count_nonzero(laws, axis=0) == 1
    totals = {}
    for index, weights in enumerate(laws):
        own = np.flatnonzero(is_own & (weights != 0))
        direction = np.zeros(len(weights))
        if len(own):  # a species is spared, whose absence would no longer last
            chosen = own[is_species[own].argmin()]
            direction[chosen] = 1 / weights[chosen]
        else:
            direction = _cleaned(np.linalg.pinv(laws)[:, index])
        name = unused_name(PREFIX + model.states[(own if len(own) else np.flatnonzero(weights))[0]], taken)
        taken.add(name)
        totals[name] = Total(weights, direction)
    return totals


def with_varied_totals(model: Model, names: Iterable[object]) -> Model:
    """The model in which those of the names that are totals are parameters."""
    wanted = [name for name in map(str, names) if name.startswith(PREFIX) and name not in model.parameters]
    totals = named_totals(model) if wanted else {}
    chosen = {name: totals[name] for name in wanted if name in totals}
    if not chosen:
        return model
    if model.equations is None:
        raise InputError("A total can be varied only in a model that is given as text.")
    data = model.to_dict()
    notes = list(model.notes)
    rate = _usual_rate(model)
    added = "multiplier 0" if model.discrete else f"eigenvalue {-rate:g}"
    for name, total in chosen.items():
        data["parameters"][name] = float(total.weights @ model.start_vector)
        gap = Text(f"({name} - ({total.text(model)}))")
        for state, share in zip(model.states, total.direction.tolist()):
            if share:
                data["equations"][state] = (
                    f"({data['equations'][state]}) + {operation('*', numeral(rate * share), gap).text}"
                )
        notes.append(
            f"{name} = {total.text(model)} is varied by a term that draws the states to it. That changes no "
            f"solution, and adds the {added} to each spectrum."
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ContinuationWarning)  # the model itself has given them
        drawn = with_remarks(Model.from_dict(data), notes, {})
    return drawn._with(_varied_totals={**model._varied_totals, **chosen})


def start_at(model: Model, parameters: Mapping[str, float]) -> Array:
    """The model's start, with any totals that are parameters at these values."""
    totals = model._varied_totals
    return start_with_totals(model, totals, {name: parameters[name] for name in totals})


def start_with_totals(model: Model, totals: Mapping[str, Total], values: Mapping[str, float]) -> Array:
    """The model's start, moved so that these totals have these values. The others keep theirs."""
    start = model.start_vector.copy()
    for name, value in values.items():
        weights, direction = totals[name]
        start += direction * (value - weights @ start)
    nonnegative = nonnegative_mask(model)
    if not (start[nonnegative] < 0).any():
        return start
    from scipy.optimize import lsq_linear

    # The nearest start to one in the old proportions that has the totals and no negative state.
    wish = model.start_vector.copy()
    for name, value in values.items():
        weights = totals[name].weights
        if (weights >= 0).all() and weights @ wish > 0:
            wish[weights > 0] *= value / (weights @ wish)
    laws = np.array([total.weights for total in {**named_totals(model), **totals}.values()])
    scale = abs(start).max()
    rows = np.vstack([laws / _ZERO**0.5, np.eye(len(start))])
    sides = np.r_[laws @ start / _ZERO**0.5, wish] / scale
    lowest = np.where(nonnegative, 0, -np.inf)
    return np.asarray(scale * lsq_linear(rows, sides, (lowest, np.inf), "bvls").x).clip(lowest)


def _usual_rate(model: Model) -> float:
    """λ: a rate of the model's own, to one digit, so that it adds no stiffness. A map takes one step."""
    if model.discrete:
        return 1.0
    matrix = jacobian(model, model.start_vector, model.parameters)
    rates = np.zeros(0) if matrix is None else abs(matrix.diagonal())
    rates = rates[np.isfinite(rates) & (rates > 0)]
    return float(f"{np.median(rates):.0e}") if len(rates) else 1.0


def _tidied(laws: Array) -> Array:
    """A basis of the same laws that has as many with few and positive weights as can be found."""
    if (laws < 0).any() and 1 < len(laws) <= _MOST_TIDIED:
        from scipy.optimize import linprog

        candidates = []
        for column in laws.T[laws.any(axis=0)]:
            best = linprog(
                laws.sum(axis=1), -laws.T, np.zeros(laws.shape[1]), column[None], [1], (None, None)
            )
            candidates += [_cleaned(best.x @ laws)] if best.success else []
        basis: list[Array] = []
        for row in [*sorted(candidates, key=np.count_nonzero), *laws]:
            if np.linalg.matrix_rank(np.array([*basis, row]), rtol=_ZERO) > len(basis):
                basis.append(row)
        laws = np.array(basis)
    rows = [row / row[row != 0][abs(row[row != 0]).argmin()] for row in laws]
    rows = [_cleaned(row * np.sign(row[row != 0][0])) for row in rows]
    return np.array(sorted(rows, key=lambda row: tuple(row == 0))).reshape(laws.shape)


def _cleaned(row: Array) -> Array:
    return np.array([as_fraction(w) if abs(w) > _ZERO * abs(row).max() else 0.0 for w in row.tolist()])
