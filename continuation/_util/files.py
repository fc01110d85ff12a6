"""Reading text as people save it, and writing files that are never left half done."""

from __future__ import annotations

import codecs
import contextlib
import os
import re
import stat
from pathlib import Path

from continuation.errors import InputError

FilePath = str | os.PathLike[str]

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]{1,40})""")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")


def read_text(path: FilePath, limit_bytes: int, what: str) -> str:
    """The text of a file, with plain newlines. `what` names it in messages, such as "model file".

    UTF-8, UTF-16 and UTF-32 are recognised; anything else is read as the Western Windows code page.
    """
    subject = f"The {what} {os.fspath(path)}"
    try:
        if Path(path).is_dir():
            raise InputError(f"{subject} is a directory. Give the path of a file.")
        with open(path, "rb") as file:
            data = file.read(limit_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{subject} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(f"{subject} cannot be read: {error.strerror}.") from None
    if len(data) > limit_bytes:
        raise InputError(f"{subject} is larger than the limit of {limit_bytes:,} bytes.")
    try:
        # DOS editors end a file with Ctrl-Z, and files that were joined have marks in the middle.
        text = _decoded(data).rstrip("\x1a").replace("\ufeff", "")
    except UnicodeDecodeError:
        raise InputError(f"{subject} is damaged or in an unknown encoding. Save it as UTF-8.") from None
    if _CONTROL_CHARACTER.search(text):
        raise InputError(f"{subject} is not a text file. Save it as plain text, in UTF-8.")
    return re.sub(r"\r\r?\n|\r", "\n", text)


def file_beside(path: Path, name: str) -> Path:
    """The file that another names. It must lie in that one's folder or below: a model reads no other."""
    folder = Path(os.path.realpath(path.parent))
    named = Path(os.path.realpath(folder / name))
    if not named.is_relative_to(folder) or (named.exists() and not named.is_file()):
        raise InputError(
            f"{name[:80]!r} is no file in the model's folder. Copy it there, and give its bare name."
        )
    return named


def write_atomically(path: FilePath, data: bytes) -> None:
    """Write `data` so that `path` holds either all of it or what it held before."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{os.urandom(8).hex()}.tmp"
    try:
        if Path(path).exists() and not Path(path).is_file():
            # A pipe or device must be written to, not replaced; a directory fails here.
            Path(path).write_bytes(data)
            return
        if target.exists() and not os.access(target, os.W_OK):  # replacing it would not ask
            raise InputError(f"Cannot write {os.fspath(path)}: it is read-only. Choose another path.")
        with open(draft, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        os.replace(draft, target)
    except OSError as error:
        missing = isinstance(error, FileNotFoundError)
        cause = f"the directory {target.parent} does not exist" if missing else error.strerror
        raise InputError(f"Cannot write {os.fspath(path)}: {cause}. Choose another path.") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _decoded(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    # Without a mark, UTF-16 shows in the zero byte that goes with every ASCII character.
    for zeros, encoding in ((data[1::2], "utf-16-le"), (data[::2], "utf-16-be")):
        if zeros.count(0) > len(data) / 4:
            return data.decode(encoding)
    text = data.decode("utf-8", errors="surrogateescape")
    strays = len(_STRAY_BYTE.findall(text))
    if strays and (declared := _XML_ENCODING.match(data)) and b"utf" not in declared[1].lower():
        with contextlib.suppress(LookupError, ValueError):
            return data.decode(declared[1].decode())
    # A line pasted from an older file must not garble every other accent and Greek letter.
    if 2 * strays > len(_NOT_ASCII.findall(text)):
        return data.decode("cp1252", errors="replace")
    return _STRAY_BYTE.sub(lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", "replace"), text)
