"""The events that bear on one request: from the run's record, or else from a replay."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from emulator.agents.ending import LINGER_S
from emulator.debugger.event_format import BUILT_IN_KINDS, is_standalone
from emulator.debugger.playback import Playback
from emulator.debugger.stored import StoredRun, not_reproduced, rows_of
from emulator.inputs.scenario import Scenario
from emulator.network.workload import Block
from emulator.results.events import Event, events_in
from emulator.results.folder import Result
from emulator.results.tables import RequestColumns
from emulator.results.upgrade import upgraded
from emulator.runner import Warmed
from emulator.runner.fast import FastEngine

Row = dict[str, Any]  # of requests.parquet

_SLACK = 1e-6
_TRAFFIC = ("FILE", "PACKET", "SELECT", "LINK_FAILURE")
_CHECKED = ("user", "file", "outcome", "holders", "transmitters", "time_s", "delay_s", "queue_s")


class RequestEvents(NamedTuple):
    events: list[Event]  # the request's own, and meanwhile the faults and users' other messages
    traffic: list[Event]  # on shared links, the other requests' transfers of that time
    replayed: bool


def request_events(stored: StoredRun, row: Row) -> RequestEvents:
    run, request = stored.run, row["request"]
    wanted = _event_filter(row, run)
    if run._has("events"):
        events = events_in(*upgraded(run, [rows_of(run._path("events"), wanted)]))
    elif run.summary["engine"] == "fast":
        events = _replay_alone(stored, row)
    else:
        events = _replay(stored, row, wanted)
    own = [
        e for e in events if e.request == request or e.kind in ("DOWN", "UP") or is_standalone(e)
    ]
    first = next((place for place, event in enumerate(own) if event.kind == "REQUEST"), None)
    if first is None:
        raise not_reproduced(run, f"it has no events of request {request}")
    traffic = [e for e in events if e.request != request and e.kind in _TRAFFIC]
    return RequestEvents(own[first:], traffic, not run._has("events"))


def _end_time(row: Row, scenario: Scenario) -> float:
    """Return a time just after the request's DONE has reached the helpers."""
    return float(row["time_s"] + row["delay_s"] + scenario.control.latency + _SLACK)


def _linger_time(scenario: Scenario) -> float:
    """Return for how much longer users' agents are watched for what the request made them do."""
    return LINGER_S if scenario.agents.classes else 0.0


def _event_filter(row: Row, run: Result) -> pc.Expression:
    scenario = run.scenario
    kind, time, end = pc.field("kind"), pc.field("time_s"), _end_time(row, scenario)
    is_users = pc.field("request").is_null() & ~kind.isin(BUILT_IN_KINDS)
    wanted = (kind.isin(["DOWN", "UP"]) | is_users) & (time <= end)
    wanted |= (pc.field("request") == row["request"]) & (time <= end + _linger_time(scenario))
    may_have_queued = row["queue_s"] > 0 or row["outcome"] == "failed"
    if may_have_queued:
        wanted |= kind.isin(["FILE", "PACKET"]) & (pc.field("sent_s") <= end)
    wanted &= time >= row["time_s"] - _SLACK
    # Only its SELECT names a joint sender that went down or out of reach.
    if may_have_queued and (scenario.faults or scenario.mobility):
        longest = run.summary["delay_s"]["max"] or 0.0
        is_near = (time >= row["time_s"] - longest) & (time <= end + longest)
        wanted |= kind.isin(["SELECT", "LINK_FAILURE"]) & is_near
    return wanted


class _RowCapture:
    """Takes the rows that a replay serves, and keeps one of them."""

    def __init__(self, stored: StoredRun, request: int) -> None:
        self.row: Row | None = None
        self._stored, self._request, self._seen = stored, request, 0

    def __call__(self, served: np.ndarray) -> None:
        place = self._request - self._seen
        if 0 <= place < len(served):
            columns = RequestColumns(self._stored.warmed.network, self._request)
            self.row = columns(served[place : place + 1]).to_pylist()[0]
        self._seen += len(served)
        self._stored.progress("replaying", min(self._seen, self._request), self._request + 1)

    def check(self, row: Row) -> None:
        run, which = self._stored.run, f"request {row['request']}"
        if self.row is None:
            raise not_reproduced(run, f"it ends before {which}")
        for name in _CHECKED:
            was, now = row[name], self.row[name]
            if abs(was - now) > _SLACK if isinstance(was, float) else was != now:
                raise not_reproduced(run, f"{which} had {name} {was}, and now has {now}")


def _replay(stored: StoredRun, row: Row, wanted: pc.Expression) -> list[Event]:
    request, end = row["request"], _end_time(row, stored.run.scenario)
    capture = _RowCapture(stored, request)
    playback = Playback(stored.warmed, lambda table: table.filter(wanted), capture)
    meter = playback.meter
    playback.play(lambda: False, until=end + _linger_time(stored.run.scenario))
    # A transfer is recorded when it ends, so whatever is under way now must be seen out.
    latest = max(meter.issued - 1, request)
    playback.play(lambda: meter.issued > latest and next(iter(meter.open), math.inf) > latest)
    fetchers = [station.fetcher for station in playback.emulation.agents.stations]
    fills = [(fetcher, fill.request) for fetcher in fetchers for fill in fetcher.fills.values()]
    playback.play(lambda: not any(fill in fetcher.open for fetcher, fill in fills))
    meter.flush()
    capture.check(row)
    return events_in(playback.table())


class _OneRequest(NamedTuple):
    """Stands in for a pass over the workload."""

    block: Block

    def copy(self) -> "_OneRequest":
        return self

    def measured(self) -> Iterator[Block]:
        yield self.block


def _replay_alone(stored: StoredRun, row: Row) -> list[Event]:
    """Let the fast engine run up to a request, and the agents play it with nothing else going on.

    That is how the fast engine sees every request.
    """
    request, capture = row["request"], _RowCapture(stored, 0)
    warmed = _just_before(stored, request)
    playback = Playback(warmed, lambda table: table, capture)
    playback.play(lambda: False)
    playback.meter.flush()
    capture.check(row)
    return [event._replace(request=request) for event in events_in(playback.table())]


def _just_before(stored: StoredRun, request: int) -> Warmed:
    warmed = stored.warmed.copy()
    engine = FastEngine(warmed.network, warmed.stores)
    for block in warmed.requests.measured():
        place = request - block.first
        if place < len(block.files):
            engine.fast_forward(_part(block, 0, place))
            alone: Any = _OneRequest(_part(block, place, place + 1))
            return replace(warmed, requests=alone)
        engine.fast_forward(block)
        stored.progress("replaying", block.first, request)
    raise not_reproduced(stored.run, f"it ends before request {request}")


def _part(block: Block, first: int, end: int) -> Block:
    names = ("times", "users", "files", "sizes", "fetcher_draws", "locations")
    return block._replace(**{name: getattr(block, name)[first:end] for name in names})
