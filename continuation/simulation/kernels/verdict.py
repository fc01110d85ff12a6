"""Tell from the maxima in the window whether a run rests, repeats, wanders or still drifts.

The maxima of one state are a Poincaré section, y_i' = 0. Let Y_1, ..., Y_N be the points on it, each (n,),
and t_1, ..., t_N their times: the rows of `maxima[i]`. The verdict is the first of these that holds.

    REST       Nothing moved in the last quarter of the window.
    CYCLE      For some state and the least q, Y_{j+q} = Y_j within a tolerance over three periods or more,
               and no divisor of q does nearly as well. The period is t_N - t_{N-q}.
    UNSETTLED  The maxima are few, or close to noise, or have a trend.
    IRREGULAR  Otherwise.

Angles are compared up to whole turns, and each turn counts as a maximum, so a rotation is a cycle.

These tests are the project's own, and their thresholds are heuristic. "Noise" is as `observers` defines it,
the *extent* of a state is its range over the window, and q is called the `shift`.
"""

from __future__ import annotations

import math

from continuation.native.entries import entry
from continuation.native.language import kernel
from continuation.simulation.kernels.observers import maximum_at, noise_at
from continuation.simulation.kernels.rates import in_units
from continuation.simulation.kernels.state import TURN, Block

REST, CYCLE, IRREGULAR, UNSETTLED = range(4)

# Rest: no motion in this share of the window, so that the window may begin with the approach.
_STILL_SHARE = 0.25
# A run that never moved may just have been short. At its slope, it must have covered under this much noise.
_NEGLIGIBLE_TRAVEL = 1e-4

# Cycle: this many periods must agree, since two may do so by chance.
_REPEATS = 3
# Maxima may differ by a share of the state's range: the drift that the integrator adds at each maximum,
# plus a multiple of the relative noise, but never so much that a narrow band of chaos would pass.
_DRIFT = 1e-6
_NOISE_ALLOWANCE = 10
_LARGEST_MISMATCH = 3e-3
# Noise excuses at most this share of the amplitude, or an oscillation near the noise would always repeat.
_LARGEST_NOISE_SHARE = 1e-3
# A dying alternation is no doubling. So a period's mismatch must be under this share of its divisors'...
_CLEARLY_BETTER = 0.02
# ...and theirs must not fade by this share of itself at each maximum.
_FADING = 1e-5
# Maxima are located better than noise: a systematic change counts from noise over this.
_SYSTEMATIC_DIVISOR = 10

# Irregular: with fewer maxima, a third of them is too few to show a trend.
_FEWEST_MAXIMA = 12
# An extent under this many times the noise may be dying out unseen.
_ABOVE_NOISE = 100.0

# Trend: the longest shift at which a slow approach is looked for, and the periods that it takes to see one.
_LONGEST_TREND = 16
_PERIODS_FOR_TREND = 6
# Closing in: the largest change falls by this factor from each third of the maxima to the next. Chaos can
# do that by chance over a few maxima, so it takes this many.
_CONTRACTION = 0.8
_MAXIMA_FOR_CONTRACTION = 4 * _FEWEST_MAXIMA
# The integrator's drift excuses a change of at most this share of the extent...
_LARGEST_DRIFT = 1e-2
# ...and none once the last maximum is this share of the extent below the highest.
_DECAYED = 0.1


@kernel
def _kept(run: Block, state: int) -> int:
    return min(run.counts[state], run.keep)


@kernel
def _rotates(run: Block, state: int) -> bool:
    return run.angle[state] != 0 and run.extent[state] >= TURN


@kernel
def _height(run: Block, state: int, index: int) -> float:
    """A state's own value at one of its maxima; for a rotation, a measure that whole turns leave alone."""
    value = maximum_at(run, state, index)[state]
    return math.cos(value) if _rotates(run, state) else value


@kernel
def _distance(run: Block, state: int, first: float, second: float) -> float:
    gap = abs(first - second)
    return abs((gap + math.pi) % TURN - math.pi) if run.angle[state] and gap > math.pi else gap


