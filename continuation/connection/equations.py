"""The boundary value problem of a connecting orbit, linearised at one point.

An orbit from x- to x+ is cut off at a finite time T, and its ends are put into the linear subspaces along
which it leaves and arrives. These are Beyn's (1990) projection conditions:

    w' = T f(w, alpha),    f(x-, alpha) = f(x+, alpha) = 0,    L- (x(0) - x-) = 0,    L+ (x(1) - x+) = 0.

With k unstable eigenvalues at each saddle, L- has n - k rows and L+ has k. At a saddle-node the centre
direction serves both ends, so L- has one row less, and the fold's own condition takes its place, as in
HomCont (Champneys, Kuznetsov and Sandstede 1996). The change of L is left out of Newton's method, since it
multiplies the short distance from an end to its saddle.

Neither the phase nor T matters to the answer. Each update is kept orthogonal to a shift in time and, with two
parameters free, to a stretching of time. So T follows the orbit's own time scale, and the mesh stays
suitable.

All conditions that do not involve x(1) form a small dense system. Its solutions, k + p numbers z, give the
start of the orbit, which takes the place of the periodic condition in the solver of `cycle.solver`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from continuation.connection.space import ConnectionSpace
from continuation.cycle.collocation import OrdinaryCollocation
from continuation.cycle.solver import PeriodicSystem, solve_condensed
from continuation.native.language import padded
from continuation.numerics.arrays import EPSILON, TINY, Array
from continuation.numerics.polynomials import RIGHT_END
from continuation.numerics.sampling import spread

# The links of the adjoint are rescaled until no point of it is below this share of the largest. Each pass
# may gain as many decades as a number has digits.
_LEVEL = 1e-4
_MOST_PASSES = 20
# Radau's rule leaves up to 4% of a stiff mode after an interval, and this leaves 14% of a leading one.
_LEADING_EXPONENT = 2.0


class Projection(NamedTuple):
    """L (x - saddle) at one end, and its derivatives by the orbit's coordinates and by the saddle."""

    residuals: Array
    by_orbit: Array
    by_saddle: Array


class Adjoint(NamedTuple):
    """The bounded solution of psi' = -A^T psi at the break points of a collocation's mesh, as exp(logs) times
    `directions`."""

    collocation: OrdinaryCollocation
    directions: Array
    logs: Array


