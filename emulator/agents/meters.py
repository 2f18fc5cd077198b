"""Meters. The agents and the media report to them, and never read them."""

import math
import struct
from collections import Counter
from collections.abc import Callable

import numpy as np
from simpy import Event

from emulator.agents.bus import Bus
from emulator.agents.messages import Plan, Request
from emulator.results.served import FAILED, HIT, MISS, OUTCOMES, PARTIAL, PEER, REASONS, SERVED
from emulator.support.errors import InputError

_ROWS_PER_FLUSH = 2048
_pack = struct.Struct("".join(kind.char for kind, *_ in (SERVED.fields or {}).values())).pack


class Timing:
    """Where an open request's time has gone. What is not counted here went to control."""

    __slots__ = (
        "fetch", "fetch_began", "fetch_ended", "fetch_queued", "from_peer", "handovers", "hidden",
        "on_air", "queue", "radio", "request", "retransmissions", "round", "sinr", "started",
        "transmitters",
    )  # fmt: skip

    def __init__(self, request: Request, now: float, round: int) -> None:
        self.request, self.started, self.round = request, now, round  # its present attempt
        self.queue = self.fetch = self.radio = 0.0
        self.transmitters = self.retransmissions = self.handovers = 0
        self.sinr = math.nan  # when it first went on the air
        self.on_air = self.from_peer = False  # in this attempt
        self.fetch_began = self.fetch_ended = math.inf
        self.fetch_queued = 0.0  # the part of the fetch that was spent behind other fetches
        self.hidden = 0.0  # the part during which the air was busy with the file anyway

    def end_attempt(self, now: float) -> None:
        """Count the wait for a fetch, unless nothing came of the attempt."""
        if self.on_air and self.fetch_began <= now:
            starved = max(min(self.fetch_ended, now) - self.fetch_began - self.hidden, 0.0)
            queued = min(self.fetch_queued, starved)
            self.queue += queued
            self.fetch += starved - queued
        self.on_air, self.fetch_began = False, math.inf


