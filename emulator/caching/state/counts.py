"""Request counts over a sliding window."""

from collections.abc import MutableSequence

from emulator.caching.state.structure import (
    Host,
    Snapshot,
    Structure,
    entries_of,
    highest_first,
)
from emulator.caching.table import (
    ABSENT,
    HashTable,
    add,
    find,
    prefetch_bucket,
    remove,
)
from emulator.inputs.scenario.schema.cache import CacheConfig
from emulator.support.jit.memory import allocate, point
from emulator.support.jit.prefetch import prefetch_element
from emulator.support.jit.records import Int32, method

_AHEAD = 2  # how early the count of an expiring request is prefetched


class WindowCounts(Structure):
    """How often each file was among the last `cache.window` that were added."""

    _table: HashTable
    _recent: MutableSequence[Int32]  # a ring of the files' slots in the table
    _length: int
    _cursor: int  # the place of the oldest
    _is_full: bool

    @method
    def __getitem__(self, file: int) -> int:
        """The file's count."""
        return self._table.entries[find(self._table, file)].value  # that of ABSENT is 0

    @method
    def add(self, file: int) -> int:
        """Count a file. Return the one that leaves the window, or -1 while that is filling."""
        table, recent, place, expired = self._table, self._recent, self._cursor, -1
        if file < 0:
            raise ValueError("that is no file's number")
        if place + 2 * _AHEAD < self._length:
            prefetch_bucket(table, table.entries[recent[place + _AHEAD]].file)
            prefetch_element(table.entries, recent[place + 2 * _AHEAD])
        if self._is_full:
            slot = recent[place]
            expired = table.entries[slot].file
            table.entries[slot].value -= 1
            if table.entries[slot].value == 0:
                remove(table, slot)
        slot = find(table, file)
        if slot == ABSENT:
            slot = add(table, file, 0)
        table.entries[slot].value += 1
        recent[place], self._cursor = slot, place + 1
        if self._cursor == self._length:
            self._cursor, self._is_full = 0, True
        return expired

    def _snapshot(self) -> Snapshot:
        entries, seen = entries_of(self._table), self._length if self._is_full else self._cursor
        caption = f"counts among the last {seen:,} requests"
        return highest_first(caption, entries["file"], entries["value"])

    def _join(self, host: Host | None) -> None:
        if not self._length:
            window = (host.description.settings if host else CacheConfig()).window
            allocate(self, "_recent", window)
            self._length = window
        super()._join(host)
        if host:
            point(host.core, "counts_at", self)
