"""The numbers of solutions as named columns, a row for each."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from continuation.model.model import vector_field
from continuation.numerics.arrays import Array
from continuation.numerics.polynomials import node_phases, parabolic_maxima
from continuation.solution import Solution, outputs_at

# An output's extremes are sought at so many phases of each mesh interval, and then at so many round the best.
_COARSE = 16
_FINE = 33


def numeric_columns(solutions: Sequence[Solution], varied: Iterable[str], periodic: bool) -> dict[str, Array]:
    """Parameters, means of the states and outputs and, if `periodic`, their extremes and the period."""
    model = solutions[0].model
    columns = {name: np.array([solution.parameters[name] for solution in solutions]) for name in varied}
    names = [*model.states, *model.outputs]
    levels = np.array([_levels(solution) for solution in solutions])
    if not periodic:
        # A special point that several branches share is on the turn of the first.
        for i in np.flatnonzero(vector_field(model).angles).tolist():
            levels[:, :, i] = np.unwrap(levels[:, :, i], axis=0)
    columns |= {name: levels[:, 0, i] for i, name in enumerate(names)}
    if periodic:
        for i, name in enumerate(names):
            columns[f"min({name})"] = levels[:, 1, i]
            columns[f"max({name})"] = levels[:, 2, i]
        columns.setdefault("period", np.array([period_or_limit(solution) for solution in solutions]))
    return columns


def spectra(solutions: Sequence[Solution], name: str) -> Array:
    """The "eigenvalues" or the "multipliers", as complex rows that are padded with NaN."""
    rows = [np.zeros(0) if (row := getattr(solution, name)) is None else row for solution in solutions]
    table = np.full((len(rows), max(map(len, rows))), complex(np.nan, np.nan))
    for place, row in zip(table, rows):
        place[: len(row)] = row
    return table


def period_or_limit(solution: Solution) -> float:
    """At a Hopf point, the limit of the period."""
    return solution.period or 2 * np.pi / solution.coefficients.get("omega", np.nan)


def _levels(solution: Solution) -> Array:
    """Mean, minimum and maximum (rows) of the states and outputs (columns)."""
    orbit = solution.orbit
    if orbit is None:
        outputs = outputs_at(solution, np.zeros(1)).values() if solution.model.outputs else ()
        return np.array([[*solution.state.values(), *(values.item() for values in outputs)]] * 3)
    weights, states = orbit.samples
    levels = np.vstack([weights @ states, orbit.extremes])
    if not solution.model.outputs:
        return levels
    if solution.model.discrete:
        steps = _outputs(solution, orbit.mesh[:-1])
        return np.hstack([levels, [steps.mean(axis=1), steps.min(axis=1), steps.max(axis=1)]])
    means = _outputs(solution, node_phases(orbit.mesh)[:, 1:].ravel()) @ weights
    phases = orbit.phases(_COARSE * (len(orbit.mesh) - 1) + 1)
    coarse = _outputs(solution, phases)
    return np.hstack([levels, [means, *(_extremes(solution, phases, coarse, sign) for sign in (-1, 1))]])


def _outputs(solution: Solution, phases: Array) -> Array:
    """A row for each output."""
    return np.array(list(outputs_at(solution, phases * (solution.period or 0)).values()))


def _extremes(solution: Solution, phases: Array, coarse: Array, sign: int) -> Array:
    """The maximum of each output or, with the sign -1, its minimum."""
    best = (sign * coarse).argmax(axis=1)
    reach = np.gradient(phases)[best]
    near = phases[best, None] + 2 * reach[:, None] * np.linspace(-1, 1, _FINE)
    own = np.arange(len(coarse))
    fine = _outputs(solution, near.ravel()).reshape(len(coarse), *near.shape)[own, own]
    return sign * parabolic_maxima(sign * fine)
