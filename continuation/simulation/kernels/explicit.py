"""One step of DOP853, Dormand and Prince's explicit Runge-Kutta method of order 8(5,3).

    k_i = F(t + c_i h, y + h Σ_j a_ij k_j),    y_new = y + h Σ_j b_j k_j,    j < i, i = 0, ..., 11.

With k_12 = F(t + h, y_new) and three more stages, the dense output of order 7 is

    u(θ) = y + h Σ_p θ^p Σ_j w_pj k_j,    p = 1, ..., 7.

The embedded formulas of orders 5 and 3 give error vectors e5 and e3. In the 2-norm, with each variable in
units of its allowed error, a step is accepted if

    |e5|² / sqrt(d (|e5|² + 0.01 |e3|²)) ≤ 1.

Stages 11 and 12 are at one time, with arguments g_11 and y_new, so the stiffness h ρ(∂F/∂y) is about
h |k_12 - k_11| / |y_new - g_11|.

`stages` holds k, of shape (16, D). The tables are c (16,), a (16, 16) with b as row 12, and w by stage (16,
8).

Source: Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, 2nd ed. (1993), as given in
Hairer and Wanner's code DOP853, which has the error norm and the stiffness estimate. The coefficients are
read from `scipy.integrate.DOP853`. The check of the dense output's defect is an addition.
"""

from __future__ import annotations

import math

import numpy as np

from continuation.native.language import (
    LANES,
    Lanes,
    if_less,
    kernel,
    load,
    padded,
    part,
    repeated,
    store,
    table,
    total,
)
from continuation.numerics.arrays import Array
from continuation.simulation.kernels.rates import piece_at, rates, set_allowed, slope_at, value_at, within
from continuation.simulation.kernels.state import HEADER, TERMS, Block

# Stage 12 is the slope at the new state; three more serve the polynomial only.
_END = 12
STAGES = 16

# The method is stable up to a step of 6 over the fastest rate, and feels that limit from about here.
STIFF = 2.5
# A state does not turn if its slope at every stage is above this share of the sum of those at the two ends.
_STEADY_SLOPE = 0.05


def _method() -> dict[str, Array]:
    from scipy.integrate import DOP853

    couplings = np.zeros((STAGES, STAGES))
    couplings[:_END, :_END] = DOP853.A
    couplings[_END, :_END] = DOP853.B
    couplings[_END + 1 :] = DOP853.A_EXTRA
    change = couplings[_END]
    first = np.eye(STAGES)[0]
    last = np.eye(STAGES)[_END]
    weights = np.zeros((TERMS, STAGES))
    factor = np.ones(1)
    # The published form is nested in θ and 1 - θ by turns.
    for depth, row in enumerate([change, first - change, 2 * change - first - last, *DOP853.D]):
        factor = np.convolve(factor, [1, -1] if depth % 2 else [0, 1])
        weights[: depth + 2] += np.outer(factor, row)
    nodes = np.concatenate([DOP853.C, [1], DOP853.C_EXTRA])
    return {"c": nodes, "a": couplings, "w": weights.T, "e5": DOP853.E5, "e3": DOP853.E3}


_nodes = table(lambda: _method()["c"])
_couplings = table(lambda: _method()["a"])
_terms_of_stages = table(lambda: _method()["w"])
_fifth = table(lambda: _method()["e5"])
_third = table(lambda: _method()["e3"])


@kernel
def explicit_step(run: Block, step: float, dense: bool) -> float:
    """Fill `trial`, `trial_slope` and, if `dense`, the next piece. Returns the error over what is allowed."""
    width = padded(run.dimension)
    state = run.state
    stages = run.stages
    for first in range(0, width, LANES):
        store(stages, first, load(run.slope, first))
    error = 0.0
    for stage in range(1, STAGES if dense else _END + 1):
        point = run.trial if stage == _END else run.probe
        couplings = part(_couplings(), stage * STAGES)
        for first in range(0, width, LANES):
            lanes = couplings[0] * load(stages, first)
            # From stage 5 on, stages 1 and 2 have no weight.
            for earlier in range(1 if stage < 5 else 3, stage):
                lanes += couplings[earlier] * load(stages, earlier * width + first)
            store(point, first, load(state, first) + step * lanes)
        rates(run, run.time + _nodes()[stage] * step, point, part(stages, stage * width))
        if stage == _END:
            error = _error(run, step)
            if not error <= 1 and run.lags == 0:
                return error
            if dense and run.memory == 0 and _is_plain(run):
                _store_chord(run)
                return error
    if dense:
        piece = piece_at(run, run.pieces)
        sums = repeated(0.0)
        for i in range(run.dimension):
            terms = stages[i] * load(_terms_of_stages(), 0)
            for stage in range(5, STAGES):
                terms += stages[stage * width + i] * load(_terms_of_stages(), stage * TERMS)
            store(piece, HEADER + i * TERMS, step * terms)
            piece[HEADER + i * TERMS] = state[i]
            sums += terms
        if not math.isfinite(total(sums)):
            error = math.inf
        if run.stiffness > STIFF and error <= 1:
            error = max(error, _polynomial_error(run, step))
    return error


