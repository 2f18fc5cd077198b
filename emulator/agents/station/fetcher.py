"""What a station adds to a fetch: its users, its peers, HARQ's packets, and TCP passing through."""

import math
from functools import partial

from emulator.agents.agent import Agent
from emulator.agents.cache import AgentCache
from emulator.agents.fetcher import Fetcher, Fetching
from emulator.agents.harq import HarqReceiver
from emulator.agents.kernel import Process
from emulator.agents.media.wires import PeerLinks
from emulator.agents.messages import (
    Ack,
    Address,
    CacheControl,
    Cancel,
    Failure,
    Fetch,
    FirstByte,
    Inflow,
    Nack,
    Packet,
    PeerInquiry,
    Request,
)
from emulator.agents.meters import RequestMeter
from emulator.network.build import Network
from emulator.network.radio.idle_delay import fetch_time, packets_in
from emulator.network.topology.backhaul import CLOUD
from emulator.results.served import INTERRUPTED


class StationFetcher(Fetcher):
    """If the station cooperates, it asks its peers before the backhaul."""

    def __init__(
        self,
        station: Agent,
        cache: AgentCache,
        network: Network,
        helper: int,
        peer_links: PeerLinks | None,
        meter: RequestMeter,
        first: Fetcher | None,
    ) -> None:
        super().__init__(station, cache, network, network.route_of(helper), first)
        self.relayed: dict[Request, Fetching] = {}  # those with a window, by the user's request
        self.links, self._meter = network.links[helper], meter
        self._timeout = network.scenario.timeout or math.inf
        self._peer_links = peer_links
        names = network.helpers
        self._peers = (*names[helper + 1 :], *names[:helper]) if peer_links else ()  # best first

    def fetch(self, request: Request, window: int = 0) -> Process[Fetching]:
        """Get the part of a user's file that neither the cache nor the user has.

        With a `window`, the user's own connection goes on up the backhaul, and nobody shares it.
        """
        packets = max(self._cache.packets(request.file), request.first_packet)
        offset = max(
            packets and request.size * packets // packets_in(self.links, request.size),
            request.offset,
        )
        self._meter.fetch_began(request)
        if len(self._at_site) > 1 and not window:  # sectors that send jointly fetch once
            for other in self._at_site:
                for fetching in () if other is self else other.open.values():
                    if request in fetching.serves:
                        return fetching
        if self._joinable and not window and (joined := (yield from self.join(request, offset))):
            return joined
        fetching = self.start(self._own_request(request.number, request, offset, packets), window)
        fetching.serves.append(request)
        if window:
            self.relayed[request] = fetching
        return fetching

    def waiting_requests(self) -> int:
        """Return how many users' requests wait for its fetches."""
        return sum(len(fetching.serves) for fetching in self.open.values()) if self.open else 0

    def expected_wait(self, size: int) -> float:
        """Return how long its site's other fetches would hold a new one up. It sees no others."""
        if not self._agent.bus.has_carrier(self.uplink):
            return math.inf
        if self._scenario.backhaul.sharing == "none":
            return 0.0
        fetches = sum([len(fetcher.open) for fetcher in self._at_site])
        return fetches * (fetch_time(self.links, size) - self.links.fetch_latency)

    def _fetch(self, fetching: Fetching) -> Process[None]:
        if harq := self._scenario.harq:
            fetching.total = packets_in(self.links, fetching.request.size)
            fetching.harq = HarqReceiver(harq, fetching.request, fetching.total)
        if self._peer_links and self._peers and not fetching.window:
            peer = yield from self._find_peer(fetching, self._peer_links)
            if peer:
                yield from self._fetch_from_peer(fetching, self._peer_links, peer)
        if not fetching.is_over:
            yield from super()._fetch(fetching)

    def _find_peer(self, fetching: Fetching, links: PeerLinks) -> Process[str | None]:
        self._agent.broadcast(self._peers, PeerInquiry(fetching.request), links.latency)
        if not (yield fetching.wakeup.wait(self._env.now + 2 * links.latency + self._timeout)):
            self._agent.note("TIMEOUT", fetching.request)
        return next((peer for peer in self._peers if fetching.answers.get(peer) is not None), None)

    def _fetch_from_peer(self, fetching: Fetching, links: PeerLinks, peer: str) -> Process[None]:
        request, fetching.asked = fetching.request, peer
        self._agent.send(peer, Fetch(request), links.latency)
        patience = (
            2 * links.latency + (request.size - request.offset) / links.capacity + self._timeout
        )
        while not fetching.is_over:
            has_news = yield fetching.wakeup.wait(self._env.now + patience)
            if not (has_news or links.is_receiving(self._agent.name, peer)):
                self._agent.note("TIMEOUT", request)
                if fetching.head:  # the users have part of it, and will ask for the rest
                    self._end(fetching, Failure(INTERRUPTED))
                return

    def on_answer(self, answer: Ack | Nack) -> None:
        fetching = self.open.get(answer.request)
        if fetching and fetching.asked is None:
            fetching.answers[answer.sender] = answer.expires if isinstance(answer, Ack) else None
            if len(fetching.answers) == len(self._peers):
                fetching.wakeup.notify()

    def _learn(self, fetching: Fetching, sender: Address, source: str, expires: float) -> None:
        if (promised := fetching.answers.get(sender)) is not None:
            source, expires = str(sender), promised
        super()._learn(fetching, sender, source, expires)

    def _tell(self, request: Request, fetching: Fetching) -> None:
        self._meter.fetch_found(request, fetching.source, fetching.asked != self.uplink)
        may_copy = self.may_copy(fetching)
        if fetching.expires < math.inf or not may_copy:
            self._agent.send(request.client, CacheControl(request, fetching.expires, may_copy))

    # Under HARQ.

    def on_first_byte(self, head: FirstByte) -> None:
        super().on_first_byte(head)
        fetching = self.open.get(head.request)
        if fetching and fetching.harq and fetching.head is head and head.inflow:
            self._count_packets(fetching, head.inflow, fetching.packets)

    def _count_packets(self, fetching: Fetching, inflow: Inflow, come: int) -> None:
        """A packet can go on the air once all of its bytes have streamed in."""
        while not fetching.is_over:
            fetching.packets, come = come, come + 1
            fetching.wakeup.notify()
            place = -(-fetching.request.size * come // fetching.total)
            later = partial(self._count_packets, fetching, inflow, come)
            if come >= fetching.total or not inflow.has_come(place, later):
                return

    def on_cache_control(self, control: CacheControl) -> None:
        """A wireless fronthaul sends this ahead of a file's packets."""
        if fetching := self.open.get(control.request):
            self._learn(fetching, control.sender, CLOUD, control.expires)
            fetching.wakeup.notify()

    def on_packet(self, packet: Packet) -> None:
        fetching = self.open.get(packet.request)
        if fetching and (harq := fetching.harq):
            self._agent.send(packet.sender, harq.receive(packet))
            fetching.queued_s, fetching.source = packet.queued_s, CLOUD
            if harq.wanted == harq.total:
                self._end(fetching)
            elif harq.wanted > fetching.packets:
                fetching.packets = harq.wanted
                fetching.wakeup.notify()

    def cancel(self, request: Request) -> None:
        """Close the connection that carries a user's request through the backhaul, if any does."""
        if fetching := self.relayed.get(request):
            self._agent.send(self.uplink, Cancel(fetching.request))
            self._end(fetching, Failure(INTERRUPTED))

    def _end(self, fetching: Fetching, failure: Failure | None = None) -> None:
        if fetching.window:
            del self.relayed[fetching.serves[0]]
        if failure is None:
            fetching.packets = fetching.total
        for request in fetching.serves:
            from_peer = fetching.asked != self.uplink
            self._meter.fetch_ended(
                request, fetching.request, fetching.queued_s, from_peer, bool(failure)
            )
        super()._end(fetching, failure)

    def forget(self) -> None:
        super().forget()
        self.relayed.clear()
