"""Meters. The agents and the media report to them, and never read them.

Only a session is told how its request went, as a browser's timing and a response's headers tell.
"""

import math
import struct
from collections import Counter
from collections.abc import Callable, Mapping
from numbers import Integral

import numpy as np
from simpy import Event

from emulator.agents.bus import Bus
from emulator.agents.messages import NO_REQUEST, Plan, Request
from emulator.agents.prefetch_meter import PrefetchMeter
from emulator.agents.responses import Response
from emulator.agents.wait_meter import WaitMeter
from emulator.network.build import Network
from emulator.results.served import (
    DEVICE,
    FAILED,
    FROM_CLOUD,
    FROM_DEVICE,
    FROM_NOWHERE,
    HIT,
    MISS,
    NO_SESSION,
    NODE_TALLY,
    OUTCOMES,
    PARTIAL,
    PEER,
    REASONS,
    SERVED,
)
from emulator.results.tables import source_names
from emulator.support.errors import InputError
from emulator.support.interrupts import deferred_interrupts

_ROWS_PER_FLUSH = 2048
_RANKS = {HIT: 0, PEER: 1, PARTIAL: 2, MISS: 3}
_FIELDS = "".join(kind.char for kind, *_ in (SERVED.fields or {}).values())
_pack = struct.Struct(f"{_FIELDS}0d").pack  # the last pads it, as in an array


OnEnd = Callable[[Response], None]


class Timing:
    """Where an open request's time has gone. What is not counted here went to control."""

    __slots__ = (
        "expired", "fetch", "fetch_began", "fetch_ended", "fetch_failed", "fetch_queued",
        "fetching", "first_byte", "found_at", "from_peer", "handovers", "helper", "hidden",
        "is_streamed", "on_air", "on_end", "outcome", "queue", "radio", "request",
        "retransmissions", "round", "session", "sinr", "source", "started", "transmitters",
        "transport",
    )  # fmt: skip

    def __init__(
        self, request: Request, now: float, round: int, session: int, on_end: OnEnd | None
    ) -> None:
        self.session, self.on_end = session, on_end
        self.request, self.started, self.round = request, now, round  # its present attempt
        self.queue = self.fetch = self.radio = self.transport = 0.0
        self.transmitters = self.retransmissions = self.handovers = self.expired = 0
        self.sinr = math.nan  # when it first went on the air
        self.on_air = self.is_streamed = self.from_peer = self.fetch_failed = False  # this attempt
        self.fetch_began = self.fetch_ended = self.first_byte = math.inf
        self.outcome = HIT  # the worst of its attempts so far
        self.helper = FROM_NOWHERE
        self.source = self.found_at = FROM_CLOUD  # of the fetch behind that outcome; of the latest
        self.fetching = NO_REQUEST  # the station's own request, for the fetch that counts
        self.fetch_queued = 0.0  # the part of the fetch that was spent behind other fetches
        self.hidden = 0.0  # the part during which the air was busy with the file anyway


