"""The first cycle of a family that begins at a special point.

With phase t from 0 to 1 and a small amplitude h, the guesses are those of MatCont's init_H_LC and init_PD_LC:

    Hopf point:        x + h Re(q exp(2 pi i t)),                     period 2 pi / omega
    period doubling:   x(t) + h v(t), then x(t) - h v(t),             period 2 T

where q and v are the critical eigenvector and eigenfunction. Newton's method keeps h fixed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from continuation.core.branch_switching import crossing_branches
from continuation.core.corrector import correct, uncorrected
from continuation.core.curve import Node, Rejected, length
from continuation.cycle.curve import CycleCurve
from continuation.cycle.degeneration import is_quadratic
from continuation.cycle.invasion import invaders, invading_family
from continuation.cycle.mesh import FEWEST_INTERVALS, Mesh, intervals_for_modes
from continuation.cycle.space import Amplitude, Cycle, CycleSpace
from continuation.equilibrium.curve import EquilibriumCurve
from continuation.equilibrium.spectrum import imaginary_pairs
from continuation.numerics.arrays import Array

# The amplitudes tried, in the units of a step, until the family still behaves as at its beginning.
_AMPLITUDES = 0.01 / 4.0 ** np.arange(7)
# It does so while the parameter is quadratic in the amplitude, and a multiplier is this near 1.
_STILL_CRITICAL = 0.3
# The user's own tests may have a zero anywhere, so with those a family starts below this amplitude.
_BEFORE_TESTS = 2e-4
# A cycle further off than this many amplitudes is on another family; a damped corrector gets more room.
_STRAY = 3
_DAMPED_STRAY = 10
# Frequencies that agree to this share are one, repeated by a symmetry.
_SAME_FREQUENCY = 1e-6
# A state with less than this share in an eigenspace leads no wave.
_AT_REST = 1e-6
# Modes with an overlap above this are one.
_SAME_MODE = 0.999
_MOST_MODES = 16


def equilibrium_as_cycle(
    cycle_class: type[CycleCurve],
    equilibria: EquilibriumCurve,
    u: Array,
    omega: float,
    repeats: int,
    fewest: int,
) -> tuple[CycleCurve, Array, Array]:
    """An equilibrium as a cycle of no amplitude: its curve, its unknowns, and rows that span the modes of
    the eigenvalue i omega, which it has `repeats` times. The mesh has at least `fewest` intervals."""
    problem = equilibria.problem
    face = equilibria.face
    period = 2 * math.pi / omega
    count = max(
        fewest, math.ceil(intervals_for_modes(equilibria.node_without_tangent(u).data.inner * period))
    )
    space = cycle_class.space_class(face, Mesh.uniform(min(count, problem.settings.max_intervals)))
    centre = space.field.coordinates(u[: face.size])
    unknowns = space.pack(centre + 0 * space.mesh.unit_circle.real, period, u[face.size :])
    modes = equilibria.expansion(u).eigenspace(1j * omega, repeats) / space.field.dx_dw(centre)
    return cycle_class(problem, space), unknowns, modes


def from_hopf(
    cycle_class: type[CycleCurve], equilibria: EquilibriumCurve, u: Array, first: float
) -> Iterator[Node[Cycle]]:
    """The small cycles round an equilibrium with the eigenvalue i `first`, and maybe other imaginary ones."""
    frequencies = imaginary_pairs(equilibria.node_without_tangent(u).data.inner, first).imag
    for index, omega in enumerate(frequencies):
        equal = np.flatnonzero(abs(frequencies - omega) < _SAME_FREQUENCY * omega)
        if index != equal[0]:
            continue
        curve, centre, eigenspace = equilibrium_as_cycle(
            cycle_class, equilibria, u, omega, len(equal), FEWEST_INTERVALS
        )
        for mode in _waves(eigenspace):
            wave = (mode * curve.space.mesh.unit_circle).real
            if (node := first_cycle(curve, centre, wave, damped=len(equal) > 1)) is not None:
                yield node


def from_doubling(curve: CycleCurve, u: Array) -> Iterator[Node[Cycle]]:
    # A located point is on a finer mesh than a family needs.
    with suppress(Rejected):
        if (adapted := curve.adapted(uncorrected(curve, u, u))) is not None:
            curve, remeshing = adapted
            u = remeshing(u[None])[0]
    space = curve.space
    mode = space.expansion(u).mode(-1.0)
    doubled, (twice_round,) = repeated(space, u[None], 2)
    if (node := first_cycle(curve.on(doubled), twice_round, np.concatenate([mode, -mode]))) is not None:
        yield node


def repeated(space: CycleSpace, rows: Array, times: int) -> tuple[CycleSpace, Array]:
    """A cycle, and directions at it, taken so many times round."""
    points = np.concatenate([[0.0], *(space.mesh.points[1:] + turn for turn in range(times))]) / times
    longer = space.on(Mesh(points)).with_turns(times * space.turns)
    tiled = [np.tile(space.values(row), (times, 1, 1)) for row in rows]
    return longer, np.array(
        [
            longer.pack(values, times * space.period(row), space.parameters(row))
            for values, row in zip(tiled, rows)
        ]
    )


def from_branch_point(curve: CycleCurve, u: Array) -> Iterator[tuple[Node[Cycle], bool]]:
    """Each with whether its family begins there, as an invader's does, and does not pass through."""
    arriving = invaders(curve.space, u)
    for species in arriving:
        if (node := invading_family(curve.on, curve.space, u, species)) is not None:
            yield node, True
    if not arriving:
        with suppress(np.linalg.LinAlgError):
            for node in crossing_branches(curve, u, curve.space.expansion(u).branching_plane()):
                yield node, False


