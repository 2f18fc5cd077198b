"""The air for files that stream: it sends what all the senders have, and ends when they have all.

A file is one piece, or under TCP one for each round. While a fetch is still bringing a piece, the
air sends it in slices, each at the full rate once its first byte has come. So a radio is never more
than a slice ahead of its bytes. Slices that follow at once are one transfer, and between others the
radio is free.
"""

import math
from collections import deque
from collections.abc import Callable, Container, Mapping
from functools import partial

from msgspec.structs import replace

from emulator.agents.bus import Bus
from emulator.agents.links import Link, Transfer
from emulator.agents.media.air import FileAir, Transmission
from emulator.agents.media.channel import Channel
from emulator.agents.media.sharing import Unshared
from emulator.agents.messages import Address, File, FirstByte, Plan, Request
from emulator.agents.meters import RequestMeter
from emulator.agents.stream_meter import StreamMeter

# A slice is what its fetch brings in this time on idle links, or this share of the file if more.
_SLICE_S, _SLICE_SHARE = 0.2, 1 / 16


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

    def slice_bytes(self, size: int) -> float:
        if self.is_whole or not (self.inflow and self.inflow.seconds_per_byte):
            return math.inf
        return math.ceil(max(_SLICE_S / self.inflow.seconds_per_byte, _SLICE_SHARE * size))

    def limit(self, place: int) -> int:
        """Return a place in the file or, if the sender has yet to get that far, how far it has."""
        return min(place, self.inflow.bytes_come()) if self.inflow and not self.is_whole else place


