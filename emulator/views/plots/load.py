"""The load over time: the requests that arrive, and what they do to the links."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from emulator.views import style
from emulator.views.plots.axes import TimePlot, greatest, run_style
from emulator.views.run import Run
from emulator.views.timeline import LINK_KINDS

_LINK_COLOURS = {"radio": style.SKY, "backhaul": style.VERMILION}


def traffic(runs: Sequence[Run]) -> Figure:
    plot = TimePlot(runs, panels=2)
    for index, run in enumerate(runs):
        look = run_style(runs, index) if len(runs) > 1 else {}
        plot.line(run, run.timeline.rate("requests"), 0, **(look or ({"label": "issued"} if run.summary["failed"] else {})))
        plot.line(run, run.timeline.hit_ratio() * 100, 1, **(look or {"color": style.GREEN}))
    if len(runs) == 1 and runs[0].summary["failed"]:
        plot.line(runs[0], runs[0].timeline.rate("failed"), label="failed", **style.line_style(1))
    plot.panels[0].set(ylabel="Requests (/s)", ylim=(0, None))
    plot.panels[1].set(ylabel="Hit ratio (%)", ylim=(-3, 103))
    return plot.figure


def utilisation(runs: Sequence[Run]) -> Figure | None:
    return _links(runs, "utilisation", "use (%)", 100)


def queues(runs: Sequence[Run]) -> Figure | None:
    return _links(runs, "queue", "(transfers)", 1)


def _links(runs: Sequence[Run], measure: str, unit: str, scale: int) -> Figure | None:
    """Give each kind of link a panel, unless it was not measured or never carried a load."""
    means = {
        kind: {r: r.timeline.load(f"{kind}_{measure}") for r in runs if f"{kind}_{measure}" in r.timeline}
        for kind in LINK_KINDS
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
        plot.panels[panel].set(ylabel=f"{kind.capitalize()}{gap}{unit}", ylim=(0, None))
    return plot.figure
