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
from typing import NamedTuple

import numpy as np

from continuation.core.curve import Bound, Rejected
from continuation.core.problem import Problem
from continuation.model.field.base import Kernel, VectorField
from continuation.numerics import lapack
from continuation.numerics.arrays import EPSILON, TINY, Array
from continuation.numerics.sampling import spread
from continuation.solution import Reason

# States are measured against their size, or against this multiple of themselves once that is larger.
_RELATIVE_SCALE = 2.0
# A state within this share of its size from zero has no sign. Newton's method leaves less.
ZERO_LEVEL = 1e-10
# An invasion rate vanishes at a point if it does so within this distance, in the units of a step.
_AT_INVASION = 1e-7
# An equation holds as well as it can if it misses by less than this many roundings of its terms.
_ROUNDINGS = 8
# A state that is a total minus others has no sign within this share of them.
_LOST_IN_TOTAL = 500 * EPSILON
# A formula such as (x/K)**n has no derivative at x = 0, and no value a rounding below. Its limit is taken at
# these shares of the sizes, along two rays. It exists if they agree to the share of an equation below.
_JUST_INSIDE = np.array([1e-60, 1e-30])
_SAME_LIMIT = 1e-9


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
        self._relative_scales = np.where(self.angles, 0.0, _RELATIVE_SCALE).tolist()
        self._size_list = self.sizes.tolist()
        self._species_slots = np.flatnonzero(self.species).tolist()
        self._row_powers = self.active_powers[:, None].astype(float) if self.species.any() else None
        self._kernel = field.linearisation(problem.free)
        self._index_inputs(count, [count + index for index in problem.free])

    def _index_inputs(self, count: int, free: list[int]) -> None:
        """The affine map from u to the field's inputs, and the field's outputs that `evaluate` picks."""
        model = self.problem.model
        totals = self.problem.totals
        self._embedding = np.zeros((self.size + len(free), count + len(model.parameters)))
        self._embedding[np.arange(len(self._embedding)), self.active + free] = 1.0
        self._embedding[: self.size, totals.dependent] = -totals.weights[:, self.active].T
        # Takes rows of displacements of the active states to displacements of all states.
        self.lift = self._embedding[: self.size, :count]
        self._offset = np.concatenate([np.zeros(count), model.parameter_vector])
        self._offset[free] = 0.0
        self._offset[totals.dependent] = totals.values
        row_starts = np.array(self.active + self.absent, int)[:, None] * (1 + count + len(free))
        self._entries = row_starts + np.array([-1, *self.active, *range(count, count + len(free))]) + 1
        self._dependent_entries = row_starts + 1 + np.array(totals.dependent, int)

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
        return [Bound(first + slot, 0.0, -1) for slot in self._species_slots]

    def inputs(self, u: Array) -> Array:
        """All states, then all parameters."""
        return self._offset + u.dot(self._embedding)

    def states(self, u: Array) -> Array:
        return self.inputs(u)[..., : len(self.powers)]

    def unknowns(self, states: Array, parameters: Array) -> Array:
        return np.concatenate([states[self.active], parameters])

    def unknowns_from(self, other: Face, u: Array) -> Array:
        """The unknowns in this face of a point of another."""
        return self.unknowns(other.states(u), u[other.size :])

    def magnitudes(self, u: Array) -> Array:
        """The size of what is added up to give each of the `inputs`."""
        return abs(self._offset) + abs(u).dot(abs(self._embedding))

    def levels(self, u: Array) -> Array:
        """All states, in units in which they have no sign within ZERO_LEVEL."""
        sizes = self.problem.sizes
        if self.problem.totals.dependent:
            sizes = sizes + _LOST_IN_TOTAL / ZERO_LEVEL * self.magnitudes(u)[..., : len(sizes)]
        return self.states(u) / sizes

    def unguarded_levels(self, u: Array) -> list[float]:
        return list(self.levels(u)[self.unguarded].tolist())

    def is_feasible(self, u: Array) -> Array:
        """For rows of unknowns, whether no state is negative that must not be."""
        return np.asarray((self.levels(u)[..., self.problem.nonnegative] > -ZERO_LEVEL).all(axis=-1))

    def defects_and_terms(self, u: Array) -> tuple[Array, Array]:
        """By how much each of the active states' equations misses, and the size of its terms."""
        count = len(self.powers)
        values = abs(self._field_values(u)[..., self.active, :])
        magnitudes = self.magnitudes(u)[..., [*range(count), *(count + i for i in self.problem.free)]]
        return values[..., 0], (values[..., 1:] @ magnitudes[..., None])[..., 0]

    def is_within_rounding(self, u: Array, present: Array | bool = True) -> Array:
        """For rows of unknowns, whether the equations hold as well as the size of their terms allows."""
        defects, terms = self.defects_and_terms(u)
        holds = (defects <= _ROUNDINGS * EPSILON * terms) & np.isfinite(terms)
        return np.asarray(holds.all(axis=-1, where=present))

    def nearest_turn(self, u: Array) -> Array:
        """Rows of unknowns, with each angle within half a turn of the model's start."""
        slots = self._angle_slots
        turned = u.copy()
        offsets = u[..., slots] - self.problem.model.start_vector[self.active][slots]
        turned[..., slots] -= math.tau * np.round(offsets / math.tau)
        return turned

    def evaluate(self, u: Array) -> Array:
        """Rows: the active states' equations, then the invasion rates. Columns: value, then d/du."""
        values = self._field_values(u)
        if self.size == len(self.powers):
            return values
        values = values.reshape(*u.shape[:-1], values.shape[-2] * values.shape[-1])
        reduced = values.take(self._entries, -1)
        if dependent := self.problem.totals.dependent:
            through_totals = values.take(self._dependent_entries, -1) @ self.lift[:, dependent].T
            reduced[..., 1 : 1 + self.size] += through_totals
        return reduced

    def _field_values(self, u: Array) -> Array:
        values = self._kernel(self.inputs(u))
        if self.unguarded and not lapack.is_finite(values):
            return self._limits_from_inside(u, values)
        return values

    def _limits_from_inside(self, u: Array, values: Array) -> Array:
        """The field's values, with their limits for those that are lacking where a state is zero."""
        count = len(self.powers)
        sizes = self.problem.sizes
        at_zero = (self.levels(u) < _JUST_INSIDE[1]) & self.problem.nonnegative & (self.powers == 0)
        lacking = np.asarray(~np.isfinite(values).all(axis=-1))
        wanted = at_zero.any(axis=-1) & lacking.any(axis=-1)
        if not wanted.any():
            return values
        inputs = self.inputs(u)[wanted]
        inside = np.array([inputs, inputs])
        offsets = _JUST_INSIDE[:, None, None] * (0.5 + spread(2, count)[:, None]) * sizes
        np.copyto(inside[..., :count], offsets, where=at_zero[wanted])
        limits, further = self._kernel(inside)
        scales = np.r_[1.0, sizes, [axis.width for axis in self.problem.axes]]
        exists = abs(limits - further).dot(scales) <= _SAME_LIMIT * abs(limits).dot(scales)
        # Below zero the equations go on along their tangents, so that a branch can be seen to cross.
        limits[..., 0] += (limits[..., 1 : 1 + count] @ (inputs - inside[0])[:, :count, None])[..., 0]
        values = values.copy()
        values[wanted] = np.where((exists & lacking[wanted])[..., None], limits, values[wanted])
        return values

    def derivative(self, u: Array) -> Array:
        """That of the active states' equations, of shape (..., n, n + p)."""
        return self.evaluate(u)[..., : self.size, 1:]

    def jacobian(self, u: Array, values: Array) -> Array:
        """The derivative of the active states' true rates with respect to u, at an equilibrium."""
        if self._row_powers is None:
            return values[: self.size, 1:]
        return values[: self.size, 1:] * u[: self.size, None] ** self._row_powers

    def weights(self, u: Array) -> Array:
        values = u.tolist()
        scales = [
            math.hypot(size, relative * value)
            for size, relative, value in zip(self._size_list, self._relative_scales, values)
        ]
        scales += self.problem.parameter_scales(values[self.size :])
        return np.array([1 / scale for scale in scales])

    def fingerprint(self, u: Array) -> Array:
        levels = [math.asinh(value / size) for size, value in zip(self._size_list, u.tolist())]
        for slot in self._angle_slots:
            levels[slot] = math.cos(u[slot]) / self._size_list[slot]
            levels.append(math.sin(u[slot]) / self._size_list[slot])
        return np.array(levels + self.problem.coordinates(u[self.size :]))

    def remoteness(self, u: Array) -> list[float]:
        """Each active state as a multiple of its size. An angle is never remote."""
        multiples = [abs(value) / size for size, value in zip(self._size_list, u.tolist())]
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


def _per_capita(problem: Problem) -> tuple[Array, VectorField | _PartlyFactored]:
    """The powers k and the field g. A state that may be negative is no species, and keeps its whole rate."""
    steady = problem.field.steady
    if not problem.nonnegative.any():
        return np.zeros(steady.size, int), steady
    powers, field = steady.factored
    signed = np.where(problem.nonnegative, 0, powers)
    return powers - signed, _PartlyFactored(field, steady, signed > 0) if signed.any() else field


class _PartlyFactored(NamedTuple):
    """The per-capita rates, but the `whole` rates for the states in a mask."""

    per_capita: VectorField
    whole: VectorField
    mask: Array

    def linearisation(self, free: tuple[int, ...]) -> Kernel:
        whole = self.whole.linearisation(free)
        per_capita = self.per_capita.linearisation(free)
        return lambda points: np.where(self.mask[:, None], whole(points), per_capita(points))
