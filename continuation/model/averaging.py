"""Forced equations averaged over their period 1, as the mean of f(x, t) at a few evenly spaced times."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import symengine as se

from continuation.model.field.base import ArrayFunction, Expression, VectorField
from continuation.model.field.differenced import DifferencedField
from continuation.model.field.symbolic import TIME, SymbolicField
from continuation.model.model import Model
from continuation.numerics.arrays import Array

# The mean only gives guesses. No time is a round number, at which a rate may switch.
_TIMES = (np.arange(7) + 0.47) / 7


@dataclass(frozen=True)
class _Mean:
    rates: ArrayFunction

    def __call__(self, points: Array) -> Array:
        width = points.shape[-1]
        return np.mean([self.rates(np.insert(points, width, time, axis=-1)) for time in _TIMES], axis=0)


def averaged(model: Model, field: VectorField) -> Model:
    """`field` is the model's own, with the time in periods."""
    system = replace(model._system, field=_mean(field), equations=None, forcing_period=None, period=None)
    return model._with(_system=system)


@lru_cache(maxsize=16)
def _mean(field: VectorField) -> VectorField:
    if isinstance(field, DifferencedField):
        return field.with_rates(_Mean(field.rates), False)
    assert isinstance(field, SymbolicField)

    def mean(term: Expression) -> Expression:
        factors = term.args if term.is_Mul else [term]
        timed = se.Mul(*(factor for factor in factors if TIME in factor.free_symbols))
        others = [factor for factor in factors if TIME not in factor.free_symbols]
        return se.Mul(se.Add(*(timed.subs({TIME: time}) for time in _TIMES.tolist())) / len(_TIMES), *others)

    rates = [se.Add(*map(mean, rate.args if rate.is_Add else [rate])) for rate in field.expressions]
    return field.with_rates(rates, False)
