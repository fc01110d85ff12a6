"""The functions that users call to compute branches and diagrams."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import compress
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.core.curve import Rejected
from continuation.core.problem import Problem
from continuation.core.raw_branch import AnyBranch, trace
from continuation.core.sinks import reduced_with_warning, unused_parameters, without_sinks
from continuation.core.varied_totals import with_varied_totals
from continuation.errors import ContinuationWarning, InputError, SolverError
from continuation.explore.assembly import assemble, displacement, units, warn_if_incomplete
from continuation.explore.explorer import Options, Reporter
from continuation.explore.lookahead import Lookahead
from continuation.explore.one_parameter import explore_line
from continuation.explore.register import PointRegister
from continuation.model.model import Model, Ranges
from continuation.model.signs import with_signs_over
from continuation.results.branch import Branch
from continuation.results.diagram import Diagram
from continuation.settings import Settings
from continuation.solution import Kind, Solution, SpecialPoint
from continuation.systems.base import System
from continuation.systems.choice import system_of
from continuation.systems.solution_types import Switch, starts_cycles

if TYPE_CHECKING:
    from concurrent.futures import Executor

# A seed's state is negative below this share of its size. The polynomials of a cycle dip less far.
_BELOW_ZERO = 1e-6
_MOST_SEARCHED_STATES = 500


def diagram(
    model: Model,
    vary: Ranges | None = None,
    *,
    cycles: bool = True,
    connections: bool = False,
    seeds: Iterable[Solution] | None = None,
    max_doublings: int = 4,
    settings: Settings | None = None,
    progress: Reporter | None = None,
) -> Diagram:
    """Every branch and special point that is connected to the seeds.

    `vary` maps one or two parameters, or conserved totals such as `total_S`, to (low, high); by default it is
    the model's own range. The default seeds are the equilibria found across the range, and whatever
    simulations settle on. Period doublings are followed `max_doublings` deep. With `connections`, the
    saddles' manifolds are searched for connecting orbits that no cycles approach. `progress` is called with a
    line of text as each branch begins. Ctrl-C returns what was computed.

    >>> import continuation as ct
    >>> model = ct.Model(
    ...     {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "x*y/(1 + x) - y/2"},
    ...     parameters={"K": 2}, start={"x": 1, "y": 1}, nonnegative=True,
    ... )
    >>> diagram = ct.diagram(model, {"K": (0.5, 6)})
    >>> [(point.label, round(point.parameters["K"], 9)) for point in diagram.points]
    [('BP1', 1.0), ('H1', 3.0)]
    """
    model, notes = _prepared(_checked_model(model), _checked_ranges(model, vary))
    problem = _problem(model, vary, settings)
    with Lookahead(problem) as lookahead:
        options = Options(cycles, max_doublings, progress, lookahead=lookahead, connections=connections)
        result = _noted(_computed(problem, seeds, options), notes)
    warn_if_incomplete(result)
    return result


def diagrams(
    model: Model,
    vary: Ranges | None,
    parameter_sets: Iterable[Mapping[str, float]],
    *,
    cycles: bool = True,
    connections: bool = False,
    max_doublings: int = 4,
    settings: Settings | None = None,
    executor: Executor | None = None,
) -> list[Diagram]:
    """One diagram for each set of parameter values, computed on all cores or on an `executor`.

    A set with no equilibrium gives an empty diagram whose `doubts` say so.

    >>> import continuation as ct
    >>> model = ct.Model({"x": "mu + a*x - x^3"}, parameters={"mu": 0, "a": 1}, start={"x": 1})
    >>> [len(diagram.points) for diagram in ct.diagrams(model, {"mu": (-1, 1)}, [{"a": -1}, {"a": 1}])]
    [0, 2]
    """
    from continuation._util.parallel import map_chunks
    from continuation._util.progress import Progress

    reduced, _ = _prepared(_checked_model(model), _checked_ranges(model, vary))
    vary = _problem(reduced, vary, settings).vary
    sets = list(parameter_sets) if isinstance(parameter_sets, Iterable) else [None]
    if not all(isinstance(values, Mapping) for values in sets):
        raise InputError("parameter_sets must be a list of mappings from parameter names to values.")
    models = [model.with_parameters(**values) for values in sets]
    work = partial(_each_computed, vary, Options(cycles, max_doublings, connections=connections), settings)
    # Python functions, in a model or in the settings, may not survive the trip to another process.
    portable = model.equations is not None and not (settings and (settings.tests or settings.stop))
    with Progress("Diagrams", len(models)) as display:
        pool: Any = "processes" if portable else "serial"
        results = map_chunks(work, models, pool=pool, executor=executor, progress=display.advance)
    if incomplete := [index for index, result in enumerate(results) if not result.complete]:
        message = f"The diagrams at positions {incomplete} are incomplete; print them to see why."
        warnings.warn(message, ContinuationWarning, stacklevel=2)
    return results


def _each_computed(
    vary: Ranges, options: Options, settings: Settings | None, models: list[Model]
) -> list[Diagram]:
    results = []
    for whole in models:
        model, notes = _prepared(whole, vary)
        problem = Problem(model, vary, settings)
        try:
            results.append(_noted(_computed(problem, None, options), notes))
        except SolverError as error:
            doubts = (str(error),)
            results.append(Diagram(model=model, vary=problem.vary, branches=(), points=(), doubts=doubts))
        if problem.clock.interrupted:
            raise KeyboardInterrupt  # it is meant for the whole batch
    return results


def _prepared(model: Model, vary: Ranges) -> tuple[Model, list[str]]:
    """With its varied totals as parameters and without its sinks; and the notes on it."""
    model, on_signs = with_signs_over(model, vary)
    whole = with_varied_totals(model, vary)
    reduced, on_sinks = without_sinks(whole, vary)
    return reduced, [*whole.notes, *on_signs, *on_sinks]


def _noted(result: Diagram, notes: list[str]) -> Diagram:
    return replace(result, notes=(*notes, *result.notes)) if notes else result


def _computed(problem: Problem, seeds: Iterable[Solution] | None, options: Options) -> Diagram:
    if not isinstance(options.max_doublings, Integral) or options.max_doublings < 0:
        raise InputError(f"max_doublings must be a whole number from 0 up, not {options.max_doublings!r}.")
    if options.connections and (lack := system_of(problem).lacks_connections):
        raise InputError(f"connections=True is not available {lack}. Leave it out.")
    if seeds is None:
        _check_searchable(problem)
    given = None if seeds is None else _checked_seeds(problem, seeds)
    if len(problem.names) == 1:
        return explore_line(problem, given, options)
    from continuation.explore.plane.diagram import explore_plane

    return explore_plane(problem, given, options)


def continue_from(
    origin: Model | Solution, vary: Ranges | None = None, *, settings: Settings | None = None
) -> Branch:
    """One branch, followed both ways.

    From a model: the equilibrium near its start. From a solution: its family. From a special point, with
    one parameter: the branch born there or, where none is (LP, LPC, NS, HOM, UZ), the branch it lies on.
    With two parameters: the curve of such points.

    >>> import continuation as ct
    >>> equilibria = ct.continue_from(ct.load_model("karim2025"), {"rho1": (1, 2.5)})
    >>> cycles = ct.continue_from(equilibria.points[0], {"rho1": (1.6, 2.5)})
    >>> cycles.kind, round(cycles.at(rho1=1.6)[0].period, 3)
    ('cycle', 22.708)
    """
    if isinstance(origin, Solution):
        problem = _problem(origin.model.with_parameters(**origin.parameters), vary, settings)
        _check_signs(problem, origin)
    else:
        model = _checked_model(origin, "a Model, a Solution or a special point")
        vary = _checked_ranges(model, vary)
        problem = _problem(reduced_with_warning(with_varied_totals(model, vary), vary), vary, settings)
        origin = system_of(problem).start_solution()
    with np.errstate(all="ignore"):
        branch = _branch_from(system_of(problem), origin)
    result = assemble(problem, [branch], PointRegister(problem), [], [])
    warn_if_incomplete(result)
    return result.branches[0]


def _branch_from(system: System, origin: Solution) -> AnyBranch:
    problem = system.problem
    origin = system.native(origin)
    if len(problem.names) == 2:
        from continuation.explore.plane.diagram import curve_from

        return curve_from(system, origin)
    if not isinstance(origin, SpecialPoint) or not (origin.kind == Kind.BP or starts_cycles(origin)):
        return trace(system.seed_node(origin))
    if not problem.inside(problem.varied(origin.parameters)):
        raise InputError(f"The range must contain {origin!r}, where the branch is born.")
    switches: list[Switch] = []
    with suppress(Rejected, np.linalg.LinAlgError):
        switches.extend(system.type_of(origin).switches(origin))
    if not switches:
        raise SolverError(f"No branch could be started at {origin!r} inside the range.")
    # An invader's branch comes first. Otherwise the new branch is the one least like the old.
    if len({switch.node.curve.family for switch in switches}) == 1:
        switches.sort(key=lambda switch: _likeness(problem, origin, switch.node.solution()))
    node, begins = switches[0]
    return trace(node, origin if begins else None)


def _likeness(problem: Problem, point: SpecialPoint, solution: Solution) -> float:
    """How nearly the way to the solution runs along the branch on which the point was found."""
    away = displacement(problem, point, solution)
    heading = np.array(point.heading or np.eye(len(away))[-1]) / units(problem, point)
    return float(abs(away @ heading) / np.linalg.norm(away))


def equilibria(model: Model) -> list[Solution]:
    """The equilibria that a deterministic search finds, at the model's own parameter values.

    >>> import continuation as ct
    >>> model = ct.Model({"n": "n*(1 - n)*(n - 0.25)"}, start={"n": 0.5}, nonnegative=True)
    >>> [(round(rest.state["n"], 12), rest.stable) for rest in ct.equilibria(model)]
    [(0.0, True), (0.25, False), (1.0, True)]
    """
    problem = Problem(reduced_with_warning(_checked_model(model), {}), {})
    _check_searchable(problem)
    found, doubts = system_of(problem).all_equilibria()
    if doubts:
        warnings.warn(" ".join(doubts), ContinuationWarning, stacklevel=2)
    return sorted(found, key=lambda solution: tuple((solution(0.0) / problem.sizes).round(7)))


def _check_searchable(problem: Problem) -> None:
    if (count := len(problem.sizes)) > _MOST_SEARCHED_STATES:
        raise InputError(
            f"The model has {count:,} states, and the search for equilibria is limited to "
            f"{_MOST_SEARCHED_STATES}. Use continue_from, or give diagram some of its solutions as seeds."
        )


def _checked_model(model: Any, wanted: str = "a Model") -> Model:
    if not isinstance(model, Model):
        hint = " Use load_model for a name or a file." if isinstance(model, str) else ""
        raise InputError(f"Expected {wanted}, not {type(model).__name__}.{hint}")
    return model


def _checked_ranges(model: Model, vary: Ranges | None) -> Ranges:
    vary = model.ranges if vary is None else vary
    if not isinstance(vary, Mapping) or not 1 <= len(vary) <= 2:
        example = next(iter(model.parameters), "a")
        raise InputError(f"Vary one or two parameters, each over a range, as in {{{example!r}: (0, 1)}}.")
    return vary


def _problem(model: Model, vary: Ranges | None, settings: Settings | None) -> Problem:
    problem = Problem(model, _checked_ranges(model, vary), settings)
    for name in unused_parameters(problem):
        message = f"No rate uses {name}, so varying it changes no solution."
        warnings.warn(message, ContinuationWarning, stacklevel=3)
    return problem


def _checked_seeds(problem: Problem, seeds: Any) -> list[Solution]:
    seeds = [seeds] if isinstance(seeds, Solution) else list(seeds) if isinstance(seeds, Iterable) else []
    if not seeds or not all(isinstance(seed, Solution) for seed in seeds):
        raise InputError("seeds must be a list of solutions, such as those from equilibria or find_cycle.")
    model = problem.model
    for seed in seeds:
        if tuple(seed.state) != model.states or seed.parameters.keys() != model.parameters.keys():
            raise InputError(f"The seed {seed!r} belongs to another model.")
        for name, value in seed.parameters.items():
            if name not in problem.vary and value != model.parameters[name]:
                raise InputError(
                    f"A seed has {name} = {value:g}, but the model has {model.parameters[name]:g} "
                    "and it is not varied."
                )
        _check_signs(problem, seed)
    return seeds


def _check_signs(problem: Problem, seed: Solution) -> None:
    least = seed(0.0) if seed.orbit is None else seed.orbit.extremes[0]
    negative = problem.nonnegative & (least < -_BELOW_ZERO * problem.sizes)
    for name, value in compress(zip(problem.model.states, least), negative):
        raise InputError(f"The seed {seed!r} has {name} = {value:g}, but the model keeps {name} nonnegative.")
