"""One special point for each place, however many branches reach it.

Two points are one if they are of one kind, their parameters agree to their errors, and their shapes agree.
A shape is a few numbers, relative to the states' sizes, that do not depend on a mesh, a phase or whole
turns of an angle.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from continuation.core.events import same_kind
from continuation.core.problem import Problem
from continuation.numerics.arrays import Array
from continuation.numerics.piecewise import moments
from continuation.solution import Kind, SpecialPoint

# Parameters agree within this distance, and this multiple of their estimated errors.
_SAME_PARAMETERS = 1e-7
_ERRORS_APART = 10
# Shapes agree within these. At a fold the states are off by the root of an error in the parameter, and a
# connecting orbit may be known only through a long cycle.
_SAME_EQUILIBRIUM = 1e-5
_SAME_EQUILIBRIUM_IN_PLANE = 1e-4
_SAME_CYCLE = 1e-4
_SAME_CONNECTION = 1e-2
# Shapes are rounded to so many digits to put mirror images in order.
_ORDERING_DIGITS = 7


class _Shape(NamedTuple):
    numbers: Array
    tolerance: float


class PointRegister:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._shapes: dict[SpecialPoint, _Shape] = {}
        self._first: dict[SpecialPoint, SpecialPoint] = {}

    def add(self, point: SpecialPoint) -> bool:
        """Record a point, and return whether it is new."""
        if point in self._first:
            return False
        shape = self._shape(point)
        twin = next((other for other in self._shapes if self._same(point, shape, other)), None)
        self._first[point] = twin or point
        if twin is None:
            self._shapes[point] = shape
            if "omega" in point.coefficients or point.kind == Kind.BPC:
                self._problem.known.append(point)
        return twin is None

    def first(self, point: SpecialPoint) -> SpecialPoint:
        """The point as it was first found."""
        self.add(point)
        return self._first[point]

    def ordered(self) -> list[SpecialPoint]:
        """By parameter, so that labels do not depend on the order of discovery."""
        name = self._problem.names[0]
        places: dict[SpecialPoint, int] = {}
        last: SpecialPoint | None = None
        for point in sorted(self._shapes, key=lambda point: point.parameters[name]):
            places[point] = len(places)
            # Mirror images share a parameter value up to their errors, and are told apart by the rest.
            if last is not None and point.kind == last.kind:
                tied = point.parameters[name] - last.parameters[name] <= 2 * (point.error + last.error)
                places[point] = places[last] if tied else places[point]
            last = point

        def rest(point: SpecialPoint) -> Array:
            second_parameter = self._problem.coordinates(self._problem.varied(point.parameters))[1:]
            return np.append(second_parameter, self._shapes[point].numbers).round(_ORDERING_DIGITS)

        return sorted(places, key=lambda point: (places[point], *rest(point)))

    def _shape(self, point: SpecialPoint) -> _Shape:
        sizes = self._problem.sizes
        orbit = point.orbit
        if orbit is None:
            tolerance = _SAME_EQUILIBRIUM if len(self._problem.names) == 1 else _SAME_EQUILIBRIUM_IN_PLANE
            return _Shape(self._levels(point(0.0)), tolerance)
        if point.saddles:
            # Its averages depend on how far it was followed; its extremes and the length of its path do not.
            ends = orbit.samples[1][[0, -1]] if orbit.limits is None else orbit.limits
            path = abs(np.diff(np.vstack([ends[0], orbit.samples[1], ends[-1]]) / sizes, axis=0)).sum()
            extremes = self._levels(orbit.extremes[::-1])
            return _Shape(np.r_[extremes.ravel(), np.log(path) / 10], _SAME_CONNECTION)
        values = np.where(orbit.logarithmic, orbit.values - np.log(sizes), orbit.values / sizes)
        values = self._on_circles(values, orbit.values)
        logarithmic = np.r_[orbit.logarithmic, np.zeros(self._problem.angles.sum(), bool)]
        numbers = np.r_[moments(orbit.mesh, values, logarithmic), np.log(point.period or 1.0)]
        return _Shape(numbers, _SAME_CYCLE)

    def _levels(self, states: Array) -> Array:
        return self._on_circles(np.arcsinh(states / self._problem.sizes), states)

    def _on_circles(self, levels: Array, states: Array) -> Array:
        """Rows of levels with the cosine of each angle in its place, and their sines after them."""
        angles = self._problem.angles
        if not angles.any():
            return levels
        return np.concatenate([np.where(angles, np.cos(states), levels), np.sin(states[..., angles])], -1)

    def _same(self, point: SpecialPoint, shape: _Shape, other: SpecialPoint) -> bool:
        other_shape = self._shapes[other]
        if not same_kind(point, other) or len(shape.numbers) != len(other_shape.numbers):
            return False
        if abs(shape.numbers - other_shape.numbers).max() >= shape.tolerance:
            return False
        problem = self._problem
        values = problem.varied(point.parameters)
        errors = (point.error + other.error) / np.array(problem.parameter_scales(values))
        distances = problem.distances(values, problem.varied(other.parameters))
        return bool((distances < _SAME_PARAMETERS + _ERRORS_APART * errors).all())
