"""One integration under way: the memory that the kernels work in, and the calls that drive them.

The initial value problem is, with x of shape (n,), parameters α and constant delays τ_l,

    x'(t) = f(t, x(t), x(t - τ_1), ..., α),    x(0) = start,    x(t) = history(t) for t < 0.

`kernels.rates` gives its form in the integrator's variables, `kernels.stepping` the method, and
`kernels.state` the shape of each array.
"""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from continuation._util.abandoning import stop_if_abandoned
from continuation.model.kernels.switches import MARGIN
from continuation.model.model import nonnegative_mask, vector_field
from continuation.model.switches import switches_of
from continuation.model.values import declared
from continuation.native.language import ARRAY_TYPES, aligned_zeros, padded
from continuation.numerics.arrays import Array
from continuation.simulation.kernels import observers, status, verdict
from continuation.simulation.kernels.explicit import STAGES
from continuation.simulation.kernels.iteration import iterate
from continuation.simulation.kernels.state import HEADER, LOWEST_LOGARITHM, TERMS, Block
from continuation.simulation.kernels.stepping import BLOWN_UP, PATIENCE, advance
from continuation.simulation.plan import Plan, floors
from continuation.simulation.regime import Regime
from continuation.simulation.stiffness import implicit_arrays

_END_OF_TIME = 1e200
_FIRST_TIME = 1e-200  # beyond a switch at 0
# Rates that switch later than this, or more often, are taken to go on so.
_LATEST_SWITCH = 1e9
_MOST_SWITCHES = 10_000
_LARGEST_IMPLICIT = 1000  # variables; the implicit method may have to factorise dense matrices
_MOST_STORED = 2**26  # numbers in the ring of pieces: half a gigabyte
_FIRST_RING = 4  # pieces; a power of two
# A run that is this many steps in, and at its pace would need the second number, is given up.
_FAIR_TRIAL = 1_000_000
_MOST_STEPS = 1e9
_JUMP_ORDERS = 8  # the explicit method's order: it does not feel a jump in a higher derivative
_MOST_JUMPS = 300
# A falling species is extinct below this share of its floor. That is 1e-9 of its size or less, where its
# effect on the others is under the default tolerance.
_VANISHED = 1e-7
_LINGERED = -1e11  # a logarithm this low took nearly all the digits of the time to reach
_LOG_WEIGHT = 1e-3  # a logarithm's error is absolute until it passes 1000
_ANGLE_SIZE = math.pi  # however often it has turned
# Noise, below which nothing counts as motion, is relative like the tolerance. The errors of many steps add
# up, so it is a multiple of that; it stays well above rounding, and below what a figure would show.
_NOISE_IN_TOLERANCES = 100
_LEAST_NOISE = 1e-9
_MOST_NOISE = 1e-3

_VERDICTS = {
    verdict.REST: Regime.REST,
    verdict.CYCLE: Regime.CYCLE,
    verdict.IRREGULAR: Regime.IRREGULAR,
    verdict.UNSETTLED: Regime.UNSETTLED,
}


class Halted(Exception):
    """A run cannot go on. The message says why."""

    def __init__(self, regime: Regime, reason: str) -> None:
        super().__init__(reason)
        self.regime = regime


