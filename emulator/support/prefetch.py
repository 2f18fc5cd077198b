"""A hint that lets a compiled loop wait for many cache misses at once."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """In compiled code: start loading an element of a flat array. Any index is harmless."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address, word, word, word])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address], kind)
        element = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        for_reading, keep_close, as_data = word(0), word(3), word(1)
        builder.call(hint, [builder.bitcast(element, address), for_reading, keep_close, as_data])
        return context.get_dummy_value()

    return types.none(array, types.int64), generate
