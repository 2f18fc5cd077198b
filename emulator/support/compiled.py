"""The bridge that lets one source run both as plain Python and inside Numba.

A `jitable` function is an ordinary function to Python, so a debugger can step through it, and is
inlined when compiled code calls it. State lives in `Record`s: C structs that Python sees through
ctypes and compiled code through a pointer. Both look at the same memory, so nothing is converted
when one engine hands over to the other.
"""

import ctypes
import functools
import hashlib
import inspect
import logging
import operator
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import (
    intrinsic,
    models,
    overload,
    register_jitable,
    register_model,
    typeof_impl,
)

F = TypeVar("F", bound=Callable[..., Any])
Int32 = Annotated[int, ctypes.c_int32]

_C_TYPES: dict[Any, Any] = {
    bool: ctypes.c_bool,
    int: ctypes.c_int64,
    float: ctypes.c_double,
    Int32: ctypes.c_int32,
}
_OPTIONS = {"error_model": "numpy", "forceinline": True, "no_cfunc_wrapper": True}


class _RecordType(type(ctypes.Structure)):  # type: ignore[misc]
    def __init__(cls, name: str, bases: tuple[type, ...], body: dict[str, Any]) -> None:
        super().__init__(name, bases, body)
        if fields := inspect.get_annotations(cls):
            cls._fields_ = [(field, _C_TYPES.get(kind, kind)) for field, kind in fields.items()]


if TYPE_CHECKING:
    Record = ctypes.Structure
else:

    class Record(ctypes.Structure, metaclass=_RecordType):
        """A C struct whose fields are the subclass's annotations."""


def jitable(function: F) -> F:
    """Let compiled code call a function, which stays as it is for Python."""
    return cast(F, register_jitable(**_OPTIONS)(function))


def lean(function: F) -> F:
    """Like `jitable`, for an inner loop that is handed arrays. It may not make or return one.

    Numba then counts no references to them, which would cost more than the work itself.
    """
    return cast(F, register_jitable(**_OPTIONS, _nrt=False)(function))


def when_compiled(replacement: Callable[..., Any]) -> Callable[[F], F]:
    """Give a Python function another body, with the same parameters, for compiled code."""

    def register(function: F) -> F:
        overload(function, _OPTIONS | {"_nrt": False}, strict=False)(lambda *args: replacement)
        function.compiled_body = replacement  # type: ignore[attr-defined]
        return function

    return register


def compiled(function: F) -> F:
    """Compile a function on its first call, and keep the machine code on disk."""
    return cast(F, _cached(numba.njit, function))


def compiled_for(function: F, *examples: Any) -> F:
    """Compile a function for arguments like these. Calls skip Numba's costly type check."""
    dispatcher: Any = compiled(function)
    return cast(F, dispatcher.compile(tuple(map(numba.typeof, examples))))


@functools.cache
def compile_callback(function: Callable[[int, int], None]) -> Any:
    """Compile a function of two addresses, for `call` to reach through the result's `.address`."""
    return _cached(functools.partial(numba.cfunc, "void(int64, int64)"), function)


def _cached(compiler: Callable[..., Any], function: Callable[..., Any]) -> Any:
    """Apply one of Numba's decorators, with its cache if there is a place for that."""
    try:
        return compiler(cache=True, error_model="numpy")(_stamped(function))
    except RuntimeError as error:
        if "cannot cache" not in str(error):
            raise
    _warn_of_no_cache()
    return compiler(error_model="numpy")(function)


@functools.cache
def _warn_of_no_cache() -> None:
    logging.getLogger("cellcache").warning(
        "Compiled code cannot be kept, because neither the installation nor the home folder can "
        "be written to, so every run compiles afresh. Set NUMBA_CACHE_DIR to a folder that can."
    )


