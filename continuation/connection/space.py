"""The space of unknowns of a connecting orbit, on one mesh.

A vector of it is u = (stored values, saddles, T, alpha): the orbit over a finite time T, of shape
(N, nodes, n) in the coordinates of `ScaledField`; the active states of its one or two saddles; and the p
varied parameters. Lengths are those of `cycle.space`, but an interval counts by its number as well as by its
duration, or the long tails would outweigh the orbit itself.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from continuation.connection.saddle import Saddle
from continuation.core.curve import Rejected
from continuation.cycle.collocation import OrdinaryCollocation
from continuation.cycle.kernels import measures
from continuation.cycle.mesh import Mesh
from continuation.cycle.space import PERIOD_WEIGHT, CycleSpace
from continuation.equilibrium.face import Face
from continuation.numerics.arrays import TINY, Array
from continuation.numerics.orbit import Orbit
from continuation.numerics.polynomials import DIFFERENTIATION, NODE_COUNT, RIGHT_END

HOMOCLINIC = "homoclinic"
HETEROCLINIC = "heteroclinic"
SADDLE_NODE = "saddle-node"

# The shape's weight in a fingerprint. It depends on the mesh far more than the parameters do.
_SHAPE_WEIGHT = 2e-3


class Itinerary(NamedTuple):
    """What an orbit connects.

    `faces` are those of its saddles: one, or the one it leaves and the one it reaches. Each has `unstable`
    eigenvalues within the orbit's face, beside the zero one of a `saddle_node`. `shift`, of shape (n,), is
    what the angles gain in whole turns. If it `closes`, the orbit is all of a loop, or a second one returns.
    """

    faces: tuple[Face, ...]
    unstable: int
    shift: Array
    saddle_node: bool = False
    closes: bool = True

    @property
    def subtype(self) -> str:
        if self.saddle_node:
            return SADDLE_NODE
        return HOMOCLINIC if len(self.faces) == 1 else HETEROCLINIC

    @property
    def splits(self) -> tuple[int, int]:
        """Those of the eigenvalues at the start and at the end. A zero one serves to leave and to arrive."""
        return self.unstable + self.saddle_node, self.unstable


class ConnectionSpace:
    def __init__(self, face: Face, itinerary: Itinerary, mesh: Mesh) -> None:
        self.face = face
        self.itinerary = itinerary
        self.mesh = mesh
        self._cycles = CycleSpace(face, mesh)
        self.field = self._cycles.field
        self.time_index = self._cycles.period_index
        self.stored = mesh.count * NODE_COUNT * face.size
        ends = np.cumsum([self.stored, *(own.size for own in itinerary.faces)]).tolist()
        self.saddle_spans = [slice(first, last) for first, last in pairwise(ends)]

    @property
    def work(self) -> int:
        return self._cycles.work

    def on(self, mesh: Mesh) -> ConnectionSpace:
        return ConnectionSpace(self.face, self.itinerary, mesh)

    def pack(self, values: Array, saddles: list[Array], time: float, parameters: Array) -> Array:
        """`saddles` are all states of the model at each."""
        own = [state[face.active] for face, state in zip(self.itinerary.faces, saddles, strict=True)]
        return np.concatenate([values.ravel(), *own, [time], parameters])

    def values(self, u: Array) -> Array:
        return self._cycles.values(u)

    def time(self, u: Array) -> float:
        return u.item(self.time_index)

    def parameters(self, u: Array) -> Array:
        return self._cycles.parameters(u)

    def saddles(self, u: Array) -> list[Saddle]:
        return [
            Saddle(self.face, own, np.concatenate([u[span], self.parameters(u)]))
            for own, span in zip(self.itinerary.faces, self.saddle_spans)
        ]

    def limits(self, saddles: list[Saddle]) -> Array:
        """The active states that the orbit comes from and goes to, of shape (2, n)."""
        return np.array([saddles[0].state, saddles[-1].state + self.itinerary.shift])

    def active_states(self, w: Array) -> Array:
        return self.field.relative(w) * self.face.sizes

    def ends(self, u: Array) -> Array:
        """The coordinates at time 0 and at time T, of shape (2, n)."""
        values = self.values(u)
        return np.array([values[0, 0], RIGHT_END @ values[-1]])

    def collocation(self, u: Array) -> OrdinaryCollocation:
        if not self.time(u) > 0:
            raise Rejected("the orbit's time falls to zero")
        return OrdinaryCollocation(
            self.field, self.mesh, self.values(u), self.time(u), self.parameters(u), None
        )

    def weights(self, u: Array) -> Array:
        mesh = self.mesh
        weights = np.empty(len(u))
        shares = (mesh.widths + 1 / mesh.count) / 2
        measures.fill_weights(self.field.layout, self._cycles.angles, u, shares, mesh.count, False, weights)
        parameters = self.parameters(u)
        for own, span in zip(self.itinerary.faces, self.saddle_spans):
            weights[span] = own.weights(np.concatenate([u[span], parameters]))[: own.size]
        weights[self.time_index] = PERIOD_WEIGHT / (abs(self.time(u)) + TINY)
        weights[self.time_index + 1 :] = np.reciprocal(self.face.problem.parameter_scales(parameters))
        return weights

    def extent(self, u: Array) -> float:
        """The widest range of any state, as a multiple of its size."""
        return float(np.ptp(self._cycles.relative_extremes(u), axis=0).max())

    def lowest_level(self, u: Array) -> float:
        return self._cycles.lowest_level(u)

    def squared_speeds(self, u: Array) -> Array:
        """Those of x / size at the stored values, (N, nodes), in the phase."""
        values = self.values(u)
        slopes = DIFFERENTIATION @ values * (self.field.dx_dw(values) / self.face.sizes)
        return np.asarray((slopes**2).sum(axis=2) / self.mesh.widths[:, None] ** 2)

    def fingerprint(self, u: Array) -> Array:
        """The states are averaged with the square of the speed, in which the tails do not count."""
        values = self.values(u)
        levels = np.where(self.face.angles, np.cos(values * self.face.sizes + 1), self.field.relative(values))
        shares = self.squared_speeds(u) * self.mesh.quadrature
        shape = np.arcsinh(np.tensordot(shares, levels, 2) / (shares.sum() + TINY))
        parameters = self.parameters(u)
        saddles = [
            own.fingerprint(np.concatenate([u[span], parameters]))[: -len(parameters)]
            for own, span in zip(self.itinerary.faces, self.saddle_spans)
        ]
        return np.concatenate([_SHAPE_WEIGHT * shape, *saddles, self.face.problem.coordinates(parameters)])

    def orbit(self, u: Array, saddles: list[Saddle]) -> Orbit:
        """In all states of the model."""
        stored = self._cycles.states(u)
        logarithmic = self._cycles.store_logarithms(u, stored)
        limits = self.face.states(np.hstack([self.limits(saddles), np.tile(self.parameters(u), (2, 1))]))
        return Orbit(self.mesh.points, stored, logarithmic, limits)

    def values_of(self, orbit: Orbit) -> Array:
        return self._cycles.values_of(orbit)
