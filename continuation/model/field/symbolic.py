"""A vector field with exact derivatives, compiled on first use.

The expressions are put into a form that is safe in floating point by `rewriting`, and differentiated by
`calculus`. The linearisation is [f | ∂f/∂w], of shape (..., n, 1 + variables).
Higher derivatives come from k directional ones, with the entries of each vector as further symbols:

    D^k f(v_1, ..., v_k) = Σ_j v_kj ∂/∂w_j D^(k-1) f(v_1, ..., v_(k-1)),    of shape (..., n).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import symengine as se

from continuation.model.field.angles import angles_of
from continuation.model.field.balance import balanced_sizes
from continuation.model.field.base import Expression, Lag, VectorField
from continuation.model.field.calculus import Calculus
from continuation.model.field.factoring import factor_out, may_jump
from continuation.model.field.machine_code import compiled
from continuation.model.field.pointers import PointFunction, check_width
from continuation.model.field.rewriting import Rewriter
from continuation.numerics.arrays import Array

TIME = se.Symbol("time")
_ZERO = se.Integer(0)
# Inputs. SymEngine searches them all for each symbol that it meets.
_MOST_INTERPRETED = 3000


class Interpreted:
    """Expressions as a function of stacked rows of inputs. It is built far sooner than machine code."""

    def __init__(self, inputs: Sequence[Expression], outputs: Sequence[Expression]) -> None:
        self._width = len(inputs)
        self._count = len(outputs)
        self._evaluate = None
        if len(inputs) <= _MOST_INTERPRETED:
            with suppress(RuntimeError):  # SymEngine lacks some of the functions
                function = se.Lambdify(
                    list(inputs) or [se.Dummy()], list(outputs), cse=True, backend="lambda"
                )
                self._evaluate = function.unsafe_eval
        if self._evaluate is None:
            self._compiled = compiled(
                inputs, outputs, (self._count,), Calculus().meaning, worth_optimising=False
            )

    def __call__(self, points: Array) -> Array:
        if self._evaluate is None:
            return self._compiled(points)
        check_width(points, self._width)
        stack = points.shape[:-1]
        count = math.prod(stack)
        values = np.empty(count * self._count)
        if count:
            # SymEngine takes only a writable buffer that is not empty.
            self._evaluate(points.astype(float).ravel() if points.size else np.zeros(count), values, count)
        return values.reshape(*stack, self._count)


class SymbolicField(VectorField):
    """`expressions` in the symbols `states`, `lagged` (one per lag), `parameters` and, if `timed`, TIME."""

    noise = float(np.finfo(float).eps)
    compiled = True

    def __init__(
        self,
        expressions: Sequence[Expression],
        states: Sequence[Expression],
        parameters: Sequence[Expression],
        lagged: Sequence[Expression] = (),
        lags: Sequence[Lag] = (),
        delay_expressions: Sequence[Expression] = (),
        timed: bool = False,
    ) -> None:
        self.expressions = tuple(se.sympify(expression) for expression in expressions)
        self.states = tuple(states)
        self.parameters = tuple(parameters)
        self.lagged = tuple(lagged)
        self.lags = tuple(lags)
        self.delay_expressions = tuple(delay_expressions)
        self.size = len(self.states)
        self.timed = timed
        self._constants = self.parameters + (TIME,) * timed
        self.inputs = self.states + self.lagged + self._constants
        self._linearisations: dict[tuple[int, ...], PointFunction] = {}
        self._partly_factored: dict[bytes, SymbolicField] = {}
        self._forms: dict[tuple[int, tuple[int, ...]], PointFunction] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        parts = self.expressions, self.states, self.parameters, self.lagged, self.lags, self.delay_expressions
        return SymbolicField, (*parts, self.timed)

    def rates(self, points: Array) -> Array:
        return self._rates(points)

    def delays(self, parameters: Array) -> Array:
        return self._delays(parameters) if self.lags else np.zeros(0)

    @cached_property
    def rate_function(self) -> PointFunction:
        calculus, rates = self._rewritten
        return compiled(self.inputs, rates, (self.size,), calculus.meaning)

    def linearisation(self, free: tuple[int, ...]) -> PointFunction:
        if free not in self._linearisations:
            entries = list(self._rates_and_slopes(free))
            shape = (self.size, 1 + len(self._variables(free)))
            self._linearisations[free] = compiled(self.inputs, entries, shape, self._rewritten[0].meaning)
        return self._linearisations[free]

    def any_linearisation(self) -> PointFunction:
        return self.linearisation(next(iter(self._linearisations), ()))

    def real_form(self, points: Array, vectors: Sequence[Array], free: tuple[int, ...]) -> Array:
        key = (len(vectors), free)
        if key not in self._forms:
            variables = self._variables(free)
            inputs = list(self.inputs)
            calculus, entries = self._rewritten
            for k in range(len(vectors)):
                # Not Dummy: its running number orders the sums, so rounding would depend on earlier models.
                direction = {v: se.Symbol(f"direction_{k}_{i}") for i, v in enumerate(variables)}
                inputs += direction.values()
                entries = list(map(calculus.along(direction), entries))
            self._forms[key] = compiled(
                inputs, entries, (self.size,), calculus.meaning, worth_optimising=False
            )
        return self._forms[key](np.concatenate([points, *vectors], axis=-1))

    def _rates_and_slopes(self, free: tuple[int, ...]) -> Iterator[Expression]:
        calculus, rates = self._rewritten
        partials = {variable: calculus.partial(variable) for variable in self._variables(free)}
        for rate in rates:
            present = calculus.inputs(rate)
            yield rate
            yield from (slope(rate) if variable in present else _ZERO for variable, slope in partials.items())

    def natural_sizes(self, parameters: Array, start: Array) -> Array:
        return self._natural_sizes(tuple(parameters.tolist()), tuple(abs(start).tolist())).copy()

    @cached_property
    def _natural_sizes(self) -> Callable[[tuple[float, ...], tuple[float, ...]], Array]:
        """A diagram, its runs and each later `at` ask for the same ones."""
        rates, states, names = self.steady.expressions, self.states, self.parameters

        @lru_cache(maxsize=8)
        def sizes(parameters: tuple[float, ...], start: tuple[float, ...]) -> Array:
            return balanced_sizes(rates, states, dict(zip(names, parameters)), np.array(start))

        return sizes

    @cached_property
    def steady(self) -> SymbolicField:
        if not self.lags:
            return self
        present = {symbol: self.states[lag.state] for symbol, lag in zip(self.lagged, self.lags)}
        rates = [expression.subs(present) for expression in self.expressions]
        return SymbolicField(rates, self.states, self.parameters, timed=self.timed)

    @cached_property
    def angles(self) -> Array:
        indices = [*range(self.size), *(lag.state for lag in self.lags)]
        return angles_of(self.expressions, dict(zip(self.states + self.lagged, indices)))

    @cached_property
    def factored(self) -> tuple[Array, SymbolicField]:
        powers, quotients = zip(*map(factor_out, self.expressions, self.states))
        if not any(powers):
            return np.array(powers), self
        return np.array(powers), self.with_rates(quotients)

    def factored_in(self, states: Array) -> SymbolicField:
        powers, per_capita = self.factored
        if not powers[~states].any():
            return per_capita
        if not powers[states].any():
            return self
        if (key := states.tobytes()) not in self._partly_factored:
            choices = zip(states, per_capita.expressions, self.expressions)
            self._partly_factored[key] = self.with_rates([g if chosen else f for chosen, g, f in choices])
        return self._partly_factored[key]

    def with_rates(self, rates: Sequence[Expression], timed: bool | None = None) -> SymbolicField:
        timed = self.timed if timed is None else timed
        return SymbolicField(
            rates, self.states, self.parameters, self.lagged, self.lags, self.delay_expressions, timed
        )

    @cached_property
    def couplings(self) -> Array:
        calculus, rates = self._rewritten
        indices = dict(zip(self.states + self.lagged, [*range(self.size), *(lag.state for lag in self.lags)]))
        couplings = np.zeros((self.size, self.size), bool)
        for row, rate in zip(couplings, rates):
            row[[indices[symbol] for symbol in calculus.inputs(rate) if symbol in indices]] = True
        return couplings

    @cached_property
    def switched_off(self) -> Array:
        return np.array(list(map(may_jump, self.expressions, self.states)))

    @cached_property
    def _rewritten(self) -> tuple[Calculus, list[Expression]]:
        calculus = Calculus()
        rewriter = Rewriter(calculus, self.states + self.lagged)
        return calculus, list(map(rewriter.rewritten, self.expressions))

    @cached_property
    def _rates(self) -> Interpreted:
        calculus, rates = self._rewritten
        return Interpreted(self.inputs, list(map(calculus.formula, rates)))

    @cached_property
    def _delays(self) -> Interpreted:
        return Interpreted(self.parameters, self.delay_expressions)

    def _variables(self, free: tuple[int, ...]) -> tuple[Expression, ...]:
        return self.states + self.lagged + tuple(self._constants[i] for i in free)
