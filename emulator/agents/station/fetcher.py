"""How a station gets a file that it lacks: from a peer if it cooperates, else from the cloud."""

import itertools
import math
from functools import partial

from emulator.agents.agent import Agent
from emulator.agents.harq import HarqReceiver
from emulator.agents.inbox import Wakeup
from emulator.agents.kernel import Process
from emulator.agents.media.wires import PeerLinks
from emulator.agents.messages import (
    NO_NUMBER,
    Ack,
    Address,
    Cancel,
    Error,
    Failure,
    Fetch,
    File,
    FirstByte,
    Inflow,
    Nack,
    Packet,
    PeerInquiry,
    Request,
)
from emulator.agents.meters import RequestMeter
from emulator.agents.station.cache import StationCache
from emulator.network.build import Network
from emulator.network.radio.idle_delay import fetch_time, packets_in
from emulator.results.served import BACKHAUL_DOWN, INTERRUPTED


class Fetching:
    """One file on its way to a station. `wakeup` tells of each change."""

    def __init__(self, request: Request, wakeup: Wakeup, total: int, window: int) -> None:
        self.request, self.wakeup = request, wakeup
        self.window = window  # if it is part of a user's TCP connection to the cloud
        self.head: FirstByte | None = None  # once it streams in
        self.packets, self.total = request.first_packet, total  # under HARQ
        self.is_over = False
        self.failure: Failure | None = None
        self.source: Address | None = None  # whom it has asked for the file
        self.answers: dict[Address, bool] = {}  # of the peers
        self.harq: HarqReceiver | None = None
        self.queued_s = 0.0
        self.serves: list[Request] = []  # the users' requests that wait for it


