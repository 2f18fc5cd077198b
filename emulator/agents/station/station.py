"""The base station's side of the protocol."""

import math
from collections import OrderedDict
from collections.abc import Callable
from typing import NamedTuple

import simpy

from emulator.agents.agent import Agent
from emulator.agents.bus import Bus
from emulator.agents.cache import AgentCache
from emulator.agents.caching_agent import CachingAgent
from emulator.agents.inbox import Wakeup
from emulator.agents.kernel import Process
from emulator.agents.media.air import Air
from emulator.agents.media.wires import PeerLinks
from emulator.agents.messages import (
    Ack,
    CacheControl,
    Cancel,
    CsiPoll,
    Done,
    Error,
    Failure,
    Fetch,
    File,
    FirstByte,
    Grant,
    Inquiry,
    Nack,
    Packet,
    PacketAnswer,
    PeerInquiry,
    Plan,
    Poll,
    Ready,
    Request,
    Select,
    TcpAck,
    TcpHandshake,
    TcpHandshakeReply,
    TcpRound,
    Wait,
)
from emulator.agents.meters import RequestMeter
from emulator.agents.places import Pair, reading
from emulator.agents.station.antennas import Antennas
from emulator.agents.station.fetcher import StationFetcher
from emulator.agents.station.sending import Job, Sender
from emulator.agents.tcp import reply_to
from emulator.caching.store import Store
from emulator.inputs.scenario.assumptions import shared_links
from emulator.network.build import Network
from emulator.network.radio.idle_delay import fetch_time, overlap
from emulator.results.served import INTERRUPTED

_REMEMBERED = 1000  # attempts whose DONE or CANCEL has not come, and may have been lost
_INTERRUPTED = Failure(INTERRUPTED)


class Downlink(NamedTuple):
    """The air to the users, and how to make the parts with which a station sends on it."""

    air: Air
    sender: Callable[[Agent, AgentCache, StationFetcher], Sender]
    antennas: Callable[[Agent, AgentCache], Antennas] | None = None


