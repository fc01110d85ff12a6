"""A diagram as a networkx graph."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import networkx as nx

from continuation.results.branch import Branch
from continuation.solution import Reason, SpecialPoint


def build_graph(
    branches: Sequence[Branch], points: Sequence[SpecialPoint], varied: Iterable[str]
) -> nx.MultiGraph:
    """A point that lies on no branch is a node without edges."""
    graph = nx.MultiGraph()
    for branch in branches:
        for stretch in branch.stretches:
            graph.add_edge(
                _add_node(graph, branch, stretch.first),
                _add_node(graph, branch, stretch.last),
                kind=branch.kind,
                stable=stretch.stable,
                branch=branch.label,
                solutions=stretch.solutions,
                columns={name: column[stretch.rows] for name, column in branch.columns.items()},
            )
    for point in points:
        if point.saddles and point.label not in graph:
            parameters = {key: point.parameters[key] for key in varied}
            graph.add_node(
                point.label, solution=point, parameters=parameters, kind=point.kind, subtype=point.subtype
            )
    return graph


def _add_node(graph: nx.MultiGraph, branch: Branch, row: int) -> str:
    last = len(branch) - 1
    if row == last and branch.ends[1].reason == Reason.CLOSED:
        row = 0
    solution = branch.solutions[row]
    if isinstance(solution, SpecialPoint):
        name, details = solution.label, {"kind": solution.kind, "subtype": solution.subtype}
    elif row in (0, last):
        end = branch.ends[row == last]
        name, details = f"{branch.label}.{'end' if row else 'start'}", {"kind": "end", "reason": end.reason}
    else:
        name, details = f"{branch.label}.{row}", {"kind": "unexplained"}
    parameters = {key: solution.parameters[key] for key in branch.vary}
    graph.add_node(name, solution=solution, parameters=parameters, **details)
    return name
