"""Trace the curve of every special point in two parameters, and what is born on those curves."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count

import numpy as np

from continuation.core.curve import Node, Rejected
from continuation.core.errands import nudged
from continuation.core.problem import Problem
from continuation.curves import cycle_class
from continuation.equilibrium.points import FOLD_HOPF, MULTIPLE
from continuation.errors import InputError, SolverError
from continuation.explore.assembly import PointRegister, assemble
from continuation.explore.explorer import Progress, explore_line
from continuation.explore.plane_sections import Section, further_sections, main_sections
from continuation.explore.track import Track, trace
from continuation.locus.births import births
from continuation.locus.homoclinic import LONG_PERIOD, lengthened, roughness, runs_beside
from continuation.locus.start import ON_CYCLES, ON_EQUILIBRIA, NotWithDelays, starting_nodes
from continuation.results.branch import Branch
from continuation.results.diagram import Diagram
from continuation.solution import Kind, Solution, SpecialPoint

_MOST_CURVES = 500
# The error of a homoclinic curve, as a share of the range, that is not worth a longer period.
_SHARP = 1e-6
_CODIMENSION_2 = (Kind.CP, Kind.BT, Kind.GH, Kind.ZH, Kind.HH)


def explore_plane(
    problem: Problem,
    seeds: list[Solution] | None,
    cycles: bool,
    max_doublings: int,
    progress: Progress | None,
) -> Diagram:
    """The diagram in two parameters."""
    explorer = PlaneExplorer(problem, cycles, progress)
    mains = main_sections(problem, seeds)
    section = explorer.cut(mains[0], cycles, max_doublings, report=False)
    for other in [*mains[1:], *(further_sections(problem) if seeds is None else ())]:
        explorer.cut(other, cycles and other.seeds is not None, max_doublings, report=True)
    if explorer.barren and not explorer.cuts and not problem.clock.halt():
        raise SolverError(
            f"No equilibrium was found along any of {explorer.barren} sections through the ranges of "
            f"{' and '.join(problem.names)}. Give a start nearer to one, or other ranges."
        )
    if section is None and not problem.clock.halt():
        explorer.notes.append(f"No equilibrium was found at {mains[0].place}, so there is no section.")
    explorer.explore()
    if cycles and section is not None and any(branch.kind == Kind.H for branch in explorer.tracks):
        explorer.notes.append(
            f"Curves of cycles start from the section at {mains[0].place} and from the points listed; "
            "one that touches neither is not shown."
        )
    diagram = assemble(problem, explorer.tracks, explorer.register, explorer.notes, explorer.doubts)
    remarks = [text for branch in diagram.branches for text in _remarks(branch)]
    return replace(diagram, section=section, notes=(*remarks, *diagram.notes))


def _remarks(branch: Branch) -> Iterable[str]:
    regular = [solution for solution in branch.solutions if not isinstance(solution, SpecialPoint)]
    if branch.kind == Kind.LP and _is_fold_hopf(regular):
        yield f"Every fold on {branch.label} is a fold-Hopf point: a pair of eigenvalues is imaginary there too."
    if regular and regular[0].subtype == LONG_PERIOD:
        error = max(solution.coefficients["error"] for solution in regular)
        yield (
            f"{branch.label} is approximated by cycles of the fixed period {regular[0].period:.5g}; "
            f"longer ones would move it by about {error:.0e} of the range at most."
        )


def _is_fold_hopf(solutions: list[Solution]) -> bool:
    return sum(solution.subtype == FOLD_HOPF for solution in solutions) > 1


@dataclass(order=True)
class _Job:
    """Curves of one kind to be started at a point. If `born`, they are cycles that begin there."""

    rank: tuple[float, int]
    kind: Kind = field(compare=False)
    point: SpecialPoint = field(compare=False)
    nodes: Callable[[], list[Node]] = field(compare=False)
    born: bool = field(compare=False)


class PlaneExplorer:
    """Curves of equilibria come first. Those of cycles follow by period, and those born at points last."""

    def __init__(self, problem: Problem, cycles: bool, progress: Progress | None) -> None:
        self.problem, self.cycles, self.progress = problem, cycles, progress
        self.tracks: list[Track] = []
        self.register = PointRegister(problem)
        self.notes: list[str] = []
        self.doubts: list[str] = []
        self.cuts = 0
        self.barren = 0  # sections without an equilibrium
        self._waiting: list[_Job] = []
        self._order = count()
        self._reached: dict[tuple[SpecialPoint, str], list[float]] = {}  # the periods that have arrived

    def cut(self, section: Section, cycles: bool, max_doublings: int, report: bool) -> Diagram | None:
        """Queue the special points of a section. With `report`, its troubles become doubts of the plane."""
        if report and (halt := self.problem.clock.halt()):
            self.doubts.append(f"The work stopped ({halt}) before every section was searched for curves.")
            return None
        try:
            line = explore_line(section.problem, section.seeds, cycles, max_doublings, self.progress)
        except SolverError:
            if section.seeds is not None:
                raise
            self.barren += 1
            return None
        except KeyboardInterrupt:
            self.problem.clock.interrupted = True
            self.doubts.append(f"The section at {section.place} was interrupted.")
            return None
        self.cuts += 1
        if report and not line.complete:
            ends = [f"A branch ends early ({end})." for b in line.branches for end in b.ends if end.early]
            trouble = [*line.doubts, *ends][0]
            self.doubts.append(f"A curve that crosses {section.place} may be missing. There: {trouble}")
        for point in line.points:
            if point.kind != Kind.UZ:
                nodes = partial(_nodes_at, self.problem, point)
                self._enqueue(point.period or 0.0, point.kind, point, nodes, born=False)
        return line

    def _enqueue(
        self, rank: float, kind: Kind, point: SpecialPoint, nodes: Callable[[], list[Node]], born: bool
    ) -> None:
        heapq.heappush(self._waiting, _Job((rank, next(self._order)), kind, point, nodes, born))

    def explore(self) -> None:
        clock, current = self.problem.clock, []
        try:
            with np.errstate(all="ignore"):
                while self._waiting and not clock.halt() and len(self.tracks) < _MOST_CURVES:
                    current = [heapq.heappop(self._waiting)]
                    self._start(*current)
                    current = []
        except KeyboardInterrupt:
            clock.interrupted = True
        if left := [job for job in [*current, *sorted(self._waiting)] if not self._has_arrived(job)]:
            cause = clock.halt() or f"the limit of {_MOST_CURVES} curves was reached"
            names = list(dict.fromkeys(map(self._name, left)))
            more = f" and {len(names) - 8} more" if len(names) > 8 else ""
            self.doubts.append(f"Not followed ({cause}): {'; '.join(names[:8])}{more}.")

    def _has_arrived(self, job: _Job) -> bool:
        """Whether the one curve that is born at the job's point has come in from its other end."""
        return job.born and job.kind != Kind.NS and (job.point, job.kind) in self._reached

    def _start(self, job: _Job) -> None:
        if self._has_arrived(job):
            return
        try:
            for node in job.nodes():
                self._pursue(node, job)
        except (Rejected, np.linalg.LinAlgError) as why:
            self.doubts.append(f"Could not start {self._name(job)}: {why}.")
        if job.point.subtype == MULTIPLE and job.kind == Kind.H:
            self.notes.append(
                f"Several modes are critical at once on {self._name(job)}; more curves may meet it."
            )

    def _pursue(self, node: Node, job: _Job) -> None:
        if not self.problem.inside(node.parameters) or self._is_known(node, job):
            return
        if self.progress:
            place = self.problem.place(node.parameters)
            self.progress(
                f"curve {len(self.tracks) + 1}, {job.kind} at {place}; {len(self._waiting)} waiting"
            )
        track = _traced(node, job.point if job.born else None)
        if len(track.nodes) > 3 and all(abs(other.tests[:2]).max() < 1e-9 for other in track.nodes):
            self.notes.append(f"The solutions are not isolated at {self.problem.place(node.parameters)}.")
            return
        self.tracks.append(track)
        for point in track.points:
            if self.register.add(point) and point.kind != Kind.UZ:
                self._enqueue_births(point)
        for finish, last in ((track.head, track.nodes[0]), (track.tail, track.nodes[-1])):
            if track.kind in ON_CYCLES and (point := finish.limit or last.special):
                key = self.register.first(point), track.kind
                self._reached.setdefault(key, []).append(float(last.u[-3]))

    def _is_known(self, node: Node, job: _Job) -> bool:
        if job.born and any(
            abs(period / node.u[-3] - 1) < 0.05 for period in self._reached.get((job.point, job.kind), [])
        ):
            return True
        if node.curve.kind == Kind.HOM:
            runs = [run for track in self.tracks if track.family == node.curve.family for run in track.runs]
            return not job.born and any(runs_beside(run, node) for run in runs)
        return any(track.holds(node) for track in self.tracks)

    def _enqueue_births(self, point: SpecialPoint) -> None:
        for kind, nodes in births(self.problem, point, cycle_class(self.problem)):
            if kind in ON_EQUILIBRIA:
                self._enqueue(0.0, kind, point, nodes, born=False)
            elif self.cycles:
                # From its Bogdanov-Takens point a homoclinic curve has the longer period, and is more exact.
                self._enqueue(1e-300 if kind == Kind.HOM else np.inf, kind, point, nodes, born=True)

    def _name(self, job: _Job) -> str:
        place = self.problem.place(self.problem.varied(job.point.parameters))
        return f"the {job.kind} curve from the {job.point.kind} at {place}"


