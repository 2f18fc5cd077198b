"""The load over time: the requests that arrive, and what they do to the links."""

from collections.abc import Sequence

from emulator.results.loads import LINK_KINDS
from emulator.views.charts import style
from emulator.views.charts.model import Axis, Chart
from emulator.views.charts.style import Style, series_style, shortened
from emulator.views.plots.axes import TimeAxis, from_zero, greatest
from emulator.views.run import Run

_LINK_COLORS = {"radio": style.SKY, "backhaul": style.VERMILION, "peer": style.GREEN}
_RATIOS = {"hit_ratio": ("Hit ratio", style.GREEN), "on_target_ratio": ("On target", style.PURPLE)}


def traffic(runs: Sequence[Run]) -> Chart:
    time, first = TimeAxis(runs), runs[0]
    rates = [time.run_line(run, run.timeline.rate("requests")) for run in runs]
    if len(runs) == 1 and first.summary["failed"]:
        failed = time.line(first, first.timeline.rate("failed"), series_style(1), "failed")
        rates = [rates[0]._replace(label="issued"), failed]
    panels = [time.panel(from_zero("Requests", "/s", [line.y for line in rates]), rates)]
    for column, (label, color) in _RATIOS.items():
        having = [run for run in runs if column in run.timeline]
        lines = [time.run_line(run, run.timeline.ratio(column) * 100) for run in having]
        if len(runs) == 1:
            lines = [line._replace(style=Style(color)) for line in lines]
        if lines:
            panels.append(time.panel(Axis(label, "%", (-3, 103)), lines))
    return time.chart(*panels)


def utilisation(runs: Sequence[Run]) -> Chart | None:
    return _links(runs, "utilisation", "use", "%", 100)


def queues(runs: Sequence[Run]) -> Chart | None:
    """Where no request ever waited, this would only repeat the utilisation."""
    if not any(run.summary["parts_s"]["queue"] or run.summary["overload"] for run in runs):
        return None
    return _links(runs, "queue", "", "transfers", 1)


def _links(runs: Sequence[Run], measure: str, noun: str, unit: str, scale: int) -> Chart | None:
    """Give each kind of link a panel, unless it was not measured or never carried a load."""
    columns = {kind: f"{kind}_{measure}" for kind in LINK_KINDS}
    means = {
        kind: {run: run.timeline.load(column) for run in runs if column in run.timeline}
        for kind, column in columns.items()
    }
    measured = [kind for kind in LINK_KINDS if means[kind]]
    kinds = [kind for kind in measured if greatest(list(means[kind].values()))] or measured[:1]
    if not kinds:
        return None
    time, panels = TimeAxis(runs), []
    for kind in kinds:
        lines = [time.run_line(run, mean * scale) for run, mean in means[kind].items()]
        if len(runs) == 1:
            lines = [lines[0]._replace(style=Style(style.INK), label="mean")]
        if len(runs) == 1 and (link := runs[0].timeline.busiest.get(kind)):
            load = runs[0].timeline.load(f"{measure}:{link}") * scale
            look = Style(_LINK_COLORS[kind], width=1.1)
            lines.insert(0, time.line(runs[0], load, look, shortened(link, 22)))
        label = ("\n" if len(kinds) > 1 else " ").join([kind.capitalize(), noun]).strip(" ")
        panels.append(time.panel(from_zero(label, unit, [line.y for line in lines]), lines))
    return time.chart(*panels)
