"""The air between the stations and the UEs."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterable, Mapping

from msgspec.structs import replace

from emulator.agents.bus import Bus, Envelope
from emulator.agents.kernel import LATE
from emulator.agents.links import Link, Transfer
from emulator.agents.media.channel import Channel, FileTuner
from emulator.agents.media.sharing import Unshared
from emulator.agents.messages import (
    Address,
    Failure,
    File,
    LinkFailure,
    Plan,
    Request,
    RequestMessage,
)
from emulator.agents.meters import RequestMeter
from emulator.results.served import NO_RATE

_ROUNDING = 1e-6  # bytes


class Air(ABC):
    """What the agents can do with a radio, whether it carries whole files or packets."""

    latency = 0.0  # from a station to a UE

    def __init__(
        self,
        bus: Bus,
        meter: RequestMeter,
        radios: Mapping[str, Link],
        sharing: Unshared,
        channel: Channel,
    ) -> None:
        self.env, self.bus, self.meter = bus.env, bus, meter
        self.radios, self.sharing, self.channel = radios, sharing, channel
        self.movement = channel.movement

    @abstractmethod
    def is_sending(self, sender: str, request: Request) -> bool:
        """Tell a station whether its own radio has this transfer, queued or on the air."""

    @abstractmethod
    def reaches(self, request: Request) -> bool:
        """Tell a receiver whether it senses a signal."""

    @abstractmethod
    def withdraw(self, sender: str, request: Request) -> None:
        """Take a station out of a transfer. The other senders go on."""

    @abstractmethod
    def switch_off(self, sender: str) -> None:
        """Take a station out of all its transfers."""

    def scan(self, request: Request) -> Request:
        """Tell a UE which helpers it hears now."""
        return self.movement.relocate(request) if self.movement else request

    def listen(self, request: Request, plan: Plan, barred: Container[Address]) -> None:
        """Tune a UE to its senders. It gets LINK_FAILURE if it loses them, or should hand over.

        It hands over to none of the `barred` helpers.
        """
        if self.movement:
            self.movement.follow(self, request, plan, barred)

    def stop_listening(self, request: Request) -> None:
        if self.movement:
            self.movement.unfollow(request)

    # For the media alone.

    def moved(self, request: Request) -> None:  # noqa: B027 (an air may look at the place later)
        """A request's user has taken a step."""

    def fail_link(self, request: Request, failure: Failure, senders: Iterable[str] = ()) -> None:
        """Take any senders that are left off the air, and tell the UE."""
        for sender in senders:
            self.withdraw(sender, request)
        client = request.client
        self.bus.send(client, (client,), LinkFailure(request, failure), self.latency)

    def _deliver(self, message: RequestMessage) -> None:
        if self.latency:
            self.bus.deliver_after(self.latency, Envelope(message, (message.request.client,), 0.0))
        else:
            self.bus.deliver(message, (message.request.client,))


class Transmission:
    """A file on its way from one or more senders."""

    __slots__ = (
        "bytes_left", "files", "first_sinr", "has_gathered", "request", "seconds_per_byte",
        "served", "transfer", "tuner",
    )  # fmt: skip

    def __init__(self, request: Request) -> None:
        self.request = request
        self.files: dict[str, File] = {}  # by sender
        self.has_gathered = False  # its senders, so that no other can join
        self.transfer: Transfer | None = None
        self.seconds_per_byte, self.first_sinr = math.inf, math.nan
        # When its pace last changed, it had this much to go, and had had so much time on the air.
        self.bytes_left, self.served = float(request.size - request.offset), 0.0
        self.tuner: FileTuner | None = None  # while it is on the air, if its rate can change

    @property
    def bytes_lacking(self) -> int:
        return max(math.ceil(self.bytes_left - _ROUNDING), 0)


