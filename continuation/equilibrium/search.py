"""A deterministic search for equilibria: Newton's method from many starts at once, face by face.

A face is named here by the slots of its absent species among the n states of the whole face. Parameter
`values` have shape (sets, p), and `starts` (sets, starts, n): each set of values gets other starts, since one
hit finds a whole branch.

Newton's method finds unstable equilibria as readily as stable ones, but only near its starts. So a few starts
first relax along the flow, which leads to a stable one however far that is.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import combinations, compress

import numpy as np

from continuation.core.problem import Problem
from continuation.equilibrium import isolation, newton
from continuation.equilibrium.face import ZERO_LEVEL, Face
from continuation.equilibrium.relaxation import relax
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

Roots = dict[tuple[int, int], list[Array]]  # by the index of the face and of the set of values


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
        found = _found(whole, u, present, free=True) & _is_finite(whole, u)
        _record(whole, u[found], present[found], findings)
    return findings.equilibria


def _add_resting(whole: Face, values: Array, effort: int, findings: Findings) -> None:
    """Add the equilibria to which the start, the start with every species, and a large state relax."""
    start = whole.problem.model.start_vector[whole.active]
    given = _given_start(whole)
    starts = [start, given]
    if not whole.problem.totals.dependent:
        starts.append(_LARGE_START * np.copysign(whole.sizes, start))
    rows = dict.fromkeys((*state.tolist(), *value.tolist()) for state in starts for value in values)
    u = np.array(list(rows)[: int(_WORK / _RELAXATION_COST / max(whole.size, 1) ** 2)])
    if not whole.size or not len(u) or whole.problem.clock.halt():
        return
    present = relax(whole, u, effort, _NEWTONS_REACH)
    u[:, : whole.size] *= present
    found = _found(whole, u, present)
    known: dict[tuple[Face, bytes], list[Array]] = {}
    for face, row in findings.equilibria:
        known.setdefault((face, row[face.size :].tobytes()), []).append(face.fingerprint(row))
    for index in np.flatnonzero(found):
        face, row = _in_face(whole, u[index], present[index])
        others = known.setdefault((face, row[face.size :].tobytes()), [])
        others.append(face.fingerprint(row))
        found[index] = all(math.dist(others[-1], other) > _SAME_ROOT for other in others[:-1])
    _record(whole, u[found], present[found], findings)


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
    roots: Roots = {}
    _add_roots(whole, u, list(zip(face_of.tolist(), value_of.tolist())), masks, roots)
    if size - whole.species.sum() > 1 or (size and len(values) == 1):
        # Weakly coupled parts each have their own states, so mixtures of known roots lie near further ones.
        mixed = [(key, row) for key, group in roots.items() for row in _mixtures(group, starts.shape[1])]
        if mixed:
            _add_roots(whole, np.array([row for _, row in mixed]), [key for key, _ in mixed], masks, roots)
    if roots:
        present = masks[[index for (index, _), group in roots.items() for _ in group]]
        _record(whole, np.array([row for group in roots.values() for row in group]), present, findings)
    return [faces[index] for index in dict.fromkeys(index for index, _ in roots)]


def _add_roots(whole: Face, u: Array, keys: list[tuple[int, int]], masks: Array, roots: Roots) -> None:
    """Run Newton's method from each row of u, and file each new feasible root under its key."""
    size = whole.size
    converged = _found(whole, u, masks[[face for face, _ in keys]]) & _is_finite(whole, u)

    def levels(rows: Array) -> list[list[float]]:
        states = rows[:, :size]
        plain = np.where(whole.angles, np.cos(states), np.arcsinh(states / whole.sizes))
        return list(np.c_[plain, np.sin(states[:, whole.angles])].tolist())

    seen = {key: levels(np.array(group)) for key, group in roots.items()}
    for row, level in zip(np.flatnonzero(converged).tolist(), levels(u[converged])):
        others = seen.setdefault(keys[row], [])
        if all(math.dist(level, other) > _SAME_ROOT for other in others):
            others.append(level)
            roots.setdefault(keys[row], []).append(u[row])


def _found(whole: Face, u: Array, present: Array, free: bool = False) -> Array:
    """Run Newton's method from each row of u, in place. Returns which reach a feasible root of their face."""
    converged = newton.converge(whole, u, present, free)
    u[:] = whole.nearest_turn(u)
    converged &= whole.is_feasible(u)
    rare = whole.species & present & ~(u[:, : whole.size] > ZERO_LEVEL * whole.sizes) & converged[:, None]
    for row in np.flatnonzero(rare.any(axis=1)):
        # However small beside its size, a species is there if some equation would miss it.
        terms = abs(whole.derivative(u[row])[present[row]] * u[row])
        felt = terms > ZERO_LEVEL * (terms.sum(axis=1, keepdims=True))
        converged[row] = felt.any(axis=0)[: whole.size][rare[row]].all()
        converged[row] &= isolation.balances(whole, u[row], present[row])
    return converged


def _is_finite(whole: Face, u: Array) -> Array:
    return np.asarray((abs(u[:, : whole.size]) < _AT_INFINITY * whole.sizes)[:, ~whole.angles].all(axis=1))


def _mixtures(roots: list[Array], most: int) -> Array:
    """Points between two of the first roots, and points that take each unknown from one of the roots."""
    table = np.array(roots)
    count = min(most, 3 * len(roots) ** 2) if len(roots) > 1 else 0
    picks = (spread(count, table.shape[1]) * len(roots)).astype(int)
    between = [a + share * (b - a) for a, b in combinations(roots[:6], 2) for share in (0.2, 0.5, 0.8)]
    return np.vstack([table[picks, np.arange(table.shape[1])], *between])
