"""A number for each file."""

from typing import Any

import numpy as np

from emulator.caching.state.structure import Snapshot, Structure, entries_of, highest_first
from emulator.caching.table import ABSENT, HashTable, add, find, remove
from emulator.inputs.plugins.parameters import as_number
from emulator.support.errors import InputError
from emulator.support.jit.arguments import checked
from emulator.support.jit.records import method


class PerFile(Structure):
    """A number for each file, cached or not, of the same type as `default`.

    Any other integer, such as a user, serves as a key too. Only numbers that differ from the
    default take memory.
    """

    _table: HashTable
    _default: int  # its 64 bits

    def __new__(cls, default: float = 0.0) -> Any:
        if (number := as_number(default)) is None:
            raise InputError(f"PerFile takes a number, True or False, not {default!r}")
        return super().__new__({bool: _Flags, int: _Integers, float: _Floats}[type(number)])

    def __init__(self, default: float = 0.0) -> None:
        is_float = isinstance(self, _Floats)
        bits = np.float64(default).view(np.int64) if is_float else default
        self._default = checked("default", int, bits)

    def __getitem__(self, file: int) -> Any:
        """The file's number."""

    def __setitem__(self, file: int, value: Any) -> None:
        """Set it."""

    @method
    def __delitem__(self, file: int) -> None:
        """Set it back to the default."""
        self._set(file, self._default)

    @method
    def _get(self, file: int) -> int:
        slot = find(self._table, file)
        return self._default if slot == ABSENT else self._table.entries[slot].value

    @method
    def _set(self, file: int, bits: int) -> None:
        slot = find(self._table, file)
        if slot == ABSENT:
            if bits != self._default:
                add(self._table, file, bits)
        elif bits == self._default:
            remove(self._table, slot)
        else:
            self._table.entries[slot].value = bits

    def _decode(self, bits: Any) -> Any:
        kind = {_Flags: bits.astype(bool), _Integers: bits, _Floats: bits.view(np.float64)}
        return kind[type(self)]

    def _snapshot(self) -> Snapshot:
        entries, default = entries_of(self._table), self._decode(np.int64(self._default))
        caption = f"{default} for all" + f" but {len(entries):,}" * bool(len(entries))
        return highest_first(caption, entries["file"], self._decode(entries["value"]))


class _Flags(PerFile):
    @method
    def __getitem__(self, file: int) -> bool:
        return self._get(file) != 0

    @method
    def __setitem__(self, file: int, value: bool) -> None:
        self._set(file, int(value))


class _Integers(PerFile):
    @method
    def __getitem__(self, file: int) -> int:
        return self._get(file)

    @method
    def __setitem__(self, file: int, value: int) -> None:
        self._set(file, value)


class _Floats(PerFile):
    @method
    def __getitem__(self, file: int) -> float:
        return float(np.int64(self._get(file)).view(np.float64))

    @method
    def __setitem__(self, file: int, value: float) -> None:
        self._set(file, int(np.float64(value).view(np.int64)))
