"""Where recorded events wait, as packed numbers, until they become tables or objects."""

import itertools
import struct
from array import array
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from emulator.agents.messages import Columns
from emulator.caching.core import ACTIONS, Decision
from emulator.network.workload import Catalog
from emulator.results.events import EVENTS, Event, field_column
from emulator.results.widening import array_of

NO_COLUMNS = -1


class _Row(NamedTuple):
    time_s: float
    receiver: int
    lost: int
    sent_s: float
    kind: int
    sender: int
    request: int
    file: int
    cause: int
    columns: int  # the place of those that only some events have


class Outline(NamedTuple):
    """As much of an event as a breakpoint looks at, which is far cheaper than an `Event`."""

    kind: str
    sender: str
    receiver: str
    request: int
    file: int
    lost: bool
    delay_s: float | None


_ROW = struct.Struct("d2qd6q")
_APART = struct.Struct(f"{_ROW.size - 8}sq")  # `columns` apart, which depends on the last flush
pack = _ROW.pack
_ROWS = np.dtype([(name, float if name.endswith("_s") else np.int64) for name in _Row._fields])
_DECISIONS, _ACTIONS = np.dtype(Decision), pa.array(ACTIONS)
_ELSEWHERE = {"event", "sender_role", "receiver_role", "saving_s", "probability", "draw", "action"}
_SPARSE = pa.struct(field for field in EVENTS if field.name not in {*_Row._fields, *_ELSEWHERE})


class EventBuffer:
    """The events from number `first` on."""

    def __init__(self, catalog: Catalog) -> None:
        self.first = 0
        self.rows = bytearray()
        self.kinds: dict[str, int] = defaultdict(itertools.count().__next__)
        self.kinds_with_fields: set[str] = set()
        self._catalog = catalog
        self._names: list[str] = []
        self._roles: list[str] = []
        self._columns: list[Columns] = []
        self._decided = array("q")  # the numbers of the events that are decisions
        self._decisions = bytearray()

    def add_agent(self, name: str, role: str) -> int:
        self._names.append(name)
        self._roles.append(role)
        return len(self._names) - 1

    def add_columns(self, columns: Columns) -> int:
        self._columns.append(columns)
        return len(self._columns) - 1

    def add_decision(self, event: int, decision: Decision) -> None:
        self._decided.append(event)
        self._decisions += decision

    def clear(self) -> None:
        self.first += len(self.rows) // _ROW.size
        del self.rows[:], self._columns[:], self._decided[:], self._decisions[:]

    def outlines(self, first: int) -> Iterator[Outline]:
        kinds, names = list(self.kinds), self._names
        rows = _ROW.iter_unpack(self.rows[(first - self.first) * _ROW.size :])
        for _, receiver, lost, _, kind, sender, request, file, _, more in rows:
            delay = None if more == NO_COLUMNS else self._columns[more].get("delay_s")
            yield Outline(kinds[kind], names[sender], names[receiver], request, file, lost, delay)

    def checksum(self, first: int) -> int:
        """Return a number that stands for the events from `first` on, within this process."""
        checksum = 0
        for row, more in _APART.iter_unpack(self.rows[(first - self.first) * _ROW.size :]):
            checksum = hash(
                (checksum, row, more != NO_COLUMNS and self._columns[more].get("detail"))
            )
        return checksum

    def event(self, number: int) -> Event:
        row = _Row(*_ROW.unpack_from(self.rows, (number - self.first) * _ROW.size))
        kind = list(self.kinds)[row.kind]
        more = {} if row.columns == NO_COLUMNS else dict(self._columns[row.columns])
        if kind == "DECISION":
            offset = bisect_left(self._decided, number) * _DECISIONS.itemsize
            decision = Decision.from_buffer_copy(self._decisions, offset)
            more["action"] = ACTIONS[decision.action]
            if decision.weighed:
                more["saving_s"] = decision.saving
            if decision.drew:
                more["probability"], more["draw"] = decision.probability, decision.draw
        return Event(
            event=number,
            time_s=row.time_s,
            kind=kind,
            sender=self._names[row.sender],
            receiver=self._names[row.receiver],
            request=None if row.request < 0 else row.request,
            file=None if row.file < 0 else self._catalog.name(row.file),
            cause=None if row.cause < 0 else row.cause,
            sent_s=row.sent_s,
            lost=bool(row.lost),
            sender_role=self._roles[row.sender],
            receiver_role=self._roles[row.receiver],
            **more,
        )

    def table(self) -> pa.Table:
        packed = np.frombuffer(bytes(self.rows), _ROWS)
        rows = {name: np.ascontiguousarray(packed[name]) for name in _Row._fields}
        names, roles = pa.array(self._names), pa.array(self._roles)
        files = _or_null(rows["file"]).dictionary_encode()
        sparse = pa.array(self._columns, _SPARSE).take(_or_null(rows["columns"]))
        columns = {
            "event": np.arange(self.first, self.first + len(packed)),
            "time_s": rows["time_s"],
            "kind": pa.array(list(self.kinds)).take(rows["kind"]),
            "sender": names.take(rows["sender"]),
            "receiver": names.take(rows["receiver"]),
            "request": _or_null(rows["request"]),
            "file": self._catalog.names(files.dictionary.to_numpy()).take(files.indices),
            "cause": _or_null(rows["cause"]),
            "sent_s": rows["sent_s"],
            "lost": rows["lost"].astype(bool),
            "sender_role": roles.take(rows["sender"]),
            "receiver_role": roles.take(rows["receiver"]),
            **dict(zip(_SPARSE.names, sparse.flatten(), strict=True)),
            **self._decision_columns(len(packed)),
        }
        table = pa.table({name: columns[name] for name in EVENTS.names}, EVENTS)
        for name, values in self._field_columns(rows["kind"], rows["columns"]):
            table = table.append_column(name, values)
        return table

    def _field_columns(self, kinds: np.ndarray, more: np.ndarray) -> Iterator[tuple[str, pa.Array]]:
        """Yield a column for each field of each kind of users' messages."""
        for kind, number in self.kinds.items():
            if kind not in self.kinds_with_fields:
                continue
            rows = np.flatnonzero((kinds == number) & (more != NO_COLUMNS))
            sent: list[Any] = [self._columns[at].get("fields") or {} for at in more[rows].tolist()]
            places = np.full(len(kinds), -1)
            places[rows] = np.arange(len(rows))
            for name in dict.fromkeys(itertools.chain.from_iterable(sent)):
                values = array_of([fields.get(name) for fields in sent])
                yield field_column(kind, name), values.take(_or_null(places))

    def _decision_columns(self, count: int) -> dict[str, pa.Array]:
        made = np.frombuffer(bytes(self._decisions), _DECISIONS)
        columns = {
            "saving_s": pa.array(made["saving"], mask=~made["weighed"]),
            "probability": pa.array(made["probability"], mask=~made["drew"]),
            "draw": pa.array(made["draw"], mask=~made["drew"]),
            "action": _ACTIONS.take(made["action"]),
        }
        places = np.full(count, -1)
        places[np.array(self._decided) - self.first] = np.arange(len(made))
        return {name: values.take(_or_null(places)) for name, values in columns.items()}


def _or_null(numbers: np.ndarray) -> pa.Array:
    return pa.array(numbers, mask=numbers < 0)
