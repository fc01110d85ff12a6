"""The machine code between Python and an entry, which makes the entry a built-in function.

A call then costs about 0.1 microseconds; through ctypes, each array alone would cost ten times that. The
wrapper has CPython's METH_FASTCALL signature. It returns NotImplemented if an array is not contiguous or
has another type, which it reads from the first fields of NumPy's PyArrayObject and PyArray_Descr.
"""

from __future__ import annotations

import ctypes
from typing import Any

from llvmlite import ir

from continuation.native.intrinsics import declared_function
from continuation.native.language import ARRAY_TYPES, RECORDS

_BYTE = ir.IntType(8)
_INT = ir.IntType(32)
_WORD = ir.IntType(64)
_REAL = ir.DoubleType()
_VOID = ir.VoidType()
_NUMBERS = {"int": _WORD, "float": _REAL, "bool": _BYTE}
_ELEMENTS = {"Reals": _REAL, "Integers": _WORD, "Flags": _BYTE}

# Offsets in bytes. The header of any object ends with its type.
_HEADER = object.__basicsize__
_TYPE = _HEADER - 8
_DATA = _HEADER
_DESCRIPTOR = _HEADER + 40
_FLAGS = _HEADER + 48
_TYPE_CHARACTER = _HEADER + 9
_BYTE_ORDER = _HEADER + 10
_C_CONTIGUOUS = 1
_BUFFER_WORDS = 10  # a Py_buffer; the address is the first, and the length the third


class Wrapper:
    """Adds the function `name` to a module. `natives` names the C functions of the entry and of `memory`."""

    def __init__(self, module: Any, name: str, natives: dict[str, str]) -> None:
        self._natives = natives
        self._function = ir.Function(module, ir.FunctionType(_WORD, [_WORD, _WORD, _WORD]), name)
        self._builder = ir.IRBuilder(self._function.append_basic_block())
        self._buffer = self._builder.alloca(_WORD, _BUFFER_WORDS)

    def build(self, kinds: list[str], result: str, releases_lock: bool) -> None:
        builder = self._builder
        _, given, count = self._function.args
        self._require(count, _WORD(len(kinds)))
        values = [self._argument(self._read(given, 8 * i), kind) for i, kind in enumerate(kinds)]
        self._pass_on_any_error()
        mark = self._call(self._natives["in_use"], _WORD)
        thread = self._call("PyEval_SaveThread", _WORD) if releases_lock else None
        answer = self._call(self._natives[self._function.name], _NUMBERS.get(result, _VOID), *values)
        if thread is not None:
            self._call("PyEval_RestoreThread", _VOID, thread)
        self._call(self._natives["release"], _VOID, mark)
        self._pass_on_any_error()  # from a model's Python function
        if result == "None":
            self._return_object("None")
        elif result == "float":
            builder.ret(self._call("PyFloat_FromDouble", _WORD, answer))
        elif result == "bool":
            builder.ret(self._call("PyBool_FromLong", _WORD, builder.zext(answer, _WORD)))
        else:
            builder.ret(self._call("PyLong_FromLongLong", _WORD, answer))

    def _argument(self, given: Any, kind: str) -> Any:
        builder = self._builder
        if kind == "float":
            return self._call("PyFloat_AsDouble", _REAL, given)
        if kind == "int":
            return self._call("PyLong_AsLongLong", _WORD, given)
        if kind == "bool":
            return builder.trunc(self._call("PyObject_IsTrue", _INT, given), _BYTE)
        if kind in RECORDS:
            buffer = builder.ptrtoint(self._buffer, _WORD)
            self._require(self._call("PyObject_GetBuffer", _INT, given, buffer, _WORD(0)), _INT(0))
            address, length = self._read(buffer, 0), self._read(buffer, 16)
            self._call("PyBuffer_Release", _VOID, buffer)
            self._require(length, _WORD(ctypes.sizeof(RECORDS[kind])))
            return builder.inttoptr(address, _BYTE.as_pointer())
        self._require(self._read(given, _TYPE), self._object("ndarray"))
        self._require(builder.and_(self._read(given, _FLAGS, _INT), _INT(_C_CONTIGUOUS)), _INT(_C_CONTIGUOUS))
        descriptor = self._read(given, _DESCRIPTOR)
        self._require(self._read(descriptor, _TYPE_CHARACTER, _BYTE), _BYTE(ord(ARRAY_TYPES[kind].char)))
        self._require(self._read(descriptor, _BYTE_ORDER, _BYTE), _BYTE(ord(ARRAY_TYPES[kind].byteorder)))
        return builder.inttoptr(self._read(given, _DATA), _ELEMENTS[kind].as_pointer())

    def _call(self, name: str, result: Any, *arguments: Any) -> Any:
        function = declared_function(self._builder, name, result, *(value.type for value in arguments))
        return self._builder.call(function, arguments)

    def _read(self, address: Any, offset: int, kind: Any = _WORD) -> Any:
        builder = self._builder
        return builder.load(builder.inttoptr(builder.add(address, _WORD(offset)), kind.as_pointer()))

    def _object(self, name: str) -> Any:
        return self._builder.ptrtoint(declared_function(self._builder, f"continuation_{name}", _WORD), _WORD)

    def _return_object(self, name: str) -> None:
        self._call("Py_IncRef", _VOID, self._object(name))
        self._builder.ret(self._object(name))

    def _require(self, value: Any, wanted: Any) -> None:
        with self._builder.if_then(self._builder.icmp_unsigned("!=", value, wanted), likely=False):
            self._call("PyErr_Clear", _VOID)
            self._return_object("NotImplemented")

    def _pass_on_any_error(self) -> None:
        failed = self._builder.icmp_unsigned("!=", self._call("PyErr_Occurred", _WORD), _WORD(0))
        with self._builder.if_then(failed, likely=False):
            self._builder.ret(_WORD(0))
