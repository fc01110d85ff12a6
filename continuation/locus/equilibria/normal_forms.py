"""Normal form coefficients of the codimension-2 points of equilibria, in the user's own units.

The notation is that of `equilibrium.normal_forms`; vectors have shape (n,). The method is Kuznetsov's (1999),
and the conventions are those of MatCont's nf_CP.m, nf_BT.m, nf_ZH.m, nf_HH.m and nf_GH.m:

    CP   c = p . [C(q, q, q) + 3 B(q, h)] / 6,    A h = -B(q, q)
    BT   a = p1 . B(q0, q0) / 2,    b = p0 . B(q0, q0) + p1 . B(q0, q1),    A q0 = 0, A q1 = q0
    ZH   s = sign(p0 . B(q0, q0) * p0 . B(q1, q1*)),    theta = Re p1 . B(q0, q1) / p0 . B(q0, q0)
    HH   theta = Re g1011 / Re g0021,    delta = Re g1110 / Re g2100,    omega1 > omega2
    GH   l2 = Re c2  in  w' = i omega w + c1 w |w|^2 + c2 w |w|^4

At a ZH point, MatCont's theta is half of that in x' = x^2, z' = (i omega + theta x) z.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from continuation.equilibrium.normal_forms import Expansion, lyapunov_coefficient, oriented
from continuation.numerics.arrays import Array
from continuation.solution import Kind

Powers = tuple[int, int]  # of w and of its conjugate


def coefficients(expansion: Expansion, kind: Kind, *omegas: float) -> dict[str, float]:
    """The frequencies and the coefficients; only the former where the point is too degenerate."""
    frequencies = dict(zip(["omega"] if len(omegas) == 1 else ["omega1", "omega2"], omegas))
    try:
        found = _FORMS[kind](expansion, *omegas)
    except np.linalg.LinAlgError:
        return frequencies
    return frequencies | {name: float(value) for name, value in found.items()}


def _dual_pair(expansion: Expansion, eigenvalue: complex) -> tuple[Array, Array]:
    q, p = expansion.eigenvectors(eigenvalue)
    return q, p / (p @ q)


def _singular_solve(
    expansion: Expansion, eigenvalue: complex, side: Array, transposed: bool = False
) -> Array:
    """Some h with (A - eigenvalue) h = side, for a side in the range of that singular matrix."""
    matrix = expansion.shifted(eigenvalue)
    scales = expansion.scales
    if transposed:
        matrix = matrix.T
        scales = 1 / scales
    left, values, right = np.linalg.svd(matrix)
    return (side / scales) @ left[:, :-1].conj() / values[:-1] @ right[:-1].conj() * scales


def cubic_coefficient(expansion: Expansion, q: Array, p: Array) -> float:
    """The cubic term along the null vector q, where the quadratic one vanishes."""
    h = _singular_solve(expansion, 0.0, -expansion.form(q, q))
    return float(p @ (expansion.form(q, q, q) + 3 * expansion.form(q, h)) / 6)


def _cusp(expansion: Expansion) -> dict[str, float]:
    return {"c": cubic_coefficient(expansion, *_dual_pair(expansion, 0.0))}


def jordan_chain(expansion: Expansion) -> tuple[Array, Array, Array, Array]:
    """q0, q1 and their duals p0, p1 at a double zero eigenvalue, with q1 orthogonal to q0."""
    lift = expansion.face.lift
    q0, p1 = expansion.eigenvectors(0.0)
    q0 = oriented(q0)
    q1 = _singular_solve(expansion, 0.0, q0)
    q1 = q1 - ((q0 @ lift) @ (q1 @ lift)) * q0
    p1 = p1 / (p1 @ q1)
    p0 = _singular_solve(expansion, 0.0, p1, transposed=True)
    return q0, q1, p0 - (p0 @ q1) * p1, p1


def _bogdanov_takens(expansion: Expansion) -> dict[str, float]:
    q0, q1, p0, p1 = jordan_chain(expansion)
    b00, b01 = expansion.form(q0, np.array([q0, q1]))
    return {"a": p1 @ b00 / 2, "b": p0 @ b00 + p1 @ b01}


def _zero_hopf(expansion: Expansion, omega: float) -> dict[str, float]:
    q0, p0 = _dual_pair(expansion, 0.0)
    q1, p1 = _dual_pair(expansion, 1j * omega)
    b00, b01, b11 = expansion.form(np.array([q0, q0, q1]), np.array([q0, q1, q1.conj()]))
    fold = (p0 @ b00).real
    return {"s": np.sign(fold * (p0 @ b11).real), "theta": (p1 @ b01).real / fold}


def _double_hopf(expansion: Expansion, fast: float, slow: float) -> dict[str, float]:
    def coupling(omega: float, other: float) -> float:
        """How the other mode's amplitude changes the growth of one, against how it changes its own."""
        q, p = _dual_pair(expansion, 1j * omega)
        r, _ = expansion.eigenvectors(1j * other)
        sides = expansion.form(np.array([q, q, r]), np.array([r, r.conj(), r.conj()]))
        shifts = 1j * (omega + other), 1j * (omega - other), 0.0
        h = np.array([expansion.resolvent(shift, side) for shift, side in zip(shifts, sides)])
        total = expansion.form(q, r, r.conj()) + expansion.form(np.array([r.conj(), r, q]), h).sum(axis=0)
        return (p @ total).real / np.float64(lyapunov_coefficient(expansion, other))

    return {"theta": coupling(fast, slow), "delta": coupling(slow, fast)}


