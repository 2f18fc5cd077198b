"""The message bus: it knows the agents by address, and puts messages in their inboxes."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from msgspec.structs import asdict, replace
from simpy import Event

from emulator.agents.files import Files
from emulator.agents.inbox import Inbox
from emulator.agents.kernel import Kernel
from emulator.agents.messages import (
    BUILT_IN,
    STREAMING_KINDS,
    Address,
    CacheControl,
    Message,
    Request,
    is_immutable,
)
from emulator.agents.places import Places
from emulator.agents.recording import EventRecord
from emulator.agents.samples import new_samples
from emulator.inputs.plugins.parameters import as_number
from emulator.network.build import Network
from emulator.support.errors import InputError, suggest
from emulator.support.randomness import one_by_one, stream

_MOST_AT_ONE_INSTANT = 50_000  # of users' messages, beside two between any two helpers


@dataclass(slots=True, eq=False)
class Envelope:
    """A message on its way."""

    message: Message
    receivers: Sequence[Address]
    loss: float  # the probability that a receiver misses it


class Bus:
    """Delivers messages between agents, after their latency, and records them."""

    # The wiring sets these two, since they need the agents.
    find: Callable[[object], Address | None]  # a user's address, by its name or its number
    links: Callable[[], Sequence[Any]]
    controller: Any = None  # the `ActionLog`, while it is a controller's turn

    def __init__(self, env: Kernel, network: Network, record: EventRecord | None) -> None:
        scenario = self.scenario = network.scenario
        self.env, self.record, self.samples = env, record, new_samples()
        self.control, self.helpers = scenario.control, tuple(network.helpers)
        self.places = Places(env, network)
        self.delivered = self.delivered_for_users = 0
        self.is_closed = False  # the run is over for users' agents, and their messages are dropped
        self.unfinished = 0  # messages on their way, and agents' tasks: a run waits for them
        self._users, self.files = network.topology.users.names, Files(network.catalog)
        self._taken_kinds = dict.fromkeys(STREAMING_KINDS if scenario.streams else (), "streaming")
        if network.catalog.expires or network.nodes:
            self._taken_kinds[CacheControl.kind] = "expiry or caches at nodes"
        self._instant, self._sent_at_instant = 0.0, 0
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
        if type(message) not in BUILT_IN:
            if self.is_closed:
                return
            message, receivers = self._checked(message), self._addresses(receivers)
        message = replace(message, sender=sender, sent_s=env.now, cause=env.cause)
        if delay:
            self.deliver_after(delay, Envelope(message, receivers, loss))
        else:
            self.deliver(message, receivers, loss)

    def _checked(self, message: Message) -> Message:
        """Return a user's message, with the request and the file that it is about."""
        if not isinstance(message, Message):
            raise InputError(f"{message!r} is no message. Send an instance of an emulator.Message")
        if not message.__struct_config__.frozen:
            raise InputError(f"{type(message).__name__} could be changed. Remove frozen=False")
        if feature := self._taken_kinds.get(message.kind):
            raise InputError(
                f"with {feature}, {message.kind} is built in. Rename {type(message).__name__}"
            )
        fields = asdict(message)
        for name, value in fields.items():
            if not is_immutable(value):
                raise InputError(
                    f"{type(message).__name__}.{name} is {type(value).__name__}, which another "
                    "agent could change, or holds one. Send numbers, text, tuples and frozensets"
                )
        self._sent_at_instant = self._sent_at_instant + 1 if self._instant == self.env.now else 1
        self._instant = self.env.now
        if self._sent_at_instant > _MOST_AT_ONE_INSTANT + 2 * len(self.helpers) ** 2:
            raise InputError(
                f"{self._sent_at_instant:,} messages were sent while no time passed. If agents "
                "answer each other for ever, give them a delay"
            )
        own = (value for value in fields.values() if isinstance(value, Request) and value.size)
        request, file = next(own, self.env.request), as_number(fields.get("file"))
        if type(file) is int and file in self.files:
            request = replace(request, file=file)
        return replace(message, on_behalf_of=request)

    def _addresses(self, receivers: Iterable[Address]) -> list[Address]:
        if isinstance(receivers, str):
            raise InputError(f"this takes several names. Write [{receivers!r}], or use `send`")
        addresses = []
        for name in receivers:
            address = (
                name if isinstance(name, str | int) and name in self._inboxes else self.find(name)
            )
            if isinstance(name, list | tuple | set):
                raise InputError("`send` takes one name. For several, use `broadcast`")
            if address is None:
                known = [*map(self.name_of, self._inboxes), *self._users[:1000]]
                raise InputError(
                    f"there is no agent {name!r} to send to. {suggest(str(name), known)}"
                )
            addresses.append(address)
        self.delivered_for_users += len(addresses)
        return addresses

    def name_of(self, address: Address) -> str:
        return address if isinstance(address, str) else self._users[address]

    def deliver_after(self, delay: float, envelope: Envelope) -> None:
        if not delay > 0:
            raise ValueError(f"{envelope.message.kind} cannot have a delay of {delay}")
        self.unfinished += 1
        self.env.call_at(self.env.now + delay, self._arrive, envelope)

    def _arrive(self, envelope: Envelope) -> None:
        self.unfinished -= 1
        self.deliver(envelope.message, envelope.receivers, envelope.loss)

    def deliver(self, message: Message, receivers: Sequence[Address], loss: float = 0.0) -> None:
        """Hand over a message whose header is filled in."""
        self.delivered += len(receivers)
        for address in receivers:
            try:
                inbox = self._inboxes[address]
            except KeyError:
                raise InputError(
                    f"{self.name_of(message.sender)} sent {message.kind} to {address!r}, which is "
                    "no agent"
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
