"""What the compiled kernels share: the state of a run, and the means to compile them.

A run is one C structure that Python fills and the kernels get by address. The model enters as a function
pointer, so the kernels are compiled once, for every model, and kept on disk.

With n states, m delayed values and k tangent vectors, the kernels integrate y' = F(t, y) in the dimension
d = n (1 + k); `rates` defines y and F. A step from t to t + h is kept as a *piece*, the polynomial

    u(θ) = c_0 + c_1 θ + ... + c_7 θ^7 ≈ y(t + θ h),    0 ≤ θ ≤ 1,

in a row of HEADER + d TERMS numbers: t, h, then c_0 to c_7 for each variable. θ is called the fraction.
Arrays are flat, in row order; their shapes stand beside their names below.
"""

from __future__ import annotations

import ctypes
import hashlib
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba import extending, types

HEADER = 2
TERMS = 8

# Logarithms below this count as this, so that a ratio of two vanishing species stays defined.
LOWEST_LOGARITHM = -700.0

TURN = 2 * math.pi

_INTEGERS = (
    # Addresses of the model's functions
    "rate_code",
    "rate_data",
    "jacobian_code",
    "jacobian_data",
    # The system
    "states",  # n
    "lags",  # m
    "dimension",  # d, counting only the tangent vectors in use
    "may_turn_negative",  # whether a state that must not turn negative could
    # The past; indices of pieces count from the first step
    "jumps",
    "next_jump",
    "history_pieces",
    "stride",  # the length of a piece
    "mask",  # the rows of the ring, less one
    "oldest",
    "pieces",
    # Steps, and the choice of method
    "steps",
    "may_be_implicit",
    "implicit",
    "evidence",  # steps that spoke for the other method
    "patience",  # how many it takes to turn implicit
    "switched_at",
    "scaled_step",  # the step of the last orthonormalisation
    # Observation
    "recording",  # whether a window is open
    "keep",  # maxima kept of each state
    "wanted",  # maxima after which to stop
    "stop_at_rest",
    "moved_step",
    "loops",
    "culprit",  # the state that halted the run, or -1
)
_REALS = (
    "time",
    "step",  # the next h to try
    "tolerance",
    "stiffness",  # h times the spectral radius of the Jacobian, at the last step
    "shortest_delay",
    "longest_delay",
    "memory",  # how far back pieces are kept
    "noise",  # the relative change that may be an error of the integration
    "moved_at",
    "window_start",
    "period",
)
_REAL_ARRAYS = {
    "state": "d",  # y
    "slope": "d",  # F(t, y)
    "trial": "d",  # y at the end of the step being tried
    "trial_slope": "d",
    "probe": "d",  # an argument of F
    "stages": "stages d",
    "allowed": "d",  # the error that each variable may make
    "floor": "d",
    "weight": "d",
    "ceiling": "d",  # the magnitude beyond which a variable's error grows no further
    "sizes": "n",  # the natural size of each state
    "inputs": "inputs",  # the model's point: states, delayed values, parameters
    "derivatives": "n n+m",  # of the model's rates
    "lag_delay": "m",
    "lag_tangent": "m",
    "jump_times": "0",  # one for each of `jumps`
    "constant_history": "d",
    "history": "0",  # one row for each of `history_pieces`
    "ring": "0",  # mask + 1 pieces
    "guess": "d 2",  # u(1/2) and u(1) of the last iterate of a step that is longer than a delay
    "jacobian": "matrix",
    "log_norms": "k",
    "anchor": "n",  # y when the run last moved
    "vanishing": "n",  # y below which a state has died away
    "window_first": "n",  # y at the start of the window
    "low": "n",
    "high": "n",
    "trough": "n",  # the least y since the last maximum
    "lap": "n",  # the odd multiple of π at which an angle last completed a turn
    "maxima": "n keep n+1",
    "minima": "n keep",  # the least y before each maximum
    "judged": "3 n",  # at the last verdict, in the model's units: the states (0 if faded), low and high
    "extent": "n",  # high - low, at most a turn for an angle, or 0 for a state that does not vary
}
_INTEGER_ARRAYS = {
    "power": "n",
    "logarithmic": "n",
    "nonnegative": "n",
    "angle": "n",
    "lag_state": "m",
    "lag_cursor": "m",  # the piece that held each delayed value last
    "pivots": "systems d",
    "rising": "n",
    "counts": "n",  # maxima in the window
    "described_by": "n",  # how many of the last maxima describe the attractor
    "faded": "n",  # has died away
    "extinct": "n",  # has died away, and is nonnegative
}
_COMPLEX_ARRAYS = {
    "factors": "systems matrix",
    "column": "d",
}
_ARRAYS = {types.float64: _REAL_ARRAYS, types.int64: _INTEGER_ARRAYS, types.complex128: _COMPLEX_ARRAYS}
_FIELDS = {
    **dict.fromkeys(_INTEGERS, types.int64),
    **dict.fromkeys(_REALS, types.float64),
    **{name: types.CPointer(kind) for kind, shapes in _ARRAYS.items() for name in shapes},
}
# For each array, its NumPy type and the names of its axes. `Run` gives the axes their lengths.
ARRAY_LAYOUTS = {
    name: (str(kind), shape.split()) for kind, shapes in _ARRAYS.items() for name, shape in shapes.items()
}

