"""Maps of the delay, the failures and the SINR. assets/places.js redraws them for a stretch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emulator.views.charts import style
from emulator.views.charts.model import SIZE, Axis, Cells, Chart, ColorScale, Markers
from emulator.views.charts.style import Style, shortened
from emulator.views.places import Places, quantiles
from emulator.views.plots.atlas import Atlas, of_requests
from emulator.views.plots.axes import delay_unit
from emulator.views.run import Run
from emulator.views.survey import Survey

MAX_MAPS = 4  # side by side
SOME_FAILED, MANY_FAILED = 0.05, 0.2  # the shares from which a place gets a thin or a bold cross


class PlaceMap(NamedTuple):
    """The mean of one of a survey's measures, with a panel for each run."""

    atlas: Atlas
    measure: str
    scale: ColorScale
    size: float = 1  # of the scale's unit
    omits_failed: bool = False  # if so, failures can make a place look better than it is

    @property
    def columns(self) -> int:
        return min(len(self.atlas.surveys), 2)

    def chart(self, runs: Sequence[Run]) -> Chart:
        frame, panels, means = self.atlas.frame, [], []
        for run, survey in zip(runs, self.atlas.surveys, strict=True):
            cells, signs = self._marks(survey)
            sites = frame.sites(run, style.WHITE, style.INK, named=len(runs) == 1)
            marks = [cells, *(sign for sign in signs if len(sign.x)), *sites]
            panels.append(frame.panel(marks, shortened(run.name, 20) if len(runs) > 1 else ""))
            # With nothing to colour, the scale still suits what there is.
            means.append(cells.values if len(cells.x) else survey.means(self.measure) / self.size)
        size = SIZE[0], 4.3 if len(runs) == 1 else 1.2 + 2.1 * ((len(runs) + 1) // 2)
        scale = self.scale._replace(axis=self._spread(np.concatenate(means)))
        return Chart(panels, self.columns, size, shared="xy", scale=scale)

    def signs(self, places: Sequence[np.ndarray]) -> list[Markers]:
        """Mark the places with too little to judge by, those where some failed, and many."""
        failure, shrink = self.atlas.failure, np.sqrt(self.columns)
        across = self.atlas.frame.side * self.atlas.frame.unit / (self.atlas.grid.width or np.inf)
        size = min(7, 230 / max(across * self.columns, 1)) if across else 7 / shrink
        looks = {
            "too few to tell": Style(style.GREY, marker="circle", size=size / 2.5, opacity=0.6),
            f"over {SOME_FAILED:.0%} {failure}": Style(
                style.BLUE, marker=style.CROSS, size=size * 0.7
            ),
            f"over {MANY_FAILED:.0%} {failure}": Style(style.BLUE, marker="x", size=size * 1.2),
        }
        return [
            Markers(own[:, 0], own[:, 1], look, label)
            for own, (label, look) in zip(places, looks.items(), strict=True)
        ]

    def _marks(self, survey: Survey) -> tuple[Cells, list[Markers]]:
        unit, width, enough = self.atlas.frame.unit, self.atlas.grid.width, self.atlas.enough
        failing = survey.means("failed") * (self.measure != "failed")
        failing[survey.total("failed_count") < enough] = 0
        some, many = failing > SOME_FAILED, failing > MANY_FAILED
        middles, means = survey.middles / unit, survey.means(self.measure) / self.size
        is_shown = survey.total(f"{self.measure}_count") >= enough
        if self.omits_failed:
            # If nearly all places fail alike, there are too few sound ones to compare with.
            sound = means[is_shown & ~some]
            usual = sound.mean() if 4 * len(sound) >= is_shown.sum() > 0 else 0
            is_shown &= ~np.where(means < usual, some, many)
        x, y = middles[is_shown].T
        cells = Cells(x, y, means[is_shown], width and width / unit, np.sqrt(70 / self.columns))
        return cells, self.signs([middles[own] for own in (~is_shown & ~some, some & ~many, many)])

    def _spread(self, values: np.ndarray) -> Axis:
        """Spread the colours over all but the outermost values. A narrow range is linear."""
        least, low, high, most = np.nan_to_num(quantiles(values, [0, 0.02, 0.98, 1])).tolist()
        if self.measure == "failed":
            low, high = 0, max(most, SOME_FAILED / self.size)
        if high - low <= 1e-6 * abs(high):  # as where only a few viewers stalled
            low, high = least, most
        if high - low <= 1e-6 * abs(high):
            low, high = low - 1 if low else 0, high + 1
        axis = self.scale.axis
        return axis._replace(limits=(low, high), log=axis.log and 0 < 6 * low < high, most_ticks=5)


def delay_map(runs: Sequence[Run]) -> PlaceMap | None:
    if not (atlas := _mapped(runs)):
        return None
    delays = np.concatenate([places.delays for places in places_of(runs)])
    unit, size = delay_unit(quantiles(delays[delays > 0], [0.5])[0])
    scale = ColorScale(Axis("Mean delay", unit, log=True), "magma_r")
    return PlaceMap(atlas, "delay_s", scale, size, omits_failed=True)


def failure_map(runs: Sequence[Run]) -> PlaceMap | None:
    if not (atlas := _mapped(runs)) or not any(s.total("failed").any() for s in atlas.surveys):
        return None
    return PlaceMap(atlas, "failed", ColorScale(Axis("Failed requests", "%"), "magma_r"), 0.01)


def sinr_map(runs: Sequence[Run]) -> PlaceMap | None:
    if not places_of(runs, "sinr_db") or not (atlas := _mapped(runs)):
        return None
    return PlaceMap(atlas, "sinr_db", ColorScale(Axis("Mean SINR", "dB"), "viridis"))


def _mapped(runs: Sequence[Run]) -> Atlas | None:
    return of_requests(runs) if len(runs) <= MAX_MAPS and place_matters(runs) else None


def place_matters(runs: Sequence[Run]) -> bool:
    """Tell whether requests were made at several places, or their links depend on the place."""
    return any(
        np.ptp(places.x) or np.ptp(places.y) or "sinr_db" in run.summary
        for places, run in zip(places_of(runs), runs, strict=False)
    )


def places_of(runs: Sequence[Run], metric: str = "requests") -> list[Places]:
    """Return every run's places, or nothing unless all have them, and a metric in their summary."""
    found = [run.places for run in runs if metric in run.summary and run.places is not None]
    return found if len(found) == len(runs) else []
