"""The equations of a cycle of a map, solved for all its k points at once (multiple shooting):

    w_(j+1) = w_j + g(w_j, alpha),    w_k = w_0.

g is the increment of a step in the coordinates of `cycle.scaled_field`, where the species are logarithms. A
cycle is stored as a step function, constant on each of k equal intervals, so that it has the shapes of
`cycle.collocation`, and g takes the place of the rates. The linearised equations

    v_(j+1) = v_j + A_j v_j + G_j (z, 1)

are then the links that `cycle.solver` is left with after condensation, and no product of the I + A_j is
formed where that would lose accuracy.
"""

from __future__ import annotations

import math

import numpy as np

from continuation._util.caching import computed_once
from continuation.clocked.cycles import ClockedCollocation
from continuation.cycle.collocation import Collocation, Floquet
from continuation.cycle.kernels.steps import step_increments
from continuation.cycle.mesh import Mesh
from continuation.cycle.multipliers import Monodromy
from continuation.cycle.scaled_field import ScaledField
from continuation.cycle.solver import PeriodicProblem, solve_condensed
from continuation.equilibrium.face import Face
from continuation.model.model import field_as_written
from continuation.native.language import padded
from continuation.numerics.arrays import ROOT_TINY, Array, identity
from continuation.numerics.polynomials import DEGREE, GAUSS_WEIGHTS, NODE_COUNT


class StepMesh(Mesh):
    """Each stored value stands for the middle of its step, so that rounding cannot take it to the next."""

    def __init__(self, count: int) -> None:
        super().__init__(np.arange(count + 1) / count)
        self.phases = ((np.arange(count) + 0.5) / count)[:, None].repeat(NODE_COUNT, 1)


class MapField(ScaledField):
    """Rows of coordinates are (..., nodes, n), and the same at every node."""

    def __init__(self, face: Face) -> None:
        super().__init__(face, frozenset(), face.species)
        # Per head, a term such as 1 - exp(-a*x) keeps its digits however rare the species is.
        written = field_as_written(face.problem.model)
        per_head = np.zeros(written.size, bool)
        per_head[face.active] = self.logarithmic
        per_head[list(face.absent)] = True
        self._powers = written.factored[0] * per_head.astype(float)
        self._next_state = written.factored_in(self._powers > 0).linearisation(face.problem.free)

    def evaluate(self, w: Array, parameters: Array) -> tuple[Array, Array]:
        """g with its derivatives, and the factor by which a trace of each absent species grows in a step."""
        rates = np.empty((*w.shape, 1 + self.size + len(parameters)))
        factors = np.empty((*w.shape[:-1], len(self.face.absent)))
        nodes = w.shape[-2]
        steps = self._rows(w, parameters) // nodes
        pointer = self._next_state.pointer
        step_increments(self.layout, pointer, self._powers, w, parameters, steps, nodes, rates, factors)
        return rates, factors


class _Links(PeriodicProblem):
    """`forcing` is G at the Gauss points, (k, m, n, columns), of which only the mean counts."""

    def __init__(self, transitions: Array, forcing: Array, jumps: Array | None = None) -> None:
        count, _, size, columns = forcing.shape
        self._jumps = np.zeros((count, size)) if jumps is None else jumps
        self._responses = np.zeros((count, NODE_COUNT, size, padded(size + columns + 1)), forcing.dtype)
        self._responses[:, 0, :, :size] = transitions
        self._responses[:, 0, :, size : size + columns] = forcing.transpose(0, 2, 3, 1) @ GAUSS_WEIGHTS
        self._responses[:, 1:, :, :size] = identity(size)

    def answers(
        self, rows: Array, corner: Array, multiplier: complex = 1.0, sides: Array | None = None
    ) -> Array:
        return solve_condensed(self._responses, self._jumps, rows, corner, multiplier, sides)


class _AdjointLinks(_Links):
    """w_(j-1) = (I + A_j)^T w_j - G_j (z, 1), which runs forwards once the steps are in reverse order."""

    def __init__(self, transitions: Array, forcing: Array) -> None:
        super().__init__(transitions[::-1].mT, -forcing[::-1])

    def answers(
        self, rows: Array, corner: Array, multiplier: complex = 1.0, sides: Array | None = None
    ) -> Array:
        both = super().answers(rows[::-1].copy(), corner, multiplier, sides)
        values = both[:, : -len(corner)].reshape(2, len(rows), -1)
        return np.hstack([values[:, ::-1].reshape(2, -1), both[:, -len(corner) :]])


class MapEquations(ClockedCollocation):
    has_trace_formula = False

    def __init__(self, field: MapField, mesh: Mesh, values: Array, parameters: Array) -> None:
        Collocation.__init__(self, field, mesh, values, mesh.count, parameters, None)
        size = field.size
        self.rates, factors = field.evaluate(values, parameters)
        self.invasion_rates = np.log(abs(factors) + ROOT_TINY)
        self._invader_signs = np.sign(factors[:, 0]).prod(axis=0)
        self.jacobian = self.rates[:, 1:, :, 1 : 1 + size]
        self.transitions = self.jacobian[:, 0] + identity(size)
        self.forcing = np.zeros((mesh.count, DEGREE, size, len(parameters) + 2))
        self.forcing[..., 1:-1] = self.rates[:, 1:, :, 1 + size :]

    @computed_once
    def jumps(self) -> Array:
        """They hold the whole defect. An angle may gain whole turns."""
        starts = self.values[:, 0]
        jumps = starts + self.rates[:, 0, :, 0] - starts[self.mesh.following]
        if (angles := self.field.face.angles).any():
            turn = math.tau / self.field.face.sizes
            jumps -= angles * turn * np.rint(jumps / turn)
        return np.asarray(jumps)

    def residuals(self) -> Array:
        return self.jumps

    def forced(self, forcing: Array, jumps: Array | None = None) -> PeriodicProblem:
        return _Links(self.transitions, forcing, jumps)

    def adjoint(self, forcing: Array) -> PeriodicProblem:
        return _AdjointLinks(self.transitions, forcing)

    def within_intervals(self, group: Array, right: Array, left: Array) -> tuple[Array, Array]:
        return right[:, None].repeat(DEGREE, 1), left[:, None].repeat(DEGREE, 1)

    def invader_profile(self, slot: int) -> Array:
        gains = self.invasion_rates[..., slot] * self.field.face.linear_invaders[slot]
        return np.asarray(gains.cumsum(axis=0) - gains)

    def monodromy(self) -> tuple[Monodromy, Array, float]:
        count, size, _ = self.transitions.shape
        signs, logs = np.linalg.slogdet(self.transitions)
        shares = np.full(size, np.maximum(logs, math.log(ROOT_TINY)).sum() / max(size, 1))
        sign = -1.0 if signs.prod() < 0 else 1.0
        groups = [np.arange(size)] if size else []
        return (
            Monodromy(self.transitions, np.zeros((count, size)), shares, groups, None, sign),
            np.zeros(count),
            0.0,
        )

    def floquet(self) -> Floquet:
        monodromy, monitor, _ = self.monodromy()
        reversing = tuple(np.flatnonzero(self._invader_signs < 0).tolist())
        invasion = self.invasion_rates[:, 0].sum(axis=0)
        return Floquet(*monodromy.multipliers(), invasion, monitor, reversing=reversing)
