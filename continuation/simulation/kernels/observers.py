"""What is noted of each step, in fixed memory: whether the run still moves, its range and its maxima.

A change of y_i is *noise* up to  noise · max(floor_i, min(ceiling_i, weight_i |y_i|)).  The run *moves* when
a state is further than that from where the last motion left it.

Extremes are recorded in a *window* of time. They are the zeros of u_i'(θ) in each piece, bracketed on equal
cells and located by the Illinois method. A maximum counts if it is more than noise above the least value
since the maximum before.

An angle also has a maximum each time that it completes a turn, either way, as it would if it were drawn
between -π and π. That is where it reaches an odd multiple of π a whole turn from the last such place.

A run that `strobes` has its stroboscopic samples in the place of the maxima: the states after each period
of the forcing, or after each step of a map.

`maxima` is (n, keep, n + 1): for each state a ring of its last maxima, each with all of y and the time.
`minima` is (n, keep).

Source of the Illinois method: Dowell and Jarratt, BIT 11 (1971) 168-174.
"""

from __future__ import annotations

import math

from continuation.native.entries import entry
from continuation.native.language import Reals, kernel, part
from continuation.simulation.kernels import status
from continuation.simulation.kernels.rates import error_scale, slope_at, value_at
from continuation.simulation.kernels.state import HEADER, TERMS, TURN, Block

# Rest. Steps lengthen as motion dies, so this many without motion outlast any time scale that was seen.
_STILL_STEPS = 200
# Fewer will do if the run has by then lasted this many times as long as its motion.
_FEW_STILL_STEPS = 12
_STILL_RATIO = 100.0
_ARRESTING_STEPS = 4
_ARRESTING_SHARE = 0.25
_SEARCH_CELLS = 8  # a step may hold a maximum and a minimum close together
_ILLINOIS_ITERATIONS = 30
_FRACTION_TOLERANCE = 1e-10
_BISECTIONS = 52  # the bits of a fraction, since one step may hold many turns
_MOST_TURNS = 1e12  # counted in one step, so that the count cannot overflow


@kernel
def noise_at(run: Block, state: int, value: float) -> float:
    """The largest change that may be an error of the integration."""
    return run.noise * error_scale(run, state, value)


@kernel
def maximum_at(run: Block, state: int, index: int) -> Reals:
    """The states, then the time, at one of the last `keep` maxima of a state."""
    return part(run.maxima, (state * run.keep + index % run.keep) * (run.states + 1))


@entry
def open_window(run: Block, wanted: int, stop_at_rest: bool) -> None:
    for i in range(run.states):
        run.window_first[i] = run.low[i] = run.high[i] = run.trough[i] = run.state[i]
        run.lap[i] = run.state[i] - run.state[i] % TURN + math.pi
        run.counts[i] = run.rising[i] = 0
    run.recording = True
    run.wanted = wanted
    run.stop_at_rest = stop_at_rest
    run.window_start = run.time


@kernel
def note_motion(run: Block) -> None:
    moved = False
    for i in range(run.states):
        value = run.state[i]
        if run.logarithmic[i] and value < run.vanishing[i] and value < run.anchor[i]:
            run.anchor[i] = value  # dying out further is no motion, but a recovery is
        elif abs(value - run.anchor[i]) > noise_at(run, i, value):
            moved = True
    if moved:
        run.moved_at = run.time
        run.moved_step = run.steps
        for i in range(run.states):
            run.anchor[i] = run.state[i]


@kernel
def _is_resting(run: Block) -> bool:
    still = run.steps - run.moved_step
    if still < _FEW_STILL_STEPS or run.time - run.moved_at <= max(run.longest_delay, run.beat):
        return False
    return still >= _STILL_STEPS or run.time > _STILL_RATIO * run.moved_at


@kernel
def _is_arrested(run: Block) -> bool:
    """Whether it has stayed within reach of a target for a while, and has come clearly nearer to it."""
    n = run.states
    gap = math.inf
    for target in range(run.targets):
        own = part(run.target_states, 2 * target * n)
        widest = 0.0
        for i in range(n):
            widest = max(widest, abs(run.inputs[i] - own[i]) / own[n + i])
        gap = min(gap, widest)
    run.near_steps = run.near_steps + 1 if gap < 1 else 0
    if run.near_steps == 1:
        run.first_gap = gap
    return run.near_steps >= _ARRESTING_STEPS and gap < _ARRESTING_SHARE * run.first_gap


