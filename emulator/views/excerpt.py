"""The part of an event record that fits in a page."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emulator.results.upgrade import upgraded
from emulator.views.reader import extremes
from emulator.views.run import Run

WINDOW_EVENTS = 20_000
FEATURED_EVENTS = 16_000  # for the featured requests together, on top of the window


class Excerpt(NamedTuple):
    events: pa.Table  # in order
    window: range  # the numbers of the events that it holds without a gap
    total: int  # events in the whole record
    cut: list[int]  # the featured requests that have lost their middle


def excerpt(run: Run, featured: Sequence[int], share: float = 1) -> Excerpt:
    """Return the events of some requests, and a window of all events around the first of them.

    `share` is the part of a page that this run may fill.
    """
    each = int(FEATURED_EVENTS * share) // max(len(featured), 1)
    own, counts = _events_of(run, featured, each)
    length = int(WINDOW_EVENTS * share)
    with run.opened("events") as file:
        total = file.metadata.num_rows
        anchor = own[featured[0]]["event"][0].as_py() if featured and featured[0] in own else 0
        first = max(min(anchor - length // 4, total - length), 0)
        window = range(first, min(first + length, total))
        pieces = [
            file.read_row_group(group).slice(max(first - low, 0), window.stop - max(first, low))
            for group, (low, high) in enumerate(extremes(file, "event"))
            if low < window.stop and high >= first
        ]
    events = pa.concat_tables([*pieces, *own.values()])
    _, places = np.unique(events["event"].to_numpy(), return_index=True)
    (events,) = upgraded(run.result, [events.take(places)])
    cut = [r for r, count in counts.items() if len(_rows_of(events, r)) < count]
    return Excerpt(events, window, total, cut)


def _events_of(
    run: Run, requests: Sequence[int], most: int
) -> tuple[dict[int, pa.Table], dict[int, int]]:
    """Return the first and last events of each request, `most` in all, and how many it has."""
    found: dict[int, pa.Table] = {}
    counts: dict[int, int] = {}
    with run.opened("events") as file:
        for group, (low, high) in enumerate(extremes(file, "request")):
            wanted = [request for request in requests if low <= request <= high]
            if not wanted:
                continue
            numbers = file.read_row_group(group, ["request"])["request"].fill_null(-1).to_numpy()
            present = [request for request in wanted if request in numbers]
            rows = file.read_row_group(group) if present else None
            for request in present:
                new = _rows_of(rows, request)
                counts[request] = counts.get(request, 0) + len(new)
                both = pa.concat_tables([found[request], new]) if request in found else new
                found[request] = _ends(both, most)
    return found, counts


def _rows_of(events: pa.Table, request: int) -> pa.Table:
    return events.filter(pc.equal(events["request"], request))


def _ends(rows: pa.Table, most: int) -> pa.Table:
    if len(rows) <= most:
        return rows
    return rows.take(np.r_[: most // 2, len(rows) - most // 2 : len(rows)])
