"""Looking into the agents' objects without running a user's code, and so without changing them.

A container is read through the methods of the built-in type, which a subclass cannot override.
"""

import dis
import inspect
import itertools
import re
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Iterable, Iterator
from enum import Enum
from functools import cache
from numbers import Number
from types import FunctionType, MemberDescriptorType
from typing import Any

import numpy as np
from msgspec import Struct

from emulator.agents.agent import Agent
from emulator.agents.cache import AgentCache
from emulator.agents.messages import Address, Failure, Request
from emulator.agents.params import Params
from emulator.agents.places import reading
from emulator.support.errors import InputError, suggest
from emulator.support.references import file_of, is_ours, reachable

MOST_ITEMS = 20
_BASES: tuple[Any, ...] = (
    OrderedDict, dict, list, tuple, set, frozenset, deque, range, np.ndarray, AgentCache,
)  # fmt: skip
_SCALARS: tuple[Any, ...] = (bool, int, float, complex, str, bytes, type(None))
_EMPTY = (int, float, list, set, dict, deque, Counter)  # factories of a defaultdict's values
_NOTHING = object()
_MOST_SCALARS = 8
# The attributes of built-in agents that mean nothing to a user.
WIRING = re.compile("_|(env|bus|record|files|built_in_names|reports_load|unready|defused)$")


class Absent:
    """In place of a value that is not there, such as an attribute that has not been set yet.

    It is `for_good` if this kind of event has no such field.
    """

    def __init__(self, why: str, for_good: bool = False) -> None:
        self.why, self.for_good = why, for_good


class File(int):
    """A file's number, which is typed and shown as its name."""


class Who(str):
    """An agent's name. Without an address it stands for any agent."""

    address: Address | None = None
    sectors: tuple[str, ...] = ()  # if it is a site, which counts as each of them


_FIELDS = (MemberDescriptorType, type(Failure.reason))  # of slots and named tuples


def base_of(value: Any) -> Any:
    """Return the built-in type of a container, and None for any other value."""
    kind = type(value)
    is_scalar = kind is np.ndarray and not value.ndim
    return None if is_scalar else next((base for base in _BASES if issubclass(kind, base)), None)


def items(value: Any) -> Iterator[Any]:
    base = base_of(value)
    return map(File, value) if base is AgentCache else map(scalar, base.__iter__(value))


def pairs(value: dict[Any, Any]) -> Iterator[tuple[Any, Any]]:
    return iter(base_of(value).items(value))


def scalar(value: Any) -> Any:
    is_numpy = issubclass(type(value), np.generic) or (type(value) is np.ndarray and not value.ndim)
    return value.item() if is_numpy else value


def sort_of(value: Any) -> str:
    """Return what a value is, in words. Values of different sorts are never equal."""
    kind = type(value)
    if issubclass(kind, Number | Request):
        return "a number"
    if issubclass(kind, str | Enum):
        return "text"
    return "a collection" if base_of(value) else "None" if value is None else "an object"


def forms(value: Any) -> tuple[Any, ...]:
    """Return the plain values that something counts as, when it is compared or used as a key."""
    kind = type(value)
    if kind is Who:
        return value.address, *value.sectors, str(value)
    if issubclass(kind, Request):
        return value, value.number
    if issubclass(kind, Enum):
        return value, value._name_
    if base := base_of(value):
        inner = pairs(value) if issubclass(kind, dict) else items(value)
        whole = tuple if base in (list, tuple, deque, range, np.ndarray, AgentCache) else frozenset
        return (whole(forms(item)[0] for item in inner),)
    is_plain = issubclass(kind, Number | str | bytes | Struct) or value is None
    return (value if is_plain else (object, id(value)),)


def equal(one: Any, other: Any) -> bool:
    return any(form in forms(other) for form in forms(one))