class BaseStation(CachingAgent):
    """A helper: it knows its own cache, and of the others only what messages tell it.

    Each sector of a site is one, and they all have the site's cache.
    """

    role = "helper"
    reports_load = True  # the wiring spares it the work where nobody could read the figure

    def __init__(
        self,
        bus: Bus,
        network: Network,
        helper: int,
        store: Store,
        downlink: Downlink,
        peer_links: PeerLinks | None,
        meter: RequestMeter,
        first_sector: "BaseStation | None" = None,
    ) -> None:
        super().__init__(bus, network.helpers[helper])
        self._radio = downlink.air.radios[self.name]
        sectors = network.sectors[network.helper_sites[helper]]
        self.cache = AgentCache(self, store, self._radio.transfers, meter, sectors)
        beside = first_sector.fetcher if first_sector else None
        self.fetcher: StationFetcher = StationFetcher(
            self, self.cache, network, helper, peer_links, meter, beside
        )
        self.jobs: dict[Request, Job] = {}
        self._air, self._peer_links, self._links = downlink.air, peer_links, network.links[helper]
        self._shared, self._streams = shared_links(network.scenario), network.scenario.streams
        self._timeout = network.scenario.timeout or math.inf
        # The attempts that it has taken up, each with what to tell a POLL once it is not at it.
        self._excuses: OrderedDict[Request, Failure] = OrderedDict()
        self._sender = downlink.sender(self, self.cache, self.fetcher)
        self._antennas = downlink.antennas(self, self.cache) if downlink.antennas else None

    @property
    def queue(self) -> int:
        """The transfers at its radio, waiting or on the air."""
        return len(self._radio.transfers)

    @property
    def load(self) -> float:
        """The share of the time in which its radio was busy, over about its last 200 inquiries."""
        return self._radio.recent_load(self.env.now)

    @reading
    def place(self) -> Pair:
        """Where it stands, in metres east and north."""
        return self.bus.places.of_helper(self.bus.helpers.index(self.name))

    def boot(self) -> None:
        super().boot()
        if self._antennas:
            self.spawn(self._antennas.report_changes(), daemon=True)

    # One request, in the order of its messages.

    def on_inquiry(self, inquiry: Inquiry) -> None:
        request, reports = inquiry.request, self.reports_load
        queue, load, pending = 0, 0.0, 0
        if reports:
            self._radio.mark(self.env.now)
            if "radio" in self._shared:
                queue, load, pending = self.queue, self.load, self.fetcher.waiting_requests()
        if (expires := self.cache.look_for(request)) is not None:
            self.signal((inquiry.sender,), Ack(request, queue, load, pending, expires))
        else:
            packets = self.cache.packets(request.file)
            lacking = request.size - request.offset
            fetch_s = fetch_time(self._links, lacking)
            wait = self.fetcher.expected_wait(lacking) if reports and self._shared else 0.0
            overlap_s = overlap(self._links, lacking) if self._streams else 0.0
            nack = Nack(request, queue, load, packets, fetch_s, pending, wait, overlap_s)
            self.signal((inquiry.sender,), nack)

    def on_select(self, select: Select) -> None:
        if self.name in select.plan.senders:
            self.serve(select.request, select.plan)

    def serve(self, request: Request, plan: Plan) -> None:
        """Do this station's part of a plan."""
        if self._timeout < math.inf:  # else nobody polls
            if request in self._excuses:
                return
            self._remember(request, _INTERRUPTED)
        if self.name not in plan.fetchers and not self.cache.supply(request.file):
            return
        if self._sender.send_at_once(request, plan):
            return
        job = self.jobs[request] = Job(request, plan, Wakeup(self.env, self.name, request))
        job.process = self.spawn(self._work_on(job))

    def _work_on(self, job: Job) -> Process[None]:
        request = job.request
        try:
            failure = yield from self._sender.work_on(job)
        except simpy.Interrupt:
            self._air.withdraw(self.name, request)
            return
        self.jobs.pop(request, None)
        if failure:
            # The UE learns of it when it next polls, which spaces out its attempts.
            self._remember(request, failure)
            if failure.final:
                self.signal((request.client,), Error(request, failure))

    def on_ready(self, ready: Ready) -> None:
        if job := self.jobs.get(ready.request):
            job.unready -= {ready.sender}
            if not job.unready:
                job.wakeup.notify()

    def on_packet_ack(self, answer: PacketAnswer) -> None:
        job = self.jobs.get(answer.request)
        if job and job.harq:
            job.harq.on_answer(answer)

    on_packet_nack = on_packet_ack

    def on_done(self, done: Done) -> None:
        if self._excuses:
            self._drop(done.request)
        if self.cache.run_policy(done):
            self.fetcher.fill(done.request)

    # As the server of a TCP connection, or on the way to it.

    def on_tcp_handshake(self, handshake: TcpHandshake) -> None:
        if handshake.server == self.name:
            self.send(handshake.sender, reply_to(handshake), self._air.latency)
        else:
            self.send(self.fetcher.uplink, handshake)

    def on_tcp_handshake_reply(self, reply: TcpHandshakeReply) -> None:
        self.send(reply.request.client, reply, self._air.latency)

    def on_tcp_ack(self, ack: TcpAck) -> None:
        self._sender.on_tcp_ack(ack)

    def on_tcp_round(self, round: TcpRound) -> None:
        self._sender.on_tcp_round(round)

    # When messages are lost and things break.

    def on_poll(self, poll: Poll) -> None:
        request = poll.request
        if not self._is_serving(request):
            self.serve(request, poll.plan)  # in case its SELECT was lost
        if self._is_serving(request):
            self.signal((poll.sender,), Wait(request))
        else:
            self.signal((poll.sender,), Error(request, self._excuses[request]))

    def on_cancel(self, cancel: Cancel) -> None:
        self._drop(cancel.request)

    def _is_serving(self, request: Request) -> bool:
        return request in self.jobs or self._air.is_sending(self.name, request)

    def _remember(self, request: Request, excuse: Failure) -> None:
        self._excuses[request] = excuse
        if len(self._excuses) > _REMEMBERED:
            self._excuses.popitem(last=False)

    def _drop(self, request: Request) -> None:
        self._excuses.pop(request, None)
        if job := self.jobs.pop(request, None):
            job.process.interrupt("dropped")
        else:
            self._air.withdraw(self.name, request)

    def go_down(self) -> None:
        super().go_down()
        self._air.switch_off(self.name)
        if self._peer_links:
            self._peer_links.switch_off(self.name)
        self.fetcher.forget()
        self.jobs.clear()
        self._excuses.clear()

    # As a peer of other helpers.

    def on_peer_inquiry(self, inquiry: PeerInquiry) -> None:
        assert self._peer_links
        expires = self.cache.look_for(request := inquiry.request)
        answer = Nack(request) if expires is None else Ack(request, expires=expires)
        self.send(inquiry.sender, answer, self._peer_links.latency)

    def on_fetch(self, fetch: Fetch) -> None:
        assert self._peer_links
        request = fetch.request
        if self.cache.supply(request.file):
            wire = self._peer_links.between(self.name, fetch.sender)
            wire.send_file(fetch.sender, File(request, request.size - request.offset))
            self.cache.count_for_peer(request)

    # News for its own fetches.

    def on_ack(self, answer: Ack | Nack) -> None:
        self.fetcher.on_answer(answer)

    on_nack = on_ack

    def on_first_byte(self, head: FirstByte) -> None:
        self.fetcher.on_first_byte(head)

    def on_file(self, file: File) -> None:
        self.fetcher.on_file(file)

    def on_cache_control(self, control: CacheControl) -> None:
        self.fetcher.on_cache_control(control)

    def on_packet(self, packet: Packet) -> None:
        self.fetcher.on_packet(packet)

    def on_error(self, error: Error) -> None:
        self.fetcher.on_error(error)

    # From the coordinator of a multi-antenna cluster.

    def on_csi_poll(self, poll: CsiPoll) -> None:
        assert self._antennas
        self._antennas.on_csi_poll(poll)

    def on_grant(self, grant: Grant) -> None:
        assert self._antennas
        self._antennas.on_grant(grant)
