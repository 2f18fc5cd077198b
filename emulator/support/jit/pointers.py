"""Addresses in compiled code: the records and the numbers that lie at them."""

import ctypes
import operator
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.imputils import lower_builtin
from numba.cpython.builtins import generic_is
from numba.extending import intrinsic, overload

from emulator.support.jit.compiled import INLINED, when_compiled
from emulator.support.jit.records import Pointer, Record, Reference

R = TypeVar("R", bound=Record)


def _record_at(_: Any, address: Any, record: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        is_record = isinstance(address, Reference)
        return args[0] if is_record else builder.inttoptr(args[0], ir.IntType(8).as_pointer())

    source = address if isinstance(address, Reference) else types.int64
    return record.instance_type(source, record), generate


@when_compiled(_record_at)
def record_at(address: int | Record, record: type[R]) -> R:
    """Return the record of a class at an address, or in the place of another record."""
    is_record = isinstance(address, ctypes.Structure)
    return record.from_address(ctypes.addressof(address) if is_record else int(address))  # type: ignore[arg-type]


def element_address(builder: Any, kind: Any, pointer: Any, index: Any) -> Any:
    if isinstance(kind, Pointer):
        record = ir.ArrayType(ir.IntType(8), ctypes.sizeof(kind.element.record))
        pointer = builder.bitcast(pointer, record.as_pointer())
    return builder.bitcast(builder.gep(pointer, [index]), ir.IntType(8).as_pointer())


@intrinsic
def _element(_: Any, pointer: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return element_address(builder, pointer, *args)

    return pointer.element(pointer, types.int64), generate


@overload(operator.getitem, jit_options=INLINED, strict=False)
def _get_element(pointer: Any, index: Any) -> Any:
    return (lambda pointer, index: _element(pointer, index)) if type(pointer) is Pointer else None


def _records_at(_: Any, address: Any, record: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], ir.IntType(8).as_pointer())

    return Pointer(record.instance_type)(types.int64, record), generate


@when_compiled(_records_at)
def records_at(address: int, record: type[Record]) -> Any:
    """Return the unchecked array of a `Record` class that starts at an address."""
    return ctypes.cast(address, ctypes.POINTER(record))


@intrinsic
def array_of(_: Any, addresses: Any, length: Any, record: Any) -> Any:
    """In compiled code: an array of the records whose addresses a field points to.

    Unlike the rows of a structured array, they are not copied when they are put in a list.
    """
    kind = types.Array(record.instance_type, 1, "C", readonly=True)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, step = (
            context.make_array(kind)(context, builder),
            context.get_constant(types.intp, 8),
        )
        data = builder.bitcast(args[0], array.data.type)
        context.populate_array(
            array, data=data, shape=[args[1]], strides=[step], itemsize=step, meminfo=None
        )
        return array._getvalue()

    return kind(addresses, types.int64, record), generate


def _numbers_at(_: Any, address: Any, kind: Any) -> Any:
    pointer = types.CPointer(kind.instance_type)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(pointer))

    return pointer(types.int64, kind), generate


@when_compiled(_numbers_at)
def numbers_at(address: int, kind: Any) -> Any:
    """Return the unchecked array of a NumPy scalar type that starts at an address."""
    return ctypes.cast(int(address), ctypes.POINTER(np.ctypeslib.as_ctypes_type(kind)))


@lower_builtin(operator.is_, Reference, Reference)
@lower_builtin(operator.is_, Reference, types.Optional)
@lower_builtin(operator.is_, types.Optional, Reference)
@lower_builtin(operator.is_, types.Optional, types.Optional)
def _is_same(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Two records are the same if they lie at one address. Numba's own `is` would say no."""
    records = [getattr(kind, "type", kind) for kind in signature.args]
    if records[0] != records[1] or not isinstance(records[0], Reference):
        return generic_is(context, builder, signature, args)

    def address(kind: Any, value: Any) -> Any:
        if isinstance(kind, Reference):
            return value
        optional = context.make_helper(builder, kind, value)
        return builder.select(optional.valid, optional.data, optional.data.type(None))

    return builder.icmp_unsigned("==", *map(address, signature.args, args))
