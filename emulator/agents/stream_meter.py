"""Where a streamed file's time went.

Its waits on the wires and on the air overlap, so they cannot just be added up. Instead, the meter
follows when each step would have happened on idle links.
"""

import math

from emulator.agents.links import Transfer
from emulator.agents.messages import Inflow, Request
from emulator.agents.meters import RequestMeter


class StreamMeter:
    """One attempt on the air. It counts from `since`, when the wait for its `inflows` began."""

    __slots__ = (
        "_air_s", "_booked", "_idle_start", "_inflows", "_late", "_lost", "_request", "_since",
        "_sinr", "idle_at", "senders",
    )  # fmt: skip

    def __init__(self, request: Request, since: float, inflows: list[Inflow]) -> None:
        self._request, self._since, self._inflows = request, since, inflows
        self.senders, self._sinr = 0, math.nan
        self._air_s = self._booked = 0.0  # its own time on the air: in all, and of this transfer
        self._lost = 0.0  # to other transfers on the radios
        self._idle_start = self.idle_at = -math.inf  # on idle links: its start, and how far it is
        self._late = 0.0  # how much later than that it was, when it last sent

    def ready(self, idle_time: float) -> None:
        """The next slice could have started at this time, for all that its senders need."""
        if self.idle_at == -math.inf:
            self._idle_start = idle_time
        self.idle_at = max(self.idle_at, idle_time)

    def sent(self, now: float, transfer: Transfer) -> None:
        served = now - transfer.arrived - transfer.queued
        self._air_s += served - self._booked
        self.idle_at += served - self._booked
        self._booked, self._late = served, now - self.idle_at

    def left(self, transfer: Transfer, sinr: float) -> None:
        """One of its transfers is over."""
        if math.isnan(self._sinr):
            self._sinr = sinr
        self.senders = max(self.senders, transfer.most_senders)
        self._lost, self._booked = self._lost + transfer.queued, 0.0

    def finish(self, now: float, idle_tail: float) -> None:
        """All is sent. On idle links, the senders would have had the last byte at `idle_tail`."""
        self._late = now - max(self.idle_at, idle_tail)

    def take_back(self, sent: int, got: int) -> None:
        """It is broken off. The time for bytes that were sent ahead was a wait for them."""
        if sent > got >= (offset := self._request.offset):
            self._air_s *= (got - offset) / (sent - offset)

    def report(self, meter: RequestMeter, now: float, in_rounds: bool) -> None:
        """What it was late by is queue. Of its other time off the air, fetch is what it would have
        waited without TCP's rounds, and transport is the rest."""
        request, late, queued = self._request, self._late, {}
        losses = [(request, self._lost), *[(each.request, each.lost_s()) for each in self._inflows]]
        for part, lost in losses:
            if lost > 0 and late > 0:
                queued[part], late = min(late, lost), late - lost
        fetch = off_air = now - self._since - self._air_s - sum(queued.values())
        if off_air < 16 * math.ulp(now):
            fetch = off_air = 0.0
        elif in_rounds:
            ends = [each.idle_arrival(request.size) - self._air_s for each in self._inflows]
            fetch = min(max(self._idle_start, self._since, *ends) - self._since, off_air)
        transport = off_air - fetch
        meter.streamed(request, self.senders, self._sinr, self._air_s, fetch, transport, queued)
