"""The first message or act of a cache in which two runs differ, from stored events or replays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from emulator.debugger.event_format import event_text
from emulator.debugger.playback import Playback
from emulator.debugger.stored import StoredRun, correction, not_reproduced
from emulator.debugger.text import clock, columns, wrap
from emulator.results.batches import batches_of, zip_batches
from emulator.results.events import EVENTS, NOTES, Event, events_in, field_columns, request_label
from emulator.results.folder import reading
from emulator.results.pairing import RESOLUTION
from emulator.results.upgrade import upgraded
from emulator.support.errors import InputError

MOST_EVENTS_REPLAYED = 500_000
_COMPARED = ["kind", "sender", "receiver", "request", "file", "lost", "detail"]
_IN_CACHES = ("DECISION", "EVICT")


class _Enough(Exception):
    """A replay has come to its limit."""


@dataclass
class FirstMessage:
    same: int = 0  # the messages before it
    pair: list[Event | None] = field(default_factory=list)  # None where a run has no more
    unknown: str | None = None  # why the rest was not compared
    in_caches: list[Event | None] = field(default_factory=list)  # a pair that differs before that

    def summary(self) -> dict[str, Any]:
        first = as_data(self.pair)
        return {"same": self.same, "first_difference": first, "unknown": self.unknown}

    @property
    def _acts(self) -> list[Event | None]:
        """Those of `in_caches` that are a cache's doing. The other run had moved on."""
        return [event if event and event.kind in _IN_CACHES else None for event in self.in_caches]

    def stops(self) -> list[tuple[int, int]]:
        """Return where to look: a run, 0 for A or 1 for B, and an event. B wins a tie.

        If only one run's cache acted, the other's stop is what would have made it act.
        """
        found = [(run, event) for run, event in enumerate(self._acts or self.pair) if event]
        if not found:
            return []
        run, event = min(found[::-1], key=lambda each: round(each[1].time_s, 6))
        stops = [(run, event.event)]
        if self.in_caches and len(found) == 1 and event.cause is not None:
            stops.append((1 - run, event.cause))
        return sorted(stops)

    def cache_lines(self) -> list[str]:
        if not self.in_caches:
            return []
        texts = (_described(event) if event else "did not do that" for event in self._acts)
        rows = zip("AB", texts, strict=True)
        return ["The first difference in what the caches did", *columns(rows, "<")]

    def lines(self) -> list[str]:
        if self.unknown:
            which = f"The first {self.same:,} messages are the same. The rest"
            return wrap(
                f"{which if self.same else 'The messages'} were not compared: {self.unknown}."
            )
        if not self.pair:
            return [f"All {self.same:,} messages are the same."]
        rows = [(label, _described(event)) for label, event in zip("AB", self.pair, strict=True)]
        if rows[0][1] == rows[1][1]:  # they differ beyond what `detail` shows
            rows = [(a, f"{b} {e and e.fields}") for (a, b), e in zip(rows, self.pair, strict=True)]
        return [f"The first message that differs, after {self.same:,} alike", *columns(rows, "<")]


def as_data(pair: list[Event | None]) -> list[dict[str, Any] | None] | None:
    keys = ["event", "time_s", *_COMPARED]
    return [{key: getattr(event, key) for key in keys} if event else None for event in pair] or None


def _described(event: Event | None) -> str:
    if event is None:
        return "has no more messages"
    whose = "" if event.request is None else f", of {request_label(event.request)}"
    return f"#{event.event} at {clock(event.time_s)}{whose}: {event.kind} {event_text(event)}"


def first_message(one: StoredRun, other: StoredRun) -> FirstMessage:
    if any(stored.run.summary["engine"] == "fast" for stored in (one, other)):
        return FirstMessage(unknown="the fast engine sends none")
    first = _first_difference(one, other, [kind for kind in NOTES if kind not in _IN_CACHES])
    acts = [event.time_s for event in first.pair if event and event.kind in _IN_CACHES]
    if not acts:
        return first
    found = _first_difference(one, other, NOTES)
    if all(min(acts) <= event.time_s + RESOLUTION for event in found.pair if event):
        found.in_caches = first.pair
    return found


def _first_difference(one: StoredRun, other: StoredRun, skipped: Sequence[str]) -> FirstMessage:
    found = FirstMessage()
    try:
        for pieces in zip_batches(_events(one, skipped), _events(other, skipped)):
            differs = _differs(*pieces)
            place = int(differs.argmax()) if differs.any() else len(differs)
            found.same += pieces[0].slice(0, place).filter(~pc.field("kind").isin(NOTES)).num_rows
            if differs.any():
                rows = [events_in(piece.slice(place, 1))[0] for piece in pieces]
                found.pair = [row if row.kind else None for row in rows]
                break
        else:
            found.same -= 1  # the ends
    except _Enough:
        found.unknown = (
            f"a replay stops after {MOST_EVENTS_REPLAYED:,} events. Run both with --events"
        )
    except InputError as error:
        found.unknown = str(error)
    return found


def _events(stored: StoredRun, skipped: Sequence[str]) -> Iterator[pa.Table]:
    """Yield a run's events in pieces, and then a row without a kind, which marks the end."""
    run = stored.run
    if run._has("events"):
        with reading(path := run._path("events")):
            batches = batches_of(path, pq.read_schema(path).names)
        pieces = upgraded(run, (pa.Table.from_batches([batch]) for batch in batches))
    else:
        pieces = _replayed(stored)
    for piece in pieces:
        if len(events := piece.filter(~pc.field("kind").isin(skipped))):
            yield events
    yield pa.Table.from_pylist([{"kind": "", "time_s": 0.0}], EVENTS)


def _replayed(stored: StoredRun) -> Iterator[pa.Table]:
    """Yield a replay's events, for as long as its requests take as long as the stored ones."""
    run, tables = stored.run, list[pa.Table]()
    if reason := correction(run):
        raise InputError(f"{run.folder} kept no events, and {reason}")
    delays = (delay for b in batches_of(stored.requests, ["delay_s"]) for delay in b[0].to_pylist())

    def check(served: np.ndarray) -> None:
        for now, was in zip(served["delay"].tolist(), delays, strict=False):
            if abs(now - was) > RESOLUTION:
                raise not_reproduced(run, "its delays differ")

    def keep(table: pa.Table) -> pa.Table:
        tables.append(table)
        return EVENTS.empty_table()

    playback = Playback(stored.warmed, keep, check)
    while not (playback.over or playback.failure):
        if playback.record.events >= MOST_EVENTS_REPLAYED:
            raise _Enough
        stored.progress("replaying", playback.meter.issued, run.summary["requests"])
        playback.play(lambda: bool(tables or playback.failure))
        if playback.failure and not run.summary.get("incomplete"):
            raise playback.failure
        playback.meter.flush()
        playback.record.flush()
        while tables:
            yield tables.pop(0)


def _differs(one: pa.Table, other: pa.Table) -> np.ndarray:
    found = abs(one["time_s"].to_numpy() - other["time_s"].to_numpy()) > RESOLUTION
    for name in (*_COMPARED, "action"):
        a, b = one[name], other[name]
        unequal = pc.coalesce(pc.not_equal(a, b), pc.not_equal(a.is_null(), b.is_null()))
        found |= unequal.to_numpy(zero_copy_only=False)
    # An earlier version's events have a user's fields in `detail` alone.
    for name in set(field_columns(one.schema)) & set(field_columns(other.schema)):
        both = zip(one[name].to_pylist(), other[name].to_pylist(), strict=True)
        found |= [a != b and str(a) != str(b) for a, b in both]
    return np.asarray(found)