class Run:
    """Serves one run after another of a plan, with room for `tangents` tangent vectors.

    `block` holds the kernels' numbers and `arrays` their arrays. Both are in the integrator's variables,
    which for a state that cannot change sign is its logarithm, wherever its start is positive. Such are the
    states whose rates have them as a factor, and those that the caller names as `positive`. A run halts
    if one of those reaches zero after all.
    """

    def __init__(self, plan: Plan, tangents: int = 0, *, positive: Collection[str] = ()) -> None:
        self.plan = plan
        self.tangents = tangents
        model = plan.model
        field = plan.field
        angles = vector_field(model).angles
        n = field.size
        self.block = block = Block(states=n, lags=len(field.lags), keep=plan.keep, tolerance=plan.tolerance)
        self.arrays = block.arrays
        self._allocate()
        self.arrays.nonnegative[:] = nonnegative = nonnegative_mask(model)
        self.arrays.angle[:] = angles
        block.blown_up = BLOWN_UP
        block.any_angles = bool(angles.any())
        self.arrays.ceiling[:] = np.inf
        self.arrays.ceiling[:n][angles] = _ANGLE_SIZE
        block.noise = min(max(_NOISE_IN_TOLERANCES * plan.tolerance, _LEAST_NOISE), _MOST_NOISE)
        self.arrays.lag_state[:] = [lag.state for lag in field.lags]
        if plan.history is not None:
            block.attach("history", np.ascontiguousarray(plan.history))
            block.history_pieces = len(plan.history)

        self._powers: Array
        self._powers, self._per_capita = field.factored
        self._stays_positive = (self._powers > 0) & (nonnegative | ~(field.switched_off | model.discrete))
        for name in positive:
            self._stays_positive[model.states.index(declared(name, model.states, "state"))] = True
        self._stays_positive &= ~angles
        self._compiled = field.compiled
        block.attach("function", self._per_capita.rate_function.pointer)
        self._advance = iterate if model.discrete else advance
        block.time_slot = field.timed * (n + block.lags + len(model.parameters))
        self._switches = None if model.discrete else switches_of(field)
        if self._switches is not None:
            block.has_switches = True
            block.attach("switches", self._switches.function.pointer)
            block.attach("switch_work", np.zeros(2 * self._switches.function.pointer.outputs))
        if tangents:
            self._attach_derivatives()
        self._start = b""
        self._signs = b""
        self._nonnegative = nonnegative
        self._logarithmic = np.zeros(n, bool)

    def begin(self, parameters: Array, start: Array) -> None:
        """Go back to time 0."""
        block = self.block
        arrays = self.arrays
        n = block.states
        if start.tobytes() != self._start:
            self._set_start(start)
        arrays.inputs[n + block.lags : -1] = parameters
        self._set_clock(parameters)
        arrays.state[:n] = arrays.anchor[:] = self._first_state
        block.time = block.step = block.moved_at = block.longest_delay = 0.0
        block.steps = block.pieces = block.oldest = block.moved_step = 0
        block.recording = block.stop_at_rest = False
        block.targets = 0
        block.shortest_delay = math.inf
        block.culprit = -1
        self._resize(n)
        if block.lags:
            self._set_delays(parameters)
        block.memory = block.longest_delay

    def go(self, end: float = _END_OF_TIME, steps: float = math.inf, last: float | None = None) -> int:
        """Step to the time `end`, or for about `steps` steps, and return the kernel's reason for stopping.

        `last` is the time that further calls will go to, if it is beyond `end`.
        """
        block = self.block
        limit = block.steps + steps
        # Each call is short, so that Ctrl-C is answered.
        attempts = max(3, 200_000 // block.dimension**2) if self._compiled else 100
        while True:
            time = block.time
            taken = block.steps
            reason = self._advance(block, end, int(min(attempts, limit - taken)))
            stop_if_abandoned()
            if reason == status.FULL:
                self._double_ring()
            elif reason == status.STIFF:
                self._prepare_implicit()
            elif reason in (status.UNBOUNDED, status.NEGATIVE, status.STALLED):
                raise self._halt(reason)
            elif reason != status.PAUSED or block.steps >= limit:
                return reason
            elif block.steps > _FAIR_TRIAL and limit == math.inf:
                self._check_pace(block.steps - taken, block.time - time, (last or end) - block.time)

    def finish_period(self) -> None:
        """Go on to the next time at which a forced run could begin anew. Any other is at such a time."""
        block = self.block
        if self.plan.period is not None and block.beat:
            stops = block.stop_at_rest, block.targets, block.wanted
            block.stop_at_rest, block.targets, block.wanted = False, 0, 0
            self.go(block.beat * math.ceil(block.time / block.beat * (1 - 2 * MARGIN)))
            block.stop_at_rest, block.targets, block.wanted = stops

    def last_switch(self) -> float:
        """The time of the last, or 0 if the rates switch never or for ever."""
        if self._switches is None or self.block.beat:
            return 0.0
        parameters = self.arrays.inputs[self.block.states + self.block.lags : -1]
        times = self._switches.landings(parameters, _FIRST_TIME, _LATEST_SWITCH, _MOST_SWITCHES)
        return float(times[-1]) if 0 < len(times) < _MOST_SWITCHES else 0.0

    def stop_near(self, targets: Array) -> None:
        """Until the next `begin`, `go` also stops when the run closes in on one of these states.

        `targets` is (count, 2, n): each state, and how far from it that is judged.
        """
        if targets is not self.arrays.target_states:
            self.block.attach("target_states", targets)
        self.block.targets = len(targets)
        self.block.near_steps = 0

    def open_window(self, wanted: int = 0, stop_at_rest: bool = False) -> None:
        """Record extremes afresh. `go` then also stops once a state has `wanted` maxima."""
        observers.open_window(self.block, wanted, stop_at_rest)

    def judge(self, stopped_at_rest: bool = False) -> Regime:
        """What the run did since `open_window`."""
        found = verdict.judge(self.block, stopped_at_rest)
        if self.plan.model.discrete and self.block.period == 1:  # it came to rest within the window
            found = verdict.judge(self.block, True)
        return _VERDICTS[found]

    def add_tangents(self) -> None:
        """From now on, carry tangent vectors and add up their `log_norms`."""
        block = self.block
        arrays = self.arrays
        n = block.states
        # Any vectors will do that lie in no special subspace.
        vectors = np.linalg.qr(np.random.default_rng(0).normal(size=(n, self.tangents)))[0].T.ravel()
        arrays.state[n:] = arrays.constant_history[n:] = vectors
        arrays.ring[:, HEADER + n * TERMS :] = 0
        arrays.ring[:, HEADER + n * TERMS :: TERMS] = vectors
        arrays.floor[n:] = arrays.weight[n:] = 1
        arrays.log_norms[:] = 0
        # A run at rest has got so far that its time cannot resolve short steps.
        if block.longest_delay == 0 and not block.time_slot:
            block.moved_at -= block.time
            block.time = 0.0
        block.step = 0.0
        block.scaled_step = block.steps
        block.recording = block.stop_at_rest = False
        self._resize(len(arrays.state))

    def in_units(self, values: Array) -> Array:
        """The states from the integrator's variables, which lie along the last axis."""
        return in_units(values, self._logarithmic, self._nonnegative)

    def keep_pieces(self) -> None:
        """From now on, store every step. A delay equation also keeps the past that it holds."""
        self.block.memory = math.inf
        if not self.block.lags:
            self.block.oldest = self.block.pieces

    def stored_pieces(self) -> Array:
        return self.arrays.ring[np.arange(self.block.oldest, self.block.pieces) & self.block.mask]

    def _allocate(self) -> None:
        block = self.block
        n = block.states
        dimension = n * (1 + self.tangents)
        lengths = {
            "0": 0,
            "2": 2,
            "3": 3,
            "n": n,
            "n+1": n + 1,
            "m": block.lags,
            "k": self.tangents,
            "d": dimension,
            "D": padded(dimension),
            "inputs": n + block.lags + len(self.plan.model.parameters) + 1,
            "keep": block.keep,
            "stages": STAGES,
        }
        for name, axes in Block.shapes.items():
            shape = [lengths[axis] for axis in axes]
            block.attach(name, aligned_zeros(math.prod(shape), ARRAY_TYPES[Block.kinds[name]]).reshape(shape))
        block.mask = _FIRST_RING - 1
        block.stride = HEADER + TERMS * dimension
        block.attach("ring", np.zeros((_FIRST_RING, block.stride)))

    def _prepare_implicit(self) -> None:
        block = self.block
        if self._compiled and not block.lags:
            self._attach_derivatives()
        for name, array in implicit_arrays(self._per_capita, block.dimension // block.states - 1).items():
            block.attach(name, array)
        block.is_prepared = True

    def _attach_derivatives(self) -> None:
        """Only once they are needed, since a large model's take long to compile."""
        pointer = self._per_capita.any_linearisation().pointer
        self.block.attach("linearisation", pointer)
        self.block.attach("derivatives", aligned_zeros(pointer.outputs))
        self.block.has_derivatives = self._compiled and not self.block.lags

    def _resize(self, dimension: int) -> None:
        block = self.block
        block.is_prepared &= dimension == block.dimension
        block.dimension = dimension
        block.may_be_implicit = dimension <= _LARGEST_IMPLICIT
        block.implicit = False
        block.evidence = 0
        block.patience = PATIENCE

    def _choose_variables(self, start: Array) -> None:
        """Which states are logarithms depends on the signs of the start alone."""
        arrays = self.arrays
        self._logarithmic = logarithmic = self._stays_positive & (start > 0)
        arrays.logarithmic[:] = logarithmic
        arrays.lowest[:] = np.where(logarithmic, LOWEST_LOGARITHM, np.where(self._nonnegative, 0.0, -np.inf))
        arrays.power[:] = self._powers - logarithmic
        self.block.any_logarithms = bool(logarithmic.any())
        self.block.any_powers = bool(arrays.power.any())
        arrays.weight[: self.block.states] = np.where(logarithmic, _LOG_WEIGHT, 1.0)
        held_at_zero = (self._powers > 0) & (start == 0)
        self.block.may_turn_negative = bool((self._nonnegative & ~logarithmic & ~held_at_zero).any())
        # A state that is not declared nonnegative dies away at the level of noise, as a logarithm or not.
        self._vanishing_share = np.where(logarithmic & self._nonnegative, _VANISHED, self.block.noise)
        self._never_vanishing = ~(logarithmic | self._nonnegative)

    def _set_start(self, start: Array) -> None:
        plan = self.plan
        arrays = self.arrays
        n = self.block.states
        if (signs := np.sign(start).tobytes()) != self._signs:
            self._signs = signs
            self._choose_variables(start)
        logarithmic = self._logarithmic
        ceiling = arrays.ceiling[:n]
        floor = floors(np.minimum(plan.sizes, ceiling), start)
        self._start = start.tobytes()
        self._first_state = np.log(start, where=logarithmic, out=start.copy())
        np.minimum(np.maximum(plan.sizes, abs(start)), ceiling, out=arrays.sizes)
        arrays.floor[:n] = np.where(logarithmic, 1.0, floor)
        arrays.constant_history[:n] = start if plan.before is None else plan.before
        vanishing = np.multiply(self._vanishing_share, floor, out=arrays.vanishing)
        np.log(vanishing, where=logarithmic, out=vanishing)
        vanishing[self._never_vanishing] = -np.inf

    def _set_clock(self, parameters: Array) -> None:
        block = self.block
        beat = float(self.plan.model.discrete if self.plan.period is None else self.plan.period(parameters))
        block.beat = abs(beat) if math.isfinite(beat) else 0.0
        block.strobes = block.beat > 0
        block.ticks = 0
        block.switch_time = math.inf
        block.earliest = _FIRST_TIME * block.has_switches

    def _set_delays(self, parameters: Array) -> None:
        block = self.block
        field = self.plan.field
        delays = field.delays(parameters)[[lag.delay for lag in field.lags]]
        self.arrays.lag_delay[:] = delays
        self.arrays.lag_cursor[:] = 0
        positive = np.unique(delays[delays > 0])
        block.shortest_delay = positive.min(initial=np.inf)
        block.longest_delay = delays.max()
        # The kink at time 0 returns after every sum of delays, one derivative higher each time.
        jumps = newest = positive
        for _ in range(_JUMP_ORDERS - 1):
            newest = np.unique(np.add.outer(newest, positive))
            if len(jumps) + len(newest) > _MOST_JUMPS:
                break
            jumps = np.union1d(jumps, newest)
        block.attach("jump_times", jumps)
        block.jumps = len(jumps)
        block.next_jump = 0

    def _double_ring(self) -> None:
        block = self.block
        old = self.arrays.ring
        if 2 * old.size > _MOST_STORED:
            raise Halted(
                Regime.FAILED,
                f"at t = {block.time:.6g} its {len(old)} stored steps fill the memory allowed. "
                "Shorten the duration, drop more of it as transient, or loosen the tolerance",
            )
        # Twice the old ring has every piece where the longer mask looks for it.
        block.attach("ring", np.concatenate([old, old]))
        block.mask = 2 * len(old) - 1

    def _check_pace(self, steps: int, gained: float, left: float) -> None:
        if steps * left > _MOST_STEPS * gained:
            raise Halted(
                Regime.FAILED,
                f"at t = {self.block.time:.6g} its steps are so short that it would need more than "
                f"{_MOST_STEPS:.0e} of them. "
                "Shorten the duration, or smooth a switch that the state slides along",
            )

    def _halt(self, reason: int) -> Halted:
        name = self.plan.model.states[self.block.culprit]
        when = f"t = {self.block.time:.8g}"
        if reason == status.UNBOUNDED:
            return Halted(Regime.BLOW_UP, f"{name} grows without bound near {when}")
        if reason == status.NEGATIVE:
            return Halted(
                Regime.EXTINCTION,
                f"{name} reaches zero at {when} and the equations would make it negative. "
                "Let its losses vanish with it, or drop nonnegative",
            )
        if (self.arrays.state[: self.block.states][self.arrays.logarithmic != 0] < _LINGERED).any():
            return Halted(
                Regime.UNSETTLED,
                f"by {when} it lingers so long between its moves that the time cannot resolve them, "
                "as on the way to a heteroclinic loop. Give a shorter duration",
            )
        return Halted(
            Regime.FAILED,
            f"the rates are infinite or undefined at {when}. "
            "Look for a division by zero, or a root or logarithm of a negative number",
        )


def in_units(values: Array, logarithmic: Array, nonnegative: Array) -> Array:
    states = np.exp(values, where=logarithmic, out=values.copy())
    return np.maximum(states, 0.0, where=nonnegative, out=states)
