"""When the rates of a field switch. Parameters have shape (p,), and times (k,)."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from continuation.model.field.base import VectorField
from continuation.model.field.calculus import Calculus
from continuation.model.field.machine_code import compiled
from continuation.model.field.symbolic import TIME, SymbolicField
from continuation.model.field.timing import Switching, switching
from continuation.model.kernels.switches import MARGIN, fill_switches
from continuation.numerics.arrays import Array


class Switches:
    """`function` gives the step functions of `field.timing`. `parameters` index those that move a jump."""

    def __init__(self, field: SymbolicField, steps: Switching) -> None:
        outputs = [*steps.jumps, *steps.landmarks]
        self.function = compiled(
            [*field.parameters, TIME], outputs, (len(outputs),), Calculus().meaning, worth_optimising=False
        )
        self._jumps = len(steps.jumps)
        used = set().union(*(jump.free_symbols for jump in steps.jumps))
        self.parameters = {index for index, symbol in enumerate(field.parameters) if symbol in used}

    def landings(self, parameters: Array, first: float, last: float, most: int) -> Array:
        """The first so many jumps and landmarks between two times."""
        pointer = self.function.pointer
        times = np.empty(most)
        work = np.empty(2 * pointer.outputs)
        return times[: fill_switches(pointer, np.append(parameters, 0.0), first, last, work, most, times)]

    def jumps(self, parameters: Array, first: float, last: float, most: int) -> Array:
        """Those of the `landings` at which a rate may jump or bend."""
        times = self.landings(parameters, first, last, most)
        rows = np.tile(parameters, (len(times), 1))
        before, after = (self.function(np.c_[rows, times * (1 + side * MARGIN)]) for side in (-1, 1))
        return times[(before != after)[:, : self._jumps].any(axis=1)]


@lru_cache(maxsize=32)
def switches_of(field: VectorField) -> Switches | None:
    """None if it has none, or if only its values are known."""
    if not (field.timed and isinstance(field, SymbolicField)):
        return None
    steps = switching(field.expressions, field.states + field.lagged)
    return Switches(field, steps) if any(steps) else None
