"""A curve of homoclinic or heteroclinic orbits, approximated by cycles of one fixed long period.

The condition is T = constant, which AUTO's manual gives as the simplest way to follow such orbits. The
curve's *error* is |d(alpha) / d(log T)| across it, as a distance in the parameters: how far an e-fold longer
period would move it. The multipliers of such cycles are beyond any floating-point range, and are not
computed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from continuation.core.corrector import correct_pseudo_arclength, remesh
from continuation.core.curve import Node, Point, Rejected, Stability, Termination
from continuation.core.half_branch import HalfBranch
from continuation.core.locate import zero_between
from continuation.core.raw_branch import RawBranch, trace
from continuation.cycle import degeneration
from continuation.cycle.collocation import Floquet
from continuation.cycle.mesh import Mesh
from continuation.cycle.space import Cycle, CycleSpace
from continuation.locus.base import N_PARAMETERS, Surfaces, halfway, length_in_plane
from continuation.locus.cycles import ends
from continuation.locus.cycles.base import CycleLocus, CycleSystem, SpecialCycle
from continuation.locus.cycles.ends import PERIOD
from continuation.numerics.arrays import TINY, Array
from continuation.numerics.polynomials import DIFFERENTIATION
from continuation.solution import End, Kind, Reason, Solution, SpecialPoint

LONG_PERIOD = "long-period approximation"
# Errors. Above the first the curve is given up; below the second it is not worth a longer period.
_WORST_ERROR = 2e-3
_GOOD_ERROR = 1e-6
# A period is lengthened by this factor, in stages of at most 2 and at least this. A stage that moves the
# fingerprint by more than the last number has reached another orbit.
_LENGTHENING = 4
_LEAST_STAGE = 1.05
_ANOTHER_ORBIT = 0.02
# A curve is traced again with a longer period this often, unless it has more nodes than this, since steps
# shorten as the period grows. The new one must have this share of the old one's length.
_RETRACINGS = 2
_MANY_NODES = 250
_AS_LONG = 0.95
# The least squared speed as a share of the greatest. Below the first a cycle rests; above the second it
# no longer pauses at its saddle, as near a Bogdanov-Takens point; above the third it has no saddle.
_RESTING = 1e-6
_SLOWING = 1e-5
_NO_PAUSE = 0.1
# A Bogdanov-Takens point is sought beside orbits below this amplitude, within this reach.
_SMALL_ORBIT = 0.05
_BT_REACH = 0.03
# Where an orbit meets a second equilibrium, its pause moves there in steps that go nowhere in the plane:
# so many of them stay within this distance.
_STANDSTILL_STEPS = 60
_STANDSTILL = 1e-5
# The shape's weight in a fingerprint. It depends on the period more than the parameters do.
_SHAPE_WEIGHT = 0.1
# Orbits of two periods are one if their parameters agree to this many errors, this distance, and this share
# of the difference in their shapes.
_ERRORS_APART = 3
_SAME_PARAMETERS = 1e-6
_SHARE_OF_SHAPE = 0.01
# How far the curve can stray from the chord of a step, as a share of it.
_BULGE = 0.3
_ADAPTATIONS = 4

OrbitData = SpecialCycle[CycleSystem]
OrbitNode = Node[OrbitData]


class HomoclinicLocus(CycleLocus[CycleSystem]):
    kind = Kind.HOM

    @classmethod
    def from_point(cls, system: Surfaces, point: Solution) -> Iterator[OrbitNode]:
        cycles, u = system.cycle_class.holding(system.problem, point)
        curve = cls(cycles)
        node = curve.node_near(u)
        # The end of a family has the period that sufficed there. Time may run slower elsewhere on the curve.
        yield curve.lengthened(node) if isinstance(point, SpecialPoint) else node

    def linearise(self, u: Array) -> CycleSystem:
        cycle = self.cycles.space.collocation(u)
        gradient = np.zeros((1, len(u)))
        gradient[0, PERIOD] = 1 / cycle.period
        return CycleSystem(cycle, cycle.system, np.zeros(1), gradient)

    def floquet_analysis(
        self, point: Point[OrbitData], linearisation: CycleSystem, update_norm: float
    ) -> tuple[Cycle, Stability]:
        space = self.cycles.space
        self.problem.clock.work += space.mesh.count
        floquet = Floquet(
            np.zeros(0), math.nan, np.zeros(len(space.face.absent)), space.shape_monitor(point.u)
        )
        return Cycle(space, floquet), Stability(unstable=0)

    def other_exponents(self, multipliers: Array, invasion: Array) -> list[float]:
        return []

    def retraces(self, a: OrbitNode, b: OrbitNode) -> bool:
        return False

    def details(self, node: OrbitNode) -> tuple[str | None, dict[str, float]]:
        return LONG_PERIOD, {"error": _error(node)}

    def solution(self, node: OrbitNode) -> Solution:
        return replace(super().solution(node), multipliers=None, multiplier_error=None)

    def remarks(self, label: str, solutions: Sequence[Solution]) -> list[str]:
        if not solutions:
            return []
        error = max(solution.coefficients["error"] for solution in solutions)
        return [
            f"{label} is approximated by cycles of the fixed period {solutions[0].period:.5g}; "
            f"longer ones would move it by about {error:.0e} of the range at most."
        ]

    def fingerprint(self, u: Array) -> Array:
        """Averages are weighted by squared speed, so the time spent at a saddle hardly counts."""
        space = self.cycles.space
        levels, speeds = _levels_and_speeds(space, u)
        moments = space.mesh.mean(levels * speeds[:, :, None]) / (speeds * space.mesh.quadrature).sum()
        return np.append(_SHAPE_WEIGHT * moments, self.problem.coordinates(u[-N_PARAMETERS:]))

    def termination(self, nodes: Sequence[OrbitNode]) -> Termination | None:
        node = nodes[-1]
        space = self.cycles.space
        plain = self.as_cycle(node)
        speeds = _levels_and_speeds(space, node.u)[1]
        slowest = speeds.min() / speeds.max()
        amplitude = space.amplitudes(plain).oscillation
        shrinking = amplitude.slope < 0
        if shrinking and amplitude.size < _SMALL_ORBIT and slowest > _SLOWING:
            point = ends.point_at_centre(self.cycles.neighbours().equilibria, plain, (Kind.BT,), _BT_REACH)
            if point is not None:
                return Termination(End(Reason.SPECIAL_POINT), point)
        period = space.period(node.u)
        if _error(node) > _WORST_ERROR or (shrinking and slowest > _NO_PAUSE):
            detail = f"cycles of period {period:.4g} no longer come near a saddle"
            return Termination(End(Reason.PERIOD_LIMIT, detail))
        recent = np.array([other.parameters for other in nodes[-_STANDSTILL_STEPS:]])
        moved = self.problem.distances(recent.min(axis=0), recent.max(axis=0)).max()
        if len(recent) == _STANDSTILL_STEPS and moved < _STANDSTILL:
            return Termination(End(Reason.STALLED, "the orbit changes its form at fixed parameters"))
        # The period is fixed, so only the size can pass its limit.
        return ends.at_extinction(plain) or degeneration.beyond_limits(
            plain, [plain], [degeneration.period(plain)]
        )

    def trace(self, node: OrbitNode, origin: SpecialPoint | None) -> RawBranch[OrbitData]:
        """And again with a longer period, where time slows down so much that the curve needs one."""
        branch = super().trace(node, origin)
        error = max(map(_error, branch.nodes))
        for _ in range(_RETRACINGS):
            if error < _GOOD_ERROR or len(branch.nodes) > _MANY_NODES or self.problem.clock.halt():
                break
            longer = trace(self.lengthened(halfway(branch)))
            new_error = max(map(_error, longer.nodes))
            # Where both are given up for their error, the longer one gets further.
            no_better = not _early_ends(branch) and new_error >= error
            shorter = length_in_plane(longer) < _AS_LONG * length_in_plane(branch)
            if no_better or shorter or _early_ends(longer) > _early_ends(branch):
                break
            branch = longer
            error = new_error
        return branch

    def lengthened(self, node: OrbitNode) -> OrbitNode:
        """The node with a few times its period. The extra time goes to the intervals in which it rests."""
        longest = min(_LENGTHENING * node.u[PERIOD], self.problem.settings.max_period or math.inf)
        factor = 2.0
        while not math.isclose(min(node.u[PERIOD], longest), longest, rel_tol=1e-3) and factor > _LEAST_STAGE:
            factor = min(factor, longest / node.u[PERIOD])
            space = node.data.cycle.space
            speeds = _levels_and_speeds(space, node.u)[1].max(axis=1)
            resting = space.mesh.widths / (1 + speeds / (_RESTING * speeds.max() + 10 * speeds.min()))
            points = (space.mesh.widths + (factor - 1) * resting / resting.sum()).cumsum()
            stretched = self.on(self.cycles.on(space.on(Mesh(np.append(0.0, points / points[-1])))), node)
            guess = node.u.copy()
            guess[PERIOD] *= factor
            direction = np.zeros(len(node.u))
            direction[-N_PARAMETERS:] = node.tangent[-N_PARAMETERS:]
            try:
                longer = on_suitable_mesh(correct_pseudo_arclength(stretched, guess, direction, damped=True))
                if abs(longer.fingerprint - node.fingerprint).max() > _ANOTHER_ORBIT:
                    raise Rejected("the longer cycle is another one")
                node = longer
            except Rejected:
                factor **= 0.5
        return node

    def lies_on(self, branch: RawBranch[OrbitData], node: OrbitNode) -> bool:
        """Two curves may differ in the period that stands for them."""
        return branch.curve.family == self.family and any(_runs_beside(half, node) for half in branch.halves)


def on_suitable_mesh(node: OrbitNode) -> OrbitNode:
    for _ in range(_ADAPTATIONS):
        if (adapted := node.curve.adapted(node)) is None:
            break
        guess = remesh(node, *adapted)
        node = correct_pseudo_arclength(guess.curve, guess.u, guess.tangent, damped=True)
    return node


def _levels_and_speeds(space: CycleSpace, u: Array) -> tuple[Array, Array]:
    """asinh(x / size), and the square of the speed at which that changes."""
    levels = np.arcsinh(space.field.relative(space.values(u)))
    return levels, ((DIFFERENTIATION @ levels) ** 2).sum(axis=2) / space.mesh.widths[:, None] ** 2


def _error(node: OrbitNode) -> float:
    weights = node.weights[-N_PARAMETERS:]
    border = np.zeros(len(node.u))
    border[-N_PARAMETERS:] = node.tangent[-N_PARAMETERS:] * weights**2
    try:
        return float(np.linalg.norm(node.data.system.response(0, border)[-N_PARAMETERS:] * weights))
    except np.linalg.LinAlgError:
        return math.inf


def _early_ends(branch: RawBranch[OrbitData]) -> int:
    return branch.head.end.early + branch.tail.end.early


def _runs_beside(half: HalfBranch[OrbitData], node: OrbitNode) -> bool:
    """Whether the node is on the half branch, but for its period. The chords show which steps to try."""
    corners = np.array([half.nodes[0].fingerprint, *(step.last.fingerprint for step in half.steps)])
    wanted = node.fingerprint
    chords = np.diff(corners, axis=0)
    squares = (chords * chords).sum(axis=1) + TINY
    shares = (((wanted - corners[:-1]) * chords).sum(axis=1) / squares).clip(0, 1)
    distances = np.linalg.norm(corners[:-1] + shares[:, None] * chords - wanted, axis=1)
    for i in np.flatnonzero(distances < _BULGE * squares**0.5 + _WORST_ERROR):
        with suppress(Rejected):
            beside = zero_between(half.steps[i].a, half.steps[i].b, partial(_offset_along, chords[i], wanted))
            difference = abs(beside.fingerprint - wanted)
            allowed = _SAME_PARAMETERS + _ERRORS_APART * (_error(node) + _error(beside))
            allowed += _SHARE_OF_SHAPE * difference.max()
            if difference[-N_PARAMETERS:].max() < allowed and difference.max() < _WORST_ERROR:
                return True
    return False


def _offset_along(chord: Array, wanted: Array, node: OrbitNode) -> float:
    return float(chord[-N_PARAMETERS:] @ (node.fingerprint - wanted)[-N_PARAMETERS:])
