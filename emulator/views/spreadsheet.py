"""One of a run's tables as CSV, which a spreadsheet opens without running anything in it."""

from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from emulator.support.spreadsheet import escape
from emulator.views.run import Run

TABLES = (
    "requests",
    "sessions",
    "timeline",
    "events",
    "helpers",
    "users",
    "caches",
    "nodes",
    "actions",
    "links",
    "delays",
    "occupancy",
    "tracks",
    "samples",
)


def write_csv(run: Run, table: str, requests: range | None, sink: BinaryIO) -> None:
    with run.opened(table) as file:
        schema = pa.schema(
            (escape(field.name), pa.string() if pa.types.is_list(field.type) else field.type)
            for field in file.schema_arrow
        )
    with pyarrow.csv.CSVWriter(sink, schema) as writer:
        for rows in run.pieces(table, requests):
            writer.write_table(pa.table(list(map(_cells, rows.columns)), schema=schema))


def _cells(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return a column with its text escaped, and nothing where it has no number."""
    if pa.types.is_list(column.type) and pa.types.is_string(column.type.value_type):
        column = pc.binary_join(column, ", ")
    elif pa.types.is_list(column.type):
        lists = (cell if cell is None else str(cell)[1:-1] for cell in column.to_pylist())
        column = pa.chunked_array([pa.array(lists, pa.string())])
    if pa.types.is_floating(column.type):
        return pc.if_else(pc.is_nan(column), None, column)
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        coded = column.combine_chunks().dictionary_encode()
        words = pa.array(map(escape, coded.dictionary.to_pylist()), column.type)
        return words.take(coded.indices)
    return column
