"""HARQ: a file as numbered packets, each sent slot after slot until its receiver decodes it.

The fronthaul and the downlink both use this. An answer is reliable and comes within its slot, as
in Stanojev and Simeone, "On the Interplay Between Edge Caching and HARQ in Fog-RAN".
"""

import math
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from emulator.agents.downlink import Downlink, Transmission
from emulator.agents.messages import PACKET, PACKET_ACK, PACKET_NACK, Description, Message, Trouble
from emulator.agents.post import Agent, Post, draws
from emulator.agents.sharing import Fair, Link, Transfer, Unshared
from emulator.network import Network
from emulator.radio.delivery import packets_in
from emulator.results.served import DOWNLINK_EXHAUSTED
from emulator.scenario.schema.links import Harq
from emulator.support.randomness import stream

if TYPE_CHECKING:
    from emulator.agents.station import BaseStation


class Fading:
    """One band's block Rayleigh fading, and what a receiver makes of repeated attempts."""

    def __init__(self, harq: Harq, seed: int, band: str) -> None:
        random = stream(seed, f"{band} fading")
        self.gain = draws(lambda count: random.exponential(harq.fading_power, count))
        self.slot, self.max_attempts = harq.slot, harq.max_attempts
        self.needed = 2**harq.rate - 1  # the SNR at which log2(1 + SNR) reaches the rate
        self._kind = harq.kind

    def combine(self, earlier: float, snr: float) -> float:
        """Return the single SNR that is worth as much as the earlier attempts and a new one."""
        if self._kind == "type-1":
            return snr
        if self._kind == "chase":
            return earlier + snr
        return (1 + earlier) * (1 + snr) - 1  # the attempts' log2(1 + SNR) add up


class Owner(Protocol):
    """The link that a stream runs on. Each method gets the stream's subject."""

    post: Post
    sharing: Unshared

    def on_air(self, subject: Any, sending: bool, /) -> None: ...
    def exhausted(self, subject: Any, sender: Any, /) -> None: ...
    def stopped(self, subject: Any, /) -> None: ...


class Packet(NamedTuple):
    """The body of PACKET, and of its answer."""

    stream: "PacketStream"
    number: int
    snr: float  # as received: the sum of the senders' faded SNRs
    senders: list[Agent]

    def describe(self) -> Description:
        if len(self.senders) == 1:
            return [("packet", self.number)]
        names = ", ".join([sender.name for sender in self.senders])
        return [("packet", self.number), ("detail", f"senders {names}")]


