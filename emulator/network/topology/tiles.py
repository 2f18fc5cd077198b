"""A quadtree over the plane, so that the work for a place follows its neighbours, not the city.

A tile lists every site that may serve a place in it, and every site that may be among the
`NEAR` strongest of its band there, going by the mean SNR at its distance. The other sites are
folded into one constant for each band: the sum of their mean SNRs at the middle of the tile from
which they were dropped.
"""

import ctypes
import math

import numpy as np

from emulator.network.radio.snr import Surroundings, Transmitter, mean_snr
from emulator.support.jit.compiled import compiled
from emulator.support.jit.pointers import record_at, records_at
from emulator.support.jit.records import Record

NEAR = 64
_SMALLEST = 1.0  # metres from the middle of a tile to its edge


class Tile(Record):
    x: float  # its middle
    y: float
    children: int  # the first of four, from the south-west by rows; 0 for a leaf
    first: int  # a leaf's sites are the members from here up to `end`
    end: int


class Tiles:
    """With `by_radius`, a site serves all within its radius. With `by_snr`, strong sites count."""

    def __init__(
        self, around: Surroundings, sites: np.ndarray, bands: int, by_radius: bool, by_snr: bool
    ) -> None:
        self._around, self._sites, self._bands = around, sites, bands
        self._by_radius, self._by_snr = by_radius, by_snr
        self._slack = NEAR * (bands if by_snr else 1)
        self.tiles: dict[int, tuple[float, float, int, int, int]] = {}
        self.distant: dict[int, np.ndarray] = {}  # for each leaf, by band
        self.members: list[np.ndarray] = []
        self._count, self._listed = 1, 0
        (west, east), (south, north) = ((sites[axis].min(), sites[axis].max()) for axis in "xy")
        half = 0.75 * max(east - west, north - south)  # a place beyond takes the nearest tile
        everyone = np.arange(len(sites), dtype=np.int32)
        self._fill(0, (west + east) / 2, (south + north) / 2, half, everyone, np.zeros(bands))

    def _fill(
        self, tile: int, x: float, y: float, half: float, near: np.ndarray, distant: np.ndarray
    ) -> None:
        is_leaf = len(near) <= 2 * self._slack
        if not is_leaf:
            near, folded, is_leaf = self._fold(x, y, half, near)
            distant = distant + folded
        if is_leaf:
            self.tiles[tile] = x, y, 0, self._listed, self._listed + len(near)
            self.distant[tile] = distant
            self.members.append(near)
            self._listed += len(near)
            return
        first, self._count = self._count, self._count + 4
        self.tiles[tile] = x, y, first, 0, 0
        for child, (east, north) in enumerate([(-1, -1), (1, -1), (-1, 1), (1, 1)], first):
            self._fill(child, x + east * half / 2, y + north * half / 2, half / 2, near, distant)

    def _fold(
        self, x: float, y: float, half: float, near: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        """Return the sites that stay, the constants of the rest, and whether to stop splitting."""
        sites = self._sites[near]
        east, north = np.abs(sites["x"] - x), np.abs(sites["y"] - y)
        nearest = np.hypot((east - half).clip(0), (north - half).clip(0))
        farthest = np.hypot(east + half, north + half)
        # Whether a site counts somewhere in the tile, and whether it does everywhere.
        stays = (nearest <= sites["radius"] * (1 + 1e-9)) & self._by_radius
        is_sure = (farthest <= sites["radius"]) & self._by_radius
        folded: np.ndarray = np.zeros(self._bands)
        if self._by_snr:
            most, least = self._mean_snrs(sites, nearest), self._mean_snrs(sites, farthest)
            bar = self._nth_strongest(least, sites["band"])
            stays, is_sure = stays | (most >= bar), is_sure | (least >= bar)
            rest = sites[~stays]
            middle = self._mean_snrs(rest, np.hypot(east[~stays], north[~stays]))
            folded = np.bincount(rest["band"], middle, self._bands)
        doubtful = nearest[stays & ~is_sure]
        is_leaf = len(doubtful) <= self._slack or half <= max(doubtful.min() / 8, _SMALLEST)
        return near[stays], folded, is_leaf

    def _nth_strongest(self, snrs: np.ndarray, bands: np.ndarray) -> np.ndarray:
        """Return, for each site, the `NEAR`-th of these SNRs in its band."""
        bars = np.full(self._bands, -math.inf)
        for band in range(self._bands):
            if len(own := snrs[bands == band]) > NEAR:
                bars[band] = np.partition(own, -NEAR)[-NEAR]
        return np.asarray(bars[bands])

    def _mean_snrs(self, sites: np.ndarray, distances: np.ndarray) -> np.ndarray:
        return _mean_snrs(ctypes.addressof(self._around), sites.ctypes.data, distances)


@compiled
def _mean_snrs(around_at: int, sites_at: int, distances: np.ndarray) -> np.ndarray:
    around, sites = record_at(around_at, Surroundings), records_at(sites_at, Transmitter)
    snrs = np.empty(len(distances))
    for index in range(len(distances)):
        snrs[index] = mean_snr(around, sites[index], distances[index])
    return snrs
