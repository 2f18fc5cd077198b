"""Calls that compiled code makes to something that is chosen at run time. Exceptions pass."""

import ctypes
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from emulator.support.jit.compiled import compiled, when_compiled

IN_PYTHON = 0  # in the place of a `Callback`'s address


class Callback:
    """A compiled function of one record, which `call` reaches by its `address`."""

    def __init__(self, function: Any, record: Any, *also_depends_on: object) -> None:
        self._dispatcher: Any = compiled(function, record, *also_depends_on, nogil=False)
        self._dispatcher.compile((record._numba_type_,))
        (result,) = self._dispatcher.overloads.values()
        self.address: int = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


@intrinsic
def call(_: Any, address: Any, record: Any) -> Any:
    """In compiled code: run a `Callback`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        convention = context.call_conv
        kind = convention.get_function_type(types.none, [record])
        function = builder.inttoptr(args[0], kind.as_pointer())
        status, _ = convention.call_function(builder, function, types.none, [record], args[1:])
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.none(types.int64, record), generate


def _call_python(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        result = python.call_function_objargs(builder.inttoptr(args[0], python.pyobj), [])
        python.decref(result)
        python.gil_release(lock)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(types.int64), generate


@when_compiled(_call_python)
def call_python(address: int) -> None:
    """Call the Python function that has this `id`, which must be kept alive."""
    ctypes.cast(address, ctypes.py_object).value()


def _next_double(_: Any, function: Any, state: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        target = ir.FunctionType(ir.DoubleType(), [ir.IntType(64)]).as_pointer()
        return builder.call(builder.inttoptr(args[0], target), [args[1]])

    return types.float64(types.int64, types.int64), generate


@when_compiled(_next_double)
def next_double(function: int, state: int) -> float:
    """Draw from a NumPy bit generator, given the addresses in its `.ctypes`."""
    return float(ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p)(function)(state))
