"""The phase portrait at the model's own parameter values: its equilibria, its cycles and some runs.

A flow of two states without delay or forcing also has the nullclines f_i = 0, the direction field, and the
separatrices: the runs forwards and backwards in time from beside each saddle, along its eigenvectors.
Backward runs also find the unstable cycles there, since those attract them.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from continuation._util.names import declared_names
from continuation.core.corrector import refine
from continuation.core.curve import Rejected
from continuation.core.problem import Problem
from continuation.core.sinks import reduced_with_warning
from continuation.errors import ContinuationWarning, InputError, ModelError, SolverError
from continuation.explore.api import equilibria
from continuation.explore.seeds.starts import Starts
from continuation.model.model import Model, Ranges, forcing
from continuation.model.reversal import reversed_in_time
from continuation.model.values import parameter_ranges
from continuation.numerics.arrays import Array
from continuation.results.portrait import PhasePortrait, Separatrix
from continuation.simulation.plan import check_model
from continuation.simulation.trajectory import Trajectory, simulate
from continuation.solution import Solution
from continuation.systems.base import System
from continuation.systems.choice import system_of
from continuation.systems.fates import Outcome, Outline, Turn

_RANDOM_STARTS = 4
_MOST_STEPS = 100_000
# A run is drawn for at most about so many turns of the slowest rotation or e-foldings of the slowest decay.
_TURNS = 25
_ITERATES = 2000
_SHARES_OF_DURATION = [8.0**-power for power in range(5, -1, -1)]
_ENOUGH_STEPS = 2000
# Shares of the window: the room round what it must show, and how far from a saddle a separatrix begins.
_MARGIN = 0.2
_BESIDE_SADDLE = 1e-5
# The starts of the runs, as shares of the window.
_SHARES = ((0.93, 0.12), (0.9, 0.88), (0.45, 0.95), (0.08, 0.8), (0.12, 0.1), (0.52, 0.06), (0.96, 0.5))
_FLAT = 1e-9
# A separatrix is followed for at most so many steps, until it is so many widths from the window.
_SEPARATRIX_STEPS = 10_000
_FAR_WIDTHS = 20
_GRID = 400
_SAME_CYCLE = 1e-4


def phase_portrait(model: Model, plane: Ranges | Sequence[str] | None = None) -> PhasePortrait:
    """The equilibria, the cycles and some runs, and for a planar flow the nullclines and separatrices.

    `plane` names the two or three states to draw, or maps each to its range. By default they are the first
    states, over ranges that hold all that was found.

    >>> import continuation as ct
    >>> portrait = ct.phase_portrait(ct.Model({"x": "y", "y": "x - x^3 - y/4"}))
    >>> [rest.stable for rest in portrait.equilibria], len(portrait.separatrices), list(portrait.nullclines)
    ([True, False, True], 4, ['x', 'y'])
    """
    check_model(model)
    model = reduced_with_warning(model)
    states, given = _plane(model, plane)
    system = system_of(Problem(model, {}))
    field = system.problem.field
    is_planar = len(model.states) == 2 and not (field.lags or field.timed or model.discrete)
    rests = [] if field.timed else equilibria(model)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", ContinuationWarning)  # a run may well leave for infinity
        cycles = _cycles(system, rests, given, is_planar)
        duration = _ITERATES if model.discrete else _duration([*rests, *cycles])
        own = list(_runs(model, [model.start_vector], duration))
        ranges = _window(system.problem, states, [*rests, *cycles], own) | given
        starts = _starts(system.problem, ranges)
        return PhasePortrait(
            model=model,
            ranges=ranges,
            equilibria=tuple(rests),
            cycles=tuple(cycles),
            runs=(*own, *_runs(model, starts, duration)),
            nullclines=_nullclines(model, ranges) if is_planar else {},
            separatrices=tuple(_separatrices(model, rests, ranges, duration)) if is_planar else (),
        )


def _plane(model: Model, plane: Any) -> tuple[list[str], dict[str, tuple[float, float]]]:
    if len(model.states) < 2:
        raise InputError("A phase portrait needs two states or more. For one, see simulate(model).plot().")
    states = declared_names([model.states[:3] if plane is None else plane], model.states, "state")
    if len(set(states)) != len(states) or len(states) not in (2, 3):
        first, second = model.states[:2]
        raise InputError(f"plane takes two or three states, as in {{{first!r}: (0, 1), {second!r}: (0, 2)}}.")
    if not isinstance(plane, Mapping):
        return states, {}
    try:
        return states, parameter_ranges(dict(zip(states, plane.values())), model.start)
    except ModelError as error:
        raise InputError(str(error)) from None


def _cycles(system: System, rests: Sequence[Solution], given: Ranges, is_planar: bool) -> list[Solution]:
    """Those that runs settle on. Each cycle that is found adds starts on both its sides."""
    problem = system.problem
    source = Starts(problem)
    starts = [source.own, *(source.beside(rest(0.0)) for rest in rests), *_starts(problem, given)]
    starts += [draw() for _ in range(_RANDOM_STARTS) for draw in (source.near, source.far, source.anywhere)]
    runners = [system.runner()]
    if is_planar:
        runners.append(system_of(Problem(reversed_in_time(problem.model), {})).runner())
    known = [[Outline(rest(0.0), rest(0.0), 0.0) for rest in rests if rest.stable], []][: len(runners)]
    found: list[Solution] = []
    for start in starts:
        for backwards, runner in enumerate(runners):
            fate = runner.fate(np.zeros(0), start, known[backwards], _MOST_STEPS)
            if fate.outcome in (Outcome.CYCLE, Outcome.IRREGULAR) and fate.outline is not None:
                known[backwards].append(fate.outline)
            if fate.turn is None or fate.outcome is Outcome.IRREGULAR:
                continue
            with suppress(Rejected):
                turn = _reversed(fate.turn) if backwards else fate.turn
                node = refine(system.node_of_fate(np.zeros(0), fate._replace(turn=turn)), None)
                cycle = system.public(node.solution())
                if cycle.orbit and cycle.stable is not None and not any(_is_same(cycle, c) for c in found):
                    found.append(cycle)
                    starts += _beside(cycle, problem)
    return sorted(found, key=lambda cycle: cycle.period or 0)


def _reversed(turn: Turn) -> Turn:
    period = turn.times[-1]
    return Turn(lambda times: turn.path(period - times), period - turn.times[::-1])


def _is_same(cycle: Solution, other: Solution) -> bool:
    assert cycle.orbit is not None
    assert other.orbit is not None
    swings = np.ptp(cycle.orbit.extremes, axis=0)
    alike = abs(cycle.orbit.extremes - other.orbit.extremes) <= _SAME_CYCLE * (swings + 1e-3 * swings.max())
    periods_agree = abs((cycle.period or 0) / (other.period or 1) - 1) < _SAME_CYCLE
    return periods_agree and bool(alike[:, cycle.orbit.turns == 0].all())


def _beside(cycle: Solution, problem: Problem) -> list[Array]:
    mean = np.array(list(cycle.mean.values()))
    starts = [mean + (cycle(0.0) - mean) * factor for factor in (0.97, 1.03)]
    return [np.where(problem.nonnegative, abs(start), start) for start in starts]


def _duration(solutions: Sequence[Solution]) -> float | None:
    """None, and so until it settles, if nothing gives a time scale."""
    times = [solution.period for solution in solutions if solution.period]
    for solution in solutions:
        rates = abs(solution.eigenvalues) if solution.eigenvalues is not None else np.zeros(0)
        if len(rates := rates[rates > 1e-9 * rates.max(initial=0.0)]):
            times.append(2 * np.pi / rates.min())
    return _TURNS * float(np.median(times)) if times else None


def _runs(model: Model, starts: Sequence[Array], duration: float | None) -> Iterator[Trajectory]:
    for start in starts:
        with suppress(SolverError, ModelError):
            yield _run(model.with_start(**dict(zip(model.states, start.tolist()))), duration)


def _run(model: Model, duration: float | None) -> Trajectory:
    """For that duration, or less: where time scales are far apart, it may hold a million fast turns."""
    if duration is None or model.discrete:
        return simulate(model, duration)
    for share in _SHARES_OF_DURATION:
        run = simulate(model, share * duration)
        if run.reason or run.steps > _ENOUGH_STEPS:
            break
    return run


def _window(
    problem: Problem, states: Sequence[str], solutions: Sequence[Solution], runs: Sequence[Trajectory]
) -> dict[str, tuple[float, float]]:
    ranges = {}
    for name in states:
        index = problem.model.states.index(name)
        levels = [level[name] for solution in solutions for level in (solution.minimum, solution.maximum)]
        levels += [
            problem.model.start[name],
            *(x for run in runs if not run.reason for x in (run[name].min(), run[name].max())),
        ]
        low, high = float(min(levels)), float(max(levels))
        size = problem.sizes.item(index)
        room = _MARGIN * (high - low) if high - low > _FLAT * size else size
        ranges[name] = max(low - room, 0.0) if problem.nonnegative[index] else low - room, high + room
    return ranges


def _starts(problem: Problem, ranges: Ranges) -> list[Array]:
    """Round the edge of the window. Other states, and conserved totals, start as in the model."""
    model = problem.model
    if problem.totals.dependent:
        source = Starts(problem)
        return [source.near() for _ in _SHARES]
    slots = [model.states.index(name) for name in ranges]
    starts = np.tile(model.start_vector, (len(_SHARES) * bool(ranges), 1))
    shares = np.c_[_SHARES, np.roll(np.array(_SHARES)[:, 0], 2)]
    for slot, (low, high), column in zip(slots, ranges.values(), shares.T):
        starts[:, slot] = low + (high - low) * column
    return list(np.where(problem.nonnegative, abs(starts), starts))


def _nullclines(model: Model, ranges: Ranges) -> dict[str, tuple[Array, ...]]:
    """A species' own axis is one, and the rest are those of its rate per head, which cross that cleanly."""
    from contourpy import contour_generator

    powers, per_capita = forcing(model).field.factored
    lines = [np.linspace(low, high, _GRID) for low, high in ranges.values()]
    grids = dict(zip(ranges, np.meshgrid(*lines)))
    parameters = np.broadcast_to(model.parameter_vector, (_GRID, _GRID, len(model.parameters)))
    points = np.concatenate([np.stack([grids[name] for name in model.states], axis=-1), parameters], axis=-1)
    rates = per_capita.rates(points)
    found = {}
    for axis, name in enumerate(ranges):
        index = model.states.index(name)
        generator = contour_generator(
            lines[0], lines[1], np.ma.masked_invalid(rates[..., index]), line_type="Separate"
        )
        curves = [np.asarray(curve) for curve in generator.lines(0.0)]
        curves = [curve for curve in curves if not _is_pole(per_capita, model, ranges, index, curve, rates)]
        if powers[index] and ranges[name][0] <= 0 <= ranges[name][1]:
            curves.append(np.array(list(ranges.values())).T * (np.arange(2) != axis))
        found[name] = tuple(curves)
    return found


