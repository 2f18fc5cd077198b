"""The columns of a site list that set a site's radio, such as its power or its azimuth."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from emulator.inputs.scenario import units
from emulator.inputs.scenario.schema.radio import AZIMUTHS, DOWNTILTS, HEIGHTS, POWERS_DBM
from emulator.inputs.tables import Column, Source, Table
from emulator.inputs.tables.columns import plain, split_unit
from emulator.inputs.tables.values import is_number
from emulator.support.errors import InputError
from emulator.support.warnings import Alert, caution, note

# Titles by which to tell that a list has such a column. It is read only if the scenario names it.
_USUAL_TITLES = {
    "tier": ("tier", "layer", "celltype", "sitetype"),
    "radius": ("radius", "range", "cellradius", "cellrange", "coverageradius"),
    "power": ("power", "txpower", "transmitpower", "eirp", "erp"),
    "height": ("height", "antennaheight", "antheight", "mastheight"),
    "band": ("band", "frequencyband", "freqband"),
    "azimuth": (
        "azimuth", "azimut", "azi", "az", "azimuthdeg", "antennaazimuth", "sectorazimuth",
        "bearing", "direction", "orientation", "hauptstrahlrichtung",
    ),
    "downtilt": ("downtilt", "tilt", "antennatilt"),
}  # fmt: skip
_UNIT = re.compile(r"(?i)(.+?)[\s_(\[-]+(dbm|dbw|[mk]?w|watts?|deg|degrees?|°|rad)[)\]]?")
_TWO_AZIMUTHS = re.compile(r"\d\s*([/;|]\s*\d|,\s*[1-3]\d\d\b|,.*,)")  # and no decimal comma
_QUANTITIES: dict[str, tuple[Callable[[object], float], str, float, float]] = {
    "radius": (units.LENGTH.parse, "m", 1e-3, 1e7),
    "height": (units.LENGTH.parse, "m", *HEIGHTS),
    "power": (units.parse_power, "dBm", *POWERS_DBM),
    "azimuth": (units.ANGLE.parse, "deg", *AZIMUTHS),
    "downtilt": (units.ANGLE.parse, "deg", *DOWNTILTS),
}


def site_settings(table: Table) -> dict[str, list[Any]]:
    """Return each of these columns that was named, with None for a blank cell."""
    return {
        key: _quantities(table, key) if key in _QUANTITIES else [t or None for t in table.text(key)]
        for key in _USUAL_TITLES
        if key in table
    }


def unused_columns(source: Source, used: dict[str, Column], named: set[str]) -> list[Alert]:
    """Warn of the columns that look like these, and that the scenario says nothing about."""
    taken = {column.position for column in used.values()}
    found = {
        key: title
        for key, usual in _USUAL_TITLES.items()
        for position, title in enumerate(source.titles)
        if key not in named and position not in taken and plain(_split(title)[0]) in usual
    }
    if not found:
        return []
    titles = ", ".join(map(repr, found.values()))
    keys = ", ".join(f'topology.columns.{key} = "{title}"' for key, title in found.items())
    # Without their azimuths, a site's sectors are merged or all send in every direction.
    return [
        (caution if "azimuth" in found else note)(
            f"{source.path}: the column(s) {titles} are not used. To use them, set {keys}; to "
            "leave one out without this note, set its key to false"
        )
    ]


def _split(title: str) -> tuple[str, str | None]:
    match = _UNIT.fullmatch(title[:200].strip())
    return (match[1], match[2]) if match else split_unit(title)


def _quantities(table: Table, key: str) -> list[float | None]:
    parse, usual_unit, low, high = _QUANTITIES[key]
    title, texts = table.columns[key].title, table.text(key)
    unit = _split(title)[1]
    for row, text in enumerate(texts if key == "azimuth" else ()):
        if _TWO_AZIMUTHS.search(text):
            raise InputError(
                f"{table.place(row)}: {title}: {text!r} looks like several azimuths. Give each "
                "sector a row of its own"
            )
    bare = [row for row, text in enumerate(texts) if is_number(text)]
    if bare:
        numbers = table.take(np.array(bare)).numbers(key, small=key != "radius")
        for row, number in zip(bare, numbers.tolist(), strict=True):
            texts[row] = f"{number!r} {unit or usual_unit}"
    if bare and key == "power" and not unit:
        table.source.warnings.append(
            note(
                f"{table.source.path}: {title!r} names no unit, and was read as dBm. To say so, or "
                f"if it is watts, title it '{title} (dBm)' or '{title} (W)'"
            )
        )
    values: list[float | None] = []
    for row, text in enumerate(texts):
        try:
            value = parse(text) if text else math.nan
        except ValueError as error:
            raise InputError(f"{table.place(row)}: {title}: {error}") from None
        if value < low or value > high:
            raise InputError(
                f"{table.place(row)}: {title}: {text} is outside {low:g} to {high:g} {usual_unit}. "
                "Correct it, or leave the cell blank for the scenario's value"
            )
        values.append(value if text else None)
    return values
