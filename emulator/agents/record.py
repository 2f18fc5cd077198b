"""The event record: a post that writes down all that it delivers, and can pause in between."""

import copy
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import simpy

from emulator.agents.messages import NO_FILE, NO_REQUEST, NOTHING_ASKED, Ask, Kind, Message
from emulator.agents.post import Agent, Alarm, Post
from emulator.network import Network
from emulator.results.events import ACTIONS, EVENTS, Event

_WIDTH = 9  # numbers in a row: time, sent, kind, sender, receiver, request, file, cause, lost
_ROWS_PER_TABLE = 1 << 15
# The bodies of these messages have a `describe` method that yields further columns and values.
_DESCRIBED = {Kind.SELECT, Kind.ERROR, Kind.PACKET, Kind.PACKET_ACK, Kind.PACKET_NACK, Kind.GRANT}
_DECISION = Kind.DECISION


class RecordedPost(Post):
    """Each delivery to one receiver, and each note, is a numbered event.

    Events are kept as flat lists of numbers, and go to `sink` as tables of `EVENTS`.
    """

    recording = True

    def __init__(self, network: Network, sink: Callable[[pa.Table], None] | None = None) -> None:
        super().__init__(network.scenario)
        self.events = 0
        self.stepwise = False  # if set, deliveries wait for `deliver_next`
        self._catalog, self._sink = network.catalog, sink
        self._paused: Iterator[None] | None = None
        self._receivers: Iterator[Agent] = iter(())  # what is left of the message in hand
        self._first = 0  # the number of the first event that is still kept
        self._rows: list[float] = []
        self._extras: dict[str, dict[int, Any]] = {
            name: {} for name in ("detail", "packet", "behind", "evicted", "decision")
        }

    def note(
        self, kind: Kind, agent: Agent, ask: Ask = NOTHING_ASKED, detail: str = "", behind: int = -1
    ) -> None:
        now, who = self.now, agent.number
        self._rows += (now, now, kind, who, who, ask.number, ask.file, self.cause, 0)
        if detail:
            self._extras["detail"][self.events] = detail
        if behind >= 0:
            self._extras["behind"][self.events] = behind
        self.cause = self.events
        self.events += 1

    def decision(self, helper: Agent, ask: Ask, saving: float, journal: list[Any]) -> None:
        """Record what a policy did, and empty its journal."""
        probability = draw = np.nan
        action, evicted = 0, []
        for what, value in journal:
            if what == "draw":
                probability, draw = value
            elif what == "evict":
                evicted.append(value)
            else:
                action = max(action, ACTIONS.index(what))
        journal.clear()
        cause, number = self.cause, self.events
        self._extras["decision"][number] = (saving, probability, draw, action)
        self.note(_DECISION, helper, ask)
        if evicted:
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

    def _deliver(self, due: float, _: simpy.Event) -> None:
        if self.stepwise:
            self._paused = self._deliveries(due)
            return
        for _step in self._deliveries(due):
            pass
        if self._sink and self.events - self._first >= _ROWS_PER_TABLE:
            self.flush()

    def _deliveries(self, due: float) -> Iterator[None]:
        self.now, envelope, batch = due, self._envelope, self.pending[due]
        # Each item leaves the batch once it is handled, so at a pause the first is the one in hand.
        while batch:
            item = batch[0]
            if not isinstance(item, Message):
                function, argument, self.cause = item
                function(argument)
                yield
            else:
                kind, ask, loss = item.kind, item.ask, item.loss
                extras = item.body.describe() if kind in _DESCRIBED else ()
                self._receivers = iter(item.receivers)
                for receiver in self._receivers:
                    lost = not receiver.up or (loss > 0 and self._uniform() < loss)
                    self._rows += (
                        due, item.sent, kind, item.sender.number, receiver.number,
                        ask.number, ask.file, item.cause, lost,
                    )  # fmt: skip
                    for column, value in extras:
                        self._extras[column][self.events] = value
                    self.cause = self.events
                    self.events += 1
                    self.delivered += 1
                    if lost:
                        receiver.miss(item)
                    else:
                        envelope._value = item
                        receiver.waiting.pop()(envelope)
                    yield
            del batch[0]
        del self.pending[due]

    def undelivered(self) -> Iterator[tuple[float, Message | Alarm, list[Agent]]]:
        """When stepwise: yield what is still to come, in order, with its time and its receivers."""
        for due in sorted(self.pending):
            for place, item in enumerate(self.pending[due]):
                if self._paused is None or due != self.now or place:
                    yield due, item, list(item.receivers) if isinstance(item, Message) else []
                elif left := list(copy.copy(self._receivers)):
                    yield due, item, left

    def outlines(self, first: int) -> Iterator[list[Any]]:
        """Yield the kind, sender, receiver, request, file, cause and loss of each event from a
        number on. These are plain numbers, and so far cheaper than what `since` returns."""
        for start in range((first - self._first) * _WIDTH, len(self._rows), _WIDTH):
            yield self._rows[start + 2 : start + _WIDTH]

    def since(self, first: int, end: int | None = None) -> list[Event]:
        """Return the events from a number on, which must not have been flushed."""
        return [self._event(number) for number in range(first, end or self.events)]

    def _event(self, number: int) -> Event:
        start = (number - self._first) * _WIDTH
        row: Any = self._rows[start : start + _WIDTH]
        time, sent, kind, sender, receiver, request, file, cause, lost = row
        extra = {name: values[number] for name, values in self._extras.items() if number in values}
        if "decision" in extra:
            *figures, action = extra.pop("decision")
            for name, figure in zip(("saving_s", "probability", "draw"), figures, strict=True):
                extra[name] = None if np.isnan(figure) else figure
            extra["action"] = ACTIONS[action]
        return Event(
            event=number,
            time_s=time,
            kind=kind.name,
            sender=self.agents[sender].name,
            receiver=self.agents[receiver].name,
            request=None if request == NO_REQUEST else request,
            file=None if file == NO_FILE else self._catalog.name(file),
            cause=None if cause < 0 else cause,
            sent_s=sent,
            lost=bool(lost),
            **extra,
        )

    def flush(self) -> None:
        """Hand the events that are kept to the sink, if there is one, and forget them."""
        if self._sink and self._rows:
            self._sink(self._table())
        self._first = self.events
        self._rows.clear()
        for values in self._extras.values():
            values.clear()

    def _table(self) -> pa.Table:
        rows = np.array(self._rows, dtype=float).reshape(-1, _WIDTH).T
        kind, sender, receiver, request, file, cause, lost = rows[2:].astype(np.int64)
        names = pa.array([agent.name for agent in self.agents])
        files, file_places = np.unique(np.maximum(file, 0), return_inverse=True)
        columns = {
            "event": np.arange(self._first, self.events),
            "time_s": rows[0],
            "kind": pa.array([kind.name for kind in Kind]).take(kind),
            "sender": names.take(sender),
            "receiver": names.take(receiver),
            "request": pa.array(request, mask=request < 0),
            "file": self._catalog.names(files).take(pa.array(file_places, mask=file < 0)),
            "cause": pa.array(cause, mask=cause < 0),
            "sent_s": rows[1],
            "lost": lost.astype(bool),
        }
        for name, values in self._extras.items():
            places = np.full(len(kind), -1)
            places[np.fromiter(values, int, len(values)) - self._first] = np.arange(len(values))
            spread = pa.array(places, mask=places < 0)
            if name != "decision":
                columns[name] = pa.array(values.values(), EVENTS.field(name).type).take(spread)
                continue
            *figures, action = np.array(list(values.values()), dtype=float).reshape(-1, 4).T
            for column, figure in zip(("saving_s", "probability", "draw"), figures, strict=True):
                columns[column] = pa.array(figure, mask=np.isnan(figure)).take(spread)
            columns["action"] = pa.array(ACTIONS).take(action.astype(int)).take(spread)
        return pa.table({name: columns[name] for name in EVENTS.names}, EVENTS)
