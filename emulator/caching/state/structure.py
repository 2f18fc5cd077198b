"""What a store does with each structure in a policy's state."""

from typing import Any, NamedTuple

from emulator.caching.core import CacheCore
from emulator.caching.table import grow
from emulator.scenario.schema.cache import Cache
from emulator.support.memory import Memory
from emulator.support.records import Record
from emulator.workload import Catalog


class Surroundings(NamedTuple):
    core: CacheCore
    memory: Memory
    settings: Cache
    catalog: Catalog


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

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()
