"""The curves and the regions of a plane in words: who invades, and who persists."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from continuation.model.model import Model
from continuation.solution import CYCLE, EQUILIBRIUM, Kind
from continuation.views.protocols import BranchLike, CommunityLike, PlaneRegionLike

Listing = Callable[[Iterable[str]], str]  # sets the names of species

EXTINCTION_EVERYWHERE = "extinction is stable in every region"

_MOST_NAMED = 4
_LONG_CYCLES = "long-period approximation"


def kind_words(kind: str, model: Model) -> str:
    """What leaves a map's NS point is a closed curve, and no torus."""
    words = Kind(kind).description
    return words.replace("torus", "Neimark-Sacker") if model.discrete else words


def attractor_noun(attractor: CommunityLike) -> str:
    """Such as "equilibrium", "cycle" or "period-3 cycle"."""
    is_counted = attractor.kind == CYCLE and attractor.period_multiple
    return f"period-{attractor.period_multiple} cycle" if is_counted else attractor.kind


def connection_name(branch: BranchLike) -> str:
    """What a HOM curve consists of. Saved diagrams may hold one of long cycles."""
    subtypes = [solution.subtype for solution in branch.solutions if solution.kind == Kind.HOM]
    subtype = next(filter(None, subtypes), "homoclinic")
    return {"saddle-node": "saddle-node loop", _LONG_CYCLES: "homoclinic (fixed period)"}.get(
        subtype, subtype
    )


def is_on_cycles(curve: BranchLike) -> bool:
    return curve.solutions[len(curve) // 2].orbit is not None


def curve_title(branch: BranchLike, listed: Listing = ", ".join) -> str:
    """Such as "z invades x, y" or "Hopf without z"."""
    present = [name for name in branch.model.states if name not in branch.absent]
    if branch.invaders:
        residents = listed(present) if len(present) <= _MOST_NAMED else f"{len(present)} species"
        whom = f"the cycle of {residents}" if present and is_on_cycles(branch) else residents
        return f"{listed(branch.invaders)} invade{'s' * (len(branch.invaders) == 1)} {whom}".rstrip()
    title = connection_name(branch) if branch.kind == Kind.HOM else kind_words(branch.kind, branch.model)
    if (branch.period_multiple or 1) > 1:
        title += f" (period {branch.period_multiple})"
    if branch.absent and len(branch.absent) <= _MOST_NAMED:
        return f"{title} without {listed(branch.absent)}"
    return title


def is_extinction_everywhere(regions: Sequence[PlaneRegionLike], of_species: bool) -> bool:
    """If so, that is said once, and left out of the titles."""
    stable = (any(not attractor.present for attractor in region.attractors) for region in regions)
    return of_species and len(regions) > 2 and all(stable)


def by_title(
    regions: Sequence[PlaneRegionLike], of_species: bool, listed: Listing = ", ".join
) -> dict[str, list[PlaneRegionLike]]:
    """Titles such as "equilibrium of x or cycle of x, y". Species are named if any is ever absent."""
    shared = is_extinction_everywhere(regions, of_species)
    of_species = of_species and any(each.absent for region in regions for each in region.attractors)
    # Where no region has a cycle, none may have been looked for.
    has_cycles = any(each.kind != EQUILIBRIUM for region in regions for each in region.attractors)
    nothing = "nothing stable found" if has_cycles else "no stable equilibrium"
    alike: dict[str, list[PlaneRegionLike]] = {}
    for region in regions:
        own = [attractor for attractor in region.attractors if attractor.present or not shared]
        counts = Counter((attractor_noun(each), _company(each, listed) if of_species else "") for each in own)
        phrases = []
        for (kind, company), count in counts.items():
            noun = kind if count == 1 else f"{count} {'equilibria' if kind == EQUILIBRIUM else f'{kind}s'}"
            phrases.append("extinction" if company is None else noun + company)
        title = " or ".join([*phrases, *region.irregular])
        title = title or ("extinction only" if shared else nothing)
        alike.setdefault(title if region.exact else f"{title} (border estimated)", []).append(region)
    return alike


def _company(attractor: CommunityLike, listed: Listing) -> str | None:
    present, absent = attractor.present, attractor.absent
    if not present:
        return None
    if len(present) <= _MOST_NAMED:
        return f" of {listed(present)}"
    if len(absent) <= _MOST_NAMED:
        return f" without {listed(absent)}" if absent else " of all"
    return f" of {len(present)} species"
