"""The cycles of periodically forced equations, x' = f(x, t, alpha) with the period P(alpha) in t.

The problem's field counts time in periods, so a cycle of k of them solves the equations of
`cycle.collocation` with T = k and the time k * phase in its rates, even while P varies. `timetable` stretches
that time where switches move. Normal forms are taken in the model's own time.
"""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from typing import Self

import numpy as np

from continuation.clocked.cycles import ClockedCollocation, ClockedCurve, ClockedExpansion, ClockedSpace
from continuation.clocked.timetable import COINCIDENT, Timetable, Timetables
from continuation.core.curve import Node
from continuation.core.problem import Problem
from continuation.cycle.collocation import Floquet
from continuation.cycle.kernels.equations import fill_unknowns, scaled_rates
from continuation.cycle.mesh import Mesh, shape_monitor
from continuation.cycle.scaled_field import ScaledField, always_positive
from continuation.cycle.space import Cycle
from continuation.equilibrium.face import Face
from continuation.equilibrium.kernels.face import face_values
from continuation.numerics.arrays import Array
from continuation.numerics.polynomials import NODES, RADAU_POINTS
from continuation.solution import Solution

# The ends of an interval may lie on a switch, so its rates are taken this share of it further in.
_INSIDE = 1e-9
# The mesh follows the Jacobian as it would a cycle at this multiple of the tolerance.
_JACOBIAN_TOLERANCES = 1e3
# No trivial multiplier shows the error of the others. It is taken as this multiple of the tolerance.
_MULTIPLIER_TOLERANCES = 10


class ForcedField(ScaledField):
    """It is evaluated only through a copy `at` some places in time."""

    def __init__(self, face: Face, deep: frozenset[int]) -> None:
        super().__init__(face, deep, always_positive(face))
        self._with_time = self.layout_over(face.layout_with_time(), rows_have_parameters=True)
        self.timetables = face.problem.shared("timetables", lambda: Timetables(face.problem))
        self._places = np.zeros(0)
        self._unit = 1.0

    def at(self, places: Array, unit: float | None = None) -> Self:
        """`places` go with the rows of coordinates. The rates are divided by `unit`."""
        other = copy.copy(self)
        other._places = places
        other._unit = unit or self._unit
        return other

    def evaluate(self, w: Array, parameters: Array) -> tuple[Array, Array]:
        timetable = self.timetables.at(parameters)
        rates = np.empty((*w.shape, 2 + self.size + len(parameters)))
        invasion = np.empty((*w.shape[:-1], len(self.face.absent)))
        inputs = self._inputs(w, parameters, timetable)
        scaled_rates(self._with_time, w, inputs, math.prod(w.shape[:-1]), rates, invasion)
        rates, speeds = self._stretched(rates, timetable)
        return rates, invasion * speeds

    def invasion_rate(self, w: Array, parameters: Array, slot: int) -> Array:
        timetable = self.timetables.at(parameters)
        rows = math.prod(w.shape[:-1])
        u = np.empty((*w.shape[:-1], self.size + len(parameters) + 1))
        fill_unknowns(self._with_time, w, self._inputs(w, parameters, timetable), rows, -math.inf, u)
        values = np.empty((*w.shape[:-1], self.size + len(self.face.absent), 1 + u.shape[-1]))
        face_values(self._with_time.arrays.face, u, rows, values)
        rate = self._stretched(values, timetable)[0][..., self.size + slot, :]
        rate[..., 1 : 1 + self.size] *= self.dx_dw(w)
        return rate

    def _inputs(self, w: Array, parameters: Array, timetable: Timetable) -> Array:
        inputs = np.empty((*w.shape[:-1], len(parameters) + 1))
        inputs[..., :-1] = parameters
        inputs[..., -1] = timetable.time_at(self._places)
        return inputs

    def _stretched(self, rates: Array, timetable: Timetable) -> tuple[Array, Array | float]:
        """Rates whose last column is the derivative by t, as those in s; and the factor between them."""
        if timetable.slopes is None:
            return rates[..., :-1] / self._unit, 1 / self._unit
        speeds, moves, changes = (part / self._unit for part in timetable.stretching(self._places))
        stretched = rates[..., :-1] * speeds[..., None, None]
        by_parameters = stretched[..., 1 + self.size :]
        by_parameters += rates[..., -1:] * (self._unit * speeds[..., None] * moves)[..., None, :]
        by_parameters += rates[..., :1] * changes[..., None, :]
        return stretched, speeds[..., None]


