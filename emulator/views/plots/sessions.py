"""How the sessions went, over time and by place."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emulator.results.headline import has_viewers, tells_of_sessions
from emulator.views.charts import style
from emulator.views.charts.model import Axis, Chart, ColorScale, Line, Markers, Panel
from emulator.views.charts.style import Style, series_style
from emulator.views.places import quantiles
from emulator.views.plots.atlas import of_viewers
from emulator.views.plots.axes import TimeAxis, from_zero, run_label, run_style
from emulator.views.plots.places import MAX_MAPS, PlaceMap
from emulator.views.run import Run
from emulator.views.sessions import all_stalls, numbers_of

FEW = 60  # sessions, which are drawn one by one
_PER_POINT, _MOST_POINTS, _STALL_POINTS = 20, 50, 150
_TAILS = {90: Style(style.ORANGE, style.DASHES[1]), 10: Style(style.PURPLE, style.DASHES[2])}


class Measure(NamedTuple):
    column: str
    label: str
    unit: str = "s"
    size: float = 1  # of the unit
    is_good: bool = False  # whether more is better


STARTUP = Measure("startup_s", "Start-up")
STALLS = Measure("stall_s", "Stall time")
BITRATE = Measure("mean_bitrate_bit_per_s", "Bitrate", "Mbit/s", 1e6, is_good=True)
_DURATION = Measure("duration_s", "Duration")


def with_viewers(runs: Sequence[Run]) -> list[Run]:
    return [run for run in runs if has_viewers(run.summary)]


def viewers_over_time(runs: Sequence[Run]) -> Chart | None:
    if not (shown := with_viewers(runs)):
        return None
    time = TimeAxis(runs)
    startup, stalls, bitrate = (_panel(runs, shown, m, time) for m in (STARTUP, STALLS, BITRATE))
    return time.chart(startup, _stalled(runs, shown, time) or stalls, bitrate)


def durations_over_time(runs: Sequence[Run]) -> Chart | None:
    """A viewer's session lasts as long as they care to watch, which says nothing of the network."""
    own = [run for run in runs if tells_of_sessions(run.summary) and not has_viewers(run.summary)]
    time = TimeAxis(runs)
    return time.chart(_panel(runs, own, _DURATION, time)) if own else None


def _stalled(runs: Sequence[Run], shown: list[Run], time: TimeAxis) -> Panel | None:
    """Draw how many viewers are in a stall, at the time when they are."""
    marks = []
    for run in shown:
        if (stalls := all_stalls(run)) is None:
            return None
        edges = np.linspace(0, run.summary["duration_s"], _STALL_POINTS + 1)
        begun, ended = ([(edge - times).clip(0).sum() for edge in edges] for times in stalls)
        stalled = (np.diff(np.subtract(begun, ended)) / (edges[1] or 1)).round(6).clip(0)
        middles = (edges[1:] + edges[:-1]) / 2 / time.unit
        marks.append(Line(middles, stalled, run_style(runs, run), run_label(runs, run) or "mean"))
    return _from_zero(time, "Viewers\nin a stall", "", marks)


def _panel(runs: Sequence[Run], shown: list[Run], measure: Measure, time: TimeAxis) -> Panel:
    marks: list[Line | Markers] = []
    for run in shown:
        starts = numbers_of(run, "time_s") / time.unit
        values, label = numbers_of(run, measure.column) / measure.size, run_label(runs, run)
        if len(starts) < FEW:
            look = series_style(runs.index(run), marker=True)._replace(opacity=0.8)
            marks.append(Markers(starts, values, look, label or "one session"))
            continue
        tail = 10 if measure.is_good else 90
        middles, means, tails = _binned(starts, values, tail / 100)
        if len(runs) == 1:
            marks.append(Line(middles, tails, _TAILS[tail], f"p{tail}"))
        marks.append(Line(middles, means, run_style(runs, run), label or "mean"))
    return _from_zero(time, f"{measure.label}\n", measure.unit, marks)


def _from_zero(time: TimeAxis, label: str, unit: str, marks: Sequence[Line | Markers]) -> Panel:
    y = from_zero(label, unit, [mark.y for mark in marks])
    assert y.limits
    return time.panel(
        y._replace(limits=(-0.04 * y.limits[1], y.limits[1])), list(marks)
    )  # 0 is common


def _binned(times: np.ndarray, values: np.ndarray, share: float) -> np.ndarray:
    """Return the middles of equal stretches of time, and the mean and a quantile of each."""
    count = min(len(times) // _PER_POINT, _MOST_POINTS)
    width = times.max() / count or 1
    bins, points = np.minimum(times // width, count - 1), []
    for place in range(count):
        own = values[(bins == place) & ~np.isnan(values)]
        mean = own.mean() if len(own) else np.nan
        points.append(((place + 0.5) * width, mean, *quantiles(own, [share])))
    return np.array(points).T


def viewers_map(measure: Measure, runs: Sequence[Run]) -> PlaceMap | None:
    """There is no map where all viewers were at one place, or the measure is 0 for them all."""
    if len(with_viewers(runs)) < len(runs) or len(runs) > MAX_MAPS:
        return None
    atlas = of_viewers(runs)
    if not atlas or not any(survey.total(measure.column).any() for survey in atlas.surveys):
        return None
    axis = Axis(f"Mean {measure.label.lower()}", measure.unit, log=measure is STARTUP)
    scale = ColorScale(axis, "viridis" if measure.is_good else "magma_r")
    return PlaceMap(atlas, measure.column, scale, measure.size)
