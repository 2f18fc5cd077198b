"""A table that is small enough to hold whole, and in which every row must be sound."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from emulator.inputs.tables.columns import Column, match_columns
from emulator.inputs.tables.detect import open_source
from emulator.inputs.tables.source import Reading, Source
from emulator.inputs.tables.values import Numbers, as_text
from emulator.support.errors import InputError

MAX_ROWS = 20_000_000


@dataclass(frozen=True)
class Table:
    """Rows under the canonical names of their columns. `name in table` tells if one is there."""

    source: Source
    columns: dict[str, Column]
    cells: dict[str, pa.Array]
    lines: np.ndarray

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        """Return the file and the line of a row, for a message."""
        return self.source.place(int(self.lines[row]))

    def text(self, name: str) -> list[str]:
        """Return a column as trimmed text; a blank cell is empty."""
        return list(as_text(self.cells[name]).to_pylist())

    def numbers(self, name: str, whole: bool = False, small: bool = False) -> np.ndarray:
        """Return a column as finite floats, or raise an error that names the first bad line.

        See `Numbers` for `whole` and `small`.
        """
        reader = Numbers(self.source.decimal_mark, whole, small)
        values, bad = reader.read(self.cells[name])
        if bad.any():
            row = int(bad.argmax())
            complaint = reader.complaint(self.text(name)[row])
            raise InputError(f"{self.place(row)}: {self.columns[name].title}: {complaint}")
        return values.astype(float)

    def take(self, rows: np.ndarray) -> "Table":
        """Return the rows with these indices."""
        cells = {name: column.take(rows) for name, column in self.cells.items()}
        return Table(self.source, self.columns, cells, self.lines[rows])


def read_table(
    path: str | Path, columns: Mapping[str, Sequence[str]], required: Collection[str] = ()
) -> Table:
    """Read the `columns`, given by their canonical names with their usual titles, from a file."""
    reading = Reading(columns)
    source = open_source(Path(path), reading)
    found = match_columns(source, reading, required)
    return join(source, found, table_parts(source, found), "Split the file")


def table_parts(source: Source, columns: dict[str, Column]) -> Iterator[Table]:
    """Yield a source batch by batch, so that a large one can be filtered as it is read."""
    for cells, lines, damage in source.batches([column.position for column in columns.values()]):
        if damage:
            raise InputError(f"{source.place(damage[0].line)}: {damage[0].cause}")
        yield Table(source, columns, dict(zip(columns, cells, strict=True)), lines)


def join(
    source: Source,
    columns: dict[str, Column],
    parts: Iterator[Table],
    fix: str,
    limit: int = MAX_ROWS,
) -> Table:
    """Lay parts end to end. `fix` is the advice if there are more than `limit` rows."""
    kept, rows = [], 0
    for part in parts:
        kept.append(part)
        if (rows := rows + len(part)) > limit:
            raise InputError(f"{source.path}: there are more than {limit:,} rows. {fix}")
    cells = {
        name: pa.concat_arrays([part.cells[name] for part in kept] or [pa.array([], pa.string())])
        for name in columns
    }
    lines = np.concatenate([part.lines for part in kept] or [np.zeros(0, np.int64)])
    return Table(source, columns, cells, lines)
