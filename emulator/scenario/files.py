"""The scenario keys that name files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from emulator.support.bundled import Kind, bundled

Table = dict[str, Any]

FILE_KEYS: dict[tuple[str, str], Kind | None] = {
    ("topology", "sites"): "topologies",
    ("topology", "users"): None,
    ("workload", "path"): "traces",
    ("cache", "placement"): None,
    ("backhaul", "graph"): None,
}


def file_values(table: Table) -> Iterator[tuple[str, Table, str, Kind | None]]:
    """Yield each key that is set to a file: its full name, its table, its key, its bundled kind.

    A user's policy counts when it is written as `file.py:Class`; see `split_policy`.
    """
    helpers = table.get("helpers")
    sections = [(name, name, section) for name, section in table.items()]
    if isinstance(helpers, dict):
        sections += [(f"helpers.{name}", "cache", section) for name, section in helpers.items()]
    for name, role, section in sections:
        for key, value in section.items() if isinstance(section, dict) else ():
            if not isinstance(value, str | Path):
                continue
            if (role, key) in FILE_KEYS:
                yield f"{name}.{key}", section, key, FILE_KEYS[role, key]
            elif (role, key) == ("cache", "policy") and ":" in str(value):
                yield f"{name}.{key}", section, key, None


def split_policy(policy: str) -> tuple[str, str]:
    """Return the module or file, and the class, of a user's policy."""
    source, _, name = policy.rpartition(":")
    return source, name


def anchor_files(table: Table, folder: Path) -> None:
    """Make every path absolute, so that it means the same file wherever the run starts."""
    for _, section, key, kind in file_values(table):
        value = str(section[key]).strip()
        if key == "policy":
            section[key] = _anchor_policy(value, folder)
        elif key == "users" and value.isdecimal():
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


def _anchor_policy(policy: str, folder: Path) -> str:
    source, name = split_policy(policy)
    if source.endswith(".py"):
        return f"{_absolute(source, folder)}:{name}"
    for place in (folder, Path.cwd()):
        if (place / f"{source}.py").is_file():
            return f"{_absolute(f'{source}.py', place)}:{name}"
    return policy
