"""Piecewise polynomials as `polynomials` defines them: a mesh (N + 1,), and values (N, NODE_COUNT, n)."""

from __future__ import annotations

import math

import numpy as np

from continuation.native.entries import entry
from continuation.native.language import Flags, Reals, kernel, load, part, repeated, store, table
from continuation.native.memory import reals
from continuation.numerics import polynomials
from continuation.numerics.polynomials import NODE_COUNT

_ASKEW = 0.6  # radians; it leaves the stand-in for an angle no symmetry about 0 or pi

nodes = table(lambda: polynomials.NODES)
node_weights = table(lambda: np.append(0.0, polynomials.GAUSS_WEIGHTS))
differentiation = table(lambda: polynomials.DIFFERENTIATION)
right_end = table(lambda: polynomials.RIGHT_END)
_to_powers = table(lambda: polynomials.TO_POWERS)


@kernel
def combined(factors: Reals, values: Reals, size: int) -> float:
    """The sum over an interval's nodes of the factors times one state, at which `values` begins."""
    result = 0.0
    for node in range(NODE_COUNT):
        result += factors[node] * values[node * size]
    return result


@entry
def interpolate(
    mesh: Reals, count: int, values: Reals, stacks: int, size: int, phases: Reals, wanted: int, found: Reals
) -> None:
    """`found` is (stacks, wanted, n), from so many stacked periodic functions."""
    basis = reals(NODE_COUNT)
    for index in range(wanted):
        phase = phases[index] - math.floor(phases[index])
        interval = 0
        beyond = count
        while beyond - interval > 1:
            middle = (interval + beyond) >> 1
            if mesh[middle] <= phase:
                interval = middle
            else:
                beyond = middle
        centred = 2 * (phase - mesh[interval]) / (mesh[interval + 1] - mesh[interval]) - 1
        lanes = repeated(0.0)
        for power in range(NODE_COUNT):
            lanes = lanes * centred + load(_to_powers(), power * NODE_COUNT)
        store(basis, 0, lanes)
        for stack in range(stacks):
            own = part(values, (stack * count + interval) * NODE_COUNT * size)
            for i in range(size):
                found[(stack * wanted + index) * size + i] = combined(basis, part(own, i), size)


@entry
def moments(
    mesh: Reals, count: int, values: Reals, size: int, logarithmic: Flags, radians: Reals, found: Reals
) -> None:
    """`found` is (3, n), and zero at first. `numerics.piecewise.moments` says what they are."""
    states = reals(size)
    for interval in range(count):
        own = part(values, interval * NODE_COUNT * size)
        for node in range(1, NODE_COUNT):
            blend = blend_slope = 0.0
            for i in range(size):
                states[i] = own[node * size + i]
                slope = combined(part(differentiation(), node * NODE_COUNT), part(own, i), size)
                if logarithmic[i]:
                    states[i] = math.exp(states[i])
                    slope *= states[i]
                elif radians[i] != 0:
                    slope *= radians[i] * math.cos(radians[i] * states[i] + _ASKEW)
                    states[i] = math.sin(radians[i] * states[i] + _ASKEW)
                share = 1 / math.sqrt((i + 2.0) * size)
                blend += share * states[i]
                blend_slope += share * slope
            width = mesh[interval + 1] - mesh[interval]
            for i in range(size):
                weighted = node_weights()[node] * states[i]
                found[i] += weighted * width
                found[size + i] += weighted * width * blend
                found[2 * size + i] += weighted * blend_slope / (2 * math.pi)
