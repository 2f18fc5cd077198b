"""A trace's columns in temporary files, so that memory does not grow with its length."""

import os
import tempfile
import weakref

import numpy as np

from emulator.support.errors import InputError
from emulator.workload.traces.trace import Rows


class SpooledColumn:
    """An array that is written from start to end, and then read at any place."""

    def __init__(self, dtype: type, *row_shape: int) -> None:
        self._row = np.empty((1, *row_shape), dtype)
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the column)
        weakref.finalize(self, self._file.close)
        self.length = 0

    def append(self, values: np.ndarray) -> None:
        try:
            self._file.write(np.ascontiguousarray(values, self._row.dtype).data)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"{tempfile.gettempdir()}: {error.strerror}. A trace needs up to 32 bytes a "
                "request there. Free some space, or set TMPDIR to another folder"
            ) from None
        self.length += len(values)

    def read(self, start: int, stop: int) -> np.ndarray:
        count = max(min(stop, self.length) - start, 0)
        values = np.empty((count, *self._row.shape[1:]), self._row.dtype)
        # Unlike a memory map, this leaves no pages behind in the process.
        unread, offset = values.reshape(-1).view(np.uint8), start * self._row.nbytes
        while len(unread):
            done = os.preadv(self._file.fileno(), [unread.data], offset)
            unread, offset = unread[done:], offset + done
        return values


class Spool:
    """The `RowStore` of a trace. A column that nothing was appended to is absent."""

    def __init__(self) -> None:
        self.files = SpooledColumn(np.int32)
        self.times = SpooledColumn(np.float64)
        self.users = SpooledColumn(np.int32)
        self.positions = SpooledColumn(np.float64, 2)

    def read(self, start: int, stop: int) -> Rows:
        optional = (self.times, self.users, self.positions)
        return Rows(
            self.files.read(start, stop),
            *(column.read(start, stop) if column.length else None for column in optional),
        )
