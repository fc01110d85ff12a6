"""The first node of a curve of special cycles that is born at a point of codimension 2.

Its cycles leave a *parent* (an equilibrium, or a shorter cycle taken several times round) along a critical
mode v, with an amplitude h. The predictor is their expansion

    u = u_0 + h v + h^2 u_2,

whose second term holds the harmonics and the move of the parameters. It is not written out for each point:
the cycles of one amplitude are found beside the parent's own curve, where they are regular, and one Newton
step for the condition then gives u_2. That fixes the h at which the parameters have moved by a given
distance.

At a 1:4 resonance v = Re(exp(i phi) q), and the condition is g_0 + g_1 cos 4 phi + g_2 sin 4 phi to leading
order. Three phases give that, and its zeros are the curves.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from continuation.core.corrector import correct_pseudo_arclength
from continuation.core.curve import AnyNode, Rejected, length
from continuation.cycle.branch_switching import repeated
from continuation.cycle.curve import CycleCurve
from continuation.cycle.invasion import with_trace
from continuation.locus.base import N_PARAMETERS, shrinking_steps
from continuation.locus.cycles import surface
from continuation.locus.cycles.ends import PERIOD, AnyLocus
from continuation.locus.cycles.fold_and_torus import FloquetLocus
from continuation.numerics.arrays import TINY, Array

# Lengths in the units of a step: the amplitude at which u_2 is taken, and how far the parameters are to move.
_TRIAL = 0.01
_FIRST_MOVE = 5e-4
# Above the first amplitude the expansion is poor, and below the second the condition is lost in rounding.
_MOST_AMPLITUDE = 0.025
_LEAST_AMPLITUDE = 5e-4
# A first node further off than this multiple of its amplitude is on another curve.
_STRAY = 4
# A condition that changes less than this with the phase belongs to a tongue of no width.
_NO_HARMONIC = 1e-11
# The first peak of a species that has just arrived, as a share of its size.
_FIRST_PEAK = 1e-3

LocusOn = Callable[[CycleCurve, Array], AnyLocus]


class Parent(NamedTuple):
    """It lies at `u` among these cycles, and its own curve runs `along` that direction."""

    cycles: CycleCurve
    u: Array
    along: Array

    def direction(self, mode: Array) -> Array:
        direction = self.cycles.space.pack(mode, 0.0, np.zeros(N_PARAMETERS))
        return direction / length(direction, self.cycles.weights(self.u))


def several_times(cycles: CycleCurve, u: Array, along: Array, multiplier: complex) -> tuple[Parent, Array]:
    """A cycle taken round until the mode of a root of unity repeats, and that mode."""
    space = cycles.space
    times = round(math.tau / abs(np.angle(multiplier)))
    mode = space.expansion(u).mode(multiplier)
    longer, rows = repeated(space, np.array([u, along]), times)
    return Parent(cycles.on(longer), *rows), np.concatenate(
        [mode * multiplier**turn for turn in range(times)]
    )


def born(locus_on: LocusOn, parent: Parent, mode: Array) -> list[AnyNode]:
    """None if the curve is one of neutral saddles, or lies outside the ranges."""
    cycles, centre, along = parent
    direction = parent.direction(mode)
    weights = cycles.weights(centre)

    def predicted(amplitude: float) -> tuple[AnyLocus, Array]:
        u = surface.onto_surface(cycles.space, centre + amplitude * direction, [direction, along])
        return locus_on(cycles, u), u

    def first_node(amplitude: float) -> list[AnyNode]:
        curve, guess = predicted(amplitude)
        node = correct_pseudo_arclength(curve, guess, direction, damped=True)
        if length(node.u - centre, weights) > _STRAY * amplitude:
            raise Rejected("its first cycle is not near the point")
        return [node] * (curve.admits(node.u) and curve.is_genuine(node))

    def amplitude_from(trial: float) -> float:
        curve, u = predicted(trial)
        second = u + curve.linearise(u).solve(direction * weights**2)[0] - centre - trial * direction
        move = length(second[-N_PARAMETERS:], weights[-N_PARAMETERS:])
        if not math.isfinite(move):
            raise Rejected("its first cycle is not finite")
        return min(
            trial * math.sqrt(_FIRST_MOVE / (move + TINY)), trial**2 / (length(second, weights) + TINY) / 2
        )

    amplitude = min(max(shrinking_steps(amplitude_from, _TRIAL), _LEAST_AMPLITUDE), _MOST_AMPLITUDE)
    return shrinking_steps(first_node, amplitude)


def born_in_resonance(locus_on: LocusOn, parent: Parent, mode: Array) -> list[AnyNode]:
    """The curves of cycles that go four times round: two or none."""
    cycles, centre, _ = parent
    phases = np.arange(3) * math.tau / 12
    values = []
    for phase in phases:
        direction, across = (parent.direction((np.exp(1j * phase) * turn * mode).real) for turn in (1, 1j))
        u = surface.onto_surface(cycles.space, centre + _TRIAL * direction, [direction, across])
        curve = locus_on(cycles, u)
        assert isinstance(curve, FloquetLocus)
        values.append(curve.value(cycles.space.collocation(u)))
    mean = float(np.mean(values))
    harmonic = complex(2 * np.mean(values * np.exp(-4j * phases)))
    if abs(harmonic) <= max(abs(mean), _NO_HARMONIC):
        return []
    nodes = []
    for sign in (1, -1):
        turned = mode * np.exp(0.25j * (sign * math.acos(-mean / abs(harmonic)) - np.angle(harmonic)))
        nodes += born(locus_on, parent._replace(along=parent.direction(turned.imag)), turned.real)
    return nodes


def born_by_invasion(locus_on: LocusOn, cycles: CycleCurve, u: Array, species: int) -> list[AnyNode]:
    """The parameters move in proportion to the invader's peak."""

    def first_node(peak: float) -> list[AnyNode]:
        larger, guess, direction = with_trace(cycles.space, u, species, peak)
        curve = locus_on(cycles.on(larger), guess)
        node = correct_pseudo_arclength(curve, guess, direction, damped=True)
        if length(node.u - guess, node.weights) > _MOST_AMPLITUDE:
            raise Rejected("its first cycle is not near the point")
        return [node] * (curve.admits(node.u) and curve.is_genuine(node))

    return shrinking_steps(first_node, _FIRST_PEAK)


def beside_loop(locus_on: LocusOn, cycles: CycleCurve, u: Array) -> list[AnyNode]:
    """The special cycle with the period of u, a long cycle that all but closes a homoclinic orbit."""
    longer = np.zeros(len(u))
    longer[PERIOD] = 1.0
    weights = cycles.weights(u)
    for _ in range(2):
        u = u + surface.shortest_update(cycles.space.collocation(u), longer, weights)
    curve = locus_on(cycles, u)
    node = correct_pseudo_arclength(curve, u, longer, damped=True)
    return [node] * curve.admits(node.u)
