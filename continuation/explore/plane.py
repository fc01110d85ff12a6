"""The diagram in two parameters, and single curves of special points."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from continuation.core.curve import Rejected
from continuation.core.problem import Problem
from continuation.curves import cycle_class
from continuation.equilibrium.points import FOLD_HOPF
from continuation.errors import InputError, SolverError
from continuation.explore.assembly import assemble
from continuation.explore.explorer import Reporter
from continuation.explore.plane_explorer import PlaneExplorer
from continuation.explore.plane_sections import Section, for_cycles, further_sections, main_sections
from continuation.explore.plane_tracks import nodes_at, traced
from continuation.explore.track import Track
from continuation.locus.births import births
from continuation.locus.start import ON_CYCLES, ON_EQUILIBRIA, NotWithDelays
from continuation.results.branch import Branch
from continuation.results.diagram import Diagram
from continuation.solution import Kind, Solution, SpecialPoint

_CODIMENSION_2 = (Kind.CP, Kind.BT, Kind.GH, Kind.ZH, Kind.HH)
# Of the curves at a point, `locus_track` prefers the one that is hard to reach in any other way.
_OFFSPRING: dict[str, Kind] = {Kind.BT: Kind.HOM, Kind.GH: Kind.LPC}


def explore_plane(
    problem: Problem,
    seeds: list[Solution] | None,
    cycles: bool,
    max_doublings: int,
    progress: Reporter | None,
) -> Diagram:
    """The diagram in two parameters."""
    explorer = PlaneExplorer(problem, cycles, max_doublings, progress)
    main, *others = main_sections(problem, seeds)
    if seeds is None:
        section = _search(explorer, main)
    else:
        section = explorer.cut(main, cycles)
        for other in others:
            explorer.report(other, explorer.cut(other, cycles))
        explorer.explore(math.inf)
    explorer.say_what_is_left()
    diagram = assemble(problem, explorer.tracks, explorer.register, explorer.notes, explorer.doubts, section)
    remarks = [text for branch in diagram.branches for text in _remarks(branch)]
    limits = _limits(explorer, main, seeds is None)
    return replace(diagram, notes=(*remarks, *diagram.notes, *limits))


def _search(explorer: PlaneExplorer, main: Section) -> Diagram | None:
    """Follow the curves that cross any section, and return the main section.

    Equilibria are quick, and come first so that a spent budget or Ctrl-C in a long cascade keeps them.
    """
    problem = explorer.problem
    section = explorer.cut(main, False)
    lines = [(cut, explorer.cut(cut, False)) for cut in further_sections(problem)]
    for cut, line in lines:
        explorer.report(cut, line)
    if section is None and not problem.clock.halt():
        if all(line is None for _, line in lines):
            raise SolverError(
                f"No equilibrium was found along any section through the ranges of "
                f"{' and '.join(problem.names)}. Give a start nearer to one, or other ranges."
            )
        explorer.notes.append(f"No equilibrium was found at {main.place}, so there is no section.")
    explorer.explore(0.0)
    if explorer.cycles and section is not None:
        section = explorer.cut(main, True) or section
    explorer.explore(math.inf)
    for cut, line in lines if explorer.cycles and not problem.field.lags else ():
        if line is not None and explorer.has_room() and (again := for_cycles(cut, line)):
            try:
                explorer.cut(again, True)
            except SolverError as error:
                explorer.doubts.append(f"The cycles at {cut.place} were not followed. {error}")
            explorer.explore(math.inf)
    return section


def _limits(explorer: PlaneExplorer, main: Section, searched: bool) -> Iterator[str]:
    """What a diagram with cycles may lack, though nothing went wrong."""
    of_cycles = [track for track in explorer.tracks if track.kind in ON_CYCLES]
    if explorer.cycles and (of_cycles or any(track.kind == Kind.H for track in explorer.tracks)):
        further = searched and not explorer.problem.field.lags
        yield (
            f"Curves of cycles start from the points listed and from the section at {main.place}"
            + (", and those of short period from further sections" if further else "")
            + "; one that touches none of these is not shown."
        )
    if any(len({node.unstable for node in track.nodes} - {None}) > 1 for track in of_cycles):
        yield (
            "Where the number of unstable directions changes on a curve of cycles, it meets other such "
            "curves. Those points are not located, and what is born there is not followed."
        )


def _remarks(branch: Branch) -> Iterator[str]:
    regular = [solution for solution in branch.solutions if not isinstance(solution, SpecialPoint)]
    if branch.kind == Kind.LP and sum(solution.subtype == FOLD_HOPF for solution in regular) > 1:
        yield f"Every fold on {branch.label} is a fold-Hopf point: a pair of eigenvalues is imaginary too."
    if branch.kind == Kind.HOM and regular:
        error = max(solution.coefficients["error"] for solution in regular)
        yield (
            f"{branch.label} is approximated by cycles of the fixed period {regular[0].period:.5g}; "
            f"longer ones would move it by about {error:.0e} of the range at most."
        )


def locus_track(problem: Problem, origin: Solution) -> Track:
    """The curve through a special point or a solution of such a curve; from a point of codimension 2, the
    curve that is born there."""
    if origin.kind not in (*ON_EQUILIBRIA, *ON_CYCLES, *_CODIMENSION_2):
        raise InputError(
            "With two parameters, start from a special point such as a fold or a Hopf point, not from "
            f"{origin!r}. Vary one parameter first to find one, or use diagram."
        )
    if not problem.inside(problem.varied(origin.parameters)):
        raise InputError(f"The ranges must contain {origin!r}, where the curve starts.")
    try:
        if isinstance(origin, SpecialPoint) and origin.kind in _CODIMENSION_2:
            wanted = None if problem.field.lags else _OFFSPRING.get(origin.kind)
            found = births(problem, origin, cycle_class(problem))
            for kind, start in sorted(found, key=lambda birth: birth.kind != wanted):
                if nodes := start():
                    return traced(nodes[0], origin if kind in ON_CYCLES else None)
        elif nodes := nodes_at(problem, origin):
            return traced(nodes[0], None)
    except NotWithDelays as why:
        raise InputError(f"No curve is started at {origin!r}: {why}.") from None
    except (Rejected, np.linalg.LinAlgError) as why:
        raise SolverError(f"No curve could be started at {origin!r}: {why}.") from None
    raise SolverError(f"No curve leaves {origin!r} inside the ranges.")
