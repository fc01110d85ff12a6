"""What may be typed on the command line."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from os.path import expanduser
from typing import Any, NoReturn

from continuation.cli.figure_options import add_figure_options
from continuation.errors import InputError

Add = Callable[..., Any]  # adds an option to a group

# The options that name a file to write, apart from --plot.
FILES = {
    "save": "everything, to be read by `show` or load_diagram",
    "html": "an interactive page that works offline",
    "graph": "a figure of which branches meet where",
    "csv": "the special points",
    "csv-branches": "every computed solution",
    "csv-eigenvalues": "the eigenvalues of every computed equilibrium",
    "csv-multipliers": "the multipliers of every computed cycle",
    "graphml": "the branch graph",
    "latex": "a LaTeX table of the special points",
}
# The options that are fields of `Settings`, each with its type, its placeholder and its meaning.
SETTINGS: dict[str, tuple[type, str, str]] = {
    "time_budget": (float, "SECONDS", "stop then, and keep what was computed"),
    "max_work": (int, "N", "how much work the cycles may take (default: 80000)"),
    "max_steps": (int, "N", "the most steps in each direction of a branch (default: 2000)"),
    "max_intervals": (int, "N", "the most mesh intervals of a cycle (default: 5000)"),
    "max_period": (float, "TIME", "the longest period that is followed"),
    "max_step": (float, "SHARE", "the longest step, as a share of the range"),
    "min_step": (float, "SHARE", "the step at which a branch stalls (default: 1e-9)"),
    "tolerance": (float, "SHARE", "the error aimed at for cycles (default: 1e-9)"),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # A script that shortens an option would break as soon as another begins the same way.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See: {self.prog} --help")


def make_parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="continuation",
        description="The whole bifurcation diagram of a model from one command.",
        epilog="Try: continuation diagram karim2025",
    )
    top.add_argument("--version", action="store_true", help="print the version")
    commands = top.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")

    diagram = command("diagram", "compute, print and draw the diagram of a model")
    _add_source(diagram)
    _add_diagram_options(_add_model_options(diagram))
    _add_outputs(diagram)

    show = command("show", "print and draw a saved diagram")
    show.add_argument("source", metavar="FILE", type=expanduser, help="a file written by --save")
    _add_outputs(show)

    simulate = command("simulate", "run a model in time, or draw its orbit diagram")
    _add_source(simulate)
    add = _add_model_options(simulate)
    add("--duration", metavar="TIME", type=float, help="how long to run (default: until it settles)")
    add("--transient", metavar="TIME", type=float, help="drop what comes before this time")
    add("--vary", metavar="NAME[=LOW:HIGH]", action="append", help="make an orbit diagram over this range")
    add("--points", metavar="N", type=int, help="the values in an orbit diagram (default: 500)")
    add = _add_figure_file(simulate, "MODEL-run.png or MODEL-orbits.png", "a state or an output to draw")
    add("--phase", action="store_true", help="draw two or three states against each other")
    add("--csv", metavar="FILE", type=expanduser, help="the run, or the maxima")
    add_figure_options(simulate, of_diagram=False)

    portrait = command("portrait", "draw the phase portrait of a model")
    _add_source(portrait)
    _add_model_options(portrait)
    _add_figure_file(portrait, "MODEL-portrait.png", "one of the two or three states to draw")
    add_figure_options(portrait, of_diagram=False)

    info = command("info", "list a model's states, parameters and conserved totals")
    _add_source(info)
    _add_model_options(info)

    command("models", "list the catalogue's models and their studies")

    compare = command("compare", "compare a diagram with published values, a CSV file or a MatCont curve")
    compare.add_argument(
        "source", metavar="MODEL_OR_SAVED", type=expanduser, help="a model, or a saved diagram"
    )
    compare.add_argument(
        "reference",
        metavar="REFERENCE",
        nargs="?",
        type=expanduser,
        help="a catalogue name, or a .toml, .csv or .mat file (default: what the model's own paper printed)",
    )
    _add_diagram_options(_add_model_options(compare))
    compare.add_argument("--plot", metavar="FILE", type=expanduser, help="draw both: .png, .pdf or .svg")

    reproduce = command("reproduce", "make a paper's figures and its comparison table")
    reproduce.add_argument(
        "paper", metavar="PAPER", nargs="?", help="a name from `models`, or NAME:STUDY (default: all)"
    )
    reproduce.add_argument("--out", metavar="DIR", required=True, help="the directory to write into")
    reproduce.add_argument(
        "--format", choices=("png", "pdf", "svg"), default="png", help="that of the figures"
    )
    return top


def _add_source(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "source", metavar="MODEL", type=expanduser, help="a name from `models`, or a .toml, .ode or SBML file"
    )


def _add_model_options(command: argparse.ArgumentParser) -> Add:
    add = command.add_argument_group("what to compute").add_argument
    add("--study", metavar="NAME", help="one of the model's named settings")
    add("--set", metavar="NAME=VALUE", action="append", help="the value of a parameter; may be repeated")
    add("--start", metavar="NAME=VALUE", action="append", help="the start of a state; may be repeated")
    add("--time", metavar="VALUE", type=float, help="hold t there, for a step or a pulse; inf is the limit")
    add("--ignore", metavar="WHAT", action="append", help="leave out events, noise, or events,noise")
    add(
        "--nonnegative",
        metavar="STATES",
        nargs="?",
        const=True,
        action="append",
        help="these states, as in x,y, cannot be negative; alone, all states (default: as in the model)",
    )
    return add


def _add_diagram_options(add: Add) -> None:
    add(
        "--vary",
        metavar="NAME[=LOW:HIGH]",
        action="append",
        help="a parameter or total, and its range (default: the model's, or round its value); "
        "twice for a parameter plane",
    )
    add("--no-cycles", action="store_true", default=None, help="follow equilibria only")
    add(
        "--connections",
        action="store_true",
        default=None,
        help="also search the saddles' manifolds for connecting orbits",
    )
    add(
        "--max-doublings",
        metavar="N",
        type=int,
        help="how deep period doublings are followed (default: the study's, or 4)",
    )
    for name, (kind, placeholder, purpose) in SETTINGS.items():
        add(f"--{name.replace('_', '-')}", metavar=placeholder, type=kind, help=purpose)


def _add_figure_file(command: argparse.ArgumentParser, default: str, state: str) -> Add:
    group = command.add_argument_group("what to write")
    figure = group.add_mutually_exclusive_group()
    figure.add_argument(
        "--plot", metavar="FILE", type=expanduser, help=f"the figure: .png, .pdf or .svg (default: {default})"
    )
    figure.add_argument("--no-plot", action="store_true", help="write no figure")
    group.add_argument("--state", metavar="NAME", action="append", help=f"{state}; may be repeated")
    return group.add_argument


def _add_outputs(command: argparse.ArgumentParser) -> None:
    add = _add_figure_file(
        command, "MODEL.png", "a state, an output, `period`, `eigenvalues` or `multipliers` to draw"
    )
    add("--json", action="store_true", help="print JSON in place of the table")
    for name, purpose in FILES.items():
        add(f"--{name}", metavar="FILE", type=expanduser, help=purpose)
    add_figure_options(command, of_diagram=True)
