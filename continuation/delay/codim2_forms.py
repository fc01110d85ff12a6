"""The coefficients of `locus.equilibria.normal_forms`, for delay equations.

Most formulas hold as they are with `DelayExpansion`. At a Bogdanov-Takens point the Jordan chains, of shape
(n,), are those of the characteristic matrix at 0, as in DDE-BIFTOOL's nmfm_bt.m:

    Delta q0 = 0,    Delta q1 + Delta' q0 = 0,    p1 (Delta' q1 + Delta'' q0 / 2) = 1,
    a = p1 . B(phi0, phi0) / 2,    b = p0 . B(phi0, phi0) + p1 . B(phi0, phi1),

for the solutions phi0 = q0 and phi1 = q1 + t q0.
"""

from __future__ import annotations

import numpy as np

from continuation.delay.expansion import DelayExpansion
from continuation.equilibrium.normal_forms import Expansion, oriented
from continuation.locus.equilibria import normal_forms
from continuation.numerics.arrays import Array
from continuation.solution import Kind

# Two frequencies that agree to this share are in 1:1 resonance, where the normal form is another.
_RESONANT = 1e-6


def coefficients(expansion: DelayExpansion, kind: Kind, *omegas: float) -> dict[str, float]:
    if kind == Kind.HH and omegas[0] - omegas[1] < _RESONANT * omegas[0]:
        return {"omega1": omegas[0], "omega2": omegas[1]}
    if kind == Kind.BT:
        return _bogdanov_takens(expansion)
    if kind == Kind.CP:
        return _cusp(expansion)
    return normal_forms.coefficients(expansion, kind, *omegas)


def _cusp(expansion: DelayExpansion) -> dict[str, float]:
    """The delays change only the speed along the null vector."""
    size = expansion.face.size
    q, p = expansion.eigenvectors(0.0)
    steady = Expansion(expansion.face, expansion.u)
    return {"c": normal_forms.cubic_coefficient(steady, q[:size], p[:size] / (p @ q))}


def _bogdanov_takens(expansion: DelayExpansion) -> dict[str, float]:
    equation = expansion.equation
    scales = expansion.scales
    left, values, right = np.linalg.svd(equation.matrix(0.0))
    pseudo_inverse = (right[:-1].T / values[:-1]) @ left[:, :-1].T
    # The Taylor coefficients of Delta.
    first = equation.derivative(0.0)
    second = -(equation.lagged * equation.delays**2 / 2) @ equation.selector
    third = (equation.lagged * equation.delays**3 / 6) @ equation.selector
    null_vector = oriented(right[-1] * scales)
    q0 = null_vector / expansion.norm(null_vector) / scales
    q1 = -pseudo_inverse @ first @ q0
    pairing = first @ q1 + second @ q0
    p1 = left[:, -1] / (left[:, -1] @ pairing)
    p0 = -p1 @ first @ pseudo_inverse
    p0 -= (p0 @ pairing + p1 @ (second @ q1 + third @ q0)) * p1

    def extended(now: Array, speed: Array) -> Array:
        """The solution now + t speed in the user's units, with its delayed values."""
        delayed = (now * scales)[equation.slots] - equation.delays * (speed * scales)[equation.slots]
        return np.r_[now * scales, delayed]

    phi = np.array([extended(q0, 0 * q0), extended(q1, q0)])
    b00, b01 = expansion.form(phi[0], phi)[:, : equation.size] / scales
    return {"a": float(p1 @ b00 / 2), "b": float(p0 @ b00 + p1 @ b01)}
