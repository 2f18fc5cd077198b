"""The delay: over time, in its tail, and by what it was spent on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from emulator.support.readable import seconds
from emulator.views import style
from emulator.views.plots.axes import (
    TimePlot,
    delay_unit,
    greatest,
    log_scale,
    run_style,
    say_if_empty,
    scale_to_fit,
    size_for,
)
from emulator.views.run import Run
from emulator.views.timeline import PARTS

PART_COLOURS = dict(zip(PARTS, (style.PURPLE, style.VERMILION, style.SKY, style.BLUE), strict=True))
_LINES: dict[str, dict[str, Any]] = {
    "p99": {"color": style.VERMILION},
    "p90": {"color": style.ORANGE, "linestyle": style.DASHES[1]},
    "mean": {"color": style.INK, "linewidth": 1.1},
    "p50": {"color": style.BLUE},
}
_TAIL_POINTS = 600


def over_time(runs: Sequence[Run]) -> Figure:
    if len(runs) > 1:
        return _compared_over_time(runs)
    plot, (run,) = TimePlot(runs), runs
    lines = {name: _figure_over_time(run, name) for name in _LINES}
    unit, size = delay_unit(greatest(list(lines.values())))
    for name, values in lines.items():
        plot.line(run, values / size, label=name, **_LINES[name])
    axes = plot.panels[0]
    scale_to_fit(axes, "y", [values / size for values in lines.values()])
    axes.set_ylabel(f"Delay ({unit})")
    say_if_empty(axes, runs)
    return plot.figure


def _compared_over_time(runs: Sequence[Run]) -> Figure:
    plot = TimePlot(runs, panels=2)
    for panel, name in enumerate(("p99", "mean")):
        lines = [_figure_over_time(run, name) for run in runs]
        unit, size = delay_unit(greatest(lines))
        for index, run in enumerate(runs):
            plot.line(run, lines[index] / size, panel, **run_style(runs, index))
        scale_to_fit(plot.panels[panel], "y", [values / size for values in lines])
        plot.panels[panel].set_ylabel(f"{name} ({unit})")
    return plot.figure


def _figure_over_time(run: Run, name: str) -> np.ndarray:
    read = run.timeline.mean_delay if name == "mean" else run.timeline.percentile
    return read(f"{name}_s")


def tail(runs: Sequence[Run]) -> Figure:
    figure, axes = style.new_figure(size=size_for(runs))
    tails = [_tail_of(run) for run in runs]
    high = greatest([delays for delays, _ in tails])
    unit, size = delay_unit(high)
    least = min((shares[-1] for _, shares in tails if len(shares)), default=1) * 100 / 2
    least = min(least, 0.7)  # so that p99 is on the axis
    for index, (delays, shares) in enumerate(tails):
        look = run_style(runs, index) if len(runs) > 1 else {}
        # The curve starts at the axis, and drops to the floor at the greatest delay.
        x = np.concatenate([delays[:1] / 1e6, delays, delays[-1:]]) / size
        y = np.concatenate([shares[:1] * 100, shares * 100, np.full(len(delays[-1:]), least)])
        axes.step(x, y, where="pre", **look)

    scale_to_fit(axes, "x", [delays / size for delays, _ in tails])
    if axes.get_xscale() == "log":
        low = min(delays[delays > 0].min(initial=np.inf) for delays, _ in tails)
        axes.set_xlim(low / size / 1.3, high / size * 1.3)
    log_scale(axes, "y", least, 100)
    axes.set(xlabel=f"Delay ({unit})", ylabel="Requests at least this slow (%)", ylim=(least, 140))
    say_if_empty(axes, runs)
    return figure


def _tail_of(run: Run) -> tuple[np.ndarray, np.ndarray]:
    """Return some delays, and the share of the requests that took at least as long as each."""
    histogram = run.columns("delays")
    delays, slower = histogram["delay_s"], np.cumsum(histogram["requests"][::-1])[::-1]
    if len(delays) > _TAIL_POINTS:
        # Even steps along the delay and down the logarithm of the share.
        levels = np.geomspace(slower[0], slower[-1], _TAIL_POINTS // 2)
        down = np.searchsorted(-slower, -levels, "right").clip(1) - 1
        along = np.linspace(0, len(delays) - 1, _TAIL_POINTS // 2).astype(int)
        kept = np.union1d(down, along)
        delays, slower = delays[kept], slower[kept]
    return delays, slower / slower[:1]


def breakdown(runs: Sequence[Run]) -> Figure:
    if len(runs) > 1:
        return _compared_breakdown(runs)
    plot, (run,) = TimePlot(runs), runs
    axes, timeline = plot.panels[0], run.timeline
    unit, size = delay_unit(greatest([timeline.mean_delay("mean_s")]))
    times, floor = np.repeat(timeline.edges, 2)[1:-1] / plot.unit, np.zeros(1)
    for part in reversed(PARTS):
        if mean := run.summary["parts_s"][part]:
            top = floor + np.repeat(timeline.mean_delay(f"{part}_s"), 2) / size
            label = f"{part} {seconds(mean)}"
            axes.fill_between(times, floor, top, color=PART_COLOURS[part], label=label, lw=0)
            floor = top
    axes.set(ylabel=f"Mean delay ({unit})", ylim=(0, 1.06 * greatest([floor]) or 1))
    say_if_empty(axes, runs)
    return plot.figure


def _compared_breakdown(runs: Sequence[Run]) -> Figure:
    figure, axes = style.new_figure(size=size_for(runs))
    unit, size = delay_unit(max(run.summary["delay_s"]["mean"] or 0 for run in runs))
    places, left = np.arange(len(runs)), np.zeros(len(runs))
    for part in reversed(PARTS):
        widths = np.array([run.summary["parts_s"][part] or 0 for run in runs]) / size
        if widths.any():
            axes.barh(places, widths, 0.6, left, color=PART_COLOURS[part], label=part)
            left = left + widths
    intervals = np.array([run.summary["delay_s"]["ci95"] for run in runs], float) / size
    halves = np.nan_to_num(np.diff(intervals)[:, 0] / 2)
    axes.errorbar(left, places, xerr=halves, fmt="none", ecolor=style.INK, capsize=3, lw=1.2)
    axes.set_yticks(places, [style.plain(run.name, 20) for run in runs])
    axes.set(xlabel=f"Mean delay ({unit})", ylim=(len(runs) - 0.4, -0.6))
    axes.set_xlim(0, 1.04 * (left + halves).max() or 1)
    axes.grid(False, axis="y")
    say_if_empty(axes, runs)
    return figure
