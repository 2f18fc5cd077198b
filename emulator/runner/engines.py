"""The two engines, as a measurement drives them: each settles, advances, and is closed."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from emulator.agents.emulation import Emulation, seldom_collecting
from emulator.agents.prefetch_meter import prefetches_summary
from emulator.results.actions import Action
from emulator.results.loads import Loads
from emulator.results.recorder import Recorder
from emulator.results.sessions import sessions_table
from emulator.runner.fast import EarlyHits, FastEngine
from emulator.runner.warmup import Warmed
from emulator.support.interrupts import deferred_interrupts
from emulator.support.overlap import second_core

Sinks = Mapping[str, Callable[[pa.Table], None]]  # for the tables that are written as they come
_FAST_BLOCK = 1 << 15  # requests. With fewer, the two cores lose time in handing them over


class Outcome(NamedTuple):
    """What an engine reports beside the requests."""

    tallies: np.ndarray
    node_tallies: np.ndarray
    link_bytes: Mapping[str, int]
    cloud_bytes: int
    end_time: float
    messages: int = 0
    loads: Loads | None = None
    stopped_by: str | None = None
    mimo: dict[str, float] | None = None
    early_hits: int = 0
    samples: pa.Table | None = None
    sessions: pa.Table | None = None
    prefetches: dict[str, int] | None = None
    actions: Sequence[Action] = ()
    has_handed_out_own_agents: bool = (
        False  # a controller could have changed anything in users' agents
    )


class FastRun:
    """Serves one block, while a second core draws the next and records the last."""

    def __init__(
        self,
        warmed: Warmed,
        recorder: Recorder,
        record: Callable[[np.ndarray], None],
        show_progress: Callable[[], None],
        sinks: Sinks,
    ) -> None:
        self._warmed, self._recorder = warmed, recorder
        self._record, self._show_progress = record, show_progress
        self._engine, self._early_hits = FastEngine(warmed.network, warmed.stores), EarlyHits()

    @property
    def done(self) -> int:
        """How many of the measured arrivals are over."""
        return self._recorder.requests

    def settle(self, show: Callable[[float], None]) -> None:
        """It has nothing that could settle."""

    def advance(self) -> None:
        with second_core() as beside:
            try:
                for block in beside.ahead(self._warmed.requests.measured(_FAST_BLOCK)):
                    beside.behind(self._take_in, self._engine.serve(block))
                    self._show_progress()
            finally:
                beside.catch_up()
        self._show_progress()

    def _take_in(self, served: np.ndarray) -> None:
        with deferred_interrupts():
            self._record(served)
        if self._warmed.network.workload.trace:
            self._early_hits.add(served)

    def close(self) -> Outcome:
        if len(rest := self._engine.served_from(self._recorder.requests)):
            self._take_in(rest)
        engine, end = self._engine, self._recorder.end_time
        from_cloud = int(engine.tallies["backhaul_bytes"].sum())
        tallies = engine.tallies, engine.node_tallies, engine.link_bytes(), from_cloud
        return Outcome(*tallies, end, early_hits=self._early_hits.count)


class AgentsRun:
    def __init__(
        self,
        warmed: Warmed,
        recorder: Recorder,
        record: Callable[[np.ndarray], None],
        show_progress: Callable[[], None],
        sinks: Sinks,
    ) -> None:
        def on_served(served: np.ndarray) -> None:
            record(served)
            show_progress()

        start = warmed.network, warmed.stores, warmed.requests, recorder.window
        tables = sinks.get("events"), sinks.get("waits")
        self.emulation = Emulation(*start, on_served, *tables, script=warmed.script)
        self._recorder, self._has_sessions = recorder, warmed.network.scenario.has_sessions

    @property
    def done(self) -> int:
        return self.emulation.sessions.ended if self._has_sessions else self._recorder.requests

    def settle(self, show: Callable[[float], None]) -> None:
        self._drive(lambda: self.emulation.settle(show))

    def advance(self) -> None:
        self._drive(self.emulation.advance)

    def stop_at(self, time: float) -> None:
        """Once the last request has ended, no controller can keep the run alive."""
        self._drive(lambda: self.emulation.stop_at(time))
        if self.emulation.has_served_all:
            self.advance()

    def _drive(self, go: Callable[[], object]) -> None:
        with (
            seldom_collecting(len(self.emulation.network.helpers)),
            self.emulation.watchdog.watching(),
        ):
            go()

    def close(self) -> Outcome:
        emulation, cluster = self.emulation, self.emulation.agents.cluster_meter
        emulation.close()
        return Outcome(
            emulation.tallies(),
            emulation.meter.node_tallies,
            {hop.name: hop.wire.link.bytes_sent for hop in emulation.agents.hops},
            emulation.meter.origin_bytes.total(),
            emulation.env.now,
            emulation.bus.delivered,
            emulation.monitor.loads(),
            emulation.stopped_by,
            cluster.metrics() if cluster else None,
            samples=emulation.bus.samples.table(),
            sessions=sessions_table(emulation.network, emulation.sessions.table())
            if self._has_sessions
            else None,
            prefetches=prefetches_summary(emulation.meter.prefetches),
            actions=emulation.action_log.actions,
            has_handed_out_own_agents=emulation.action_log.has_handed_out_own_agents,
        )
