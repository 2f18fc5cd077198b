"""Where recorded events wait, as packed numbers, until they become tables or objects."""

import struct
from array import array
from bisect import bisect_left
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from emulator.agents.messages import Kind
from emulator.agents.post import Agent
from emulator.caching.cache import ACTIONS, Decision
from emulator.results.events import EVENTS, Event
from emulator.workload import Catalog

# A row has a head, which all receivers of a message share: time, time of sending, kind, sender,
# request, file and cause. Its tail is the receiver, and whether the message was lost.
HEAD, TAIL = struct.Struct("2d5q"), struct.Struct("2q")
ROW = struct.Struct(HEAD.format + TAIL.format)
_KINDS, _ACTIONS = pa.array([kind.name for kind in Kind]), pa.array(ACTIONS)
_DECISIONS = np.dtype(Decision)


class Ledger:
    """The events from number `first` on. What only a few of them have is kept by their number."""

    def __init__(self, agents: list[Agent], catalog: Catalog) -> None:
        self._agents, self._catalog = agents, catalog
        self.first = 0
        self.rows = bytearray()
        self.decided = array("q")  # the numbers of the events that are decisions
        self.decisions = bytearray()  # and their `Decision`s
        self.extras: dict[str, dict[int, Any]] = {
            name: {} for name in ("detail", "packet", "behind", "evicted")
        }

    def clear(self) -> None:
        self.first += len(self.rows) // ROW.size
        del self.rows[:], self.decided[:], self.decisions[:]
        for kept in self.extras.values():
            kept.clear()

    def outlines(self, first: int) -> Iterator[tuple[int, ...]]:
        rows = ROW.iter_unpack(self.rows[(first - self.first) * ROW.size :])
        for _, _, kind, sender, request, file, cause, receiver, lost in rows:
            yield kind, sender, receiver, request, file, cause, lost

    def event(self, number: int) -> Event:
        row = ROW.unpack_from(self.rows, (number - self.first) * ROW.size)
        time, sent, kind, sender, request, file, cause, receiver, lost = row
        extra = {name: values[number] for name, values in self.extras.items() if number in values}
        if kind == Kind.DECISION:
            offset = bisect_left(self.decided, number) * _DECISIONS.itemsize
            decision = Decision.from_buffer_copy(self.decisions, offset)
            extra["action"] = ACTIONS[decision.action]
            if decision.weighed:
                extra["saving_s"] = decision.saving
            if decision.drew:
                extra["probability"], extra["draw"] = decision.probability, decision.draw
        return Event(
            event=number,
            time_s=time,
            kind=Kind(kind).name,
            sender=self._agents[sender].name,
            receiver=self._agents[receiver].name,
            request=None if request < 0 else request,
            file=None if file < 0 else self._catalog.name(file),
            cause=None if cause < 0 else cause,
            sent_s=sent,
            lost=bool(lost),
            **extra,
        )

    def table(self) -> pa.Table:
        rows = np.frombuffer(self.rows, np.int64).reshape(-1, ROW.size // 8).T.copy()
        time, sent = rows[:2].view(float)
        kind, sender, request, file, cause, receiver, lost = rows[2:]
        names = pa.array([agent.name for agent in self._agents])
        files = pa.array(file, mask=file < 0).dictionary_encode()
        columns = {
            "event": np.arange(self.first, self.first + len(time)),
            "time_s": time,
            "kind": _KINDS.take(kind),
            "sender": names.take(sender),
            "receiver": names.take(receiver),
            "request": pa.array(request, mask=request < 0),
            "file": self._catalog.names(files.dictionary.to_numpy()).take(files.indices),
            "cause": pa.array(cause, mask=cause < 0),
            "sent_s": sent,
            "lost": lost.astype(bool),
            **self._decision_columns(len(time)),
        }
        for name, values in self.extras.items():
            known = pa.array(list(values.values()), EVENTS.field(name).type)
            columns[name] = known.take(self._places(np.fromiter(values, int), len(time)))
        return pa.table({name: columns[name] for name in EVENTS.names}, EVENTS)

    def _decision_columns(self, count: int) -> dict[str, pa.Array]:
        made = np.frombuffer(bytes(self.decisions), _DECISIONS)
        columns = {
            "saving_s": pa.array(made["saving"], mask=~made["weighed"]),
            "probability": pa.array(made["probability"], mask=~made["drew"]),
            "draw": pa.array(made["draw"], mask=~made["drew"]),
            "action": _ACTIONS.take(made["action"]),
        }
        places = self._places(np.array(self.decided), count)
        return {name: values.take(places) for name, values in columns.items()}

    def _places(self, numbers: np.ndarray, count: int) -> pa.Array:
        """Return, for each of `count` events, its place among some events' numbers, or null."""
        places = np.full(count, -1)
        places[numbers - self.first] = np.arange(len(numbers))
        return pa.array(places, mask=places < 0)
