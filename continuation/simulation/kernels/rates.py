"""The right-hand side F in the variables of the integrator: logarithms, delayed values and tangents.

The model is x_i' = f_i = x_i^p_i g_i(x(t), x(t - τ_1), ...), with whole powers p_i ≥ 0. A state with a
positive start is `logarithmic` if p_i > 0, or if the caller knows that it stays positive:

    y_i = log x_i,    y_i' = x_i^(p_i - 1) g_i;        otherwise    y_i = x_i,    y_i' = x_i^p_i g_i.

`power` holds the exponent that remains, which may be -1. A tangent vector v = S⁻¹ δx, with
S = diag(`sizes`), follows the variational equation

    v' = S⁻¹ (∂f/∂x) S v(t) + Σ_l S⁻¹ (∂f/∂x(t - τ_l)) S v(t - τ_l).

Delayed values are read from the dense output of earlier steps, or from the history before time 0.

y is (d,): the n states, then each tangent vector. `derivatives` is (n, 1 + n + m): g, and its derivatives by
the states and by the m delayed values.
"""

from __future__ import annotations

import math

from continuation.model.kernels.evaluation import evaluate
from continuation.model.kernels.switches import MARGIN
from continuation.native.language import LANES, Lanes, Reals, if_less, kernel, load, part, store, table, total
from continuation.numerics.kernels.vectors import exponential
from continuation.simulation.kernels.state import HEADER, LOWEST_LOGARITHM, TERMS, Block

# No step can be asked to err by less than this share of a value. Only an angle that has turned far meets it.
_ROUNDING = 1e-16

_lane_numbers = table(lambda: range(LANES))


@kernel
def within(lanes: Lanes, first: int, count: int) -> Lanes:
    """Those of a vector of `count` numbers that begin at `first`, with zeros beyond its end."""
    return if_less(load(_lane_numbers(), 0), float(count - first), lanes, 0.0)


@kernel
def _larger(first: Lanes, second: Lanes) -> Lanes:
    return if_less(first, second, second, first)


@kernel
def piece_at(run: Block, index: int) -> Reals:
    return part(run.ring, (index & run.mask) * run.stride)


@kernel
def value_at(piece: Reals, variable: int, fraction: float) -> float:
    terms = part(piece, HEADER + variable * TERMS)
    value = 0.0
    for power in range(TERMS - 1, -1, -1):
        value = value * fraction + terms[power]
    return value


@kernel
def slope_at(piece: Reals, variable: int, fraction: float) -> float:
    """The derivative with respect to the fraction."""
    terms = part(piece, HEADER + variable * TERMS)
    slope = 0.0
    for power in range(TERMS - 1, 0, -1):
        slope = slope * fraction + power * terms[power]
    return slope


@kernel
def error_scale(run: Block, variable: int, value: float) -> float:
    """What an error in a variable is relative to."""
    return max(run.floor[variable], min(run.weight[variable] * abs(value), run.ceiling[variable]))


@kernel
def set_allowed(run: Block, other: Reals) -> None:
    """The error that each variable may make on the way from the present state to `other`."""
    for first in range(0, run.dimension, LANES):
        magnitude = _larger(abs(load(run.state, first)), abs(load(other, first)))
        relative = load(run.weight, first) * magnitude
        ceiling = load(run.ceiling, first)
        scale = _larger(load(run.floor, first), if_less(relative, ceiling, relative, ceiling))
        store(run.allowed, first, _larger(run.tolerance * scale, _ROUNDING * magnitude))


@kernel
def in_units(run: Block, state: int, value: float) -> float:
    if run.logarithmic[state]:
        return math.exp(LOWEST_LOGARITHM if value < LOWEST_LOGARITHM else value)
    return 0.0 if value < 0 and run.nonnegative[state] else value


