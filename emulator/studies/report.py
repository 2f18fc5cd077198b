"""A sweep as a page: plots along each varied key, and the table of points."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from markupsafe import Markup

from emulator.studies.curves import Grid
from emulator.studies.drawing import by_quantity, chart_of, charts_along
from emulator.studies.execution import Finished
from emulator.studies.labels import label_of
from emulator.studies.study import Study
from emulator.studies.tables import as_text, failures, headline, readable, warnings
from emulator.support.warnings import severe
from emulator.views import page
from emulator.views.charts.to_plotly import ASSETS, card, library
from emulator.views.paths import FileNames

_MOST_ROWS = 500
_MOST_WARNINGS = 20  # and as many failures


def write_sweep_page(
    path: Path, study: Study, finished: Finished, grid: Grid, points: pd.DataFrame
) -> None:
    failed = sum("error" in outcome for _, outcome in finished)
    counts = (
        f"{len(study.points):,} points, {len(finished):,} runs"
        + f", {failed:,} failed" * bool(failed)
    )
    tables = [run.table for run, _ in finished if not run.replication]
    file_names = FileNames([tables, [point.labels for point in study.points]])
    problems = [severe(f"Failed: {line}") for line in failures(finished)[:_MOST_WARNINGS]]
    own = [
        card(plot.title or ", ".join(map(label_of, plot.y)), chart)
        for plot in by_quantity(study.plots)
        if (chart := chart_of(plot, grid))
    ]
    sections = [page.section("Figure", page.grid(own))] if own else []
    for key in study.keys:
        if cards := [
            card(label_of(metric), chart, held and f"At {held}.")
            for metric, chart, held in charts_along(key, grid)
        ]:
            sections.append(page.section(f"By {key}", page.grid(cards)))
    page.write(
        path,
        f"Sweep {study.name}",
        page.header(
            f"Sweep {study.name}",
            study.description,
            f"{counts}. Bars and ± are 95% intervals over the replications, by Student's t.",
        ),
        page.warnings(problems + warnings(finished)[:_MOST_WARNINGS], file_names),
        *sections,
        page.section("Points", *_table(study, points, file_names)),
        assets=ASSETS,
        library=library(),
    )


def _table(study: Study, points: pd.DataFrame, file_names: FileNames) -> Iterator[Markup]:
    metrics = headline(points)
    columns = [*study.keys, "Runs", *map(label_of, metrics)]
    rows = (
        [
            *(file_names(as_text(point.labels.get(key, ""))) for key in study.keys),
            row["replications"],
            *(readable(row, name) for name in metrics),
        ]
        for point, row in zip(study.points, points[:_MOST_ROWS].to_dict("records"), strict=False)
    )
    yield page.table(columns, rows, words=len(study.keys))
    more = f"The first {_MOST_ROWS} points. " * (len(points) > _MOST_ROWS)
    yield page.tag("p", f"{more}points.csv has every metric, and runs.parquet every run.")