@kernel
def reason_to_stop(run: Block) -> int:
    """PAUSED if there is none."""
    if run.stop_at_rest and _is_resting(run):
        return status.RESTING
    return status.ARRESTED if run.targets and _is_arrested(run) else status.PAUSED


@kernel
def _turning_point(piece: Reals, state: int, left: float, right: float) -> float:
    """The zero of the slope between two fractions, by the Illinois method."""
    at_left = slope_at(piece, state, left)
    at_right = slope_at(piece, state, right)
    for _ in range(_ILLINOIS_ITERATIONS):
        if at_right == at_left:
            break
        middle = right - at_right * (right - left) / (at_right - at_left)
        if abs(middle - right) < _FRACTION_TOLERANCE:
            return middle
        at_middle = slope_at(piece, state, middle)
        if (at_middle > 0) == (at_right > 0):
            at_left /= 2
        else:
            left = right
            at_left = at_right
        right = middle
        at_right = at_middle
    return right


@kernel
def _note_value(run: Block, state: int, value: float) -> None:
    run.low[state] = min(run.low[state], value)
    run.high[state] = max(run.high[state], value)
    run.trough[state] = min(run.trough[state], value)


@kernel
def _note_maximum(run: Block, piece: Reals, state: int, fraction: float, trough: float) -> None:
    n = run.states
    maximum = maximum_at(run, state, run.counts[state])
    for j in range(n):
        maximum[j] = value_at(piece, j, fraction)
    maximum[n] = piece[0] + fraction * piece[1]
    run.minima[state * run.keep + run.counts[state] % run.keep] = trough
    run.counts[state] += 1


@kernel
def _note_turns(run: Block, piece: Reals, state: int, left: float, right: float) -> None:
    """Record the turns that an angle completes between two fractions, where it is monotonic."""
    travel = value_at(piece, state, right) - run.lap[state]
    if not abs(travel) >= TURN:
        return
    turn = math.copysign(TURN, travel)
    turns = int(min(travel / turn, _MOST_TURNS))
    forgotten = max(turns - run.keep, 0)
    run.counts[state] += forgotten
    for count in range(forgotten + 1, turns + 1):
        level = run.lap[state] + count * turn
        beyond = right
        for _ in range(_BISECTIONS):
            middle = (left + beyond) / 2
            if (value_at(piece, state, middle) - level) * turn < 0:
                left = middle
            else:
                beyond = middle
        _note_maximum(run, piece, state, beyond, level - TURN)
    run.lap[state] += turns * turn


@kernel
def note_extremes(run: Block, piece: Reals) -> bool:
    """Record the maxima in a piece. Returns whether some state now has as many as are wanted."""
    enough = False
    for i in range(run.states):
        before = run.counts[i]
        last_extreme = 0.0
        terms = part(piece, HEADER + i * TERMS)
        slope_change = 0.0  # bounds |u'(θ) - u'(0)|
        for power in range(2, TERMS):
            slope_change += power * abs(terms[power])
        cells = _SEARCH_CELLS if slope_change > abs(terms[1]) else 0
        # Cell 0 is the joint with the piece before, where a kink may put a maximum.
        for cell in range(cells + 1):
            fraction = cell / _SEARCH_CELLS
            rising = slope_at(piece, i, fraction) > 0
            if rising == (run.rising[i] != 0):
                continue
            run.rising[i] = rising
            if cell:
                fraction = _turning_point(piece, i, (cell - 1) / _SEARCH_CELLS, fraction)
            value = value_at(piece, i, fraction)
            _note_value(run, i, value)
            if run.strobes:
                continue
            if run.angle[i]:
                _note_turns(run, piece, i, last_extreme, fraction)
                last_extreme = fraction
            if not rising and value - run.trough[i] > noise_at(run, i, value):
                _note_maximum(run, piece, i, fraction, run.trough[i])
                run.trough[i] = math.inf
        if run.angle[i] and not run.strobes:
            _note_turns(run, piece, i, last_extreme, 1.0)
        _note_value(run, i, run.state[i])
        enough |= before < run.wanted <= run.counts[i]
    return enough


@kernel
def note_sample(run: Block) -> bool:
    """Record the state as a maximum of each one. Returns whether they are now as many as are wanted."""
    n = run.states
    for i in range(n):
        sample = maximum_at(run, i, run.counts[i])
        for j in range(n):
            sample[j] = run.state[j]
        sample[n] = run.time
        run.minima[i * run.keep + run.counts[i] % run.keep] = run.state[i] - (run.high[i] - run.low[i])
        run.counts[i] += 1
    return run.counts[0] == run.wanted
