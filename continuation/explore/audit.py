"""Check that every change of stability along a branch is explained by a reported point."""

from __future__ import annotations

from itertools import groupby

from continuation.core.curve import Node
from continuation.explore.track import Track
from continuation.solution import Kind, Reason


def audit(track: Track) -> tuple[list[str], list[str]]:
    """The doubts and the notes that a track gives rise to."""
    problem, nodes = track.nodes[0].curve.problem, track.nodes
    doubts = [doubt for run in track.runs for doubt in run.doubts]
    notes: list[str] = []

    def span(a: Node, b: Node) -> str:
        first, last = problem.place(a.parameters), problem.place(b.parameters)
        return f"at {first}" if first == last else f"between {first} and {last}"

    for unknown, group in groupby(nodes, key=lambda node: node.unstable is None):
        if unknown:
            run = list(group)
            first, last = run[0], run[-1]
            text = (
                f"stability could not be computed reliably {span(first, last)}, so no point is reported there"
            )
            narrow = abs((first.parameters - last.parameters) / problem.widths).max() < 1e-6
            (notes if narrow else doubts).append(text)
    regular = [node for node in nodes if node.special is None and node.unstable is not None]
    permanent = min((node.neutral for node in regular), default=0)
    if permanent > nodes[0].curve.expected_neutral and len(regular) > 2:
        notes.append("the linearisation is neutral in some direction all along it")
    previous = None
    for node in nodes:
        if node.special is not None and node.special.kind != Kind.UZ:
            previous = None
        elif node.unstable is not None and node.neutral == permanent:
            if previous is not None and node.unstable != previous.unstable:
                doubts.append(
                    f"the number of unstable directions goes from {previous.unstable} to {node.unstable} "
                    f"{span(previous, node)}, and no special point explains it"
                )
            previous = node
    for node, finish in ((nodes[0], track.head), (nodes[-1], track.tail)):
        if finish.limit is not None and finish.limit.kind == Kind.HOM and finish.end.detail:
            notes.append(
                f"towards {problem.place(problem.varied(finish.limit.parameters))}, {finish.end.detail}"
            )
        if finish.end.reason == Reason.RANGE and node.neutral > permanent and len(nodes) > 1:
            place = problem.place(node.parameters)
            notes.append(f"the linearisation turns neutral exactly at the end of the range, {place}")
    return doubts, notes
