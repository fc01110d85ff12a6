"""The arrays of the implicit method, as `kernels.factors` and `kernels.implicit` describe them."""

from __future__ import annotations

import numpy as np

from continuation.model.field.base import VectorField
from continuation.native.language import LANES, aligned_zeros
from continuation.numerics.arrays import Array
from continuation.numerics.elimination import elimination_order


def implicit_arrays(field: VectorField, tangents: int) -> dict[str, Array]:
    """A tangent vector feels itself and the states, each where the rates feel a state."""
    parts = np.eye(1 + tangents, dtype=bool)
    parts[:, 0] = True
    order, filled = elimination_order(np.kron(parts, field.couplings | np.eye(field.size, dtype=bool)))
    rows, columns = filled.nonzero()
    return {
        "order": order,
        "row_starts": rows.searchsorted(np.arange(len(order) + 1)),
        "diagonals": np.flatnonzero(rows == columns),
        "columns": columns,
        "cursors": np.zeros(len(order), int),
        "jacobian": np.zeros(len(rows)),
        "factors": aligned_zeros(2 * LANES * len(rows)),
        "column": aligned_zeros(2 * LANES * len(order)),
        "increments": aligned_zeros(LANES * len(order)),
        "modes": aligned_zeros(2 * LANES * len(order)),
    }
