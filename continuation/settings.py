"""Control for experts. No setting is needed for a right answer."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real

from continuation.errors import InputError
from continuation.solution import Solution


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Tolerances and limits. Steps are lengths along a branch, in which the whole range measures 1.

    tolerance: the error aimed at for the periods and special points of cycles, relative to the range.
    max_step, min_step: the longest step (None: as suits the kind of branch), and where a branch stalls.
    max_steps: the most steps in each direction of a branch.
    max_intervals: the most mesh intervals of a cycle.
    max_period: the longest period followed (None: as long as the parameter still moves with it).
    max_work: mesh intervals, summed over the cycles computed; beyond five states they count for more. A
        family ends when it has taken this many. Once the diagram has, none is started at a PD or a BPC, and
        those that begin at no Hopf point are followed only while they are stable.
    time_budget: seconds after which the work stops and what was computed is returned.
    tests: functions of a `Solution`, by name. Each zero is located and reported as a `UZ` point.
    stop: a function of a `Solution`; a branch ends where it returns True.

    >>> import continuation as ct
    >>> model = ct.Model({"x": "a - x"}, parameters={"a": 1}, start={"x": 1})
    >>> settings = ct.Settings(tests={"half": lambda solution: solution.state["x"] - 0.5})
    >>> ct.diagram(model, {"a": (0, 2)}, settings=settings).points
    (<UZ1 half: a=0.5, x=0.5>,)
    """

    tolerance: float = 1e-9
    max_step: float | None = None
    min_step: float = 1e-9
    max_steps: int = 2000
    max_intervals: int = 5000
    max_period: float | None = None
    max_work: int = 80_000
    time_budget: float | None = None
    tests: Mapping[str, Callable[[Solution], float]] = field(default_factory=dict)
    stop: Callable[[Solution], bool] | None = None

    def __post_init__(self) -> None:
        for name in ("tolerance", "min_step", "max_step", "max_period", "time_budget"):
            value = getattr(self, name)
            optional = value is None and name not in ("tolerance", "min_step")
            if not optional and not (isinstance(value, Real) and 0 < float(value) < math.inf):
                raise InputError(f"The setting {name} must be a positive number, not {value!r}.")
        for name, least in (("max_steps", 1), ("max_intervals", 8), ("max_work", 1)):
            value = getattr(self, name)
            if not isinstance(value, Integral) or int(value) < least:
                raise InputError(f"The setting {name} must be a whole number from {least} up, not {value!r}.")
        if not 1e-14 <= self.tolerance <= 1e-5:
            raise InputError(f"The setting tolerance must lie in [1e-14, 1e-5], not {self.tolerance!r}.")
        if self.max_step is not None and self.max_step <= self.min_step:
            raise InputError("The setting max_step must be larger than min_step.")
        if not isinstance(self.tests, Mapping) or not all(map(callable, self.tests.values())):
            raise InputError("The setting tests must map names to functions of a Solution.")
        if self.stop is not None and not callable(self.stop):
            raise InputError("The setting stop must be a function of a Solution.")
