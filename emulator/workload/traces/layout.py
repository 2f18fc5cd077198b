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
from emulator.tables.values import as_text

_REQUEST_TITLES = ("request", "requestline", "httprequest")
_KEYS_OF_COLUMNS = {
    "time": ("start", "end", "spread", "time_unit", "time_format", "time_zone"),
    "size": ("size_unit",),
    "method": ("methods",),
    "status": ("statuses",),
}


def choose_columns(source: Source, reading: Reading, settings: Settings) -> dict[str, Column]:
    """Return the columns to read.

    A `date` comes only with a `time` that is the time of day. `method` and `file` are one column
    if that holds whole request lines.
    """
    columns = match_columns(source, reading)
    if request := _request_lines(source, columns.get("file")):
        columns["file"] = columns["method"] = request
    if "file" not in columns:
        raise missing_column(source, reading, "file") if source.titled else _untitled(source)
    if "date" in columns:
        _settle_date(source, columns, settings)
    axes = positions.choose_axes(columns, reading) or ()
    for axis in axes:
        if axis not in columns:
            raise missing_column(source, reading, axis)
    if axes and plain(columns["file"].title) == "id" and len(columns) == 3 and not reading.mapping:
        raise InputError(
            f"{source.path}: this looks like a list of sites, not a trace. Give it as "
            'topology.sites or, if it is a trace, set trace.columns.file = "id"'
        )
    _check_keys(source, columns, settings)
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


def _untitled(source: Source) -> InputError:
    seen = ", ".join(repr(cell[:40]) for cell in source.titles[:12])
    return InputError(
        f"{source.path}: no known format fits, and no header was found above {seen}. Add one with "
        "a title such as file or url (for sites, lon and lat), give the column's number in "
        'trace.columns.file, or set trace.format, such as "ids" for one id on each line'
    )


def _settle_date(source: Source, columns: dict[str, Column], settings: Settings) -> None:
    """Keep `date` only if it is the day that goes with `time`."""
    if "time" not in columns:
        columns["time"] = columns.pop("date")
    elif not (settings.columns.date or _is_time_of_day(source, columns["time"])):
        date, time = columns.pop("date").title, columns["time"].title
        if not settings.columns.time:
            raise InputError(
                f"{source.path}: both {date!r} and {time!r} could be the time column. Rename one "
                f'of them, or set trace.columns.time = "{time}"'
            )


def _check_keys(source: Source, columns: dict[str, Column], settings: Settings) -> None:
    """Refuse a key that would be ignored, for want of its column."""
    changed = settings.model_dump(exclude_defaults=True)
    for column, keys in _KEYS_OF_COLUMNS.items():
        for key in keys:
            if column not in columns and changed.get(key) not in (None, ["all"]):
                raise InputError(
                    f"trace.{key}: {source.path} has no {column} column. Set "
                    f"trace.columns.{column}, or remove the key"
                )


def _request_lines(source: Source, file: Column | None) -> Column | None:
    """Return the column of lines like "GET /a HTTP/1.1", if the files are to come from it."""
    for position, title in enumerate(source.titles):
        if plain(title) in _REQUEST_TITLES and (file is None or file.position == position):
            column = Column(position, title, None)
            texts = _first_texts(source, column)
            if any(re.fullmatch(r"[A-Z]+ \S+ HTTP/[\d.]+", text) for text in texts):
                return column
    return None


def _is_time_of_day(source: Source, column: Column) -> bool:
    texts = _first_texts(source, column)
    return not texts or any(re.match(r"\d\d?:\d\d", text) for text in texts)


def _first_texts(source: Source, column: Column) -> list[str]:
    batches: Any = source.batches([column.position])
    with closing(batches):
        cells = next((batch.columns[0] for batch in batches if len(batch.lines)), pa.array([]))
    return list(as_text(cells[:20]).to_pylist())
