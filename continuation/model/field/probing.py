"""What can be learnt about a function from its values alone: scales, noise, kinks, factors and angles.

    size of the terms of f_i    |f_i| + Σ_j |w_j ∂f_i/∂w_j|
    size of an input w_j        where the slope of log|f(w) - f(w with w_j = 0)| against log|w_j| changes
    noise                       a sixth difference of f along a line, over the size of its terms
    a break at w_j = 0          a fifth difference across 0 that far exceeds the one beside it
    k in f_i = x_i^k g_i        log2(f_i at x_i = 2δ over f_i at x_i = δ), for a vanishing δ
    an angle w_j                parts of a turn in w_j change f, and whole turns do not

`rates` maps points (..., inputs) to (..., n). These tests are the project's own.
"""

from __future__ import annotations

import numpy as np

from continuation.model.field.base import ArrayFunction
from continuation.numerics.arrays import Array

EPSILON = float(np.finfo(float).eps)
# An absent species is evaluated at this fraction of its size; the fourth power is still a normal number.
VANISHING = 1e-50

_HIGHEST_POWER = 4
_SAMPLES = 8

# A change is read only above this share of the rate's terms, where rounding cannot bend it.
_VISIBLE_CHANGE = 1e-6
# A rate has stopped being a power once its exponent has moved by this: x / (K + x) does so near x = K / 2.
_EXPONENT_CHANGE = 0.3
# A break at zero: the fifth difference across it exceeds this multiple of the one beside it, which a smooth
# rate nearly equals, plus this multiple of the noise, which a fifth difference magnifies up to 32 times.
_BREAK_RATIO = 10
_BREAK_IN_NOISE = 1e3
# At a vanishing state only the leading term is left, so a true power is whole but for rounding.
_WHOLE_POWER = 1e-9
# The relative agreement of two limits of a quotient; extrapolation keeps about half the digits.
_SAME_LIMIT = 1e-8

# Whole turns go both ways and far, since a rate that saturates is flat on one side. The parts are no simple
# fractions, so that sin(k x) changes for every whole k.
_WHOLE_TURNS = (1, -1, 2, -5, 37, -101)
_PARTS_OF_A_TURN = (0.1372, 0.4142, 0.7321)
# A whole turn may change a rate by this share of what a part does: far above the rounding of 101 turns.
_SAME_AFTER_TURN = 1e-9
# A change counts from this multiple of the noise in the rate's value.
_TURN_IN_NOISE = 100


def points_around(origin: Array, sizes: Array) -> Array:
    """The same few scattered points on every run: no input is zero, and none changes sign."""
    logs = np.random.default_rng(0).uniform(-1, 1, (_SAMPLES, len(origin)))
    spreads = np.linspace(0.05, 1, _SAMPLES)[:, None]
    return np.where(origin == 0, sizes / 4, origin) * np.exp(logs * spreads)


def along(rates: ArrayFunction, point: Array, index: int, values: Array) -> Array:
    """The rates with one input set to each of `values`."""
    points = np.tile(point, (len(values), 1))
    points[:, index] = values
    return rates(points)


def term_sizes(rates: ArrayFunction, point: Array) -> Array:
    """For each rate the size of its terms, which at an equilibrium is far above that of their sum."""
    values = rates(point * (1 + 1e-4 * np.eye(len(point) + 1, len(point))))
    return np.nansum([abs(values[-1]), *(1e4 * abs(values[:-1] - values[-1]))], axis=0)


