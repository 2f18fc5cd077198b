"""What a panel shows: the curves that a study's runs make along one key."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from emulator.results.statistics import half_width
from emulator.scenario import units
from emulator.studies.execution import Finished
from emulator.studies.labels import FIGURES, KEYS
from emulator.studies.schema import Plot
from emulator.studies.study import CASE, Point, is_shown
from emulator.studies.tables import as_text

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


def curves(plot: Plot, finished: Finished) -> list[Curve]:
    samples: dict[int, dict[int, dict[str, Any]]] = {}  # by point, then by replication
    for run, outcome in finished:
        samples.setdefault(id(run.point), {})[run.replication] = outcome.get("figures", {})
    points = list({id(run.point): run.point for run, _ in finished}.values())
    cases: dict[str, list[Point]] = {}
    for point in points:
        if is_shown(plot, point):
            cases.setdefault(point.labels.get(CASE, ""), []).append(point)
    if plot.x == CASE:
        cases = {"": [point for members in cases.values() for point in members]}
    references = [p for p in points if plot.relative_to and p.labels[CASE] == plot.relative_to]
    cases.pop(plot.relative_to, None)  # type: ignore[arg-type]
    mixed = any(point.engine != "agents" for members in cases.values() for point in members)
    overlays = {c for c, members in cases.items() if c and mixed and members[0].engine == "agents"}

    def estimate(point: Point, name: str) -> tuple[float, float]:
        values = {r: figures.get(name) for r, figures in samples[id(point)].items()}
        if plot.relative_to:
            base = samples.get(id(_counterpart(point, references)), {})
            values = {r: _ratio(v, base.get(r, {}).get(name)) for r, v in values.items()}
        known = [value for value in values.values() if value is not None]
        return (float(np.mean(known)), half_width(known)) if known else (math.nan, math.nan)

    def is_overloaded(point: Point) -> bool:
        return any(figures.get("overloaded") for figures in samples[id(point)].values())

    found = []
    for case, members in cases.items():
        for settings, line in _lines(members, plot.x).items():
            for name in plot.y:
                words = [case] * (len(cases.keys() - overlays) > 1) + list(settings)
                words += [FIGURES[name]] * (len(plot.y) > 1)
                label = case if case in overlays else ", ".join(words) or case
                means, halves = np.array([estimate(point, name) for point in line]).T
                xs = [point.labels[plot.x] for point in line if plot.x in point.labels]
                overloaded = np.array([is_overloaded(point) for point in line])
                found.append(Curve(label, xs, means, halves, overloaded, case in overlays))
    return [curve for curve in found if not np.isnan(curve.means).all()]


def _ratio(value: float | None, base: float | None) -> float | None:
    return value / base if value is not None and base else None


def _counterpart(point: Point, references: list[Point]) -> Point | None:
    """Return the point of the reference case that has the same values as this one."""
    for other in references:
        if all(point.labels.get(k) == value for k, value in other.labels.items() if k != CASE):
            return other
    return None


def _lines(points: list[Point], x: str) -> dict[tuple[str, ...], list[Point]]:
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
    lines: dict[tuple[str, ...], list[Point]] = {}
    for point in points:
        settings = tuple(_setting(k, point.labels[k]) for k in splitting if k in point.labels)
        lines.setdefault(settings, []).append(point)
    return lines


def _setting(key: str, value: Any) -> str:
    return value if key == "cache.policy" else f"{KEYS.get(key, key)} = {as_text(value)}"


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
