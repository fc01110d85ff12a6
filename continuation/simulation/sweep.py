"""Many runs of one plan over a grid of parameters or of starts."""

from __future__ import annotations

import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, TypeVar

import numpy as np

from continuation._util.parallel import map_chunks
from continuation._util.progress import Progress
from continuation.core.varied_totals import start_at
from continuation.errors import ContinuationWarning, InputError, ModelError
from continuation.model.model import Model, Ranges, vector_field
from continuation.model.values import declared, parameter_ranges
from continuation.native.entries import load_library
from continuation.numerics.arrays import Array
from continuation.simulation.plan import Plan, check_model, whole_number
from continuation.simulation.regime import Regime
from continuation.simulation.run import Run
from continuation.simulation.settling import Outcome

Extra = TypeVar("Extra")
Points = int | Sequence[int]

_MOST_RUNS = 1_000_000


class Grid:
    """Evenly spaced values of one or two parameters, or states. `rows` has all of them, run by run."""

    def __init__(self, model: Model, ranges: Ranges, points: Points, axes: int, kind: str = "parameter"):
        check_model(model)
        self.kind = kind
        known = model.start if kind == "state" else model.parameters
        other = model.parameters if kind == "state" else model.start
        if not isinstance(ranges, Mapping) or len(ranges) != axes:
            example = ", ".join(f"{name!r}: (0, 1)" for name in [*known, "a", "b"][:axes])
            wanted = f"one {kind}" if axes == 1 else f"two {kind}s"
            raise InputError(f"Give the range of {wanted}, as in {{{example}}}; got {ranges!r:.80}.")
        if mistaken := [name for name in ranges if name in other]:
            raise InputError(f"{mistaken[0]!r} is not a {kind}. The choices are: {', '.join(known)}.")
        try:
            checked = parameter_ranges({declared(str(k), known, kind): v for k, v in ranges.items()}, known)
        except ModelError as error:
            raise InputError(str(error)) from None
        counts = list(points) if isinstance(points, Sequence) else [points] * axes
        if len(counts) != axes or len(checked) != axes:
            raise InputError(f"Give {axes} different names, and one number of points or one for each name.")
        self.shape = tuple(whole_number(count, "points", 2, _MOST_RUNS) for count in counts)
        if math.prod(self.shape) > _MOST_RUNS:
            raise InputError(f"A sweep is limited to {_MOST_RUNS} runs. Ask for fewer points.")
        self.names = tuple(checked)
        self.values = tuple(np.linspace(*ends, count) for ends, count in zip(checked.values(), self.shape))
        self.rows = np.tile(np.array(list(known.values())), (math.prod(self.shape), 1))
        for name, values in zip(self.names, np.meshgrid(*self.values, indexing="ij")):
            self.rows[:, list(known).index(name)] = values.ravel()

    def arrange(self, entries: Iterable[Any]) -> Array:
        """One entry per run as an array whose first axes are the grid's."""
        array = np.array(list(entries))
        return array.reshape(self.shape + array.shape[1:])

    def place(self, run: int) -> str:
        indices = np.unravel_index(run, self.shape)
        return ", ".join(f"{name} = {v[i]:.6g}" for name, v, i in zip(self.names, self.values, indices))


def sweep(
    title: str,
    measure: Callable[[Run], tuple[Outcome, Extra]],
    plan: Plan,
    grid: Grid,
    executor: Executor | None,
    tangents: int = 0,
) -> tuple[list[Outcome], list[Extra]]:
    """Call `measure` on a fresh run at each point of the grid, and warn of what the result cannot show."""
    work = partial(_measure_chunk, measure, plan, grid.kind, tangents)
    load_library("simulation")  # or each worker would compile it
    with Progress(title, len(grid.rows)) as progress:
        # Threads would only queue for a Python function, which may not be safe in them either.
        results = map_chunks(
            work,
            grid.rows,
            pool="threads" if vector_field(plan.model).compiled else "serial",
            executor=executor,
            progress=progress.advance,
        )
    outcomes = [outcome for outcome, _ in results]
    if failed := [i for i, outcome in enumerate(outcomes) if outcome.regime is Regime.FAILED]:
        warnings.warn(
            f"{len(failed)} of {len(outcomes)} runs failed and are marked so. "
            f"The first, at {grid.place(failed[0])}, stopped because {outcomes[failed[0]].reason}.",
            ContinuationWarning,
            stacklevel=3,
        )
    still = sum(not outcome.moved for outcome in outcomes)
    if still > 1 and grid.kind == "parameter":
        warnings.warn(
            f"{still} of {len(outcomes)} runs never left the start, so they show rest even where it is "
            "unstable. Move the start off the equilibrium with with_start, or lengthen the duration.",
            ContinuationWarning,
            stacklevel=3,
        )
    return outcomes, [extra for _, extra in results]


def tally(regimes: Array) -> str:
    return ", ".join(f"{count} {regime}" for regime, count in Counter(regimes.ravel().tolist()).most_common())


def _measure_chunk(
    measure: Callable[[Run], tuple[Outcome, Extra]], plan: Plan, kind: str, tangents: int, rows: Array
) -> list[tuple[Outcome, Extra]]:
    run = Run(plan, tangents)
    parameters = plan.model.parameter_vector
    results = []
    for row in rows:
        if kind == "state":
            run.begin(parameters, row)
        elif plan.model._varied_totals:
            run.begin(row, start_at(plan.model, dict(zip(plan.model.parameters, row.tolist()))))
        else:
            run.begin(row, plan.start)
        results.append(measure(run))
    return results
