"""A vector field known only by its values, with derivatives by finite differences.

First derivatives, (rows, variables, n), use a seven-point rule of order 6, central or one-sided:

    ∂f/∂w_j ≈ Σ_l weight_l (f(w + node_l h e_j) - f(w)) / h.

Its distance from the five-point rule of order 4 estimates the error. If the values have the relative error
ε, h begins at ε^(1/5) times the variable's size, and shrinks until that estimate is small.

A form of order k, (n,), is the mixed central difference over all signs σ in {-1, 1}^k,

    D^k f(v_1, ..., v_k) ≈ Σ_σ σ_1...σ_k f(w + h Σ_l σ_l v_l) / (2h)^k.

It is taken at halving steps and extrapolated to h = 0 in a Neville table, whose entry with the least
estimated error is kept. Source of the extrapolation: Ridders, Adv. Eng. Software 4 (1982) 75-76, as given
in the documentation of the NM Dev library.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product

import numpy as np

from continuation.model.field import probing
from continuation.model.field.base import ArrayFunction, VectorField
from continuation.model.field.pointers import PointFunction
from continuation.numerics.arrays import Array

# Seven-point rules, central then one-sided: the nodes besides the point itself, and for the changes at those
# nodes the weights of a sixth-order slope and of its distance from the fourth-order one.
_NODES = np.array([[-3, -2, -1, 1, 2, 3], [1, 2, 3, 4, 5, 6]])
_SLOPE = np.array([[-1, 9, -45, 45, -9, 1], [360, -450, 400, -225, 72, -10]]) / 60
_ERROR = _SLOPE - np.array([[0, 1, -8, 8, -1, 0], [48, -36, 16, -3, 0, 0]]) / 12
_MOST_ATTEMPTS = 10
_EXTRAPOLATED_STEPS = 8
_TIMES_PER_SAMPLE = 4


@dataclass(frozen=True, eq=False)
class _PerCapita:
    """Each rate divided by a power of its own state."""

    rates: ArrayFunction
    powers: Array
    least: Array

    def __call__(self, points: Array) -> Array:
        points = np.array(points, float)
        states = points[..., : len(self.powers)]
        states[...] = np.where(abs(states) < self.least, self.least, states)
        return self.rates(points) / states**self.powers


class DifferencedField(VectorField):
    """`rates` maps points to rates. `origin` is a typical point, around which its scales are measured.

    Each step is a fixed fraction of its variable's size, so nothing depends on units. It shrinks where the
    function bends faster than that, and stays on one side of zero where the function breaks there.
    """

    def __init__(
        self, rates: ArrayFunction, size: int, origin: Array, sizes: Array | None = None, timed: bool = False
    ) -> None:
        self._rates = rates
        self.timed = timed
        self.size = size
        self._origin = origin
        with np.errstate(all="ignore"):
            self._sizes = (
                self.natural_sizes(origin[size : len(origin) - timed], origin[:size])
                if sizes is None
                else sizes
            )
            self._samples = probing.points_around(origin, np.append(self._sizes, np.ones(len(origin) - size)))
            self._value_noise = probing.value_noise(rates, self._samples[:3])
        if timed:  # a factor or an angle must be one at all times
            self._samples = self.at_any_times(np.tile(self._samples[:, :-1], (_TIMES_PER_SAMPLE, 1)))
        self._fraction = self._value_noise**0.2  # balances a fourth-order rule's error against the noise
        # The error that _slopes accepts, safely above what a one-sided rule makes of the noise.
        self.noise = 300 * self._fraction**4
        self._probed: dict[int, tuple[float, bool]] = {}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DifferencedField) and self._rates == other._rates

    def __hash__(self) -> int:
        return self.size

    def rates(self, points: Array) -> Array:
        return self._rates(points)

    @property
    def rate_function(self) -> PointFunction:
        return PointFunction(len(self._origin), (self.size,), self._rates)

    def linearisation(self, free: tuple[int, ...]) -> PointFunction:
        variables = self._variables(free)
        shape = self.size, 1 + len(variables)
        return PointFunction(len(self._origin), shape, partial(self._linearised, variables))

    @np.errstate(all="ignore")
    def real_form(self, points: Array, vectors: Sequence[Array], free: tuple[int, ...]) -> Array:
        variables = self._variables(free)
        rows = points.reshape(-1, points.shape[-1])
        distinct, which = np.unique(rows, axis=0, return_inverse=True)
        spans = self._slopes(distinct, variables)[2][which.ravel()] / self._fraction
        directions = np.stack(vectors, axis=-2).reshape(len(rows), len(vectors), len(variables))
        forms = [self._form(*parts, variables) for parts in zip(rows, directions, spans)]
        return np.reshape(forms, (*points.shape[:-1], self.size))

    @np.errstate(all="ignore")
    def natural_sizes(self, parameters: Array, start: Array) -> Array:
        sizes = start
        time = self._origin[len(self._origin) - self.timed :]
        # A state at zero hides every term that it multiplies, so a second round fills it in.
        for _ in range(1 if start.all() else 2):
            point = np.concatenate([np.where(start == 0, sizes / 4, start), parameters, time])
            sizes = np.array([probing.input_size(self._rates, point, index) for index in range(self.size)])
        return sizes

    @cached_property
    def angles(self) -> Array:
        with np.errstate(all="ignore"):
            found = [
                probing.is_angle(self._rates, self._samples, i, self._value_noise) for i in range(self.size)
            ]
        return np.array(found)

    @cached_property
    def factored(self) -> tuple[Array, VectorField]:
        sizes = self._sizes
        with np.errstate(all="ignore"):
            powers = np.array(
                [probing.own_power(self._rates, self._samples, *state) for state in enumerate(sizes)]
            )
        return powers, self._divided(powers)

    def factored_in(self, states: Array) -> VectorField:
        powers, per_capita = self.factored
        return self._divided(powers * states) if powers[~states].any() else per_capita

    def _divided(self, powers: Array) -> VectorField:
        if not powers.any():
            return self
        per_capita = _PerCapita(self._rates, powers, probing.VANISHING * self._sizes * (powers > 0))
        return self.with_rates(per_capita)

    def with_rates(self, rates: ArrayFunction, timed: bool | None = None) -> DifferencedField:
        """With the same sizes. It may do without the time."""
        timed = self.timed if timed is None else timed
        origin = self._origin[: len(self._origin) - self.timed + timed]
        return DifferencedField(rates, self.size, origin, self._sizes, timed)

    def ignores_time(self) -> bool:
        at_one_time = self._samples.copy()
        at_one_time[:, -1] = self._origin[-1]
        return np.array_equal(self._rates(self._samples), self._rates(at_one_time), equal_nan=True)

    def _variables(self, free: tuple[int, ...]) -> list[int]:
        return [*range(self.size), *(self.size + index for index in free)]

    def _traits(self, variables: list[int]) -> tuple[Array, Array]:
        """The size of each variable, and whether the function breaks where it is zero."""
        for index in set(variables) - self._probed.keys():
            point = self._samples[0]
            if index < self.size:
                size = self._sizes[index]
            else:  # a parameter is taken far from its value only if it is to be varied
                at_own_value = np.where(np.arange(len(point)) == index, self._origin, point)
                size = probing.input_size(self._rates, at_own_value, index)
            self._probed[index] = (
                size,
                probing.breaks_at_zero(self._rates, point, index, size, self._value_noise),
            )
        sizes, one_sided = zip(*(self._probed[index] for index in variables))
        return np.array(sizes), np.array(one_sided)

    @np.errstate(all="ignore")
    def _linearised(self, variables: list[int], points: Array) -> Array:
        values, slopes, _ = self._slopes(points.reshape(-1, points.shape[-1]), variables)
        columns = np.concatenate([values[:, None], slopes], axis=1)
        return columns.swapaxes(1, 2).reshape(*points.shape[:-1], self.size, 1 + len(variables))

    def _slopes(self, rows: Array, variables: list[int]) -> tuple[Array, Array, Array]:
        """The rates (row, rate), their slopes (row, variable, rate) and the steps taken (row, variable)."""
        values = self._rates(rows)
        places = rows[:, variables]
        sizes, one_sided = self._traits(variables)
        steps = _power_of_two(self._fraction * np.maximum(abs(places), sizes))
        taken = steps.copy()
        slopes = np.full((*steps.shape, self.size), np.nan)
        errors = slopes.copy()
        spreads = slopes.copy()
        # Each slope keeps the longest step that suits it, whatever the other rates need.
        unsettled = np.isfinite(values[:, None]) & np.isfinite(steps[..., None])
        for _ in range(_MOST_ATTEMPTS):
            if not (pending := unsettled.any(axis=2)).any():
                break
            row, column = np.nonzero(pending)
            step = np.where(places[pending] < 0, -steps[pending], steps[pending])[:, None]
            rule = (one_sided[column] & (abs(places[pending]) <= 3 * steps[pending])).astype(int)
            nodes = np.repeat(rows[row, None], _NODES.shape[1], axis=1)
            nodes[np.arange(len(row)), :, np.take(variables, column)] += step * _NODES[rule]
            changes = self._rates(nodes) - values[row, None]
            slopes[unsettled] = (np.einsum("kn,knr->kr", _SLOPE[rule], changes) / step)[unsettled[pending]]
            errors[pending] = abs(np.einsum("kn,knr->kr", _ERROR[rule], changes))
            spreads[pending] = abs(changes).mean(axis=1)
            terms = abs(values) + np.nansum(abs(slopes * places[..., None]), axis=1)
            allowed = self.noise * (spreads + self._fraction * terms[:, None])
            settled = unsettled & (errors <= allowed)
            taken = np.where(settled.any(axis=2), steps, taken)
            unsettled &= ~settled
            excess = np.where(unsettled, np.nan_to_num(errors / allowed, nan=1e8), 0).max(axis=2)
            divisors = (2 * excess**0.25).clip(2, 256)
            steps = _power_of_two(np.maximum(steps / divisors, 1e-12 * abs(places)))
        return values, slopes, taken

    def _form(self, point: Array, vectors: Array, spans: Array, variables: list[int]) -> Array:
        """Mixed central differences at halving steps, extrapolated to step zero (Ridders' method)."""
        order = len(vectors)
        lengths = abs(vectors / spans).max(axis=1)
        if not lengths.all():
            return np.zeros(self.size)
        signs = np.array(list(product((1, -1), repeat=order)))
        offsets = signs @ (vectors / lengths[:, None]) / (2 * order)
        reach = abs(offsets).max(axis=0)
        places = point[variables]
        _, one_sided = self._traits(variables)
        crosses_break = one_sided & (abs(places) <= reach)
        shifts = np.where(places < 0, -reach, reach) * crosses_break
        steps = 0.5 ** np.arange(_EXTRAPOLATED_STEPS)[:, None]
        nodes = np.tile(point, (len(steps), len(signs), 1))
        nodes[..., variables] += steps[..., None] * (offsets + shifts)
        values = self._rates(nodes)
        volumes = (steps / order) ** order
        estimates = signs.prod(axis=1) @ values / volumes
        rounding = self._value_noise * abs(values).sum(axis=1) / volumes
        # An off-centre rule has errors in every power of the step, a central one in even powers only.
        ratio = 2.0 if shifts.any() else 4.0
        candidates = []
        errors = []
        for level in range(1, len(steps)):
            better = estimates[1:] + (estimates[1:] - estimates[:-1]) / (ratio**level - 1)
            errors.append(abs(better - estimates[:-1]) + rounding[level:])
            candidates.append(better)
            estimates = better
        best = np.nan_to_num(np.concatenate(errors), nan=np.inf).argmin(axis=0)
        return np.concatenate(candidates)[best, np.arange(self.size)] * lengths.prod()


def _power_of_two(steps: Array) -> Array:
    """The nearest steps that are added without rounding."""
    return 2.0 ** np.round(np.log2(steps))
