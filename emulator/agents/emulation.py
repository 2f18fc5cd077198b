"""The measured phase: hands arrivals to the UEs as they fall due, and runs SimPy to the end."""

import gc
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
from simpy.core import EmptySchedule
from simpy.events import URGENT

from emulator.agents.action_log import ActionLog
from emulator.agents.arrivals import Arrivals
from emulator.agents.bus import Bus
from emulator.agents.ending import Watchdog, wind_down
from emulator.agents.faults import schedule_faults
from emulator.agents.kernel import LAST, Kernel, Process, TracingKernel
from emulator.agents.messages import NO_NUMBER, Request
from emulator.agents.meters import RequestMeter
from emulator.agents.monitor import Monitor
from emulator.agents.overload import OverloadLimit
from emulator.agents.recording import EventRecord
from emulator.agents.wait_meter import WaitMeter
from emulator.agents.wiring import Agents
from emulator.caching.rounds import NO_ROUND
from emulator.caching.stock import why_no_sessions
from emulator.caching.store import Store
from emulator.network.build import Network
from emulator.network.workload import Requests
from emulator.results.actions import Action
from emulator.results.served import BROKEN_OFF, HELPER_TALLY, OVERLOADED
from emulator.support.blame import blaming
from emulator.support.errors import InputError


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
    requests, or for `waits_of` alone. `script` is what a controller did in an earlier run, which
    is done again. Call `settle`, and then `advance`.
    """

    monitor: Monitor  # from time 0 on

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
        script: Iterable[Action] = (),
    ) -> None:
        self.network, scenario = network, network.scenario
        self.env = env = (TracingKernel if on_events else Kernel)(0 - scenario.workload.settle)
        self.record = EventRecord(env, network.catalog, on_events) if on_events else None
        self.bus = Bus(env, network, self.record)
        waits = WaitMeter(env, network.catalog, on_waits, waits_of) if on_waits else None
        self.meter = RequestMeter(self.bus, network, on_served, waits)
        with blaming():
            self.agents = Agents(self.bus, network, stores, self.meter)
        self.watchdog = Watchdog(self.bus, self.agents, self.meter)
        self.action_log = ActionLog(self.bus, self.agents, script)
        self.sessions = self.agents.sessions
        self.sessions.on_request, self.sessions.refusal = self._on_request, why_no_sessions(stores)
        self.forgets_names = True  # of sessions' own files, once they are in no cache
        self._stores, self._window = stores, window
        self._overload = OverloadLimit(scenario, self.agents)
        self._on_air_before: dict[str, float] = {}  # each radio's time on the air before time 0
        self._is_measuring = env.now == 0
        if self._is_measuring:
            self.monitor = Monitor(env, self.agents.links, self.meter, window)
        else:
            env.call_at(0.0, self._begin_measuring, None, URGENT)
        self.stopped_by: str | None = None  # the link with the longest queue, if the limit was hit
        schedule_faults(env, network, self.agents.by_name)
        self._has_issued_all = False
        self._pause: Callable[[], bool] | None = None
        env.process(self._issue(Arrivals(network, stores, requests.live())))

    def settle(self, show: Callable[[float], None] = lambda _: None) -> None:
        """Run up to time 0, where the measurement begins. `show` gets the share that is done."""
        start = self.env.now
        for time in () if self._is_measuring else np.linspace(start, 0, 51)[1:].tolist():
            self._proceed(time, pause=lambda: self._is_measuring)
            show(1 - time / start)
        if self.stopped_by and self.env.now < 0:
            raise InputError(
                f"workload.settle: the network was overloaded before the measurement began, above "
                f"all at {self.stopped_by}. Lower the load, or raise workload.max_in_flight"
            )

    def _begin_measuring(self, _: None) -> None:
        """Set to zero all that has been counted."""
        agents, meter, self._is_measuring = self.agents, self.meter, True
        self._on_air_before = {name: link.busy_time(0.0) for name, link in agents.radios.items()}
        for link in agents.links():
            link.files_sent = link.bytes_sent = 0
        for agent in agents.with_caches:
            cache, core = agent.cache, agent.cache.store.core
            cache.heard = cache.held = core.evictions = core.refusals = core.expired = 0
        for prefetches in meter.prefetches:
            prefetches.reset()
        meter.origin_bytes.clear()
        meter.node_tallies[:] = 0
        self.bus.delivered = self.bus.delivered_for_users = 0
        if agents.cluster_meter:
            agents.cluster_meter.reset()
        self.monitor = Monitor(self.env, agents.links, meter, self._window)

    def advance(self, until: float = math.inf, pause: Callable[[], bool] | None = None) -> None:
        """Run to the end, to a time, or until `pause` says so between two agents' turns."""
        if until < self.env.now:
            return
        script = self.action_log.script
        while script and script[0].time_s <= until:
            if not self.stop_at(script[0].time_s, pause):
                return
            with blaming():
                self.action_log.replay_turn()
        self._proceed(until, pause)

    def stop_at(self, time: float, pause: Callable[[], bool] | None = None) -> bool:
        """Run up to an instant, and leave what is due at it. Tell whether the run got there."""
        self._proceed(math.nextafter(time, -math.inf), pause)
        if self.finished or (pause and pause()):
            return False
        self.env.now = time
        return True

    def _proceed(self, until: float, pause: Callable[[], bool] | None) -> None:
        """This is the only way in which a run moves."""
        self._pause = pause
        # While requests are still to come, the run cannot be over, so there is nothing to ask.
        self.env.should_pause = self._should_pause if self._has_issued_all else pause
        try:
            self.env.proceed(until)
        except EmptySchedule:
            raise self.watchdog.stalled() from None
        except BaseException:
            with blaming():
                raise
        if self.stopped_by:
            self._fail_open_requests(OVERLOADED)

    def _should_pause(self) -> bool:
        self.watchdog.count_step()
        return self.finished or bool(self._pause and self._pause())

    def close(self) -> None:
        """Hand over all that has been measured. Requests that are still open count as failed."""
        self._fail_open_requests(BROKEN_OFF)
        for keeper in (self.meter, self.meter.waits, self.record):
            if keeper:
                keeper.flush()

    @property
    def has_served_all(self) -> bool:
        """Whether every session and request has ended."""
        return self._has_issued_all and not (self.meter.open or self.sessions.open)

    @property
    def finished(self) -> bool:
        """Whether nothing else is under way either."""
        if self.stopped_by is not None:
            return True
        if not self.has_served_all or self.bus.unfinished:
            return False
        if self.env.peek() == self.env.now:
            return False
        return not any(link.transfers for link in self.agents.links())

    def _issue(self, arrivals: Arrivals) -> Process[None]:
        env, meter, scenario = self.env, self.meter, self.network.scenario
        has_sessions = scenario.has_sessions
        has_rounds = scenario.cooperation and not scenario.video
        has_places = self.network.workload.has_places
        for time, user, request in arrivals:
            yield env.at(max(time, env.now), request, LAST)
            env.cause, env.request = NO_NUMBER, request
            if self._stops_as_overloaded(request, len(meter.open)):
                return
            if has_places:
                self.bus.places.asked_at[user] = request.place
            ue = self.agents.ue(user)
            round = arrivals.classify_round(request) if has_rounds else NO_ROUND
            if has_sessions:
                self.sessions.start(ue, self.agents.session_method, request, round)
            else:  # our session would only open the arrival as its request, and wait for it
                meter.opened(request, round)
                ue.spawn(ue.download(request))
        self.monitor.wind_down()
        if self.sessions.open and not scenario.agents.classes:  # ours need no watchdog
            yield self.sessions.all_ended()
        self._has_issued_all, env.should_pause = True, self._should_pause
        if scenario.agents.classes:
            env.process(wind_down(self.bus, self.agents, meter))

    def _on_request(self, request: Request) -> None:
        """A UE has opened a request of its own."""
        self._stops_as_overloaded(request, len(self.meter.open) - 1)
        if (names := self.network.catalog.own).is_crowded and self.forgets_names:
            for keeper in (self.meter.waits, self.record):
                if keeper:
                    keeper.flush()
            cached = (file for store in self._stores for file in store.contents().tolist())
            names.forget_all_but([*cached, *self.meter.files_in_hand()])

    def _stops_as_overloaded(self, request: Request, others: int) -> bool:
        if culprit := self._overload.culprit(request, others):
            self.stopped_by = culprit
            self._has_issued_all, self.env.should_pause = True, self._should_pause
        return self.stopped_by is not None

    def _fail_open_requests(self, reason: int) -> None:
        for number, timing in list(self.meter.open.items()):
            download = self.agents.ue(int(timing.request.client)).downloads.pop(number, None)
            self.meter.failed(timing.request, download.plan if download else None, reason)

    def tallies(self) -> np.ndarray:
        """Return each helper's `HelperTally`."""
        rows = []
        for station in self.agents.stations:
            cache, radio = station.cache, self.agents.radios[station.name]
            on_air = radio.busy_time(self.env.now) - self._on_air_before.get(station.name, 0.0)
            fetched = self.meter.origin_bytes[station.name]
            rows.append((cache.heard, cache.held, radio.files_sent, on_air, fetched))
        return np.array(rows, HELPER_TALLY)
