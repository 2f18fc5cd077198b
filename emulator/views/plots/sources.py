"""Who served the requests, where there are caches in the backhaul or in the devices."""

from collections.abc import Sequence

import numpy as np

from emulator.results.levels import CLOUD, DEVICES, HELPERS, label_of
from emulator.support.readable import percent
from emulator.views.charts import style
from emulator.views.charts.model import Axis, Band, Bars, Chart, Mark, Panel
from emulator.views.charts.style import Style, shortened
from emulator.views.plots.axes import TimeAxis
from emulator.views.run import Run

_NODE_COLORS = (style.SKY, style.BLUE, style.PURPLE, style.ORANGE)
_SHARE = Axis("Requests", "%", (0, 100))


def served_by(runs: Sequence[Run]) -> Chart | None:
    if not any("served_by" in run.summary for run in runs):
        return None
    if len(runs) > 1:
        return _compared(runs)
    time, (run,) = TimeAxis(runs), runs
    timeline, bands = run.timeline, []
    edges, floors = timeline.edges / time.unit, np.zeros(len(timeline.middles))
    for level in run.summary["served_by"]:
        heights, name = 100 * timeline.share(f"served:{level['level']}"), label_of(level)
        label = f"{name} {percent(level['requests'] / (run.summary['requests'] or 1))}"
        bands.append(Band(edges, floors, heights, _color(level["level"]), label, name))
        floors = floors + heights
    return time.chart(time.panel(_SHARE, bands))


def _compared(runs: Sequence[Run]) -> Chart:
    levels = [_requests_by_level(run) for run in runs]
    names = dict.fromkeys(name for own in levels for name in own)
    order = {DEVICES: -1, CLOUD: 1}
    labels = {name: set[str]() for name in sorted(names, key=lambda name: order.get(name, 0))}
    for level in (level for run in runs for level in run.summary.get("served_by", ())):
        labels[level["level"]].add(label_of(level))
    places, ends = np.arange(len(runs)), np.zeros(len(runs))
    marks: list[Mark] = []
    for name, own in labels.items():
        shares = [
            each.get(name, 0) / (run.summary["requests"] or 1)
            for each, run in zip(levels, runs, strict=True)
        ]
        lengths, label = 100 * np.array(shares), own.pop() if len(own) == 1 else name
        marks.append(Bars(places, ends, lengths, 0.6, Style(_color(name)), label))
        ends = ends + lengths
    y = Axis("", limits=(len(runs) - 0.4, -0.6), names=[shortened(run.name, 20) for run in runs])
    return Chart([Panel(_SHARE, y, marks)])


def _requests_by_level(run: Run) -> dict[str, int]:
    summary = run.summary
    if "served_by" in summary:
        return {level["level"]: level["requests"] for level in summary["served_by"]}
    return {HELPERS: summary["hits"], CLOUD: summary["completed"] - summary["hits"]}


def _color(level: str) -> str:
    colors = {DEVICES: style.INK, HELPERS: style.GREEN, CLOUD: style.GREY}
    return colors.get(level) or _NODE_COLORS[(int(level.split()[-1]) - 1) % len(_NODE_COLORS)]
