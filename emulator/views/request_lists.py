"""The tables of the slowest requests, and what assets/stretch.js needs to refill them."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from markupsafe import Markup

from emulator.results.served import PARTS
from emulator.support.readable import seconds, size
from emulator.views.names import cut_apart
from emulator.views.page import asset, data, join, table, tag
from emulator.views.player import outcome_of
from emulator.views.plots.axes import TimeAxis
from emulator.views.slowest import Bins, Slowest

_NAMED = ("user", "client", "file")


def stretch_controls(bins: Bins, unit: str) -> Markup:
    """Return the bar that shows the chosen stretch of time, and lets a reader type one."""
    facts = {"width": bins.width, "number": bins.number, "unit": unit}
    return join(asset("stretch.html").format(**facts), data(facts, "bins"))


def names_in(lists: Iterable[Slowest]) -> dict[str, str]:
    """Return what to show for each user, client and file, which is the same in every list."""
    rows = (row for own in lists for row in own.rows)
    return cut_apart(row.get(column) or "" for row in rows for column in _NAMED)


def request_list(
    slowest: Slowest, names: dict[str, str], link: Callable[[int], str | None], time: TimeAxis
) -> Markup:
    """Return one kind of requests. `link` gives the address of each, if it has one."""
    rows, failed, moved = slowest.rows, slowest.kind == "failed", slowest.kind == "had a handover"
    parts = (
        [] if failed else [p for p in PARTS if any(row.get(f"{p}_s", 0) > 1e-10 for row in rows)]
    )
    has_clients = any(row.get("client", row["user"]) != row["user"] for row in rows)
    named = ["user", *["client"] * has_clients, "file"]
    lines: list[list[Any]] = [
        [
            row["request"],
            seconds(row["delay_s"]),
            row["reason"] if failed else outcome_of(row),
            *(names[row[column] or ""] for column in named),
            *[str(row.get("handovers"))] * moved,
            f"{row['time_s'] / time.unit:,.3f} {time.name}",
            size(row["size_bytes"]),
            *(seconds(row[f"{part}_s"]) for part in parts),
        ]
        for row in rows
    ]
    first = ["Gave up after", "Reason"] if failed else ["Delay", "Outcome"]
    titles = ["request", *first, *named, *["handovers"] * moved, "made at", "size", *parts]
    columns = list(map(str.capitalize, titles))
    packed = {
        "kind": slowest.kind,
        "listed": slowest.listed,
        "counts": slowest.counts.tolist(),
        "rows": [[r["bin"], link(r["request"]), *c] for r, c in zip(rows, lines, strict=True)],
    }
    shown = (_linked(cells, link(cells[0])) for cells in lines[: slowest.listed])
    listed = table(columns, shown, words=3 + len(named))
    return tag("div", tag("p"), listed, data(packed), class_="requests")


def _linked(cells: Sequence[object], address: str | None) -> Sequence[object]:
    return [tag("a", cells[0], href=address), *cells[1:]] if address else cells
