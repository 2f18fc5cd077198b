"""A list of ids beside the cache."""

from emulator.caching.core import REMEMBERED, Decision, log_action
from emulator.caching.lists import FileList
from emulator.caching.state.structure import Host, Snapshot, Structure
from emulator.caching.table import ABSENT, HashTable, drop, push, rear
from emulator.support.jit.records import Shared, method


class IdList(FileList, Structure):
    """Files' ids in order, such as a ghost list or a segment of the cache. It has no capacity."""

    _table: HashTable
    _decision: Shared[Decision]

    @method
    def add(self, file: int, weight: int = 1) -> None:
        """Put a file at the front. One that is here already keeps its weight."""
        slot = self._find(file)
        if slot == ABSENT:
            push(self._table, file, weight)
            log_action(self._decision, REMEMBERED)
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

    def _join(self, host: Host | None) -> None:
        super()._join(host)
        self._decision = host.core.decision if host else Decision()
