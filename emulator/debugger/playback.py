"""The measured phase, played one step at a time with the latest events kept."""

import math
from array import array
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import pyarrow as pa

from emulator.agents import Emulation
from emulator.agents.bus import Envelope
from emulator.agents.classes import keeps_sessions
from emulator.agents.emulation import seldom_collecting
from emulator.agents.event_buffer import Outline
from emulator.agents.inbox import Inbox
from emulator.agents.messages import Address, Message, Request
from emulator.results.events import EVENTS, Event, events_in
from emulator.results.recorder import Recorder
from emulator.results.served import NO_SESSION
from emulator.results.widening import joined
from emulator.runner import Warmed
from emulator.support.interrupts import deferred_interrupts

EVENTS_PER_TABLE = 1 << 14
EVENTS_KEPT = 1 << 18


class Playback:
    """One pass over a run. A step wakes one agent or medium, and takes in all that it does at once.

    `keep` may thin out each table of events, and then all that it lets through is kept. For the
    request `waits_of`, `waits` gets whom it waited for.
    """

    def __init__(
        self,
        warmed: Warmed,
        keep: Callable[[pa.Table], pa.Table] | None = None,
        on_served: Callable[[np.ndarray], None] | None = None,
        waits_of: int | None = None,
    ) -> None:
        own = warmed.copy()
        self.network = own.network
        self.has_sessions = keeps_sessions(own.network.scenario)
        self.recorder = Recorder(own.network)
        self.waits: list[pa.Table] = []
        self.emulation = emulation = Emulation(
            own.network,
            own.stores,
            own.requests,
            self.recorder.window,
            on_served or self.recorder.add,
            self._store,
            None if waits_of is None else self.waits.append,
            waits_of,
            own.script,
        )
        assert emulation.record
        self.env, self.meter, self.record = emulation.env, emulation.meter, emulation.record
        self.record.rows_per_table = math.inf  # a step's events must stay in the buffer
        self.steps = 0
        self.first_event = 0  # of the latest step
        self.over = False
        self.failure: Exception | None = None  # what broke the latest step off
        self._keep = keep
        self._tables: deque[pa.Table] = deque()
        self._kept_from = self._stored = 0
        self.session_of = array("q")  # of each request so far, in a run with sessions
        self._tell_emulation = emulation.sessions.on_request
        emulation.sessions.on_request = self._on_request
        emulation.forgets_names = False  # for a look at past events
        self._events_before = 0  # the step in hand
        self._prepare()
        with emulation.watchdog.watching():
            emulation.settle()
        emulation.advance(pause=lambda: True)  # the agents boot

    def _prepare(self) -> None:
        """A subclass may hook in here, before anything happens."""

    def _is_step_over(self) -> bool:
        return self.record.events > self._events_before

    def _on_request(self, request: Request) -> None:
        if request.number >= 0 and self.has_sessions:
            self.session_of.append(self.meter.open[request.number].session)
        self._tell_emulation(request)

    def session(self, request: int) -> int:
        """Return the session that has made a request, or `NO_SESSION`."""
        return self.session_of[request] if 0 <= request < len(self.session_of) else NO_SESSION

    def step(self, until: float = math.inf) -> bool:
        """Take a step, unless the run is over or the step would come after `until`.

        A step that breaks off, as in a user's policy, still counts, so that it can be looked at
        and replayed. Its error is raised in place of every later step.
        """
        if self.failure:
            raise self.failure
        record = self.record
        first = self._events_before = record.events
        if first - self._stored >= EVENTS_PER_TABLE:
            record.flush()
        try:
            self.emulation.advance(until, self._is_step_over)
        except Exception as error:
            self.failure = error
        if not (self.failure or self._is_step_over()):
            self.over = self.emulation.finished
            return False
        self.steps += 1
        self.first_event = first
        return True

    def play(self, arrived: Callable[[], bool], until: float = math.inf) -> None:
        """Take steps until `arrived` says so, or none is left."""
        with self.moving() as interrupted:
            while not (interrupted or arrived()) and self.step(until):
                pass

    @contextmanager
    def moving(self) -> Iterator[list[bool]]:
        """Enclose some steps. It yields a list that is not empty once Ctrl-C has been pressed."""
        with (
            deferred_interrupts() as interrupted,
            self.emulation.watchdog.watching(),
            seldom_collecting(len(self.network.helpers)),
        ):
            yield interrupted

    def latest(self) -> list[Event]:
        """Return the events of the latest step."""
        return self.between(self.first_event, self.record.events)

    def outlines(self) -> Iterator[Outline]:
        """Return as much of them as most conditions need, just after the step."""
        return self.record.buffer.outlines(self.first_event)

    def has_event(self, event: int) -> bool:
        return event >= self._kept_from

    def event(self, number: int) -> Event:
        return self.between(number, number + 1)[0]

    def between(self, first: int, end: int) -> list[Event]:
        """Return the events from `first` up to `end`, which must be remembered."""
        if first >= self._stored:
            return [self.record.buffer.event(number) for number in range(first, end)]
        return events_in(self.table().slice(first - self._kept_from, end - first))

    def table(self) -> pa.Table:
        """Return all the events that are kept."""
        self.record.flush()
        return joined(self._tables) if self._tables else EVENTS.empty_table()

    def undelivered(self) -> list[tuple[float, Message, list[Address]]]:
        """Return each message that is on its way or unread, with when and where it arrives."""
        found: dict[int, tuple[float, Message, list[Address]]] = {}
        for time, subject in self.env.agenda():
            if isinstance(subject, Envelope):
                found[id(subject)] = time, subject.message, list(subject.receivers)
            elif isinstance(subject, Inbox):
                for message in subject.messages:
                    found.setdefault(id(message), (time, message, []))[2].append(subject.address)
        return list(found.values())

    def _store(self, table: pa.Table) -> None:
        self._stored += len(table)
        self._tables.append(self._keep(table) if self._keep else table)
        while (
            not self._keep and self._stored - self._kept_from - len(self._tables[0]) > EVENTS_KEPT
        ):
            self._kept_from += len(self._tables.popleft())
