"""The one loop that steps every run: step control, the choice of method, delays, and reasons to stop.

In a step from y to y_new, both (d,), variable i may err by

    allowed_i = tolerance · max(floor_i, min(ceiling_i, weight_i max(|y_i|, |y_new,i|))).

Each method returns its error `err` in those units. The step is accepted if err ≤ 1, and the next one is

    h_new = h · min(6, max(1/4, 0.85 err^(-1/q))),

with q = 8 for the explicit method and 6 for the implicit one, and no increase just after a rejection.
The method changes once the stiffness h ρ(∂F/∂y) has spoken for the other for enough steps.

Steps land on the times of `timing`. With delays, they also land on the times where a derivative of y jumps. A
step longer than a delay depends on its own piece, which is found by fixed-point iteration from the
extrapolated last piece.

Sources: the controller is that of Hairer and Wanner's code DOP853, with other constants. Delays are treated
as in dde23 (Shampine and Thompson, Appl. Numer. Math. 37 (2001) 441-458), as given in MATLAB's documentation.
"""

from __future__ import annotations

import math

from continuation.native.entries import long_entry
from continuation.native.language import kernel, part
from continuation.simulation.kernels import status
from continuation.simulation.kernels.explicit import STIFF, explicit_step
from continuation.simulation.kernels.implicit import implicit_step
from continuation.simulation.kernels.observers import note_extremes, note_motion, note_sample, reason_to_stop
from continuation.simulation.kernels.rates import piece_at, rates, set_allowed, value_at
from continuation.simulation.kernels.state import HEADER, TERMS, Block
from continuation.simulation.kernels.tangents import orthonormalise
from continuation.simulation.kernels.timing import next_landing, passes_beat, passes_switch

_SAFETY = 0.85
_LARGEST_FACTOR = 6.0
_SMALLEST_FACTOR = 0.25
_EXPLICIT_EXPONENT = -1 / 8
_IMPLICIT_EXPONENT = -1 / 6
_WORTH_FACTORISING = 1.2  # an implicit step that could grow by less stays, and keeps its factors
_RESOLUTION = 1e-15  # a step below this fraction of the time is lost in rounding

_NOT_STIFF = 8.0  # implicit steps shorter than this over the fastest rate do not pay
# Steps of evidence before a switch to the implicit method, and back.
PATIENCE = 20
_IMPLICIT_PATIENCE = 10
_MOST_PATIENCE = 64 * PATIENCE

_OVERLAP_ITERATIONS = 10
_OVERLAP_CONVERGED = 0.5  # of the allowed error
_WORTH_OVERLAPPING = 3.0  # a step longer than the delay costs about this many plain ones

_BISECTIONS = 60  # more than a fraction has bits

# Blow-up, in natural sizes. Beyond the first bound, a cubic term is about to overflow.
BLOWN_UP = 1e100
# Near a pole in finite time, the step is lost in rounding long before that. With a state this far out,
# such a stall is a blow-up, and no fault of the equations.
_BLOWN_UP_IF_STALLED = 1e4


@kernel
def _begin(run: Block) -> None:
    """The slope, and a first step in which nothing changes by more than a hundredth."""
    rates(run, run.time, run.state, run.slope)
    set_allowed(run, run.state)
    fastest = 0.0
    for i in range(run.dimension):
        fastest += abs(run.slope[i]) * run.tolerance / run.allowed[i]
    step = 0.01 / fastest if fastest != 0 else 1.0
    run.step = max(step, 100 * _RESOLUTION * run.time)
    if not math.isfinite(fastest):
        run.step = math.nan


@kernel
def _extrapolate_piece(run: Block, step: float) -> None:
    """A first guess at the next piece, for delayed values that fall inside it."""
    piece = piece_at(run, run.pieces)
    last = piece_at(run, run.pieces - 1)
    ratio = step / last[1]
    for i in range(run.dimension):
        terms = part(piece, HEADER + i * TERMS)
        for power in range(TERMS):
            terms[power] = last[HEADER + i * TERMS + power] if ratio < 2 else 0.0
        for done in range(TERMS):  # move the origin to the end of the last piece
            for power in range(TERMS - 2, done - 1, -1):
                terms[power] += terms[power + 1]
        scale = 1.0
        for power in range(TERMS):
            terms[power] *= scale
            scale *= min(ratio, 2.0)
        terms[0] = run.state[i]
        terms[1] = step * run.slope[i]


