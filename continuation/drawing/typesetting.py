r"""Names as a paper sets them: rho1 and ρ1 as $\rho_{1}$, K_max as $K_\mathrm{max}$, x in italics.

A name may come from a file, so it is never handed to a typesetter. A formula is built only from a name that
matches the pattern below, and of the parts that the pattern gives. Any other name is shown as it is written.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from matplotlib.artist import Artist
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text

from continuation._util.names import canonical, own_spelling, unknown_name
from continuation.errors import InputError

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}

_SMALL = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu "
    "nu xi pi rho sigma tau upsilon phi chi psi omega"
)
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_GREEK = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", f"{_SMALL} {_CAPITAL}".split(), strict=True))
_LETTER = "|".join([*_GREEK.values(), *_GREEK, "[A-Za-z]"])
# A letter, then digits or an underscore and a word. A last underscore only frees a word that Python reserves.
_SYMBOL = re.compile(rf"({_LETTER})(?:([0-9]+)|_([A-Za-z0-9]+)|(?<=[α-ω])([A-Za-z][A-Za-z0-9]*)|_)?")


def formula(name: str) -> str | None:
    r"""The name as a formula, or None if it is no symbol.

    >>> [formula(name) for name in ("ρ₁", "K_max", "prey")]
    ['$\\rho_{1}$', '$K_{\\mathrm{max}}$', None]
    """
    match = _SYMBOL.fullmatch(canonical(name))
    if match is None:
        return None
    letter = _GREEK.get(match[1], match[1])
    text = letter if len(letter) == 1 else f"\\{letter}"
    if index := match[2] or match[3] or match[4]:
        text += f"_{{{index}}}" if index.isdigit() or len(index) == 1 else f"_{{\\mathrm{{{index}}}}}"
    return f"${text}$"


def escaped(text: str) -> str:
    """Text that matplotlib shows as it is, also beside a formula. It needs `usetex=False`."""
    return text.replace("$", r"\$")


class Names:
    """The text for each name: what the caller has `given`, which may hold formulas, or its own."""

    def __init__(self, given: Mapping[str, str] | None = None, known: Any = ()) -> None:
        if not isinstance(given, Mapping | None):
            raise InputError(f"names must be a mapping, such as {{'x': 'prey'}}, not {given!r:.80}.")
        self._given = {}
        for name, text in (given or {}).items():
            if (spelt := own_spelling(str(name), known)) not in known:
                raise InputError(unknown_name(name, known, "name"))
            self._given[spelt] = checked_text(text)

    def __call__(self, name: str) -> str:
        """For use within a longer text, with `usetex=False`."""
        return self._given.get(name) or formula(name) or escaped(name)

    def listed(self, names: Any) -> str:
        return ", ".join(map(self, names))

    def label(self, ax: Any, direction: str, name: str, lead: str = "", usual: str | None = None) -> None:
        """Name an axis. `lead` goes before the name, as in "maxima of ", and `usual` replaces it."""
        label = getattr(ax, f"{direction}axis").label
        typeset = self._given.get(name, usual or formula(name))
        if typeset == f"${name}$" and not lead:  # so that the label's text is still the name
            _set_while_unchanged(label, name, fontstyle="italic")
        elif typeset is None:
            _set_while_unchanged(label, lead + name, **PLAIN)
        else:
            label.set_text(lead + typeset)


def checked_text(text: Any) -> str:
    """Text that the caller typed. A fault in a formula would otherwise show only when the figure is drawn."""
    from matplotlib import rcParams
    from matplotlib.cbook import is_math_text

    if not isinstance(text, str):
        raise InputError(f"A name or a label must be text, not {text!r:.80}.")
    if is_math_text(text) and not rcParams["text.usetex"]:
        try:
            MathTextParser("path").parse(text)
        except (ValueError, RecursionError):
            raise InputError(
                f"The formula in {text!r:.80} cannot be typeset. Correct it, or write \\$ for a dollar sign."
            ) from None
    return text


def _set_while_unchanged(label: Text, text: str, **properties: Any) -> None:
    label.set_text("")  # which undoes an earlier call
    usual = {name: getattr(label, f"get_{name}")() for name in properties}
    label.set(text=text, **properties)
    label.stale_callback = _Restorer(label, usual)


class _Restorer:
    """Gives a label its usual properties back once the user has put another text there."""

    def __init__(self, label: Text, usual: dict[str, Any]) -> None:
        self._text = label.get_text()
        self._usual = usual
        self._next = label.stale_callback

    def __call__(self, label: Artist, stale: bool) -> None:
        if self._next is not None:
            self._next(label, stale)
        if isinstance(label, Text) and label.get_text() != self._text:
            label.stale_callback = self._next
            label.set(**self._usual)
