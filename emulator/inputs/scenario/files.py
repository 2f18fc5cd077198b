"""The scenario keys that name files or code."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from emulator.inputs.scenario.code import name_of, split_name
from emulator.support.bundled import Kind, bundled
from emulator.support.errors import InputError

Table = dict[str, Any]

FILE_KEYS: dict[tuple[str, str], Kind | None] = {
    ("topology", "sites"): "topologies",
    ("topology", "users"): None,
    ("workload", "path"): "traces",
    ("mobility", "path"): "trajectories",
    ("cache", "placement"): None,
    ("backhaul", "graph"): None,
    ("video", "movie"): None,
}
_CODE_KEYS = {
    "cache": ["policy"],
    "delivery": ["rule"],
    "video": ["abr"],
    "agents": ["ue", "station", "node", "cloud"],
}


def _values(table: Table) -> Iterator[tuple[str, str, Table, str]]:
    """Yield each key's full name, the table that defines it, the one that holds it, and the key."""
    sections = [(name, name.removeprefix("node_"), section) for name, section in table.items()]
    for kind in ("tiers", "helpers", "nodes"):
        if isinstance(sites := table.get(kind), dict):
            sections += [(f"{kind}.{name}", "cache", section) for name, section in sites.items()]
    if isinstance(agents := table.get("agents"), dict):
        sections.append(("agents.extra", "extra", agents.get("extra")))
    for name, role, section in sections:
        for key in section if isinstance(section, dict) else ():
            yield f"{name}.{key}", role, section, key


def file_values(table: Table) -> Iterator[tuple[str, Table, str, Kind | None]]:
    """Yield each key that is set to a file: its full name, its table, its key, its bundled kind."""
    for name, role, section, key in _values(table):
        if (role, key) in FILE_KEYS and isinstance(section[key], str | Path):
            yield name, section, key, FILE_KEYS[role, key]


def code_values(table: Table) -> Iterator[tuple[str, Table, str]]:
    """Yield each key that is set to users' code: its full name, its table and its key."""
    for name, role, section, key in _values(table):
        value = section[key]
        is_code = ":" in str(value) if isinstance(value, str | Path) else _is_object(value)
        if is_code and (role == "extra" or key in _CODE_KEYS.get(role, ())):
            yield name, section, key


def _is_object(value: object) -> bool:
    return not isinstance(value, bool | int | float | list | dict | None)


def resolve_paths(table: Table, folder: Path) -> None:
    """Make every path absolute, so that it means the same file wherever the run starts."""
    for _, section, key, kind in file_values(table):
        value = str(section[key]).strip()
        if key == "users" and value.isdecimal():
            section[key] = int(value)
        elif kind and value in bundled(kind) and not (folder / value).is_file():
            section[key] = value
        else:
            section[key] = str(_absolute(value, folder))


def _absolute(value: str, folder: Path) -> Path:
    path = folder / Path(value).expanduser()
    as_typed_on_windows = folder / value.replace("\\", "/")
    return (
        as_typed_on_windows if not path.exists() and as_typed_on_windows.exists() else path
    ).resolve()


def resolve_code(table: Table, folder: Path) -> None:
    """Do the same for users' code, and give each object its name."""
    for name, section, key in code_values(table):
        code = section[key]
        if isinstance(code, str | Path):
            source, member = split_name(str(code).strip())
            if member.endswith(".py") and len(source) == 1:  # the colon is a drive's
                raise InputError(f"{name}: name what to use in the file, like '{code}:name'")
            if source != "__main__" or not hasattr(sys.modules[source], member):
                section[key] = f"{_resolve_module(source, folder)}:{member}"
                continue
            code = getattr(sys.modules[source], member)
        section[key] = name_of(name, code)


def _resolve_module(source: str, folder: Path) -> str | Path:
    if source.endswith(".py"):
        return _absolute(source, folder)
    places = (place for place in (folder, Path.cwd()) if (place / f"{source}.py").is_file())
    return next((_absolute(f"{source}.py", place) for place in places), source)
