"""A branch of equilibria within one face.

The defining system is that of `face`: n equations in u = (x, alpha), of shape (n + 1,). The first test is
the slope of alpha, and those of `detection` follow. A real eigenvalue that crosses zero is a fold if the
branch turns there, and otherwise a branch point. So is a turn without one, on the side of a pitchfork.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from continuation.core.corrector import DenseSystem, correct_pseudo_arclength
from continuation.core.curve import (
    Bound,
    Curve,
    Event,
    Node,
    Point,
    Rejected,
    Termination,
    nth_test,
    sign_changes,
)
from continuation.core.problem import Problem
from continuation.equilibrium import asymptotes, points
from continuation.equilibrium.detection import EquilibriumTests
from continuation.equilibrium.face import Face
from continuation.equilibrium.normal_forms import Expansion
from continuation.equilibrium.spectrum import Spectrum
from continuation.numerics import linear
from continuation.numerics.arrays import EPSILON, TINY, Array
from continuation.solution import EQUILIBRIUM, End, Reason, Solution

# A sign is believed when the value is this many times the error of the derivatives.
_SIGN_MARGIN = 1e3
# The tangent comes from before the last Newton update, so its slope has no sign below this.
_SLOPE_NOISE = 1e-9
# Newton's updates get no shorter than this multiple of the derivatives' error.
NOISE_IN_UPDATES = 100
# After an update this short, the equations need not be evaluated again.
UNMOVED = 1e-15
# With exact derivatives, a bend is followed down to steps this short before it is taken for a corner.
_FINEST_EXACT_STEP = 1e-8
# The turn of a step that is enough to detect special points, as on a curve of them.
_SURVEY_TURN = 0.3
_SLOPE = 0
_NONE = np.zeros(0)


@dataclass(slots=True)
class FaceSystem(DenseSystem):
    """`values` is all that `Face.evaluate` gave."""

    values: Array


class EquilibriumCurve(Curve[Spectrum, FaceSystem]):
    kind = EQUILIBRIUM
    max_turn = 0.13  # finer than the numerics need, so that a fold is drawn round

    def __init__(self, problem: Problem, face: Face) -> None:
        super().__init__(problem, (EQUILIBRIUM, *face.absent), face.species_bounds())
        self.face = face
        self.accuracy = max(self.accuracy, NOISE_IN_UPDATES * problem.field.noise)
        if problem.field.noise == EPSILON:
            self.finest_step = _FINEST_EXACT_STEP
        if problem.is_survey:
            self.max_turn = _SURVEY_TURN
        self._error = _SIGN_MARGIN * problem.field.noise
        self._tests = EquilibriumTests(face, first=_SLOPE + 1)
        self._units = np.concatenate([face.sizes, [axis.width for axis in problem.axes]])

    @classmethod
    def holding(cls, problem: Problem, solution: Solution) -> tuple[Self, Array]:
        """The curve on which an equilibrium lies, and its unknowns there."""
        face = Face.holding(problem, solution.state)
        return cls(problem, face), face.unknowns(solution(0.0), problem.varied(solution.parameters))

    def in_face(self, face: Face) -> Self:
        return type(self)(self.problem, face)

    def first_node(self, u: Array) -> Node[Spectrum]:
        """The node nearest to u, facing a rising parameter; u may be at a fold."""
        direction = self.face.tangent(u)
        return correct_pseudo_arclength(self, u, direction if direction[-1] >= 0 else -direction, damped=True)

    def node_without_tangent(self, u: Array) -> Node[Spectrum]:
        """At an equilibrium that is already accurate."""
        return self.inspect(self.place(u), self.linearise(u), 0.0, None)

    def spectrum(self, u: Array, values: Array) -> Spectrum:
        face = self.face
        inner = linear.eigenvalues(face.true_rates(u, values), 1)
        return Spectrum(
            inner, values[face.size :, 0] * face.linear_invaders if face.absent else _NONE, values
        )

    def expansion(self, u: Array, values: Array | None = None) -> Expansion:
        return Expansion(self.face, u, values)

    def weights(self, u: Array) -> Array:
        return self.face.weights(u)

    def linearise(self, u: Array) -> FaceSystem:
        values = self.face.evaluate(u)
        return FaceSystem(values[: self.face.size], self._units + abs(u), values)

    def is_within_rounding(self, u: Array) -> bool:
        return self.face.is_within_rounding(u)

    def inspect(
        self,
        point: Point[Spectrum],
        linearisation: FaceSystem,
        update_norm: float,
        neighbour: Node[Spectrum] | None,
    ) -> Node[Spectrum]:
        u = point.u
        values = self.face.evaluate(u) if update_norm > UNMOVED else linearisation.values
        spectrum = self.spectrum(u, values)
        if neighbour is not None:
            spectrum.inner = spectrum.matched(spectrum.inner, neighbour.data.inner)
        tests, noise, stability = self._tests.evaluate(
            u, point.weights, spectrum, spectrum.inner, self._error
        )
        slope = point.slope() if len(u) else 0.0
        return point.inspected(spectrum, [slope, *tests], [max(_SLOPE_NOISE, self._error), *noise], stability)

    def events(self, a: Node[Spectrum], b: Node[Spectrum], may_reject: bool) -> list[Event[Spectrum]]:
        if may_reject and a.data.complete:
            b.data.check_matching(a.data.inner, b.data.inner)
        changed = sign_changes(a, b)
        self._tests.refuse_negative(b, changed)
        if not changed:
            return []
        changes = self._tests.classify(changed, a.data.inner, b.data.inner, may_reject)
        turning = _SLOPE in changed
        real = [test for test, _ in changes.real]
        if turning and len(real) > 1 and may_reject:
            raise Rejected("a fold and a branch point lie within one step")
        events = [
            Event(nth_test(test), partial(points.invasion, self.in_face, self.face, species))
            for test, species in changes.invasions
        ]
        for test, slot in changes.pairs:
            events.append(Event(nth_test(test), partial(points.hopf, self.expansion, slot, turning)))
        is_fold = turning and len(real) == 1
        is_branch_point = not is_fold and (turning or bool(real))
        if is_fold:
            events.append(Event(nth_test(real[0]), partial(points.fold, self.expansion)))
        elif is_branch_point:
            describe = partial(points.branch_point, self.expansion, self.face, a, b)
            for test in real or [_SLOPE]:
                events.append(Event(nth_test(test), describe, singular=True, touching=not real))
        return events + self._tests.extinctions(changed, is_branch_point)

    def solution(self, node: Node[Spectrum]) -> Solution:
        model = self.problem.model
        inputs = self.face.inputs(node.u).tolist()
        states = [max(0.0, x) if kept else x for x, kept in zip(inputs, self.problem.nonnegative.tolist())]
        return Solution(
            model=model,
            kind=EQUILIBRIUM,
            parameters=dict(zip(model.parameters, inputs[len(model.states) :])),
            state=dict(zip(model.states, states)),
            stable=False if node.data.proves_instability() else node.stability.stable,
            eigenvalues=node.data.eigenvalues(),
        )

    def residual(self, node: Node[Spectrum]) -> float:
        defects = abs(node.data.values[: self.face.size, 0])
        return float((defects / np.maximum(points.row_sizes(self.face, node), TINY)).max(initial=0.0))

    def fingerprint(self, u: Array) -> Array:
        return self.face.fingerprint(u)

    def longest_step(self, node: Node[Spectrum]) -> float:
        step = super().longest_step(node) * asymptotes.step_factor(self.face, node.u, abs(node.slope()))
        return min(step, node.data.longest_step(node))

    def end_at_bound(self, node: Node[Spectrum], bound: Bound) -> End:
        if bound not in self.state_bounds:
            return super().end_at_bound(node, bound)
        species = self.face.active[bound.unknown]
        smaller = self.in_face(self.face.without_species(species))
        resident = smaller.node_without_tangent(np.delete(node.u, bound.unknown))
        node.special = points.invasion(self.in_face, smaller.face, species, resident)
        return End(Reason.EXTINCTION, self.face.name(bound.unknown))

    def termination(self, nodes: Sequence[Node[Spectrum]]) -> Termination | None:
        return asymptotes.unbounded(self.face, ((node.u, abs(node.slope())) for node in reversed(nodes)))
