"""A run in the Trace Event Format, which Perfetto opens.

Requests and faults are async slices, since they overlap. Each agent is a thread, each event a
slice on it, and each message a flow from a slice on its sender to one on its receiver.
"""

import json
from collections import OrderedDict
from collections.abc import Iterator
from itertools import chain, islice
from math import isfinite
from typing import Any, BinaryIO

from emulator.results.events import ROLES, Endpoint
from emulator.results.upgrade import upgraded
from emulator.views.run import Run

Entry = dict[str, Any]

_REQUESTS, _FAULTS = 1, 2  # processes; the agents' follow
_GROUPS = dict(
    zip(ROLES, ("users", "helpers", "others", "backhaul", "nodes", "cloud"), strict=True)
)
_PROCESSES = {role: place for place, role in enumerate(reversed(ROLES), _FAULTS + 1)}
_SHOWN_ELSEWHERE = {
    "time_s",
    "sent_s",
    "kind",
    "sender",
    "receiver",
    "sender_role",
    "receiver_role",
}
_INSTANTS_KEPT = 200_000
_ROWS_AT_ONCE = 4096


def write_trace(run: Run, requests: range | None, sink: BinaryIO) -> None:
    entries = chain(
        [_name("process", "requests", _REQUESTS)],
        _request_slices(run, requests),
        _fault_slices(run),
        _Messages(run).entries(requests) if run.has("events") else (),
    )
    encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode
    sink.write(b'{"displayTimeUnit":"ms","traceEvents":[')
    separator = "\n"
    while batch := list(islice(entries, _ROWS_AT_ONCE)):
        sink.write((separator + encode(batch)[1:-1]).encode())
        separator = ",\n"
    sink.write(b"\n]}\n")


def _name(what: str, name: str, pid: int, tid: int = 0) -> Entry:
    return {"ph": "M", "name": f"{what}_name", "pid": pid, "tid": tid, "args": {"name": name}}


def _rows(run: Run, table: str, requests: range | None) -> Iterator[dict[str, Any]]:
    """Yield each row without its empty cells."""
    pieces = run.pieces(table, requests)
    for piece in upgraded(run.result, pieces) if table == "events" else pieces:
        for batch in piece.to_batches(_ROWS_AT_ONCE):
            for row in batch.to_pylist():
                yield {
                    key: _finite(value)
                    for key, value in row.items()
                    if value is not None and value is not False
                }


def _finite(value: Any) -> Any:
    """JSON has no way to write NaN or infinity."""
    if type(value) is list:
        return list(map(_finite, value))
    return str(value) if type(value) is float and not isfinite(value) else value


def _async(phase: str, name: str, pid: int, number: int, time: float) -> Entry:
    category = "request" if pid == _REQUESTS else "fault"
    ids = {"pid": pid, "tid": 0, "id": number}
    return {"ph": phase, "cat": category, "name": name, "ts": round(time * 1e6, 3), **ids}


def _request_slices(run: Run, requests: range | None) -> Iterator[Entry]:
    """Perfetto makes a track for each name, so a request is named after its outcome."""
    if run.has("events") and not run.has("requests"):
        for row in _rows(run, "events", requests):
            if row["kind"] in ("REQUEST", "COMPLETE", "FAIL"):
                phase = "b" if row["kind"] == "REQUEST" else "e"
                entry = _async(phase, "request", _REQUESTS, row["request"], row["time_s"])
                yield entry | {"args": {key: row[key] for key in ("request", "file")}}
        return
    for row in _rows(run, "requests", requests):
        which = (row["outcome"], _REQUESTS, row["request"])
        yield _async("b", *which, row["time_s"]) | {"args": row}
        yield _async("e", *which, row["time_s"] + row["delay_s"])


def _fault_slices(run: Run) -> Iterator[Entry]:
    faults = [episode for episode in run.episodes if episode.kind == "fault"]
    if faults:
        yield _name("process", "faults", _FAULTS)
    for number, fault in enumerate(faults):
        yield _async("b", fault.label, _FAULTS, number, fault.start)
        yield _async("e", fault.label, _FAULTS, number, min(fault.end, run.summary["duration_s"]))


class _Messages:
    """A flow finds its slices by their times, so no two slices may share one.

    The slices of one instant therefore follow each other, two nanoseconds apart.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._roles: set[str] = set()
        self._threads: dict[Endpoint, Entry] = {}
        self._used: OrderedDict[int, int] = OrderedDict()  # nanoseconds, after each instant

    def entries(self, requests: range | None) -> Iterator[Entry]:
        for row in _rows(self._run, "events", requests):
            kind = row["kind"]
            ends = [Endpoint(row[f"{end}_role"], row[end]) for end in ("sender", "receiver")]
            for endpoint in ends:
                if endpoint not in self._threads:
                    yield from self._add_thread(endpoint)
            sender, receiver = ends
            details = {key: value for key, value in row.items() if key not in _SHOWN_ELSEWHERE}
            if sender == receiver:
                yield _slice(kind, self._place(sender, row["time_s"])) | {"args": details}
                continue
            start, end = self._place(sender, row["sent_s"]), self._place(receiver, row["time_s"])
            flow = {"cat": "message", "name": kind, "id": row["event"]}
            yield _slice(f"send {kind}", start)
            yield {"ph": "s", **flow, **start}
            yield _slice(f"lost {kind}" if "lost" in row else kind, end) | {"args": details}
            yield {"ph": "f", "bp": "e", **flow, **end}

    def _add_thread(self, endpoint: Endpoint) -> Iterator[Entry]:
        pid, tid = _PROCESSES[endpoint.role], 100 + len(self._threads)
        if endpoint.role not in self._roles:
            self._roles.add(endpoint.role)
            yield _name("process", _GROUPS[endpoint.role], pid)
        self._threads[endpoint] = {"pid": pid, "tid": tid}
        yield _name("thread", endpoint.name, pid, tid)

    def _place(self, endpoint: Endpoint, time: float) -> Entry:
        instant = round(time * 1e9)
        used = self._used.get(instant, 0)
        self._used[instant] = used + 2
        if len(self._used) > _INSTANTS_KEPT:
            self._used.popitem(last=False)
        return {"ts": (instant + used) / 1000, **self._threads[endpoint]}


def _slice(name: str, place: Entry) -> Entry:
    return {"ph": "X", "name": name, "dur": 0.001, **place}
