"""Reading a run's tables a few columns or one row group at a time, however long it was."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from emulator.results.folder import Result, reading


class Reader:
    def __init__(self, result: Result) -> None:
        self.result = result

    def has(self, table: str) -> bool:
        return self.result._has(table)

    @contextmanager
    def opened(self, table: str, words: Sequence[str] = ()) -> Iterator[pq.ParquetFile]:
        """Yield one of the run's tables. Failing to read it is the user's to fix.

        The columns of `words` come as dictionaries, which is faster.
        """
        path = self.result._path(table)
        with reading(path), pq.ParquetFile(path, read_dictionary=words) as file:
            yield file

    def columns(self, table: str, names: Sequence[str] | None = None) -> dict[str, np.ndarray]:
        """Return those of the named columns that a table has, whole."""
        with self.opened(table) as file:
            found = file.read(names, use_threads=False)
        return {name: np.asarray(found[name]) for name in found.column_names}

    def batches(
        self, table: str, numbers: Sequence[str], words: Sequence[str]
    ) -> Iterator[pa.Table]:
        """Yield those of the named columns that a table has, piece by piece."""
        with self.opened(table, words) as file:
            for group in range(file.num_row_groups):
                yield file.read_row_group(group, [*numbers, *words])

    def pieces(self, table: str, requests: range | None = None) -> Iterator[pa.Table]:
        """Yield a table piece by piece, perhaps only the rows of some requests."""
        with self.opened(table) as file:
            if requests is None:
                yield from map(file.read_row_group, range(file.num_row_groups))
                return
            for group, (low, high) in enumerate(extremes(file, "request")):
                if low < requests.stop and high >= requests.start:
                    rows = file.read_row_group(group)
                    numbers = np.asarray(rows["request"])
                    yield rows.filter((numbers >= requests.start) & (numbers < requests.stop))

    def rows_of(
        self,
        table: str,
        numbers: np.ndarray,
        columns: Sequence[str] | None = None,
        key: str = "request",
    ) -> Iterator[pa.Table]:
        """Yield the rows of some requests or sessions, piece by piece. `columns` include `key`."""
        with self.opened(table) as file:
            for group, (low, high) in enumerate(extremes(file, key)):
                if len(wanted := numbers[(numbers >= low) & (numbers <= high)]):
                    rows = file.read_row_group(group, columns)
                    yield rows.filter(np.isin(np.asarray(rows[key]), wanted))


def extremes(file: pq.ParquetFile, column: str | int) -> list[tuple[Any, Any]]:
    """Return the least and the greatest value of a column in each row group, without reading it."""
    place = column if isinstance(column, int) else file.schema.names.index(column)
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    noted = (group.column(place).statistics for group in groups)
    return [(s.min, s.max) if s and s.has_min_max else (-np.inf, np.inf) for s in noted]
