"""The message bus: it knows the agents by address, and puts messages in their inboxes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from msgspec.structs import replace
from simpy import Event

from emulator.agents.inbox import Inbox
from emulator.agents.kernel import Kernel
from emulator.agents.messages import Address, Message
from emulator.agents.recording import EventRecord
from emulator.scenario import Scenario
from emulator.support.errors import InputError
from emulator.support.randomness import one_by_one, stream


@dataclass(slots=True, eq=False)
class Delivery:
    """A message on its way."""

    message: Message
    receivers: Sequence[Address]
    loss: float  # the probability that a receiver misses it


class Bus:
    def __init__(self, env: Kernel, scenario: Scenario, record: EventRecord | None) -> None:
        self.env, self.record = env, record
        self.control = scenario.control
        self.delivered = 0
        self.unfinished = 0  # messages on their way, and agents' tasks: a run waits for them
        self._inboxes: dict[Address, Inbox] = {}
        self._outages: dict[Address, Event] = defaultdict(env.event)
        self._uniform = one_by_one(stream(scenario.seed, "loss").random)

    def register(self, address: Address, name: str, role: str) -> Inbox:
        if address in self._inboxes:
            raise InputError(f"topology.sites: another agent is named {name!r}. Rename that site")
        if self.record:
            self.record.register(address, name, role)
        inbox = self._inboxes[address] = Inbox(self.env, address)
        return inbox

    def send(
        self,
        sender: Address,
        receivers: Sequence[Address],
        message: Message,
        delay: float = 0.0,
        loss: float = 0.0,
    ) -> None:
        env = self.env
        message = replace(message, sender=sender, sent_s=env.now, cause=env.cause)
        if delay:
            self.deliver_after(delay, Delivery(message, receivers, loss))
        else:
            self.deliver(message, receivers, loss)

    def deliver_after(self, delay: float, delivery: Delivery) -> None:
        if not delay > 0:
            raise ValueError(f"{delivery.message.kind} cannot have a delay of {delay}")
        self.unfinished += 1
        self.env.call_at(self.env.now + delay, self._arrive, delivery)

    def _arrive(self, delivery: Delivery) -> None:
        self.unfinished -= 1
        self.deliver(delivery.message, delivery.receivers, delivery.loss)

    def deliver(self, message: Message, receivers: Sequence[Address], loss: float = 0.0) -> None:
        """Hand over a message whose header is filled in."""
        self.delivered += len(receivers)
        for address in receivers:
            try:
                inbox = self._inboxes[address]
            except KeyError:
                raise InputError(
                    f"{message.sender} sent {message.kind} to {address!r}, which is no agent"
                ) from None
            if inbox.is_open and not (loss and self._uniform() < loss):
                inbox.put(message)
            elif self.record:
                self.record.lost(message, address)

    def disconnect(self, address: Address) -> None:
        inbox = self._inboxes[address]
        inbox.is_open = False
        while inbox.messages:
            message = inbox.messages.popleft()
            if self.record:
                self.record.lost(message, address)
        if address in self._outages:
            self._outages.pop(address).succeed()

    def reconnect(self, address: Address) -> None:
        self._inboxes[address].is_open = True

    # An agent senses whether the far end of its own wire has power, and that is all.

    def has_carrier(self, neighbour: Address) -> bool:
        return self._inboxes[neighbour].is_open

    def loss_of_carrier(self, neighbour: Address) -> Event:
        return self._outages[neighbour]
