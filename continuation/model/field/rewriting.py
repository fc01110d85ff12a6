"""Rewrite an expression in `primitives`, so that it and its derivatives neither overflow nor divide 0 by 0.

`removable` takes out the singularities. A sum S of exponentials or of high powers is divided by its largest,
Z, wherever S is a denominator or the argument of a logarithm:

    N / S = (N / Z) / (S / Z),        log S = log Z + log(S / Z),

    S = Σ_j c_j e^(u_j):    Z = e^M,    M = max u_j,              e^u / Z = e^(u - M),
    S = Σ_j c_j b_j^n:      Z = m^n,    m = the b_j of most size,  b^n / Z = (b / m)^n.

Both hold for any Z, so Z counts as a constant in derivatives. The b_j are first freed of their denominators,
so that 1 / (1 + (K/x)^n) is defined at x = 0. Everything here is a scalar expression.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import symengine as se

from continuation.model.field import primitives
from continuation.model.field.base import Expression, subexpressions
from continuation.model.field.calculus import Calculus
from continuation.model.field.removable import cancelled, exponent_of, factors_of, has_removable
from continuation.model.field.special import Special

# A fifth derivative holds the sixth power of a sum. With lower exponents than this, that stays within the
# range of numbers for bases from 1e-12 to 1e12.
_HIGH_EXPONENT = 5
# Copies of Z that the factors of a numerator may take up one by one.
_MOST_COPIES = 4
# A number beyond this, or below its inverse, is scaled as the power of a threshold. A nearer one does no
# harm as a coefficient, and keeps its last digits.
_FAR_FROM_ONE = 1e6

# The k-th derivative of a product of m factors has m^k terms, so a longer one than this is taken by halves.
_LONG_PRODUCT = 24

_ONE = se.Integer(1)
_HYPERBOLIC = (se.sinh, se.cosh, se.tanh, se.sech, se.csch, se.coth)

# Splits a product into what a kind of sum is scaled by, u or b, and the other factors; or gives None.
_Splitting = Callable[[Sequence[Expression]], tuple[Expression, Expression] | None]


class _Scale(NamedTuple):
    """One Z. `divided` gives e^u / Z for u, or b^n / Z for b. `neutral` is the u or b that gives 1 / Z."""

    split: _Splitting
    divided: Callable[[Expression], Expression]
    neutral: Expression
    logarithm: Expression | None = None


class Rewriter:
    """Puts the symbols of a `calculus` into expressions. `variables` are the states and their past."""

    def __init__(self, calculus: Calculus, variables: Collection[Expression]) -> None:
        self._symbol = calculus.symbol
        self._variables = set(variables)
        self._known: dict[Expression, Expression] = {}

    def rewritten(self, expression: Expression) -> Expression:
        """An expression that needs no care comes back as it is."""
        delicate = any(map(_is_delicate, subexpressions([expression])))
        return self._visit(expression) if delicate else expression

    def _visit(self, node: Expression) -> Expression:
        if not node.args:
            return node
        if node not in self._known:
            result = self._special(node)
            if result is None:
                result = self._rebuilt(node, list(map(self._visit, node.args)))
            self._known[node] = result
        return self._known[node]

    def _apply(self, kind: type[primitives.Primitive], *arguments: Expression) -> Expression:
        return self._symbol(kind(tuple(map(self._visit, arguments))))

    def _rebuilt(self, node: Expression, arguments: list[Expression]) -> Expression:
        if tuple(arguments) == tuple(node.args):
            return node
        if isinstance(node, se.Piecewise):
            return self._symbol(primitives.Choice(tuple(arguments)))
        if isinstance(node, se.Add | se.Mul | se.Pow):
            return node.func(*arguments)
        return node.xreplace(dict(zip(node.args, arguments)))

    def _special(self, node: Expression) -> Expression | None:
        if isinstance(node, se.FunctionSymbol):
            return self._symbol(Special(tuple(map(self._visit, node.args)), node.get_name()))
        if isinstance(node, se.tanh):
            return self._apply(primitives.Tanh, *node.args)
        if isinstance(node, se.sech):
            return self._apply(primitives.Sech, *node.args)
        if isinstance(node, se.log):
            scale = self._exponential_scale(node.args[0])
            return scale and scale.logarithm + se.log(self._divided(node.args[0], scale))
        if isinstance(node, se.Mul) and len(factors := node.args) > _LONG_PRODUCT:
            halves = factors[: len(factors) // 2], factors[len(factors) // 2 :]
            return se.Mul(*(self._apply(primitives.Whole, se.Mul(*half)) for half in halves))
        if isinstance(node, se.Mul):
            regular = cancelled(node, self._variables, self._apply)
            return self._quotient(node.args) if regular is None else self._visit(regular)
        if not isinstance(node, se.Pow):
            return None
        base, exponent = node.args
        if base.free_symbols and exponent.free_symbols:
            return self._apply(primitives.Power, base, exponent)
        return self._quotient([node])

    def _quotient(self, factors: Sequence[Expression]) -> Expression | None:
        """The product with a denominator that may overflow made safe, or None if it has none."""
        for index, factor in enumerate(factors):
            if not factor.is_Pow or not factor.args[1].is_Number or not factor.args[1].is_negative:
                continue
            base, exponent = factor.args
            rest = se.Mul(*factors[:index], *factors[index + 1 :])
            if isinstance(base, se.cosh):
                return self._over_cosh(rest, base.args[0], -exponent)
            if (scale := self._exponential_scale(base) or self._power_scale(base)) is None:
                continue
            if exponent.is_Integer and -exponent <= _MOST_COPIES:
                for _ in range(-int(exponent)):
                    rest = self._absorbing(rest, scale)
            elif exponent.is_Integer or scale.logarithm is not None:
                rest *= scale.divided(scale.neutral) ** -exponent
            else:  # Z may be negative
                continue
            return self._visit(rest) * self._divided(base, scale) ** exponent
        return None

    def _over_cosh(self, top: Expression, u: Expression, power: Expression) -> Expression:
        for factor in factors_of(top):
            base, exponent = factor.args if factor.is_Pow else (factor, _ONE)
            if base == se.sinh(u) and exponent.is_Integer and 0 < exponent <= power:
                top *= (se.tanh(u) / base) ** exponent
                power -= exponent
        return self._visit(top) * self._apply(primitives.Sech, u) ** power

    def _divided(self, node: Expression, scale: _Scale) -> Expression:
        return self._visit(self._absorbing(node, scale))

    def _absorbing(self, node: Expression, scale: _Scale) -> Expression:
        """node / Z, with Z taken up by the factors that grow as it does."""
        factors = factors_of(node)
        if (split := scale.split(factors)) is not None:
            return scale.divided(split[0]) * split[1]
        if (found := _growing_sum(node, scale.split)) is not None:
            index = found[0]
            inner = se.Add(*(self._absorbing(term, scale) for term in factors[index].args))
            return se.Mul(*factors[:index], inner, *factors[index + 1 :])
        return scale.divided(scale.neutral) * node

    def _exponential_scale(self, total: Expression) -> _Scale | None:
        keys = _keys(total, _split_exponential) if total.is_Add else []
        if len(keys) < 2:
            return None
        zero = se.Integer(0)
        highest = self._apply(primitives.Highest, *(zero if u is None else u for u in keys))
        return _Scale(
            _split_exponential, lambda u: self._apply(primitives.Exponential, u, highest), zero, highest
        )

    def _power_scale(self, total: Expression) -> _Scale | None:
        if not total.is_Add or (exponent := _common_exponent(total)) is None:
            return None

        def split(factors: Sequence[Expression]) -> tuple[Expression, Expression] | None:
            return _split_power(factors, exponent)

        bases = [_ONE if base is None else base for base in _keys(total, split)]
        if len(bases) < 2:
            return None
        common = se.Mul(*dict.fromkeys(map(_denominator, bases)))
        furthest = self._apply(primitives.Furthest, *(base * common for base in bases))

        def divided(base: Expression) -> Expression:
            return self._apply(primitives.Ratio, base * common, furthest) ** exponent

        return _Scale(split, divided, _ONE)


def evaluable(expressions: Sequence[Expression], variables: Collection[Expression]) -> list[Expression]:
    """Formulas to compile for expressions that are never differentiated."""
    calculus = Calculus()
    rewriter = Rewriter(calculus, variables)
    return [calculus.formula(rewriter.rewritten(expression)) for expression in expressions]


def _is_delicate(node: Expression) -> bool:
    if node.is_Pow:
        exponent = node.args[1]
        return not exponent.is_Number or _is_high(exponent)
    if node.is_Mul:
        return len(node.args) > _LONG_PRODUCT
    return isinstance(node, (*_HYPERBOLIC, se.sin, se.csc, se.FunctionSymbol))


def _is_high(exponent: Expression) -> bool:
    return bool(exponent.is_real) and abs(float(exponent)) >= _HIGH_EXPONENT


def _keys(node: Expression, split: _Splitting) -> list[Expression | None]:
    """The distinct u or b of the terms of a sum, with None for a term that has none."""
    if node.is_Add:
        return list(dict.fromkeys(key for term in node.args for key in _keys(term, split)))
    if (parts := split(factors_of(node))) is not None:
        return [parts[0]]
    found = _growing_sum(node, split)
    return [None] if found is None else found[1]


def _growing_sum(node: Expression, split: _Splitting) -> tuple[int, list[Expression | None]] | None:
    """The index and the keys of the first factor that is a sum with such terms."""
    for index, factor in enumerate(factors_of(node)):
        keys = _keys(factor, split) if factor.is_Add else []
        if any(key is not None for key in keys):
            # Once scaled, 1 - exp(u) would no longer be seen to cancel.
            return None if has_removable(node) else (index, keys)
    return None


def _split_exponential(factors: Sequence[Expression]) -> tuple[Expression, Expression] | None:
    for index, factor in enumerate(factors):
        if (u := exponent_of(factor)) is not None:
            return u, se.Mul(*factors[:index], *factors[index + 1 :])
    return None


def _common_exponent(total: Expression) -> Expression | None:
    """The n, without a sign, of the first power in a sum that is high or may be."""
    for term in total.args:
        for factor in factors_of(term):
            if factor.is_Pow and factor.args[0].free_symbols:
                n = factor.args[1]
                if not n.is_Number or _is_high(n):
                    sign = factors_of(n)[0]
                    return -n if sign.is_Number and sign.is_negative else n
    return None


def _split_power(factors: Sequence[Expression], n: Expression) -> tuple[Expression, Expression] | None:
    """b and c in c b^n. SymEngine writes a whole power of 0.5 x / K as a number and two powers."""
    bases = []
    rest = []
    for factor in factors:
        if factor.is_Pow and factor.args[1] in (n, -n):
            bases.append(factor.args[0] ** (1 if factor.args[1] == n else -1))
        elif n.is_Number and _is_far_from_one(factor):
            bases.append(se.RealDouble(float(factor) ** (1 / float(n))))
        else:
            rest.append(factor)
    return (se.Mul(*bases), se.Mul(*rest)) if bases else None


def _is_far_from_one(factor: Expression) -> bool:
    return (
        bool(factor.is_Number and factor.is_positive)
        and not 1 / _FAR_FROM_ONE < float(factor) < _FAR_FROM_ONE
    )


def _denominator(base: Expression) -> Expression:
    powers = [factor for factor in factors_of(base) if factor.is_Pow and factor.args[1].is_negative]
    return se.Mul(*(power**-1 for power in powers if power.args[1].is_Number))
