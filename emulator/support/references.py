"""What a function or a class refers to, so that an edit to any of it can be noticed."""

import dataclasses
import enum
import inspect
import os
import pickle
import re
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, get_args, get_origin

import numpy as np
import xxhash

_PACKAGE = f"{Path(__file__).parent.parent}{os.sep}"
_PYTHON = ("<frozen", f"{sysconfig.get_path('stdlib')}{os.sep}")
_FOUNDATIONS = ("numba", "llvmlite", "numpy", "simpy")  # libraries even if nothing installed them
_CONSTANTS = (type(None), bool, int, float, complex, str, bytes, enum.Enum, np.generic)

_users_packages: set[str] = set()  # the folders of installed packages that a scenario has named


def note_package(module: ModuleType | None) -> None:
    """Count a module's package as the user's own, even if it is installed."""
    top = sys.modules.get(getattr(module, "__name__", "").partition(".")[0])
    if top and top.__name__ != "__main__":
        _users_packages.update(getattr(top, "__path__", None) or [file_of(top)])


def is_ours(file: str) -> bool:
    return file.startswith(_PACKAGE)


def is_users(file: str) -> bool:
    """Tell whether a source file is neither ours, nor Python's, nor a library's."""
    is_library = _is_library(file) and not file.startswith(tuple(_users_packages))
    return not (is_library or is_ours(file))


@cache
def _is_library(file: str) -> bool:
    """Tell whether a file is part of Python or of an installed package, wherever that lies."""
    path = Path(file)
    if file.startswith(_PYTHON) or {"site-packages", "dist-packages"} & set(path.parts):
        return True
    importable = {Path(entry) for entry in sys.path}
    tops = [top for top in (path, *path.parents) if top.parent in importable]
    return any(top.name in _FOUNDATIONS or top.name in _installed_in(top.parent) for top in tops)


@cache
def _installed_in(folder: Path) -> set[str]:
    """Return the modules and packages that an installer has recorded putting into a folder."""
    records = (record.read_text("utf-8", "replace") for record in folder.glob("*.dist-info/RECORD"))
    return {name for record in records for name in re.findall(r"^[^/,\n]+", record, re.MULTILINE)}


def file_of(code: FunctionType | type | ModuleType) -> str:
    """Return where some code is from, or something in angle brackets if that is no file."""
    if isinstance(code, FunctionType):
        return code.__code__.co_filename
    module = code if isinstance(code, ModuleType) else sys.modules.get(code.__module__)
    name = getattr(module, "__name__", "__main__")
    if name in sys.builtin_module_names:
        return "<frozen>"
    return (name != "__main__" and getattr(module, "__file__", None)) or "<interactive>"


