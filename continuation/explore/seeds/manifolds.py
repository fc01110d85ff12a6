"""Connecting orbits that no family of cycles approaches, found by shooting along the saddles' manifolds.

Between two special points the saddles stay the same. At several values there, each unstable manifold of
dimension 1 is followed, and each such stable one backwards. Where a shot passes nearest to a saddle that can
be left in one direction only, its *miss* is its coordinate along that direction; if it escapes
without coming near, that is taken where it ends. A change of sign in the miss
is narrowed by bisection, and the boundary value problem then decides whether an orbit lies there.

Distances are the largest difference in any state, as a share of hypot(size, state at the saddle).
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from continuation.connection.families import sharpened
from continuation.connection.from_path import Leg, guess_along, linearised
from continuation.core.axis import Axis
from continuation.core.curve import Rejected
from continuation.core.problem import Problem
from continuation.equilibrium.face import Face
from continuation.errors import SolverError
from continuation.numerics.arrays import Array
from continuation.results.branch import Branch
from continuation.simulation.manifolds import POINTS_PER_STEP, Shooter, Shot
from continuation.solution import SpecialPoint

_LIMITS = (
    "Connecting orbits were also sought along the saddles' manifolds of dimension 1, at nine values between "
    "any two special points. Two that lie between the same two values may hide each other, and one "
    "along a canard is out of reach."
)
# Where shots are taken between two special points; they crowd towards both.
_SHARES = np.sin(np.linspace(0.06, math.pi / 2 - 0.06, 9)) ** 2
# Special points nearer than this in the parameter leave no room for shots.
_NARROW = 1e-5
# A shot that still escapes after the first number is bisected on, as far as the integrator's error allows.
_BISECTIONS = 12
_MOST_BISECTIONS = 36
# How far from its saddle a shot begins.
_BESIDE_SADDLE = 1e-5
# A shot is followed for so many times the slowest of the saddles' time scales.
_TIME_SCALES = 30
# Only the first few passages count, or a chaotic run would pass every saddle on both sides.
_PASSAGES = 3
# A passage is near if it is within the first share of how far the shot has been. Within the second, a
# problem without a solution is a doubt.
_NEAR = 0.3
_GRAZING = 0.01
# A miss below this is that of a shot within an invariant subspace, which arrives for all parameters.
_NO_MISS = 1e-9
_POINTS_PER_INTERVAL = 2 * POINTS_PER_STEP


class Aim(NamedTuple):
    """A shot from the `source` among the equilibria, to one `side`, within the face that lacks `absent`.
    `time` is -1 along a stable manifold."""

    source: int
    absent: tuple[int, ...]
    time: int
    side: int


class Passage(NamedTuple):
    miss: float
    nearness: float
    leg: Leg
    escapes: bool


class Shots:
    """Those at one value of the parameter. The `bearings` of eigenvectors are shared along a stretch."""

    def __init__(self, search: ManifoldSearch, value: float, bearings: dict[object, Array]) -> None:
        self.search = search
        self.value = value
        self.bearings = bearings
        (name,) = search.problem.names
        self.rests = [rest for branch in search.branches for rest in branch.at(**{name: value})]
        self._modes: dict[object, tuple[Array, Array, float] | None] = {}
        self._runs: dict[Aim, Shot] = {}

    def aims(self) -> Iterator[Aim]:
        problem = self.search.problem
        for index, rest in enumerate(self.rests):
            own = Face.holding(problem, rest.state)
            for face in (own, *map(own.with_species, own.absent)):
                for time in (1, -1)[: 1 + (face.size > 2)]:  # in the plane, the one finds all
                    if (mode := self._lone_mode(face, index, time)) is None:
                        continue
                    invader = [slot for slot, state in enumerate(face.active) if state in own.absent]
                    if not invader:
                        yield from (Aim(index, tuple(face.absent), time, side) for side in (1, -1))
                    elif abs(mode[1][invader[0]]) > _NO_MISS:
                        yield Aim(index, tuple(face.absent), time, int(np.sign(mode[1][invader[0]])))

    def _lone_mode(self, face: Face, index: int, time: int) -> tuple[Array, Array, float] | None:
        key = index, tuple(face.absent), time
        if key not in self._modes:
            self._modes[key] = self._mode(face, index, time)
        return self._modes[key]

    def _mode(self, face: Face, index: int, time: int) -> tuple[Array, Array, float] | None:
        """The left and the right eigenvector and the rate, if the saddle is left in just one direction."""
        rest = self.rests[index]
        if face.size < 2 or rest(0.0)[face.absent].any():
            return None
        saddle = linearised(face, rest)
        if sum(time * rate > 0 for rate in saddle.rates) != 1:
            return None
        slot = 0 if time > 0 else face.size - 1
        left, right = saddle.mode(slot)
        key = index, tuple(face.absent), time
        if right.dot(self.bearings.get(key, right)) < 0:
            right = -right
        self.bearings[key] = right
        return left / left.dot(right) / saddle.scales, right * saddle.scales, abs(saddle.rates[slot])

    def _run(self, aim: Aim) -> Shot:
        if aim not in self._runs:
            search = self.search
            face = Face.of(search.problem, aim.absent)
            source = self.rests[aim.source]
            if (mode := self._lone_mode(face, aim.source, aim.time)) is None:
                raise Rejected("the saddle has changed")
            nudge = aim.side * _BESIDE_SADDLE * mode[1] @ face.lift
            rates = [abs(rest.eigenvalues.real).min() for rest in self.rests if rest.eigenvalues is not None]
            duration = _TIME_SCALES / min(rate for rate in [*rates, mode[2]] if rate)
            duration -= math.log(_BESIDE_SADDLE) / mode[2]
            parameters = search.problem.all_parameters(np.array([self.value]))
            self._runs[aim] = search.shooter(aim.time).shot(parameters, source(0.0) + nudge, duration)
        return self._runs[aim]

    def passage(self, aim: Aim, target: int) -> Passage | None:
        problem = self.search.problem
        face = Face.of(problem, aim.absent)
        if (mode := self._lone_mode(face, target, aim.time)) is None or len(
            (shot := self._run(aim)).times
        ) < 3:
            return None
        times = shot.times
        rest = self.rests[target](0.0)
        offsets = shot.states - rest
        offsets = np.where(problem.angles, (offsets + np.pi) % math.tau - np.pi, offsets)
        distances = abs(offsets / np.hypot(problem.sizes, rest)).max(axis=1)
        falls = np.append(distances[1:] < distances[:-1], False)
        passages = (np.flatnonzero(falls[:-1] & ~falls[1:]) + 1)[:_PASSAGES]
        nearness = distances / np.maximum.accumulate(distances)
        near = passages[nearness[passages] < _NEAR]
        if len(near):
            nearest = near[0]
        elif shot.escapes:
            nearest = len(times) - 1
        elif len(passages):
            nearest = passages[nearness[passages].argmin()]
        else:
            return None
        end = times[nearest]

        points = np.append(times[: max(nearest - POINTS_PER_STEP, 1) : _POINTS_PER_INTERVAL], end)
        ends = [self.rests[index] for index in dict.fromkeys([aim.source, target])]
        leg = (
            Leg(shot, points, ends)
            if aim.time > 0
            else Leg(lambda when: shot(end - when), end - points[::-1], ends[::-1])
        )
        miss = float(mode[0].dot(offsets[nearest, face.active]))
        return Passage(miss, nearness[nearest], leg, nearest == len(times) - 1)


class ManifoldSearch:
    def __init__(self, problem: Problem, branches: Sequence[Branch]) -> None:
        self.problem = problem
        self.branches = branches
        self.doubts: list[str] = []
        self._changes: list[float] = []  # where a manifold turns to escape on the other side
        self._shooters: dict[int, Shooter] = {}

    def shooter(self, time: int) -> Shooter:
        if time not in self._shooters:
            problem = self.problem
            ends = problem.all_parameters(np.array([problem.low, problem.high]))
            self._shooters[time] = Shooter(problem.model, ends, backwards=time < 0)
        return self._shooters[time]

    def points(self) -> Iterator[SpecialPoint]:
        (name,) = self.problem.names
        (axis,) = self.problem.axes
        marks = [
            s for branch in self.branches for s in (branch.solutions[0], *branch.points, branch.solutions[-1])
        ]
        for low, high in pairwise(sorted({mark.parameters[name] for mark in marks})):
            if axis.distance(low, high) > _NARROW:
                yield from self._within(low, high)

    def notes(self, points: Sequence[SpecialPoint]) -> list[str]:
        """What users should know of the search, given all points of the diagram."""
        (name,) = self.problem.names
        (axis,) = self.problem.axes
        known = [point.parameters[name] for point in points if point.saddles]
        return [_LIMITS] + [
            f"At {name} = {value:.8g} a saddle's manifold changes the side on which it escapes. If a "
            "connecting "
            "orbit lies there, it is too sensitive to be reached by shooting."
            for value in self._changes
            if all(axis.distance(value, other) > _NARROW for other in known)
        ]

    def _within(self, low: float, high: float) -> list[SpecialPoint]:
        axis = Axis(low, high)
        values = map(axis.geometric if self.problem.axes[0].one_signed else axis.linear, _SHARES.tolist())
        bearings: dict[object, Array] = {}
        found: list[SpecialPoint | None] = []
        try:
            for before, after in pairwise(Shots(self, value, bearings) for value in values):
                if len(before.rests) == len(after.rests):
                    for aim in sorted(set(before.aims()) & set(after.aims())):
                        found += [
                            self._between(before, after, aim, target) for target in range(len(before.rests))
                        ]
        except (Rejected, SolverError, np.linalg.LinAlgError) as why:
            span = f"{self.problem.names[0]} = {low:.8g} and {high:.8g}"
            self.doubts.append(f"The saddles' manifolds between {span} could not all be followed: {why}")
        return list(filter(None, found))

    def _between(self, before: Shots, after: Shots, aim: Aim, target: int) -> SpecialPoint | None:
        first, last = before.passage(aim, target), after.passage(aim, target)
        if first is None or last is None or not first.miss * last.miss < 0:
            return None
        if max(abs(first.miss), abs(last.miss)) < _NO_MISS:
            return None
        low, high = before.value, after.value
        for count in range(_MOST_BISECTIONS):
            middle = (low + high) / 2
            nearest = (
                None
                if self.problem.clock.halt()
                else Shots(self, middle, before.bearings).passage(aim, target)
            )
            if nearest is None:
                return None
            if nearest.miss * first.miss > 0:
                low, first = middle, nearest
            else:
                high, last = middle, nearest
            nearest = min(first, last, key=lambda passage: passage.nearness)
            if count >= _BISECTIONS and not nearest.escapes:
                break
        if nearest is None or nearest.nearness > _NEAR:
            if first.escapes and last.escapes and aim.source == target:
                self._changes.append(low)
            return None
        with suppress(Rejected):
            face = Face.of(self.problem, aim.absent)
            guess = guess_along(face, nearest.leg, closes=aim.source == target)
            point = sharpened(self.problem.auxiliary(), guess).point()
            if before.value <= point.parameters[self.problem.names[0]] <= after.value:
                return point
        if nearest.nearness < _GRAZING:
            place = self.problem.place(np.array([low]))
            self.doubts.append(
                f"At {place} a saddle's manifold grazes a saddle, but no orbit was solved for."
            )
        return None
