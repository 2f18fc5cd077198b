"""An ordered hash table of files: the storage under every policy.

Entries sit in numbered slots, linked from the front of the table to its rear. Slot 0 holds no
entry. It closes the list into a ring, and stands for "absent" wherever a slot is expected.
"""

import ctypes
from collections.abc import MutableSequence, Sequence
from typing import NamedTuple, cast

import numpy as np

from emulator.support.compiled import Int32, Record, compiled, jitable, numbers_at, records_at
from emulator.support.prefetch import prefetch_at

ABSENT = 0


class Entry(Record):
    file: Int32
    chain: Int32  # the next slot in the same bucket, or the next free slot
    ahead: Int32  # the neighbour towards the front
    behind: Int32
    weight: int  # how much of the capacity it takes
    score: float  # for the policy's own use


_ENTRY_BYTES, _BUCKET_BYTES = ctypes.sizeof(Entry), np.dtype(np.int32).itemsize


class Header(Record):
    capacity: int
    used: int
    count: int
    free: int  # the first free slot
    shift: int  # turns a 32-bit hash into a bucket
    entries_at: int
    buckets_at: int


class Table(NamedTuple):
    header: Header
    entries: Sequence[Entry]
    buckets: MutableSequence[int]


@jitable
def open_table(header: Header) -> Table:
    """In compiled code: the table that a header describes."""
    return Table(
        header, records_at(header.entries_at, Entry), numbers_at(header.buckets_at, np.int32)
    )


@jitable
def bucket_of(header: Header, file: int) -> int:
    return (file * 0x9E3779B1 & 0xFFFFFFFF) >> header.shift  # Fibonacci hashing


@jitable
def find(table: Table, file: int) -> int:
    """Return the file's slot, or ABSENT."""
    header, entries, buckets = table
    slot = buckets[bucket_of(header, file)]
    while slot != ABSENT and entries[slot].file != file:
        slot = entries[slot].chain
    return slot


@jitable
def front(table: Table) -> int:
    return table.entries[ABSENT].behind


@jitable
def rear(table: Table) -> int:
    return table.entries[ABSENT].ahead


@jitable
def prefetch_bucket(table: Table, file: int) -> None:
    """Start loading a coming file's bucket from memory, in time for `prefetch_entry`."""
    prefetch_at(table.header.buckets_at + _BUCKET_BYTES * bucket_of(table.header, file))


@jitable
def prefetch_entry(table: Table, file: int) -> None:
    """Start loading a coming file's entry."""
    prefetch_at(
        table.header.entries_at + _ENTRY_BYTES * table.buckets[bucket_of(table.header, file)]
    )


@jitable
def prefetch_victim(table: Table) -> None:
    """Start loading what removing the rear file will touch."""
    last = table.entries[rear(table)]
    prefetch_bucket(table, last.file)
    prefetch_at(table.header.entries_at + _ENTRY_BYTES * last.ahead)


@jitable
def fits(table: Table, weight: int) -> bool:
    """Tell whether there is room for this much more without evicting."""
    return table.header.used + weight <= table.header.capacity


@jitable
def unlink(table: Table, slot: int) -> None:
    entry = table.entries[slot]
    table.entries[entry.ahead].behind = entry.behind
    table.entries[entry.behind].ahead = entry.ahead


@jitable
def link_behind(table: Table, slot: int, ahead: int) -> None:
    """Put an unlinked slot behind another; behind ABSENT is the front."""
    entry, leader = table.entries[slot], table.entries[ahead]
    entry.ahead, entry.behind = ahead, leader.behind
    table.entries[leader.behind].ahead = slot
    leader.behind = slot


@jitable
def move_behind(table: Table, slot: int, ahead: int) -> None:
    unlink(table, slot)
    link_behind(table, slot, ahead)


@jitable
def add(table: Table, file: int, weight: int) -> int:
    """Put an absent file at the front and return its slot. The engines keep one slot free."""
    header, entries, buckets = table
    slot, bucket = header.free, bucket_of(header, file)
    entry = entries[slot]
    header.free = entry.chain
    entry.file, entry.weight, entry.score, entry.chain = file, weight, 0.0, buckets[bucket]
    buckets[bucket] = slot
    link_behind(table, slot, ABSENT)
    header.used += weight
    header.count += 1
    return slot


@jitable
def remove(table: Table, slot: int) -> None:
    header, entries, buckets = table
    entry = entries[slot]
    bucket = bucket_of(header, entry.file)
    before = buckets[bucket]
    if before == slot:
        buckets[bucket] = entry.chain
    else:
        while entries[before].chain != slot:
            before = entries[before].chain
        entries[before].chain = entry.chain
    unlink(table, slot)
    entry.chain, header.free = header.free, slot
    header.used -= entry.weight
    header.count -= 1


def allocate(header: Header, slots: int, old: Table | None = None) -> Table:
    """Give a header memory for more slots. An `old` table must be full; it keeps its numbering."""
    entries = np.zeros(slots, np.dtype(Entry))
    kept = len(old.entries) if old else 1
    if old:
        entries[:kept] = as_array(old.entries)
    entries["chain"][kept:-1] = np.arange(kept + 1, slots)
    # Mostly empty buckets settle most misses with one well-predicted branch.
    bits = (4 * slots - 1).bit_length()
    buckets = np.zeros(1 << bits, np.int32)
    header.free, header.shift = kept, 32 - bits
    table = attach(header, entries, buckets)
    if old:
        _rehash(ctypes.addressof(header))
    return table


def attach(header: Header, entries: np.ndarray, buckets: np.ndarray) -> Table:
    """Point a header at its arrays, and return Python's view of them, which keeps them alive."""
    header.entries_at, header.buckets_at = entries.ctypes.data, buckets.ctypes.data
    view = (Entry * len(entries)).from_buffer(entries.data)
    return Table(header, cast(Sequence[Entry], view), cast(MutableSequence[int], buckets.data))


def as_array(entries: Sequence[Entry]) -> np.ndarray:
    return np.frombuffer(cast(bytes, entries), np.dtype(Entry))


def files_in(table: Table) -> np.ndarray:
    """Return the files from the front to the rear."""
    return _list_files(ctypes.addressof(table.header))


@compiled
def _rehash(address: int) -> None:
    table = open_table(records_at(address, Header)[0])
    slot = front(table)
    while slot != ABSENT:
        entry = table.entries[slot]
        bucket = bucket_of(table.header, entry.file)
        entry.chain, table.buckets[bucket] = table.buckets[bucket], slot
        slot = entry.behind


@compiled
def _list_files(address: int) -> np.ndarray:
    table = open_table(records_at(address, Header)[0])
    files = np.empty(table.header.count, np.int64)
    slot = front(table)
    for position in range(len(files)):
        files[position] = table.entries[slot].file
        slot = table.entries[slot].behind
    return files