@kernel
def _is_plain(run: Block) -> bool:
    """Whether no state turns within the step, if a window is open, and none ends too low."""
    width = padded(run.dimension)
    doubts = 0.0
    for first in range(0, run.states, LANES):
        chord = load(run.trial, first) - load(run.state, first)
        doubt = if_less(load(run.trial, first), load(run.lowest, first), 1.0, 0.0)
        if run.recording:
            doubt += 1.0 * run.any_angles  # their turns are timed
            least = (
                _STEADY_SLOPE * abs(chord) * (abs(load(run.slope, first)) + abs(load(run.trial_slope, first)))
            )
            doubt += if_less(chord * load(run.slope, first), least, 1.0, 0.0)
            for stage in range(5, _END + 1):
                doubt += if_less(chord * load(run.stages, stage * width + first), least, 1.0, 0.0)
        doubts += total(within(doubt, first, run.states))
    return doubts == 0


@kernel
def _store_chord(run: Block) -> None:
    """It serves as the piece of a plain step, and spares three stages."""
    terms = part(piece_at(run, run.pieces), HEADER)
    for i in range(run.states):
        store(terms, i * TERMS, repeated(0.0))
        terms[i * TERMS] = run.state[i]
        terms[i * TERMS + 1] = run.trial[i] - run.state[i]


@kernel
def _polynomial_error(run: Block, step: float) -> float:
    """Near the limit of stability the polynomial is far worse than the step's end. Its defect shows that."""
    piece = piece_at(run, run.pieces)
    slope = run.stages  # the stages have served
    worst = 0.0
    for quarter in range(1, 4):
        for i in range(run.dimension):
            run.probe[i] = value_at(piece, i, quarter / 4)
        rates(run, run.time + step * quarter / 4, run.probe, slope)
        for i in range(run.dimension):
            defect = step * slope[i] - slope_at(piece, i, quarter / 4)
            worst = max(worst, abs(defect) / run.allowed[i])
    return worst / (1 + run.stiffness)


@kernel
def _square(lanes: Lanes, first: int, count: int) -> float:
    return total(within(lanes * lanes, first, count))


@kernel
def _error(run: Block, step: float) -> float:
    d = run.dimension
    width = padded(d)
    set_allowed(run, run.trial)
    fifth = third = rise = distance = 0.0
    for first in range(0, width, LANES):
        stages = part(run.stages, first)
        error5 = _fifth()[0] * load(stages, 0)
        error3 = _third()[0] * load(stages, 0)
        for stage in range(5, _END):
            error5 += _fifth()[stage] * load(stages, stage * width)
            error3 += _third()[stage] * load(stages, stage * width)
        scale = 1 / load(run.allowed, first)
        fifth += _square(step * error5 * scale, first, d)
        third += _square(step * error3 * scale, first, d)
        slope = load(stages, _END * width)
        store(run.trial_slope, first, slope)
        # The last two stages are at one time, so their difference quotient measures the fastest rate.
        rise += _square(step * (slope - load(stages, (_END - 1) * width)) * scale, first, d)
        distance += _square((load(run.trial, first) - load(run.probe, first)) * scale, first, d)
    if not math.isfinite(rise + distance + third):
        return math.inf
    run.stiffness = math.sqrt(rise / distance) if distance > 0 else 0.0
    return fifth / math.sqrt(d * (fifth + 0.01 * third)) if fifth != 0 else 0.0
