"""Finding the code that a scenario names."""

import importlib
import importlib.util
import sys
import threading
from collections.abc import Iterable
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from emulator.inputs.scenario.code import (
    checksum_in,
    given_modules,
    given_objects,
    local_imports,
    split_name,
)
from emulator.support.blame import blaming
from emulator.support.checksum import checksum
from emulator.support.errors import InputError, suggest
from emulator.support.references import note_package

importing: list[str] = []  # the users' files that are being imported now
_lock = threading.RLock()  # a Dask worker has several threads
_neighbours_imported: set[str] = set()


def load_code(key: str, name: str) -> Any:
    """Return the function or the class of a name, which a scenario's `key` gives."""
    source, member = split_name(name)
    if name in given_objects:
        return given_objects[name]
    if checksum_in(name):
        raise InputError(
            f"{key}: {member} was defined in a notebook or a script, and this process does not "
            f"have it. Do this from there, or move {member} to a module and name that"
        )
    if not source or not member:
        raise InputError(f"{key}: {name!r} lacks a module or a name. Write it like 'mine:name'")
    module = _module(key, source)
    if not hasattr(module, member):
        own = [
            each
            for each, value in vars(module).items()
            if getattr(value, "__module__", None) == module.__name__
        ]
        fix = suggest(member, own) if own else "Define it there"
        raise InputError(f"{key}: {source} has no class {member!r}, and no such function. {fix}")
    return getattr(module, member)


def suggest_code(name: str, built_in: Iterable[str]) -> str:
    """Return what may be meant by a name that has no colon, and is not a built-in one."""
    module, dot, member = name.rpartition(".")
    return (
        f"Write your own as '{module}:{member}'"
        if dot and member != "py"
        else suggest(name, built_in)
    )


def checksum_of(key: str, name: str) -> str | None:
    """Return the checksum of code that is not named by its file."""
    source = split_name(name)[0]
    if checksum_in(name) or source.endswith(".py"):
        return checksum_in(name)
    file = getattr(_module(key, source), "__file__", None)
    return checksum(Path(file)) if file and Path(file).is_file() else None


def _module(key: str, source: str) -> ModuleType:
    importing.append(source)
    try:
        with _lock, blaming():
            if source.endswith(".py"):
                return _import_file(Path(source))
            if str(Path.cwd()) not in sys.path:
                sys.path.append(str(Path.cwd()))
            module = importlib.import_module(source)
    except ModuleNotFoundError:
        raise InputError(
            f"{key}: there is no module {source!r}. Put {source}.py beside the scenario or in the "
            "working directory"
        ) from None
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{key}: {source}: {type(error).__name__}: {error}") from error
    finally:
        importing.pop()
    note_package(module)
    return module


class _SourceOnly(SourceFileLoader):
    """Skips cached bytecode, which misses an edit made within the same second."""

    def get_code(self, fullname: str | None) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


def _import_file(path: Path) -> ModuleType:
    """Import a file, and anew whenever it or one that it imports from its folder is edited."""
    if module := given_modules.get((path, checksum(path))):
        return module
    others = local_imports(path)
    name = "_".join(["_cellcache", *map(checksum, [path, *others])])
    if getattr(sys.modules.get(name), "__file__", None) == str(path):
        return sys.modules[name]
    for other in others:
        if other.stem in _neighbours_imported or other.stem not in sys.modules:
            sys.modules.pop(other.stem, None)
            _neighbours_imported.add(other.stem)
    folder, loader = str(path.parent), _SourceOnly(name, str(path))
    spec = importlib.util.spec_from_file_location(name, path, loader=loader)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    sys.path.insert(0, folder)
    importlib.invalidate_caches()
    try:
        loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    finally:
        sys.path.remove(folder)
        if folder not in sys.path:  # for what its functions import later
            sys.path.append(folder)
    return module
