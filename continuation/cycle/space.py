"""The space of unknowns of the cycles in one face, on one mesh.

A vector of it is u = (stored values, T, alpha): the values of shape (N, nodes, n), in the coordinates of
`ScaledField`, flattened; the period; and the p varied parameters. Its squared length is

    integral of |dx / scale(x)|^2 over the phase  +  (dT / 4T)^2  +  |d(alpha) / s(alpha)|^2.

A logarithm also counts for a little where its state is tiny, so that the depth of a trough is followed.
"""

from __future__ import annotations

import math
from typing import NamedTuple, Self

import numpy as np

from continuation.core.curve import AnyNode, Rejected, Remeshing, length
from continuation.cycle.collocation import Collocation, Floquet, OrdinaryCollocation
from continuation.cycle.kernels import measures
from continuation.cycle.mesh import FEWEST_INTERVALS, Mesh, shape_monitor
from continuation.cycle.moving_mesh import Reparametrisation
from continuation.cycle.normal_forms import CycleExpansion
from continuation.cycle.scaled_field import ScaledField, always_positive, cannot_cross_zero
from continuation.equilibrium.face import Face
from continuation.numerics.angles import whole_turns
from continuation.numerics.arrays import TINY, Array
from continuation.numerics.extremes import extremes
from continuation.numerics.orbit import Orbit
from continuation.numerics.piecewise import moments
from continuation.numerics.polynomials import NODE_COUNT, NODES, node_phases

# The weight in a step's length of a relative change in the period.
PERIOD_WEIGHT = 0.25
# A sine has 1/2 of its square in the first harmonic. With less than this, a cycle may be two equal turns.
_WEAK_FIRST_HARMONIC = 0.15
# A trough is resolved to about 1e-5 of its state's range. So a state becomes a logarithm once its trough is
# below the first share of its peak, until that is above the second again, or the peak below this share of its
# size.
_DEEP = 3e-3
_SHALLOW = 3e-2
_DWINDLED = 5e-3
# An interval counts once for each so many states, but no more than this many times.
_STATES_PER_WORK = 5
_MOST_WORK = 5


class Amplitude(NamedTuple):
    """The length of some part of a cycle, in the units of a step, and its derivative along the branch."""

    size: float
    slope: float


class Amplitudes(NamedTuple):
    """Of the `oscillation` and, if the cycle may be near a period doubling, of the `antiperiodic` part."""

    oscillation: Amplitude
    antiperiodic: Amplitude | None


