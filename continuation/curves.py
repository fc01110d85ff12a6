"""From a stored solution back to the curve that it lies on, whatever its kind."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from continuation.core.corrector import pinned, settled
from continuation.core.curve import Node, Rejected
from continuation.core.errands import nudged, walk_to
from continuation.core.problem import Problem
from continuation.cycle import births
from continuation.cycle.curve import CycleCurve
from continuation.equilibrium.curve import EquilibriumCurve
from continuation.equilibrium.switching import branches_through
from continuation.errors import SolverError
from continuation.solution import Kind, Solution, SpecialPoint


def cycle_class(problem: Problem) -> type[CycleCurve]:
    if not problem.field.lags:
        return CycleCurve
    from continuation.delay.cycles import DelayCycleCurve

    return DelayCycleCurve


def equilibrium_class(problem: Problem) -> type[EquilibriumCurve]:
    return cycle_class(problem).equilibria


def node_of(problem: Problem, solution: Solution) -> Node:
    """The solution as a node of its own family. Raises Rejected if Newton's method cannot confirm it."""
    if len(problem.names) == 2:
        from continuation.locus.start import locus_node

        return locus_node(problem, solution, cycle_class(problem))
    if solution.orbit is None:
        rest, u = equilibrium_class(problem).holding(problem, solution)
        return rest.first_node(u)
    curve, u = cycle_class(problem).holding(problem, solution)
    # At a fold or near an infinite period the parameter is no handle on the family, but the period is.
    handles = (-2, -1) if solution.kind in (Kind.LPC, Kind.HOM) else (-1, -2)
    try:
        return pinned(curve, u, handles[0])
    except Rejected:
        return pinned(curve, u, handles[1])


def bears_cycles(point: SpecialPoint) -> bool:
    return point.kind in (Kind.PD, Kind.BPC) or (
        "omega" in point.coefficients and point.subtype != "transverse"
    )


def born_at(problem: Problem, point: SpecialPoint) -> Iterator[tuple[Node, bool]]:
    """Nodes on the branches that meet at a point, each with whether its branch starts there.

    Such a node faces away from the point, and only that way is to be followed.
    """
    if point.orbit is None:
        rest, u = equilibrium_class(problem).holding(problem, point)
        if point.kind == Kind.BP:
            yield from ((node, False) for node in branches_through(rest, u))
        elif bears_cycles(point):
            yield from ((node, True) for node in births.from_hopf(cycle_class(problem), rest, u))
        return
    curve, u = cycle_class(problem).holding(problem, point)
    if point.kind == Kind.PD and (doubled := births.from_doubling(curve, u)) is not None:
        yield doubled, True
    elif point.kind == Kind.BPC:
        invaders = curve.invaders(u)
        for species in invaders:
            if (joined := births.invading_family(curve, u, species)) is not None:
                yield joined, True
        if not invaders:
            yield from ((node, False) for node in births.from_branch_point(curve, u))


def seed_node(problem: Problem, solution: Solution) -> Node:
    """A node of the solution's family inside the range, clear of any special point."""
    try:
        with np.errstate(all="ignore"):
            node = node_of(problem, solution)
            for index, (low, high) in enumerate(problem.vary.values(), -len(problem.names)):
                entered = walk_to(node, index, min(max(node.u[index], low), high))
                if entered is None:
                    raise SolverError(
                        f"The branch through {solution!r} turns back or ends before it reaches the range. "
                        "Widen the range, or start inside it."
                    )
                node = entered
            return nudged(node)
    except Rejected as why:
        raise SolverError(f"No branch could be started from {solution!r}: {why}.") from None


def solution_between(problem: Problem, a: Solution, b: Solution, name: str, value: float) -> Solution:
    """The solution at a parameter value that lies between those of two neighbours on a branch."""
    unknown = problem.names.index(name) - len(problem.names)
    with np.errstate(all="ignore"):
        for start in _starts(problem, a, b, unknown, value):
            with suppress(Rejected):
                if (node := walk_to(start, unknown, value)) is not None:
                    node = settled(node, unknown)
                    return node.curve.solution(node)
    raise SolverError(f"The solution at {name} = {value:.10g}, between {a!r} and {b!r}, did not converge.")


def _starts(problem: Problem, a: Solution, b: Solution, unknown: int, value: float) -> Iterator[Node]:
    """The neighbours as nodes, the better start first.

    From where the parameter turns, a walk could leave on either side, so such a node comes last.
    """
    name, turning = problem.names[unknown], []
    for end in sorted((a, b), key=lambda s: (isinstance(s, SpecialPoint), abs(s.parameters[name] - value))):
        if (end.orbit is None) != (a.orbit is None and b.orbit is None):
            continue  # a Hopf point is no start for its cycles
        with suppress(Rejected):
            node = node_of(problem, end)
            if len(problem.names) == 2 and abs(node.slope(unknown)) < 1e-4:
                turning.append(node)
            else:
                yield node
    yield from sorted(turning, key=lambda node: -abs(node.slope(unknown)))
