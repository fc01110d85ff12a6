"""States and parameters that no rate uses.

A state x_i with df/dx_i = 0 only counts what the others do. Unless a conserved total gives its value, it
grows for ever or rests wherever it happens to be, so the whole model has no isolated equilibrium and no
cycle.
"""

from __future__ import annotations

import warnings
from itertools import compress

import numpy as np

from continuation._util.names import first_few
from continuation.core.problem import Problem
from continuation.errors import ContinuationWarning, InputError, ModelError
from continuation.model.field.symbolic import SymbolicField
from continuation.model.model import Model, Ranges, nonnegative_mask, vector_field
from continuation.model.uses import parameters_in_rates
from continuation.numerics.arrays import Array
from continuation.numerics.sampling import spread

# The totals fix a state if some combination of them misses it by less than this.
_FIXED = 1e-9
_SAMPLES = 8


def without_sinks(model: Model, vary: Ranges | None = None) -> tuple[Model, list[str]]:
    """The model without the states that no rate uses and no total fixes, and a note if there are any.

    Outputs that use them go too. A model made from a function stays as it is.
    """
    reduced = model
    while model.equations is not None and (sinks := _sinks(reduced, vary or {})).any() and not sinks.all():
        try:
            reduced = _without(reduced, sinks)
        except ModelError:  # a definition uses the past of a sink
            break
    if reduced is model:
        return model, []
    states = [name for name in model.states if name not in reduced.states]
    outputs = [name for name in model.outputs if name not in reduced.outputs]
    note = f"Left out, since no rate uses them and they have no steady value: {first_few(states)}."
    return reduced, [note + (f" So are the outputs that use them: {first_few(outputs)}." if outputs else "")]


def reduced_with_warning(model: Model, vary: Ranges | None = None) -> Model:
    """The model without its sinks, for a result that has no notes in which to say so."""
    model, notes = without_sinks(model, vary)
    for note in notes:
        warnings.warn(note, ContinuationWarning, stacklevel=3)
    return model


def unused_parameters(problem: Problem) -> list[str]:
    """The varied parameters on which no rate and no delay depends."""
    field = problem.field
    if isinstance(field, SymbolicField):
        used = parameters_in_rates(problem.model)
        return [name for name in problem.names if name not in used]
    samples = spread(_SAMPLES, field.size + len(problem.free))
    parameters = problem.all_parameters(problem.at_shares(samples[:, field.size :]))
    points = np.c_[2 * samples[:, : field.size] * problem.sizes, parameters]
    unused = []
    for name, index, axis in zip(problem.names, problem.free, problem.axes):
        others = points.copy()
        others[:, field.size + index] = axis.low + axis.width * np.roll(samples[:, -1], 1)
        with np.errstate(all="ignore"):
            if (field.steady_rates(points) == field.steady_rates(others)).all():
                unused.append(name)
    return unused


def _sinks(model: Model, vary: Ranges) -> Array:
    field = vector_field(model)
    assert isinstance(field, SymbolicField)
    used = set().union(*(rate.free_symbols for rate in field.expressions))
    unused = np.array([state not in used for state in field.states])
    unused[[lag.state for lag in field.lags]] = False
    if unused.any():
        try:
            laws = Problem(model, vary).totals.weights[:, unused]
        except InputError:  # a total that changes with the parameter fixes nothing
            return unused
        unused[unused] = abs(np.linalg.pinv(laws) @ laws - np.eye(unused.sum())).max(axis=0) > _FIXED
    return unused


def _without(model: Model, sinks: Array) -> Model:
    """A sink stays on as a definition, its starting value, for any formula that names it to no effect."""
    kept = list(compress(model.states, ~sinks))
    data = model.to_dict()
    data["definitions"] |= {name: repr(model.start[name]) for name in compress(model.states, sinks)}
    data["equations"] = {name: data["equations"][name] for name in kept}
    data["start"] = {name: model.start[name] for name in kept}
    data["outputs"] = {name: model.outputs[name] for name in _outputs_without(model, sinks)}
    if not isinstance(data["nonnegative"], bool):
        data["nonnegative"] = list(compress(model.states, nonnegative_mask(model) & ~sinks))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ContinuationWarning)  # the whole model has given them
        reduced = Model.from_dict(data)
    return reduced._with(_varied_totals={name: t.among(~sinks) for name, t in model._varied_totals.items()})


def _outputs_without(model: Model, sinks: Array) -> list[str]:
    """The outputs that stay as they are whatever value the sinks have."""
    states = (abs(model.start_vector) + 1) * 2 * spread(_SAMPLES, len(sinks))

    def outputs(rows: Array) -> dict[str, Array]:
        return model.output_values(rows, model.parameter_vector, np.ones(len(rows)), lambda _: rows)

    with np.errstate(all="ignore"):
        plain = outputs(states)
        others = [outputs(np.where(sinks, value, states)) for value in (np.nan, -np.inf, np.inf)]
    return [n for n in plain if all(np.array_equal(plain[n], other[n], equal_nan=True) for other in others)]
