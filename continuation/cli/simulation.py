"""The commands `simulate` and `portrait`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from continuation._util.names import declared_names
from continuation.cli.figure_options import Look
from continuation.cli.model_options import varied
from continuation.cli.outputs import checked_paths, emit, save_drawing, write_file
from continuation.cli.values import parse_ranges, parse_words
from continuation.errors import InputError

if TYPE_CHECKING:
    from continuation.model.model import Model


def simulate(options: Namespace, model: Model) -> bool:
    """One run or, with --vary, an orbit diagram. Returns whether every file was written."""
    from continuation.simulation.orbits import orbit_diagram
    from continuation.simulation.trajectory import simulate

    model, vary = varied(options, model)
    known = model.states if vary else [*model.states, *model.outputs]
    states = declared_names(parse_words(options.state or (), "--state"), known, "state")
    if vary and (options.phase or len(states) > 1):
        raise InputError(
            "An orbit diagram shows one state against the parameter. Give one --state, and no --phase."
        )
    if options.points is not None and not vary:
        raise InputError("--points is the number of values in an orbit diagram. Add --vary NAME=LOW:HIGH.")
    look = Look(options, model, ["t"])
    paths = checked_paths(options, ["csv"], "-orbits" if vary else "-run")
    result: Any
    if vary:
        points = 500 if options.points is None else options.points
        result = orbit_diagram(
            model, vary, points=points, duration=options.duration, transient=options.transient
        )
        shown = [result.parameter, *(states or model.states)][:2]
        draw = partial(result.plot, *states)
    else:
        result = simulate(model, options.duration, transient=options.transient)
        shown = states or list(model.states[: 3 if options.phase else None])
        draw = partial(result.plot, shown, phase=options.phase)
        if not options.phase:  # the series share the vertical axis, so the first name stands for it
            shown = ["t", *shown][:2]
    emit(repr(result).strip("<>"))
    if not vary:
        emit("At the end: " + ", ".join(f"{name} = {value:.8g}" for name, value in result.final.items()))
    return _deliver(paths, {"csv": result.to_csv}, draw, look, shown)


def portrait(options: Namespace, model: Model) -> bool:
    from continuation.explore.portrait import phase_portrait

    states = declared_names(parse_words(options.state or (), "--state"), model.states, "state")
    look = Look(options, model, [])
    paths = checked_paths(options, [], "-portrait")
    limits = parse_ranges(options.limits, "--limits")
    states = states or list(model.states[:3])
    result = phase_portrait(
        model, {name: limits[name] for name in states} if set(states) <= set(limits) else states
    )
    emit("\n".join(repr(solution).strip("<>") for solution in (*result.equilibria, *result.cycles)))
    return _deliver(paths, {}, result.plot, look, states)


def _deliver(
    paths: Mapping[str, str],
    writers: Mapping[str, Callable[[str], object]],
    draw: Callable[..., Any],
    look: Look,
    shown: Sequence[str],
) -> bool:
    figure = partial(look.applied, partial(draw, names=look.names), [shown])
    writers = {**writers, "plot": partial(save_drawing, figure, style=look.style)}
    written = [write_file(option, path, writers[option]) for option, path in paths.items()]
    return all(written)
