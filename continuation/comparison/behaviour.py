"""Published equilibria, cycles and chaos at given parameter values, against the diagram or a simulation."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence

from continuation.comparison.agreement import (
    concluded,
    counterpart,
    eigenvalue_rows,
    elsewhere,
    has_same_species,
    number_row,
    paired,
    published_values,
    state_gap,
    subject_of,
    word_row,
)
from continuation.comparison.distance import outside
from continuation.comparison.evidence import (
    fate,
    loops,
    number_text,
    rates_at,
    simulated,
    solutions_at,
    state_text,
)
from continuation.comparison.findings import Finding, Row
from continuation.drawing.styles import STABILITY
from continuation.errors import ContinuationWarning, SolverError
from continuation.model.model import Model
from continuation.model.published import Published
from continuation.results.branch import Branch
from continuation.results.diagram import Diagram
from continuation.simulation.lyapunov import lyapunov_exponents
from continuation.simulation.regime import Regime
from continuation.solution import CYCLE, EQUILIBRIUM, Solution

Candidate = tuple[Branch, Solution]


def behaviour_findings(
    diagram: Diagram, claims: Sequence[Published], start: Mapping[str, float]
) -> list[Finding]:
    findings: dict[int, Finding] = {}
    groups: dict[tuple[str, float], list[int]] = {}
    name = next(iter(diagram.vary))
    for index, claim in enumerate(claims):
        values = {name: diagram.model.parameters[name]} | published_values(claim)
        in_a_plane = "its curves hold special points only" if len(diagram.vary) == 2 else ""
        if reason := in_a_plane or elsewhere(diagram, claim) or outside(diagram, values):
            row = Row(
                _subject(claim), "", _described(claim), None, evidence=f"Not in this diagram: {reason}."
            )
            findings[index] = Finding([row], unmatched=True)
        else:
            groups.setdefault((claim.kind, values[name]), []).append(index)
    for (kind, value), indices in groups.items():
        model = diagram.model.with_parameters(**{name: value}).with_start(**start)
        found = solutions_at([branch for branch in diagram.branches if branch.kind == kind], name, value)
        costs = {
            (index, candidate): cost
            for index in indices
            for candidate in found
            if (cost := _cost(claims[index], candidate[1])) is not None
        }
        partners = paired(costs)
        for index in indices:
            claim = claims[index]
            if index in partners:
                findings[index] = _on_branch(model, claim, *partners[index])
            elif kind == EQUILIBRIUM:
                findings[index] = _no_equilibrium(model, claim, found)
            else:
                findings[index] = _by_simulation(diagram, model, claim)
    return [findings[index] for index in range(len(claims))]


def _cost(claim: Published, solution: Solution) -> float | None:
    wrong_stability = claim.stable not in (None, solution.stable)
    # Another attractor need not be connected to the diagram, so only a simulation can speak against one.
    if not has_same_species(claim, solution) or (claim.kind == CYCLE and wrong_stability):
        return None
    count = _loops(solution) if solution.orbit else claim.maxima
    wrong_loops = claim.maxima not in (None, count)
    return state_gap(claim, solution) + 0.01 * (wrong_stability + wrong_loops)


def _loops(cycle: Solution) -> int:
    return loops(cycle.model.with_parameters(**cycle.parameters), cycle, 0, cycle.period or 0)


def _subject(claim: Published) -> str:
    place = ", ".join(f"{name} = {number}" for name, number in claim.at.items())
    return subject_of(claim, ", ".join(filter(None, [place, claim.label])) or claim.kind)


def _described(claim: Published) -> str:
    if claim.kind == EQUILIBRIUM and len(claim.state) > 1:
        return f"({', '.join(number.text for number in claim.state.values())})"
    return _words(claim.kind, claim.stable, claim.maxima)


def _words(kind: str, stable: bool | None, maxima: int | None) -> str:
    return ("" if stable is None else f"{STABILITY[stable]} ") + (f"period {maxima}" if maxima else kind)


def _on_branch(model: Model, claim: Published, branch: Branch, solution: Solution) -> Finding:
    subject = _subject(claim)
    state = [
        number_row(subject, name, n, counterpart(claim, solution, name)) for name, n in claim.state.items()
    ]
    rows = state + eigenvalue_rows(subject, claim, solution)
    evidence = []
    if solution.orbit:
        rows.append(_cycle_row(claim, solution.stable, _loops(solution)))
    else:
        if any(not row.agrees and not row.evidence for row in state):
            evidence.append(rates_at(model, claim))
        if claim.stable is not None or not rows:
            computed = _words(EQUILIBRIUM, None if claim.stable is None else bool(solution.stable), None)
            rows.append(word_row(subject, "behaviour", _words(EQUILIBRIUM, claim.stable, None), computed))
            evidence.append("" if rows[-1].agrees else f"Its {_leading(solution)}.")
    rows = concluded(rows, branch.label, " ".join(filter(None, evidence)), claim.note)
    return Finding(rows, values=published_values(claim), solution=solution)


def _cycle_row(claim: Published, stable: bool | None, count: int) -> Row:
    agrees = claim.kind == CYCLE and claim.maxima in (None, count)
    return Row(_subject(claim), "behaviour", _described(claim), _words(CYCLE, stable, count), agrees=agrees)


def _leading(solution: Solution) -> str:
    name, values = "rightmost eigenvalue", solution.eigenvalues
    if solution.model.discrete:
        name, values = "largest multiplier", solution.multipliers
    return f"{name} is {'unknown' if values is None else number_text(complex(values[0]))}"


def _no_equilibrium(model: Model, claim: Published, found: Sequence[Candidate]) -> Finding:
    alike = [state_text(solution.state) for _, solution in found if has_same_species(claim, solution)]
    others = (
        f"The diagram has only {'; '.join(alike[:3])}." if alike else "The diagram has no such equilibrium."
    )
    evidence = f"{rates_at(model, claim)} {others}".strip()
    row = Row(_subject(claim), "state", _described(claim), None, None, False, "", evidence, claim.note)
    return Finding([row], values=published_values(claim), unmatched=True)


def _by_simulation(diagram: Diagram, model: Model, claim: Published) -> Finding:
    """Chaos, and cycles that the diagram lacks, are judged by a run from the reference's own start."""
    subject, published = _subject(claim), _described(claim)
    run = simulated(model) if claim.stable is not False else None
    if run is None:
        row = Row(
            subject, "behaviour", published, None, evidence="Neither on a branch nor found by simulation."
        )
        return Finding([row], unmatched=True)
    evidence = f"A simulation from {state_text(model.start)} {fate(run)}."
    expected_losses = {name for name, number in claim.state.items() if number.value == 0}
    if run.regime is Regime.CYCLE and run.period:
        row = _cycle_row(claim, True, loops(model, run, run.span[1], run.period))
    elif run.regime in (Regime.IRREGULAR, Regime.UNSETTLED):
        regime, evidence = _chaos_test(model)
        verdict = claim.kind == "chaos" if regime is Regime.CHAOS else None
        row = Row(subject, "behaviour", published, str(regime), agrees=verdict)
    else:
        row = Row(subject, "behaviour", published, str(run.regime), agrees=False)
        evidence += _resting_place(diagram, model, run.final) if run.regime is Regime.REST else ""
    agrees = row.agrees and expected_losses >= set(run.extinct)
    note = "" if agrees else claim.note
    return Finding(
        [Row(subject, "behaviour", published, row.computed, None, agrees, "simulation", evidence, note)]
    )


def _chaos_test(model: Model) -> tuple[Regime, str]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ContinuationWarning)  # an unsettled run shows as such
        try:
            found = lyapunov_exponents(model, count=1)
        except SolverError as error:
            return Regime.FAILED, str(error)
    exponent = f"{found.exponents[0]:.3g} ± {found.errors[0]:.1g}"
    return Regime(str(found.regimes)), f"The largest Lyapunov exponent is {exponent}."


def _resting_place(diagram: Diagram, model: Model, final: Mapping[str, float]) -> str:
    name = next(iter(diagram.vary))
    branches = [branch for branch in diagram.branches if branch.kind == EQUILIBRIUM]
    size = max(map(abs, final.values()))
    for branch, solution in solutions_at(branches, name, model.parameters[name]):
        if all(abs(solution.state[key] - value) <= 1e-3 * size for key, value in final.items()):
            return f" There, on {branch.label}, the {_leading(solution)}."
    return ""
