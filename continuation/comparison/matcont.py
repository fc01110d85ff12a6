"""MatCont's curve files: `x` has a column for each point, and `s` lists the labelled ones."""

from __future__ import annotations

import math
import struct
import warnings
import zlib
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from continuation.comparison.reference import CurvePoint, Reference
from continuation.errors import InputError
from continuation.model.published import POINT_KINDS, Printed, Published
from continuation.numerics.arrays import Array
from continuation.results.diagram import Diagram
from continuation.solution import CYCLE, EQUILIBRIUM

MAX_FILE_BYTES = 200_000_000
MAX_POINTS = 20_000

# What MatCont's default mesh of 20 intervals of degree 4 is good for.
_TOLERANCE = 1e-4
_SAMPLES_PER_INTERVAL = 257
_HEADER_BYTES = 128
_PACKED = 15
_PACKED_AT_ONCE = 16_384


def matcont_reference(diagram: Diagram, path: Path) -> Reference:
    try:
        if len(diagram.vary) != 1:
            raise InputError("MatCont curves are compared in one parameter. Compare diagram.section.")
        return _reference(diagram, _variables(path), path.name)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _variables(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    if not path.is_file():
        raise InputError("There is no such file. Check the path.")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"It is larger than the limit of {MAX_FILE_BYTES:,} bytes.")
    read = partial(loadmat, path, struct_as_record=False, appendmat=False)
    try:
        _check_unpacked_size(path.read_bytes())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the window's own objects, which are not needed
            variables = read(variable_names=("x", "s", "f"))
            with suppress(Exception):  # the curve can do without
                variables |= read(variable_names=("globals",))
            return dict(variables)
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"It cannot be read: {error.strerror}.") from None
    except Exception:  # SciPy raises a dozen kinds for a file that it does not understand
        raise InputError(
            "It is damaged, or in MATLAB's -v7.3 or Octave's text format. "
            "Save it again with save('curve.mat', 'x', 's', 'f', '-v7')."
        ) from None


def _check_unpacked_size(data: bytes) -> None:
    """After its header, a file is a row of elements, each with its type and its length. Some are packed."""
    order = "<" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    position, size = _HEADER_BYTES, 0
    while position + 8 <= len(data):
        kind, length = struct.unpack_from(order + "II", data, position)
        end = min(position + 8 + length, len(data))
        stream = zlib.decompressobj()
        for first in range(position + 8, end, _PACKED_AT_ONCE) if kind == _PACKED else ():
            size += len(stream.decompress(data[first : min(first + _PACKED_AT_ONCE, end)]))
            if size > MAX_FILE_BYTES:
                raise InputError(f"It unpacks to more than the limit of {MAX_FILE_BYTES:,} bytes.")
        position = end


def _reference(diagram: Diagram, variables: Mapping[str, Any], title: str) -> Reference:
    x, states, (parameter,) = variables.get("x"), diagram.model.states, diagram.vary
    if not isinstance(x, np.ndarray) or x.ndim != 2 or x.dtype.kind not in "fiu" or not x.size:
        raise InputError(
            "It holds no curve: a real matrix x is missing. Save x, s and f as cont returns them."
        )
    if x.shape[1] > MAX_POINTS:
        raise InputError(f"It has more than {MAX_POINTS:,} points. Save a shorter curve.")
    if not np.isfinite(x).all():
        raise InputError(
            f"Point {np.isfinite(x).all(axis=0).argmin() + 1} is not finite. Save the curve without it."
        )
    marks = _marks(variables.get("s"), x.shape[1])
    if len(x) == len(states) + 1:
        kind, columns = EQUILIBRIUM, dict(zip([*states, parameter], x))
    else:
        kind, columns = CYCLE, {**_cycle_columns(x, states, marks, variables.get("f")), parameter: x[-1]}
    curve = [
        CurvePoint(f"point {i + 1}", {name: float(column[i]) for name, column in columns.items()}, kind)
        for i in range(x.shape[1])
    ]
    notes = [
        f"The file names nothing, so its states were taken as {', '.join(states)} "
        f"and its parameter as {parameter}."
    ]
    notes += _other_values(diagram, *_recorded(variables, kind, marks))
    claims = [_claim(mark, curve[mark.index - 1], parameter) for mark in marks if mark.label in POINT_KINDS]
    if others := sorted({mark.label for mark in marks} - {*POINT_KINDS, "00", "99"}):
        notes.append(
            f"Points labelled {', '.join(others):.200} were compared as ordinary points of the curve."
        )
    return Reference(title, tuple(claims), tuple(curve), tuple(notes), partial=True, tolerance=_TOLERANCE)


class _Mark:
    """One entry of `s`."""

    def __init__(self, entry: Any) -> None:
        self.index = int(np.ravel(entry.index)[0])
        self.label = "".join(map(str, np.ravel(entry.label))).strip()
        self.message = "".join(map(str, np.ravel(getattr(entry, "msg", [])))).strip()
        self._data = _first(getattr(entry, "data", None))

    def numbers(self, name: str) -> list[float]:
        return _numbers(self._data, name)


def _first(array: Any) -> Any:
    """A struct comes as an array of one."""
    return next(iter(np.ravel(array)), None)


def _numbers(record: Any, name: str) -> list[float]:
    values = np.ravel(getattr(record, name, []))
    return values[np.isfinite(values)].real.tolist() if values.dtype.kind in "fiuc" else []