class CycleSpace:
    """`deep` are states, among all, that are logarithms here though not on every cycle. `turns`, of shape
    (n,), has the whole turns of each angle in a period; the stored values leave out that steady `drift`."""

    def __init__(
        self,
        face: Face,
        mesh: Mesh | None = None,
        deep: frozenset[int] = frozenset(),
        turns: Array | None = None,
    ) -> None:
        self.face = face
        self.deep = deep
        self.field = face.problem.shared(("scaled field", face, deep), lambda: self.make_field(face, deep))
        self.angles = face.problem.field.angles[face.active]
        self.turns = np.zeros(face.size, int) if turns is None else turns
        self.rotates = bool(self.turns.any())
        self.drift = 2 * math.pi * self.turns / face.sizes
        self.period_index = -1 - len(face.problem.names)
        self._is_deep = np.array([state in deep for state in face.active], bool)
        self._work_of_interval = min(max(1.0, face.size / _STATES_PER_WORK), _MOST_WORK) / 2
        self._has_angles = bool(self.angles.any())
        self._use(mesh or Mesh.uniform(FEWEST_INTERVALS), False)

    def _use(self, mesh: Mesh, moving: bool) -> None:
        self.mesh = mesh
        self.moving = moving
        self._shape = mesh.count, NODE_COUNT, self.face.size
        self._stored = math.prod(self._shape)
        # A step asks for the amplitudes of one node, and for the mesh of one point, several times.
        self._measured: tuple[Array, Array, Amplitudes] | None = None
        self._moved: tuple[bytes, Self] | None = None

    def make_field(self, face: Face, deep: frozenset[int]) -> ScaledField:
        return ScaledField(face, deep, always_positive(face))

    def collocation(self, u: Array) -> Collocation:
        return OrdinaryCollocation(self.field, *self.unpacked(u))

    def expansion(self, u: Array) -> CycleExpansion:
        """What gives the modes and the normal form of a special point."""
        return CycleExpansion(self.collocation(u))

    @property
    def work(self) -> int:
        """What one Newton iteration counts for. A cycle takes about two; more states cost more."""
        return math.ceil(self.mesh.count * self._work_of_interval)

    def on(self, mesh: Mesh, moving: bool = False) -> Self:
        other = object.__new__(type(self))  # copy.copy takes five times as long
        vars(other).update(vars(self))
        other._use(mesh, moving)
        return other

    def at(self, u: Array) -> Self:
        """The space on the mesh that u has, which is another one only if the mesh moves."""
        if not self.moving:
            return self
        durations = self.durations(u)
        moved = self._moved
        if moved is None or moved[0] != durations.tobytes():
            if not durations.min() > 0:
                raise Rejected("the mesh folds over")
            points = np.zeros(len(durations) + 1)
            durations.cumsum(out=points[1:])
            moved = self._moved = durations.tobytes(), self.on(Mesh(points / points[-1]), moving=True)
        return moved[1]

    def aligned(self, mesh: Mesh, period: float, parameters: Array) -> Mesh:
        """The mesh, or one like it that has any break points which the equations call for."""
        return mesh

    def in_face(self, face: Face) -> Self:
        turns = np.zeros(len(face.powers), int)
        turns[self.face.active] = self.turns
        return type(self)(face, self.mesh, self.deep, turns[face.active])

    def with_turns(self, turns: Array) -> Self:
        return type(self)(self.face, self.mesh, self.deep, turns)

    def suited_to(self, states: Array, ends: Array, parameters: Array) -> Self:
        """The space for a cycle with these active states, (N, nodes, n), that runs between two `ends`."""
        turns = np.where(self.angles, np.rint((ends[1] - ends[0]) / (2 * math.pi)), 0).astype(int)
        return type(self)(self.face, self.mesh, self.deep_states(states, parameters), turns)

    def with_suitable_logarithms(self, u: Array) -> Self:
        """This space itself, unless the cycle at u calls for others."""
        if not self.deep and self.field.all_logarithms:
            return self
        if not self.deep and not any(
            0 < low < _DEEP * high for low, high in self.relative_extremes(u).T.tolist()
        ):
            return self
        deep = self.deep_states(self.field.relative(self.unwound(u)) * self.face.sizes, self.parameters(u))
        if deep == self.deep:
            return self
        return type(self)(self.face, self.mesh, deep, self.turns).on(self.mesh, self.moving)

    def deep_states(self, states: Array, parameters: Array) -> frozenset[int]:
        """Those whose troughs need a logarithm, and that nothing takes through zero along this cycle.

        A state that dwindles altogether is given back its sign, since its family may pass through zero.
        """
        face = self.face
        is_deep = self._is_deep
        troughs, tops = extremes(states)
        wanted = (troughs < np.where(is_deep, _SHALLOW, _DEEP) * tops) & (is_deep | (troughs > 0))
        wanted &= (is_deep | ~self.field.logarithmic) & ~self.angles
        wanted &= tops > np.where(is_deep, _DWINDLED, 2 * _DWINDLED) * face.sizes
        if not wanted.any():
            return frozenset()
        slots = np.flatnonzero(wanted)
        u = np.hstack([states[:, 0], np.tile(parameters, (len(states), 1))])
        return frozenset(face.active[slot] for slot in slots[cannot_cross_zero(face, u, slots)].tolist())

    def remeshing(self, other: CycleSpace) -> Remeshing:
        """For a point on this mesh, and directions at it, to a space that differs in its mesh alone."""

        def interpolate(rows: Array) -> Array:
            u = rows[0]
            values = self.mesh.resampled(self.values(rows), other.mesh)
            tails = rows[:, self.period_index :]
            if self.moving:
                gauge = Reparametrisation(self.mesh, self.values(u), self.period(u))
                old_shifts = gauge.shifts(self.durations(rows))
                # The new break points move as the old ones beside them did.
                shifts = _interpolated(other.mesh.points, self.mesh, old_shifts) * other.moving
                # The two moves are subtracted first: within a sharp spike each one's effect is huge.
                slips = shifts[:, :-1, None] + np.diff(shifts)[..., None] * NODES
                slips -= _interpolated(other.mesh.phases, self.mesh, old_shifts)
                values += slips[..., None] * Reparametrisation(other.mesh, values[0], self.period(u)).velocity
            else:
                shifts = np.zeros((len(rows), other.mesh.count + 1))
            if not other.moving:
                return np.concatenate([values.reshape(len(rows), -1), tails], axis=1)
            durations = tails[:, :1] * other.mesh.widths + np.diff(shifts)
            return np.concatenate([values.reshape(len(rows), -1), durations, tails], axis=1)

        return interpolate

    def recoordinated(self, other: CycleSpace, rows: Array) -> Array:
        """A point and directions at it, in a space with other logarithms on the same mesh."""
        rows = rows.copy()
        values = self.values(rows)
        changed = self.field.logarithmic != other.field.logarithmic
        converted = other.field.coordinates(self.field.relative(values[0]) * self.face.sizes)
        values[1:] *= np.where(changed, self.field.dx_dw(values[0]) / other.field.dx_dw(converted), 1.0)
        values[0] = np.where(changed, converted, values[0])
        return rows

    def pack(self, values: Array, period: float, parameters: Array) -> Array:
        durations = period * self.mesh.widths if self.moving else ()
        return np.concatenate([values.ravel(), durations, [period], parameters])

    def unpacked(self, u: Array) -> tuple[Mesh, Array, float, Array, Array | None]:
        if not self.period(u) > 0:
            raise Rejected("the period falls to zero")
        return (
            self.mesh,
            self.unwound(u),
            self.period(u),
            self.parameters(u),
            self.drift if self.rotates else None,
        )

    def values(self, u: Array) -> Array:
        """A view of the stored values within unknowns or tangents, of shape (..., N, nodes, n)."""
        if u.ndim == 1:
            return u[: self._stored].reshape(self._shape)
        return u[..., : self._stored].reshape(u.shape[:-1] + self._shape)

    def durations(self, u: Array) -> Array:
        """Those of the intervals, or their changes, of shape (..., N)."""
        if self.moving:
            return u[..., self.period_index - self.mesh.count : self.period_index]
        return u[..., self.period_index, None] * self.mesh.widths

    def at_fixed_phase(self, u: Array, directions: Array) -> Array:
        """The change in the stored values along directions at u, were the mesh not to move."""
        if not self.moving:
            return self.values(directions)
        gauge = Reparametrisation(self.mesh, self.values(u), self.period(u))
        shifts = gauge.shifts(self.durations(directions))
        return self.values(directions) - gauge.along(shifts[..., :-1], shifts[..., 1:])

    def unwound(self, u: Array) -> Array:
        """The coordinates themselves: the stored values with the drift."""
        if not self.rotates:
            return self.values(u)
        return self.values(u) + self.mesh.phases[..., None] * self.drift

    def period(self, u: Array) -> float:
        return u.item(self.period_index)

    def parameters(self, u: Array) -> Array:
        return u[len(u) + self.period_index + 1 :]

    def weights(self, u: Array) -> Array:
        assert len(u) == self._stored + self.moving * self.mesh.count - self.period_index
        weights = np.empty(len(u))
        mesh = self.mesh
        measures.fill_weights(
            self.field.layout, self.angles, u, mesh.widths, mesh.count, self.moving, weights
        )
        weights[self.period_index] = PERIOD_WEIGHT / (abs(self.period(u)) + TINY)
        for index, axis in enumerate(self.face.problem.axes, self.period_index + 1):
            weights[index] = 1 / axis.scale(u.item(index))
        return weights

    def shape_monitor(self, u: Array) -> Array:
        tolerance = self.face.problem.settings.tolerance
        return shape_monitor(self.mesh, self.unwound(u), self.field.logarithmic, tolerance)

    def fingerprint(self, u: Array) -> Array:
        radians = self.angles * self.face.sizes
        shape = moments(self.mesh.points, self.unwound(u), self.field.logarithmic, radians)
        parameters = self.face.problem.coordinates(self.parameters(u))
        return np.concatenate([shape, [math.log(self.period(u)), *parameters]])

    def states(self, u: Array) -> Array:
        """All states of the model at the stored values."""
        return self.face.states(self.field.unknowns(self.unwound(u), self.parameters(u)))

    def centre(self, u: Array) -> Array:
        """The mean of the cycle, as unknowns of the face."""
        return self.field.unknowns(self.mesh.mean(self.values(u)), self.parameters(u))

    def relative_extremes(self, u: Array) -> Array:
        """The least and the greatest stored value of each active state, as multiples of its size."""
        return self.field.relative(extremes(self.values(u)))

    def lowest_level(self, u: Array) -> float:
        """The least value of any unguarded state, as a multiple of its size; 1 if there is none."""
        if not self.field.unguarded:
            return 1.0
        return min(
            (extremes(self.states(u))[0] / self.face.problem.sizes).take(self.field.unguarded).tolist()
        )

    def oscillation(self, u: Array) -> Array:
        """The departure from the mean over the cycle; zero in the period and the parameters."""
        part = np.zeros(len(u))
        values = self.values(u)
        self.values(part)[...] = values - self.mesh.mean(values)
        return part

    def antiperiodic(self, u: Array) -> Array:
        """The part that changes sign after half a period, of one vector or of rows."""
        part = np.zeros(u.shape)
        values = self.values(u)
        self.values(part)[...] = (values - self.mesh.later(values, 0.5)) / 2
        return part

    def amplitude(self, u: Array, weights: Array) -> float:
        """That of the oscillation. A rotation counts 1 more, since it never shrinks to a point."""
        return math.hypot(length(self.oscillation(u), weights), self.rotates)

    def amplitudes(self, node: AnyNode) -> Amplitudes:
        u, tangent, weights = node.u, node.tangent, node.weights
        if self._measured is not None and self._measured[0] is u and self._measured[1] is tangent:
            return self._measured[2]
        if self.moving:
            tangent = tangent.copy()
            self.values(tangent)[...] = self.at_fixed_phase(u, tangent)
        oscillation, may_halve = self.oscillation_of(node, tangent)
        antiperiodic = None
        if may_halve:
            part, change = self.antiperiodic(np.array([u, tangent])) * weights
            antiperiodic = _amplitude(float(part.dot(part)), float(part.dot(change)))
        self._measured = u, node.tangent, Amplitudes(oscillation, antiperiodic)
        return self._measured[2]

    def oscillation_of(self, node: AnyNode, tangent: Array) -> tuple[Amplitude, bool]:
        """Its amplitude along this tangent, and whether the cycle may be two equal turns."""
        mesh = self.mesh
        sums = np.empty(3)
        measures.measure_oscillation(
            node.u, tangent, node.weights, mesh.points, mesh.widths, mesh.count, self.face.size, sums
        )
        square, product, harmonic = sums.tolist()
        oscillation = _amplitude(square, product)
        if self.rotates:
            return Amplitude(math.hypot(oscillation.size, 1.0), 0.0), not (self.turns % 2).any()
        return oscillation, harmonic < _WEAK_FIRST_HARMONIC * square

    def store_logarithms(self, u: Array, states: Array) -> Array:
        """Overwrite those `states` that an `Orbit` keeps as logarithms, and return their mask."""
        face = self.face
        logarithmic = np.zeros(states.shape[-1], bool)
        for slot in self.field.logarithmic.nonzero()[0].tolist():
            logarithmic[face.active[slot]] = True
            states[..., face.active[slot]] = self.values(u)[..., slot] + math.log(face.sizes[slot])
        return logarithmic

    def first_interval(self, u: Array) -> int:
        """Time starts where the species are most abundant, which is a good place to simulate from."""
        return int(self.values(u)[:, 0].dot(self.field.logarithmic).argmax())

    def orbit(self, u: Array) -> tuple[Orbit, Array]:
        """The cycle in the model's own states, and those at its time 0."""
        face = self.face
        stored = self.states(u)
        first = self.first_interval(u)
        if self._has_angles:  # the cycle begins within half a turn of zero
            angles = np.array(face.active)[self.angles]
            stored[:first, :, angles] += 2 * math.pi * self.turns[self.angles]
            stored[..., angles] -= whole_turns(stored[first, 0, angles])
        start = stored[first, 0].copy()
        logarithmic = self.store_logarithms(u, stored)
        if not first:
            return Orbit(self.mesh.points, stored, logarithmic), start
        stored = np.concatenate([stored[first:], stored[:first]])
        return Orbit(self.mesh.rotated(first), stored, logarithmic), start

    def values_of(self, orbit: Orbit) -> Array:
        """The stored values of an orbit on this mesh."""
        stored = orbit.values[..., self.face.active]
        logs = orbit.logarithmic[self.face.active]
        with np.errstate(over="ignore"):
            converted = self.field.coordinates(np.where(logs, np.exp(stored), stored))
        # A deep trough would not survive the way through its exponential.
        values = np.where(logs & self.field.logarithmic, stored - np.log(self.face.sizes), converted)
        return values - node_phases(orbit.mesh)[..., None] * self.drift


class Cycle(NamedTuple):
    """The data of a node: the space that its unknowns are in, and its multipliers."""

    space: CycleSpace
    floquet: Floquet


def _interpolated(phases: Array, mesh: Mesh, rows: Array) -> Array:
    """Linearly, from rows of values at the break points."""
    return np.array([np.interp(phases, mesh.points, row) for row in rows])


def _amplitude(square: float, product: float) -> Amplitude:
    """From a part's products with itself and with its change."""
    size = math.sqrt(square) + TINY
    return Amplitude(size, product / size)
