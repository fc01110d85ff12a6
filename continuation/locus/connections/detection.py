"""The test functions on a curve of connecting orbits (Champneys, Kuznetsov and Sandstede 1996).

The *leading* eigenvalues are the unstable one nearest to the imaginary axis where the orbit starts, and the
stable one where it ends. With l and r their left and right eigenvectors, and psi the bounded adjoint
solution,

    NCH    a leading eigenvalue is zero; or, at a saddle-node, l . (x - saddle) along the centre direction
    NSS    the saddle quantity
    BEL    the margin by which a leading eigenvalue is real and alone, or complex
    OF     l . (x - saddle) at its own end of the orbit
    IF     r . psi at the other end.

The last two are carried back to the entry of the tail at the leading rate, so that they are of size 1 and do
not depend on where the orbit is cut off. Where the other directions have died out by then, that is
all but a step. So a flip is located with the amplitude itself, carried back to the other tail. Each vector
keeps the sign that it had at the neighbouring node.
"""

from __future__ import annotations

import math

import numpy as np

from continuation.connection.curve import Connection, Reading, saddle_quantity
from continuation.connection.equations import Adjoint, ConnectionSystem
from continuation.connection.saddle import Saddle
from continuation.connection.tails import NEAR
from continuation.equilibrium.normal_forms import oriented
from continuation.numerics.arrays import EPSILON, LARGEST_LOG, TINY, Array
from continuation.solution import Kind

STABLE = "stable"
UNSTABLE = "unstable"
CENTRAL = "central"

# A sign is believed when the value is this many times the error of the derivatives.
_SIGN_MARGIN = 1e4
# The error left after the last update is at most this multiple of its square.
_ERROR_PER_SQUARED_UPDATE = 100
# A vector lies in a strong subspace for good, as by a symmetry, if its leading part is below this share.
_LEAST_SHARE = 1e-7
_SIDES = ((0, UNSTABLE), (-1, STABLE))


