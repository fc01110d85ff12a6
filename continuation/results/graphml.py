"""The branch graph as GraphML, which holds only text and single numbers."""

from __future__ import annotations

import re
from typing import Any

import networkx as nx

from continuation.drawing.styles import STABILITY
from continuation.solution import SpecialPoint

VERSION = 1


def graphml_text(graph: nx.MultiGraph, model_name: str | None) -> str:
    flat = nx.MultiGraph(**_attributes({"version": VERSION, "model": model_name}))
    for name, node in graph.nodes(data=True):
        solution = node["solution"]
        values = {key: node.get(key) for key in ("kind", "subtype", "reason")} | {"period": solution.period}
        groups = {
            "parameter": node["parameters"],
            "state": solution.mean,
            "coefficient": solution.coefficients,
        }
        values |= {f"{group}({key})": float(x) for group, held in groups.items() for key, x in held.items()}
        if isinstance(solution, SpecialPoint):
            values["error"] = solution.error
        flat.add_node(name, **_attributes(values))
    for key, (start, end, edge) in enumerate(graph.edges(data=True)):
        values = {"kind": edge["kind"], "branch": edge["branch"], "stability": STABILITY[edge["stable"]]}
        flat.add_edge(start, end, key=f"e{key}", **_attributes(values))
    return "\n".join(['<?xml version="1.0" encoding="utf-8"?>', *nx.generate_graphml(flat), ""])


def _attributes(values: dict[str, Any]) -> dict[str, Any]:
    return {_legal(key): _legal(value) for key, value in values.items() if value is not None}


def _legal(value: Any) -> Any:
    """The value as a plain str or float, since networkx knows no subclass. XML forbids some characters."""
    if isinstance(value, str):
        return re.sub(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", str(value))
    return float(value) if isinstance(value, float) else value
