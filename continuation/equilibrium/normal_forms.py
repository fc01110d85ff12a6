"""Normal form coefficients of folds, Hopf points and branch points, in the user's own units.

About an equilibrium, f = A x + B(x, x)/2 + C(x, x, x)/6 + ... With A q = lambda q, p A = lambda p, |q| = 1
and p . q = 1, where p and q have shape (n,):

    fold, lambda = 0:          a  = p . B(q, q) / 2
    Hopf, lambda = i omega:    l1 = Re p . [C(q, q, q*) + 2 B(q, h11) + B(q*, h20)] / 2,
                               h11 = -A^-1 B(q, q*),    h20 = (2 i omega - A)^-1 B(q, q).

These are the projection formulas as MatCont evaluates them (nf_LP.m, nf_H.m): l1 is not divided by omega.
Derivatives are applied to vectors, so no tensor is stored.
"""

from __future__ import annotations

import numpy as np

from continuation.equilibrium.face import Face
from continuation.equilibrium.subtypes import branching_subtype
from continuation.numerics import linear
from continuation.numerics.arrays import Array, identity

# A coefficient this far below the terms that it is the sum of is zero, and its sign means nothing.
CANCELLED = 1e-8
# How closely a branch point is located, in the units of a step. An error there passes into b.
_LOCATION_ERROR = 1e-8
# C(q, q, q*) from the real and imaginary parts of q: the part in each slot, and each term's factor.
_CUBIC_PARTS = np.array([[0, 0, 0, 1], [0, 1, 0, 1], [0, 1, 1, 1]])
_CUBIC_FACTORS = np.array([1, 1, 1j, 1j])


class Expansion:
    """The Taylor expansion of the equations about an equilibrium, in the active states of its face.

    `lift` takes rows of its vectors to the variables of `field`, which is expanded at `inputs`. Linear
    algebra is done on the states divided by `scales`.
    """

    def __init__(self, face: Face, u: Array, values: Array | None = None) -> None:
        self.face = face
        self.u = u
        self.field = face.problem.field.steady
        self.inputs = face.inputs(u)
        self.lift = face.lift
        self.scales = np.hypot(face.sizes, u[: face.size])
        jacobian = face.jacobian(u, face.evaluate(u) if values is None else values)[:, : face.size]
        self._scaled_jacobian = jacobian * self.scales / self.scales[:, None]

    def shifted(self, shift: complex) -> Array:
        """A - shift, in the scaled states."""
        return self._scaled_jacobian - shift * identity(self.face.size)

    def form(self, *vectors: Array) -> Array:
        """The derivative of order len(vectors), applied to them: B or C."""
        return self.field.form(self.inputs, [vector @ self.lift for vector in vectors])[..., self.face.active]

    def norm(self, vector: Array) -> float:
        """The length of a vector in all states of the model."""
        lifted = vector[: self.face.size] @ self.face.lift
        return float(np.vdot(lifted, lifted).real) ** 0.5

    def eigenvectors(self, eigenvalue: complex) -> tuple[Array, Array]:
        """q with |q| = 1, and p of any length."""
        matrix = self.shifted(eigenvalue)
        # The equation of a fast state would leave its rounding in all the others.
        rows = np.maximum(abs(matrix).sum(axis=1), abs(eigenvalue)) if eigenvalue else np.ones(len(matrix))
        left, _, right = np.linalg.svd(matrix / rows[:, None])
        q = right[-1].conj() * self.scales
        return q / self.norm(q), left[:, -1].conj() / rows / self.scales

    def eigenspace(self, eigenvalue: complex, dimension: int) -> Array:
        """Eigenvectors in the active states, as rows."""
        return np.linalg.svd(self.shifted(eigenvalue))[2][-dimension:].conj() * self.scales

    def history(self, exponent: complex, polynomial: Array) -> Array:
        """The vector of exp(exponent t) times a polynomial in t, which has a row for each power."""
        return np.asarray(polynomial[0])

    def delayed_rates(self, vector: Array) -> Array:
        """The part of the linear rates that is due to a vector's delayed values."""
        return np.zeros(self.face.size)

    def resolvent(self, shift: complex, vector: Array) -> Array:
        """(shift - A)^-1 applied to a vector."""
        return -linear.solve(self.shifted(shift), (vector / self.scales)[:, None])[:, 0] * self.scales


