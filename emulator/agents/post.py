"""Agents, and the post that carries messages between them.

Every agent is a SimPy process that waits on its mailbox. All that is due at one instant shares
one SimPy timeout, which resumes each receiver directly: many times cheaper than a `Store`.
"""

import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import simpy

from emulator.agents.messages import NO_CAUSE, NOTHING_ASKED, Ask, Kind, Message
from emulator.caching.cache import Decision
from emulator.scenario import Scenario
from emulator.support.randomness import stream

if TYPE_CHECKING:
    from emulator.agents.station import BaseStation

Handlers = Mapping[Kind, Callable[[Message], None]]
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
        self.stamp = struct.pack("2q", self.number, False)  # as a receiver, in the event record
        self.up = True
        post.agents.append(self)
        self.handlers = handlers
        life = self.run(post.env.event())
        post.env.process(life)
        self._resume = life.send
        self.receive: Callable[[Message], object] = self._resume

    def run(self, mailbox: simpy.Event) -> simpy.events.ProcessGenerator:
        handlers = self.handlers
        while True:
            message = yield mailbox  # never triggered: the post hands each message to `receive`
            handlers[message.kind](message)

    def miss(self, message: Message) -> None:
        """Called in place of delivering a message that is lost, or finds this agent down."""

    def go_down(self) -> None:
        self.up, self.receive = False, self.miss

    def come_back(self) -> None:
        self.up, self.receive = True, self._resume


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
        message = Message()
        message.kind, message.sender, message.receivers = kind, sender, receivers
        message.ask, message.body = ask, body
        message.sent, message.cause, message.loss = self.now, self.cause, 0.0
        due = self.now + delay
        (self.pending.get(due) or self._open(due)).append(message)
        return message

    def control(
        self, kind: Kind, sender: Agent, receivers: Sequence[Agent], ask: Ask, body: Any = None
    ) -> None:
        """Send between a UE and helpers, with the control channel's latency and loss."""
        message = Message()
        message.kind, message.sender, message.receivers = kind, sender, receivers
        message.ask, message.body = ask, body
        message.sent, message.cause, message.loss = self.now, self.cause, self._loss
        due = self.now + self._latency
        (self.pending.get(due) or self._open(due)).append(message)

    def at(self, due: float, function: Callable[[Any], None], argument: Any) -> None:
        """Call a function at a time that is not in the past."""
        (self.pending.get(due) or self._open(due)).append((function, argument, self.cause))

    def note(
        self, kind: Kind, agent: Agent, ask: Ask = NOTHING_ASKED, detail: str = "", behind: int = -1
    ) -> None:
        """Record something that happens within an agent, as the cause of what it does next."""

    def decision(self, helper: "BaseStation", ask: Ask, journal: Decision) -> None:
        """Record what a policy did."""

    def has_messages(self) -> bool:
        return any(type(item) is Message for batch in self.pending.values() for item in batch)

    def _open(self, due: float) -> list[Message | Alarm]:
        batch = self.pending[due] = []
        delay = due - self.env.now
        simpy.Timeout(self.env, delay if delay > 0 else 0.0, due).callbacks.append(self._deliver)
        return batch

    def _deliver(self, alarm: simpy.Event) -> None:
        due: Any = alarm.value
        self.now, delivered = due, 0
        for item in self.pending[due]:  # what is sent with no delay joins the batch as it goes
            if type(item) is not Message:
                item[0](item[1])  # type: ignore[index]
            elif item.loss:
                for receiver in item.receivers:
                    lost = receiver.up and self._uniform() < item.loss
                    (receiver.miss if lost else receiver.receive)(item)
                delivered += len(item.receivers)
            else:
                for receiver in item.receivers:
                    receiver.receive(item)
                delivered += len(item.receivers)
        self.delivered += delivered
        del self.pending[due]
