"""The channel under [mimo]: each station serves a few users at once, at the rates it is granted."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from emulator.agents.bus import Bus
from emulator.agents.inbox import Wakeup
from emulator.agents.links import Link, Transfer, add_load
from emulator.agents.media.channel import Channel
from emulator.agents.media.sharing import Queueing
from emulator.agents.messages import Grant, Request
from emulator.agents.wait_meter import WaitMeter
from emulator.network.build import Network
from emulator.network.radio.mimo import BlockFading


@dataclass(slots=True)
class _Beam:
    """A transfer's user slot, and the grant that it runs under."""

    work_left: float  # as of `since`, in seconds at 1 bit/s/Hz
    partners: list[Link]  # the other radios of a joint transmission
    lenders: set[Link]  # every partner that has sent any of it
    rate: float = 0.0
    since: float = 0.0
    until: float = 0.0


class UserSlots(Queueing):
    """Transfers take a station's user slots in order of arrival, but a user, having one antenna,
    has at most one. `changes` tells a station that its slots have changed hands."""

    can_extend = False

    def __init__(
        self, bus: Bus, waits: WaitMeter | None, radios: Mapping[str, Link], per_station: int
    ) -> None:
        super().__init__(bus, waits)
        self.radios = radios
        self.served_now: dict[Request, Transfer] = {}
        self.slots: dict[str, list[Transfer | None]] = {
            station: [None] * per_station for station in radios
        }
        self.changes = {station: Wakeup(bus.env, station) for station in radios}
        self._beams: dict[Transfer, _Beam] = {}
        self._beams_from: Counter[Link] = Counter()

    def submit(self, transfer: Transfer) -> None:
        (radio,) = transfer.links
        if None in self.slots[radio.owner] and self._may_start(transfer):
            super().submit(transfer)
        else:
            self._queue_up(radio, transfer)

    def _may_start(self, transfer: Transfer) -> bool:
        taken = filter(None, self.slots[transfer.links[0].owner])
        return all(other.request.client != transfer.request.client for other in taken)

    def _start(self, transfer: Transfer) -> None:
        transfer.started = self.env.now
        transfer.queued = transfer.started - transfer.arrived
        self._beams[transfer] = _Beam(transfer.work, [], set())
        self.served_now[transfer.request] = transfer
        if self.waits:
            self.waits.take_turn(transfer)
        self._hand_over(transfer.links[0], None, transfer)

    def _release(self, transfer: Transfer, links: tuple[Link, ...]) -> None:
        (radio,) = links
        self._leave(transfer, links)
        if beam := self._beams.pop(transfer, None):
            del self.served_now[transfer.request]
            for lender in beam.lenders:
                lender.files_sent += 1
            for partner in beam.partners:
                self._count_beam(partner, -1)
            self._hand_over(radio, transfer, None)
            if successor := next(filter(self._may_start, radio.transfers), None):
                self._note_start(radio, successor, transfer)
                self._start(successor)

    def _hand_over(self, radio: Link, old: Transfer | None, new: Transfer | None) -> None:
        slots = self.slots[radio.owner]
        slots[slots.index(old)] = new
        self._count_beam(radio, 1 if new else -1)
        self.changes[radio.owner].notify()

    def _count_beam(self, radio: Link, change: int) -> None:
        """A radio is in use while it forms any beam."""
        self._beams_from[radio] += change
        add_load((radio,), bool(self._beams_from[radio]) - radio.load, self.env.now)

    def served(self, transfer: Transfer) -> float:
        return transfer.work - self._work_left(transfer)

    def _work_left(self, transfer: Transfer) -> float:
        beam = self._beams[transfer]
        return max(beam.work_left - beam.rate * (min(self.env.now, beam.until) - beam.since), 0.0)

    def steer(self, station: str, grant: Grant) -> None:
        """Form the beam that a station has been granted, unless its file has left the air.

        A file belongs to its user's own station. Under a joint grant the others lend it a beam.
        """
        if (transfer := self.served_now.get(grant.request)) is None:
            return
        radio, beam = self.radios[station], self._beams[transfer]
        if radio in transfer.links:
            self._set_rate(transfer, grant.rate, grant.until)
            for partner in beam.partners.copy():
                if partner.owner not in grant.senders:
                    self._drop_partner(beam, partner)
            return
        if radio not in beam.partners:
            beam.partners.append(radio)
            self._count_beam(radio, 1)
        if grant.rate:
            beam.lenders.add(radio)
            transfer.most_senders = max(transfer.most_senders, 1 + len(beam.partners))

    def _set_rate(self, transfer: Transfer, rate: float, until: float) -> None:
        beam, now = self._beams[transfer], self.env.now
        beam.work_left = self._work_left(transfer)
        beam.rate, beam.since, beam.until = rate, now, max(until, now)
        time_left = beam.work_left and (beam.work_left / rate if rate else math.inf)
        transfer.due = math.inf
        if now + time_left <= until:
            self._end_at(now + time_left, transfer)

    def _drop_partner(self, beam: _Beam, radio: Link) -> None:
        if radio in beam.partners:
            beam.partners.remove(radio)
            self._count_beam(radio, -1)

    def switch_off(self, link: Link) -> None:
        for beam in self._beams.values():
            self._drop_partner(beam, link)


class BeamChannel(Channel):
    """The grants set the rates, so a file's work is its time at 1 bit/s/Hz."""

    def __init__(self, network: Network, slots: UserSlots, fading: BlockFading) -> None:
        super().__init__(network)
        self.user_slots, self._fading = slots, fading
        self._cells = {station: cell for cell, station in enumerate(slots.radios)}

    def sinr(self, request: Request, senders: Iterable[str]) -> float:
        return math.nan

    def seconds_per_byte(self, sinr: float, senders: Iterable[str]) -> float:
        return 8 / self.bandwidths[next(iter(senders))]

    def measure_csi(
        self, station: str, slot: int
    ) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
        """Return what a station measures: the number of its first user slot, its channels, and
        the noise and the least power at its own user slots."""
        channels, noise, min_power = self._fading.during(slot)
        cell, count = self._cells[station], len(self.user_slots.slots[station])
        own = slice(cell * count, (cell + 1) * count)
        return own.start, channels[cell], noise[own], min_power[own]
