"""A branch to be traced in another process, and its way back.

Both processes have the problem, its faces and their fields, which hold machine code. So a parcel only names
those, and the points that the sender knows; everything else travels as a copy.
"""

from __future__ import annotations

import io
import pickle
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from continuation.core.problem import Problem
from continuation.core.raw_branch import Task
from continuation.cycle.scaled_field import ScaledField
from continuation.delay.face import DelayFace
from continuation.equilibrium.face import Face
from continuation.solution import SpecialPoint
from continuation.systems.choice import system_of


class Parcel(NamedTuple):
    problem: bytes
    points: bytes  # the origin or None, and then the known ones
    task: bytes


class Answer(NamedTuple):
    branch: bytes
    work: int
    arithmetic: bytes


def packed(problem: Problem, task: Task) -> Parcel:
    points = [task.origin, *problem.known]
    recipe = pickle.dumps((problem.model, problem.vary, problem.settings))
    return Parcel(recipe, _dumps(points, problem, []), _dumps(task, problem, points))


def answered(parcel: Parcel) -> Answer:
    """What the other process does. Its clock begins at no work."""
    problem = _problem(parcel.problem)
    points = _loads(parcel.points, problem, [])
    problem.known[:] = points[1:]
    task = _loads(parcel.task, problem, points)
    with np.errstate(all="ignore"):
        arithmetic = task.arithmetic()
        problem.clock.work = 0
        branch = task.run()
    return Answer(_dumps(branch, problem, points), problem.clock.work, arithmetic)


def branch_of(answer: Answer, problem: Problem, task: Task) -> Any:
    """For the same task, while the same points are known."""
    return _loads(answer.branch, problem, [task.origin, *problem.known])


@lru_cache(maxsize=2)
def _problem(recipe: bytes) -> Problem:
    return Problem(*pickle.loads(recipe))


def _dumps(thing: object, problem: Problem, points: Sequence[SpecialPoint | None]) -> bytes:
    numbers = {id(point): number for number, point in enumerate(points) if point is not None}

    class Pickler(pickle.Pickler):
        def persistent_id(self, part: Any) -> tuple[Any, ...] | None:
            if isinstance(part, Problem):
                if part is not problem:
                    raise pickle.PicklingError("a side computation has a problem of its own")
                return ("problem",)
            if isinstance(part, Face):
                return "face", part.absent
            if isinstance(part, DelayFace):
                return "delayed", part.face.absent
            if isinstance(part, ScaledField):
                return "field", part.face.absent, part.deep
            if part is problem.model:
                return ("model",)
            return ("point", numbers[id(part)]) if id(part) in numbers else None

    file = io.BytesIO()
    Pickler(file, pickle.HIGHEST_PROTOCOL).dump(thing)
    return file.getvalue()


def _loads(data: bytes, problem: Problem, points: Sequence[SpecialPoint | None]) -> Any:
    space_class = system_of(problem).cycle_class.space_class
    makers: dict[str, Callable[..., Any]] = {
        "problem": lambda: problem,
        "model": lambda: problem.model,
        "point": points.__getitem__,
        "face": lambda absent: Face.of(problem, absent),
        "delayed": lambda absent: DelayFace.of(Face.of(problem, absent)),
        "field": lambda absent, deep: space_class(Face.of(problem, absent), deep=deep).field,
    }

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, name: tuple[Any, ...]) -> Any:
            return makers[name[0]](*name[1:])

    return Unpickler(io.BytesIO(data)).load()