def oriented(q: Array) -> Array:
    """The sign of a null vector is arbitrary, but should not vary between runs."""
    return q * np.sign(q[abs(q).argmax()])


def fold_coefficient(expansion: Expansion) -> float:
    q, p = expansion.eigenvectors(0.0)
    q = oriented(q)
    return float(p @ expansion.form(q, q) / (2 * p @ q))


def lyapunov_terms(expansion: Expansion, omega: float, q: Array, p: Array) -> Array:
    """The three complex terms of l1, given eigenvectors of any length.

    A Hopf curve needs them at every node, so B(q, .) is formed once, from one real evaluation.
    """
    lift = expansion.lift
    count = len(lift)
    real_form = expansion.field.real_form
    inputs = expansion.inputs[None]
    parts = np.array([q.real, q.imag]).dot(lift)
    second = real_form(
        inputs.repeat(2 * count, 0), [parts.repeat(count, 0), np.concatenate([lift, lift])], ()
    )
    third = real_form(inputs.repeat(4, 0), list(parts[_CUBIC_PARTS]), ())
    forms = np.concatenate([second, third]).take(expansion.face.active, 1)
    b_q = forms[:count] + 1j * forms[count : 2 * count]  # row j is B(q, e_j)
    h11 = expansion.resolvent(0.0, q.conj().dot(b_q))
    h20 = expansion.resolvent(2j * omega, q.dot(b_q))
    vectors = [_CUBIC_FACTORS.dot(forms[2 * count :]), 2 * h11.dot(b_q), h20.dot(b_q.conj())]
    return np.dot(vectors, p[: expansion.face.size]) / (2 * expansion.norm(q) ** 2 * p.dot(q))


def lyapunov_coefficient(expansion: Expansion, omega: float) -> float:
    """l1; exactly 0 where its terms cancel."""
    try:
        terms = lyapunov_terms(expansion, omega, *expansion.eigenvectors(1j * omega))
    except np.linalg.LinAlgError:
        return float("nan")
    total = float(terms.sum().real)
    return 0.0 if abs(total) < CANCELLED * abs(terms).sum() else total


def difference_step(face: Face) -> float:
    """The step for central differences of the Jacobian that balances truncation against its noise."""
    return float(2 * face.problem.field.noise ** (1 / 3))


def quadratic_error(face: Face) -> float:
    """The relative error of b at a located branch point of equilibria."""
    return _LOCATION_ERROR + difference_step(face) ** 2


def branch_point_subtype(face: Face, u: Array, scales: Array, rows: Array) -> str:
    """Pitchfork or transcritical, where the face's own equations lose rank.

    `scales` size the unknowns and `rows` the equations. b is p . B(q, q), and sigma is among the other
    entries of p . B(q, .).
    """

    def scaled_derivative(points: Array) -> Array:
        return face.derivative(points) * scales / rows[:, None]

    step = difference_step(face)
    here = scaled_derivative(u)
    left, _, right = np.linalg.svd(here[:, : face.size])
    p = left[:, -1]
    q = np.r_[right[-1], np.zeros(len(u) - face.size)]
    ahead, behind = scaled_derivative(u + np.outer((step, -step), q * scales))
    second = p @ (ahead - behind) / (2 * step)
    third = p @ (ahead - 2 * here + behind) @ q / step**2
    return branching_subtype(second @ q, np.linalg.norm(second) + abs(third), quadratic_error(face))
