"""Estimates of Lyapunov exponents, with errors by the method of batch means.

The run is cut into B batches of equal length T. In batch b, tangent vector j has the finite-time exponent
λ_bj = log_norms_j / T, where `kernels.tangents` adds up the logarithms; λ is (B, k). With s_j its standard
deviation over the batches,

    exponent_j = mean_b λ_bj,
    error_j    = max(t_B s_j / √B, |mean of the first half - mean of the second|) + 10 tol steps / (B T).

t_B is Student's factor for the confidence of three standard deviations. The second term of the maximum
covers a drift, and the last term the errors of the steps; both are additions to the method.

On the validity of batch means: Glynn and Lim, Asymptotic validity of batch means steady-state confidence
intervals, in Advancing the Frontiers of Simulation (2009) 87-104, as given in its abstract.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from continuation.numerics.arrays import Array
from continuation.simulation.regime import Regime
from continuation.simulation.run import Run

FEWEST_BATCHES = 8
UNDECIDED = (Regime.IRREGULAR, Regime.UNSETTLED)  # the verdicts that an exponent can turn into chaos

_PILOT_STEPS = 800
_PILOT_REACH = 1e3  # times the run so far; where nothing grows or decays, steps lengthen without end
# A batch outlasts the memory and the oscillations of the run, so that batches are nearly independent.
_DELAYS_PER_BATCH = 5
_OSCILLATIONS_PER_BATCH = 4
_STEP_ERROR = 10  # in tolerances: what one step may add to the logarithm of a norm

# Chaos: e-foldings over the window. Shear on a torus or a slow transient gives a few.
_CHAOTIC_E_FOLDINGS = 15.0
# A run that merely grows has a positive exponent too, but not this many maxima.
_RECURRENT_MAXIMA = 8


def align_tangents(run: Run, pilot_steps: int = _PILOT_STEPS) -> tuple[float, float]:
    """Add tangents to a judged run and let them turn. Returns the time of the pilot run, and of a batch."""
    block = run.block
    counts = run.arrays.counts[run.arrays.described_by > 0]
    oscillation = (block.time - block.window_start) / counts.min() if len(counts) else 0.0
    settling = block.moved_at
    run.add_tangents()
    began = block.time
    run.go(steps=1)
    first_step = block.time - began
    run.go(began + _PILOT_REACH * max(settling, 100 * first_step), steps=pilot_steps)
    pilot = block.time - began
    length = max(pilot, _OSCILLATIONS_PER_BATCH * oscillation, _DELAYS_PER_BATCH * block.longest_delay)
    run.go(began + length)
    return pilot, length


def estimates(
    run: Run, length: float, batches: int, for_chaos: bool = False
) -> Iterator[tuple[Array, Array]]:
    """The exponents and their errors, each (k,), after each batch from the eighth on, all in one window.

    `for_chaos` leaves out those before the last that have too little growth for it.
    """
    block = run.block
    log_norms = run.arrays.log_norms
    began = block.time
    steps_before = block.steps
    finite_time = np.empty((batches, run.tangents))
    growth = 0.0
    run.open_window()
    for done in range(1, batches + 1):
        log_norms[:] = 0
        run.go(began + done * length, last=began + batches * length)
        finite_time[done - 1] = log_norms / length
        growth += log_norms.item(0)
        if done >= FEWEST_BATCHES and (not for_chaos or growth > _CHAOTIC_E_FOLDINGS or done == batches):
            stepping = _STEP_ERROR * block.tolerance * (block.steps - steps_before) / (done * length)
            yield finite_time[:done].mean(axis=0), _sampling_error(finite_time[:done]) + stepping


def is_chaotic(run: Run, exponent: float, error: float) -> bool:
    """Whether an estimate of the largest exponent shows chaos."""
    window = run.block.time - run.block.window_start
    recurrent = run.arrays.counts.max() >= _RECURRENT_MAXIMA
    return bool(recurrent and exponent > error and exponent * window > _CHAOTIC_E_FOLDINGS)


def _sampling_error(finite_time: Array) -> Array:
    count = len(finite_time)
    student = 3 * (1 + 3.3 / (count - 1))  # to within 3 %
    scatter = student * finite_time.std(axis=0, ddof=1) / math.sqrt(count)
    drift = abs(finite_time[: count // 2].mean(axis=0) - finite_time[count // 2 :].mean(axis=0))
    return np.maximum(scatter, drift)
