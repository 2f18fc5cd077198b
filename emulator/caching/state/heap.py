"""A priority queue of files: a binary heap whose root is at place 1."""

from collections.abc import MutableSequence

import numpy as np

from emulator.caching.state.structure import Snapshot, Structure, entries_of
from emulator.caching.table import ABSENT, HashTable, add, find, remove, slots_after_growth
from emulator.support.jit.compiled import jitable
from emulator.support.jit.memory import allocate
from emulator.support.jit.records import Record, method


class _Node(Record):
    priority: float
    stamp: int
    slot: int


@jitable
def _goes_first(node: _Node, priority: float, stamp: int) -> bool:
    return node.priority < priority or (node.priority == priority and node.stamp < stamp)


class Heap(Structure):
    """Files with a priority each. Of equal priorities, the one that was set first is the lower."""

    _table: HashTable
    _nodes: MutableSequence[_Node]
    _stamps: int

    @method
    def __contains__(self, file: int) -> bool:
        """Whether the file is here."""
        return find(self._table, file) != ABSENT

    @method
    def __len__(self) -> int:
        """The number of files."""
        return self._table.count

    @method
    def __getitem__(self, file: int) -> float:
        """The file's priority."""
        return self._nodes[self._place_of(file)].priority

    @method
    def __setitem__(self, file: int, priority: float) -> None:
        """Add a file, or change its priority."""
        if priority != priority:
            raise ValueError("a priority cannot be NaN")
        table, slot = self._table, find(self._table, file)
        if slot == ABSENT:
            slot = add(table, file, 0)
            table.entries[slot].place = table.count
        self._stamps += 1
        self._settle(table.entries[slot].place, slot, priority, self._stamps)

    @method
    def __delitem__(self, file: int) -> None:
        """Take a file out."""
        self._remove(self._place_of(file))

    @property
    @method
    def lowest(self) -> int | None:
        """The file of the lowest priority, or None if there is none."""
        return self._table.entries[self._nodes[1].slot].file if self._table.count else None

    @method
    def pop(self) -> int:
        """Take the file of the lowest priority out, and return it."""
        if not self._table.count:
            raise IndexError("the heap is empty")
        file = self._table.entries[self._nodes[1].slot].file
        self._remove(1)
        return file

    @method
    def _place_of(self, file: int) -> int:
        slot = find(self._table, file)
        if slot == ABSENT:
            raise KeyError("that file is not in the heap. Check first, with `in`")
        return self._table.entries[slot].place

    @method
    def _remove(self, place: int) -> None:
        last = self._nodes[self._table.count]
        remove(self._table, self._nodes[place].slot)
        if place <= self._table.count:
            self._settle(place, last.slot, last.priority, last.stamp)

    @method
    def _settle(self, place: int, slot: int, priority: float, stamp: int) -> None:
        """Move a node up or down from a vacant place to where it belongs."""
        nodes, count = self._nodes, self._table.count
        while place > 1 and not _goes_first(nodes[place // 2], priority, stamp):
            parent = nodes[place // 2]
            self._put(place, parent.slot, parent.priority, parent.stamp)
            place //= 2
        while 2 * place <= count:
            below = 2 * place
            if below < count:
                below += _goes_first(nodes[below + 1], nodes[below].priority, nodes[below].stamp)
            child = nodes[below]
            if not _goes_first(child, priority, stamp):
                break
            self._put(place, child.slot, child.priority, child.stamp)
            place = below
        self._put(place, slot, priority, stamp)

    @method
    def _put(self, place: int, slot: int, priority: float, stamp: int) -> None:
        node = self._nodes[place]
        node.slot, node.priority, node.stamp = slot, priority, stamp
        self._table.entries[slot].place = place

    def _snapshot(self) -> Snapshot:
        entries = entries_of(self._table)
        nodes = np.ctypeslib.as_array(self._nodes, (self._table.slots,))[entries["place"]]
        order = np.lexsort((nodes["stamp"], nodes["priority"]))
        caption = f"a heap of {len(order):,}, from the lowest"
        return Snapshot(caption, entries["file"][order], nodes["priority"][order])

    def _grow(self) -> None:
        allocate(self, "_nodes", slots_after_growth(self._table), keep=True)
        super()._grow()
