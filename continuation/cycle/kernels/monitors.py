"""How fine a mesh should be where. `cycle.mesh` defines a monitor, and states the formulas."""

from __future__ import annotations

import math

from continuation.cycle.kernels.products import NEGLIGIBLE
from continuation.native.entries import entry, long_entry
from continuation.native.language import Flags, Reals, kernel, part, table
from continuation.native.memory import reals
from continuation.numerics.arrays import ROOT_TINY
from continuation.numerics.kernels.eigenvalues import eigenvalues
from continuation.numerics.kernels.piecewise import combined
from continuation.numerics.kernels.vectors import column_extremes, dot, rescale
from continuation.numerics.polynomials import DEGREE, NODE_COUNT, TO_LEGENDRE

# How far a linear mode may grow or turn on one interval. At 3 the error per interval is about 3e-9.
EXPONENT_PER_INTERVAL = 3.0
# Decay is resolved only up to this many intervals; beyond, a multiplier is simply known to be tiny.
_MOST_FOR_DECAY = 40
# Of the modes whose multipliers are negligible, only those among so many slowest are resolved.
LEADING_MODES = 9
# A mode whose decay is below this share of its modulus rings for long enough to need resolving.
_LIGHT_DAMPING = 0.3
_MOST_FOR_SPEED = 1.5
# A cycle pauses where its speed is below this share of the greatest.
_PAUSE = 0.1
# A mode that fades by more than this exponent over a period cannot bend the family.
_FADED = 25.0
# With more states than this, eigenvalues are kept while the Jacobian moves them by less than that exponent.
_FEW_STATES = 4
_SAME_EXPONENTS = 0.3
# A logarithm is resolved relative to at most this range, however deep its troughs.
_LOGARITHMIC_RANGE = 2.0
# A state that hardly moves is resolved only to this share of the largest range, or to this absolutely.
_STILL_SHARE = 1e-3
_STILL_RANGE = 1e-9
# Features move along the cycle from step to step. So an interval gets this share of its neighbours'
# density, as far as that adds no more than half an interval.
_SHOULDER = 0.6

_last_two_legendre = table(lambda: TO_LEGENDRE[-2:])


@entry
def fill_shape_monitor(
    values: Reals,
    widths: Reals,
    count: int,
    size: int,
    logs: Flags,
    goal: float,
    least: float,
    monitor: Reals,
) -> None:
    """From the two highest Legendre coefficients, since symmetry can cancel either. `least` is a density."""
    ranges = reals(2 * size)
    column_extremes(values, count * NODE_COUNT, size, ranges)
    widest = 0.0
    for i in range(size):
        ranges[i] = min(ranges[size + i] - ranges[i], _LOGARITHMIC_RANGE if logs[i] else math.inf)
        widest = max(widest, ranges[i])
    for interval in range(count):
        second = highest = 0.0
        for i in range(size):
            own = part(values, interval * NODE_COUNT * size + i)
            scale = 1 / (ranges[i] + _STILL_SHARE * widest + _STILL_RANGE)
            second = max(second, abs(combined(_last_two_legendre(), own, size)) * scale)
            highest = max(highest, abs(combined(part(_last_two_legendre(), NODE_COUNT), own, size)) * scale)
        highest = max(highest, 0.5 * second ** (DEGREE / (DEGREE - 1)))
        monitor[interval] = max((highest / goal) ** (1 / DEGREE), least * widths[interval])


@entry
def intervals_for_modes(exponents: Reals, count: int, leading: int) -> float:
    """The intervals per period for so many complex eigenvalues times the period.

    The fastest decay needs none: its multiplier follows from the trace.
    """
    lasting = decay = 0.0
    for i in range(count):
        real = exponents[2 * i]
        modulus = math.sqrt(real * real + exponents[2 * i + 1] ** 2)
        if real > -_LIGHT_DAMPING * modulus:
            lasting = max(lasting, modulus)
        slower = 0
        for k in range(count):
            slower += exponents[2 * k] > real or (exponents[2 * k] == real and k < i)
        if slower < max(count - 1, 1) and (slower < leading or real > NEGLIGIBLE):
            decay = max(decay, -real)
    return max(lasting / EXPONENT_PER_INTERVAL, min(decay / EXPONENT_PER_INTERVAL, _MOST_FOR_DECAY))


