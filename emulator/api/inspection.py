"""Showing what a trace, a list of sites or a file of trajectories is read as."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from emulator.inputs.places.point_list import SITE_SPELLINGS, is_bare_cell_export
from emulator.inputs.places.points import Points
from emulator.inputs.places.projection import LocalProjection
from emulator.inputs.places.site_index import SiteIndex
from emulator.inputs.places.sites import read_sites, site_reading
from emulator.inputs.places.track_file import is_sumo, read_tracks, track_reading
from emulator.inputs.places.track_xml import open_xml
from emulator.inputs.scenario import Overrides, Scenario, load
from emulator.inputs.scenario.load import parse_overrides
from emulator.inputs.scenario.schema.mobility import MobilityConfig
from emulator.inputs.tables import Reading
from emulator.inputs.tables.columns import Vocabulary, plain
from emulator.inputs.tables.positions import implied_axes
from emulator.inputs.traces import open_trace
from emulator.inputs.traces.formats import open_requests, trace_reading
from emulator.inputs.traces.titles import SPELLINGS
from emulator.network.topology.build import is_boxed
from emulator.network.topology.users import in_discs, mean_density, place_users
from emulator.support.bundled import bundled
from emulator.support.errors import InputError, suggest
from emulator.support.warnings import summarised

if TYPE_CHECKING:
    import pandas as pd

_RADII = (25, 50, 100, 200, 500, 1000, 2000)  # metres
_SAMPLED_USERS = 4000


def inspect(file: "str | Path | pd.DataFrame", overrides: Overrides = None) -> dict[str, Any]:
    """Read a trace, a list of sites or trajectories as a run would, and return the facts.

    `file` is a path, a bundled name or a DataFrame. `overrides` may set the keys of [trace],
    [topology] or [mobility] that say how to read it. The result has the `kind`, which is "trace",
    "sites" or "mobility", and any `warnings`.
    """
    if not isinstance(file, str | Path):
        from emulator.inputs.tables.frames import write_frame

        with tempfile.TemporaryDirectory(prefix="cellcache-") as scratch:
            write_frame(file, Path(scratch, "DataFrame"))
            return inspect(Path(scratch, "DataFrame"), overrides)
    settings, name = dict(parse_overrides(overrides)), str(file)
    if _are_trajectories(name, settings):
        return _trajectory_facts(load(None, settings | {"mobility.path": name}))
    if _is_site_list(name, settings):
        scenario = load(None, settings | {"topology.sites": name})
        sites = read_sites(scenario.topology)
        facts = sites.facts | _coverage_facts(sites, scenario)
        return {"kind": "sites", **facts, **summarised(sites.warnings)}
    trace = open_trace(load(None, settings | {"workload.path": name}))
    return {"kind": "trace", **trace.facts, **summarised(trace.warnings)}


def _are_trajectories(name: str, settings: dict[str, Any]) -> bool:
    path, tables = Path(name).expanduser(), {key.partition(".")[0] for key in settings}
    if "mobility" in tables or not path.is_file():
        return "mobility" in tables or name in bundled("trajectories")
    if open_xml(path):
        return True
    if tables & {"trace", "topology"}:
        return False
    reading = Reading(SITE_SPELLINGS | SPELLINGS)
    own = track_reading(MobilityConfig())
    source = open_requests(path, replace(reading, spellings={**own.spellings, **reading.spellings}))
    found = {Vocabulary(own).meaning(title): n for n, title in enumerate(source.titles)}
    asks = {Vocabulary(reading).meaning(t) for t in source.titles if plain(t) != "id"}
    is_placed = found.keys() & {"lon", "lat", "x", "y"} or implied_axes(source.titles)
    if is_sumo(source) or not (is_placed and "time" in found) or asks & {"file", "size"}:
        return is_sumo(source)
    if "user" in asks:  # then an `id` is that of a file
        return "id" not in map(plain, source.titles)
    # A list of sites may have a date too, but it has no id twice.
    batches = source.batches([found["user"]]) if "user" in found else ()
    ids = next((batch.columns[0] for batch in batches), None)
    return len(source.titles) == 3 if ids is None else len(ids.unique()) < len(ids)


def _trajectory_facts(scenario: Scenario) -> dict[str, Any]:
    assert scenario.mobility
    file = read_tracks(scenario.mobility)
    users, times, places = file.tracks
    xy = LocalProjection.around(places)(places) if file.geographic else places
    legs = np.flatnonzero(np.diff(users) == 0)
    lasts = np.diff(times)[legs]
    speeds = np.hypot(*np.diff(xy, axis=0)[legs].T) / lasts
    return {
        "kind": "mobility",
        **file.facts,
        "mean_users": round(float(lasts.sum() / times.max()), 1),
        "extent_m": np.ptp(xy, axis=0).round(1).tolist(),
        "speed_m_s": {
            "mean": round(float(np.average(speeds, weights=lasts)), 2),
            "max": round(float(speeds.max()), 2),
        },
        **summarised(file.warnings),
    }


def _is_site_list(name: str, settings: dict[str, Any]) -> bool:
    path = Path(name).expanduser()
    if not path.is_file():
        known = [*bundled("topologies"), *bundled("traces"), *bundled("trajectories")]
        if name not in known and path.is_dir():
            return False
        if name not in known:
            raise InputError(
                f"{name!r} is neither a file nor a bundled name. {suggest(name, known)}"
            )
        return name in bundled("topologies")
    tables = {key.partition(".")[0] for key in settings}
    if "trace" in tables or settings.keys() & {"workload.scale", "workload.speedup"}:
        return False
    scenario = load(None, settings)
    reading = replace(
        trace_reading(scenario.trace),
        spellings=SITE_SPELLINGS | SPELLINGS,
        mapping=site_reading(scenario.topology).mapping,
        encoding=scenario.topology.encoding,
        sheet=scenario.topology.sheet,
    )
    source = open_requests(path, reading)
    if reading.mapping or source.format == "geojson" or is_bare_cell_export(source):
        return True
    # Both kinds can have an id, a position and a date. Only a trace names what was asked for.
    vocabulary = Vocabulary(reading)
    found = {vocabulary.meaning(title) for title in source.titles if plain(title) != "id"}
    placed = bool(found & {"lon", "lat", "x", "y"} or implied_axes(source.titles))
    asks = "file" in found or ("time" in found and bool(found & {"size", "user"}))
    return placed and (not asks or tables == {"topology"})


def _coverage_facts(sites: Points, scenario: Scenario) -> dict[str, Any]:
    """Return the sites' spacing, and the mean helpers in range of a user at several radii."""
    boxed = is_boxed(scenario, sites)
    densities = []
    for radius in sorted({*map(float, _RADII), scenario.topology.radius}):
        draw = in_discs(sites.xy, np.full(len(sites), radius), boxed)
        users = place_users(draw, sites.xy, _SAMPLED_USERS, None, scenario.seed)
        density = round(mean_density(sites.xy, radius, users), 2)
        densities.append({"radius_m": radius, "density": density})
    gaps = SiteIndex(sites.xy).spacings()
    spacing = round(float(np.median(gaps)), 1) if len(sites) > 1 else None
    return {"spacing_m": spacing, "densities": densities}
