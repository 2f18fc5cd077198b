"""Finding the sites that are near some points."""

from typing import Any

import numpy as np

_FEW = 16  # sites. Trying each is as quick as a k-d tree, and spares a small run SciPy's import


class SiteIndex:
    def __init__(self, sites: np.ndarray) -> None:
        self._sites = sites
        self._tree = _tree_of(sites) if len(sites) > _FEW else None

    def nearest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each point's distance from the nearest site, and that site."""
        if self._tree:
            gaps, nearest = self._tree.query(points)
            return gaps, nearest
        least, nearest = np.full(len(points), np.inf), np.zeros(len(points), np.int64)
        for number, site in enumerate(self._sites):
            squares = _squared_distances(points, site)
            nearest[squares < least] = number
            np.minimum(least, squares, out=least)
        return np.sqrt(least), nearest

    def count_in_range(self, points: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """Return, for each point, how many sites have it within their radius."""
        if not self._tree:
            discs = zip(self._sites, radii, strict=True)
            return np.asarray(sum(_squared_distances(points, site) <= r * r for site, r in discs))
        if np.ptp(radii) == 0:
            return np.asarray(self._tree.query_ball_point(points, radii[0], return_length=True))
        covered = _tree_of(points).query_ball_point(self._sites, radii, return_sorted=False)
        return np.bincount(np.concatenate(covered).astype(np.int64), minlength=len(points))

    def covers(self, points: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """Tell which points lie within the radius of some site."""
        gaps, nearest = self.nearest(points)
        covered = gaps <= radii[nearest]
        if len(unsure := np.flatnonzero(~covered & (gaps <= radii.max()))):
            covered[unsure] = self.count_in_range(points[unsure], radii) > 0
        return np.asarray(covered)

    def spacings(self) -> np.ndarray:
        """Return each site's distance from the nearest other, which is infinite for a lone one."""
        if self._tree:
            return np.asarray(self._tree.query(self._sites, k=2)[0][:, 1])
        squares = np.array([_squared_distances(self._sites, site) for site in self._sites])
        np.fill_diagonal(squares, np.inf)
        return np.asarray(np.sqrt(squares.min(axis=0)))


def _squared_distances(points: np.ndarray, site: np.ndarray) -> np.ndarray:
    return np.asarray((points[:, 0] - site[0]) ** 2 + (points[:, 1] - site[1]) ** 2)


def _tree_of(points: np.ndarray) -> Any:
    from scipy.spatial import KDTree

    return KDTree(points)
