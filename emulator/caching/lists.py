"""What a cache has in common with a list of ids."""

from collections.abc import Iterator

import numpy as np

from emulator.caching.table import ABSENT, HashTable, files_in, find, front, move_behind, rear
from emulator.support.jit.compiled import jitable
from emulator.support.jit.pointers import record_at
from emulator.support.jit.records import Exposed, Record, method


@jitable
def table_of(files: Record) -> HashTable:
    """Return the table with which a record begins."""
    return record_at(files, HashTable)


@jitable
def file_at(table: HashTable, slot: int) -> int | None:
    return None if slot == ABSENT else table.entries[slot].file


class FileList(Exposed):
    """Files in order, from the front to the rear."""

    @method
    def __contains__(self, file: int) -> bool:
        """Whether the file is here."""
        return self._find(file) != ABSENT

    @method
    def __len__(self) -> int:
        """The number of files."""
        return table_of(self).count

    def __iter__(self) -> Iterator[int]:
        """The files from the front, as they were when the loop began."""
        return iter(self._items().tolist())

    def __reversed__(self) -> Iterator[int]:
        return iter(self._items()[::-1].tolist())

    @property
    @method
    def used(self) -> int:
        """The sum of the files' weights."""
        return table_of(self).used

    @property
    @method
    def front(self) -> int | None:
        """The first file, or None if there is none."""
        return file_at(table_of(self), front(table_of(self)))

    @property
    @method
    def rear(self) -> int | None:
        """The last file, or None if there is none."""
        return file_at(table_of(self), rear(table_of(self)))

    @method
    def ahead_of(self, file: int) -> int | None:
        """Return a file's neighbour towards the front, or None."""
        return file_at(table_of(self), table_of(self).entries[self._slot_of(file)].ahead)

    @method
    def behind(self, file: int) -> int | None:
        """Return a file's neighbour towards the rear, or None."""
        return file_at(table_of(self), table_of(self).entries[self._slot_of(file)].behind)

    @method
    def weight_of(self, file: int) -> int:
        """Return the room that a file takes."""
        return table_of(self).entries[self._slot_of(file)].value

    @method
    def move_to_front(self, file: int) -> None:
        """Move a file to the front."""
        self._move_behind(self._slot_of(file), ABSENT)

    @method
    def move_ahead_of(self, file: int, other: int) -> None:
        """Put a file just ahead of another."""
        self._move_behind(self._slot_of(file), table_of(self).entries[self._slot_of(other)].ahead)

    @method
    def move_behind(self, file: int, other: int) -> None:
        """Put a file just behind another."""
        self._move_behind(self._slot_of(file), self._slot_of(other))

    @method
    def _find(self, file: int) -> int:
        return find(table_of(self), file)

    @method
    def _slot_of(self, file: int) -> int:
        slot = self._find(file)
        if slot == ABSENT:
            raise KeyError("that file is not there. Check first, with `in`")
        return slot

    @method
    def _move_behind(self, slot: int, ahead: int) -> None:
        move_behind(table_of(self), slot, ahead)

    @method
    def _items(self) -> np.ndarray:
        return files_in(table_of(self))