def input_size(rates: ArrayFunction, point: Array, index: int) -> float:
    """How far from zero an input goes before a rate stops being a power of it, or else before one doubles."""
    value = point[index]
    base = point * (1 + 0.05 * np.cos(np.arange(len(point))))  # at an equilibrium whole factors vanish
    base[index] = 0
    steps = value * 2.0 ** np.arange(-20, 30) if value else 2.0 ** np.arange(-50, 40)
    changes = abs(along(rates, base, index, steps) - rates(base))
    terms = term_sizes(rates, base)
    bends = []
    doublings = []
    for change, term in zip(changes.T, terms):
        rungs = np.flatnonzero(change > _VISIBLE_CHANGE * term)
        exponents = np.diff(np.log2(change[rungs]))
        bends += list(rungs[1:][abs(exponents - exponents[:1]) > _EXPONENT_CHANGE][:1])
        doublings += list(rungs[change[rungs] >= term][:1]) if term else []
    if not bends and not doublings:
        return float(abs(value) or 1)
    return float(max(abs(value), abs(steps[min(bends) if bends else max(doublings)])))


def value_noise(rates: ArrayFunction, points: Array) -> float:
    """The relative error of the rates themselves: rounding, or the tolerance of an inner iteration."""
    levels = []
    for point in points:
        values = rates(point * (1 + 1e-4 * np.arange(9)[:, None] * np.cos(np.arange(len(point)))))
        terms = term_sizes(rates, point)
        # A sixth difference leaves no smooth part, and magnifies independent errors 30 times.
        levels.append((abs(np.diff(values, 6, axis=0)).max(axis=0) / 30 / np.where(terms, terms, 1)).max())
    finite = [level for level in levels if np.isfinite(level)]
    return max(EPSILON, float(np.median(finite or [0])))


def breaks_at_zero(rates: ArrayFunction, point: Array, index: int, size: float, noise: float) -> bool:
    """Whether the rates do not go on smoothly to negative values of an input, as with max(x, 0)."""
    values = along(rates, point, index, 1e-4 * size * np.arange(-1, 6))
    across, inside = abs(np.diff(values, 5, axis=0))
    return not (across <= _BREAK_RATIO * inside + _BREAK_IN_NOISE * noise * term_sizes(rates, point)).all()


def own_power(rates: ArrayFunction, points: Array, index: int, size: float) -> int:
    """The k for which a rate over its state's k-th power has a limit that division finds; else 0."""
    powers = set()
    for point in points:
        at_zero, tiny, double = along(rates, point, index, VANISHING * size * np.arange(3))[:, index]
        if np.isnan([at_zero, tiny]).all():
            continue
        if at_zero != 0 or not tiny:
            return 0
        power = np.log2(double / tiny)
        if not 0.5 < power < _HIGHEST_POWER + 0.5 or abs(power - round(power)) > _WHOLE_POWER:
            return 0
        # A term such as 1 - exp(-x) is lost to rounding at a tiny x. Extrapolation from above keeps it.
        fractions = 10.0 ** -np.arange(3, 9)[:, None] * [1, 2, 3]
        own_rates = along(rates, point, index, size * fractions.ravel())[:, index]
        quotients = own_rates / fractions.ravel() ** round(power)
        limits = quotients.reshape(-1, 3) @ [3, -3, 1]
        if not (abs(limits * VANISHING ** round(power) / tiny - 1) < _SAME_LIMIT).any():
            return 0
        powers.add(round(power))
    return powers.pop() if len(powers) == 1 else 0


def is_angle(rates: ArrayFunction, points: Array, index: int, noise: float) -> bool:
    """Whether the rates use an input, and repeat when it gains whole turns."""
    shifts = 2 * np.pi * np.array([0, *_PARTS_OF_A_TURN, *_WHOLE_TURNS])
    used = False
    for point in points:
        values = along(rates, point, index, point[index] + shifts)
        defined = np.isfinite(values[0])
        changes = abs(values[1:] - values[0])[:, defined]
        by_parts = np.nan_to_num(changes[: len(_PARTS_OF_A_TURN)]).max(axis=0)
        rounding = _TURN_IN_NOISE * noise * abs(values[0, defined])
        if not (changes[len(_PARTS_OF_A_TURN) :] <= _SAME_AFTER_TURN * by_parts + rounding).all():
            return False
        # A slope so slight that whole turns hide in the rounding is no periodic use.
        used |= bool((by_parts > _TURN_IN_NOISE * rounding).any())
    return used
