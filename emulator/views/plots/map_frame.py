"""What the maps share: their frame, their unit and the sites on them."""

from collections.abc import Iterator, Sequence

import numpy as np

from emulator.views.charts.model import Axis, Mark, Markers, Name, Panel, Polygons
from emulator.views.charts.style import INK, WHITE, Style, shortened
from emulator.views.run import Run

MAX_NAMED = 20
_TIER_MARKERS = ["triangle-up", "square", "diamond", "triangle-down", "cross"]
_MAX_SHAPES = 600  # sites; of more, each is a dot
_SIDE = 23  # of a map, in heights of the font of its names


class MapFrame:
    """A frame around some points in metres, and the sites of some runs that lie near them."""

    def __init__(self, points: np.ndarray, around: Sequence[Run]) -> None:
        low, high = points.min(axis=0), points.max(axis=0)
        sites = np.concatenate([run.sites[run.sectors.is_first] for run in around])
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
        """Yield the sites in the frame and their sectors. The first few tiers have own shapes."""
        sectors, places = run.sectors, run.sites / self.unit
        inside = ((places >= self._low) & (places <= self._high)).all(axis=1)
        shown = inside & sectors.is_first
        count, noun = int(shown.sum()), "site" if sectors.are_shared else "helper"
        tiers = [tier or noun for tier in run.helpers.get("tier", [None] * len(shown))]
        kinds = list(dict.fromkeys(np.array(tiers)[sectors.is_first].tolist()))
        if not 1 < len(kinds) <= len(_TIER_MARKERS):
            kinds, tiers = [noun], [noun] * len(tiers)
        size = (8 if count <= MAX_NAMED else 6 if count <= 150 else 3.5) / (1 if named else 1.4)
        look = Style(color, size=size, edge=edge)
        has_wedge = inside & sectors.is_directed & (count <= _MAX_SHAPES)
        radius = min(0.045, 0.2 / np.sqrt(max(count, 1)))  # of a wedge, in sides of the map
        if count > _MAX_SHAPES:
            look = Style(color if edge == WHITE else INK, size=1.5)
        if has_wedge.any():
            helpers = np.flatnonzero(has_wedge)
            corners = places[helpers, None] + sectors.outlines(helpers) * radius * self.side
            outline = color if edge == WHITE else edge
            filling = Style(color, width=0.6 if count <= 150 else 0.3, edge=outline, opacity=0.45)
            yield Polygons(
                corners, filling, "sector", [_about_helper(run, h) for h in helpers.tolist()]
            )
        for kind, marker in zip(kinds, _TIER_MARKERS, strict=False):
            own = np.flatnonzero(shown & (np.array(tiers) == kind))
            x, y = places[own].T
            small = look._replace(size=size / 1.7) if len(own) and has_wedge[own].all() else look
            details = [_about_site(run, helper) for helper in own.tolist()]
            yield Markers(x, y, small._replace(marker=marker), shortened(kind, 16), details)
        if named and count <= MAX_NAMED:
            clearances = has_wedge[shown] * (radius * _SIDE - 0.3)
            yield from self._names(sectors.sites[shown], places[shown], clearances)

    def _names(
        self, names: np.ndarray, sites: np.ndarray, clearances: np.ndarray
    ) -> Iterator[Name]:
        """Put each name on a side of its site where it covers no other, if there is one."""
        points = sites / self.side * _SIDE
        # Each is a centre, and half a width.
        boxes = [(x, y, 0.4 + more) for (x, y), more in zip(points, clearances, strict=True)]
        for name, site, (x, y), more in zip(
            names, sites.tolist(), points, clearances.tolist(), strict=True
        ):
            label = shortened(name, 14)
            half = 0.34 * len(label)
            aside = half + 0.7 + more
            for right, up in ((0, 1.2 + more), (0, -1.3 - more), (aside, 0), (-aside, 0)):
                if all(abs(x + right - a) > half + w or abs(y + up - b) > 1.1 for a, b, w in boxes):
                    boxes.append((x + right, y + up, half))
                    yield Name(site[0], site[1], label, right, up)
                    break


def _about_helper(run: Run, helper: int) -> str:
    facts = run.helpers["helper"][helper], run.sectors.about(helper)
    return ", ".join(map(shortened, filter(None, facts)))


def _about_site(run: Run, helper: int) -> str:
    site = run.sectors.sites[helper]
    count = run.sectors.counts[site]
    return f"{shortened(site)}, {count} sectors" if count > 1 else _about_helper(run, helper)
