"""Which states cannot turn negative.

The region where a set of states is nonnegative is invariant if none of their rates is negative where that
state is zero. This is tried at sample points, and states that fail are dropped until the rest hold.

Models often write the rest of a pool as a total minus its other forms, as in k (T - x - y). Samples keep such
a factor from turning negative, if the start does; and likewise a species that a rule assigns.
"""

from __future__ import annotations

from collections.abc import Collection
from itertools import compress

import numpy as np
import symengine as se

from continuation._util.names import first_few
from continuation.errors import ModelError
from continuation.model.field.base import Expression, subexpressions
from continuation.model.field.symbolic import SymbolicField
from continuation.model.model import Model, Ranges, nonnegative_mask, vector_field, with_nonnegative
from continuation.model.values import parameter_ranges
from continuation.numerics.arrays import Array
from continuation.numerics.sampling import spread

_SAMPLES = 300
# The share of the samples in which a state is zero.
_ZERO_SHARE = 0.15
# A sample is within this factor of a state's size, either way.
_SPREAD = 30.0
# A rate is negative below this share of its usual size, which the rounding of terms that cancel is not.
_ROUNDING = 1e-12
# If states still fail after so many rounds, none is vouched for.
_MOST_ROUNDS = 20
_FULLEST = 0.99
_LOWERING = 0.3
_MOST_LOWERINGS = 8
_SHORT_TERM = 4  # factors


def with_inferred_signs(model: Model, species: Collection[str], vary: Ranges | None = None) -> Model:
    """A copy in which those of the species are nonnegative that stay so, over any ranges given.

    `species` may also name outputs. Those are taken to be amounts, which no run makes negative.
    """
    amounts = [name for name in model.outputs if name in species]
    kept = compress(model.states, _cannot_turn_negative(model, amounts, vary or {}))
    return with_nonnegative(model, [name for name in kept if name in species])._with(
        _species=frozenset(species)
    )


def with_signs_over(model: Model, vary: Ranges) -> tuple[Model, list[str]]:
    """A species that was found to be nonnegative at the file's values need not be so over the ranges."""
    if not (model._species and model.nonnegative):
        return model, []
    before = list(compress(model.states, nonnegative_mask(model)))
    try:
        ranges = parameter_ranges(
            {name: vary[name] for name in vary if name in model.parameters}, model.parameters
        )
    except ModelError:  # the problem will say what is wrong with them
        return model, []
    model = with_inferred_signs(model, {*before, *(model._species & model.outputs.keys())}, ranges)
    kept = set(compress(model.states, nonnegative_mask(model)))
    freed = [name for name in before if name not in kept]
    return model, [f"Within this range the rates let these turn negative: {first_few(freed)}."] * bool(freed)


def _cannot_turn_negative(model: Model, amounts: list[str], vary: Ranges) -> Array:
    field = vector_field(model)
    start = model.start_vector
    owners = np.array([*range(field.size), *(lag.state for lag in field.lags)], int)
    random = np.random.default_rng(0)
    shape = (_SAMPLES, len(owners))
    sizes = np.where(start == 0, abs(start).max() or 1.0, abs(start))[owners]
    levels = sizes * _SPREAD ** (2 * spread(*shape) - 1) * (random.random(shape) > _ZERO_SHARE)
    for total, weights in _pools(model):
        held = levels[:, : field.size] @ weights
        levels[:, weights[owners] > 0] *= (_FULLEST * total / np.maximum(held, _FULLEST * total))[:, None]
    if amounts:
        _keep_amounts(model, amounts, levels[:, : field.size])
    signs = random.choice([-1.0, 1.0], shape)
    parameters = np.tile(model.parameter_vector, (_SAMPLES, 1))
    for name, (low, high) in vary.items():  # half of the samples are at the ends
        shares = random.uniform(-0.5, 1.5, _SAMPLES).clip(0, 1)
        parameters[:, list(model.parameters).index(name)] = low + (high - low) * shares
    kept = start >= 0
    for _ in range(_MOST_ROUNDS):
        with np.errstate(all="ignore"):
            points = np.c_[levels * np.where(kept[owners], 1.0, signs), parameters]
            rates = field.rates(field.at_any_times(points))
        usual = np.median(abs(np.nan_to_num(rates, posinf=0, neginf=0)), axis=0)
        falls = ((rates < -_ROUNDING * usual) & (levels[:, : field.size] == 0)).any(axis=0)
        if not (falls & kept).any():
            return kept
        kept &= ~falls
    return np.zeros_like(kept)


def _keep_amounts(model: Model, amounts: list[str], samples: Array) -> None:
    """Where one of these outputs is negative, lower the states that draw on it; at last to zero."""

    def values(states: Array) -> Array:
        with np.errstate(all="ignore"):
            outputs = model.output_values(states, model.parameter_vector)
        return np.column_stack([outputs[name] for name in amounts])

    typical = samples.mean(axis=0)
    draws = values(typical * (1 + np.eye(len(typical)))) < values(typical[None])
    draws &= values(model.start_vector[None]) >= 0
    for factor in (*[_LOWERING] * _MOST_LOWERINGS, 0.0, 0.0):
        samples[(values(samples) < 0) @ draws.T] *= factor


def _pools(model: Model) -> list[tuple[float, Array]]:
    """T and w, (n,), for each sum T - w . x within the rates with T > 0, w >= 0 and room at the start."""
    field = vector_field(model)
    assert isinstance(field, SymbolicField)
    values = dict(zip(field.parameters, model.parameters.values()))
    places = {state: index for index, state in enumerate(field.states)}
    pools = []
    for part in _inner_sums(field.expressions, set(places)):
        total, weights = 0.0, np.zeros(field.size)
        try:
            for term in part.args:
                states = [symbol for symbol in term.free_symbols if symbol in places]
                factor = float(
                    (term / se.Mul(*states[:1])).subs(
                        {s: values[s] for s in term.free_symbols if s in values}
                    )
                )
                if states:
                    weights[places[states[0]]] -= factor
                else:
                    total += factor
        except (RuntimeError, TypeError):  # it is not linear
            continue
        if total > 0 and weights.any() and (weights >= 0).all() and weights @ model.start_vector <= total:
            pools.append((total, weights))
    return sorted(pools, key=lambda pool: (pool[0], *pool[1]))


def _inner_sums(rates: tuple[Expression, ...], states: set[Expression]) -> set[Expression]:
    """Those whose terms are short. No whole rate is one."""
    roots: list[Expression] = []
    for rate in rates:
        moving = [factor for factor in rate.args if factor.free_symbols & states] if rate.is_Mul else [rate]
        roots += moving[0].args if len(moving) == 1 else moving
    sums = (node for node in subexpressions(roots) if node.is_Add)
    return {node for node in sums if all(len(term.args) <= _SHORT_TERM for term in node.args)}
