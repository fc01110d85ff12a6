"""Why a published value cannot be right, computed at that value: spectra, rates and simulations."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import combinations

import numpy as np

from continuation.comparison.agreement import published_values, state_gap
from continuation.drawing.styles import STABILITY
from continuation.errors import ContinuationError, ContinuationWarning, SolverError
from continuation.model.model import Model, forcing
from continuation.model.published import Published
from continuation.numerics.arrays import Array
from continuation.results.branch import Branch
from continuation.results.diagram import Diagram
from continuation.simulation.regime import Regime
from continuation.simulation.trajectory import Trajectory, simulate
from continuation.solution import CYCLE, EQUILIBRIUM, Solution, SpecialPoint

# What the critical eigenvalue or multiplier must be at each kind of point, and how far a value is from that.
_CONDITIONS: dict[str, tuple[str, Callable[[complex], float]]] = {
    "LP": ("0", abs),
    "BP": ("0", abs),
    "H": ("a real part of 0", lambda z: abs(z.real) if z.imag else math.inf),
    "LPC": ("1", lambda z: abs(z - 1)),
    "BPC": ("1", lambda z: abs(z - 1)),
    "PD": ("-1", lambda z: abs(z + 1)),
    "NS": ("a modulus of 1", lambda z: abs(abs(z) - 1) if z.imag else math.inf),
}
_NUDGE = 1e-3
_SAMPLES_PER_PERIOD = 20_000


def carries(branch: Branch, kind: str) -> bool:
    return branch.model.discrete or branch.kind == carrier(kind)


def carrier(kind: str) -> str:
    """What a kind of point lies on, in a flow."""
    return EQUILIBRIUM if kind in ("LP", "BP", "H", "CP", "BT", "GH", "ZH", "HH") else CYCLE


def number_text(value: complex, digits: int = 4) -> str:
    return f"{value.real:.{digits}g}" + (f" ± {abs(value.imag):.{digits}g}i" if value.imag else "")


def state_text(state: Mapping[str, float]) -> str:
    phrases = [f"{name} = {value:.5g}" for name, value in state.items()]
    return ", ".join(phrases if len(phrases) <= 6 else [*phrases[:6], "…"])


def against_point(diagram: Diagram, claim: Published, point: SpecialPoint | None) -> str:
    """What there is at the published value, on the branches of the matched point or else on any."""
    ((name, number),) = claim.at.items()
    through = [branch for branch in diagram.branches if point is None or point in branch.points]
    branches = [branch for branch in through if carries(branch, claim.kind)]
    found = solutions_at(branches, name, number.value)
    sentences = [f"At {name} = {number} {_finding(claim, point, branches, found)}."]
    if point is not None and abs(point.parameters[name] - number.value) > _NUDGE * abs(number.value):
        sentences.append(_simulation_between(point, through, name, number.value))
    return " ".join(filter(None, sentences))


def _finding(
    claim: Published, point: SpecialPoint | None, branches: list[Branch], found: list[tuple[Branch, Solution]]
) -> str:
    if not found:
        where = f"{' or '.join(branch.label for branch in branches)}" if point else "the diagram"
        is_map = any(branch.model.discrete for branch in branches)
        return f"there is no {'solution' if is_map else carrier(claim.kind)} on {where}"
    # A map's LP and BP are at a multiplier of 1.
    kind = f"{claim.kind}C" if found[0][0].model.discrete and claim.kind in ("LP", "BP") else claim.kind
    needed, miss = _CONDITIONS.get(kind, ("", abs))

    def remoteness(pair: tuple[Branch, Solution]) -> float:
        if point is not None:
            return _gap(pair[1], point)
        return (
            state_gap(claim, pair[1]) if claim.state else min(map(miss, _spectrum(pair[1])), default=math.inf)
        )

    branch, solution = min(found, key=remoteness)
    subject = f"the {STABILITY[solution.stable]} {branch.kind} on {branch.label}"
    if not needed or not (spectrum := _spectrum(solution)):
        return f"{subject} has the period {solution.period:.6g}" if solution.period else f"there is {subject}"
    word, critical = "multiplier" if solution.period else "eigenvalue", min(spectrum, key=miss)
    if miss(critical) == math.inf:
        return f"{subject} has no complex {word}s"
    # Enough digits to show that it misses.
    digits = 4 if not solution.period else max(4, 2 - math.floor(math.log10(miss(critical) + 1e-12)))
    return f"{subject} has the {word} {number_text(critical, digits)}, where {claim.kind} needs {needed}"


def solutions_at(branches: Sequence[Branch], name: str, value: float) -> list[tuple[Branch, Solution]]:
    return [(branch, solution) for branch in branches for solution in branch.at(**{name: value})]


def _spectrum(solution: Solution) -> list[complex]:
    """The eigenvalues, or the multipliers without the trivial one, whose error only flows have."""
    if solution.multipliers is None:
        return [] if solution.eigenvalues is None else [complex(z) for z in solution.eigenvalues]
    multipliers = sorted((complex(z) for z in solution.multipliers), key=lambda z: abs(z - 1))
    return multipliers if solution.multiplier_error is None else multipliers[1:]


def _gap(a: Solution, b: Solution) -> float:
    ours, theirs = (np.array([*s.minimum.values(), *s.maximum.values(), s.period or 0]) for s in (a, b))
    return float((abs(ours - theirs) / (abs(ours) + abs(theirs) + 1e-300)).sum())


def _simulation_between(point: SpecialPoint, branches: list[Branch], name: str, published: float) -> str:
    """Halfway between the two values the two sides predict different things, and a simulation decides."""
    half = (published - point.parameters[name]) / 2
    value = round(published - half, 1 - math.floor(math.log10(abs(half))))
    nearby = [s for _, s in solutions_at(branches, name, value) if s.stable]
    origin = min(nearby, key=lambda solution: _gap(solution, point), default=point)
    # A species that is absent gets an inoculum, or it could never show that it would invade.
    start = {
        key: x * (1 + _NUDGE) or _NUDGE * abs(origin.model.start[key]) for key, x in origin.state.items()
    }
    run = simulated(origin.model.with_parameters(**{**origin.parameters, name: value}).with_start(**start))
    return (
        "" if run is None else f"A simulation at {name} = {value:.10g}, between the two values, {fate(run)}."
    )


def simulated(model: Model) -> Trajectory | None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ContinuationWarning)  # `fate` says so
        try:
            return simulate(model)
        except ContinuationError:
            return None


def fate(run: Trajectory) -> str:
    loss = f" without {', '.join(run.extinct)}" if run.extinct else ""
    if len(run.extinct) == len(run.model.states):
        return "dies out"
    if run.regime is Regime.REST:
        return f"comes to rest{loss}"
    if run.regime is Regime.CYCLE:
        return f"settles on a cycle{loss} of period {run.period:.5g}"
    return f"stops: {run.reason}" if run.reason else f"is still {run.regime} at t = {run.span[1]:.3g}"


def loops(model: Model, path: Callable[[Array], Array], end: float, period: float) -> int:
    """The k of "period k": the least number of maxima that a varying state has in the period up to `end`.

    For a forced model it counts periods of the forcing, and for a map steps.
    """
    if beat := model.forcing_period or model.discrete:
        return round(period / beat)
    states = path(end - period * np.linspace(1, 0, _SAMPLES_PER_PERIOD, endpoint=False))
    swings = np.ptp(states, axis=0)
    # No difference is taken between the two ends, because a simulated cycle does not close exactly.
    rising = np.diff(states[:, swings > 1e-9 * swings.max()], axis=0) > 0
    return int((rising & ~np.roll(rising, -1, axis=0)).sum(axis=0).min())


def rates_at(model: Model, claim: Published) -> str:
    """The largest rate at a published state, which is zero at an equilibrium."""
    values = published_values(claim)
    field = forcing(model).field
    if field.timed or not all(name in values for name in model.states):
        return ""
    point = [values[name] for name in model.states] + [values.get(k, v) for k, v in model.parameters.items()]
    rates = field.steady.rates(np.array(point))
    worst = int(abs(rates).argmax())
    what = "change" if model.discrete else "rate"
    return f"At the published state the {what} of {model.states[worst]} is {rates[worst]:.3g}, not 0."


def neutral_saddle(diagram: Diagram, claim: Published, reach: float) -> str:
    """Why an H or NS is no bifurcation, if two real values balance within `reach` of it; else empty."""
    if claim.kind not in ("H", "NS") or len(diagram.vary) != 1 or not claim.at:
        return ""
    ((name, number),) = claim.at.items()
    low, high = diagram.vary[name]
    for branch in (branch for branch in diagram.branches if carries(branch, claim.kind)):
        try:
            before, after = (
                branch.at(**{name: min(max(number.value + d, low), high)}) for d in (-reach, reach)
            )
        except SolverError:
            continue
        for a, b in zip(before, after) if len(before) == len(after) else ():
            if state_gap(claim, a) < 0.05 and (pair := _balanced_pair(a, b)):
                what = "multipliers {} multiply to 1" if a.period else "eigenvalues {} add up to 0"
                balance = what.format(f"{pair[0]:.4g} and {pair[1]:.4g}")
                return f"A neutral saddle on {branch.label}, not a bifurcation: the real {balance}."
    return ""


def _balanced_pair(a: Solution, b: Solution) -> tuple[float, float] | None:
    before, after = (sorted(z.real for z in _spectrum(s) if not z.imag) for s in (a, b))
    for (p, r), (q, s) in combinations(zip(before, after), 2) if len(before) == len(after) else ():
        first, second = (p * q - 1, r * s - 1) if a.period else (p + q, r + s)
        if first * second < 0:
            share = first / (first - second)
            return p + share * (r - p), q + share * (s - q)
    return None
