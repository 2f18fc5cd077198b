"""Reading lists of sites and users."""

from pathlib import Path

import numpy as np

from emulator.inputs.places import plausibility
from emulator.inputs.places.point_list import SITE_SPELLINGS, USER_SPELLINGS, PointList
from emulator.inputs.places.points import Points
from emulator.inputs.places.projection import LocalProjection
from emulator.inputs.places.site_columns import site_settings, unused_columns
from emulator.inputs.places.site_filters import RowFilter, near_rows
from emulator.inputs.scenario.schema.topology import MAX_SITES, MAX_USERS, TopologyConfig
from emulator.inputs.tables import Reading, Table, open_source
from emulator.inputs.tables.positions import DEGREES, METRES
from emulator.inputs.tables.table import join
from emulator.support.bundled import bundled, locate
from emulator.support.errors import InputError
from emulator.support.warnings import note

MAX_CELLS = 10_000_000  # rows that pass the filters, before they are merged and chosen from
_NARROW_DOWN = "Choose fewer with topology.area, topology.operator or topology.near"


def site_reading(settings: TopologyConfig) -> Reading:
    mapping = settings.columns.model_dump(exclude_none=True)
    return Reading(
        SITE_SPELLINGS, mapping, None, settings.encoding, settings.sheet, section="topology"
    )


def read_sites(settings: TopologyConfig) -> Points:
    """Read, filter and project the sites that a [topology] table names."""
    reading = site_reading(settings)
    points = PointList(open_source(locate("topologies", settings.sites), reading), reading)
    row_filter = RowFilter(settings, points)
    parts = map(row_filter, points.parts())
    table = join(points.source, points.columns, parts, _NARROW_DOWN, MAX_CELLS)
    row_filter.check(len(table))
    passed = len(table)
    table, positions = _merged(settings, points, table)
    merged = passed - len(table)
    if settings.near is not None:
        rows = near_rows(settings, points, positions)
        table, positions = table.take(rows), positions[rows]
    if len(table) > MAX_SITES:
        raise InputError(
            f"{points.path}: {len(table):,} sites are more than the {MAX_SITES:,} that a run "
            f"can have. {_NARROW_DOWN}"
        )

    names, warnings = points.names_in(table, "bs"), points.source.warnings
    xy, projection = positions, None
    if points.geographic:
        projection = LocalProjection.around(positions)
        xy = projection(positions)
        warnings += plausibility.doubts_about_degrees(table, positions, projection)
    else:
        plausibility.check_metres(table, xy)
    facts = {
        "sites": len(names),
        **points.facts(),
        "filtered_out": points.rows - merged - len(names),
        "merged": merged,
        "coordinates": "degrees" if points.geographic else "metres",
        "bounds": [*positions.min(axis=0).tolist(), *positions.max(axis=0).tolist()],
        "extent_m": np.ptp(xy, axis=0).round(1).tolist(),
        **{f"{key}s": dict(seen.most_common(20)) for key, seen in row_filter.seen.items() if seen},
    }
    warnings += unused_columns(points.source, points.columns, set(reading.mapping))
    return Points(names, xy, projection, facts, warnings, site_settings(table))


def read_users(path: str, sites: Points, settings: TopologyConfig | None = None) -> Points:
    """Read users, who must be in degrees if the sites are, and in metres if not."""
    settings = settings or TopologyConfig()
    reading = Reading(
        USER_SPELLINGS,
        settings.user_columns.model_dump(exclude_none=True),
        encoding=settings.encoding,
        sheet=settings.user_sheet,
        section="topology",
        mapping_key="user_columns",
        sheet_key="user_sheet",
    )
    points = PointList(
        open_source(Path(path), reading), reading, DEGREES if sites.projection else METRES
    )
    table = join(points.source, points.columns, points.parts(), "List fewer users", MAX_USERS)
    positions = points.positions_in(table)
    plausibility.check_against_sites(path, "users", positions, points.geographic, sites)
    xy = sites.projection(positions) if sites.projection else positions
    names = points.names_in(table, "ue")
    facts = {"users": len(names), **points.facts()}
    return Points(names, xy, sites.projection, facts, points.source.warnings)


def _merged(settings: TopologyConfig, points: PointList, table: Table) -> tuple[Table, np.ndarray]:
    """Keep the first of the rows at each position, unless they are sites in their own right."""
    positions = points.positions_in(table)
    firsts = np.sort(np.unique(positions.view(complex), return_index=True)[1])
    repeats = len(table) - len(firsts)
    merge = settings.merge
    if merge is None:
        merge = "mcc" in table or not ("id" in table or "name" in table)
        if repeats and settings.sites not in bundled("topologies"):
            outcome = "are merged with it" if merge else "are sites of their own"
            points.source.warnings.append(
                note(
                    f"{points.path}: {repeats:,} row(s) share the position of an earlier one, and "
                    f"{outcome}. To change that, set topology.merge = {str(not merge).lower()}"
                )
            )
    return (table.take(firsts), positions[firsts]) if merge else (table, positions)
