"""A sweep as a page: plots along each varied key, and the table of points."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from emulator.studies.curves import positions
from emulator.studies.drawing import draw_plot
from emulator.studies.execution import Finished
from emulator.studies.labels import FIGURES
from emulator.studies.schema import Plot
from emulator.studies.study import CASE, Study
from emulator.studies.tables import as_text, failures, headline, readable, warnings
from emulator.views import page
from emulator.views.style import to_svg

_COMPARED = (CASE, "cache.policy")  # the last keys to be held still
_MOST_CURVES = 10
_MOST_ROWS = 500
_MOST_NOTES = 20
_LOGARITHMIC = 50  # the ratio of the largest value to the least from which an axis is


def sweep_page(study: Study, finished: Finished, points: pd.DataFrame) -> str:
    failed = sum("error" in outcome for _, outcome in finished)
    counts = (
        f"{len(study.points):,} points, {len(finished):,} runs"
        + f", {failed:,} failed" * bool(failed)
    )
    notes = [f"Failed: {line}" for line in failures(finished)] + warnings(finished)
    figures = headline(points)
    own = [_card(plot, finished, "") for plot in study.plots]
    sections = [page.section("Figure", page.grid(filter(None, own)))] if any(own) else []
    for key in study.keys:
        if cards := list(_cards_along(key, figures, study, finished)):
            sections.append(page.section(f"By {key}", page.grid(cards)))
    return page.document(
        f"Sweep {study.name}",
        page.header(
            f"Sweep {study.name}",
            study.description,
            f"{counts}. Bars and ± are 95% intervals over the replications, by Student's t.",
        ),
        *map(page.warning, notes[:_MOST_NOTES]),
        *sections,
        page.section("Points", *_table(study, points, figures)),
    )


def _card(plot: Plot, finished: Finished, caption: str) -> page.Html | None:
    figure = draw_plot(plot.model_copy(update={"title": ""}), finished)
    title = plot.title or ", ".join(FIGURES[name] for name in plot.y)
    return None if figure is None else page.card(title, to_svg(figure), caption)


def _cards_along(
    key: str, figures: list[str], study: Study, finished: Finished
) -> Iterator[page.Html]:
    points = [point for point in study.points if key in point.labels]
    values = {k: _distinct([p.labels[k] for p in points if k in p.labels]) for k in study.keys}
    if len(values[key]) < 2 and len(study.keys) > 1:
        return
    # Other keys become curves for as long as those can be told apart; the rest are held still.
    held: dict[str, Any] = {}
    for other in sorted(study.keys, key=lambda k: (k in _COMPARED, -len(values[k]))):
        lines = {repr(point.labels | {key: None}) for point in points}
        if other != key and len(lines) > _MOST_CURVES and len(values[other]) > 1:
            first = next((p.labels[other] for p in points if other in p.labels), None)
            if first is not None:
                held[other] = first
                points = [point for point in points if point.labels.get(other) == first]
    numbers, _ = positions(values[key]) or ([0], "")
    log: Any = "x" if 0 < min(numbers) * _LOGARITHMIC <= max(numbers) else ""
    caption = ", ".join(f"{other} = {as_text(value)}" for other, value in held.items())
    for name in figures:
        plot = Plot(x=key, y=[name], log=log, where={k: [value] for k, value in held.items()})
        if card := _card(plot, finished, f"At {caption}." if held else ""):
            yield card


def _distinct(values: list[Any]) -> list[Any]:
    return list({repr(value): value for value in values}.values())


def _table(study: Study, points: pd.DataFrame, figures: list[str]) -> Iterator[page.Html]:
    columns = [*study.keys, "Runs", *(FIGURES[name] for name in figures)]
    rows = (
        [
            *(as_text(point.labels.get(key, "")) for key in study.keys),
            row["replications"],
            *(readable(row, name) for name in figures),
        ]
        for point, row in zip(study.points, points[:_MOST_ROWS].to_dict("records"), strict=False)
    )
    yield page.table(columns, rows, words=len(study.keys))
    more = f"The first {_MOST_ROWS} points. " * (len(points) > _MOST_ROWS)
    yield page.tag("p", f"{more}points.csv has every figure, and runs.parquet every run.")
