"""One step of Radau IIA collocation with s = 5 stages (order 9), for where the equations are stiff.

The nodes c_i are the zeros of P_s(2c - 1) - P_{s-1}(2c - 1), with P the Legendre polynomials, so c_s = 1.
The polynomial u of degree s has u(0) = y and u'(c_i) = h F(t + c_i h, u(c_i)). With Z_i = u(c_i) - y and the
Runge-Kutta matrix A, that is

    R_i(Z) = h F(t + c_i h, y + Z_i) - Σ_j (A⁻¹)_ij Z_j = 0,    y_new = y + Z_s.

Simplified Newton iterations, from the last step's polynomial where that reaches, solve

    (A⁻¹ ⊗ I - I ⊗ h J) ΔZ = R(Z).

In the eigenvectors of A⁻¹ this splits into a system (λ I - h J) of order d for each eigenvalue λ. The error
is the defect h F(t + θ h, u(θ)) - u'(θ) at two fractions θ, times (λ I - h J)⁻¹ for the real λ.

J = ∂F/∂y is kept for as long as the iterations converge quickly, and the factors for as long as h stays too.

`increments` holds Z, with the stages of one variable in one `Lanes`, and `modes` the same in the
eigenvectors. Of the eigenvalues, one is real and four are conjugate pairs. One of each pair is enough, so the
lanes of a mode are the real one, two complex ones, and the real one again for the second defect.

Source: Hairer and Wanner, Stiff differential equations solved by Radau methods, J. Comput. Appl. Math. 111
(1999) 93-111, with the nodes and the change of basis as given in ports of their code RADAU. The defect
between the nodes is an addition.
"""

from __future__ import annotations

import math

import numpy as np