@kernel
def _from_history(run: Block, state: int, time: float) -> float:
    if run.history_pieces == 0:
        return run.constant_history[state]
    stride = HEADER + run.states * TERMS
    low = 0
    high = run.history_pieces
    while high - low > 1:
        middle = (low + high) // 2
        if run.history[middle * stride] <= time:
            low = middle
        else:
            high = middle
    piece = part(run.history, low * stride)
    return value_at(piece, state, (time - piece[0]) / piece[1])


@kernel
def _set_delayed_values(run: Block, time: float, values: Reals) -> None:
    """Fill in the delayed values, and those of the one tangent vector that a delay equation may have."""
    n = run.states
    for lag in range(run.lags):
        state = run.lag_state[lag]
        delay = run.lag_delay[lag]
        in_tangent = n + state if run.dimension > n else state
        if delay == 0:
            value = run.inputs[state]
            tangent = values[in_tangent]
        elif run.time < delay:  # steps land on the delay, so their start tells the side of a jump at 0
            value = _from_history(run, state, time - delay)
            tangent = run.constant_history[in_tangent]
        else:
            index = max(run.lag_cursor[lag], run.oldest)
            while index < run.pieces and piece_at(run, index + 1)[0] < time - delay:
                index += 1
            while index > run.oldest and piece_at(run, index)[0] > time - delay:
                index -= 1
            run.lag_cursor[lag] = index
            piece = piece_at(run, index)
            fraction = (time - delay - piece[0]) / piece[1]
            value = in_units(run, state, value_at(piece, state, fraction))
            tangent = value_at(piece, in_tangent, fraction)
        run.inputs[n + lag] = value
        run.lag_tangent[lag] = tangent


@kernel
def _tangent_rates(run: Block, values: Reals, out: Reals) -> None:
    """`out` gets g, and then the variational equation.

    Tangents are in the states themselves, over their sizes: in logarithms a dying species looks neutral.
    """
    n = run.states
    sizes = run.sizes
    evaluate(run.linearisation, run.inputs, 1, run.derivatives)
    for i in range(n):
        row = part(run.derivatives, i * (run.linearisation.outputs // n) + 1)
        out[i] = row[-1]
        factor = 1.0  # x**p
        diagonal = 0.0  # p x**(p - 1) g
        for _ in range(run.power[i] + int(run.logarithmic[i])):
            diagonal = diagonal * run.inputs[i] + factor * out[i]
            factor *= run.inputs[i]
        for vector in range(1, run.dimension // n):
            first = vector * n
            terms = within(load(row, 0) * load(sizes, 0) * load(values, first), 0, n)
            for j in range(LANES, n, LANES):
                terms += within(load(row, j) * load(sizes, j) * load(values, first + j), j, n)
            change = total(terms)
            for lag in range(run.lags):
                change += row[n + lag] * sizes[run.lag_state[lag]] * run.lag_tangent[lag]
            coupling = factor * change / sizes[i] if factor != 0 else 0.0
            out[first + i] = diagonal * values[first + i] + coupling


@kernel
def rates(run: Block, time: float, values: Reals, out: Reals) -> None:
    """`out` becomes F(time, values)."""
    n = run.states
    inputs = run.inputs
    for first in range(0, n, LANES):
        x = _larger(load(values, first), load(run.lowest, first))
        if run.any_logarithms:
            logarithmic = load(run.logarithmic, first)
            x = if_less(logarithmic, 0.5, x, exponential(if_less(logarithmic, 0.5, 0.0, x)))
        store(inputs, first, if_less(load(_lane_numbers(), 0), float(n - first), x, load(inputs, first)))
    if run.time_slot:
        inputs[run.time_slot] = max(min(time, run.switch_time * (1 - MARGIN)), run.earliest)
    if run.lags:
        _set_delayed_values(run, time, values)
    if run.dimension > n:
        _tangent_rates(run, values, out)
    else:
        evaluate(run.function, inputs, 1, out)
    for i in range(n if run.any_powers else 0):
        power = run.power[i]
        if power < 0:
            out[i] /= inputs[i]
        while power > 0:
            out[i] = out[i] * inputs[i] if inputs[i] != 0 else 0.0
            power -= 1
