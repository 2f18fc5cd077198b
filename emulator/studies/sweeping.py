"""Running a study, and writing its tables and its report."""

import json
import logging
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from emulator.results.folder import SWEEP
from emulator.runner import Progress, no_progress
from emulator.studies.execution import execute
from emulator.studies.store import RunStore
from emulator.studies.study import Source, load_study
from emulator.support.notebook import html_titled, shows_progress
from emulator.support.output import new_file, write_file
from emulator.support.warnings import log_warnings

if TYPE_CHECKING:
    import pandas as pd

OUTPUTS = ("runs.parquet", "points.csv", "report.html")
_SHOWN = (
    "delay_mean_s",
    "delay_mean_s_ci95_low",
    "delay_mean_s_ci95_high",
    "delay_p95_s",
    "delay_p99_s",
    "on_target_ratio",
    "hit_ratio",
    "offload_ratio",
    "sum_se",
)
_MOST_ROWS = 60

_log = logging.getLogger("cellcache")


@dataclass(frozen=True, repr=False, eq=False)
class Swept:
    """A finished sweep. `runs` and `points` are what runs.parquet and points.csv hold."""

    folder: Path
    runs: "pd.DataFrame"
    points: "pd.DataFrame"
    new_runs: int  # the rest were found in the folder, or failed
    failures: list[str]

    def __repr__(self) -> str:
        return (
            f"<sweep of {len(self.points):,} points and {len(self.runs):,} runs in {self.folder}>"
        )

    def _repr_html_(self) -> str:
        """Show the varied keys, and the main metrics of each point."""
        from emulator.studies.tables import headline_of_sessions, varied_keys

        shown = [*varied_keys(self.runs), "replications", *headline_of_sessions(self.points)]
        shown += [name for name in _SHOWN if name in self.points]
        table = self.points[shown].to_html(index=False, max_rows=_MOST_ROWS, border=0, na_rep="")
        title = f"{len(self.points):,} points and {len(self.runs):,} runs in {self.folder}"
        return html_titled(
            title + f"; {len(self.failures):,} failures" * bool(self.failures), table
        )


@shows_progress
def sweep(
    study: Source,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    progress: Progress | None = None,
) -> Swept:
    """Run every point of a study: a file, the name of a paper's figure, or a dict.

    The runs go to `jobs` local processes, by default one a core, or to the Dask `scheduler` at an
    address. Those already saved in `out`, by default results/ and the study's name, are not done
    again. A run that fails is listed in `failures`. Warnings go to the logger "cellcache".
    """
    from emulator.studies import tables
    from emulator.studies.curves import Grid
    from emulator.studies.drawing import caption_of, figure_of
    from emulator.studies.report import write_sweep_page

    show = progress or no_progress
    loaded = load_study(study)
    folder = Path("results", loaded.name) if out is None else Path(out).expanduser()
    outputs = [*OUTPUTS, *["figure.png"] * bool(loaded.plots)]
    plots = json.loads(tables.as_text([plot.model_dump() for plot in loaded.plots]))
    store = RunStore(folder, SWEEP, outputs, loaded.inputs, name=loaded.name, plots=plots)
    (finished,), new_runs = execute([loaded], store, jobs, scheduler, show)

    show("writing the report", 0, 0)
    runs = tables.runs_table(loaded, finished)
    points, grid = tables.all_points(runs), Grid(runs)
    write_file(folder / "runs.parquet", runs.to_parquet(index=False))
    write_file(folder / "points.csv", tables.to_csv(points))
    if loaded.plots:
        from emulator.views.charts.to_matplotlib import to_png

        write_file(folder / "figure.png", to_png(figure_of(loaded.plots, grid), caption_of(loaded)))
    with new_file(folder / "report.html") as draft:
        write_sweep_page(draft, loaded, finished, grid, points)
    failures = tables.failures(finished)
    log_warnings(tables.warnings(finished))
    if failures:
        failed = runs["error"].notna().sum()
        _log.warning("%s of %s runs failed. The first: %s", failed, len(runs), failures[0])
    return Swept(folder, runs, points, new_runs, failures)
