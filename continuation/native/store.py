"""Compiled libraries on disk. Whatever is wrong with a file or its folder, the library is only compiled
again.

A library is one package of kernels. Its file is named after the library, the processor and the installation.
It holds a checksum, and the checksums of the source files that went into it. It is written under another name
and then renamed, so that other processes see all of it or none.
"""

from __future__ import annotations

import marshal
import os
import sys
from contextlib import suppress
from functools import cache
from importlib.util import source_hash
from pathlib import Path
from typing import NamedTuple

import llvmlite

from continuation.native.machine import processor

PACKAGE = Path(__file__).parents[1]
FOLDER_VARIABLE = "CONTINUATION_CACHE"
_CHECKSUM_BYTES = 8


class Library(NamedTuple):
    """An object file, the symbols that it needs, and the checksum of each source by its path."""

    code: bytes
    symbols: list[str]
    sources: dict[str, bytes]

    def packed(self, name: str) -> bytes:
        content = marshal.dumps(tuple(self))
        return _checksum(name, content) + content


def library_names() -> list[str]:
    """Those of the packages with kernels, such as "cycle"."""
    return sorted(path.parents[1].name for path in PACKAGE.glob("*/kernels/__init__.py"))


@cache
def source_checksum(path: str) -> bytes:
    """That of a folder is of the names of its modules."""
    place = PACKAGE / path
    try:
        if path.endswith(".py"):
            return source_hash(place.read_bytes())
        return source_hash(repr(sorted(name for name in os.listdir(place) if name.endswith(".py"))).encode())
    except OSError:
        return b""


def unpacked(name: str, data: bytes) -> Library | None:
    """None unless the data are whole, and were made from the present sources for this processor."""
    content = data[_CHECKSUM_BYTES:]
    if data[:_CHECKSUM_BYTES] != _checksum(name, content):
        return None
    library = Library(*marshal.loads(content))
    current = all(source_checksum(path) == checksum for path, checksum in library.sources.items())
    return library if current else None


def read(name: str) -> Library | None:
    for folder in _folders():
        with suppress(OSError):
            if library := unpacked(name, (folder / _file_name(name)).read_bytes()):
                return library
    return None


def write(name: str, library: Library) -> bool:
    """Returns whether any folder took it."""
    for folder in _folders():
        draft = folder / f"{_file_name(name)}.{os.urandom(6).hex()}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(library.packed(name))
            draft.replace(folder / _file_name(name))
        except OSError:
            with suppress(OSError):
                draft.unlink()
        else:
            return True
    return False


def _folders() -> list[Path]:
    """Never a shared temporary one, since whoever can write there could have any code run."""
    if chosen := os.environ.get(FOLDER_VARIABLE):
        return [Path(chosen)]
    variable, default = {
        "win32": ("LOCALAPPDATA", "~/AppData/Local"),
        "darwin": ("XDG_CACHE_HOME", "~/Library/Caches"),
    }.get(sys.platform, ("XDG_CACHE_HOME", "~/.cache"))
    personal = Path(os.environ.get(variable) or os.path.expanduser(default), "continuation")
    # Inside the package the files would outlast its removal, and their folder would hide an editable install.
    return [PACKAGE.parent / "__pycache__" / "continuation", *([personal] if personal.is_absolute() else [])]


def _identity(name: str) -> bytes:
    header = object.__basicsize__  # the wrappers read what follows it
    return repr((name, processor(), llvmlite.__version__, sys.implementation.cache_tag, header)).encode()


def _checksum(name: str, content: bytes) -> bytes:
    return source_hash(_identity(name) + content)


def _file_name(name: str) -> str:
    return f"{name}-{source_hash(_identity(name) + os.fsencode(PACKAGE)).hex()}.kernels"
