"""What a kernel needs and Numba lacks: each as a Python function, and as LLVM instructions."""

import ctypes
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from abm.engines.compiled.backend import interpreter
from abm.engines.compiled.backend.structs import Span, find_item

CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double)  # a Python function that a kernel can `call`
_WORD, _DOUBLE = ir.IntType(64), ir.DoubleType()


def _compile_as(function: Any, signature: Any, emit: Callable[..., Any]) -> None:
    """`emit` takes an LLVM builder, the types of the arguments, and their values."""
    type_callable(function)(lambda _: signature)
    lower = lower_builtin(function, types.VarArg(types.Any))
    lower(lambda _, builder, typed, values: emit(builder, typed.args, *values))


def call(address: int, arguments: tuple[Any, ...]) -> Any:
    """The float from the C function at `address`. An array is passed as a pointer to doubles."""
    return np.float64((interpreter.functions.get(address) or CALLBACK(address))(*arguments))


def _emit_call(builder: Any, kinds: Sequence[Any], address: Any, arguments: Any) -> Any:
    values = [builder.extract_value(arguments, index) for index in range(len(kinds[1]))]
    for index, kind in enumerate(kinds[1]):
        if isinstance(kind, Span):
            data = builder.extract_value(values[index], 0)
            values[index] = builder.bitcast(data, _DOUBLE.as_pointer())
    pointer = ir.FunctionType(_DOUBLE, [value.type for value in values]).as_pointer()
    return builder.call(builder.inttoptr(address, pointer), values)


def clear(row: Any) -> None:
    """Set every field to 0."""
    for name in row.record.dtype.names:
        setattr(row, name, 0)


def _emit_clear(builder: Any, kinds: Sequence[Any], row: Any) -> None:
    fill = builder.module.declare_intrinsic("llvm.memset", [row.type, _WORD])
    builder.call(fill, [row, ir.IntType(8)(0), _WORD(kinds[0].element.itemsize), ir.IntType(1)(0)])


def prefetch(array: Any, index: int) -> None:
    """Start an item on its way from memory. It is only a hint, so any index will do."""


def _emit_prefetch(builder: Any, kinds: Sequence[Any], array: Any, index: Any) -> None:
    address, number = find_item(builder, kinds[0], array, index)[0], ir.IntType(32)
    kind, name = ir.FunctionType(ir.VoidType(), [address.type, *[number] * 3]), "llvm.prefetch.p0"
    hint = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    builder.call(hint, [address, number(0), number(3), number(1)])  # to read, keep, as data


def scale(word: np.uint64, size: int) -> tuple[int, float]:
    """Take the word as a number from 0 to 1, and multiply it by `size`.

    Returns the whole part, which is uniform below `size`, and the fraction times 2⁵³.
    """
    whole, rest = divmod(int(word) * size, 2**64)
    return whole, float(rest >> 11)


def _emit_scale(builder: Any, _: Any, word: Any, size: Any) -> Any:
    wide = ir.IntType(128)
    product = builder.mul(builder.zext(word, wide), builder.zext(size, wide))
    whole = builder.trunc(builder.lshr(product, wide(64)), _WORD)
    rest = builder.sitofp(builder.lshr(builder.trunc(product, _WORD), _WORD(11)), _DOUBLE)
    pair = ir.LiteralStructType([_WORD, _DOUBLE])(ir.Undefined)
    return builder.insert_value(builder.insert_value(pair, whole, 0), rest, 1)


def pick(condition: bool, a: Any, b: Any) -> Any:
    """`a if condition else b` without a branch, which the processor would often guess wrong."""
    return a if condition else b


def _emit_pick(builder: Any, _: Any, condition: Any, a: Any, b: Any) -> Any:
    # As integers, since x86 has no conditional move for floats.
    word = builder.select(condition, builder.bitcast(a, _WORD), builder.bitcast(b, _WORD))
    word.set_metadata("unpredictable", builder.module.add_metadata([]))
    return builder.bitcast(word, a.type)


def _emit_as(kind: Any) -> Callable[..., Any]:
    return lambda builder, _, value: builder.bitcast(value, kind)


def bits_of(number: float) -> int:
    """Numbers from 0 up have the order of their bits, which are quicker to compare."""
    return int(np.float64(number).view(np.int64))


def number_of(bits: np.uint64) -> float:
    return np.uint64(bits).view(np.float64)


_PAIR = types.Tuple([types.int64, types.float64])
_compile_as(call, lambda address, arguments: types.float64, _emit_call)
_compile_as(bits_of, lambda number: types.int64(types.float64), _emit_as(_WORD))
_compile_as(number_of, lambda bits: types.float64(types.uint64), _emit_as(_DOUBLE))
_compile_as(clear, lambda row: types.void, _emit_clear)
_compile_as(pick, lambda condition, a, b: a(types.boolean, a, a), _emit_pick)
_compile_as(prefetch, lambda array, index: types.void(array, types.int64), _emit_prefetch)
_compile_as(scale, lambda word, size: _PAIR(types.uint64, types.int64), _emit_scale)
