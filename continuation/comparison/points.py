"""Published special points against those of a diagram."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from continuation.comparison.agreement import (
    concluded,
    counterpart,
    eigenvalue_rows,
    elsewhere,
    has_same_species,
    leeway,
    number_row,
    paired,
    published_values,
    state_gap,
    subject_of,
    word_row,
)
from continuation.comparison.distance import outside
from continuation.comparison.evidence import against_point, carrier, neutral_saddle
from continuation.comparison.findings import Finding, Row
from continuation.comparison.reference import split_extreme
from continuation.errors import ModelError
from continuation.model.model import Model
from continuation.model.published import Published
from continuation.results.diagram import Diagram
from continuation.solution import CYCLE, SpecialPoint

# A published point is ours, misplaced, if it lies within either share: of the range, or of its own value.
_OF_RANGE, _OF_VALUE = 0.05, 0.15
_CLOSED_FORM = 1e-8


class PointJudge:
    def __init__(self, diagram: Diagram, tolerance: float) -> None:
        self._diagram, self._tolerance = diagram, tolerance

    def findings(self, claims: Sequence[Published]) -> list[Finding]:
        excuses = [self._excuse(claim) for claim in claims]
        costs = {
            (index, (claim.kind, point)): cost
            for index, claim in enumerate(claims)
            if not claim.absent and excuses[index] is None
            for point in self._diagram.points
            if (cost := self._cost(claim, point)) is not None
        }
        # A fold-Hopf point may stand for a published LP and a published H at once.
        partners = {index: point for index, (_, point) in paired(costs).items()}
        return [
            excuse or (self._absence(claim) if claim.absent else self._finding(claim, partners.get(index)))
            for index, (claim, excuse) in enumerate(zip(claims, excuses))
        ]

    def _excuse(self, claim: Published) -> Finding | None:
        """The finding for a claim that no point of this diagram should be matched with."""
        diagram = self._diagram
        if reason := elsewhere(diagram, claim):
            return _unmatched(claim, None, None, f"Not in this diagram: {reason}.")
        if any(self._is_at(claim, point) for point in diagram.points):
            return None
        if reason := outside(diagram, published_values(claim)):
            return _unmatched(claim, None, None, f"Not in this diagram: {reason}.")
        if reason := self._beyond(claim):
            return _unmatched(claim, None, None, reason)
        reach = max((leeway(n) + self._slack(name, n.value) for name, n in claim.at.items()), default=0.0)
        if reason := neutral_saddle(diagram, claim, reach):
            return _unmatched(claim, "neutral saddle", False, reason)
        return None

    def _beyond(self, claim: Published) -> str:
        diagram = self._diagram
        for name, (first, last) in claim.between.items():
            low, high = diagram.vary[name]
            found = any(self._cost(claim, point) == 0 for point in diagram.points)
            if (first.value < low or last.value > high) and not found:
                return f"The range of {name} does not cover the published interval."
        cycles = diagram.model.discrete or any(b.kind == CYCLE for b in (diagram.section or diagram).branches)
        return "The diagram holds no cycles." if carrier(claim.kind) == CYCLE and not cycles else ""

    def _slack(self, name: str, value: float) -> float:
        low, high = self._diagram.vary.get(name, (0, 0))
        return self._tolerance * max(abs(value), 0.01 * (high - low))

    def _is_at(self, claim: Published, point: SpecialPoint) -> bool:
        return bool(claim.at) and _is_of(claim, point) and all(r.agrees for r in self._places(claim, point))

    def _cost(self, claim: Published, point: SpecialPoint) -> float | None:
        """How badly the point fits the claim, or None if it is another point altogether."""
        if not _is_of(claim, point):
            return None
        cost = 0.0 if claim.at or claim.between or claim.formulas else 10.0
        spans = {name: (n.value, n.value, leeway(n)) for name, n in claim.at.items()}
        spans |= {name: (first.value, last.value, 0.0) for name, (first, last) in claim.between.items()}
        spans |= {name: (value, value, 0.0) for name, value in _closed_forms(claim, point).items()}
        for name, (first, last, slack) in spans.items():
            low, high = self._diagram.vary.get(name, (0, 0))
            gap = max(first - point.parameters[name], point.parameters[name] - last, 0.0)
            reach = max(_OF_RANGE * (high - low), _OF_VALUE * abs(first), slack, 1e-300)
            if not gap <= reach:
                return None
            cost += gap / reach
        return cost + state_gap(claim, point)

    def _state_slack(self, point: SpecialPoint, name: str, value: float) -> float:
        """By the state's own size. Near zero, that is a share of its swing along the point's branches."""
        if not self._tolerance:
            return 0.0
        state = split_extreme(name)[1]
        solutions = [
            s for branch in self._diagram.branches if point in branch.points for s in branch.solutions
        ]
        swing = np.ptp([s.maximum.get(state, 0.0) for s in (point, *solutions)])
        rounding = self._tolerance * max(map(abs, point.maximum.values()))
        return self._tolerance * max(abs(value), abs(point.maximum.get(state, 0.0)), 0.01 * swing, rounding)

    def _places(self, claim: Published, point: SpecialPoint) -> list[Row]:
        subject, rows = _subject(claim), []
        for name, number in claim.at.items():
            slack = point.error + self._slack(name, number.value)
            rows.append(number_row(subject, name, number, point.parameters[name], slack))
        for name, (first, last) in claim.between.items():
            value = point.parameters[name]
            rows.append(
                Row(subject, name, f"{first} to {last}", value, None, first.value <= value <= last.value)
            )
        for name, expected in _closed_forms(claim, point).items():
            value = point.parameters[name]
            agrees = abs(value - expected) <= point.error + _CLOSED_FORM * abs(expected)
            rows.append(Row(subject, name, claim.formulas[name], value, value - expected, agrees))
        return rows or [
            Row(subject, name, "exists", point.parameters[name], agrees=True) for name in self._diagram.vary
        ]

    def _finding(self, claim: Published, point: SpecialPoint | None) -> Finding:
        diagram, subject = self._diagram, _subject(claim)
        testable = len(diagram.vary) == 1 and claim.at.keys() == diagram.vary.keys()
        testable = testable and not outside(diagram, published_values(claim))
        if point is None:
            return _unmatched(claim, None, False, against_point(diagram, claim, None) if testable else "")
        rows = self._places(claim, point)
        if testable and not rows[0].agrees:
            rows[0] = replace(
                rows[0], evidence=f"{rows[0].evidence} {against_point(diagram, claim, point)}".strip()
            )
        if claim.subtype:
            rows.append(word_row(subject, "subtype", claim.subtype, point.subtype or "none"))
        for name, number in claim.state.items():
            computed = counterpart(claim, point, name)
            rows.append(number_row(subject, name, number, computed, self._state_slack(point, name, computed)))
        rows += eigenvalue_rows(subject, claim, point)
        known = {
            **point.coefficients,
            "period": point.period or 2 * np.pi / point.coefficients.get("omega", np.nan),
        }
        for name, number in claim.coefficients.items():
            if np.isfinite(value := known.get(name, np.nan)):
                rows.append(number_row(subject, name, number, value, self._tolerance * abs(value)))
            else:
                rows.append(Row(subject, name, number.text, None, evidence=f"{point.label} has no {name}."))
        values = {name: point.parameters[name] for name in claim.formulas} | published_values(claim)
        return Finding(concluded(rows, point.label, "", claim.note), claim.label or claim.kind, values, point)

    def _absence(self, claim: Published) -> Finding:
        """The claim that there is no such point."""
        found = [
            point
            for point in self._diagram.points
            if _is_of(claim, point)
            and has_same_species(claim, point)
            and all(a.value <= point.parameters[name] <= b.value for name, (a, b) in claim.between.items())
        ]
        sentences = []
        for point in found[:3]:
            place = ", ".join(f"{name} = {point.parameters[name]:.9g}" for name in self._diagram.vary)
            omega = point.coefficients.get("omega")
            crossing = f" The eigenvalues ±{omega:.6g}i cross there." if omega else ""
            born = [
                b.label for b in self._diagram.branches if b.kind == CYCLE and omega and point in b.points
            ]
            crossing += f" The cycles {' and '.join(born)} are born there." if born else ""
            sentences.append(f"{point.label} lies at {place}.{crossing}")
        computed = ", ".join(f"{point.subtype or ''} {point.label}".strip() for point in found[:3]) or "none"
        row = word_row(_subject(claim), "presence", "none", computed)
        return Finding(concluded([row], "", " ".join(sentences), claim.note))


def _is_of(claim: Published, point: SpecialPoint) -> bool:
    """Whether the point has the claim's kind. A pair that crosses at a fold is a Hopf bifurcation too."""
    return point.kind == claim.kind or (claim.kind == "H" and "omega" in point.coefficients)


