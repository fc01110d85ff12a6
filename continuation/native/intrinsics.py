"""The machine code of what `language` declares, given to Numba through `numba.extending`."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types

from continuation.native import language
from continuation.native.language import LANES, Record

# A division by zero gives infinity, and a product and a sum may be rounded together.
OPTIONS: Any = {"error_model": "numpy", "fastmath": {"contract"}}

_WORD = ir.IntType(64)
_INDEX = ir.IntType(32)
_REAL = ir.DoubleType()
_VECTOR = ir.VectorType(_REAL, LANES)
_RESULTS = {"address": _WORD, "int": _INDEX, "void": ir.VoidType()}
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}


class _LanesType(types.Type):
    pass


@extending.register_model(_LanesType)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _LanesType("Lanes")
# By the names that annotations give them.
TYPES: dict[str, Any] = {
    "int": types.int64,
    "float": types.float64,
    "bool": types.boolean,
    "None": types.none,
}
_ELEMENTS = {"Reals": types.float64, "Integers": types.int64, "Flags": types.uint8}
TYPES |= {name: types.CPointer(kind) for name, kind in _ELEMENTS.items()}
_defined: set[Any] = set()


def define_all() -> None:
    """Tell Numba of the kernels, records, tables and externals that are new since the last call."""
    for function in _new(language.KERNELS):
        extending.overload(function, jit_options=OPTIONS, strict=False)(_body_of(function))
    for cls in _new(language.RECORDS.values()):
        _define_record(cls)
    for function in _new(language.TABLES):
        _define(function, lambda: TYPES["Reals"], partial(_table, function))
    for function in _new(language.EXTERNALS):
        build = partial(_external, *language.EXTERNALS[function])
        _define(function, lambda first=None, second=None, third=None: types.int64, build)


def _new(things: Any) -> list[Any]:
    new = [thing for thing in things if thing not in _defined]
    _defined.update(new)
    return new


def _body_of(function: Any) -> Callable[..., Any]:
    return lambda *arguments: getattr(function, "__wrapped__", function)


def _define(function: Any, result: Callable[..., Any], build: Callable[..., Any], *kinds: Any) -> None:
    """`result` maps the types of the arguments to that of the result. `build` takes a builder and values."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [
            context.cast(builder, value, kind, types.int64) if isinstance(kind, types.Integer) else value
            for value, kind in zip(arguments, signature.args)
        ]
        value = build(builder, *values)
        return context.get_dummy_value() if signature.return_type == types.none else value

    extending.type_callable(function)(lambda context: result)
    for pattern in kinds or [(types.VarArg(types.Any),)]:
        extending.lower_builtin(function, *pattern)(lower)


