"""Reading tables a batch of rows at a time."""

from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

import pyarrow as pa
import pyarrow.parquet as pq

from emulator.results.folder import reading

Rows: TypeAlias = pa.RecordBatch | pa.Table


def batches_of(path: Path, columns: list[str]) -> Iterator[pa.RecordBatch]:
    with reading(path), pq.ParquetFile(path) as file:
        yield from file.iter_batches(1 << 16, columns=columns)


def zip_batches(*readers: Iterator[Rows]) -> Iterator[list[Rows]]:
    """Yield equally long batches of some tables, until the shortest ends."""
    held = [next(reader, None) for reader in readers]
    while None not in held:
        batches: list[Rows] = held
        length = min(map(len, batches))
        yield [batch.slice(0, length) for batch in batches]
        held = [
            batch.slice(length) if len(batch) > length else next(reader, None)
            for batch, reader in zip(batches, readers, strict=True)
        ]