def _stamped(function: Any) -> Any:
    """Copy a function under a name that changes with any source file that it depends on.

    Numba's cache watches only the function's own file, so an edit to a function that it inlines
    would otherwise go unnoticed.
    """
    files: set[str] = {__file__}
    seen: set[Any] = set()
    pending = [function]
    while pending:
        found = pending.pop()
        found = getattr(found, "py_func", found)
        if not isinstance(found, FunctionType | type) or found in seen:
            continue
        if found is not function and not found.__module__.startswith("emulator."):
            continue
        seen.add(found)
        files.add(inspect.getfile(found))
        if isinstance(found, FunctionType):
            pending += [found.__globals__.get(name) for name in found.__code__.co_names]
            pending += [cell.cell_contents for cell in found.__closure__ or ()]
            pending.append(getattr(found, "compiled_body", None))
    digest = hashlib.sha256(b"".join(Path(file).read_bytes() for file in sorted(files)))
    copy = FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    copy.__qualname__ = f"{function.__qualname__}_{digest.hexdigest()[:12]}"
    copy.__doc__ = function.__doc__
    return copy


# The rest teaches Numba about raw addresses. Unlike an array, a pointer carries no reference count
# and no shape, which is what makes small functions over shared state free to call.


class _Reference(types.Record):
    """A record that functions return by address, where Numba's own would be copied."""


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, record: Any) -> None:
        super().__init__(manager, record, ir.ArrayType(ir.IntType(8), record.size).as_pointer())

    def load_from_data_pointer(self, builder: Any, pointer: Any, align: Any = None) -> Any:
        return builder.bitcast(pointer, self.be_type)  # a record nested in another


def _numba_type(kind: np.dtype) -> Any:
    if kind.fields is None:
        return numba.from_dtype(kind)
    fields = [(n, {"type": _numba_type(f[0]), "offset": f[1]}) for n, f in kind.fields.items()]
    return _Reference(fields, kind.itemsize, aligned=True)


@typeof_impl.register(_RecordType)
def _type_of_record_class(record: Any, _: Any) -> Any:
    return types.DType(_numba_type(np.dtype(record)))


class _Pointer(types.Type):
    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(f"Pointer({hashlib.sha256(record.name.encode()).hexdigest()[:16]})")


register_model(_Pointer)(models.OpaqueModel)


@intrinsic
def records_at(_: Any, address: Any, record: Any) -> Any:
    """In compiled code: the unchecked array of a `Record` class that starts at an address."""
    pointer = _Pointer(record.dtype)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(pointer))

    return pointer(types.int64, record), generate


@intrinsic
def _element(_: Any, pointer: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.bitcast(args[0], context.get_value_type(pointer.record))
        return builder.gep(first, [args[1]])

    return pointer.record(pointer, types.int64), generate


@overload(operator.getitem, jit_options=_OPTIONS, strict=False)
def _get_element(pointer: Any, index: Any) -> Any:
    return (lambda pointer, index: _element(pointer, index)) if type(pointer) is _Pointer else None


@intrinsic
def numbers_at(_: Any, address: Any, kind: Any) -> Any:
    """In compiled code: the unchecked array of a NumPy scalar type that starts at an address."""
    pointer = types.CPointer(kind.instance_type)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(pointer))

    return pointer(types.int64, kind), generate


@intrinsic
def call(_: Any, function: Any, first: Any, second: Any) -> Any:
    """In compiled code: run the result of `compile_callback` on two records."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = ir.IntType(64)
        target = ir.FunctionType(ir.VoidType(), [word, word]).as_pointer()
        addresses = [builder.ptrtoint(record, word) for record in args[1:]]
        builder.call(builder.inttoptr(args[0], target), addresses)
        return context.get_dummy_value()

    return types.none(types.int64, first, second), generate


@intrinsic
def next_double(_: Any, function: Any, state: Any) -> Any:
    """In compiled code: draw from a NumPy bit generator, given the addresses in its `.ctypes`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        target = ir.FunctionType(ir.DoubleType(), [ir.IntType(64)]).as_pointer()
        return builder.call(builder.inttoptr(args[0], target), [args[1]])

    return types.float64(types.int64, types.int64), generate
