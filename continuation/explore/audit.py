"""Check that every change of stability along a branch is explained by a reported point."""

from __future__ import annotations

from itertools import groupby, pairwise
from typing import NamedTuple

from continuation.core.curve import AnyNode, Doubt
from continuation.core.raw_branch import AnyBranch
from continuation.solution import Kind, Reason

# Unknown stability over less than this distance in the parameters, as beside an infinite period, hides
# nothing that could be seen, and is only noted.
_NARROW = 1e-6


class Findings(NamedTuple):
    doubts: list[Doubt]
    notes: list[str]


def audit(branch: AnyBranch) -> Findings:
    findings = Findings([doubt for half in branch.halves for doubt in half.doubts], [])
    _check_known(branch, findings)
    regular = [node for node in branch.nodes if node.special is None and node.unstable is not None]
    always_neutral = min((node.neutral for node in regular), default=0)
    if always_neutral > branch.curve.expected_neutral and len(regular) > 2:
        findings.notes.append("the linearisation is neutral in some direction all along it")
    _check_changes(branch, always_neutral, findings)
    _check_ends(branch, always_neutral, findings)
    _check_passed_over(branch, findings)
    return findings


def _check_known(branch: AnyBranch, findings: Findings) -> None:
    for unknown, group in groupby(branch.nodes, key=lambda node: node.unstable is None):
        if unknown:
            nodes = list(group)
            first, last = nodes[0], nodes[-1]
            span = _span(first, last)
            text = f"stability could not be computed reliably {span}, so no point is reported there"
            narrow = branch.curve.problem.distances(first.parameters, last.parameters).max() < _NARROW
            if narrow:
                findings.notes.append(text)
            else:
                findings.doubts.extend(Doubt(node, text) for node in nodes)


def _check_changes(branch: AnyBranch, always_neutral: int, findings: Findings) -> None:
    previous = None
    for node in branch.nodes:
        if node.special is not None and node.special.kind != Kind.UZ:
            previous = None
        elif node.unstable is not None and node.neutral == always_neutral:
            if previous is not None and node.unstable != previous.unstable:
                text = (
                    f"the number of unstable directions goes from {previous.unstable} to {node.unstable} "
                    f"{_span(previous, node)}, and no special point explains it"
                )
                findings.doubts.extend([Doubt(previous, text), Doubt(node, text)])
            previous = node


def _check_ends(branch: AnyBranch, always_neutral: int, findings: Findings) -> None:
    problem = branch.curve.problem
    for (end, limit), node in branch.ends:
        if limit is not None and end.reason == Reason.SPECIAL_POINT and end.detail:
            findings.notes.append(f"towards {problem.place(problem.varied(limit.parameters))}, {end.detail}")
        if end.reason == Reason.RANGE and node.neutral > always_neutral and len(branch.nodes) > 1:
            place = problem.place(node.parameters)
            findings.notes.append(f"the linearisation turns neutral exactly at the end of the range, {place}")


def _check_passed_over(branch: AnyBranch, findings: Findings) -> None:
    for a, b in pairwise(branch.nodes):
        if what := branch.curve.passed_over(a, b):
            findings.notes.append(f"{what} are left out at {branch.curve.problem.place(a.parameters)}")


def _span(a: AnyNode, b: AnyNode) -> str:
    first, last = (node.curve.problem.place(node.parameters) for node in (a, b))
    return f"at {first}" if first == last else f"between {first} and {last}"
