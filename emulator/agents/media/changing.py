"""The channel whose links change while they are in use: by interference, or by movement."""

import functools
import math
from collections.abc import Callable, Collection, Mapping

from emulator.agents.bus import Bus
from emulator.agents.interference_meter import InterferenceMeter
from emulator.agents.media.channel import Channel, FileTuner, SlotTuner
from emulator.agents.media.interference import Interference, Place, Reception
from emulator.agents.media.movement import Movement
from emulator.agents.messages import Request
from emulator.network.build import Network


class ChangingChannel(Channel):
    """A link that has no rate for `radio.link_timeout` is stalled, and the air breaks it off."""

    changes = True

    def __init__(self, bus: Bus, network: Network) -> None:
        scenario = network.scenario
        super().__init__(network)
        self.env, self.harq, self.link_timeout = bus.env, scenario.harq, scenario.radio.link_timeout
        self.interference, self._record = Interference(bus.env, network), bus.record
        self.movement = Movement(bus, network) if scenario.mobility else None

    def place_of(self, request: Request) -> Place:
        return self.movement.place_of(request) if self.movement else request.place

    def receive(self, request: Request, senders: Collection[str]) -> Reception:
        return self.interference.receive(int(request.client), self.place_of(request), senders)

    def measure(self, request: Request) -> Mapping[str, tuple[float, float]] | None:
        if not self.interference.is_on:
            return None
        return self.interference.measure(int(request.client), request.place, request.helpers)

    def meter_for(self, request: Request) -> InterferenceMeter | None:
        record = self._record
        return InterferenceMeter(record, request) if record and self.interference.is_on else None

    def tune_to_file(
        self,
        request: Request,
        senders: Collection[str],
        on_change: Callable[[Request], None],
        on_stall: Callable[[Request], None],
    ) -> FileTuner:
        return _FileTuner(self, request, senders, functools.partial(on_change, request), on_stall)

    def tune_to_slots(self, request: Request, gain: Callable[[], float]) -> SlotTuner:
        return _SlotTuner(self, request, gain)


class _FileTuner:
    __slots__ = (
        "_channel", "_costs", "_on_change", "_on_stall", "_reception", "_request", "_senders",
        "_stalled_since",
    )  # fmt: skip
    _reception: Reception

    def __init__(
        self,
        channel: ChangingChannel,
        request: Request,
        senders: Collection[str],
        on_change: Callable[[], None],
        on_stall: Callable[[Request], None],
    ) -> None:
        self._channel, self._request, self._senders = channel, request, senders
        self._on_change, self._on_stall = on_change, on_stall
        self._costs, self._stalled_since = channel.meter_for(request), math.inf
        channel.interference.count_transfer(senders, 1)

    def listen(self, lost_sender: str | None = None) -> None:
        interference = self._channel.interference
        if lost_sender:
            interference.count_transfer((lost_sender,), -1)
        if hasattr(self, "_reception"):
            interference.unwatch(self._reception)
        self._reception = self._channel.receive(self._request, self._senders)
        interference.watch(self._reception, self._on_change)
        self._on_change()

    def measure(self) -> tuple[float, float]:
        channel = self._channel
        sinr = channel.interference.sinr(self._reception)
        if sinr >= channel.interference.least_sinr:
            self._stalled_since = math.inf
            return sinr, channel.seconds_per_byte(sinr, self._senders)
        if self._stalled_since == math.inf:
            self._stalled_since = channel.env.now
            channel.env.call_at(channel.env.now + channel.link_timeout, self._check_stall, None)
        return sinr, math.inf

    def _check_stall(self, _: None) -> None:
        if self._stalled_since + self._channel.link_timeout <= self._channel.env.now:
            self._on_stall(self._request)

    def charge(self, served: float, seconds_per_byte: float) -> None:
        if self._costs:
            channel, reception = self._channel, self._reception
            self._costs.advance(channel.env.now, served)
            lost = 1 - channel.seconds_per_byte(reception.snr, self._senders) / seconds_per_byte
            self._costs.set_interferers(channel.interference.disturbers(reception), lost)

    def close(self, served: float) -> None:
        self._stalled_since, interference = math.inf, self._channel.interference
        interference.unwatch(self._reception)
        if self._costs:
            self._costs.advance(self._channel.env.now, served)
            self._costs.report()
        interference.count_transfer(self._senders, -1)


class _SlotTuner(SlotTuner):
    """Each of the strongest interferers fades by itself, and counts for its share of the slot."""

    def __init__(
        self, channel: ChangingChannel, request: Request, gain: Callable[[], float]
    ) -> None:
        super().__init__(channel, request, gain)
        self._channel, self._interference = channel, channel.interference
        self._costs, self._stalled_since = channel.meter_for(request), math.inf
        self._place: Place | None = None
        self._senders: list[str] = []

    def start(self, senders: list[str]) -> None:
        interference, place = self._interference, self._channel.place_of(self._request)
        if (place, senders) != (self._place, self._senders):
            self._place, self._senders = place, senders
            self._reception = self._channel.receive(self._request, senders)
        interference.count_transfer(senders, 1)
        self._times_on_air = interference.times_on_air(self._reception)

    def lose(self, sender: str) -> None:
        self._interference.count_transfer((sender,), -1)

    def end(self, senders: Collection[str], started: float) -> tuple[float, float]:
        reception, gain, harq = self._reception, self._gain, self._channel.harq
        assert harq
        links, now = zip(self._senders, reception.snrs, strict=True), self._channel.env.now
        snrs = [snr for sender, snr in links if sender in senders]
        near, rest = self._interferers(now - started)
        self._interference.count_transfer(senders, -1)
        mean = sum(snrs) / (1 + sum(near) + rest)
        signal = sum([snr * gain() for snr in snrs])
        near = [snr and snr * gain() for snr in near]
        faded = signal / (1 + sum(near) + rest * harq.fading_power)
        has_rate = mean >= self._interference.least_sinr
        self._stalled_since = math.inf if has_rate else min(self._stalled_since, started)
        self.is_stalled = self._stalled_since + self._channel.link_timeout <= now
        if self._costs:
            names = [self._interference.names[helper] for helper in reception.interferers]
            is_spoilt = signal >= 2**harq.rate - 1 > faded
            disturbers: dict[str | None, float] = dict(zip(names, near, strict=True))
            self._costs.add(disturbers | {None: rest}, harq.slot, is_spoilt * harq.slot)
        return mean, faded

    def _interferers(self, length: float) -> tuple[list[float], float]:
        """Return the mean SNR of each interferer over the slot that ends, and that of the rest."""
        reception, (before, band_before) = self._reception, self._times_on_air
        after, band_after = self._interference.times_on_air(reception)
        shares = [round((new - old) / length, 6) for new, old in zip(after, before, strict=True)]
        received, snrs = self._interference.with_background, reception.interferers.values()
        near = [received(share * snr, snr) for share, snr in zip(shares, snrs, strict=True)]
        others = (band_after - band_before) / length - sum(shares) - len(self._senders)
        rest = reception.others and reception.rest * max(others, 0.0) / reception.others
        return near, reception.others and received(rest, reception.rest)

    def close(self) -> None:
        if self._costs:
            self._costs.report()
