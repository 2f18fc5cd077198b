"""How a scenario names users' code: `module:name`, `file.py:name`, or a name for an object."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from emulator.support.checksum import checksum
from emulator.support.errors import InputError

_IN_MEMORY = "<python {}>"
# What this process was given in place of a name: objects that no file holds, by their new names,
# and the modules of the others, by their file and its checksum.
given_objects: dict[str, Any] = {}
given_modules: dict[tuple[Path, str], ModuleType] = {}


def split_name(name: str) -> tuple[str, str]:
    """Return the module or the file, and the name within it."""
    source, _, member = name.rpartition(":")
    return source, member


def checksum_in(name: str) -> str | None:
    """Return the checksum in the name of code that no file holds, and for any other name None."""
    start, end = _IN_MEMORY.split("{}")
    source = split_name(name)[0]
    return source[len(start) : -len(end)] if source.startswith(start) else None


def name_of(key: str, code: object) -> str:
    """Name a function or a class: by its file, if another process would find the same there."""
    from emulator.support.references import note_package, portable_digest

    if not isinstance(code, FunctionType | type):
        raise InputError(f"{key}: give a name, a function or a class, not {code!r}")
    module = sys.modules.get(code.__module__)
    note_package(module)
    if module and (member := _importable_as(code, module)):
        if module.__package__:
            return f"{getattr(module.__spec__, 'name', module.__name__)}:{member}"
        path = Path(module.__file__ or "").resolve()
        given_modules[path, checksum(path)] = module
        return f"{path}:{member}"
    name = f"{_IN_MEMORY.format(portable_digest(code))}:{code.__name__}"
    given_objects[name] = code
    return name


def _importable_as(code: Any, module: ModuleType) -> str | None:
    """Return the name under which importing a module's file again would give this code."""
    from emulator.support.references import mentions, reachable

    name, file = str(code.__name__), getattr(module, "__file__", None) or ""
    if (tree := _parsed(Path(file))) is None:
        return None
    defined = {getattr(node, "name", None) for node in tree.body}
    guards = [ast.unparse(node.test) for node in tree.body if isinstance(node, ast.If)]
    runs_on_import = module.__name__ == "__main__" and "__name__ == '__main__'" not in guards
    if runs_on_import or name not in defined or vars(module).get(name) is not code:
        return None
    # The file may have been edited since it was imported, or a constant changed.
    written = set(_codes_in(compile(tree, file, "exec")))
    functions = (
        part for part in reachable(code, users_only=True) if isinstance(part, FunctionType)
    )
    if any(f.__code__.co_filename == file and f.__code__ not in written for f in functions):
        return None
    constants = {
        node.targets[0].id: node.value.value
        for node in tree.body
        if isinstance(node, ast.Assign)
        and isinstance(node.targets[0], ast.Name)
        and isinstance(node.value, ast.Constant)
    }
    used = mentions(code, users_only=True) & constants.keys()
    unchanged = all(repr(vars(module).get(each)) == repr(constants[each]) for each in used)
    return name if unchanged else None


def _codes_in(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes_in(constant)


def _parsed(path: Path) -> ast.Module | None:
    try:
        return ast.parse(path.read_bytes()) if path.suffix == ".py" else None
    except (OSError, SyntaxError, ValueError):
        return None


def local_imports(path: Path) -> list[Path]:
    """Return the files beside a module that it imports, directly or through one another."""
    found = [path]
    for file in found:
        for node in ast.walk(_parsed(file) or ast.Pass()):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module or ""] if isinstance(node, ast.ImportFrom) else []
            for other in (path.parent / f"{name}.py" for name in names):
                if other not in found and other.is_file():
                    found.append(other)
    return found[1:]
