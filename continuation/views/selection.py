"""What is shown of a diagram. A simple one is shown whole, and a tangled one by what tells its story.

That is: the equilibria; the primary families of cycles, which begin at an equilibrium or an invasion; the
first two doublings of a cascade; and every other attractor, apart from narrow windows in chaos.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

from continuation._util.names import declared_names
from continuation.core.axis import Axis
from continuation.errors import InputError
from continuation.solution import CYCLE, Irregular, Kind, Reason, Solution, SpecialPoint
from continuation.views.protocols import BranchLike, DiagramLike, RegionLike, SpanLike, StretchLike

ALL = "all"
APERIODIC = frozenset({Irregular.CHAOS, Irregular.TORUS})

# A diagram is tangled if its families of cycles and their points are more than this many.
_MOST_UNTANGLED = 16
_FIRST_DOUBLINGS = 2
# Distances in the parameter. An attractor is narrow below the first, and in chaos within the second of it.
_NARROW = 0.02
_BESIDE_CHAOS = 0.02
# Fewer runs than this that do not repeat may be slow to settle beside a doubling.
_IRREGULAR_RUNS = 5


@dataclass(frozen=True)
class Zone:
    """Neighbouring regions that differ only in attractors that are left out.

    `attractors` are the others. `cascade` says that it has a doubled cycle, or some that are left out.
    """

    regions: Sequence[RegionLike]
    attractors: Sequence[SpanLike]
    cascade: bool = False

    @property
    def low(self) -> float:
        return self.regions[0].low

    @property
    def high(self) -> float:
        return self.regions[-1].high

    @property
    def label(self) -> str:
        return "-".join(dict.fromkeys([self.regions[0].label, self.regions[-1].label]))

    @property
    def irregular(self) -> list[str]:
        return sorted({kind for region in self.regions for kind in region.irregular})

    @property
    def aperiodic(self) -> list[str]:
        """Chaos and tori, which have maxima to show."""
        return [kind for kind in self.irregular if kind in APERIODIC]


@dataclass(frozen=True)
class Selection:
    """`stretches` are those shown, by branch. It is `summarised` if it left some out unasked."""

    stretches: Mapping[BranchLike, Sequence[StretchLike]]
    points: Sequence[SpecialPoint]
    zones: Sequence[Zone] = ()
    summarised: bool = False
    left_branches: Sequence[BranchLike] = ()
    left_points: Sequence[SpecialPoint] = ()

    @property
    def branches(self) -> list[BranchLike]:
        return list(self.stretches)


def everything(branches: Sequence[BranchLike], regions: Sequence[RegionLike] = ()) -> Selection:
    doubled = {branch.label for branch, depth in doublings(branches).items() if depth}
    zones = [Zone([r], r.attractors, any(span.branch in doubled for span in r.attractors)) for r in regions]
    return Selection({branch: branch.stretches for branch in branches}, _points_on(branches), zones)


def select(diagram: DiagramLike, branches: str | Iterable[str] | None) -> Selection:
    """By default what tells the story; otherwise "all", or the branches with these labels."""
    regions = diagram.regions() if len(diagram.vary) == 1 else []
    whole = everything(diagram.branches, regions)
    # A connecting orbit that no cycles approach lies on no branch.
    alone = [point for point in diagram.points if point.saddles and point not in whole.points]
    whole = replace(whole, points=[*whole.points, *alone])
    if isinstance(branches, str) and branches == ALL:
        return whole
    story = _story(diagram, whole) if regions and _is_tangled(diagram) else whole
    if branches is None:
        return story
    by_label = {branch.label: branch for branch in diagram.branches}
    chosen = [by_label[label] for label in dict.fromkeys(declared_names([branches], by_label, "branch"))]
    if not chosen:
        raise InputError(f"branches is empty. Give labels, such as {list(by_label)[:2]}, or {ALL!r}.")
    return replace(everything(chosen), zones=() if story.summarised else story.zones)


def aperiodic_stretches(zones: Sequence[Zone], irregular: Sequence[float]) -> list[tuple[str, float, float]]:
    """Where there is chaos or a torus, by that word. At the values `irregular`, runs did not repeat."""

    def has_any(zone: Zone) -> bool:
        seen = sum(zone.low <= value <= zone.high for value in irregular)
        return bool(zone.aperiodic) or (
            seen >= _IRREGULAR_RUNS and (len(zone.regions) > 1 or not zone.cascade)
        )

    found = []
    for members in (list(group) for aperiodic, group in groupby(zones, has_any) if aperiodic):
        kinds = sorted({kind for zone in members for kind in zone.aperiodic})
        found.append((" and ".join(kinds) or "irregular", members[0].low, members[-1].high))
    return found


def doublings(branches: Sequence[BranchLike]) -> dict[BranchLike, int]:
    """For each family of cycles, how many period doublings lead to it from one that begins at none."""
    families = [branch for branch in branches if branch.kind == CYCLE or branch.period_multiple]
    births = {family: _births(family) for family in families}
    depths = {family: 0 for family in families if not births[family]}
    waiting = list(depths)
    for parent in waiting:
        for family in families:
            if family not in depths and any(point in parent.solutions for point in births[family]):
                depths[family] = depths[parent] + 1
                waiting.append(family)
    return {family: depths.get(family, _FIRST_DOUBLINGS + 1) for family in families}


def _births(family: BranchLike) -> list[Solution]:
    """The ends at which the family has twice the period of a PD."""
    solutions = family.solutions
    ends = [(solutions[0], solutions[1]), (solutions[-1], solutions[-2])] if len(solutions) > 1 else []
    return [
        end for end, beside in ends if end.kind == Kind.PD and (beside.period or 0) > 1.5 * (end.period or 0)
    ]


def _points_on(branches: Iterable[BranchLike]) -> list[SpecialPoint]:
    return list(
        dict.fromkeys(s for branch in branches for s in branch.solutions if isinstance(s, SpecialPoint))
    )


def _is_tangled(diagram: DiagramLike) -> bool:
    families = sum(not _is_basic(branch) for branch in diagram.branches)
    basic = set(_points_on(branch for branch in diagram.branches if branch.period_multiple == 1))
    on_cycles = sum(point.period is not None and point not in basic for point in diagram.points)
    return families + on_cycles > _MOST_UNTANGLED


def _is_basic(branch: BranchLike) -> bool:
    """Equilibria, or the solutions with the period of a forcing, which take their place."""
    return branch.kind != CYCLE or branch.period_multiple == 1


def _is_primary(branch: BranchLike) -> bool:
    ends = branch.solutions[0], branch.solutions[-1]
    if branch.period_multiple:
        return _is_basic(branch) or (branch.period_multiple == 2 and bool(_births(branch)))
    return _is_basic(branch) or any(end.orbit is None or end.kind == Kind.BPC for end in ends)


def _story(diagram: DiagramLike, whole: Selection) -> Selection:
    ((name, ends),) = diagram.vary.items()
    notable = _notable_attractors(diagram, whole.zones, name, Axis(*ends))
    stretches: dict[BranchLike, Sequence[StretchLike]] = {}
    kept = set(_points_on(branch for branch in diagram.branches if _is_basic(branch)))
    kept.update(point for point in diagram.points if point.saddles and point.cycle is None)
    for branch in diagram.branches:
        attractors = [stretch for stretch in branch.stretches if stretch in notable]
        kept.update(branch.solutions[row] for stretch in attractors for row in (stretch.first, stretch.last))  # type: ignore[misc]
        if _is_primary(branch):
            stretches[branch] = branch.stretches
            kept.update(
                end for end in (branch.solutions[0], branch.solutions[-1]) if isinstance(end, SpecialPoint)
            )
        elif attractors:
            stretches[branch] = attractors
    left_branches = [branch for branch in diagram.branches if branch not in stretches]
    left_points = [point for point in diagram.points if point not in kept]
    if not left_branches and not left_points:
        return whole
    spans = [(branch.label, *_extent(stretch, name)) for stretch, branch in notable.items()]
    points = [point for point in whole.points if point in kept]
    return Selection(stretches, points, _zones(whole.zones, spans), True, left_branches, left_points)


def _extent(stretch: StretchLike, name: str) -> tuple[float, float]:
    values = [solution.parameters[name] for solution in stretch.solutions]
    return min(values), max(values)


def _notable_attractors(
    diagram: DiagramLike, zones: Sequence[Zone], name: str, axis: Axis
) -> dict[StretchLike, BranchLike]:
    chaos = [(axis.coordinate(zone.low), axis.coordinate(zone.high)) for zone in zones if zone.aperiodic]
    depths = doublings(diagram.branches)
    notable: dict[StretchLike, BranchLike] = {}
    borders: set[Solution] = set()
    for branch in sorted(diagram.branches, key=lambda branch: depths.get(branch, -1)):
        depth = depths.get(branch, 0)
        for attractor in _attractors(branch):
            values = [value for stretch in attractor for value in _extent(stretch, name)]
            low, high = axis.coordinate(min(values)), axis.coordinate(max(values))
            ends = {attractor[0].solutions[0], attractor[-1].solutions[-1]}
            in_chaos = any(
                low < right + _BESIDE_CHAOS and high > left - _BESIDE_CHAOS for left, right in chaos
            )
            if depth:
                leads_on = depth <= _FIRST_DOUBLINGS and bool(ends & borders)
            else:
                leads_on = (
                    not in_chaos or branch.period_multiple == 1 or any(end.orbit is None for end in ends)
                )
            if leads_on or high - low > _NARROW:
                notable |= dict.fromkeys(attractor, branch)
                borders |= ends
    return notable


def _attractors(branch: BranchLike) -> list[list[StretchLike]]:
    """Stable stretches that follow one another, also across the place where a closed branch begins."""
    runs = [list(run) for stable, run in groupby(branch.stretches, lambda stretch: stretch.stable) if stable]
    is_closed = branch.ends[0].reason == Reason.CLOSED
    if is_closed and len(runs) > 1 and branch.stretches[0].stable and branch.stretches[-1].stable:
        return [runs[-1] + runs[0], *runs[1:-1]]
    return runs


def _zones(regions: Sequence[Zone], notable: Sequence[tuple[str, float, float]]) -> list[Zone]:
    def shown(zone: Zone) -> list[SpanLike]:
        return [
            span
            for span in zone.attractors
            if any(
                label == span.branch and span.low <= low and high <= span.high for label, low, high in notable
            )
        ]

    zones = []
    for attractors, group in groupby(regions, shown):
        members: list[Any] = list(group)
        cascade = any(zone.cascade or len(zone.attractors) > len(attractors) for zone in members)
        zones.append(Zone([zone.regions[0] for zone in members], attractors, cascade))
    return zones
