"""What a panel shows: the curves that a study's runs make along one key."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from emulator.inputs.scenario import units
from emulator.results.statistics import half_width
from emulator.studies.labels import KEYS, is_metric, label_of
from emulator.studies.schema import PlotConfig, dotted
from emulator.studies.study import CASE, is_shown
from emulator.studies.tables import as_text, headline, varied_keys
from emulator.views.paths import FileNames

_DIMENSIONS = (
    units.TIME, units.SIZE, units.DATA_RATE, units.FREQUENCY, units.LENGTH, units.REQUEST_RATE
)  # fmt: skip


class Curve(NamedTuple):
    """Means and their half-widths. A case that does not vary the key has no `xs`, and one mean."""

    label: str
    xs: list[Any]
    means: np.ndarray
    halves: np.ndarray
    overloaded: np.ndarray  # where a run's queues kept growing
    overlay: bool  # the agents' points, on top of another engine's curves


class MeasuredPoint(NamedTuple):
    """A point of a study, with what was measured there."""

    labels: dict[str, Any]
    engine: str
    runs: dict[int, dict[str, float]]  # the metrics of each replication


class Grid:
    """A table of runs by point, as charts show it: with file names in the place of paths."""

    def __init__(self, runs: pd.DataFrame) -> None:
        self.keys, self.metrics = varied_keys(runs), [name for name in runs if is_metric(name)]
        self.headline = headline(runs)
        rows = [
            {name: value for name, value in row.items() if not pd.isna(value)}
            for row in runs[[*self.keys, "point", "replication", "engine", *self.metrics]].to_dict(
                "records"
            )
        ]
        self._file_names = FileNames([runs[key].dropna().unique().tolist() for key in self.keys])
        points: dict[int, MeasuredPoint] = {}
        for row in rows:
            if row["point"] not in points:
                labels = {key: self.label(row[key]) for key in self.keys if key in row}
                points[row["point"]] = MeasuredPoint(labels, row["engine"], {})
            points[row["point"]].runs[row["replication"]] = row
        self.points = list(points.values())

    def label(self, value: Any) -> Any:
        """Return a value as a point's labels have it. A table's column has only one type."""
        if isinstance(value, float) and value.is_integer():
            return int(value)
        return value if isinstance(value, int | float) else self._file_names(as_text(value))

    def shown_in(self, plot: PlotConfig) -> list[MeasuredPoint]:
        where = {}
        for key, wanted in dotted(plot.where):
            values = wanted if isinstance(wanted, list) else [wanted]
            where[key] = [self.label(form) for v in values for form in (v, as_text(v))]
        plot = plot.model_copy(update={"where": where})
        return [point for point in self.points if is_shown(plot, point.labels)]


def curves(plot: PlotConfig, grid: Grid) -> list[Curve]:
    points = grid.points
    cases: dict[str, list[MeasuredPoint]] = {}
    for point in grid.shown_in(plot):
        cases.setdefault(point.labels.get(CASE, ""), []).append(point)
    if plot.x == CASE:
        cases = {"": [point for members in cases.values() for point in members]}
    references = [p for p in points if plot.relative_to and p.labels[CASE] == plot.relative_to]
    cases.pop(plot.relative_to, None)  # type: ignore[arg-type]
    mixed = any(point.engine != "agents" for members in cases.values() for point in members)
    overlays = {c for c, members in cases.items() if c and mixed and members[0].engine == "agents"}

    def estimate(point: MeasuredPoint, name: str) -> tuple[float, float]:
        values = {r: metrics.get(name) for r, metrics in point.runs.items()}
        if plot.relative_to:
            base = _counterpart(point, references)
            values = {r: _ratio(v, base.get(r, {}).get(name)) for r, v in values.items()}
        known = [value for value in values.values() if value is not None]
        return (float(np.mean(known)), half_width(known)) if known else (math.nan, math.nan)

    def is_overloaded(point: MeasuredPoint) -> bool:
        return any(metrics.get("overloaded") for metrics in point.runs.values())

    found = []
    for case, members in cases.items():
        for settings, line in _lines(members, plot.x).items():
            for name in plot.y:
                words = [case] * (len(cases.keys() - overlays) > 1) + list(settings)
                words += [label_of(name)] * (len(plot.y) > 1)
                label = case if case in overlays else ", ".join(words) or case
                means, halves = np.array([estimate(point, name) for point in line]).T
                xs = [point.labels[plot.x] for point in line if plot.x in point.labels]
                overloaded = np.array([is_overloaded(point) for point in line])
                found.append(Curve(label, xs, means, halves, overloaded, case in overlays))
    return [curve for curve in found if not np.isnan(curve.means).all()]


def _ratio(value: float | None, base: float | None) -> float | None:
    return value / base if value is not None and base else None


def _counterpart(
    point: MeasuredPoint, references: list[MeasuredPoint]
) -> dict[int, dict[str, float]]:
    """Return the runs of the reference case that have the same values as this point."""
    for other in references:
        if all(point.labels.get(k) == value for k, value in other.labels.items() if k != CASE):
            return other.runs
    return {}


def _lines(points: list[MeasuredPoint], x: str) -> dict[tuple[str, ...], list[MeasuredPoint]]:
    """Split one case's points by the other keys, except those that only move along with x."""
    points = [point for point in points if x in point.labels] or points
    xs = [repr(point.labels.get(x)) for point in points]
    keys = dict.fromkeys(key for point in points for key in point.labels)
    splitting = [
        key
        for key in keys
        if len({(at, repr(p.labels.get(key))) for at, p in zip(xs, points, strict=True)})
        > len(set(xs))
    ]
    lines: dict[tuple[str, ...], list[MeasuredPoint]] = {}
    for point in points:
        settings = tuple(_setting(k, point.labels[k]) for k in splitting if k in point.labels)
        lines.setdefault(settings, []).append(point)
    return lines


def _setting(key: str, value: Any) -> str:
    return (
        value
        if key in ("cache.policy", "video.abr")
        else f"{KEYS.get(key, key)} = {as_text(value)}"
    )


def positions(values: list[Any]) -> tuple[list[float], str] | None:
    """Return values as numbers in one unit, and that unit; or None if they are only names."""
    if all(type(value) in (int, float) for value in values):
        return values, ""
    with suppress(ValueError):
        numbers, typed = zip(*(units.split(value, "") for value in values), strict=True)
        if len(set(typed)) == 1:
            return list(numbers), typed[0]
        for dimension in _DIMENSIONS:
            with suppress(ValueError):
                unit = dimension.parse(f"1 {typed[0]}")
                return [dimension.parse(value) / unit for value in values], typed[0]
    return None
