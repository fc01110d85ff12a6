"""The Jacobian J = df/dx of a model at one point, of shape (n, n), in the model's own states and units."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from continuation.model.model import Model, field_as_written, forcing
from continuation.numerics.arrays import Array
from continuation.numerics.assignment import optimal_assignment


def jacobian(model: Model, state: Array, parameters: Mapping[str, float]) -> Array | None:
    """None with delays or forcing, where no one matrix is the linearisation. A map's is that of F."""
    field = field_as_written(model) if model.discrete else forcing(model.with_parameters(**parameters)).field
    if field.lags or field.timed:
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
