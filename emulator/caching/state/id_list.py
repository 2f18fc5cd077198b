"""A list of ids beside the cache."""

import ctypes

from emulator.caching.core import REMEMBERED, CacheCore, Decision, log_action
from emulator.caching.lists import FileList
from emulator.caching.state.structure import Snapshot, Structure
from emulator.caching.table import ABSENT, Table, drop, push, rear
from emulator.support.jit.pointers import record_at
from emulator.support.jit.records import method


class IdList(FileList, Structure):
    """Files' ids in order, such as a ghost list or a segment of the cache. It has no capacity."""

    _table: Table
    _decision_at: int

    @method
    def add(self, file: int, weight: int = 1) -> None:
        """Put a file at the front. One that is here already keeps its weight."""
        slot = self._find(file)
        if slot == ABSENT:
            push(self._table, file, weight)
            log_action(record_at(self._decision_at, Decision), REMEMBERED)
        else:
            self._move_behind(slot, ABSENT)

    @method
    def remove(self, file: int) -> None:
        """Take a file out."""
        drop(self._table, self._slot_of(file))

    @method
    def pop(self) -> int:
        """Take the last file out, and return it."""
        slot = rear(self._table)
        if slot == ABSENT:
            raise IndexError("the list is empty")
        drop(self._table, slot)
        return self._table.entries[slot].file

    def _snapshot(self) -> Snapshot:
        length, used = self._table.count, self._table.used
        weight = f" that weighs {used:,}" * (used != length)
        caption = f"a list of {length:,}{weight}, from the front" if length else "an empty list"
        return Snapshot(caption, self._items())

    def _link(self, core: CacheCore) -> None:
        self._decision_at = ctypes.addressof(core.decision)