def contains(container: Any, value: Any) -> bool:
    base = base_of(container)
    if base is AgentCache:
        return isinstance(value, int) and value >= 0 and container.holds(int(value))
    if base in (OrderedDict, dict, set, frozenset):
        return any(base.__contains__(container, form) for form in forms(value))
    return any(equal(item, value) for item in items(container))


def item(container: Any, key: Any, path: str) -> Any:
    """Return what `container[key]` would, without adding to a defaultdict."""
    if type(container) is Params:
        return attribute(container, str(key), path)
    if issubclass(type(container), dict):
        for form in forms(key):
            if dict.__contains__(container, form):
                return scalar(dict.__getitem__(container, form))
        if issubclass(type(container), Counter):
            return 0
        if type(container) is defaultdict and container.default_factory in _EMPTY:
            return container.default_factory()
        return Absent(f"{path} has no key {shown(key)}")
    base = base_of(container)
    if base in (None, set, frozenset):
        raise InputError(f"{path} is {'a set' if base else sort_of(container)}, and has no […]")
    if not isinstance(key, int):
        raise InputError(f"{path} is indexed by a whole number")
    length = base.__len__(container)
    if not -length <= key < length:
        return Absent(f"{path} has no item {key}: its length is {length}")
    return next(itertools.islice(items(container), key % length, None))


def attribute(owner: Any, name: str, path: str) -> Any:
    """Return what an object keeps under a name. Only the emulator's and SimPy's properties run."""
    kind = type(owner)
    if kind is Params:
        if name not in owner:
            raise InputError(f"{path} has no {name!r}. {suggest(name, owner)}")
        return owner[name]
    found = inspect.getattr_static(owner, name, _NOTHING)
    if found is _NOTHING:
        return not_set(name, [kind], path, kept(owner))
    if type(found) in _FIELDS or _is_safe(found, name):
        try:
            return scalar(found.__get__(owner))
        except AttributeError:  # as from a SimPy event that has no value yet
            return not_set(name, [kind], path)
    if inspect.getattr_static(type(found), "__get__", None):
        what = "a method" if callable(found) else "computed by code"
        raise InputError(f"{path}.{name} is {what}, and looking runs none. Name what it reads")
    return scalar(found)


def _is_safe(found: Any, name: str) -> bool:
    """`rng` is left out, because it makes a stream when it is first read."""
    module = getattr(found.fget, "__module__", "") if type(found) in (property, reading) else ""
    return module.startswith(("emulator.agents.", "simpy.")) and name != "rng"


def not_set(name: str, kinds: Iterable[type], path: str, more: Iterable[str] = ()) -> Absent:
    """Return what stands for an attribute that may still be set, or else refuse its name."""
    possible = sorted({*more, *itertools.chain.from_iterable(map(_possible_names, kinds))})
    if name not in possible:
        # Our own code also assigns to attributes of other objects, which are no use as hints.
        ours = [base for kind in kinds for base in kind.__mro__ if is_ours(file_of(base))]
        stray = _possible_names(ours[0]) - {*more} if ours and more else set()
        public = [n for n in possible if name[0] == "_" or not (n in stray or WIRING.match(n))]
        raise InputError(f"{path} has no {name!r}. {suggest(name, public) if public else ''}")
    return Absent(f"{path}.{name} has not been set yet")


@cache
def _possible_names(kind: type) -> set[str]:
    """Return the data of a class, and all the attributes that its code assigns to."""
    members = {name: each for base in reversed(kind.__mro__) for name, each in vars(base).items()}
    own = [each for base in kind.__mro__ for each in vars(base).values()]
    methods = [each for each in own if type(each) is FunctionType]
    codes = [f.__code__ for f in reachable(*methods, users_only=True) if type(f) is FunctionType]
    names = {name for name, each in members.items() if not callable(each)}
    for code in codes:
        codes += filter(inspect.iscode, code.co_consts)
        names |= {op.argval for op in dis.get_instructions(code) if op.opname == "STORE_ATTR"}
    return {name for name in names if not name.startswith("__")}