class ForcedCollocation(ClockedCollocation):
    """`unit` is the length of the forcing's period, in the time that the equations are to have."""

    field: ForcedField

    def __init__(self, space: ForcedSpace, u: Array, unit: float = 1.0) -> None:
        mesh, values, _, parameters, drift = space.unpacked(u)
        self._beats = space.beats(u)
        space.field.timetables.at(parameters).check(mesh, self._beats)
        field = space.field.at(_places(mesh, self._beats, NODES), unit)
        super().__init__(field, mesh, values, self._beats * unit, parameters, drift)

    def field_at_radau_points(self, intervals: Array) -> ScaledField:
        return self.field.at(_places(self.mesh, self._beats, RADAU_POINTS)[intervals])

    def floquet(self) -> Floquet:
        """The forcing may act on the multipliers alone, as on those of a constant solution."""
        floquet = super().floquet()
        count, nodes, size, _ = self.rates.shape
        terms = np.c_[self.rates[..., 1 : 1 + size].reshape(count, nodes, -1), self.invasion_rates]
        # The clock's own wave is the measure against which a term that hardly changes is left alone.
        wave = np.cos(math.tau * self._beats * self.mesh.phases + 1) * (1 + abs(terms).max(initial=0.0))
        terms = np.c_[terms, wave[..., None]]
        tolerance = self.field.face.problem.settings.tolerance
        monitor = shape_monitor(
            self.mesh, terms, np.zeros(terms.shape[-1], bool), _JACOBIAN_TOLERANCES * tolerance
        )
        return floquet._replace(
            error=_MULTIPLIER_TOLERANCES * tolerance, monitor=np.maximum(floquet.monitor, monitor)
        )


def _places(mesh: Mesh, beats: int, points: Array) -> Array:
    return beats * (mesh.points[:-1, None] + mesh.widths[:, None] * points.clip(_INSIDE, 1 - _INSIDE))


class ForcedSpace(ClockedSpace):
    field: ForcedField

    def make_field(self, face: Face, deep: frozenset[int]) -> ForcedField:
        return ForcedField(face, deep)

    def collocation(self, u: Array) -> ForcedCollocation:
        return ForcedCollocation(self, u)

    def expansion(self, u: Array) -> ClockedExpansion:
        return ClockedExpansion(ForcedCollocation(self, u, self.face.problem.beat(self.parameters(u))))

    def aligned(self, mesh: Mesh, period: float, parameters: Array) -> Mesh:
        """With a break point on each switch."""
        if not self.field.timetables.has_switches:
            return mesh
        return mesh.through(self.field.timetables.at(parameters).breaks(round(period)), COINCIDENT)

    def first_interval(self, u: Array) -> int:
        return 0

    def fingerprint(self, u: Array) -> Array:
        """With each state's mean times the clock, since cycles of one shape differ by their lag behind it."""
        values = self.unwound(u)
        levels = np.where(self.angles, np.sin(values * self.face.sizes), self.field.relative(values))
        clock = math.tau * self.beats(u) * self.mesh.phases[..., None]
        lags = self.mesh.mean(np.c_[levels * np.cos(clock), levels * np.sin(clock)])
        return np.r_[np.arcsinh(lags), super().fingerprint(u)]


class ForcedCurve(ClockedCurve):
    space_class = ForcedSpace
    space: ForcedSpace

    @classmethod
    def holding(cls, problem: Problem, solution: Solution) -> tuple[Self, Array]:
        assert solution.orbit is not None and solution.period is not None
        values = problem.varied(solution.parameters)
        beats = round(solution.period / problem.beat(values))
        timetable = problem.shared("timetables", lambda: Timetables(problem)).at(values)
        orbit = replace(solution.orbit, mesh=timetable.place_at(beats * solution.orbit.mesh) / beats)
        return super().holding(problem, replace(solution, orbit=orbit, period=beats))

    def solution(self, node: Node[Cycle]) -> Solution:
        solution = super().solution(node)
        assert solution.orbit is not None
        beats = self.space.beats(node.u)
        timetable = self.space.field.timetables.at(node.parameters)
        orbit = replace(solution.orbit, mesh=timetable.time_at(beats * solution.orbit.mesh) / beats)
        return replace(solution, orbit=orbit, period=beats * self.problem.beat(node.parameters))