class ConnectionSystem:
    def __init__(self, space: ConnectionSpace, u: Array) -> None:
        self.space = space
        self.u = u
        self.collocation = space.collocation(u)
        self.saddles = space.saddles(u)
        self.start = self._projection(0)
        self.end = self._projection(-1)

    def _projection(self, side: int) -> Projection:
        space = self.space
        saddle = self.saddles[side]
        rows = saddle.rows_across(space.itinerary.splits[side], leaving=side == 0) / saddle.scales
        w = space.ends(self.u)[side]
        offset = space.active_states(w) - space.limits(self.saddles)[side]
        return Projection(rows @ offset, rows * space.field.dx_dw(w), -rows[:, saddle.slots])

    def _small_solutions(self) -> Array:
        """Columns of (w(0), saddles, T, alpha): k + p that solve the small system freely, and its update."""
        space = self.space
        size = space.face.size
        weights = np.concatenate([np.ones(size), space.weights(self.u)[space.stored :]])
        parameters = np.arange(len(weights) + space.time_index + 1, len(weights))
        places = [np.arange(span.start, span.stop) - space.stored + size for span in space.saddle_spans]
        blocks = [(saddle.equations, np.r_[own, parameters]) for saddle, own in zip(self.saddles, places)]
        if space.itinerary.saddle_node:
            blocks.append((self.saddles[0].fold_condition()[None], blocks[0][1]))
        blocks.append((np.column_stack(self.start), np.r_[:size, places[0]]))
        blocks.append((np.array([[0.0, 1.0]]), parameters[:1] - 1))  # T is an unknown of its own
        matrix = np.zeros((sum(len(block) for block, _ in blocks), 1 + len(weights)))
        first = 0
        for block, columns in blocks:
            matrix[first : first + len(block), 0] = block[:, 0]
            matrix[first : first + len(block), 1 + columns] = block[:, 1:] / weights[columns]
            first += len(block)
        matrix /= abs(matrix[:, 1:]).max(axis=1, keepdims=True) + TINY
        left, values, right = np.linalg.svd(matrix[:, 1:])
        update = -(matrix[:, 0] @ left / values) @ right[:first]
        return np.column_stack([right[first:].T, update]) / weights[:, None]

    def _conditions(self, border: Array) -> tuple[Array, Array]:
        """Rows of unknowns, and their residuals: at the end, on the phase, on T, and the border."""
        space = self.space
        count = len(self.end.residuals)
        stretches = len(space.parameters(self.u)) > 1
        rows = np.zeros((count + 2 + stretches, len(self.u)))
        values = space.values(rows)
        values[:count, -1] = RIGHT_END[:, None] * self.end.by_orbit[:, None]
        rows[:count, space.saddle_spans[-1]] = self.end.by_saddle
        values[count] = self.collocation.conditions(1).reshape(values.shape[1:])
        if stretches:
            phases = space.mesh.phases
            shares = (values[count] * self.collocation.rates[..., 0]).sum(axis=2)
            values[count + 1] = values[count] * (phases - (shares * phases).sum() / shares.sum())[..., None]
        rows[-1] = border
        return rows, np.append(self.end.residuals, np.zeros(len(rows) - count))

    def solve(self, border: Array) -> tuple[Array, Array]:
        space = self.space
        collocation = self.collocation
        size = space.face.size
        small = self._small_solutions()
        # The columns are now T, the z of the small system, and the defect.
        start = np.column_stack([np.zeros(size), small[:size]])
        tails = np.column_stack([np.zeros(len(small) - size), small[size:]])
        tails[space.time_index, 0] = 1.0
        forcing = collocation.forcing[..., :-1] @ tails[space.time_index :]
        forcing[..., -1] += collocation.forcing[..., -1]
        system = PeriodicSystem(collocation.jacobian, forcing, collocation.jumps, collocation.sparsity)
        system = system.starting_at(start)
        rows, residuals = self._conditions(border)
        on_values = rows[:, : space.stored].reshape(len(rows), space.mesh.count, -1).swapaxes(0, 1).copy()
        on_tails = rows[:, space.stored :] @ tails
        both = system.answers(on_values, on_tails[:, :-1].copy(), sides=-residuals - on_tails[:, -1])
        numbers = np.column_stack([both[:, space.stored :], [1.0, 0.0]])
        update, tangent = np.hstack([both[:, : space.stored], numbers @ tails.T])
        return update, tangent

    def _resolving_leading_modes(self) -> tuple[ConnectionSpace, Array]:
        """On a coarser mesh, a stiff mode would seem to decay more slowly than the leading one."""
        space = self.space
        split = space.itinerary.unstable
        rate = max(abs(saddle.rates[index]) for saddle in self.saddles for index in (split - 1, split))
        monitor = np.maximum(rate * space.time(self.u) * space.mesh.widths / _LEADING_EXPONENT, 1.0)
        mesh = space.mesh.equidistributed(monitor, math.ceil(monitor.sum()))
        values = space.mesh.resampled(space.values(self.u), mesh)
        return space.on(mesh), np.concatenate([values.ravel(), self.u[space.stored :]])

    def adjoint(self) -> Adjoint:
        """It is normal to both manifolds, so it begins in the rows of L- and ends in those of L+.

        Its links are the transposed transition matrices, taken backwards. psi . f is constant, and so is its
        error. A source along the flow takes that up where it matters least: where |psi| |f| is greatest.
        """
        space, u = self._resolving_leading_modes()
        collocation = space.collocation(u)
        transitions = collocation.damped_transitions(np.arange(space.mesh.count))
        count, size, _ = transitions.shape
        free = len(self.end.residuals)
        velocities = collocation.rates[::-1, 0, :, 0]
        log_speeds = np.log(abs(velocities).max(axis=1) + TINY)
        links = np.zeros((count + 1, 1, size, padded(size + free + 2)))
        links[count, 0, :, size + 1 : size + 1 + free] = np.linalg.qr(self.end.by_orbit.T)[0]
        rows = np.zeros((count + 1, free + 1, size))
        rows[count, :free] = np.linalg.svd(self.start.by_orbit)[2][size - free :]
        rows[:, free] = spread(rows[:, free].size, 1).reshape(count + 1, size) - 0.3
        logs = np.zeros(count + 1)
        for _ in range(_MOST_PASSES):
            source = int((logs[1:] + log_speeds).argmax())
            links[..., size] = 0.0
            links[source, 0, :, size] = velocities[source] / abs(velocities[source]).max()
            links[:count, 0, :, :size] = transitions[::-1].mT * np.exp(-np.diff(logs))[:, None, None]
            answer = solve_condensed(links, np.zeros((count + 1, size)), rows, np.zeros((free + 1,) * 2), 1.0)
            directions = answer[1, : -free - 1].reshape(count + 1, size)
            sizes = np.linalg.norm(directions, axis=1)
            logs += np.log(sizes / sizes.max() + EPSILON)
            if not sizes.min() < _LEVEL * sizes.max():
                break
        return Adjoint(collocation, (directions / sizes[:, None])[::-1], logs[::-1])
