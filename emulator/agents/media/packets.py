"""The air under HARQ: slots of block Rayleigh fading. The downlink and the fronthaul both use it.

An answer is reliable and comes within its slot, as in Stanojev and Simeone (2018), "On the
Interplay Between Edge Caching and HARQ in Fog-RAN".
"""

import math
from collections.abc import Mapping

import numpy as np
from msgspec.structs import replace
from simpy import Event

from emulator.agents.bus import Bus
from emulator.agents.kernel import LATE
from emulator.agents.links import Link, Transfer, add_load
from emulator.agents.media.air import Air
from emulator.agents.media.channel import Channel, SlotTuner
from emulator.agents.media.sharing import Unshared
from emulator.agents.messages import NO_NUMBER, Failure, Packet, Request
from emulator.agents.meters import RequestMeter
from emulator.inputs.scenario.schema.links import Harq
from emulator.results.served import NO_RATE
from emulator.support.randomness import one_by_one


class Slot:
    """One attempt at a packet. `over` fires, with its senders, once the answer has had its time."""

    __slots__ = ("cause", "links", "over", "packet", "since", "started", "stream", "transfer")

    def __init__(self, stream: "Stream", packet: Packet, over: Event, now: float) -> None:
        self.stream, self.packet, self.over, self.since = stream, packet, over, now
        self.links: list[Link] = []  # of its senders
        self.started = math.inf
        self.cause = NO_NUMBER
        self.transfer: Transfer | None = None  # under `fair`


class Stream:
    """The packets of one request."""

    __slots__ = (
        "begun", "expected", "queued", "radios", "request", "reservation", "slot", "tuner",
        "unheard",
    )  # fmt: skip

    def __init__(self, request: Request, expected: int, tuner: SlotTuner) -> None:
        self.request, self.expected, self.tuner = request, expected, tuner
        self.radios: dict[Link, None] = {}  # of its senders
        self.unheard: set[Link] = set()  # the senders that have yet to be on the air
        self.slot: Slot | None = None
        self.reservation: Transfer | None = None
        self.begun = False
        self.queued = 0.0


