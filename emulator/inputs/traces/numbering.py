"""Dense numbers for a trace's ids, in the order in which the ids first appear."""

from typing import Any

import numpy as np
import pyarrow as pa

from emulator.inputs.tables.values import text_buffers
from emulator.support.jit.compiled import compiled, jitable
from emulator.support.jit.pointers import numbers_at
from emulator.support.jit.prefetch import prefetch

AHEAD = 32  # rows: how early a loop asks for memory that it will need
_WORD = 8  # bytes. Texts are handled a word at a time, so their buffers end with one to spare
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)
_EMPTY = -1


def grown(array: np.ndarray, length: int) -> np.ndarray:
    """Return the array, or a copy padded with zeros, that has at least `length` rows."""
    if length <= len(array):
        return array
    larger = np.zeros((max(length, 2 * len(array)), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def read_only(array: np.ndarray) -> np.ndarray:
    """Return a view that is read-only like Arrow's arrays, so that one compilation serves both."""
    view = array.view()
    view.flags.writeable = False
    return view


class Numbering:
    """Numbers ids that are all text or all integers. Its memory follows the distinct ids.

    Text is looked up by a 64-bit hash and then compared in full, so no two ids ever merge.
    """

    def __init__(self) -> None:
        self._count = 0
        self._type = pa.string()
        self._keys = np.zeros(0, np.uint64)  # by number
        self._slots = np.zeros(0, np.int32)  # a hash table of numbers, with linear probing
        self._text = np.zeros(0, np.uint8)  # the distinct texts, end to end
        self._ends = np.zeros(1, np.int64)

    def __len__(self) -> int:
        return self._count

    def number(self, ids: pa.Array) -> np.ndarray:
        """Return the int32 number of each id."""
        self._type = ids.type
        if pa.types.is_integer(ids.type):
            return self._look_up(np.asarray(ids).astype(np.uint64, copy=False))
        bounds, text = text_buffers(ids)
        bounds, text = bounds.astype(np.int64), np.append(text, np.zeros(_WORD, np.uint8))
        keys = hash_texts(text, bounds)
        numbers, rows = self._match(keys, text, bounds[:-1], bounds[1:])
        while len(rows):
            keys[rows] += np.uint64(1)  # another text has this hash, so these try the next
            numbers[rows], again = self._match(keys[rows], text, bounds[rows], bounds[rows + 1])
            rows = rows[again]
        return numbers

    def labels(self) -> pa.Array:
        """Return the distinct ids, by number."""
        if pa.types.is_integer(self._type):
            return pa.array(self._keys[: self._count].astype(self._type.to_pandas_dtype()))
        ends = self._ends[: self._count + 1]
        buffers = [None, pa.py_buffer(ends), pa.py_buffer(self._text[: ends[-1]])]
        return pa.Array.from_buffers(pa.large_string(), self._count, buffers)

    def _match(
        self, keys: np.ndarray, text: np.ndarray, starts: np.ndarray, stops: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the keys' numbers, and the rows whose text is not their number's."""
        stored, numbers = self._count, self._look_up(keys)
        self._ends = grown(self._ends, self._count + 1)
        self._text = grown(self._text, self._ends[stored] + len(text))
        differs = _store_and_compare(text, starts, stops, numbers, self._text, self._ends, stored)
        return numbers, np.flatnonzero(differs)

    def _look_up(self, keys: np.ndarray) -> np.ndarray:
        most = self._count + len(keys)
        self._keys = grown(self._keys, most)
        if 2 * most > len(self._slots):
            self._slots = np.full(1 << (2 * most).bit_length(), _EMPTY, np.int32)
            _enter_all(self._keys[: self._count], self._slots)
        numbers = np.empty(len(keys), np.int32)
        self._count = _find_or_add(read_only(keys), numbers, self._slots, self._keys, self._count)
        return numbers


# The loops index with unsigned numbers, which spares Numba its test for negative ones.


@jitable
def _homes(keys: np.ndarray, slots: int) -> np.ndarray:
    """Return each key's first slot, and some zeros for a loop that looks ahead."""
    homes = np.zeros(len(keys) + 2 * AHEAD, np.uint32)
    for row, key in enumerate(keys):
        homes[row] = ((key ^ (key >> _HALF)) * _GOLDEN >> _HALF) * np.uint64(slots) >> _HALF
    return homes


@compiled
def _enter_all(keys: np.ndarray, slots: np.ndarray) -> None:
    homes, mask = _homes(keys, len(slots)), len(slots) - 1
    for number in range(len(keys)):
        prefetch(slots, homes[np.uint32(number + AHEAD)])
        slot = homes[number]
        while slots[slot] != _EMPTY:
            slot = np.uint32((slot + 1) & mask)
        slots[slot] = number


@compiled
def _find_or_add(
    keys: np.ndarray, numbers: np.ndarray, slots: np.ndarray, known: np.ndarray, count: int
) -> int:
    """Fill in each key's number, and return how many keys are then known."""
    homes, mask = _homes(keys, len(slots)), len(slots) - 1
    for row in range(len(keys)):
        prefetch(slots, homes[np.uint32(row + 2 * AHEAD)])
        prefetch(known, slots[homes[np.uint32(row + AHEAD)]])
        slot, key = homes[row], keys[row]
        number = slots[slot]
        while number != _EMPTY and known[np.uint32(number)] != key:
            slot = np.uint32((slot + 1) & mask)
            number = slots[slot]
        if number == _EMPTY:
            number = np.int32(count)
            slots[slot], known[np.uint32(count)] = number, key
            count += 1
        numbers[row] = number
    return count


@jitable
def _word(address: int, length: int) -> np.uint64:
    """Return the first `length` bytes at an address, or 8 if that is less. It reads 8 anyway."""
    unused_bits = np.uint64(8 * max(_WORD - length, 0))
    return numbers_at(address, np.uint64)[0] << unused_bits


@compiled
def hash_texts(text: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    keys = np.empty(len(bounds) - 1, np.uint64)
    base: Any = np.int64(text.ctypes.data)
    for row in range(len(keys)):
        start, end = bounds[row], bounds[row + 1]
        key = np.uint64(end - start) * _GOLDEN
        for offset in range(start, end, _WORD):
            key = (key ^ _word(base + offset, end - offset)) * _GOLDEN
            key ^= key >> _HALF
        keys[row] = key
    return keys


@compiled
def _store_and_compare(
    text: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    numbers: np.ndarray,
    store: np.ndarray,
    ends: np.ndarray,
    stored: int,
) -> np.ndarray:
    """Store the text of each new number, and mark the rows whose text is not their number's."""
    differs, last = np.zeros(len(numbers), np.bool_), len(numbers) - 1
    text_at, store_at = np.int64(text.ctypes.data), np.int64(store.ctypes.data)
    for row in range(len(numbers)):
        prefetch(ends, numbers[np.uint32(min(row + AHEAD, last))])
        soon = ends[np.uint32(numbers[np.uint32(min(row + AHEAD // 2, last))])]
        prefetch(store, soon)
        prefetch(store, soon + 4 * _WORD)
        number, length = np.uint32(numbers[row]), stops[row] - starts[row]
        source, place = text_at + starts[row], store_at + ends[number]
        if number == stored:
            for offset in range(0, length, _WORD):
                numbers_at(place + offset, np.uint64)[0] = numbers_at(source + offset, np.uint64)[0]
            stored += 1
            ends[stored] = ends[number] + length
        else:
            differs[row] = ends[number + 1] - ends[number] != length or _differ(
                source, place, length
            )
    return differs


@jitable
def _differ(one: int, other: int, length: int) -> bool:
    for offset in range(0, length, _WORD):
        if _word(one + offset, length - offset) != _word(other + offset, length - offset):
            return True
    return False