def _marks(s: Any, count: int) -> list[_Mark]:
    try:
        marks = [] if s is None else [_Mark(entry) for entry in np.ravel(s)]
    except (AttributeError, IndexError, TypeError, ValueError, OverflowError):
        raise InputError(
            "Its s is not MatCont's list of labelled points. Save s as cont returns it."
        ) from None
    if not all(1 <= mark.index <= count for mark in marks):
        raise InputError("Its s and x belong to different curves. Save both from the same run.")
    return marks


def _cycle_columns(x: Array, states: tuple[str, ...], marks: list[_Mark], f: Any) -> dict[str, Array]:
    """The period and the extremes, which depend on neither the mesh nor the phase."""
    nodes, rest = divmod(len(x) - 2, len(states))
    intervals = _intervals(marks, f)
    orbits = x[: nodes * len(states)].T.reshape(x.shape[1], nodes, len(states)) if nodes > 4 else None
    if rest or orbits is None or not np.allclose(orbits[:, 0], orbits[:, -1], 1e-3, 1e-3 * abs(orbits).max()):
        raise InputError(
            f"Its x has {len(x)} rows, which fits neither equilibria ({len(states) + 1} rows) nor cycles of "
            f"this model's {len(states)} states. Give a curve of the same model, in one parameter."
        )
    if not intervals or (nodes - 1) % intervals or (nodes - 1) // intervals > 10:
        raise InputError("It does not say which mesh its cycles have. Save s and f along with x.")
    if any(
        not math.isclose(T, x[-2, mark.index - 1], rel_tol=1e-3) for mark in marks for T in mark.numbers("T")
    ):
        raise InputError("Its cycles have a fixed period and two free parameters. Free the period and one.")
    degree = (nodes - 1) // intervals
    # On each interval the cycle is the polynomial through degree + 1 evenly spaced points.
    grid, knots = np.linspace(-1, 1, _SAMPLES_PER_INTERVAL), np.linspace(-1, 1, degree + 1)
    weights = np.vander(grid, degree + 1) @ np.linalg.inv(np.vander(knots))
    pieces = degree * np.arange(intervals)[:, None] + np.arange(degree + 1)
    samples = (weights @ orbit[pieces] for orbit in orbits)
    low, high = np.array([(s.min(axis=(0, 1)), s.max(axis=(0, 1))) for s in samples]).transpose(1, 2, 0)
    columns = {"period": x[-2]}
    for name, least, most in zip(states, low, high):
        columns |= {f"min({name})": least, f"max({name})": most}
    return columns


def _intervals(marks: list[_Mark], f: Any) -> int:
    if stated := [count for mark in marks for count in mark.numbers("ntst")]:
        return max(int(stated[0]), 0)
    if isinstance(f, np.ndarray) and f.ndim == 2 and f.size and f.dtype.kind in "fc":
        return int(np.isclose(f[:, 0], 1, rtol=1e-12, atol=0).argmax())  # the mesh runs from 0 to 1
    return 0


def _recorded(variables: Mapping[str, Any], kind: str, marks: list[_Mark]) -> tuple[list[float], list[float]]:
    """The values of all parameters, and the numbers of the free ones. Either may be empty."""
    settings = _first(variables.get("globals"))
    for name in ("eds",) if kind == EQUILIBRIUM else ("lds", "hds"):
        record = _first(getattr(settings, name, None))
        if values := _numbers(record, "P0"):
            return values, _numbers(record, "ActiveParams")
    return next(filter(None, (mark.numbers("parametervalues") for mark in marks)), []), []


def _other_values(diagram: Diagram, values: list[float], free: list[float]) -> list[str]:
    """Notes on where the file's parameters, which come without names, are not those of the diagram."""
    ours = {name: f"{value:.6g}" for name, value in diagram.model.parameters.items()}
    theirs = [f"{value:.6g}" for value in values]
    fixed = [name for name in ours if name not in diagram.vary]
    notes = []
    if len(theirs) == len(ours):
        by_name = dict(zip(ours, theirs))
        strange = [name for name in fixed if by_name[name] != ours[name]]
        in_file = ", ".join(f"{name} = {by_name[name]}" for name in strange)
        in_file += ", if its parameters are in the model's order"
        varied = [name for number, name in enumerate(ours, 1) if number in free]
        if varied and varied != list(diagram.vary):
            notes.append(
                f"The curve varies {' and '.join(varied)}, if its parameters are in the model's order."
            )
    else:
        strange = [name for name in fixed if theirs and ours[name] not in theirs]
        in_file = f"{', '.join(theirs):.200}"
    if strange:
        in_diagram = ", ".join(f"{name} = {ours[name]}" for name in strange)
        notes.append(
            f"The curve was computed for other parameter values: the diagram has {in_diagram}, "
            f"but the file has {in_file}."
        )
    return notes


def _claim(mark: _Mark, point: CurvePoint, parameter: str) -> Published:
    numbers = {name: Printed(f"{value:.10g}") for name, value in point.values.items()}
    at = {parameter: numbers.pop(parameter)}
    coefficients = {"period": numbers["period"]} if point.kind == CYCLE else {}
    if mark.label == "H" and (l1 := mark.numbers("lyapunov")):
        coefficients["l1"] = Printed(f"{l1[0]:.10g}")
    return Published(
        mark.label,
        at=at,
        state={} if point.kind == CYCLE else numbers,
        coefficients=coefficients,
        source=point.place,
        note=f"MatCont's own words for it: {mark.message:.100}." if mark.message else "",
    )
