"""What a kernel may use beside plain arithmetic, `math` and `range`.

Kernels live in packages named `kernels`. They see an array as the address of its first number, so arrays are
flat, in row order, and unchecked. A kernel cannot raise, so it returns a status, and a `range` has a constant
step. The functions here that have no body are given their machine code by `intrinsics`.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, ClassVar, TypeAlias, TypeVar

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

# The compiler reads these names in the annotations of entries and records.
Reals: TypeAlias = Any
Integers: TypeAlias = Any
Flags: TypeAlias = Any
ARRAY_TYPES = {"Reals": np.dtype(np.float64), "Integers": np.dtype(np.int64), "Flags": np.dtype(np.bool_)}

# So many numbers in one register. They take + - * / and abs, among themselves and with a float.
Lanes: TypeAlias = Any
LANES = 8

KERNELS: list[Callable[..., Any]] = []
RECORDS: dict[str, type[Record]] = {}
TABLES: dict[Callable[[], Any], Callable[[], Any]] = {}
EXTERNALS: dict[Callable[..., int], tuple[str, str]] = {}


def kernel(function: F) -> F:
    """Marks a function that kernels call. One that takes only numbers may be called from Python too."""
    KERNELS.append(function)
    return function


class Record(ctypes.Structure):
    """Named numbers, arrays and other records, which Python and kernels share. See `record`.

    To Python an array's field is its address, and the array itself is in `arrays`.
    """

    kinds: ClassVar[dict[str, str]]
    shapes: ClassVar[dict[str, list[str]]]

    def __init__(self, **values: Any) -> None:
        self.arrays = SimpleNamespace()
        for name, value in values.items():
            self.attach(name, value)

    def attach(self, name: str, value: Any) -> None:
        """Set a field, and keep alive what it points to."""
        kind = self.kinds[name]
        if kind in ARRAY_TYPES:
            value = np.ascontiguousarray(value, ARRAY_TYPES[kind])
            setattr(self.arrays, name, value)
            value = value.__array_interface__["data"][0]
        elif kind in RECORDS:
            setattr(self.arrays, name, value)
            value = ctypes.addressof(value)
        setattr(self, name, value)


R = TypeVar("R", bound=type[Record])


def record(cls: R) -> R:
    """Gives a `Record` a field of eight bytes for each annotation. An array's default names its axes."""
    cls.kinds = dict(cls.__annotations__)
    cls.shapes = {name: vars(cls)[name].split() for name in cls.kinds if name in vars(cls)}
    cls._fields_ = [
        (name, ctypes.c_double if kind == "float" else ctypes.c_int64) for name, kind in cls.kinds.items()
    ]
    RECORDS[cls.__name__] = cls
    return cls


def table(make: Callable[[], Any]) -> Callable[[], Reals]:
    """A function that gives kernels an array of constants. `make` runs only while they are compiled."""

    def constants() -> Reals: ...

    TABLES[constants] = make
    return constants


def external(name: str, result: str = "address") -> Callable[..., int]:
    """A function of Python's C interface whose arguments are whole numbers or addresses.

    Its result is an "address", an "int" or "void". With "self" it is not called, but its address is given.
    """

    def function(*arguments: Any) -> int:
        raise NotImplementedError

    EXTERNALS[function] = name, result
    return function


def aligned_zeros(count: int, kind: Any = np.float64) -> Any:
    """An array of eight-byte numbers with room for `Lanes` beyond its end. Its own do not straddle two lines
    of the processor's cache, which would keep a load from taking what a store has just left."""
    room = np.zeros(count + 2 * LANES, kind)
    first = -room.__array_interface__["data"][0] // 8 % LANES
    return room[first : first + count]


def part(array: Any, first: int) -> Any:
    """array[first:]"""


def reals_at(address: int) -> Reals: ...


def integers_at(address: int) -> Integers: ...


def address_of(array: Any) -> Any: ...


def call(code: int, outputs: Reals, inputs: Reals) -> None:
    """Run the machine code `void code(double *outputs, double *inputs)`."""


def load(array: Reals, first: int) -> Lanes:
    """array[first : first + LANES]"""


def store(array: Reals, first: int, lanes: Lanes) -> None:
    """array[first : first + LANES] = lanes"""


def repeated(number: float) -> Lanes: ...


def total(lanes: Lanes) -> Any:
    """The sum of the lanes."""


def if_less(left: Lanes, right: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    """In each lane, `then if left < right else otherwise`. Any but the first may be a float."""


def shifted_bits(lanes: Lanes, places: int) -> Lanes:
    """Each number with its bits moved to the left."""


@kernel
def padded(count: int) -> int:
    """The next multiple of LANES."""
    return (count + LANES - 1) & -LANES
