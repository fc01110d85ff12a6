"""A further solution of a stored branch, between two of its own."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from continuation.core.continue_to import continue_to
from continuation.core.corrector import correct_remeshed, refine, reverse
from continuation.core.curve import AnyNode, Rejected
from continuation.core.problem import Problem
from continuation.core.stepping import advance, tangent_predictor
from continuation.cycle.invasion import invaders
from continuation.errors import SolverError
from continuation.numerics.arrays import Array
from continuation.solution import Solution, SpecialPoint
from continuation.systems.base import System
from continuation.systems.choice import system_of

# A parameter turns at a node of a curve in the plane if its slope is below this.
_TURNING = 1e-4
# A solution is halfway between two others if it is within this share of their distance from their middle.
_HALFWAY = 0.3
_ATTEMPTS = 10
_RETRY_FACTOR = 0.4
# Lengths in the units of a step: for a difference quotient, and the longest step.
_PROBE = 1e-6
_LONGEST_STEP = 0.3
_REFINEMENTS = 2


def solution_between(problem: Problem, a: Solution, b: Solution, name: str, value: float) -> Solution:
    """The solution at a parameter value that lies between those of two neighbours on a branch."""
    unknown = problem.names.index(name) - len(problem.names)
    system = system_of(problem)
    with np.errstate(all="ignore"):
        for start in _starts(system, a, b, unknown, value):
            with suppress(Rejected):
                if (node := continue_to(start, unknown, value)) is not None:
                    return system.public(refine(node, unknown).solution())
    raise SolverError(f"The solution at {name} = {value:.10g}, between {a!r} and {b!r}, did not converge.")


def solution_halfway(
    system: System, start: Solution, ends: Array, place: Callable[[Solution], Array]
) -> Solution | None:
    """A solution about midway between `start` and its neighbour on a branch. None if none is reached.

    `place` puts a solution into some space in which the branch is regular, and `ends` are the two there.
    The parameter would not do, since it stands still at a fold and along a canard.
    """
    chord = ends[1] - ends[0]
    middle = ends.mean(axis=0)
    with np.errstate(all="ignore"), suppress(Rejected, np.linalg.LinAlgError):
        node = system.node_of(start)
        here = place(node.solution())
        factor = 1.0
        for _ in range(_ATTEMPTS):
            if (adapted := node.curve.adapted(node)) is not None:
                node = correct_remeshed(node, *adapted)
                here = place(node.solution())
            velocity = (place(replace(node, u=node.u + _PROBE * node.tangent).solution()) - here) / _PROBE
            step = (middle - here).dot(chord) / velocity.dot(chord)
            try:
                facing = tangent_predictor(node if step > 0 else reverse(node))
                node = advance(facing, factor * min(_LONGEST_STEP, abs(step)), may_reject=True).node
            except Rejected:
                factor *= _RETRY_FACTOR
                continue
            factor = 1.0
            solution = node.solution()
            here = place(solution)
            if np.linalg.norm(here - middle) < _HALFWAY * np.linalg.norm(chord):
                return system.public(solution)
    return None


def on_finer_mesh(system: System, cycle: Solution) -> Solution:
    """The cycle with a shape as exact as `at` gives, or as it is if that fails."""
    with np.errstate(all="ignore"), suppress(Rejected):
        node = system.node_of(cycle)
        for _ in range(_REFINEMENTS):
            if (finer := node.curve.refined(node)) is not None:
                node = correct_remeshed(node, *finer)
        return system.public(node.solution())
    return cycle


def critical_species(problem: Problem, solution: Solution) -> list[int]:
    """The absent species that neither grow nor decline at an equilibrium, or over a cycle."""
    system = system_of(problem)
    solution = system.native(solution)
    with np.errstate(all="ignore"):
        if solution.orbit is not None:
            cycles, u = system.cycle_class.holding(problem, solution)
            return invaders(cycles.space, u)
        equilibria, u = system.equilibrium_class.holding(problem, solution)
        return equilibria.face.invaders(u)


def _starts(system: System, a: Solution, b: Solution, unknown: int, value: float) -> Iterator[AnyNode]:
    """The neighbours as nodes, the better start first.

    From where the parameter turns, the branch could be left on either side, so such a node comes last.
    """
    names = system.problem.names
    # A Hopf point is no start for its cycles.
    ends = [end for end in (a, b) if system.type_of(end) is system.cycles] or [a, b]
    ends.sort(key=lambda end: (isinstance(end, SpecialPoint), abs(end.parameters[names[unknown]] - value)))
    turning = []
    for end in ends:
        with suppress(Rejected):
            node = system.node_of(end)
            if len(names) == 2 and abs(node.slope(unknown)) < _TURNING:
                turning.append(node)
            else:
                yield node
    yield from sorted(turning, key=lambda node: -abs(node.slope(unknown)))
