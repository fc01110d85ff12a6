"""Names in input and in messages: comparing them as people type them, suggesting and listing them."""

from __future__ import annotations

from collections.abc import Collection, Container, Iterable, Sequence
from typing import Any

from continuation.errors import UnknownNameError

_MOST_LISTED = 20


def canonical(name: str) -> str:
    """One spelling for names that read alike: ρ₁ and ρ1, or the micro sign and the Greek mu."""
    if name.isascii():
        return name
    import unicodedata

    return unicodedata.normalize("NFKC", name)


def own_spelling(name: str, known: Collection[str]) -> str:
    """The one of the `known` names that reads like `name`, or else `name` itself.

    Python rewrites a keyword or an attribute to its canonical form, so `at(µ=1)` does not arrive as typed.
    """
    if name in known:
        return name
    return next((candidate for candidate in known if canonical(candidate) == canonical(name)), name)


def unused_name(name: str, taken: Container[str]) -> str:
    """A name of ours, which gives way to the model's own."""
    while name in taken:
        name += "_"
    return name


def unknown_name(name: str, known: Iterable[str], what: str) -> str:
    """The message for a name that is not among the `known` ones, offering the nearest.

    >>> unknown_name("rho", ["rho1", "mu"], "parameter")
    "Unknown parameter 'rho'. Did you mean 'rho1'? The choices are: rho1, mu."
    """
    from difflib import get_close_matches

    names = list(dict.fromkeys(known))
    typed = str(name)[:80]
    message = f"Unknown {what} {typed!r}."
    if not names:
        return f"{message} There is none to choose from."
    by_sound = {spelled_out(candidate): candidate for candidate in reversed(names)}
    if nearest := get_close_matches(spelled_out(typed), by_sound, n=1):
        message += f" Did you mean {by_sound[nearest[0]]!r}?"
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return f"{message} The choices are: {', '.join(names[:_MOST_LISTED])}{more}."


def declared_names(given: Iterable[Any], known: Collection[str], what: str) -> list[str]:
    """Arguments that are each a name or a list of names, as one list in the spelling of the `known` ones."""
    names = [name for entry in given for name in _one_or_several(entry)]
    names = [own_spelling(name, known) if isinstance(name, str) else name for name in names]
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise UnknownNameError(unknown_name(name, known, what))
    return names


def _one_or_several(entry: Any) -> Iterable[Any]:
    return entry if isinstance(entry, Iterable) and not isinstance(entry, str) else [entry]


def first_few(phrases: Sequence[str], most: int = 8) -> str:
    """The phrases as one list, cut short with a count of the rest."""
    return "; ".join(phrases[:most]) + (f" and {len(phrases) - most} more" if len(phrases) > most else "")


def spelled_out(name: str) -> str:
    """Lower case with Greek letters by their names, so that ρ1 is near rho1."""
    import unicodedata

    letters = []
    for letter in canonical(name).lower():
        title = unicodedata.name(letter, "")
        letters.append(title.split()[-1].lower() if title.startswith("GREEK") else letter)
    return "".join(letters).replace("lamda", "lambda")
