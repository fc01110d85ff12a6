"""The one place that asks what kind of equations a model has."""

from __future__ import annotations

from continuation.core.problem import Problem
from continuation.systems.base import System
from continuation.systems.ordinary import OrdinarySystem


def system_of(problem: Problem) -> System:
    if problem.field.lags:
        from continuation.systems.delayed import DelaySystem  # it loads SciPy

        return DelaySystem(problem)
    if problem.field.timed:
        from continuation.systems.forced import ForcedSystem

        return ForcedSystem(problem)
    if problem.model.discrete:
        from continuation.systems.maps import MapSystem

        return MapSystem(problem)
    return OrdinarySystem(problem)
