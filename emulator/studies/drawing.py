"""A study's charts: its own panels, and those along each varied key."""

import math
import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from emulator.studies.curves import Curve, Grid, curves, positions
from emulator.studies.labels import KEYS, is_signed, label_of, quantity_of
from emulator.studies.schema import PlotConfig
from emulator.studies.study import CASE, Study
from emulator.studies.tables import as_text
from emulator.support.readable import unit_of
from emulator.views.charts.model import Axis, Chart, Intervals, Level, Line, Mark, Markers, Panel
from emulator.views.charts.style import CROSS, GREY, INK, Style, series_style, shortened

_PANEL = (4.4, 3.5)  # inches
_TITLE_WIDTH = 11  # characters to the inch
_MOST_NAMES = 30
_COMPARED = (CASE, "cache.policy", "video.abr")  # the last keys to be held still
_MOST_CURVES = 10
_LOGARITHMIC = 50  # the ratio of the largest value to the least from which an axis is
_OVERLAY = Style(INK, marker="circle", size=8, filled=False)
_OVERLOADED = Style(INK, marker=CROSS, size=9)


class Along(NamedTuple):
    """The chart of a metric along a key, at some values of the keys that are held still."""

    metric: str
    chart: Chart
    held: str


def sweep_charts(runs: pd.DataFrame, plots: list[PlotConfig]) -> dict[str, Chart]:
    grid = Grid(runs)
    charts = {"figure": figure_of(plots, grid)} if plots else {}
    for key in grid.keys:
        charts |= {f"{each.metric} by {key}": each.chart for each in charts_along(key, grid)}
    return charts


def caption_of(study: Study) -> str:
    counts = sorted({point.replications for point in study.points} - {1})
    bars = f"Bars: 95% intervals over {' or '.join(map(str, counts))} replications." * bool(counts)
    return f"{study.description.rstrip('.')}. {bars}".lstrip(". ").strip()


def by_quantity(plots: list[PlotConfig]) -> Iterator[PlotConfig]:
    """Split each plot, so that only metrics of one kind share an axis."""
    for plot in plots:
        groups: dict[str, list[str]] = {}
        for metric in plot.y:
            groups.setdefault("" if plot.relative_to else quantity_of(metric), []).append(metric)
        yield from (plot.model_copy(update={"y": metrics}) for metrics in groups.values())


def figure_of(plots: list[PlotConfig], grid: Grid) -> Chart:
    """Return a study's panels side by side."""
    plots = list(by_quantity(plots))
    found = [curves(plot, grid) for plot in plots]
    labels = [[curve.label for curve in own] for own in found]
    shared = all(set(own) <= set(labels[0]) for own in labels)
    panels = [
        _panel(plot, own, labels[0] if shared else own_labels)
        for plot, own, own_labels in zip(plots, found, labels, strict=True)
    ]
    columns = 2 if len(plots) == 4 else min(len(plots), 3)
    size = max(columns * _PANEL[0], 6.6), math.ceil(len(plots) / columns) * _PANEL[1]
    return Chart(panels, columns, size, legend_in_panels=not shared)


def chart_of(plot: PlotConfig, grid: Grid) -> Chart | None:
    """Return one panel without its title, or None if no run has its metric."""
    found = curves(plot, grid)
    if not found:
        return None
    return Chart([_panel(plot, found, [curve.label for curve in found])._replace(title="")])


def charts_along(key: str, grid: Grid) -> Iterator[Along]:
    points = [point for point in grid.points if key in point.labels]
    values = {k: _distinct([p.labels[k] for p in points if k in p.labels]) for k in grid.keys}
    if len(values[key]) < 2 and len(grid.keys) > 1:
        return
    # Other keys become curves for as long as those can be told apart; the rest are held still.
    held: dict[str, Any] = {}
    for other in sorted(grid.keys, key=lambda k: (k in _COMPARED, -len(values[k]))):
        lines = {repr(point.labels | {key: None}) for point in points}
        if other != key and len(lines) > _MOST_CURVES and len(values[other]) > 1:
            first = next((p.labels[other] for p in points if other in p.labels), None)
            if first is not None:
                held[other] = first
                points = [point for point in points if point.labels.get(other) == first]
    numbers, _ = positions(values[key]) or ([0], "")
    log: Any = "x" if 0 < min(numbers) * _LOGARITHMIC <= max(numbers) else ""
    said = ", ".join(f"{other} = {as_text(value)}" for other, value in held.items())
    for metric in grid.headline:
        plot = PlotConfig(
            x=key, y=[metric], log=log, where={k: [value] for k, value in held.items()}
        )
        if chart := chart_of(plot, grid):
            yield Along(metric, chart, said)


def _distinct(values: list[Any]) -> list[Any]:
    return list({repr(value): value for value in values}.values())