class FileAir(Air):
    """Carries a file in one piece, at the rate of whoever is sending it now."""

    transmission_type = Transmission

    def __init__(
        self,
        bus: Bus,
        meter: RequestMeter,
        radios: Mapping[str, Link],
        sharing: Unshared,
        channel: Channel,
    ) -> None:
        super().__init__(bus, meter, radios, sharing, channel)
        self._on_start = self._went_on_air if channel.changes else None
        self.transmissions: dict[Request, Transmission] = {}

    def send(self, sender: str, file: File, senders: int) -> None:
        """Send a file as one of some `senders`.

        Those that hand it in at one instant send it jointly, and one that comes later stays out.
        """
        transmission = self._join(sender, file, senders)
        if transmission and len(transmission.files) == senders:
            self._begin(transmission)

    def _join(self, sender: str, file: File, senders: int) -> Transmission | None:
        request = file.request
        if self.movement and self.movement.has_lost(sender, request):
            return None
        transmission = self.transmissions.get(request)
        if transmission is None:
            transmission = self.transmissions[request] = self.transmission_type(request)
            if senders > 1:
                self.env.call_at(self.env.now, self._begin, transmission, LATE)
        elif transmission.has_gathered:
            return None
        transmission.files[sender] = file
        return transmission

    def _begin(self, transmission: Transmission) -> None:
        if transmission.files and not transmission.has_gathered:
            transmission.has_gathered = True
            self._submit(transmission, None)

    def _submit(
        self, transmission: Transmission, goes_on: Callable[[Transfer], bool] | None
    ) -> None:
        transmission.first_sinr = self.channel.sinr(transmission.request, transmission.files)
        transmission.seconds_per_byte = self.channel.seconds_per_byte(
            transmission.first_sinr, transmission.files
        )
        work = transmission.bytes_left * transmission.seconds_per_byte
        links = tuple([self.radios[sender] for sender in transmission.files])
        transfer = Transfer(links, work, transmission.request, self._end, self._on_start)
        transmission.transfer, transfer.goes_on = transfer, goes_on
        self.sharing.submit(transfer)

    def _went_on_air(self, transfer: Transfer) -> None:
        request, transmission = transfer.request, self.transmissions[transfer.request]
        tuner = self.channel.tune_to_file(request, transmission.files, self._adapt, self._stall)
        transmission.tuner = tuner
        tuner.listen()

    def moved(self, request: Request) -> None:
        if (transmission := self.transmissions.get(request)) and transmission.tuner:
            transmission.tuner.listen()

    def _adapt(self, request: Request) -> None:
        transmission = self.transmissions[request]
        transfer, tuner = transmission.transfer, transmission.tuner
        assert transfer and tuner
        if transfer.is_over:  # and its successor has started, before the air is told
            return
        sinr, seconds_per_byte = tuner.measure()
        if transfer.started == self.env.now:
            transmission.first_sinr = sinr
        self._set_rate(transmission, seconds_per_byte)
        tuner.charge(transmission.served, seconds_per_byte)

    def _stall(self, request: Request) -> None:
        self.fail_link(request, Failure(NO_RATE), list(self.transmissions[request].files))

    def _lost_sender(self, transmission: Transmission, sender: str) -> None:
        if transmission.tuner:
            transmission.tuner.listen(sender)
            return
        sinr = self.channel.sinr(transmission.request, transmission.files)
        if transmission.transfer and not transmission.transfer.has_started:
            transmission.first_sinr = sinr
        self._set_rate(transmission, self.channel.seconds_per_byte(sinr, transmission.files))

    def _catch_up(self, transmission: Transmission, transfer: Transfer) -> None:
        served = self.sharing.served(transfer)
        transmission.bytes_left -= (served - transmission.served) / transmission.seconds_per_byte
        transmission.served = served

    def _set_rate(self, transmission: Transmission, seconds_per_byte: float) -> None:
        transfer = transmission.transfer
        assert transfer
        if seconds_per_byte != transmission.seconds_per_byte:
            self._catch_up(transmission, transfer)
            transmission.seconds_per_byte, left = seconds_per_byte, transmission.bytes_left
            work_left = left * seconds_per_byte if left > _ROUNDING else 0.0
            self.sharing.set_work(transfer, transmission.served + work_left)

    def _end(self, transfer: Transfer) -> None:
        request, sent_s, cause = transfer.request, transfer.started, self.env.cause
        transmission = self.transmissions.pop(request)
        if transmission.tuner:
            transmission.tuner.close(self.env.now - transfer.arrived - transfer.queued)
        senders = max(transfer.most_senders, len(transmission.files))
        self.meter.carried(
            request, senders, transmission.first_sinr, transfer.arrived, transfer.queued, sent_s
        )
        for link in transfer.links:
            link.files_sent += 1
        client = (request.client,)
        for sender, file in transmission.files.items():
            self.bus.deliver(replace(file, sender=sender, sent_s=sent_s, cause=cause), client)

    def is_sending(self, sender: str, request: Request) -> bool:
        transmission = self.transmissions.get(request)
        return transmission is not None and sender in transmission.files

    def reaches(self, request: Request) -> bool:
        transmission = self.transmissions.get(request)
        return bool(transmission and transmission.transfer and transmission.transfer.has_started)

    def switch_off(self, sender: str) -> None:
        # Last first, so that none starts in the place of one that has just been dropped.
        for request in reversed(list(self.transmissions)):
            self.withdraw(sender, request)
        self.sharing.switch_off(self.radios[sender])

    def withdraw(self, sender: str, request: Request) -> None:
        transmission = self.transmissions.get(request)
        if transmission is None or sender not in transmission.files:
            return
        transfer = transmission.transfer
        if transfer and transfer.has_started and len(transmission.files) == 1:
            self._break_off(transmission, transfer, sender)
            return
        if transfer and transfer.has_started:
            transfer.most_senders = max(transfer.most_senders, len(transmission.files))
            self.radios[sender].files_sent += 1
        del transmission.files[sender]
        if not transmission.files:
            del self.transmissions[request]
            if transfer:
                self.sharing.remove(transfer)
        elif transfer:
            self._lost_sender(transmission, sender)
            self.sharing.drop_link(transfer, self.radios[sender])

    def _break_off(self, transmission: Transmission, transfer: Transfer, sender: str) -> None:
        """End a transmission that loses its last sender. The receiver keeps what has come."""
        self._catch_up(transmission, transfer)
        file = transmission.files[sender]
        size = max(file.size - transmission.bytes_lacking, 0)
        transmission.files[sender] = replace(file, size=size)
        transfer.queued = self.sharing.time_lost(transfer, transmission.served)
        self.sharing.remove(transfer)
        self._end(transfer)
