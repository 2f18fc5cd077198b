"""The plots of runs or of a sweep, as matplotlib figures."""

from typing import TYPE_CHECKING

from emulator.api.viewing import Runs, check_session, named_runs
from emulator.studies.planning.answer import Plan
from emulator.studies.saved import SavedSweep
from emulator.studies.sweeping import Swept
from emulator.views.plots import charts_of
from emulator.views.plots.viewer import chosen_viewers, viewer_chart

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(runs: Runs | Swept | Plan, *, session: int | None = None) -> dict[str, "Figure"]:
    """Return the report's plots as matplotlib figures by name, with no caption in them.

    Give a run, several to compare, or a sweep: each a result or its folder. The names for runs are
    "delay", "tail", "breakdown", "traffic", "helpers", "map", "delay-map", "sinr-map", "sinr",
    "utilisation" and "queues". One with nothing to show is left out, such as "queues" if nothing
    waited, or "map" for runs on different sites. A sweep has "figure", if its study has panels of
    its own, and one such as "hit_ratio by cache.q" for each main metric and varied key. What
    `plan` returns has "storage".

    With [video] there are also "viewers", "startup-map", "stall-map", "bitrate-map" and "session",
    which draws the viewer of `session`, or else the one who stalled longest. Compared runs each
    have a "session of NAME". With sessions of your own there is "sessions".
    """
    from emulator.studies.drawing import sweep_charts
    from emulator.studies.planning.page import chart_of
    from emulator.views.charts.to_matplotlib import to_figure

    if isinstance(runs, Plan):
        charts = {"storage": chart_of(runs._findings)}
    elif sweep := SavedSweep.find(runs):
        charts = sweep_charts(sweep.runs, sweep.plots)
    else:
        assert not isinstance(runs, Swept)
        named = named_runs(runs)
        if session is not None:
            check_session(named, session)
        charts = charts_of(named)
        for run, row in chosen_viewers(named, session).items():
            charts["session" + f" of {run.name}" * (len(named) > 1)] = viewer_chart(run, row)
    return {name: to_figure(chart) for name, chart in charts.items()}
