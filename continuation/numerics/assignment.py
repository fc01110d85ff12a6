"""The linear assignment problem: pair rows with columns so that the sum of the costs is least.

Eigenvalues are followed along a curve by it. SciPy's solver takes longer to import than a diagram to compute.
"""

from __future__ import annotations

import numpy as np

from continuation.numerics.arrays import Array
from continuation.numerics.kernels.assignment import assign


def optimal_assignment(costs: Array) -> tuple[Array, Array]:
    """The rows, in rising order, and the column of each. The shorter side of `costs` is used up."""
    rows, columns = costs.shape
    if rows > columns:
        chosen = optimal_assignment(costs.T)[1]
        return np.sort(chosen), chosen.argsort()
    chosen = np.zeros(rows, np.int64)
    assign(costs, rows, columns, chosen)
    return np.arange(rows), chosen
