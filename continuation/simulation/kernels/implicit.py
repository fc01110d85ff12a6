"""One step of Radau IIA collocation with s = 5 stages (order 9), for where the equations are stiff.

The nodes c_i are the zeros of P_s(2c - 1) - P_{s-1}(2c - 1), with P the Legendre polynomials, so c_s = 1.
The polynomial u of degree s has u(0) = y and u'(c_i) = h F(t + c_i h, u(c_i)). With Z_i = u(c_i) - y and the
Runge-Kutta matrix A, that is

    R_i(Z) = h F(t + c_i h, y + Z_i) - Σ_j (A⁻¹)_ij Z_j = 0,    y_new = y + Z_s.

Simplified Newton iterations, from the last step's polynomial where that reaches, solve

    (A⁻¹ ⊗ I - I ⊗ h J) ΔZ = R(Z).

In the eigenvectors of A⁻¹ this splits into a system (λ I - h J) of order d for each eigenvalue λ. The error
is the defect h F(t + θ h, u(θ)) - u'(θ) at two fractions θ, times (λ I - h J)⁻¹ for the real λ.

J = ∂F/∂y is exact for compiled ordinary equations, and otherwise from differences. It is kept for as long as
the iterations converge quickly, and the factors for as long as h stays too. All linear algebra is in `units`,
the errors that were allowed when J was taken, so that pivoting does not depend on the user's. `stages` holds
Z, R and ΔZ, each (5, D).

Source: Hairer and Wanner, Stiff differential equations solved by Radau methods, J. Comput. Appl. Math. 111
(1999) 93-111, with the nodes and the change of basis as given in ports of their code RADAU. The defect
between the nodes is an addition.
"""

from __future__ import annotations

import math

import numpy as np

