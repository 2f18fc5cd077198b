"""A study's results as tables: one row a run, and one row a point."""

import json
import re
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from emulator.inputs.scenario import units
from emulator.results.statistics import half_width
from emulator.studies.execution import Finished
from emulator.studies.labels import METRICS, quantity_of
from emulator.studies.study import CASE, Study
from emulator.support.readable import size, unit_of, writer_of
from emulator.support.spreadsheet import escape
from emulator.support.warnings import Alert, warnings_in, worst_first

LOW, HIGH = "_ci95_low", "_ci95_high"
_HEADLINE = (
    "delay_mean_s", "on_target_ratio", "delay_p95_s", "delay_p99_s", "hit_ratio", "offload_ratio",
    "jt_opportunity_ratio", "sum_se",
)  # fmt: skip
_OF_VIEWERS = ("startup_s", "stall_s", "mean_bitrate_bit_per_s", "qoe", "switches")
_MOST_OWN = 3  # of the values that users' sessions return
_UNIT_SIZES = {
    "s": 1,
    "ms": 1e-3,
    "µs": 1e-6,
    "bit/s": 1,
    "kbit/s": 1e3,
    "Mbit/s": 1e6,
    "Gbit/s": 1e9,
    **{unit: 1000**power for power, unit in enumerate(("B", "kB", "MB", "GB", "TB", "PB"))},
}
# For the end of a column's name, what reads a quantity in that unit.
_UNITS: dict[str, Any] = {
    "s": units.TIME.parse,
    "bytes": units.SIZE.parse,
    "bit_per_s": lambda text: 8 * units.DATA_RATE.parse(text),
    "hz": units.FREQUENCY.parse,
    "m": units.LENGTH.parse,
    "m_per_s": units.SPEED.parse,
    "per_s": units.REQUEST_RATE.parse,
    "dbm": units.parse_power,
}
_AS_TYPED = {
    "db": "db",
    "%": "percent",
    "file": "files",
    "packet": "packets",
    "request": "requests",
}


def runs_table(study: Study, finished: Finished) -> pd.DataFrame:
    """Return one row a run. One that failed has its `error`, and no metrics."""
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
    for name in dict.fromkeys(name for done in outcomes for name in done.get("figures", ())):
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


def points_table(runs: pd.DataFrame, keys: list[str], metrics: list[str]) -> pd.DataFrame:
    """Return one row a point: each metric's mean over the replications, and its 95% interval."""
    groups = runs.groupby("point")
    columns = dict(runs.drop_duplicates("point").set_index("point")[[*keys, "engine"]].items())
    columns["replications"] = runs["error"].isna().groupby(runs["point"]).sum()
    for name in metrics:
        mean = groups[name].mean()
        half = groups[name].agg(lambda values: half_width(values.dropna().to_numpy()))
        low = (mean - half).mask((mean < half) & (groups[name].min() >= 0), 0.0)  # none is below 0
        columns |= {name: mean, name + LOW: low, name + HIGH: mean + half}
    return pd.DataFrame(columns).reset_index(drop=True)


def all_points(runs: pd.DataFrame) -> pd.DataFrame:
    """Return what points.csv holds."""
    names, keys = list(runs), varied_keys(runs)
    metrics = names[names.index("fingerprint") + 1 : names.index("wall_s")]
    return with_numbers(points_table(runs, keys, metrics), keys)


def varied_keys(runs: pd.DataFrame) -> list[str]:
    return list(runs.columns[: runs.columns.get_loc("point")])


def with_numbers(points: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Put beside each key's quantities their numbers: radio.snr_db has 10 for "10 dB"."""
    columns = {}
    for name, values in points.items():
        columns[name] = values
        if name in keys and name != CASE:
            numbers = pd.DataFrame([_as_number(value) for value in values], points.index)
            columns |= {f"{name}_{unit}": numbers[unit] for unit in numbers}
    return pd.DataFrame(columns)


def _as_number(value: object) -> dict[str, float]:
    """Return a quantity's number by its unit, and nothing for any other value."""
    with suppress(ValueError):
        number, unit = units.split(value, "")
        if name := _AS_TYPED.get(unit.lower().removesuffix("s")):
            return {name: number}
        for name, parse in _UNITS.items():
            with suppress(ValueError):
                return {name: parse(value)}
    return {}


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


def warnings(finished: Finished) -> list[Alert]:
    """Return one example of each kind of warning, with the number of runs that gave it."""
    counts: Counter[str] = Counter()
    examples: dict[str, Alert] = {}
    for run, done in finished:
        for warning in warnings_in(done) if "warnings" in done else ():
            words = re.sub(r"^.*?[\\/].*?: ", "", warning.text)  # without the path in front
            kind = "".join(c for c in words if c.isalpha())[:30]
            counts[kind] += 1
            examples.setdefault(kind, warning.prefixed(f"at {run.point}: "))
    return worst_first(
        example.prefixed(f"{counts[kind]:,} of {len(finished):,} runs, such as ")
        for kind, example in examples.items()
    )


def headline(table: pd.DataFrame) -> list[str]:
    """Return the few metrics that a reader looks at first, in a table of runs or of points."""
    names = [name for name in _HEADLINE if name in table]
    if "offload_ratio" in names and not (table["offload_ratio"] > table["hit_ratio"]).any():
        names.remove("offload_ratio")  # no node has served anything
    return [*headline_of_sessions(table), *names]


def headline_of_sessions(table: pd.DataFrame) -> list[str]:
    """Sessions that each make one request and return nothing would only repeat the delay."""
    own = [n for n in table if n.startswith("session.") and not n.endswith((LOW, HIGH))][:_MOST_OWN]
    if "gave_up" in table:
        return [*["gave_up"] * bool(table["gave_up"].any()), *_OF_VIEWERS, *own]
    if own or ("session_requests" in table and (table["session_requests"].dropna() != 1).any()):
        return ["session_duration_s", *own]
    return []


def readable(point: dict[str, Any], name: str) -> str:
    """Return a metric in a row of the points' table, with half its interval."""
    return with_interval(name, point[name], point[name + HIGH] - point[name])


def with_interval(name: str, mean: float, half: float) -> str:
    if pd.isna(mean):
        return "n/a"
    if unit_of(name) or name.endswith("_bytes"):
        number, _, unit = (writer_of(name) if unit_of(name) else size)(mean).partition(" ")
        half /= _UNIT_SIZES[unit]
        unit = f" {unit}"
    elif name in METRICS and quantity_of(name) == "Ratio":
        number, half, unit = f"{100 * mean:.1f}", 100 * half, "%"
    else:
        number, unit = f"{mean:.2f}", ""
    decimals = len(number.partition(".")[2])
    return number + f" ± {half:,.{decimals}f}" * (not pd.isna(half)) + unit
