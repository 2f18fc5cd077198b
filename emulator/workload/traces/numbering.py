"""Dense numbers for a trace's ids, in the order in which the ids first appear."""

import numpy as np
import pyarrow as pa

from emulator.support.compiled import compiled, jitable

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
        _, offsets, content = ids.buffers()
        bounds = np.frombuffer(offsets, np.int32, len(ids) + 1, 4 * ids.offset).copy()
        text = np.frombuffer(content or b"", np.uint8).copy()
        keys = hash_texts(text, bounds)
        numbers, rows = np.empty(len(ids), np.int32), np.arange(len(ids))
        while len(rows):
            stored = self._count
            numbers[rows] = self._look_up(keys[rows])
            self._ends = grown(self._ends, self._count + 1)
            self._text = grown(self._text, self._ends[stored] + bounds[-1] - bounds[0])
            rows = _store_and_compare(text, bounds, numbers, rows, self._text, self._ends, stored)
            keys[rows] += np.uint64(1)  # another text has this hash, so these try the next
        return numbers

    def labels(self) -> pa.Array:
        """Return the distinct ids, by number."""
        if pa.types.is_integer(self._type):
            return pa.array(self._keys[: self._count].astype(self._type.to_pandas_dtype()))
        ends = self._ends[: self._count + 1]
        buffers = [None, pa.py_buffer(ends), pa.py_buffer(self._text[: ends[-1]])]
        return pa.Array.from_buffers(pa.large_string(), self._count, buffers)

    def _look_up(self, keys: np.ndarray) -> np.ndarray:
        most = self._count + len(keys)
        self._keys = grown(self._keys, most)
        if 2 * most > len(self._slots):
            self._slots = np.full(1 << (4 * most).bit_length(), _EMPTY, np.int32)
            _enter_all(self._keys[: self._count], self._slots)
        numbers = np.empty(len(keys), np.int32)
        keys = keys.view()
        keys.flags.writeable = False  # as Arrow's arrays are, so that one compilation serves both
        self._count = _find_or_add(keys, numbers, self._slots, self._keys, self._count)
        return numbers


@jitable
def _home(key: np.uint64, slots: np.ndarray) -> int:
    mixed = (key ^ (key >> _HALF)) * _GOLDEN
    return np.int64(mixed >> _HALF) * len(slots) >> 32  # type: ignore[return-value]


@compiled
def _enter_all(keys: np.ndarray, slots: np.ndarray) -> None:
    for number in range(len(keys)):
        slot = _home(keys[number], slots)
        while slots[slot] != _EMPTY:
            slot = (slot + 1) & (len(slots) - 1)
        slots[slot] = number


@compiled
def _find_or_add(
    keys: np.ndarray, numbers: np.ndarray, slots: np.ndarray, known: np.ndarray, count: int
) -> int:
    """Fill in each key's number, and return how many keys are then known.

    Most keys sit in their home slot. Two loops without a branch settle those, which lets the
    processor wait for many cache misses at once; only the others are probed for one by one.
    """
    for row in range(len(keys)):
        numbers[row] = slots[_home(keys[row], slots)]
    unsettled, pending = np.empty(len(keys), np.int32), 0
    for row in range(len(keys)):
        unsettled[pending] = row
        pending += (numbers[row] == _EMPTY) | (known[numbers[row]] != keys[row])
    for row in unsettled[:pending]:
        slot = _home(keys[row], slots)
        while slots[slot] != _EMPTY and known[slots[slot]] != keys[row]:
            slot = (slot + 1) & (len(slots) - 1)
        if slots[slot] == _EMPTY:
            slots[slot], known[count] = count, keys[row]
            count += 1
        numbers[row] = slots[slot]
    return count


@compiled
def hash_texts(text: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Return the 64-bit FNV-1a hash of each text."""
    keys = np.empty(len(bounds) - 1, np.uint64)
    for row in range(len(keys)):
        key = np.uint64(0xCBF29CE484222325)
        for byte in text[bounds[row] : bounds[row + 1]]:
            key = (key ^ np.uint64(byte)) * np.uint64(0x100000001B3)
        keys[row] = key
    return keys


@compiled
def _store_and_compare(
    text: np.ndarray,
    bounds: np.ndarray,
    numbers: np.ndarray,
    rows: np.ndarray,
    store: np.ndarray,
    ends: np.ndarray,
    stored: int,
) -> np.ndarray:
    """Store the text of each new number. Return the rows whose text is not their number's."""
    for row in rows:
        if numbers[row] == stored:
            start, length = bounds[row], bounds[row + 1] - bounds[row]
            for offset in range(length):
                store[ends[stored] + offset] = text[start + offset]
            ends[stored + 1] = ends[stored] + length
            stored += 1
    differs = np.empty(len(rows), np.bool_)
    for index, row in enumerate(rows):
        number = numbers[row]
        differs[index] = _differ(
            text[bounds[row] : bounds[row + 1]], store[ends[number] : ends[number + 1]]
        )
    return rows[differs]


@jitable
def _differ(one: np.ndarray, other: np.ndarray) -> bool:
    difference = len(one) ^ len(other)
    for offset in range(min(len(one), len(other))):
        difference |= one[offset] ^ other[offset]
    return difference != 0