class PacketAir(Air):
    """Sends a packet from all the senders that hand it in at one instant. Their faded SNRs add.

    Under `fifo` a stream reserves its senders' radios from its first slot to its last. Under `fair`
    each attempt is a transfer of one slot's work.
    """

    def __init__(
        self,
        bus: Bus,
        meter: RequestMeter,
        radios: Mapping[str, Link],
        sharing: Unshared,
        channel: Channel,
        harq: Harq,
        random: np.random.Generator,
    ) -> None:
        super().__init__(bus, meter, radios, sharing, channel)
        self.harq, self._slot_s = harq, harq.slot
        self._gain = one_by_one(lambda count: random.exponential(harq.fading_power, count))
        self._shares_slots = sharing.is_simultaneous
        self._streams: dict[Request, Stream] = {}

    def join(self, sender: str, request: Request, senders: int) -> bool:
        """Become one of a stream's `senders`, unless it has begun: who comes late stays out."""
        if self.movement and self.movement.has_lost(sender, request):
            return False
        stream = self._streams.get(request)
        if stream is None:
            tuner = self.channel.tune_to_slots(request, self._gain)
            stream = self._streams[request] = Stream(request, senders, tuner)
        if not stream.begun:
            radio = self.radios[sender]
            stream.radios[radio] = None
            stream.unheard.add(radio)
        return not stream.begun

    def send(self, sender: str, packet: Packet) -> Event:
        """Take part in a stream's next slot, or sit out one that is under way. Return its end."""
        env, stream = self.env, self._streams[packet.request]
        slot = stream.slot
        if slot is None:
            slot = stream.slot = Slot(stream, packet, Event(env), env.now)
            slot.over.callbacks.append(lambda _: setattr(stream, "slot", None))
            if stream.expected > 1:
                env.call_at(env.now, self._schedule, slot, LATE)
        if slot.started == math.inf and packet.number == slot.packet.number:
            slot.links.append(self.radios[sender])
            if len(slot.links) == stream.expected:
                self._schedule(slot)
        return slot.over

    def _schedule(self, slot: Slot) -> None:
        """Put a slot on the air once its senders have gathered, and their radios are free."""
        stream = slot.stream
        if slot.started < math.inf or slot.over.triggered:
            return
        if not stream.begun:
            stream.begun, stream.expected = True, len(stream.radios)
            if not self._shares_slots:
                links, request = tuple(stream.radios), stream.request
                stream.reservation = Transfer(links, math.inf, request, on_start=self._on_reserved)
                self.sharing.submit(stream.reservation)
                return
        if self._shares_slots or (stream.reservation and stream.reservation.has_started):
            self._start(slot, self.env.cause)

    def _on_reserved(self, reservation: Transfer) -> None:
        if (slot := self._streams[reservation.request].slot) and not slot.over.triggered:
            self._start(slot, reservation.cause)

    def _start(self, slot: Slot, cause: int) -> None:
        stream, now = slot.stream, self.env.now
        slot.started, slot.cause = now, cause
        if self.channel.changes:
            stream.tuner.start([link.owner for link in slot.links])
        if stream.unheard:
            for link in stream.unheard.intersection(slot.links):
                link.files_sent += 1
            stream.unheard.difference_update(slot.links)
        if slot.packet.repeated:
            self.meter.retransmitted(stream.request)
        if self._shares_slots:
            links = tuple(slot.links)
            slot.transfer = Transfer(links, self._slot_s, stream.request, lambda _: self._end(slot))
            self.sharing.submit(slot.transfer)
        else:
            add_load(slot.links, 1, now)
            self.env.call_at(now + self._slot_s, self._end, slot)

    def _end(self, slot: Slot) -> None:
        stream, links, now = slot.stream, slot.links, self.env.now
        if not links:
            return
        if slot.transfer:
            queued, slot.cause = slot.transfer.queued, slot.transfer.cause
        else:
            queued = slot.started - slot.since
            add_load(links, -1, now)
        stream.queued += queued
        senders = tuple([link.owner for link in links])
        mean, snr = stream.tuner.end(senders, slot.started)
        self.meter.carried(stream.request, len(links), mean, slot.since, queued, math.inf)
        packet = replace(
            slot.packet,
            sender=senders[0],
            sent_s=slot.started,
            cause=slot.cause,
            senders=senders,
            snr=snr,
            queued_s=stream.queued,
        )
        self.bus.deliver(packet, (stream.request.client,))
        self.env.succeed(slot.over, senders, LATE)
        if stream.tuner.is_stalled:
            self.fail_link(stream.request, Failure(NO_RATE), [link.owner for link in stream.radios])

    def is_sending(self, sender: str, request: Request) -> bool:
        stream = self._streams.get(request)
        return stream is not None and self.radios[sender] in stream.radios

    def reaches(self, request: Request) -> bool:
        stream = self._streams.get(request)
        return bool(stream and stream.slot and stream.slot.started < math.inf)

    def switch_off(self, sender: str) -> None:
        # Last first, so that none starts in the place of one that has just been dropped.
        for request in reversed(list(self._streams)):
            self.withdraw(sender, request)

    def withdraw(self, sender: str, request: Request) -> None:
        if not self.is_sending(sender, request):
            return
        stream, radio = self._streams[request], self.radios[sender]
        del stream.radios[radio]
        if stream.begun:
            stream.expected -= 1
        if (slot := stream.slot) and radio in slot.links and not slot.over.triggered:
            self._leave_slot(slot, radio)
        if not stream.radios:
            self._streams.pop(request).tuner.close()
        if stream.reservation:
            self._give_up(stream.reservation, radio)

    def _leave_slot(self, slot: Slot, radio: Link) -> None:
        slot.links.remove(radio)
        if slot.started < math.inf:
            slot.stream.tuner.lose(radio.owner)
        if slot.transfer:
            self._give_up(slot.transfer, radio)
        elif slot.started < math.inf:
            add_load((radio,), -1, self.env.now)
        if not slot.links:
            self.env.succeed(slot.over, (), LATE)

    def _give_up(self, transfer: Transfer, radio: Link) -> None:
        if len(transfer.links) > 1:
            self.sharing.drop_link(transfer, radio)
        else:
            self.sharing.remove(transfer)
