"""The gradient of a simple multiplier mu of an ordinary cycle, by its stored values, period and parameters.

In the notation of `cycle.multipliers`, let r_j and l_j be the right and the left mode of the S_j, taken back
to vectors normal to the flow f_j, so that M_j r_j is a multiple of r_(j+1), plus beta_j f_(j+1). Then

    d log mu = sum_j  l_(j+1) . (dM_j r_j - beta_j df_(j+1)) / (l_(j+1) . M_j r_j),

where l . dM r is the integral of <w, d(T A) v> over the interval, with v(0) = r and the adjoint w(1) = l.

Only the directions of the modes enter, and each term is of size 1. So the sum stays accurate along a canard,
where a mode spans hundreds of decades. A multiplier that comes from the trace is differentiated as that.
The derivation is this package's own.
"""

from __future__ import annotations

import numpy as np

from continuation.cycle.collocation import OrdinaryCollocation
from continuation.cycle.kernels.products import SMALLEST_APART
from continuation.cycle.multipliers import Monodromy
from continuation.cycle.normal_forms import applied
from continuation.cycle.solver import solve_condensed
from continuation.locus.cycles.modes import Mode, condition_gradient
from continuation.native.language import padded
from continuation.numerics.arrays import EPSILON, Array
from continuation.numerics.sampling import spread

# The factors are rescaled until no point of a mode is below this share of the largest. Each pass may gain as
# many decades as a number has digits.
_LEVEL = 1e-4
_MOST_PASSES = 40


def log_gradient(
    cycle: OrdinaryCollocation, monodromy: Monodromy, multiplier: complex, factor: complex
) -> Array:
    """The real part of the factor times the gradient of log mu."""
    spectra = [(group, monodromy.of_group(group)[0]) for group in monodromy.groups]
    group, spectrum = min(spectra, key=lambda pair: abs(pair[1] - multiplier).min(initial=np.inf))
    logs = np.log(abs(spectrum))
    is_smallest = abs(spectrum - multiplier).argmin() == len(spectrum) - 1
    if cycle.has_trace_formula and is_smallest and (len(logs) == 1 or logs[-1] < logs[-2] - SMALLEST_APART):
        others = sum(_by_modes(cycle, monodromy, group, other, 1.0) for other in spectrum[:-1].tolist())
        return np.asarray(factor.real * (_of_trace(cycle, group) - others))
    return _by_modes(cycle, monodromy, group, multiplier, factor)


def _of_trace(cycle: OrdinaryCollocation, group: Array) -> Array:
    axes = (np.broadcast_to(axis, cycle.values.shape) for axis in np.eye(cycle.field.size)[group])
    return -np.sum([condition_gradient(cycle, Mode(axis, 0.0, 0.0), axis) for axis in axes], axis=0)


def _by_modes(
    cycle: OrdinaryCollocation, monodromy: Monodromy, group: Array, multiplier: complex, factor: complex
) -> Array:
    following = cycle.mesh.following
    transitions = monodromy.transitions[:, group[:, None], group]
    flow = monodromy.velocities[:, group]
    carries = group is monodromy.carrier
    frames = _normal_frames(flow) if carries else np.tile(np.eye(len(group)), (len(flow), 1, 1))
    factors = frames[following].mT @ transitions @ frames
    right = applied(frames, _mode(factors, multiplier))
    left = applied(frames[following], _mode(factors[::-1].mT, multiplier)[::-1])  # at each interval's end
    images = applied(transitions, right)
    left = left * (factor / (left * images).sum(axis=1))[:, None]
    gradient = _through_transitions(cycle, group, right, left)
    if carries:
        beta = (flow[following] * images).sum(axis=1) / (flow[following] ** 2).sum(axis=1)
        changes = ((beta[:, None] * left).real[:, None] @ cycle.rates[following, 0][:, group, 1:])[:, 0]
        size = cycle.field.size
        gradient[: cycle.values.size].reshape(cycle.values.shape)[following, 0] -= changes[:, :size]
        gradient[cycle.values.size + 1 :] -= changes[:, size:].sum(axis=0)
    return gradient


def _through_transitions(cycle: OrdinaryCollocation, group: Array, right: Array, left: Array) -> Array:
    """The real part of the gradient of the sum of l . M r."""
    mode, adjoint = np.zeros((2, *cycle.values.shape), np.result_type(right, left))
    mode[:, 1:, group], adjoint[:, 1:, group] = cycle.within_intervals(group, right, left)
    gradient = -condition_gradient(cycle, Mode(mode.real, 0.0, 0.0), adjoint.real)
    if mode.imag.any():
        gradient += condition_gradient(cycle, Mode(mode.imag, 0.0, 0.0), adjoint.imag)
    return gradient


def _normal_frames(flow: Array) -> Array:
    """(N, n, n - 1): all columns but the first of the reflection between the flow and the first axis."""
    normals = flow / np.linalg.norm(flow, axis=1, keepdims=True)
    normals[:, 0] += np.copysign(1.0, normals[:, 0])
    return (
        np.eye(flow.shape[1])[:, 1:] - normals[:, :, None] * (normals[:, 1:] / abs(normals[:, :1]))[:, None]
    )


def _mode(factors: Array, multiplier: complex) -> Array:
    """For each factor, the direction that the product from there on multiplies by mu; (N, order)."""
    count, order, _ = factors.shape
    column, row = (spread(count * order, 2).T.copy() - 0.3).reshape(2, count, 1, order)
    links = np.zeros((count, 1, order, padded(order + 2)))
    links[..., order] = column
    phase = multiplier / abs(multiplier) if multiplier.imag else np.sign(multiplier.real).item()
    growths = np.full(count, abs(multiplier) ** (1 / count))
    for _ in range(_MOST_PASSES):
        links[:, 0, :, :order] = factors / growths[:, None, None]
        mode = solve_condensed(links, np.zeros((count, order)), row, np.zeros((1, 1)), phase)[1, :-1]
        mode = mode.reshape(count, order)
        sizes = abs(mode).max(axis=1)
        sizes = sizes / sizes.max() + EPSILON
        if not sizes.min() < _LEVEL:
            break
        growths *= np.roll(sizes, -1) / sizes
    return np.asarray(mode)
