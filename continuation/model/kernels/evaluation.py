"""A function of a model, behind a pointer: machine code for one point, or Python for a stack of them."""

from __future__ import annotations

import math

from continuation.native.entries import entry
from continuation.native.language import Reals, Record, address_of, call, external, kernel, part, record

_lock = external("PyGILState_Ensure", "int")
_unlock = external("PyGILState_Release", "void")
_error = external("PyErr_Occurred")
_new_tuple = external("PyTuple_New")
_set_item = external("PyTuple_SetItem", "int")
_number = external("PyLong_FromLongLong")
_call = external("PyObject_CallObject")
_forget = external("Py_DecRef", "void")


@record
class Pointer(Record):
    """One of `code` and `python` is an address. The latter takes the addresses of the values and of the
    points, and the number of points."""

    code: int
    python: int
    inputs: int
    outputs: int


@entry
def evaluate(function: Pointer, points: Reals, count: int, values: Reals) -> None:
    """`points` is (count, inputs), and `values` (count, outputs)."""
    if function.code:
        for row in range(count):
            call(function.code, part(values, row * function.outputs), part(points, row * function.inputs))
    elif count:
        _ask_python(function, points, count, values)


@kernel
def _ask_python(function: Pointer, points: Reals, count: int, values: Reals) -> None:
    """An exception waits until the entry returns. Till then all values are NaN, which ends any loop soon."""
    state = _lock()
    answer = 0
    if not _error():
        arguments = _new_tuple(3)
        _set_item(arguments, 0, _number(address_of(values)))
        _set_item(arguments, 1, _number(address_of(points)))
        _set_item(arguments, 2, _number(count))
        answer = _call(function.python, arguments)
        _forget(arguments)
        _forget(answer)
    _unlock(state)
    if not answer:
        for i in range(count * function.outputs):
            values[i] = math.nan
