"""Agents, and the post that carries messages between them.

Every agent is a SimPy process that waits on its mailbox. All that is due at one instant shares
one SimPy timeout, which wakes each receiver directly: several times cheaper than a `Store`.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import simpy

from emulator.agents.messages import NO_CAUSE, NOTHING_ASKED, Ask, Kind, Message
from emulator.scenario import Scenario
from emulator.support.randomness import stream

Handlers = dict[Kind, Callable[[Message], None]]
Alarm = tuple[Callable[[Any], None], Any, int]  # a function, its argument, and the cause


def draws(batch: Callable[[int], Any]) -> Callable[[], float]:
    """Turn a NumPy method that draws many numbers into a cheap function that draws one."""

    def numbers() -> Iterator[float]:
        while True:
            yield from batch(4096).tolist()

    return numbers().__next__


class Agent:
    """A process that handles one message after another."""

    def __init__(self, post: "Post", name: str, handlers: Handlers) -> None:
        self.post = post
        self.name = name
        self.number = len(post.agents)
        self.up = True
        post.agents.append(self)
        self._mailbox = post.env.event()  # never triggered: the post resumes whoever waits on it
        self.waiting: Any = self._mailbox.callbacks
        post.env.process(self.run(handlers))

    def run(self, handlers: Handlers) -> simpy.events.ProcessGenerator:
        mailbox = self._mailbox
        while True:
            message = yield mailbox
            handlers[message.kind](message)

    def miss(self, message: Message) -> None:
        """Called in place of delivering a message that is lost, or finds this agent down."""

    def go_down(self) -> None:
        self.up = False

    def come_back(self) -> None:
        self.up = True


class Post:
    """Delivers messages and rings alarms, in time order and then in the order of sending."""

    recording = False

    def __init__(self, scenario: Scenario) -> None:
        self.env = simpy.Environment()
        self.now = 0.0  # env.now, as a plain attribute
        self.agents: list[Agent] = []
        self.delivered = 0
        self.cause = NO_CAUSE  # the event being handled
        self.pending: dict[float, list[Message | Alarm]] = {}
        self._latency, self._loss = scenario.control.latency, scenario.control.loss
        self._uniform = draws(stream(scenario.seed, "loss").random)
        self._envelope: Any = (
            self.env.event()
        )  # what a woken process finds; its value is the message
        self._envelope._ok = True

    def send(
        self,
        kind: Kind,
        sender: Agent,
        receivers: Sequence[Agent],
        ask: Ask,
        body: Any = None,
        delay: float = 0.0,
    ) -> Message:
        """Send over a link that loses nothing."""
        message = Message(kind, sender, receivers, ask, body, self.now, self.cause, 0.0)
        due = self.now + delay
        (self.pending.get(due) or self._open(due)).append(message)
        return message

    def control(
        self, kind: Kind, sender: Agent, receivers: Sequence[Agent], ask: Ask, body: Any = None
    ) -> None:
        """Send between a UE and helpers, with the control channel's latency and loss."""
        due = self.now + self._latency
        message = Message(kind, sender, receivers, ask, body, self.now, self.cause, self._loss)
        (self.pending.get(due) or self._open(due)).append(message)

    def at(self, due: float, function: Callable[[Any], None], argument: Any) -> None:
        """Call a function at a time that is not in the past."""
        (self.pending.get(due) or self._open(due)).append((function, argument, self.cause))

    def note(
        self, kind: Kind, agent: Agent, ask: Ask = NOTHING_ASKED, detail: str = "", behind: int = -1
    ) -> None:
        """Record something that happens within an agent, as the cause of what it does next."""

    def has_messages(self) -> bool:
        return any(type(item) is Message for batch in self.pending.values() for item in batch)

    def _open(self, due: float) -> list[Message | Alarm]:
        batch = self.pending[due] = []
        timeout: Any = simpy.Timeout(self.env, max(due - self.env.now, 0.0))
        timeout.callbacks.append(partial(self._deliver, due))
        return batch

    def _deliver(self, due: float, _: simpy.Event) -> None:
        self.now, envelope = due, self._envelope
        for item in self.pending[due]:  # what is sent with no delay joins the batch as it goes
            if type(item) is not Message:
                item[0](item[1])  # type: ignore[index]
                continue
            envelope._value, loss = item, item.loss
            for receiver in item.receivers:
                if receiver.up and not (loss and self._uniform() < loss):
                    receiver.waiting.pop()(envelope)
                else:
                    receiver.miss(item)
            self.delivered += len(item.receivers)
        del self.pending[due]
