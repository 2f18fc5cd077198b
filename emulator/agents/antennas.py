"""The downlink with [mimo]: each station serves a few users at once, at the rates it is granted."""

import math
from typing import TYPE_CHECKING

from emulator.agents.coordinator import COORDINATOR, Call, Coordinator, Grant, Sounding
from emulator.agents.downlink import Downlink, Transmission
from emulator.agents.messages import NOTHING_ASKED, Kind, Message
from emulator.agents.post import Post
from emulator.agents.sharing import Transfer, note_queue
from emulator.network import Network
from emulator.radio.mimo import Slots, check_rates
from emulator.scenario.schema.mimo import Mimo
from emulator.support.errors import InputError

if TYPE_CHECKING:
    from emulator.agents.station import BaseStation


class BeamformedDownlink(Downlink):
    """Hands each file to its station's antennas, which a coordinator steers."""

    def __init__(self, post: Post, network: Network, mimo: Mimo) -> None:
        super().__init__(post, network)
        if COORDINATOR in network.helpers:
            raise InputError(f"topology.sites: [mimo] needs the name {COORDINATOR!r}. Rename it")
        scenario, stations = network.scenario, len(network.helpers)
        self.mimo, self._unit_rate = mimo, scenario.radio.bandwidth / 8  # bytes/s at 1 bit/s/Hz
        check_rates(mimo, stations, network.catalog.size_range[1] / self._unit_rate)
        self.fading = Slots(mimo, stations, scenario.seed)
        self.coordinator = Coordinator(post, mimo)
        self._antennas: dict[BaseStation, Antennas] = {}

    def connect(self, station: "BaseStation") -> None:
        self._antennas[station] = Antennas(self, station, len(self._antennas))
        self.coordinator.stations.append(station)

    def disconnect(self, station: "BaseStation") -> None:
        self.coordinator.lose(station)

    def figures(self) -> dict[str, dict[str, float]]:
        return {"mimo": self.coordinator.meter.figures()}

    def carry(self, transmission: Transmission) -> None:
        (station,) = transmission.senders  # only its nearest station serves a user
        ask = transmission.ask
        work = ask.size / self._unit_rate
        transmission.carrier = Transfer((station.radio,), work, ask, transmission, self._end)
        self._antennas[station].submit(transmission.carrier)

    def drop(self, transmission: Transmission) -> None:
        (station,) = transmission.senders
        self._antennas[station].remove(transmission.carrier)


class Antennas:
    """One station's seats, the queue for them, and its side of the coordinator's protocol.

    Files take seats in order of arrival, but a user, having one antenna, has at most one. A
    transfer's work is the time that the rest of it would take at 1 bit/s/Hz.
    """

    def __init__(self, downlink: BeamformedDownlink, station: "BaseStation", cell: int) -> None:
        self._downlink, self._station, self._post = downlink, station, downlink.post
        self._link, self._coordinator = station.radio, (downlink.coordinator,)
        self._seats: list[Transfer | None] = [None] * downlink.mimo.users_per_cell
        self._cell = cell
        self._grants: dict[Transfer, tuple[Grant, float]] = {}  # each with the time that it came
        self._partners: dict[Transfer, list[BaseStation]] = {}  # who has sent a part jointly
        self._on_user_poll = station.handlers[Kind.POLL]
        added = {Kind.POLL: self._on_poll, Kind.GRANT: self._on_grant}
        station.handlers = {**station.handlers, **added}

    def submit(self, transfer: Transfer) -> None:
        post, link = self._post, self._link
        transfer.arrived = post.now
        seated = None in self._seats and self._may_sit(transfer)
        if not seated and post.recording:
            note_queue(post, link, transfer, "behind", reversed(link.queue))
        transfer.cause = post.cause
        link.queue.append(transfer)
        if seated:
            self._seat(transfer)
            self._report_files()
        self._meter()

    def remove(self, transfer: Transfer) -> None:
        transfer.over = True
        self._link.queue.remove(transfer)
        self._grants.pop(transfer, None)
        self._partners.pop(transfer, None)
        if transfer in self._seats:
            self._seats[self._seats.index(transfer)] = None
            if self._station.up:
                self._seat_next(transfer)
                self._report_files()
        self._meter()

    def _may_sit(self, transfer: Transfer) -> bool:
        user = transfer.subject.ue
        return not any(seated and seated.subject.ue is user for seated in self._seats)

    def _seat_next(self, leaver: Transfer) -> None:
        post, link = self._post, self._link
        if transfer := next(filter(self._may_sit, link.queue), None):
            cause, post.cause = post.cause, transfer.cause
            post.note(Kind.START, self._station, transfer.ask, link.name, leaver.ask.number)
            transfer.cause, post.cause = post.cause, cause
            self._seat(transfer)

    def _seat(self, transfer: Transfer) -> None:
        self._seats[self._seats.index(None)] = transfer
        transfer.started = self._post.now
        transfer.waited = transfer.started - transfer.arrived
        transfer.subject.on_air = True

    def _meter(self) -> None:
        link, now = self._link, self._post.now
        present, load = len(link.queue), float(any(self._seats))
        link.present_area += (link.present - present) * now
        link.load_area += (link.load - load) * now
        link.present, link.load = present, load

    def _report_files(self) -> None:
        files = [transfer.ask.file for transfer in self._seats if transfer]
        self._post.send(Kind.REPORT, self._station, self._coordinator, NOTHING_ASKED, files)

    def _on_poll(self, message: Message) -> None:
        call = message.body
        if not isinstance(call, Call):
            self._on_user_poll(message)
            return
        links, noise, min_power = self._downlink.fading.during(call.slot)
        first = self._cell * len(self._seats)
        own = slice(first, first + len(self._seats))
        holds = set(filter(self._station.holds, call.files))
        sounding = Sounding(
            self._seats.copy(), first, links[self._cell], noise[own], min_power[own], holds
        )
        self._post.send(Kind.REPORT, self._station, self._coordinator, NOTHING_ASKED, sounding)

    def _on_grant(self, message: Message) -> None:
        grant, now = message.body, self._post.now
        transfer = grant.transfer
        if transfer not in self._seats:  # a partner's, which keeps the count, or one that has left
            return
        self._settle(transfer)
        self._grants[transfer] = (grant, now)
        time_left = transfer.work / grant.rate if grant.rate else math.inf
        due = now + time_left if transfer.work else now
        if due <= grant.until:
            self._post.at(due, self._on_sent, grant)

    def _settle(self, transfer: Transfer) -> None:
        """Count what has been sent under the transfer's last grant."""
        if transfer in self._grants:
            grant, since = self._grants.pop(transfer)
            sent = grant.rate * (self._post.now - since)
            transfer.work = max(transfer.work - sent, 0.0)
            if sent and len(grant.senders) > 1:
                self._partners[transfer] = grant.senders

    def _on_sent(self, grant: Grant) -> None:
        transfer = grant.transfer
        if transfer not in self._grants or self._grants[transfer][0] is not grant:
            return
        self._settle(transfer)
        partners = self._partners.get(transfer, [])
        self._post.cause = transfer.cause
        transfer.on_end(transfer)
        for station in partners:  # for the results; the one FILE is from the user's own station
            transfer.subject.senders.setdefault(station, 0.0)
        self.remove(transfer)