class RequestMeter:
    """Times each request. `on_served` gets the `Served` rows, in order and in batches.

    Requests of `workload.settle` have negative numbers, and get no row.
    """

    def __init__(
        self,
        bus: Bus,
        network: Network,
        on_served: Callable[[np.ndarray], None],
        waits: WaitMeter | None,
    ) -> None:
        self.waits = waits
        self.open: dict[int, Timing] = {}
        self.issued = self.closed = 0
        self.origin_bytes: Counter[object] = (
            Counter()
        )  # sent by the cloud, for each station or node
        self.node_tallies = np.zeros(len(network.nodes), NODE_TALLY)
        self.prefetches = [PrefetchMeter() for _ in network.caches]
        self.ended: dict[int, bytes] | None = None  # if set, it too gets each row, until taken
        self._helpers = {name: number for number, name in enumerate(network.helpers)}
        self._nodes = {node.name: n for n, node in enumerate(network.nodes, len(network.helpers))}
        self._env, self._record, self._on_served = bus.env, bus.record, on_served
        self._catalog, self._sources = network.catalog, source_names(network)
        self._rows: dict[int, bytes] = {}
        self._flushed = 0
        self._all_closed: Event | None = None

    def opened(
        self, request: Request, round: int, session: int = NO_SESSION, on_end: OnEnd | None = None
    ) -> None:
        self.open[request.number] = Timing(request, self._env.now, round, session, on_end)
        self.issued += request.number >= 0
        if self._record:
            self._record.note("REQUEST", request.client, request)
        if self.waits and request.number >= 0:
            self.waits.open(request.number)

    def asked(self, request: Request) -> None:
        """A UE acts on a request, which its own code may have changed since it was opened."""
        timing = self._ending(request)
        if request != timing.request:
            if request.client != timing.request.client:
                raise InputError(f"request {request.number} is another user's. Keep its `client`")
            if not (isinstance(request.file, Integral) and request.file in self._catalog):
                last = self._catalog.end - 1
                raise InputError(f"there is no file {request.file!r}. They run from 0 to {last}")
            if not (isinstance(request.size, Integral) and 0 <= request.size < 2**63):
                raise InputError(f"a size is a whole number of bytes, not {request.size!r}")
        timing.request = request

    def has_first_links(self, request: Request) -> bool:
        """Tell whether a UE's own code has left a request's helpers and SNRs as they were."""
        first = self._ending(request).request
        return (request.helpers, request.snrs) == (first.helpers, first.snrs)

    def retried(self, request: Request, plan: Plan | None, handover: bool) -> None:
        """`plan` is that of the attempt before. If it waited for a fetch, the request is no hit,
        unless that fetch failed and brought nothing."""
        timing = self.open[request.number]
        timing.handovers += handover
        if plan and timing.on_air and timing.helper == FROM_NOWHERE:
            timing.helper = self._helpers[plan.senders[0]]
        has_waited = timing.fetch_began < math.inf and (timing.on_air or not timing.fetch_failed)
        self._end_attempt(timing, plan if has_waited else None)
        timing.request = request

    def _end_attempt(self, timing: Timing, plan: Plan | None) -> None:
        """Count the wait for a fetch, unless nothing came of the attempt."""
        now = self._env.now
        if plan and not plan.hit:
            outcome = PEER if timing.from_peer else PARTIAL if plan.partial else MISS
            if _RANKS[outcome] >= _RANKS[timing.outcome]:
                timing.outcome, timing.source = outcome, timing.found_at
        if timing.on_air and timing.fetch_began <= now and not timing.is_streamed:
            starved = max(min(timing.fetch_ended, now) - timing.fetch_began - timing.hidden, 0.0)
            queued = min(timing.fetch_queued, starved)
            timing.queue += queued
            timing.fetch += starved - queued
            if self.waits and queued:
                self.waits.count(timing.request.number, timing.fetching, queued)
        timing.on_air = timing.is_streamed = timing.from_peer = timing.fetch_failed = False
        timing.fetch_began, timing.found_at = math.inf, FROM_CLOUD

    def fetch_began(self, request: Request) -> None:
        if timing := self._timing(request):
            timing.fetch_began, timing.fetch_ended = self._env.now, math.inf
            timing.hidden = timing.fetch_queued = 0.0

    def fetch_found(self, request: Request, source: str, from_peer: bool) -> None:
        """The file begins to come, from the cache of this peer or node, or from the cloud."""
        if timing := self._timing(request):
            timing.from_peer = from_peer
            timing.found_at = (self._helpers if from_peer else self._nodes).get(source, FROM_CLOUD)

    def reached_node(self, node: int, size: int, hit: bool) -> None:
        requests, hits, total, hit_bytes = self.node_tallies.item(node)
        self.node_tallies[node] = requests + 1, hits + hit, total + size, hit_bytes + hit * size

    def joined_at_node(self, fetch: Request, leader: Request) -> None:
        if self.waits:
            self.waits.joined(fetch, leader)

    def expired(self, request: Request) -> None:
        if timing := self.open.get(request.number):
            timing.expired += 1

    def fetch_ended(
        self, request: Request, fetch: Request, queued: float, from_peer: bool, has_failed: bool
    ) -> None:
        """Of several fetches, the last to end counts, unless the file is on the air by then."""
        timing = self._timing(request)
        if timing and not (timing.on_air and timing.fetch_ended < math.inf):
            timing.fetch_ended, timing.fetch_queued = self._env.now, queued
            timing.fetching, timing.from_peer, timing.fetch_failed = fetch, from_peer, has_failed

    def carried(
        self,
        request: Request,
        transmitters: int,
        sinr: float,
        since: float,
        queued: float,
        first_byte: float,
    ) -> None:
        """The air has had a file or a packet from `since` until now, and lost `queued` of that."""
        if timing := self._timing(request):
            now = self._env.now
            timing.on_air = True
            if not timing.transmitters:
                timing.sinr, timing.first_byte = sinr, first_byte
            timing.radio += now - since - queued
            timing.queue += queued
            if self.waits and queued:
                self.waits.count(request.number, request, queued)
            if transmitters > timing.transmitters:
                timing.transmitters = transmitters
            if timing.fetch_began < now and since < timing.fetch_ended:
                timing.hidden += min(now, timing.fetch_ended) - max(since, timing.fetch_began)

    def streamed(
        self,
        request: Request,
        transmitters: int,
        sinr: float,
        radio: float,
        fetch: float,
        transport: float,
        queued: Mapping[Request, float],
    ) -> None:
        """A stream is over. `queued` is what the attempt itself lost, and each of its fetches.

        A latecomer may stream the file again before the UE has it. That does not count.
        """
        if (timing := self._timing(request)) and not timing.is_streamed:
            timing.on_air = timing.is_streamed = True
            if not timing.transmitters:
                timing.sinr = sinr
            timing.transmitters = max(timing.transmitters, transmitters)
            timing.radio += radio
            timing.fetch += fetch
            timing.transport += transport
            for part, seconds in queued.items():
                timing.queue += seconds
                if self.waits:
                    self.waits.count(request.number, part, seconds)

    def first_byte(self, request: Request, time: float) -> None:
        if timing := self._timing(request):
            timing.first_byte = min(timing.first_byte, time)

    def transported(self, request: Request, seconds: float) -> None:
        if timing := self._timing(request):
            timing.transport += seconds

    def retransmitted(self, request: Request) -> None:
        if timing := self.open.get(request.number):
            timing.retransmissions += 1

    def _timing(self, request: Request) -> Timing | None:
        """Return a request's timing, unless its UE has given this attempt up."""
        timing = self.open.get(request.number)
        return timing if timing and timing.request == request else None

    def _ending(self, request: Request) -> Timing:
        if request.number not in self.open:
            raise InputError(f"request {request.number} has ended already, and can do so only once")
        return self.open[request.number]

    def completed_locally(self, request: Request) -> None:
        self.asked(request)
        timing = self._ending(request)
        timing.source = FROM_DEVICE
        self._close(timing, DEVICE, 0, 0)

    def completed(self, request: Request, plan: Plan) -> None:
        timing = self._ending(request)
        if plan.fetchers:
            self._end_attempt(timing, plan)
        if timing.helper == FROM_NOWHERE:
            timing.helper = self._helpers[plan.senders[0]]
        self._close(timing, timing.outcome, 0, plan.summary.holders)

    def failed(self, request: Request, plan: Plan | None, reason: int) -> None:
        timing = self._ending(request)
        timing.queue = timing.fetch = timing.radio = timing.transport = timing.transmitters = 0
        timing.first_byte, timing.helper = math.nan, FROM_NOWHERE
        self._close(timing, FAILED, reason, plan.summary.holders if plan else 0)

    def _close(self, timing: Timing, outcome: int, reason: int, holders: int) -> None:
        now, request = self._env.now, timing.request
        delay, radio = now - timing.started, max(timing.radio, 0.0)
        control = delay - timing.queue - timing.fetch - radio - timing.transport
        if control < 16 * math.ulp(now):
            control = 0.0
        if self._record:
            word, why = OUTCOMES[outcome], REASONS[reason] or None
            columns = {"outcome": word, "reason": why, "delay_s": delay, "detail": why or word}
            self._record.note("FAIL" if why else "COMPLETE", request.client, request, columns)
        if self.waits:
            self.waits.close(request.number, outcome == FAILED)
        source = timing.helper if outcome in (HIT, FAILED) else timing.source
        first_byte = min(timing.first_byte, now) - timing.started
        if request.number >= 0:
            row = self._rows[request.number] = _pack(
                timing.started, delay, control, timing.queue, timing.fetch, radio, timing.transport,
                first_byte, timing.sinr, request.size, request.file, timing.session, request.client,
                outcome, reason, holders, timing.transmitters, timing.retransmissions, timing.round,
                timing.handovers, 0, timing.helper, source, timing.expired,
            )  # fmt: skip
            if self.ended is not None:
                self.ended[request.number] = row
        del self.open[request.number]
        self.closed += 1
        if self.closed % _ROWS_PER_FLUSH == 0:
            self.flush()
        if timing.on_end:
            whose, why = self._sources[source], REASONS[reason] or None
            timing.on_end(Response(outcome != FAILED, delay, first_byte, request.size, whose, why))
        if self._all_closed and not (self.open or self._all_closed.triggered):
            self._all_closed.succeed()

    def files_in_hand(self) -> list[int]:
        """Return the files of the requests whose rows have not been passed on."""
        rows = self._rows | (self.ended or {})
        closed = np.frombuffer(b"".join(rows.values()), SERVED)["file"].tolist()
        return [*closed, *(timing.request.file for timing in self.open.values())]

    def take_ended(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the numbers and the rows of the requests that have ended since the last call."""
        ended, self.ended = self.ended or {}, {}
        numbers = sorted(ended)
        rows = bytearray().join([ended[number] for number in numbers])
        return np.array(numbers, np.int64), np.frombuffer(rows, SERVED)

    def all_closed(self) -> Event:
        """Return the event of the last open request's end."""
        self._all_closed = self._env.event()
        return self._all_closed

    def flush(self) -> None:
        """Pass on the rows up to the first request that is still open."""
        with deferred_interrupts():
            ready = []
            while self._flushed in self._rows:
                ready.append(self._rows.pop(self._flushed))
                self._flushed += 1
            if ready:
                self._on_served(np.frombuffer(bytearray().join(ready), SERVED))


class ClusterMeter:
    """A multi-antenna cluster's metrics, averaged over the time for which it was on the air."""

    def __init__(self) -> None:
        self._levels: tuple[float, bool, bool] | None = None
        self.reset()

    def reset(self) -> None:
        self._since = self._on_air = self._sum_se = self._joint = self._infeasible = 0.0
        self._max_interference = 0.0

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