@kernel
def _time_back(run: Block, state: int, shift: int) -> float:
    """t_N - t_{N - shift}."""
    last = run.counts[state] - 1
    return maximum_at(run, state, last)[run.states] - maximum_at(run, state, last - shift)[run.states]


@kernel
def _amplitude(run: Block, state: int, shift: int) -> float:
    """Peak to peak over the last `shift` maxima. The whole window's extent would let a dying spiral pass."""
    high = -math.inf
    low = math.inf
    for index in range(run.counts[state] - shift, run.counts[state]):
        high = max(high, maximum_at(run, state, index)[state])
        low = min(low, run.minima[state * run.keep + index % run.keep])
    return min(high - low, TURN) if run.angle[state] else high - low


@kernel
def _mismatch(run: Block, state: int, shift: int, used: int, amplitude: float, limit: float) -> float:
    """How far the last `used` maxima are from repeating after `shift`; a cycle may have at most 1."""
    last = run.counts[state] - 1
    share = min(_DRIFT * used + _NOISE_ALLOWANCE * run.noise, _LARGEST_MISMATCH)
    worst = 0.0
    for back in range(used - 1, shift - 1, -1):
        early = maximum_at(run, state, last - back)
        late = maximum_at(run, state, last - back % shift)
        for i in range(run.states):
            if run.extent[i] > 0:
                extent = amplitude if i == state else run.extent[i]
                noise = min(noise_at(run, i, late[i]), _LARGEST_NOISE_SHARE * amplitude)
                worst = max(worst, _distance(run, i, early[i], late[i]) / (share * extent + noise))
        if run.lags and _rotates(run, state):
            # Every turn ends at the same angle, whatever the past; only its duration tells them apart.
            period = _time_back(run, state, shift)
            took = maximum_at(run, state, last - back + shift)[run.states] - early[run.states]
            worst = max(worst, abs(took - period) / (share * period))
        if worst > limit:
            break
    return worst


@kernel
def _is_fading(run: Block, state: int, shift: int, back: int) -> bool:
    """Whether maxima `shift` apart are closer now than they were `back` maxima ago."""
    last = run.counts[state] - 1
    early = abs(_height(run, state, last - back) - _height(run, state, last - back - shift))
    late = abs(_height(run, state, last) - _height(run, state, last - shift))
    visible = noise_at(run, state, run.high[state]) / _SYSTEMATIC_DIVISOR
    return early - late > max(_FADING * back * late, visible)


