"""A study's results as tables: one row a run, and one row a point."""

import json
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from emulator.results.statistics import half_width
from emulator.studies.execution import Finished
from emulator.studies.study import Study
from emulator.support.readable import seconds
from emulator.support.spreadsheet import escape

LOW, HIGH = "_ci95_low", "_ci95_high"
_HEADLINE = ("delay_mean_s", "delay_p99_s", "hit_ratio", "jt_opportunity_ratio", "sum_se")


def figure_names(finished: Finished) -> list[str]:
    return list(dict.fromkeys(name for _, done in finished for name in done.get("figures", ())))


def runs_table(study: Study, finished: Finished) -> pd.DataFrame:
    """Return one row a run. One that failed has its `error`, and no figures."""
    place = {id(point): number for number, point in enumerate(study.points)}
    runs, outcomes = zip(*finished, strict=True)
    columns: dict[str, Any] = {
        key: _typed([run.point.labels.get(key) for run in runs]) for key in study.keys
    }
    columns["point"] = [place[id(run.point)] for run in runs]
    columns["replication"] = [run.replication for run in runs]
    columns["run_seed" if "seed" in columns else "seed"] = [run.table["seed"] for run in runs]
    columns["engine"] = [run.point.engine for run in runs]
    columns["fingerprint"] = _texts([done.get("fingerprint") for done in outcomes])
    for name in figure_names(finished):
        values = [done.get("figures", {}).get(name) for done in outcomes]
        columns[name] = np.array(values, float if None in values else None)
    columns["wall_s"] = np.array([done.get("wall_s") for done in outcomes], float)
    columns["run"] = [run.id for run in runs]
    columns["error"] = _texts([done.get("error") for done in outcomes])
    return pd.DataFrame(columns)


def _typed(values: list[Any]) -> Any:
    """Return a varied key's values in one type: the one that they share, or else as text."""
    kinds = {type(value) for value in values if value is not None}
    if kinds <= {int, float} or kinds == {bool}:
        if None not in values:
            return values
        return pd.array(values, "Float64" if float in kinds else "Int64" if int in kinds else None)
    return _texts([None if value is None else as_text(value) for value in values])


def _texts(values: list[str | None]) -> pd.Series:
    """Return a column of text with gaps. Before pandas 3, `pd.array` would spell out "None"."""
    return pd.Series(values, dtype="str")


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)


def points_table(runs: pd.DataFrame, keys: list[str], figures: list[str]) -> pd.DataFrame:
    """Return one row a point: each figure's mean over the replications, and its 95% interval."""
    groups = runs.groupby("point")
    columns = dict(runs.drop_duplicates("point").set_index("point")[[*keys, "engine"]].items())
    columns["replications"] = runs["error"].isna().groupby(runs["point"]).sum()
    for name in figures:
        mean = groups[name].mean()
        half = groups[name].agg(lambda values: half_width(values.dropna().to_numpy()))
        columns |= {name: mean, name + LOW: mean - half, name + HIGH: mean + half}
    return pd.DataFrame(columns).reset_index(drop=True)


def to_csv(table: pd.DataFrame, digits: int = 12) -> str:
    """Return a table as CSV in which no text runs as a formula."""
    text = table.select_dtypes(exclude=["number", "bool"])
    safe = table.assign(**{name: text[name].map(escape, na_action="ignore") for name in text})
    return str(safe.to_csv(index=False, float_format=f"%.{digits}g", lineterminator="\n"))


def failures(finished: Finished) -> list[str]:
    """Return a line for each point and error."""
    found: dict[tuple[str, str], list[str]] = {}
    for run, done in finished:
        if "error" in done:
            found.setdefault((str(run.point), done["error"]), []).append(str(run.replication))
    return [
        f"{point}, replication {', '.join(numbers)}: {error}"
        for (point, error), numbers in found.items()
    ]


def warnings(finished: Finished) -> list[str]:
    """Return one example of each kind of warning, with the number of runs that gave it."""
    counts: Counter[str] = Counter()
    examples: dict[str, str] = {}
    for run, done in finished:
        for warning in done.get("warnings", ()):
            kind = "".join(c for c in warning if c.isalpha())[:30]
            counts[kind] += 1
            examples.setdefault(kind, f"at {run.point}: {warning}")
    return [
        f"{counts[kind]:,} of {len(finished):,} runs, such as {example}"
        for kind, example in examples.items()
    ]


def headline(points: pd.DataFrame) -> list[str]:
    """Return the few figures that a reader looks at first."""
    return [name for name in _HEADLINE if name in points]


def readable(point: dict[str, Any], name: str) -> str:
    """Return a figure in a row of the points' table, with half its interval."""
    mean, half = point[name], point[name + HIGH] - point[name]
    if pd.isna(mean):
        return "n/a"
    if name.endswith("_s"):
        number, _, unit = seconds(mean).partition(" ")
        half *= {"s": 1, "ms": 1e3, "µs": 1e6}[unit]
        unit = f" {unit}"
    elif name.endswith("_ratio"):
        number, half, unit = f"{100 * mean:.1f}", 100 * half, "%"
    else:
        number, unit = f"{mean:.2f}", ""
    decimals = len(number.partition(".")[2])
    return number + f" ± {half:,.{decimals}f}" * (not pd.isna(half)) + unit