def _define_record(cls: type[Record]) -> None:
    # The first type declares the fields. The second is more specific, so its code is what reads them.
    declared = type(f"Declared{cls.__name__}", (types.Opaque,), {})
    kind = type(cls.__name__, (declared,), {})
    extending.register_model(kind)(extending.models.OpaqueModel)
    TYPES[cls.__name__] = kind(cls.__name__)
    fields = {name: TYPES["int" if own == "bool" else own] for name, own in cls.kinds.items()}

    def place(context: Any, builder: Any, record: Any, name: str) -> Any:
        address = builder.gep(record, [_WORD(getattr(cls, name).offset)])
        return builder.bitcast(address, context.get_data_type(fields[name]).as_pointer())

    def read(name: str, context: Any, builder: Any, _: Any, record: Any) -> Any:
        return builder.load(place(context, builder, record, name))

    def write(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
        value = context.cast(builder, arguments[1], signature.args[1], fields[name])
        builder.store(value, place(context, builder, arguments[0], name))

    declarations = {field: _declaration(field) for field in set(fields.values())}
    for name, field in fields.items():
        extending.overload_attribute(declared, name)(declarations[field])
        extending.lower_getattr(kind, name)(partial(read, name))
    extending.lower_setattr_generic(kind)(write)


def _declaration(kind: Any) -> Callable[..., Any]:
    """An attribute of that type, for `overload_attribute`, which learns the type by compiling a getter.

    A real getter for each field would add seconds to the compilation, so fields of one type share a dummy.
    """

    def definition(typing: Any, record: Any) -> Any:
        return kind(record), lambda context, *_: context.get_value_type(kind)(None)

    dummy: Any = extending.intrinsic(definition)

    def attribute(record: Any) -> Any:
        def read(record: Any) -> Any:
            return dummy(record)

        return read

    return attribute


def _table(function: Callable[[], Any], builder: Any) -> Any:
    numbers = np.asarray(language.TABLES[function](), float).ravel().tolist()
    kind = ir.ArrayType(_REAL, len(numbers))
    constants = ir.GlobalVariable(builder.module, kind, builder.module.get_unique_name("table"))
    constants.initializer = kind(numbers)
    constants.global_constant = True
    constants.linkage = "internal"
    constants.align = 8 * LANES
    return builder.bitcast(constants, _REAL.as_pointer())


def declared_function(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    known = builder.module.globals.get(name)
    return known or ir.Function(builder.module, ir.FunctionType(result, arguments), name)


def _external(name: str, result: str, builder: Any, *arguments: Any) -> Any:
    function = declared_function(builder, name, _RESULTS.get(result, _WORD), *[_WORD] * len(arguments))
    if result == "self":
        return builder.ptrtoint(function, _WORD)
    value = builder.call(function, arguments)
    return _WORD(0) if result == "void" else builder.sext(value, _WORD)


def _call(builder: Any, code: Any, outputs: Any, inputs: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [outputs.type, inputs.type])
    builder.call(builder.inttoptr(code, kind.as_pointer()), [outputs, inputs])


def _lanes_at(builder: Any, array: Any, first: Any) -> Any:
    return builder.bitcast(builder.gep(array, [first]), _VECTOR.as_pointer())


def _shuffled(builder: Any, lanes: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(lanes, lanes, ir.VectorType(_INDEX, LANES)(order))


def _as_lanes(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    if value.type != _REAL:
        value = builder.sitofp(value, _REAL)
    return _shuffled(builder, builder.insert_element(_VECTOR(None), value, _INDEX(0)), [0] * LANES)


def _total(builder: Any, lanes: Any) -> Any:
    for distance in (4, 2, 1):
        lanes = builder.fadd(lanes, _shuffled(builder, lanes, [lane ^ distance for lane in range(LANES)]))
    return builder.extract_element(lanes, _INDEX(0))


def _if_less(builder: Any, *values: Any) -> Any:
    left, right, then, otherwise = (_as_lanes(builder, value) for value in values)
    return builder.select(builder.fcmp_ordered("<", left, right), then, otherwise)


def _on_bits(operation: str, builder: Any, lanes: Any, number: Any) -> Any:
    words = ir.VectorType(_WORD, LANES)
    operand = _shuffled(builder, builder.insert_element(words(None), number, _INDEX(0)), [0] * LANES)
    return builder.bitcast(getattr(builder, operation)(builder.bitcast(lanes, words), operand), _VECTOR)


def _arithmetic(instruction: str, builder: Any, left: Any, right: Any) -> Any:
    operands = _as_lanes(builder, left), _as_lanes(builder, right)
    return getattr(builder, instruction)(*operands, flags=["contract"])


def _define_language() -> None:
    _define(language.part, lambda array, first: array, lambda builder, array, i: builder.gep(array, [i]))
    _define(language.reals_at, lambda at: TYPES["Reals"], lambda b, at: b.inttoptr(at, _REAL.as_pointer()))
    _define(
        language.integers_at, lambda at: TYPES["Integers"], lambda b, at: b.inttoptr(at, _WORD.as_pointer())
    )
    _define(language.address_of, lambda array: types.int64, lambda b, array: b.ptrtoint(array, _WORD))
    _define(language.call, lambda code, outputs, inputs: types.none, _call)
    _define(language.load, lambda array, first: _LANES, lambda b, *at: b.load(_lanes_at(b, *at), align=8))
    _define(
        language.store,
        lambda array, first, lanes: types.none,
        lambda builder, array, first, lanes: builder.store(lanes, _lanes_at(builder, array, first), align=8),
    )
    _define(language.repeated, lambda number: _LANES, _as_lanes)
    _define(language.total, lambda lanes: types.float64, _total)
    _define(language.if_less, lambda left, right, then, otherwise: _LANES, _if_less)
    _define(language.shifted_bits, lambda lanes, places: _LANES, partial(_on_bits, "shl"))
    _define(
        abs,
        lambda lanes: _LANES if lanes == _LANES else None,
        lambda builder, lanes: _on_bits("and_", builder, lanes, _WORD(2**63 - 1)),
        (_LanesType,),
    )
    pairs = (_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)
    for name, instruction in _ARITHMETIC.items():
        for function in (getattr(operator, name), getattr(operator, "i" + name)):
            build = partial(_arithmetic, instruction)
            _define(function, lambda left, right: _LANES if _LANES in (left, right) else None, build, *pairs)


_define_language()
