"""Functions whose plain formulas fail in floating point, each with its derivatives and a formula that holds.

    Bernoulli     B(u) = u / (e^u - 1) = 1 - u/2 + Σ_j a_j u^(2j),
                  a_1 = 1/12,    (2j + 1) a_j = -Σ_i a_i a_(j-i)
    Sinc          sin(u) / u = Σ_j (-u²)^j / (2j + 1)!
    Power         ∂_b^k ∂_n^j b^n = Σ_i C(j, i) φ^(i)(n) b^(n-k) log(b)^(j-i),
                  φ(n) = n (n - 1) ... (n - k + 1)
    Tanh, Sech    tanh' = sech²,  sech' = -sech tanh,  so that no derivative is a difference of numbers near 1
    Exponential   e^(u - M),  for a constant M

Near 0, B and its derivatives come from the series. Elsewhere, with w = |u| and q = 1 / (e^w - 1),

    B^(k)(w) = w q^(k) + k q^(k-1),    q' = -q - q²,    B(-w) = B(w) + w.

A primitive stands in an expression as a symbol, and its arguments may hold the symbols of others. Everything
here is a scalar expression.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import symengine as se

from continuation.model.field.base import Expression
from continuation.numerics.arrays import Array

# Where a series ends and the closed form begins. That of order k loses a factor of k! / |u|^k to
# cancellation, so the high orders need the wider series.
_NARROW_SERIES = 0.5
_WIDE_SERIES = 2.0
_FIRST_HIGH_ORDER = 2
_SERIES_LENGTH = 80  # powers; enough for the tenth derivative on the wide series
_NEGLIGIBLE_TERM = 1e-18  # the values are 0.01 to 1

Change = Callable[[Expression], Expression]
Naming = Callable[["Primitive"], Expression]


@dataclass(frozen=True)
class Primitive(ABC):
    arguments: tuple[Expression, ...]

    @abstractmethod
    def formula(self, *arguments: Expression) -> Expression:
        """The value. It is for evaluation, not for differentiation."""

    @abstractmethod
    def derivative(self, change: Change, symbol: Naming) -> Expression:
        """The chain rule. `change` differentiates an argument, and `symbol` names a further primitive."""


@dataclass(frozen=True)
class _Removable(Primitive):
    """The derivative of some `order` of a function of one argument that is 0/0 at 0."""

    order: int = 0

    @staticmethod
    @abstractmethod
    def series() -> np.polynomial.Polynomial:
        """The function's Taylor polynomial at 0."""

    @abstractmethod
    def closed_form(self, u: Expression) -> Expression:
        """The value away from 0."""

    def formula(self, *arguments: Expression) -> Expression:
        (u,) = arguments
        reach = _NARROW_SERIES if self.order < _FIRST_HIGH_ORDER else _WIDE_SERIES
        terms = self.series().deriv(self.order).coef.astype(float)
        last = np.flatnonzero(abs(terms) * reach ** np.arange(len(terms)) > _NEGLIGIBLE_TERM)[-1]
        near = _horner(terms[: last + 1], u)
        return _either(se.Lt(u**2, reach**2), near, self.closed_form(u))

    def derivative(self, change: Change, symbol: Naming) -> Expression:
        return symbol(replace(self, order=self.order + 1)) * change(self.arguments[0])