def first_cycle(curve: CycleCurve, u: Array, mode: Array, damped: bool = False) -> Node[Cycle] | None:
    """The cycle a little way from u along `mode`."""
    direction = curve.space.pack(mode, 0.0, 0 * curve.space.parameters(u))
    weights = curve.weights(u)
    direction /= length(direction, weights)
    found = None
    for amplitude in _AMPLITUDES:
        with suppress(Rejected):
            node = correct(curve, u + amplitude * direction, direction * weights**2, damped=damped)
            reached = length(node.u - u, node.weights)
            if reached < (_DAMPED_STRAY if damped else _STRAY) * amplitude and curve.problem.inside(
                node.parameters
            ):
                found = node
                still_critical = node.data.floquet.distance_from_one() < _STILL_CRITICAL
                early_enough = amplitude < _BEFORE_TESTS or not curve.problem.settings.tests
                if still_critical and early_enough and is_quadratic(node, u[-1], Amplitude(reached, 1.0)):
                    break
    return found


def _waves(eigenspace: Array) -> list[Array]:
    """Where symmetry doubles the pair: the standing and the travelling waves that each state leads."""
    if len(eigenspace) == 1:
        return [eigenspace[0]]
    basis = np.linalg.qr(eigenspace.T)[0].T
    modes: list[Array] = []
    for lead in basis.T[np.linalg.norm(basis, axis=0) > _AT_REST]:
        peaked = lead.conj() @ basis / np.linalg.norm(lead)
        other = basis[0] - (peaked.conj() @ basis[0]) * peaked
        if np.linalg.norm(other) <= 0.1:  # too near the first to give a direction
            other = basis[1] - (peaked.conj() @ basis[1]) * peaked
        other /= np.linalg.norm(other)
        # In phase with each other, the two combine to standing waves; a quarter turn apart they travel.
        other *= np.exp(-0.5j * np.angle((other * other).sum() / (peaked * peaked).sum()))
        for mode in (peaked, other, *((peaked + turn * other) / 2**0.5 for turn in (1, -1, 1j, -1j))):
            if all(abs(mode.conj() @ known) < _SAME_MODE for known in modes):
                modes.append(mode)
    return modes[:_MOST_MODES]
