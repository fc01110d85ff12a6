"""The equations of equilibria within one invariant face: some species absent, conserved totals eliminated.

A species is a nonnegative state with f_i = x_i**k_i g_i(x, alpha) and k_i > 0, so that x_i = 0 is
invariant. On the face where some species are absent, the equilibria solve

    g_i = 0  for each species present,        f_i = 0  for each other independent state.

The per-capita rate g_i keeps these equations regular where x_i vanishes. For an absent species it is the
invasion rate: its growth rate while rare (Hofbauer and Schreiber 2022).

With n `active` states, m absent species and p varied parameters, the unknowns u have shape (n + p,) and
`evaluate` gives (n + m, 1 + n + p).

The rounding of an equation follows from the size of its terms, sum_j |df_i/dx_j| |x_j|. There a state that
is a total minus others counts as large as all of those together.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from operator import truediv

import numpy as np

from continuation.core.curve import Bound, Rejected
from continuation.core.problem import Problem
from continuation.equilibrium.kernels import face as kernels
from continuation.equilibrium.kernels.face import JUST_INSIDE, ZERO_LEVEL, FaceLayout
from continuation.model.field.base import VectorField
from continuation.numerics.arrays import TINY, Array
from continuation.numerics.sampling import spread
from continuation.solution import Reason

# An invasion rate vanishes at a point if it does so within this distance, in the units of a step.
_AT_INVASION = 1e-7


class Face:
    """Unknowns u are the `active` states followed by the varied parameters."""

    def __init__(self, problem: Problem, absent: Iterable[int]) -> None:
        model = problem.model
        count = len(model.states)
        dependent = problem.totals.dependent
        powers, field = _per_capita(problem)
        self.problem = problem
        self.absent = sorted(absent)
        self.powers = powers.copy()
        self.powers[dependent] = 0
        self.active = [i for i in range(count) if i not in self.absent and i not in dependent]
        self.size = len(self.active)
        self.sizes = problem.sizes[self.active]
        self.active_powers = self.powers[self.active]
        self.species = self.active_powers > 0
        # Only these absent species have their invasion rate as an eigenvalue; the others have zero.
        self.linear_invaders = self.powers[self.absent] == 1
        # States that must stay nonnegative, though nothing in the equations keeps them so.
        self.unguarded = [i for i in range(count) if problem.nonnegative[i] and not self.powers[i]]
        self.angles = problem.angles[self.active]
        self._angle_slots = np.flatnonzero(self.angles).tolist()
        self._size_list = self.sizes.tolist()
        self.species_slots = np.flatnonzero(self.species).tolist()
        self._row_powers = self.active_powers.astype(float) if self.species.any() else None
        # Takes rows of displacements of the active states to displacements of all states.
        self.lift = np.zeros((self.size, count))
        self.lift[range(self.size), self.active] = 1.0
        self.lift[:, dependent] = -problem.totals.weights[:, self.active].T
        self._field = field
        self.layout = self._layout(problem.free)
        self._unknown_count = self.size + len(problem.free)
        self._values_shape = self.size + len(self.absent), 1 + self._unknown_count

    def layout_with_time(self) -> FaceLayout:
        """For a timed field, with the time as a last varied parameter."""
        return self._layout((*self.problem.free, len(self.problem.model.parameters)))

    def _layout(self, free: tuple[int, ...]) -> FaceLayout:
        problem = self.problem
        field = self._field
        count = len(self.powers)
        dependent = problem.totals.dependent
        offset = np.concatenate([np.zeros(count), problem.model.parameter_vector, np.zeros(int(field.timed))])
        offset[dependent] = problem.totals.values
        return FaceLayout(
            field=field.linearisation(free).pointer,
            states=count,
            size=self.size,
            free=len(free),
            equations=self.size + len(self.absent),
            totals=len(dependent),
            offset=offset,
            places=self.active + [count + index for index in free],
            equation_states=self.active + self.absent,
            dependent=dependent,
            through=self.lift[:, dependent].T,
            sizes=problem.sizes,
            powers=self.powers,
            nonnegative=problem.nonnegative,
            unguarded=problem.nonnegative & (self.powers == 0),
            angles=problem.angles,
            any_unguarded=bool(self.unguarded),
            rays=(0.5 + spread(2, count)) * problem.sizes * np.array(JUST_INSIDE)[:, None],
            widths=[*(axis.width for axis in problem.axes), 1.0],
            floors=[axis.floor for axis in problem.axes],
        )

    def _rows(self, u: Array) -> int:
        """How many rows of unknowns there are."""
        assert u.shape[-1] == self._unknown_count
        return 1 if u.ndim == 1 else math.prod(u.shape[:-1])

    @classmethod
    def of(cls, problem: Problem, absent: Iterable[int] = ()) -> Face:
        """The face without these species, built once for each problem."""
        missing = frozenset(absent)
        return problem.shared(("face", missing), lambda: cls(problem, missing))

    @classmethod
    def holding(cls, problem: Problem, state: Mapping[str, float]) -> Face:
        """The smallest face that holds a state."""
        powers = cls.of(problem).powers
        return cls.of(problem, [i for i, value in enumerate(state.values()) if powers[i] and value == 0])

    def with_species(self, species: int) -> Face:
        return Face.of(self.problem, set(self.absent) - {species})

    def without_species(self, species: int) -> Face:
        return Face.of(self.problem, [*self.absent, species])

    def name(self, slot: int) -> str:
        """That of an active state."""
        return self.problem.model.states[self.active[slot]]

    def species_bounds(self, first: int = 0) -> list[Bound]:
        """Zero as a bound on each species present, among unknowns whose states begin at `first`."""
        return [Bound(first + slot, 0.0, -1) for slot in self.species_slots]

    def inputs(self, u: Array) -> Array:
        """All states, then all parameters."""
        return self._first_inputs(u, len(self.layout.arrays.offset) - self._field.timed)

    def states(self, u: Array) -> Array:
        return self._first_inputs(u, len(self.powers))

    def _first_inputs(self, u: Array, count: int) -> Array:
        inputs = np.empty((*u.shape[:-1], count))
        kernels.fill_inputs(self.layout, u, self._rows(u), count, inputs)
        return inputs

    def unknowns(self, states: Array, parameters: Array) -> Array:
        return np.concatenate([states[self.active], parameters])

    def unknowns_from(self, other: Face, u: Array) -> Array:
        """The unknowns in this face of a point of another."""
        return self.unknowns(other.states(u), u[other.size :])

    def levels(self, u: Array) -> Array:
        """All states, in units in which they have no sign within ZERO_LEVEL."""
        levels = np.empty((*u.shape[:-1], len(self.powers)))
        kernels.fill_levels(self.layout, u, self._rows(u), levels)
        return levels

    def unguarded_levels(self, u: Array) -> list[float]:
        levels = self.levels(u).tolist()
        return [levels[state] for state in self.unguarded]

    def is_feasible(self, u: Array) -> Array:
        """For rows of unknowns, whether no state is negative that must not be."""
        return np.asarray((self.levels(u)[..., self.problem.nonnegative] > -ZERO_LEVEL).all(axis=-1))

    def defects_and_terms(self, u: Array) -> tuple[Array, Array]:
        """By how much each of the active states' equations misses, and the size of its terms."""
        both = np.empty((2, *u.shape[:-1], self.size))
        kernels.defects_and_terms(self.layout, u, self._rows(u), both)
        return both[0], both[1]

    def is_within_rounding(self, u: Array) -> bool:
        """Whether the equations hold as well as the size of their terms allows."""
        return kernels.is_within_rounding(self.layout, u, np.ones(self.size, bool))

    def nearest_turn(self, u: Array) -> Array:
        """Rows of unknowns, with each angle within half a turn of the model's start."""
        slots = self._angle_slots
        if not slots:
            return u
        turned = u.copy()
        offsets = u[..., slots] - self.problem.model.start_vector[self.active][slots]
        turned[..., slots] -= math.tau * np.round(offsets / math.tau)
        return turned

    def evaluate(self, u: Array) -> Array:
        """Rows: the active states' equations, then the invasion rates. Columns: value, then d/du."""
        values = np.empty(u.shape[:-1] + self._values_shape)
        kernels.face_values(self.layout, u, self._rows(u), values)
        return values

    def derivative(self, u: Array) -> Array:
        """That of the active states' equations, of shape (..., n, n + p)."""
        return self.evaluate(u)[..., : self.size, 1:]

    def jacobian(self, u: Array, values: Array) -> Array:
        """The derivative of the active states' true rates with respect to u, at an equilibrium."""
        return self.true_rates(u, values)[:, 1:]

    def true_rates(self, u: Array, values: Array) -> Array:
        """The rows of `evaluate` for the active states, each times its factor x**k."""
        if self._row_powers is None:
            return values[: self.size]
        return values[: self.size] * (u[: self.size] ** self._row_powers)[:, None]

    def weights(self, u: Array) -> Array:
        weights = np.empty(self._unknown_count)
        kernels.fill_weights(self.layout, u, weights)
        return weights

    def fingerprint(self, u: Array) -> Array:
        levels = [math.asinh(value / size) for size, value in zip(self._size_list, u.tolist())]
        for slot in self._angle_slots:
            levels[slot] = math.cos(u[slot]) / self._size_list[slot]
            levels.append(math.sin(u[slot]) / self._size_list[slot])
        return np.array(levels + self.problem.coordinates(u[self.size :]))

    def remoteness(self, u: Array) -> list[float]:
        """Each active state as a multiple of its size. An angle is never remote."""
        multiples = list(map(truediv, map(abs, u.tolist()), self._size_list))
        for slot in self._angle_slots:
            multiples[slot] = 0.0
        return multiples

    def tangent(self, u: Array) -> Array:
        """The direction, of length 1, in which the equations change least."""
        weights = self.weights(u)
        scaled = self.derivative(u) / weights
        if not np.isfinite(scaled).all():
            raise Rejected("the derivatives are not finite", Reason.DOMAIN)
        rows = np.maximum(abs(scaled).sum(axis=1), TINY)
        return np.linalg.svd(scaled / rows[:, None])[2][-1] / weights

    def invaders(self, u: Array) -> list[int]:
        """The absent species whose invasion rate is zero at u, and not so everywhere."""
        rates = self.evaluate(u)[self.size :]
        zero = abs(rates[:, 0]) < _AT_INVASION * abs(rates[:, 1:]).dot(1 / self.weights(u))
        return [species for species, invades in zip(self.absent, zero) if invades]


def _per_capita(problem: Problem) -> tuple[Array, VectorField]:
    """The powers k and the field g. A state that may be negative is no species, and keeps its whole rate."""
    steady = problem.field.steady
    if not problem.nonnegative.any():
        return np.zeros(steady.size, int), steady
    return steady.factored[0] * problem.nonnegative, steady.factored_in(problem.nonnegative)