from continuation.native.language import (
    LANES,
    Lanes,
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
from continuation.numerics.kernels.vectors import all_finite
from continuation.simulation.kernels.factors import COMPLEX, factorise, get, put, solve
from continuation.simulation.kernels.jacobian import differentiate, jacobian_holds
from continuation.simulation.kernels.rates import piece_at, rates, set_allowed, slope_at, value_at, within
from continuation.simulation.kernels.state import HEADER, TERMS, Block

_STAGES = 5
_SYSTEMS = 3

_ITERATIONS = 10
# In units of the allowed error: a last correction, and what its rate of decrease leaves to come.
_CONVERGED = 0.02
_REMAINING = 0.005
# The Jacobian is kept while each correction is below this share of the one before.
_QUICK = 0.03
_SAME_STEP = 1e-6
# The last polynomial gives the first guess up to this multiple of its own step.
_REACH = 2.0


def _method() -> dict[str, Array]:
    legendre = np.polynomial.Legendre.basis
    nodes = np.append((legendre(_STAGES) - legendre(_STAGES - 1)).roots().real[:-1] + 1, 2) / 2
    powers = np.arange(1, _STAGES + 1)
    to_terms = np.linalg.inv(nodes[:, None] ** powers)
    values, vectors = np.linalg.eig((powers * nodes[:, None] ** (powers - 1)) @ to_terms)
    chosen = np.argsort(values.imag)[-_SYSTEMS:]

    def in_lanes(rows: Array) -> Array:
        rows = np.pad(rows, [(0, 0), (0, LANES - rows.shape[1])])
        return np.stack([rows.real, rows.imag], axis=1)

    return {
        "nodes": np.pad(nodes, (0, LANES - _STAGES)),
        "terms": np.pad(to_terms.T, [(0, 0), (1, TERMS - 1 - _STAGES)]),
        "eigenvalues": in_lanes(np.resize(values[chosen], (1, LANES))),
        "to": in_lanes(np.linalg.inv(vectors)[chosen].T),
        "from": in_lanes((vectors[:, chosen] * [1, 2, 2]).T),
    }


_nodes = table(lambda: _method()["nodes"])
_terms_of_stages = table(lambda: _method()["terms"])
_eigenvalues = table(lambda: _method()["eigenvalues"])
_modes_of_stages = table(lambda: _method()["to"])
_stages_of_modes = table(lambda: _method()["from"])


@kernel
def _in_modes(stages: Reals, stride: int) -> tuple[Lanes, Lanes]:
    real = imaginary = repeated(0.0)
    for stage in range(_STAGES):
        x, y = get(_modes_of_stages(), stage)
        real += stages[stage * stride] * x
        imaginary += stages[stage * stride] * y
    return real, imaginary


@kernel
def _newton(run: Block, step: float) -> float:
    """One iteration. Returns the size of the correction."""
    d = run.dimension
    width = padded(d)
    for stage in range(_STAGES):
        for i in range(d):
            run.probe[i] = run.state[i] + run.increments[i * LANES + stage]
        rates(run, run.time + _nodes()[stage] * step, run.probe, part(run.stages, stage * width))
    x, y = get(_eigenvalues(), 0)
    for r in range(d):
        real, imaginary = _in_modes(part(run.stages, run.order[r]), width)
        a, b = get(run.modes, run.order[r])
        put(run.column, r, step * real - a * x + b * y, step * imaginary - a * y - b * x)
    solve(run)
    squares = repeated(0.0)
    for r in range(d):
        i = run.order[r]
        a, b = get(run.modes, i)
        real, imaginary = get(run.column, r)
        put(run.modes, i, a + real, b + imaginary)
        correction = repeated(0.0)
        for system in range(_SYSTEMS):
            x, y = get(_stages_of_modes(), system)
            correction += run.column[r * COMPLEX + system] * x - run.column[r * COMPLEX + LANES + system] * y
        store(run.increments, i * LANES, load(run.increments, i * LANES) + correction)
        correction *= 1 / run.allowed[i]
        squares += correction * correction
    return math.sqrt(total(squares) / (_STAGES * d))


@kernel
def _converge(run: Block, step: float, predicted: bool) -> bool:
    if abs(step - run.factorised_for) > _SAME_STEP * step:
        factorise(run, step, _eigenvalues())
        run.factorised_for = step
    last = piece_at(run, run.pieces - 1)
    fractions = 1 + load(_nodes(), 0) * (step / last[1])
    for i in range(run.dimension):
        guess = repeated(0.0)
        if predicted:
            for power in range(_STAGES, 0, -1):
                guess = (guess + last[HEADER + i * TERMS + power]) * fractions
            guess = within(guess + (last[HEADER + i * TERMS] - run.state[i]), 0, _STAGES)
        store(run.increments, i * LANES, guess)
        real, imaginary = _in_modes(part(run.increments, i * LANES), 1)
        put(run.modes, i, real, imaginary)
    previous = math.inf
    for iteration in range(_ITERATIONS):
        correction = _newton(run, step)
        rate = correction / previous
        if rate > _QUICK:
            run.keeps_jacobian = False
        if correction < _CONVERGED or (iteration > 0 and rate * correction < _REMAINING * (1 - rate)):
            return True
        # The first corrections may shrink more slowly than later ones.
        if not rate < 1 or (iteration > 1 and correction * rate ** (_ITERATIONS - 1.0 - iteration) > 1):
            break
        previous = correction
    run.keeps_jacobian = False
    return False


@kernel
def _error(run: Block, step: float, piece: Reals) -> float:
    """The defect at the start is the usual estimate. In a stiff variable it says nothing of the polynomial
    between the nodes, where maxima and delayed values are read; the defect there does."""
    d = run.dimension
    between = (_nodes()[1] + _nodes()[2]) / 2
    for i in range(d):
        run.probe[i] = value_at(piece, i, between)
    rates(run, run.time + between * step, run.probe, run.trial_slope)
    for r in range(d):
        i = run.order[r]
        at_start = step * run.slope[i] - piece[HEADER + i * TERMS + 1]
        inside = step * run.trial_slope[i] - slope_at(piece, i, between)
        put(run.column, r, if_less(load(_nodes(), 0), between, at_start, inside), repeated(0.0))
    solve(run)
    square = 0.0
    for r in range(d):
        scale = 1 / run.allowed[run.order[r]]
        square += (run.column[r * COMPLEX] * scale) ** 2 + (run.column[r * COMPLEX + _SYSTEMS] * scale) ** 2
    return math.sqrt(square / d)


@kernel
def implicit_step(run: Block, step: float) -> float:
    """Fill `trial`, `trial_slope` and the next piece. Returns the error over what is allowed."""
    d = run.dimension
    set_allowed(run, run.state)
    # Tangent vectors are rescaled between steps.
    continues = run.steps > run.switched_at and d == run.states
    predicted = continues and step < _REACH * piece_at(run, run.pieces - 1)[1]
    stale = not (continues and run.keeps_jacobian and jacobian_holds(run, step))
    while True:
        if stale:
            differentiate(run)
        run.stiffness = step * run.radius
        if _converge(run, step, predicted):
            break
        if stale and not predicted:
            return math.inf
        stale = True
        predicted = False
    piece = piece_at(run, run.pieces)
    for i in range(d):
        terms = repeated(0.0)
        for stage in range(_STAGES):
            terms += run.increments[i * LANES + stage] * load(_terms_of_stages(), stage * TERMS)
        store(piece, HEADER + i * TERMS, terms)
        piece[HEADER + i * TERMS] = run.state[i]
        run.trial[i] = run.state[i] + run.increments[i * LANES + _STAGES - 1]
    error = _error(run, step, piece)
    rates(run, run.time + step, run.trial, run.trial_slope)
    return error if all_finite(run.trial_slope, d) else math.inf
