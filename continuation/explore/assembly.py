"""From raw branches to a `Diagram`: merge their points, label them, and audit each branch."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from continuation.core.curve import AnyNode
from continuation.core.problem import Problem
from continuation.core.raw_branch import AnyBranch
from continuation.errors import ContinuationWarning
from continuation.explore.audit import audit
from continuation.explore.register import PointRegister
from continuation.numerics.arrays import Array
from continuation.results.branch import Branch
from continuation.results.diagram import Diagram
from continuation.solution import CYCLE, EQUILIBRIUM, Kind, Solution, SpecialPoint
from continuation.systems.choice import system_of

_MOST_WARNED = 5
_PREFIXES = {EQUILIBRIUM: "E", CYCLE: "C"}


def assemble(
    problem: Problem,
    raw_branches: Sequence[AnyBranch],
    register: PointRegister,
    notes: Sequence[str],
    doubts: Sequence[str],
    out_of_reach: Callable[[AnyNode], bool] = lambda node: False,
    section: Diagram | None = None,
) -> Diagram:
    rows = [
        [
            register.first(solution) if isinstance(solution, SpecialPoint) else solution
            for solution in raw.solutions()
        ]
        for raw in raw_branches
    ]
    system = system_of(problem)
    counts: Counter[str] = Counter(point.kind for point in (section.points if section else ()))

    def next_label(prefix: str) -> str:
        counts[prefix] += 1
        return f"{prefix}{'-' * prefix[-1].isdigit()}{counts[prefix]}"

    headings = _headings(problem, rows)
    labelled: dict[Solution, SpecialPoint] = {
        point: replace(
            system.public(point),
            label=next_label(system.public_kind(point.kind)),
            heading=headings.get(point, ()),
        )
        for point in register.ordered()
    }
    branches = []
    notes = list(notes)
    doubts = list(doubts)
    for raw, solutions in zip(raw_branches, rows):
        kind = system.public_kind(raw.kind, max(solution.period or 0 for solution in solutions))
        label = next_label(_PREFIXES.get(kind, f"{kind}-curve"))
        branches.append(
            Branch(
                model=problem.model,
                vary=problem.vary,
                kind=kind,
                label=label,
                solutions=tuple(labelled.get(solution) or system.public(solution) for solution in solutions),
                ends=(raw.head.end, raw.tail.end),
                settings=problem.settings,
            )
        )
        findings = audit(raw)
        within_reach = [text for node, text in findings.doubts if not out_of_reach(node)]
        beyond = [text for _, text in findings.doubts if text not in within_reach]
        doubts += [f"On {label}, {text}." for text in within_reach]
        notes += [f"On {label}, at states that no run from the start reaches, {text}." for text in beyond]
        notes += [f"On {label}, {text}." for text in findings.notes]
    return Diagram(
        model=problem.model,
        vary=problem.vary,
        branches=tuple(branches),
        points=tuple(labelled.values()),
        notes=tuple(dict.fromkeys(notes)),
        doubts=tuple(dict.fromkeys(doubts)),
        settings=problem.settings,
        section=section,
    )


def _headings(problem: Problem, rows: list[list[Solution]]) -> dict[SpecialPoint, tuple[float, ...]]:
    """At each branch point, the direction of the first branch that passes through it."""
    headings = {}
    for solutions in reversed(rows):
        for before, point, after in zip(solutions, solutions[1:], solutions[2:]):
            if isinstance(point, SpecialPoint) and point.kind in (Kind.BP, Kind.BPC):
                headings[point] = tuple((position(problem, after) - position(problem, before)).tolist())
    return headings


def position(problem: Problem, solution: Solution) -> Array:
    """The mean states and the varied parameters."""
    return np.array([*solution.mean.values(), *problem.varied(solution.parameters)])


def displacement(problem: Problem, start: Solution, end: Solution) -> Array:
    """From the `position` of one solution to that of another, in `units`."""
    return (position(problem, end) - position(problem, start)) / units(problem, start)


def units(problem: Problem, solution: Solution) -> Array:
    """The scale of each entry of a `position` near the solution."""
    return np.r_[problem.sizes, problem.parameter_scales(problem.varied(solution.parameters))]


def warn_if_incomplete(diagram: Diagram) -> None:
    """One warning, attributed to the caller of the public function that calls this."""
    lines = []
    for part in filter(None, (diagram.section, diagram)):
        for branch in part.branches:
            for end, solution in zip(branch.ends, (branch.solutions[0], branch.solutions[-1])):
                if end.early:
                    place = ", ".join(f"{name} = {solution.parameters[name]:.8g}" for name in part.vary)
                    lines.append(f"{branch.label} ends early at {place} ({end}).")
        lines += part.doubts
    if len(lines) > _MOST_WARNED:
        lines[_MOST_WARNED:] = [f"Print the diagram to see {len(lines) - _MOST_WARNED} more."]
    if lines:
        warnings.warn(" ".join(lines), ContinuationWarning, stacklevel=3)
