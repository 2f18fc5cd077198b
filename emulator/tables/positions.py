"""Columns of positions, as lists of sites and traces both have them."""

from collections.abc import Collection

import numpy as np

from emulator.tables.source import Reading

SPELLINGS = {
    "lon": (
        "longitude", "lng", "long", "lon_dd", "long_dd", "lon_wgs84", "longitud", "längengrad",
    ),
    "lat": ("latitude", "lat_dd", "lat_wgs84", "latitud", "breitengrad"),
    "x": ("easting", "east", "pos_x", "x_pos", "x_coord", "coord_x"),
    "y": ("northing", "north", "pos_y", "y_pos", "y_coord", "coord_y"),
}  # fmt: skip
DEGREES = ("lon", "lat")
METRES = ("x", "y")
MAX_METRES = 1e8


def choose_axes(
    columns: Collection[str], reading: Reading, prefer: tuple[str, str] = DEGREES
) -> tuple[str, str] | None:
    """Return the pair of columns to take positions from, even if only half of it is there."""

    def merit(axes: tuple[str, str]) -> tuple[bool, int, bool]:
        mapped = any(reading.mapping.get(axis) for axis in axes)
        return mapped, sum(axis in columns for axis in axes), axes == prefer

    best = max((DEGREES, METRES), key=merit)
    return best if merit(best)[1] else None


def out_of_range(positions: np.ndarray, axes: tuple[str, str]) -> np.ndarray:
    limits = (180, 90) if axes == DEGREES else MAX_METRES
    return np.asarray((np.abs(positions) > limits).any(axis=1))


def range_complaint(position: np.ndarray, axes: tuple[str, str]) -> str:
    """Say why a position is out of range, and what to do."""
    first, second = position
    if axes == METRES:
        return f"x {first:g} and y {second:g} are beyond {MAX_METRES:g} m. Give them in metres"
    if abs(first) <= 90 and abs(second) <= 180:
        return f"latitude {second:g} is beyond 90°, so lon and lat look swapped. Swap them"
    return (
        f"longitude {first:g} and latitude {second:g} are out of range. Give decimal degrees "
        "within ±180 and ±90, or title the columns x and y if they are metres"
    )
