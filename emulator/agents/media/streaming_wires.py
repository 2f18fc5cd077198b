"""Wires on which a file streams: a hop begins with its first byte, and cannot end before its last.

Between those two, the hop does its work at its own rate. So the link is busy for the right time in
all, and on idle links the file ends when it would at the slowest link's rate. Under TCP a file
comes as several pieces, one for each round, which keep their order and count as one transfer.
"""

import heapq
import itertools
import math
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable
from functools import partial
from operator import call

from msgspec.structs import replace

from emulator.agents.bus import Bus
from emulator.agents.links import Link, Transfer
from emulator.agents.media.sharing import Unshared
from emulator.agents.media.wires import Wire
from emulator.agents.messages import Address, File, FirstByte, Request

_watches = itertools.count()


class Flow:
    """One file on one wire. To the agent at the far end, it is the `Inflow` of that file.

    A byte has come once every wire on its way has sent it, and it has had the time to travel.
    """

    __slots__ = (
        "base", "heads", "idle_arrival_s", "idle_at", "last", "lost", "offset", "places", "request",
        "seconds_per_byte", "source", "stop", "tail", "times", "to", "transfer", "watches", "wire",
    )  # fmt: skip
    last: FirstByte  # the latest piece that it has begun

    def __init__(self, wire: "StreamingWire", to: Address, head: FirstByte) -> None:
        self.wire, self.to, self.request, self.offset = wire, to, head.request, head.offset
        self.source: Flow | None = head.inflow  # type: ignore[assignment]
        # The pieces that wait and the last byte, each with when it would have come on idle links.
        self.heads: deque[tuple[FirstByte, float]] = deque()
        self.tail: tuple[File, float] | None = None
        self.transfer: Transfer | None = None
        self.base = self.stop = head.offset  # where the transfer began, and where its work ends
        self.times: list[float] = []  # when it had come to each of `places` in the file
        self.places: list[float] = []
        self.watches: list[tuple[int, int, Callable[[], None]]] = []  # a heap, by place
        self.lost = 0.0  # to other transfers on this wire
        # On idle links: when it would have sent its pieces so far, when its first byte would have
        # arrived, and the pace of the slowest wire up to here.
        self.idle_at = self.idle_arrival_s = 0.0
        self.seconds_per_byte: float = max(
            1 / wire.capacity, self.source.seconds_per_byte if self.source else 0.0
        )

    def bytes_come(self) -> int:
        come, time = float(self.request.size), self.wire.env.now
        for flow in self.upstream():
            time -= flow.wire.latency
            come = min(come, flow.sent_by(time))
        return int(come + 1e-6)

    def has_come(self, place: int, otherwise: Callable[[], None]) -> bool:
        env, lag, due = self.wire.env, 0.0, -math.inf
        for flow in self.upstream():
            lag += flow.wire.latency
            if (sent := flow.time_of(place)) is None:
                flow.wire.watch(flow, place, partial(self._ask_again, place, otherwise))
                return False
            due = max(due, sent + lag)
        if due > env.now:
            env.call_at(due, call, otherwise)
        return due <= env.now

    def _ask_again(self, place: int, action: Callable[[], None]) -> None:
        if self.has_come(place, action):
            action()

    def idle_arrival(self, place: int) -> float:
        return self.idle_arrival_s + (place - self.offset) * self.seconds_per_byte

    def lost_s(self) -> float:
        return sum(flow.lost for flow in self.upstream())

    def upstream(self) -> list["Flow"]:
        return [self, *self.source.upstream()] if self.source else [self]

    def note(self, place: float) -> None:
        self.times.append(self.wire.env.now)
        self.places.append(place)

    # Between two notes, a fair link's rate may have changed. These two then err on the late side.

    def sent_by(self, time: float) -> float:
        self.wire.catch_up(self)
        after = bisect_right(self.times, time)
        if after == 0 or after == len(self.times):
            return self.places[-1] if after else self.offset
        at_full_rate = (self.times[after] - time) * self.wire.capacity
        return max(self.places[after] - at_full_rate, self.places[after - 1])

    def time_of(self, place: int) -> float | None:
        if self.places[-1] < place:
            self.wire.catch_up(self)
        after = bisect_left(self.places, place)
        if after == len(self.places):
            return None
        return self.times[after] - (self.places[after] - place) / self.wire.capacity


