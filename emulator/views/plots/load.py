"""The load over time: the requests that arrive, and what they do to the links."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from emulator.views import style
from emulator.views.plots.axes import TimePlot, run_style
from emulator.views.run import Run
from emulator.views.timeline import LINK_KINDS

_LINK_COLOURS = {"radio": style.BLUE, "backhaul": style.VERMILION}


def traffic(runs: Sequence[Run]) -> Figure:
    plot = TimePlot(runs, panels=2)
    for index, run in enumerate(runs):
        look = run_style(runs, index) if len(runs) > 1 else {}
        plot.line(run, run.timeline.rate("requests"), 0, **(look or {"label": "issued"}))
        plot.line(run, run.timeline.hit_ratio() * 100, 1, **(look or {"color": style.GREEN}))
    if len(runs) == 1 and runs[0].summary["failed"]:
        plot.line(runs[0], runs[0].timeline.rate("failed"), label="failed", **style.line_style(1))
    plot.panels[0].set(ylabel="Requests (/s)", ylim=(0, None))
    plot.panels[1].set(ylabel="Hit ratio (%)", ylim=(-3, 103))
    return plot.figure


def utilisation(runs: Sequence[Run]) -> Figure | None:
    return _links(runs, "utilisation", "Utilisation", "%", 100)


def queues(runs: Sequence[Run]) -> Figure | None:
    return _links(runs, "queue", "Queue length", "transfers", 1)


def _links(runs: Sequence[Run], measure: str, title: str, unit: str, scale: int) -> Figure | None:
    """Plot what was measured on the links. The fast engine measures only the radio's use."""
    kinds = [kind for kind in LINK_KINDS if any(f"{kind}_{measure}" in r.timeline for r in runs)]
    if not kinds:
        return None
    plot = TimePlot(runs, panels=len(kinds) if len(runs) > 1 else 1)
    for panel, kind in enumerate(kinds):
        for index, run in enumerate(runs):
            if f"{kind}_{measure}" not in run.timeline:
                continue
            mean = run.timeline.load(f"{kind}_{measure}") * scale
            if len(runs) > 1:
                plot.line(run, mean, panel, **run_style(runs, index))
                plot.panels[panel].set_ylabel(f"{kind.capitalize()}\n({unit})")
                continue
            plot.line(run, mean, label=f"{kind}, mean", color=_LINK_COLOURS[kind])
            if link := run.timeline.busiest.get(kind):
                look = {"color": _LINK_COLOURS[kind], "linestyle": style.DASHES[2], "lw": 1.2}
                busiest = run.timeline.load(f"{measure}:{link}") * scale
                plot.line(run, busiest, label=style.plain(link, 22), **look)
            plot.panels[0].set_ylabel(f"{title} ({unit})")
    for axes in plot.panels:
        axes.set_ylim(0, None)
    return plot.figure
