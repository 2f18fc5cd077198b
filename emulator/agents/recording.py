"""The event record. Each message that reaches a receiver, and each note, is a numbered event."""

from collections.abc import Callable, Iterable
from enum import Enum
from typing import Any

import numpy as np
import pyarrow as pa
from msgspec.structs import asdict

from emulator.agents.event_buffer import NO_COLUMNS, EventBuffer, pack
from emulator.agents.kernel import Kernel
from emulator.agents.messages import (
    BUILT_IN,
    NO_NUMBER,
    NO_REQUEST,
    Address,
    Columns,
    Message,
    Plan,
    Request,
    request_of,
)
from emulator.caching.core import Decision
from emulator.network.workload import Catalog
from emulator.results.events import EXPIRED, Fields
from emulator.support.interrupts import deferred_interrupts

_ROWS_PER_TABLE = 1 << 15
_LONGEST_DETAIL = 500
_HEADER = Message.__struct_fields__


class EventRecord:
    """Events wait in `buffer`, and go to `sink` as tables of `EVENTS`.

    Those before time 0 are left out, and so are all of the requests of `workload.settle`.
    """

    def __init__(self, env: Kernel, catalog: Catalog, sink: Callable[[pa.Table], None]) -> None:
        self.events = 0
        self.buffer = EventBuffer(catalog)
        self.rows_per_table: float = _ROWS_PER_TABLE
        # For the debugger: it gets each event's message or else its request, and its receiver.
        self.on_event: Callable[[Message | Request, Address, bool], None] | None = None
        self._env, self._catalog, self._sink = env, catalog, sink
        self._agents: dict[Address, int] = {}
        self._message: Message | None = None  # the latest, whose receivers share these:
        self._request = NO_REQUEST
        self._shared: tuple[float, ...] = ()

    def register(self, address: Address, name: str, role: str) -> None:
        self._agents[address] = self.buffer.add_agent(name, role)

    def received(self, message: Message, receiver: Address) -> None:
        """Record a message that an agent takes from its inbox, as the cause of what it does."""
        is_kept = self._add_message(message, receiver, False)
        self._env.cause = self.events - 1 if is_kept else NO_NUMBER
        self._env.request = self._request

    def lost(self, message: Message, receiver: Address) -> None:
        self._add_message(message, receiver, True)

    def _add_message(self, message: Message, receiver: Address, lost: bool) -> bool:
        buffer = self.buffer
        if message is not self._message:
            request = self._request = request_of(message)
            if request.number < NO_NUMBER or self._env.now < 0:
                self._message = None
                return False
            columns = message.columns() if type(message) in BUILT_IN else self._fields_of(message)
            self._message, self._shared = (
                message,
                (
                    message.sent_s,
                    buffer.kinds[message.kind],
                    self._agents[message.sender],
                    request.number,
                    request.file,
                    message.cause,
                    buffer.add_columns(columns) if columns else NO_COLUMNS,
                ),
            )
        buffer.rows += pack(self._env.now, self._agents[receiver], lost, *self._shared)
        if self.on_event:
            self.on_event(message, receiver, lost)
        self.events += 1
        if self.events - buffer.first >= self.rows_per_table:
            self.flush()
        return True

    def _fields_of(self, message: Message) -> Columns:
        """Return a user's message as data, and in words."""
        values = {name: value for name, value in asdict(message).items() if name not in _HEADER}
        fields = Fields(
            (name, _as_data(value))
            for name, value in values.items()
            if not isinstance(value, Plan | None)
        )
        self.buffer.kinds_with_fields.add(message.kind)
        if self._request.file != NO_NUMBER and values.get("file") == self._request.file:
            values["file"] = self._catalog.name(self._request.file)
        texts = [
            f"{name} {value:.6g}" if isinstance(value, float) else f"{name} {value}"
            for name, value in values.items()
            if not isinstance(value, Request | Plan)
        ]
        text = ", ".join(texts)
        detail = text[:_LONGEST_DETAIL] + "…" * (len(text) > _LONGEST_DETAIL)
        return {"detail": detail or None, "fields": fields or None}

    def note(
        self,
        kind: str,
        agent: Address,
        request: Request = NO_REQUEST,
        columns: Columns | None = None,
    ) -> None:
        """Record something that happens within an agent, as the cause of what happens next."""
        number = self.events
        self._add_note(kind, agent, request, request.file, columns)
        self._env.cause = number if self.events > number else NO_NUMBER

    def asides(self, kind: str, request: Request, rows: Iterable[Columns]) -> None:
        """Record facts at a request's user, such as its offers. They are the cause of nothing."""
        for columns in rows:
            self._add_note(kind, request.client, request, request.file, columns)

    def decision(
        self, helper: Address, request: Request, made: Decision, victims: list[int]
    ) -> None:
        """Record what a policy did, and each eviction that came of it."""
        env, cause, number = self._env, self._env.cause, self.events
        if request.number < NO_NUMBER or env.now < 0:
            return
        columns = {"evicted": ", ".join(map(self._catalog.name, victims))} if victims else None
        self.buffer.add_decision(number, made)
        self._add_note("DECISION", helper, request, request.file, columns)
        for file in victims:
            env.cause = number
            self._add_note("EVICT", helper, request, file, None)
        env.cause = cause

    def expiry(self, holder: Address, request: Request, victims: list[int]) -> None:
        """Record that a request has found a stale copy, and what the policy evicted with it."""
        self._add_note("EVICT", holder, request, request.file, {"detail": EXPIRED})
        for file in victims:
            self._add_note("EVICT", holder, request, file, None)

    def _add_note(
        self, kind: str, agent: Address, request: Request, file: int, columns: Columns | None
    ) -> None:
        if request.number < NO_NUMBER or self._env.now < 0:
            return
        buffer, now, cause, who = self.buffer, self._env.now, self._env.cause, self._agents[agent]
        more = buffer.add_columns(columns) if columns else NO_COLUMNS
        buffer.rows += pack(
            now, who, False, now, buffer.kinds[kind], who, request.number, file, cause, more
        )
        if self.on_event:
            self.on_event(request, agent, False)
        self.events += 1

    def flush(self) -> None:
        """Hand the events that are kept to the sink, and forget them."""
        with deferred_interrupts():
            if self.buffer.rows:
                self._sink(self.buffer.table())
            self.buffer.clear()
            self._message = None


def _as_data(value: Any) -> Any:
    """Return a field of a user's message as a number, a flag, text, or a tuple of those."""
    if isinstance(value, Request):
        return value.number
    if isinstance(value, Enum):
        return value.name
    if isinstance(value, tuple):
        return tuple(map(_as_data, value))
    if isinstance(value, frozenset):
        items = map(_as_data, value)
        return tuple(
            sorted(items, key=lambda x: (0, x) if type(x) in (int, float) else (1, str(x)))
        )
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, int | float | str | None) else str(value)
