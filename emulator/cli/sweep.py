"""cellcache sweep"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emulator.cli.terminal import print_rows, progress_bar, warn
from emulator.support.warnings import caution

if TYPE_CHECKING:
    import pandas as pd

    from emulator.runner import Progress

SOME_RUNS_FAILED = 1
_MOST_ROWS = 30

Jobs = Annotated[
    int | None, typer.Option(metavar="N", help="Local processes; by default one for each core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
]


def command(
    study: Annotated[
        str, typer.Argument(metavar="STUDY", help="A scenario file with a [sweep] table.")
    ],
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Where to write; by default results/ and the study's name."
        ),
    ] = None,
) -> None:
    """Run a study's grid with replications. Run it again to do what is missing."""
    from emulator.studies import sweep

    with resumable() as progress:
        swept = sweep(study, jobs=jobs, scheduler=scheduler, out=out, progress=progress)
    failed = swept.runs["error"].notna().sum()
    print_rows(
        [*_rows(swept.points, swept.runs), ("report", str(swept.folder / "report.html"))],
        f"{len(swept.points):,} points, {len(swept.runs):,} runs: {swept.new_runs:,} new, "
        f"{len(swept.runs) - swept.new_runs - failed:,} reused, {failed:,} failed",
    )
    exit_if_failed(swept.failures)


@contextmanager
def resumable() -> Iterator["Progress"]:
    """Show progress, and say after Ctrl-C that nothing finished is lost."""
    try:
        with progress_bar() as progress:
            yield progress
    except KeyboardInterrupt:
        warn(caution("Stopped. The finished runs are saved: run the same command to go on."))
        raise


def exit_if_failed(failures: list[str]) -> None:
    """List the failures after the first, which has been logged."""
    for failure in failures[1:_MOST_ROWS]:
        warn(caution(f"Also failed: {failure}"))
    if failures:
        raise typer.Exit(SOME_RUNS_FAILED)


def _rows(points: "pd.DataFrame", runs: "pd.DataFrame") -> Iterator[tuple[str, str]]:
    from emulator.studies.labels import label_of
    from emulator.studies.tables import headline, headline_of_sessions, readable, varied_keys

    keys, shown = points[varied_keys(runs)].astype(object), headline(points)
    shown = [name for name in shown if name != "delay_p95_s"]  # a line has room for one tail
    most = 3 + ("offload_ratio" in shown) + ("on_target_ratio" in shown)
    if of_sessions := headline_of_sessions(points):
        shown, most = [*of_sessions[:4], "hit_ratio"], 5
    for number, point in enumerate(points[:_MOST_ROWS].to_dict("records")):
        label = ", ".join(map(str, keys.iloc[number].dropna()))
        metrics = {label_of(name): readable(point, name) for name in shown}
        known = [f"{n[0].lower()}{n[1:]} {value}" for n, value in metrics.items() if value != "n/a"]
        yield label, ", ".join(known[:most]) or "no result"
    if len(points) > _MOST_ROWS:
        yield "...", "the rest are in points.csv"
