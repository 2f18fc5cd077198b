"""How two runs differ: in their settings, from which request and message on, and by how much."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from emulator.debugger.first_message import as_data, first_message
from emulator.debugger.stored import StoredRun
from emulator.debugger.text import clock, columns, debug_command, paragraphs, wrap
from emulator.inputs.scenario import to_table
from emulator.results.folder import Result
from emulator.results.headline import actions_in_words
from emulator.results.pairing import Pairing, pair
from emulator.results.session_pairing import compare_sessions, pair_in_sessions
from emulator.runner import Progress
from emulator.support.notebook import html_chart
from emulator.support.readable import bitrate, counted, percent, seconds, size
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
    have_sessions = ["sessions" in run.summary for run in (first, second)]
    with StoredRun(first, progress) as one, StoredRun(second, progress) as other:
        # Up to where they part, two runs number their requests alike, even with sessions.
        pairing = paired = pair(one.requests, other.requests, shorter)
        if any(have_sessions):
            paired = pair_in_sessions(one.requests, other.requests)
        messages = first_message(one, other)
    divergence = shorter if shorter < longer else None
    runs = {"A": first, "B": second}
    incomplete = [label for label, run in runs.items() if "incomplete" in run.summary]
    summary: dict[str, Any] = {
        "incomplete": incomplete,
        "settings": settings,
        "first_difference": pairing.divergence[0]["request"] if pairing.divergence else divergence,
        "messages": messages.summary(),
        "caches": as_data(messages.in_caches),
        "same_requests": paired.same_requests and paired.requests == shorter,
        "delay_difference_s": paired.metrics(),
    }
    if all(have_sessions):
        summary["sessions"] = compare_sessions(first._path("sessions"), second._path("sessions"))
    notes = _session_notes(paired, first, second) if any(have_sessions) else _number_notes(paired)
    command = [
        f"  {debug_command(names[run], f'event {event}')}" for run, event in messages.stops()
    ]
    text = paragraphs(
        columns(zip("AB", names, strict=True), "<", indent=""),
        *(_incomplete_lines(label, runs[label]) for label in incomplete),
        _settings_lines(settings),
        _metrics_lines(first, second),
        _divergence_lines(pairing, longer),
        messages.cache_lines(),
        messages.lines(),
        _paired_lines(paired, not incomplete) + notes if pairing.divergence else [],
        _sessions_lines(summary["sessions"], first, second) if all(have_sessions) else [],
        ["To stop at the earliest difference, run:", *command] if command else [],
    )
    return Difference(summary, text)


def _incomplete_lines(label: str, run: Result) -> list[str]:
    cause = run.summary["incomplete"].partition(". To stop there")[0]
    return wrap(f"{label} is incomplete, and its open requests count as failed. The cause: {cause}")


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
    if "controller" in run.summary:
        table["controller"] = actions_in_words(run.summary)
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
        who = row["user"] + f" (session {row.get('session')})" * (row.get("session") is not None)
        asked = f"{who} asks for file {row['file']} ({size(row['size_bytes'])})"
        senders = f"{counted(row['holders'], 'holder')}, {counted(row['transmitters'], 'sender')}"
        served = f"{outcome_of(row)} in {seconds(row['delay_s'])} ({senders})"
        rows.append((label, f"at {clock(row['time_s'])}, {asked}: {served}"))
    return [f"They part at request {pairing.divergence[0]['request']}", *columns(rows, "<")]


def _paired_lines(pairing: Pairing, are_complete: bool) -> list[str]:
    metrics = pairing.metrics()
    title, pairs, interval = "Paired difference in delay, B - A", metrics["pairs"], metrics["ci95"]
    if not pairs:
        why = "was completed in both runs" if pairing.requests else "has a partner in the other run"
        return [title, f"  No request {why}."]
    mean = _signed(metrics["mean"])
    if interval is None:
        mean += " (too few requests for an interval)"
    else:
        low, high = interval
        verdict = "B is quicker" if high < 0 else "B is slower" if low > 0 else "it includes 0"
        verdict = verdict if are_complete else "no verdict, since a run is incomplete"
        mean += f" (95% interval {_signed(low)} to {_signed(high)}): {verdict}"
    equal = pairs - pairing.quicker - pairing.slower
    rows = [
        ("mean", mean),
        ("in B", f"{pairing.quicker:,} quicker, {pairing.slower:,} slower, {equal:,} the same"),
    ]
    if failed := pairing.requests - pairs:
        rows.append(("left out", f"{counted(failed, 'request')} that failed in either run"))
    return [title, *columns(rows, "<")]


def _number_notes(pairing: Pairing) -> list[str]:
    warning = "The runs were given different requests, so a pair shares only its number."
    return [] if pairing.same_requests else wrap(warning, "  ")


def _session_notes(pairing: Pairing, first: Result, second: Result) -> list[str]:
    by = "session, segment and try" if "video" in first.summary else "session and turn"
    note = f"Requests are paired by {by}."
    if pairing.other_files:
        hint = ", such as a segment at two bitrates" * ("video" in first.summary)
        note += f" In {counted(pairing.other_files, 'pair')} the files differ{hint}."
    alone = [run.summary["requests"] - pairing.requests for run in (first, second)]
    if any(alone):
        note += f" Left without a partner are {alone[0]:,} of A, and {alone[1]:,} of B."
    return wrap(note, "  ")


def _sessions_lines(compared: dict[str, Any], first: Result, second: Result) -> list[str]:
    pairs, counts = compared["pairs"], [run.summary["sessions"]["count"] for run in (first, second)]
    notes = [f"A has {counts[0]:,} sessions, and B {counts[1]:,}."] * (counts[0] != counts[1])
    if not compared["same_arrivals"]:
        notes.append("The runs were given different arrivals, so a pair shares only its number.")
    lines = [line for note in notes for line in wrap(note, "  ")]
    if not compared["columns"]:
        return [f"No value differs in {counted(pairs, 'pair')} of sessions.", *lines]
    rows = [("", "differ", "mean in A", "mean in B", "B - A (95% interval)")]
    rows += [_column_row(name, change) for name, change in compared["columns"].items()]
    return [f"What differs in {counted(pairs, 'pair')} of sessions", *columns(rows, "<>>>"), *lines]


def _column_row(name: str, change: dict[str, Any]) -> tuple[str, str, str, str, str]:
    def shown(value: float) -> str:
        if name.endswith("_bit_per_s"):
            return "-" * (value < 0) + bitrate(abs(value))
        return seconds(value) if name.endswith("_s") and "_per_" not in name else f"{value:.4g}"

    def signed(value: float) -> str:
        return "+" * (value > 0) + shown(value)

    if change.get("mean") is None:
        return name, f"{change['differ']:,}", "", "", ""
    difference, (one, other) = signed(change["mean"]), map(shown, change["means"])
    if change["ci95"]:
        difference += f" ({' to '.join(map(signed, change['ci95']))})"
    return name, f"{change['differ']:,}", one, other, difference


def _signed(time: float) -> str:
    return "+" * (time > 0) + seconds(time)