class StreamingWire(Wire):
    def __init__(
        self, bus: Bus, link: Link, sharing: Unshared, latency: float, capacity: float
    ) -> None:
        super().__init__(bus, link, sharing, latency, capacity)
        self.flows: dict[Request, Flow] = {}

    def send_head(self, to: Address, head: FirstByte) -> None:
        """Send a piece of a file, after those before it."""
        flow = self.flows.get(head.request)
        if flow is None:
            flow = self.flows[head.request] = Flow(self, to, head)
        self.link.bytes_sent += head.size
        flow.heads.append((head, self.env.now - head.queued_s))
        self._advance(flow)

    def send_file(self, to: Address, file: File) -> None:
        """The sender has all of a file. If it had none of it before, the file is one piece."""
        request = file.request
        if request not in self.flows:
            head = FirstByte(request, request.offset, file.size)
            self.send_head(to, replace(head, source=file.source, expires=file.expires))
        flow = self.flows[request]
        flow.tail = file, self.env.now - file.queued_s
        self._advance(flow)

    def _advance(self, flow: Flow) -> None:
        """Ask for the link if a piece waits, or pass the last byte on if none is to come."""
        while flow.heads and flow.transfer is None:
            head = flow.heads[0][0]
            if work := head.size / self.capacity:
                transfer = Transfer((self.link,), work, flow.request, self._leave, self._start)
                flow.base, flow.transfer, transfer.goes_on = head.offset, transfer, self._go_on
                self._sharing.submit(transfer)
            else:
                self._begin_piece(flow, self.env.cause)
                self._reach(flow, head.offset + head.size)
        if flow.transfer is None and flow.tail and flow.last.is_last:
            (file, idle), now = flow.tail, self.env.now
            del self.flows[flow.request]
            queued = min(max(now - max(flow.idle_at, idle), 0.0), flow.lost_s())
            self._propagate(flow.to, replace(file, queued_s=queued), flow.times[0], self.env.cause)

    def _start(self, transfer: Transfer) -> None:
        flow = self.flows[transfer.request]
        self._begin_piece(flow, transfer.cause)
        flow.stop = flow.last.offset + flow.last.size
        self._aim(flow, transfer)

    def _begin_piece(self, flow: Flow, cause: int) -> None:
        (head, idle), now = flow.heads.popleft(), self.env.now
        idle = max(flow.idle_at, idle)
        if not flow.times:
            flow.idle_arrival_s = idle + self.latency
        flow.last, flow.idle_at = head, idle + head.size / self.capacity
        flow.note(head.offset)
        self._propagate(
            flow.to, replace(head, queued_s=max(now - idle, 0), inflow=flow), now, cause
        )

    def _aim(self, flow: Flow, transfer: Transfer) -> None:
        """Let the transfer's work end with its piece, or at a place that somebody waits for."""
        stop = flow.last.offset + flow.last.size
        if flow.watches:
            stop = min(stop, flow.watches[0][0])
        if stop != flow.stop:
            flow.stop = stop
            self._sharing.set_work(transfer, (stop - flow.base) / self.capacity)

    def _go_on(self, transfer: Transfer) -> bool:
        flow = self.flows[transfer.request]
        self._reach(flow, flow.stop)
        if flow.stop == flow.last.offset + flow.last.size:
            if not flow.heads:
                return False
            transfer.cause = flow.heads[0][0].cause
            self._begin_piece(flow, transfer.cause)
        self._aim(flow, transfer)
        return True

    def _reach(self, flow: Flow, place: int) -> None:
        flow.note(place)
        while flow.watches and flow.watches[0][0] <= place:
            self.env.call_at(self.env.now, call, heapq.heappop(flow.watches)[2])

    def _leave(self, transfer: Transfer) -> None:
        flow = self.flows[transfer.request]
        flow.transfer = None
        flow.lost += transfer.queued
        self._advance(flow)

    def watch(self, flow: Flow, place: int, action: Callable[[], None]) -> None:
        """Call a function once a flow has been sent up to a place."""
        heapq.heappush(flow.watches, (place, next(_watches), action))
        if flow.transfer and flow.transfer.has_started:
            self._aim(flow, flow.transfer)

    def catch_up(self, flow: Flow) -> None:
        """Note how far a flow is now."""
        if flow.transfer and flow.transfer.has_started and flow.times[-1] < self.env.now:
            sent = self._sharing.served(flow.transfer) * self.capacity
            flow.note(min(max(flow.base + sent, flow.places[-1]), flow.stop))

    @property
    def is_busy(self) -> bool:
        return bool(self.flows) or super().is_busy

    def drop(self, request: Request) -> None:
        """Break a file off. What has been sent of it still arrives."""
        if (flow := self.flows.pop(request, None)) and flow.transfer:
            self.catch_up(flow)
            transfer, flow.transfer = flow.transfer, None
            self._sharing.remove(transfer)

    def drop_transfers(self) -> list[Request]:
        # Those that wait go first, so that none starts in the place of one that has been dropped.
        requests = list(self.flows)
        waiting = [each.request for each in self.link.transfers if not each.has_started]
        for request in (*waiting, *requests):
            self.drop(request)
        return requests
