"""Bessel functions and the logarithm of the gamma function, which SciPy evaluates.

In an expression each is f(n, k, x): the k-th derivative by x of the function of order n. As in XPPAUT, the
order is cut to a whole number.
"""

from __future__ import annotations

import ctypes
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import symengine as se

from continuation.model.field.base import Expression
from continuation.model.field.primitives import Change, Naming, Primitive

_DERIVATIVES = {"besselj": "jvp", "bessely": "yvp", "besseli": "ivp"}
BESSEL_NAMES = tuple(_DERIVATIVES)


def special(name: str, order: Expression, x: Expression) -> Expression:
    if order.is_Number and x.is_Number:
        return se.RealDouble(_value(name, float(order), 0, float(x)))
    return se.Function(name)(order, 0, x)


@dataclass(frozen=True)
class Special(Primitive):
    """For the arguments (n, k, x)."""

    name: str = ""

    def formula(self, *arguments: Expression) -> Expression:
        return se.Function(self.name)(*arguments)

    def derivative(self, change: Change, symbol: Naming) -> Expression:
        order, k, x = self.arguments
        return symbol(Special((order, k + 1, x), self.name)) * change(x)


@cache
def callback(name: str) -> Any:
    """The function as one that machine code can call."""
    return ctypes.CFUNCTYPE(*[ctypes.c_double] * 4)(partial(_value, name))


def _value(name: str, order: float, k: float, x: float) -> float:
    import numpy as np
    import scipy.special

    with np.errstate(all="ignore"):
        if name in _DERIVATIVES:
            return float(getattr(scipy.special, _DERIVATIVES[name])(np.trunc(order), x, int(k)))
        return float(scipy.special.polygamma(int(k) - 1, x) if k else scipy.special.gammaln(x))
