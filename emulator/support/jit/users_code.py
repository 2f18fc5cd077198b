"""Compiling a policy or a delivery rule, along with the plain functions that it calls."""

import warnings
from collections.abc import Callable
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
from numba.core import errors

from emulator.support.errors import InputError
from emulator.support.jit.callbacks import Callback
from emulator.support.jit.diagnosis import diagnose
from emulator.support.jit.idioms import BUILT_INS
from emulator.support.jit.pipeline import Compiler, failures
from emulator.support.references import digest, file_of, is_ours, is_users, names_in

_callbacks: dict[tuple[str, type], Callback] = {}

# `_entry` is copied for each function, with these two filled in.
_function: Any = None
_arguments: Any = None


def _entry(record: Any) -> None:
    _function(*_arguments(record))


def compile_plugin(
    function: Callable[..., None], record: type, arguments: Callable[[Any], Any], advice: str
) -> Callback:
    """Compile a function of the `arguments` of a record. `advice` follows a failure's cause."""
    mark = digest(function)
    if (mark, record) not in _callbacks:
        filled = {"_function": _Copier(mark).copy(function), "_arguments": arguments}
        entry = FunctionType(_entry.__code__, {"__name__": __name__, **filled})
        failures.clear()
        try:
            with warnings.catch_warnings(action="ignore", category=errors.NumbaWarning):
                _callbacks[mark, record] = Callback(entry, record, mark)
        except MemoryError:
            raise
        except Exception as error:
            culprit, cause = next(iter(failures.items()), (function, error))
            raise InputError(diagnose(culprit, cause, advice)) from None
    return _callbacks[mark, record]


class _Copier:
    """Numba freezes globals, and calls only what it was told to compile. So it is given a copy of
    the function, in whose globals every plain function is such a copy too."""

    def __init__(self, mark: str) -> None:
        self._mark = mark
        self._copies: dict[FunctionType, Any] = {}

    def copy(self, value: Any, names: tuple[str, ...] = ()) -> Any:
        if isinstance(value, ModuleType) and is_users(file_of(value)):
            module = ModuleType(value.__name__)
            for name in set(names) & vars(value).keys():
                others = tuple(other for other in names if other != name)
                setattr(module, name, self.copy(getattr(value, name), others))
            return module
        if isinstance(value, FunctionType) and (
            is_users(file_of(value)) or is_ours(file_of(value))
        ):
            return self._copies.get(value) or self._copy_function(value)
        return value

    def _copy_function(self, function: FunctionType) -> Any:
        code, scope = function.__code__, BUILT_INS | function.__globals__ | {"__name__": __name__}
        cells = tuple(CellType() for _ in code.co_freevars)
        copy = FunctionType(code, scope, function.__name__, function.__defaults__, cells)
        copy.__qualname__ = f"{function.__name__}_{self._mark}_{len(self._copies)}"
        self._copies[function] = numba.njit(
            copy,
            boundscheck=True,
            error_model="python",
            forceinline=True,
            no_cfunc_wrapper=True,
            pipeline_class=Compiler,
        )
        names = tuple(dict.fromkeys(names_in(code)))
        scope |= {name: self.copy(scope[name], names) for name in names if name in scope}
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = self.copy(original.cell_contents, names)
        return self._copies[function]
