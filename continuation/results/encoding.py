"""A diagram as plain data: a record fit for JSON, and the arrays that it refers to."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields
from numbers import Integral
from typing import Any, Protocol

import numpy as np

from continuation.model.model import Model, vector_field
from continuation.numerics.arrays import Array
from continuation.results.branch import Branch
from continuation.settings import Settings
from continuation.solution import Solution, SpecialPoint

NUMBER = np.dtype("<f8")

Record = dict[str, Any]


class Contents(Protocol):
    """The fields of a `Diagram`: all that a file stores."""

    @property
    def model(self) -> Model: ...
    @property
    def vary(self) -> Mapping[str, tuple[float, float]]: ...
    @property
    def settings(self) -> Settings: ...
    @property
    def branches(self) -> Sequence[Branch]: ...
    @property
    def points(self) -> Sequence[SpecialPoint]: ...
    @property
    def notes(self) -> Sequence[str]: ...
    @property
    def doubts(self) -> Sequence[str]: ...
    @property
    def _sightings(self) -> Sequence[tuple[float, str]]: ...
    @property
    def _cycles(self) -> bool: ...
    @property
    def section(self) -> Contents | None: ...


def encode(diagram: Contents) -> tuple[Record, bytes]:
    """Everything in the diagram apart from functions. Equal diagrams give equal results."""
    encoder = _Encoder(diagram.model)
    record: Record = {"model": diagram.model.to_dict(), "diagram": encoder.diagram(diagram)}
    if diagram.model.equations is None:
        record["probes"] = encoder.probes(diagram)
    record |= {"variants": encoder.variants, "solutions": encoder.solutions}
    return record, bytes(encoder.numbers)


class _Encoder:
    """Models and solutions are listed once and named by index, so branches still share their points."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.numbers = bytearray()
        self.variants: list[Record] = []
        self.solutions: list[Record] = []
        self._variant_index: dict[int, int] = {}
        self._solution_index: dict[Solution, int] = {}

    def diagram(self, diagram: Contents) -> Record:
        return {
            **self._setup(diagram),
            "branches": [self._branch(branch) for branch in diagram.branches],
            "points": [self._solution(point) for point in diagram.points],
            "notes": list(diagram.notes),
            "doubts": list(diagram.doubts),
            "sightings": [[float(value), str(kind)] for value, kind in diagram._sightings],
            "cycles": diagram._cycles,
            "section": None if diagram.section is None else self.diagram(diagram.section),
        }

    def probes(self, diagram: Contents) -> Record:
        """Values of a function that cannot be stored, by which it is recognised when it is given again."""
        middles = [branch.solutions[len(branch) // 2] for branch in diagram.branches[:8]]
        states = np.array([self._model.start_vector, *(solution(0.0) for solution in middles)])
        # Off the equilibria, where any multiple of the function would give zero too.
        sizes = abs(states).max(axis=0)
        states += np.linspace(0.01, 0.02, len(sizes)) * np.where(sizes > 1e-12 * sizes.max(), sizes, 1)
        parameters = [self._model.parameter_vector, *(list(s.parameters.values()) for s in middles)]
        points = np.c_[states, np.array(parameters)]
        with np.errstate(all="ignore"):
            return {
                "points": self._array(points),
                "rates": self._array(vector_field(self._model).steady_rates(points)),
            }

    def _setup(self, result: Contents | Branch) -> Record:
        values = {entry.name: getattr(result.settings, entry.name) for entry in fields(Settings)}
        return {
            "variant": self._variant(result.model),
            "vary": {name: [float(low), float(high)] for name, (low, high) in result.vary.items()},
            "settings": {
                name: int(value) if isinstance(value, Integral) else _number(value)
                for name, value in values.items()
                if name not in ("tests", "stop")
            },
        }

    def _branch(self, branch: Branch) -> Record:
        return {
            **self._setup(branch),
            "label": branch.label,
            "kind": str(branch.kind),
            "solutions": [self._solution(solution) for solution in branch.solutions],
            "ends": [{"reason": str(end.reason), "detail": end.detail} for end in branch.ends],
        }

    def _variant(self, model: Model) -> int:
        if id(model) not in self._variant_index:
            variant = {
                "parameters": _changed(model.parameters, self._model.parameters),
                "start": _changed(model.start, self._model.start),
            }
            if variant not in self.variants:
                self.variants.append(variant)
            self._variant_index[id(model)] = self.variants.index(variant)
        return self._variant_index[id(model)]

    def _solution(self, solution: Solution) -> int:
        if solution in self._solution_index:
            return self._solution_index[solution]
        orbit = solution.orbit
        record = {
            "variant": self._variant(solution.model),
            "kind": str(solution.kind),
            "parameters": _changed(solution.parameters, solution.model.parameters),
            "state": [_number(value) for value in solution.state.values()],
            "stable": None if solution.stable is None else bool(solution.stable),
            "period": _number(solution.period),
            "eigenvalues": self._array(solution.eigenvalues),
            "multipliers": self._array(solution.multipliers),
            "multiplier_error": _number(solution.multiplier_error),
            "orbit": orbit
            and {
                "mesh": self._array(orbit.mesh),
                "values": self._array(orbit.values),
                "logarithmic": np.arange(len(solution.state))[orbit.logarithmic].tolist(),
                "limits": self._array(orbit.limits),
            },
            "subtype": solution.subtype,
            "coefficients": {name: _number(value) for name, value in solution.coefficients.items()},
            "saddles": [self._solution(saddle) for saddle in solution.saddles] or None,
            "special": self._special(solution) if isinstance(solution, SpecialPoint) else None,
        }
        self._solution_index[solution] = len(self.solutions)
        self.solutions.append({key: value for key, value in record.items() if value is not None})
        return len(self.solutions) - 1

    def _special(self, point: SpecialPoint) -> Record:
        evidence, critical = point.evidence, point.evidence.critical
        return {
            "label": point.label,
            "error": _number(point.error),
            "residual": _number(evidence.residual),
            "critical": None if critical is None else [_number(critical.real), _number(critical.imag)],
            "mesh_change": _number(evidence.mesh_change),
            "cycle": point.cycle and self._solution(point.cycle),
            "heading": [_number(value) for value in point.heading],
        }

    def _array(self, array: Array | None) -> Record | None:
        if array is None:
            return None
        is_complex = np.iscomplexobj(array)
        place = {"at": len(self.numbers) // NUMBER.itemsize, "shape": list(array.shape)}
        self.numbers += np.asarray(array, "<c16" if is_complex else NUMBER).tobytes()
        return place | {"complex": True} if is_complex else place


def _changed(values: Any, base: Any) -> Record:
    return {name: _number(value) for name, value in values.items() if value != base[name]}


def _number(value: float | None) -> float | str | None:
    """JSON has no infinity and no NaN, so they are written as text."""
    if value is None:
        return None
    return float(value) if math.isfinite(value) else str(float(value))
