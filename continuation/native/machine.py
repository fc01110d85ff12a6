"""LLVM through llvmlite alone: this processor, and machine code in this process's memory."""

from __future__ import annotations

import ctypes
import os
import threading
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding as llvm

from continuation.native.memory import CHAIN_KEY

_OBJECTS = {
    "continuation_ndarray": np.ndarray,
    "continuation_None": None,
    "continuation_NotImplemented": NotImplemented,
}

lock = threading.RLock()
if hasattr(os, "register_at_fork"):  # a child must not inherit the lock from a thread that it lacks
    os.register_at_fork(before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release)


@cache
def processor() -> tuple[str, str, str]:
    """Its target triple, its name and its features."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def target_machine(effort: int) -> Any:
    """`effort` is LLVM's level of optimisation in choosing instructions and registers, from 0 to 3."""
    triple, name, features = processor()
    target = llvm.Target.from_triple(triple)
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, effort, relocation, "jitdefault", jit=True)


def provide(symbols: Iterable[str]) -> None:
    """Tell LLVM where those are that belong to Python. It finds the C library's by itself."""
    for name in symbols:
        if name in _OBJECTS:
            llvm.add_symbol(name, id(_OBJECTS[name]))
        elif name == CHAIN_KEY:
            llvm.add_symbol(name, _chain_key())
        elif name.startswith("Py"):
            llvm.add_symbol(name, ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value)


def is_provided(symbol: str) -> bool:
    return symbol in _OBJECTS or symbol == CHAIN_KEY or symbol.startswith("Py")


@cache
def _chain_key() -> int:
    key = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThread_tss_alloc", ctypes.pythonapi))()
    ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_void_p)(("PyThread_tss_create", ctypes.pythonapi))(key)
    return int(key)


def engine_with(text: str = "", code: bytes = b"", effort: int = 0) -> Any:
    """Holds the functions of LLVM's assembly `text`, or of the object file `code`, while it lives."""
    with lock:
        module = llvm.parse_assembly(text)
        engine = llvm.create_mcjit_compiler(module, target_machine(effort))
        if code:
            engine.remove_module(module)  # empty as it is, compiling it would take milliseconds
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
    return engine
