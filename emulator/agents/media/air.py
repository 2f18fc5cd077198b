"""The air between the stations and the UEs."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping

from msgspec.structs import replace

from emulator.agents.bus import Bus
from emulator.agents.kernel import LATE
from emulator.agents.media.link import Link, Transfer
from emulator.agents.media.sharing import Unshared
from emulator.agents.messages import File, Request
from emulator.agents.meters import RequestMeter
from emulator.radio.delivery import shannon_time


class Air(ABC):
    """What the agents can do with a radio, however files travel."""

    def __init__(
        self, bus: Bus, meter: RequestMeter, radios: Mapping[str, Link], sharing: Unshared
    ) -> None:
        self.env, self.bus, self.meter = bus.env, bus, meter
        self.radios, self.sharing = radios, sharing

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


class Transmission:
    """A file on its way from one or more senders."""

    __slots__ = ("files", "most_senders", "request", "seconds_per_byte", "transfer")

    def __init__(self, request: Request) -> None:
        self.request = request
        self.files: dict[str, File] = {}  # by sender
        self.transfer: Transfer | None = None  # once its senders have gathered
        self.seconds_per_byte = math.inf
        self.most_senders = 0  # that were on the air at once


class FileAir(Air):
    """Carries a file in one piece, at the Shannon rate of whoever is sending it now."""

    def __init__(
        self,
        bus: Bus,
        meter: RequestMeter,
        radios: Mapping[str, Link],
        sharing: Unshared,
        bandwidth: float,
    ) -> None:
        super().__init__(bus, meter, radios, sharing)
        self.bandwidth = bandwidth
        self.transmissions: dict[Request, Transmission] = {}

    def send(self, sender: str, file: File, senders: int) -> None:
        """Send a file as one of some `senders`.

        Those that hand it in at one instant send it jointly, and one that comes later stays out.
        """
        request = file.request
        transmission = self.transmissions.get(request)
        if transmission is None:
            transmission = self.transmissions[request] = Transmission(request)
            if senders > 1:
                self.env.call_at(self.env.now, self._begin, transmission, LATE)
        if transmission.transfer is None:
            transmission.files[sender] = file
            if len(transmission.files) == senders:
                self._begin(transmission)

    def seconds_per_byte(self, transmission: Transmission) -> float:
        """Return the pace of a transmission, which is worked out again when its senders change."""
        request, snr = transmission.request, 0.0
        for sender in transmission.files:
            snr += request.snrs[request.helpers.index(sender)]
        return shannon_time(1, self.bandwidth, snr)

    def _begin(self, transmission: Transmission) -> None:
        if transmission.transfer or not transmission.files:
            return
        request, radios = transmission.request, self.radios
        transmission.seconds_per_byte = self.seconds_per_byte(transmission)
        work = (request.size - request.offset) * transmission.seconds_per_byte
        links = tuple([radios[sender] for sender in transmission.files])
        transmission.transfer = Transfer(links, work, request, self._end)
        self.sharing.submit(transmission.transfer)

    def _end(self, transfer: Transfer) -> None:
        request, sent_s, cause = transfer.request, transfer.started, self.env.cause
        transmission = self.transmissions.pop(request)
        senders = max(transmission.most_senders, len(transmission.files))
        self.meter.carried(request, senders, transfer.arrived, transfer.queued)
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

    def withdraw(self, sender: str, request: Request) -> None:
        transmission = self.transmissions.get(request)
        if transmission is None or sender not in transmission.files:
            return
        transfer = transmission.transfer
        if transfer and transfer.has_started and len(transmission.files) == 1:
            self._break_off(transmission, transfer, sender)
            return
        if transfer and transfer.has_started:
            transmission.most_senders = max(transmission.most_senders, len(transmission.files))
            self.radios[sender].files_sent += 1
        del transmission.files[sender]
        if not transmission.files:
            del self.transmissions[request]
            if transfer:
                self.sharing.remove(transfer)
        elif transfer:
            before = transmission.seconds_per_byte
            transmission.seconds_per_byte = self.seconds_per_byte(transmission)
            slowdown = transmission.seconds_per_byte / before
            self.sharing.drop_link(transfer, self.radios[sender], slowdown)

    def _break_off(self, transmission: Transmission, transfer: Transfer, sender: str) -> None:
        """End a transmission that loses its last sender. The receiver keeps what has come."""
        file, work_left = transmission.files[sender], self.sharing.work_left(transfer)
        lacking = math.ceil(work_left / transmission.seconds_per_byte - 1e-6)
        transmission.files[sender] = replace(file, size=max(file.size - lacking, 0))
        transfer.queued = self.sharing.time_lost(transfer, work_left)
        self.sharing.remove(transfer)
        self._end(transfer)
