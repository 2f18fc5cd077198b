"""What the structures in a policy's state have in common."""

from collections.abc import Iterator
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from emulator.caching.core import CacheCore
from emulator.caching.table import ABSENT, HashTable, call_when_full, grow
from emulator.network.caches import CacheDescription
from emulator.support.jit.records import Exposed


class Host(NamedTuple):
    """The cache whose policy uses a structure."""

    core: CacheCore
    description: CacheDescription


# While a policy runs as plain Python, for the structures that it makes by itself.
running_host: ContextVar[Host | None] = ContextVar("running_host", default=None)


class Snapshot(NamedTuple):
    """A copy of a structure's contents, for people to read."""

    caption: str
    files: np.ndarray
    values: np.ndarray | None = None  # one for each file; a list has only their order


def entries_of(table: HashTable) -> np.ndarray:
    """Return a copy of the entries that are in use, in no order."""
    entries: np.ndarray = np.ctypeslib.as_array(table.entries, (table.slots,))
    slots, used = np.ctypeslib.as_array(table.buckets, (1 << 32 - table.shift,)), [entries[:0]]
    while len(slots := slots[slots != ABSENT]):
        used.append(entries[slots])
        slots = used[-1]["chain"]
    return np.concatenate(used)


def highest_first(caption: str, files: np.ndarray, values: np.ndarray) -> Snapshot:
    order = np.lexsort((files, -values.astype(float)))
    return Snapshot(caption, files[order], values[order])


class Structure(Exposed):
    """It owns its memory, which it takes on first use. One that has a `_table` begins with it.

    The instance in a policy's decorator is a pattern, of which each cache gets a copy.
    """

    _needs_memory_ = True

    def __init__(self) -> None:
        pass  # ctypes would take values for the private fields

    def __iter__(self) -> Iterator[int]:  # Python would try every index, for ever
        raise TypeError("one can loop only over a cache or an IdList")

    def _set_up(self) -> None:
        self._join(running_host.get())

    def _join(self, host: Host | None) -> None:
        """Take memory, and whatever depends on the cache. There is no host outside a policy."""
        if not self._table.slots:
            self._grow()
            self._link()

    def _link(self) -> None:
        call_when_full(self._table, self._grow)

    def _grow(self) -> None:
        grow(self._table)

    def _snapshot(self) -> Snapshot:
        raise NotImplementedError
