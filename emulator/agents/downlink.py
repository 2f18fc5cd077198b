"""The air between the stations and the UEs."""

from typing import TYPE_CHECKING, Any

from emulator.agents.messages import FILE, Ask
from emulator.agents.post import Post
from emulator.agents.sharing import DISCIPLINES, Transfer
from emulator.network import Network
from emulator.radio.delivery import shannon_time

if TYPE_CHECKING:
    from emulator.agents.station import BaseStation
    from emulator.agents.ue import UE

WHOLE = 1 << 62  # more packets than any file has


class Transmission:
    """One attempt to get a file over the air: the grant that a UE hands out in SELECT.

    The downlink stamps on it where the time went.
    """

    __slots__ = (
        "ask", "backhaul_wait", "carrier", "files_due", "from_peer", "heard_at", "missing",
        "on_air", "over", "radio_wait", "senders", "starved", "ue",
    )  # fmt: skip

    def __init__(self, ue: "UE", ask: Ask, senders: "dict[BaseStation, float]") -> None:
        self.ue, self.ask = ue, ask
        self.senders = senders  # with the SNR of each one's link
        self.missing = len(senders)  # those that are not ready yet
        self.files_due = self.missing  # those whose FILE has yet to reach the UE
        self.carrier: Any = None  # the downlink's own handle on it
        self.on_air = self.over = self.from_peer = False
        self.heard_at = 0.0  # when the senders knew of it
        self.starved = 0.0  # time for which they had nothing to send
        self.backhaul_wait = 0.0  # the part of that which was spent behind other fetches
        self.radio_wait = 0.0  # time lost to other transmissions


class Downlink:
    """Carries a file in one piece, at the Shannon rate of the senders' summed SNR."""

    def __init__(self, post: Post, network: Network) -> None:
        self.post = post
        self.sharing = DISCIPLINES[network.scenario.radio.sharing](post)
        self._bandwidth = network.scenario.radio.bandwidth

    def connect(self, station: "BaseStation") -> None:
        """A station has been built."""

    def disconnect(self, station: "BaseStation") -> None:
        """A station has gone down."""

    def figures(self) -> dict[str, Any]:
        """Return what this kind of downlink adds to a run's summary."""
        return {}

    def expect(self, transmission: Transmission) -> None:
        """A sender has heard that it is to take part."""
        transmission.heard_at = self.post.now

    def offer(self, transmission: Transmission, station: "BaseStation", packets: int) -> None:
        """A sender now has the file's first `packets`. The file goes once all have it whole."""
        transmission.missing -= 1
        if not transmission.missing:
            transmission.starved = self.post.now - transmission.heard_at
            self.carry(transmission)

    def abort(self, transmission: Transmission) -> None:
        """Break off, because a sender has gone down or the UE has given up."""
        if not transmission.over:
            if transmission.carrier:
                self.drop(transmission)
            self.release(transmission)
            self.fall_silent(transmission)

    def carry(self, transmission: Transmission) -> None:
        senders, ask = transmission.senders, transmission.ask
        work = shannon_time(ask.size, self._bandwidth, sum(senders.values()))
        radios = tuple([station.radio for station in senders])
        transmission.carrier = Transfer(radios, work, ask, transmission, self._end, self._start)
        self.sharing.submit(transmission.carrier)

    def drop(self, transmission: Transmission) -> None:
        self.sharing.cancel(transmission.carrier)

    def deliver(self, transmission: Transmission, began: float) -> None:
        """The last byte is through: each sender's FILE reaches the UE."""
        ue = (transmission.ue,)
        for station in transmission.senders:
            self.post.send(FILE, station, ue, transmission.ask, transmission).sent = began
        self.release(transmission)

    def release(self, transmission: Transmission) -> None:
        transmission.over, transmission.carrier = True, None
        for station in transmission.senders:
            station.jobs.pop(transmission, None)

    def fall_silent(self, transmission: Transmission) -> None:
        if transmission.on_air:
            transmission.on_air = False
            transmission.ue.lose_signal(transmission)

    def _start(self, transfer: Transfer) -> None:
        transfer.subject.on_air = True

    def _end(self, transfer: Transfer) -> None:
        transfer.subject.radio_wait = transfer.waited
        self.deliver(transfer.subject, transfer.started)
