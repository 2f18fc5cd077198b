"""A plan as a page: the metric against the total storage at each place."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd

from emulator.studies.drawing import around
from emulator.studies.planning.answer import (
    PLACES,
    flags_of,
    is_cold,
    sentence_of,
    table_of,
)
from emulator.studies.planning.search import Findings
from emulator.studies.planning.target import Target
from emulator.support.readable import size, unit_of
from emulator.support.warnings import Alert
from emulator.views import page
from emulator.views.charts.model import Axis, Chart, Intervals, Level, Line, Mark, Markers, Panel
from emulator.views.charts.style import GREY, INK, Style, series_style
from emulator.views.charts.to_plotly import ASSETS, card, library
from emulator.views.paths import FileNames

_CAPTION = (
    "Bars are 95% intervals over the seeds. A point without one is estimated from the first seed. "
    "Each curve ends where every cache has room for every file."
)
_RING = Style(INK, marker="circle", size=11, filled=False)


def write_plan_page(path: Path, name: str, findings: Findings, warnings: list[Alert]) -> None:
    target, (columns, *rows) = findings.uncached.target, table_of(findings)
    seeds = [run.table["seed"] for run, _ in findings.unlimited.finished]
    method = (
        f"To count, the whole 95% interval over the seeds {seeds[0]} to {seeds[-1]} must meet it."
    )
    settings = [
        [found.where, page.tag("code", flags_of(found.trial.storage.settings))]
        for found in findings.found
        if found.trial.meets
    ]
    columns = [target.label if name == target.name else name.capitalize() for name in columns]
    page.write(
        path,
        f"Plan {name}",
        page.header(f"Plan for {name}", page.tag("b", sentence_of(findings)), method),
        page.warnings(warnings, FileNames([findings.unlimited.finished[0][0].table])),
        card(f"{target.label} against storage", chart_of(findings), _CAPTION),
        page.section("Options", page.table(columns, rows)),
        page.section("To run one", page.table(["Where", "Add to cellcache run"], settings, words=2))
        if settings
        else None,
        assets=ASSETS,
        library=library(),
    )


def chart_of(findings: Findings) -> Chart:
    target = findings.uncached.target
    scale, y = _y_axis(target, max(abs(target.limit), np.nan_to_num(findings.unlimited.mean)))
    totals = [trial.storage.total for found in findings.found for trial in found.tried]
    totals = totals or [findings.unlimited.storage.total]
    unit = size(math.sqrt(min(totals) * max(totals))).split()[1]
    per_byte = 1000.0 ** -"BkMGTP".index(unit[0])
    levels = [
        Level(scale * findings.uncached.mean, Style(GREY, (4, 1.5), 1.2), "No cache"),
        Level(
            scale * findings.unlimited.mean,
            Style(GREY, (1, 1.2), 1.2),
            "Unlimited caches" + ", still filling" * is_cold(findings.unlimited),
        ),
        Level(scale * target.limit, Style(INK, width=1), f"Target: {target.write(target.limit)}"),
    ]
    marks: list[Mark] = []
    rings: list[Mark] = []
    shown = [level.y for level in levels]
    for index, found in enumerate(findings.found):
        if not found.tried:
            continue
        look, label = series_style(index, marker=True), PLACES[found.where].capitalize()
        label += f": {size(found.trial.storage.total)}" * found.counts
        xs = per_byte * np.array([trial.storage.total for trial in found.tried])
        ys = scale * np.array([findings.estimate(trial, found) for trial in found.tried])
        halves = scale * np.array([trial.half_width for trial in found.tried])
        details = [t.storage.words + ", estimated" * (not t.is_replicated) for t in found.tried]
        bars = Style(look.color, width=1, opacity=0.6)
        marks += [
            Line(xs, ys, look._replace(dash=()), label, details),
            Intervals(xs, ys - halves, ys + halves, bars, series=label),
        ]
        if found.counts:
            at = [found.tried.index(found.trial)]
            rings.append(Markers(xs[at], ys[at], _RING, "The least that is enough"))
        shown += [*ys, *(ys - halves), *(ys + halves)]
    marks += [*rings, *(level for level in levels if math.isfinite(level.y))]
    x = around(Axis("Total storage", unit, log=True), per_byte * np.array(totals))
    return Chart([Panel(x, around(y, np.array(shown)), marks)], size=(7.5, 4.2))


def _y_axis(target: Target, usual: float) -> tuple[float, Axis]:
    label, _, unit = target.label.partition(" (")
    scale, unit = {
        "s": (1e3, "ms") if usual < 2 else (1, "s"),
        "bit/s": (1e-6, "Mbit/s"),
    }.get(unit_of(target.metric), (100, "%") if target.is_ratio else (1, unit.rstrip(")")))
    return scale, Axis(label, unit)


def points_of(findings: Findings) -> pd.DataFrame:
    """Return a row for each amount that was tried."""
    tried = [("none", findings.uncached)]
    tried += [(found.where, trial) for found in findings.found for trial in found.tried]
    return pd.DataFrame(
        {
            "where": where,
            "total_bytes": trial.storage.total,
            "replications": len(trial.finished),
            "value": trial.mean,
            "value_ci95_low": trial.mean - trial.half_width,
            "value_ci95_high": trial.mean + trial.half_width,
            "first_seed_value": trial.values[0],
            "meets": str(trial.meets) if trial.is_replicated else "",
            "cold_miss_ratio": trial.cold,
            "settings": json.dumps(trial.storage.settings, ensure_ascii=False),
        }
        for where, trial in tried
    )