class PacketStream:
    """Sends packets `first` to `total` - 1 in order, each by all the senders that have it.

    Under `fifo` it holds its links from its first slot to its last. Under `fair` each attempt is a
    transfer of one slot's work.
    """

    def __init__(
        self,
        owner: Owner,
        subject: Any,
        receiver: Agent,
        links: tuple[Link, ...],
        fading: Fading,
        first: int,
        total: int,
    ) -> None:
        self.subject, self.fading, self.total = subject, fading, total
        self.gathered = 0.0  # the receiver's soft buffer for the present packet
        self.waited = self.starved = 0.0
        self.stopped = False
        self._owner, self._post, self._ask = owner, owner.post, subject.ask
        self._receiver, self._links = (receiver,), links
        self._next, self._attempts = first, 0
        self._supplies: dict[Agent, tuple[float, int]] = {}  # each sender's SNR and packets
        self._idle_since: float | None = owner.post.now
        self._per_slot = isinstance(owner.sharing, Fair)
        self.transfer: Transfer | None = None

    def supply(self, sender: Agent, snr: float, packets: int) -> None:
        """Let a sender take part in every packet below `packets`."""
        self._supplies[sender] = (snr, packets)
        if self._idle_since is None or packets <= self._next:
            return
        self.starved += self._post.now - self._idle_since
        self._idle_since = None
        if self.transfer or self._per_slot:
            self._resume()
        else:
            self.transfer = Transfer(
                self._links, math.inf, self._ask, None, self._resume, self._resume
            )
            self._owner.sharing.submit(self.transfer)

    def _resume(self, granted: Transfer | None = None) -> None:
        if granted:
            self.waited = granted.waited
        self._owner.on_air(self.subject, True)
        self._attempt()

    def _attempt(self) -> None:
        number, gain = self._next, self.fading.gain
        senders, received = [], 0.0
        for sender, (snr, packets) in self._supplies.items():
            if packets > number:
                senders.append(sender)
                received += snr * gain()
        if not senders:
            self._idle_since = self._post.now
            self._owner.on_air(self.subject, False)
            return
        packet = Packet(self, number, received, senders)
        if self._per_slot:
            self.transfer = Transfer(
                self._links, self.fading.slot, self._ask, packet, self._slot_over
            )
            self._owner.sharing.submit(self.transfer)
        else:
            self._post.send(PACKET, senders[0], self._receiver, self._ask, packet, self.fading.slot)

    def _slot_over(self, transfer: Transfer) -> None:
        self.waited += transfer.waited
        packet = transfer.subject
        message = self._post.send(PACKET, packet.senders[0], self._receiver, self._ask, packet)
        message.sent = transfer.started

    def answered(self, decoded: bool, sender: Agent) -> None:
        if decoded:
            self._next, self._attempts = self._next + 1, 0
            if self._next == self.total:
                self.stop()
                return
        else:
            self._attempts += 1
            if self._attempts >= self.fading.max_attempts:
                self._owner.exhausted(self.subject, sender)
                self.stop()
                return
            self._ask.retransmissions += 1
        self._attempt()

    def stop(self) -> None:
        if not self.stopped:
            self.stopped = True
            if self.transfer:
                self._owner.sharing.cancel(self.transfer)
            self._owner.stopped(self.subject)

    def stamp(self, transmission: Transmission) -> None:
        transmission.starved, transmission.radio_wait = self.starved, self.waited


def answer_packet(receiver: Agent, packet: Packet) -> bool:
    """Try to decode a packet, tell its senders how that went, and return it."""
    stream = packet.stream
    if stream.stopped:
        return False
    snr = stream.fading.combine(stream.gathered, packet.snr)
    decoded = snr >= stream.fading.needed
    stream.gathered = 0.0 if decoded else snr
    kind = PACKET_ACK if decoded else PACKET_NACK
    receiver.post.send(kind, receiver, packet.senders[:1], stream.subject.ask, packet)
    return decoded


def on_packet_answer(message: Message) -> None:
    """The first of a packet's senders hears the answer, and leads the next slot."""
    packet = message.body
    if not packet.stream.stopped:
        packet.stream.answered(message.kind is PACKET_ACK, packet.senders[0])


class PacketDownlink(Downlink):
    """The downlink under HARQ: a station sends the packets it has while it fetches the rest."""

    def __init__(self, post: Post, network: Network, harq: Harq) -> None:
        super().__init__(post, network)
        self._fading = Fading(harq, network.scenario.seed, "downlink")
        self._links = network.links[0]

    def expect(self, transmission: Transmission) -> None:
        if transmission.carrier is None:
            super().expect(transmission)
            radios = tuple([station.radio for station in transmission.senders])
            total = packets_in(self._links, transmission.ask.size)
            transmission.carrier = PacketStream(
                self, transmission, transmission.ue, radios, self._fading, 0, total
            )

    def offer(self, transmission: Transmission, station: "BaseStation", packets: int) -> None:
        if not transmission.carrier.stopped:
            transmission.carrier.supply(station, transmission.senders[station], packets)

    def drop(self, transmission: Transmission) -> None:
        transmission.carrier.stop()

    def on_air(self, transmission: Transmission, sending: bool) -> None:
        if sending:
            transmission.on_air = True
        else:
            self.fall_silent(transmission)

    def exhausted(self, transmission: Transmission, sender: "BaseStation") -> None:
        sender.give_up(Trouble(transmission, DOWNLINK_EXHAUSTED, final=True))
        self.fall_silent(transmission)

    def stopped(self, transmission: Transmission) -> None:
        # After a failure the senders keep the job, to say why, until the UE lets go of it.
        if not any(station.jobs.get(transmission) for station in transmission.senders):
            self.release(transmission)
