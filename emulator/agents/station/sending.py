"""How a station gets a file onto the air: whole, as a stream, or under [harq] packet by packet."""

import math
from abc import ABC, abstractmethod
from functools import partial

import simpy
from msgspec.structs import replace

from emulator.agents.agent import Agent
from emulator.agents.cache import AgentCache
from emulator.agents.fetcher import Fetching
from emulator.agents.harq import HarqSender
from emulator.agents.inbox import Wakeup
from emulator.agents.kernel import Process
from emulator.agents.media.air import FileAir
from emulator.agents.media.packets import PacketAir
from emulator.agents.media.streaming_air import Feed, StreamingAir
from emulator.agents.messages import (
    Failure,
    File,
    FirstByte,
    Plan,
    Ready,
    Request,
    TcpAck,
    TcpRound,
)
from emulator.agents.station.fetcher import StationFetcher
from emulator.agents.tcp import first_round, next_round
from emulator.network.radio.idle_delay import packets_in
from emulator.results.served import DOWNLINK_EXHAUSTED


class Job:
    """A request that takes a station several steps."""

    process: simpy.Process

    def __init__(self, request: Request, plan: Plan, wakeup: Wakeup) -> None:
        self.request, self.plan, self.wakeup = request, plan, wakeup
        self.unready = set(plan.fetchers) - {wakeup.owner}  # whose READY has yet to come
        self.harq: HarqSender | None = None
        self.fetching: Fetching | None = None
        self.waited_s = 0.0  # for that, until it could begin to send


class Sender(ABC):
    def send_at_once(self, request: Request, plan: Plan) -> bool:
        """Hand the file to the air if that takes no job, and tell whether it did."""
        return False

    @abstractmethod
    def work_on(self, job: Job) -> Process[Failure | None]: ...

    def on_tcp_ack(self, ack: TcpAck) -> None:
        raise NotImplementedError

    def on_tcp_round(self, round: TcpRound) -> None:
        raise NotImplementedError


class FileSender(Sender):
    def __init__(
        self, air: FileAir, station: Agent, cache: AgentCache, fetcher: StationFetcher
    ) -> None:
        self._air, self._station, self._fetcher = air, station, fetcher
        self._timeout = station.bus.scenario.timeout or math.inf

    def send_at_once(self, request: Request, plan: Plan) -> bool:
        if not plan.fetchers:
            self._transmit(request, plan, None)
        return not plan.fetchers

    def work_on(self, job: Job) -> Process[Failure | None]:
        """Send a file that some of the senders must fetch first. All start on the last READY."""
        station, env, request, plan = self._station, self._station.env, job.request, job.plan
        deadline = env.now + plan.fetch_s + self._timeout
        if station.name in plan.fetchers:
            began, window = env.now, 0 if plan.server in plan.senders else plan.window
            fetching = job.fetching = yield from self._fetcher.fetch(request, window)
            while not (fetching.is_over or fetching.head):
                yield fetching.wakeup.wait()
            job.waited_s = env.now - began
            if others := [sender for sender in plan.senders if sender != station.name]:
                station.signal(others, Ready(request))
                yield env.timeout(station.bus.control.latency)
            if fetching.failure:
                return fetching.failure
        if job.unready:
            yield job.wakeup.wait(max(deadline, env.now))
            if job.unready:
                station.note("TIMEOUT", request)
        self._transmit(request, plan, job)
        return None

    def _transmit(self, request: Request, plan: Plan, job: Job | None) -> None:
        file = File(request, request.size - request.offset)
        self._air.send(self._station.name, file, len(plan.senders))


class StreamSender(FileSender):
    """Starts on a fetch's first byte, and under TCP sends a round for each TCP_ACK."""

    _air: StreamingAir

    def work_on(self, job: Job) -> Process[Failure | None]:
        request, name = job.request, self._station.name
        try:
            failure = yield from super().work_on(job)
            if failure or not (fetching := job.fetching):
                return failure
            while not fetching.is_over:
                yield fetching.wakeup.wait()
        except simpy.Interrupt:
            self._fetcher.cancel(request)
            raise
        if fetching.failure:
            self._air.withdraw(name, request)
        else:
            self._air.send_tail(name, request, fetching.queued_s)
        return fetching.failure

    def _transmit(self, request: Request, plan: Plan, job: Job | None) -> None:
        feed, queued = Feed(), 0.0
        if job and job.fetching:
            fetched = job.fetching.head
            feed = Feed(fetched, job.waited_s, partial(self._fetcher.cancel, request))
            queued = min(fetched.queued_s, job.waited_s) if fetched else 0.0
        head = (
            first_round(request, plan.window, queued)
            if plan.window
            else FirstByte(request, request.offset, request.size - request.offset, queued)
        )
        self._air.open(self._station.name, head, len(plan.senders), feed)

    def on_tcp_ack(self, ack: TcpAck) -> None:
        if fetching := self._fetcher.relayed.get(ack.request):
            self._station.send(self._fetcher.uplink, replace(ack, request=fetching.request))
        else:
            self._air.send_head(self._station.name, next_round(ack))

    def on_tcp_round(self, round: TcpRound) -> None:
        """Pass on a round from the backhaul. The first is the fetch's first byte."""
        if round.number == 1:
            self._fetcher.on_first_byte(round)
        elif fetching := self._fetcher.open.get(round.request):
            self._air.send_head(self._station.name, replace(round, request=fetching.serves[0]))


class PacketSender(Sender):
    def __init__(
        self, air: PacketAir, station: Agent, cache: AgentCache, fetcher: StationFetcher
    ) -> None:
        self._air, self._name, self._cache, self._fetcher = air, station.name, cache, fetcher

    def work_on(self, job: Job) -> Process[Failure | None]:
        """Send the packets that it has and, if it is the fetcher, the others as they come."""
        air, request, plan, failure = self._air, job.request, job.plan, None
        if not air.join(self._name, request, len(plan.senders)):
            return None
        total = packets_in(self._fetcher.links, request.size)
        harq = job.harq = HarqSender(air, self._name, request, total)
        if self._name in plan.fetchers:
            fetching = yield from self._fetcher.fetch(request)
            while not (harq.is_finished or (failure := fetching.failure)):
                if harq.next < fetching.packets:
                    yield from harq.send(fetching.packets)
                else:
                    yield fetching.wakeup.wait()
        else:
            yield from harq.send(self._cache.packets(request.file) or total)
        air.withdraw(self._name, request)
        return Failure(DOWNLINK_EXHAUSTED, final=True) if harq.is_exhausted else failure
