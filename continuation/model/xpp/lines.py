"""The statements of an XPPAUT file: lines joined, comments dropped and arrays written out."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, NoReturn

from continuation._util.files import file_beside, read_text
from continuation.errors import ContinuationWarning, InputError, ModelError
from continuation.model.formula.syntax import DISTRIBUTED_DELAY, MAX_LENGTH, NUMBER, plain_signs

MAX_ARRAY_LENGTH = 2000
MAX_INCLUDES = 20

_RANGE = re.compile(r"\[\s*(-?\d{1,12})\s*\.{2,}\s*(-?\d{1,12})\s*\]")
_BRACKETS = re.compile(r"\[([^\[\]]*)\]")
_INDEX = re.compile(r"[jJ](?:([-+*])(\d{1,12}))?|(-?\d{1,12})")
_NUMBERED = re.compile(r"(?i)(?:^[d!]?|^p[a-z]*\s+|^n[a-z]*\s+|,\s?)(\d{1,9}[a-z_]\w*)\s*(?:'|/dt|=(?!=)|\()")
_NUMBERED_WORD = re.compile(r"(^[dD]|(?<![\w.]))(\d{1,9}[A-Za-z_]\w*)")
_DONE = re.compile(r"d[a-z]*(\s+[^\s=(/'][^=]*|[\s.;]*)", re.IGNORECASE)
_INTEGRAL = re.compile(r"\bint\s*(\[[^\]]*\]\s*)?\{", re.IGNORECASE)


class Line(NamedTuple):
    """A statement, with the number of the line on which it starts; or of the #include that brought it.

    `is_array` says that it was written out from one line with a range.
    """

    number: int
    text: str
    is_array: bool = False

    def fail(self, message: str) -> NoReturn:
        raise ModelError(f"Line {self.number}: {message}\n    {self.text[:120]}")

    def fail_with(self, error: ModelError) -> NoReturn:
        """Add the line's number to an error that shows its own excerpt."""
        raise ModelError(f"Line {self.number}: {error}") from None

    def warn(self, message: str) -> None:
        warnings.warn(f"Line {self.number} of the .ode file: {message}", ContinuationWarning, stacklevel=2)


def statements(text: str, path: Path) -> Iterator[Line]:
    """Every statement up to and including `done`."""
    length = 0
    for line in _expanded(_joined(text, path, [])):
        length += len(line.text)
        if length > MAX_LENGTH:
            line.fail(f"Written out in full, the file is longer than the limit of {MAX_LENGTH:,} characters.")
        yield line
        if is_done(line):
            return


def with_plain_names(lines: list[Line]) -> list[Line]:
    """XPPAUT lets a name begin with a digit, as 5HT does. Such a one gains an underscore."""
    declared = {
        name.lower() for line in lines for name in _NUMBERED.findall(line.text) if not NUMBER.fullmatch(name)
    }
    if not declared:
        return lines

    def renamed(word: re.Match[str]) -> str:
        return f"{word[1]}_{word[2]}" if word[2].lower() in declared else word[0]

    return [line._replace(text=_NUMBERED_WORD.sub(renamed, line.text)) for line in lines]


def is_done(line: Line) -> bool:
    return bool(_DONE.fullmatch(line.text))


def text_beside(path: Path, name: str, line: Line) -> str:
    try:
        return read_text(file_beside(path, name), MAX_LENGTH, "file")
    except InputError as error:
        line.fail(str(error))


def _included(name: str, line: Line, path: Path, included: list[str]) -> Iterator[Line]:
    if name in included or len(included) == MAX_INCLUDES:
        line.fail(f"A file is included twice, or more than the limit of {MAX_INCLUDES} are.")
    included.append(name)
    text = re.split(r"(?im)^[ \t]*#done\b", text_beside(path, name, line))[0]
    for inner in _joined(text, path, included):
        if is_done(inner):
            return
        yield inner._replace(number=line.number)


def _joined(text: str, path: Path, included: list[str]) -> Iterator[Line]:
    lines = enumerate(plain_signs(text).split("\n"), 1)
    for number, physical in lines:
        parts = []
        while "\\" in physical:
            parts.append(physical.partition("\\")[0])
            physical = next(lines, (0, ""))[1]
        line = Line(number, "".join([*parts, physical]).strip())
        if match := re.fullmatch(r"#include\s+(\S+)", line.text):
            yield from _included(match[1].strip('"<>'), line, path, included)
        elif line.text.startswith(("#", '"', "“")):
            if parts and "=" in physical and not physical.lstrip().startswith(("#", '"')):
                line.warn("the backslash makes the next line part of this comment, as in XPPAUT.")
        elif _INTEGRAL.search(line.text):
            line.fail(DISTRIBUTED_DELAY)
        elif code := line.text.partition("#")[0].strip():
            yield line._replace(text=code)


def _expanded(lines: Iterator[Line]) -> Iterator[Line]:
    for line in lines:
        span = _RANGE.search(line.text)
        if not line.text.startswith("%"):
            block = [line._replace(text=_RANGE.sub("[j]", line.text, count=1), is_array=bool(span))]
        elif span and not line.text[1 : span.start()].strip():
            block = []
            for member in lines:
                if member.text.startswith("%"):
                    break
                block.append(member)
            else:
                line.fail("This array block is never closed. End it with a line that holds only %.")
        else:
            continue
        for index in _indices(span, line) if span else [None]:
            yield from (_at_index(member, index) for member in block)


def _indices(span: re.Match[str], line: Line) -> range:
    first, last = map(int, span.groups())
    if abs(last - first) >= MAX_ARRAY_LENGTH:
        line.fail(f"This array is longer than the limit of {MAX_ARRAY_LENGTH:,} entries.")
    return range(first, last + 1) if first <= last else range(first, last - 1, -1)


def _at_index(line: Line, index: int | None) -> Line:
    """The line with the value of each [j], [j+1] and the like written in, as text."""

    def written(brackets: re.Match[str]) -> str:
        match = _INDEX.fullmatch("".join(brackets[1].split()))
        if match and match[3]:
            return str(int(match[3]))
        if not match:
            line.fail(f"{brackets[0]} is not an index. XPPAUT knows [j], [j+n], [j-n], [j*n] and [n].")
        if index is None:
            line.fail(f"{brackets[0]} stands outside an array. Open one with a range, as in x[1..5].")
        amount = int(match[2] or 0)
        return str({"-": index - amount, "*": index * amount}.get(match[1], index + amount))

    # Options and the labels of outputs hold brackets of their own, as in aux [Ca]=c.
    if index is None and re.match(r"@|au\w*\s", line.text, re.IGNORECASE):
        return line
    return line._replace(text=_BRACKETS.sub(written, line.text))
