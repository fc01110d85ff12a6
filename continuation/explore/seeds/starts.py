"""Starts for runs: near the model's own, far from it, and beside a given state. Each has shape (n,).

All keep the conserved totals of the model's start, and are nonnegative where they must be. They come from one
fixed sequence, so every diagram of a model gets the same.
"""

from __future__ import annotations

import numpy as np

from continuation.core.conservation import Totals
from continuation.core.problem import Problem
from continuation.core.varied_totals import start_at
from continuation.model.model import nonnegative_mask
from continuation.numerics.arrays import Array
from continuation.numerics.sampling import spread

# A near start is within this factor of the model's in each state. A far one is within the second of each
# state's size: there is a common factor, and each state has one of its own.
_NEAR = 3.0
_FAR = 10.0
# A start beside a solution is off it by this share of each state and of its size.
_BESIDE = 0.02
# A start that would turn a state negative goes this share of the way to the boundary.
_TOWARDS_BOUNDARY = 0.98
_SEQUENCE = 1009


class Starts:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.own = problem.model.start_vector
        self._sizes = problem.sizes
        self._totals = problem.totals
        self._nonnegative = nonnegative_mask(problem.model)
        self._angles = problem.field.angles
        self._has_angles = bool(self._angles.any())
        self._signs = np.where(self.own < 0, -1.0, 1.0)
        self._samples = 2 * spread(_SEQUENCE, len(self.own) + 1) - 1
        self._used = 0

    def move_to(self, value: float) -> None:
        """If a total is a parameter, the starts from now on have it at this value of the varied one."""
        model = self._problem.model
        if varied := model._varied_totals:
            self.own = start_at(model, self._problem.parameters(np.array([value])))
            fixed = self._problem.totals
            weights = np.vstack([fixed.weights, *(total.weights for total in varied.values())])
            self._totals = Totals(weights, weights @ self.own, fixed.dependent)

    def _next(self) -> tuple[float, Array]:
        """One number and n more, between -1 and 1."""
        row = self._samples[self._used % _SEQUENCE]
        self._used += 1
        return row.item(0), row[1:]

    def near(self) -> Array:
        """With the signs of the model's start. A state that starts at zero is given a value too."""
        _, own = self._next()
        return self._feasible(np.where(self.own, self.own * _NEAR**own, self._sizes * abs(own)), own)

    def far(self) -> Array:
        """With the signs of the model's start."""
        common, own = self._next()
        return self._feasible(self._signs * self._sizes * _FAR ** (common / 2 + own), own)

    def anywhere(self) -> Array:
        """With any signs that are allowed."""
        common, own = self._next()
        return self._feasible(self._sizes * own * _FAR ** (common / 2 + 1 / 2), own)

    def beside(self, state: Array) -> Array:
        _, own = self._next()
        return self._feasible(state + _BESIDE * own * (abs(state) + self._sizes), None, state)

    def _feasible(self, start: Array, phases: Array | None, anchor: Array | None = None) -> Array:
        """`anchor` is a state that has the totals; by default the model's start."""
        start = np.where(self._nonnegative, abs(start), start)
        if phases is not None and self._has_angles:
            start = np.where(self._angles, np.pi * phases, start)
        weights, values, dependent = self._totals.weights, self._totals.values, self._totals.dependent
        if not len(weights):
            return start
        # Each total of positive terms is met by scaling them, which keeps them positive.
        for _ in range(len(weights) + 2):
            for row, value in zip(weights, values):
                if (row >= 0).all() and value * row.dot(start) > 0:
                    start[row > 0] *= value / row.dot(start)
        start[dependent] += (values - weights @ start)[: len(dependent)]
        anchor = self.own if anchor is None else anchor
        negative = (self._nonnegative | (anchor >= 0)) & (start < 0)
        if not negative.any():
            return start
        share = _TOWARDS_BOUNDARY * (anchor / (anchor - start))[negative].min()
        return np.where(
            self._nonnegative,
            np.maximum(anchor + share * (start - anchor), 0),
            anchor + share * (start - anchor),
        )
