"""The metrics and tables of a report."""

import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup

from emulator.results.headline import actions_in_words, has_viewers, stations, tells_of_sessions
from emulator.results.served import PARTS
from emulator.support.readable import counted, figure, percent, seconds, size
from emulator.views.page import folded, join, table, tag, tiles
from emulator.views.paths import FileNames
from emulator.views.run import Run
from emulator.views.session_metrics import Compared, compared_sessions
from emulator.views.slowest import Row

MAX_HELPER_ROWS = 2000
_LONGEST_CELL = 200
_OF_CACHE = ("files", "evictions")


def subtitle(run: Run) -> str:
    summary = run.summary
    policies = ", ".join(sorted(set(map(run.file_names, set(run.helpers["policy"])))))
    if run.has("nodes"):
        at_nodes = run.columns("nodes", ["policy"])["policy"]
        names = ", ".join(sorted(set(map(run.file_names, set(at_nodes)))))
        scenario = run.result.scenario
        at_sites = [own for name, own in scenario.caches.items() if name not in scenario.node_keys]
        if not any(cache.can_hold for cache in at_sites):
            policies = "no cache at the helpers"
        policies += f"; {names} at {counted(len(at_nodes), 'node')}"
    if (video := run.result.scenario.video) and has_viewers(summary):
        policies += f" · ABR rule {run.file_names(video.abr)}"
    if "controller" in summary:
        policies += f" · a controller: {actions_in_words(summary)}"
    bands, share = len(run.sectors.bands), run.result.scenario.radio.indoor
    on_bands = f" on {bands} bands" * (bands > 1)
    indoors = f"{100 * share:.3g}% of users indoors · " * (share > 0)
    return (
        f"{_measured(run)} · "
        f"{stations(summary)}{on_bands}, {summary['density']:.3g} in range of a user · "
        f"{indoors}{policies} · {summary['engine']} engine"
    )


def _measured(run: Run) -> str:
    """With sessions, the warm-up and a trace are made of arrivals, and not of requests."""
    summary, workload = run.summary, run.result.scenario.workload
    source = f" of {Path(workload.path).name}" if workload.path else ""
    requests, count = counted(summary["requests"], "request"), summary["warmup_requests"]
    what, warmup = requests + source, f"{count:,}"
    if tells_of_sessions(summary):
        noun = "viewer" if has_viewers(summary) else "session"
        what = f"{counted(len(run.sessions), noun)}{source} with {requests}"
        warmup = counted(count, "arrival")
    before = f", after {warmup} of warm-up" if count else ""
    if workload.settle:
        before += f", {'including' if count else 'after'} {seconds(workload.settle)} of settling"
    return f"{what} over {seconds(summary['duration_s'])}{before}"


def headline(run: Run) -> Markup:
    summary, delay = run.summary, run.summary["delay_s"]
    failures = summary["failures"]
    metrics = [
        ("Mean delay", seconds(delay["mean"]), _interval(delay, " at 95%", "no interval")),
        ("Median delay", seconds(delay["p50"]), f"p90 {seconds(delay['p90'])}"),
        ("p99 delay", seconds(delay["p99"]), f"max {seconds(delay['max'])}"),
        ("Hit ratio", percent(summary["hit_ratio"]), _hits(summary)),
        ("Sent jointly", percent(summary["joint_ratio"]), _joint(summary)),
        ("Backhaul", size(summary["backhaul_bytes"]), "from the cloud"),
    ]
    if failures:
        reason = max(failures, key=failures.get)
        metrics[4] = ("Failed", f"{summary['failed']:,}", "mostly " * (len(failures) > 1) + reason)
    if (first_byte := summary.get("first_byte_s")) is not None:
        metrics.insert(3, ("First byte", seconds(first_byte), "mean, from the request"))
    if "served_by" in summary:
        in_bytes = f"{percent(summary['byte_offload_ratio'])} of bytes"
        metrics.insert(-2, ("Offload", percent(summary["offload_ratio"]), in_bytes))
    if expired := summary.get("expired"):
        metrics.append(("Expired", f"{expired:,}", "stale copies dropped"))
    if made := summary.get("prefetches"):
        used = f"{made['used']:,} used, {made['wasted']:,} wasted"
        metrics.append(("Prefetches", f"{made['count']:,}", used))
    if resent := summary["retransmissions"]:
        each = f"{resent / summary['requests']:,.1f} a request"
        metrics.append(("Retransmissions", f"{resent:,}", each))
    if sinr := summary.get("sinr_db"):
        metrics.append(("Median SINR", _level(sinr["p50"]), f"5% below {_level(sinr['p5'])}"))
    if (handovers := summary.get("handovers")) is not None and summary["requests"]:
        each = f"{handovers / summary['requests'] * 100:,.1f} in 100 requests"
        metrics.append(("Handovers", f"{handovers:,}", each))
    return tiles(metrics)


