"""The measured phase: hands requests to the UEs as they fall due, and collects what they report."""

import struct
from collections.abc import Callable, Iterator

import numpy as np
import simpy

from emulator.agents.faults import Faults
from emulator.agents.messages import NO_CAUSE, Ask
from emulator.agents.monitor import Monitor
from emulator.agents.post import Post
from emulator.agents.record import RecordedPost
from emulator.agents.selection import Session
from emulator.agents.ue import UE
from emulator.agents.wiring import wire
from emulator.caching.rounds import NO_ROUND, classify_drawn_round, classify_latest_round
from emulator.caching.store import Store
from emulator.network import Network
from emulator.results.served import HELPER_TALLY, OVERLOADED, SERVED
from emulator.workload import Block, Requests

_ROWS_PER_FLUSH = 2048
_pack = struct.Struct("".join(kind.char for kind, *_ in (SERVED.fields or {}).values())).pack


class Emulation:
    """One run of the agents over warmed stores, which it updates in place.

    `on_served` gets the requests' `Served` rows, in order and in batches.
    """

    def __init__(
        self,
        network: Network,
        stores: list[Store],
        requests: Requests,
        post: Post,
        window: float,
        on_served: Callable[[np.ndarray], None],
    ) -> None:
        self.network, self.post = network, post
        self._stores, self._on_served = stores, on_served
        parts = wire(post, network, stores)
        self.stations, self.backhaul, self.cloud = parts.stations, parts.backhaul, parts.cloud
        self.downlink = parts.downlink
        self.ues: dict[int, UE] = {}  # each is made when it first asks for something
        self.links = [s.radio for s in self.stations] + [hop.link for hop in self.backhaul]
        self.monitor = Monitor(post, self.links, self.cloud, window)
        Faults(post, network.scenario.faults, {agent.name: agent for agent in post.agents})

        self.issued = self.closed = 0
        self.stopped_by: str | None = None  # the link with the longest queue, if the limit was hit
        self.next_arrival: float | None = None
        self._all_issued = False
        self._all_closed = post.env.event()
        self._rows: dict[int, bytes] = {}
        self._flushed = 0
        self._parts_exist = any(store.parts for store in stores)
        self._filling = [
            s.fetching.fills
            for s in self.stations
            if network.scenario.cache_of(s.name).fill == "fetch"
        ]
        post.env.process(self._arrive(self._issue(requests.measured())))

    def run(self) -> None:
        """Run to the end, which is when every request is closed and no message is under way."""
        env = self.post.env
        env.run(self._all_closed)
        while not self.finished:
            env.step()
        self.flush()

    def step(self, until: float = np.inf) -> bool:
        """Go on until at least one more event is recorded.

        Return False instead once the run is over, or if the next event would come after `until`.
        """
        post = self.post
        assert isinstance(post, RecordedPost) and post.stepwise
        before = post.events
        while post.events == before:
            if not post.deliver_next():
                if self._all_closed.processed and self.finished:  # just where `run` stops
                    self.flush()
                    return False
                if post.env.peek() > until:
                    return False
                post.env.step()
        return True

    @property
    def finished(self) -> bool:
        if not self._all_issued or self.closed < self.issued:
            return False
        return self.stopped_by is not None or not (any(self._filling) or self.post.has_messages())

    def _arrive(self, times: Iterator[float]) -> simpy.events.ProcessGenerator:
        post, env = self.post, self.post.env
        for time in times:
            self.next_arrival = time
            delay = time - env.now
            yield simpy.Timeout(env, delay if delay > 0 else 0.0)
            if time > post.now:
                post.now = time
        self._all_issued, self.next_arrival = True, None
        self.monitor.stop_after(self.post.now)
        if self.closed == self.issued:
            self._all_closed.succeed()

    def _issue(self, blocks: Iterator[Block]) -> Iterator[float]:
        """Yield the time of each request, and issue it when resumed."""
        post, stations, ues = self.post, self.stations, self.ues
        limit = self.network.scenario.workload.max_in_flight
        cooperating = self.network.scenario.cooperation is not None
        reach = None
        for block in blocks:
            if block.coverage is not reach:
                reach = block.coverage
                starts, snrs = reach.starts.tolist(), reach.snrs.tolist()
                in_range = [stations[helper] for helper in reach.helpers.tolist()]
            files = block.files.tolist()
            columns = (block.times, block.users, block.sizes, block.fetcher_draws, block.locations)
            for index, row in enumerate(zip(*(c.tolist() for c in columns), strict=True)):
                time, user, size, pick, spot = row
                yield time
                fills = sum(map(len, self._filling)) if self._filling else 0
                if self.issued - self.closed + fills >= limit:
                    self._stop()
                    return
                first, end = starts[spot], starts[spot + 1]
                verdict = NO_ROUND
                if cooperating:
                    verdict = self._judge_round(files, index, int(reach.helpers[first]))
                ask = Ask(self.issued, files[index], size)
                self.issued += 1
                post.cause = NO_CAUSE
                ue = ues.get(user) or self._new_ue(user)
                ue.request(Session(ask, in_range[first:end], snrs[first:end], pick, verdict))

    def _new_ue(self, user: int) -> UE:
        ue = UE(self.post, self.network, user, self.downlink, self._parts_exist, self._on_report)
        self.ues[user] = ue
        return ue

    def _judge_round(self, files: list[int], index: int, helper: int) -> int:
        """Look into every cache, as a measuring instrument may and no agent does."""
        workload = self.network.workload
        if not workload.in_rounds:
            return classify_latest_round(self._stores, helper, files[index])
        if helper != workload.cells[0]:
            return NO_ROUND
        return classify_drawn_round(self._stores, files, index, len(workload.cells))

    def _stop(self) -> None:
        worst = max(self.links, key=lambda link: link.present)
        self.stopped_by = worst.name
        self.post.cause = NO_CAUSE
        for ue in self.ues.values():
            for session in list(ue.sessions.values()):
                ue.fail(session, OVERLOADED)

    def _on_report(self, number: int, row: tuple[float, ...]) -> None:
        self._rows[number] = _pack(*row)
        self.closed += 1
        if self.closed % _ROWS_PER_FLUSH == 0:
            self.flush()
        if self._all_issued and self.closed == self.issued:
            self._all_closed.succeed()

    def flush(self) -> None:
        """Pass on the rows up to the first request that is still open."""
        ready = []
        while self._flushed in self._rows:
            ready.append(self._rows.pop(self._flushed))
            self._flushed += 1
        if ready:
            self._on_served(np.frombuffer(bytearray().join(ready), SERVED))

    def tallies(self) -> np.ndarray:
        """Return each helper's `HelperTally`."""
        rows = [
            (s.heard, s.held, s.sent, self.monitor.busy_time(s.radio), self.cloud.bytes_for[s.name])
            for s in self.stations
        ]
        return np.array(rows, HELPER_TALLY)
