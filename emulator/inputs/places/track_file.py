"""Reading trajectories from a table, SUMO's FCD or GPX."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emulator.inputs.places.plausibility import look_like_degrees
from emulator.inputs.places.point_list import PointList
from emulator.inputs.places.track_xml import SumoXml, open_xml
from emulator.inputs.places.tracks import MAX_POINTS, Tracks
from emulator.inputs.scenario.schema.mobility import MobilityConfig
from emulator.inputs.scenario.schema.topology import MAX_USERS
from emulator.inputs.tables import Reading, Source, Table, open_source, positions
from emulator.inputs.tables.columns import missing_column, plain
from emulator.inputs.tables.values import as_text, flags
from emulator.inputs.timestamps.parser import MICROSECONDS, TimeParser
from emulator.support.bundled import locate
from emulator.support.errors import InputError
from emulator.support.warnings import Alert, note

SPELLINGS = {
    **positions.SPELLINGS,
    "x": (*positions.SPELLINGS["x"], "vehicle_x"),
    "y": (*positions.SPELLINGS["y"], "vehicle_y"),
    "time": ("t", "ts", "timestamp", "datetime", "date_time", "timestep", "timestep_time"),
    "user": (
        "id", "user_id", "ue", "ue_id", "client", "client_id", "vehicle", "vehicle_id", "node",
        "node_id", "track", "track_id", "trajectory_id", "device", "device_id", "taxi_id",
    ),
    # SUMO lists people beside the vehicles: with an edge, or in columns of their own.
    "edge": ("vehicle_edge",),
    "person": ("person_id",),
    "person_x": (),
    "person_y": (),
}  # fmt: skip


class TrackFile(NamedTuple):
    path: Path
    names: list[str]
    tracks: Tracks  # in the file's coordinates
    geographic: bool
    facts: dict[str, Any]  # what `inspect` shows
    warnings: list[Alert]


def track_reading(settings: MobilityConfig) -> Reading:
    mapping = settings.columns.model_dump(exclude_none=True)
    return Reading(SPELLINGS, mapping, None, settings.encoding, settings.sheet, section="mobility")


def is_sumo(source: Source) -> bool:
    return isinstance(source, SumoXml) or "timesteptime" in map(plain, source.titles)


def read_tracks(settings: MobilityConfig, prefer: tuple[str, str] = positions.DEGREES) -> TrackFile:
    """Read a file whose rows may come in any order. `prefer` is as for a `PointList`."""
    path, reading = locate("trajectories", settings.path or ""), track_reading(settings)
    source = open_xml(path) or open_source(path, reading)
    if is_sumo(source):
        source.time_unit, source.decimal_mark = "s", "."
    points = PointList(source, reading, prefer)
    if "time" not in points.columns:
        raise missing_column(source, reading, "time")
    parts = list(_read_parts(points, TimeParser(source, points.columns["time"], settings)))
    if not parts:
        raise InputError(f"{path}: it has no points. Check that it is the right file")
    ids, *others = zip(*parts, strict=True)
    on_foot, ticks, places, lines = map(np.concatenate, others)
    names, users = _number_users(pa.concat_arrays(ids), on_foot, ticks)
    if len(names) > MAX_USERS:
        raise InputError(f"{path}: there are more than {MAX_USERS:,} users. Keep fewer")
    rows = _in_order(points, users, ticks, places, lines)
    tracks = Tracks(users[rows], (ticks[rows] - ticks.min()) / MICROSECONDS, places[rows])
    if not (np.diff(tracks.users) == 0).any():
        raise InputError(
            f"{path}: no user has points at two times, so nobody ever exists. Add some"
        )
    geographic = points.geographic or _are_degrees(points, places)
    facts = {
        "users": len(names),
        "points": len(rows),
        "duration_s": float(tracks.times.max()),
        **points.facts(),
        **({"format": "sumo-fcd"} if is_sumo(source) else {}),
        "coordinates": "degrees" if geographic else "metres",
        "bounds": [*places.min(axis=0).tolist(), *places.max(axis=0).tolist()],
    }
    return TrackFile(path, names, tracks, geographic, facts, source.warnings)


def _are_degrees(points: PointList, places: np.ndarray) -> bool:
    """Tell whether x and y are degrees, as SUMO and GIS programs may title them."""
    if isinstance(points.source, SumoXml) and points.source.is_geographic:
        return True
    return points.columns["x"].unit is None and look_like_degrees(places)


def _read_parts(points: PointList, clock: TimeParser) -> Iterator[tuple[Any, ...]]:
    """Yield each batch's ids, who of them is on foot, the times, the places and the lines."""
    source, sumo = points.source, is_sumo(points.source)
    for part in points.parts():
        if points.rows > MAX_POINTS:
            raise InputError(
                f"{points.path}: there are more than {MAX_POINTS:,} points. Keep fewer users, a "
                "shorter time or a longer period between points"
            )
        on_foot = np.zeros(len(part), bool)
        if sumo:
            part, on_foot = _sumo_users(part)
        elif "user" not in part and "person" in part:
            part = replace(part, cells=part.cells | {"user": part.cells["person"]})
        if not len(part):
            continue
        ticks, bad = clock.read(part.cells["time"])
        if bad.any():
            row, title = int(bad.argmax()), part.columns["time"].title
            raise InputError(
                f"{part.place(row)}: {title}: {clock.complaint(part.text('time')[row])}"
            )
        ids = as_text(part.cells["user"]) if "user" in part.cells else pa.repeat("ue1", len(part))
        if (blank := flags(pc.equal(ids, ""))).any():
            place = source.place(part.lines[blank.argmax()])
            raise InputError(f"{place}: the user is missing. Fill it in")
        yield ids.cast(pa.large_string()), on_foot, ticks, points.positions_in(part), part.lines