def _level(decibels: float | None) -> str:
    return "n/a" if decibels is None else f"{decibels:.1f} dB"


def _interval(delay: dict[str, Any], after: str = "", absent: str = "n/a") -> str:
    low, high = delay["ci95"]
    if low is not None and low <= 0 < high:  # it is cut off at zero, and so lopsided
        return f"0 to {seconds(high)}{after}"
    return absent if low is None else f"± {seconds((high - low) / 2)}{after}"


def _hits(summary: dict[str, Any]) -> str:
    if summary.get("partial_ratio"):
        return f"{percent(summary['partial_ratio'])} more in part"
    if "global_hit_ratio" in summary:
        return f"{percent(summary['global_hit_ratio'])} from a peer"
    return f"{percent(summary['byte_hit_ratio'])} of bytes"


def _joint(summary: dict[str, Any]) -> str:
    if "jt_opportunity_ratio" in summary:
        return f"possible in {percent(summary['jt_opportunity_ratio'])} of rounds"
    return "of all requests"


def side_by_side(runs: Sequence[Run]) -> Markup:
    """Return the runs' metrics, with each one's change from the first run."""
    rows = []
    has_nodes = any("served_by" in run.summary for run in runs)
    for label, path, write in [*compared_sessions(runs), *_COMPARED]:
        if "offload" in path[0] and not has_nodes:  # it would repeat the hit ratio
            continue
        values = [_look_up(run.summary, path) for run in runs]
        if any(values) or label in _EVEN_IF_ZERO:
            cells = [write(value) if value is not None else "n/a" for value in values]
            changes = [None, *(_change(values[0], value, write) for value in values[1:])]
            rows.append([label, *map(join, cells, changes)])
        if path == ("delay_s", "mean"):
            rows.append(["95% interval", *(_interval(run.summary["delay_s"]) for run in runs)])
    return table(["", *(run.name for run in runs)], rows)


