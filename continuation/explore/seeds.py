"""Equilibria to start from."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache

import numpy as np

from continuation.core.curve import Node, Rejected
from continuation.core.problem import Problem
from continuation.curves import equilibrium_class, seed_node
from continuation.equilibrium.search import Findings, equilibrium_near, search
from continuation.errors import SolverError
from continuation.solution import Solution

# Where across the range equilibria are sought. None is a round number, where degenerate cases sit.
_SHARES = np.array([0.4713, 0.0023, 0.9971, 0.2237, 0.7319, 0.1063, 0.3491, 0.6047, 0.8677])


def default_seeds(problem: Problem, doubts: list[str], known: Callable[[Node], object]) -> Iterator[Node]:
    """Nodes at the equilibria found across the range that are not yet `known`, the start's own first."""
    low, high = problem.low[0], problem.high[0]
    values = low + (high - low) * _SHARES
    if low * high > 0 and max(low / high, high / low) > 30:
        values = np.r_[values, low * (high / low) ** _SHARES[[0, 3, 4]]]
    own = problem.varied(problem.model.parameters)
    values = (np.r_[own, values] if problem.inside(own) else values)[:, None]
    findings = search(problem, values)
    if not findings.equilibria and not findings.continua:
        findings = search(problem, values, effort=10)
    curve_in = cache(lambda absent: equilibrium_class(problem)(problem, absent))
    places = findings.equilibria
    continua = [(absent, u) for absent, u in findings.continua if u[-1] != own[0]]
    doubts += search_doubts(problem, Findings(places, continua, findings.faces_tried, findings.faces_left))
    found = False
    for absent, u in places:
        curve = curve_in(absent)
        if known(Node(curve, u, u, u)):  # only its place is looked at
            continue
        with suppress(Rejected):
            yield curve.first_node(u)
            found = True
    if not problem.inside(own):
        with suppress(SolverError):
            yield seed_node(problem, start_solution(problem))
            found = True
    if not found and not problem.clock.halt():
        raise SolverError(
            " ".join([f"No equilibrium was found for {problem.names[0]} from {low:g} to {high:g}.", *doubts])
            + " Give a start nearer to one, or another range."
        )


def start_solution(problem: Problem) -> Solution:
    """The equilibrium near the model's start, at its own parameter values or else inside the range."""
    own = problem.varied(problem.model.parameters)
    for values in (own, problem.low + problem.widths * _SHARES[0]):
        if (found := equilibrium_near(problem, values)) is not None:
            curve = equilibrium_class(problem)(problem, found[0])
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                return curve.solution(curve.resting(found[1]))
    raise SolverError(
        f"No equilibrium was found near the start at {problem.place(own)}. Give a better start."
    )


def search_doubts(problem: Problem, findings: Findings) -> list[str]:
    doubts = []
    for absent in dict.fromkeys(absent for absent, _ in findings.continua):
        where = f" without {', '.join(problem.model.states[i] for i in absent)}" if absent else ""
        doubts.append(
            f"The equilibria{where} are not isolated: they fill a line or a surface, which is left out."
        )
    if findings.faces_left and not problem.clock.halt():
        doubts.append(
            f"The search for equilibria tried {findings.faces_tried} combinations of species and left "
            "others; those are reached only through branch points or given seeds."
        )
    return doubts