@kernel
def _attempt(run: Block, step: float) -> float:
    """Try a step. One that is longer than a delay needs its own result, and is repeated until that agrees."""
    piece = piece_at(run, run.pieces)
    piece[0] = run.time
    piece[1] = step
    overlaps = step > run.shortest_delay and run.pieces > 0
    if overlaps:
        _extrapolate_piece(run, step)
    for _ in range(_OVERLAP_ITERATIONS):
        for i in range(2 * run.dimension if overlaps else 0):
            run.guess[i] = value_at(piece, i // 2, (1 + i % 2) / 2)
        if run.implicit:
            error = implicit_step(run, step)
        else:
            dense = run.memory > 0 or run.recording != 0 or run.may_turn_negative != 0
            error = explicit_step(run, step, dense)
        if not overlaps or not math.isfinite(error):
            return error
        change = 0.0
        for i in range(2 * run.dimension):
            change += abs(value_at(piece, i // 2, (1 + i % 2) / 2) - run.guess[i]) / run.allowed[i // 2]
        if change < _OVERLAP_CONVERGED:
            return error
    return math.inf


@kernel
def _choose_method(run: Block) -> None:
    if run.implicit:
        run.evidence = run.evidence + 1 if run.stiffness < _NOT_STIFF else 0
        if run.evidence >= _IMPLICIT_PATIENCE:
            fruitless = run.steps - run.switched_at < 2 * _IMPLICIT_PATIENCE
            run.patience = min(2 * run.patience, _MOST_PATIENCE) if fruitless else PATIENCE
            run.implicit = False
            run.evidence = 0
    elif run.may_be_implicit:
        run.evidence = run.evidence + 1 if run.stiffness > STIFF else max(run.evidence - 1, 0)
        if run.evidence >= run.patience:
            run.implicit = True
            run.evidence = 0
            run.switched_at = run.steps


@kernel
def _stays_nonnegative(run: Block, step: float) -> bool:
    """Lift a state that error alone took below zero. If the equations did, cut the step short there."""
    piece = piece_at(run, run.pieces)
    reach = 1.0
    for i in range(run.states):
        if run.logarithmic[i] or not run.nonnegative[i] or run.trial[i] >= 0:
            continue
        # Rates are taken with negative states set to zero, so this is the rate on the boundary.
        if step * run.trial_slope[i] >= -run.allowed[i]:
            run.trial[i] = 0.0
        elif value_at(piece, i, reach) < 0:
            run.culprit = i
            low = 0.0
            for _ in range(_BISECTIONS):
                middle = (low + reach) / 2
                if value_at(piece, i, middle) < 0:
                    reach = middle
                else:
                    low = middle
    if run.culprit < 0:
        return True
    for i in range(run.dimension):
        run.state[i] = value_at(piece, i, reach)
    run.time += reach * step
    run.pieces += 1
    return False


@kernel
def _exceeding(run: Block, bound: float) -> int:
    """A state that is more than `bound` times its size at the last point evaluated, or -1."""
    for i in range(run.states):
        if abs(run.inputs[i]) > bound * run.sizes[i] and not run.angle[i]:
            return i
    return -1


@long_entry
def advance(run: Block, end: float, attempts: int) -> int:
    """Step towards the time `end`, and return why it stopped. A call goes on where the last one ended."""
    if run.step == 0:
        _begin(run)
    largest_factor = _LARGEST_FACTOR
    for _ in range(attempts):
        if run.time >= end:
            return status.ARRIVED
        if run.implicit and not run.is_prepared:
            return status.STIFF
        if run.pieces - run.oldest >= run.mask:
            return status.FULL
        if not run.step > max(_RESOLUTION * run.time, 1e-300):
            rates(run, run.time, run.state, run.slope)
            run.culprit = _exceeding(run, _BLOWN_UP_IF_STALLED)
            return status.UNBOUNDED if run.culprit >= 0 else status.STALLED
        jump = run.jump_times[run.next_jump] if run.next_jump < run.jumps else math.inf
        step = run.step
        landing = min(jump, next_landing(run, run.time + step)) if run.time_slot else jump
        if run.shortest_delay < step < _WORTH_OVERLAPPING * run.shortest_delay:
            step = run.shortest_delay * (1 - 1e-6)
        target = min(run.time + step, end, landing)
        step = target - run.time

        error = _attempt(run, step)
        exponent = _IMPLICIT_EXPONENT if run.implicit else _EXPLICIT_EXPONENT
        factor = _SAFETY * (error + 1e-30) ** exponent
        if error <= 1 and _exceeding(run, BLOWN_UP**2) >= 0:  # a logarithm can step past the largest number
            error = math.inf
            factor = 0.0
        if not error <= 1:
            run.step = step * (factor if factor > _SMALLEST_FACTOR else _SMALLEST_FACTOR)
            largest_factor = 1.0
            continue
        landed = target == min(end, landing)
        if run.implicit and run.keeps_jacobian and 1 < factor < _WORTH_FACTORISING:
            factor = 1.0
        run.step = max(step * min(factor, largest_factor), run.step if landed else 0.0)
        largest_factor = _LARGEST_FACTOR

        if run.may_turn_negative and not _stays_nonnegative(run, step):
            return status.NEGATIVE
        for i in range(run.dimension):
            run.state[i] = run.trial[i]
            run.slope[i] = run.trial_slope[i]
        run.time = target
        run.steps += 1
        run.pieces += 1
        # The search for a delayed value must not run into a stale piece.
        piece_at(run, run.pieces)[0] = target
        while run.oldest + 1 < run.pieces and piece_at(run, run.oldest + 1)[0] <= target - run.memory:
            run.oldest += 1
        run.culprit = _exceeding(run, run.blown_up)
        if run.culprit >= 0:
            return status.UNBOUNDED
        run.next_jump += target == jump
        is_beat = run.time_slot != 0 and passes_beat(run)
        if (run.time_slot and passes_switch(run)) or target == jump:
            rates(run, target, run.state, run.slope)
        _choose_method(run)
        note_motion(run)
        # Rescaling the past costs as much as it is long, so it is done that much less often.
        due = 4 * (run.steps - run.scaled_step) >= run.pieces - run.oldest
        if run.dimension > run.states and (landed or due):
            orthonormalise(run)
            rates(run, target, run.state, run.slope)
        if run.recording and note_extremes(run, piece_at(run, run.pieces - 1)):
            return status.COUNTED
        if run.recording and is_beat and run.strobes and note_sample(run):
            return status.COUNTED
        reason = reason_to_stop(run)
        if reason != status.PAUSED:
            return reason
    return status.ARRIVED if run.time >= end else status.PAUSED
