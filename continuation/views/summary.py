"""What is said about a diagram, in words and cells. The text and HTML tables only lay it out."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from continuation.solution import CYCLE, EQUILIBRIUM, Reason, Solution, SpecialPoint
from continuation.views.protocols import BranchLike, DiagramLike, SpanLike
from continuation.views.selection import ALL, Selection, Zone, select
from continuation.views.titles import attractor_noun, connection_name, curve_title, kind_words

_MOST_STATES = 6
_MOST_ON_ROUTE = 12
_MOST_DIGITS = 10
_HOW_TO_SEE_ALL = (
    "Cascades, narrow windows and unstable cycles are summed up here. To list them all, use "
    'to_text(branches="all"), or --branches all on the command line.'
)


class Row(NamedTuple):
    """Short `cells`, then `details`: phrases that may wrap. Each of the `alerts` must stand out."""

    cells: Sequence[str]
    details: Sequence[str] = ()
    alerts: Sequence[str] = ()


class Table(NamedTuple):
    """`header` names the cells and then the details. `numeric` holds the indices of columns of numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Row]
    numeric: Sequence[int] = ()
    rest: str = ""  # what has no row, in a sentence


class Summary(NamedTuple):
    title: str
    tables: list[Table]
    notes: Sequence[str] = ()
    doubts: Sequence[str] = ()
    verdict: str = ""
    section: Summary | None = None


def summarise(diagram: DiagramLike, branches: str | Iterable[str] | None = None) -> Summary:
    """`branches` is as for `select`."""
    ranges = " and ".join(
        f"{name} from {low:.10g} to {high:.10g}" for name, (low, high) in diagram.vary.items()
    )
    selection = select(diagram, branches)
    tables = [_points(diagram, selection), _branches(diagram, selection)]
    if selection.zones:
        tables.append(_regions(selection.zones))
    title = f"{diagram.model.name or 'Diagram'}: {ranges}"
    section = None
    if diagram.section is not None:
        held = list(diagram.vary)[1]
        place = f"{held} = {diagram.section.model.parameters[held]:.10g}"
        section = summarise(diagram.section, ALL if branches == ALL else None)
        section = section._replace(title=f"The section: the diagram at {place}", verdict="")
    notes = [*[_HOW_TO_SEE_ALL] * selection.summarised, *diagram.notes]
    return Summary(title, tables, notes, diagram.doubts, verdict(diagram), section)


def verdict(diagram: DiagramLike) -> str:
    """Why the diagram is incomplete, in one line; empty if it is complete."""
    parts = [part for part in (diagram.section, diagram) if part is not None]
    early = sum(any(end.early for end in branch.ends) for part in parts for branch in part.branches)
    doubts = sum(len(part.doubts) for part in parts)
    faults = [f"{early} branch{' ends' if early == 1 else 'es end'} early"] * (early > 0)
    faults += [f"{doubts} doubt{'s' * (doubts > 1)}"] * (doubts > 0)
    return f"Incomplete: {', '.join(faults)}." if faults else ""


def located(point: SpecialPoint, name: str, width: float) -> str:
    """A parameter of the point, to the digits that its error allows."""
    value, error = point.parameters[name], max(point.error, 1e-15 * width)
    if abs(value) <= error:
        return "0"
    trusted = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) if error < math.inf else 0
    return f"{value:.{min(max(trusted, 2), _MOST_DIGITS)}g}"


def point_details(point: SpecialPoint) -> list[str]:
    """The state or the period, the coefficients, and the saddles of a connecting orbit."""
    if point.orbit is None and (point.period is None or point.model.discrete):
        details = _state(point)
    elif not point.saddles:
        details = [f"period = {point.period:.6g}"]
    elif point.kind == "HOM" and (point.cycle or (point.orbit and point.orbit.limits is None)):
        details = [f"period followed to {(point.cycle or point).period:.6g}"]
    else:
        details = []
    for name, value in point.coefficients.items():
        if name != "shilnikov":
            details.append(f"{name.replace('saddle_', 'saddle ')} = {value:.6g}")
        elif value or _is_focus(point.saddles[0]):
            details.append(f"Shilnikov's condition {'holds' if value else 'fails'}")
    for saddle in point.saddles:
        phrases = _state(saddle)
        phrases[0] = f"saddle ({phrases[0]}"
        details += [*phrases[:-1], f"{phrases[-1]})"]
    return details


def _is_focus(saddle: Solution) -> bool:
    return saddle.eigenvalues is not None and bool(saddle.eigenvalues.imag.any())


def _state(solution: Solution) -> list[str]:
    state = solution.state
    # Rounding leaves a state that is zero by symmetry at 1e-17 or so; the start shows what is small.
    noise = {name: 1e-13 * abs(start) for name, start in solution.model.start.items()}
    return _few([f"{name} = {0 if abs(x) <= noise[name] else x:.6g}" for name, x in state.items()])


def _few(phrases: Sequence[str], most: int = _MOST_STATES) -> list[str]:
    if len(phrases) <= most:
        return list(phrases)
    return [*phrases[: most - 2], f"{len(phrases) - most + 2} more"]


