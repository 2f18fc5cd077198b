"""What an agent's processes wait on: its inbox, and news from its own handlers."""

import math
from collections import deque

from simpy.events import URGENT, Event

from emulator.agents.kernel import LATE, Kernel
from emulator.agents.messages import NO_REQUEST, Address, Message, Request


class Inbox(Event):
    """An agent's messages, and the event of the next one's arrival, which is used again and again.

    Messages that come at one instant wake their agent once, unlike those in a `simpy.Store`.
    """

    env: Kernel

    def __init__(self, env: Kernel, address: Address) -> None:
        super().__init__(env)
        self.address = address
        self.messages: deque[Message] = deque()
        self.is_open = True
        self._ok, self._value, self._awaited = True, self, False

    def put(self, message: Message) -> None:
        self.messages.append(message)
        if self._awaited:
            self._awaited = False
            self.env.due_now.append(self)

    def wait(self) -> Event:
        self.callbacks, self._awaited = [], True
        return self


class Wakeup:
    """A condition variable. A handler changes some state and calls `notify`, and a process that
    waits looks at that state again. Unlike `event | timeout`, it leaves no loser behind."""

    __slots__ = ("_env", "_event", "owner", "request")

    def __init__(self, env: Kernel, owner: Address, request: Request = NO_REQUEST) -> None:
        self.owner, self.request = owner, request
        self._env = env
        self._event: Event | None = None

    def wait(self, deadline: float = math.inf) -> Event:
        """Return an event whose value is True if `notify` came first, and False at the deadline."""
        event = self._event = self._event or Event(self._env)
        if deadline < math.inf:
            self._env.call_at(deadline, Deadline.expire, Deadline(self, event), LATE)
        return event

    def notify(self, in_time: bool = True) -> None:
        if event := self._event:
            self._event = None
            self._env.succeed(event, in_time, URGENT)


class Deadline:
    __slots__ = ("_event", "wakeup")

    def __init__(self, wakeup: Wakeup, event: Event) -> None:
        self.wakeup, self._event = wakeup, event

    @property
    def is_pending(self) -> bool:
        return not self._event.triggered

    def expire(self) -> None:
        if self.is_pending:
            self.wakeup.notify(in_time=False)
