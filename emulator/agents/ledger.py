"""Where recorded events wait, as packed numbers, until they become tables or objects."""

import struct
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from emulator.agents.messages import Kind
from emulator.agents.post import Agent
from emulator.caching.cache import ACTIONS, Decision
from emulator.results.events import EVENTS, Event
from emulator.workload import Catalog

# Time and time of sending, then kind, sender, receiver, request, file, cause and whether lost.
ROW = struct.Struct("2d7q")
_KINDS, _ACTIONS = pa.array([kind.name for kind in Kind]), pa.array(ACTIONS)


class Ledger:
    """The events from number `first` on. What only a few of them have is kept by their number."""

    def __init__(self, agents: list[Agent], catalog: Catalog) -> None:
        self._agents, self._catalog = agents, catalog
        self.first = 0
        self.rows = bytearray()
        self.decisions: dict[int, bytes] = {}
        self.extras: dict[str, dict[int, Any]] = {
            name: {} for name in ("detail", "packet", "behind", "evicted")
        }

    def clear(self) -> None:
        self.first += len(self.rows) // ROW.size
        self.rows.clear()
        for kept in (self.decisions, *self.extras.values()):
            kept.clear()

    def rows_from(self, first: int) -> Iterator[tuple[Any, ...]]:
        return ROW.iter_unpack(self.rows[(first - self.first) * ROW.size :])

    def event(self, number: int) -> Event:
        row = ROW.unpack_from(self.rows, (number - self.first) * ROW.size)
        time, sent, kind, sender, receiver, request, file, cause, lost = row
        extra = {name: values[number] for name, values in self.extras.items() if number in values}
        if number in self.decisions:
            decision = Decision.from_buffer_copy(self.decisions[number])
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
        kind, sender, receiver, request, file, cause, lost = rows[2:]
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
            columns[name] = known.take(self._places(values, len(time)))
        return pa.table({name: columns[name] for name in EVENTS.names}, EVENTS)

    def _decision_columns(self, count: int) -> dict[str, pa.Array]:
        made = np.frombuffer(b"".join(self.decisions.values()), np.dtype(Decision))
        columns = {
            "saving_s": pa.array(made["saving"], mask=~made["weighed"]),
            "probability": pa.array(made["probability"], mask=~made["drew"]),
            "draw": pa.array(made["draw"], mask=~made["drew"]),
            "action": _ACTIONS.take(made["action"]),
        }
        places = self._places(self.decisions, count)
        return {name: values.take(places) for name, values in columns.items()}

    def _places(self, values: dict[int, Any], count: int) -> pa.Array:
        """Return, for each of `count` events, where among the values its own is, or null."""
        places = np.full(count, -1)
        places[np.fromiter(values, int, len(values)) - self.first] = np.arange(len(values))
        return pa.array(places, mask=places < 0)
