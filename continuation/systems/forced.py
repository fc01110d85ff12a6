"""Periodically forced equations, x' = f(x, t, alpha).

Their seeds are the equilibria of the equations averaged over a period. Each is the guess from which a damped
Newton's method seeks a solution of that period.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from continuation.clocked.forced import ForcedCurve, ForcedSpace
from continuation.core.curve import AnyNode, Point, Rejected
from continuation.core.problem import Problem
from continuation.cycle.from_trajectory import Path, sampled_turn
from continuation.equilibrium.face import Face
from continuation.equilibrium.seeds import equilibria_across_range
from continuation.errors import InputError
from continuation.model.averaging import averaged
from continuation.numerics.arrays import Array
from continuation.solution import CYCLE, Solution, plain
from continuation.systems.clocked import ClockedSystem

# A seed's period is a multiple of the forcing's to this share.
_WHOLE = 1e-6


class ForcedSystem(ClockedSystem):
    cycle_class = ForcedCurve
    lacks_connections = "with forcing"
    basic_noun = "solution with the period of the forcing"

    def native(self, solution: Solution) -> Solution:
        """An equilibrium of the equations without their forcing is a cycle of any period."""
        values = self.problem.varied(solution.parameters)
        if solution.orbit is None:
            curve, u = self.constant_guess(self._face_of(solution(0.0)), solution(0.0), values)
            orbit, _ = curve.space.orbit(u)
            return replace(plain(solution, CYCLE), orbit=orbit, period=self.problem.beat(values))
        beats = (solution.period or 0) / self.problem.beat(values)
        if not abs(beats - round(beats)) < _WHOLE * beats:
            raise InputError(
                f"The period of {solution!r} is no multiple of that of the forcing, so it lies on no branch. "
                "Find a cycle where the forcing is not zero."
            )
        return solution

    def guess(self, face: Face, path: Path, times: Array, values: Array) -> tuple[ForcedCurve, Array]:
        beat = self.problem.beat(values)
        space = ForcedSpace(face)
        timetable = space.field.timetables.at(values)
        places = timetable.place_at(times / beat)
        places[-1] = round(places[-1])
        places = places[np.r_[np.diff(places) > _WHOLE, True]]
        places[0] = 0.0

        def at_places(places: Array) -> Array:
            return path(beat * timetable.time_at(places))

        return sampled_turn(ForcedCurve(self.problem, space), at_places, places, values)

    def seeds(self, doubts: list[str], is_known: Callable[[Point[Any]], object]) -> Iterator[AnyNode]:
        for state, values in self._averaged_equilibria():
            if self.problem.clock.halt():
                return
            with suppress(Rejected):
                curve, u = self.constant_guess(self._face_of(state), state, values)
                yield curve.node_near(u)

    def _averaged_equilibria(self) -> list[tuple[Array, Array]]:
        """The states of each, and the value of the varied parameter."""
        problem = self.problem
        try:
            mean = Problem(averaged(problem.model, problem.field), problem.vary, problem.settings)
        except InputError:  # the mean rates conserve a total that the rates do not
            return []
        mean.clock = problem.clock
        return [(face.states(u), u[face.size :]) for face, u in equilibria_across_range(mean).equilibria]

    def start_solution(self) -> Solution:
        """The solution of the forcing's period near the model's start."""
        model = self.problem.model
        at_own_values = Problem(model, {}, self.problem.settings)
        if not at_own_values.field.timed:
            from continuation.systems.ordinary import OrdinarySystem

            return self.native(OrdinarySystem(at_own_values).start_solution())
        with np.errstate(all="ignore"):
            return ForcedSystem(at_own_values).cycle_of_period(at_own_values.beat(np.zeros(0))).solution()

    def all_equilibria(self) -> tuple[list[Solution], list[str]]:
        raise InputError(
            "The model is forced: it depends on the time t, so it has no equilibria. "
            "Its solutions are cycles, which find_cycle and diagram give."
        )
