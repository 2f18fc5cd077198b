"""Parquet files, whose columns keep their types."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from emulator.support.errors import InputError
from emulator.tables.compression import compression_of, read_bytes
from emulator.tables.source import BATCH_ROWS, Batch, Source
from emulator.tables.values import as_text

MAX_PACKED_BYTES = 2_000_000_000  # a Parquet file inside an archive is unpacked into memory


class Parquet(Source):
    counted_in = "row"

    def __init__(self, path: Path) -> None:
        self.path = path
        self._content = read_bytes(path, MAX_PACKED_BYTES) if compression_of(path) else None
        with self._open() as file:
            super().__init__(path, "parquet", file.schema_arrow.names)

    def batches(self, wanted: list[int]) -> Iterator[Batch]:
        titles, row = [self.titles[index] for index in wanted], 1
        with self._open() as file:
            for batch in file.iter_batches(BATCH_ROWS, columns=set(titles), use_threads=False):
                columns = [self._simplified(batch[title], title) for title in titles]
                yield Batch(columns, np.arange(row, row + len(batch)))
                row += len(batch)

    @contextmanager
    def _open(self) -> Iterator[pq.ParquetFile]:
        origin = self.path if self._content is None else pa.BufferReader(self._content)
        try:
            with pq.ParquetFile(origin, buffer_size=1 << 20, pre_buffer=False) as file:
                yield file
        except (OSError, pa.ArrowException) as error:
            raise InputError(
                f"{self.path}: the Parquet file is cut off or damaged ({error}). Write it again"
            ) from None

    def _simplified(self, cells: pa.Array, title: str) -> pa.Array:
        """Return numbers and times as they are, and everything else as text."""
        if pa.types.is_dictionary(cells.type):
            cells = cells.dictionary_decode()
        if isinstance(cells, pa.ExtensionArray):
            cells = cells.storage
        kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_timestamp)
        if any(is_kind(cells.type) for is_kind in (*kinds, pa.types.is_duration)):
            return cells
        if pa.types.is_fixed_size_binary(cells.type):  # a hash or a UUID
            return pa.array([(cell or b"").hex() for cell in cells.to_pylist()], pa.string())
        try:
            return as_text(cells)
        except pa.ArrowException:
            raise InputError(
                f"{self.path}: column {title!r} holds {cells.type}. Store it as text or numbers"
            ) from None
