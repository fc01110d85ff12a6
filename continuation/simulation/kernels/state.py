"""What the integrator's kernels share: the state of a run, which Python fills and they get by address.

With n states, m delayed values and k tangent vectors, the kernels integrate y' = F(t, y) in the dimension
d = n (1 + k); `rates` defines y and F. A step from t to t + h is kept as a *piece*, the polynomial

    u(θ) = c_0 + c_1 θ + ... + c_7 θ^7 ≈ y(t + θ h),    0 ≤ θ ≤ 1,

in a row of HEADER + d TERMS numbers: t, h, then c_0 to c_7 for each variable. θ is called the fraction.

Each array's axes stand beside it, and `Run` gives them their lengths. D is d padded to whole `Lanes`. Every
array has room for `Lanes` beyond its end, and what lies there means nothing.
"""

from __future__ import annotations

import math

from continuation.model.kernels.evaluation import Pointer
from continuation.native.language import LANES, Integers, Reals, Record, record

HEADER = 2
TERMS = LANES

# Logarithms below this count as this, so that a ratio of two vanishing species stays defined.
LOWEST_LOGARITHM = -700.0

TURN = 2 * math.pi


@record
class Block(Record):
    # The system
    function: Pointer  # g
    linearisation: Pointer  # g and its derivatives, perhaps by some parameters too
    has_derivatives: bool  # whether the implicit method is to use those
    states: int  # n
    lags: int  # m
    dimension: int  # d, counting only the tangent vectors in use
    any_logarithms: bool
    any_powers: bool
    any_angles: bool
    may_turn_negative: bool  # whether a state that must not turn negative could
    power: Integers = "n"
    logarithmic: Reals = "n"
    nonnegative: Integers = "n"
    angle: Integers = "n"
    lowest: Reals = "n"  # y below this counts as this
    sizes: Reals = "n"  # the natural size of each state
    inputs: Reals = "inputs"  # the model's point: states, delayed values, parameters, time
    derivatives: Reals = "0"

    # The time in the rates
    time_slot: int  # its place among the inputs, or 0 if they do not use it
    beat: float  # the period of the forcing, 1 for a map, or 0
    strobes: bool  # whether the states after each beat stand for the maxima
    ticks: int  # the parts of that which have passed
    has_switches: bool
    switches: Pointer
    switch_work: Reals
    switch_time: float  # the next one, or infinity while none is in sight
    earliest: float  # just after the last one

    # A step
    time: float
    step: float  # the next h to try
    steps: int
    tolerance: float
    state: Reals = "d"  # y
    slope: Reals = "d"  # F(t, y)
    trial: Reals = "d"  # y at the end of the step being tried
    trial_slope: Reals = "d"
    probe: Reals = "d"  # an argument of F
    stages: Reals = "stages D"
    allowed: Reals = "d"  # the error that each variable may make
    floor: Reals = "d"
    weight: Reals = "d"
    ceiling: Reals = "d"  # the magnitude beyond which a variable's error grows no further
    blown_up: float  # a run halts at a state this many times its size
    culprit: int  # the state that halted the run, or -1

    # The choice of method
    stiffness: float  # h times the spectral radius of the Jacobian, at the last step
    may_be_implicit: bool
    implicit: bool
    evidence: int  # steps that spoke for the other method
    patience: int  # how many it takes to turn implicit
    switched_at: int

    # The implicit method; `implicit` and `factors` explain these, and `Run` makes them once they are needed
    is_prepared: bool  # for this dimension
    order: Integers
    row_starts: Integers
    diagonals: Integers
    columns: Integers
    cursors: Integers
    jacobian: Reals
    radius: float  # its spectral one
    keeps_jacobian: bool
    factorised_for: float  # h, or 0
    factors: Reals
    column: Reals
    increments: Reals
    modes: Reals

    # The past; indices of pieces count from the first step
    shortest_delay: float
    longest_delay: float
    memory: float  # how far back pieces are kept
    lag_state: Integers = "m"
    lag_cursor: Integers = "m"  # the piece that held each delayed value last
    lag_delay: Reals = "m"
    lag_tangent: Reals = "m"
    jumps: int
    next_jump: int
    jump_times: Reals = "0"  # one for each of `jumps`
    constant_history: Reals = "d"
    history_pieces: int
    history: Reals = "0"  # one row for each of those
    ring: Reals = "0"  # mask + 1 pieces
    stride: int  # the length of a piece
    mask: int
    oldest: int
    pieces: int
    guess: Reals = "d 2"  # u(1/2) and u(1) of the last iterate of a step that is longer than a delay

    # Tangent vectors
    scaled_step: int  # the step of the last orthonormalisation
    log_norms: Reals = "k"

    # Motion
    noise: float  # the relative change that may be an error of the integration
    stop_at_rest: bool
    moved_at: float
    moved_step: int
    anchor: Reals = "n"  # y when the run last moved
    vanishing: Reals = "n"  # y below which a state has died away
    targets: int
    target_states: Reals = (
        "0"  # stable equilibria in the model's units, and the reach of each: (targets, 2, n)
    )
    near_steps: int  # how many in a row have been within reach of one
    first_gap: float  # the share of that reach at the first of them

    # The window
    recording: bool  # whether one is open
    window_start: float
    window_first: Reals = "n"  # y at its start
    keep: int  # maxima kept of each state
    wanted: int  # maxima after which to stop
    low: Reals = "n"
    high: Reals = "n"
    trough: Reals = "n"  # the least y since the last maximum
    lap: Reals = "n"  # the odd multiple of π at which an angle last completed a turn
    rising: Integers = "n"
    counts: Integers = "n"  # of the maxima
    maxima: Reals = "n keep n+1"
    minima: Reals = "n keep"  # the least y before each maximum

    # The last verdict
    period: float
    loops: int
    judged: Reals = "3 n"  # in the model's units: the states (0 if faded), low and high
    extent: Reals = "n"  # high - low, at most a turn for an angle, or 0 for a state that does not vary
    described_by: Integers = "n"  # how many of the last maxima describe the attractor
    faded: Integers = "n"  # has died away
    extinct: Integers = "n"  # has died away, and is nonnegative
