"""The `continuation` command. Each subcommand imports what it needs, so that all start quickly."""

from __future__ import annotations

import gc
import io
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from continuation._util.progress import Progress
from continuation.cli import simulation
from continuation.cli.model_options import chosen_model, is_saved, varied
from continuation.cli.options import SETTINGS, make_parser
from continuation.cli.outputs import (
    Outputs,
    check_paths,
    emit,
    save_drawing,
    tell,
    tell_if_incomplete,
    write_file,
)
from continuation.errors import ContinuationError, ContinuationWarning, InputError, SolverError

if TYPE_CHECKING:
    from continuation.model.model import Model, Ranges
    from continuation.results.diagram import Diagram

_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130
_MODEL_OPTIONS = (
    "study",
    "vary",
    "set",
    "start",
    "time",
    "ignore",
    "nonnegative",
    "no_cycles",
    "connections",
    "max_doublings",
    *SETTINGS,
)


def run() -> int:
    """`main` for a process that does nothing else, where the collector's rounds would only cost time."""
    gc.set_threshold(200_000)
    status = main()
    gc.freeze()  # or it would go through everything once more at the exit
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a Greek name on a terminal without Greek
    commands: dict[str, Callable[[Namespace], int]] = {
        "diagram": _diagram,
        "show": _show,
        "simulate": lambda options: 0 if simulation.simulate(options, chosen_model(options)) else _FAILED,
        "portrait": lambda options: 0 if simulation.portrait(options, chosen_model(options)) else _FAILED,
        "info": _info,
        "models": _models,
        "compare": _compare,
        "reproduce": _reproduce,
    }
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
            parser = make_parser()
            options = parser.parse_args(arguments)
            if options.version:
                from continuation.version import package_version

                emit(f"continuation {package_version()}")
            elif options.command is None:
                emit(parser.format_help().rstrip())
            else:
                return commands[options.command](options)
    except ContinuationError as error:
        tell(f"error: {error}")
        return _FAILED if isinstance(error, SolverError) else _BAD_INPUT
    except KeyboardInterrupt:
        tell("Interrupted.")
        return _INTERRUPTED
    return 0


def _diagram(options: Namespace) -> int:
    model, vary = _ranges(options, chosen_model(options))
    outputs = Outputs(options, model, list(vary))
    diagram = _compute(options, model, vary)
    return _status(diagram) if outputs.deliver(diagram) else _FAILED


def _show(options: Namespace) -> int:
    from continuation.explore.loading import load_diagram

    diagram = load_diagram(options.source)
    return 0 if Outputs(options, diagram.model, list(diagram.vary)).deliver(diagram) else _FAILED


def _info(options: Namespace) -> int:
    from continuation.cli.info import summary

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ContinuationWarning)
        model = chosen_model(options)
    emit(summary(options, model, [str(warning.message) for warning in caught]))
    return 0


def _models(_: Namespace) -> int:
    from continuation.model import catalogue
    from continuation.views.text import terminal_width, wrapped

    lines, width = [], terminal_width()
    for entry in catalogue.entries():
        lines += wrapped(entry.description, width, f"{entry.name}  ") + wrapped(entry.citation, width, "  ")
        longest = max(map(len, entry.studies), default=0)
        for name, study in entry.studies.items():
            ranges = " ".join(f"{key}={low:g}:{high:g}" for key, (low, high) in study.ranges.items())
            text = ". ".join(filter(None, [ranges, study.description]))
            lines += wrapped(text, width, f"    {name:{longest}}  ")
        lines.append("")
    emit("\n".join([*lines, "Run one with: continuation diagram MODEL [--study STUDY]"]))
    return 0


def _compare(options: Namespace) -> int:
    from continuation.comparison.compare import compare
    from continuation.explore.loading import load_diagram

    if options.plot is not None:
        check_paths({"plot": options.plot}, [options.source, options.reference])
    reference = Path(options.reference or "")
    if reference.suffix.lower() in (".csv", ".mat") and not os.path.exists(reference):
        raise InputError(f"The reference {reference} does not exist. Check the path.")  # before the work
    if not is_saved(options.source):
        diagram = _compute(options, *_ranges(options, chosen_model(options)))
    elif given := [name for name in _MODEL_OPTIONS if getattr(options, name) is not None]:
        raise InputError(f"A saved diagram is not computed again. Leave out --{given[0].replace('_', '-')}.")
    else:
        diagram = load_diagram(options.source)
    # A model file may hold published values of its own.
    own = options.source if options.source.lower().endswith(".toml") else None
    comparison = compare(diagram, options.reference or own)
    emit(comparison)
    tell_if_incomplete(diagram)
    if options.plot is not None and not write_file(
        "plot", options.plot, partial(save_drawing, comparison.plot)
    ):
        return _FAILED
    return _status(diagram)


def _reproduce(options: Namespace) -> int:
    from continuation.comparison.reproduce import reproduce

    with Progress("Reproducing") as progress:
        written = reproduce(options.paper, Path(options.out), progress.describe, options.format)
    emit("\n".join(map(str, written)))
    return 0


def _ranges(options: Namespace, model: Model) -> tuple[Model, dict[str, tuple[float, float]]]:
    model, vary = varied(options, model)
    vary = vary or dict(model.ranges)
    if not 1 <= len(vary) <= 2:
        choices = ", ".join(list(model.parameters)[:20]) or "none"
        raise InputError(
            "Vary one or two parameters, each with --vary NAME or --vary NAME=LOW:HIGH. "
            f"The model has: {choices}."
        )
    return model, vary


def _compute(options: Namespace, model: Model, vary: Ranges) -> Diagram:
    from continuation.explore.api import diagram
    from continuation.model.loading import study_options
    from continuation.settings import Settings

    settings = {name: value for name in SETTINGS if (value := getattr(options, name)) is not None}
    choices: dict[str, Any] = {
        **study_options(options.source, options.study),
        "settings": Settings(**settings),
    }
    if options.connections:
        choices["connections"] = True
    if options.no_cycles:
        choices["cycles"] = False
    if options.max_doublings is not None:
        choices["max_doublings"] = options.max_doublings
    with warnings.catch_warnings(), Progress("Looking for equilibria") as progress:
        warnings.simplefilter("ignore", ContinuationWarning)  # the table says the same, in full
        return diagram(model, vary, progress=progress.describe, **choices)


def _status(diagram: Diagram) -> int:
    from continuation.solution import Reason

    parts = [part for part in (diagram, diagram.section) if part is not None]
    ended = any(end.reason == Reason.INTERRUPTED for part in parts for b in part.branches for end in b.ends)
    # Between two branches, Ctrl-C leaves no trace but a doubt.
    doubted = any(f"({Reason.INTERRUPTED})" in doubt for part in parts for doubt in part.doubts)
    return _INTERRUPTED if ended or doubted else 0
