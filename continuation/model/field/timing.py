"""How rates depend on the time t: the periods within them, and where they switch.

An expression is read as  s t + p(t),  with a slope s that holds only parameters, and p periodic:

    sin(s t + p), cos(s t + p)    have the period 2π / s, and tan has π / s,
    floor(s t + p)                keeps the slope s, and has the period 1 / s, so mod(t, b) has slope 0.

Any other function of an expression with a slope, and any rate that is left with one, does not repeat.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import symengine as se

from continuation.model.field.base import Expression, subexpressions
from continuation.model.field.symbolic import TIME
from continuation.model.formula.operations import ZERO, floor_argument, indicator

_TURNS = dict.fromkeys((se.sin, se.cos, se.sec, se.csc), math.tau) | dict.fromkeys((se.tan, se.cot), math.pi)
# Slopes that should cancel, as those within mod(t, 365.25), leave less than this share.
_CANCELLED = 1e-14


class _Aperiodic(Exception):
    pass


def periods_within(rates: Sequence[Expression], variables: Collection[Expression]) -> list[Expression] | None:
    """Each as a formula in the parameters, with either sign. None if the rates do not repeat."""
    reader = _Reader(rates, variables)
    try:
        if any(reader.slope(rate) != 0 for rate in rates):
            return None
    except _Aperiodic:
        return None
    return sorted(reader.periods, key=str)


class Switching(NamedTuple):
    """Step functions of the time and the parameters.

    The rates jump or bend only where one of the `jumps` changes. Between the changes of the `landmarks`, the
    conditions are monotonic, and no narrow peak lies.
    """

    jumps: list[Expression]
    landmarks: list[Expression]


def switching(rates: Sequence[Expression], variables: Collection[Expression]) -> Switching:
    reader = _Reader(rates, variables)
    jumps: dict[Expression, Expression] = {}  # each with what it tests
    centres = []
    for node in reader.timed_parts(rates):
        if node in reader.moving:
            continue
        if (argument := floor_argument(node)) is not None:
            jumps[se.floor(argument)] = argument
        elif node.is_Relational:
            jumps[indicator(node)] = node
        elif node.is_Add and all(map(reader.is_line, node.args)):
            centres.append(node)
    waves = [node for node in reader.timed_parts(list(jumps.values())) if type(node) in _TURNS]
    landmarks = [se.floor(wave.args[0] * (2 / math.pi)) for wave in waves]
    if periods_within(rates, variables) is None:
        landmarks += [indicator(se.Lt(centre, ZERO)) for centre in centres]
    return Switching(sorted(jumps, key=str), sorted(landmarks, key=str))


def without_idle_choices(rate: Expression) -> Expression:
    """SymEngine keeps a choice between equal values, such as a switch that turns on nothing."""
    while idle := {
        node: node.args[0]
        for node in subexpressions([rate])
        if isinstance(node, se.Piecewise) and len(set(node.args[::2])) == 1
    }:
        rate = rate.xreplace(idle)
    return rate


class _Reader:
    """`timed` are the parts of the rates that hold the time, and `moving` those that hold a state."""

    def __init__(self, rates: Sequence[Expression], variables: Collection[Expression]) -> None:
        self.timed = _holding(rates, {TIME})
        self.moving = _holding(rates, set(variables))
        self.periods: set[Expression] = set()
        self._slopes: dict[Expression, Expression] = {TIME: se.Integer(1)}

    def timed_parts(self, roots: Sequence[Expression]) -> Iterator[Expression]:
        """Each once, without the digits of which a floor is built."""
        seen = set()
        waiting = list(roots)
        while waiting:
            if (node := waiting.pop()) in self.timed and node not in seen:
                seen.add(node)
                argument = floor_argument(node)
                waiting += node.args if argument is None else [argument]
                yield node

    def is_line(self, term: Expression) -> bool:
        """Whether it is a constant, or one times t."""
        timed = [factor for factor in (term.args if term.is_Mul else [term]) if factor in self.timed]
        return timed in ([], [TIME])

    def slope(self, node: Expression) -> Expression:
        if node not in self.timed:
            return ZERO
        if node not in self._slopes:
            self._slopes[node] = self._slope_of(node)
        return self._slopes[node]

    def _slope_of(self, node: Expression) -> Expression:
        if (argument := floor_argument(node)) is not None:
            if (slope := self.slope(argument)) != 0:
                self.periods.add(1 / slope)
            return slope
        slopes = list(map(self.slope, node.args))
        if all(slope == 0 for slope in slopes):
            return ZERO
        if node.is_Add:
            return _total(slopes)
        if node.is_Relational and _total([slopes[0], -slopes[1]]) == 0:
            return ZERO
        if node.is_Mul:
            (slope, _), *others = sorted(zip(slopes, node.args), key=lambda pair: pair[0] == 0)
            if not any(factor in self.timed or factor in self.moving for _, factor in others):
                return se.Mul(slope, *(factor for _, factor in others))
        if type(node) in _TURNS:
            self.periods.add(_TURNS[type(node)] / slopes[0])
            return ZERO
        raise _Aperiodic


def _total(slopes: list[Expression]) -> Expression:
    terms = [slope for slope in slopes if slope != 0]
    share = se.Add(*(term / terms[0] for term in terms))
    return ZERO if share.is_Number and abs(float(share)) < _CANCELLED else se.Add(*terms)


def _holding(roots: Sequence[Expression], symbols: set[Expression]) -> set[Expression]:
    holds: dict[Expression, bool] = {}

    def visit(node: Expression) -> bool:
        if node not in holds:
            holds[node] = any(list(map(visit, node.args))) or node in symbols
        return holds[node]

    for root in roots:
        visit(root)
    return {node for node, does in holds.items() if does}