_EVEN_IF_ZERO = ("Mean delay", "Hit ratio", "Mean stall time")
_COMPARED: list[Compared] = [
    ("Mean delay", ("delay_s", "mean"), seconds),
    *((f"{key} delay", ("delay_s", key), seconds) for key in ("p50", "p90", "p99", "max")),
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
    ("Median SINR", ("sinr_db", "p50"), _level),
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
    if write is _level:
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


def users_table(rows: Sequence[Row]) -> Markup:
    moved = any(row["handovers"] for row in rows)
    sheltered = any(row["shelter"] for row in rows)
    lines = [
        [
            _cut(row["user"]),
            *[row["shelter"] or "no"] * sheltered,
            *(f"{row[key]:,}" for key in ("requests", "failed")),
            seconds(row["mean_s"]),
            _level(row["sinrs"]),
            *[f"{row['handovers']:,}"] * moved,
            *("n/a" if row[axis] is None else f"{row[axis]:,.0f} m" for axis in "xy"),
        ]
        for row in rows
    ]
    metrics = ["Requests", "Failed", "Mean delay", "Median SINR", *["Handovers"] * moved]
    return table(
        ["User", *["Indoors"] * sheltered, *metrics, "Median x", "Median y"],
        lines,
        words=1 + sheltered,
    )


def _cut(text: str) -> str:
    return text if len(text) <= _LONGEST_CELL else f"{text[:_LONGEST_CELL]}…"


def helpers_table(run: Run, most: int = MAX_HELPER_ROWS) -> Markup:
    helpers, duration = run.helpers, run.summary["duration_s"]
    count = len(helpers["helper"])
    chosen = np.sort(np.argsort(-helpers["sent"], kind="stable")[:most])
    columns: dict[str, tuple[str, Callable[[Any], str]]] = {
        "Helper": ("helper", _cut),
        "Site": ("site", _cut),
        "Band": ("band", _cut),
        "Policy": ("policy", run.file_names),
        "Azimuth": ("azimuth_deg", lambda angle: "omni" if np.isnan(angle) else f"{angle:.4g}°"),
        "Requests in range": ("requests", "{:,}".format),
        "Hit ratio": ("hit_ratio", percent),
        "Files sent": ("sent", "{:,}".format),
        "On the air": ("radio_s", lambda time: percent(time / duration if duration else None)),
        "Backhaul": ("backhaul_bytes", size),
        "Files held": ("files", "{:,}".format),
        "Evictions": ("evictions", "{:,}".format),
    }
    sectors = run.sectors
    wanted = {
        "Site": sectors.are_shared,
        "Band": len(sectors.bands) > 1,
        "Azimuth": sectors.is_directed.any(),
    }
    columns = {title: column for title, column in columns.items() if wanted.get(title, True)}
    firsts = set(chosen[np.unique(sectors.sites[chosen], return_index=True)[1]])
    rows = (
        [
            write(helpers[name][row]) if row in firsts or name not in _OF_CACHE else ""
            for name, write in columns.values()
        ]
        for row in chosen
    )
    shared = "A site's sectors share one cache. Its files and evictions are in its first row."
    return folded(
        f"{run.name}: {_which(count, most, 'sector' if sectors.are_shared else 'helper')}",
        tag("p", shared, class_="note") if sectors.are_shared else None,
        table(list(columns), rows, words=list(columns).index("Policy") + 1),
    )


def nodes_table(run: Run, most: int) -> Markup | None:
    if not run.has("nodes"):
        return None
    nodes = run.columns("nodes")
    columns: dict[str, tuple[str, Callable[[Any], str]]] = {
        "Node": ("node", _cut),
        "Policy": ("policy", run.file_names),
        "Level": ("level", str),
        "Requests and cache fills": ("requests", "{:,}".format),
        "Hit ratio": ("hit_ratio", percent),
        "Asked for": ("bytes", size),
        "From its cache": ("hit_bytes", size),
        "Files held": ("files", "{:,}".format),
        "Evictions": ("evictions", "{:,}".format),
        "Expired": ("expired", "{:,}".format),
    }
    chosen = np.sort(np.argsort(-nodes["requests"], kind="stable")[:most])
    rows = ([write(nodes[name][row]) for name, write in columns.values()] for row in chosen)
    which = _which(len(nodes["node"]), most, "node")
    return folded(f"{run.name}: {which} with a cache", table(list(columns), rows, words=2))


def links_table(run: Run, most: int) -> Markup | None:
    if not run.has("links"):
        return None
    links = run.columns("links")
    rows = (
        [_cut(links["node"][row]), _cut(links["towards"][row]), size(links["bytes"][row])]
        for row in np.argsort(-links["bytes"], kind="stable")[:most]
    )
    title = f"{run.name}: the bytes on {_which(len(links['link']), most, 'link')}"
    return folded(title, table(["Link from", "Towards", "Bytes"], rows, words=2))


def _which(count: int, most: int, noun: str) -> str:
    return f"each {noun}" if count <= most else f"the {most:,} busiest of {count:,} {noun}s"


def provenance(run: Run) -> Markup:
    """Return what it takes to repeat a run, and to know that it came out the same."""
    summary = run.summary
    versions = ", ".join(f"{name} {number}" for name, number in summary["versions"].items())
    facts = f"Fingerprint {summary['fingerprint']}, seed {summary['seed']}. Made with {versions}."
    text = run.file_names(run.scenario_text)
    facts += " The run's scenario.toml has the files' full paths." * (text != run.scenario_text)
    return folded(f"{run.name}: the scenario", tag("p", facts, class_="note"), tag("pre", text))
