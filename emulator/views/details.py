"""The tables of a report: users, helpers, nodes and links, and how to repeat the run."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from markupsafe import Markup

from emulator.support.readable import percent, seconds, size
from emulator.views.metrics import level
from emulator.views.names import cut_apart
from emulator.views.page import folded, table, tag
from emulator.views.run import Run
from emulator.views.site_service import service_of
from emulator.views.slowest import Row

MAX_HELPER_ROWS = 2000
_LONGEST_CELL = 200
_OF_SITE = ("files", "evictions", "site_delay", "site_failed")


def users_table(rows: Sequence[Row]) -> Markup:
    moved = any(row["handovers"] for row in rows)
    sheltered = any(row["shelter"] for row in rows)
    names = cut_apart(row["user"] for row in rows)
    lines = [
        [
            names[row["user"]],
            *[row["shelter"] or "no"] * sheltered,
            *(f"{row[key]:,}" for key in ("requests", "failed")),
            seconds(row["mean_s"]),
            level(row["sinrs"]),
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
    service = {name: own for name, own in service_of(run)._asdict().items() if own is not None}
    helpers, duration = run.helpers | service, run.summary["duration_s"]
    count = len(helpers["helper"])
    load = helpers["sent"] + helpers.get("site_failed", 0)
    chosen = np.sort(np.argsort(-load, kind="stable")[:most])
    columns: dict[str, tuple[str, Callable[[Any], str]]] = {
        "Helper": ("helper", _cut),
        "Site": ("site", _cut),
        "Band": ("band", _cut),
        "Policy": ("policy", run.file_names),
        "Azimuth": ("azimuth_deg", lambda angle: "omni" if np.isnan(angle) else f"{angle:.4g}°"),
        "Mean delay": ("delay", seconds),
        "Site's delay": ("site_delay", seconds),
        "Failed nearby": ("site_failed", "{:,}".format),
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
        "Mean delay": "delay" in service,
        "Site's delay": "delay" in service and sectors.are_shared,
        "Failed nearby": "site_failed" in service,
    }
    columns = {title: column for title, column in columns.items() if wanted.get(title, True)}
    firsts = set(chosen[np.unique(sectors.sites[chosen], return_index=True)[1]])
    rows = (
        [
            write(helpers[name][row]) if row in firsts or name not in _OF_SITE else ""
            for name, write in columns.values()
        ]
        for row in chosen
    )
    notes = {
        "The delay is that of the completed requests whose first sender it was.": "delay"
        in service,
        "A failed request has no sender, so it counts at the nearest site, which need not be at "
        "fault.": "site_failed" in service,
        "A site's sectors share one cache. Its files and evictions are in its first row, and so "
        "are the site's other figures.": sectors.are_shared,
        "For delays and failures, set output.requests = true.": not run.has("requests"),
    }
    note = " ".join(text for text, applies in notes.items() if applies)
    return folded(
        f"{run.name}: {_which(count, most, 'sector' if sectors.are_shared else 'helper')}",
        tag("p", note, class_="note") if note else None,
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
