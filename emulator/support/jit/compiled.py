"""Compiling with Numba, so that one source runs both as plain Python and as machine code.

A `jitable` function is an ordinary function to Python, so a debugger can step through it, and is
inlined when compiled code calls it.
"""

import functools
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import xxhash
from numba.core import event
from numba.core.typing.templates import infer_global, make_intrinsic_template
from numba.extending import register_jitable

from emulator.support.jit.disk_cache import keep_on_disk
from emulator.support.notices import announce_compiling
from emulator.support.references import digest

F = TypeVar("F", bound=Callable[..., Any])

INLINED = {"error_model": "numpy", "forceinline": True, "no_cfunc_wrapper": True}


def jitable(function: F) -> F:
    """Let compiled code call a function, which stays as it is for Python."""
    return cast(F, register_jitable(**INLINED)(function))


def lean(function: F) -> F:
    """Like `jitable`, for an inner loop that is handed arrays. It may not make or return one.

    Numba then counts no references to them, which would cost more than the work itself.
    """
    return cast(F, register_jitable(**INLINED, _nrt=False)(function))


def when_compiled(intrinsic: Callable[..., Any]) -> Callable[[F], F]:
    """Give a Python function another body for compiled code, written as for Numba's `intrinsic`."""

    def register(function: F) -> F:
        template = make_intrinsic_template(function, intrinsic, function.__name__)
        infer_global(function, numba.types.Function(template))
        return function

    return register


def compiled(function: F, *also_depends_on: object, nogil: bool = True) -> F:
    """Compile a function on its first call, and keep the machine code on disk.

    Other threads run meanwhile, unless `nogil` is off, which makes a short call quicker.
    """
    dispatcher = numba.njit(_stamped(function, also_depends_on), error_model="numpy", nogil=nogil)
    keep_on_disk(dispatcher)
    return cast(F, dispatcher)


class _Compiling(event.Listener):
    """Numba tells it of each function that it compiles, and of none that it finds on disk."""

    def on_start(self, happening: Any) -> None:
        announce_compiling()

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _Compiling())


@functools.cache
def _bridge() -> bytes:
    """Return a checksum of the files that teach Numba our types, on which anything may depend."""
    files = sorted(Path(__file__).parent.glob("*.py"))
    return xxhash.xxh3_64_digest(b"".join(file.read_bytes() for file in files))


def _stamped(function: Any, also_depends_on: tuple[object, ...]) -> Any:
    """Copy a function under a name that changes with any code that it depends on.

    Numba's cache watches only the function's own file, so an edit to a function that it inlines
    would otherwise go unnoticed.
    """
    copy = FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    copy.__qualname__ = f"{function.__name__}_{digest(function, _bridge(), *also_depends_on)}"
    copy.__doc__ = function.__doc__
    return copy
