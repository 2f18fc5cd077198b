"""What the maps share: their frame, their unit and the sites on them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from emulator.views import style
from emulator.views.run import Run

MAX_NAMED = 20
_SITE_NAME: Any = {
    "textcoords": "offset points",
    "ha": "center",
    "va": "center",
    "fontsize": 8.5,
    "bbox": {"boxstyle": "round,pad=0.1", "fc": (1, 1, 1, 0.75), "lw": 0},
    "in_layout": False,
}
_TIER_MARKERS = "^sDvP"


class Ground:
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

    def frame(self, axes: Axes) -> None:
        (west, south), (east, north) = self._low, self._high
        axes.set(xlabel=f"East ({self._name})", ylabel=f"North ({self._name})", aspect="equal")
        axes.set(xlim=(west, east), ylim=(south, north))
        axes.locator_params(nbins=5)
        axes.grid(False)

    def draw_sites(self, axes: Axes, run: Run, colour: str, edge: str, named: bool = True) -> None:
        """Draw the helpers in the frame. The first few tiers have shapes of their own."""
        sites = run.sites / self.unit
        shown = ((sites >= self._low) & (sites <= self._high)).all(axis=1)
        sites, count = sites[shown], int(shown.sum())
        tiers = [tier or "helper" for tier in run.helpers.get("tier", [None] * len(shown))]
        kinds = list(dict.fromkeys(tiers))
        if not 1 < len(kinds) <= len(_TIER_MARKERS):
            kinds, tiers = ["helper"], ["helper"] * len(tiers)
        size = (8 if count <= MAX_NAMED else 6 if count <= 150 else 3.5) / (1 if named else 1.4)
        look: Any = {"color": colour, "mec": edge, "ms": size, "mew": size / 10}
        if count > 600:  # too many for shapes
            look = {"color": style.INK if edge != "white" else colour, "ms": 1.3, "mew": 0}
        for kind, marker in zip(kinds, _TIER_MARKERS, strict=False):
            own = sites[np.array(tiers)[shown] == kind]
            axes.plot(*own.T, marker, zorder=4, rasterized=count > 600, **look)
            axes.plot([], [], marker, label=style.plain(kind, 16), **look | {"ms": max(size, 5)})
        if named and count <= MAX_NAMED:
            self._name_sites(axes, run.helpers["helper"][shown], sites)

    def draw_hexagons(self, axes: Axes, middles: np.ndarray, width: float, values: Any) -> Any:
        corners = middles[:, None] + width / np.sqrt(3) * np.exp(
            1j * np.pi * (np.arange(6) + 0.5) / 3
        )
        shapes = list(np.stack([corners.real, corners.imag], axis=-1))
        cells = PolyCollection(shapes, array=values, edgecolors="face", lw=0.2, rasterized=True)
        return axes.add_collection(cells)

    def _name_sites(self, axes: Axes, names: np.ndarray, sites: np.ndarray) -> None:
        """Write each name on a side of its site where it covers no other, if there is one."""
        points = sites / self.side * 200  # about the height of the axes, in points
        boxes = [(x, y, 3.5) for x, y in points]  # each a centre, and half a width
        for name, site, (x, y) in zip(names, sites, points, strict=True):
            label = style.plain(name, 14)
            half = 2.9 * len(label)
            for right, up in ((0, 10), (0, -11), (half + 6, 0), (-half - 6, 0)):
                if all(abs(x + right - a) > half + w or abs(y + up - b) > 9 for a, b, w in boxes):
                    boxes.append((x + right, y + up, half))
                    axes.annotate(label, site, (right, up), **_SITE_NAME)
                    break