@entry
def fill_speed_monitor(log_speeds: Reals, count: int, monitor: Reals) -> None:
    """The flow's own direction must be resolved as it dwindles near a saddle; only so much at a time."""
    for j in range(count):
        change = abs(log_speeds[j + 1 if j + 1 < count else 0] - log_speeds[j])
        monitor[j] = min(change / EXPONENT_PER_INTERVAL, _MOST_FOR_SPEED)


@kernel
def _leading_rotation(exponents: Reals, size: int) -> float:
    """The fastest rotation, over one period, among the modes that fade less than twice as fast as any."""
    fading = _FADED
    for i in range(size):
        fading = min(fading, 2 * abs(exponents[2 * i]))
    rotation = 0.0
    for i in range(size):
        if abs(exponents[2 * i]) <= fading:
            rotation = max(rotation, exponents[2 * i + 1])
    return rotation


@kernel
def _is_alike(matrix: Reals, other: Reals, factor: float, size: int) -> bool:
    for i in range(size):
        change = 0.0
        for k in range(i * size, (i + 1) * size):
            change += abs(matrix[k] - factor * other[k])
        if not change < _SAME_EXPONENTS:
            return False
    return True


@long_entry
def fill_mode_monitor(
    jacobian: Reals,
    velocities: Reals,
    widths: Reals,
    count: int,
    size: int,
    is_planar: bool,
    monitor: Reals,
    decay: Reals,
) -> float:
    """From A at the middle of each interval, and the flow at its start. `decay` gets the fastest there.

    Returns the rotation over a period at a saddle-focus where the cycle pauses, or NaN if A is not finite.
    """
    log_speeds, exponents = reals(count), reals(2 * size)
    slowest = fastest = 0
    for j in range(count):
        own = part(velocities, j * size)
        log_speeds[j] = math.log(math.sqrt(dot(own, own, size)) + ROOT_TINY)
        slowest = j if log_speeds[j] < log_speeds[slowest] else slowest
        fastest = j if log_speeds[j] > log_speeds[fastest] else fastest
    fill_speed_monitor(log_speeds, count, monitor)
    pauses = size > 2 and log_speeds[slowest] < log_speeds[fastest] + math.log(_PAUSE)
    rotation = density = least = 0.0
    known = 0
    for j in range(count):
        matrix = part(jacobian, (j * DEGREE + DEGREE // 2) * size * size)
        earlier = part(jacobian, (known * DEGREE + DEGREE // 2) * size * size)
        is_due = j == 0 or j == slowest or size <= _FEW_STATES
        if is_due or not _is_alike(matrix, earlier, widths[j] / widths[known], size):
            if not eigenvalues(matrix, size, size, exponents):
                return math.nan
            rescale(exponents, 1 / widths[j], 2 * size)
            known = j
            least = greatest = exponents[0]
            for i in range(size):
                least, greatest = min(least, exponents[2 * i]), max(greatest, exponents[2 * i])
            # In the plane the trace gives the one multiplier, so the modes need only half the mesh.
            density = greatest / (2 * EXPONENT_PER_INTERVAL)
            if not is_planar:
                density = intervals_for_modes(exponents, size, LEADING_MODES)
        monitor[j] = max(monitor[j], density * widths[j])
        decay[j] = -least * widths[j]
        if j == slowest and pauses:
            rotation = _leading_rotation(exponents, size)
    return rotation


@entry
def add_shoulders(monitor: Reals, widths: Reals, count: int, wider: Reals) -> float:
    """Returns the sum of the new monitor."""
    result = 0.0
    for j in range(count):
        before = j - 1 if j else count - 1
        after = j + 1 if j + 1 < count else 0
        beside = max(monitor[before] / widths[before], monitor[after] / widths[after])
        wider[j] = max(monitor[j], min(_SHOULDER * beside * widths[j], monitor[j] + 0.5))
        result += wider[j]
    return result
