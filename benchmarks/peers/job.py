"""What a job is: equations, known special points, and the runs that an AUTO user would script."""

from typing import NamedTuple

TOLERANCE = 1e-7
# A reported point further than this from a known one of its kind is not that point.
SAME_POINT = 1e-3
LOW, HIGH = 0, 1


class Run(NamedTuple):
    """One continuation, from `begin` until `parameter` leaves `bounds` through `bounds[exit]`.

    kind: equilibria, cycles (from a Hopf point), doubled (from a period doubling), or in two parameters
        curve (of equilibria) or curve of cycles.
    begin: the label of a known point that an earlier run found, or the parameter followed by the states.
    finds: the labels of the known points on the way.
    """

    name: str
    kind: str
    begin: str | tuple[float, ...]
    bounds: tuple[float, float]
    exit: int
    finds: str = ""
    direction: int = 1
    reduced: bool = False

    @property
    def is_periodic(self):
        return self.kind in ("cycles", "doubled", "curve of cycles")

    @property
    def parameter_count(self):
        return 2 if self.kind.startswith("curve") else 1


class Job(NamedTuple):
    """`reduced` replaces equations in the runs that ask for it; `options` go to `continuation.diagram`."""

    equations: dict[str, str]
    parameters: dict[str, float]
    start: dict[str, float]
    nonnegative: bool
    vary: dict[str, tuple[float, float]]
    options: dict[str, int]
    known: dict[str, tuple[float, ...]]
    runs: list[Run]  # each restart follows the branch of equilibria that it descends from
    spared: str
    reduced: tuple[tuple[str, str], ...] = ()

    def equations_of(self, reduced):
        return self.equations | dict(self.reduced if reduced else ())


def kind_of(label):
    return label.rstrip("0123456789")


def distance(place, other):
    return max(abs(a - b) for a, b in zip(place, other))


def errors(known, points):
    """The error of each known point among `points`, which are (kind, place). Missed ones are left out."""
    found = {}
    for label, place in known.items():
        same = [at for kind, at in points if kind == kind_of(label) and len(at) == len(place)]
        if near := [gap for at in same if (gap := distance(at, place)) < SAME_POINT]:
            found[label] = min(near)
    return found


def strays(known, points):
    """The points that are no known point."""
    return [point for point in points if not errors(known, [point])]