def _points(diagram: DiagramLike, selection: Selection) -> Table:
    shown = set(selection.points)
    rows = [
        Row(
            [
                point.label,
                kind_words(point.kind, point.model),
                point.subtype or "",
                *(located(point, name, high - low) for name, (low, high) in diagram.vary.items()),
                f"{point.error:.0e}" if point.error else "0",
            ],
            point_details(point),
        )
        for point in diagram.points
        if point in shown or not (selection.summarised or len(selection.stretches) < len(diagram.branches))
    ]
    header = ["point", "kind", "subtype", *diagram.vary, "error", "state or period, coefficients"]
    return Table(
        "Special points", header, rows, range(3, 3 + len(diagram.vary)), _more_points(diagram, selection)
    )


def _more_points(diagram: DiagramLike, selection: Selection) -> str:
    if not (points := selection.left_points):
        return ""
    (name,) = diagram.vary
    kinds = ", ".join(f"{count} {kind}" for kind, count in Counter(p.kind for p in points).most_common())
    values = [point.parameters[name] for point in points]
    return (
        f"And {len(points)} more on cycles ({kinds}), from {name} = {min(values):.6g} to {max(values):.6g}."
    )


def _branches(diagram: DiagramLike, selection: Selection) -> Table:
    rows = [
        Row([branch.label, _nature(branch)], _route(branch), _early_ends(branch))
        for branch in selection.branches
    ]
    title = "Branches" if len(diagram.vary) == 1 else "Curves"
    return Table(title, ["branch", "of", "from one end to the other"], rows, rest=_more_branches(selection))


def _more_branches(selection: Selection) -> str:
    if not (families := selection.left_branches):
        return ""
    early = sum(any(end.early for end in family.ends) for family in families)
    ending = f"; {early} of them end{'s' * (early == 1)} early" if early else ""
    return f"And {len(families)} more of cycles, which are unstable or only narrowly stable{ending}."


def _nature(branch: BranchLike) -> str:
    if branch.invaders:
        return curve_title(branch)
    if branch.kind == "HOM":
        name = connection_name(branch)
        return f"{name}s" if name.endswith("loop") else f"{name} orbits"
    words = {EQUILIBRIUM: "equilibria", CYCLE: "cycles"}.get(branch.kind, f"{branch.kind} points")
    if (multiple := branch.period_multiple) and (multiple > 1 or branch.kind == CYCLE):
        words = f"period-{multiple} {words}"
    absent = branch.absent
    present = [name for name in branch.model.states if name not in absent]
    if not absent or not present:
        return words if present else "extinction"
    return words + _company(present, absent)


def _company(present: Sequence[str], absent: Sequence[str]) -> str:
    """Which species take part, by the shorter of the two lists."""
    if len(present) <= min(len(absent), 3):
        return f" of {', '.join(present)} alone"
    return f" without {', '.join(absent)}" if len(absent) <= 3 else f" of {len(present)} species"


def _route(branch: BranchLike) -> list[str]:
    labels = [s.label for s in branch.solutions[1:-1] if isinstance(s, SpecialPoint)]
    if len(labels) > _MOST_ON_ROUTE:
        labels[5:-5] = [f"{len(labels) - 10} more"]
    return [_end(branch, 0), *labels, _end(branch, 1)]


def _end(branch: BranchLike, side: int) -> str:
    end, solution = branch.ends[side], branch.solutions[-side]
    place = solution.label if isinstance(solution, SpecialPoint) else _place(solution.parameters, branch, 6)
    if end.reason == Reason.SPECIAL_POINT and isinstance(solution, SpecialPoint):
        return place
    if end.reason == Reason.EXTINCTION and end.detail:
        return f"{place} ({end.detail} reaches zero)"
    return f"{place} ({end.reason if end.early else end})"


def _early_ends(branch: BranchLike) -> list[str]:
    return [
        f"Ends early at {_place(branch.solutions[-side].parameters, branch, 8)}; {end}"
        for side, end in enumerate(branch.ends)
        if end.early
    ]


def _place(parameters: Mapping[str, float], branch: BranchLike, digits: int) -> str:
    return ", ".join(f"{name} = {parameters[name]:.{digits}g}" for name in branch.vary)


def _regions(zones: Sequence[Zone]) -> Table:
    rows = []
    for zone in zones:
        details = [_attractor(attractor) for attractor in zone.attractors]
        details += [f"{kind} in runs" for kind in zone.irregular]
        narrow = {span for region in zone.regions for span in region.attractors} - set(zone.attractors)
        details += [f"{len(narrow)} narrowly stable cycle{'s' * (len(narrow) > 1)}"] * bool(narrow)
        details = details or ["none on these branches"]
        windows = [window for region in zone.regions for window in region.windows]
        details += [f"{_attractor(w)} from {w.low:.7g} to {w.high:.7g} only" for w in windows]
        edges = [0.0 if _is_rounding(edge, zones) else edge for edge in (zone.low, zone.high)]
        rows.append(Row([zone.label, *(f"{edge:.8g}" for edge in edges)], details))
    return Table("Regions", ["region", "from", "to", "stable equilibria and cycles"], rows, (1, 2))


def _is_rounding(edge: float, zones: Sequence[Zone]) -> bool:
    """Whether an edge is zero but for rounding, in a range that has both signs."""
    return abs(edge) < 1e-15 * min(-zones[0].low, zones[-1].high)


def _attractor(attractor: SpanLike) -> str:
    if not attractor.present or not attractor.absent:
        return str(attractor)
    return f"{attractor_noun(attractor)}{_company(attractor.present, attractor.absent)} ({attractor.branch})"