class RequestMeter:
    """Times each request. `on_served` gets the `Served` rows, in order and in batches."""

    def __init__(self, bus: Bus, on_served: Callable[[np.ndarray], None]) -> None:
        self.open: dict[int, Timing] = {}
        self.issued = self.closed = 0
        self.origin_bytes: Counter[object] = Counter()  # sent by the cloud, for each station
        self._env, self._record, self._on_served = bus.env, bus.record, on_served
        self._rows: dict[int, bytes] = {}
        self._flushed = 0
        self._all_closed: Event | None = None

    def opened(self, request: Request, round: int) -> None:
        self.open[request.number] = Timing(request, self._env.now, round)
        self.issued += 1
        if self._record:
            self._record.note("REQUEST", request.client, request)

    def retried(self, request: Request, handover: bool) -> None:
        timing = self.open[request.number]
        timing.handovers += handover
        timing.end_attempt(self._env.now)
        timing.request, timing.from_peer = request, False

    def fetch_began(self, request: Request) -> None:
        if timing := self._timing(request):
            timing.fetch_began, timing.fetch_ended = self._env.now, math.inf
            timing.hidden = timing.fetch_queued = 0.0

    def fetch_ended(self, request: Request, queued: float, from_peer: bool) -> None:
        """Of several fetches, the last to end counts, unless the file is on the air by then."""
        timing = self._timing(request)
        if timing and not (timing.on_air and timing.fetch_ended < math.inf):
            timing.fetch_ended, timing.fetch_queued = self._env.now, queued
            timing.from_peer = from_peer

    def carried(
        self, request: Request, transmitters: int, sinr: float, since: float, queued: float
    ) -> None:
        """The air has had a file or a packet from `since` until now, and lost `queued` of that."""
        if timing := self._timing(request):
            now = self._env.now
            timing.on_air = True
            if not timing.transmitters:
                timing.sinr = sinr
            timing.radio += now - since - queued
            timing.queue += queued
            if transmitters > timing.transmitters:
                timing.transmitters = transmitters
            if timing.fetch_began < now and since < timing.fetch_ended:
                timing.hidden += min(now, timing.fetch_ended) - max(since, timing.fetch_began)

    def retransmitted(self, request: Request) -> None:
        if timing := self.open.get(request.number):
            timing.retransmissions += 1

    def _timing(self, request: Request) -> Timing | None:
        """Return a request's timing, unless its UE has given this attempt up."""
        timing = self.open.get(request.number)
        return timing if timing and timing.request is request else None

    def _ending(self, request: Request) -> Timing:
        if request.number not in self.open:
            raise InputError(f"request {request.number} has ended already, and can do so only once")
        return self.open[request.number]

    def completed_locally(self, request: Request) -> None:
        self._close(self._ending(request), HIT, 0, 0)

    def completed(self, request: Request, plan: Plan) -> None:
        timing = self._ending(request)
        timing.end_attempt(self._env.now)
        outcome = (
            HIT if plan.hit else PEER if timing.from_peer else PARTIAL if plan.partial else MISS
        )
        self._close(timing, outcome, 0, plan.summary.holders)

    def failed(self, request: Request, plan: Plan | None, reason: int) -> None:
        timing = self._ending(request)
        timing.queue = timing.fetch = timing.radio = timing.transmitters = 0
        self._close(timing, FAILED, reason, plan.summary.holders if plan else 0)

    def _close(self, timing: Timing, outcome: int, reason: int, holders: int) -> None:
        now, request = self._env.now, timing.request
        delay, radio = now - timing.started, max(timing.radio, 0.0)
        control = delay - timing.queue - timing.fetch - radio
        if control < 16 * math.ulp(now):
            control = 0.0
        if self._record:
            word, why = OUTCOMES[outcome], REASONS[reason] or None
            columns = {"outcome": word, "reason": why, "delay_s": delay, "detail": why or word}
            self._record.note("FAIL" if why else "COMPLETE", request.client, request, columns)
        del self.open[request.number]
        self._rows[request.number] = _pack(
            timing.started, delay, control, timing.queue, timing.fetch, radio, timing.sinr,
            request.size, request.client, request.file, outcome, reason,
            holders, timing.transmitters, timing.retransmissions, timing.round, timing.handovers,
        )  # fmt: skip
        self.closed += 1
        if self.closed % _ROWS_PER_FLUSH == 0:
            self.flush()
        if self._all_closed and not self.open:
            self._all_closed.succeed()

    def all_closed(self) -> Event:
        """Return the event of the last open request's end. No more may be opened."""
        self._all_closed = self._env.event()
        return self._all_closed

    def flush(self) -> None:
        """Pass on the rows up to the first request that is still open."""
        ready = []
        while self._flushed in self._rows:
            ready.append(self._rows.pop(self._flushed))
            self._flushed += 1
        if ready:
            self._on_served(np.frombuffer(bytearray().join(ready), SERVED))


class ClusterMeter:
    """A multi-antenna cluster's metrics, averaged over the time for which it was on the air."""

    def __init__(self) -> None:
        self._since = self._on_air = self._sum_se = self._joint = self._infeasible = 0.0
        self._max_interference = 0.0
        self._levels: tuple[float, bool, bool] | None = None

    def start(self, sum_se: float, interference: float, joint: bool, infeasible: bool) -> None:
        self._levels = sum_se, joint, infeasible
        self._max_interference = max(self._max_interference, interference)

    def stop(self, now: float) -> None:
        span, self._since = now - self._since, now
        if self._levels:
            sum_se, joint, infeasible = self._levels
            self._on_air += span
            self._sum_se += span * sum_se
            self._joint += span * joint
            self._infeasible += span * infeasible
        self._levels = None

    def metrics(self) -> dict[str, float]:
        time = self._on_air or math.inf
        return {
            "on_air_s": self._on_air,
            "sum_se": self._sum_se / time,
            "max_interference": self._max_interference,
            "infeasible_ratio": self._infeasible / time,
            "joint_ratio": self._joint / time,
        }
