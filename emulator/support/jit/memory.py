"""The arrays behind a record's pointers."""

import ctypes
import functools
from typing import Any, Generic, TypeVar

import numpy as np

from emulator.support.jit.records import Record

R = TypeVar("R", bound=Record)

_dtype = functools.cache(np.dtype)


class Memory(Generic[R]):
    """Owns a record, and keeps alive the arrays that it and the records within it point to."""

    def __init__(self, root: R) -> None:
        self.root = root
        self._arrays: dict[int, np.ndarray] = {}  # by where their pointers are in the root

    def attach(self, record: Any, field: str, values: np.ndarray) -> None:
        """Point a field at an array, or at a copy if that lacks the field's type or layout."""
        array = np.ascontiguousarray(values, _dtype(getattr(record, field)._type_))
        self._point(self._place(record, field), array)

    def allocate(self, record: Any, field: str, length: int, keep: bool = False) -> np.ndarray:
        """Point a field at a new array of zeros, which may `keep` the old one's contents."""
        place = self._place(record, field)
        array = np.zeros(max(length, 1), _dtype(getattr(record, field)._type_))
        if keep and (old := self._arrays.get(place)) is not None:
            array[: len(old)] = old
        self._point(place, array)
        return array

    def overwrite(self, other: R) -> None:
        """Become like another record that points nowhere, at the same address."""
        ctypes.memmove(ctypes.addressof(self.root), ctypes.addressof(other), ctypes.sizeof(other))
        self._arrays.clear()

    def copy(self) -> "Memory[R]":
        twin = Memory(type(self.root).from_buffer_copy(self.root))
        for place, array in self._arrays.items():
            twin._point(place, array.copy())
        return twin

    def _place(self, record: Any, field: str) -> int:
        offset: int = getattr(type(record), field).offset
        return ctypes.addressof(record) - ctypes.addressof(self.root) + offset

    def _point(self, place: int, array: np.ndarray) -> None:
        self._arrays[place] = array
        ctypes.c_void_p.from_buffer(self.root, place).value = array.ctypes.data
