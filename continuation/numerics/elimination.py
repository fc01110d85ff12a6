"""An order of Gaussian elimination on the diagonal that keeps a sparse matrix sparse.

By Markowitz's rule (1957), next comes the index with the least product of the entries left in its row and in
its column, which bounds the zeros that it fills.
"""

from __future__ import annotations

import numpy as np

from continuation.numerics.arrays import Array


def elimination_order(pattern: Array) -> tuple[Array, Array]:
    """For a mask of the nonzero entries, (n, n): the order, and the mask of L and U in that order."""
    size = len(pattern)
    filled = pattern | np.eye(size, dtype=bool)
    if filled.all():
        return np.arange(size), filled
    left = np.ones(size, bool)
    in_rows, in_columns = filled.sum(axis=1) - 1, filled.sum(axis=0) - 1
    order = []
    for _ in range(size):
        pivot = int(np.where(left, in_rows * in_columns, size * size).argmin())
        left[pivot] = False
        rows, columns = (left & filled[:, pivot]).nonzero()[0], (left & filled[pivot]).nonzero()[0]
        new = ~filled[rows[:, None], columns]
        filled[rows[:, None], columns] = True
        in_rows[rows] += new.sum(axis=1) - 1
        in_columns[columns] += new.sum(axis=0) - 1
        order.append(pivot)
    return np.array(order), filled[np.ix_(order, order)]
