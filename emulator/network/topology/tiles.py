"""A quadtree over the plane, so that the work for a place follows its neighbours, not the city.

A tile lists every site that may serve a place in it, and every site that may be among the
`NEAR` strongest of its band there, going by the mean SNR at its distance and its antenna's peak.
The other sites are folded into one constant for each floor and band: the sum of their mean SNRs at
the middle of the tile from which they were dropped. A site is listed as its helpers.
"""

import ctypes
import math

import numpy as np

from emulator.network.radio.antenna import antenna_gain, peak_gain
from emulator.network.radio.snr import Surroundings, Transmitter, direction, mean_snr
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
    """With `by_radius`, a site serves all within its radius. With `by_snr`, strong sites count.

    `sites` has a `Transmitter` for each of their helpers.
    """

    def __init__(
        self, around: Surroundings, sites: np.ndarray, bands: int, by_radius: bool, by_snr: bool
    ) -> None:
        self._around, self._sites, self._bands = around, sites, bands
        self._by_radius, self._by_snr = by_radius, by_snr
        self._near = NEAR * math.ceil(len(sites) / len(np.unique(sites[["site", "band"]])))
        self._slack = self._near * (bands if by_snr else 1)
        self._is_small = sites["site"].max() < 2 * NEAR
        self.tiles: dict[int, tuple[float, float, int, int, int]] = {}
        self.distant: dict[int, np.ndarray] = {}  # for each leaf, by floor and band
        self.members: list[np.ndarray] = []
        self._count, self._listed = 1, 0
        (west, east), (south, north) = ((sites[axis].min(), sites[axis].max()) for axis in "xy")
        half = 0.75 * max(east - west, north - south)  # a place beyond takes the nearest tile
        everyone = np.arange(len(sites), dtype=np.int32)
        nothing = np.zeros((around.floors, bands))
        self._fill(0, (west + east) / 2, (south + north) / 2, half, everyone, nothing)

    def _fill(
        self, tile: int, x: float, y: float, half: float, near: np.ndarray, distant: np.ndarray
    ) -> None:
        is_leaf = self._is_small or len(near) <= 2 * self._slack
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
        folded = np.zeros((self._around.floors, self._bands))
        if self._by_snr:
            most, least = self._peak_snrs(sites, nearest), self._peak_snrs(sites, farthest)
            bar = self._nth_strongest(least, sites["band"])
            stays, is_sure = stays | (most >= bar), is_sure | (least >= bar)
            rest = sites[~stays]
            distances = np.hypot(east[~stays], north[~stays])
            _add_up(ctypes.addressof(self._around), rest.ctypes.data, x, y, distances, folded)
        doubtful = nearest[stays & ~is_sure]
        is_leaf = len(doubtful) <= self._slack or half <= max(doubtful.min() / 8, _SMALLEST)
        return near[stays], folded, is_leaf

    def _nth_strongest(self, snrs: np.ndarray, bands: np.ndarray) -> np.ndarray:
        """Return, for each site, that of these SNRs which `NEAR` sites of its band reach."""
        bars = np.full(self._bands, -math.inf)
        for band in range(self._bands):
            if len(own := snrs[bands == band]) > self._near:
                bars[band] = np.partition(own, -self._near)[-self._near]
        return np.asarray(bars[bands])

    def _peak_snrs(self, sites: np.ndarray, distances: np.ndarray) -> np.ndarray:
        return _peak_snrs(ctypes.addressof(self._around), sites.ctypes.data, distances)


@compiled
def _peak_snrs(around_at: int, sites_at: int, distances: np.ndarray) -> np.ndarray:
    around, sites = record_at(around_at, Surroundings), records_at(sites_at, Transmitter)
    snrs = np.empty(len(distances))
    for index in range(len(distances)):
        site = sites[index]
        snrs[index] = mean_snr(around, site, 0, distances[index]) * peak_gain(site.antenna)
    return snrs


@compiled
def _add_up(
    around_at: int, sites_at: int, x: float, y: float, distances: np.ndarray, sums: np.ndarray
) -> None:
    """Add the mean SNRs of some sites at a place to the sums of each floor and band."""
    around, sites = record_at(around_at, Surroundings), records_at(sites_at, Transmitter)
    for index in range(len(distances)):
        site = sites[index]
        for floor in range(around.floors):
            zenith, bearing = direction(around, site, floor, x - site.x, y - site.y)
            gain = antenna_gain(site.antenna, zenith, bearing)
            sums[floor, site.band] += mean_snr(around, site, floor, distances[index]) * gain
