"""What the NAME=VALUE options and the lists on the command line mean."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from typing import TypeVar

from continuation.errors import InputError

Value = TypeVar("Value")


def parse_values(texts: Sequence[str] | None, option: str) -> dict[str, float]:
    return _assignments(texts, option, "NAME=VALUE", _number)


def parse_ranges(texts: Sequence[str] | None, option: str = "--vary") -> dict[str, tuple[float, float]]:
    return _assignments(texts, option, "NAME=LOW:HIGH", _range)


def parse_texts(texts: Sequence[str] | None, option: str, form: str) -> dict[str, str]:
    """What follows the first equals sign is free text, and may be empty."""
    found = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not name or not equals:
            raise InputError(f"In {option} {text:.80}: write {option} {form}.")
        found[name] = value
    return found


def parse_words(texts: Sequence[str], option: str) -> list[str]:
    """Names that are parted by commas, or given by repeating the option."""
    words = [word.strip() for text in texts for word in text.split(",")]
    if not all(words):
        raise InputError(f"In {option}: a name is missing. Write them as in {option} a,b.")
    return words


def parse_states(texts: Sequence[str | bool]) -> bool | list[str]:
    """The names given to --nonnegative, or True if it stands alone."""
    names = []
    for text in texts:
        if isinstance(text, bool):
            return True
        if not (listed := text.replace(",", " ").split()):
            raise InputError(
                "In --nonnegative: no state is named. Write --nonnegative x,y, or it alone for all."
            )
        names += listed
    return names


def _assignments(
    texts: Sequence[str] | None, option: str, form: str, read: Callable[[str], Value]
) -> dict[str, Value]:
    found: dict[str, Value] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        try:
            if not name or not value:
                raise InputError(f"the {'value' if name else 'name'} is missing. Write {option} {form}")
            if "=" in value:
                raise InputError(f"give one name at a time, and repeat {option} for the next")
            if name in found:
                raise InputError(f"{name} is given twice. Leave one out")
            found[name] = read(value)
        except InputError as error:
            raise InputError(f"In {option} {text:.80}: {error}.") from None
    return found


def _range(text: str) -> tuple[float, float]:
    ends = text.split(":")
    if len(ends) != 2 or not all(end.strip() for end in ends):
        raise InputError("a range is two numbers with a colon between them, as in 0:3")
    return _number(ends[0]), _number(ends[1])


def _number(text: str) -> float:
    # Papers print the minus as U+2212 or a dash, and constants such as 8/3 as fractions.
    top, slash, bottom = re.sub("[−–]", "-", text).partition("/")
    try:
        value = float(top) / (float(bottom) if slash else 1)
    except (ValueError, ZeroDivisionError):
        hint = ". Write decimals with a point" if "," in text else ""
        raise InputError(f"{text.strip()!r:.80} is not a number{hint}") from None
    if not math.isfinite(value):
        raise InputError(f"{text.strip()} is not a finite number")
    return value
