"""The links between the stations and the cloud, and the cloud itself."""

from collections import Counter, deque

from emulator.agents.fetching import Fetch
from emulator.agents.messages import (
    FETCH,
    FILE,
    PACKET_ACK,
    PACKET_NACK,
    Kind,
    Message,
    Trouble,
)
from emulator.agents.packets import Fading, PacketStream, on_packet_answer
from emulator.agents.post import Agent, Post
from emulator.agents.sharing import Link, Transfer, Unshared
from emulator.radio.delivery import packets_in
from emulator.results.served import BACKHAUL_DOWN, CLOUD_DOWN, FRONTHAUL_EXHAUSTED
from emulator.topology.backhaul import CLOUD, Uplink


def _reset(finder: Agent, fetch: Fetch, reason: int, final: bool = False) -> None:
    """Tell a station that its fetch has died, as a refused or reset connection would."""
    way_back = sum(link.latency for link in fetch.route[: fetch.hop])
    trouble = Trouble(fetch, reason, final)
    finder.post.send(Kind.ERROR, finder, (fetch.station,), fetch.ask, trouble, way_back)


class BackhaulLink(Agent):
    """One hop. It passes FETCH up, and sends each FILE down once it has arrived whole."""

    def __init__(self, post: Post, uplink: Uplink, sharing: Unshared) -> None:
        handlers = {
            FETCH: self._on_fetch,
            FILE: self._on_file,
            PACKET_ACK: on_packet_answer,
            PACKET_NACK: on_packet_answer,
        }
        super().__init__(post, uplink.name, handlers)
        self.link, self.sharing = Link(uplink.name, self), sharing
        self.latency, self._capacity = uplink.latency, uplink.capacity
        self._sending: dict[Fetch, Transfer] = {}
        self._on_the_wire: deque[tuple[float, Message]] = deque()  # with when each arrives

    def _on_fetch(self, message: Message) -> None:
        fetch = message.body
        fetch.hop += 1
        self._propagate(FETCH, fetch, fetch.route[fetch.hop])

    def _on_file(self, message: Message) -> None:
        fetch = message.body
        work = fetch.size / self._capacity
        if work:
            transfer = self._sending[fetch] = Transfer(
                (self.link,), work, fetch.ask, fetch, self._sent
            )
            self.sharing.submit(transfer)
        else:
            self._pass_down(fetch)

    def _sent(self, transfer: Transfer) -> None:
        fetch = transfer.subject
        del self._sending[fetch]
        fetch.waited += transfer.waited
        self._pass_down(fetch).sent = transfer.started

    def _pass_down(self, fetch: Fetch) -> Message:
        if fetch.hop == 0:
            return self._propagate(FILE, fetch, fetch.station)
        fetch.hop -= 1
        return self._propagate(FILE, fetch, fetch.route[fetch.hop])

    def _propagate(self, kind: Kind, fetch: Fetch, to: Agent) -> Message:
        wire = self._on_the_wire
        while wire and wire[0][0] < self.post.now:
            wire.popleft()
        message = self.post.send(kind, self, (to,), fetch.ask, fetch, self.latency)
        wire.append((self.post.now + self.latency, message))
        return message

    def miss(self, message: Message) -> None:
        if message.kind in (FETCH, FILE) and not message.loss:
            _reset(self, message.body, BACKHAUL_DOWN)

    def go_down(self) -> None:
        super().go_down()
        self.cut(BACKHAUL_DOWN)
        for due, message in self._on_the_wire:
            if due > self.post.now:
                message.loss = 1.0
                _reset(self, message.body, BACKHAUL_DOWN)
        self._on_the_wire.clear()

    def cut(self, reason: int) -> None:
        """Drop the files that are waiting or being sent."""
        # Last first, so that none starts in the place of one that has just been dropped.
        for fetch, transfer in reversed(self._sending.items()):
            self.sharing.cancel(transfer)
            _reset(self, fetch, reason)
        self._sending.clear()


class FronthaulLink(BackhaulLink):
    """A wireless hop from the cloud, on which a file comes as HARQ packets."""

    def __init__(
        self, post: Post, uplink: Uplink, sharing: Unshared, fading: Fading, snr: float
    ) -> None:
        super().__init__(post, uplink, sharing)
        self.latency = 2 * uplink.latency  # the whole round trip passes before the first slot
        self._fading, self._snr = fading, snr
        self._streams: dict[Fetch, PacketStream] = {}

    def _on_file(self, message: Message) -> None:
        fetch = message.body
        if fetch.over:
            return
        total = packets_in(fetch.station.links, fetch.ask.size)
        stream = self._streams[fetch] = fetch.stream = PacketStream(
            self, fetch, fetch.station, (self.link,), self._fading, fetch.packets, total
        )
        stream.supply(self, self._snr, total)

    def on_air(self, fetch: Fetch, sending: bool) -> None:
        pass

    def exhausted(self, fetch: Fetch, sender: Agent) -> None:
        _reset(self, fetch, FRONTHAUL_EXHAUSTED, final=True)

    def stopped(self, fetch: Fetch) -> None:
        del self._streams[fetch]
        fetch.stream = None

    def cut(self, reason: int) -> None:
        for fetch, stream in reversed(list(self._streams.items())):
            stream.stop()
            _reset(self, fetch, reason)


class Cloud(Agent):
    """The origin, which has every file."""

    def __init__(self, post: Post) -> None:
        super().__init__(post, CLOUD, {FETCH: self._on_fetch})
        self.links: list[BackhaulLink] = []  # those that end here
        self.bytes_for: Counter[str] = Counter()

    def _on_fetch(self, message: Message) -> None:
        fetch = message.body
        fetch.hop -= 1
        self.bytes_for[fetch.station.name] += fetch.size
        self.post.send(FILE, self, (message.sender,), fetch.ask, fetch)

    def miss(self, message: Message) -> None:
        if not message.loss:
            _reset(self, message.body, CLOUD_DOWN)

    def go_down(self) -> None:
        super().go_down()
        for link in self.links:
            link.cut(CLOUD_DOWN)