def _is_pole(field: Any, model: Model, ranges: Ranges, index: int, curve: Array, rates: Array) -> bool:
    """A rate also changes its sign where it is infinite. Near there it is far above its usual size."""
    states = curve[:, [list(ranges).index(name) for name in model.states]]
    there = abs(field.rates(np.c_[states, np.tile(model.parameter_vector, (len(states), 1))])[:, index])
    return not np.median(there) < np.nanmedian(abs(rates[..., index]))


def _separatrices(
    model: Model, rests: Sequence[Solution], ranges: Ranges, duration: float | None
) -> Iterator[Separatrix]:
    order = [model.states.index(name) for name in ranges]
    widths = np.array([ranges[name][1] - ranges[name][0] for name in model.states])
    backwards = reversed_in_time(model)
    for saddle in rests:
        rates, vectors = saddle.eigenvalues, saddle.eigenvectors
        if rates is None or vectors is None or not rates.real.min() < 0 < rates.real.max():
            continue
        for rate, vector in zip(rates.real.tolist(), vectors.real.T):
            flow = model if rate > 0 else backwards
            vector = np.where(abs(vector) > 1e-12, vector, 0.0)  # so that one along an axis stays on it
            nudge = _BESIDE_SADDLE * vector / np.linalg.norm(vector / widths)
            leaving = np.log(1 / _BESIDE_SADDLE) / abs(rate)
            for start in (saddle(0.0) + nudge, saddle(0.0) - nudge):
                if parts := list(_way_from(flow, start, leaving, duration or leaving, widths)):
                    path = np.vstack([saddle(0.0), *parts])[:, order]
                    yield Separatrix(saddle, rate < 0, path[::-1] if rate < 0 else path)


def _way_from(model: Model, start: Array, leaving: float, duration: float, widths: Array) -> Iterator[Array]:
    """Rows of states, a part at a time: backwards, a run may get ever faster as it goes ever further."""
    state = start
    time, steps = 0.0, 0
    while time < leaving + duration and steps < _SEPARATRIX_STEPS:
        part = max(leaving / 8, time / 4)
        if (run := next(_runs(model, [state], part), None)) is None:
            return
        yield run.states
        state = run.states[-1]
        time += part
        steps += run.steps
        if run.reason or (abs(state - start) > _FAR_WIDTHS * widths).any():
            return
