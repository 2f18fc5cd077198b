"""Hints to the processor's cache, which change a compiled loop's speed and nothing else.

Prefetching lets it wait for many cache misses at once. Any address is harmless for that.
"""

from typing import Any

from llvmlite import ir
from numba import types

from emulator.support.jit.compiled import when_compiled
from emulator.support.jit.pointers import element_address

_ADDRESS, _WORD = ir.IntType(8).as_pointer(), ir.IntType(32)


def _hint(context: Any, builder: Any, address: Any) -> Any:
    kind = ir.FunctionType(ir.VoidType(), [_ADDRESS, _WORD, _WORD, _WORD])
    hint = builder.module.declare_intrinsic("llvm.prefetch", [_ADDRESS], kind)
    for_reading, keep_close, as_data = _WORD(0), _WORD(3), _WORD(1)
    builder.call(hint, [address, for_reading, keep_close, as_data])
    return context.get_dummy_value()


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        element = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        return _hint(context, builder, builder.bitcast(element, _ADDRESS))

    return types.none(array, types.int64), generate


@when_compiled(_prefetch)
def prefetch(array: Any, index: Any) -> None:
    """Start loading an element of a flat array."""


def _prefetch_element(_: Any, pointer: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _hint(context, builder, element_address(builder, pointer, *args))

    return types.none(pointer, types.int64), generate


@when_compiled(_prefetch_element)
def prefetch_element(pointer: Any, index: int) -> None:
    """Start loading an element of the array that a record points to."""