def _nodes_at(problem: Problem, point: Solution) -> list[Node]:
    nodes = starting_nodes(problem, point, cycle_class(problem))
    if point.kind == Kind.HOM and isinstance(point, SpecialPoint):
        return [lengthened(node) for node in nodes]
    return nodes


def _traced(node: Node, origin: SpecialPoint | None) -> Track:
    if origin is None:
        node = nudged(node)
    if node.curve.kind == Kind.LP and node.curve.solution(node).subtype == FOLD_HOPF:
        node.curve.expected_neutral = 2
    track = trace(node, origin)
    return _sharpened(track) if track.kind == Kind.HOM else track


def _sharpened(track: Track) -> Track:
    """The homoclinic curve again with a longer period, where time slows down so much that it needs one."""

    def flaws(candidate: Track) -> tuple[int, float]:
        return candidate.head.end.early + candidate.tail.end.early, max(map(roughness, candidate.nodes))

    for _ in range(2):
        # Steps shorten as the period grows, so a curve that took many is left as it is.
        if flaws(track)[1] < _SHARP or len(track.nodes) > 250 or track.nodes[0].curve.problem.clock.halt():
            break
        # The middle third keeps the start away from the ends, where the orbit may be tiny.
        third = len(track.nodes) // 3
        longer = trace(lengthened(min(track.nodes[third : len(track.nodes) - third], key=roughness)))
        if flaws(longer) >= flaws(track):
            break
        track = longer
    return track


