"""The measured phase: hands requests to the UEs as they fall due, and runs SimPy to the end."""

import gc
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
from emulator.agents.messages import NO_NUMBER, Request
from emulator.agents.meters import RequestMeter
from emulator.agents.monitor import Monitor
from emulator.agents.recording import EventRecord
from emulator.agents.wiring import Agents
from emulator.caching.rounds import NO_ROUND
from emulator.caching.store import Store
from emulator.inputs.scenario.assumptions import max_transfers_per_radio
from emulator.network.build import Network
from emulator.network.workload import Requests
from emulator.results.served import HELPER_TALLY, OVERLOADED
from emulator.support.blame import blaming


@contextmanager
def _seldom_collecting(helpers: int) -> Iterator[None]:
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
    if there is an `on_events` to take their tables.
    """

    def __init__(
        self,
        network: Network,
        stores: list[Store],
        requests: Requests,
        window: float,
        on_served: Callable[[np.ndarray], None],
        on_events: Callable[[pa.Table], None] | None = None,
    ) -> None:
        self.network = network
        self.env = env = TracingKernel() if on_events else Kernel()
        self.record = EventRecord(env, network.catalog, on_events) if on_events else None
        self.bus = Bus(env, network, self.record)
        self.meter = RequestMeter(self.bus, on_served)
        with blaming():
            self.agents = Agents(self.bus, network, stores, self.meter)
        self._watchdog = Watchdog(self.bus, self.agents, self.meter)
        self.monitor = Monitor(env, self.agents.links, self.meter, window)
        self.stopped_by: str | None = None  # the link with the longest queue, if the limit was hit
        schedule_faults(env, network.scenario.faults, self.agents.by_name)
        self._issuing = env.process(self._issue(Arrivals(network, stores, requests.measured())))

    def run(self) -> None:
        with _seldom_collecting(len(self.network.helpers)):
            with blaming():
                self.env.run_through(self._issuing)
            while not self.finished:
                self.step()
        self.meter.flush()
        if self.record:
            self.record.flush()

    def step(self) -> None:
        """Process one SimPy event."""
        try:
            self.env.step()
        except EmptySchedule:
            raise self._watchdog.stalled() from None
        except Exception:
            with blaming():
                raise
        if not self._issuing.is_alive:
            self._watchdog.count_step()

    @property
    def finished(self) -> bool:
        """Whether every request is closed, and nothing is under way any more."""
        if self.stopped_by is not None:
            return True
        if self._issuing.is_alive or self.meter.open or self.bus.unfinished:
            return False
        if self.env.peek() == self.env.now:
            return False
        return not any(link.transfers for link in self.agents.links())

    def _issue(self, arrivals: Arrivals) -> Process[None]:
        env, meter, scenario = self.env, self.meter, self.network.scenario
        limit, cooperating = scenario.workload.max_in_flight, scenario.cooperation is not None
        at_a_radio = max_transfers_per_radio(scenario)
        fills = [
            station.fetcher.fills
            for station in self.agents.stations
            if station.cache.store.settings.fill == "fetch"
        ]
        for time, user, request in arrivals:
            yield env.at(max(time, env.now), request, LAST)
            env.cause, env.request = NO_NUMBER, request
            if len(meter.open) + sum(map(len, fills)) >= limit or (
                len(meter.open) >= at_a_radio and self._longest_queue(request) >= at_a_radio
            ):
                self._stop()
                break
            ue = self.agents.ue(user)
            meter.opened(request, arrivals.classify_round(request) if cooperating else NO_ROUND)
            ue.spawn_result_of(ue.download, ue.download(request))
        self.monitor.stop_after(env.now)
        if scenario.agents.classes:
            env.process(wind_down(self.bus, self.agents, meter))

    def _longest_queue(self, request: Request) -> int:
        return max((len(self.agents.radios[name].transfers) for name in request.helpers), default=0)

    def _stop(self) -> None:
        """End the run where it is, and fail what is open."""
        self.stopped_by = max(self.agents.links(), key=lambda link: len(link.transfers)).name
        for ue in self.agents.ues.values():
            while ue.downloads:
                download = ue.downloads.pop(next(iter(ue.downloads)))
                self.meter.failed(download.request, download.plan, OVERLOADED)
        for timing in list(self.meter.open.values()):  # that a user's UE has yet to act on
            self.meter.failed(timing.request, None, OVERLOADED)

    def tallies(self) -> np.ndarray:
        """Return each helper's `HelperTally`."""
        rows = []
        for station in self.agents.stations:
            cache, radio = station.cache, self.agents.radios[station.name]
            on_air, fetched = radio.busy_time(self.env.now), self.meter.origin_bytes[station.name]
            rows.append((cache.heard, cache.held, radio.files_sent, on_air, fetched))
        return np.array(rows, HELPER_TALLY)
