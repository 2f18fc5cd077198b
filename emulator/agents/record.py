"""The event record: a post that writes down all that it delivers, and can pause in between."""

import copy
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import simpy

from emulator.agents.ledger import HEAD, ROW, TAIL, Ledger
from emulator.agents.messages import NOTHING_ASKED, Ask, Kind, Message
from emulator.agents.post import Agent, Alarm, Post
from emulator.caching.cache import Decision
from emulator.network import Network
from emulator.results.events import Event

if TYPE_CHECKING:
    from emulator.agents.station import BaseStation

_ROWS_PER_TABLE = 1 << 15
# The bodies of these messages have a `describe` method that yields further columns and values.
_DESCRIBED = {Kind.SELECT, Kind.ERROR, Kind.PACKET, Kind.PACKET_ACK, Kind.PACKET_NACK, Kind.GRANT}
_DECISION = Kind.DECISION
_pack, _pack_head = ROW.pack, HEAD.pack


class RecordedPost(Post):
    """Each delivery to one receiver, and each note, is a numbered event.

    Events go to `sink` as tables of `EVENTS`.
    """

    recording = True

    def __init__(self, network: Network, sink: Callable[[pa.Table], None] | None = None) -> None:
        super().__init__(network.scenario)
        self.events = 0
        self.stepwise = False  # if set, deliveries wait for `deliver_next`
        self._catalog, self._sink = network.catalog, sink
        self._paused: Iterator[None] | None = None
        self._place = -1  # of the item in hand, in its batch
        self._receivers: Iterator[Agent] = iter(())  # what is left of that message
        self._ledger = Ledger(self.agents, network.catalog)
        self._rows, self._extras = self._ledger.rows, self._ledger.extras

    def note(
        self, kind: Kind, agent: Agent, ask: Ask = NOTHING_ASKED, detail: str = "", behind: int = -1
    ) -> None:
        now, who = self.now, agent.number
        self._rows += _pack(now, now, kind, who, ask.number, ask.file, self.cause, who, 0)
        if detail:
            self._extras["detail"][self.events] = detail
        if behind >= 0:
            self._extras["behind"][self.events] = behind
        self.cause = self.events
        self.events += 1

    def decision(self, helper: "BaseStation", ask: Ask, journal: Decision) -> None:
        now, who, cause, number = self.now, helper.number, self.cause, self.events
        self._rows += _pack(now, now, _DECISION, who, ask.number, ask.file, cause, who, 0)
        self._ledger.decisions += journal
        self._ledger.decided.append(number)
        self.events = number + 1
        if journal.evictions:
            evicted = helper.store.cache.evicted[: journal.evictions]
            self._extras["evicted"][number] = ", ".join(map(self._catalog.name, evicted))
            for file in evicted:
                self.cause = number
                self.note(Kind.EVICT, helper, Ask(ask.number, file, 0))
            self.cause = cause

    def deliver_next(self) -> bool:
        """When stepwise: make the next delivery of the present instant, if one is left."""
        if self._paused is not None and next(self._paused, False) is None:
            return True
        self._paused = None
        return False

    def _deliver(self, alarm: simpy.Event) -> None:
        if self.stepwise:
            self._paused, self._place = self._deliveries(alarm.value), -1
            return
        for _ in self._deliveries(alarm.value):
            pass
        if self._sink and self.events - self._ledger.first >= _ROWS_PER_TABLE:
            self.flush()

    def _deliveries(self, due: Any) -> Iterator[None]:
        self.now, batch, rows, stepwise = due, self.pending[due], self._rows, self.stepwise
        for self._place, item in enumerate(batch):
            if type(item) is not Message:
                function, argument, self.cause = item  # type: ignore[misc]
                function(argument)
                yield
                continue
            kind, ask, loss = item.kind, item.ask, item.loss
            head = _pack_head(
                due, item.sent, kind, item.sender.number, ask.number, ask.file, item.cause
            )
            extras = item.body.describe() if kind in _DESCRIBED else None
            self._receivers = receivers = iter(item.receivers)
            self.delivered += len(item.receivers)
            for receiver in receivers:
                self.cause = number = self.events
                self.events = number + 1
                if extras:
                    for column, value in extras:
                        self._extras[column][number] = value
                rows += head
                if receiver.up and not (loss and self._uniform() < loss):
                    rows += receiver.stamp
                    receiver.receive(item)
                else:
                    rows += TAIL.pack(receiver.number, True)
                    receiver.miss(item)
                if stepwise:
                    yield
        del self.pending[due]

    def undelivered(self) -> Iterator[tuple[float, Message | Alarm, list[Agent]]]:
        """When stepwise: yield what is still to come, in order, with its time and its receivers."""
        for due in sorted(self.pending):
            in_hand = self._place if self._paused is not None and due == self.now else -1
            for place, item in enumerate(self.pending[due]):
                if place > in_hand:
                    yield due, item, list(item.receivers) if isinstance(item, Message) else []
                elif place == in_hand and (left := list(copy.copy(self._receivers))):
                    yield due, item, left

    def outlines(self, first: int) -> Iterator[tuple[int, ...]]:
        """Yield the kind, sender, receiver, request, file, cause and loss of each event from a
        number on. These are plain numbers, and so far cheaper than what `since` returns."""
        return self._ledger.outlines(first)

    def since(self, first: int, end: int | None = None) -> list[Event]:
        """Return the events from a number on, which must not have been flushed."""
        return [self._ledger.event(number) for number in range(first, end or self.events)]

    def flush(self) -> None:
        """Hand the events that are kept to the sink, if there is one, and forget them."""
        if self._sink and self._rows:
            self._sink(self._ledger.table())
        self._ledger.clear()
