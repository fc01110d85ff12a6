"""A saved diagram, ready for more work."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from continuation._util.files import FilePath
from continuation.explore.plane.result import Plane
from continuation.results.decoding import read_diagram
from continuation.results.diagram import Diagram


def load_diagram(path: FilePath, function: Callable[..., Any] | None = None) -> Diagram:
    """The diagram that `Diagram.save` wrote. Work can go on from any point in it.

    A model made from a Python function needs that `function` again.

    >>> import tempfile, continuation as ct
    >>> diagram = ct.diagram(ct.Model({"x": "a - x^2"}, parameters={"a": 1}), {"a": (-1, 1)})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     diagram.save(f"{folder}/fold.diagram")
    ...     ct.load_diagram(f"{folder}/fold.diagram") == diagram
    True
    """
    diagram = read_diagram(path, function)
    return Plane.of(diagram) if len(diagram.vary) == 2 else diagram
