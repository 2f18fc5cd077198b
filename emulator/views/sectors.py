"""Which site each helper belongs to, and the wedge that a map draws for its antenna."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

_WIDEST = 50  # degrees, of a wedge
_RING = 0.5  # the depth of each further ring, in radii of the first


class Sectors:
    """Each array has an element for each helper. Without sectors, a helper is its own site.

    Sectors of one site that point the same way, as on several bands, lie in rings around it.
    """

    def __init__(self, helpers: Mapping[str, np.ndarray]) -> None:
        self._helpers, names = helpers, helpers["helper"]
        self.sites = helpers.get("site", names)
        self.azimuths = helpers.get("azimuth_deg", np.full(len(names), np.nan))
        self.is_directed = ~np.isnan(self.azimuths)
        self.bands = sorted(set(helpers.get("band", ())))
        self.counts = Counter(self.sites.tolist())  # by site
        self.are_shared = len(self.counts) < len(names)  # whether any site has several
        self.is_first = np.zeros(len(names), bool)  # of its site
        self.is_first[np.unique(self.sites, return_index=True)[1]] = True

        alike, rings = Counter[tuple[str, int]](), np.zeros(len(names))
        for helper in np.flatnonzero(self.is_directed):
            way = self.sites[helper], round(self.azimuths[helper]) % 360
            rings[helper] = alike[way]
            alike[way] += 1
        ways = Counter(site for site, _ in alike)
        self.widths = np.array([min(_WIDEST, 270 / max(ways[site], 1)) for site in self.sites])
        self.outer = 1 + _RING * rings
        self.inner = np.where(rings, self.outer - _RING, 0)

    def site_of(self, name: str) -> str:
        """Return the site of a sector, and any other name as it is."""
        return str(next(iter(self.sites[self._helpers["helper"] == name]), name))

    def about(self, helper: int) -> str:
        """Say where a helper points, and on which band if there are several."""
        facts = [f"azimuth {self.azimuths[helper]:.4g}°"] if self.is_directed[helper] else []
        if len(self.bands) > 1:
            facts.append(f"band {self._helpers['band'][helper]}")
        return ", ".join(facts)

    def outlines(self, helpers: np.ndarray) -> np.ndarray:
        """Return the corners of some helpers' wedges, east and north of their sites, in radii."""
        turns = np.array([-0.5, -0.17, 0.17, 0.5, 0.5, 0, -0.5])
        angles = np.radians(self.azimuths[helpers, None] + self.widths[helpers, None] * turns)
        radii = np.column_stack([*[self.outer[helpers]] * 4, *[self.inner[helpers]] * 3])
        return np.stack([radii * np.sin(angles), radii * np.cos(angles)], axis=2)
