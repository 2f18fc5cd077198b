"""The delay: over time, in its tail, and by what it was spent on."""

from collections.abc import Sequence

import numpy as np

from emulator.results.served import PARTS
from emulator.support.readable import seconds
from emulator.views.charts import style
from emulator.views.charts.model import (
    Axis,
    Band,
    Bars,
    Chart,
    Intervals,
    Level,
    Line,
    Mark,
    Markers,
    Panel,
)
from emulator.views.charts.style import Style, shortened
from emulator.views.plots.axes import (
    TimeAxis,
    delay_unit,
    fitted,
    from_zero,
    greatest,
    message_if_empty,
    run_label,
    run_style,
)
from emulator.views.run import Run

_PART_COLORS = dict(
    zip(PARTS, (style.PURPLE, style.VERMILION, style.SKY, style.BLUE, style.GREEN), strict=True)
)
_LINES = {
    "p99": Style(style.VERMILION),
    "p95": Style(style.ORANGE, style.DASHES[1]),
    "p90": Style(style.ORANGE, style.DASHES[1]),
    "mean": Style(style.INK, width=1.1),
    "p50": Style(style.BLUE),
}
_TARGET = Style(style.GREY, style.DASHES[2], width=1.4)
_TAIL_POINTS = 600


def over_time(runs: Sequence[Run]) -> Chart:
    if len(runs) > 1:
        return _compared_over_time(runs)
    time, (run,) = TimeAxis(runs), runs
    names = "p99", "p95" if "p95_s" in run.timeline else "p90", "mean", "p50"
    lines = [time.line(run, _metric_over_time(run, name), _LINES[name], name) for name in names]
    return time.chart(_panel(time, runs, "Delay", lines))


def _compared_over_time(runs: Sequence[Run]) -> Chart:
    time, panels = TimeAxis(runs), []
    for name in ("p99", "p95", "mean"):
        if all(f"{name}_s" in run.timeline for run in runs):
            lines = [time.run_line(run, _metric_over_time(run, name)) for run in runs]
            panels.append(_panel(time, runs, name, lines))
    return time.chart(*panels)


def _panel(time: TimeAxis, runs: Sequence[Run], label: str, lines: Sequence[Line]) -> Panel:
    """Return lines, which are in seconds, and the runs' targets, in a unit that suits them."""
    unit, size = delay_unit(greatest([line.y for line in lines]))
    lines = [line._replace(y=line.y / size) for line in lines]
    levels = [Level(target / size, _TARGET, name) for target, name in _targets(runs).items()]
    y = fitted(label, unit, [*(line.y for line in lines), np.array([each.y for each in levels])])
    return time.panel(y, [*lines, *levels], message_if_empty(runs))


def _targets(runs: Sequence[Run]) -> dict[float, str]:
    """Return each `output.target` that the runs have, with its name in a legend."""
    targets = (run.result.scenario.output.target for run in runs)
    return {target: f"target {seconds(target)}" for target in targets if target}


def _metric_over_time(run: Run, name: str) -> np.ndarray:
    read = run.timeline.mean_delay if name == "mean" else run.timeline.percentile
    return read(f"{name}_s")


def tail(runs: Sequence[Run]) -> Chart:
    tails = [_tail_of(run) for run in runs]
    unit, size = delay_unit(greatest([delays for delays, _ in tails]))
    least = min((shares[-1] for _, shares in tails if len(shares)), default=1) * 100 / 2
    least = min(least, 0.7)  # so that p99 is on the axis
    lines = []
    for run, (delays, shares) in zip(runs, tails, strict=True):
        # The curve starts at the axis, and drops through the floor at the greatest delay.
        x = np.concatenate([delays[:1] / 1e6, delays, delays[-1:]]) / size
        y = np.concatenate([shares[:1], shares, np.full(len(shares[-1:]), least / 1e4)]) * 100
        lines.append(
            Line(x, y, run_style(runs, run), run_label(runs, run), steps=True, padded=True)
        )
    targets = _targets(runs)
    for target, name in targets.items():
        x, y = np.full(2, target / size), np.array([least / 100, 1e4])
        lines.append(Line(x, y, _TARGET, name, padded=True))
    shown = [*(delays for delays, _ in tails), np.array(list(targets))]
    across = fitted("Delay", unit, [delays / size for delays in shown])
    up = Axis("Requests at least this slow", "%", (least, 140), log=True)
    return Chart([Panel(across, up, lines, message=message_if_empty(runs))])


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


def breakdown(runs: Sequence[Run]) -> Chart:
    if len(runs) > 1:
        return _compared_breakdown(runs)
    time, (run,) = TimeAxis(runs), runs
    timeline, bands = run.timeline, []
    unit, size = delay_unit(greatest([timeline.mean_delay("mean_s")]))
    edges, floors = timeline.edges / time.unit, np.zeros(len(timeline.middles))
    for part in reversed(PARTS):
        if mean := run.summary["parts_s"].get(part):
            heights, label = timeline.mean_delay(f"{part}_s") / size, f"{part} {seconds(mean)}"
            bands.append(Band(edges, floors, heights, _PART_COLORS[part], label, part))
            floors = floors + heights
    y = from_zero("Mean delay", unit, [floors])
    return time.chart(time.panel(y, bands, message_if_empty(runs)))


def _compared_breakdown(runs: Sequence[Run]) -> Chart:
    unit, size = delay_unit(max(run.summary["delay_s"]["mean"] or 0 for run in runs))
    places, ends = np.arange(len(runs)), np.zeros(len(runs))
    marks: list[Mark] = []
    for part in reversed(PARTS):
        lengths = np.array([run.summary["parts_s"].get(part) or 0 for run in runs]) / size
        if lengths.any():
            marks.append(Bars(places, ends, lengths, 0.6, Style(_PART_COLORS[part]), part))
            ends = ends + lengths
    intervals = np.array([run.summary["delay_s"]["ci95"] for run in runs], float) / size
    lows, highs = intervals.T.clip(0)
    marks.append(Markers(ends, places, Style(style.INK, marker="circle", size=4), "total"))
    marks.append(Intervals(places, lows, highs, Style(style.INK), horizontal=True, series="total"))
    x = from_zero("Mean delay", unit, [ends, highs])
    y = Axis("", limits=(len(runs) - 0.4, -0.6), names=[shortened(run.name, 20) for run in runs])
    return Chart([Panel(x, y, marks, message=message_if_empty(runs))])
