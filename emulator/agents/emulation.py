"""The measured phase: hands requests to the UEs as they fall due, and runs SimPy to the end."""

import gc
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
from simpy.core import EmptySchedule

from emulator.agents.arrivals import Arrivals
from emulator.agents.bus import Bus
from emulator.agents.ending import Watchdog, wind_down
from emulator.agents.faults import schedule_faults
from emulator.agents.kernel import LAST, Kernel, Process, TracingKernel
from emulator.agents.links import queue_length
from emulator.agents.messages import NO_NUMBER, Request
from emulator.agents.meters import RequestMeter
from emulator.agents.monitor import Monitor
from emulator.agents.recording import EventRecord
from emulator.agents.wait_meter import WaitMeter
from emulator.agents.wiring import Agents
from emulator.caching.rounds import NO_ROUND
from emulator.caching.store import Store
from emulator.inputs.scenario.assumptions import max_transfers_per_radio
from emulator.network.build import Network
from emulator.network.workload import Requests
from emulator.results.served import BROKEN_OFF, HELPER_TALLY, OVERLOADED
from emulator.support.blame import blaming


@contextmanager
def seldom_collecting(helpers: int) -> Iterator[None]:
    """Spare the search for cycles, which finds few here, and is dearer the larger the network."""
    young, *older = usual = gc.get_threshold()
    gc.set_threshold(young and max(young, 100_000, 200 * helpers), *older)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


class Emulation:
    """One run of the agents over warmed stores, which it updates in place.

    `on_served` gets the requests' `Served` rows, in order and in batches. Events are recorded only
    if there is an `on_events` to take their tables, and likewise who waited for whom: for all
    requests, or for `waits_of` alone.
    """

    def __init__(
        self,
        network: Network,
        stores: list[Store],
        requests: Requests,
        window: float,
        on_served: Callable[[np.ndarray], None],
        on_events: Callable[[pa.Table], None] | None = None,
        on_waits: Callable[[pa.Table], None] | None = None,
        waits_of: int | None = None,
    ) -> None:
        self.network = network
        self.env = env = TracingKernel() if on_events else Kernel()
        self.record = EventRecord(env, network.catalog, on_events) if on_events else None
        self.bus = Bus(env, network, self.record)
        waits = WaitMeter(env, network.catalog, on_waits, waits_of) if on_waits else None
        self.meter = RequestMeter(self.bus, network, on_served, waits)
        with blaming():
            self.agents = Agents(self.bus, network, stores, self.meter)
        self._watchdog = Watchdog(self.bus, self.agents, self.meter)
        self.monitor = Monitor(env, self.agents.links, self.meter, window)
        self.stopped_by: str | None = None  # the link with the longest queue, if the limit was hit
        schedule_faults(env, network, self.agents.by_name)
        self._has_issued_all = False
        self._pause: Callable[[], bool] | None = None
        env.process(self._issue(Arrivals(network, stores, requests.measured())))

    def advance(self, until: float = math.inf, pause: Callable[[], bool] | None = None) -> None:
        """Run to the end, to a time, or until `pause` says so between two agents' turns.

        This is the only way in which a run moves.
        """
        if until < self.env.now:
            return
        self._pause = pause
        # While requests are still to come, the run cannot be over, so there is nothing to ask.
        self.env.should_pause = self._should_pause if self._has_issued_all else pause
        try:
            self.env.proceed(until)
        except EmptySchedule:
            raise self._watchdog.stalled() from None
        except BaseException:
            with blaming():
                raise

    def _should_pause(self) -> bool:
        self._watchdog.count_step()
        return self.finished or bool(self._pause and self._pause())

    def close(self) -> None:
        """Hand over all that has been measured. Requests that are still open count as failed."""
        self._fail_open_requests(BROKEN_OFF)
        for keeper in (self.meter, self.meter.waits, self.record):
            if keeper:
                keeper.flush()

    @property
    def finished(self) -> bool:
        """Whether every request is closed, and nothing is under way any more."""
        if self.stopped_by is not None:
            return True
        if not self._has_issued_all or self.meter.open or self.bus.unfinished:
            return False
        if self.env.peek() == self.env.now:
            return False
        return not any(link.transfers for link in self.agents.links())

    def _issue(self, arrivals: Arrivals) -> Process[None]:
        env, meter, scenario = self.env, self.meter, self.network.scenario
        limit, cooperating = scenario.workload.max_in_flight, scenario.cooperation is not None
        at_a_radio = max_transfers_per_radio(scenario)
        fills = [
            agent.fetcher.fills
            for agent in self.agents.with_caches
            if agent.cache.store.settings.fill == "fetch"
        ]
        for time, user, request in arrivals:
            yield env.at(max(time, env.now), request, LAST)
            env.cause, env.request = NO_NUMBER, request
            if len(meter.open) + sum(map(len, fills)) >= limit or (
                len(meter.open) >= at_a_radio and self._longest_queue(request) >= at_a_radio
            ):
                self.stopped_by = max(self.agents.links(), key=queue_length).name
                self._fail_open_requests(OVERLOADED)
                break
            ue = self.agents.ue(user)
            meter.opened(request, arrivals.classify_round(request) if cooperating else NO_ROUND)
            ue.spawn_result_of(ue.download, ue.download(request))
        self._has_issued_all, env.should_pause = True, self._should_pause
        self.monitor.wind_down()
        if scenario.agents.classes:
            env.process(wind_down(self.bus, self.agents, meter))

    def _longest_queue(self, request: Request) -> int:
        return max((len(self.agents.radios[name].transfers) for name in request.helpers), default=0)

    def _fail_open_requests(self, reason: int) -> None:
        for number, timing in list(self.meter.open.items()):
            download = self.agents.ue(int(timing.request.client)).downloads.pop(number, None)
            self.meter.failed(timing.request, download.plan if download else None, reason)

    def tallies(self) -> np.ndarray:
        """Return each helper's `HelperTally`."""
        rows = []
        for station in self.agents.stations:
            cache, radio = station.cache, self.agents.radios[station.name]
            on_air, fetched = radio.busy_time(self.env.now), self.meter.origin_bytes[station.name]
            rows.append((cache.heard, cache.held, radio.files_sent, on_air, fetched))
        return np.array(rows, HELPER_TALLY)
