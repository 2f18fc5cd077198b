"""A target such as "p95 <= 225 ms", and how one run measures up to it."""

import math
import re
from dataclasses import dataclass

from emulator.inputs.scenario import Scenario, units
from emulator.results.served import NO_COVERAGE, REASONS, USER_LEFT
from emulator.studies.labels import METRICS, is_metric, label_of, quantity_of
from emulator.studies.sessions import OF_VIEWERS
from emulator.studies.worker import PERCENTILES, Outcome
from emulator.support.errors import InputError, suggest
from emulator.support.readable import percent, size, unit_of, writer_of

# The share of failures that a mean may leave out, and the same if all are of users out of reach.
_MOST_LOST, _MOST_UNREACHABLE = 0.01, 0.05
_UNREACHABLE = {REASONS[NO_COVERAGE], REASONS[USER_LEFT]}

_FORM = re.compile(r"([^<>=≤≥]+)(<=?|>=?|≤|≥)([^<>=≤≥]+)")
_PERCENTILE = re.compile(r"p(\d+(?:\.\d+)?)|delay_p(\d+(?:\.\d+)?)_s")
_SHORT = {"mean": "delay_mean_s", "median": "p50", "max": "p100", "delay_max_s": "p100"}


@dataclass(frozen=True)
class Target:
    name: str  # as it was typed
    metric: str  # as a sweep calls it
    percentile: float | None  # if the metric is one of the delay
    sign: int  # 1 for an upper limit, and -1 for a lower one
    limit: float

    @classmethod
    def parse(cls, text: str) -> "Target":
        try:
            if not (found := _FORM.fullmatch(str(text).strip())):
                raise ValueError(
                    'write a metric, <= or >=, and a value, all in quotes: "p95 <= 225 ms"'
                )
            name, relation, value = map(str.strip, found.groups())
            metric, percentile = _metric(name)
            limit = _limit(value, metric, names_unit=name == metric)
        except ValueError as error:
            raise InputError(f"--target {text}: {error}") from None
        return cls(name, metric, percentile, 1 if relation[0] in "<≤" else -1, limit)

    def __str__(self) -> str:
        limit = f"{100 * self.limit:.6g}%" if self.is_ratio else self.write(self.limit)
        return f"{self.name} {'<=' if self.sign > 0 else '>='} {limit}"

    @property
    def label(self) -> str:
        return label_of(self.metric) if is_metric(self.metric) else f"p{self.percentile:g} delay"

    @property
    def is_ratio(self) -> bool:
        return _is_ratio(self.metric)

    def write(self, value: float) -> str:
        if self.metric.endswith("_bytes") and math.isfinite(value):
            return size(value)
        return percent(value) if self.is_ratio else writer_of(self.metric)(value)

    def check(self, scenario: Scenario) -> None:
        """Refuse a metric that this scenario's runs are known to lack."""
        if self.metric in OF_VIEWERS and not scenario.video:
            raise InputError(f"--target {self}: it needs viewers. Add [video], as in city-video")
        if self.metric == "on_target_ratio" and not scenario.output.target:
            raise InputError(f'--target {self}: it needs a delay. Set output.target, as "200 ms"')

    def value(self, outcome: Outcome) -> float:
        """Return a run's metric. A percentile that falls on a failed request is NaN."""
        if self.percentile:
            delays, place = outcome["delays"], PERCENTILES.index(self.percentile)
            return float(delays[place]) if place < len(delays) else math.nan
        if self.metric not in (metrics := outcome["figures"]):
            fix = suggest(self.metric, metrics)
            raise InputError(f"--target {self}: this scenario's runs have no {self.metric}. {fix}")
        return math.nan if metrics[self.metric] is None else float(metrics[self.metric])

    def lost(self, outcome: Outcome) -> float:
        """Return the share of a run's requests that failed, or of its viewers who gave up."""
        metrics = outcome["figures"]
        if self.metric in OF_VIEWERS:
            return float(metrics.get("gave_up") or 0)
        return float(metrics["failed"] / max(metrics["requests"], 1))

    def is_lost(self, outcome: Outcome) -> bool:
        """Tell whether failures alone make a run miss the target.

        Percentiles of the delay, ratios and counts take failures in. A mean cannot.
        """
        if self.percentile:
            return math.isnan(self.value(outcome))
        takes_them_in = quantity_of(self.metric) in ("Ratio", "Count")
        return not takes_them_in and self.lost(outcome) > most_lost(outcome)

    def excess(self, outcome: Outcome) -> float:
        """Return by how much a run misses the target. It is negative if there is room to spare."""
        value = self.value(outcome)
        if math.isnan(value) or self.is_lost(outcome) or outcome["figures"]["overloaded"]:
            return math.inf
        return self.sign * (value - self.limit)


def most_lost(outcome: Outcome) -> float:
    return _MOST_UNREACHABLE if outcome["failures"].keys() <= _UNREACHABLE else _MOST_LOST


def _is_ratio(metric: str) -> bool:
    return metric in METRICS and quantity_of(metric) == "Ratio"


def _metric(name: str) -> tuple[str, float | None]:
    metric = name if is_metric(name) else name.lower()
    metric = _SHORT.get(metric, metric)
    if found := _PERCENTILE.fullmatch(metric):
        if (percentile := float(found[1] or found[2])) not in PERCENTILES:
            raise ValueError("give a whole percentile from p1 to p99, or p99.5, p99.9 or max")
        return "delay_max_s" if percentile == 100 else f"delay_p{percentile:g}_s", percentile
    if not is_metric(metric):
        fix = suggest(name, ["mean", "p50", "p90", "p95", "p99", *METRICS])
        raise ValueError(f"there is no metric {name!r}. {fix}")
    return metric, None


def _limit(text: str, metric: str, names_unit: bool) -> float:
    """A bare number is in the unit with which the metric's name ends, if that name was typed."""
    if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,2})?", text):
        if not (names_unit or float(text) == 0) and unit_of(metric):
            raise ValueError(f"{text} has no unit. Write it like '{text} ms'")
        number = float(text)
    elif unit_of(metric) == "s":
        number = units.TIME.parse(text)
    elif unit_of(metric) == "bit/s":
        number = 8 * units.DATA_RATE.parse(text)
    elif metric.endswith("_bytes"):
        number = units.SIZE.parse(text)
    else:
        unit = "%" if _is_ratio(metric) else "dB" if metric.endswith("_db") else ""
        number, typed = units.split(text, f"10 {unit}".strip())
        if typed.lower() != unit.lower():
            raise ValueError(f"{metric} is not in {typed}. Write it like {f'10 {unit}'.strip()!r}")
        number /= 100 if unit == "%" else 1
    if _is_ratio(metric) and not 0 <= number <= 1:
        raise ValueError(f"{metric} lies between 0 and 1. Write it like 0.9 or '90 %'")
    if number < 0 and unit_of(metric) and metric in METRICS:
        raise ValueError(f"{metric} cannot be negative")
    return number
