"""The special points as a LaTeX tabular that needs no package."""

from __future__ import annotations

import unicodedata

from continuation._util.names import canonical
from continuation.views.protocols import DiagramLike
from continuation.views.summary import located
from continuation.views.text import printable
from continuation.views.titles import kind_words

_ESCAPES = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # after \\ they would be read as its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
# pdflatex has no Greek text, and no command for the letters that look like Latin ones.
_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo"))
_COEFFICIENTS = {"omega": r"\omega", "theta": r"\theta", "delta": r"\delta", "l1": "l_1", "l2": "l_2"}
_COEFFICIENTS |= {"omega1": r"\omega_1", "omega2": r"\omega_2"}


def latex_table(diagram: DiagramLike) -> str:
    rows = [["Point", "Kind", *map(_text, diagram.vary), "Period", "Coefficients"]]
    for point in diagram.points:
        coefficients = [
            f"${_symbol(name)} = {_number(f'{value:.4g}')}$" for name, value in point.coefficients.items()
        ]
        period = r"\infty" if point.saddles else point.period and _number(f"{point.period:.6g}")
        rows.append(
            [
                _text(point.label),
                _text(", ".join(filter(None, [kind_words(point.kind, point.model), point.subtype]))),
                *(f"${_number(located(point, n, high - low))}$" for n, (low, high) in diagram.vary.items()),
                f"${period}$" if period else "",
                ", ".join(coefficients),
            ]
        )
    columns = [column for column in zip(*rows) if any(column[1:]) or not diagram.points]
    header, *body = (" & ".join(row) + r" \\" for row in zip(*columns))
    opening = rf"\begin{{tabular}}{{{'l' * len(columns)}}}"
    return "\n".join([opening, r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}", ""])


def _symbol(name: str) -> str:
    """A coefficient's name in a formula. A loaded file may hold any name."""
    if len(name) == 1 and name.isascii() and name.isalpha():
        return name
    return _COEFFICIENTS.get(name, rf"\mbox{{{_text(name)}}}")


def _number(text: str) -> str:
    digits, _, exponent = text.partition("e")
    return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits.replace("inf", r"\infty")


def _text(text: str) -> str:
    return "".join(map(_letter, canonical(printable(text))))


def _letter(letter: str) -> str:
    words = unicodedata.name(letter, "").split()
    if letter in _LIKE_LATIN:
        return _LIKE_LATIN[letter]
    if "Α" <= letter <= "Ω" or "α" <= letter <= "ω":
        name = words[-1].lower().replace("lamda", "lambda")
        return rf"$\{name.title() if letter.isupper() else name}$"
    return _ESCAPES.get(letter, letter)
