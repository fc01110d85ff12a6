"""The model and the ranges that the options ask for."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING

from continuation._util.names import own_spelling
from continuation.cli.outputs import tell
from continuation.cli.values import parse_ranges, parse_states, parse_values, parse_words
from continuation.errors import InputError

if TYPE_CHECKING:
    from continuation.model.model import Model

# A range that is not given reaches this factor to either side of the value.
_REACH = 4
# A total that was set is reached if it is right to this share of its terms.
_REACHED = 1e-6


def chosen_model(options: Namespace) -> Model:
    """With the values that were set."""
    from continuation.model.loading import read_model
    from continuation.model.model import with_nonnegative

    start = parse_values(options.start, "--start")
    if is_saved(options.source):
        raise InputError(
            f"{options.source} is not a model file. To see a saved diagram use: continuation show"
        )
    ignore = parse_words(options.ignore or (), "--ignore")
    given = parse_values(options.set, "--set")
    model, parameters = read_model(options.source, options.study, given, options.time, ignore)
    if options.nonnegative:  # it replaces the file's, and is held against the start only once that is set
        model = with_nonnegative(model, False)
    for name in parameters:
        if own_spelling(name, model.states) in model.states:
            raise InputError(f"{name} is a state, not a parameter. Set it with --start.")
    for name in start:
        if own_spelling(name, model.parameters) in model.parameters:
            raise InputError(f"{name} is a parameter, not a state. Set it with --set.")
    others = {name: value for name, value in parameters.items() if name not in model.parameters}
    model = model.with_parameters(**{name: parameters[name] for name in parameters.keys() - others.keys()})
    model = model.with_start(**start)
    if options.nonnegative:
        model = with_nonnegative(model, parse_states(options.nonnegative))
    return _with_totals(model, others) if others else model


def _with_totals(model: Model, values: dict[str, float]) -> Model:
    """Any name that is no total is taken for a parameter."""
    from continuation.core.varied_totals import PREFIX, named_totals, start_with_totals

    totals = named_totals(model) if any(name.startswith(PREFIX) for name in values) else {}
    model = model.with_parameters(**{name: value for name, value in values.items() if name not in totals})
    values = {name: value for name, value in values.items() if name in totals}
    start = start_with_totals(model, totals, values)
    for name, value in values.items():
        terms = totals[name].weights * start
        if abs(terms.sum() - value) > _REACHED * (abs(terms).sum() + abs(model.start_vector).max()):
            raise InputError(
                f"{name} cannot be {value:g} unless a state is negative or another total changes."
            )
    return model.with_start(**dict(zip(model.states, start.tolist())))


def varied(options: Namespace, model: Model) -> tuple[Model, dict[str, tuple[float, float]]]:
    """The model in which any varied total is a parameter, and the ranges of --vary."""
    from continuation.core.varied_totals import with_varied_totals

    texts = [text.strip() for text in options.vary or ()]
    model = with_varied_totals(model, [text.partition("=")[0].strip() for text in texts])
    vary = parse_ranges([text if "=" in text or ":" in text else _with_range(text, model) for text in texts])
    return model, {own_spelling(name, model.parameters): ends for name, ends in vary.items()}


def _with_range(name: str, model: Model) -> str:
    from continuation.model.values import declared

    name = own_spelling(name, [*model.parameters, *model.states])
    if name in model.states:
        raise InputError(f"{name} is a state, not a parameter. See: continuation info")
    if name in model.definitions:
        raise InputError(f"{name} is not a parameter: the model defines it as {model.definitions[name]:.80}.")
    value = model.parameters[name := declared(name, model.parameters, "parameter")]
    low, high = model.ranges.get(name) or sorted((value / _REACH, value * _REACH) if value else (0.0, 1.0))
    why = "the model's own range" if name in model.ranges else f"its value is {value:g}"
    tell(f"Varying {name} from {low:g} to {high:g} ({why}). For another range: --vary {name}=LOW:HIGH")
    return f"{name}={low!r}:{high!r}"


def is_saved(source: str) -> bool:
    try:
        with open(source, "rb") as file:
            return file.read(4) == b"PK\x03\x04"
    except OSError:
        return False
