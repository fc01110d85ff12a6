"""The Jacobian J = df/dx of a model at one point, of shape (n, n), in the model's own states and units."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from continuation.model.model import Model, vector_field
from continuation.numerics.arrays import Array
from continuation.numerics.assignment import optimal_assignment


def jacobian(model: Model, state: Array, parameters: Mapping[str, float]) -> Array | None:
    """None with delays, where no one matrix is the linearisation."""
    field = vector_field(model)
    if field.lags:
        return None
    with np.errstate(all="ignore"):
        return field.linearisation(())(np.append(state, list(parameters.values())))[:, 1:]


def eigenvectors(matrix: Array, eigenvalues: Array) -> Array:
    """A column for each of these eigenvalues, with its largest entry positive. NaN if J is not finite.

    They may be fewer than n, since those of conserved totals are not listed.
    """
    if not np.isfinite(matrix).all():
        return np.full((len(matrix), len(eigenvalues)), np.nan, complex)
    values, vectors = np.linalg.eig(matrix)
    chosen = vectors[:, optimal_assignment(abs(eigenvalues[:, None] - values))[1]].astype(complex)
    largest = chosen[abs(chosen).argmax(axis=0), np.arange(len(eigenvalues))]
    return np.asarray(chosen * abs(largest) / largest)
