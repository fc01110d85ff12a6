"""The one-parameter diagrams whose special points start the curves of a plane."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from continuation.core.problem import Problem
from continuation.equilibrium.seeds import MIDDLE
from continuation.errors import InputError
from continuation.model.model import forcing
from continuation.results.diagram import Diagram
from continuation.solution import Solution, SpecialPoint
from continuation.systems.base import System
from continuation.systems.solution_types import starts_cycles

_CENTRE = 0.5171
# The further sections, as (the parameter held, its share of the range). A curve that leaves the range
# crosses one of the first four; the last two catch closed curves that miss the main section.
_FURTHER = ((1, 0.0031), (1, 0.9967), (0, 0.0031), (0, 0.9967), (0, _CENTRE), (1, _CENTRE))
# The last is spared if the main section is within this distance of it.
_BESIDE = 0.1
# Shares of max_work: after the first a further section starts no more families of cycles, and after the
# second it ends one.
_SECTION_WORK = 0.03
_FAMILY_WORK = 0.15
# Further sections are never drawn, so their steps need be no shorter than detection asks.
_STEP = 0.1


class Section(NamedTuple):
    problem: Problem
    place: str
    seeds: list[Solution] | None = None
    budget: int | None = None
    simulated: bool = True


def main_sections(plane: Problem, seeds: list[Solution] | None) -> list[Section]:
    """Along the first parameter: at the model's value of the second, or at each value that a seed has."""
    name = plane.names[1]
    axis = plane.axes[1]
    if seeds is None:
        own = plane.model.parameters[name]
        usable = axis.low <= own <= axis.high and _keeps_forcing(plane, own)
        return [_section(plane, 1, own if usable else axis.geometric(MIDDLE))]
    groups: dict[float, list[Solution]] = {}
    for seed in seeds:
        value = seed.parameters[name]
        if not axis.low <= value <= axis.high:
            raise InputError(
                f"A seed has {name} = {value:g}, outside its range of {axis.low:g} to {axis.high:g}. "
                "Widen the range, or find the seed inside it."
            )
        if not _keeps_forcing(plane, value):
            raise InputError(
                f"A seed has {name} = {value:g}, which switches the forcing off. Find it at another value."
            )
        groups.setdefault(value, []).append(seed)
    return [_section(plane, 1, value)._replace(seeds=group) for value, group in groups.items()]


def _keeps_forcing(plane: Problem, value: float) -> bool:
    """Whether a line at this value of the second parameter is forced, if the plane is."""
    line = plane.model.with_parameters(**{plane.names[1]: value})
    return forcing(line, plane.free[:1]).field.timed == plane.field.timed


def further_sections(plane: Problem, main: Section) -> Iterator[Section]:
    """Surveys of equilibria. One that would run close beside the main section is left out."""
    step = plane.settings.max_step or max(_STEP, 2 * plane.settings.min_step)
    second = plane.axes[1]
    is_central = (
        second.distance(main.problem.model.parameters[plane.names[1]], second.geometric(_CENTRE)) < _BESIDE
    )
    for held, share in _FURTHER[:-1] if is_central else _FURTHER:
        section = _section(plane, held, plane.axes[held].geometric(share))
        section.problem.is_survey = True
        section.problem.settings = replace(plane.settings, tests={}, max_step=step)
        yield section._replace(simulated=False)


def for_cycles(system: System, section: Section, line: Diagram) -> Section | None:
    """A further section again, from those of its branches that start cycles. None if none does.

    Where cycles are often isolated, it is searched anew, with runs.
    """
    parents = [branch for branch in line.branches if any(map(starts_cycles, branch.points))]
    if not (parents or system.has_isolated_cycles):
        return None
    max_work = section.problem.settings.max_work
    problem = copy.copy(section.problem)
    problem.settings = replace(problem.settings, max_work=math.ceil(_FAMILY_WORK * max_work))
    seeds = [_regular_solution(branch.solutions) for branch in parents]
    return Section(
        problem,
        section.place,
        None if system.has_isolated_cycles else seeds,
        math.ceil(_SECTION_WORK * max_work),
    )


def _regular_solution(solutions: tuple[Solution, ...]) -> Solution:
    regular = [solution for solution in solutions if not isinstance(solution, SpecialPoint)] or solutions
    return regular[len(regular) // 2]


def _section(plane: Problem, held: int, value: float) -> Section:
    name = plane.names[held]
    varied = plane.names[1 - held]
    problem = Problem(
        plane.model.with_parameters(**{name: value}), {varied: plane.vary[varied]}, plane.settings
    )
    problem.clock = plane.clock
    return Section(problem, f"{name} = {value:.8g}")
