"""The load over time: the requests that arrive, and what they do to the links."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emulator.results.loads import LINK_KINDS
from emulator.views import style
from emulator.views.plots.axes import TimePlot, greatest, run_style
from emulator.views.run import Run

_LINK_COLOURS = {"radio": style.SKY, "backhaul": style.VERMILION, "peer": style.GREEN}


def traffic(runs: Sequence[Run]) -> Figure:
    plot = TimePlot(runs, panels=2)
    for index, run in enumerate(runs):
        look = run_style(runs, index) if len(runs) > 1 else {}
        alone = {"label": "issued"} if run.summary["failed"] else {}
        plot.line(run, run.timeline.rate("requests"), 0, **(look or alone))
        plot.line(run, run.timeline.hit_ratio() * 100, 1, **(look or {"color": style.GREEN}))
    if len(runs) == 1 and runs[0].summary["failed"]:
        plot.line(runs[0], runs[0].timeline.rate("failed"), label="failed", **style.line_style(1))
    _from_zero(plot.panels[0], "Requests (/s)")
    plot.panels[1].set(ylabel="Hit ratio (%)", ylim=(-3, 103))
    return plot.figure


def utilisation(runs: Sequence[Run]) -> Figure | None:
    return _links(runs, "utilisation", "use (%)", 100)


def queues(runs: Sequence[Run]) -> Figure | None:
    """Where no request ever waited, this would only repeat the utilisation."""
    if not any(run.summary["parts_s"]["queue"] or run.summary["overload"] for run in runs):
        return None
    return _links(runs, "queue", "(transfers)", 1)


def _links(runs: Sequence[Run], measure: str, unit: str, scale: int) -> Figure | None:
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
    plot = TimePlot(runs, panels=len(kinds))
    for panel, kind in enumerate(kinds):
        for run, mean in means[kind].items():
            if len(runs) > 1:
                plot.line(run, mean * scale, panel, **run_style(runs, runs.index(run)))
                continue
            plot.line(run, mean * scale, panel, label="mean", color=style.INK, zorder=3)
            if link := run.timeline.busiest.get(kind):
                look = {"label": style.plain(link, 22), "color": _LINK_COLOURS[kind], "lw": 1.1}
                plot.line(run, run.timeline.load(f"{measure}:{link}") * scale, panel, **look)
        gap = "\n" if len(kinds) > 1 else " "
        _from_zero(plot.panels[panel], f"{kind.capitalize()}{gap}{unit}")
    return plot.figure


def _from_zero(axes: Axes, label: str) -> None:
    top = greatest([np.asarray(line.get_ydata()) for line in axes.lines])
    axes.set(ylabel=label, ylim=(0, 1.08 * top or 1))
