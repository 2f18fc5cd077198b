"""A policy's parameters and state, as text. It knows the kinds of structure, and no policy."""

import itertools
import reprlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from emulator.caching.state import Structure
from emulator.caching.store import Store
from emulator.network.workload import Catalog
from emulator.support.jit.records import fields_of
from emulator.support.readable import counted

_MOST_ITEMS = 20


def policy_rows(store: Store, catalog: Catalog, whole: bool) -> list[tuple[str, str]]:
    """Return a label and a text for the parameters, and for each part of the state."""
    most = None if whole else _MOST_ITEMS
    params = store.settings.params | _fields(store.cache.params)
    # Of plain Python there is no telling whether it reads q.
    if store.policy.reads_q:
        params = {"q": store.settings.q} | params
    listed = ", ".join(f"{name} = {_value(value)}" for name, value in params.items())
    rows = [("parameters", listed or "none")]
    for name, part in _declared_state(store).items():
        names = catalog if _is_keyed_by_file(name) else None
        text = _structure(part, names, most) if isinstance(part, Structure) else _value(part)
        rows.append((name, text))
    rows += [(name, _attribute(value, most)) for name, value in _attributes(store).items()]
    return rows if rows[1:] else [*rows, ("state", "none but the order of the cache")]


def file_metadata(store: Store, file: int) -> Iterator[str]:
    """Yield what each of a policy's structures has on a file."""
    for name, part in _declared_state(store).items():
        if isinstance(part, Structure) and _is_keyed_by_file(name):
            _, files, values = part._snapshot()
            for place in np.flatnonzero(files == file):
                if values is None:
                    yield f"in {name} at position {place} of {len(files)}"
                else:
                    yield f"{name} {_value(values[place])}"


def _fields(record: Any) -> dict[str, Any]:
    return {name: getattr(record, name) for name in fields_of(record.__class__)}


def _declared_state(store: Store) -> dict[str, Any]:
    return _fields(store.cache.state)


def _is_keyed_by_file(name: str) -> bool:
    """Any integer serves as a key, so only a name such as `hits_by_user` tells otherwise."""
    return "_by_" not in name or name.endswith("_by_file")


def _attributes(store: Store) -> dict[str, Any]:
    """Return those of a class policy. They are of a copy, since a look may run the user's code."""
    instance = store.copy_of_instance()
    if instance is None:
        return {}
    state: Any = object.__getstate__(instance)  # with __slots__, a pair of dicts
    parts = state if isinstance(state, tuple) else [state]
    found = {name: value for part in parts for name, value in (part or {}).items()}
    return {"self": instance} | found if isinstance(instance, Collection) else found


def _structure(part: Structure, catalog: Catalog | None, most: int | None) -> str:
    part._be_ready()
    caption, files, values = part._snapshot()
    keys = files[:most].tolist()
    items = [catalog.name(k) if catalog and k in catalog else f"key {k}" for k in keys]
    if values is not None:
        items = [f"{item}: {_value(value)}" for item, value in zip(items, values, strict=False)]
    return _listing(caption, items, len(files))


def _attribute(value: Any, most: int | None) -> str:
    """Like `reprlib`, but in a collection's own order, which is often what the policy keeps."""
    if isinstance(value, Structure):
        return _structure(value, None, most)
    is_scalar = isinstance(value, str | bytes) or getattr(value, "ndim", None) == 0
    if is_scalar or not isinstance(value, Collection):
        return _value(value)
    items: Iterable[str] = map(_value, value)
    if isinstance(value, Mapping):
        items = (f"{_value(key)}: {_value(each)}" for key, each in value.items())
    caption = f"{type(value).__name__} of {counted(len(value), 'item')}"
    return _listing(caption, list(itertools.islice(items, most)), len(value))


def _listing(caption: str, items: list[str], total: int) -> str:
    more = f" and {total - len(items):,} more (add `all`)" if total > len(items) else ""
    return f"{caption}: {', '.join(items)}{more}" if items else caption


def _value(value: Any) -> str:
    value = value.item() if isinstance(value, np.generic) else value
    return f"{value:.6g}" if isinstance(value, float) else reprlib.repr(value)
