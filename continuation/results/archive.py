"""The file that holds a saved diagram: a ZIP archive of a JSON record and a block of numbers."""

from __future__ import annotations

import io
import json
import os
import zipfile
import zlib
from typing import NoReturn

from continuation._util.files import FilePath, write_atomically
from continuation.errors import InputError
from continuation.results.encoding import Record
from continuation.version import package_version

FORMAT = "continuation diagram"
# Version 1 has no sightings, no rotations, and no list of nonnegative states. Neither 1 nor 2 has "cycles".
# Before 4 there are no connecting orbits, and only a special point has "saddles".
# Before 5 no model is forced or a map.
VERSION = 5
MAX_BYTES = 2_000_000_000
# A large file may unpack to this multiple of its size. At the level used here, even zeros shrink less.
_MOST_SHRINKAGE = 400
_SMALL_BYTES = 10_000_000

_RECORD, _NUMBERS = "diagram.json", "numbers.bin"


def write_archive(path: FilePath, record: Record, numbers: bytes) -> None:
    head = {"format": FORMAT, "version": VERSION, "written_by": package_version()}
    text = json.dumps(head | record, allow_nan=False, separators=(",", ":")).encode()
    if len(text) + len(numbers) > MAX_BYTES:
        raise InputError(f"The diagram is larger than the limit of {MAX_BYTES:,} bytes. Narrow its range.")
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, content in ((_RECORD, text), (_NUMBERS, numbers)):
            # A ZipInfo has a fixed date, so the same diagram always gives the same bytes.
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED, compresslevel=1)
    write_atomically(path, data.getvalue())


def read_archive(path: FilePath) -> tuple[Record, bytes]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load_diagram takes the path of a file, not {path!r:.80}.")
    try:
        with open(os.path.expanduser(path), "rb") as file:
            if file.read(2) != b"PK":
                _refuse_foreign(path)
            return _contents(file, path)
    except FileNotFoundError:
        raise InputError(f"The saved diagram {path} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(f"The saved diagram {path} cannot be read: {error.strerror or error}.") from None


def refuse_damaged(path: FilePath, cause: object) -> NoReturn:
    raise InputError(
        f"The saved diagram {path} is damaged ({str(cause)[:200]}). Copy it again, or compute it anew."
    ) from None


def _contents(file: io.BufferedReader, path: FilePath) -> tuple[Record, bytes]:
    try:
        with zipfile.ZipFile(file) as archive:
            if _RECORD not in archive.namelist():
                _refuse_foreign(path)
            limit = min(max(_MOST_SHRINKAGE * os.fstat(file.fileno()).st_size, _SMALL_BYTES), MAX_BYTES)
            if sum(entry.file_size for entry in archive.infolist()) > limit:
                raise InputError(
                    f"The saved diagram {path} unpacks to more than {limit:,} bytes, the limit for its size."
                )
            if any(
                e.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for e in archive.infolist()
            ):
                refuse_damaged(path, "it is packed by another method")
            record = json.loads(_member(archive, _RECORD))
            _check_version(record, path)
            return record, _member(archive, _NUMBERS)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, RuntimeError, OSError) as error:
        refuse_damaged(path, "it is cut short" if "not a zip file" in str(error) else error)


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    """No more than its stated size is unpacked."""
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size + 1)


def _check_version(record: object, path: FilePath) -> None:
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        _refuse_foreign(path)
    version = record.get("version")
    if type(version) is not int or version < 1:
        refuse_damaged(path, "it has no version")
    if version > VERSION:
        raise InputError(
            f"The saved diagram {path} has format version {version}, and this release reads up to {VERSION}. "
            "Upgrade numerical-continuation."
        )


def _refuse_foreign(path: FilePath) -> NoReturn:
    raise InputError(f"{path} is not a saved diagram. Give a file written by Diagram.save or --save.")