def locus_track(problem: Problem, origin: Solution) -> Track:
    """The curve through a special point or a solution of such a curve, or the one born at a point of
    codimension 2."""
    if origin.kind not in (*ON_EQUILIBRIA, *ON_CYCLES, *_CODIMENSION_2):
        raise InputError(
            f"With two parameters, start from a special point such as a fold or a Hopf point, not from {origin!r}. "
            "Vary one parameter first to find one, or use diagram."
        )
    if not problem.inside(problem.varied(origin.parameters)):
        raise InputError(f"The ranges must contain {origin!r}, where the curve starts.")
    try:
        if origin.kind not in _CODIMENSION_2:
            if nodes := _nodes_at(problem, origin):
                return _traced(nodes[0], None)
        elif isinstance(origin, SpecialPoint):
            # Several curves meet there. The one of cycles is the one that is hard to reach any other way.
            found = sorted(
                births(problem, origin, cycle_class(problem)),
                key=lambda b: b.kind != _OFFSPRING.get(origin.kind),
            )
            for kind, start in found:
                if nodes := start():
                    return _traced(nodes[0], origin if kind in ON_CYCLES else None)
    except NotWithDelays as why:
        raise InputError(f"No curve is started at {origin!r}: {why}.") from None
    except (Rejected, np.linalg.LinAlgError) as why:
        raise SolverError(f"No curve could be started at {origin!r}: {why}.") from None
    raise SolverError(f"No curve leaves {origin!r} inside the ranges.")


_OFFSPRING: dict[str, Kind] = {Kind.BT: Kind.HOM, Kind.GH: Kind.LPC}
