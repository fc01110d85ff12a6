"""The increment g of a step of a map, and its derivatives, as `clocked.map_equations` states them."""

from __future__ import annotations

import math

from continuation.cycle.kernels.equations import Coordinates, fill_unknowns
from continuation.equilibrium.kernels.face import fill_inputs
from continuation.model.kernels.evaluation import Pointer, evaluate
from continuation.native.entries import entry
from continuation.native.language import Reals, kernel, part
from continuation.native.memory import reals
from continuation.numerics.kernels.vectors import copy


@entry
def step_increments(
    field: Coordinates,
    next_state: Pointer,
    powers: Reals,
    w: Reals,
    parameters: Reals,
    steps: int,
    nodes: int,
    rates: Reals,
    factors: Reals,
) -> None:
    """`w` is (steps, nodes, n), and is read at the last node. `rates` is (steps, nodes, n, 1 + n + p), and
    `factors` (steps, nodes, absent species). `next_state` gives each F_i / x_i^power_i, with its
    derivatives."""
    face = field.face
    size, absent = face.size, face.equations - face.size
    width, raw_width = 1 + size + face.free, 1 + face.states + face.free
    u, inputs, raw = reals(steps * width), reals(steps * next_state.inputs), reals(steps * next_state.outputs)
    for step in range(steps):
        own = part(w, ((step + 1) * nodes - 1) * size)
        fill_unknowns(field, own, parameters, 1, -math.inf, part(u, step * (width - 1)))
    fill_inputs(face, u, steps, next_state.inputs, inputs)
    evaluate(next_state, inputs, steps, raw)
    for step in range(steps):
        images = part(raw, step * next_state.outputs)
        first = part(rates, step * nodes * size * width)
        for i in range(size):
            row = part(first, i * width)
            _fill_row(field, i, part(images, face.places[i] * raw_width), part(u, step * (width - 1)), row)
            power = powers[face.places[i]]
            row[0] += (power - 1) * w[((step + 1) * nodes - 1) * size + i] + power * math.log(field.sizes[i])
            row[1 + i] += power - 1
        for node in range(nodes):
            copy(part(first, node * size * width), first, size * width if node else 0)
            for i in range(absent):
                species = face.equation_states[size + i]
                image = part(images, species * raw_width)
                factor = image[1 + species] if powers[species] == 0 else image[0] * (powers[species] == 1)
                factors[(step * nodes + node) * absent + i] = factor


@kernel
def _fill_row(field: Coordinates, i: int, image: Reals, u: Reals, row: Reals) -> None:
    """One state's image in its coordinate, and the derivatives of that."""
    face = field.face
    row[0] = math.log(image[0] / field.sizes[i]) if field.logarithmic[i] else image[0] / field.sizes[i]
    scale = 1 / (image[0] if field.logarithmic[i] else field.sizes[i])
    for j in range(face.size):
        slope = image[1 + face.places[j]]
        for total in range(face.totals):
            slope += image[1 + face.dependent[total]] * face.through[total * face.size + j]
        row[1 + j] = slope * (u[j] if field.logarithmic[j] else field.sizes[j]) * scale
    for j in range(face.free):
        row[1 + face.size + j] = image[1 + face.states + j] * scale
