"""Stretches of the range in which nothing stable was found, and the cycles that may live there."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np

from continuation.core.curve import Node
from continuation.core.problem import Problem
from continuation.curves import seed_node
from continuation.errors import SolverError
from continuation.explore.cycle_search import cycle_from_start
from continuation.explore.track import Track
from continuation.solution import CYCLE, Reason

# Gaps narrower than this share of the range are passed over.
_NARROWEST = 0.005
# A brief simulation: it finds a cycle that attracts well, and wastes little on chaos.
_MOST_STEPS = 2500


def gaps(problem: Problem, tracks: Sequence[Track]) -> list[tuple[float, float]]:
    """The intervals with no stable or neutral solution."""
    spans = sorted(
        sorted((a.u[-1], b.u[-1]))
        for track in tracks
        for a, b in pairwise(track.nodes)
        if (a.unstable == 0 and a.special is None) or (b.unstable == 0 and b.special is None)
    )
    found, reached = [], problem.low[0]
    for low, high in [*spans, [problem.high[0]] * 2]:
        if low - reached > _NARROWEST * problem.widths[0]:
            found.append((float(reached), float(low)))
        reached = max(reached, high)
    return found


def cycles_in_gaps(problem: Problem, tracks: Sequence[Track]) -> Iterator[Node]:
    """The cycles that a start settles on, in those gaps that no family of cycles reaches into."""
    ends = [finish.end for track in tracks if track.kind == CYCLE for finish in (track.head, track.tail)]
    if any(end.early or end.reason == Reason.STOP_CONDITION for end in ends):
        return  # the gap may be of that end's making
    for low, high in gaps(problem, tracks):
        value = low + 0.4713 * (high - low)
        families = ([node.u[-1] for node in track.nodes] for track in tracks if track.kind == CYCLE)
        if problem.clock.halt() or any(min(values) < value < max(values) for values in families):
            continue
        model = problem.model.with_parameters(**problem.parameters(np.array([value])))
        if not problem.totals.dependent:
            # The model's own start is often an equilibrium, or lacks a species.
            start = 1.03 * model.start_vector + 0.02 * problem.sizes * np.sqrt(
                np.arange(2, 2 + len(model.states))
            )
            model = model.with_start(**dict(zip(model.states, start.tolist())))
        with suppress(SolverError):
            yield seed_node(problem, cycle_from_start(model, None, problem.settings, _MOST_STEPS))
