"""Single solutions: equilibria, cycles and special points, and the reasons why a branch ends."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation._util.names import declared_names
from continuation.errors import InputError
from continuation.numerics.arrays import Array
from continuation.numerics.orbit import BEFORE_THE_END, Orbit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from continuation._util.files import FilePath
    from continuation.model.model import Model

EQUILIBRIUM = "equilibrium"
CYCLE = "cycle"

# The times at which a cycle is drawn or exported: so many for each mesh interval, and at least so many.
_TIMES_PER_INTERVAL = 12
_FEWEST_TIMES = 400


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
    CPC = "CPC"
    GPD = "GPD"
    CH = "CH"
    R1 = "R1"
    R2 = "R2"
    R3 = "R3"
    R4 = "R4"
    LPPD = "LPPD"
    LPNS = "LPNS"
    PDNS = "PDNS"
    NSNS = "NSNS"
    NSS = "NSS"
    BEL = "BEL"
    NCH = "NCH"
    OF = "OF"
    IF = "IF"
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
    "CPC": "cusp of cycles",
    "GPD": "generalised doubling",
    "CH": "Chenciner",
    "R1": "1:1 resonance",
    "R2": "1:2 resonance",
    "R3": "1:3 resonance",
    "R4": "1:4 resonance",
    "LPPD": "fold-flip",
    "LPNS": "fold-torus",
    "PDNS": "flip-torus",
    "NSNS": "double torus",
    "NSS": "neutral saddle",
    "BEL": "Belyakov",
    "NCH": "non-central loop",
    "OF": "orbit flip",
    "IF": "inclination flip",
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


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """An equilibrium, a cycle, or a point of a two-parameter curve.

    `parameters` and `state` are by name; for a cycle `state` is the point at time 0. `stable` is None where
    the linearisation cannot tell. `eigenvalues` run from the rightmost, `multipliers` from the largest,
    the trivial one included. `multiplier_error` is how far the computation put that trivial one from 1.
    Forced models and maps have no trivial one. A map's `period` counts steps, and is 1 at an equilibrium.
    Calling a solution with times gives the states there, one row per time. A connecting orbit runs between
    its `saddles`, and its `period` is the time for which it is given.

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
    saddles: tuple[Solution, ...] = ()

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

    @property
    def jacobian(self) -> Array | None:
        """At an equilibrium, the derivative of each equation (rows) by each state. None with delays.

        >>> import continuation as ct
        >>> ct.equilibria(ct.Model({"x": "y - x", "y": "2 - 2*y"}))[0].jacobian.tolist()
        [[-1.0, 1.0], [0.0, -2.0]]
        """
        from continuation.model.linearisation import jacobian

        return None if self.orbit else jacobian(self.model, self(0.0), self.parameters)

    @property
    def eigenvectors(self) -> Array | None:
        """Those of `jacobian`, of length 1: column k belongs to `eigenvalues[k]`, or a map's
        `multipliers[k]`.

        >>> import continuation as ct
        >>> ct.equilibria(ct.Model({"x": "y - x", "y": "2 - 2*y"}))[0].eigenvectors[:, 0].real.tolist()
        [1.0, 0.0]
        """
        from continuation.model.linearisation import eigenvectors

        matrix = self.jacobian
        spectrum = self.multipliers if self.model.discrete else self.eigenvalues
        return None if matrix is None or spectrum is None else eigenvectors(matrix, spectrum)

    def plot(
        self,
        *states: str | Iterable[str],
        phase: bool = False,
        names: Mapping[str, str] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """States or outputs over one period of a cycle or, with `phase`, two or three against each other.

        >>> import continuation as ct
        >>> ct.find_cycle(ct.Model({"x": "y", "y": "(1 - x^2)*y - x"})).plot(phase=True).get_ylabel()
        'y'
        """
        from continuation.drawing.paths import plot_solution

        if self.orbit is None and not phase:
            raise InputError(
                "An equilibrium has no course in time. To mark it in a portrait, add phase=True."
            )
        times, columns = course(self)
        chosen = declared_names(states, columns, "state or output")
        return plot_solution(times, columns, self.model, chosen, self.stable, phase, names, ax)

    def to_csv(self, path: FilePath | None = None) -> str | None:
        """The time, the states and the outputs over one period; one row for an equilibrium.

        >>> import continuation as ct
        >>> ct.equilibria(ct.Model({"x": "2 - x"}))[0].to_csv().split()
        ['t,x', '0.0,2.0']
        """
        from continuation._util.tables import deliver_csv, timed

        return deliver_csv(timed(*course(self)), path)

    def to_pandas(self) -> Any:
        """The table of `to_csv` as a pandas DataFrame.

        >>> import continuation as ct
        >>> ct.equilibria(ct.Model({"x": "2 - x"}))[0].to_pandas().shape
        (1, 2)
        """
        from continuation._util.tables import data_frame, timed

        return data_frame(timed(*course(self)))

    def _extreme(self, row: int) -> dict[str, float]:
        if self.orbit is None:
            return dict(self.state)
        return dict(zip(self.state, self.orbit.extremes[row].tolist()))

    def __repr__(self) -> str:
        moved = {name: v for name, v in self.parameters.items() if v != self.model.parameters[name]}
        shown = {**moved, **(self.state if self.orbit is None else {"period": self.period})}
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

    `error` estimates the error in the parameter. At a `HOM` point, `cycle` is the last one of the family
    that ends there. At a branch point,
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
    heading: tuple[float, ...] = ()
    cycle: Solution | None = None

    def _title(self) -> str:
        return " ".join(filter(None, [self.label or self.kind, self.subtype]))


def course(solution: Solution) -> tuple[Array, dict[str, Array]]:
    """Times over one period, and each state and output at them. An equilibrium has the one time 0."""
    times = np.zeros(1)
    if solution.model.discrete:
        times = np.arange(float(solution.period or 1))
    elif solution.orbit is not None and solution.period is not None:
        count = max(_TIMES_PER_INTERVAL * len(solution.orbit.mesh), _FEWEST_TIMES)
        times = solution.period * solution.orbit.phases(count)
        # The last is a rounding short of the period, so that a rotating angle ends a whole turn on.
        times[-1] *= BEFORE_THE_END
    return times, dict(zip(solution.model.states, solution(times).T)) | outputs_at(solution, times)


def outputs_at(solution: Solution, times: Array) -> dict[str, Array]:
    from continuation.model.model import vector_field

    parameters = np.array(list(solution.parameters.values()))
    # Only a forcing says where on a cycle the time 0 is.
    is_timed = solution.orbit is not None and vector_field(solution.model).timed
    return solution.model.output_values(
        solution(times), parameters, times if is_timed else None, lambda delay: solution(times - delay)
    )


def plain(solution: Solution, kind: str) -> Solution:
    """The equilibrium or cycle at a special point, with nothing said of what makes it special."""
    return Solution(**_shared(solution, kind=kind, subtype=None, coefficients={}))


def special(solution: Solution, kind: Kind, evidence: Evidence, **details: Any) -> SpecialPoint:
    """The solution as a special point, still without its label. The linearisation cannot show it stable."""
    stable = None if kind is not Kind.UZ and solution.stable else solution.stable
    return SpecialPoint(**_shared(solution, kind=kind, stable=stable, evidence=evidence) | details)


def _shared(solution: Solution, **changes: Any) -> dict[str, Any]:
    return {entry.name: getattr(solution, entry.name) for entry in fields(Solution)} | changes