class Fetcher:
    """A station's fetches. Each is a process, and the handlers below bring it news."""

    def __init__(
        self,
        station: Agent,
        cache: StationCache,
        network: Network,
        helper: int,
        peer_links: PeerLinks | None,
        meter: RequestMeter,
    ) -> None:
        self.open: dict[Request, Fetching] = {}
        self.fills: dict[int, Fetching] = {}  # by file
        self.relayed: dict[Request, Fetching] = {}  # those with a window, by the user's request
        self.uplink = network.route_of(helper)[0].name
        self._station, self._env, self._cache, self._meter = station, station.env, cache, meter
        self._scenario, self.links = network.scenario, network.links[helper]
        self._timeout = network.scenario.timeout or math.inf
        self._joinable: dict[int, Fetching] = {}  # by file, with `coalesce`
        self._serial = itertools.count()
        self._peer_links = peer_links
        names = network.helpers
        self._peers = (*names[helper + 1 :], *names[:helper]) if peer_links else ()  # best first

    def fetch(self, request: Request, window: int = 0) -> Fetching:
        """Get the part of a user's file that neither the cache nor the user has.

        With a `window`, the user's own connection goes on to the cloud, and nobody shares it.
        """
        packets = max(self._cache.packets(request.file), request.first_packet)
        offset = max(
            packets and request.size * packets // packets_in(self.links, request.size),
            request.offset,
        )
        if window:
            fetching = self.relayed[request] = self._start(
                request.number, request, offset, 0, window
            )
        elif covering := self._covering(request, offset):
            fetching = covering
            behind = fetching.request.number
            self._station.note("QUEUE", request, behind=behind, detail="joins a fetch")
        else:
            fetching = self._start(request.number, request, offset, packets)
        fetching.serves.append(request)
        self._meter.fetch_began(request)
        if fetching.head:
            self._meter.fetch_streams(request, fetching.source != self.uplink)
        return fetching

    def _covering(self, wanted: Request, offset: int) -> Fetching | None:
        """Return a fetch that may be joined, and that brings all of a file from an offset on."""
        fetching = self._joinable.get(wanted.file)
        return fetching if fetching and fetching.request.offset <= offset else None

    def waiting_requests(self) -> int:
        """Return how many users' requests wait for its fetches."""
        return sum(len(fetching.serves) for fetching in self.open.values()) if self.open else 0

    def expected_wait(self, size: int) -> float:
        """Return how long its other fetches would hold a new one up. It sees no other station's."""
        if not self._station.bus.has_carrier(self.uplink):
            return math.inf
        if self._scenario.backhaul.sharing == "none" or not self.open:
            return 0.0
        return len(self.open) * (fetch_time(self.links, size) - self.links.fetch_latency)

    def fill(self, request: Request) -> None:
        """Get a request's file for the cache alone."""
        file = request.file
        if file not in self.fills:
            self.fills[file] = self._covering(request, 0) or self._start(NO_NUMBER, request, 0, 0)

    def prefetch(self, file: int | None) -> Process[bool]:
        cache, station = self._cache, self._station
        if file is None or not 0 <= file < len(station.files):
            return False
        size = station.files.size(file)
        if not cache.holds(file) and cache.can_admit(size) and not station.bus.is_closed:
            request = Request(NO_NUMBER, file, size, station.name, time=self._env.now)
            self.fill(request)
            fetching = self.fills[file]
            while not fetching.is_over:
                yield fetching.wakeup.wait()
            if not fetching.failure:
                cache.admit_prefetched(request)
        return cache.holds(file)

    def _start(
        self, number: int, wanted: Request, offset: int, packets: int, window: int = 0
    ) -> Fetching:
        file, size, name = wanted.file, wanted.size, self._station.name
        total = packets_in(self.links, size)
        request = Request(
            number,
            file,
            size,
            client=name,
            time=wanted.time,
            attempt=next(self._serial),
            offset=offset,
            first_packet=packets,
        )
        wakeup = Wakeup(self._env, name, request)
        fetching = self.open[request] = Fetching(request, wakeup, total, window)
        if self._scenario.backhaul.coalesce and not window:
            self._joinable[file] = fetching
        self._station.spawn(self._fetch(fetching))
        return fetching

    def _fetch(self, fetching: Fetching) -> Process[None]:
        if self._peer_links and self._peers and not fetching.window:
            peer = yield from self._find_peer(fetching, self._peer_links)
            if peer:
                yield from self._fetch_from_peer(fetching, self._peer_links, peer)
        if not fetching.is_over:
            yield from self._fetch_from_cloud(fetching)

    def _find_peer(self, fetching: Fetching, links: PeerLinks) -> Process[str | None]:
        self._station.broadcast(self._peers, PeerInquiry(fetching.request), links.latency)
        if not (yield fetching.wakeup.wait(self._env.now + 2 * links.latency + self._timeout)):
            self._station.note("TIMEOUT", fetching.request)
        return next((peer for peer in self._peers if fetching.answers.get(peer)), None)

    def _fetch_from_peer(self, fetching: Fetching, links: PeerLinks, peer: str) -> Process[None]:
        request, fetching.source = fetching.request, peer
        self._station.send(peer, Fetch(request), links.latency)
        patience = (
            2 * links.latency + (request.size - request.offset) / links.capacity + self._timeout
        )
        while not fetching.is_over:
            has_news = yield fetching.wakeup.wait(self._env.now + patience)
            if not (has_news or links.is_receiving(self._station.name, peer)):
                self._station.note("TIMEOUT", request)
                if fetching.head:  # the users have part of it, and will ask for the rest
                    self._end(fetching, Failure(INTERRUPTED))
                return

    def _fetch_from_cloud(self, fetching: Fetching) -> Process[None]:
        """No timer is needed: whoever is next to a break in the backhaul reports it."""
        fetching.source = self.uplink
        if not self._station.bus.has_carrier(self.uplink):
            self._end(fetching, Failure(BACKHAUL_DOWN))
            return
        if harq := self._scenario.harq:
            fetching.harq = HarqReceiver(harq, fetching.request, fetching.total)
        self._station.send(self.uplink, Fetch(fetching.request, fetching.window))
        while not fetching.is_over:
            yield fetching.wakeup.wait()

    def on_answer(self, answer: Ack | Nack) -> None:
        fetching = self.open.get(answer.request)
        if fetching and fetching.source is None:
            fetching.answers[answer.sender] = isinstance(answer, Ack)
            if len(fetching.answers) == len(self._peers):
                fetching.wakeup.notify()

    def on_first_byte(self, head: FirstByte) -> None:
        fetching = self.open.get(head.request)
        if fetching and head.inflow and head.sender == fetching.source:
            fetching.head = head
            for request in fetching.serves:
                self._meter.fetch_streams(request, head.sender != self.uplink)
            if self._scenario.harq:
                self._count_packets(fetching, head.inflow, fetching.packets)
            fetching.wakeup.notify()

    def _count_packets(self, fetching: Fetching, inflow: Inflow, come: int) -> None:
        """Under HARQ, a packet can go on the air once all of its bytes have streamed in."""
        while not fetching.is_over:
            fetching.packets, come = come, come + 1
            fetching.wakeup.notify()
            place = -(-fetching.request.size * come // fetching.total)
            later = partial(self._count_packets, fetching, inflow, come)
            if come >= fetching.total or not inflow.has_come(place, later):
                return

    def on_file(self, file: File) -> None:
        if fetching := self.open.get(file.request):
            fetching.queued_s, fetching.source = file.queued_s, file.sender
            self._end(fetching)

    def on_packet(self, packet: Packet) -> None:
        fetching = self.open.get(packet.request)
        if fetching and (harq := fetching.harq):
            self._station.send(packet.sender, harq.receive(packet))
            fetching.queued_s = packet.queued_s
            if harq.wanted == harq.total:
                self._end(fetching)
            elif harq.wanted > fetching.packets:
                fetching.packets = harq.wanted
                fetching.wakeup.notify()

    def on_error(self, error: Error) -> None:
        if fetching := self.open.get(error.request):
            self._end(fetching, error.failure)

    def on_carrier_lost(self, uplink: str) -> None:
        for fetching in list(self.open.values()):
            if fetching.source == uplink:
                self._end(fetching, Failure(BACKHAUL_DOWN))

    def cancel(self, request: Request) -> None:
        """Close the connection to the cloud that carries a user's request, if there is one."""
        if fetching := self.relayed.get(request):
            self._station.send(self.uplink, Cancel(fetching.request))
            self._end(fetching, Failure(INTERRUPTED))

    def _end(self, fetching: Fetching, failure: Failure | None = None) -> None:
        file = fetching.request.file
        fetching.is_over, fetching.failure = True, failure
        del self.open[fetching.request]
        if fetching.window:
            del self.relayed[fetching.serves[0]]
        for by_file in (self.fills, self._joinable):
            if by_file.get(file) is fetching:
                del by_file[file]
        if failure is None:
            fetching.packets = fetching.total
            if not fetching.request.offset:
                self._cache.pending_fills.discard(file)
        for request in fetching.serves:
            from_peer = fetching.source != self.uplink
            self._meter.fetch_ended(
                request, fetching.request, fetching.queued_s, from_peer, bool(failure)
            )
        fetching.wakeup.notify()

    def forget(self) -> None:
        """Drop every fetch, because the station has gone down."""
        for fetches in (self.open, self.fills, self.relayed, self._joinable):
            fetches.clear()
