"""The air for files that stream: it sends what all the senders have, and ends when they have all.

A file is one piece, or under TCP one for each round. Pieces that follow at once are one transfer,
and between others the radio is free. The air also works out when each step would have happened on
idle links, because waits on the links of a stream overlap, and cannot just be added up.
"""

import math
from collections import deque
from collections.abc import Callable, Mapping
from functools import partial

from msgspec.structs import replace

from emulator.agents.bus import Bus
from emulator.agents.links import Link, Transfer
from emulator.agents.media.air import FileAir, Transmission
from emulator.agents.media.channel import Channel
from emulator.agents.media.sharing import Unshared
from emulator.agents.messages import File, FirstByte, Inflow, Request
from emulator.agents.meters import RequestMeter


class Feed:
    """What one sender has handed to the air, and the fetch that brings it, if there is one."""

    __slots__ = ("awaited", "come", "heads", "inflow", "is_whole", "on_lost", "tail", "waited_s")

    def __init__(
        self,
        fetched: FirstByte | None = None,
        waited_s: float = 0.0,
        on_lost: Callable[[], None] | None = None,
    ) -> None:
        self.inflow, self.come = (fetched.inflow, fetched.offset) if fetched else (None, 0)
        self.awaited = -1  # the place in the file that it has asked the inflow about
        self.is_whole = fetched is None
        self.waited_s, self.on_lost = waited_s, on_lost
        # When each piece, and the last byte, would have been handed in on idle links.
        self.heads: deque[tuple[FirstByte, float]] = deque()
        self.tail = -math.inf


class StreamedTransmission(Transmission):
    __slots__ = (
        "air_s", "booked", "end", "feeds", "head", "idle_at", "idle_start", "inflows", "late",
        "lost", "most_senders", "since", "sinr", "started",
    )  # fmt: skip

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.feeds: dict[str, Feed] = {}
        self.inflows: list[Inflow] = []
        self.head: FirstByte | None = None  # the latest piece
        self.end = request.offset  # of that piece
        self.since = self.started = math.inf  # when the wait for its fetches began, and the air
        self.most_senders, self.sinr = 0, math.nan
        self.air_s = self.booked = 0.0  # its own time on the air: in all, and of this transfer
        self.lost = 0.0  # to other transfers on the radios
        self.idle_start = self.idle_at = 0.0  # on idle links: its start, and how far it is
        self.late = 0.0  # how much later than that it was, when it last sent


