"""Entries: the kernels that Python calls. Each is loaded at its first call."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import wraps
from typing import Any, cast

import numpy as np

from continuation.native.language import ARRAY_TYPES, F, kernel

_FASTCALL = 0x80

_engines: dict[str, Any] = {}
_built: dict[str, Any] = {}


class _Definition(ctypes.Structure):
    """CPython's PyMethodDef."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("code", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


def entry(function: F, releases_lock: bool = False) -> F:
    """Marks a kernel that Python calls too, by position. Its annotations are those of `language`.

    The caller answers for the sizes of the arrays, and makes those that take the results.
    """

    compiled: Callable[..., Any]

    def load_and_call(*arguments: Any) -> Any:
        nonlocal compiled
        compiled = _loaded(function)
        return compiled(*arguments)

    compiled = load_and_call

    @wraps(function)
    def call(*arguments: Any) -> Any:
        result = compiled(*arguments)
        return _on_copies(function, compiled, arguments) if result is NotImplemented else result

    call.releases_lock = releases_lock  # type: ignore[attr-defined]
    return cast(F, kernel(call))


def long_entry(function: F) -> F:
    """An `entry` during which other threads run."""
    return entry(function, releases_lock=True)


def load_library(name: str) -> Any:
    from continuation.native import machine, store

    with machine.lock:
        if name not in _engines:
            library = _built.get(name) or store.read(name)
            if library is None:
                from continuation.native.building import build_missing

                _built.update(build_missing())
                library = _built[name]
            machine.provide(library.symbols)
            _engines[name] = machine.engine_with(code=library.code)
        return _engines[name]


def _loaded(function: Callable[..., Any]) -> Callable[..., Any]:
    engine = load_library(function.__module__.split(".")[1])
    code = engine.get_function_address(f"{function.__module__}.{function.__name__}")
    definition = _Definition(function.__name__.encode(), code, _FASTCALL)
    signature = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
    make = signature(("PyCFunction_NewEx", ctypes.pythonapi))
    # The built-in function holds its second argument, and so keeps its definition and its code alive.
    return cast(Callable[..., Any], make(ctypes.addressof(definition), (definition, engine), None))


def _on_copies(function: Callable[..., Any], compiled: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """The call with contiguous copies of the arrays. What it changes in those is copied back."""
    kinds = [ARRAY_TYPES.get(kind) for kind in function.__annotations__.values()]
    copies = [
        given if kind is None else np.asarray(given).astype(kind, "C", "same_kind", False, False).view(kind)
        for given, kind in zip(arguments, kinds)
    ]
    result = compiled(*copies)
    if result is NotImplemented:
        raise TypeError(f"{function.__name__} was given the wrong number or kind of arguments.")
    for given, copy in zip(arguments, copies):
        if isinstance(given, np.ndarray) and given.flags.writeable and not np.may_share_memory(given, copy):
            given[...] = copy
    return result
