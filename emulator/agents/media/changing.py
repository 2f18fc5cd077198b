"""The two airs where links change while they are in use: by interference, or by movement."""

import functools
import math
from collections.abc import Mapping

import numpy as np

from emulator.agents.bus import Bus
from emulator.agents.interference_meter import InterferenceMeter
from emulator.agents.media.air import FileAir, Transmission
from emulator.agents.media.channel import Channel, Place, Reception
from emulator.agents.media.link import Link, Transfer
from emulator.agents.media.movement import Movement
from emulator.agents.media.packets import PacketAir, Slot, Stream
from emulator.agents.media.sharing import Unshared
from emulator.agents.messages import Failure, Request
from emulator.agents.meters import RequestMeter
from emulator.inputs.scenario.schema.links import Harq
from emulator.inputs.scenario.schema.radio import Radio
from emulator.results.served import NO_RATE


class OnAir:
    """What the channel has of a transmission that is on the air."""

    __slots__ = ("costs", "reception", "stalled_since", "transmission")

    def __init__(self, transmission: Transmission, costs: InterferenceMeter | None) -> None:
        self.transmission, self.costs = transmission, costs
        self.reception: Reception | None = None
        self.stalled_since = math.inf


class ChangingFileAir(FileAir):
    """A file's rate follows its SINR. One that has no rate for `link_timeout` is broken off."""

    def __init__(
        self,
        bus: Bus,
        meter: RequestMeter,
        radios: Mapping[str, Link],
        sharing: Unshared,
        radio: Radio,
        channel: Channel,
        movement: Movement | None,
    ) -> None:
        super().__init__(bus, meter, radios, sharing, radio)
        self.movement, self._channel, self._link_timeout = movement, channel, radio.link_timeout
        self._on_air: dict[Request, OnAir] = {}

    def moved(self, request: Request) -> None:
        if on_air := self._on_air.get(request):
            self._listen(on_air)

    def _went_on_air(self, transfer: Transfer) -> None:
        request, record = transfer.request, self.bus.record
        costs = InterferenceMeter(record, request) if record and self._channel.interferes else None
        transmission = self.transmissions[request]
        on_air = self._on_air[request] = OnAir(transmission, costs)
        self._channel.count_transfer(transmission.files, 1)
        self._listen(on_air)

    def _lost_sender(self, transmission: Transmission, sender: str) -> None:
        if on_air := self._on_air.get(transmission.request):
            self._channel.count_transfer((sender,), -1)
            self._listen(on_air)

    def _end(self, transfer: Transfer) -> None:
        on_air = self._on_air.pop(transfer.request)
        assert on_air.reception
        self._channel.unwatch(on_air.reception)
        if on_air.costs:
            on_air.costs.advance(self.env.now, self.env.now - transfer.arrived - transfer.queued)
            on_air.costs.report()
        self._channel.count_transfer(on_air.transmission.files, -1)
        super()._end(transfer)

    def _listen(self, on_air: OnAir) -> None:
        """Take the links anew, for the senders and the place of now."""
        channel, transmission = self._channel, on_air.transmission
        if on_air.reception:
            channel.unwatch(on_air.reception)
        on_air.reception = channel.receive(self.place_of(transmission.request), transmission.files)
        channel.watch(on_air.reception, functools.partial(self._adapt, on_air))
        self._adapt(on_air)

    def _adapt(self, on_air: OnAir) -> None:
        transmission, reception, channel = on_air.transmission, on_air.reception, self._channel
        transfer = transmission.transfer
        assert reception and transfer
        if transfer.is_over:  # and its successor has started, before the air is told
            return
        sinr = channel.sinr(reception)
        if transfer.started == self.env.now:
            transmission.first_sinr = sinr
        has_rate = sinr >= channel.least_sinr
        self._set_rate(transmission, self.seconds_per_byte(sinr) if has_rate else math.inf)
        if has_rate:
            on_air.stalled_since = math.inf
        elif on_air.stalled_since == math.inf:
            on_air.stalled_since = self.env.now
            self.env.call_at(self.env.now + self._link_timeout, self._check_stall, on_air)
        if on_air.costs:
            on_air.costs.advance(self.env.now, transmission.served)
            lost = 1 - self.seconds_per_byte(reception.snr) / transmission.seconds_per_byte
            on_air.costs.set_interferers(channel.disturbers(reception), lost)

    def _check_stall(self, on_air: OnAir) -> None:
        transmission, request = on_air.transmission, on_air.transmission.request
        is_on_air = self._on_air.get(request) is on_air
        if is_on_air and on_air.stalled_since + self._link_timeout <= self.env.now:
            for sender in list(transmission.files):
                self.withdraw(sender, request)
            self.fail_link(request, Failure(NO_RATE))


