"""Finding the sites that are near some points."""

import numpy as np
from scipy.spatial import KDTree


class SiteIndex:
    def __init__(self, sites: np.ndarray) -> None:
        self._sites, self._tree = sites, KDTree(sites)

    def nearest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each point's distance from the nearest site, and that site."""
        gaps, nearest = self._tree.query(points)
        return gaps, nearest

    def count_in_range(self, points: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """Return, for each point, how many sites have it within their radius."""
        if np.ptp(radii) == 0:
            return np.asarray(self._tree.query_ball_point(points, radii[0], return_length=True))
        covered = KDTree(points).query_ball_point(self._sites, radii, return_sorted=False)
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
        return np.asarray(self._tree.query(self._sites, k=2)[0][:, 1])
