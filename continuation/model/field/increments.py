"""The increments of a map x -> F(x), as a field f(x) = F(x) - x.

Its zeros are the fixed points. The map has the same conserved totals, invariant faces and natural sizes.
"""

from __future__ import annotations

from dataclasses import dataclass

from continuation.model.field.base import ArrayFunction, VectorField
from continuation.model.field.differenced import DifferencedField
from continuation.model.field.symbolic import SymbolicField
from continuation.numerics.arrays import Array


@dataclass(frozen=True)
class _Increments:
    next_state: ArrayFunction
    size: int

    def __call__(self, points: Array) -> Array:
        return self.next_state(points) - points[..., : self.size]


def increments(next_state: VectorField) -> VectorField:
    if isinstance(next_state, DifferencedField):
        return next_state.with_rates(_Increments(next_state.rates, next_state.size))
    assert isinstance(next_state, SymbolicField)
    return next_state.with_rates([image - x for image, x in zip(next_state.expressions, next_state.states)])
