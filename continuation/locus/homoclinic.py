"""A curve of homoclinic or heteroclinic orbits, approximated by cycles of one fixed long period."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.core.corrector import across, carried
from continuation.core.curve import Finish, Node, Rejected
from continuation.core.locate import zero_between
from continuation.core.loop import Run
from continuation.cycle.collocation import Floquet
from continuation.cycle.mesh import shape_demand
from continuation.locus import cycle_ends
from continuation.locus.curve import SLOPES, blank_tests
from continuation.locus.cycles import CycleLocus, CycleSystem, Local
from continuation.polynomials import SLOPES as DIFFERENTIATION
from continuation.solution import End, Kind, Reason, Solution

LONG_PERIOD = "long-period approximation"
# The curve is given up where a longer period would move it by this share of the range.
ROUGHEST = 2e-3
_LENGTHENINGS, _LENGTHENING = 8, 1.2


class HomoclinicLocus(CycleLocus):
    """The multipliers of such cycles are beyond any floating-point range, and are not computed."""

    kind = Kind.HOM

    def linearise(self, u: Array) -> CycleSystem:
        cycle, gradient = self.cycles.linearise(u), np.zeros((1, len(u)))
        gradient[0, -1 - SLOPES] = 1 / cycle.period
        return CycleSystem(cycle, cycle.system, np.zeros(1), gradient)

    def inspect(self, node: Node, linearisation: Any, slack: float, neighbour: Node | None) -> None:
        cycles, face, plain = self.cycles, self.cycles.face, self.beneath(node, self.cycles)
        tolerance = self.problem.settings.tolerance
        demand = shape_demand(cycles.mesh, cycles.values(node.u), cycles.flow.logarithmic, tolerance)
        plain.data = Floquet(np.zeros(0), math.nan, np.zeros(len(face.absent)), demand)
        tests, noise = blank_tests(node, 1, 1e-5 + 10 * slack)
        if face.unguarded:
            tests[SLOPES] = (cycles.states(node.u) / self.problem.sizes)[..., face.unguarded].min()
        noise[SLOPES], node.unstable, node.data = 1e-5, 0, Local(plain, linearisation)

    def other_growth(self, node: Node, multipliers: Array, invasion: Array) -> list[float]:
        return []

    def roughness(self, node: Node) -> float:
        """How far an e-fold longer period would move the curve sideways, as a share of the range."""
        along, border = node.tangent[-SLOPES:] / self.problem.widths, np.zeros(len(node.u))
        border[-SLOPES:] = along / self.problem.widths
        system = node.data.system
        if system.cycle.mesh is not self.cycles.mesh:
            system = self.linearise(node.u)
        with suppress(np.linalg.LinAlgError):
            return float(np.linalg.norm(system.response(0, border)[-SLOPES:] / self.problem.widths))
        return math.nan

    def details(self, node: Node) -> tuple[str | None, dict[str, float]]:
        return LONG_PERIOD, {"error": self.roughness(node)}

    def solution(self, node: Node) -> Solution:
        return replace(super().solution(node), multipliers=None, multiplier_error=None)

    def _speeds(self, u: Array) -> tuple[Array, Array]:
        """The levels of the states, and the square of the speed at which they change."""
        levels = np.arcsinh(self.cycles.flow.relative(self.cycles.values(u)))
        return levels, ((DIFFERENTIATION @ levels) ** 2).sum(axis=2) / self.cycles.mesh.widths[:, None] ** 2

    def fingerprint(self, u: Array) -> Array:
        """Averages are weighted by speed, so the time spent at a saddle hardly counts."""
        levels, speeds = self._speeds(u)
        moments = (
            self.cycles.mesh.mean(levels * speeds[:, :, None]) / (speeds * self.cycles.mesh.quadrature).sum()
        )
        return np.append(0.1 * moments, u[-SLOPES:] / self.problem.widths)

    def finish(self, nodes: Sequence[Node]) -> Finish | None:
        node = nodes[-1]
        plain, speeds = self.plain(node), self._speeds(node.u)[1]
        size, growth = self.cycles.amplitude(plain)
        # Towards a Bogdanov-Takens point time slows, until the cycle no longer pauses at its saddle.
        if growth < 0 and size < 0.05 and speeds.min() > 1e-5 * speeds.max():
            if (point := cycle_ends.point_at_centre(plain, (Kind.BT,), 0.03)) is not None:
                return Finish(End(Reason.SPECIAL_POINT), point)
        if self.roughness(node) > ROUGHEST or (growth < 0 and speeds.min() > 0.1 * speeds.max()):
            period = self.cycles.period(node.u)
            return Finish(
                End(Reason.PERIOD_LIMIT, f"cycles of period {period:.4g} no longer come near a saddle")
            )
        return cycle_ends.leaves_face(plain)


def on_suitable_mesh(node: Node) -> Node:
    for _ in range(4):
        if (adapted := node.curve.adapted(node)) is None:
            break
        moved = carried(node, *adapted)
        node = across(moved.curve, moved.u, moved.tangent, patient=True)
    return node


def lengthened(node: Node) -> Node:
    """The node with a few times its period, since time may run slower elsewhere on the curve."""
    limit = node.curve.problem.settings.max_period or math.inf
    with suppress(Rejected, np.linalg.LinAlgError):
        for _ in range(_LENGTHENINGS):
            if _LENGTHENING * node.u[-1 - SLOPES] > limit:
                break
            direction = np.zeros(len(node.u))
            direction[-SLOPES:] = node.tangent[-SLOPES:]
            border = direction * node.weights**2
            guess = node.u + (_LENGTHENING - 1) * node.data.system.response(0, border)
            node = on_suitable_mesh(across(node.curve, guess, direction, patient=True))
    return node


def runs_beside(run: Run, node: Node) -> bool:
    """Whether the node is on the run, but for its period. The run's chords stand in for its arcs."""
    curve: Any = node.curve
    marks, mark = np.array(run.marks), curve.fingerprint(node.u)
    chords = np.diff(marks, axis=0)
    squares = (chords * chords).sum(axis=1) + 1e-300
    shares = (((mark - marks[:-1]) * chords).sum(axis=1) / squares).clip(0, 1)
    gaps = np.linalg.norm(marks[:-1] + shares[:, None] * chords - mark, axis=1)
    for i in np.flatnonzero(gaps < 0.3 * squares**0.5 + ROUGHEST):
        with suppress(Rejected):
            beside = zero_between(*run.steps[i], partial(_offset, chords[i], mark))
            gap = abs(beside.curve.fingerprint(beside.u) - mark)
            slack = 1e-6 + 3 * (curve.roughness(node) + beside.curve.roughness(beside))  # type: ignore[attr-defined]
            if gap[-SLOPES:].max() < slack + 0.01 * gap.max() and gap.max() < 2e-3:
                return True
    return False


def _offset(chord: Array, mark: Array, node: Node) -> float:
    return float(chord[-SLOPES:] @ (node.curve.fingerprint(node.u) - mark)[-SLOPES:])
