"""The events that bear on one request: from the run's record, or else from a replay."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emulator.agents.action_log import Unrecorded
from emulator.agents.ending import LINGER_S
from emulator.debugger.consequences import Effects, effects_in
from emulator.debugger.event_format import BUILT_IN_KINDS, is_standalone
from emulator.debugger.playback import Playback
from emulator.debugger.stored import StoredRun, not_reproduced, rows_of
from emulator.inputs.scenario import Scenario
from emulator.network.workload import Block
from emulator.results import upgrade_waits
from emulator.results.events import Event, events_in
from emulator.results.folder import Result
from emulator.results.tables import RequestColumns
from emulator.results.upgrade import upgraded
from emulator.results.waits import WAITS, Contender, contenders_in
from emulator.runner import Warmed
from emulator.runner.fast import FastEngine
from emulator.support.errors import InputError

Row = dict[str, Any]  # of requests.parquet

_SLACK = 1e-6
_CHECKED = ("user", "file", "outcome", "holders", "transmitters", "time_s", "delay_s", "queue_s")


class RequestEvents(NamedTuple):
    events: list[Event]  # the request's own, and meanwhile the faults and users' other messages
    contenders: list[Contender]
    replayed: bool
    effects: Effects


def request_events(stored: StoredRun, row: Row) -> RequestEvents:
    run, request = stored.run, row["request"]
    wanted = _event_filter(row, run)
    waits = WAITS.empty_table()
    if run._has("events"):
        events = _stored_events(run, wanted)
        if run._has("waits"):
            waits = rows_of(run._path("waits"), pc.field("request") == request)
    elif run.summary["engine"] == "fast":
        events = _replay_alone(stored, row)
    else:
        events, waits = _replay(stored, row, wanted)
    first = next((place for place, event in enumerate(events) if event.kind == "REQUEST"), None)
    if first is None:
        raise not_reproduced(run, f"it has no events of request {request}")
    effects, end = effects_in(events, request), _end_time(row, run.scenario)
    events = [
        event
        for event in events[first:]
        if event.request == request or (_is_background(event) and event.time_s <= end)
    ]
    others = contenders_in(waits)
    may_have_queued = row["queue_s"] > 0 or row["outcome"] == "failed"
    if may_have_queued and run._has("events") and run.summary.get("protocol", 1) < 5:
        during = upgrade_waits.traffic_during(row, end, run)
        traffic = [event for event in _stored_events(run, during) if event.request != request]
        others = upgrade_waits.contenders(row, events, traffic, run.scenario)
    return RequestEvents(events, others, not run._has("events"), effects)


def _stored_events(run: Result, wanted: pc.Expression) -> list[Event]:
    return events_in(*upgraded(run, [rows_of(run._path("events"), wanted)]))


def _end_time(row: Row, scenario: Scenario) -> float:
    """Return a time just after the request's DONE has reached the helpers."""
    return float(row["time_s"] + row["delay_s"] + scenario.control.latency + _SLACK)


def _linger_time(scenario: Scenario) -> float:
    """Return for how much longer users' agents are watched for what the request made them do."""
    return LINGER_S if scenario.agents.classes else 0.0


def _event_filter(row: Row, run: Result) -> pc.Expression:
    scenario = run.scenario
    kind, time, end = pc.field("kind"), pc.field("time_s"), _end_time(row, scenario)
    wanted = (pc.field("request") == row["request"]) | kind.isin(["DOWN", "UP"])
    if scenario.agents.classes:  # and all that their messages may have caused
        wanted |= pc.field("request").is_null() | ~kind.isin(BUILT_IN_KINDS) | (kind == "REQUEST")
    return wanted & (time >= row["time_s"] - _SLACK) & (time <= end + _linger_time(scenario))


def _is_background(event: Event) -> bool:
    return event.kind in ("DOWN", "UP") or is_standalone(event)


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
            if (name, was, now) == ("outcome", "hit", "device"):  # what earlier versions called it
                continue
            if abs(was - now) > _SLACK if isinstance(was, float) else was != now:
                raise not_reproduced(run, f"{which} had {name} {was}, and now has {now}")


def _replay(stored: StoredRun, row: Row, wanted: pc.Expression) -> tuple[list[Event], pa.Table]:
    request, scenario = row["request"], stored.run.scenario
    capture = _RowCapture(stored, request)
    playback = Playback(stored.warmed, lambda table: table.filter(wanted), capture, request)
    try:
        playback.play(lambda: False, until=_end_time(row, scenario) + _linger_time(scenario))
        playback.play(lambda: request not in playback.meter.open)  # if it comes out slower
    except Unrecorded:
        if request in playback.meter.open or request >= playback.meter.issued:
            raise
    except InputError:
        if not stored.run.summary.get("incomplete"):  # else the run itself ended on this error
            raise
    playback.emulation.close()
    capture.check(row)
    return events_in(playback.table()), pa.concat_tables(playback.waits)


class _OneRequest(NamedTuple):
    """Stands in for a pass over the workload."""

    block: Block

    def copy(self) -> "_OneRequest":
        return self

    def live(self) -> Iterator[Block]:
        yield self.block


def _replay_alone(stored: StoredRun, row: Row) -> list[Event]:
    """Let the fast engine run up to a request, and the agents play it with nothing else going on.

    That is how the fast engine sees every request.
    """
    request, capture = row["request"], _RowCapture(stored, 0)
    warmed = _just_before(stored, request)
    playback = Playback(warmed, lambda table: table, capture)
    playback.play(lambda: False)
    playback.emulation.close()
    capture.check(row)
    return [event._replace(request=request) for event in events_in(playback.table())]


def _just_before(stored: StoredRun, request: int) -> Warmed:
    warmed = stored.warmed.copy()
    engine = FastEngine(warmed.network, warmed.stores)
    for block in warmed.requests.measured():
        place = request - block.first
        if place < len(block.files):
            engine.fast_forward(block.part(0, place))
            alone: Any = _OneRequest(block.part(place, place + 1))
            return replace(warmed, requests=alone)
        engine.fast_forward(block)
        stored.progress("replaying", block.first, request)
    raise not_reproduced(stored.run, f"it ends before request {request}")
