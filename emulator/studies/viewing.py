"""The page, the plots and the exports of finished runs, or of a sweep."""

from pathlib import Path
from typing import TYPE_CHECKING, cast

from emulator.api.viewing import (
    OneRun,
    Runs,
    check_session,
    check_target,
    export_run,
    named_runs,
    own_page,
    report_runs,
    sink_for,
)
from emulator.results.folder import REPORT
from emulator.studies.planning.answer import Plan
from emulator.studies.saved import SavedSweep
from emulator.studies.sweeping import Swept
from emulator.support.errors import InputError
from emulator.support.output import new_file
from emulator.views.plots import charts_of
from emulator.views.plots.viewer import chosen_viewers, viewer_chart

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def report(
    runs: Runs | Swept,
    out: str | Path | None = None,
    *,
    request: int | None = None,
    session: int | None = None,
    force: bool = False,
) -> Path:
    """Write one self-contained page about a run, or about several side by side. Return its path.

    A run is a result or its folder; give a dict to name them yourself. Without `out`, one run's
    report.html is written afresh, and several go to comparison.html. Of a long event record, the
    page holds a window around `request`, or else around the slowest request. Of a run with [video],
    it draws the viewer of `session`, or else the one who stalled longest. `force` lets the page
    replace a file. Of a sweep or its folder, it writes the sweep's page.
    """
    if not (sweep := SavedSweep.find(runs)):
        return report_runs(cast(Runs, runs), out, request, session, force)
    from emulator.studies.curves import Grid
    from emulator.studies.report import write_sweep_page
    from emulator.studies.tables import all_points

    _refuse_single(sweep, {"--request": request, "--session": session})
    path = own_page(sweep.folder) if out is None else Path(out)
    check_target(path, sweep.files, force or out is None, REPORT)
    with new_file(path) as draft:
        write_sweep_page(draft, *sweep.study(), Grid(sweep.runs), all_points(sweep.runs))
    return path


def export(
    run: OneRun | Swept,
    out: str | Path,
    *,
    format: str,
    table: str | None = None,
    requests: range | str | None = None,
    force: bool = False,
) -> Path:
    """Write a trace for "perfetto", a table as "csv" or a map as "geojson". Return the path.

    The map has the sites and the places, with their delays and failures. It is in longitude and
    latitude if the sites were, and otherwise in metres, with a warning.

    `table` is "requests" by default. `requests` keeps only some of them: a range, or text such as
    "100-200", which includes both ends. A name that ends in .gz is compressed. `force` lets the
    export replace a file. A sweep or its folder has the tables "points", the default, and "runs".
    """
    if not (sweep := SavedSweep.find(run)):
        return export_run(cast(OneRun, run), Path(out), format, table, requests, force)
    from emulator.studies.tables import all_points, to_csv

    _refuse_single(sweep, {f"--format {format}": format != "csv" or None, "--requests": requests})
    if table not in (None, "points", "runs"):
        raise InputError(f"--table: a sweep has no table {table!r}. Choose from points, runs")
    check_target(Path(out), sweep.files, force, "table.csv")
    with sink_for(Path(out)) as sink:
        sink.write(to_csv(sweep.runs if table == "runs" else all_points(sweep.runs)).encode())
    return Path(out)


def _refuse_single(sweep: SavedSweep, flags: dict[str, object]) -> None:
    for flag in (flag for flag, value in flags.items() if value is not None):
        raise InputError(
            f"{flag}: a sweep keeps only each run's summary. To look into a run, give its file in "
            f"{sweep.folder / 'runs'} to cellcache run"
        )


def plot(runs: Runs | Swept | Plan, *, session: int | None = None) -> dict[str, "Figure"]:
    """Return the report's plots as matplotlib figures by name, with no caption in them.

    Give a run, several to compare, or a sweep: each a result or its folder. The names for runs are
    "delay", "tail", "breakdown", "traffic", "helpers", "map", "delay-map", "failure-map",
    "sinr-map", "sinr", "throughput", "sources", "utilisation" and "queues". One with nothing to
    show is left out, such as "queues" if nothing waited, or "map" for runs on different sites. A
    sweep has "figure", if its study has panels of its own, and one such as "hit_ratio by cache.q"
    for each main metric and varied key. What `plan` returns has "storage".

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
        named = named_runs(cast(Runs, runs))
        if session is not None:
            check_session(named, session)
        charts = charts_of(named)
        for run, row in chosen_viewers(named, session).items():
            charts["session" + f" of {run.name}" * (len(named) > 1)] = viewer_chart(run, row)
    return {name: to_figure(chart) for name, chart in charts.items()}
