"""What the plots share: units, scales, and panels over time with their marks for faults."""

from collections.abc import Sequence

import numpy as np

from emulator.views.charts.model import SIZE, Axis, Chart, Line, Mark, Panel
from emulator.views.charts.style import Style, series_style, shortened
from emulator.views.plots.episodes import spans_of
from emulator.views.run import Run

_TIME_UNITS = [("days", 86400, 5), ("h", 3600, 3), ("min", 60, 20), ("s", 1, 0.5), ("ms", 1e-3, 0)]
_LOG_FROM = 40  # the ratio of the greatest value to the least


def delay_unit(longest: float | None) -> tuple[str, float]:
    """Return the name and the size of a unit that suits delays up to `longest`."""
    return ("s", 1) if longest and longest >= 5 else ("ms", 1e-3)


def greatest(series: Sequence[np.ndarray]) -> float:
    return float(np.fmax.reduce(np.concatenate([*series, [0]])))


def from_zero(label: str, unit: str, series: Sequence[np.ndarray]) -> Axis:
    return Axis(label, unit, (0, 1.06 * greatest(series) or 1))


def fitted(label: str, unit: str, series: Sequence[np.ndarray]) -> Axis:
    """Return an axis from zero, or a logarithmic one if the values span a wide range."""
    values = np.concatenate(series)
    values = values[values > 0]
    if len(values) and values.max() > _LOG_FROM * values.min():
        return Axis(label, unit, (values.min() / 1.3, values.max() * 1.3), log=True)
    return from_zero(label, unit, series)


def message_if_empty(runs: Sequence[Run]) -> str:
    return "No request completed" * all(r.summary["failed"] == r.summary["requests"] for r in runs)


def run_label(runs: Sequence[Run], run: Run) -> str:
    """Return what the legend calls a run, which is nothing if it is the only one."""
    return shortened(run.name, 30) if len(runs) > 1 else ""


def run_style(runs: Sequence[Run], run: Run) -> Style:
    return series_style(runs.index(run))


class TimeAxis:
    """The time of some runs, in a unit that suits the longest."""

    def __init__(self, runs: Sequence[Run]) -> None:
        self._runs = runs
        self.end = float(max(run.timeline.edges[-1] for run in runs))
        self.name, self.unit = next((n, s) for n, s, least in _TIME_UNITS if self.end >= least * s)

    def line(self, run: Run, values: np.ndarray, style: Style, label: str = "") -> Line:
        """Return a line with a value for each window."""
        return Line(run.timeline.middles / self.unit, values, style, label)

    def run_line(self, run: Run, values: np.ndarray) -> Line:
        return self.line(run, values, run_style(self._runs, run), run_label(self._runs, run))

    def panel(self, y: Axis, marks: Sequence[Mark], message: str = "") -> Panel:
        return Panel(Axis("Time", self.name, (0, self.end / self.unit)), y, marks, message=message)

    def chart(self, *panels: Panel) -> Chart:
        """Return panels above each other, with the runs' episodes marked."""
        episodes = [episode for run in self._runs for episode in run.episodes]
        spans = spans_of(episodes, 0, self.end, self.unit, self.name)
        size = SIZE[0], max(SIZE[1], 0.7 + 1.35 * len(panels))
        if len(panels) > 1:
            panels = tuple(panel._replace(y=panel.y._replace(most_ticks=5)) for panel in panels)
        return Chart(panels, size=size, shared="x", time_unit=self.unit, spans=spans)
