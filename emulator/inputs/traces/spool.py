"""A trace's columns in temporary files, so that memory does not grow with its length."""

import os
import tempfile
import threading
import weakref
from bisect import bisect_left, bisect_right

import numpy as np

from emulator.inputs.traces.trace import Rows
from emulator.support.errors import InputError


class SpooledColumn:
    """An array that is written from start to end, and then read at any place."""

    def __init__(self, dtype: type, *row_shape: int) -> None:
        self._row: np.ndarray = np.empty((1, *row_shape), dtype)
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (it lives as long as we do)
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()  # the file has one position for all threads
        self.length = 0

    def append(self, values: np.ndarray) -> None:
        unwritten = np.ascontiguousarray(values, self._row.dtype).reshape(-1).view(np.uint8).data
        try:
            with self._lock:
                self._file.seek(0, os.SEEK_END)
                while unwritten:
                    unwritten = unwritten[self._file.write(unwritten) :]
        except OSError as error:
            raise InputError(
                f"{tempfile.gettempdir()}: {error.strerror}. A trace needs up to 36 bytes a "
                "request there. Free some space, or set TMPDIR to another folder"
            ) from None
        self.length += len(values)

    def read(self, start: int, stop: int) -> np.ndarray:
        count = max(min(stop, self.length) - start, 0)
        values = np.empty((count, *self._row.shape[1:]), self._row.dtype)
        # Unlike a memory map, this leaves no pages behind in the process.
        unread = values.reshape(-1).view(np.uint8).data
        with self._lock:
            self._file.seek(start * self._row.nbytes)
            while unread:
                unread = unread[self._file.readinto(unread) :]
        return values


class SpooledTimes:
    """Sorted times, kept as runs of equal ones: a busy trace has many requests a timestamp."""

    def __init__(self) -> None:
        self._stamps, self._repeats = SpooledColumn(np.float64), SpooledColumn(np.int32)
        self._first_rows, self._first_runs = [0], [0]  # of each part that was appended
        self._expanded = -1, np.zeros(0)  # the part that was read last

    @property
    def length(self) -> int:
        return self._first_rows[-1]

    def append(self, stamps: np.ndarray, repeats: np.ndarray) -> None:
        self._stamps.append(stamps)
        self._repeats.append(repeats)
        self._first_rows.append(self.length + int(repeats.sum()))
        self._first_runs.append(self._stamps.length)

    def read(self, start: int, stop: int) -> np.ndarray:
        firsts, pieces = self._first_rows, [np.zeros(0)]
        for part in range(
            bisect_right(firsts, start) - 1, bisect_left(firsts, min(stop, self.length))
        ):
            if self._expanded[0] != part:
                runs = self._first_runs[part : part + 2]
                self._expanded = part, self._stamps.read(*runs).repeat(self._repeats.read(*runs))
            pieces.append(self._expanded[1][max(start - firsts[part], 0) : stop - firsts[part]])
        return np.concatenate(pieces)


def runs_of(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct values of some sorted times, and how often each occurs."""
    starts = np.concatenate([[0], np.flatnonzero(times[1:] != times[:-1]) + 1])
    return times[starts], np.diff(starts, append=len(times))


class Spool:
    """The `RowStore` of a trace. A column that nothing was appended to is absent."""

    def __init__(self) -> None:
        self.files = SpooledColumn(np.int32)
        self.times = SpooledTimes()
        self.users = SpooledColumn(np.int32)
        self.positions = SpooledColumn(np.float64, 2)

    def read(self, start: int, stop: int) -> Rows:
        optional = (self.times, self.users, self.positions)
        return Rows(
            self.files.read(start, stop),
            *(column.read(start, stop) if column.length else None for column in optional),
        )