def _subject(claim: Published) -> str:
    return subject_of(claim, claim.label or claim.kind)


def _unmatched(claim: Published, computed: str | None, agrees: bool | None, evidence: str) -> Finding:
    places = {name: number.text for name, number in claim.at.items()} | dict(claim.formulas)
    places |= {name: f"{first} to {last}" for name, (first, last) in claim.between.items()}
    published = ", ".join(places.values()) or "exists"
    row = Row(_subject(claim), ", ".join(places), published, computed, None, agrees, "", evidence, claim.note)
    return Finding([row], computed or claim.label or claim.kind, published_values(claim), unmatched=True)


def _closed_forms(claim: Published, point: SpecialPoint) -> dict[str, float]:
    """The value of each published formula at the point's own state."""
    if not claim.formulas:
        return {}
    model = point.model
    # Only the names matter here, so this serves a model made from a function too.
    names = {f"closed_form_{index}": name for index, name in enumerate(claim.formulas)}
    outputs = {output: claim.formulas[name] for output, name in names.items()}
    equations = dict.fromkeys(model.states, "0")
    try:
        still = Model(equations, point.parameters, definitions=model.definitions, outputs=outputs)
    except ModelError as error:
        raise ModelError(f"A published formula for {_subject(claim)} cannot be read. {error}") from None
    values = still.output_values(point(0.0), still.parameter_vector)
    return {name: float(values[output]) for output, name in names.items()}
