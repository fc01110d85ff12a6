"""The vector field in the coordinates that cycles are computed in.

Each active state x_i of a face has the coordinate w_i, and the rate

    w_i = log(x_i / size_i),    w_i' = f_i / x_i       if x_i must stay positive,
    w_i = x_i / size_i,         w_i' = f_i / size_i    otherwise.

In logarithms a species that falls by fifty orders of magnitude is a straight line, and stays positive.
Coordinates have shape (..., n). With p parameters, rates and their derivatives have (..., n, 1 + n + p).
"""

from __future__ import annotations

import math

import numpy as np

from continuation.cycle.kernels.equations import Coordinates, fill_unknowns, scaled_rates
from continuation.equilibrium.face import Face
from continuation.equilibrium.kernels.face import FaceLayout
from continuation.numerics.arrays import TINY, Array
from continuation.numerics.sampling import spread

_INFLOW_SAMPLES = 8
# A rate that is divided by its state is evaluated no deeper than this, where that quotient is long constant.
_DEEPEST_LOG = -600.0


class ScaledField:
    """`unguarded` lists the states, among all, that must not turn negative on a cycle but could.

    The logarithms are the `deep` states, among all, and the active ones in the mask `positive`.
    """

    def __init__(self, face: Face, deep: frozenset[int], positive: Array) -> None:
        self.face = face
        self.deep = deep
        logarithmic = positive | np.array([state in deep for state in face.active], bool)
        self.size = face.size
        self.unguarded = face.unguarded
        self.logarithmic = logarithmic
        self.any_logarithms = bool(self.logarithmic.any())
        self.all_logarithms = bool(self.logarithmic.all())
        self.layout = self.layout_over(face.layout)
        self.logarithmic_species = face.species & self.any_logarithms

    def layout_over(self, face: FaceLayout, rows_have_parameters: bool = False) -> Coordinates:
        excess = np.where(self.logarithmic, self.face.active_powers - 1, 0)
        return Coordinates(
            face=face,
            sizes=self.face.sizes,
            logarithmic=self.logarithmic,
            excess=excess,
            deepest=_DEEPEST_LOG if excess.any() else -math.inf,
            stride=face.free * rows_have_parameters,
        )

    def relative(self, w: Array) -> Array:
        """The active states as multiples of their sizes."""
        if self.all_logarithms:
            return np.exp(w)
        if self.any_logarithms:
            return np.where(self.logarithmic, np.exp(w), w)
        return w

    def coordinates(self, active_states: Array) -> Array:
        relative = active_states / self.face.sizes
        return np.where(self.logarithmic, np.log(np.maximum(relative, TINY)), relative)

    def dx_dw(self, w: Array) -> Array:
        return self.face.sizes * np.where(self.logarithmic, self.relative(w), 1.0)

    def unknowns(self, w: Array, parameters: Array) -> Array:
        """Rows of coordinates as rows of the face's unknowns."""
        u = np.empty((*w.shape[:-1], self.size + len(parameters)))
        fill_unknowns(self.layout, w, parameters, self._rows(w, parameters), -math.inf, u)
        return u

    def evaluate(self, w: Array, parameters: Array) -> tuple[Array, Array]:
        """The rates with their derivatives, and the invasion rates, of shape (..., absent species)."""
        rates = np.empty((*w.shape, 1 + self.size + len(parameters)))
        invasion = np.empty((*w.shape[:-1], len(self.face.absent)))
        scaled_rates(self.layout, w, parameters, self._rows(w, parameters), rates, invasion)
        return rates, invasion

    def invasion_rate(self, w: Array, parameters: Array, slot: int) -> Array:
        """That of one absent species, with its derivatives: (..., 1 + n + p)."""
        rate = self.face.evaluate(self.unknowns(w, parameters))[..., self.size + slot, :]
        rate[..., 1 : 1 + self.size] *= self.dx_dw(w)
        return rate

    def _rows(self, w: Array, parameters: Array) -> int:
        assert w.shape[-1] == self.size and len(parameters) == self.face.layout.free
        return math.prod(w.shape[:-1])


def always_positive(face: Face) -> Array:
    """The active states that are positive on every cycle of the face."""
    return face.species | _has_inflow(face)


def cannot_cross_zero(face: Face, u: Array, slots: Array) -> Array:
    """For some active states, whether their rate would be 0 or more at all rows of u, were they zero."""
    points = np.tile(u, (len(slots), 1, 1))
    rows = np.arange(len(slots))
    points[rows, :, slots] = 0.0
    rates = face.problem.field.steady_rates(face.inputs(points))
    return np.asarray((rates[rows, :, np.array(face.active)[slots]] >= 0).all(axis=1))


def _has_inflow(face: Face) -> Array:
    """The active states whose rate is positive wherever they are zero, such as the nutrient of a chemostat.

    That is sampled at the origin, and with the other states from 0.01 to 10 times their sizes.
    """
    problem = face.problem
    count = len(face.powers)
    candidates = [i for i in face.active if i in face.unguarded]
    supplied = np.zeros(count, bool)
    if candidates:
        samples = spread(_INFLOW_SAMPLES, count + len(problem.free))
        states = problem.sizes * 10 ** (3 * samples[:, :count] - 2)
        states[0] = 0.0
        inputs = np.hstack([states, problem.all_parameters(problem.at_shares(samples[:, count:]))])
        points = np.tile(inputs, (len(candidates), 1, 1))
        rows = np.arange(len(candidates))
        points[rows, :, candidates] = 0.0
        supplied[candidates] = (problem.field.steady_rates(points)[rows, :, candidates] > 0).all(axis=1)
    return supplied[face.active]
