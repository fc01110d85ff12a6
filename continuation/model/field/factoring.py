"""Write a species' rate as a power of that species times a per-capita rate: f = x^k g, with g finite at 0.

Where x is a factor of every term, g is the exact quotient. Where f(0) = 0 in another way,

    g(x) = f(x) / x = ∫ f'(s x) ds over 0 ≤ s ≤ 1.

Near 0 the integral is taken by the four-point Gauss-Lobatto rule, which is exact to degree 5: nodes 0,
1/2 ± 1/√20 and 1, with weights 1/12, 5/12, 5/12 and 1/12. "Near" is where Simpson's rule agrees with it.
Everything here is a scalar expression.
"""

from __future__ import annotations

import math

import symengine as se

from continuation.model.field.base import Expression
from continuation.model.formula.operations import floor_argument

_HIGHEST_POWER = 4
_LOBATTO_OFFSET = 0.05**0.5  # of the inner nodes from the middle
# Where Simpson's rule agrees this well with Lobatto's, Lobatto's is exact to rounding.
_QUADRATURE_AGREEMENT = 1e-9


def factor_out(rate: Expression, species: Expression) -> tuple[int, Expression]:
    """The largest k, and g, with rate = species**k * g and g smooth where the species is absent."""
    power = 0
    while power < _HIGHEST_POWER and species in rate.free_symbols:
        try:
            quotient = _divided(rate, species)
            if quotient is None and power == 0 and _vanishes(rate, species):
                quotient = _mean_slope(rate, species)
            if quotient is None or not is_finite(quotient.subs({species: 0})):
                break
        except RuntimeError:  # SymEngine's answer to a term with no limit at 0, such as sin(1/x)
            break
        rate = quotient
        power += 1
    return power, rate


def may_jump(rate: Expression, species: Expression) -> bool:
    """Whether a term has a switch and lacks the species as a factor, as if(x > 0, -1, 0) does."""
    terms = rate.args if rate.is_Add else [rate]
    return any(term.atoms(se.Piecewise) and _divided(term, species) is None for term in terms)


def _vanishes(expression: Expression, species: Expression) -> bool:
    return species in expression.free_symbols and bool(expression.subs({species: 0}) == 0)


def is_finite(expression: Expression) -> bool:
    if isinstance(expression, se.RealDouble):
        return math.isfinite(float(expression))
    if (argument := floor_argument(expression)) is not None:  # only beyond its reach is it undefined
        return is_finite(argument)
    if expression.is_Number or not expression.args:
        return expression not in (se.nan, se.zoo, se.oo, -se.oo)
    return all(is_finite(argument) for argument in expression.args)


def _divided(expression: Expression, species: Expression) -> Expression | None:
    """expression / species, where the species is a factor of every term."""
    if expression == species:
        return se.Integer(1)
    if species not in expression.free_symbols:
        return None
    if expression.is_Add:
        terms = [_divided(term, species) for term in expression.args]
        return None if any(term is None for term in terms) else se.Add(*terms)
    if expression.is_Mul:
        factors = expression.args
        for index, factor in enumerate(factors):
            if (quotient := _divided(factor, species)) is not None:
                return se.Mul(*factors[:index], quotient, *factors[index + 1 :])
    if expression.is_Pow:
        base, exponent = expression.args
        if exponent.is_Number and float(exponent) >= 1 and (quotient := _divided(base, species)) is not None:
            return quotient if float(exponent) == 1 else quotient * base ** (exponent - 1)
    return None


def _mean_slope(rate: Expression, species: Expression) -> Expression | None:
    """rate / species for terms such as 1 - exp(-a*x), where plain division loses every digit near 0.

    There the quotient is the mean of the slope over [0, x], taken by quadrature.
    """
    terms = [(term, _divided(term, species)) for term in (rate.args if rate.is_Add else [rate])]
    remainder = se.Add(*(term for term, quotient in terms if quotient is None))
    # The tiny term keeps the quotient finite at 0.
    far = remainder * species / (species**2 + 1e-300)
    exact = [quotient for _, quotient in terms if quotient is not None]
    slope = remainder.diff(species)
    if remainder.atoms(se.FunctionSymbol) or not is_finite(slope.subs({species: 0})):
        return None

    def at(fraction: float) -> Expression:
        return slope.subs({species: fraction * species})

    ends = at(0) + slope
    simpson = (ends + 4 * at(0.5)) / 6
    lobatto = (ends + 5 * (at(0.5 - _LOBATTO_OFFSET) + at(0.5 + _LOBATTO_OFFSET))) / 12
    near = se.Le((lobatto - simpson) ** 2, (_QUADRATURE_AGREEMENT * lobatto) ** 2)
    if remainder.atoms(se.Piecewise):  # quadrature does not see a jump
        return se.Add(se.Piecewise((at(0), se.Eq(species, 0)), (far, True)), *exact)
    return se.Add(se.Piecewise((lobatto, near), (far, True)), *exact)
