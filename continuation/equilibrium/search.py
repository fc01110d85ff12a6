"""A deterministic search for equilibria: Newton's method from many starts at once, face by face.

A face is named here by the slots of its absent species among the n states of the whole face. Parameter
`values` have shape (sets, p), and `starts` (sets, starts, n): each set of values gets other starts, since one
hit finds a whole branch.

Newton's method finds unstable equilibria as readily as stable ones, but only near its starts. So a few starts
first relax along the flow, which leads to a stable one however far that is.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache
from itertools import combinations, compress, pairwise
from typing import NamedTuple

import numpy as np

from continuation.core.problem import Problem
from continuation.equilibrium import isolation, newton
from continuation.equilibrium.face import ZERO_LEVEL, Face
from continuation.equilibrium.kernels.newton import first_of_each
from continuation.equilibrium.kernels.relaxation import relax
from continuation.numerics.arrays import Array
from continuation.numerics.sampling import spread

# With more species than this, faces are reached one species at a time from those that hold equilibria.
_FEW_SPECIES = 5
# The search is sized so that starts * states**2 stays near this, over about this many faces.
_WORK = 3e6
_TYPICAL_FACES = 40
_FEWEST_FACES = 12
_MOST_FACES = 256
# Faces sort a species' equilibria; every other state multiplies those to be found within one.
_STARTS = 8
_STARTS_PER_OTHER_STATE = 10
# With a single set of values, no other set makes up for a miss.
_SINGLE_SET_EFFORT = 8
# Roots nearer than this in asinh(x / size) are one. At a double root Newton's method leaves 1e-8.
_SAME_ROOT = 1e-6
# A root that Newton's method reaches from the model's start is the nearest if it is within this many sizes.
_NEAR_THE_START = 0.3
# Starts that relax cost about this many times those of Newton's method. One is this many sizes large, which
# is beyond those.
_RELAXATION_COST = 50
_LARGE_START = 1e3
_NEWTONS_REACH = 250
# With the parameter free, so many starts are shared among the faces, and each face gets at least so many.
_FREE_STARTS = 48
_FREE_STARTS_PER_FACE = 6
# A root this many sizes away that no flow leads to lies on an asymptote.
_AT_INFINITY = 1e12


class _Roots(NamedTuple):
    """Rows of unknowns in the whole face, which states each has, and a number for its face and its values."""

    u: Array
    present: Array
    keys: Array

    def picked(self, rows: Array) -> _Roots:
        return _Roots(self.u[rows], self.present[rows], self.keys[rows])

    def joined(self, other: _Roots) -> _Roots:
        return _Roots(*map(np.concatenate, zip(self, other)))


@dataclass
class Findings:
    """Equilibria as (face, unknowns in it), and what the search could not settle."""

    equilibria: list[tuple[Face, Array]] = field(default_factory=list)
    continua: list[tuple[Face, Array]] = field(default_factory=list)
    faces_tried: int = 0
    faces_left: int = 0


def search(problem: Problem, values: Array, effort: int = 1) -> Findings:
    """The equilibria at each row of `values` of the varied parameters. `effort` multiplies the starts."""
    whole = Face.of(problem)
    species = frozenset(np.flatnonzero(whole.species).tolist())
    queue = [_face_of_start(whole), frozenset(), species]
    if len(species) <= _FEW_SPECIES:
        queue += [frozenset(face) for size in range(len(species)) for face in combinations(species, size)]
    affordable = _WORK / max(whole.size, 1) ** 2 / len(values)
    wanted = (_STARTS + _STARTS_PER_OTHER_STATE * (whole.size - len(species))) * effort
    if len(values) == 1:
        wanted *= _SINGLE_SET_EFFORT
    starts = _starts(whole, int(np.clip(affordable / _TYPICAL_FACES, 2, wanted)), len(values))
    most_faces = int(np.clip(affordable / starts.shape[1], _FEWEST_FACES, _MOST_FACES))
    findings = Findings()
    seen: set[frozenset[int]] = set()
    with np.errstate(all="ignore"):
        generic = np.r_[1.17 * whole.sizes, values[0]]  # no round number, at which a derivative may vanish
        coupled = whole.derivative(generic)[:, : whole.size] != 0
        while queue := [face for face in dict.fromkeys(queue) if face not in seen]:
            room = most_faces - len(seen)
            if room <= 0 or problem.clock.halt():
                break
            seen.update(queue[:room])
            occupied = _search_faces(whole, queue[:room], values, starts, findings)
            neighbours = (face ^ {i} for face in occupied for i in sorted(species))
            queue = queue[room:] + [face for face in neighbours if _can_balance(coupled, face)]
        _add_resting(whole, values, effort, findings)
    findings.faces_tried = len(seen)
    findings.faces_left = len(queue)
    return findings


def search_between(problem: Problem, values: Array, faces: list[Face]) -> list[tuple[Face, Array]]:
    """Equilibria of these faces at any value of the one varied parameter, which starts from `values`."""
    whole = Face.of(problem)
    faces = [face for face in faces if face.size][: _FREE_STARTS // _FREE_STARTS_PER_FACE]
    affordable = int(_WORK / _TYPICAL_FACES / max(whole.size, 1) ** 2)
    if not faces or affordable < len(faces):
        return []
    count = min(_FREE_STARTS, affordable) // len(faces)
    samples = spread(count, whole.size)
    # The start itself, and points ever further from it; half of them have the signs that it has.
    reach = np.linspace(0, 1, count)[:, None]
    given = _given_start(whole)
    alike = np.where(given == 0, whole.sizes, given) * 10 ** (reach * (3 * samples - 1.5))
    around = given + whole.sizes * np.sinh(reach * (6 * samples - 3))
    starts = np.where(problem.nonnegative[whole.active] | (np.arange(count) % 2 == 0)[:, None], alike, around)
    present = np.repeat([np.isin(whole.active, face.active) for face in faces], count, axis=0)
    u = np.c_[np.tile(starts, (len(faces), 1)) * present, np.resize(values, len(present))]
    findings = Findings()
    with np.errstate(all="ignore"):
        roots = _converged(whole, _Roots(u, present, np.arange(len(u))), free=True)
        roots = _genuine(whole, roots.picked(_is_finite(whole, roots.u)))
        _record(whole, roots.u, roots.present, findings)
    return findings.equilibria


def _add_resting(whole: Face, values: Array, effort: int, findings: Findings) -> None:
    """Add the equilibria to which the start, the start with every species, and a large state relax."""
    start = whole.problem.model.start_vector[whole.active]
    given = _given_start(whole)
    starts = [start, given]
    if not whole.problem.totals.dependent:
        starts.append(_LARGE_START * np.copysign(whole.sizes, start))
    pairs = dict.fromkeys((*state.tolist(), *value.tolist()) for state in starts for value in values)
    u = np.array(list(pairs)[: int(_WORK / _RELAXATION_COST / max(whole.size, 1) ** 2)])
    if not whole.size or not len(u) or whole.problem.clock.halt():
        return
    present = np.empty((len(u), whole.size), bool)
    for row, there in zip(u, present):
        relax(whole.layout, row, effort, _NEWTONS_REACH, there)
    u[:, : whole.size] *= present
    roots = _converged(whole, _Roots(u, present, np.zeros(len(u), int)))
    known = np.zeros((len(findings.equilibria), u.shape[1]))
    for row, (face, own) in zip(known, findings.equilibria):
        row[:] = whole.unknowns_from(face, own)
    rows = np.concatenate([known, roots.u])
    kinds = np.hstack([rows[:, whole.size :], whole.species & (rows[:, : whole.size] == 0)])
    numbers: dict[bytes, int] = {}
    keys = np.array([numbers.setdefault(kind.tobytes(), len(numbers)) for kind in kinds], int)
    new = _distinct(whole, rows, keys) - len(known)
    roots = _genuine(whole, roots.picked(new[new >= 0]))
    _record(whole, roots.u, roots.present, findings)


def _record(whole: Face, u: Array, present: Array, findings: Findings) -> None:
    if not len(u):
        return
    isolated, spread_out = isolation.classify(whole, u, present)
    findings.equilibria += [_in_face(whole, *root) for root in compress(zip(u, present), isolated)]
    findings.continua += [_in_face(whole, *root) for root in compress(zip(u, present), spread_out)]


def _in_face(whole: Face, u: Array, present: Array) -> tuple[Face, Array]:
    kept = present.tolist()
    face = Face.of(whole.problem, [state for state, is_there in zip(whole.active, kept) if not is_there])
    return face, u.compress(kept + [True] * (len(u) - whole.size))


def _given_start(whole: Face) -> Array:
    """The model's start, with every species present."""
    start = whole.problem.model.start_vector[whole.active]
    return np.where(whole.species & (start <= 0), whole.sizes, start)


