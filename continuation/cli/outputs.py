"""What a command prints and writes. Paths are checked before the work begins, so that none of it is lost."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from importlib.util import find_spec
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from continuation.cli.figure_options import Look, diagram_arguments
from continuation.cli.options import FILES
from continuation.drawing.formats import MAKER, figure_format
from continuation.errors import ContinuationError, InputError
from continuation.views.text import printable

if TYPE_CHECKING:
    from continuation.model.model import Model
    from continuation.results.diagram import Diagram

_FURTHER_NAMES = ("period", "eigenvalues", "multipliers")
_LONGEST_NAME = 255  # bytes, on the usual file systems


def emit(text: object) -> None:
    """Print a result. If the reader has gone, as `head` does, the files are still written."""
    try:
        print(text, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def tell(text: str) -> None:
    """Print a message, apart from the results."""
    print("\n".join(map(printable, text.splitlines())), file=sys.stderr, flush=True)


def tell_if_incomplete(diagram: Diagram) -> None:
    """For when the table, which would say so, is not printed."""
    from continuation.views.summary import verdict

    if not diagram.complete:
        tell(f"warning: {verdict(diagram)}")


def check_paths(paths: Mapping[str, str], inputs: Iterable[str | None]) -> None:
    """Refuse a path (by option) that cannot be written, or that would replace an input or another output."""
    used = {os.path.realpath(name): "the input" for name in inputs if name and os.path.isfile(name)}
    for option, path in paths.items():
        real = os.path.realpath(path)
        if fault := _fault(path) or (real in used and f"it is also {used[real]}"):
            raise InputError(f"Cannot write --{option} {path}: {fault}. Choose another path.")
        used[real] = f"the file of --{option}"
        if option in ("plot", "graph"):
            figure_format(path)
        if option == "html" and find_spec("plotly") is None:
            raise InputError("--html needs plotly. Install it with: pip install plotly")


def _fault(path: str) -> str:
    """Why the path cannot be written; empty if it can."""
    folder, name = os.path.split(os.path.realpath(path))
    if os.path.isdir(path or "."):
        return "it is a directory"
    if not os.path.isdir(folder):
        return f"the directory {folder} does not exist"
    if len(os.fsencode(name)) > _LONGEST_NAME:
        return "its name is too long"
    # A file is replaced by a new one in its directory; a device or a pipe is written to.
    needed = [folder] if not os.path.exists(path) else [folder, path] if os.path.isfile(path) else [path]
    return "" if all(os.access(place, os.W_OK) for place in needed) else "there is no permission"


def write_file(option: str, path: str, write: Callable[[str], object]) -> bool:
    """Write the file of one option, tell how that went, and return whether it is written."""
    try:
        write(path)
    except ContinuationError as error:
        tell(f"error: {path} is not written. {error}")
        return False
    tell(f"Wrote the figure {path}" if option == "plot" else f"Wrote {path}")
    return True


def save_drawing(draw: Callable[[], Any], path: str, style: Mapping[Any, Any] | None = None) -> None:
    """`style` holds matplotlib's rcParams."""
    import matplotlib

    from continuation.drawing.canvas import write_figure

    matplotlib.use("agg")  # a window is never wanted here
    with matplotlib.rc_context(dict(style or {})):
        write_figure(draw().figure, path)


def checked_paths(
    options: Namespace, files: Iterable[str], suffix: str = "", figure: bool = True
) -> dict[str, str]:
    """Those of the options that name a file. If a `figure` is due and has none, it is named for the model."""
    given = {name: getattr(options, name.replace("-", "_")) for name in (*files, "plot")}
    paths = {name: path for name, path in given.items() if path is not None}
    if options.plot is None and not options.no_plot and figure:
        if fault := _fault(default := _default_figure(Path(options.source).stem + suffix)):
            tell(f"warning: {default} is not written: {fault}. Choose a path with --plot.")
        else:
            paths["plot"] = default
    check_paths(paths, [options.source])
    return paths


class Outputs:
    """The outputs that `diagram` or `show` was asked for."""

    def __init__(self, options: Namespace, model: Model, varied: Sequence[str]) -> None:
        from continuation.model.values import declared

        self._json = options.json
        self._knows_branches = True
        self._paths = checked_paths(options, FILES, figure=bool(options.state) or not options.json)
        if len(varied) == 2 and options.state:
            raise InputError("In two parameters the figure is their plane. Leave out --state.")
        known = [*model.states, *model.outputs, *_FURTHER_NAMES]
        self._states = [declared(name, known, "state") for name in options.state or ()] or None
        self._look = Look(options, model, _FURTHER_NAMES)
        self._arguments: dict[str, Any] = diagram_arguments(options) | {"names": self._look.names}
        across = declared(options.x, [*varied, *known], "name") if options.x else varied[0]
        panels = (
            [name for name in varied if name != across] if len(varied) == 2 else self._states or model.states
        )
        self._axes_show = [(across, name) for name in panels]

    def deliver(self, diagram: Diagram) -> bool:
        """Print the diagram, write the files, and say whether all were written."""
        if self._json:
            from continuation.results.report import report_json

            emit(report_json(diagram))
            tell_if_incomplete(diagram)
        else:
            emit(self._table(diagram))
        draw = partial(diagram.plot, self._states, **self._arguments)
        writers: dict[str, Callable[[str], object]] = {
            "save": diagram.save,
            "html": diagram.to_html,
            "graph": partial(save_drawing, diagram.plot_graph),
            "csv": diagram.to_csv,
            "csv-branches": partial(diagram.to_csv, what="branches"),
            "csv-eigenvalues": partial(diagram.to_csv, what="eigenvalues"),
            "csv-multipliers": partial(diagram.to_csv, what="multipliers"),
            "graphml": diagram.to_graphml,
            "latex": diagram.to_latex,
            "plot": partial(
                save_drawing, partial(self._look.applied, draw, self._axes_show), style=self._look.style
            ),
        }
        written = [write_file(option, path, writers[option]) for option, path in self._paths.items()]
        return all(written) and self._knows_branches

    def _table(self, diagram: Diagram) -> str | None:
        """A label that the diagram turns out to lack must not cost the work."""
        try:
            return diagram.to_text(branches=self._arguments["branches"])
        except InputError as error:
            tell(f"error: {error}")
            self._knows_branches = False
            return diagram.to_text()


def _default_figure(stem: str) -> str:
    """MODEL.png in the working directory. It replaces an earlier figure, but no other picture."""
    names = (f"{stem}-{number}.png" if number > 1 else f"{stem}.png" for number in count(1))
    return next(name for name in names if not os.path.lexists(name) or _made_here(name))


def _made_here(path: str) -> bool:
    try:
        with open(path, "rb") as file:
            return MAKER.encode() in file.read(1000)
    except OSError:
        return False
