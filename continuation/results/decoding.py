"""From a saved file back to a diagram."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from continuation._util.files import FilePath
from continuation.errors import InputError
from continuation.model.model import Model, vector_field
from continuation.numerics import polynomials
from continuation.numerics.arrays import Array
from continuation.numerics.orbit import Orbit, StepOrbit
from continuation.results.archive import read_archive, refuse_damaged
from continuation.results.branch import Branch
from continuation.results.diagram import Diagram
from continuation.results.encoding import NUMBER, Record
from continuation.results.regions import Sighting
from continuation.settings import Settings
from continuation.solution import (
    CYCLE,
    EQUILIBRIUM,
    End,
    Evidence,
    Kind,
    Reason,
    Solution,
    SpecialPoint,
)


def read_diagram(path: FilePath, function: Callable[..., Any] | None) -> Diagram:
    record, numbers = read_archive(path)
    if not isinstance(record.get("model"), dict):
        refuse_damaged(path, "it holds no model")
    if record["model"].get("equations", "") is None and function is None:
        raise InputError(
            f"The model in {path} was made from a Python function, which is not stored. "
            "In Python, pass it again: load_diagram(path, function=f)."
        )
    model = Model.from_dict(record["model"], function)
    try:
        decoder = _Decoder(model, record, numbers)
        diagram = decoder.diagram(record["diagram"])
        recognised = function is None or decoder.recognises(record["probes"])
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        refuse_damaged(path, f"the entry {error} is missing" if type(error) is KeyError else error)
    if not recognised:
        raise InputError(
            f"The function gives other values than the one with which {path} was computed. "
            "Pass that one, or compute the diagram anew."
        )
    return diagram


class _Decoder:
    def __init__(self, model: Model, record: Record, numbers: bytes) -> None:
        self._model, self._numbers = model, np.frombuffer(numbers, NUMBER)
        self._variants = [
            model.with_parameters(**variant["parameters"]).with_start(**variant["start"])
            for variant in record["variants"]
        ]
        self._solutions: list[Solution] = []
        for entry in record["solutions"]:
            self._solutions.append(self._solution(entry))

    def diagram(self, record: Record) -> Diagram:
        points = tuple(self._solutions[index] for index in record["points"])
        special = tuple(point for point in points if isinstance(point, SpecialPoint))
        if special != points:
            raise ValueError("a point is not special")
        return Diagram(
            **self._setup(record),
            branches=tuple(map(self._branch, record["branches"])),
            points=special,
            notes=tuple(map(str, record["notes"])),
            doubts=tuple(map(str, record["doubts"])),
            _sightings=tuple(
                Sighting(float(value), str(kind)) for value, kind in record.get("sightings", ())
            ),
            _cycles=bool(record.get("cycles", _has_cycles(record))),
            section=record["section"] and self.diagram(record["section"]),
        )

    def recognises(self, probes: Record) -> bool:
        expected = self._array(probes["rates"])
        with np.errstate(all="ignore"):
            rates = vector_field(self._model).steady_rates(self._array(probes["points"]))
        slack = 1e-12 * np.nan_to_num(abs(expected), posinf=0).max(axis=0)
        return bool(np.isclose(rates, expected, rtol=1e-7, atol=slack, equal_nan=True).all())

    def _setup(self, record: Record) -> dict[str, Any]:
        vary = {name: (float(low), float(high)) for name, (low, high) in record["vary"].items()}
        if not 1 <= len(vary) <= 2 or not vary.keys() <= self._model.parameters.keys():
            raise ValueError("what is varied does not fit the model")
        # A file outlives a setting that a later release drops.
        settings = {name: x for name, x in record["settings"].items() if name in Settings.__annotations__}
        return {
            "model": self._variants[record["variant"]],
            "vary": vary,
            "settings": Settings(**settings),
        }

    def _branch(self, record: Record) -> Branch:
        head, tail = (End(Reason(end["reason"]), str(end["detail"])) for end in record["ends"])
        if not record["solutions"]:
            raise ValueError("a branch is empty")
        return Branch(
            **self._setup(record),
            kind=_kind(record["kind"]),
            label=str(record["label"]),
            solutions=tuple(self._solutions[index] for index in record["solutions"]),
            ends=(head, tail),
        )

    def _solution(self, record: Record) -> Solution:
        model = self._variants[record["variant"]]
        shared: dict[str, Any] = {
            "model": model,
            "kind": _kind(record["kind"]),
            "parameters": {
                name: float(record["parameters"].get(name, x)) for name, x in model.parameters.items()
            },
            "state": dict(zip(model.states, map(float, record["state"]), strict=True)),
            "stable": record.get("stable"),
            "subtype": record.get("subtype"),
            "coefficients": {name: float(value) for name, value in record["coefficients"].items()},
        }
        shared |= {key: float(record[key]) for key in ("period", "multiplier_error") if key in record}
        shared |= {key: self._array(record[key]) for key in ("eigenvalues", "multipliers") if key in record}
        if model.discrete:
            shared["period"] = round(shared["period"])
        if "orbit" in record:
            shared["orbit"] = self._orbit(record["orbit"])
        saddles = record.get("saddles") or record.get("special", {}).get(
            "saddles", ()
        )  # there before version 4
        shared["saddles"] = tuple(self._solutions[index] for index in saddles)
        if "special" not in record:
            return Solution(**shared)
        special = record["special"]
        critical, change = special["critical"], special["mesh_change"]
        return SpecialPoint(
            **shared,
            label=str(special["label"]),
            error=float(special["error"]),
            evidence=Evidence(
                float(special["residual"]),
                None if critical is None else complex(*map(float, critical)),
                None if change is None else float(change),
            ),
            cycle=None if special.get("cycle") is None else self._solutions[special["cycle"]],
            heading=tuple(map(float, special["heading"])),
        )

    def _orbit(self, record: Record) -> Orbit:
        mesh, values = self._array(record["mesh"]), self._array(record["values"])
        if values.shape != (len(mesh) - 1, len(polynomials.NODES), len(self._model.states)):
            raise ValueError("a cycle does not fit its mesh")
        limits = record.get("limits") and self._array(record["limits"])
        if limits is not None and (limits.shape[1:] != values.shape[2:] or not len(limits)):
            raise ValueError("the saddles do not fit their orbit")
        orbit = StepOrbit if self._model.discrete else Orbit
        return orbit(mesh, values, np.isin(np.arange(values.shape[-1]), record["logarithmic"]), limits)

    def _array(self, place: Record) -> Array:
        is_complex = bool(place.get("complex"))
        count = math.prod(place["shape"]) * (1 + is_complex)
        flat = self._numbers[place["at"] : place["at"] + count].astype(float)
        return flat.view(complex if is_complex else float).reshape(place["shape"])


def _has_cycles(record: Record) -> bool:
    """Versions 1 and 2 do not say whether cycles were asked for. A diagram shows it if it has any."""
    parts = [record, *([record["section"]] if record["section"] else [])]
    return any(
        branch["kind"] not in (EQUILIBRIUM, "LP", "BP", "H") for part in parts for branch in part["branches"]
    )


def _kind(name: str) -> str:
    return name if name in (EQUILIBRIUM, CYCLE) else Kind(name)
