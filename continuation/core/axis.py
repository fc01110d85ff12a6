"""Distance in a varied parameter: the one measure by which steps, errors and sameness are judged.

On a range of width W, a change d(alpha) has the length d(alpha) / s(alpha), where

    s = W                      if the range contains 0,
    s = min(W, 6 |alpha|)      if it does not.

So an ordinary range measures 1, and on one of many decades each decade near zero measures about 0.4.
"""

from __future__ import annotations

import math

from continuation.native.language import kernel

# Away from zero, a step of length 1 changes the parameter by at most this multiple of itself.
_RELATIVE_SCALE = 6.0
# The least scale, as a share of the width. It keeps distances finite if a search beyond the range meets 0.
_LEAST_SCALE = 1e-12


@kernel
def scale_at(value: float, width: float, floor: float) -> float:
    scale = _RELATIVE_SCALE * abs(value) + floor
    return scale if scale < width else width


class Axis:
    """The range from `low` to `high` of one parameter."""

    def __init__(self, low: float, high: float) -> None:
        self.low = low
        self.high = high
        self.width = high - low
        self.one_signed = low * high > 0
        self.floor = _LEAST_SCALE * self.width if self.one_signed else self.width

    def scale(self, value: float) -> float:
        """s(alpha): the change that has length 1 near this value."""
        return scale_at(value, self.width, self.floor)

    def coordinate(self, value: float) -> float:
        """The integral of 1 / s from 0 to the value. Differences of it are distances."""
        if not self.one_signed:
            return value / self.width
        scale = self.scale(value)
        relative_part = math.log(scale / self.floor) / _RELATIVE_SCALE
        linear_part = (abs(value) - (scale - self.floor) / _RELATIVE_SCALE) / self.width
        return math.copysign(relative_part + linear_part, value)

    def distance(self, first: float, second: float) -> float:
        return abs(self.coordinate(first) - self.coordinate(second))

    def linear(self, share: float) -> float:
        """The value that divides the range in this proportion."""
        return self.low + share * self.width

    def geometric(self, share: float) -> float:
        """As `linear`, in the logarithm if the range has one sign."""
        if not self.one_signed:
            return self.linear(share)
        return self.low * (self.high / self.low) ** share