class StreamChannel:
    """What the channel has of a stream of packets."""

    __slots__ = ("costs", "place", "reception", "senders", "stalled_since", "times_on_air")
    reception: Reception
    times_on_air: tuple[list[float], float]  # when the present slot began

    def __init__(self, costs: InterferenceMeter | None) -> None:
        self.costs, self.stalled_since = costs, math.inf
        self.place: Place | None = None
        self.senders: list[str] = []


class ChangingPacketAir(PacketAir):
    """Each of the strongest interferers fades by itself, and counts for its share of the slot."""

    def __init__(
        self,
        bus: Bus,
        meter: RequestMeter,
        radios: Mapping[str, Link],
        sharing: Unshared,
        harq: Harq,
        random: np.random.Generator,
        link_timeout: float,
        channel: Channel,
        movement: Movement | None,
    ) -> None:
        super().__init__(bus, meter, radios, sharing, harq, random)
        self.movement, self._channel, self._link_timeout = movement, channel, link_timeout
        self._stream_channels: dict[Stream, StreamChannel] = {}

    def _start(self, slot: Slot, cause: int) -> None:
        channel, stream, record = self._channel, slot.stream, self.bus.record
        if stream not in self._stream_channels:
            costs = (
                InterferenceMeter(record, stream.request) if record and channel.interferes else None
            )
            self._stream_channels[stream] = StreamChannel(costs)
        state = self._stream_channels[stream]
        place, senders = self.place_of(stream.request), [link.owner for link in slot.links]
        if (place, senders) != (state.place, state.senders):
            state.place, state.senders = place, senders
            state.reception = channel.receive(place, senders)
        channel.count_transfer(senders, 1)
        state.times_on_air = channel.times_on_air(state.reception)
        super()._start(slot, cause)

    def _leave_slot(self, slot: Slot, radio: Link) -> None:
        if slot.started < math.inf:
            self._channel.count_transfer((radio.owner,), -1)
        super()._leave_slot(slot, radio)

    def _end(self, slot: Slot) -> None:
        senders, stream = [link.owner for link in slot.links], slot.stream
        super()._end(slot)
        self._channel.count_transfer(senders, -1)
        stalled_since = self._stream_channels[stream].stalled_since if senders else math.inf
        if stalled_since + self._link_timeout <= self.env.now:
            for radio in list(stream.snrs):
                self.withdraw(radio.owner, stream.request)
            self.fail_link(stream.request, Failure(NO_RATE))

    def _sinrs(self, slot: Slot) -> tuple[float, float]:
        state, gain = self._stream_channels[slot.stream], self._gain
        reception, on_air = state.reception, {link.owner for link in slot.links}
        links = zip(state.senders, reception.snrs, strict=True)
        snrs = [snr for sender, snr in links if sender in on_air]
        near, rest = self._interference(state, self.env.now - slot.started)
        mean = sum(snrs) / (1 + sum(near) + rest)
        signal = sum([snr * gain() for snr in snrs])
        near = [snr and snr * gain() for snr in near]
        faded = signal / (1 + sum(near) + rest * self.harq.fading_power)
        if mean >= self._channel.least_sinr:
            state.stalled_since = math.inf
        else:
            state.stalled_since = min(state.stalled_since, slot.started)
        if state.costs:
            names = [self._channel.names[site] for site in reception.interferers]
            is_spoilt = signal >= 2**self.harq.rate - 1 > faded
            disturbers: dict[str | None, float] = dict(zip(names, near, strict=True))
            state.costs.add(disturbers | {None: rest}, self.harq.slot, is_spoilt * self.harq.slot)
        return mean, faded

    def _interference(self, state: StreamChannel, length: float) -> tuple[list[float], float]:
        """Return the mean SNR of each interferer over the slot that ends, and that of the rest."""
        reception, (before, band_before) = state.reception, state.times_on_air
        after, band_after = self._channel.times_on_air(reception)
        shares = [round((new - old) / length, 6) for new, old in zip(after, before, strict=True)]
        near = [a * b for a, b in zip(shares, reception.interferers.values(), strict=True)]
        others = (band_after - band_before) / length - sum(shares) - len(state.senders)
        return near, reception.others and reception.rest * max(others, 0.0) / reception.others

    def _close(self, stream: Stream) -> None:
        super()._close(stream)
        if (state := self._stream_channels.pop(stream, None)) and state.costs:
            state.costs.report()
