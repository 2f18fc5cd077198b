"""A run's sites and places as GeoJSON (RFC 7946), for a GIS."""

import json
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from emulator.inputs.places.projection import LocalProjection
from emulator.results.folder import SUMMARY
from emulator.results.served import PARTS
from emulator.support.errors import InputError
from emulator.views.plots.atlas import of_requests
from emulator.views.run import Run
from emulator.views.site_service import service_of

Json = dict[str, Any]

# RFC 7946 has only degrees. GDAL, and so QGIS, still reads this member of the format of 2008.
_IN_METRES = {
    "type": "name",
    "properties": {"name": 'LOCAL_CS["cellcache",UNIT["metre",1],AXIS["X",EAST],AXIS["Y",NORTH]]'},
}
_DEGREE_DECIMALS, _METRE_DECIMALS = 7, 2  # a centimetre


def is_geographic(run: Run) -> bool:
    return bool(run.summary.get("sites", {}).get("coordinates") == "degrees")


def write_geojson(run: Run, sink: BinaryIO) -> None:
    projection = projection_of(run) if is_geographic(run) else None
    features = [*_sites(run, projection), *_places(run, projection)]
    whole = {"type": "FeatureCollection", **({} if projection else {"crs": _IN_METRES})}
    text = json.dumps(whole | {"features": features}, separators=(",", ":"), allow_nan=False)
    sink.write(f"{text}\n".encode())


def _sites(run: Run, projection: LocalProjection | None) -> Iterator[Json]:
    service, sectors = service_of(run), run.sectors
    columns = {
        "site": sectors.sites,
        "tier": run.helpers.get("tier"),
        "hub": run.helpers.get("hub"),
        "sectors": np.array([sectors.counts[site] for site in sectors.sites]),
        "completed": service.site_completed,
        "failed": service.site_failed,
        "mean_delay_s": service.site_delay,
    }
    own = {name: column[sectors.is_first] for name, column in columns.items() if column is not None}
    return _features("site", run.sites[sectors.is_first, None], own, projection)


def _places(run: Run, projection: LocalProjection | None) -> Iterator[Json]:
    if not (atlas := of_requests([run])):
        return iter(())
    (survey,), grid = atlas.surveys, atlas.grid
    total, completed = survey.total, survey.total("delay_s_count")
    parts = [f"{part}_s" for part in PARTS if f"{part}_s" in survey.sums]
    with np.errstate(invalid="ignore"):
        columns = {
            "requests": total("failed_count").astype(int),
            "completed": completed.astype(int),
            "failed": total("failed").astype(int),
            "failed_ratio": total("failed") / total("failed_count"),
            **{f"mean_{name}": total(name) / completed for name in ("delay_s", *parts)},
            "max_delay_s": np.where(completed, total("delay_s_max"), np.nan),
            "mean_sinr_db": total("sinr_db") / total("sinr_db_count"),
        }
    shapes = grid.corners(survey.middles) if grid.width else survey.middles[:, None]
    return _features("place", shapes, columns, projection)


def _features(
    kind: str,
    shapes: np.ndarray,
    columns: dict[str, np.ndarray],
    projection: LocalProjection | None,
) -> Iterator[Json]:
    """Yield a point for each shape of one corner, and else a polygon."""
    if projection:
        shapes = projection.degrees(shapes.reshape(-1, 2)).reshape(shapes.shape)
        # So that a hexagon on the date line does not reach round the world.
        shapes[..., 0] = np.unwrap(shapes[..., 0], period=360)
    shapes = shapes.round(_DEGREE_DECIMALS if projection else _METRE_DECIMALS)
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    for (first, *others), row in zip(shapes.tolist(), rows, strict=True):
        geometry = {"type": "Point", "coordinates": first}
        if others:
            geometry = {"type": "Polygon", "coordinates": [[first, *others, first]]}
        known = {name: v if v == v else None for name, v in zip(columns, row, strict=True)}
        yield {"type": "Feature", "geometry": geometry, "properties": {"kind": kind} | known}


def projection_of(run: Run) -> LocalProjection:
    """Find the projection again. A run keeps its sites in metres, and their bounds in degrees."""
    west, south, east, north = bounds = run.summary["sites"]["bounds"]
    latitude = (south + north) / 2
    for _ in range(20):
        lon, lat = LocalProjection(0, latitude).degrees(run.sites).T
        if abs(error := (south + north - lat.min() - lat.max()) / 2) < 1e-10:
            break
        latitude = float(np.clip(latitude + error, -90, 90))
    # Round the globe, the site at the western bound comes after the one at the eastern bound.
    lon = np.sort(lon)
    mismatches = abs((lon - np.roll(lon, 1) - (west - east) + 180) % 360 - 180)
    projection = LocalProjection(west - lon[np.argmax(mismatches < 1e-7)], latitude)
    degrees = projection.degrees(run.sites)
    if not np.allclose([*degrees.min(axis=0), *degrees.max(axis=0)], bounds, rtol=0, atol=1e-6):
        raise InputError(
            f"{run.result.folder / SUMMARY}: the bounds of the sites do not fit their positions, "
            "so they cannot be put on the globe. Run it again"
        )
    return projection