class StreamingAir(FileAir):
    """What it carries reaches the UE after `latency`."""

    transmission_type = StreamedTransmission
    transmissions: dict[Request, StreamedTransmission]  # type: ignore[assignment]

    def __init__(
        self,
        bus: Bus,
        meter: RequestMeter,
        radios: Mapping[str, Link],
        sharing: Unshared,
        channel: Channel,
        latency: float,
    ) -> None:
        super().__init__(bus, meter, radios, sharing, channel)
        self.latency, self._on_start = latency, self._start

    def open(self, sender: str, head: FirstByte, senders: int, feed: Feed) -> None:
        """Send a file's first piece as one of some `senders`, who gather as for a whole file."""
        request = head.request
        file = File(request, request.size - request.offset)
        if self._join(sender, file, senders):
            stream = self.transmissions[request]
            stream.feeds[sender] = feed
            feed.heads.append((head, self.env.now - head.queued_s))
            if len(stream.feeds) == senders:
                self._begin(stream)
        elif feed.on_lost:
            feed.on_lost()

    def send_head(self, sender: str, head: FirstByte) -> None:
        """Hand in the next piece. It starts when its first byte has reached all the senders."""
        if (stream := self.transmissions.get(head.request)) and (feed := stream.feeds.get(sender)):
            feed.heads.append((head, self.env.now - head.queued_s))
            if head.inflow:
                feed.come = head.offset
            self._advance(stream)

    def send_tail(self, sender: str, request: Request, queued_s: float) -> None:
        """A sender has got the last byte, which other transfers have held up for `queued_s`."""
        if (stream := self.transmissions.get(request)) and (feed := stream.feeds.get(sender)):
            feed.is_whole, feed.tail = True, self.env.now - queued_s
            self._advance(stream)

    def _begin(self, stream: StreamedTransmission) -> None:  # type: ignore[override]
        if not stream.has_gathered and stream.feeds:
            feeds, stream.has_gathered = stream.feeds.values(), True
            stream.since = self.env.now - max([feed.waited_s for feed in feeds])
            stream.inflows = [feed.inflow for feed in feeds if feed.inflow]
            self._advance(stream)

    def _advance(self, stream: StreamedTransmission) -> None:
        """Ask for the radios if a piece can start, or end the file if all of it has been sent."""
        if stream.transfer or not stream.has_gathered or not stream.feeds:
            return
        if stream.head and stream.head.is_last:
            if all(feed.is_whole for feed in stream.feeds.values()):
                idle_end = max(stream.idle_at, *[feed.tail for feed in stream.feeds.values()])
                self._close(stream, stream.end, self.env.now - idle_end)
        elif self._take_piece(stream):
            stream.served = stream.booked = 0.0
            self._submit(stream, self._go_on)

    def _take_piece(self, stream: StreamedTransmission) -> bool:
        feeds, place = stream.feeds.values(), stream.end
        for feed in feeds:
            if not (feed.heads and (feed.is_whole or self._has_come(stream, feed))):
                return False
        idle = math.inf
        for feed in feeds:
            head, handed_in = feed.heads.popleft()
            idle = min(idle, handed_in)
        for feed in feeds:
            if feed.inflow:
                idle = max(idle, min(feed.inflow.idle_arrival(place), self.env.now))
        if stream.head is None:
            stream.idle_start = idle
        stream.head, stream.end, stream.bytes_left = head, place + head.size, head.size
        stream.idle_at = max(stream.idle_at, idle)
        return True

    def _has_come(self, stream: StreamedTransmission, feed: Feed) -> bool:
        """Tell whether a sender has the next piece's first byte. If not, go on when it does."""
        place = stream.end
        if feed.come < place and feed.awaited < place and feed.inflow:
            feed.awaited = place
            if feed.inflow.has_come(place, partial(self._on_come, stream, feed, place)):
                feed.come = place
        return feed.come >= place

    def _on_come(self, stream: StreamedTransmission, feed: Feed, place: int) -> None:
        feed.come = max(feed.come, place)
        self._advance(stream)

    def _start(self, transfer: Transfer) -> None:
        stream = self.transmissions[transfer.request]
        if self.channel.changes:
            self._went_on_air(transfer)
        if stream.started == math.inf:
            stream.started = self.env.now
            self.meter.first_byte(stream.request, self.env.now + self.latency)
        self._announce(stream, transfer.cause)

    def _announce(self, stream: StreamedTransmission, cause: int) -> None:
        assert stream.head
        senders, now = tuple(stream.feeds), self.env.now
        stream.most_senders = max(stream.most_senders, len(senders))
        head = replace(
            stream.head,
            sender=senders[0],
            sent_s=now,
            cause=cause,
            queued_s=max(now - stream.idle_at, 0.0),
            inflow=None,
            senders=senders,
        )
        self._deliver(head)

    def _go_on(self, transfer: Transfer) -> bool:
        """A piece has been sent. The next keeps the radios if it can start at once."""
        stream = self.transmissions[transfer.request]
        self._book(stream, transfer)
        stream.bytes_left, stream.served = 0.0, transfer.work
        if not self._take_piece(stream):
            return False
        self._announce(stream, transfer.cause)
        self.sharing.set_work(transfer, stream.served + stream.bytes_left * stream.seconds_per_byte)
        return True

    def _book(self, stream: StreamedTransmission, transfer: Transfer) -> None:
        served = self.env.now - transfer.arrived - transfer.queued
        stream.air_s += served - stream.booked
        stream.idle_at += served - stream.booked
        stream.booked, stream.late = served, self.env.now - stream.idle_at

    def _end(self, transfer: Transfer) -> None:
        stream = self.transmissions[transfer.request]
        self._leave_radios(stream, transfer)
        self._advance(stream)

    def _leave_radios(self, stream: StreamedTransmission, transfer: Transfer) -> None:
        if stream.tuner:
            stream.tuner.close(stream.booked)
        if math.isnan(stream.sinr):
            stream.sinr = stream.first_sinr
        stream.transfer = stream.tuner = None
        stream.most_senders = max(stream.most_senders, transfer.most_senders)
        stream.lost += transfer.queued

    def _close(self, stream: StreamedTransmission, end: int, late: float) -> None:
        """Hand the UE all that it has got, up to a place in the file."""
        request, size = stream.request, max(end - stream.request.offset, 0)
        del self.transmissions[request]
        self._report(stream, late)
        for sender, file in stream.files.items():
            self.radios[sender].files_sent += 1
            sent_s, cause = stream.started, self.env.cause
            self._deliver(replace(file, size=size, sender=sender, sent_s=sent_s, cause=cause))
        stream.feeds = {}

    def _report(self, stream: StreamedTransmission, late: float) -> None:
        """Split the stream's time. What it was late by is queue. Of the rest that it spent off the
        air, fetch is what it would have waited without TCP's rounds, and transport is the rest."""
        request, now, queued = stream.request, self.env.now, {}
        losses = [
            (request, stream.lost),
            *[(each.request, each.lost_s()) for each in stream.inflows],
        ]
        for part, lost in losses:
            if lost > 0 and late > 0:
                queued[part], late = min(late, lost), late - lost
        fetch = off_air = now - stream.since - stream.air_s - sum(queued.values())
        if off_air < 16 * math.ulp(now):
            fetch = off_air = 0.0
        elif stream.head and stream.head.size < request.size - request.offset:
            ends = [each.idle_arrival(request.size) - stream.air_s for each in stream.inflows]
            fetch = min(max(stream.idle_start, stream.since, *ends) - stream.since, off_air)
        self.meter.streamed(
            request, stream.most_senders, stream.sinr, stream.air_s, fetch, off_air - fetch, queued
        )

    def reaches(self, request: Request) -> bool:
        stream = self.transmissions.get(request)
        return stream is not None and stream.started < math.inf

    def withdraw(self, sender: str, request: Request) -> None:
        stream = self.transmissions.get(request)
        if stream is None or sender not in stream.feeds:
            return
        feed, transfer = stream.feeds[sender], stream.transfer
        if stream.started < math.inf and len(stream.feeds) == 1:
            self._break_off_stream(stream, feed)
        else:
            if stream.started < math.inf and not (transfer and transfer.has_started):
                self.radios[sender].files_sent += 1
            del stream.feeds[sender]
            super().withdraw(sender, request)
            self._advance(stream)
        if feed.on_lost:
            feed.on_lost()

    def _break_off_stream(self, stream: StreamedTransmission, feed: Feed) -> None:
        """The UE keeps what the last sender has sent, as far as that had got it."""
        if transfer := stream.transfer:
            if transfer.has_started:
                self._catch_up(stream, transfer)
                transfer.queued = self.sharing.time_lost(transfer, stream.served)
                self._book(stream, transfer)
            self.sharing.remove(transfer)
            self._leave_radios(stream, transfer)
        end = stream.end - stream.bytes_lacking
        if feed.inflow and not feed.is_whole:
            end = min(end, feed.inflow.bytes_come())
        self._close(stream, end, stream.late)
