"""The one-parameter diagrams whose special points start the curves of a plane."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from continuation.core.problem import Problem
from continuation.curves import bears_cycles
from continuation.errors import InputError
from continuation.results.diagram import Diagram
from continuation.solution import Solution, SpecialPoint

# Where the main section lies if the model's own value is out of range. No round number.
_INSIDE = 0.4713
# The further sections, as (the parameter held, its share of the range). A curve that leaves the range
# crosses one of the first four; the last two catch closed curves that miss the main section.
_FURTHER = ((1, 0.0031), (1, 0.9967), (0, 0.0031), (0, 0.9967), (0, 0.5171), (1, 0.5171))
# The share of max_work after which a further section starts no more families of cycles.
_WORK_SHARE = 0.03
# Further sections are never drawn, so their steps need be no shorter than detection asks.
_STEP = 0.1


class Section(NamedTuple):
    problem: Problem
    place: str
    seeds: list[Solution] | None = None


def main_sections(plane: Problem, seeds: list[Solution] | None) -> list[Section]:
    """Along the first parameter: at the model's value of the second, or at each value that a seed has."""
    name, low, high = plane.names[1], plane.low[1], plane.high[1]
    if seeds is None:
        own = plane.model.parameters[name]
        return [_section(plane, 1, own if low <= own <= high else _value(plane, 1, _INSIDE))]
    groups: dict[float, list[Solution]] = {}
    for seed in seeds:
        if not low <= seed.parameters[name] <= high:
            raise InputError(
                f"A seed has {name} = {seed.parameters[name]:g}, outside its range of {low:g} to {high:g}. "
                "Widen the range, or find the seed inside it."
            )
        groups.setdefault(seed.parameters[name], []).append(seed)
    return [_section(plane, 1, value)._replace(seeds=group) for value, group in groups.items()]


def further_sections(plane: Problem) -> Iterator[Section]:
    step = plane.settings.max_step or max(_STEP, 2 * plane.settings.min_step)
    for held, share in _FURTHER:
        section = _section(plane, held, _value(plane, held, share))
        section.problem.settings = replace(plane.settings, tests={}, max_step=step)
        yield section


def for_cycles(section: Section, line: Diagram) -> Section | None:
    """A further section again, from those of its branches that bear cycles. None if none does."""
    bearing = [branch for branch in line.branches if any(map(bears_cycles, branch.points))]
    seeds = [_regular_solution(branch.solutions) for branch in bearing]
    if not seeds:
        return None
    problem = copy.copy(section.problem)
    work = problem.clock.work + math.ceil(problem.settings.max_work * _WORK_SHARE)
    problem.settings = replace(problem.settings, max_work=work)
    return Section(problem, section.place, seeds)


def _regular_solution(solutions: tuple[Solution, ...]) -> Solution:
    regular = [solution for solution in solutions if not isinstance(solution, SpecialPoint)] or solutions
    return regular[len(regular) // 2]


def _value(plane: Problem, index: int, share: float) -> float:
    low, high = float(plane.low[index]), float(plane.high[index])
    return low * (high / low) ** share if low * high > 0 else low + share * (high - low)


def _section(plane: Problem, held: int, value: float) -> Section:
    name, varied = plane.names[held], plane.names[1 - held]
    problem = Problem(
        plane.model.with_parameters(**{name: value}), {varied: plane.vary[varied]}, plane.settings
    )
    problem.clock = plane.clock
    return Section(problem, f"{name} = {value:.8g}")
