"""How a station gets a file that it lacks: from a peer if it cooperates, else from the cloud."""

from typing import TYPE_CHECKING, Any

from emulator.agents.downlink import WHOLE, Transmission
from emulator.agents.messages import ACK, FETCH, INQUIRY, NO_REQUEST, Ask, Kind, Message, Trouble
from emulator.agents.packets import answer_packet
from emulator.agents.post import Agent, Post
from emulator.network import Network
from emulator.radio.delivery import packets_in

if TYPE_CHECKING:
    from emulator.agents.station import BaseStation


class Fetch:
    """One file on its way to a station: the body of FETCH and of the FILE that answers it."""

    __slots__ = (
        "answers", "ask", "hop", "over", "packets", "peer", "route", "size", "station", "stream",
        "waited", "waiting",
    )  # fmt: skip

    def __init__(self, station: "BaseStation", route: list[Any], ask: Ask, packets: int) -> None:
        self.station, self.ask = station, ask
        self.route, self.hop = route, 0  # the agents up to the cloud, and the one that it is at
        self.packets = packets  # how many the station has
        self.size = ask.size  # the bytes that it lacks
        if packets:
            self.size -= ask.size * packets // packets_in(station.links, ask.size)
        self.waiting: list[Transmission] = []
        self.waited = 0.0  # behind other transfers
        self.answers: dict[Agent, bool] | None = None  # of the peers, while they are being asked
        self.peer: Agent | None = None
        self.stream: Any = None  # on a wireless fronthaul
        self.over = False


class Fetching:
    """The fetches that one station has under way."""

    def __init__(self, station: "BaseStation", post: Post, network: Network) -> None:
        scenario = network.scenario
        self._station, self._post = station, post
        self.route: list[Any] = []
        self.peers: list[BaseStation] = []  # in the order in which they are preferred
        self.open: dict[Fetch, None] = {}
        self.fills: dict[int, Fetch] = {}  # by file
        self._joinable: dict[int, Fetch] = {}  # by file, with `coalesce`
        self._coalesce, self._timeout = scenario.backhaul.coalesce, scenario.timeout
        self._peer_latency = scenario.cooperation.latency / 2 if scenario.cooperation else 0.0

    def fetch(self, transmission: Transmission, packets: int) -> None:
        """Get the file of a transmission, of which the station has the first `packets`."""
        fetch = self._joinable.get(transmission.ask.file)
        if fetch is None:
            fetch = self._start(transmission.ask, packets)
        else:
            behind = fetch.ask.number
            self._post.note(Kind.QUEUE, self._station, transmission.ask, "joins a fetch", behind)
            if fetch.packets > packets:
                self._station.downlink.offer(transmission, self._station, fetch.packets)
        fetch.waiting.append(transmission)

    def fill(self, ask: Ask) -> None:
        """Get a file for the cache alone."""
        if ask.file not in self.fills:
            fetch = self._joinable.get(ask.file)
            self.fills[ask.file] = fetch or self._start(Ask(NO_REQUEST, ask.file, ask.size), 0)

    def _start(self, ask: Ask, packets: int) -> Fetch:
        post, fetch = self._post, Fetch(self._station, self.route, ask, packets)
        self.open[fetch] = None
        if self._coalesce:
            self._joinable[ask.file] = fetch
        if not self.peers:
            self._ask_cloud(fetch)
            return fetch
        fetch.answers = {}
        post.send(INQUIRY, self._station, self.peers, ask, fetch, self._peer_latency)
        self._set_timer(fetch)
        return fetch

    def _ask_cloud(self, fetch: Fetch) -> None:
        fetch.answers = fetch.peer = None
        self._post.send(FETCH, self._station, self.route[:1], fetch.ask, fetch)

    def on_file(self, message: Message) -> None:
        self._arrive(message.body, WHOLE)

    def on_packet(self, message: Message) -> None:
        packet = message.body
        if answer_packet(self._station, packet):
            complete = packet.number + 1 == packet.stream.total
            packet.stream.subject.waited = packet.stream.waited
            self._arrive(packet.stream.subject, WHOLE if complete else packet.number + 1)

    def _arrive(self, fetch: Fetch, packets: int) -> None:
        if fetch.over:
            return
        fetch.packets = packets
        if packets == WHOLE:
            self._station.pending_fills.discard(fetch.ask.file)
            self._close(fetch)
        for transmission in fetch.waiting:
            if not transmission.over:
                transmission.backhaul_wait, transmission.from_peer = fetch.waited, bool(fetch.peer)
                self._station.downlink.offer(transmission, self._station, packets)

    def on_error(self, message: Message) -> None:
        fetch, reason, final = message.body
        if not fetch.over:
            self._close(fetch)
            for transmission in fetch.waiting:
                self._station.give_up(Trouble(transmission, reason, final))

    def forget(self) -> None:
        """Drop every fetch, because the station has gone down."""
        for fetch in list(self.open):
            self._close(fetch)
            if fetch.stream:
                fetch.stream.stop()

    def _close(self, fetch: Fetch) -> None:
        fetch.over = True
        del self.open[fetch]
        for by_file in (self.fills, self._joinable):
            if by_file.get(fetch.ask.file) is fetch:
                del by_file[fetch.ask.file]

    # Cooperation (C3RE).

    def on_peer_answer(self, message: Message) -> None:
        fetch = message.body
        if fetch.answers is not None and not fetch.over:
            fetch.answers[message.sender] = message.kind is ACK
            if len(fetch.answers) == len(self.peers):
                self._choose_source(fetch)

    def _choose_source(self, fetch: Fetch) -> None:
        answers, fetch.answers = fetch.answers or {}, None
        fetch.peer = next((peer for peer in self.peers if answers.get(peer)), None)
        if fetch.peer is None:
            self._ask_cloud(fetch)
        else:
            self._post.send(
                FETCH, self._station, (fetch.peer,), fetch.ask, fetch, self._peer_latency
            )
            self._set_timer(fetch)

    def _set_timer(self, fetch: Fetch) -> None:
        if self._timeout:
            due = self._post.now + 2 * self._peer_latency + self._timeout
            self._post.at(due, self._on_timer, (fetch, fetch.peer))

    def _on_timer(self, alarm: tuple[Fetch, Agent | None]) -> None:
        """Go on without a peer that is down: with the other answers, or from the cloud."""
        fetch, peer = alarm
        if fetch.over or (fetch.answers is None and peer is None):
            return
        self._post.note(Kind.TIMEOUT, self._station, fetch.ask)
        if peer is None:
            self._choose_source(fetch)
        else:
            self._ask_cloud(fetch)