@cache
def _products(target: Powers, order: int) -> list[tuple[tuple[Powers, ...], float]]:
    """The ways to write a monomial as `order` factors, each with its weight in the Taylor series."""
    factors = [(j, k) for j in range(target[0] + 1) for k in range(target[1] + 1) if j + k]
    return [
        (choice, 1 / math.prod(map(math.factorial, Counter(choice).values())))
        for choice in combinations_with_replacement(factors, order)
        if tuple(map(sum, zip(*choice))) == target
    ]


def _generalised_hopf(expansion: Expansion, omega: float) -> dict[str, float]:
    """The centre manifold is the sum of h[j, k] w^j w*^k; it is solved for degree by degree.

    With delays a term is a function of the past: exp(i omega (j - k) t) times a polynomial, whose
    coefficients are the rows of `courses`. Without them only its value at time 0 counts.
    """
    size = expansion.face.size
    q, p = _dual_pair(expansion, 1j * omega)
    h = {(1, 0): q, (0, 1): q.conj()}
    courses = {(1, 0): q[None, :size]}
    c1 = 0j

    def forcing(j: int, k: int) -> tuple[Array, Array]:
        """The side of the equation for the term's value at time 0, and the rest of its course."""
        total = np.zeros(len(q), complex)
        for order in range(2, j + k + 1):
            choices, weights = zip(*_products((j, k), order))
            arguments = np.array([[h[factor] for factor in choice] for choice in choices])
            total += weights @ expansion.form(*arguments.swapaxes(0, 1))
        lower = ((j - 1) * c1 + (k - 1) * c1.conjugate()) * courses.get((j - 1, k - 1), np.zeros((1, size)))
        course = np.vstack([np.zeros(size), lower / np.arange(1, 1 + len(lower))[:, None]])
        past = expansion.history(1j * omega * (j - k), course)
        return total[:size] - lower[0] + expansion.delayed_rates(past), course

    for j, k in ((2, 0), (1, 1), (3, 0), (2, 1), (3, 1), (2, 2)):
        shift = 1j * omega * (j - k)
        if j - k == 1:  # resonant
            c1 = complex(p[:size] @ forcing(j, k)[0])
        side, course = forcing(j, k)
        if j - k == 1:
            course[0] = _singular_solve(expansion, shift, -side)
            course[0] -= (p[:size] @ course[0]) * q[:size]
        else:
            course[0] = expansion.resolvent(shift, side)[:size]
        courses[j, k] = course
        h[j, k] = expansion.history(shift, course)
        h[k, j] = h[j, k].conj()
    return {"l2": float((p[:size] @ forcing(3, 2)[0]).real)}


_FORMS: dict[Kind, Callable[..., dict[str, float]]] = {
    Kind.CP: _cusp,
    Kind.BT: _bogdanov_takens,
    Kind.GH: _generalised_hopf,
    Kind.ZH: _zero_hopf,
    Kind.HH: _double_hopf,
}