class Bernoulli(_Removable):
    @staticmethod
    @cache
    def series() -> np.polynomial.Polynomial:
        even = [1 / 12]
        for j in range(2, _SERIES_LENGTH // 2):
            even.append(-math.fsum(a * b for a, b in zip(even, reversed(even))) / (2 * j + 1))
        return np.polynomial.Polynomial([1, -0.5, *(term for a in even for term in (a, 0))])

    def closed_form(self, u: Expression) -> Expression:
        k = self.order
        if k == 0:
            return u / (se.exp(u) - 1)
        w = se.Abs(u)
        q = 1 / (se.exp(w) - 1)
        lower = np.polynomial.Polynomial([0, 1])
        slope = np.polynomial.Polynomial([0, -1, -1])
        for _ in range(k - 1):
            lower = lower.deriv() * slope
        value = w * _horner((lower.deriv() * slope).coef, q) + k * _horner(lower.coef, q)
        return _either(se.Gt(u, 0), value, (-1) ** k * value - int(k == 1))


class Sinc(_Removable):
    @staticmethod
    @cache
    def series() -> np.polynomial.Polynomial:
        return np.polynomial.Polynomial(
            [(1, 0, -1, 0)[j % 4] / math.factorial(j + 1) for j in range(_SERIES_LENGTH)]
        )

    def closed_form(self, u: Expression) -> Expression:
        k = self.order
        sines = (se.sin(u), se.cos(u), -se.sin(u), -se.cos(u))
        return se.Add(
            *((-1) ** i * math.perm(k, i) * sines[(k - i) % 4] / u ** (i + 1) for i in range(k + 1))
        )


@dataclass(frozen=True)
class Power(Primitive):
    """b^n for the arguments (b, n), differentiated so many times by each."""

    by_base: int = 0
    by_exponent: int = 0

    def formula(self, *arguments: Expression) -> Expression:
        base, exponent = arguments
        left = exponent - self.by_base
        n = se.Symbol("exponent")
        falling = se.Mul(*(n - i for i in range(self.by_base)))
        terms = []
        for i in range(min(self.by_exponent, self.by_base) + 1):
            factor = math.comb(self.by_exponent, i) * falling.xreplace({n: exponent})
            logarithms = self.by_exponent - i
            term = factor * base**left
            if logarithms:
                term = _either(se.And(se.Eq(base, 0), se.Gt(left, 0)), 0, term * se.log(base) ** logarithms)
            # A whole power runs out of derivatives before it has a pole.
            terms.append(_either(se.Eq(factor, 0), 0, term))
            falling = falling.diff(n)
        return se.Add(*terms)

    def derivative(self, change: Change, symbol: Naming) -> Expression:
        base, exponent = self.arguments
        by_base = symbol(replace(self, by_base=self.by_base + 1))
        by_exponent = symbol(replace(self, by_exponent=self.by_exponent + 1))
        return by_base * change(base) + symbol(Product((by_exponent, change(exponent))))


class Product(Primitive):
    """a b, and 0 where b is 0 even if a is undefined, as the logarithm of a negative base is."""

    def formula(self, *arguments: Expression) -> Expression:
        a, b = arguments
        return _either(se.Eq(b, 0), 0, a * b)

    def derivative(self, change: Change, symbol: Naming) -> Expression:
        a, b = self.arguments
        return symbol(Product((change(a), b))) + symbol(Product((a, change(b))))


class Whole(Primitive):
    """Its argument, kept as one factor."""

    def formula(self, *arguments: Expression) -> Expression:
        return arguments[0]

    def derivative(self, change: Change, symbol: Naming) -> Expression:
        slope = change(self.arguments[0])
        return slope if slope.is_Number else symbol(Whole((slope,)))


class Tanh(Primitive):
    def formula(self, *arguments: Expression) -> Expression:
        return se.tanh(*arguments)

    def derivative(self, change: Change, symbol: Naming) -> Expression:
        return symbol(Sech(self.arguments)) ** 2 * change(*self.arguments)


class Sech(Primitive):
    def formula(self, *arguments: Expression) -> Expression:
        return 1 / se.cosh(*arguments)

    def derivative(self, change: Change, symbol: Naming) -> Expression:
        return -symbol(self) * symbol(Tanh(self.arguments)) * change(*self.arguments)


class Exponential(Primitive):
    """e^(u - M) for the arguments (u, M)."""

    def formula(self, *arguments: Expression) -> Expression:
        u, scale = arguments
        # The branch also stops SymEngine from merging exponents, which would cost a call for each product.
        return _either(se.Eq(u, scale), 1, se.exp(u - scale))

    def derivative(self, change: Change, symbol: Naming) -> Expression:
        return symbol(self) * change(self.arguments[0])


class Ratio(Primitive):
    """b / m for the arguments (b, m), with a constant m."""

    def formula(self, *arguments: Expression) -> Expression:
        base, scale = arguments
        # The branch also stops SymEngine from writing (b/m)^50 as b^50 / m^50.
        return _either(se.Eq(base, 0), 0, base / scale)

    def derivative(self, change: Change, symbol: Naming) -> Expression:
        return change(self.arguments[0]) * symbol(Reciprocal(self.arguments[1:]))


class _Constant(Primitive):
    """A scale that cancels from the whole expression, and so need not be differentiated."""

    def derivative(self, change: Change, symbol: Naming) -> Expression:
        return se.Integer(0)


class Reciprocal(_Constant):
    def formula(self, *arguments: Expression) -> Expression:
        return 1 / arguments[0]


class Highest(_Constant):
    def formula(self, *arguments: Expression) -> Expression:
        return se.Max(*arguments)


class Furthest(_Constant):
    """The argument that is furthest from 0."""

    def formula(self, *arguments: Expression) -> Expression:
        high = se.Max(*arguments)
        low = se.Min(*arguments)
        return _either(se.Ge(high, -low), high, low)


class Choice(Primitive):
    """Pieces and their conditions in turn. What is undefined in a piece that is not chosen stays in it."""

    def formula(self, *arguments: Expression) -> Expression:
        return se.Piecewise(*zip(arguments[::2], arguments[1::2]))

    def derivative(self, change: Change, symbol: Naming) -> Expression:
        arguments = list(self.arguments)
        arguments[::2] = map(change, arguments[::2])
        return symbol(Choice(tuple(arguments))) if any(a != 0 for a in arguments[::2]) else se.Integer(0)


def _either(condition: Expression, if_true: Expression, if_false: Expression) -> Expression:
    if condition in (se.true, se.false):
        return se.sympify(if_true if condition == se.true else if_false)
    return se.Piecewise((if_true, condition), (if_false, True))


def _horner(coefficients: Array, x: Expression) -> Expression:
    total = se.Integer(0)
    for coefficient in reversed(coefficients.tolist()):
        total = total * x + coefficient if coefficient else total * x
    return total
