"""Reading users' tabular files, in whatever format and spelling they were saved.

`read_table` loads a small table whole. A large one is streamed: `open_source` finds its format
and its titles, `match_columns` tells which title means what, and `Source.batches` yields the rows.
"""

from emulator.inputs.tables.columns import Column, match_columns
from emulator.inputs.tables.detect import open_source
from emulator.inputs.tables.source import Batch, Reading, Source
from emulator.inputs.tables.table import Table, read_table

__all__ = [
    "Batch",
    "Column",
    "Reading",
    "Source",
    "Table",
    "match_columns",
    "open_source",
    "read_table",
]