def _panel(plot: PlotConfig, found: list[Curve], labels: list[str]) -> Panel:
    x, place = _x_axis(plot, found)
    scale, y = _y_axis(plot, found)
    marks: list[Mark] = [Level(1, Style(GREY, width=0.8))] if plot.relative_to else []
    on_top: list[Mark] = []
    overloaded: list[tuple[float, float]] = []
    shown = [np.ones(len(marks))]  # every value on the y axis
    for index, curve in enumerate(found):
        label, means = shortened(curve.label, 70), curve.means * scale
        look = series_style(labels.index(curve.label), bool(x.names) or len(curve.xs) <= 12)
        shown.append(means)
        if not curve.xs:
            marks.append(Level(means[0], look._replace(marker=""), label))
            continue
        xs = np.array([place[as_text(value)] for value in curve.xs], float)
        if x.names:
            xs += (index - (len(found) - 1) / 2) * 0.4 / len(found)
        # Where queues keep growing, a delay tells only how long the run was, so it gets no bar.
        halves = np.where(curve.overloaded, np.nan, curve.halves * scale)
        order, look = np.argsort(xs), _OVERLAY if curve.overlay else look
        details = [_detail(curve.xs[at] if x.names else None, halves[at], y) for at in order]
        series = Markers if curve.overlay or x.names else Line
        lows, highs = _interval_ends(means, halves, y.log, any(map(is_signed, plot.y)))
        (on_top if curve.overlay else marks).extend(
            [
                series(xs[order], means[order], look, label, details),
                Intervals(xs, lows, highs, Style(look.color, width=1, opacity=0.6), series=label),
            ]
        )
        shown += [lows, highs]
        overloaded += zip(xs[curve.overloaded], means[curve.overloaded], strict=True)
    if overloaded:
        across, up = np.array(overloaded).T
        on_top.append(Markers(across, up, _OVERLOADED, "Overloaded"))
    lines = textwrap.wrap(plot.title, int(_PANEL[0] * _TITLE_WIDTH), max_lines=2)
    title = "\n".join(shortened(line, 60) for line in lines)
    return Panel(x, around(y, np.concatenate(shown)), marks + on_top, title)


def _detail(name: Any, half: float, y: Axis) -> str:
    interval = [] if np.isnan(half) else [f"± {half:.3g} {y.unit}".strip()]
    return ", ".join(interval + ([] if name is None else [f"at {shortened(as_text(name), 70)}"]))


def _interval_ends(
    means: np.ndarray, halves: np.ndarray, log: bool, signed: bool
) -> tuple[np.ndarray, ...]:
    """A logarithmic axis gets the interval of the mean's logarithm, by the delta method, because a
    mean less its half-width may lie below zero."""
    if not log:
        return np.where(
            signed | (means < 0), means - halves, (means - halves).clip(0)
        ), means + halves
    factors = np.exp((halves / np.where(means > 0, means, np.nan)).clip(max=50))
    return means / factors, means * factors


def around(axis: Axis, values: np.ndarray) -> Axis:
    """Return an axis with limits that leave a margin around some values."""
    values = np.log10(values[values > 0]) if axis.log else values[np.isfinite(values)]
    if not len(values):
        return axis
    low, high = float(values.min()), float(values.max())
    margin = 0.05 * (high - low if high - low > 1e-9 * abs(high) else abs(high) or 1)
    low, high = low - margin, high + margin
    return axis._replace(limits=(10**low, 10**high) if axis.log else (low, high))


def _x_axis(plot: PlotConfig, found: list[Curve]) -> tuple[Axis, dict[str, float]]:
    """Return the axis, and where on it each value lies."""
    values = {as_text(x): x for curve in found for x in curve.xs}
    numbers, unit = positions(list(values.values())) or ([], "")
    axis = Axis(shortened(KEYS.get(plot.x, plot.x)), shortened(unit))
    if numbers:
        log = "x" in plot.log and min(numbers) > 0
        axis = axis._replace(log=log, whole=all(float(n).is_integer() for n in numbers))
        return around(axis, np.array(numbers, float)), dict(zip(values, numbers, strict=True))
    step = math.ceil(len(values) / _MOST_NAMES)
    names = [shortened(name, 24) * (place % step == 0) for place, name in enumerate(values)]
    axis = axis._replace(names=names, limits=(-0.5, max(len(names), 1) - 0.5))
    return axis, {name: place for place, name in enumerate(values)}


def _y_axis(plot: PlotConfig, found: list[Curve]) -> tuple[float, Axis]:
    """Return the factor that brings the metrics into a readable unit, and their axis."""
    quantity = quantity_of(plot.y[0])
    label, _, unit = (label_of(plot.y[0]) if len(plot.y) == 1 else quantity).partition(" (")
    log = "y" in plot.log and any((curve.means > 0).any() for curve in found)
    if plot.relative_to:
        label = label if all(quantity_of(metric) == quantity for metric in plot.y) else "Value"
        return 1, Axis(shortened(f"{label} / {plot.relative_to}", 50), log=log)
    if unit_of(plot.y[0]) == "bit/s":
        return 1e-6, Axis(label, "Mbit/s", log=log)
    if unit_of(plot.y[0]) != "s":
        return 1, Axis(label, unit.rstrip(")"), log=log, whole=plot.y[0].startswith("packets"))
    longest = max((np.nanmax(curve.means) for curve in found), default=0)
    return (1000, Axis(label, "ms", log=log)) if longest < 2 else (1, Axis(label, "s", log=log))
