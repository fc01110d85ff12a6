"""Many short runs of one model, forwards or backwards in time, as along the manifolds of saddles."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from continuation.model.model import Model, nonnegative_mask
from continuation.model.reversal import reversed_in_time
from continuation.numerics.arrays import Array
from continuation.simulation import pieces
from continuation.simulation.plan import make_plan
from continuation.simulation.regime import Regime
from continuation.simulation.run import Halted, Run, in_units

_TOLERANCE = 1e-9
# A run is followed for at most so many steps, and until it is so many sizes large.
_MOST_STEPS = 1500
_FAR = 1e3
POINTS_PER_STEP = 3


class Shot:
    """Gives all states at times from 0 on. `times` divide each of the integrator's steps."""

    def __init__(self, stored: Array, logarithmic: Array, nonnegative: Array, escapes: bool) -> None:
        self.escapes = escapes
        self._stored = stored
        self._masks = logarithmic, nonnegative
        self.times = (stored[:, :1] + stored[:, 1:2] * np.arange(POINTS_PER_STEP) / POINTS_PER_STEP).ravel()

    def __call__(self, times: Array) -> Array:
        return in_units(pieces.evaluate(self._stored, times), *self._masks)

    @cached_property
    def states(self) -> Array:
        return self(self.times)


class Shooter:
    """`parameters` has rows of all of them, from which the states take their scales."""

    def __init__(self, model: Model, parameters: Array, backwards: bool) -> None:
        model = reversed_in_time(model) if backwards else model
        self._nonnegative = nonnegative_mask(model)
        self._run = Run(make_plan(model, None, None, _TOLERANCE, parameters=parameters))
        self._run.block.blown_up = _FAR

    def shot(self, parameters: Array, start: Array, duration: float) -> Shot:
        run = self._run
        run.begin(parameters, start)
        run.keep_pieces()
        escapes = False
        try:
            run.go(duration, _MOST_STEPS)
        except Halted as halt:
            escapes = halt.regime is Regime.BLOW_UP
        return Shot(run.stored_pieces(), run.arrays.logarithmic != 0, self._nonnegative, escapes)
