"""A hash table of files, which may also be a list: the storage of caches and of policies' state.

Entries sit in numbered slots. Slot 0 holds no entry. It closes the list into a ring, and stands for
"absent" wherever a slot is expected.
"""

import weakref
from collections.abc import Callable, MutableSequence

import numpy as np

from emulator.support.jit.callbacks import call_python
from emulator.support.jit.compiled import jitable
from emulator.support.jit.memory import allocate, point
from emulator.support.jit.prefetch import prefetch_element
from emulator.support.jit.records import Int32, Record, entry_point

ABSENT = 0
_FIRST_SLOTS, _LEAST_BUCKETS = 128, 2048


class Entry(Record):
    file: int
    value: int  # in a list, the file's weight
    chain: Int32  # the next slot in the same bucket, or the next free slot
    ahead: Int32  # in a list, the neighbour towards the front
    behind: Int32
    place: Int32  # in a heap


class HashTable(Record):
    entries: MutableSequence[Entry]
    buckets: MutableSequence[Int32]
    shift: int  # turns a hash into a bucket
    free: int  # the first free slot, or ABSENT
    count: int
    used: int  # in a list, the sum of the weights
    slots: int
    on_full: int  # the `id` of the Python function that has it grow


@jitable
def bucket_of(table: HashTable, file: int) -> int:
    """Fibonacci hashing, of 31 bits: an overflow would be undefined in compiled code."""
    return (((file ^ file >> 31) & 0x7FFFFFFF) * 0x9E3779B1 & 0xFFFFFFFF) >> table.shift


@jitable
def find(table: HashTable, file: int) -> int:
    """Return the file's slot, or ABSENT."""
    entries, slot = table.entries, table.buckets[bucket_of(table, file)]
    while slot != ABSENT and entries[slot].file != file:
        slot = entries[slot].chain
    return slot


@jitable
def add(table: HashTable, file: int, value: int) -> int:
    """Give an absent file a slot, and return it. The entries may move."""
    if table.free == ABSENT:
        call_python(table.on_full)
    slot, bucket, buckets = table.free, bucket_of(table, file), table.buckets
    entry = table.entries[slot]
    table.free = entry.chain
    entry.file, entry.value, entry.chain = file, value, buckets[bucket]
    buckets[bucket] = slot
    table.count += 1
    return slot


@jitable
def remove(table: HashTable, slot: int) -> None:
    entries, buckets = table.entries, table.buckets
    entry = entries[slot]
    bucket = bucket_of(table, entry.file)
    before = buckets[bucket]
    if before == slot:
        buckets[bucket] = entry.chain
    else:
        while entries[before].chain != slot:
            before = entries[before].chain
        entries[before].chain = entry.chain
    entry.chain, table.free = table.free, slot
    table.count -= 1


# The table as a list.


@jitable
def front(table: HashTable) -> int:
    return table.entries[ABSENT].behind


@jitable
def rear(table: HashTable) -> int:
    return table.entries[ABSENT].ahead


@jitable
def _unlink(entries: MutableSequence[Entry], slot: int) -> None:
    ahead, behind = entries[slot].ahead, entries[slot].behind
    entries[ahead].behind, entries[behind].ahead = behind, ahead


@jitable
def _link_behind(entries: MutableSequence[Entry], slot: int, ahead: int) -> None:
    entry, behind = entries[slot], entries[ahead].behind
    entry.ahead, entry.behind = ahead, behind
    entries[behind].ahead = entries[ahead].behind = slot


@jitable
def move_behind(table: HashTable, slot: int, ahead: int) -> None:
    """Put a slot behind another. Behind ABSENT is the front."""
    entries = table.entries
    if slot != ahead:
        _unlink(entries, slot)
        _link_behind(entries, slot, ahead)


@jitable
def push(table: HashTable, file: int, weight: int) -> int:
    """Put an absent file at the front, and return its slot."""
    slot = add(table, file, weight)
    _link_behind(table.entries, slot, ABSENT)
    table.used += weight
    return slot


@jitable
def drop(table: HashTable, slot: int) -> None:
    """Take a slot out of the list and the table."""
    table.used -= table.entries[slot].value
    _unlink(table.entries, slot)
    remove(table, slot)


@jitable
def files_in(table: HashTable) -> np.ndarray:
    """Return the files from the front to the rear."""
    files, slot = np.empty(table.count, np.int64), front(table)
    for position in range(len(files)):
        files[position], slot = table.entries[slot].file, table.entries[slot].behind
    return files


# Hints, for a loop that has no other work to hide a wait for memory behind.


@jitable
def prefetch_bucket(table: HashTable, file: int) -> None:
    """Start loading a coming file's bucket from memory, in time for `prefetch_entry`."""
    prefetch_element(table.buckets, bucket_of(table, file))


@jitable
def prefetch_entry(table: HashTable, file: int) -> None:
    """Start loading a coming file's entry."""
    prefetch_element(table.entries, table.buckets[bucket_of(table, file)])


@jitable
def prefetch_victim(table: HashTable) -> None:
    """Start loading what removing the rear file will touch."""
    last = table.entries[rear(table)]
    prefetch_bucket(table, last.file)
    prefetch_element(table.entries, last.ahead)


def call_when_full(table: HashTable, on_full: Callable[[], None]) -> None:
    """Name the method that has a table grow. It is held weakly, or nothing would free its owner."""
    method = weakref.WeakMethod(on_full)
    point(table, "on_full", lambda: method()())  # type: ignore[misc]


def slots_after_growth(table: HashTable) -> int:
    return max(2 * table.slots, _FIRST_SLOTS)


def grow(table: HashTable) -> None:
    """Give a new table its first slots, or a full one twice as many. Files keep their slots.

    If memory runs out, the table stays as it was.
    """
    kept, slots = max(table.slots, 1), slots_after_growth(table)
    entries = allocate(table, "entries", slots, keep=True)
    entries["chain"][kept:-1] = np.arange(kept + 1, slots)
    # Mostly empty buckets settle most misses with one well-predicted branch.
    bits, rehash = (max(4 * slots, _LEAST_BUCKETS) - 1).bit_length(), entry_point(_rehash)
    allocate(table, "buckets", 1 << bits)
    rehash(table, slots, bits)


def _rehash(table: HashTable, slots: int, bits: int) -> None:
    table.free, table.slots, table.shift = table.count + 1, slots, 32 - bits
    for slot in range(1, table.count + 1):
        entry, bucket = table.entries[slot], bucket_of(table, table.entries[slot].file)
        entry.chain, table.buckets[bucket] = table.buckets[bucket], slot
