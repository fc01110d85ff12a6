"""Which definitions a formula needs, and which need a name, read from their text."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

from continuation.model.formula.syntax import NAME, NUMBER

_NAME_OR_NUMBER = re.compile(f"{NUMBER.pattern}|({NAME.pattern})")


class Reach:
    """The names to which formulas lead, through definitions."""

    def __init__(self, definitions: Mapping[str, str]) -> None:
        self._definitions = definitions
        self._heads = {head.partition("(")[0]: head for head in definitions}

    def names(self, texts: Iterable[str]) -> set[str]:
        found: set[str] = set()
        waiting = [(text, "") for text in texts]
        while waiting:
            text, head = waiting.pop()
            for name in _names_in(text) - _names_in(head) - found:
                found.add(name)
                if name in self._heads:
                    waiting.append(
                        (self._definitions[self._heads[name]], self._heads[name].partition("(")[2])
                    )
        return found

    def users(self, names: Iterable[str]) -> set[str]:
        """The definitions that lead to any of these."""
        direct: dict[str, list[str]] = {}
        for user, head in self._heads.items():
            for name in _names_in(self._definitions[head]) - _names_in(head.partition("(")[2]):
                direct.setdefault(name, []).append(user)
        found: set[str] = set()
        waiting = list(names)
        while waiting:
            new = set(direct.pop(waiting.pop(), ())) - found
            found |= new
            waiting += new
        return found

    def definitions(self, texts: Iterable[str]) -> dict[str, str]:
        names = self.names(texts)
        return {head: self._definitions[head] for name, head in sorted(self._heads.items()) if name in names}


def _names_in(text: str) -> set[str]:
    return set(_NAME_OR_NUMBER.findall(text)) - {""}
