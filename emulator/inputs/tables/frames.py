"""A pandas DataFrame as a file, so that it is read like any other table and can be read again."""

from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from emulator.support.errors import InputError
from emulator.support.output import writing


def write_frame(frame: pd.DataFrame, path: Path) -> None:
    """Write Parquet. An index that has a name, or holds times, becomes a column."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"a {type(frame).__name__} is no trace. Give a path or a pandas DataFrame")
    columns = [(str(title), column) for title, column in frame.items()]
    titles = [title for title, _ in columns]
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        title = "time" if name is None and values.dtype.kind in "mM" else name
        if title is not None and str(title) not in titles:
            columns.append((str(title), values))
    if len(set(titles)) < len(titles):
        raise InputError("the DataFrame has two columns of one name. Rename one of them")
    with writing(path, path):
        pq.write_table(pa.table({title: _array(column) for title, column in columns}), path)


def _array(column: Any) -> pa.Array:
    # Arrow would bring a mix of objects to one type, such as 1 and 1.5 to floats, or of zones.
    if column.dtype != object:
        try:
            return pa.array(column, from_pandas=True)
        except (pa.ArrowException, OverflowError):
            pass
    texts = [None if gap else _text(cell) for cell, gap in zip(column, column.isna(), strict=True)]
    return pa.array(texts, pa.string())


def _text(cell: object) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    return str(cell).encode(errors="backslashreplace").decode()
