"""The times at which rates switch, by bisection on the step functions of `model.field.timing`.

Their function takes the parameters and then the time. `work` has room for twice its outputs.
"""

from __future__ import annotations

import math

from continuation.model.kernels.evaluation import Pointer, evaluate
from continuation.native.entries import entry
from continuation.native.language import Reals, kernel, part

# The rates may round otherwise, so their side of a switch is sure only this share of the time away from it.
MARGIN = 1e-13
_RESOLUTION = 1e-15
_MOST_BISECTIONS = 1100  # the span of the exponents, and the digits


@kernel
def _has_changed(steps: Pointer, inputs: Reals, time: float, work: Reals) -> bool:
    """Since the first half of `work` was filled."""
    inputs[steps.inputs - 1] = time
    now = part(work, steps.outputs)
    evaluate(steps, inputs, 1, now)
    changed = False
    for i in range(steps.outputs):
        changed |= now[i] < work[i] or now[i] > work[i]
    return changed


@kernel
def first_switch(steps: Pointer, inputs: Reals, first: float, last: float, work: Reals) -> float:
    """The first between two times, or infinity."""
    inputs[steps.inputs - 1] = first
    evaluate(steps, inputs, 1, work)
    if not _has_changed(steps, inputs, last, work):
        return math.inf
    for _ in range(_MOST_BISECTIONS):
        if last - first <= _RESOLUTION * last:
            break
        middle = (first + last) / 2
        if _has_changed(steps, inputs, middle, work):
            last = middle
        else:
            first = middle
    return last


@entry
def fill_switches(
    steps: Pointer, inputs: Reals, first: float, last: float, work: Reals, most: int, times: Reals
) -> int:
    """At most so many between two times. Returns how many there are."""
    for count in range(most):
        times[count] = first_switch(steps, inputs, first, last, work) if first < last else math.inf
        if times[count] == math.inf:
            return count
        first = times[count] * (1 + MARGIN)
    return most
