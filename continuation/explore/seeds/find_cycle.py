"""Find one cycle from a start, by integrating in time and then solving for it exactly."""

from __future__ import annotations

import math
from contextlib import suppress
from numbers import Real

import numpy as np

from continuation.core.corrector import refine
from continuation.core.curve import Node, Rejected
from continuation.core.problem import Problem
from continuation.core.sinks import reduced_with_warning
from continuation.cycle.space import Cycle
from continuation.errors import InputError, SolverError
from continuation.model.model import Model
from continuation.settings import Settings
from continuation.solution import Irregular, Solution
from continuation.systems.base import System
from continuation.systems.choice import system_of

_MOST_STEPS = 1_000_000


def find_cycle(model: Model, period: float | None = None, *, settings: Settings | None = None) -> Solution:
    """The cycle through the model's start, given a rough `period`; otherwise the one the start settles on.

    With a period, unstable cycles are found too. For a delay equation the start is a constant history, so
    the cycle must be one that the solution comes near on its way.

    >>> import continuation as ct
    >>> equations = {"x": "x - y - x*(x^2 + y^2)", "y": "x + y - y*(x^2 + y^2)"}
    >>> cycle = ct.find_cycle(ct.Model(equations, start={"x": 0.1, "y": 0}))
    >>> round(cycle.period, 8), cycle.stable
    (6.28318531, True)
    """
    if not isinstance(model, Model):
        raise InputError(f"Expected a Model, not {type(model).__name__}.")
    if period is not None and not (isinstance(period, Real) and 0 < period < math.inf):
        raise InputError(f"The period must be a positive number, not {period!r}.")
    system = system_of(Problem(reduced_with_warning(model), {}, settings))
    with np.errstate(all="ignore"):
        node = _attracting(system) if period is None else system.cycle_of_period(period)
        with suppress(Rejected):
            node = refine(node, None)
        return system.public(node.solution())


def _attracting(system: System) -> Node[Cycle]:
    from continuation.systems.fates import Outcome

    no_values = np.zeros(0)
    fate = system.runner().fate(no_values, system.problem.model.start_vector, [], _MOST_STEPS)
    if fate.turn is not None:
        try:
            node = system.node_of_fate(no_values, fate)
            if fate.irregular is None or not node.unstable:  # chaos comes close to many unstable cycles
                return node
        except Rejected as why:
            if fate.outcome is Outcome.CYCLE:
                raise SolverError(
                    f"The start settles on a cycle that could not be solved for: {why}."
                ) from None
    if fate.outcome is Outcome.EQUILIBRIUM:
        raise SolverError(
            "The start settles on an equilibrium, not on a cycle. For an unstable cycle, give a rough period."
        )
    if fate.outcome is Outcome.STOPPED or fate.irregular == Irregular.UNBOUNDED:
        raise SolverError(
            "The start runs away to infinity or out of the equations' domain, and reaches no cycle."
        )
    raise SolverError("The start does not settle on a cycle; it may be chaotic. Give a rough period.")
