"""What counts as one place on a map: a single position, or a hexagon."""

from typing import NamedTuple

import numpy as np

_FEW_PLACES, _VERY_FEW_PLACES = 150, 40  # which are drawn one by one; the few only if they are busy
_PER_METRE = 100  # positions in one centimetre are one place
_RISE = np.sqrt(3)  # from a row of hexagons to the next but one, in widths


class Grid(NamedTuple):
    width: float | None = None  # of a hexagon, in metres

    @classmethod
    def fitting(cls, positions: int, enough_for: float, side: float, most_across: float) -> "Grid":
        """Return a grid for so many distinct positions, in a square with some side.

        There are requests or viewers `enough_for` so many places.
        """
        if positions <= np.clip(enough_for, _VERY_FEW_PLACES, _FEW_PLACES):
            return cls()
        across = min(np.sqrt(min(max(positions / 3, _FEW_PLACES), enough_for)), most_across)
        return cls(float(side / max(across, 4)))

    def keys(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return a number for the place of each position. Places sort by x, and then by y."""
        if self.width is None:
            column, row = np.rint(x * _PER_METRE), np.rint(y * _PER_METRE)
        else:
            # The middles of the hexagons are two staggered lattices.
            east, north = x / self.width, y / (self.width * _RISE)
            column, row = np.rint(east), np.rint(north)
            right, up = east - column, north - row
            is_staggered = abs(right) + 3 * abs(up) > 1
            column = 2 * column + is_staggered * np.copysign(1, right)
            row = 2 * row + is_staggered * np.copysign(1, up)
        return (column.astype(np.int64) << 32) + row.astype(np.int64)

    def middles(self, keys: np.ndarray) -> np.ndarray:
        """Return the x and y of some places, as rows."""
        columns = (keys + (1 << 31)) >> 32
        points = np.column_stack([columns, keys - (columns << 32)])
        return points / _PER_METRE if self.width is None else points * [1, _RISE] * self.width / 2

    def corners(self, middles: np.ndarray) -> np.ndarray:
        """Return the corners of hexagons anticlockwise, by hexagon, corner and axis."""
        assert self.width
        angles = np.pi * (np.arange(6) + 0.5) / 3
        outline = np.column_stack([np.cos(angles), np.sin(angles)]) * self.width / _RISE
        return np.asarray(middles[:, None] + outline)