@kernel
def _period(run: Block, state: int) -> float:
    """The time after which all states repeat at the maxima of this one, or infinity."""
    kept = _kept(run, state)
    for shift in range(1, kept // _REPEATS + 1):
        used = max(_REPEATS * shift, kept // 2)
        amplitude = _amplitude(run, state, shift)
        mismatch = _mismatch(run, state, shift, used, amplitude, 1.0)
        if mismatch > 1:
            continue
        needed = mismatch / _CLEARLY_BETTER
        back = used // shift * shift - shift
        for divisor in range(1, shift):
            if shift % divisor:
                continue
            if _is_fading(run, state, divisor, back):
                return math.inf
            if _mismatch(run, state, divisor, used, amplitude, needed) <= needed:
                return math.inf
        return _time_back(run, state, shift)
    return math.inf


@kernel
def _maxima_per_period(run: Block, state: int) -> int:
    kept = _kept(run, state)
    best = kept
    nearest = 0.5 * run.period
    for shift in range(1, kept):
        miss = abs(_time_back(run, state, shift) - run.period)
        if miss < nearest:
            best = shift
            nearest = miss
    return best


@kernel
def _approaches_cycle(run: Block, state: int, shift: int) -> bool:
    """Whether the changes between maxima `shift` apart keep their sign, or contract."""
    kept = _kept(run, state)
    first = run.counts[state] - kept
    turns = 0
    early = middle = late = 0.0  # the largest change in each third
    for place in range(2 * shift, kept):
        before = _height(run, state, first + place - shift)
        change = _height(run, state, first + place) - before
        previous_change = before - _height(run, state, first + place - 2 * shift)
        turns += change * previous_change <= 0
        third = 3 * (place - 2 * shift) // (kept - 2 * shift)
        if third == 0:
            early = max(early, abs(change))
        elif third == 1:
            middle = max(middle, abs(change))
        else:
            late = max(late, abs(change))
    visible = early > noise_at(run, state, run.high[state])
    contracts = late < _CONTRACTION * middle and middle < _CONTRACTION * early
    return visible and (turns == 0 or (contracts and kept >= _MAXIMA_FOR_CONTRACTION))


@kernel
def _drifts(run: Block, state: int) -> bool:
    """Whether the last third of the maxima lies wholly to one side of the first."""
    kept = _kept(run, state)
    first = run.counts[state] - kept
    # The integrator's own drift is no trend, but a slight one that has eaten into the range is.
    own_drift = noise_at(run, state, run.high[state]) * kept / _SYSTEMATIC_DIVISOR
    least = min(own_drift, _LARGEST_DRIFT * run.extent[state])
    fallen = run.high[state] - _height(run, state, first + kept - 1)
    if fallen > _DECAYED * run.extent[state] and not _rotates(run, state):
        least = 0.0
    above = below = True
    for start in range(kept // 3):
        for end in range(kept - kept // 3, kept):
            rise = _height(run, state, first + end) - _height(run, state, first + start)
            above = above and rise > least
            below = below and rise < -least
        if not (above or below):
            return False
    return True


@kernel
def _has_trend(run: Block, state: int) -> bool:
    longest = min(_LONGEST_TREND, _kept(run, state) // _PERIODS_FOR_TREND)
    for shift in range(1, longest + 1):
        if _approaches_cycle(run, state, shift):
            return True
    return _drifts(run, state)


@kernel
def _rests(run: Block) -> bool:
    still = run.time - run.moved_at
    resting = still >= max(_STILL_SHARE * (run.time - run.window_start), run.longest_delay, run.beat)
    if run.moved_step == 0:
        for i in range(run.states):
            travel = abs(run.slope[i]) * run.time
            resting &= travel <= _NEGLIGIBLE_TRAVEL * noise_at(run, i, run.state[i])
    return resting


@entry
def judge(run: Block, stopped_at_rest: bool) -> int:
    """Also fills `faded`, `extinct`, `judged`, `extent`, `described_by`, `period` and `loops`."""
    resting = stopped_at_rest or _rests(run)
    run.period = math.inf
    run.loops = 0
    for i in range(run.states):
        falling = run.state[i] < run.window_first[i] - run.noise or run.logarithmic[i] == 0
        level = run.state[i] if resting else run.high[i]
        run.faded[i] = falling and level <= run.vanishing[i]
        run.extinct[i] = run.faded[i] and run.nonnegative[i]
        run.judged[i] = 0.0 if run.faded[i] else in_units(run, i, run.state[i])
        run.judged[run.states + i] = in_units(run, i, run.low[i])
        run.judged[2 * run.states + i] = in_units(run, i, run.high[i])
        extent = run.high[i] - run.low[i]
        if run.angle[i]:
            extent = min(extent, TURN)
        varies = not resting and not run.faded[i] and extent > noise_at(run, i, run.high[i])
        run.extent[i] = extent if varies else 0.0
        run.described_by[i] = _kept(run, i) if varies else 0
    if resting:
        return REST
    fewest = run.keep
    above_noise = False
    for i in range(run.states):
        if run.extent[i] > 0:
            run.period = min(run.period, _period(run, i))
            fewest = min(fewest, run.described_by[i])
            above_noise |= run.extent[i] > _ABOVE_NOISE * noise_at(run, i, run.high[i])
    if run.period < math.inf:
        for i in range(run.states):
            if run.described_by[i]:
                loops = _maxima_per_period(run, i)
                run.described_by[i] = loops
                run.loops = min(run.loops, loops) if run.loops else loops
        return CYCLE
    if fewest < _FEWEST_MAXIMA or not above_noise:
        return UNSETTLED
    for i in range(run.states):
        if run.described_by[i] and _has_trend(run, i):
            return UNSETTLED
    return IRREGULAR
