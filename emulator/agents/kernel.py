"""SimPy's environment, with timers on absolute time and an order within each instant.

URGENT   an agent's process goes on, at once, from what its handler has just learnt
NORMAL   messages arrive, transfers end and faults strike
LATE     deadlines pass, and the air stops waiting for senders: all news is in by then
LAST     the next request is made, so requests with one time stamp do not interleave
"""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from functools import partial
from heapq import heappop, heappush
from math import inf
from typing import Any, TypeVar

import simpy
from simpy.core import EmptySchedule
from simpy.events import NORMAL, URGENT, Event, EventPriority

from emulator.agents.messages import NO_NUMBER, NO_REQUEST

LATE, LAST = EventPriority(2), EventPriority(3)

T = TypeVar("T")
Process = Generator[Event, Any, T]


class Timer(Event):
    """A timeout that ends at exactly a given time, which a sum of delays may miss."""

    action: Callable[[Any], None]

    def __init__(self, env: "Kernel", subject: Any, callbacks: list[Callable[[Any], None]]) -> None:
        self.env, self.callbacks, self._ok, self._value = env, callbacks, True, subject

    def ring(self) -> None:
        self.action(self._value)


class Parent(simpy.Process):
    """A process that has a say in what kind of process it starts."""

    def child(self, steps: Process[Any]) -> simpy.Process:
        raise NotImplementedError


class Kernel(simpy.Environment):
    """Most events are due at once. They wait in plain queues, and only the others in a heap.

    `cause` is the number of the recorded event that is being acted on, and `request` is what
    that belongs to.
    """

    __slots__ = ("now",)  # in place of SimPy's property, which costs a call
    now: float

    def __init__(self, start: float = 0.0) -> None:
        super().__init__()
        self.now, self.cause, self.request = start, NO_NUMBER, NO_REQUEST
        self.should_pause: Callable[[], bool] | None = None
        self._urgent: deque[Event] = deque()
        self.due_now: deque[Event] = deque()  # of NORMAL priority

    def process(self, generator: Process[Any]) -> simpy.Process:
        parent = self._active_proc
        return (
            parent.child(generator)
            if isinstance(parent, Parent)
            else simpy.Process(self, generator)
        )

    def schedule(self, event: Event, priority: EventPriority = NORMAL, delay: float = 0) -> None:
        self.schedule_at(event, self.now + delay, priority)

    def schedule_at(self, event: Event, time: float, priority: EventPriority) -> None:
        if time > self.now or priority > NORMAL:
            heappush(self._queue, (time, priority, next(self._eid), event))
        else:
            (self.due_now if priority == NORMAL else self._urgent).append(event)

    def at(self, time: float, subject: Any = None, priority: EventPriority = NORMAL) -> Event:
        timer = Timer(self, subject, [])
        self.schedule_at(timer, time, priority)
        return timer

    def call_at(
        self, time: float, action: Callable[[T], None], subject: T, priority: EventPriority = NORMAL
    ) -> None:
        """Call `action(subject)` at a time. This is how the media act; agents wait instead."""
        timer = Timer(self, subject, [Timer.ring])
        timer.action = action
        self.schedule_at(timer, time, priority)

    def succeed(self, event: Event, value: Any, priority: EventPriority) -> None:
        """Do as `event.succeed(value)` does, but with a priority."""
        event._ok, event._value = True, value
        self.schedule_at(event, self.now, priority)

    def peek(self) -> float:
        return self.now if self._urgent or self.due_now else super().peek()

    def proceed(self, until: float) -> None:
        """Process the events up to a time, or until `should_pause` says so.

        That is asked only once an agent has done all that the latest event made it do.
        """
        urgent, normal, heap = self._urgent, self.due_now, self._queue
        while True:
            if urgent:
                event = urgent.popleft()
            elif self.should_pause and self.should_pause():
                return
            elif normal:
                event = normal.popleft()
            elif not heap or heap[0][0] == inf:
                raise EmptySchedule
            elif heap[0][0] > until:
                return
            else:
                self.now, _, _, event = heappop(heap)
                while heap and heap[0][0] == self.now and heap[0][1] <= NORMAL:
                    normal.append(heappop(heap)[3])
            callbacks, event.callbacks = event.callbacks, None  # type: ignore[assignment]
            for callback in callbacks:
                callback(event)
            if not event._ok and not event.defused:
                raise event._value

    def step(self) -> None:
        raise RuntimeError("an agent cannot run its environment. Wait with `yield`")

    @property
    def backlog(self) -> int:
        """How many events are scheduled."""
        return len(self._urgent) + len(self.due_now) + len(self._queue)

    def agenda(self) -> Iterator[tuple[float, Any]]:
        """Yield the time and the value of all that is scheduled, in order."""
        for event in (*self._urgent, *self.due_now):
            yield self.now, event.value
        for time, _, _, event in sorted(self._queue):
            yield time, event.value


class TracingKernel(Kernel):
    """Hands the cause on through every SimPy event, so that it survives an agent's waiting."""

    # For the debugger: it is called with an event's callbacks, just before they are.
    on_event: Callable[[list[Any], Event], None] | None = None

    def schedule_at(self, event: Event, time: float, priority: EventPriority) -> None:
        cause, request = self.cause, self.request

        def restore_cause(_: Event) -> None:
            self.cause, self.request = cause, request

        event.callbacks.insert(0, restore_cause)
        if self.on_event:
            event.callbacks.insert(0, partial(self.on_event, event.callbacks))
        # An error surfaces before anything else happens, so that the debugger stops on it.
        super().schedule_at(event, time, priority if event.ok else URGENT)
