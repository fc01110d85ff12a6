"""The solutions of a branch, and as many more between them as its drawings have asked for.

Samples are ordered by their length along the branch. That is measured between their places,

    (the parameters, asinh(mean / size), asinh(minimum / size), asinh(maximum / size), log(period) / 4),

in which a branch is regular: also at a fold, along a canard, and where cycles begin.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from continuation.core.problem import Problem
from continuation.numerics.angles import whole_turns
from continuation.numerics.arrays import Array
from continuation.results.columns import numeric_columns, period_or_limit, spectra
from continuation.solution import CYCLE, Kind, Solution, SpecialPoint, outputs_at
from continuation.systems.choice import system_of
from continuation.systems.restart import on_finer_mesh, solution_halfway

_PERIOD_WEIGHT = 0.25
# Samples nearer than this are as near as their errors let them be told apart.
_NEAREST = 1e-9
_NEAREST_CYCLES = 1e-6


@dataclass(eq=False)
class _Sample:
    """`row` is whole for the branch's own solutions. `divisible` is said of the way to the next sample."""

    solution: Solution
    row: float
    place: Array
    values: Array
    divisible: bool = True
    sharp: bool = False
    points: Array | None = None  # of a map's cycle: a row for each step, with the states and the outputs


class Samples:
    """`work` counts the mesh intervals of the solutions added, and 1 for an equilibrium."""

    def __init__(
        self, problem: Problem, solutions: Sequence[Solution], columns: Mapping[str, Array], steps: int | None
    ) -> None:
        self._steps = steps if problem.model.discrete and len(problem.names) == 1 else None
        self._levels = [*problem.model.states, *problem.model.outputs]
        self._problem = problem
        self._system = system_of(problem)
        self._names = [name for name, column in columns.items() if column.dtype != bool]
        self._periodic = any(solution.period for solution in solutions)
        self._connecting = len(problem.names) == 2 and any(
            solution.kind == Kind.HOM for solution in solutions
        )
        self._angles = [name for name, is_angle in zip(problem.model.states, problem.angles) if is_angle]
        self.work = 0
        table = np.array([columns[name] for name in self._names]).T
        self._all = [_Sample(s, row, self._place(s), table[row]) for row, s in enumerate(solutions)]
        if self._periodic and len(solutions) > 1:
            self._join_end(self._all[0], self._all[1])
            self._join_end(self._all[-1], self._all[-2])
        for sample, neighbour in zip(self._all, [None, *self._all]):
            self._add_points(sample, neighbour)

    def _add_points(self, sample: _Sample, neighbour: _Sample | None) -> None:
        """They begin at the step that continues the neighbour's."""
        if not self._steps:
            return
        steps = np.arange(self._steps)
        if neighbour is not None and neighbour.points is not None:
            points = sample.solution(steps)
            gaps = points[(steps[:, None] + steps) % self._steps] - neighbour.points[:, : points.shape[1]]
            gaps -= self._problem.angles * whole_turns(gaps)
            steps += abs(gaps / self._problem.sizes).sum(axis=(1, 2)).argmin()
        sample.points = np.column_stack(
            [sample.solution(steps), *outputs_at(sample.solution, steps).values()]
        )

    def _join_end(self, end: _Sample, neighbour: _Sample) -> None:
        """A family that is born at a period doubling has twice the period there. A BT point has none."""
        gap = neighbour.place[-1] - end.place[-1]
        if end.solution.kind == Kind.PD and neighbour.solution.kind == CYCLE and gap > _PERIOD_WEIGHT / 2:
            end.place[-1] += _PERIOD_WEIGHT * math.log(2)
            if "period" not in self._problem.model.states:
                end.values[self._names.index("period")] *= 2
        elif math.isnan(gap):
            end.place[-1] = neighbour.place[-1]

    @property
    def solutions(self) -> list[Solution]:
        return [sample.solution for sample in self._all]

    @property
    def rows(self) -> Array:
        return np.array([sample.row for sample in self._all], float)

    @property
    def lengths(self) -> Array:
        steps = np.linalg.norm(np.diff([sample.place for sample in self._all], axis=0), axis=1)
        return np.append(0.0, np.nan_to_num(steps).cumsum())

    @property
    def smooth(self) -> slice:
        """The samples that lie on one smooth curve. The limit of an infinite period is not among them."""
        first, last = (_is_limit(self._all[end].solution) for end in (0, -1))
        return slice(int(first), len(self._all) - last)

    @property
    def divisible(self) -> Array:
        """For each gap between samples, whether `divide` may yet succeed."""
        wide = np.diff(self.lengths) > (_NEAREST_CYCLES if self._periodic else _NEAREST)
        return np.asarray(wide & np.array([sample.divisible for sample in self._all[:-1]], bool))

    def is_continuous(self, name: str) -> bool:
        """An angle's levels on cycles are those of some copy, and may jump by a turn."""
        return not (self._periodic and name in self._angles)

    def is_band(self, name: str) -> bool:
        return not self._steps and len(self._problem.names) == 1 and f"max({name})" in self._names

    def lines(self, name: str) -> Array:
        """What is drawn of a name, with a row for each line and a column for each sample.

        A state of cycles has its maximum and its minimum or, for a map, each of its points. Eigenvalues have
        their real parts, and multipliers their moduli.
        """
        if name not in self._names:
            table = spectra([sample.solution for sample in self._all], name).T
            return np.asarray(table.real if name == "eigenvalues" else abs(table))
        if self._steps and name in self._levels:
            lines = np.array([sample.points for sample in self._all])[..., self._levels.index(name)].T
            return _within_a_turn(lines) if name in self._angles else lines
        keys = [f"max({name})", f"min({name})"] if self.is_band(name) else [name]
        return np.array([self.column(key) for key in keys])

    def column(self, name: str) -> Array:
        index = self._names.index(name)
        return np.array([sample.values[index] for sample in self._all])

    def divide(self, gaps: Iterable[int]) -> None:
        """Add a solution in each of these gaps; gap i follows sample i."""
        for gap in sorted(gaps, reverse=True):
            before, after = self._all[gap : gap + 2]
            if (sample := self._between(before, after)) is None:
                before.divisible = False
            else:
                self._add_points(sample, before)
                self._all.insert(gap + 1, sample)

    def sharpen(self, indices: Iterable[int]) -> None:
        """Put these cycles on finer meshes, for a view that shows the last digits of their extremes."""
        for sample in (self._all[index] for index in indices):
            if sample.solution.kind == CYCLE and not sample.sharp:
                sharper = self._sample(on_finer_mesh(self._system, sample.solution), sample.row, sample)
                sample.solution, sample.place, sample.values = sharper.solution, sharper.place, sharper.values
                sample.sharp = True

    def _between(self, before: _Sample, after: _Sample) -> _Sample | None:
        for start, end in ((before, after), (after, before)):
            if isinstance(start.solution, SpecialPoint):
                continue
            ends = np.array([start.place, end.place])
            if (solution := solution_halfway(self._system, start.solution, ends, self._place)) is not None:
                return self._sample(solution, (before.row + after.row) / 2, start)
        return None

    def _sample(self, solution: Solution, row: float, neighbour: _Sample) -> _Sample:
        self.work += 1 if solution.orbit is None else len(solution.orbit.mesh)
        columns = numeric_columns([solution], self._problem.names, self._periodic)
        values = np.array([columns[name].item() for name in self._names])
        for name in () if self._periodic else self._angles:
            index = self._names.index(name)
            values[index] -= math.tau * round((values[index] - neighbour.values[index]) / math.tau)
        return _Sample(solution, row, self._place(solution), values)

    def _place(self, solution: Solution) -> Array:
        problem = self._problem
        levels = np.array(list(solution.mean.values()))[None]
        if self._periodic:
            levels = np.vstack(
                [levels, levels[[0, 0]] if solution.orbit is None else solution.orbit.extremes]
            )
        if self._connecting:  # means and times depend on where an orbit is cut off
            levels = levels[1:]
        parts = [problem.coordinates(problem.varied(solution.parameters))]
        parts.append(np.arcsinh(levels / problem.sizes)[:, ~problem.angles].ravel())
        if self._connecting:
            return np.concatenate([*parts, [0.0]])
        if self._periodic:
            return np.concatenate([*parts, [_PERIOD_WEIGHT * np.log(period_or_limit(solution))]])
        angles = levels[0, problem.angles]
        return np.concatenate([*parts, np.cos(angles), np.sin(angles)])


def _within_a_turn(angles: Array) -> Array:
    """A line for each passage from -π to π, with the sample beyond each end and NaN for the others."""
    found = []
    for line in np.unwrap(angles):
        turns = whole_turns(line)
        for turn in np.unique(turns):
            is_near = np.convolve(turns == turn, np.ones(3))[1:-1] > 0
            found.append(np.where(is_near, line - turn, np.nan))
    return np.array(found)


def _is_limit(solution: Solution) -> bool:
    return isinstance(solution, SpecialPoint) and solution.kind == Kind.HOM