def kept(owner: Any) -> dict[str, Any]:
    """Return an object's attributes, with the properties that may be looked at."""
    if type(owner) is Params:
        return dict(owner)
    try:
        found = dict(object.__getattribute__(owner, "__dict__"))
    except AttributeError:
        found = {}
    names = getattr(type(owner), "__struct_fields__", ()) or dir(type(owner))
    for name in names:
        member = inspect.getattr_static(type(owner), name, None)
        if not name.startswith("__") and (type(member) in _FIELDS or _is_safe(member, name)):
            found[name] = attribute(owner, name, "")
    return found


def own_attributes(agent: Agent | None) -> dict[str, Any]:
    """Return those that a user's code has given an agent."""
    if agent is None or not agent.built_in_names:
        return {}
    return {name: each for name, each in vars(agent).items() if name not in agent.built_in_names}


def own_scalars(agent: Agent | None) -> str:
    """Return the first few of them in a sentence, with the lengths of collections."""
    parts = [
        f"len({name}) = {base.__len__(each)}" if base else f"{name} = {shown(each, depth=0)[:30]}"
        for name, each in own_attributes(agent).items()
        if (base := base_of(each)) or issubclass(type(scalar(each)), (*_SCALARS, Enum))
    ]
    more = ", …" * (len(parts) > _MOST_SCALARS)
    return (
        f"{agent.name} now has {', '.join(parts[:_MOST_SCALARS])}{more}" if agent and parts else ""
    )


def shown(value: Any, name_file: Any = str, most: int | None = MOST_ITEMS, depth: int = 3) -> str:
    """Return a value as text, with at most so many items of each collection."""

    def inner(each: Any) -> str:
        return shown(each, name_file, most, depth - 1)

    value = scalar(value)
    kind, base = type(value), base_of(value)
    if kind is File:
        return str(name_file(value))
    if kind is Who or kind is Absent:
        return str(value) if kind is Who else "(not set)"
    if issubclass(kind, Enum):
        return str(value._name_)
    for plain in _SCALARS:
        if issubclass(kind, plain):
            return f"{value:.9g}" if plain is float and most else plain.__repr__(value)
    if kind is Params:
        return shown(dict(value), name_file, most, depth)
    if issubclass(kind, Agent):
        return f"<{kind.__name__} {value.name}>"
    if issubclass(kind, dict):
        ends, parts = "{}", (f"{inner(key)}: {inner(each)}" for key, each in pairs(value))
    elif base:
        ends = "{}" if base in (set, frozenset) else "()" if base is tuple else "[]"
        parts = (inner(each) for each in items(value))
    else:
        if depth < 3 or callable(value):
            is_request = issubclass(kind, Request)
            return f"<request {value.number}>" if is_request else f"<{kind.__name__}>"
        own = kept(value)
        if issubclass(kind, Request) and value.file >= 0:
            own["file"] = File(value.file)
        listed = (f"{name}={inner(each)}" for name, each in own.items() if name[0] != "_")
        return f"{kind.__name__}({', '.join(listed)})"
    texts, length = list(itertools.islice(parts, most if depth else 0)), base.__len__(value)
    texts += [f"… {length - len(texts):,} more"] * (length > len(texts))
    return f"{ends[0]}{', '.join(texts)}{ends[1]}"


def copied(value: Any, name_file: Any, depth: int = 20) -> Any:
    """Return a value whose collections are new, so that it stays as it is while the run goes on."""
    base = base_of(value := scalar(value))
    if type(value) in (File, Who):
        return name_file(value) if type(value) is File else str(value)
    if not (base and depth):
        return value
    if base in (dict, OrderedDict):
        return {key: copied(each, name_file, depth - 1) for key, each in pairs(value)}
    if base is np.ndarray:
        return np.array(value)
    whole = base if base in (tuple, set, frozenset) else list
    return whole(copied(each, name_file, depth - 1) for each in items(value))