def _sumo_users(part: Table) -> tuple[Table, np.ndarray]:
    """Return the rows of vehicles and people alike, and which are people's. Empty steps go."""

    def is_filled(column: str) -> np.ndarray:
        cells = part.cells.get(column)
        return (
            np.zeros(len(part), bool) if cells is None else flags(pc.not_equal(as_text(cells), ""))
        )

    is_person, cells = is_filled("person"), dict(part.cells)
    for column, own in (("user", "person"), ("x", "person_x"), ("y", "person_y")):
        if own in cells:
            usual = as_text(cells.get(column, cells[own]))
            cells[column] = pc.if_else(is_person, as_text(cells[own]), usual)
    rows = np.flatnonzero(is_person | is_filled("user") | is_filled("x"))
    return replace(part, cells=cells).take(rows), (is_person | is_filled("edge"))[rows]


def _number_users(
    ids: pa.Array, on_foot: np.ndarray, ticks: np.ndarray
) -> tuple[list[str], np.ndarray]:
    """Number the users by their first time, then by name. A person may have a vehicle's id."""
    coded = ids.dictionary_encode()
    keys, users = np.unique(2 * np.asarray(coded.indices, np.int64) + on_foot, return_inverse=True)
    shares_id = np.concatenate([[False], np.diff(keys // 2) == 0])
    names = coded.dictionary.take(keys // 2).to_pylist()
    names = [name + " (person)" * bool(s) for name, s in zip(names, shares_id, strict=True)]
    firsts = np.full(len(names), ticks.max())
    np.minimum.at(firsts, users, ticks)
    order = sorted(range(len(names)), key=lambda user: (firsts[user], names[user]))
    return [names[user] for user in order], np.argsort(order).astype(np.int32)[users]


def _in_order(
    points: PointList, users: np.ndarray, ticks: np.ndarray, places: np.ndarray, lines: np.ndarray
) -> np.ndarray:
    """Return the rows by user and time, with one for each moment of a user."""
    rows = np.lexsort((ticks, users))
    repeats = (np.diff(users[rows]) == 0) & (np.diff(ticks[rows]) == 0)
    elsewhere = rows[1:][repeats & np.diff(places[rows], axis=0).any(axis=1)]
    if len(elsewhere):
        problem = (
            f"{points.source.place(lines[elsewhere].min())}: a user is in two places at one time "
            f"({len(elsewhere):,} such rows)"
        )
        if not {"user", "person"} & points.columns.keys():
            raise InputError(f"{problem}. Name the column of users in mobility.columns.user")
        points.source.warnings.append(note(f"{problem}. The first of each was kept"))
    return rows[np.concatenate([[True], ~repeats])]