class Readings:
    """The tests of one orbit. `bearings` gets each vector whose sign is arbitrary."""

    def __init__(
        self,
        system: ConnectionSystem,
        u: Array,
        data: Connection,
        update_norm: float,
        earlier: dict[str, Array],
    ) -> None:
        self.system = system
        self.space = space = system.space
        self.u = u
        self.data = data
        self.bearings: dict[str, Array] = {}
        self._earlier = earlier
        self._error = (
            _SIGN_MARGIN * space.face.problem.field.noise + _ERROR_PER_SQUARED_UPDATE * update_norm**2
        )
        self._offsets = space.active_states(space.ends(u)) - space.limits(data.saddles)

    def all(self) -> list[Reading]:
        """Those of kind NCH are positive all along the curve."""
        if self.space.itinerary.saddle_node:
            return self._hyperbolic() + self._central()
        found = self._hyperbolic() + self._neutral()
        leading = [(side, name) for side, name in _SIDES if len(self._own(side)) > 1]
        found += [self._belyakov(*side) for side in leading]
        found += [self._orbit_flip(*side) for side in leading]
        return found + self._inclination_flips()

    def _aligned(self, name: str, vector: Array) -> Array:
        vector = oriented(vector)
        if name in self._earlier and vector.dot(self._earlier[name]) < 0:
            vector = -vector
        self.bearings[name] = vector
        return vector

    def _noise(self, saddle: Saddle) -> float:
        return self._error * float(abs(saddle.eigenvalues).max())

    def _own(self, side: int) -> Array:
        """The eigenvalues along which the orbit leaves or arrives, from the leading one."""
        split = self.space.itinerary.unstable
        eigenvalues = self.data.saddles[side].eigenvalues
        return eigenvalues[split:] if side else eigenvalues[:split][::-1]

    def _hyperbolic(self) -> list[Reading]:
        first_stable, unstable = self.space.itinerary.splits
        return [
            Reading(Kind.NCH, name, sign * saddle.rates[index], self._noise(saddle), number, index)
            for number, saddle in enumerate(self.data.saddles)
            for name, sign, index in ((UNSTABLE, 1, unstable - 1), (STABLE, -1, first_stable))
            if 0 <= index < len(saddle.rates)
        ]

    def _central(self) -> list[Reading]:
        """The orbit leaves on one side of the centre direction, and returns on the other."""
        (saddle,) = self.data.saddles
        index = self.space.itinerary.unstable
        start, end = (self._offsets / saddle.scales @ saddle.mode(index).left).tolist()
        sign = math.copysign(1.0, start - end)
        return [
            Reading(Kind.NCH, CENTRAL, value, self._error, 0, index) for value in (sign * start, -sign * end)
        ]

    def _neutral(self) -> list[Reading]:
        if not self.space.itinerary.closes:
            return []
        split = self.space.itinerary.unstable
        leaving, arriving = (
            [s.eigenvalues.item(index) for s in self.data.saddles] for index in (split - 1, split)
        )
        size = math.prod(map(abs, leaving)) + math.prod(map(abs, arriving)) + TINY
        foci = sum(any(value.imag for value in values) for values in (leaving, arriving))
        subtype = ("saddle", "saddle-focus", "focus-focus")[foci]
        return [Reading(Kind.NSS, subtype, saddle_quantity(leaving, arriving) / size, self._error)]

    def _belyakov(self, side: int, name: str) -> Reading:
        """The squares make it smooth where two collide. A real one may also overtake a complex pair."""
        first, second, *others = self._own(side).tolist()
        size = abs(first) + abs(second)
        margin = ((first - second) ** 2).real / size**2
        if first.imag and others:
            margin = max(margin, -abs(first.real - others[0].real) / size)
        elif second.imag and not first.imag:
            margin = abs(first.real - second.real) / size
        return Reading(Kind.BEL, name, margin, self._noise(self.data.saddles[side]) / size, side)

    def _flip(
        self, kind: Kind, name: str, side: int, index: int, vector: Array, levels: list[float]
    ) -> Reading:
        """The leading part of a vector at one end. `levels` are the logarithms of the sizes to set it
        against, at the entry of that tail and at the entry of the other."""
        saddle = self.data.saddles[side]
        if saddle.eigenvalues[index].imag:
            return Reading(kind, name, 1.0, math.inf)
        mode = saddle.mode(index)
        part = vector.dot(self._aligned(f"{kind} {name}", mode.left if kind == Kind.OF else mode.right))
        rate = abs(saddle.rates[index])
        factor = math.exp(min(rate * self.data.tails[side].duration - levels[0], LARGEST_LOG))
        noise = _LEAST_SHARE * np.linalg.norm(vector) + (kind == Kind.OF) * _SIGN_MARGIN * EPSILON
        lapse = self.space.time(self.u) - self.data.tails[-1 - side].duration
        log_size = math.log(abs(part) + TINY) + rate * lapse - levels[1]
        return Reading(
            kind, name, math.asinh(part * factor), math.asinh(noise * factor), side, index, log_size
        )

    def _orbit_flip(self, side: int, name: str) -> Reading:
        index = self.space.itinerary.unstable - (side == 0)
        offset = self._offsets[side] / self.data.saddles[side].scales
        return self._flip(
            Kind.OF, name, side, index, offset, [math.log(NEAR * self.space.extent(self.u))] * 2
        )

    def _inclination_flips(self) -> list[Reading]:
        """psi decays towards the start along the stable directions, and towards the end along the others."""
        space = self.space
        split = space.itinerary.unstable
        sides = [(0, STABLE, split)] * (space.face.size - split > 1) + [(-1, UNSTABLE, split - 1)] * (
            split > 1
        )
        if not sides:
            return []
        adjoint = self.system.adjoint()
        anchor = self._anchor(adjoint)
        sign = math.copysign(1.0, self._aligned("adjoint", anchor).dot(anchor))
        times = space.time(self.u) * adjoint.collocation.mesh.points
        found = []
        for side, name, index in sides:
            saddle = self.data.saddles[side]
            vector = np.zeros(space.face.size)
            in_states = saddle.scales / space.field.dx_dw(space.ends(self.u)[side])
            vector[saddle.slots] = sign * (adjoint.directions[side] * in_states)[saddle.slots]
            entries = [abs(times[end] - self.data.tails[end].duration) for end in (side, -1 - side)]
            levels = np.interp(entries, times, adjoint.logs) - adjoint.logs[side]
            found.append(self._flip(Kind.IF, name, side, index, vector, levels.tolist()))
        return found

    def _anchor(self, adjoint: Adjoint) -> Array:
        """A vector that turns slowly along the curve, and has the sign of psi.

        That is psi itself at an end with one direction to choose from, and otherwise Melnikov's integrals.
        """
        space = self.space
        if 1 in (space.itinerary.unstable, space.face.size - space.itinerary.unstable):
            return np.asarray(adjoint.directions[-(space.itinerary.unstable == 1)])
        by_parameters = adjoint.collocation.rates[:, 0, :, 1 + space.face.size :]
        shares = (np.gradient(adjoint.collocation.mesh.points) * np.exp(adjoint.logs - adjoint.logs.max()))[
            :-1
        ]
        integrals = np.einsum("j,ji,jip->p", shares, adjoint.directions[:-1], by_parameters)
        return np.asarray(integrals * space.face.problem.parameter_scales(space.parameters(self.u)))
