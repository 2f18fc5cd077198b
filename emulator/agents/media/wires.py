"""Wires: the hops of the backhaul, and the links between cooperating helpers."""

import math
from collections import deque
from collections.abc import Callable

from msgspec.structs import replace

from emulator.agents.bus import Bus, Envelope
from emulator.agents.links import Link, Transfer
from emulator.agents.media.sharing import Unshared
from emulator.agents.messages import Address, File, Request, RequestMessage
from emulator.results.loads import peer_link


class Wire:
    """A message takes its latency. A file first takes its size over the capacity, in sharing."""

    def __init__(
        self, bus: Bus, link: Link, sharing: Unshared, latency: float, capacity: float
    ) -> None:
        self.link, self.latency, self.capacity = link, latency, capacity
        self.env, self._bus, self._sharing = bus.env, bus, sharing
        self._transfers: dict[Request, Transfer] = {}
        self._in_flight: deque[tuple[float, Envelope]] = deque()  # with when each arrives

    def send(self, to: Address, message: RequestMessage) -> None:
        self._propagate(to, message, self.env.now, self.env.cause)

    def send_file(self, to: Address, file: File) -> None:
        def on_end(transfer: Transfer) -> None:
            del self._transfers[file.request]
            sent = replace(file, queued_s=file.queued_s + transfer.queued)
            self._propagate(to, sent, transfer.started, self.env.cause)

        self.link.bytes_sent += file.size
        if work := file.size / self.capacity:
            transfer = Transfer((self.link,), work, file.request, on_end)
            self._transfers[file.request] = transfer
            self._sharing.submit(transfer)
        else:
            self.send(to, file)

    def _propagate(self, to: Address, message: RequestMessage, sent_s: float, cause: int) -> None:
        now, in_flight = self.env.now, self._in_flight
        message = replace(message, sender=self.link.owner, sent_s=sent_s, cause=cause)
        if not self.latency:
            self._bus.deliver(message, (to,))
            return
        while in_flight and in_flight[0][0] < now:
            in_flight.popleft()
        envelope = Envelope(message, (to,), 0.0)
        in_flight.append((now + self.latency, envelope))
        self._bus.deliver_after(self.latency, envelope)

    @property
    def is_busy(self) -> bool:
        """Whether bits are on their way, which the far end senses."""
        return bool(self._transfers or (self._in_flight and self._in_flight[-1][0] > self.env.now))

    def drop_transfers(self) -> list[Request]:
        """Drop the files that are waiting or being sent, and return their requests."""
        # Last first, so that none starts in the place of one that has just been dropped.
        for transfer in reversed(self._transfers.values()):
            self._sharing.remove(transfer)
        dropped, self._transfers = list(self._transfers), {}
        return dropped

    def cut(self) -> None:
        """Lose all that is on the wire."""
        self.drop_transfers()
        while self._in_flight:
            self._in_flight.pop()[1].loss = 1.0


class PeerLinks:
    """A wire from each helper to each other one, made when it is first used."""

    def __init__(
        self, make_wire: Callable[[Link, float, float], Wire], latency: float, capacity: float
    ) -> None:
        self.latency, self.capacity = latency, capacity
        self.links: list[Link] = []  # those that a file can occupy
        self._make_wire = make_wire
        self._wires: dict[str, dict[Address, Wire]] = {}

    def between(self, sender: str, receiver: Address) -> Wire:
        wires = self._wires.setdefault(sender, {})
        if receiver not in wires:
            link = Link(peer_link(sender, receiver), sender)
            wires[receiver] = self._make_wire(link, self.latency, self.capacity)
            if self.capacity < math.inf:
                self.links.append(link)
        return wires[receiver]

    def is_receiving(self, receiver: str, peer: str) -> bool:
        """Tell a helper whether anything is coming in on its wire from a peer."""
        wire = self._wires.get(peer, {}).get(receiver)
        return wire is not None and wire.is_busy

    def switch_off(self, sender: str) -> None:
        for wire in self._wires.get(sender, {}).values():
            wire.drop_transfers()
