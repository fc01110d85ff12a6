"""One branch: its solutions in order, as objects and as NumPy columns."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation._util.names import own_spelling, unknown_name
from continuation._util.tables import data_frame, deliver_csv
from continuation.core.problem import Problem
from continuation.errors import InputError, SolverError, UnknownNameError
from continuation.model.model import Model, nonnegative_mask, vector_field
from continuation.numerics.arrays import Array
from continuation.results.columns import numeric_columns, spectra
from continuation.results.samples import Samples
from continuation.results.tabular import branch_table
from continuation.settings import Settings
from continuation.solution import End, Kind, Solution, SpecialPoint
from continuation.systems.restart import critical_species, solution_between

if TYPE_CHECKING:
    from continuation._util.files import FilePath

# A species below this share of its typical size is zero to rounding.
_ABSENT = 1e-13


@dataclass(frozen=True, eq=False)
class Stretch:
    """Rows `first` to `last` of a branch, between special points or ends, with one stability."""

    branch: Branch
    first: int
    last: int
    stable: bool | None

    @property
    def rows(self) -> slice:
        return slice(self.first, self.last + 1)

    @property
    def solutions(self) -> tuple[Solution, ...]:
        return self.branch.solutions[self.rows]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Branch:
    """A curve of equilibria, of cycles or, in two parameters, of special points; `kind` says which.

    `branch[name]` is a NumPy column with one row per entry of `solutions`: a parameter, a state or an
    output, "stable", and for cycles "period", "min(x)" and "max(x)". For a cycle, a state's own column is
    its average over time. `ends` says why the branch stops before its first row and after its last.

    >>> import continuation as ct
    >>> model = ct.Model({"x": "a - x^2"}, parameters={"a": 1}, start={"x": 1})
    >>> branch = ct.continue_from(model, {"a": (-1, 4)})
    >>> float(branch["x"].max()), [point.label for point in branch.points]
    (2.0, ['LP1'])
    """

    model: Model
    vary: Mapping[str, tuple[float, float]]
    kind: str
    label: str
    solutions: tuple[Solution, ...]
    ends: tuple[End, End]
    settings: Settings = field(default_factory=Settings)

    @property
    def points(self) -> tuple[SpecialPoint, ...]:
        """The special points, in their order along the branch.

        >>> import continuation as ct
        >>> branch = ct.continue_from(ct.Model({"x": "a - x^2"}, {"a": 1}), {"a": (-1, 4)})
        >>> [point.label for point in branch.points]
        ['LP1']
        """
        return tuple(dict.fromkeys(s for s in self.solutions if isinstance(s, SpecialPoint)))

    @cached_property
    def absent(self) -> tuple[str, ...]:
        """The species that are zero all along the branch, among the nonnegative states.

        >>> import continuation as ct
        >>> model = ct.Model({"x": "a - x", "y": "-x*y"}, {"a": 1}, {"x": 1, "y": 0}, nonnegative=True)
        >>> ct.continue_from(model, {"a": (1, 2)}).absent
        ('y',)
        """
        nonnegative = nonnegative_mask(self.model)
        if not nonnegative.any():
            return ()
        # The stages of a map's cycle may take turns at zero.
        rows = [(s.maximum if self.model.discrete else s.state).values() for s in self.solutions]
        levels = abs(np.array([list(row) for row in rows])).max(axis=0)
        zero = nonnegative & (levels < _ABSENT * self._problem.sizes)
        return tuple(name for name, is_zero in zip(self.model.states, zero) if is_zero)

    @cached_property
    def period_multiple(self) -> int | None:
        """The periods of the forcing, or the steps of a map, after which its solutions repeat. Else None.

        >>> import continuation as ct
        >>> model = ct.Model({"x": "r*x*(1 - x)"}, {"r": 2}, {"x": 0.4}, nonnegative=True, discrete=True)
        >>> [branch.period_multiple for branch in ct.diagram(model, {"r": (2, 3.5)}).branches]
        [1, 1, 2, 4]
        """
        if not (self.model.discrete or vector_field(self.model).timed):
            return None
        counts = (self._problem.beats(each.period, each.parameters) for each in self.solutions if each.period)
        return max(filter(None, counts), default=None)

    @cached_property
    def columns(self) -> Mapping[str, Array]:
        """Every column by name, apart from the parameters that are not varied.

        >>> import continuation as ct
        >>> branch = ct.continue_from(ct.Model({"x": "a - x^2"}, {"a": 1}), {"a": (-1, 4)})
        >>> list(branch.columns)
        ['a', 'x', 'stable']
        """
        periodic = any(solution.period for solution in self.solutions)
        columns = numeric_columns(self.solutions, self.vary, periodic)
        columns.setdefault("stable", np.array([bool(solution.stable) for solution in self.solutions]))
        for column in columns.values():
            column.flags.writeable = False
        return columns

    @property
    def eigenvalues(self) -> Array:
        """A complex row for each solution, from the rightmost. NaN stands where one has fewer, or none.

        >>> import continuation as ct
        >>> branch = ct.continue_from(ct.Model({"x": "1 - a*x"}, {"a": 1}), {"a": (1, 2)})
        >>> branch.eigenvalues[[0, -1]].real.tolist()
        [[-1.0], [-2.0]]
        """
        return spectra(self.solutions, "eigenvalues")

    @property
    def multipliers(self) -> Array:
        """A complex row for each solution, from the largest. NaN stands where one has none.

        >>> import continuation as ct
        >>> ct.diagram(ct.load_model("karim2025"))["C1"].multipliers.shape[1]
        3
        """
        return spectra(self.solutions, "multipliers")

    @cached_property
    def invaders(self) -> tuple[str, ...]:
        """On a BP or BPC curve, the absent species that can just invade.

        >>> import continuation as ct
        >>> model = ct.Model({"n": "n*(b - d - n)"}, {"b": 2, "d": 1}, nonnegative=True)
        >>> ct.diagram(model, {"b": (0, 3), "d": (0.5, 2)})["BP-curve1"].invaders
        ('n',)
        """
        regular = [solution for solution in self.solutions if not isinstance(solution, SpecialPoint)]
        if self.kind not in (Kind.BP, Kind.BPC) or not regular:
            return ()
        species = critical_species(self._problem, regular[len(regular) // 2])
        return tuple(self.model.states[index] for index in species)

    def __getitem__(self, name: str) -> Array:
        if not isinstance(name, str):
            raise UnknownNameError(
                f"A column is named by text, not {name!r:.80}. For rows use branch.solutions."
            )
        if (parameter := own_spelling(name, self.model.parameters)) in self.model.parameters:
            return self._parameter(parameter)
        if (column := own_spelling(name, self.columns)) not in self.columns:
            if name in ("eigenvalues", "multipliers"):
                return spectra(self.solutions, name)
            raise UnknownNameError(unknown_name(name, self.columns, "column"))
        return self.columns[column]

    def __len__(self) -> int:
        return len(self.solutions)

    def _parameter(self, name: str) -> Array:
        return np.array([solution.parameters[name] for solution in self.solutions])

    @cached_property
    def stretches(self) -> tuple[Stretch, ...]:
        """The branch, cut at its special points and wherever else its stability changes.

        >>> import continuation as ct
        >>> branch = ct.continue_from(ct.Model({"x": "a - x^2"}, {"a": 1}), {"a": (-1, 4)})
        >>> [float(branch["x"][part.rows].max().round(6)) for part in branch.stretches if part.stable]
        [2.0]
        """
        stretches, first, seen = [], 0, None
        for row, solution in enumerate(self.solutions):
            is_special = isinstance(solution, SpecialPoint)
            if not is_special and solution.stable is not None:
                if seen is not None and solution.stable != seen:
                    stretches.append(Stretch(self, first, row - 1, seen))
                    first = row - 1
                seen = solution.stable
            if row > first and (is_special or row == len(self) - 1):
                stretches.append(Stretch(self, first, row, seen))
                first, seen = row, None
        return tuple(stretches)

    def at(self, /, **value: float) -> list[Solution]:
        """Every solution of the branch at one value of a varied parameter, solved to full accuracy.

        >>> import continuation as ct
        >>> branch = ct.continue_from(ct.Model({"x": "a - x^2"}, {"a": 1}), {"a": (-1, 4)})
        >>> sorted(round(solution.state["x"], 12) for solution in branch.at(a=0.25))
        [-0.5, 0.5]
        """
        name, target = asked_value(self.vary, value)
        gaps, rounding = self._parameter(name) - target, 1e-9 * abs(target) + 1e-15
        for row, solution in enumerate(self.solutions):
            if isinstance(solution, SpecialPoint) and abs(gaps[row]) <= min(solution.error, rounding):
                gaps[row] = 0.0
        found = [self.solutions[0]] if gaps[0] == 0 else []
        for row, (a, b) in enumerate(pairwise(self.solutions)):
            if gaps[row + 1] == 0:
                found.append(b)
            elif gaps[row] * gaps[row + 1] < 0:
                try:
                    found.append(self._between(a, b, name, target))
                except SolverError:
                    # Beside an infinite period, the parameter no longer tells one cycle from the next.
                    limits = [point for point in self.points if point.kind == Kind.HOM]
                    if not any(p in (a, b) or abs(p.parameters[name] - target) <= p.error for p in limits):
                        raise
        return list(dict.fromkeys(found))

    def _between(self, a: Solution, b: Solution, name: str, value: float) -> Solution:
        """The loop turns Ctrl-C into a mark on the clock, which must not outlast this call."""
        clock = self._problem.clock
        try:
            return solution_between(self._problem, a, b, name, value)
        finally:
            if clock.interrupted:
                clock.interrupted = False
                raise KeyboardInterrupt from None

    def plot(
        self,
        state: str | Iterable[str] | None = None,
        *more: str,
        ax: Any = None,
        x: str | None = None,
        labels: bool | Mapping[str, str | None] = True,
        names: Mapping[str, str] | None = None,
        legend: bool = True,
        colors: Mapping[str, Any] | None = None,
        linewidth: float | None = None,
    ) -> Any:
        """Draw this branch alone, as `Diagram.plot` does.

        >>> import continuation as ct
        >>> branch = ct.continue_from(ct.Model({"x": "a - x^2"}, {"a": 1}), {"a": (-1, 4)})
        >>> branch.plot("x").get_ylabel()
        'x'
        """
        from continuation.views.figure import plot_selection
        from continuation.views.request import Request
        from continuation.views.selection import everything

        request = Request(self, [self], state, more, ax, x, labels, names, legend, colors, linewidth)
        return plot_selection(everything([self]), request)

    def to_csv(self, path: FilePath | None = None, *, what: str = "branches") -> str | None:
        """Its rows of a diagram's table of "branches", "eigenvalues" or "multipliers".

        >>> import continuation as ct
        >>> branch = ct.continue_from(ct.Model({"x": "a - x^2"}, {"a": 1}), {"a": (-1, 4)})
        >>> branch.to_csv(what="eigenvalues").split()[0]
        'branch,label,a,re(eigenvalue1),im(eigenvalue1)'
        """
        return deliver_csv(branch_table(self, what), path)

    def to_pandas(self, *, what: str = "branches") -> Any:
        """The table of `to_csv` as a pandas DataFrame.

        >>> import continuation as ct
        >>> branch = ct.continue_from(ct.Model({"x": "a - x^2"}, {"a": 1}), {"a": (-1, 4)})
        >>> len(branch.to_pandas()) == len(branch)
        True
        """
        return data_frame(branch_table(self, what))

    @cached_property
    def _samples(self) -> Samples:
        return Samples(self._problem, self.solutions, self.columns, self.period_multiple)

    @cached_property
    def _problem(self) -> Problem:
        return Problem(self.model, self.vary, replace(self.settings, time_budget=None))

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key in self.__dataclass_fields__}

    def __repr__(self) -> str:
        points = ", ".join(point.label for point in self.points) or "no special point"
        ends = " / ".join(map(str, self.ends))
        return f"<Branch {self.label} ({self.kind}): {len(self)} solutions; {points}; {ends}>"


def asked_value(vary: Mapping[str, tuple[float, float]], value: Mapping[str, Any]) -> tuple[str, float]:
    """The one parameter and value given to `at`."""
    if len(value) != 1:
        raise InputError(f"Give the value of one varied parameter, as in at({next(iter(vary))}=...).")
    ((typed, target),) = value.items()
    if (name := own_spelling(typed, vary)) not in vary:
        raise InputError(unknown_name(typed, vary, "varied parameter"))
    low, high = vary[name]
    if not isinstance(target, Real) or not low <= float(target) <= high:
        raise InputError(f"{name} = {target!r} is not a number in the computed range, {low:g} to {high:g}.")
    return name, float(target)


def asked_values(names: Collection[str], values: Mapping[str, Any]) -> list[float]:
    """The values given for both varied parameters, in their order."""
    spelt = {own_spelling(typed, names): value for typed, value in values.items()}
    for typed in spelt.keys() - set(names):
        raise InputError(unknown_name(typed, names, "varied parameter"))
    if len(spelt) != len(names) or not all(isinstance(value, Real) for value in spelt.values()):
        raise InputError(
            f"Give a number for each parameter, as in ({', '.join(f'{name}=...' for name in names)})."
        )
    return [float(spelt[name]) for name in names]
