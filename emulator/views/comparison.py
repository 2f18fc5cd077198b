"""Several runs side by side: their metrics, their settings and their warnings."""

import json
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from markupsafe import Markup

from emulator.results.differences import differences
from emulator.results.headline import actions_in_words
from emulator.results.served import PARTS
from emulator.support.readable import figure, percent, seconds, size
from emulator.support.warnings import Alert, warnings_in
from emulator.views.differences import differences_from_first, said_once, why_means_disagree
from emulator.views.metrics import interval, level
from emulator.views.page import join, table, tag
from emulator.views.paths import FileNames
from emulator.views.run import Run
from emulator.views.session_metrics import Compared, compared_sessions


def side_by_side(runs: Sequence[Run]) -> Markup:
    """Return the main differences from the first run, and then all metrics with their changes."""
    rows = []
    has_nodes = any("served_by" in run.summary for run in runs)
    for label, path, write in [*compared_sessions(runs), *_COMPARED]:
        if "offload" in path[0] and not has_nodes:  # it would repeat the hit ratio
            continue
        values = [_look_up(run.summary, path) for run in runs]
        if any(values) or label == "Mean delay" or (label in _EVEN_IF_ZERO and 0 in values):
            cells = [write(value) if value is not None else "n/a" for value in values]
            changes = [None, *(_change(values[0], value, write) for value in values[1:])]
            rows.append([label, *map(join, cells, changes)])
        if path == ("delay_s", "mean"):
            rows.append(["95% interval", *(interval(run.summary["delay_s"]) for run in runs)])
    metrics = table(["", *(run.name for run in runs)], rows)
    first, *others = runs
    found = {run: differences(first.result, run.result) for run in others}
    note = why_means_disagree(first, found)
    return join(differences_from_first(first, found), tag("h3", "All metrics"), note, metrics)


_EVEN_IF_ZERO = ("On target", "Hit ratio", "Mean stall time")
_COMPARED: list[Compared] = [
    ("Mean delay", ("delay_s", "mean"), seconds),
    *((f"{key} delay", ("delay_s", key), seconds) for key in ("p50", "p90", "p95", "p99", "max")),
    ("On target", ("on_target_ratio",), percent),
    *((f"Mean {part} time", ("parts_s", part), seconds) for part in PARTS),
    ("Mean first byte", ("first_byte_s",), seconds),
    ("Hit ratio", ("hit_ratio",), percent),
    ("Byte hit ratio", ("byte_hit_ratio",), percent),
    ("Offload", ("offload_ratio",), percent),
    ("Byte offload", ("byte_offload_ratio",), percent),
    ("Partial hits", ("partial_ratio",), percent),
    ("Hits at a peer", ("global_hit_ratio",), percent),
    ("Sent jointly", ("joint_ratio",), percent),
    ("Chances to send jointly", ("jt_opportunity_ratio",), percent),
    ("Backhaul", ("backhaul_bytes",), size),
    *((f"Prefetches {key}", ("prefetches", key), "{:,}".format) for key in ("used", "wasted")),
    ("Median SINR", ("sinr_db", "p50"), level),
    *(
        (key.capitalize(), (key,), "{:,}".format)
        for key in ("requests", "failed", "expired", "retransmissions", "handovers")
    ),
]


def _look_up(summary: dict[str, Any], path: tuple[str, ...]) -> Any:
    value: Any = summary
    for key in path:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _change(first: float | None, value: float | None, write: Callable[[Any], str]) -> Markup | None:
    if first is None or value is None or write(first) == write(value):
        return None
    if write is level:
        return tag("span", f" {value - first:+.1f} dB", class_="note")
    if write is percent:
        return tag("span", f" {100 * (value - first):+.1f} points", class_="note")
    if write is figure and min(first, value) < 0:  # a score, of which a ratio means nothing
        return tag("span", f" {value - first:+.3g}", class_="note")
    return tag("span", f" {value / first - 1:+,.1%}", class_="note") if first > 1e-10 else None


def differing_settings(runs: Sequence[Run], file_names: FileNames) -> Markup:
    settings = [dict(_flatten(run.settings)) | {"engine": run.summary["engine"]} for run in runs]
    for run, own in zip(runs, settings, strict=True):
        own |= {f"checksum of {key}": value[:12] for key, value in run.summary["inputs"].items()}
        if "controller" in run.summary:
            own["controller"] = actions_in_words(run.summary)
    keys = dict.fromkeys(key for own in settings for key in own if key != "description")
    rows = [[key, *(own.get(key, "not set") for own in settings)] for key in keys]
    rows = [list(map(file_names, row)) for row in rows if len(set(row[1:])) > 1]
    if not rows:
        return tag("p", "These runs have the same settings and the same inputs.")
    return table(["Key", *(run.name for run in runs)], rows, words=len(runs) + 1)


def _flatten(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flatten(item, f"{key}.{name}" if key else name)
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for place, item in enumerate(value, 1):
            yield f"{key}[{place}]", ", ".join(f"{k} {v}" for k, v in _flatten(item))
    else:
        yield key, value if isinstance(value, str) else json.dumps(value, default=str)


def warnings_of(runs: Sequence[Run]) -> list[Alert]:
    found = said_once([(run.name, warnings_in(run.summary)) for run in runs])
    return [warning.prefixed(who) for who, warning in found]
