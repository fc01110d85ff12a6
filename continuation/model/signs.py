"""Which states cannot turn negative.

The region where a set of states is nonnegative is invariant if none of their rates is negative where that
state is zero. This is tried at sample points, and states that fail are dropped until the rest hold.
"""

from __future__ import annotations

import numpy as np

from continuation.model.model import Model, vector_field
from continuation.numerics.arrays import Array
from continuation.numerics.sampling import spread

_SAMPLES = 300
# The share of the samples in which a state is zero.
_ZERO_SHARE = 0.15
# A sample is within this factor of a state's size, either way.
_SPREAD = 30.0
# A rate is negative below this share of its usual size, which the rounding of terms that cancel is not.
_ROUNDING = 1e-12


def cannot_turn_negative(model: Model) -> Array:
    """A mask of the states, at the model's parameter values."""
    field = vector_field(model)
    start = model.start_vector
    owners = np.array([*range(field.size), *(lag.state for lag in field.lags)], int)
    random = np.random.default_rng(0)
    shape = (_SAMPLES, len(owners))
    sizes = np.where(start == 0, abs(start).max() or 1.0, abs(start))[owners]
    levels = sizes * _SPREAD ** (2 * spread(*shape) - 1) * (random.random(shape) > _ZERO_SHARE)
    signs = random.choice([-1.0, 1.0], shape)
    parameters = np.tile(model.parameter_vector, (_SAMPLES, 1))
    kept = start >= 0
    while kept.any():
        with np.errstate(all="ignore"):
            rates = field.rates(np.c_[levels * np.where(kept[owners], 1.0, signs), parameters])
        usual = np.median(abs(np.nan_to_num(rates, posinf=0, neginf=0)), axis=0)
        falls = ((rates < -_ROUNDING * usual) & (levels[:, : field.size] == 0)).any(axis=0)
        if not (falls & kept).any():
            break
        kept &= ~falls
    return kept
