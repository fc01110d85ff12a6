"""Single solutions: equilibria, cycles and special points, and the reasons why a branch ends."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from enum import StrEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.numerics import polynomials
from continuation.numerics.arrays import Array

if TYPE_CHECKING:
    from continuation.model.model import Model

EQUILIBRIUM = "equilibrium"
CYCLE = "cycle"


class Kind(StrEnum):
    """The kinds of special point. Each equals its own name as a string.

    >>> import continuation as ct
    >>> ct.Kind.H == "H", ct.Kind.LPC.description
    (True, 'fold of cycles')
    """

    LP = "LP"
    BP = "BP"
    H = "H"
    LPC = "LPC"
    PD = "PD"
    NS = "NS"
    BPC = "BPC"
    HOM = "HOM"
    CP = "CP"
    BT = "BT"
    GH = "GH"
    ZH = "ZH"
    HH = "HH"
    UZ = "UZ"

    @property
    def description(self) -> str:
        """The kind in words."""
        return _KIND_WORDS[self]


_KIND_WORDS = {
    "LP": "fold",
    "BP": "branch point",
    "H": "Hopf",
    "LPC": "fold of cycles",
    "PD": "period doubling",
    "NS": "torus",
    "BPC": "branch point of cycles",
    "HOM": "infinite period",
    "CP": "cusp",
    "BT": "Bogdanov-Takens",
    "GH": "generalised Hopf",
    "ZH": "fold-Hopf",
    "HH": "double Hopf",
    "UZ": "zero of your test function",
}


class Reason(StrEnum):
    """Why a branch ends.

    >>> import continuation as ct
    >>> model = ct.Model({"x": "a - x"}, parameters={"a": 1}, start={"x": 1})
    >>> ct.continue_from(model, {"a": (0, 2)}).ends[0].reason is ct.Reason.RANGE
    True
    """

    RANGE = "end of range"
    CLOSED = "closed curve"
    SPECIAL_POINT = "special point"
    EXTINCTION = "state reaches zero"
    UNBOUNDED = "runs to infinity"
    STOP_CONDITION = "stop condition"
    DOMAIN = "edge of the domain"
    PERIOD_LIMIT = "period limit"
    MESH_LIMIT = "mesh limit"
    STEP_LIMIT = "step limit"
    WORK_LIMIT = "work limit"
    STALLED = "stalled"
    TIME_BUDGET = "time budget"
    INTERRUPTED = "interrupted"


class Irregular(StrEnum):
    """What a run may do for ever that is no equilibrium and no cycle."""

    CHAOS = "chaos"
    TORUS = "torus"
    HETEROCLINIC_LOOP = "heteroclinic loop"
    UNBOUNDED = "unbounded growth"


_EARLY = {
    Reason.DOMAIN,
    Reason.PERIOD_LIMIT,
    Reason.MESH_LIMIT,
    Reason.STEP_LIMIT,
    Reason.WORK_LIMIT,
    Reason.STALLED,
    Reason.TIME_BUDGET,
    Reason.INTERRUPTED,
}


@dataclass(frozen=True)
class End:
    """One end of a branch: its `reason`, and `detail` in words, with the remedy where there is one.

    >>> import continuation as ct
    >>> model = ct.Model({"x": "a - x"}, parameters={"a": 1}, start={"x": 1})
    >>> [(str(end), end.early) for end in ct.continue_from(model, {"a": (0, 2)}).ends]
    [('end of range', False), ('end of range', False)]
    """

    reason: Reason
    detail: str = ""

    @property
    def early(self) -> bool:
        """Whether the branch may go on beyond what was computed."""
        return self.reason in _EARLY

    def __str__(self) -> str:
        return f"{self.reason}: {self.detail}" if self.detail else str(self.reason)


@dataclass(frozen=True, eq=False)
class Orbit:
    """A cycle as a piecewise polynomial of its phase, which runs from 0 to 1.

    `values` has shape (intervals, nodes, states). States marked `logarithmic` are stored as logarithms. An
    angle that rotates ends whole `turns` beyond where it began.
    """

    mesh: Array
    values: Array
    logarithmic: Array

    def __call__(self, phases: Array) -> Array:
        return self._states(polynomials.evaluate(self.mesh, self.values, phases))

    @cached_property
    def turns(self) -> Array:
        gains = polynomials.RIGHT_END @ self.values[-1] - self.values[0, 0]
        # Any other state closes to far less than this share of its range.
        rotates = abs(gains) > np.maximum(np.ptp(self.values, axis=(0, 1)) / 100, np.pi)
        return np.where(rotates, np.rint(gains / (2 * np.pi)), 0).astype(int)

    @cached_property
    def extremes(self) -> Array:
        """The minimum and the maximum of each state, of shape (2, states)."""
        grid = np.linspace(0, 1, 17)
        samples = polynomials.basis(grid) @ self.values
        states = np.arange(samples.shape[-1])
        rows = []
        for sign in (-1, 1):
            interval, place = np.divmod((sign * samples).reshape(-1, len(states)).argmax(axis=0), len(grid))
            reach = np.diff(self.mesh)[interval] * grid[1]
            phases = (self.mesh[interval] + reach * place)[:, None] + reach[:, None] * np.linspace(-1, 1, 65)
            near = polynomials.evaluate(self.mesh, self.values, phases.ravel()).reshape(*phases.shape, -1)
            highest = polynomials.parabolic_maxima(sign * near[states, :, states])
            rows.append(sign * np.where(self.turns, (sign * samples).max(axis=(0, 1)), highest))
        return self._states(np.array(rows))

    @cached_property
    def samples(self) -> tuple[Array, Array]:
        """Weights that sum to 1, and rows of states: a quadrature rule for averages over the cycle."""
        weights = np.outer(np.diff(self.mesh), polynomials.GAUSS_WEIGHTS).ravel()
        return weights, self._states(self.values[:, 1:].reshape(len(weights), -1).copy())

    def _states(self, values: Array) -> Array:
        values[..., self.logarithmic] = np.exp(values[..., self.logarithmic])
        return values


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """An equilibrium, a cycle, or a point of a two-parameter curve.

    `parameters` and `state` are by name; for a cycle `state` is the point at time 0. `stable` is None where
    the linearisation cannot tell. `eigenvalues` run from the rightmost, `multipliers` from the largest,
    the trivial one included. `multiplier_error` is how far the computation put that trivial one from 1.
    Calling a solution with times gives the states there, one row per time.

    >>> import continuation as ct
    >>> (rest,) = ct.equilibria(ct.Model({"x": "2 - x"}, start={"x": 1}))
    >>> rest.kind, rest.state, rest.stable
    ('equilibrium', {'x': 2.0}, True)
    """

    model: Model
    kind: str
    parameters: Mapping[str, float]
    state: Mapping[str, float]
    stable: bool | None
    period: float | None = None
    eigenvalues: Array | None = None
    multipliers: Array | None = None
    multiplier_error: float | None = None
    orbit: Orbit | None = None
    subtype: str | None = None
    coefficients: Mapping[str, float] = field(default_factory=dict)

    def __call__(self, times: Any) -> Array:
        times = np.asarray(times, float)
        if self.orbit is None or self.period is None:
            return np.zeros((*times.shape, 1)) + list(self.state.values())
        return self.orbit(times.ravel() / self.period).reshape(*times.shape, -1)

    @property
    def minimum(self) -> dict[str, float]:
        """The least value of each state."""
        return self._extreme(0)

    @property
    def maximum(self) -> dict[str, float]:
        """The greatest value of each state."""
        return self._extreme(1)

    @property
    def mean(self) -> dict[str, float]:
        """The average of each state over time."""
        if self.orbit is None:
            return dict(self.state)
        return dict(zip(self.state, np.dot(*self.orbit.samples).tolist()))

    def _extreme(self, row: int) -> dict[str, float]:
        if self.orbit is None:
            return dict(self.state)
        return dict(zip(self.state, self.orbit.extremes[row].tolist()))

    def __repr__(self) -> str:
        moved = {name: v for name, v in self.parameters.items() if v != self.model.parameters[name]}
        shown = {**moved, **(self.state if self.period is None else {"period": self.period})}
        values = [f"{name}={value:.7g}" for name, value in shown.items()]
        return f"<{self._title()}: {', '.join(values if len(values) <= 8 else [*values[:6], '...'])}>"

    def _title(self) -> str:
        return {True: "stable ", False: "unstable ", None: ""}[self.stable] + self.kind


@dataclass(frozen=True)
class Evidence:
    """Why a special point is believed.

    `residual` is the defect of the equations there, relative to the size of their terms. `critical` is the
    eigenvalue or multiplier that makes it special. `mesh_change` is how far a finer mesh moved
    the parameter; it is None for an equilibrium.

    >>> import continuation as ct
    >>> model = ct.Model({"x": "a - x^2"}, parameters={"a": 1}, start={"x": 1})
    >>> evidence = ct.diagram(model, {"a": (-1, 2)})["LP1"].evidence
    >>> evidence.residual < 1e-12, abs(evidence.critical) < 1e-9
    (True, True)
    """

    residual: float
    critical: complex | None = None
    mesh_change: float | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SpecialPoint(Solution):
    """A solution at which something changes.

    `error` estimates the error in the parameter. For a `HOM` point, the parameter is the limit, the orbit
    is the longest cycle computed, and `saddles` holds the equilibria that it approaches. At a branch point,
    `heading` is the direction in (mean states, parameter) of the branch on which it was found.

    >>> import continuation as ct
    >>> hopf = ct.diagram(ct.load_model("karim2025"), {"rho1": (1.6, 2)}, cycles=False)["H1"]
    >>> hopf.subtype, round(hopf.parameters["rho1"], 8), hopf.error < 1e-10
    ('supercritical', 1.75110105, True)
    """

    kind: Kind
    evidence: Evidence
    label: str = ""
    error: float = 0.0
    saddles: tuple[Solution, ...] = ()
    heading: tuple[float, ...] = ()

    def _title(self) -> str:
        return " ".join(filter(None, [self.label or self.kind, self.subtype]))


def plain(solution: Solution, kind: str) -> Solution:
    """The equilibrium or cycle at a special point, with nothing said of what makes it special."""
    return Solution(**_shared(solution, kind=kind, subtype=None, coefficients={}))


def special(solution: Solution, kind: Kind, evidence: Evidence, **details: Any) -> SpecialPoint:
    """The solution as a special point, still without its label. The linearisation cannot show it stable."""
    stable = None if kind is not Kind.UZ and solution.stable else solution.stable
    return SpecialPoint(**_shared(solution, kind=kind, stable=stable, evidence=evidence) | details)


def _shared(solution: Solution, **changes: Any) -> dict[str, Any]:
    return {entry.name: getattr(solution, entry.name) for entry in fields(Solution)} | changes