from continuation.model.kernels.evaluation import evaluate
from continuation.native.language import (
    LANES,
    Reals,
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
from continuation.numerics.kernels.vectors import all_finite, copy, fill
from continuation.simulation.kernels.factors import factorise, solve
from continuation.simulation.kernels.rates import piece_at, rates, set_allowed, slope_at, value_at, within
from continuation.simulation.kernels.state import HEADER, TERMS, Block

_STAGES = 5
# Of the eigenvalues of A⁻¹, one is real and four are conjugate pairs. One of each pair is enough.
SYSTEMS = 3

_DIFFERENCE = 1e-7  # relative step for the Jacobian, which need not be exact
_ITERATIONS = 10
# In units of the allowed error: a last correction, and what its rate of decrease leaves to come.
_CONVERGED = 0.02
_REMAINING = 0.005
# The Jacobian is kept while each correction is below this share of the one before, and no row of it has
# changed by more than the second. One that is far too large would make any correction look small.
_QUICK = 0.03
_STILL_RIGHT = 0.05
_SAME_STEP = 1e-6
# The last polynomial gives the first guess up to this multiple of its own step.
_REACH = 2.0
_POWER_ITERATIONS = 12
_POWER_WARM_UP = 4  # iterations that only turn the vector


def _method() -> dict[str, Array]:
    """Complex numbers are pairs of reals."""
    legendre = np.polynomial.Legendre.basis
    nodes = np.append((legendre(_STAGES) - legendre(_STAGES - 1)).roots().real[:-1] + 1, 2) / 2
    powers = np.arange(1, _STAGES + 1)
    to_terms = np.linalg.inv(nodes[:, None] ** powers)
    a_inverse = (powers * nodes[:, None] ** (powers - 1)) @ to_terms
    values, vectors = np.linalg.eig(a_inverse)
    chosen = np.argsort(values.imag)[-SYSTEMS:]
    return {
        "nodes": nodes,
        "terms": np.pad(to_terms.T, [(0, 0), (1, TERMS - 1 - _STAGES)]),
        "inverse": a_inverse,
        "eigenvalues": values[chosen].view(float),
        "to": np.linalg.inv(vectors)[chosen].ravel().view(float),
        "from": (vectors[:, chosen] * [1, 2, 2]).T.ravel().view(float),
    }


_nodes = table(lambda: _method()["nodes"])
_terms_of_stages = table(lambda: _method()["terms"])  # (stages, TERMS)
_a_inverse = table(lambda: _method()["inverse"])
_eigenvalues = table(lambda: _method()["eigenvalues"])
_to_eigenbasis = table(lambda: _method()["to"])  # (systems, stages, 2)
_from_eigenbasis = table(lambda: _method()["from"])  # the same


@kernel
def _differentiate(run: Block) -> None:
    """`jacobian` gets the columns of J."""
    copy(run.units, run.allowed, run.dimension)
    if not (run.has_derivatives and run.dimension == run.states and _from_derivatives(run)):
        _by_differences(run)
    run.radius = _spectral_radius(run)
    run.keeps_jacobian = True
    run.factorised_for = 0.0


@kernel
def _from_derivatives(run: Block) -> bool:
    """The chain rule for the variables of `rates`. Returns whether J is finite."""
    n = run.states
    width = padded(n)
    scales = run.probe
    rates(run, run.time, run.state, run.trial_slope)
    evaluate(run.linearisation, run.inputs, 1, run.derivatives)
    fill(run.jacobian, 0.0, n * width)
    for j in range(n):
        scales[j] = run.units[j] * (run.inputs[j] if run.logarithmic[j] else 1.0)
    for i in range(n):
        row = part(run.derivatives, i * (run.linearisation.outputs // n))
        factor = 1 / run.inputs[i] if run.power[i] < 0 else 1.0  # x**power
        own = -row[0] * factor * factor if run.power[i] < 0 else 0.0  # its derivative, times g
        for _ in range(run.power[i]):
            own = own * run.inputs[i] + factor * row[0]
            factor *= run.inputs[i]
        for j in range(n):
            run.jacobian[j * width + i] = row[1 + j] * scales[j] * (factor / run.units[i])
        run.jacobian[i * width + i] += own * scales[i] / run.units[i]
    return all_finite(run.jacobian, n * width)


@kernel
def _by_differences(run: Block) -> None:
    d = run.dimension
    width = padded(d)
    copy(run.probe, run.state, d)
    multiple = _DIFFERENCE / run.tolerance
    for j in range(d):
        run.probe[j] += multiple * run.units[j]
        rates(run, run.time, run.probe, run.trial_slope)
        run.probe[j] = run.state[j]
        for i in range(width):
            slope = (run.trial_slope[i] - run.slope[i]) / (multiple * run.units[i])
            run.jacobian[j * width + i] = slope if i < d and abs(slope) < math.inf else 0.0


@kernel
def _generic(index: int) -> float:
    """Between 1/2 and 3/2."""
    return 0.5 + (7919 * (index + 1) * (index + 1) & 1023) / 1024


@kernel
def _jacobian_holds(run: Block, step: float) -> bool:
    """By one difference in a generic direction."""
    d = run.dimension
    width = padded(d)
    multiple = _DIFFERENCE / run.tolerance
    for j in range(d):
        run.probe[j] = run.state[j] + multiple * run.units[j] * _generic(j)
    rates(run, run.time, run.probe, run.trial_slope)
    misses = 0.0
    for first in range(0, width, LANES):
        miss = (load(run.trial_slope, first) - load(run.slope, first)) / (multiple * load(run.units, first))
        size = repeated(1 / step)
        for j in range(d):
            term = _generic(j) * load(run.jacobian, j * width + first)
            miss -= term
            size += abs(term)
        misses += total(within(if_less(abs(miss), _STILL_RIGHT * size, 0.0, 1.0), first, d))
    return misses == 0


@kernel
def _spectral_radius(run: Block) -> float:
    """Of `jacobian`, by power iteration. A complex pair makes the norms swing, so they are averaged."""
    d = run.dimension
    width = padded(d)
    vector = run.probe
    image = run.trial_slope
    for j in range(d):
        vector[j] = _generic(j) - 1
    radius = 1.0
    norm = 1.0
    for iteration in range(_POWER_ITERATIONS):
        sums = repeated(0.0)
        for first in range(0, width, LANES):
            lanes = repeated(0.0)
            for j in range(d):
                lanes += vector[j] * load(run.jacobian, j * width + first)
            lanes *= 1 / norm
            store(image, first, lanes)
            sums += abs(lanes)
        norm = total(sums) + 1e-300
        vector, image = image, vector
        if iteration >= _POWER_WARM_UP:
            radius *= math.sqrt(math.sqrt(math.sqrt(norm)))  # there are eight
    return radius


@kernel
def _newton(run: Block, step: float, increments: Reals) -> float:
    """One iteration on the stage increments Z. Returns the size of the correction."""
    d = run.dimension
    width = padded(d)
    residuals = part(increments, _STAGES * width)
    corrections = part(residuals, _STAGES * width)
    for stage in range(_STAGES):
        row = stage * width
        for first in range(0, width, LANES):
            store(run.probe, first, load(run.state, first) + load(increments, row + first))
        rates(run, run.time + _nodes()[stage] * step, run.probe, part(residuals, row))
    for first in range(0, width, LANES):
        scale = 1 / load(run.units, first)
        for stage in range(_STAGES):
            lanes = step * load(residuals, stage * width + first)
            for other in range(_STAGES):
                lanes -= _a_inverse()[stage * _STAGES + other] * load(increments, other * width + first)
            store(residuals, stage * width + first, within(lanes * scale, first, d))
            store(corrections, stage * width + first, repeated(0.0))
    for system in range(SYSTEMS):
        shares = part(_to_eigenbasis(), 2 * system * _STAGES)
        for first in range(0, width, LANES):
            real = imaginary = repeated(0.0)
            for stage in range(_STAGES):
                real += shares[2 * stage] * load(residuals, stage * width + first)
                imaginary += shares[2 * stage + 1] * load(residuals, stage * width + first)
            store(run.column, first, real)
            store(run.column, width + first, imaginary)
        answer = solve(run, system)
        shares = part(_from_eigenbasis(), 2 * system * _STAGES)
        for first in range(0, width, LANES):
            real = load(answer, first)
            imaginary = load(answer, width + first)
            for stage in range(_STAGES):
                lanes = shares[2 * stage] * real - shares[2 * stage + 1] * imaginary
                store(corrections, stage * width + first, load(corrections, stage * width + first) + lanes)
    squares = repeated(0.0)
    for first in range(0, width, LANES):
        scale = within(1 / load(run.allowed, first), first, d)
        for stage in range(_STAGES):
            lanes = within(load(corrections, stage * width + first) * load(run.units, first), first, d)
            store(increments, stage * width + first, load(increments, stage * width + first) + lanes)
            squares += (lanes * scale) * (lanes * scale)
    return math.sqrt(total(squares) / (_STAGES * d))


@kernel
def _converge(run: Block, step: float, increments: Reals, predicted: bool) -> bool:
    d = run.dimension
    width = padded(d)
    if abs(step - run.factorised_for) > _SAME_STEP * step:
        for system in range(SYSTEMS):
            factorise(run, system, step, _eigenvalues()[2 * system], _eigenvalues()[2 * system + 1])
        run.factorised_for = step
    fill(increments, 0.0, _STAGES * width)
    last = piece_at(run, run.pieces - 1)
    for stage in range(_STAGES if predicted else 0):
        fraction = 1 + _nodes()[stage] * step / last[1]
        for i in range(d):
            increments[stage * width + i] = value_at(last, i, fraction) - run.state[i]
    previous = math.inf
    for iteration in range(_ITERATIONS):
        correction = _newton(run, step, increments)
        rate = correction / previous
        if rate > _QUICK:
            run.keeps_jacobian = False
        if correction < _CONVERGED or (iteration > 0 and rate * correction < _REMAINING * (1 - rate)):
            return True
        if not rate < 1:
            break
        previous = correction
    run.keeps_jacobian = False
    return False


@kernel
def _error(run: Block, step: float, piece: Reals) -> float:
    """The defect at the start is the usual estimate. In a stiff variable it says nothing of the polynomial
    between the nodes, where maxima and delayed values are read; the defect there does."""
    d = run.dimension
    width = padded(d)
    square = 0.0
    for between in range(2):
        fraction = between * (_nodes()[1] + _nodes()[2]) / 2
        slope = run.trial_slope if between else run.slope
        if between:
            for i in range(d):
                run.probe[i] = value_at(piece, i, fraction)
            rates(run, run.time + fraction * step, run.probe, slope)
        fill(run.column, 0.0, 2 * width)
        for i in range(d):
            run.column[i] = (step * slope[i] - slope_at(piece, i, fraction)) / run.units[i]
        answer = solve(run, 0)
        for i in range(d):
            square += (answer[i] * run.units[i] / run.allowed[i]) ** 2
    return math.sqrt(square / d)


@kernel
def implicit_step(run: Block, step: float) -> float:
    """Fill `trial`, `trial_slope` and the next piece. Returns the error over what is allowed."""
    d = run.dimension
    width = padded(d)
    increments = run.stages
    set_allowed(run, run.state)
    # Tangent vectors are rescaled between steps.
    continues = run.steps > run.switched_at and d == run.states
    predicted = continues and step < _REACH * piece_at(run, run.pieces - 1)[1]
    stale = not (continues and run.keeps_jacobian and _jacobian_holds(run, step))
    while True:
        if stale:
            _differentiate(run)
        run.stiffness = step * run.radius
        if _converge(run, step, increments, predicted):
            break
        if stale and not predicted:
            return math.inf
        stale = True
        predicted = False
    piece = piece_at(run, run.pieces)
    for i in range(d):
        terms = repeated(0.0)
        for stage in range(_STAGES):
            terms += increments[stage * width + i] * load(_terms_of_stages(), stage * TERMS)
        store(piece, HEADER + i * TERMS, terms)
        piece[HEADER + i * TERMS] = run.state[i]
        run.trial[i] = run.state[i] + increments[(_STAGES - 1) * width + i]
    error = _error(run, step, piece)
    rates(run, run.time + step, run.trial, run.trial_slope)
    for i in range(d):
        if not math.isfinite(run.trial_slope[i]):
            return math.inf
    return error
