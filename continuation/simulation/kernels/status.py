"""Why `advance` returned."""

ARRIVED = 0  # at the time asked for
PAUSED = 1  # the attempts of this call are spent
FULL = 2  # the ring has no room for another piece
COUNTED = 3  # a state has as many maxima as were wanted
RESTING = 4  # nothing has moved for long enough
UNBOUNDED = 5  # the state `culprit` blows up
NEGATIVE = 6  # the equations take the state `culprit` below zero
STALLED = 7  # no step is short enough
STIFF = 8  # the implicit method is chosen, and its arrays are not yet made
ARRESTED = 9  # it stays at one of the `targets`
