"""The arithmetic of `corrector` and `stepping`, which state the formulas. Vectors have `count` numbers."""

from __future__ import annotations

import math

from continuation.native.entries import entry
from continuation.native.language import Reals, part
from continuation.native.memory import reals
from continuation.numerics.kernels.matrices import eliminate
from continuation.numerics.polynomials import hermite_shares


@entry
def bordered_solve(matrix: Reals, scales: Reals, border: Reals, count: int, both: Reals) -> bool:
    """`both` gets the update and the tangent, for a `matrix` [F, F_u]. False if the system is singular."""
    width = count + 2
    system = reals(count * width)
    for i in range(count):
        row = part(system, i * width)
        derivatives = part(matrix, i * (count + 1) + 1) if i < count - 1 else border
        # Pivoting compares rows, so each is brought to size 1 whatever its units.
        size = 0.0
        for j in range(count):
            size += abs(derivatives[j]) * scales[j]
        for j in range(count):
            row[j] = derivatives[j] / size
        if i < count - 1:
            row[count] = -derivatives[-1] / size
        else:
            row[count + 1] = 1 / size
    regular = eliminate(system, count, width)
    for i in range(count):
        both[i] = system[i * width + count]
        both[count + i] = system[i * width + count + 1]
    return regular


@entry
def extend(
    before: Reals, u: Reals, tangent: Reals, span: float, share: float, count: int, rows: Reals
) -> None:
    """A predictor's rows, (4, count), from those `before` a step. `share` divides the second difference."""
    for i in range(count):
        difference = (tangent[i] - before[count + i]) / span
        rows[i] = u[i]
        rows[count + i] = tangent[i]
        rows[2 * count + i] = difference
        rows[3 * count + i] = (difference - before[2 * count + i]) * share


@entry
def predict(rows: Reals, step: float, span: float, weights: Reals, count: int, both: Reals) -> None:
    """`both` gets the point after the step, and the border that is normal to the curve there."""
    for i in range(count):
        tangent, first, second = rows[count + i], rows[2 * count + i], rows[3 * count + i]
        both[i] = rows[i] + step * (tangent + step * (first / 2 + (span / 2 + step / 3) * second))
        both[count + i] = (tangent + step * (first + (step + span) * second)) * weights[i] ** 2


@entry
def distance(first: Reals, second: Reals, weights: Reals, count: int) -> float:
    square = 0.0
    for i in range(count):
        square += ((first[i] - second[i]) * weights[i]) ** 2
    return math.sqrt(square)


@entry
def cosine(unit: Reals, other: Reals, weights: Reals, count: int) -> float:
    """Between a vector of length 1 and another."""
    product = square = 0.0
    for i in range(count):
        product += unit[i] * other[i] * weights[i] ** 2
        square += (other[i] * weights[i]) ** 2
    return product / math.sqrt(square)


@entry
def dips(
    before: Reals, a: Reals, b: Reals, noise_a: Reals, noise_b: Reals, count: int, earlier: float, span: float
) -> bool:
    """Given the tests at three nodes, the noise at the last two, and the lengths of the two steps."""
    for i in range(count):
        first, last = a[i], b[i]
        if abs(first) > noise_a[i] and abs(last) > noise_b[i] and (first > 0) == (last > 0):
            bend = (last - first) / span - (first - before[i]) / earlier
            curvature = 2 * bend * span * span / (span + earlier) / first
            if before[i] / first > 1 and last / first > 1:
                curvature *= 2
            if curvature > 1 and 1 + math.sqrt(last / first) < math.sqrt(curvature):
                return True
    return False


@entry
def miss_of_cubic(
    a: Reals,
    tangent_a: Reals,
    weights_a: Reals,
    b: Reals,
    tangent_b: Reals,
    weights_b: Reals,
    u: Reals,
    count: int,
) -> float:
    """The squared distance of u from the cubic through two nodes, over that between them; inf beyond them."""
    square = along = speed_a = speed_b = 0.0
    for i in range(count):
        border = (b[i] - a[i]) * weights_a[i] * weights_b[i]
        square += border * (b[i] - a[i])
        along += border * (u[i] - a[i])
        speed_a += border * tangent_a[i]
        speed_b += border * tangent_b[i]
    shares = hermite_shares(along / square)
    miss = 0.0
    for i in range(count):
        bend = square * (shares[1] * tangent_a[i] / speed_a + shares[3] * tangent_b[i] / speed_b)
        miss += ((shares[0] * a[i] + shares[2] * b[i] + bend - u[i]) * weights_a[i]) ** 2
    return miss / square if 0 <= along <= square else math.inf
