"""Loops over vectors, and the exponential of `Lanes`."""

from __future__ import annotations

import math

from continuation.native.entries import entry
from continuation.native.language import Lanes, Reals, if_less, kernel, part, shifted_bits

# Adding this rounds a number to a whole one, and leaves that plus the exponent's bias in the lowest bits.
_ROUNDER = 1.5 * 2.0**52 + 1023
_MANTISSA_BITS = 52
# log(2) in two parts. The first has so few digits that its product with an exponent is exact.
_LOG_TWO = math.ldexp(round(math.ldexp(math.log(2), 32)), -32)
_LOG_TWO_REST = -4.2009150726810846e-11
_LARGEST_EXPONENT = 709.0


@kernel
def copy(target: Reals, source: Reals, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@kernel
def fill(target: Reals, value: float, count: int) -> None:
    for i in range(count):
        target[i] = value


@kernel
def dot(first: Reals, second: Reals, count: int) -> float:
    result = 0.0
    for i in range(count):
        result += first[i] * second[i]
    return result


@kernel
def add_multiple(target: Reals, factor: float, source: Reals, count: int) -> None:
    for i in range(count):
        target[i] += factor * source[i]


@kernel
def rescale(target: Reals, factor: float, count: int) -> None:
    for i in range(count):
        target[i] *= factor


@kernel
def all_finite(numbers: Reals, count: int) -> bool:
    lacking = 0
    for i in range(count):
        lacking += not abs(numbers[i]) < math.inf
    return lacking == 0


@entry
def weighted_length(vector: Reals, weights: Reals, count: int) -> float:
    square = 0.0
    for i in range(count):
        square += (vector[i] * weights[i]) ** 2
    return math.sqrt(square)


@entry
def column_extremes(rows: Reals, count: int, width: int, extremes: Reals) -> None:
    """The least and the greatest entry of each column, as (2, width). NaN in a column gives NaN."""
    greatest = part(extremes, width)
    copy(extremes, rows, width)
    copy(greatest, rows, width)
    for row in range(1, count):
        for i in range(width):
            value = rows[row * width + i]
            if value < extremes[i] or math.isnan(value):
                extremes[i] = value
            if value > greatest[i] or math.isnan(value):
                greatest[i] = value


@kernel
def exponential(x: Lanes) -> Lanes:
    """exp(x) = 2^k exp(r) with |r| <= log(2) / 2, by Taylor's series to r^13. x is at least -700."""
    x = if_less(x * -1.0, -_LARGEST_EXPONENT, _LARGEST_EXPONENT, x)
    rounded = x * (1 / math.log(2.0)) + _ROUNDER
    k = rounded - _ROUNDER
    r = x - k * _LOG_TWO - k * _LOG_TWO_REST
    # In Estrin's order, so that the terms do not wait for each other.
    r2 = r * r
    r4 = r2 * r2
    low = r + r2 * (1 / 2 + r * (1 / 6))
    middle = (1 / 24 + r * (1 / 120)) + r2 * (1 / 720 + r * (1 / 5040))
    high = (1 / 40320 + r * (1 / 362880)) + r2 * (1 / 3628800 + r * (1 / 39916800))
    highest = 1 / 479001600 + r * (1 / 6227020800)
    power = shifted_bits(rounded, _MANTISSA_BITS)
    return power + power * ((low + r4 * middle) + (r4 * r4) * (high + r4 * highest))
