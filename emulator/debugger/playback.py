"""The measured phase, played one step at a time with the latest events kept."""

import math
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import pyarrow as pa

from emulator.agents import Emulation, RecordedPost
from emulator.agents.messages import NOTHING_ASKED, Ask, Kind
from emulator.agents.post import Agent
from emulator.results.events import EVENTS, Event
from emulator.results.recorder import Recorder
from emulator.runner import Warmed

EVENTS_PER_TABLE = 1 << 14
EVENTS_KEPT = 1 << 18
_REQUEST, _COMPLETE, _FAIL = Kind.REQUEST, Kind.COMPLETE, Kind.FAIL


class TimingPost(RecordedPost):
    """Also knows which requests are open, and how long the one that closed last took."""

    def __init__(self, warmed: Warmed, sink: Callable[[pa.Table], None]) -> None:
        super().__init__(warmed.network, sink)
        self.stepwise = True
        self.opened: dict[int, float] = {}
        self.delays: dict[int, float] = {}  # by request, of those closed since the last flush

    def note(
        self, kind: Kind, agent: Agent, ask: Ask = NOTHING_ASKED, detail: str = "", behind: int = -1
    ) -> None:
        if kind is _REQUEST:
            self.opened[ask.number] = self.now
        elif kind is _COMPLETE or kind is _FAIL:
            self.delays[ask.number] = self.now - self.opened.pop(ask.number)
        super().note(kind, agent, ask, detail, behind)

    def flush(self) -> None:
        super().flush()
        self.delays.clear()


class Playback:
    """One pass over a run. A step is one delivery or timer, with all that its agent does at once.

    `keep` may thin out each table of events, and then all that it lets through is kept.
    """

    def __init__(
        self,
        warmed: Warmed,
        keep: Callable[[pa.Table], pa.Table] | None = None,
        on_served: Callable[[np.ndarray], None] | None = None,
    ) -> None:
        own = warmed.copy()
        self.network = own.network
        self.recorder = Recorder(own.network)
        self.post = TimingPost(own, self._store)
        self.emulation = Emulation(
            own.network,
            own.stores,
            own.requests,
            self.post,
            self.recorder.window,
            on_served or self.recorder.add,
        )
        self.steps = 0
        self.first_event = 0  # of the latest step
        self.over = False
        self.failure: Exception | None = None  # what broke the latest step off
        self._keep = keep
        self._tables: deque[pa.Table] = deque()
        self._kept_from = self._stored = 0

    def step(self, until: float = math.inf) -> bool:
        """Take a step, unless the run is over or the step would come after `until`.

        A step that breaks off, as in a user's policy, still counts, so that it can be looked at
        and replayed. Its error is raised in place of every later step.
        """
        if self.failure:
            raise self.failure
        first = self.post.events
        if first - self._stored >= EVENTS_PER_TABLE:
            self.post.flush()
        try:
            if not self.emulation.step(until):
                self.over = self.emulation.finished
                return False
        except Exception as error:
            self.failure = error
            if self.post.events == first:
                raise
        self.steps += 1
        self.first_event = first
        return True

    def play(self, arrived: Callable[[], bool], until: float = math.inf) -> None:
        """Take steps until `arrived` says so, or none is left."""
        with deferred_interrupts() as interrupted:
            while not (interrupted or arrived()) and self.step(until):
                pass

    def skip(self, until: float) -> None:
        """Run what comes before a time, more quickly than by steps and without counting them."""
        env, self.post.stepwise = self.post.env, False
        with deferred_interrupts() as interrupted:
            while env.peek() < until and not (interrupted or self.emulation.finished):
                env.step()
        self.post.stepwise = True

    def latest(self) -> list[Event]:
        """Return the events of the latest step."""
        return self.between(self.first_event, self.post.events)

    def remembers(self, event: int) -> bool:
        return event >= self._kept_from

    def between(self, first: int, end: int) -> list[Event]:
        """Return the events from `first` up to `end`, which must be remembered."""
        if first >= self._stored:
            return self.post.since(first, end)
        return events_in(self.table().slice(first - self._kept_from, end - first))

    def table(self) -> pa.Table:
        """Return all the events that are kept."""
        self.post.flush()
        return pa.concat_tables(self._tables) if self._tables else EVENTS.empty_table()

    def _store(self, table: pa.Table) -> None:
        self._stored += len(table)
        self._tables.append(self._keep(table) if self._keep else table)
        while (
            not self._keep and self._stored - self._kept_from - len(self._tables[0]) > EVENTS_KEPT
        ):
            self._kept_from += len(self._tables.popleft())


def events_in(table: pa.Table) -> list[Event]:
    return [Event(**row) for row in table.to_pylist()]


@contextmanager
def deferred_interrupts() -> Iterator[list[bool]]:
    """Hold Ctrl-C back until the block ends, and yield a list that is not empty once it came.

    Raised in the middle of a step, it would kill an agent's process. A second one is not held.
    """
    came: list[bool] = []
    if threading.current_thread() is not threading.main_thread():
        yield came
        return

    def hold(*_: object) -> None:
        if came:
            raise KeyboardInterrupt
        came.append(True)

    usual = signal.signal(signal.SIGINT, hold)
    try:
        yield came
    finally:
        signal.signal(signal.SIGINT, usual)
    if came:
        raise KeyboardInterrupt
