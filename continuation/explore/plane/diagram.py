"""The diagram in two parameters, and single curves of special points."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from continuation.core.curve import AnyNode, Rejected
from continuation.core.problem import Problem
from continuation.core.raw_branch import AnyBranch
from continuation.errors import InputError, SolverError
from continuation.explore.explorer import Options, Tier
from continuation.explore.plane.explorer import PlaneExplorer
from continuation.explore.plane.result import Plane
from continuation.explore.plane.sections import Section, for_cycles, further_sections, main_sections
from continuation.locus.base import locus_of
from continuation.locus.branch_switching import Start, starts_at
from continuation.locus.catalogue import ON_CYCLES, ON_EQUILIBRIA, NotFollowed
from continuation.locus.joining import name_loops
from continuation.results.diagram import Diagram
from continuation.solution import Kind, Solution, SpecialPoint
from continuation.systems.base import System

_CODIMENSION_2 = tuple(kind for kind in Kind if kind not in (*ON_EQUILIBRIA, *ON_CYCLES, Kind.UZ))
# Of the curves at a point, `curve_from` prefers the one that is hard to reach in any other way.
_PREFERRED: dict[str, Kind] = {
    Kind.BT: Kind.HOM,
    Kind.GH: Kind.LPC,
    Kind.GPD: Kind.LPC,
    Kind.R1: Kind.NS,
    Kind.R2: Kind.NS,
}


def explore_plane(problem: Problem, seeds: list[Solution] | None, options: Options) -> Diagram:
    explorer = PlaneExplorer(problem, options)
    main, *others = main_sections(problem, seeds)
    if seeds is None:
        section = _search(explorer, main)
    else:
        section = explorer.cut(main, options.cycles)
        for other in others:
            explorer.report(other, explorer.cut(other, options.cycles))
        explorer.follow_curves(Tier.SECONDARY)
    explorer.join_ends()
    explorer.say_what_is_left()
    diagram = explorer.diagram(section)
    remarks = []
    for raw, branch in zip(explorer.branches, diagram.branches):
        regular = [solution for solution in branch.solutions if not isinstance(solution, SpecialPoint)]
        remarks += locus_of(raw.nodes[0]).remarks(branch.label, regular)
    notes = *remarks, *diagram.notes, *_limits(explorer, main, seeds is None)
    return Plane.of(diagram, notes=notes, _cycles=options.cycles)


def _search(explorer: PlaneExplorer, main: Section) -> Diagram | None:
    """Follow the curves that cross any section, and return the main section.

    Equilibria are quick, and come first so that a spent budget or Ctrl-C in a long cascade keeps them.
    """
    problem = explorer.problem
    section = explorer.cut(main, False)
    lines = [(cut, explorer.cut(cut, False)) for cut in further_sections(problem, main)]
    for cut, line in lines:
        explorer.report(cut, line)
    if section is None and not problem.clock.halt():
        if all(line is None for _, line in lines):
            raise SolverError(
                f"No {explorer.system.basic_noun} was found along any of the lines tried through the "
                f"ranges of {' and '.join(problem.names)}. Give a start nearer to one, or other ranges."
            )
        explorer.notes.append(
            f"No {explorer.system.basic_noun} was found at {main.place}, so diagram.section is None."
        )
    explorer.follow_curves(Tier.PRIMARY)
    if explorer.options.cycles and section is not None:
        section = explorer.cut(main, True) or section
    explorer.follow_curves(Tier.SECONDARY)
    if explorer.options.cycles:
        for cut, line in lines:
            if (
                line is not None
                and explorer.has_room(Tier.SECONDARY)
                and (again := for_cycles(explorer.system, cut, line))
            ):
                try:
                    explorer.cut(again, True)
                except SolverError as error:
                    explorer.doubts.append(f"The cycles at {cut.place} were not followed. {error}")
                explorer.follow_curves(Tier.SECONDARY)
    return section


def _limits(explorer: PlaneExplorer, main: Section, searched: bool) -> Iterator[str]:
    """What a diagram with cycles may lack, though nothing went wrong."""
    of_cycles = [branch for branch in explorer.branches if branch.kind in ON_CYCLES]
    if explorer.options.cycles and (of_cycles or any(branch.kind == Kind.H for branch in explorer.branches)):
        further = ", and those of short period from further sections" if searched else ""
        yield (
            f"Curves of cycles start from the points listed and from the diagram at {main.place}{further}; "
            "one that touches none of these is not shown."
        )


def curve_from(system: System, origin: Solution) -> AnyBranch:
    """The curve through a special point or a solution of such a curve; from a point of codimension 2, the
    curve that is born there."""
    problem = system.problem
    if origin.kind not in (*ON_EQUILIBRIA, *ON_CYCLES, *_CODIMENSION_2):
        raise InputError(
            "With two parameters, start from a special point such as a fold or a Hopf point, not from "
            f"{origin!r}. Vary one parameter first to find one, or use diagram."
        )
    if not problem.inside(problem.varied(origin.parameters)):
        raise InputError(f"The ranges must contain {origin!r}, where the curve starts.")
    try:
        branch = _first_curve(system, origin)
    except NotFollowed as why:
        raise InputError(f"No curve is started at {origin!r}: {why}.") from None
    except (Rejected, np.linalg.LinAlgError) as why:
        raise SolverError(f"No curve could be started at {origin!r}: {why}.") from None
    if branch is None:
        raise SolverError(f"No curve leaves {origin!r} inside the ranges.")
    return branch


def _first_curve(system: System, origin: Solution) -> AnyBranch | None:
    loci = system.loci
    if isinstance(origin, SpecialPoint) and origin.kind in _CODIMENSION_2:
        starts = [start for start in starts_at(system, origin) if loci.of_kind(start.kind)]
        if origin.saddles and origin.kind != Kind.NCH:
            starts.insert(
                0, Start(Kind.HOM, partial(loci.nodes_through, system, replace(origin, kind=Kind.HOM)))
            )
        for start in sorted(starts, key=lambda start: start.kind != _PREFERRED.get(origin.kind)):
            if nodes := start.nodes():
                return _traced(system, nodes[0], origin if start.begin else None)
    elif nodes := loci.nodes_through(system, origin):
        return _traced(system, nodes[0], None)
    return None


def _traced(system: System, node: AnyNode, origin: SpecialPoint | None) -> AnyBranch:
    branch = locus_of(node).trace(node, origin)
    name_loops(system, branch)
    return branch