def equilibrium_near(problem: Problem, values: Array) -> tuple[Face, Array] | None:
    """The equilibrium nearest to the model's start."""
    whole = Face.of(problem)
    start = problem.model.start_vector

    def distance(found: tuple[Face, Array]) -> float:
        face, u = found
        return float(np.linalg.norm((face.states(u) - start) / problem.sizes))

    direct = Findings()
    with np.errstate(all="ignore"):
        _search_faces(whole, [_face_of_start(whole)], values[None], start[None, None, whole.active], direct)
    if direct.equilibria and distance(direct.equilibria[0]) < _NEAR_THE_START * whole.size**0.5:
        return direct.equilibria[0]
    return min(direct.equilibria + search(problem, values[None]).equilibria, key=distance, default=None)


def _face_of_start(whole: Face) -> frozenset[int]:
    start = whole.problem.model.start_vector[whole.active]
    return frozenset(np.flatnonzero(whole.species & (start == 0)).tolist())


def _can_balance(coupled: Array, absent: frozenset[int]) -> bool:
    """Whether every present state's equation depends on some present state."""
    present = np.ones(len(coupled), bool)
    present[list(absent)] = False
    return bool(coupled[present][:, present].any(axis=1).all())


def _starts(whole: Face, count: int, sets: int) -> Array:
    """The model's start, and `count` others. Half have states of one magnitude, and half independent ones."""
    samples = spread(sets * count, whole.size + 1).reshape(sets, count, -1)
    together = (np.arange(count) % 2 == 0)[:, None]
    common = samples[..., :1]
    own = samples[..., 1:]
    given = _given_start(whole)
    # From 1/40 of a state's size to 60 times it.
    positive = 10 ** (3.4 * np.where(together, 0.7 * common + 0.3 * own, own) - 1.6)
    # From far out, Newton's method comes in to the outermost roots, which no start near the middle finds.
    in_boxes = (2 * own - 1) * 10 ** (2.7 * common - 0.3)  # up to 250 sizes
    independent = np.sinh(11 * (own - 0.5)) / 2  # up to 60
    nonnegative = whole.problem.nonnegative[whole.active]
    levels = np.where(nonnegative, positive, np.where(together, in_boxes, independent))
    if not nonnegative.all():
        # Among many states, hardly any of those starts has all the signs of the model's own.
        levels = np.concatenate([np.copysign(positive[:, : count // 2], given), levels], axis=1)
    parts = [np.tile([given, given * whole.species], (sets, 1, 1)), levels * whole.sizes]
    if (abs(given) > 3 * whole.sizes).any():  # such as a start that sets a large total
        parts.append(given * 10 ** (-2 * own[:, : count // 2]))
    return np.concatenate(parts, axis=1)


def _search_faces(
    whole: Face, faces: list[frozenset[int]], values: Array, starts: Array, findings: Findings
) -> list[frozenset[int]]:
    """Add the equilibria of these faces to the findings, and return the faces that hold any."""
    size = whole.size
    masks = np.array([[i not in face for i in range(size)] for face in faces], bool).reshape(len(faces), size)
    face_of, value_of, start_of = np.indices((len(faces), len(values), starts.shape[1])).reshape(3, -1)
    u = np.hstack([starts[value_of, start_of] * masks[face_of], values[value_of]])
    roots = _converged(whole, _Roots(u, masks[face_of], face_of * len(values) + value_of))
    roots = _new_roots(whole, roots)
    if size - whole.species.sum() > 1 or (size and len(values) == 1):
        # Weakly coupled parts each have their own states, so mixtures of known roots lie near further ones.
        edges = [0, *(np.flatnonzero(np.diff(roots.keys)) + 1).tolist(), len(roots.keys)]
        groups = [(low, high) for low, high in pairwise(edges) if high - low > 1]
        if mixed := [_mixtures(roots.u[low:high], starts.shape[1]) for low, high in groups]:
            like = roots.picked(np.repeat([low for low, _ in groups], list(map(len, mixed))))
            roots = _new_roots(whole, roots.joined(_converged(whole, like._replace(u=np.concatenate(mixed)))))
    _record(whole, roots.u, roots.present, findings)
    return [faces[index] for index in dict.fromkeys((roots.keys // len(values)).tolist())]


def _converged(whole: Face, starts: _Roots, free: bool = False) -> _Roots:
    """The feasible roots that Newton's method reaches. The starts are spoilt."""
    roots = starts.picked(newton.converge(whole, starts.u, starts.present, free))
    roots = roots._replace(u=whole.nearest_turn(roots.u))
    return roots.picked(whole.is_feasible(roots.u))


def _new_roots(whole: Face, roots: _Roots) -> _Roots:
    """Each genuine one once, in the order of their keys."""
    roots = roots.picked(_is_finite(whole, roots.u))
    chosen = _distinct(whole, roots.u, roots.keys)
    return _genuine(whole, roots.picked(chosen[roots.keys[chosen].argsort(kind="stable")]))


def _distinct(whole: Face, u: Array, keys: Array) -> Array:
    """The rows that differ from all earlier ones with the same key."""
    states = u[:, : whole.size]
    levels = np.arcsinh(states / whole.sizes)
    if whole.angles.any():
        levels = np.hstack([np.where(whole.angles, np.cos(states), levels), np.sin(states[:, whole.angles])])
    chosen = np.empty(len(u), np.int64)
    return chosen[: first_of_each(levels, keys, len(u), levels.shape[1], _SAME_ROOT, chosen)]


def _genuine(whole: Face, roots: _Roots) -> _Roots:
    """Those that are no poles, and that have all the species of their faces."""
    u, present, _ = roots
    if not len(u):
        return roots
    genuine = ~newton.at_pole(whole, u, present)
    rare = whole.species & present & ~(u[:, : whole.size] > ZERO_LEVEL * whole.sizes) & genuine[:, None]
    for row in np.flatnonzero(rare.any(axis=1)):
        # However small beside its size, a species is there if some equation would miss it.
        terms = abs(whole.derivative(u[row])[present[row]] * u[row])
        felt = terms > ZERO_LEVEL * (terms.sum(axis=1, keepdims=True))
        genuine[row] = felt.any(axis=0)[: whole.size][rare[row]].all()
        genuine[row] &= isolation.balances(whole, u[row], present[row])
    return roots.picked(genuine)


def _is_finite(whole: Face, u: Array) -> Array:
    return np.asarray((abs(u[:, : whole.size]) < _AT_INFINITY * whole.sizes)[:, ~whole.angles].all(axis=1))


def _mixtures(roots: Array, most: int) -> Array:
    """Points that take each unknown from one of the roots, and points between two of the first roots."""
    picks, firsts, seconds, shares = _recipe(*roots.shape, most)
    return np.concatenate([roots.take(picks), roots[firsts] + shares * (roots[seconds] - roots[firsts])])


@lru_cache(maxsize=64)
def _recipe(count: int, width: int, most: int) -> tuple[Array, Array, Array, Array]:
    picks = (spread(min(most, 3 * count**2), width) * count).astype(int) * width + np.arange(width)
    firsts, seconds = np.repeat(list(combinations(range(min(count, 6)), 2)), 3, axis=0).T
    return picks, firsts, seconds, np.resize([0.2, 0.5, 0.8], len(firsts))[:, None]
