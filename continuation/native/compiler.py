"""From a package of kernels to one object file. This is the only use of Numba.

Numba turns each entry into a C function in LLVM's assembly. Those are linked with their `wrappers` and
optimised together. The result may need nothing of Numba's own runtime, which is checked here.
"""

from __future__ import annotations

import ast
import importlib
import pkgutil
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from llvmlite import binding as llvm
from llvmlite import ir

from continuation.native import intrinsics, language, machine, memory
from continuation.native.store import PACKAGE, Library, source_checksum
from continuation.native.wrappers import Wrapper

_C_LIBRARY = {"abort", "asinh", "atan2", "cos", "exp", "expm1", "fmod", "hypot", "log", "pow", "sin", "sqrt"}


def compile_library(name: str) -> Library:
    package = importlib.import_module(f"continuation.{name}.kernels")
    modules = [f"{package.__name__}.{found.name}" for found in pkgutil.iter_modules(package.__path__)]
    for module in modules:
        importlib.import_module(module)
    # Numba loads each function that it compiles, and LLVM would end the process at an unknown symbol.
    machine.provide(symbol for symbol, _ in language.EXTERNALS.values())
    intrinsics.define_all()
    entries = {
        f"{function.__module__}.{function.__name__}": function
        for function in language.KERNELS
        if function.__module__ in modules and hasattr(function, "releases_lock")
    }
    linked = _linked(entries)
    target = machine.target_machine(2)
    _optimise(linked, target, set(entries))
    symbols = [f.name for f in linked.functions if f.is_declaration and not f.name.startswith("llvm.")]
    if strangers := [s for s in symbols if s not in _C_LIBRARY and not machine.is_provided(s)]:
        raise RuntimeError(f"The kernels of {name} allocate or raise: they need {', '.join(strangers)}.")
    sources = {f"{name}/kernels", *_sources([__name__, *modules])}
    return Library(target.emit_object(linked), symbols, {path: source_checksum(path) for path in sources})


def _kinds(function: Callable[..., Any]) -> tuple[list[str], str]:
    *arguments, result = function.__annotations__.values()
    return arguments, result


@cache
def _c_function(function: Callable[..., Any]) -> Any:
    arguments, result = _kinds(function)
    signature = intrinsics.TYPES[result](*(intrinsics.TYPES[kind] for kind in arguments))
    return numba.cfunc(signature, **intrinsics.OPTIONS)(getattr(function, "__wrapped__", function))


def _linked(entries: dict[str, Any]) -> Any:
    functions = entries | {"in_use": memory.in_use, "release": memory.release}
    compiled = {name: _c_function(function) for name, function in functions.items()}
    natives = {name: function.native_name for name, function in compiled.items()}
    wrappers = ir.Module()
    for name, function in entries.items():
        Wrapper(wrappers, name, natives).build(*_kinds(function), function.releases_lock)
    linked, *others = (llvm.parse_assembly(f.inspect_llvm()) for f in compiled.values())
    wrappers.triple = linked.triple
    wrappers.data_layout = linked.data_layout
    for other in [*others, llvm.parse_assembly(str(wrappers))]:
        linked.link_in(other)
    return linked


def _optimise(module: Any, target: Any, exported: set[str]) -> None:
    for value in [*module.functions, *module.global_variables]:
        if not value.is_declaration and value.name not in exported:
            value.linkage = "internal"
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = True
    options.loop_interleaving = False
    passes = llvm.create_pass_builder(target, options)
    passes.getModulePassManager().run(module, passes)


def _sources(modules: list[str]) -> set[str]:
    """The paths of these modules, and of all in the package that they import: any may hold a constant."""
    paths = set()
    waiting = list(modules)
    while waiting:
        path = "/".join(waiting.pop().split(".")[1:]) + ".py"
        if path not in paths and (PACKAGE / path).is_file():
            paths.add(path)
            waiting += _imports(path)
    return paths


@cache
def _imports(path: str) -> list[str]:
    names = []
    for node in ast.parse((PACKAGE / path).read_bytes()).body:
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("continuation"):
            names += [str(node.module), *(f"{node.module}.{alias.name}" for alias in node.names)]
    return names


def print_libraries(marker: str, names: list[str]) -> None:
    """For another process: a line for each, with the marker, its name and its bytes."""
    # Unrolling loops of unknown length would double LLVM's time. The option holds for the whole process.
    llvm.set_option("", "-unroll-runtime=false")
    for name in names:
        sys.stdout.write(f"\n{marker} {name} {compile_library(name).packed(name).hex()}\n")
