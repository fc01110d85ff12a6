"""Setting published numbers beside computed ones, and pairing claims with what they are about."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import TypeVar

import numpy as np

from continuation.comparison.findings import Row
from continuation.comparison.reference import names_an_extreme, split_extreme
from continuation.model.model import nonnegative_mask
from continuation.model.published import Printed, Published
from continuation.results.diagram import Diagram
from continuation.solution import Solution, course, outputs_at

Key = TypeVar("Key")

_ZERO = 1e-9
_OUTPUT_SAMPLES = 2000


def leeway(number: Printed) -> float:
    """Half a unit in the last printed place. A bare 0 is no rounded number: it says that there is nothing."""
    return _ZERO if number.text == "0" else 0.5 * number.last_digit * (1 + 1e-9)


def number_row(subject: str, quantity: str, number: Printed, computed: float, slack: float = 0.0) -> Row:
    difference = computed - number.value
    agrees = bool(abs(difference) <= leeway(number) + slack)
    cut_off = not agrees and difference * computed > 0 and abs(difference) < 2 * leeway(number) * (1 - 1e-6)
    evidence = "The printed digits are right if they were cut off, not rounded." if cut_off else ""
    return Row(subject, quantity, number.text, float(computed), float(difference), agrees, evidence=evidence)


def word_row(subject: str, quantity: str, published: str, computed: str) -> Row:
    return Row(subject, quantity, published, computed, agrees=published == computed)


def eigenvalue_rows(subject: str, claim: Published, solution: Solution) -> list[Row]:
    """One row for each published eigenvalue or complex pair, beside the nearest computed one."""
    spectrum = solution.multipliers if solution.model.discrete else solution.eigenvalues
    ours = [] if spectrum is None else [complex(z) for z in spectrum]
    theirs = [complex(real.value, imaginary.value) for real, imaginary in claim.eigenvalues]
    partners = paired({(i, j): abs(a - b) for i, a in enumerate(theirs) for j, b in enumerate(ours)})
    rows = []
    for index, (real, imaginary) in enumerate(claim.eigenvalues):
        value = theirs[index]
        if value.imag < 0 and value.conjugate() in theirs:
            continue
        text = f"{real} ± {imaginary.text.lstrip('-')}i" if value.imag else real.text
        if index not in partners:
            rows.append(Row(subject, "eigenvalue", text, None, agrees=False))
            continue
        computed = ours[partners[index]]
        gap = computed - value
        agrees = abs(gap.real) <= leeway(real) and abs(gap.imag) <= leeway(imaginary)
        if not gap.imag and not computed.imag:
            computed, gap = computed.real, gap.real
        rows.append(Row(subject, "eigenvalue", text, computed, gap, agrees))
    return rows


def concluded(rows: list[Row], match: str, evidence: str, note: str) -> list[Row]:
    """The rows with their match. The evidence and the note go beneath the last that does not agree."""
    rows = [replace(row, match=match) for row in rows]
    if doubted := [index for index, row in enumerate(rows) if not row.agrees]:
        last = rows[doubted[-1]]
        rows[doubted[-1]] = replace(last, evidence=f"{last.evidence} {evidence}".strip(), note=note)
    return rows


def paired(costs: Mapping[tuple[int, Key], float]) -> dict[int, Key]:
    """One partner for each, the cheapest pairs first, so that a wrong value never displaces a right one."""
    partners: dict[int, Key] = {}
    for index, candidate in sorted(costs, key=costs.__getitem__):
        if index not in partners and candidate not in partners.values():
            partners[index] = candidate
    return partners


def subject_of(claim: Published, text: str) -> str:
    return f"{text} ({claim.source})" if claim.source else text


def published_values(claim: Published) -> dict[str, float]:
    return {name: number.value for name, number in {**claim.at, **claim.state}.items()}


def without_held(diagram: Diagram, claim: Published) -> Published:
    """The claim without the parameters that the diagram holds fixed at the claim's own values."""
    held = {name: value for name, value in diagram.model.parameters.items() if name not in diagram.vary}
    at = {name: n for name, n in claim.at.items() if abs(held.get(name, np.inf) - n.value) > leeway(n)}
    between = {
        name: (low, high)
        for name, (low, high) in claim.between.items()
        if not low.value <= held.get(name, np.inf) <= high.value
    }
    return replace(claim, at=at, between=between)


def elsewhere(diagram: Diagram, claim: Published) -> str:
    """Why a claim is not about this diagram, if `without_held` left it a parameter that is not varied."""
    for name in (*claim.at, *claim.between):
        if name not in diagram.vary:
            return f"the diagram has {name} = {diagram.model.parameters[name]:.10g}"
    return ""


def levels(solution: Solution, name: str) -> tuple[float, float, float]:
    """The minimum, the average and the maximum of a state or an output."""
    if name in solution.state:
        return solution.minimum[name], solution.mean[name], solution.maximum[name]
    times = np.linspace(0, solution.period or 0, _OUTPUT_SAMPLES, endpoint=False)
    output = outputs_at(solution, course(solution)[0] if solution.model.discrete else times)[name]
    return float(output.min()), float(output.mean()), float(output.max())


def counterpart(claim: Published, solution: Solution, column: str) -> float:
    """The solution's value for one entry of the claim's state."""
    side, name = split_extreme(column)
    low, mean, high = levels(solution, name)
    if side:
        return low if side == "min" else high
    if names_an_extreme(claim.state):
        return mean
    return min(low, high, key=lambda value: abs(value - claim.state[column].value))


def state_gap(claim: Published, solution: Solution) -> float:
    """The mean relative difference from the published state, from 0 to 1."""
    pairs = [(n.value, counterpart(claim, solution, name), leeway(n)) for name, n in claim.state.items()]
    return sum(abs(a - b) / (abs(a) + abs(b) + slack) for a, b, slack in pairs) / max(len(pairs), 1)


def has_same_species(claim: Published, solution: Solution) -> bool:
    """In a population model, a claim is about the species that it does not give as 0."""
    for name in compress(solution.model.states, nonnegative_mask(solution.model)):
        most = solution.maximum[name]
        number = claim.state.get(name)
        if (number is None or number.value != 0) and most <= 0:
            return False
        if number is not None and number.value == 0 and most > leeway(number):
            return False
    return True
