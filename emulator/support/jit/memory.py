"""What a record points to. The record keeps it alive, so no pointer outlasts its memory."""

import copy
import ctypes
import functools
from typing import Any, Self

import numpy as np

_dtype = functools.cache(np.dtype)


class Owner(ctypes.Structure):
    """A struct that owns the targets of its pointers, and of those in the structs within it.

    ctypes keeps a struct alive for as long as any part of it is in use. A copy is always deep.
    """

    __slots__ = ("__weakref__", "_owned")
    _owned: dict[int, Any]  # by the offset of the pointer. It is absent until there is one

    def __reduce__(self) -> tuple[Any, ...]:
        if (whole := self._b_base_) is not None:
            parts = (name for name in dir(type(whole)) if _is_part(whole, name, self))
            return getattr, (whole, next(parts))
        owned, plain = getattr(self, "_owned", {}), bytearray(self)
        for place in owned:
            plain[place : place + 8] = bytes(8)
        kept = {place: target for place, target in owned.items() if not callable(target)}
        return _rebuilt, (type(self), bytes(plain), kept)

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def _link(self) -> None:
        """Point to any Python functions that compiled code calls. A copy gets its own."""


def _is_part(whole: Any, name: str, part: Owner) -> bool:
    offset = ctypes.addressof(part) - ctypes.addressof(whole)
    is_there = getattr(getattr(type(whole), name), "offset", None) == offset
    return is_there and type(getattr(whole, name)) is type(part)


def _rebuilt(kind: type[Owner], plain: bytes, owned: dict[int, Any]) -> Owner:
    record = kind.from_buffer_copy(plain)
    for place, target in owned.items():
        _point(record, place, target)
    if owned:
        record._link()
    return record


def point(record: Any, field: str, target: Any) -> None:
    """Point a field at an array, a record, the state of a bit generator or a Python object."""
    _point(*_place(record, field), target)


def target_of(record: Any, field: str) -> Any:
    owner, place = _place(record, field)
    return getattr(owner, "_owned", {}).get(place)


def attach(record: Any, field: str, values: np.ndarray) -> None:
    """Point a field at an array, or at a copy if that lacks the field's type or layout."""
    point(record, field, np.ascontiguousarray(values, _dtype(getattr(record, field)._type_)))


def allocate(record: Any, field: str, length: int, keep: bool = False) -> np.ndarray:
    """Point a field at a new array of zeros, which may `keep` the old one's contents."""
    array = np.zeros(max(length, 1), _dtype(getattr(record, field)._type_))
    if keep and (old := target_of(record, field)) is not None:
        array[: len(old)] = old[: len(array)]
    point(record, field, array)
    return array


def _place(record: Any, field: str) -> tuple[Owner, int]:
    """Return the outermost struct around a field, and the field's offset in it."""
    owner = record
    while owner._b_base_ is not None:
        owner = owner._b_base_
    within = ctypes.addressof(record) - ctypes.addressof(owner)
    return owner, within + getattr(type(record), field).offset


def _point(owner: Owner, place: int, target: Any) -> None:
    if isinstance(target, np.ndarray):
        address = target.ctypes.data
    elif isinstance(target, np.random.BitGenerator):
        address = target.ctypes.state_address
    else:
        address = ctypes.addressof(target) if isinstance(target, Owner) else id(target)
    if not hasattr(owner, "_owned"):
        owner._owned = {}
    ctypes.c_void_p.from_buffer(owner, place).value, owner._owned[place] = address, target
