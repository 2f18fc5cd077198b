"""How two runs differ: in their settings, from which request on, and by how much."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from emulator.debugger.pairing import Pairing, pair
from emulator.debugger.stored import StoredRun
from emulator.debugger.text import clock, columns, paragraphs, wrap
from emulator.inputs.scenario import to_table
from emulator.results.folder import Result
from emulator.runner import Progress
from emulator.support.notebook import html_chart
from emulator.support.readable import counted, percent, seconds, size
from emulator.views.player import outcome_of


@dataclass(frozen=True, repr=False)
class Difference:
    """Two runs compared. `summary` is what `--json` prints. Print this to read it."""

    summary: dict[str, Any]
    _text: str

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        return html_chart(self._text)


def diff(first: Result, second: Result, names: list[str], progress: Progress) -> Difference:
    settings = _changed_settings(first, second)
    shorter, longer = sorted(run.summary["requests"] for run in (first, second))
    with StoredRun(first, progress) as one, StoredRun(second, progress) as other:
        pairing = pair(one.requests, other.requests, shorter)
    divergence = shorter if shorter < longer else None
    summary = {
        "settings": settings,
        "first_difference": pairing.divergence[0]["request"] if pairing.divergence else divergence,
        "same_requests": pairing.same_requests,
        "delay_difference_s": pairing.metrics(),
    }
    text = paragraphs(
        columns(zip("AB", names, strict=True), "<", indent=""),
        _settings_lines(settings),
        _metrics_lines(first, second),
        _divergence_lines(pairing, longer),
        _paired_lines(pairing) if pairing.divergence else [],
    )
    return Difference(summary, text)


def _changed_settings(first: Result, second: Result) -> dict[str, list[Any]]:
    one, other = _settings(first), _settings(second)
    changed = {
        key: [one.get(key), other.get(key)] for key in one | other if one.get(key) != other.get(key)
    }
    for key, checksum in first.summary["inputs"].items():
        again = second.summary["inputs"].get(key, checksum)
        if again != checksum and key not in changed:
            changed[f"{key} (checksum)"] = [checksum[:12], again[:12]]
    return changed


def _settings(run: Result) -> dict[str, Any]:
    table = to_table(run.scenario)
    table.pop("description", None)
    table |= {"engine": run.summary["engine"], "versions": run.summary["versions"]}
    return dict(_leaves(table))


def _leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _leaves(inner, f"{key}.{name}" if key else name)
    else:
        yield key, value


def _settings_lines(settings: dict[str, list[Any]]) -> list[str]:
    def shown(value: Any) -> str:
        if value is None:
            return "(not set)"
        return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)

    rows = [(key, " → ".join(map(shown, values))) for key, values in settings.items()]
    return ["Settings, A → B", *columns(rows, "<")] if rows else ["The settings are the same."]


def _metrics_lines(first: Result, second: Result) -> list[str]:
    def metrics(label: str, summary: dict[str, Any]) -> list[str]:
        delays = [seconds(summary["delay_s"][key]) for key in ("mean", "p50", "p99", "max")]
        counts = [f"{summary[key]:,}" for key in ("requests", "failed")]
        ratios = summary["hit_ratio"], summary.get("offload_ratio", summary["hit_ratio"])
        return [label, *counts, *map(percent, ratios[: len(shares)]), *delays]

    has_nodes = "served_by" in first.summary or "served_by" in second.summary
    shares = ["hits", "offload"] if has_nodes else ["hits"]
    heading = ["", "requests", "failed", *shares, "mean", "p50", "p99", "max"]
    table = [heading, metrics("A", first.summary), metrics("B", second.summary)]
    return ["Results", *columns(table, "<".ljust(len(heading), ">"))]


def _divergence_lines(pairing: Pairing, longer: int) -> list[str]:
    if pairing.divergence is None:
        if pairing.requests == longer:
            return ["The runs never part: every request has the same outcome and delay."]
        return wrap(
            f"The runs agree until the shorter ends, after {counted(pairing.requests, 'request')}."
        )
    rows = []
    for label, row in zip("AB", pairing.divergence, strict=True):
        asked = f"{row['user']} asks for file {row['file']} ({size(row['size_bytes'])})"
        senders = f"{counted(row['holders'], 'holder')}, {counted(row['transmitters'], 'sender')}"
        served = f"{outcome_of(row)} in {seconds(row['delay_s'])} ({senders})"
        rows.append((label, f"at {clock(row['time_s'])}, {asked}: {served}"))
    return [f"They part at request {pairing.divergence[0]['request']}", *columns(rows, "<")]


def _paired_lines(pairing: Pairing) -> list[str]:
    metrics = pairing.metrics()
    title, pairs, interval = "Paired difference in delay, B - A", metrics["pairs"], metrics["ci95"]
    if not pairs:
        return [title, "  No request was completed in both runs."]
    mean = _signed(metrics["mean"])
    if interval is None:
        mean += " (too few requests for an interval)"
    else:
        low, high = interval
        verdict = "B is quicker" if high < 0 else "B is slower" if low > 0 else "it includes 0"
        mean += f" (95% interval {_signed(low)} to {_signed(high)}): {verdict}"
    equal = pairs - pairing.quicker - pairing.slower
    rows = [
        ("mean", mean),
        ("in B", f"{pairing.quicker:,} quicker, {pairing.slower:,} slower, {equal:,} the same"),
    ]
    if failed := pairing.requests - pairs:
        rows.append(("left out", f"{counted(failed, 'request')} that failed in either run"))
    lines = [title, *columns(rows, "<")]
    if not pairing.same_requests:
        warning = "The runs were given different requests, so a pair shares only its number."
        lines += wrap(warning, "  ")
    return lines


def _signed(time: float) -> str:
    return "+" * (time > 0) + seconds(time)
