"""A file of positions, opened and read as far as its rows."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from emulator.inputs.scenario import units
from emulator.inputs.tables import Column, Reading, Source, Table, match_columns, positions
from emulator.inputs.tables.columns import ignored_titles, missing_column
from emulator.inputs.tables.compression import compression_of
from emulator.inputs.tables.header import TOTAL
from emulator.inputs.tables.table import table_parts
from emulator.inputs.tables.values import is_text, matches
from emulator.support.errors import InputError
from emulator.support.warnings import note

NAME_SPELLINGS = {
    "id": (
        "site", "site_id", "helper", "helper_id", "station", "station_id", "bs", "bs_id",
        "tower_id", "enodeb_id", "node",
    ),
    "name": ("site_name", "station_name", "label"),
}  # fmt: skip
SITE_SPELLINGS = {
    **positions.SPELLINGS,
    **NAME_SPELLINGS,
    "cell": ("cell_id", "cid"),
    "mcc": (),
    "net": ("mnc",),
    "operator": ("carrier", "provider", "mno"),
    "radio": ("technology", "tech", "rat"),
}
USER_SPELLINGS = {
    **positions.SPELLINGS,
    "id": ("user", "user_id", "ue", "ue_id", "client", "client_id"),
    "name": ("user_name", "label"),
}
_OPENCELLID = [
    "radio", "mcc", "net", "area", "cell", "unit", "lon", "lat", "range", "samples", "changeable",
    "created", "updated", "averageSignal",
]  # fmt: skip


class PointList:
    """The rows of a list of sites, of users or of the points of their trajectories."""

    def __init__(
        self,
        source: Source,
        reading: Reading,
        prefer: tuple[str, str] = positions.DEGREES,
    ) -> None:
        """`prefer` settles between degrees and metres where the list has both."""
        self.path, self.source = source.path, source
        if is_bare_cell_export(source):
            known = _OPENCELLID[: len(source.titles)]
            source.titles[: len(known)], source.titled = known, True
        mapping = reading.mapping
        if "id" in mapping:
            mapping = {"name": False, "cell": False, **mapping}
        columns = match_columns(source, replace(reading, mapping=mapping))
        if not positions.choose_axes(columns, reading):
            mapping = {**positions.implied_axes(source.titles), **mapping}
            columns = match_columns(source, replace(reading, mapping=mapping))
        self.axes = positions.choose_axes(columns, reading, prefer) or prefer
        for axis in self.axes:
            if axis not in columns:
                problem = missing_column(source, reading, axis)
                if positions.choose_axes(columns, reading) or not reading.section:
                    raise problem
                raise InputError(f"{problem}. For metres, map x and y in the same way")
        other_axes = set(positions.SPELLINGS) - set(self.axes)
        self.columns = {name: c for name, c in columns.items() if name not in other_axes}
        self.geographic = self.axes == positions.DEGREES
        self.rows = 0

    def parts(self) -> Iterator[Table]:
        for part in table_parts(self.source, self.columns):
            self.rows += len(part)
            self._check_names(part)
            yield part
        if not self.rows and self.source.format != "sumo-fcd":
            raise InputError(f"{self.path}: there are no rows below the header. Add some")

    def positions_in(self, table: Table) -> np.ndarray:
        """Return rows of (lon, lat), or of (x, y) in metres."""
        found = np.column_stack([self._coordinates(table, axis) for axis in self.axes])
        if (wrong := positions.out_of_range(found, self.axes)).any():
            row = int(wrong.argmax())
            complaint = positions.range_complaint(found[row], self.axes)
            raise InputError(f"{table.place(row)}: {complaint}")
        return found + 0.0  # -0 and 0 are one position

    def names_in(self, table: Table, prefix: str) -> list[str]:
        """Return the rows' own names, or else number them.

        An id must be there and unique. A name or a cell's number need not be, and then goes unused.
        """
        if "id" in table:
            return _checked_ids(table)
        # A cell's number is unique only within its network and area.
        for column in ("name",) if "mcc" in table else ("name", "cell"):
            if column in table:
                names = table.text(column)
                if all(names) and len(set(names)) == len(names):
                    return names
                self.source.warnings.append(
                    note(
                        f"{self.path}: {table.columns[column].title!r} has blank or repeated "
                        f"names, so the rows are named {prefix}1, {prefix}2 and so on"
                    )
                )
        return [f"{prefix}{number}" for number in range(1, len(table) + 1)]

    def facts(self) -> dict[str, Any]:
        return {
            "format": "opencellid" if {"mcc", "cell"} <= set(self.columns) else self.source.format,
            "compression": None if self.source.format == "xlsx" else compression_of(self.path),
            "columns": {name: column.title for name, column in self.columns.items()},
            "ignored_columns": ignored_titles(self.source, self.columns),
            "rows": self.rows,
        }

    def _check_names(self, part: Table) -> None:
        """Look for rows that a person would not take for a site or a user."""
        for column in {"id", "name"} & set(part.columns):
            names = part.text(column)
            if names and TOTAL.fullmatch(names[-1]):
                raise InputError(f"{part.place(len(names) - 1)}: this is a row of sums. Remove it")
            marked = [row for row, name in enumerate(names) if name.startswith("#")]
            if 0 < len(marked) < len(names):
                self.source.warnings.append(
                    note(
                        f"{part.place(marked[0])}: {names[marked[0]]!r} was read as a name. To "
                        "make the line a comment, put a space after the #"
                    )
                )

    def _coordinates(self, table: Table, axis: str) -> np.ndarray:
        factor = metres_per_unit(self.source, self.columns[axis], self.geographic)
        if is_text(cells := table.cells[axis]) and matches(cells, "[°º(NSEW]").any():
            plain = [positions.as_decimal(text, axis) for text in table.text(axis)]
            table = replace(table, cells={axis: pa.array(plain, pa.string())})
        return table.numbers(axis, small=self.geographic) * factor


def is_bare_cell_export(source: Source) -> bool:
    """Tell OpenCelliD's exports for one country, which come without their header."""
    first_row = ",".join(source.titles)
    return not source.titled and bool(re.match(r"(GSM|UMTS|LTE|NR|CDMA)(,-?\d*){5},", first_row))


def metres_per_unit(source: Source, column: Column, geographic: bool) -> float:
    """Return the factor that the unit in a coordinate's title stands for; 1 for degrees."""
    unit = column.unit
    if unit is None or (geographic and re.match(r"(?i)°|d|wgs|epsg:4326|[ne]$", unit)):
        return 1.0
    if geographic or (factor := units.LENGTH.factor(unit)) is None:
        raise InputError(
            f"{source.path}: the unit of column {column.title!r} is not known. Give x and y in "
            "m or km, and lon and lat in degrees"
        )
    return factor


def _checked_ids(table: Table) -> list[str]:
    names, rows = table.text("id"), dict[str, int]()
    for row, name in enumerate(names):
        if not name:
            raise InputError(f"{table.place(row)}: the id is missing. Fill it in")
        if rows.setdefault(name, row) != row:
            raise InputError(
                f"{table.place(row)}: the id {name!r} is already on {table.source.counted_in} "
                f"{table.lines[rows[name]]}. Give each row its own id or, if they are cells of "
                "one site, set topology.merge = true, or name their azimuths' column in "
                "topology.columns.azimuth"
            )
    return names
