"""How a station gets a file onto the air: in one piece, or under [harq] packet by packet."""

import math
from abc import ABC, abstractmethod

import simpy

from emulator.agents.agent import Agent
from emulator.agents.harq import HarqSender
from emulator.agents.inbox import Wakeup
from emulator.agents.kernel import Process
from emulator.agents.media.air import FileAir
from emulator.agents.media.packets import PacketAir
from emulator.agents.messages import Failure, File, Plan, Ready, Request
from emulator.agents.station.cache import StationCache
from emulator.agents.station.fetcher import Fetcher
from emulator.network.radio.idle_delay import packets_in
from emulator.results.served import DOWNLINK_EXHAUSTED


class Job:
    """A request that takes a station several steps."""

    process: simpy.Process

    def __init__(self, request: Request, plan: Plan, wakeup: Wakeup) -> None:
        self.request, self.plan, self.wakeup = request, plan, wakeup
        self.unready = set(plan.fetchers) - {wakeup.owner}  # whose READY has yet to come
        self.harq: HarqSender | None = None


class Sender(ABC):
    def send_at_once(self, request: Request, plan: Plan) -> bool:
        """Hand the file to the air if that takes no job, and tell whether it did."""
        return False

    @abstractmethod
    def work_on(self, job: Job) -> Process[Failure | None]: ...


class FileSender(Sender):
    def __init__(self, air: FileAir, station: Agent, cache: StationCache, fetcher: Fetcher) -> None:
        self._air, self._station, self._fetcher = air, station, fetcher
        self._timeout = station.bus.scenario.timeout or math.inf

    def send_at_once(self, request: Request, plan: Plan) -> bool:
        if not plan.fetchers:
            self._transmit(request, plan)
        return not plan.fetchers

    def work_on(self, job: Job) -> Process[Failure | None]:
        """Send a file that some of the senders must fetch first. All start on the last READY."""
        station, env, request, plan = self._station, self._station.env, job.request, job.plan
        deadline = env.now + plan.fetch_s + self._timeout
        if station.name in plan.fetchers:
            fetching = self._fetcher.fetch(request)
            while not fetching.is_over:
                yield fetching.wakeup.wait()
            if others := [sender for sender in plan.senders if sender != station.name]:
                station.signal(others, Ready(request))
                yield env.timeout(station.bus.control.latency)
            if fetching.failure:
                return fetching.failure
        if job.unready:
            yield job.wakeup.wait(max(deadline, env.now))
            if job.unready:
                station.note("TIMEOUT", request)
        self._transmit(request, plan)
        return None

    def _transmit(self, request: Request, plan: Plan) -> None:
        file = File(request, request.size - request.offset)
        self._air.send(self._station.name, file, len(plan.senders))


class PacketSender(Sender):
    def __init__(
        self, air: PacketAir, station: Agent, cache: StationCache, fetcher: Fetcher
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
            fetching = self._fetcher.fetch(request)
            while not (harq.is_finished or (failure := fetching.failure)):
                if harq.next < fetching.packets:
                    yield from harq.send(fetching.packets)
                else:
                    yield fetching.wakeup.wait()
        else:
            yield from harq.send(self._cache.packets(request.file) or total)
        air.withdraw(self._name, request)
        return Failure(DOWNLINK_EXHAUSTED, final=True) if harq.is_exhausted else failure
