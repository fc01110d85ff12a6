"""What a paper printed, kept as text so that its digits survive."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from continuation.errors import ModelError
from continuation.model.formula.syntax import NUMBER, plain_signs
from continuation.model.values import check_entries, declared, formulas, named

POINT_KINDS = (
    *("LP", "BP", "H", "LPC", "PD", "NS", "BPC", "HOM", "CP", "BT", "GH", "ZH", "HH"),
    *("CPC", "GPD", "CH", "R1", "R2", "R3", "R4", "LPPD", "LPNS", "PDNS", "NSNS"),
    *("NSS", "BEL", "NCH", "OF", "IF"),
)
REGIME_KINDS = ("equilibrium", "cycle", "chaos")

_SIGNED = re.compile(rf"[-+]?{NUMBER.pattern}")
_COMPLEX = re.compile(rf"({_SIGNED.pattern})??(?:(±|\+/?-|[-+])({NUMBER.pattern})[ij])?")
_TYPES = {
    **dict.fromkeys(("kind", "label", "subtype", "source", "note"), str),
    **dict.fromkeys(("at", "between", "state", "coefficients", "formulas"), dict),
    "eigenvalues": list,
    "stable": bool,
    "absent": bool,
    "maxima": int,
}


@dataclass(frozen=True)
class Printed:
    """A number as it was printed.

    >>> number = Printed("1.50")
    >>> number.value, number.last_digit
    (1.5, 0.01)
    """

    text: str

    @property
    def value(self) -> float:
        return float(self.text)

    @property
    def last_digit(self) -> float:
        """The worth of one unit in the last printed place."""
        return float(f"1e{Decimal(self.text).as_tuple().exponent}")

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Published:
    """One claim of a paper. Whatever the paper did not print is empty or None."""

    kind: str  # a kind of special point, or "equilibrium", "cycle" or "chaos"
    at: Mapping[str, Printed]  # parameters not named here have the study's values
    between: Mapping[str, tuple[Printed, Printed]] = field(default_factory=dict)  # where only that was given
    formulas: Mapping[str, str] = field(default_factory=dict)  # closed forms, in parameters and states
    state: Mapping[str, Printed] = field(default_factory=dict)
    eigenvalues: tuple[tuple[Printed, Printed], ...] = ()  # real and imaginary part; a pair is listed twice
    coefficients: Mapping[str, Printed] = field(default_factory=dict)
    label: str = ""  # the paper's own name for it
    subtype: str = ""
    stable: bool | None = None
    maxima: int | None = None  # k, for a cycle "of period k"
    absent: bool = False  # the claim is that there is no such point
    source: str = ""  # the table or figure
    note: str = ""  # shown where the paper differs: how it came by its value


def read_published(table: Any, states: tuple[str, ...], parameters: tuple[str, ...]) -> Published:
    check_entries(named(table, "published"), _TYPES, "a published value")
    if "kind" not in table:
        raise ModelError('A published value needs its kind, as in kind = "H".')
    declared(table["kind"], POINT_KINDS + REGIME_KINDS, "kind")

    def by_name(key: str, known: tuple[str, ...], what: str) -> dict[str, Any]:
        return {declared(name, known, what): value for name, value in table.get(key, {}).items()}

    return Published(
        at={name: _printed(text) for name, text in by_name("at", parameters, "parameter").items()},
        between={name: _interval(ends) for name, ends in by_name("between", parameters, "parameter").items()},
        formulas=dict(formulas(by_name("formulas", parameters, "parameter"), "formulas")),
        state={name: _printed(text) for name, text in by_name("state", states, "state").items()},
        eigenvalues=tuple(value for text in table.get("eigenvalues", ()) for value in _eigenvalues(text)),
        coefficients={name: _printed(text) for name, text in table.get("coefficients", {}).items()},
        **{key: value for key, value in table.items() if _TYPES[key] not in (dict, list)},
    )


def _printed(text: Any) -> Printed:
    if not isinstance(text, str) or not _SIGNED.fullmatch(plain := plain_signs(text).strip()):
        raise ModelError(
            f'Write a published number in quotes, as in "1.50", to keep its digits; got {text!r:.80}.'
        )
    return Printed(plain)


def _interval(ends: Any) -> tuple[Printed, Printed]:
    if not isinstance(ends, list) or len(ends) != 2:
        raise ModelError(f'Write a published interval as ["0.4", "0.5"]; got {ends!r:.80}.')
    return _printed(ends[0]), _printed(ends[1])


def _eigenvalues(text: Any) -> list[tuple[Printed, Printed]]:
    match = _COMPLEX.fullmatch("".join(plain_signs(text).split())) if isinstance(text, str) else None
    if not match or not match[0]:
        raise ModelError(f'Write a published eigenvalue as "-0.62" or "0.01 ± 0.3i"; got {text!r:.80}.')
    real, sign, imaginary = match.groups()
    signs = {None: [""], "+": [""], "-": ["-"]}.get(sign, ["", "-"])
    return [(Printed(real or "0"), Printed(prefix + (imaginary or "0"))) for prefix in signs]
