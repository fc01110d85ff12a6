"""The right-hand side as the numerics see it: numbers in, values and derivatives out.

    x'(t) = f(x(t), x(t - τ_1), ..., α),    x of shape (n,).

With m delayed values and p parameters, points are (..., n + m + p). The variables w are the states, the
delayed values and the free parameters. The k-th derivative is only ever applied to vectors:

    D^k f(v_1, ..., v_k) = ∂^k/∂s_1...∂s_k f(w + s_1 v_1 + ... + s_k v_k) at s = 0,    of shape (..., n).

For k = 2 and 3 these are the forms B and C of the normal form formulas. They are multilinear, so k complex
vectors take 2^k real evaluations.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from continuation.model.field.pointers import PointFunction
from continuation.numerics.arrays import Array
from continuation.numerics.sampling import spread

Expression = Any  # SymEngine ships no type information
ArrayFunction = Callable[[Array], Array]

# Sample times are spread over so many decades, from 0.01 up.
_DECADES = 6


def subexpressions(roots: Iterable[Expression]) -> Iterator[Expression]:
    """Each distinct one once, the roots included. SymEngine's `atoms` visits a shared one at every use."""
    seen = set()
    waiting = list(roots)
    while waiting:
        if (node := waiting.pop()) not in seen:
            seen.add(node)
            waiting += node.args
            yield node


class Lag(NamedTuple):
    """One delayed value: which state, and which of the field's delays."""

    state: int
    delay: int


class VectorField(ABC):
    """A right-hand side f.

    A *point* is one row of inputs: the states, then one delayed value per entry of `lags`, then all
    parameters, and last the time if the field is `timed`, which then counts as one more parameter. Every
    method takes one point or a stack of them. `free` lists parameters by index; derivatives are with respect
    to the states, the delayed values and the free parameters, in that order.
    """

    size: int
    lags: tuple[Lag, ...] = ()
    timed = False
    noise: float  # the relative error of first derivatives
    compiled = False  # whether it runs without Python, and so in several threads at once

    @abstractmethod
    def rates(self, points: Array) -> Array:
        """f, of shape (..., size)."""

    @property
    @abstractmethod
    def rate_function(self) -> PointFunction:
        """`rates`, for the kernels."""

    @abstractmethod
    def linearisation(self, free: tuple[int, ...]) -> PointFunction:
        """A function from points to (..., size, 1 + variables): f in column 0, then its derivatives."""

    def any_linearisation(self) -> PointFunction:
        """One with any parameters free, whichever is at hand."""
        return self.linearisation(())

    @abstractmethod
    def real_form(self, points: Array, vectors: Sequence[Array], free: tuple[int, ...]) -> Array:
        """`form` for real vectors, with all arguments of one leading shape."""

    @property
    @abstractmethod
    def factored(self) -> tuple[Array, VectorField]:
        """Whole powers k and a field g with f_i = x_i**k_i * g_i. Where k_i > 0, x_i = 0 is invariant."""

    @abstractmethod
    def factored_in(self, states: Array) -> VectorField:
        """The field with g_i for the states in this mask, and f_i for the others."""

    @abstractmethod
    def natural_sizes(self, parameters: Array, start: Array) -> Array:
        """For each state a positive size at which the terms of the equations are comparable."""

    @property
    def steady(self) -> VectorField:
        """The field with every delayed value replaced by the present one. It has the same equilibria."""
        return self

    @property
    def angles(self) -> Array:
        """For each state, whether the rates use it, and only through functions of period 2π."""
        return np.zeros(self.size, bool)

    @property
    def couplings(self) -> Array:
        """Whether rate i may depend on state j, now or earlier; (n, n)."""
        return np.ones((self.size, self.size), bool)

    @property
    def switched_off(self) -> Array:
        """For each state, whether its rate may vanish at zero by a jump, so that zero can be reached."""
        return np.zeros(self.size, bool)

    def at_any_times(self, points: Array) -> Array:
        """Points that lack the time, each with another one if the field needs it."""
        if not self.timed:
            return points
        stack = points.shape[:-1]
        times = 10 ** (_DECADES * spread(math.prod(stack), 1) - 2)
        return np.concatenate([points, times.reshape(*stack, 1)], axis=-1)

    def steady_rates(self, points: Array) -> Array:
        """Those of `steady` at rows of states and parameters, for tests of what holds at all times."""
        return self.steady.rates(self.at_any_times(points))

    def delays(self, parameters: Array) -> Array:
        """The length of each delay."""
        return np.zeros(0)

    def form(self, points: Array, vectors: Sequence[Array], free: tuple[int, ...] = ()) -> Array:
        """The k-th derivative of f applied to k real or complex vectors; no tensor is ever built."""
        shape = np.broadcast_shapes(points.shape[:-1], *(vector.shape[:-1] for vector in vectors))
        parts = [[(1, v.real), (1j, v.imag)] if np.iscomplexobj(v) else [(1, v)] for v in vectors]
        choices = list(product(*parts))
        stacks = np.empty((len(vectors), len(choices), *shape, vectors[0].shape[-1]))
        for row, choice in enumerate(choices):
            for slot, (_, part) in enumerate(choice):
                stacks[slot, row] = part
        repeated = np.broadcast_to(points, (len(choices), *shape, points.shape[-1]))
        factors = np.array([[factor for factor, _ in choice] for choice in choices]).prod(axis=1)
        return np.tensordot(factors, self.real_form(repeated, list(stacks), free), 1)