Pointer = Any  # inside a kernel, the address of an array's first element

_OPTIONS: dict[str, Any] = {"error_model": "numpy"}  # a division by zero gives infinity, and raises nothing


class Block(ctypes.Structure):
    """The state of a run. Each field takes eight bytes; an array field holds an address."""

    _fields_ = tuple(
        (name, ctypes.c_double if kind == types.float64 else ctypes.c_int64) for name, kind in _FIELDS.items()
    )


def _intrinsic(definition: Callable[..., Any]) -> Any:
    return extending.intrinsic(definition)


class _DeclaredFields(types.Opaque):
    """Tells Numba the type of each field."""


class _BlockType(_DeclaredFields):
    """Tells Numba how to read and write them. Being the more specific type, its code is what runs."""


extending.register_model(_BlockType)(extending.models.OpaqueModel)


def _declaration(kind: Any) -> Callable[..., Any]:
    """An attribute of that type, for `overload_attribute`, which learns the type by compiling a getter.

    A real getter for each field would add seconds to the compilation, so fields of one type share a dummy.
    """

    @_intrinsic
    def dummy(typing: Any, block: Any) -> Any:
        return kind(block), lambda context, *_: context.get_value_type(kind)(None)

    def attribute(block: Any) -> Any:
        def read(block: Any) -> Any:
            return dummy(block)

        return read

    return attribute


def _field(context: Any, builder: Any, block: Any, name: str) -> Any:
    place = builder.gep(block, [ir.IntType(64)(getattr(Block, name).offset)])
    return builder.bitcast(place, context.get_value_type(_FIELDS[name]).as_pointer())


def _load(name: str, context: Any, builder: Any, kind: Any, block: Any) -> Any:
    return builder.load(_field(context, builder, block, name))


@extending.lower_setattr_generic(_BlockType)
def _store(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    value = context.cast(builder, arguments[1], signature.args[1], _FIELDS[name])
    builder.store(value, _field(context, builder, arguments[0], name))


def _expose_fields() -> None:
    declarations = {kind: _declaration(kind) for kind in set(_FIELDS.values())}
    for name, kind in _FIELDS.items():
        extending.overload_attribute(_DeclaredFields, name)(declarations[kind])
        extending.lower_getattr(_BlockType, name)(partial(_load, name))


_expose_fields()


@_intrinsic
def block_at(typing: Any, address: Any) -> Any:
    """The block at an address."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return _BlockType("Block")(types.int64), build


@_intrinsic
def part(typing: Any, array: Any, first: Any) -> Any:
    """array[first:] for a pointer."""
    return array(array, types.int64), lambda context, builder, _, given: builder.gep(given[0], [given[1]])


@_intrinsic
def call(typing: Any, code: Any, outputs: Any, inputs: Any, data: Any) -> Any:
    """Call `void code(double *outputs, double *inputs, void *data)`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments[1:]])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])
        return context.get_dummy_value()

    return types.none(code, outputs, inputs, data), build


_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernels call."""
    return extending.register_jitable(**_OPTIONS)(function)


def entry(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It runs without the interpreter lock."""
    # Numba would notice a change in the function's own file only. The name picks the cache file.
    function.__qualname__ += "_" + hashlib.sha256(_SOURCES).hexdigest()[:12]
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # there is no folder to write to, so each process compiles for itself
        return numba.njit(nogil=True, **_OPTIONS)(function)
