"""Named positions, and which helpers reach them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from emulator.support.errors import InputError

MAX_LINKS = 50_000_000

Projection = Callable[[np.ndarray], np.ndarray]  # rows of (lon, lat) to rows of (x, y)


@dataclass(frozen=True)
class Points:
    """Sites or users, with their positions in metres."""

    names: list[str]
    xy: np.ndarray
    projection: Projection | None = None  # set if the positions came as longitude and latitude
    facts: dict[str, Any] = field(default_factory=dict)  # what `inspect` shows of their file
    warnings: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.names)


class Coverage(NamedTuple):
    """The helpers in range of each point, nearest first.

    Point p's links are those from `starts[p]` up to `starts[p + 1]`.
    """

    starts: np.ndarray
    helpers: np.ndarray
    distances: np.ndarray

    @property
    def counts(self) -> np.ndarray:
        return np.diff(self.starts)

    def links_of(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the `starts` and the link numbers of some points, laid end to end."""
        counts = self.starts[1:][points] - self.starts[:-1][points]
        starts = np.concatenate([[0], np.cumsum(counts)])
        return starts, np.repeat(self.starts[points] - starts[:-1], counts) + np.arange(starts[-1])

    def nearest_only(self) -> "Coverage":
        """Keep each point's first link. Every point must have one."""
        first = self.starts[:-1]
        return Coverage(np.arange(len(self.starts)), self.helpers[first], self.distances[first])


def cover(sites: np.ndarray, radius: float, points: np.ndarray) -> Coverage:
    """Find the sites within `radius` of each point, its edge included."""
    site_tree, point_tree = KDTree(sites), KDTree(points)
    if len(sites) * len(points) > MAX_LINKS < point_tree.count_neighbors(site_tree, radius):
        raise InputError(
            f"topology: more than {MAX_LINKS:,} pairs of user and helper are in range of each "
            "other. Lower topology.radius or topology.users"
        )
    pairs = point_tree.sparse_distance_matrix(site_tree, radius, output_type="ndarray")
    pairs = pairs[np.lexsort((pairs["j"], pairs["v"], pairs["i"]))]
    starts = np.searchsorted(pairs["i"], np.arange(len(points) + 1))
    return Coverage(starts, pairs["j"].astype(np.int32), np.ascontiguousarray(pairs["v"]))
