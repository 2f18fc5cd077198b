"""Which columns of a trace are used, and the units that their titles give."""

import re
from contextlib import closing
from typing import Any

import pyarrow as pa

from emulator.scenario import units
from emulator.scenario.schema.trace import Trace as Settings
from emulator.support.errors import InputError
from emulator.tables import Column, Reading, Source, match_columns, positions
from emulator.tables.columns import missing_column, plain

_NEED_TIMES = ("start", "end", "spread", "time_unit", "time_format", "time_zone")


def choose_columns(source: Source, reading: Reading, settings: Settings) -> dict[str, Column]:
    """Return the columns to read. A `date` comes only with a `time` that is the time of day."""
    columns = match_columns(source, reading, required=["file"])
    if "date" in columns and "time" not in columns:
        columns["time"] = columns.pop("date")
    elif "date" in columns and not settings.columns.date and settings.columns.time:
        if not _is_time_of_day(source, columns["time"]):
            del columns["date"]
    elif "date" in columns and not (
        settings.columns.date or _is_time_of_day(source, columns["time"])
    ):
        date, time = columns["date"].title, columns["time"].title
        raise InputError(
            f"{source.path}: both {date!r} and {time!r} could be the time column. Rename one of "
            f'them, or set trace.columns.time = "{time}"'
        )
    axes = positions.choose_axes(columns, reading) or ()
    for axis in axes:
        if axis not in columns:
            raise missing_column(source, reading, axis)
    if axes and plain(columns["file"].title) == "id" and len(columns) == 3 and not reading.mapping:
        raise InputError(
            f"{source.path}: this looks like a list of sites, not a trace. Give it as "
            'topology.sites or, if it is a trace, set trace.columns.file = "id"'
        )
    for key in _NEED_TIMES:
        if getattr(settings, key) is not None and "time" not in columns:
            raise InputError(
                f"trace.{key}: {source.path} has no time column. Set trace.columns.time, or "
                "remove the key"
            )
    unused = set(positions.SPELLINGS) - set(axes)
    return {name: column for name, column in columns.items() if name not in unused}


def bytes_per_unit(source: Source, column: Column, settings: Settings) -> float:
    unit = settings.size_unit or column.unit or "B"
    # In a title, people write b and Mb for bits and for bytes alike.
    unclear = not settings.size_unit and re.fullmatch(r"[A-Za-z]?i?b", unit)
    if unclear or (factor := units.SIZE.factor(unit)) is None:
        raise InputError(
            f"{source.path}: the unit of column {column.title!r} is not clear. Set "
            'trace.size_unit, such as "B", "kB" or "MB" for bytes, or "kbit" for bits'
        )
    return factor


def _is_time_of_day(source: Source, column: Column) -> bool:
    batches: Any = source.batches([column.position])
    with closing(batches):
        cells = next((batch.columns[0] for batch in batches if len(batch.lines)), pa.array([]))
    texts = cells[:20].cast(pa.string()).to_pylist()
    return not texts or any(re.match(r"\d\d?:\d\d", text or "") for text in texts)
