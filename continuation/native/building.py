"""Compile the libraries that the store lacks, in other processes if there can be any.

Those use all cores, and Numba need not optimise each function by itself there, which would triple the time.
"""

from __future__ import annotations

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from continuation.native import store
from continuation.native.store import Library

_MARKER = "compiled"
_NOTICE = "Compiling continuation's numerical code. This happens once, and takes about half a minute."
_NOT_KEPT = (
    "The compiled code could not be kept, so the next process will compile it again. "
    f"Set {store.FOLDER_VARIABLE} to a folder that can be written to."
)


def build_missing() -> dict[str, Library]:
    """All libraries, so that no later call has to wait again."""
    libraries = {name: found for name in store.library_names() if (found := store.read(name))}
    if missing := [name for name in store.library_names() if name not in libraries]:
        _tell(_NOTICE)
        built = _in_other_processes(missing)
        kept = [store.write(name, library) for name, library in built.items()]
        for name in set(missing) - set(built):
            from continuation.native.compiler import compile_library

            built[name] = compile_library(name)
            kept.append(store.write(name, built[name]))
        if not all(kept):
            _tell(_NOT_KEPT)
        libraries |= built
    return libraries


def _tell(text: str) -> None:
    if sys.stderr is not None:
        with suppress(OSError, ValueError):
            print(text, file=sys.stderr, flush=True)


def _in_other_processes(names: list[str]) -> dict[str, Library]:
    if getattr(sys, "frozen", False) or "python" not in os.path.basename(sys.executable or "").lower():
        return {}
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    processes = []
    try:
        with suppress(OSError):
            for share in _shares(names, min(cores, len(names))):
                processes.append(_started(share))
        with ThreadPoolExecutor(len(processes) or 1) as readers:
            try:
                outputs = list(readers.map(lambda process: process.communicate()[0], processes))
            finally:
                for process in processes:
                    process.kill()
    except RuntimeError:  # no thread can be started
        return {}
    lines = [line.split() for output in outputs for line in output.decode(errors="replace").splitlines()]
    printed = {words[1]: words[2] for words in lines if len(words) == 3 and words[0] == _MARKER}
    libraries = {}
    for name, digits in printed.items():
        with suppress(ValueError):
            if library := store.unpacked(name, bytes.fromhex(digits)):
                libraries[name] = library
    return libraries


def _shares(names: list[str], count: int) -> list[list[str]]:
    """The names in so many groups, with about as much source in each."""
    sizes = {
        name: sum(path.stat().st_size for path in (store.PACKAGE / name / "kernels").glob("*.py"))
        for name in names
    }
    groups: list[list[str]] = [[] for _ in range(count)]
    for name in sorted(names, key=sizes.__getitem__, reverse=True):
        min(groups, key=lambda group: sum(map(sizes.__getitem__, group))).append(name)
    return groups


def _started(names: list[str]) -> subprocess.Popen[bytes]:
    script = (
        f"import gc, sys; gc.disable(); sys.path[:] = {[p for p in sys.path if isinstance(p, str)]!a}\n"
        "from continuation.native.compiler import print_libraries\n"
        f"print_libraries({_MARKER!r}, {names!r})"
    )
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    return subprocess.Popen(
        [sys.executable, "-P", "-c", script],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,  # a library that fails there is compiled here, where the error shows
        env=environment | {"NUMBA_OPT": "0", "NUMBA_LLVM_REFPRUNE_PASS": "0"},
    )
