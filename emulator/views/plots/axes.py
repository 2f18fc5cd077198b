"""What the plots share: units, scales, lines over time and the marks for faults."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from emulator.views.run import Episode, Run
from emulator.views.style import GREY, INK, ORANGE, SIZE, line_style, new_figure, plain

_TIME_UNITS = [("days", 86400, 5), ("h", 3600, 3), ("min", 60, 20), ("s", 1, 0.5), ("ms", 1e-3, 0)]
_LOG_FROM = 40  # the ratio of the greatest value to the least
_SHADES = {"fault": GREY, "crowd": ORANGE, "shift": INK}
_LABEL_ROWS = 2
_CHARACTERS_ACROSS = 62  # of a mark's label, in the width of the axes


def delay_unit(longest: float | None) -> tuple[str, float]:
    """Return the name and the size of a unit that suits delays up to `longest`."""
    return ("s", 1) if longest and longest >= 5 else ("ms", 1e-3)


def greatest(series: Sequence[np.ndarray]) -> float:
    return float(np.nanmax(np.concatenate([*series, [0]])))


def log_scale(axes: Axes, which: str, low: float, high: float) -> None:
    """Make an axis logarithmic, with plain numbers on it."""
    axis: Axis = getattr(axes, f"{which}axis")
    axes.set(**{f"{which}scale": "log"})
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,), numticks=8))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))


def scale_to_fit(axes: Axes, which: str, series: Sequence[np.ndarray]) -> None:
    """Start an axis at zero, or make it logarithmic if its values span a wide range."""
    values = np.concatenate(series)
    values = values[values > 0]
    if len(values) and values.max() > _LOG_FROM * values.min():
        log_scale(axes, which, values.min(), values.max())
    else:
        axes.set(**{f"{which}lim": (0, 1.06 * values.max() if len(values) else 1)})


def say_if_empty(axes: Axes, runs: Sequence[Run]) -> None:
    if all(run.summary["failed"] == run.summary["requests"] for run in runs):
        axes.text(0.5, 0.5, "No request completed", ha="center", transform=axes.transAxes)


def run_style(runs: Sequence[Run], index: int) -> dict[str, Any]:
    return {"label": plain(runs[index].name, 30), **line_style(index)}


def size_for(runs: Sequence[Run]) -> tuple[float, float]:
    """Return a figure's size, with room for a legend of the runs."""
    return SIZE[0], SIZE[1] + (0.4 + 0.15 * len(runs) if len(runs) > 1 else 0)


class TimePlot:
    """A figure of one or more panels over the time of some runs, with their episodes marked."""

    def __init__(self, runs: Sequence[Run], panels: int = 1) -> None:
        self.figure: Figure
        self.figure, grid = new_figure(panels, size=size_for(runs), sharex=True, squeeze=False)
        self.panels: list[Axes] = list(grid[:, 0])
        self._end = max(run.timeline.edges[-1] for run in runs)
        name, self.unit = next((n, s) for n, s, least in _TIME_UNITS if self._end >= least * s)
        self.panels[-1].set(xlabel=f"Time ({name})", xlim=(0, self._end / self.unit))
        episodes = sorted({e for run in runs for e in run.episodes}, key=lambda e: (e.start, e))
        self._mark([episode for episode in episodes if episode.start < self._end])

    def line(self, run: Run, values: np.ndarray, panel: int = 0, **look: Any) -> None:
        """Draw a value for each window. One with no neighbour is a dot, or it would not show."""
        known = np.pad(np.isfinite(values), 1)
        alone = known[1:-1] & ~known[:-2] & ~known[2:]
        if alone.any():
            look |= {"marker": "o", "markersize": 3, "markevery": alone.tolist()}
        self.panels[panel].plot(run.timeline.middles / self.unit, values, **look)

    def _mark(self, episodes: list[Episode]) -> None:
        for axes in self.panels:
            for kind, colour in _SHADES.items():
                spans = [
                    (e.start / self.unit, (min(e.end, self._end) - e.start) / self.unit)
                    for e in episodes
                    if e.kind == kind
                ]
                if spans:
                    axes.broken_barh(
                        spans,
                        (0, 1),
                        transform=axes.get_xaxis_transform(),
                        facecolor=(colour, 0.16),
                        edgecolor=(colour, 0.5),
                        linewidth=0.6,
                    )
        self._label(episodes)

    def _label(self, episodes: list[Episode]) -> None:
        """Name the episodes above the axes, as far as their names do not collide."""
        axes, taken = self.panels[0], [-1.0] * _LABEL_ROWS
        for episode in episodes:
            label = plain(episode.label, 26)
            width = (len(label) + 2) / _CHARACTERS_ACROSS
            middle = (episode.start + min(episode.end, self._end)) / 2 / self._end
            left = min(max(middle - width / 2, 0), 1 - width)
            row = next((row for row, edge in enumerate(taken) if edge <= left), None)
            if row is not None:
                taken[row] = left + width
                axes.annotate(
                    label,
                    (left + width / 2, 1),
                    (0, 3 + 11 * row),
                    xycoords="axes fraction",
                    textcoords="offset points",
                    ha="center",
                    fontsize=8.5,
                )
