"""The linear assignment problem: give each row a column of its own, so that the sum of the costs is least.

Rows join one at a time, each along the shortest augmenting path in the reduced costs c_ij - u_i - v_j.
That is the Hungarian method (Kuhn 1955) in the form that takes rows^2 columns steps at most.
"""

from __future__ import annotations

import math

from continuation.native.entries import entry
from continuation.native.language import Integers, Reals, part
from continuation.native.memory import integers, reals


@entry
def assign(costs: Reals, rows: int, columns: int, chosen: Integers) -> None:
    """`costs` is (rows, columns) with rows <= columns, and `chosen` (rows,)."""
    row_prices = reals(rows + 2 * columns)
    column_prices = part(row_prices, rows)
    distances = part(column_prices, columns)
    owners = integers(3 * columns)
    reached_from = part(owners, columns)
    settled = part(owners, 2 * columns)
    for j in range(columns):
        owners[j] = -1
    for new in range(rows):
        for j in range(columns):
            distances[j] = math.inf
            reached_from[j] = new
            settled[j] = 0
        row = new
        nearest = -1
        reach = 0.0
        while row >= 0:
            nearest = -1
            for j in range(columns):
                if not settled[j]:
                    distance = reach + costs[row * columns + j] - row_prices[row] - column_prices[j]
                    if distance < distances[j]:
                        distances[j] = distance
                        reached_from[j] = row
                    # Among equal costs a free column ends the path at once.
                    nearest = j if nearest < 0 else nearest
                    ends_sooner = distances[j] == distances[nearest] and owners[j] < 0 <= owners[nearest]
                    if distances[j] < distances[nearest] or ends_sooner:
                        nearest = j
            settled[nearest] = 1
            reach = distances[nearest]
            row = owners[nearest]
        row_prices[new] += reach
        for j in range(columns):
            if settled[j] and owners[j] >= 0:
                row_prices[owners[j]] += reach - distances[j]
                column_prices[j] -= reach - distances[j]
        while row != new:
            row = owners[nearest] = reached_from[nearest]
            chosen[row], nearest = nearest, chosen[row]