class StreamedTransmission(Transmission):
    __slots__ = ("end", "feeds", "head", "is_announced", "meter", "started")
    meter: StreamMeter  # once its senders have gathered

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.feeds: dict[str, Feed] = {}
        self.head: FirstByte | None = None  # the latest piece
        self.is_announced = False  # the UE has been sent that head
        self.end = request.offset  # of the latest slice
        self.started = math.inf

    @property
    def is_between_pieces(self) -> bool:
        return self.head is None or self.end == self.head.offset + self.head.size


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
        self._unheard: set[Request] = set()  # whose UE listens, and whose stream has yet to start

    # For the senders.

    def open(self, sender: str, head: FirstByte, senders: int, feed: Feed) -> None:
        """Send a file's first piece as one of some `senders`, who gather as for a whole file."""
        request = head.request
        if self._join(sender, File(request, request.size - request.offset), senders):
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

    # For a UE. It senses a stream from the first slice until FILE has reached it.

    def listen(self, request: Request, plan: Plan, barred: Container[Address]) -> None:
        super().listen(request, plan, barred)
        self._unheard.add(request)

    def reaches(self, request: Request) -> bool:
        return request not in self._unheard

    def stop_listening(self, request: Request) -> None:
        super().stop_listening(request)
        self._unheard.discard(request)

    # From one slice to the next.

    def _begin(self, stream: StreamedTransmission) -> None:  # type: ignore[override]
        if not stream.has_gathered and stream.feeds:
            feeds, stream.has_gathered = stream.feeds.values(), True
            since = self.env.now - max([feed.waited_s for feed in feeds])
            inflows = [feed.inflow for feed in feeds if feed.inflow]
            stream.meter = StreamMeter(stream.request, since, inflows)
            self._advance(stream)

    def _advance(self, stream: StreamedTransmission) -> None:
        """Ask for the radios if a slice can start, or end the file if all of it has been sent."""
        if stream.transfer or not stream.has_gathered or not stream.feeds:
            return
        if stream.head and stream.end == stream.request.size:
            feeds = stream.feeds.values()
            if all(feed.is_whole for feed in feeds):
                stream.meter.finish(self.env.now, max([feed.tail for feed in feeds]))
                self._close(stream, stream.end)
        elif self._take_slice(stream):
            stream.served = 0.0
            self._submit(stream, self._go_on)

    def _take_slice(self, stream: StreamedTransmission) -> bool:
        feeds, place, needs_head = stream.feeds.values(), stream.end, stream.is_between_pieces
        for feed in feeds:
            if needs_head and not feed.heads:
                return False
            if not (feed.is_whole or self._has_come(stream, feed)):
                return False
        ready = math.inf if needs_head else -math.inf
        for feed in feeds if needs_head else ():
            stream.head, handed_in = feed.heads.popleft()
            stream.is_announced, ready = False, min(ready, handed_in)
        assert stream.head
        size: float = stream.head.offset + stream.head.size - place
        for feed in feeds:
            if feed.inflow:
                ready = max(ready, min(feed.inflow.idle_arrival(place), self.env.now))
                if self.sharing.can_extend:
                    size = min(size, feed.slice_bytes(stream.request.size))
        stream.end, stream.bytes_left = place + int(size), size
        stream.meter.ready(ready)
        return True

    def _has_come(self, stream: StreamedTransmission, feed: Feed) -> bool:
        """Tell whether a sender has the next slice's first byte. If not, go on when it does."""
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
            self._unheard.discard(stream.request)
            self.meter.first_byte(stream.request, self.env.now + self.latency)
        self._announce(stream, transfer.cause)

    def _announce(self, stream: StreamedTransmission, cause: int) -> None:
        """Tell the UE that a piece begins, unless this is a later slice of it."""
        if stream.head and not stream.is_announced:
            senders, now, stream.is_announced = tuple(stream.feeds), self.env.now, True
            stream.meter.senders = max(stream.meter.senders, len(senders))
            head = replace(
                stream.head,
                sender=senders[0],
                sent_s=now,
                cause=cause,
                queued_s=max(now - stream.meter.idle_at, 0.0),
                inflow=None,
                senders=senders,
            )
            self._deliver(head)

    def _go_on(self, transfer: Transfer) -> bool:
        """A slice has been sent. The next keeps the radios if it can start at once."""
        stream = self.transmissions[transfer.request]
        stream.meter.sent(self.env.now, transfer)
        stream.bytes_left, stream.served = 0.0, transfer.work
        if not self._take_slice(stream):
            return False
        self._announce(stream, transfer.cause)
        self.sharing.set_work(transfer, stream.served + stream.bytes_left * stream.seconds_per_byte)
        return True

    def _end(self, transfer: Transfer) -> None:
        stream = self.transmissions[transfer.request]
        self._leave_radios(stream, transfer)
        self._advance(stream)

    def _leave_radios(self, stream: StreamedTransmission, transfer: Transfer) -> None:
        if stream.tuner:
            stream.tuner.close(self.env.now - transfer.arrived - transfer.queued)
        stream.transfer = stream.tuner = None
        stream.meter.left(transfer, stream.first_sinr)

    def _close(self, stream: StreamedTransmission, end: int) -> None:
        """Hand the UE all that it has got, up to a place in the file."""
        request, size = stream.request, max(end - stream.request.offset, 0)
        del self.transmissions[request]
        in_rounds = bool(stream.head and stream.head.size < request.size - request.offset)
        stream.meter.report(self.meter, self.env.now, in_rounds)
        for sender, file in stream.files.items():
            self.radios[sender].files_sent += 1
            sent_s, cause = stream.started, self.env.cause
            self._deliver(replace(file, size=size, sender=sender, sent_s=sent_s, cause=cause))
        stream.feeds = {}

    # When a sender drops out, what it has sent ahead of its fetch does not count.

    def withdraw(self, sender: str, request: Request) -> None:
        stream = self.transmissions.get(request)
        if stream is None or sender not in stream.feeds:
            return
        feed = stream.feeds.pop(sender)
        if stream.started == math.inf:
            super().withdraw(sender, request)
        elif stream.feeds:
            self._go_on_without(stream, sender, feed)
        else:
            self._break_off_stream(stream, feed)
        self._advance(stream)
        if feed.on_lost:
            feed.on_lost()

    def _sent_up_to(self, stream: StreamedTransmission) -> int:
        if stream.transfer and stream.transfer.has_started:
            self._catch_up(stream, stream.transfer)
        return stream.end - stream.bytes_lacking

    def _go_on_without(self, stream: StreamedTransmission, sender: str, feed: Feed) -> None:
        assert stream.head
        sent = self._sent_up_to(stream)
        stream.end -= sent - max(feed.limit(sent), stream.head.offset)
        if not (stream.transfer and stream.transfer.has_started):
            self.radios[sender].files_sent += 1
        super().withdraw(sender, stream.request)

    def _break_off_stream(self, stream: StreamedTransmission, feed: Feed) -> None:
        sent = self._sent_up_to(stream)
        if transfer := stream.transfer:
            if transfer.has_started:
                transfer.queued = self.sharing.time_lost(transfer, stream.served)
                stream.meter.sent(self.env.now, transfer)
            self.sharing.remove(transfer)
            self._leave_radios(stream, transfer)
        got = feed.limit(sent)
        stream.meter.take_back(sent, got)
        self._close(stream, got)