def names_in(code: CodeType) -> Iterator[str]:
    """Yield the globals, the attributes and the strings in a function and in those within it."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)
        elif isinstance(constant, str):
            yield constant


def mentions(*roots: object, users_only: bool = False) -> set[str]:
    """Return the `names_in` some code, and in all the functions that it leads to."""
    return {
        name
        for function in reachable(*roots, users_only=users_only)
        if isinstance(function, FunctionType) and (not users_only or is_users(file_of(function)))
        for name in names_in(function.__code__)
    }


def reachable(*roots: object, users_only: bool = False) -> list[Any]:
    """Return the roots and all that they lead to, in an order that is the same in every process.

    What comes a second time is given by its first place. `users_only` stops at our own code.
    """
    found: list[Any] = []
    places: dict[int, int] = {}
    pending = list(reversed(roots))
    while pending:
        value = pending.pop()
        if id(value) in places and not isinstance(value, (*_CONSTANTS, tuple)):
            found.append(places[id(value)])
            continue
        places[id(value)] = len(found)
        found.append(value)
        if not (users_only and isinstance(value, FunctionType | type) and is_ours(file_of(value))):
            pending += reversed(_parts_of(value))
    return found


def _parts_of(value: Any) -> list[Any]:
    if isinstance(value, FunctionType | type):
        parts = _parts_of_class(value) if isinstance(value, type) else _parts_of_function(value)
        if is_ours(file_of(value)):  # whose lists and dicts are registries, which come and go
            return [part for part in parts if not isinstance(part, list | dict | set)]
        return parts if is_users(file_of(value)) else []
    if isinstance(value, (*_CONSTANTS, ModuleType)):
        return []
    if isinstance(value, tuple | list):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if get_origin(value):
        return list(get_args(value))
    if isinstance(value, property):
        return [value.fget]
    if wrapped := inspect.getattr_static(value, "__wrapped__", None):  # as by numba.njit
        return [getattr(value, "__wrapped__", wrapped)]
    if is_users(file_of(type(value))):
        return [type(value), getattr(value, "__dict__", None)]
    return [getattr(value, "__dict__", None)] if dataclasses.is_dataclass(value) else []


def _parts_of_function(function: FunctionType) -> list[Any]:
    names = dict.fromkeys(names_in(function.__code__))
    parts = [function.__globals__[name] for name in names if name in function.__globals__]
    parts += [function.__defaults__, function.__kwdefaults__, *vars(function).values()]
    for cell in function.__closure__ or ():
        try:
            parts.append(cell.cell_contents)
        except ValueError:  # a name that is not bound yet
            continue
    for module in parts:
        if isinstance(module, ModuleType) and is_users(file_of(module)):
            members = [vars(module)[name] for name in names if name in vars(module)]
            parts += [part for part in members if not any(part is known for known in parts)]
    return parts


def _parts_of_class(kind: type) -> list[Any]:
    members = [
        (name, member)
        for name, member in vars(kind).items()
        if isinstance(member, FunctionType) or not name.endswith("_")
    ]
    fields = [*inspect.get_annotations(kind).items(), getattr(kind, "__struct_defaults__", None)]
    return [*kind.__bases__, *members, *fields]


def digest(*roots: object) -> str:
    """Return a checksum of all that decides how some code compiles.

    Of our own code, that is its source files.
    """
    return _checksum([_essence(value, lines=True) for value in reachable(*roots)])


def portable_digest(code: object) -> str:
    """Return a checksum of a user's code and of the data that it uses, wherever the code stands."""
    values = reachable(code, users_only=True)
    return _checksum([(_essence(value, lines=False), _contents(value)) for value in values])


def _checksum(essences: object) -> str:
    return xxhash.xxh3_64_hexdigest(ascii(essences).encode())[:12]


def _contents(value: Any) -> str | None:
    """Return a checksum of a library's object, such as a data frame or a path."""
    if _parts_of(value) or callable(value) or isinstance(value, (*_CONSTANTS, ModuleType)):
        return None
    try:
        return xxhash.xxh3_64_hexdigest(pickle.dumps(value))
    except Exception:  # any error of its own: it then counts by its type alone
        return None


def _essence(value: Any, lines: bool) -> object:
    if isinstance(value, FunctionType | type) and is_ours(file_of(value)):
        return value.__qualname__, _source_checksum(file_of(value))
    if isinstance(value, FunctionType) and is_users(file_of(value)):
        return _essence(value.__code__, lines)
    if isinstance(value, CodeType):
        place = (value.co_filename, list(value.co_lines())) if lines else None
        constants = [_essence(constant, lines) for constant in value.co_consts]
        return value.co_code, value.co_names, value.co_varnames, constants, place
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype, xxhash.xxh3_64_hexdigest(value.tobytes())
    if isinstance(value, tuple):
        return getattr(value, "_fields", None), [_essence(item, lines) for item in value]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if isinstance(value, _CONSTANTS):
        return value
    is_named = isinstance(value, type | ModuleType) or callable(value)
    return getattr(value, "__name__", "") if is_named else "", type(value).__name__


@cache
def _source_checksum(file: str) -> str:
    return xxhash.xxh3_64_hexdigest(Path(file).read_bytes())
