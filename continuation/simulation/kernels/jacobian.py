"""J = ∂F/∂y for the implicit method, in the entries that `factors` describes.

It is exact for compiled ordinary equations, and otherwise from forward differences. Sizes are in units of the
allowed errors, so they do not depend on the user's.
"""

from __future__ import annotations

import math

from continuation.model.kernels.evaluation import evaluate
from continuation.native.language import kernel, part
from continuation.numerics.kernels.vectors import all_finite, copy
from continuation.simulation.kernels.rates import rates
from continuation.simulation.kernels.state import Block

_DIFFERENCE = 1e-7  # relative; J need not be exact
# J still holds if no row has changed by more than this. One that is far too large would make any of Newton's
# corrections look small.
_STILL_RIGHT = 0.05
# So many power iterations only turn the vector, and so many more measure its growth.
_WARM_UP = 4
_MEASURED = 8


@kernel
def differentiate(run: Block) -> None:
    if not (run.has_derivatives and run.dimension == run.states and _from_derivatives(run)):
        _by_differences(run)
    run.radius = _spectral_radius(run)
    run.keeps_jacobian = True
    run.factorised_for = 0.0


@kernel
def _from_derivatives(run: Block) -> bool:
    """The chain rule for the variables of `rates`. Returns whether J is finite."""
    n = run.states
    inputs = run.inputs
    rates(run, run.time, run.state, run.trial_slope)
    evaluate(run.linearisation, inputs, 1, run.derivatives)
    for r in range(n):
        i = run.order[r]
        row = part(run.derivatives, i * (run.linearisation.outputs // n))
        factor = 1 / inputs[i] if run.power[i] < 0 else 1.0  # x**power
        own = -row[0] * factor if run.power[i] < 0 else 0.0  # its derivative by y, times g
        for _ in range(run.power[i]):
            own = own * inputs[i] + factor * row[0] * (inputs[i] if run.logarithmic[i] else 1.0)
            factor *= inputs[i]
        for entry in range(run.row_starts[r], run.row_starts[r + 1]):
            j = run.order[run.columns[entry]]
            run.jacobian[entry] = row[1 + j] * (inputs[j] if run.logarithmic[j] else 1.0) * factor
        run.jacobian[run.diagonals[r]] += own
    return all_finite(run.jacobian, run.row_starts[n])


@kernel
def _by_differences(run: Block) -> None:
    d = run.dimension
    cursors = run.cursors  # for each row, its next entry
    for r in range(d):
        cursors[r] = run.row_starts[r]
    copy(run.probe, run.state, d)
    for column in range(d):
        j = run.order[column]
        shift = _DIFFERENCE / run.tolerance * run.allowed[j]
        run.probe[j] += shift
        rates(run, run.time, run.probe, run.trial_slope)
        run.probe[j] = run.state[j]
        for r in range(d):
            if cursors[r] < run.row_starts[r + 1] and run.columns[cursors[r]] == column:
                slope = (run.trial_slope[run.order[r]] - run.slope[run.order[r]]) / shift
                run.jacobian[cursors[r]] = slope if math.isfinite(slope) else 0.0
                cursors[r] += 1


@kernel
def _generic(run: Block, variable: int) -> float:
    """Between 1/2 and 3/2 of its allowed error."""
    return run.allowed[variable] * (0.5 + (7919 * (variable + 1) * (variable + 1) & 1023) / 1024)


@kernel
def jacobian_holds(run: Block, step: float) -> bool:
    """By one difference in a generic direction."""
    multiple = _DIFFERENCE / run.tolerance
    for j in range(run.dimension):
        run.probe[j] = run.state[j] + multiple * _generic(run, j)
    rates(run, run.time, run.probe, run.trial_slope)
    for r in range(run.dimension):
        i = run.order[r]
        miss = (run.trial_slope[i] - run.slope[i]) / multiple
        size = run.allowed[i] / step
        for entry in range(run.row_starts[r], run.row_starts[r + 1]):
            term = run.jacobian[entry] * _generic(run, run.order[run.columns[entry]])
            miss -= term
            size += abs(term)
        if not abs(miss) < _STILL_RIGHT * size:
            return False
    return True


@kernel
def _spectral_radius(run: Block) -> float:
    """By power iteration. A complex pair makes the norms swing, so they are averaged."""
    d = run.dimension
    vector, image, scales = run.probe, run.trial_slope, run.trial
    for r in range(d):
        vector[r] = _generic(run, run.order[r]) - run.allowed[run.order[r]]
        scales[r] = 1 / run.allowed[run.order[r]]
    logarithm = 0.0
    scale = 1.0
    for iteration in range(_WARM_UP + _MEASURED):
        norm = 1e-300
        for r in range(d):
            product = 0.0
            for entry in range(run.row_starts[r], run.row_starts[r + 1]):
                product += run.jacobian[entry] * vector[run.columns[entry]]
            image[r] = product * scale
            norm += abs(image[r]) * scales[r]
        scale = 1 / norm
        vector, image = image, vector
        if iteration >= _WARM_UP:
            logarithm += math.log(norm)
    return math.exp(logarithm / _MEASURED)
