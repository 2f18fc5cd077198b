"""What the maps share: their frame, their unit and the sites on them."""

from collections.abc import Iterator, Sequence

import numpy as np

from emulator.views.charts.model import Axis, Mark, Markers, Name, Panel
from emulator.views.charts.style import INK, WHITE, Style, shortened
from emulator.views.run import Run

MAX_NAMED = 20
_TIER_MARKERS = ["triangle-up", "square", "diamond", "triangle-down", "cross"]
_SIDE = 23  # of a map, in heights of the font of its names


class MapFrame:
    """A frame around some points in metres, and the sites of some runs that lie near them."""

    def __init__(self, points: np.ndarray, around: Sequence[Run]) -> None:
        low, high = points.min(axis=0), points.max(axis=0)
        sites = np.concatenate([run.sites for run in around])
        reach = max((high - low).max() / 8, np.hypot(*(sites - (low + high) / 2).T).min())
        near = sites[((sites >= low - reach) & (sites <= high + reach)).all(axis=1)]
        corners = np.vstack([low, high, sites if len(sites) <= MAX_NAMED else near])
        side = max(np.ptp(corners, axis=0).max(), 10.0)
        self._name, self.unit = ("km", 1000) if side > 5000 else ("m", 1)
        self.side = side / self.unit
        middle, half = (corners.min(axis=0) + corners.max(axis=0)) / 2, np.ptp(corners, axis=0) / 2
        half = np.maximum(half, side / 4) + side / 20
        self._low, self._high = (middle - half) / self.unit, (middle + half) / self.unit

    def panel(self, marks: Sequence[Mark], title: str = "") -> Panel:
        east, north = (
            Axis(label, self._name, (low, high), most_ticks=5)
            for label, low, high in zip(("East", "North"), self._low, self._high, strict=True)
        )
        return Panel(east, north, marks, title, is_map=True)

    def sites(self, run: Run, color: str, edge: str, named: bool = True) -> Iterator[Mark]:
        """Yield the helpers in the frame. The first few tiers have shapes of their own."""
        sites = run.sites / self.unit
        shown = ((sites >= self._low) & (sites <= self._high)).all(axis=1)
        sites, names, count = sites[shown], run.helpers["helper"][shown], int(shown.sum())
        tiers = [tier or "helper" for tier in run.helpers.get("tier", [None] * len(shown))]
        kinds = list(dict.fromkeys(tiers))
        if not 1 < len(kinds) <= len(_TIER_MARKERS):
            kinds, tiers = ["helper"], ["helper"] * len(tiers)
        size = (8 if count <= MAX_NAMED else 6 if count <= 150 else 3.5) / (1 if named else 1.4)
        look = Style(color, size=size, edge=edge)
        if count > 600:  # too many for shapes
            look = Style(color if edge == WHITE else INK, size=1.5)
        for kind, marker in zip(kinds, _TIER_MARKERS, strict=False):
            own = np.array(tiers)[shown] == kind
            x, y = sites[own].T
            details = [shortened(name) for name in names[own]]
            yield Markers(x, y, look._replace(marker=marker), shortened(kind, 16), details)
        if named and count <= MAX_NAMED:
            yield from self._names(names, sites)

    def _names(self, names: np.ndarray, sites: np.ndarray) -> Iterator[Name]:
        """Put each name on a side of its site where it covers no other, if there is one."""
        points = sites / self.side * _SIDE
        boxes = [(x, y, 0.4) for x, y in points]  # each a centre, and half a width
        for name, site, (x, y) in zip(names, sites.tolist(), points, strict=True):
            label = shortened(name, 14)
            half = 0.34 * len(label)
            for right, up in ((0, 1.2), (0, -1.3), (half + 0.7, 0), (-half - 0.7, 0)):
                if all(abs(x + right - a) > half + w or abs(y + up - b) > 1.1 for a, b, w in boxes):
                    boxes.append((x + right, y + up, half))
                    yield Name(site[0], site[1], label, right, up)
                    break
