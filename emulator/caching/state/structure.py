"""What a store does with each structure in a policy's state."""

from typing import Any, NamedTuple

import numpy as np

from emulator.caching.core import CacheCore
from emulator.caching.table import ABSENT, Table, grow
from emulator.inputs.scenario.schema.cache import CacheConfig
from emulator.network.workload import Catalog
from emulator.support.jit.memory import Memory
from emulator.support.jit.records import Record


class Surroundings(NamedTuple):
    core: CacheCore
    memory: Memory
    settings: CacheConfig
    catalog: Catalog


class Snapshot(NamedTuple):
    """A copy of a structure's contents, for people to read."""

    caption: str
    files: np.ndarray
    values: np.ndarray | None = None  # one for each file; a list has only their order


def entries_of(table: Table) -> np.ndarray:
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


class Structure(Record):
    """The instance in a policy's decorator is a pattern, of which each helper gets a copy.

    One that has a `_table` begins with it.
    """

    def _set_up(self, surroundings: Surroundings) -> None:
        self._grow(surroundings.memory)

    def _grow(self, memory: Memory) -> None:
        grow(self._table, memory)

    def _link(self, core: CacheCore) -> None:
        """Take note of addresses, which differ in a copy of the store."""

    def _snapshot(self) -> Snapshot:
        raise NotImplementedError

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()
